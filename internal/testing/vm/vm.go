// Package vm runs a test's shell script in a throw-away virtual machine, which has what test hosts
// often lack: kernel MPLS and a real systemd. The guest has no network device and needs no KVM.
package vm

import (
	"errors"
	"os"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// Job is what the guest does.
type Job struct {
	// Dir is copied to /job, where its job.sh is run by root with "sh -eu".
	Dir string
	// Systemd boots the guest in full. Otherwise the job is its first process.
	Systemd bool
}

const qemu = "qemu-system-x86_64"

// Need ends a test that cannot boot a guest. Call it before preparing a costly job.
func Need(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("boots a virtual machine")
	}
	testenv.Program(t, qemu)
	if _, err := os.Stat(imageDir()); err != nil {
		testenv.Root(t)
		testenv.Program(t, "mmdebstrap")
		testenv.Program(t, "mke2fs")
	}
}

// Run boots a fresh guest and returns what the job printed. The test ends if the job fails. Without KVM
// and on a busy host about one guest in 200 freezes, so a job that never ends gets another; one that fails does not.
func Run(t testing.TB, job Job) string {
	t.Helper()
	Need(t)
	const guests = 3
	image := image(t)
	for range guests {
		g, err := boot(image, t.TempDir(), job)
		if err != nil {
			t.Fatal(err)
		}
		output, status, err := g.await(t.Context())
		switch {
		case errors.Is(err, errFrozen):
			t.Logf("%v\n%s", err, g.report())
		case err != nil || status != "0":
			t.Fatalf("the job failed with status %q (%v)\n%s", status, err, g.report())
		default:
			return output
		}
	}
	t.Fatalf("%d guests froze", guests)
	return ""
}
