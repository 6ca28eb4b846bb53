package lab_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/lab"
)

func TestMain(m *testing.M) { lab.Main(m) }

var (
	routers = []string{"ams", "fra", "par"}

	heavy = []string{lab.Heavy4, lab.Heavy6}
	light = []string{lab.Light4, lab.Light6}
	all   = slices.Concat(heavy, light)
	acme  = []string{lab.Acme4, lab.Acme6}
	own   = []string{lab.Own4, lab.Own6}
	// everywhere is all that the neighbors announce.
	everywhere = slices.Concat(all, acme, []string{lab.Solo4, lab.Solo6})
)

// mixes are two ways to share the standard network, so that each node runs FRR in one and BIRD in
// the other.
var mixes = map[string][]string{
	"bird at ams": {"ams", "acme", "south"},
	"bird at fra": {"fra", "par", "solo", "north"},
}

func eachMix(t *testing.T, test func(*testing.T, lab.Scenario)) {
	t.Parallel()
	for name, bird := range mixes {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, lab.Standard(bird...))
		})
	}
}

// wantMEDs waits until a neighbor has a route with each of these MEDs, and no other. -1 is no MED.
func wantMEDs(l *lab.Lab, neighbor string, prefixes []string, want ...int64) {
	for _, prefix := range prefixes {
		l.Eventually(func() error {
			var got []int64
			for _, p := range fromUs(l, neighbor, prefix) {
				got = append(got, p.MED)
			}
			if slices.Sort(got); !slices.Equal(got, want) {
				return fmt.Errorf("%s has %s with MEDs %v, want %v", neighbor, prefix, got, want)
			}
			return nil
		})
	}
}

// wantReaches waits until a node's ping to each prefix is answered.
func wantReaches(l *lab.Lab, node string, prefixes ...string) {
	for _, prefix := range prefixes {
		l.Eventually(func() error { return l.Node(node).Ping(prefix) })
	}
}

// wantNoRoute waits until a neighbor has none of the prefixes from our AS.
func wantNoRoute(l *lab.Lab, neighbor string, prefixes ...string) { wantMEDs(l, neighbor, prefixes) }

func fromUs(l *lab.Lab, neighbor, prefix string) []lab.Path {
	return slices.DeleteFunc(l.Node(neighbor).Paths(prefix), func(p lab.Path) bool { return !strings.HasPrefix(p.ASPath, "64500") })
}

// wantNoLeak checks that no neighbor sees a tag of ours, and that no provider sees another's route.
func wantNoLeak(t *testing.T, l *lab.Lab) {
	t.Helper()
	for _, neighbor := range []string{"acme", "solo", "north", "south"} {
		for _, prefix := range slices.Concat(all, acme, own) {
			for _, p := range fromUs(l, neighbor, prefix) {
				if slices.ContainsFunc(p.Large, func(tag string) bool { return strings.HasPrefix(tag, "64500:70") }) {
					t.Errorf("%s has %s with %v", neighbor, prefix, p.Large)
				}
			}
		}
	}
	wantNoRoute(l, "north", all...)
	wantNoRoute(l, "south", all...)
}

func best(n *lab.Node, prefix string) lab.Path {
	paths := n.Paths(prefix)
	if i := slices.IndexFunc(paths, func(p lab.Path) bool { return p.Best }); i >= 0 {
		return paths[i]
	}
	return lab.Path{}
}

// wantTags waits until a node's best route has just these large communities.
func wantTags(l *lab.Lab, node, prefix string, want ...string) {
	l.Eventually(func() error {
		p := best(l.Node(node), prefix)
		if slices.Sort(p.Large); !p.Best || !slices.Equal(p.Large, want) {
			return fmt.Errorf("%s has %s as %+v, want large communities %v", node, prefix, p, want)
		}
		return nil
	})
}
