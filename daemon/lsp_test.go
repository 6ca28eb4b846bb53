package daemon_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/testbed"
)

// failingLSPs starts a network whose lsp.on_change prints the file broken, and fails, once that is there.
// far then leaves where it enters, at par, and other needs the LSP from ams to fra.
func failingLSPs(t *testing.T) *testbed.Bed {
	b := network(t, testbed.Beside)
	b.Edit("{directory: lsp}", "{directory: lsp, on_change: [sh, -c, '! cat ../broken']}")
	b.Announce(north, other, route{})
	b.Start()
	awaitExit(t, b, far, "par")
	return b
}

func TestWhatNeedsNoNewLSPGoesOn(t *testing.T) {
	const third = "198.18.0.0/24"
	b := failingLSPs(t)
	b.Write("broken", "")
	b.Announce(south, third, route{})
	b.Traffic("acme,"+far+",4G", "acme,"+other+",1G", "acme,"+third+",500M")
	reload(t, b)
	awaitWarning(t, b, "the new LSPs are not loaded")
	awaitExit(t, b, third, "par")
	if exitOf(b, far) != "par" || exitOf(b, other) != "" {
		t.Errorf("far goes to %q, and other, whose LSP is missing, to %q", exitOf(b, far), exitOf(b, other))
	}

	b.Write("broken", "mppfd-failed: par\n")
	reload(t, b)
	awaitExit(t, b, other, "fra")
	awaitWarning(t, b, "mppfd-failed: par")
}

func TestAPrefixThatWaitsForItsLSPShowsItsTrueLoad(t *testing.T) {
	b := failingLSPs(t)
	b.Write("broken", "")
	b.Write("traffic.csv", "neighbor,prefix,rate,ingress\nacme,"+far+",4G,par-in\n")
	reload(t, b, "egress_capacity: 5G", "egress_capacity: 1G")
	awaitWarning(t, b, "edge par-out (out) is overloaded: 4G on 1G")
	awaitWarning(t, b, "the new LSPs are not loaded")
	b.Await("the part of the plan", func() bool { return b.Status().Plan.Load.Planned.Overloaded > 0 })
	if s := b.Status(); exitOf(b, far) != "par" || s.InForce.Load.Overloaded != 1 || s.Plan.Load.Planned.Overloaded != 1 {
		t.Errorf("far goes to %q, and the load is %+v", exitOf(b, far), s.Plan.Load)
	}

	// Plain BGP would take this traffic out at fra.
	b.Write("traffic.csv", "neighbor,prefix,rate,ingress\nacme,"+far+",4G,ams-in\n")
	reload(t, b)
	awaitExit(t, b, far, "")
	if err := os.Remove(filepath.Join(b.Dir, "broken")); err != nil {
		t.Fatal(err)
	}
	reload(t, b)
	awaitExit(t, b, far, "fra")
	b.Await("no warning", func() bool { return len(b.Status().Warnings) == 0 })
}

func TestLSPsThatNoRouteWouldFollowAreWarnedOf(t *testing.T) {
	b := network(t, testbed.Beside)
	b.Edit("lsp: {directory: lsp}", "lsp: {}", "egress_capacity: 5G", "egress_capacity: 1G")
	b.Start()
	if s := b.Status(); len(s.Warnings) > 0 || !strings.Contains(strings.Join(s.Notes, "\n"), "without lsp.directory") {
		t.Errorf("the LSPs follow the IGP: want only a note, got %q and %q", s.Warnings, s.Notes)
	}
	reload(t, b, "cost: 10, capacity: 100G", "cost: 10, capacity: 1G", "cost: 50,", "cost: 20,", "name: par-in,", "name: par-in, drain: true,")
	awaitWarning(t, b, "without lsp.directory no router gets the LSPs")
	reload(t, b, "lsp: {}", "lsp: {directory: lsp}\noptimizer: {paths: lsp}", "  api:", "  next_hop: neighbor\n  api:", "capacity: 1G}", "capacity: 100G}")
	awaitWarning(t, b, "bgp.next_hop: neighbor binds no route to an LSP")
	reload(t, b, "paths: lsp", "paths: igp")
	if warnings := b.Status().Warnings; slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, "LSP") }) {
		t.Errorf("got %q", warnings)
	}
}
