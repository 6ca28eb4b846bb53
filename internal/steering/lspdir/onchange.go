package lspdir

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/lsp"
)

// runOnChange runs lsp.on_change, if there is one, in the directory.
func runOnChange(ctx context.Context, cfg *config.Config) error {
	settings := cfg.LSP
	if len(settings.OnChange) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeoutCause(ctx, settings.OnChangeTimeout,
		fmt.Errorf("still running after lsp.on_change_timeout (%s)", settings.OnChangeTimeout))
	defer cancel()

	var output task.Tail
	report := &failures{cfg: cfg}
	both := io.MultiWriter(&output, report)
	// A child that lived on could load old files over newer ones.
	cmd := task.Command(ctx, string(settings.Directory), settings.OnChange)
	cmd.Stdout, cmd.Stderr = both, both

	err := cmd.Run()
	switch {
	case task.Succeeded(err):
		return nil
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	case cmd.ProcessState != nil && cmd.ProcessState.Exited():
		err = report.explain(err)
	}
	if text := bytes.TrimSpace(output); len(text) > 0 {
		err = fmt.Errorf("%w; its output ends %q", err, text)
	}
	// The arguments stay out of the message: they may hold a password.
	return fmt.Errorf("lsp.on_change (%s): %w", settings.OnChange[0], err)
}

// failedAt is the failure of a command that has loaded every router but some.
type failedAt struct {
	error
	routers map[string]bool
}

func (f *failedAt) Unwrap() error { return f.error }

func (f *failedAt) touches(l lsp.LSP) bool {
	return slices.ContainsFunc(l.Path, func(router string) bool { return f.routers[router] })
}

// failures collects the lines "mppfd-failed: ROUTER" of the command's output. A router's file may stand for its name.
type failures struct {
	cfg     *config.Config
	line    []byte
	routers map[string]bool
	// unclear is set by a line that names no router.
	unclear bool
}

func (f *failures) Write(p []byte) (int, error) {
	const longest = 1000
	for _, b := range p {
		if b == '\n' {
			f.endLine()
		} else if len(f.line) < longest {
			f.line = append(f.line, b)
		}
	}
	return len(p), nil
}

func (f *failures) endLine() {
	name, found := strings.CutPrefix(string(f.line), "mppfd-failed:")
	if f.line, name = f.line[:0], strings.TrimSpace(name); !found {
		return
	}
	i := slices.IndexFunc(f.cfg.Routers, func(r config.Router) bool {
		return name == r.Name || slices.ContainsFunc(f.cfg.LSP.Formats, func(format string) bool {
			return path.Base(name) == fileName(r.Name, lsp.Format(format))
		})
	})
	if f.unclear = f.unclear || i < 0; f.routers == nil {
		f.routers = map[string]bool{}
	}
	if i >= 0 {
		f.routers[f.cfg.Routers[i].Name] = true
	}
}

// explain narrows the command's failure to the routers that it has named, if it has.
func (f *failures) explain(err error) error {
	if f.endLine(); f.unclear || len(f.routers) == 0 {
		return err
	}
	return &failedAt{err, f.routers}
}
