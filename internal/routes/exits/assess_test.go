package exits

import (
	"net/netip"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// prefix is in the list of the example's customer acme.
var prefix = netip.MustParsePrefix("203.0.113.0/24")

func example(t *testing.T) *config.Config {
	cfg, err := config.Load(filepath.Join(testenv.Module(), "examples", "mppfd.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

// via is the route that a session's router would send.
func via(cfg *config.Config, id uint32, change func(*rib.Attrs)) rib.Route {
	for n, s := range cfg.Sessions() {
		if s.ID == id {
			attrs := rib.Attrs{NextHop: s.Address, LocalPref: cfg.BGP.RolePref.Of(n.Role), FirstAS: n.ASN, PathLen: 2}
			if change != nil {
				change(&attrs)
			}
			router := cfg.Edges[New(cfg).Edge(s.Edge)].Router
			return rib.NewRoute(&rib.Source{Kind: rib.FromRouter, Router: router}, id, attrs)
		}
	}
	panic("no such session")
}

func eligible(cfg *config.Config, routes []rib.Route) (edges []string) {
	var a Assessment
	New(cfg).Assess(prefix, routes, &a)
	for i, e := range cfg.Edges {
		if a.Best(i) != nil {
			edges = append(edges, e.Name)
		}
	}
	return edges
}

func TestWhichExitsAreEligible(t *testing.T) {
	const acme, north, south, cirrus = 1, 6, 9, 11
	anyExit := func(cfg *config.Config) { cfg.Optimizer.Exits = "any" }
	flag := func(flags rib.Flags) func(*rib.Attrs) { return func(a *rib.Attrs) { a.Flags = flags } }
	longer := func(a *rib.Attrs) { a.PathLen = 5 }
	// Both providers have a route. The third is that of the session named, changed as given.
	for name, c := range map[string]struct {
		session   uint32
		change    func(*rib.Attrs)
		configure func(*config.Config)
		want      string
	}{
		"a peer has the best LOCAL_PREF":   {cirrus, nil, nil, "ams-ix"},
		"any exit":                         {cirrus, nil, anyExit, "fra-north par-south ams-ix"},
		"any exit, but a customer's route": {acme, nil, anyExit, "ams-acme"},
		"a customer that is leaving":       {acme, flag(rib.GracefulShutdown), anyExit, ""},
		"a customer's leak":                {acme, flag(rib.OnlyToCustomer), nil, ""},
		"a peer that is leaving":           {cirrus, flag(rib.GracefulShutdown), nil, "fra-north par-south"},
		"NO_EXPORT beside exported routes": {7, flag(rib.NoExport), nil, "fra-north par-south"},
		"NO_EXPORT on BGP's own choice":    {cirrus, flag(rib.NoExport), nil, "ams-ix"},
		"a black hole":                     {cirrus, flag(rib.Blackhole), nil, ""},
		"a better route by a reflector":    {cirrus, flag(rib.Reflected), nil, ""},
		"a route server's route":           {cirrus, func(a *rib.Attrs) { a.NextHop, a.FirstAS = a.NextHop.Next(), 65000 }, nil, "ams-ix"},
		"a better route from a stranger":   {cirrus, func(a *rib.Attrs) { a.NextHop = netip.MustParseAddr("100.99.0.1") }, nil, ""},
		"a route that cannot be read":      {7, flag(rib.Unreadable), nil, ""},
		"another member's prefix, in a confederation": {7, func(a *rib.Attrs) {
			a.NextHop, a.PathLen, a.FirstAS, a.Flags = netip.MustParseAddr("100.99.0.1"), 0, 0, rib.Confederated
		}, nil, "fra-north par-south"},
		"a router that is down": {cirrus, nil, func(cfg *config.Config) { cfg.Routers[0].Down = true }, "fra-north par-south"},
		"a drained router":      {cirrus, nil, func(cfg *config.Config) { cfg.Routers[0].Drain = true }, "fra-north par-south"},
		"a long path":           {7, longer, func(cfg *config.Config) { cfg.Optimizer.MaxASPathLength = 4 }, "fra-north par-south"},
		"extra hops":            {7, longer, func(cfg *config.Config) { cfg.Optimizer.MaxExtraASHops = 2 }, "fra-north par-south"},
		"few enough extra hops": {7, longer, func(cfg *config.Config) { cfg.Optimizer.MaxExtraASHops = 3 }, "fra-north lon-north par-south"},
		"a pin": {cirrus, nil, func(cfg *config.Config) {
			cfg.Steering.Pins = []config.Pin{{Prefix: netip.MustParsePrefix("203.0.0.0/16"), Edge: "par-south"}}
		}, "par-south"},
		"a pin against a customer": {acme, nil, func(cfg *config.Config) { cfg.Steering.Pins = []config.Pin{{Prefix: prefix, Edge: "par-south"}} }, ""},
	} {
		cfg := example(t)
		if c.configure != nil {
			c.configure(cfg)
		}
		routes := []rib.Route{via(cfg, north, nil), via(cfg, south, nil), via(cfg, c.session, c.change)}
		if got := strings.Join(eligible(cfg, routes), " "); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestWhichRoutesAreBackups(t *testing.T) {
	med, prepended := func(a *rib.Attrs) { a.MED = 100 }, func(a *rib.Attrs) { a.PathLen = 5 }
	respectMED := func(cfg *config.Config) { cfg.Optimizer.RespectMED = true }
	drain := func(cfg *config.Config) { cfg.Routers[0].Drain = true }
	pin := func(cfg *config.Config) {
		cfg.Steering.Pins = []config.Pin{{Prefix: prefix, Edge: cfg.Neighbors[0].Sessions[1].Edge}}
	}
	// The second session's route is changed as given.
	for name, c := range map[string]struct {
		first, second uint32
		change        func(*rib.Attrs)
		configure     func(*config.Config)
		want          bool
	}{
		"a customer's equal route":    {1, 2, nil, respectMED, false},
		"a customer's MED":            {1, 2, med, nil, true},
		"a customer's prepends":       {1, 2, prepended, nil, true},
		"its best is drained":         {1, 2, prepended, drain, false},
		"it is pinned":                {1, 2, med, pin, false},
		"a provider's MED":            {6, 7, med, nil, false},
		"a provider's MED, respected": {6, 7, med, respectMED, true},
		"another provider's MED":      {6, 9, med, respectMED, false},
	} {
		cfg := example(t)
		if c.configure != nil {
			c.configure(cfg)
		}
		var a Assessment
		New(cfg).Assess(prefix, []rib.Route{via(cfg, c.first, nil), via(cfg, c.second, c.change)}, &a)
		for _, found := range a.Candidates {
			if second := found.Session.ID == c.second; found.Backup != (second && c.want) || second && found.Ineligible != "" {
				t.Errorf("%s: session %d is a backup: %t %s", name, found.Session.ID, found.Backup, found.Ineligible)
			}
		}
	}
}

func TestArrivalOrderIsMootAndCustomersComeFirst(t *testing.T) {
	cfg := example(t)
	cfg.Optimizer.Exits = "any"
	selector := New(cfg)
	testenv.Property(t, func(t *rapid.T) {
		var routes []rib.Route
		ids := rapid.SliceOfDistinct(rapid.SampledFrom([]uint32{1, 2, 6, 7, 9, 11}), rapid.ID).Draw(t, "sessions")
		for _, id := range ids {
			routes = append(routes, via(cfg, id, func(a *rib.Attrs) {
				a.LocalPref, a.MED = rapid.Uint32Range(1, 2).Draw(t, "pref"), rapid.Uint32Max(1).Draw(t, "med")
				a.PathLen = rapid.Uint16Range(1, 2).Draw(t, "length")
			}))
		}
		var a, b Assessment
		selector.Assess(prefix, routes, &a)
		if selector.Assess(prefix, rapid.Permutation(routes).Draw(t, "order"), &b); !reflect.DeepEqual(a, b) {
			t.Fatalf("%+v\ndiffers from\n%+v", a, b)
		}
		for _, c := range a.Candidates {
			if want := c.Role == config.Customer || !slices.Contains(ids, 1) && !slices.Contains(ids, 2); want != (c.Ineligible == "") {
				t.Fatalf("the %s's route: %q", c.Role, c.Ineligible)
			}
		}
	})
}
