package lsp_test

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

const mega = 1_000_000

func options() lsp.Options {
	return lsp.Options{MaxColors: 16, BandwidthStep: 10 * mega, MinLabel: 100000, MaxLabel: 199999}
}

// network has three ways from ams to fra: directly, and through bru over either of two parallel links.
func network(ams, bru, fra string) *lsp.Network {
	n := &lsp.Network{}
	for i, name := range []string{ams, bru, fra} {
		n.Routers = append(n.Routers, lsp.Router{Name: name, Loopback: netip.AddrFrom4([4]byte{10, 255, 0, byte(i + 1)})})
	}
	n.Routers[2].Loopback6 = netip.MustParseAddr("2001:db8::3")
	for i, l := range [][3]string{{"direct", ams, fra}, {"west", ams, bru}, {"east1", bru, fra}, {"east2", bru, fra}} {
		end := func(side int) lsp.End {
			return lsp.End{
				Router: l[side], Interface: fmt.Sprint("eth", i+1), SID: uint32(15000 + 10*(i+1) + side),
				Address: netip.AddrFrom4([4]byte{10, 1, byte(i + 1), byte(side)}),
			}
		}
		n.Links = append(n.Links, lsp.Link{Name: l[0], A: end(1), B: end(2), Cost: 10, Capacity: 105 * mega})
	}
	return n
}

func triangle() *lsp.Network { return network("ams", "bru", "fra") }

// flow places a prefix on a way such as "ams west bru east1 fra".
func flow(prefix string, rate int64, way ...string) optimizer.Placement {
	if len(way) == 1 {
		way = strings.Fields(way[0])
	}
	f := optimizer.PlacedFlow{Rate: rate}
	for i, name := range way {
		if i%2 == 0 {
			f.Path = append(f.Path, name)
		} else {
			f.Links = append(f.Links, name)
		}
	}
	return optimizer.Placement{Prefix: netip.MustParsePrefix(prefix), Flows: []optimizer.PlacedFlow{f}}
}

func plan(placements ...optimizer.Placement) *optimizer.Plan {
	return &optimizer.Plan{Prefixes: placements}
}

const (
	direct = "ams direct fra"
	east1  = "ams west bru east1 fra"
	east2  = "ams west bru east2 fra"
)

type failer interface {
	Helper()
	Fatal(args ...any)
}

func build(t failer, p *optimizer.Plan, n *lsp.Network, opts lsp.Options, previous *lsp.Set) *lsp.Set {
	t.Helper()
	set, err := lsp.Build(p, n, opts, previous)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

func names(lsps []lsp.LSP) string {
	var all []string
	for _, l := range lsps {
		all = append(all, l.Name+":"+l.Links[len(l.Links)-1])
	}
	return strings.Join(all, " ")
}

func TestColoursOutliveThePlan(t *testing.T) {
	opts := options()
	opts.MaxColors = 2
	var set *lsp.Set
	for i, step := range []struct {
		ways          []string
		lsps, removed string
		waiting       int
	}{
		{ways: []string{east1, direct, "ams"}, lsps: "ams-fra-1:direct ams-fra-2:east1"},
		{ways: []string{east1, east2}, lsps: "ams-fra-2:east1", removed: "ams-fra-1:direct", waiting: 1},
		{ways: []string{east1, east2}, lsps: "ams-fra-1:east2 ams-fra-2:east1"},
		{removed: "ams-fra-1:east2 ams-fra-2:east1"},
	} {
		p := plan()
		for j, way := range step.ways {
			p.Prefixes = append(p.Prefixes, flow(fmt.Sprintf("10.%d.0.0/16", j), mega, way))
		}
		set = build(t, p, triangle(), opts, set)
		if names(set.LSPs) != step.lsps || names(set.Removed) != step.removed || set.Waiting != step.waiting {
			t.Fatalf("step %d: got %q, removed %q, %d waiting; want %+v", i, names(set.LSPs), names(set.Removed), set.Waiting, step)
		}
		set.Removed = nil
	}
}

func TestChangedSettingsReplaceTheLSPsTheyRuleOut(t *testing.T) {
	p := plan(flow("10.0.0.0/8", mega, east1))
	previous := build(t, p, triangle(), options(), build(t, plan(flow("10.0.0.0/8", mega, direct)), triangle(), options(), nil))
	previous.Removed = nil
	for name, change := range map[string]func(*lsp.Options, *lsp.Network){
		"fewer colours":    func(o *lsp.Options, _ *lsp.Network) { o.MaxColors = 1 },
		"other labels":     func(o *lsp.Options, _ *lsp.Network) { o.MinLabel, o.MaxLabel = 16, 20 },
		"another loopback": func(_ *lsp.Options, n *lsp.Network) { n.Routers[2].Loopback = netip.MustParseAddr("10.9.9.9") },
	} {
		opts, n := options(), triangle()
		change(&opts, n)
		set := build(t, p, n, opts, previous)
		if names(set.LSPs) != "ams-fra-1:east1" || names(set.Removed) != "ams-fra-2:east1" || set.LSPs[0].Label == set.Removed[0].Label {
			t.Errorf("%s: got %+v", name, set)
		}
	}
}

func TestBuildRefuses(t *testing.T) {
	two := plan(flow("10.0.0.0/8", 1, direct), flow("11.0.0.0/8", 1, east1))
	for want, c := range map[string]struct {
		plan *optimizer.Plan
		opts lsp.Options
	}{
		`from router "ams" to "fra" than lsp.max_colors (1)`: {two, lsp.Options{MaxColors: 1, MinLabel: 16, MaxLabel: 99}},
		"lsp.labels has room for 1":                          {two, lsp.Options{MaxColors: 2, MinLabel: 16, MaxLabel: 16}},
		"want a range within 16":                             {two, lsp.Options{MaxColors: 2}},
		`from router "ams" to "lon" is not in the network`:   {plan(flow("10.0.0.0/8", 1, "ams sea lon")), options()},
	} {
		if _, err := lsp.Build(c.plan, triangle(), c.opts, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestNamesThatWouldClashDiffer(t *testing.T) {
	n := &lsp.Network{Links: []lsp.Link{
		{Name: "x", A: lsp.End{Router: "a-b"}, B: lsp.End{Router: "c"}},
		{Name: "y", A: lsp.End{Router: "a"}, B: lsp.End{Router: "b-c"}},
	}}
	set := build(t, plan(flow("10.0.0.0/8", 1, "a-b x c"), flow("11.0.0.0/8", 1, "a y b-c")), n, options(), nil)
	if got, want := names(set.LSPs), "a-b-c-1:y a-b-c-1.2:x"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestSmallSwingsKeepTheBandwidth(t *testing.T) {
	var set *lsp.Set
	for _, step := range [][2]int64{{31, 40}, {40, 40}, {41, 50}, {39, 50}, {31, 50}, {30, 30}, {101, 105}, {104, 105}, {120, 120}, {0, 0}} {
		set = build(t, plan(flow("10.0.0.0/8", step[0]*mega, direct)), triangle(), options(), set)
		if got := set.LSPs[0].Bandwidth; got != step[1]*mega {
			t.Errorf("at %dM the bandwidth is %d, want %dM", step[0], got, step[1])
		}
	}
}

func reserved(lsps []lsp.LSP) map[[2]string]int64 {
	sums := map[[2]string]int64{}
	for _, l := range lsps {
		for i, link := range l.Links {
			sums[[2]string{link, l.Path[i]}] += l.Bandwidth
		}
	}
	return sums
}

func TestAnySeriesOfPlans(t *testing.T) {
	ways := []string{direct, east1, east2, "ams west bru", "bru east1 fra", "fra direct ams", "bru west ams direct fra"}
	testenv.Property(t, func(t *rapid.T) {
		opts := lsp.Options{MaxColors: 3, BandwidthStep: rapid.Int64Range(0, 60*mega).Draw(t, "step"), MinLabel: 16, MaxLabel: 23}
		previous := &lsp.Set{}
		for range 6 {
			p, rates := plan(), map[netip.Prefix]int64{}
			for i, way := range rapid.SliceOfN(rapid.SampledFrom(ways), 0, 5).Draw(t, "ways") {
				placed := flow(fmt.Sprintf("10.%d.0.0/16", i), rapid.Int64Range(0, 21*mega).Draw(t, "rate"), way)
				p.Prefixes, rates[placed.Prefix] = append(p.Prefixes, placed), placed.Flows[0].Rate
			}
			set := build(t, p, triangle(), opts, previous)
			both := set.Overlap(previous.LSPs, triangle())

			// Reading it back also checks that no name, colour or label is used twice.
			data, _ := json.Marshal(both)
			if read := new(lsp.Set); json.Unmarshal(data, read) != nil || !reflect.DeepEqual(read, both) {
				t.Fatalf("does not survive JSON: %s", data)
			}
			for _, old := range previous.LSPs {
				if !slices.ContainsFunc(both.LSPs, func(l lsp.LSP) bool {
					return l.Name == old.Name && l.Color == old.Color && l.Label == old.Label && slices.Equal(l.Links, old.Links)
				}) {
					t.Fatalf("%+v is in use but not in %+v", old, both)
				}
			}
			for link, sum := range reserved(both.LSPs) {
				if sum > 105*mega {
					t.Fatalf("%q has %d reserved", link, sum)
				}
			}
			for _, l := range set.LSPs {
				var sum int64
				for _, prefix := range l.Prefixes {
					sum += rates[prefix]
					delete(rates, prefix)
				}
				if l.Bandwidth < sum || l.Bandwidth > sum+2*opts.BandwidthStep {
					t.Fatalf("%+v carries %d", l, sum)
				}
			}
			if (len(rates) > 0) != (set.Waiting > 0) {
				t.Fatalf("%d waiting, but these have no LSP: %v", set.Waiting, rates)
			}
			previous = &lsp.Set{LSPs: set.LSPs}
			again := build(t, p, triangle(), opts, previous)
			if again.Waiting > 0 || set.Waiting == 0 && !reflect.DeepEqual(again.LSPs, set.LSPs) {
				t.Fatalf("the same plan gave %+v, then %+v", set, again)
			}
		}
	})
}

func TestBadSetsAreRefused(t *testing.T) {
	const good = `{"name": "a-b-1", "head": "a", "tail": "b", "color": 1, "path": ["a", "b"], "links": ["l"], "label": 16}`
	list := func(lsps ...string) string { return `{"version": 1, "lsps": [` + strings.Join(lsps, ",") + `]}` }
	if err := json.Unmarshal([]byte(list(good)), new(lsp.Set)); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]string{
		`{"version": 2, "lsps": []}`:                        "version 2",
		`{"version": 1, "prefixes": []}`:                    "not an LSP set",
		list(good, good):                                    "shares its name",
		list(strings.Replace(good, `["l"]`, `[]`, 1)):       "a link for each hop",
		list(strings.Replace(good, `: 16`, `: 3`, 1)):       "a label from 16",
		list(good[:len(good)-1] + `, "endpoint": "::1%;"}`): "an IPv4 endpoint",
	} {
		if err := json.Unmarshal([]byte(text), new(lsp.Set)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
