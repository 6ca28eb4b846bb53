package vm_test

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/vm"
)

// The real daemon learns from FRR, loads its policies by on_change, and tags the steered routes.
// The routers have the output of mppfd policy.
func TestFRRPutsSteeredRoutesOnTheirLSPs(t *testing.T) {
	dir := jobDir(t, "frr.sh")
	build(t, "go", "build", "-ldflags=-s -w", "-o", filepath.Join(dir, "mppfd"), "./cmd/mppfd")

	output := vm.Run(t, vm.Job{Dir: dir})

	for prefix, want := range map[string][]string{
		"first policy ": {"mppfd-ams-fra-1=Active", "mppfd-ams-fra-2=Active"},
		"colour ":       {"2"},
		"later policy ": {"mppfd-ams-fra-1=Active", "mppfd-ams-fra-3=Active"},
	} {
		if got := linesAfter(output, prefix); !slices.Equal(got, want) {
			t.Errorf("%sis %q, want %q", prefix, got, want)
		}
	}
	wantSeen(t, output, 1, first, "direct")
	wantSeen(t, output, 1, second, "west 15003", "east1")
	wantSeen(t, output, 1, sixth, "direct")
	wantSeen(t, output, 2, first, "west 15003", "east1")
	wantSeen(t, output, 2, second, "direct")
	wantSeen(t, output, 3, first, "west 15004", "east2")
	wantSeen(t, output, 4, first, "direct")
	wantSeen(t, output, 5, first, "direct")
}
