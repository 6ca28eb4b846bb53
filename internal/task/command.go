package task

import (
	"context"
	"errors"
	"os/exec"
	"syscall"
	"time"
)

// Command returns one that runs without a shell, and whose children end with it when ctx does.
func Command(ctx context.Context, dir string, argv []string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Dir, cmd.SysProcAttr = dir, &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	// A child that outlives a success, such as a shared SSH connection, may keep the output open.
	cmd.WaitDelay = 200 * time.Millisecond
	return cmd
}

// Succeeded judges the error of such a command.
func Succeeded(err error) bool { return err == nil || errors.Is(err, exec.ErrWaitDelay) }

// Tail keeps the end of what is written to it.
type Tail []byte

func (t *Tail) Write(p []byte) (int, error) {
	const keep = 1000
	*t = append(*t, p...)
	*t = (*t)[max(0, len(*t)-keep):]
	return len(p), nil
}
