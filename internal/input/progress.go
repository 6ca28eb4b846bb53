package input

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	// quietFor keeps short reads silent.
	quietFor = time.Second
	// lineEvery paces the reports where there is no terminal to draw on.
	lineEvery = 5 * time.Second
)

// meter shows how much of a file has been read: as a bar on a terminal, elsewhere in lines.
type meter struct {
	stream     io.Reader
	out        io.Writer
	name       string
	read, size int64
	due        time.Time
	bar        *progressbar.ProgressBar
}

func newMeter(stream io.Reader, path string, size int64, out io.Writer) *meter {
	return &meter{stream: stream, out: out, name: filepath.Base(path), size: size, due: time.Now().Add(quietFor)}
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.stream.Read(p)
	m.read += int64(n)
	if m.out != nil && m.read < m.size && time.Now().After(m.due) {
		m.show()
	}
	return n, err
}

func (m *meter) show() {
	if file, ok := m.out.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) {
		fmt.Fprintf(m.out, "reading %s: %d%%\n", m.name, 100*m.read/m.size)
		m.due = time.Now().Add(lineEvery)
		return
	}
	if m.bar == nil {
		m.bar = progressbar.NewOptions64(m.size, progressbar.OptionSetWriter(m.out),
			progressbar.OptionSetDescription("reading "+m.name), progressbar.OptionThrottle(100*time.Millisecond))
	}
	_ = m.bar.Set64(m.read) // a terminal that cannot be drawn on is no reason to stop reading
}

func (m *meter) finish() {
	if m.bar != nil {
		_ = m.bar.Clear()
	}
}
