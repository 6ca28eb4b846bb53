package whatif_test

import (
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/planning/whatif"
	"github.com/mppfd/mppfd/internal/routes/routefile"
	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func load(t testing.TB, path string, algorithm optimizer.Algorithm) (*whatif.Base, *analysis.Analysis) {
	cfg := must(config.Load(path))
	files := must(problem.ReadFiles(cfg, routefile.Options{}))
	p := files.Problem(cfg)
	normal := analysis.New(must(planning.Solve(t.Context(), cfg, p, planning.Options{Algorithm: algorithm})), nil)
	return whatif.NewBase(normal, files), normal
}

// triangle has acme send 4G to a peer's /24, which lies inside a provider's /16.
func triangle(t *testing.T) (*whatif.Base, *config.Config) {
	dir := t.TempDir()
	for name, content := range map[string]string{
		"routes.csv":  "prefix,edge,neighbor\n198.18.1.0/24,b-peer,peer\n198.18.0.0/16,c-up,up\n",
		"traffic.csv": "neighbor,prefix,rate\nacme,198.18.1.0/24,4G\n",
		"mppfd.yaml": `asn: 64500
routes: {file: routes.csv}
traffic: {file: traffic.csv}
routers: [{name: a}, {name: b}, {name: c}]
links:
  - {a: a, b: b, cost: 10, capacity: 10G}
  - {a: a, b: c, cost: 20, capacity: 10G}
  - {a: b, b: c, cost: 5, capacity: 3G}
edges:
  - {name: a-acme, router: a, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: b-peer, router: b, ingress_capacity: 10G, egress_capacity: 5G}
  - {name: c-up, router: c, ingress_capacity: 10G, egress_capacity: 10G}
neighbors:
  - {name: acme, asn: 64601, role: customer, sessions: [{id: 1, edge: a-acme, address: 100.64.1.2}]}
  - {name: peer, asn: 64602, role: peer, sessions: [{id: 2, edge: b-peer, address: 100.64.2.2}]}
  - {name: up, asn: 64603, role: provider, sessions: [{id: 3, edge: c-up, address: 100.64.3.2}]}
`} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	base, normal := load(t, filepath.Join(dir, "mppfd.yaml"), optimizer.Refined)
	return base, normal.Config
}

func TestOutcomes(t *testing.T) {
	const g = 1e9
	base, cfg := triangle(t)
	type outcome struct{ placed, cutOff, excess, cost int64 }
	for _, c := range []struct {
		name, fail string
		scale      float64
		want       outcome
	}{
		{"traffic falls to the covering prefix", "neighbor:peer", 1, outcome{4 * g, 0, 0, 20 * 4 * g}},
		{"the same with the edge", "edge:b-peer", 1, outcome{4 * g, 0, 0, 20 * 4 * g}},
		{"the same with the router", "router:b", 1, outcome{4 * g, 0, 0, 20 * 4 * g}},
		{"what does not fit still flows", "link:b-a", 1, outcome{0, 0, 1 * g, 25 * 4 * g}},
		{"no route is left", "edge:b-peer edge:c-up", 1, outcome{0, 4 * g, 0, 0}},
		{"no path is left", "link:a-b link:a-c", 1, outcome{0, 4 * g, 0, 0}},
		{"no entrance is left", "edge:a-acme", 1, outcome{0, 4 * g, 0, 0}},
		{"a sender that fails is not cut off", "neighbor:acme", 1, outcome{}},
		{"growth that fits", "", 1.25, outcome{5 * g, 0, 0, 10 * 5 * g}},
		{"growth that does not", "", 1.5, outcome{0, 0, 1 * g, 10 * 6 * g}},
	} {
		s := whatif.Scenario{Scale: c.scale}
		for text := range strings.FieldsSeq(c.fail) {
			s.Failures = append(s.Failures, must(whatif.ParseFailure(cfg, text)))
		}
		after := must(base.Compare(s, must(base.Try(t.Context(), s)))).After
		if got := (outcome{after.Placed, after.CutOff, after.Planned.Excess, after.Cost}); got != c.want {
			t.Errorf("%s: %+v, want %+v", c.name, got, c.want)
		}
	}
}

func TestRankingPutsTheWorstFirst(t *testing.T) {
	base, _ := triangle(t)
	var order []string
	for _, h := range must(base.Rank(t.Context(), io.Discard)).Failures {
		order = append(order, h.String())
	}
	if len(order) != 12 || !slices.Equal(order[:4], []string{"router:a", "edge:a-acme", "link:a-b", "router:b"}) {
		t.Error(order)
	}
}

// uses reports whether a placed flow depends on what has failed.
func uses(cfg *config.Config, f whatif.Failure, egress string, flow *optimizer.PlacedFlow) bool {
	switch f.Kind {
	case whatif.Edge:
		return egress == f.Name || flow.Ingress == f.Name
	case whatif.Router:
		return slices.Contains(flow.Path, f.Name)
	case whatif.Neighbor:
		return flow.Neighbor == f.Name
	}
	l := cfg.Links[slices.IndexFunc(cfg.Links, func(l config.Link) bool { return l.Name == f.Name })]
	a, b := slices.Index(flow.Path, l.A), slices.Index(flow.Path, l.B)
	return slices.Contains(flow.Links, l.Name) || len(flow.Links) == 0 && a >= 0 && b >= 0 && (a-b == 1 || b-a == 1)
}

func TestEverySingleFailureOfRandomNetworks(t *testing.T) {
	for seed := range uint64(6) {
		transit := synth.Transit{Borders: 5, Neighbors: 5, Prefixes: 20, Senders: 3, Zipf: 1, EdgeShare: 0.35, LinkShare: 0.3}
		base, normal := load(t, must(synth.Write(t.TempDir(), transit.Problem(seed, synth.Mesh(seed, 9, 10)))), optimizer.MPPF)
		before := *must(whatif.Measure(normal, whatif.Scenario{}))
		for _, harm := range must(base.Rank(t.Context(), io.Discard)).Failures {
			s := whatif.Scenario{Failures: []whatif.Failure{harm.Failure}, Scale: 1}
			result := must(base.Try(t.Context(), s))
			d := must(base.Compare(s, result))
			if d.After.CutOff != harm.CutOff || d.After.Cost != harm.Cost || len(d.Shifts) != harm.Changed || d.Before != before.Outcome {
				t.Errorf("seed %d: ranked as %+v, but alone %+v", seed, harm, d)
			}
			for _, p := range result.Plan.Prefixes {
				if slices.ContainsFunc(p.Flows, func(f optimizer.PlacedFlow) bool { return uses(normal.Config, harm.Failure, p.Egress, &f) }) {
					t.Errorf("seed %d: %s still uses %s", seed, p.Prefix, harm.Failure)
				}
			}
			if exits := exitsOf(normal.Plan, d.Shifts); !reflect.DeepEqual(exits, exitsOf(result.Plan, nil)) {
				t.Errorf("seed %d, %s: the shifts lead to %v, and not to the new plan", seed, harm.Failure, exits)
			}
		}
	}
}

func exitsOf(plan *optimizer.Plan, shifts []status.Shift) map[netip.Prefix]string {
	exits := map[netip.Prefix]string{}
	for _, p := range plan.Prefixes {
		exits[p.Prefix] = p.Egress
	}
	for _, s := range shifts {
		if exits[s.Prefix] = s.To; s.To == "" {
			delete(exits, s.Prefix)
		}
	}
	return exits
}
