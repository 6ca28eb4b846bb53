package backbone_test

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testconfig"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/optimizer"
)

func TestTheThirdSetbackHoldsALinkDown(t *testing.T) {
	up := synth.Ring(4)
	down := up.Cut(1)
	w := newWorld(t, 4, source).see(up, down, up, down, up)
	w.wantOut("")
	w.see(down, up).wantOut("r1-r2")
	w.wantWarnings("link r1-r2 is down", "link r1-r2 keeps failing")
	w.now = w.now.Add(holdUp - 2*time.Second)
	if w.see(up).wantOut("r1-r2"); !w.Topology.Holding() {
		t.Error("nothing is held")
	}
	if w.see(up).wantOut(""); w.Topology.Holding() {
		t.Error("something is still held")
	}
	w.see(down, up).wantOut("r1-r2")

	w.now = w.now.Add(10 * holdUp)
	w.see(up, down, up).wantOut("")
}

func TestACostThatSwingsStaysHigh(t *testing.T) {
	low := synth.Ring(3)
	high := low.With(0, cost(10, 50))
	w := newWorld(t, 3, source).see(low, high, low, high, low, high, low)
	if w.wantOut(""); w.link("r0-r1").CostBack() != 50 {
		t.Errorf("got %+v", w.link("r0-r1"))
	}
	if w.now = w.now.Add(holdUp); w.see(low).link("r0-r1").CostBack() != 10 {
		t.Errorf("got %+v", w.link("r0-r1"))
	}
}

func TestARouterThatIsHeldDownNeedsItsSession(t *testing.T) {
	up := synth.Ring(4)
	dead := up.Dead(2)
	newWorld(t, 4, source).see(up, dead, up, dead, up, dead, up).wantOut("r2 r1-r2 r2-r3")
}

func TestOldLinksAreForgottenButNotADeadRouter(t *testing.T) {
	n := synth.Ring(5).Join(0, 3, 10)
	later := n.Cut(1, 2, 5)
	later.Routers = slices.Delete(slices.Clone(n.Routers), 2, 3)
	w := newWorld(t, 5, source).see(n, later)
	w.Topology = w.Topology.Without(w.now, w.cfg)
	w.wantOut("r2! r0-r3 r1-r2 r2-r3")
	w.Topology = w.Topology.Without(w.now.Add(time.Second), w.cfg)
	w.see(later).wantOut("r2! r1-r2 r2-r3")
}

func TestCheck(t *testing.T) {
	ring := synth.Ring(6)
	for name, c := range map[string]struct {
		n    synth.IGP
		edit func(*world)
		want string
	}{
		"whole":             {n: ring},
		"two routers dead":  {n: ring.Dead(1, 2)},
		"half dead":         {n: ring.Dead(1, 2, 3), want: "joins only 3 of the 6 routers that are in service, and knows 6"},
		"one marked down":   {n: ring.Dead(1, 2, 3), edit: func(w *world) { w.cfg.Routers[2].Down = true }},
		"a smaller network": {n: synth.Ring(3), want: "and knows 3"},
		"its own cut off":   {n: ring.Dead(1), edit: func(w *world) { w.Topology.Own = w.Topology.Routers[1].ID }, want: "which is cut off"},
		"its feed cut off":  {n: ring.Dead(0), want: "the database of r0, which is cut off"},
		"one of two feeds":  {n: ring.Dead(0), edit: func(w *world) { w.Topology.Feeds = []string{"r0", "r3"} }},
	} {
		w := newWorld(t, 6, source).see(c.n)
		if c.edit != nil {
			c.edit(w)
		}
		if err := w.Topology.Check(w.cfg); (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestLosses(t *testing.T) {
	mesh := synth.Ring(5)
	for i := range 5 {
		mesh = mesh.Join(i, (i+2)%5, 10)
	}
	w := newWorld(t, 5, source).see(mesh)
	for name, c := range map[string]struct {
		n                  synth.IGP
		halves, moreThanR1 bool
	}{
		"nothing":        {mesh, false, false},
		"a router":       {mesh.Dead(1), false, false},
		"two routers":    {mesh.Dead(1, 2), false, true},
		"four links":     {mesh.Cut(5, 6, 7, 8), false, true},
		"half the links": {mesh.Cut(5, 6, 7, 8, 9), true, true},
	} {
		next := w.Topology.Merge(database(c.n), w.now, holdUp)
		if halves, more := next.Halves(w.Topology), next.LosesMoreThan([]string{"r1"}, w.Topology, w.cfg); halves != c.halves || more != c.moreThanR1 {
			t.Errorf("%s: got %v and %v", name, halves, more)
		}
	}
}

func TestAdvertises(t *testing.T) {
	ring := synth.Ring(4)
	topology := newWorld(t, 4, source).see(ring, ring.Dead(2)).Topology
	for addr, want := range map[netip.Addr]bool{synth.Loopback(1): true, synth.Loopback(2): false, synth.Loopback(9): false} {
		if topology.Advertises(addr) != want {
			t.Errorf("%s: want %v", addr, want)
		}
	}
}

// joinedTo is the oracle for who reaches a router.
func joinedTo(n synth.IGP, router int) map[netip.Addr]bool {
	reached := map[netip.Addr]bool{synth.Loopback(router): true}
	for range n.Routers {
		for _, l := range n.Links {
			if !l.OneWay && (reached[l.A] || reached[l.B]) {
				reached[l.A], reached[l.B] = true, true
			}
		}
	}
	return reached
}

func TestAnySeriesOfDatabases(t *testing.T) {
	const routers, configured = 7, 5
	written := []*config.Config{testconfig.Load(t, synth.RingRouters(configured)+source), testconfig.Load(t, synth.RingRouters(configured)+source+ringLinks(configured))}
	testenv.Property(t, func(t *rapid.T) {
		whole, cfg, now := synth.Ring(routers), rapid.SampledFrom(written).Draw(t, "configuration"), time.Unix(1e9, 0)
		for range rapid.IntRange(0, 5).Draw(t, "chords") {
			a := rapid.IntRange(0, routers-1).Draw(t, "a")
			whole = whole.Join(a, (a+rapid.IntRange(1, routers-1).Draw(t, "b"))%routers, 10)
		}
		link := rapid.IntRange(0, len(whole.Links)-1)
		var topology *backbone.Topology
		for range rapid.IntRange(1, 8).Draw(t, "steps") {
			n := whole.With(link.Draw(t, "recosted"), cost(rapid.Int64Range(1, 50).Draw(t, "cost"), 10)).
				Dead(rapid.SliceOfN(rapid.IntRange(1, routers-1), 0, 1).Draw(t, "dead")...).Cut(rapid.SliceOfN(link, 0, 3).Draw(t, "cut")...)
			now = now.Add(rapid.SampledFrom([]time.Duration{time.Second, holdUp, time.Hour}).Draw(t, "pause"))
			was, _ := json.Marshal(topology)
			db := database(n)
			next := topology.Merge(db, now, holdUp).Without(now.Add(-time.Minute), cfg)
			if is, _ := json.Marshal(topology); string(is) != string(was) {
				t.Fatal("the earlier topology has changed")
			}
			if next.Check(cfg) == nil {
				topology = next
				checkApplied(t, cfg, n, topology, false)
				checkApplied(t, cfg, n, topology.Merge(db, now.Add(holdUp), holdUp), true)
			}
		}
	})
}

// checkApplied wants nothing better than the truth, and the truth itself once all has settled.
func checkApplied(t *rapid.T, cfg *config.Config, n synth.IGP, topology *backbone.Topology, settled bool) {
	facts := backbone.Facts{Topology: topology, Fresh: true}
	live, _ := facts.Apply(cfg)
	reached := joinedTo(n, 0)
	for _, r := range live.Routers {
		if r.Excused == reached[r.Loopback] || settled && r.Gone != r.Excused {
			t.Fatalf("got %+v, and it is joined: %v", r, reached[r.Loopback])
		}
	}
	for _, l := range live.Links {
		i := slices.IndexFunc(n.Links, func(x synth.IGPLink) bool { return !x.OneWay && (x.AAddress == l.AAddress || x.BAddress == l.AAddress) })
		if i < 0 && !l.Down || i >= 0 && settled && (l.Down || l.Cost+l.CostBack() != n.Links[i].Cost+max(n.Links[i].ReverseCost, 10)) {
			t.Fatalf("got %+v for link %d of %+v", l, i, n.Links)
		}
	}
	if _, err := optimizer.Loads(problem.Build(exits.New(live), new(rib.Table), nil, problem.Live{}), nil); err != nil {
		t.Fatal(err)
	}
	var sent backbone.Facts
	if text, err := json.Marshal(facts); err != nil || json.Unmarshal(text, &sent) != nil {
		t.Fatal(err)
	}
	if again, _ := sent.Apply(cfg); !reflect.DeepEqual(again, live) {
		t.Fatal("the facts give another network once they have been sent")
	}
}
