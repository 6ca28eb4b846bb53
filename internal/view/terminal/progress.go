package terminal

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// Where there is no terminal to draw on, short work is silent and long work gives a line now and then.
const (
	quietFor  = time.Second
	lineEvery = 5 * time.Second
)

// Progress shows how many steps of some work are done. It is safe for concurrent use.
type Progress struct {
	mu          sync.Mutex
	out         io.Writer
	work        string
	done, steps int
	due         time.Time
	bar         *progressbar.ProgressBar
}

// NewProgress draws a bar on a terminal, and elsewhere writes lines.
func NewProgress(out io.Writer, work string, steps int) *Progress {
	p := &Progress{out: out, work: work, steps: steps, due: time.Now().Add(quietFor)}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && steps > 0 {
		p.bar = progressbar.NewOptions(steps, progressbar.OptionSetWriter(out), progressbar.OptionSetDescription(work),
			progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	}
	return p
}

// Step counts one as done.
func (p *Progress) Step() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.done++; p.bar != nil {
		_ = p.bar.Set(p.done) // a terminal that cannot be drawn on is no reason to stop
	} else if time.Now().After(p.due) {
		fmt.Fprintf(p.out, "%s: %d%% (%d/%d)\n", p.work, 100*p.done/p.steps, p.done, p.steps)
		p.due = time.Now().Add(lineEvery)
	}
}

// Clear takes the bar away.
func (p *Progress) Clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
