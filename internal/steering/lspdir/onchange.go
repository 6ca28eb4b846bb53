package lspdir

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"syscall"
	"time"

	"github.com/mppfd/mppfd/config"
)

// runOnChange runs lsp.on_change, if there is one, in the directory.
func runOnChange(ctx context.Context, settings config.LSP) error {
	if len(settings.OnChange) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeoutCause(ctx, settings.OnChangeTimeout,
		fmt.Errorf("still running after lsp.on_change_timeout (%s)", settings.OnChangeTimeout))
	defer cancel()

	var output tail
	cmd := exec.CommandContext(ctx, settings.OnChange[0], settings.OnChange[1:]...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = string(settings.Directory), &output, &output
	// Its children must end with it, or one could load old files over newer ones.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	// A child that outlives a success, such as a shared SSH connection, may keep the output open.
	cmd.WaitDelay = 200 * time.Millisecond

	err := cmd.Run()
	switch {
	case err == nil || errors.Is(err, exec.ErrWaitDelay):
		return nil
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	}
	if text := bytes.TrimSpace(output); len(text) > 0 {
		err = fmt.Errorf("%w; its output ends %q", err, text)
	}
	// The arguments stay out of the message: they may hold a password.
	return fmt.Errorf("lsp.on_change (%s): %w", settings.OnChange[0], err)
}

// tail keeps the end of what is written to it.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	const keep = 1000
	*t = append(*t, p...)
	*t = (*t)[max(0, len(*t)-keep):]
	return len(p), nil
}
