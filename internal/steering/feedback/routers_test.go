package feedback_test

import (
	"io"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/steering/feedback"
	"github.com/mppfd/mppfd/internal/testing/testconfig"
	"github.com/mppfd/mppfd/internal/traffic/collector"
)

const reflectedNetwork = `asn: 64500
routers:
  - {name: ams, loopback: 10.255.0.1, address: 127.0.1.1}
  - {name: fra, loopback: 10.255.0.2, address: 127.0.1.2, reflector: true}
  - {name: par, loopback: 10.255.0.3, address: 127.0.1.3}
links: [{a: ams, b: fra, cost: 10, capacity: 100G}, {a: fra, b: par, cost: 10, capacity: 100G}]
edges:
  - {name: ams-1, router: ams, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: fra-1, router: fra, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: par-1, router: par, ingress_capacity: 10G, egress_capacity: 10G}
neighbors:
  - name: north
    asn: 64701
    role: provider
    sessions: [{id: 1, edge: ams-1, address: 100.64.1.2}, {id: 2, edge: fra-1, address: 100.64.2.2}, {id: 3, edge: par-1, address: 100.64.3.2}]
`

var toPar, toFra = netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("198.51.100.0/24")

type unheard struct{}

func (unheard) Check(netip.Prefix)              {}
func (unheard) CheckAll(string)                 {}
func (unheard) Replan(string)                   {}
func (unheard) RouteChanged(netip.Prefix, bool) {}

// accusation is what is seen of ams while two prefixes are steered away from it.
type accusation struct {
	// kept are those whose route from ams the reflector holds, with localPref.
	kept      []netip.Prefix
	localPref uint32
	// worse makes the paths at ams longer than the others.
	worse     bool
	configure func(*config.Config)
	add       func(*feedback.Evidence)
}

func (a accusation) evidence(t *testing.T) *feedback.Evidence {
	cfg := testconfig.Load(t, reflectedNetwork)
	if a.configure != nil {
		a.configure(cfg)
	}
	log := logrus.New()
	log.SetOutput(io.Discard)
	state := learnt.New(cfg, log, unheard{}, unheard{})
	for i, router := range cfg.Routers {
		source := &rib.Source{Kind: rib.FromRouter, Router: router.Name, ID: uint32(1 + i)}
		state.Open(source)
		attrs := rib.Attrs{NextHop: cfg.Neighbors[0].Sessions[i].Address, LocalPref: 100, FirstAS: 64701, PathLen: 1}
		if a.worse && router.Name == "ams" {
			attrs.PathLen++
		}
		state.Add(toPar, rib.NewRoute(source, 0, attrs))
		state.Add(toFra, rib.NewRoute(source, 0, attrs))
		for _, prefix := range a.kept {
			if router.Reflector {
				state.Add(prefix, rib.NewRoute(source, 1, rib.Attrs{
					NextHop: cfg.Routers[0].Loopback, LocalPref: a.localPref, FirstAS: 64701, PathLen: 1, Originator: 1, Flags: rib.Reflected,
				}))
			}
		}
		state.Complete(source)
	}
	e := &feedback.Evidence{Snapshot: state.Snapshot(), Table: state.Table(), Steered: map[netip.Prefix][]string{toPar: {"par-1"}, toFra: {"fra-1"}}}
	if a.add != nil {
		a.add(e)
	}
	return e
}

func TestARouterThatIgnoresSteeredRoutesIsNamed(t *testing.T) {
	const patience = 45 * time.Second
	start, both := time.Now(), []netip.Prefix{toPar, toFra}
	igp := func(advertised string) func(*feedback.Evidence) {
		return func(e *feedback.Evidence) {
			e.Topology = &backbone.Topology{
				Routers: []backbone.Router{{}, {Prefixes: []netip.Prefix{netip.MustParsePrefix(advertised)}}},
				Links:   []backbone.Link{{B: backbone.End{Router: 1}}},
			}
		}
	}
	lacksAll := func(e *feedback.Evidence) {
		e.LocRIBs = map[string]func(netip.Prefix) bool{"ams": func(netip.Prefix) bool { return true }}
	}
	gone := func(c *config.Config) { c.Routers[0].Gone = true }
	for name, c := range map[string]struct {
		accusation
		// want is in the warning, or "" for none.
		want      string
		suspended int
	}{
		"it follows":           {},
		"no topology":          {accusation{kept: both}, "either it cannot resolve the next hop 10.255.0.3, or it gives its own routes a weight", 0},
		"it may send backups":  {accusation{kept: both}, "set checks.reflectors: false", 0},
		"the IGP has the hop":  {accusation{kept: both, add: igp("10.255.0.0/24")}, "most likely it gives its own routes a weight", 0},
		"the IGP lacks it":     {accusation{kept: both, add: igp("10.255.0.2/32")}, "10.255.0.3, which no router advertises", 0},
		"it follows another":   {accusation{kept: both[:1], add: igp("10.255.0.0/24")}, "most likely it cannot resolve the next hop 10.255.0.3, since", 0},
		"a high LOCAL_PREF":    {accusation{kept: both, localPref: 2000}, "LOCAL_PREF 2000, so bgp.local_pref is too low", 0},
		"its own is worse":     {accusation{kept: both, worse: true}, "nor those to 1 more (reflector fra still holds", 2},
		"only one exit harms":  {accusation{kept: both[:1], worse: true}, "192.0.2.0/24 (reflector fra still holds", 1},
		"its Loc-RIB":          {accusation{add: lacksAll}, "its Loc-RIB has none", 0},
		"dead, at a reflector": {accusation{kept: both, worse: true, configure: gone}, "", 0},
		"dead, in BMP":         {accusation{add: lacksAll, configure: gone}, "", 0},
		"marked as down":       {accusation{kept: both, configure: func(c *config.Config) { c.Routers[0].Down = true }}, "", 0},
		"backups in the mesh":  {accusation{kept: both, configure: func(c *config.Config) { c.BGP.MeshKeepsBackups = true }}, "", 0},
		"reflectors are off":   {accusation{kept: both, configure: func(c *config.Config) { c.Checks.NoReflectors = true }}, "", 0},
		"its flow export": {accusation{add: func(e *feedback.Evidence) {
			e.Strays = []collector.Stray{{Router: "ams", Edge: "ams-1", Prefix: toPar, First: start.Add(time.Second - patience), Last: start}}
		}}, "its flow export shows the traffic leaving by ams-1", 0},
	} {
		t.Run(name, func(t *testing.T) {
			e := c.evidence(t)
			routers := feedback.Routers{Suspensions: &feedback.Suspensions{Changed: func(map[string]bool, string) {}}}
			routers.Step(start, e)
			if routers.Step(start.Add(patience-time.Second), e); len(routers.Deviations()) > 0 {
				t.Errorf("got %v before checks.patience", routers.Deviations())
			}
			for i := range e.Strays {
				e.Strays[i].Last = start.Add(patience)
			}
			routers.Step(start.Add(patience), e)
			got := strings.Join(feedback.Warnings(routers.Deviations()), "\n")
			if (got == "") != (c.want == "") || got != "" && !strings.HasPrefix(got, "router ams ") || !strings.Contains(got, c.want) {
				t.Errorf("got %q, want %q", got, c.want)
			}
			if list := routers.Suspensions.List(); len(list) != c.suspended {
				t.Errorf("got %v, want %d suspensions", list, c.suspended)
			}
		})
	}
}
