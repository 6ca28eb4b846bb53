package backbone_test

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/testing/synth"
)

func TestWhatIsLearntOverridesCostAndState(t *testing.T) {
	ring := synth.Ring(4)
	w := newWorld(t, 4, source+ringLinks(4)).see(ring)
	w.wantOut("")
	w.wantWarnings()
	w.wantDifferences()

	before := w.live()
	w.see(ring.With(3, cost(20, 30)).Cut(1)) // the file has link 3 from r3 to r0, against the order of the routers
	w.wantOut("r1-r2")
	w.wantWarnings("link r1-r2 is down")
	w.wantDifferences("link r3-r0 costs 20 from r3 and 30 from r0, and the file says 10")
	if l := w.link("r3-r0"); l.Cost != 20 || l.CostBack() != 30 || l.AAddress != ring.Links[3].AAddress || l.Learnt {
		t.Errorf("got %+v", l)
	}
	events, slower := backbone.Changes(before, w.live())
	if want := []string{"link r1-r2 went down", "link r3-r0 now costs 20 from r3 and 30 from r0"}; !slices.Equal(events, want) || slower {
		t.Errorf("got %q and %v, want %q", events, slower, want)
	}
	if w.live().AsWritten() != w.cfg || w.cfg.Links[1].Down || w.cfg.Links[3].Cost != 10 {
		t.Error("the configuration as written has changed")
	}
}

func TestALinkThatWasDownFromTheStart(t *testing.T) {
	w := newWorld(t, 4, source+ringLinks(4)).see(synth.Ring(4).Join(0, 2, 5).Cut(1))
	w.wantOut("r1-r2")
	w.wantDifferences("link r1-r2 is not in the topology", "link r0-r2 is not in the file")
}

func TestOnlyAFreshTopologyExcusesARouter(t *testing.T) {
	ring := synth.Ring(5)
	w := newWorld(t, 5, source+ringLinks(5)).see(ring, ring.Dead(2))
	w.wantOut("r2! r1-r2 r2-r3")
	w.wantWarnings("router r2 is cut off from the backbone")

	aged := ring.Cut(1, 2)
	aged.Routers = slices.Delete(slices.Clone(ring.Routers), 2, 3)
	w.see(aged).wantOut("r2! r1-r2 r2-r3")
	w.Fresh = false
	w.wantOut("r2 r1-r2 r2-r3")

	w = newWorld(t, 5, source+ringLinks(5)).see(aged)
	w.wantOut("")
	w.wantWarnings("router r2 is not in the topology, so its links are as configured")
}

func TestTheSmallerSideOfASplitIsGone(t *testing.T) {
	ring := synth.Ring(5)
	newWorld(t, 5, source).see(ring, ring.Cut(2, 4)).wantOut("r3! r4! r0-r4 r2-r3")
}

func TestWhatIsDrainedMayBeDownWithoutAWarning(t *testing.T) {
	ring := synth.Ring(5)
	w := newWorld(t, 5, source+ringLinks(5))
	w.cfg.Routers[2].Drain = true
	w.see(ring, ring.Dead(2)).wantWarnings()
	w.cfg.Links[0].Drain = true
	w.see(ring.Cut(0)).wantWarnings()
}

func TestWhereACapacityComesFrom(t *testing.T) {
	ring := synth.Ring(4)
	ring.Links[0].Bandwidth, ring.Links[1].Bandwidth = 1e9, 40e9
	const links = "links: [{a: r0, b: r1, capacity: 100G}]\n"
	w := newWorld(t, 4, "topology: {file: lsdb}\n"+links).see(ring)
	w.Ports = []backbone.Port{{Link: "r2-r3", Speed: 25e9}, {Link: "r2-r3", AtB: true, Speed: 20e9}}
	want := map[string]config.Rate{"r0-r1": 100e9, "r1-r2": 40e9, "r2-r3": 20e9, "r0-r3": 20e9}
	check := func() {
		t.Helper()
		for name, capacity := range want {
			if got := w.link(name).Capacity; got != capacity {
				t.Errorf("%s has %d, want %d", name, got, capacity)
			}
		}
	}
	check()
	w.wantWarnings("link r0-r3 has no capacity, so 20G is assumed")
	if _, report := w.Apply(w.cfg); !slices.Contains(report.Differences, "link r0-r1 advertises 1G, and the file's 100G holds") {
		t.Errorf("got %q", report.Differences)
	}
	w.cfg.Topology.Capacity, want["r0-r3"] = 5e9, 5e9
	check()
	w.wantWarnings()
}

func TestALinkWithoutCapacityMayAwaitItsPort(t *testing.T) {
	n := synth.Ring(3).With(1, func(l *synth.IGPLink) { l.AAddress, l.BAddress = netip.Addr{}, netip.Addr{} })
	w := newWorld(t, 3, "topology: {file: lsdb}\nports: {snmp: [{user: u}]}\n").see(n)
	w.Ports = []backbone.Port{{Link: "r0-r2"}}
	w.wantWarnings("link r0-r2 has no capacity: its port gives no speed", "link r1-r2 has no capacity: list it with its a_interface")
	if _, report := w.Apply(w.cfg); report.AwaitPorts != 1 {
		t.Errorf("got %+v", report)
	}
}

func TestWithoutATopologyTheFileMustSuffice(t *testing.T) {
	for links, unmapped := range map[string]bool{
		"": true, ringLinks(3): false, "links: [{a: r0, b: r1, cost: 1}]": true, "links: [{a: r0, b: r1, cost: 1}, {a: r1, b: r2}]": true,
	} {
		if got := newWorld(t, 3, source+links).live().Unmapped; got != unmapped {
			t.Errorf("with %q: got %v", links, got)
		}
	}
	if w := newWorld(t, 3, ringLinks(3)).see(synth.Ring(3).Cut(0)); w.live() != w.cfg {
		t.Error("a topology counts without a source")
	}
}

func TestParallelLinks(t *testing.T) {
	n := synth.Ring(3).Join(0, 1, 10)
	w := newWorld(t, 3, source+"links: [{name: second, a: r1, b: r0, a_address: "+n.Links[3].BAddress.String()+"}]\n").see(n)
	w.see(n.Cut(3)).wantOut("second")
	w.see(n.Cut(0)).wantOut("r0-r1")

	unnumbered := func(l *synth.IGPLink) { l.AAddress, l.BAddress = netip.Addr{}, netip.Addr{} }
	n = n.With(0, unnumbered).With(3, unnumbered).With(3, cost(20, 0))
	w = newWorld(t, 3, source).see(n, n.Cut(0))
	w.wantOut("r0-r1")
	w.see(n.With(3, cost(30, 0)).Cut(0)).wantOut("r0-r1")
	if got := w.link("r0-r1#2").Cost; got != 30 {
		t.Errorf("the link that stayed up costs %d", got)
	}
}

func TestOnlyUnconfiguredRoutersThatCarryTrafficAreTaken(t *testing.T) {
	// r4 is a core router. r5 hangs on r0, r6 and r7 make an access ring at r1, and r8 only listens.
	n := synth.Ring(5).Join(0, 5, 1).Join(1, 6, 1).Join(6, 7, 1).Join(7, 1, 1).Join(8, 0, 0xFFFF).Join(8, 2, 0xFFFF)
	for i := 5; i <= 8; i++ {
		n.Routers = append(n.Routers, synth.IGPRouter{Loopback: synth.Loopback(i)})
	}
	n.Routers[4].Name = "r1"
	w := newWorld(t, 4, source).see(n)
	live := w.live()
	if r := live.Routers[len(live.Routers)-1]; len(live.Routers) != 5 || len(live.Links) != 5 || r.Name != "r1#2" || !r.Learnt || r.Loopback != synth.Loopback(4) {
		t.Errorf("got %+v and %+v", live.Routers, live.Links)
	}
	w.wantWarnings("router r1#2 is in the topology, but not in the file")
}

func TestARouterIsKnownByItsIDOrName(t *testing.T) {
	n := synth.Ring(3)
	n.Routers[2].Name, n.Routers[2].NodeSID = "PAR", 16003
	w := newWorld(t, 1, "  - {name: fra, router_id: 10.255.0.2}\n  - {name: par}\n"+source).see(n)
	if w.wantWarnings(); w.link("fra-par").Cost != 10 || w.live().Routers[2].NodeSID != 16003 {
		t.Errorf("got %+v", w.live().Routers)
	}
}

func TestTheOverloadBitKeepsTransitAway(t *testing.T) {
	n := synth.Ring(3)
	n.Routers[1].Overloaded = true
	w := newWorld(t, 3, source).see(n)
	w.wantDifferences("router r1 has the overload bit set")
	if l := w.link("r0-r1"); l.Cost != 10 || l.CostBack() != 10+1<<24 {
		t.Errorf("got %+v", l)
	}
}

func TestALongReportIsCut(t *testing.T) {
	const routers = 120
	ring := synth.Ring(routers)
	w := newWorld(t, routers, "topology: {file: lsdb}\n"+strings.ReplaceAll(ringLinks(routers), "10, capacity: 10G", "7")).see(ring)
	_, report := w.Apply(w.cfg)
	if warnings := report.Warnings(); len(report.Differences) != 100 || report.TotalDifferences != routers || len(warnings) != 6 || warnings[5] != "115 more links have no capacity" {
		t.Errorf("got %d of %d differences, and %q", len(report.Differences), report.TotalDifferences, warnings)
	}
}
