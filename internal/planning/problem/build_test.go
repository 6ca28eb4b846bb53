package problem

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/routefile"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/optimizer"
)

func example(t *testing.T) (*exits.Selector, *Files) {
	cfg, err := config.Load(filepath.Join(testenv.Module(), "examples", "mppfd.yaml"))
	if err == nil {
		err = cfg.Runnable()
	}
	if err != nil {
		t.Fatal(err)
	}
	cfg.Optimizer.Algorithm = string(optimizer.Refined) // which leaves the cap on prefixes to Build
	files, err := ReadFiles(cfg, routefile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return exits.New(cfg), files
}

func flow(neighbor, prefix string, rate int64) traffic.Flow {
	return traffic.Flow{Neighbor: neighbor, Prefix: netip.MustParsePrefix(prefix), Rate: rate}
}

// summary gives each prefix with its rates, and why it is left to plain BGP.
func summary(p *optimizer.Problem) (lines []string) {
	for _, prefix := range p.Prefixes {
		var rates []int64
		for _, f := range prefix.Flows {
			rates = append(rates, f.Rate)
		}
		lines = append(lines, fmt.Sprint(prefix.Prefix, rates, prefix.Unsteered))
	}
	return lines
}

func TestTrafficBelongsToTheLongestLearntPrefix(t *testing.T) {
	selector, files := example(t)
	north := rib.NewRoute(&rib.Source{Kind: rib.FromList, Edge: "fra-north", Neighbor: "north"}, 0, rib.Attrs{})
	files.Table.Add(netip.MustParsePrefix("198.18.0.0/16"), north)
	files.Table.Add(netip.MustParsePrefix("0.0.0.0/0"), north)
	got := summary(Build(selector, files.Table, []traffic.Flow{
		flow("acme", "198.18.1.7/32", 1), flow("acme", "198.18.1.128/25", 2), flow("bolt", "198.18.1.0/24", 4),
		flow("acme", "198.18.200.0/24", 8), flow("acme", "198.19.0.0/24", 16), flow("acme", "198.18.2.0/24", 0),
	}, Live{}))
	want := []string{"198.18.0.0/16 [8]", "198.18.1.0/24 [3 4]", "198.19.0.0/24 [16]" + exits.DefaultRoute}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTheOrderOfFlowsDoesNotMatter(t *testing.T) {
	selector, files := example(t)
	flows := slices.Concat(files.Flows, files.Flows[:5])
	want := Build(selector, files.Table, flows, Live{MaxPrefixes: 5})
	testenv.Property(t, func(t *rapid.T) {
		if got := Build(selector, files.Table, rapid.Permutation(flows).Draw(t, "flows"), Live{MaxPrefixes: 5}); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %q, want %q", summary(got), summary(want))
		}
	})
}

func TestASteeredPrefixKeepsItsPlaceUnderTheCap(t *testing.T) {
	selector, files := example(t)
	inForce := &optimizer.Plan{Prefixes: []optimizer.Placement{{Prefix: netip.MustParsePrefix("198.18.1.0/24")}}}
	for _, c := range []struct {
		inForce *optimizer.Plan
		rival   int64
		steered int
	}{{nil, 101, 1}, {inForce, 149, 0}, {inForce, 151, 1}} {
		flows := []traffic.Flow{flow("acme", "198.18.1.0/24", 100), flow("acme", "198.18.2.0/24", c.rival)}
		p := Build(selector, files.Table, flows, Live{MaxPrefixes: 1, InForce: c.inForce})
		if p.Prefixes[c.steered].Unsteered != "" || p.Prefixes[1-c.steered].Unsteered != OverCap {
			t.Errorf("against a rival of %d: %q", c.rival, summary(p))
		}
	}
}
