package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// pipeAt makes a named pipe. Opening it returns once the other end is open too.
func pipeAt(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// interrupt runs mppfd, sends it a signal once busy returns, and waits for its end.
func interrupt(t *testing.T, signal syscall.Signal, busy func(), args ...string) syscall.WaitStatus {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "mppfd", args...)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	defer time.AfterFunc(time.Minute, func() { _ = cmd.Process.Kill() }).Stop()
	busy()
	if err := cmd.Process.Signal(signal); err != nil {
		t.Fatal(err)
	}
	_ = cmd.Wait()
	status, _ := cmd.ProcessState.Sys().(syscall.WaitStatus)
	return status
}

func TestASignalEndsACommandThatIsStuckReading(t *testing.T) {
	for _, command := range []string{"plan -c", "check -c", "run -c", "policy --router a --format frr -c", "ilp --solve -c", "import"} {
		for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
			pipe := pipeAt(t)
			status := interrupt(t, signal, func() {
				if file, err := os.OpenFile(pipe, os.O_WRONLY, 0); err == nil {
					t.Cleanup(func() { file.Close() })
				}
			}, append(strings.Fields(command), pipe)...)
			if status.Signal() != signal && status.ExitStatus() != 128+int(signal) {
				t.Errorf("%s, %v: ended with %#x", command, signal, status)
			}
		}
	}
}

func TestASignalLeavesNoSolverAndNoModel(t *testing.T) {
	pipe, solver, scratch := pipeAt(t), filepath.Join(t.TempDir(), "cbc"), t.TempDir()
	if err := os.WriteFile(solver, []byte("#!/bin/sh\necho $$ >"+pipe+"\nexec sleep 100\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("TMPDIR", scratch)
	var pid int
	status := interrupt(t, syscall.SIGTERM, func() {
		text, _ := os.ReadFile(pipe)
		pid, _ = strconv.Atoi(strings.TrimSpace(string(text)))
	}, "ilp", "--solve", "--cbc", solver, "-c", filepath.Join(testenv.Module(), "examples/mppfd.yaml"))
	left, _ := os.ReadDir(scratch)
	if err := syscall.Kill(pid, 0); status.ExitStatus() != 1 || len(left) > 0 || !errors.Is(err, syscall.ESRCH) {
		t.Errorf("ended with %#x and left %v; looking for the solver gave %v", status, left, err)
	}
}
