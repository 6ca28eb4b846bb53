package guard_test

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/bgp"
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/steering/guard"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

const network = `asn: 64500
mode: steer
routers:
  - {name: fra, loopback: 10.255.0.1, address: 127.0.1.1}
  - {name: par, loopback: 10.255.0.2, address: 127.0.1.2}
links: [{a: fra, b: par, cost: 10, capacity: 100G}]
edges:
  - {name: fra-out, router: fra, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: par-out, router: par, ingress_capacity: 10G, egress_capacity: 10G}
neighbors:
  - name: north
    asn: 64701
    role: provider
    sessions: [{id: 1, edge: fra-out, address: 100.64.1.2}, {id: 2, edge: par-out, address: 100.64.2.2}]
`

var prefix = netip.MustParsePrefix("198.51.100.0/24")

// rig is a guard between a learnt state and a speaker that only takes notes.
type rig struct {
	*guard.Guard
	cfg     *config.Config
	state   *learnt.State
	sources []*rib.Source
	routes  map[bgp.Path]*bgp.Route
}

func (*rig) Replan(string) {}

func (*rig) RouteChanged(netip.Prefix, bool) {}

func (*rig) Flush(context.Context) error { return nil }

func (r *rig) Change(routes map[bgp.Path]*bgp.Route) {
	maps.Copy(r.routes, routes)
	maps.DeleteFunc(r.routes, func(_ bgp.Path, route *bgp.Route) bool { return route == nil })
}

func start(t *testing.T) *rig {
	path := filepath.Join(t.TempDir(), "mppfd.yaml")
	if err := os.WriteFile(path, []byte(network), 0o600); err != nil {
		t.Fatal(err)
	}
	cfg, err := config.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	log := logrus.New()
	log.SetOutput(io.Discard)
	r := &rig{Guard: guard.New(log, new(task.Deadline)), cfg: cfg, routes: map[bgp.Path]*bgp.Route{}}
	r.state = learnt.New(cfg, log, r.Guard, r)
	for i, router := range cfg.Routers {
		r.sources = append(r.sources, &rib.Source{Kind: rib.FromRouter, Router: router.Name})
		r.state.Open(r.sources[i])
		r.state.SessionChanged(router.Address, bgp.SessionState{IPv4: true, Sets4: true})
		r.announce(i, 1)
		r.state.Complete(r.sources[i])
	}
	ctx, cancel := context.WithCancel(t.Context())
	t.Cleanup(cancel)
	go r.Run(ctx, r.state, r)
	return r
}

func (r *rig) announce(router int, pathLen uint16) {
	attrs := rib.Attrs{NextHop: r.cfg.Neighbors[0].Sessions[router].Address, LocalPref: 100, FirstAS: 64701, PathLen: pathLen}
	r.state.Add(prefix, rib.NewRoute(r.sources[router], 0, attrs))
}

func (r *rig) install(placement optimizer.Placement) {
	placement.Prefix = prefix
	r.Install(&planning.Planned{Plan: &optimizer.Plan{Prefixes: []optimizer.Placement{placement}}, LSPs: new(lsp.Set)})
}

// want compares the routes, each written as its path id, its next hop and the functions of its tags beyond the usual.
func (r *rig) want(t *testing.T, when string, want ...string) {
	t.Helper()
	synctest.Wait()
	var got []string
	for path, route := range r.routes {
		text := fmt.Sprint(path.ID, " ", route.NextHop)
		for _, tag := range route.Tags[3:] {
			text += " " + map[uint32]string{7004: "prefer", 7005: "yield", 7006: "leaving"}[tag.Function]
		}
		got = append(got, text)
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("%s: the routes are %q, want %q", when, got, want)
	}
}

func set(exits ...string) optimizer.Placement {
	return optimizer.Placement{Steered: new(true), Exits: exits, Egress: exits[0]}
}

func TestAWithdrawnRouteStaysAwayUntilTheNextPlan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t)
		r.install(optimizer.Placement{Egress: "par-out"})
		r.want(t, "planned", "1 100.64.2.2")
		r.state.Remove(prefix, r.sources[1], 0)
		r.want(t, "the exit is gone")
		r.announce(1, 1)
		r.want(t, "the exit is back")
		r.install(optimizer.Placement{Egress: "par-out"})
		r.want(t, "planned again", "1 100.64.2.2")
		r.state.SessionChanged(r.cfg.Routers[0].Address, bgp.SessionState{})
		r.want(t, "another router has no session")
	})
}

func TestAMemberGoesAloneAndAtOnce(t *testing.T) {
	for name, lose := range map[string]func(*rig){
		"withdrawn":     func(r *rig) { r.state.Remove(prefix, r.sources[1], 0) },
		"longer":        func(r *rig) { r.announce(1, 2) },
		"source closed": func(r *rig) { r.state.Close(r.sources[1]) },
		"no ADD-PATH":   func(r *rig) { r.state.SessionChanged(r.cfg.Routers[1].Address, bgp.SessionState{IPv4: true}) },
	} {
		synctest.Test(t, func(t *testing.T) {
			r := start(t)
			r.install(set("fra-out", "par-out"))
			r.want(t, "planned", "1 100.64.1.2 prefer", "2 100.64.2.2 prefer")
			lose(r)
			r.want(t, name, "1 100.64.1.2 prefer")
		})
	}
}

func TestAReflectorIsNotSentARaisedRoute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t)
		r.install(set("fra-out", "par-out"))
		r.state.Add(prefix, rib.NewRoute(r.sources[0], 1, rib.Attrs{NextHop: r.cfg.Routers[1].Loopback, LocalPref: 100, PathLen: 1, Flags: rib.Reflected}))
		r.want(t, "fra reflects", "1 100.64.1.2", "2 100.64.2.2 prefer yield")
		if ignored := r.state.Sessions().Ignored; ignored != 0 {
			t.Errorf("%d routes are ignored", ignored)
		}
	})
}

func TestPlannedChangesMakeBeforeTheyBreak(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t)
		r.install(set("fra-out"))
		r.want(t, "planned", "1 100.64.1.2")
		r.install(set("par-out"))
		r.want(t, "moved", "1 100.64.2.2")
		r.Install(nil)
		r.want(t, "lowered at the exits", "1 100.64.2.2 leaving leaving")
		time.Sleep(time.Second)
		r.want(t, "handed back", "1 100.64.2.2 leaving")
		r.install(set("fra-out", "par-out"))
		time.Sleep(time.Minute)
		r.want(t, "wanted again", "1 100.64.2.2 prefer", "2 100.64.1.2 prefer")

		drained := *r.cfg
		drained.Edges = slices.Clone(drained.Edges)
		drained.Edges[0].Drain = true
		r.state.Configure(&drained, "a reload")
		time.Sleep(9 * time.Second)
		r.want(t, "drained, with no new plan yet", "1 100.64.2.2 prefer", "2 100.64.1.2 prefer")
		time.Sleep(time.Second)
		r.want(t, "the plan is overdue", "1 100.64.2.2 prefer", "2 100.64.1.2 prefer leaving")
		time.Sleep(time.Second)
		r.want(t, "lowered everywhere", "1 100.64.2.2 prefer", "2 100.64.1.2 leaving")
		time.Sleep(r.cfg.Steering.HandBack)
		r.want(t, "after the wait", "1 100.64.2.2 prefer")

		r.Install(nil)
		r.want(t, "lowered at the exits", "1 100.64.2.2 prefer leaving leaving")
		r.state.Remove(prefix, r.sources[1], 0)
		r.want(t, "its exit is gone meanwhile")
	})
}

func TestADrainedMemberOutlastsTheComingOfItsSuccessor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t)
		r.install(optimizer.Placement{Egress: "fra-out"})
		synctest.Wait()
		drained := *r.cfg
		drained.Edges = slices.Clone(drained.Edges)
		drained.Edges[0].Drain = true
		r.state.Configure(&drained, "a reload")
		r.want(t, "drained", "1 100.64.1.2")
		r.install(optimizer.Placement{Egress: "par-out"})
		for _, want := range [][]string{
			{"1 100.64.1.2 prefer", "2 100.64.2.2 prefer leaving"},
			{"1 100.64.1.2 prefer", "2 100.64.2.2 prefer"},
			{"1 100.64.1.2 prefer leaving", "2 100.64.2.2 prefer"},
			{"1 100.64.1.2 leaving", "2 100.64.2.2"},
		} {
			r.want(t, "a stage", want...)
			time.Sleep(r.cfg.Steering.HandBack/4 + time.Millisecond)
		}
		time.Sleep(r.cfg.Steering.HandBack)
		if r.want(t, "last", "2 100.64.2.2"); r.OnEdge("fra-out") != 0 || r.OnEdge("par-out") != 1 {
			t.Errorf("it counts %d and %d routes", r.OnEdge("fra-out"), r.OnEdge("par-out"))
		}
	})
}

func TestADrainTakesAPrefixFromPlainBGPByStages(t *testing.T) {
	for name, c := range map[string]struct {
		reflector, longer bool
		stages            [][]string
	}{
		"in a mesh": {stages: [][]string{
			{"1 100.64.2.2 prefer leaving leaving", "2 100.64.1.2 prefer leaving leaving"},
			{"1 100.64.2.2 prefer", "2 100.64.1.2 prefer"},
			{"1 100.64.2.2 prefer", "2 100.64.1.2 prefer"},
			{"1 100.64.2.2 prefer", "2 100.64.1.2 prefer leaving"},
			{"1 100.64.2.2", "2 100.64.1.2 leaving"},
		}},
		"a reflector comes last": {reflector: true, stages: [][]string{
			{"1 100.64.2.2 leaving leaving", "2 100.64.1.2 prefer yield leaving leaving"},
			{"1 100.64.2.2 leaving", "2 100.64.1.2 prefer yield leaving"},
			{"1 100.64.2.2", "2 100.64.1.2 prefer yield"},
		}},
		"an exit that plain BGP does not use joins afterwards": {longer: true, stages: [][]string{
			{"2 100.64.1.2 leaving"},
			{"2 100.64.1.2 prefer", "3 100.64.2.2 prefer leaving"},
			{"2 100.64.1.2 prefer", "3 100.64.2.2 prefer"},
			{"2 100.64.1.2 prefer leaving", "3 100.64.2.2 prefer"},
		}},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := start(t)
			drained := *r.cfg
			drained.Edges, drained.Routers = slices.Clone(drained.Edges), slices.Clone(drained.Routers)
			drained.Edges[0].Drain, drained.Routers[1].Reflector = true, c.reflector
			if r.state.Configure(&drained, "a reload"); c.longer {
				r.announce(1, 2)
			}
			r.Install(&planning.Planned{Config: &drained, LSPs: new(lsp.Set), Plan: &optimizer.Plan{Prefixes: []optimizer.Placement{{Prefix: prefix, Egress: "par-out"}}}})
			for i, want := range c.stages {
				r.want(t, fmt.Sprint(name, ", stage ", i), want...)
				time.Sleep(r.cfg.Steering.HandBack/4 + time.Millisecond)
			}
			time.Sleep(2 * r.cfg.Steering.HandBack)
			if synctest.Wait(); r.OnEdge("fra-out") != 0 || r.OnEdge("par-out") != 1 {
				t.Errorf("%s: it ends with %d and %d routes", name, r.OnEdge("fra-out"), r.OnEdge("par-out"))
			}
		})
	}
}

func TestAListedPrefixIsRaisedAtItsExitLast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t)
		r.announce(0, 2)
		cfg := *r.cfg
		cfg.Inbound.Prefixes = []netip.Prefix{prefix}
		r.state.Configure(&cfg, "a reload")
		r.install(set("par-out"))
		r.want(t, "at first", "1 100.64.2.2 leaving")
		r.install(set("par-out"))
		r.want(t, "after another plan", "1 100.64.2.2 leaving")
		time.Sleep(cfg.Steering.HandBack / 2)
		r.want(t, "once the other router has it", "1 100.64.2.2")
		r.Install(nil)
		time.Sleep(time.Minute)
		r.install(set("fra-out"))
		r.want(t, "at an exit that plain BGP does not use", "1 100.64.1.2")
	})
}

func TestANewMemberServesItsOwnRouterFirst(t *testing.T) {
	for name, then := range map[string]func(*rig){
		"the wait ends":       func(*rig) { time.Sleep(time.Second) },
		"the old member dies": func(r *rig) { r.state.Remove(prefix, r.sources[0], 0) },
	} {
		synctest.Test(t, func(t *testing.T) {
			r := start(t)
			r.install(set("fra-out"))
			synctest.Wait()
			r.install(set("fra-out", "par-out"))
			r.want(t, "it joins", "1 100.64.1.2 prefer", "2 100.64.2.2 prefer leaving")
			then(r)
			if synctest.Wait(); len(r.routes[bgp.Path{Prefix: prefix, ID: 2}].Tags) != 4 {
				t.Errorf("%s, and it is still lowered", name)
			}
		})
	}
}

func TestEachMemberIsLoweredLastAtItsOwnRouter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t)
		r.install(set("fra-out", "par-out"))
		synctest.Wait()
		r.Install(nil)
		r.want(t, "first", "1 100.64.1.2 prefer leaving", "2 100.64.2.2 prefer leaving")
		if at := r.routes[bgp.Path{Prefix: prefix, ID: 1}].Tags[4].Value; at != r.cfg.Routers[1].Number() {
			t.Errorf("fra's member is lowered at router %d, want par", at)
		}
		time.Sleep(time.Second)
		r.want(t, "at the exits", "1 100.64.1.2 prefer leaving leaving", "2 100.64.2.2 prefer leaving leaving")
		time.Sleep(time.Second / 2)
		r.want(t, "everywhere", "1 100.64.1.2 leaving", "2 100.64.2.2 leaving")
		time.Sleep(2 * time.Second)
		r.want(t, "last")
	})
}

// If it were raised again, the exit's router would withdraw the route that it reflects, and so on without end.
func TestAReflectorStaysLoweredWhenTheRealRouteReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t)
		reflecting := *r.cfg
		reflecting.Routers = slices.Clone(reflecting.Routers)
		reflecting.Routers[0].Reflector = true
		r.state.Configure(&reflecting, "a reload")
		r.state.Remove(prefix, r.sources[0], 0)
		r.install(set("par-out"))
		synctest.Wait()
		r.Install(nil)
		r.want(t, "at the reflector", "1 100.64.2.2 leaving")
		time.Sleep(time.Second)
		r.want(t, "at its choice too", "1 100.64.2.2 leaving leaving")
		r.state.Add(prefix, rib.NewRoute(r.sources[0], 1, rib.Attrs{NextHop: r.cfg.Routers[1].Loopback, LocalPref: 100, PathLen: 1, Flags: rib.Reflected}))
		r.want(t, "the route is reflected", "1 100.64.2.2 leaving leaving")
	})
}
