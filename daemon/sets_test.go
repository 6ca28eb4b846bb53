package daemon_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mppfd/mppfd/internal/steering/standby"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/status"
)

// threeExits gives testbed.Beside a small port to the provider west at ams, and senders at ams and par.
const threeExits = `  - name: west
    asn: 64703
    role: provider
    sessions: [{id: 5, edge: ams-out, address: 100.64.5.2}]
  - name: bolt
    asn: 64602
    role: customer
    sessions: [{id: 6, edge: ams-in, address: 100.64.6.2}]
  - name: cirrus
    asn: 64603
    role: customer
    sessions: [{id: 7, edge: par-in, address: 100.64.7.2}]
optimizer: {algorithm: selective, paths: igp}
`

const west = 5

// overloaded is a network in which plain BGP sends bolt's 3G into west's 2G. It is not yet started.
func overloaded(t *testing.T) *testbed.Bed {
	t.Helper()
	configuration := strings.Replace(testbed.Beside, "edges:\n", "edges:\n  - {name: ams-out, router: ams, ingress_capacity: 2G, egress_capacity: 2G}\n", 1)
	b := testbed.New(t, configuration+threeExits, "bolt,"+far+",3G", "cirrus,"+far+",3G", "cirrus,"+other+",1G")
	for _, session := range []uint32{north, south, west} {
		b.Announce(session, far, route{})
		b.Announce(session, other, route{})
	}
	for _, peer := range b.Peers() {
		peer.TakesSets = true
	}
	return b
}

func describe(r *route) string { return fmt.Sprintf("AS%d at %d", r.ASPath[0], r.LocalPref) }

// awaitSet waits until a router holds just these routes to far.
func awaitSet(b *testbed.Bed, router string, want ...string) {
	b.Await(fmt.Sprintf("%s to hold %q", router, want), func() bool {
		var got []string
		for _, r := range b.Router(router).Sets()[netip.MustParsePrefix(far)] {
			got = append(got, describe(r))
		}
		slices.Sort(got)
		return slices.Equal(got, want)
	})
}

func awaitBothMembers(b *testbed.Bed) { awaitSet(b, "ams", "AS64701 at 1000", "AS64702 at 1000") }

func awaitNote(b *testbed.Bed, text string) {
	b.Await("the note "+text, func() bool { return strings.Contains(strings.Join(b.Status().Notes, "\n"), text) })
}

// listen records the routes that a router is sent. The function returns those since it was last called.
func listen(b *testbed.Bed, router string) func() []string {
	var mu sync.Mutex
	var heard []string
	b.Router(router).Heard = func(_ netip.Prefix, r *route) {
		mu.Lock()
		defer mu.Unlock()
		heard = append(heard, describe(r))
	}
	return func() (since []string) {
		mu.Lock()
		defer mu.Unlock()
		since, heard = heard, nil
		return since
	}
}

func TestOnlyThePrefixThatOverloadsGetsASet(t *testing.T) {
	testbed.Parallel(t)
	b := overloaded(t).Start()
	awaitBothMembers(b)
	awaitSet(b, "fra", "AS64701 at 1001", "AS64702 at 1000")
	awaitSet(b, "par", "AS64701 at 1000", "AS64702 at 1001")
	if r := b.Router("ams").Route(other); r != nil {
		t.Errorf("%s fits, but is steered: %+v", other, r)
	}
	awaitExplanation(t, b, far, "because edge ams-out out is at 150% under plain BGP", "member, nearest for ams, fra", "member, nearest for par")
	if s := b.Status(); s.Steered != 2 || s.SteeredPrefixes != 1 || len(s.OneExit) != 0 {
		t.Errorf("the status has %d routes for %d prefixes, and %v", s.Steered, s.SteeredPrefixes, s.OneExit)
	}
}

func TestTheGuardWithdrawsALostMemberAlone(t *testing.T) {
	testbed.Parallel(t)
	b := overloaded(t)
	heard := listen(b, "ams")
	awaitBothMembers(b.Start())
	stallPlanner(t, b)
	heard()
	b.Withdraw(south, far)
	awaitSet(b, "ams", "AS64701 at 1000")
	if got := heard(); len(got) != 0 {
		t.Errorf("ams was sent %q besides the withdrawal", got)
	}
}

func TestPlannedChangesLowerARouteBeforeTheyWithdrawIt(t *testing.T) {
	testbed.Parallel(t)
	for name, change := range map[string]func(*testing.T, *testbed.Bed){
		"hand-back": func(_ *testing.T, b *testbed.Bed) { b.Traffic("bolt,"+far+",1G", "cirrus,"+far+",3G") },
		"observe":   func(t *testing.T, b *testbed.Bed) { reload(t, b, "mode: steer", "mode: observe") },
		"stop":      func(_ *testing.T, b *testbed.Bed) { b.Stop() },
	} {
		t.Run(name, func(t *testing.T) {
			testbed.Parallel(t)
			b := overloaded(t)
			heard := listen(b, "ams")
			awaitBothMembers(b.Start())
			change(t, b)
			awaitSet(b, "ams")
			if got := heard(); !slices.Contains(got, "AS64701 at 1") || !slices.Contains(got, "AS64702 at 1") {
				t.Errorf("ams was sent only %q", got)
			}
		})
	}
}

func TestRefinedHandsBackToo(t *testing.T) {
	bothSpeakers(t, func(t *testing.T, b *testbed.Bed) {
		heard := listen(b, "ams")
		awaitExit(t, b.Start(), far, "par")
		reload(t, b, "mode: steer", "mode: observe")
		awaitExit(t, b, far, "")
		// On its own sessions mppfd has the plain route to send, which replaces the steered one at once.
		if got := heard(); b.Router("ams").Route(far) == nil && got[len(got)-1] != "AS64702 at 1" {
			t.Errorf("ams was sent %q, and then nothing", got)
		}
	})
}

func TestARouterThatTakesNoSetsLeavesEachPrefixOneExit(t *testing.T) {
	testbed.Parallel(t)
	b := overloaded(t)
	b.Router("par").TakesSets = false
	b.Start()
	awaitSet(b, "ams", "AS64701 at 1000")
	awaitSet(b, "par", "AS64701 at 1000")
	awaitNote(b, "each steered prefix has only one exit, since router par")
}

func TestStatusSaysWhenRefinedCostsMore(t *testing.T) {
	testbed.Parallel(t)
	b := overloaded(t)
	b.Edit("algorithm: selective", "algorithm: refined")
	awaitNote(b.Start(), "set optimizer.algorithm to selective")
}

func TestStandbyMirrorsSetsAndFollowsAHandBack(t *testing.T) {
	testbed.ManyDaemons(t)
	testbed.Parallel(t)
	primary, second := overloaded(t), overloaded(t)
	second.Edit("  api:", "  local_pref: 900\n  api:", "log:", fmt.Sprintf("standby: {primary: '%s'}\nlog:", primary.HTTP))
	heard := listen(second, "ams")
	primary.Start()
	awaitSet(second.Start(), "ams", "AS64701 at 900", "AS64702 at 900")

	// A standby of the first release asks for no version, and knows one exit for each prefix.
	mirror, err := status.Get[standby.Mirror](t.Context(), status.Client{Address: primary.HTTP}, "/api/v1/mirror")
	if err != nil || mirror.Version != 1 || len(mirror.Plan.Prefixes) != 1 {
		t.Errorf("got %+v, %v", mirror, err)
	}

	primary.Traffic("bolt," + far + ",1G")
	awaitSet(second, "ams")
	if got := heard(); !slices.Contains(got, "AS64701 at 1") {
		t.Errorf("the standby sent only %q", got)
	}
}

func TestAReflectorHasItsOwnMemberFirstAndLongest(t *testing.T) {
	testbed.Parallel(t)
	b := overloaded(t)
	b.Edit("{name: fra,", "{name: fra, reflector: true,")
	heard := listen(b, "fra")
	b.Start()
	for range 6 {
		awaitSet(b, "fra", "AS64701 at 1000", "AS64702 at 999")
		reload(t, b, "mode: steer", "mode: observe")
		awaitSet(b, "fra")
		if got, want := heard(), []string{"AS64701 at 1000", "AS64702 at 999", "AS64702 at 1", "AS64701 at 1"}; len(got) < len(want) || !slices.Equal(got[:len(want)], want) {
			t.Fatalf("fra was sent %q, want %q first", got, want)
		}
		reload(t, b, "mode: observe", "mode: steer")
	}
}

// A router acts on each UPDATE as it comes, so any other order would send it the wrong way for a moment.
func TestARouterHasItsNearestMemberFirstAndLongest(t *testing.T) {
	for cost, want := range map[string][]string{
		"cost: 10,": {"AS64701 at 1000", "AS64702 at 1000", "AS64702 at 1", "AS64701 at 1"},
		"cost: 90,": {"AS64702 at 1000", "AS64701 at 1000", "AS64701 at 1", "AS64702 at 1"},
	} {
		t.Run(cost, func(t *testing.T) {
			testbed.Parallel(t)
			b := overloaded(t)
			b.Edit("cost: 10,", cost, "cost: 50,", "cost: 31,")
			b.Traffic("bolt,"+far+",3G", "cirrus,"+far+",1G")
			heard := listen(b, "ams")
			b.Start()
			for range 4 {
				awaitBothMembers(b)
				reload(t, b, "mode: steer", "mode: observe")
				awaitSet(b, "ams")
				if got := heard(); !slices.Equal(got[:2], want[:2]) || !slices.Equal(got[len(got)-2:], want[2:]) {
					t.Fatalf("ams was sent %q, want it to begin and end as %q", got, want)
				}
				reload(t, b, "mode: observe", "mode: steer")
			}
		})
	}
}
