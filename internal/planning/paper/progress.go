package paper

import (
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress counts finished trials: as a bar on a terminal, elsewhere in a line for each 5%.
type progress struct {
	mu          sync.Mutex
	out         io.Writer
	done, total int
	bar         *progressbar.ProgressBar
}

func newProgress(out io.Writer, total int) *progress {
	p := &progress{out: out, total: total}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		p.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(out), progressbar.OptionSetDescription("planning"),
			progressbar.OptionShowCount(), progressbar.OptionSetRenderBlankState(true), progressbar.OptionClearOnFinish())
	}
	return p
}

func (p *progress) step() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done++
	if p.bar != nil {
		_ = p.bar.Set(p.done) // a terminal that cannot be drawn on is no reason to stop
	} else if 20*p.done/p.total > 20*(p.done-1)/p.total {
		fmt.Fprintf(p.out, "planning: %d%% (%d/%d)\n", 100*p.done/p.total, p.done, p.total)
	}
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
