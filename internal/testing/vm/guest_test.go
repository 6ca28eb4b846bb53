package vm

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// A process that only sleeps plays the guest.
func TestAGuestIsNotWaitedForOnceItIsDoneOrFrozen(t *testing.T) {
	for printed, want := range map[string]string{"hello\n\nexit status 0\n": "0", "\nexit status 3\n": "3", "hello\n": ""} {
		g := &guest{cmd: exec.Command("sleep", "600"), longestSilence: 300 * time.Millisecond, longestStep: time.Hour}
		g.cmd.Dir = t.TempDir()
		if err := errors.Join(os.WriteFile(filepath.Join(g.cmd.Dir, "output"), []byte(printed), 0o600), g.cmd.Start()); err != nil {
			t.Fatal(err)
		}
		if _, status, err := g.await(t.Context()); status != want || errors.Is(err, errFrozen) != (want == "") || g.cmd.ProcessState == nil {
			t.Errorf("after %q: status %q and %v, want %q", printed, status, err, want)
		}
	}
}
