package guard_test

import (
	"context"
	"io"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"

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
	routes  map[netip.Prefix]*bgp.Route
}

func (r *rig) Replan(string) {}

func (r *rig) Steer(routes map[netip.Prefix]*bgp.Route) { r.routes = maps.Clone(routes) }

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
	r := &rig{Guard: guard.New(log, new(task.Deadline)), cfg: cfg}
	r.state = learnt.New(cfg, log, r.Guard, r)
	for i, router := range cfg.Routers {
		r.sources = append(r.sources, &rib.Source{Kind: rib.FromRouter, Router: router.Name})
		r.state.Open(r.sources[i])
		r.state.SessionChanged(router.Address, bgp.SessionState{IPv4: true})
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

func (r *rig) want(t *testing.T, when, want string) {
	t.Helper()
	synctest.Wait()
	got := ""
	if route := r.routes[prefix]; route != nil {
		got = route.NextHop.String()
	}
	if got != want {
		t.Errorf("%s: the next hop is %q, want %q", when, got, want)
	}
}

func TestAWithdrawnRouteStaysAwayUntilTheNextPlan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t)
		r.install(optimizer.Placement{Egress: "par-out"})
		r.want(t, "planned", "100.64.2.2")
		r.state.Remove(prefix, r.sources[1], 0)
		r.want(t, "the exit is gone", "")
		r.announce(1, 1)
		r.want(t, "the exit is back", "")
		r.install(optimizer.Placement{Egress: "par-out"})
		r.want(t, "planned again", "100.64.2.2")
		r.state.SessionChanged(r.cfg.Routers[0].Address, bgp.SessionState{})
		r.want(t, "another router has no session", "")
	})
}
