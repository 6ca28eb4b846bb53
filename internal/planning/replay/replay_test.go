package replay_test

import (
	"flag"
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/demo/transit"
	"github.com/mppfd/mppfd/internal/planning/billing"
	"github.com/mppfd/mppfd/internal/planning/replay"
	"github.com/mppfd/mppfd/internal/traffic"
)

var everyMonth = flag.Bool("months", false, "replay a month from every week of the real series, under several terms")

// hindsight is the most that four providers with equal levels can save, if the month is known and traffic can be divided at will.
func hindsight(n transit.Network) float64 {
	totals, port := slices.Sorted(slices.Values(n.Totals[len(n.Totals)-month:])), 0.4*slices.Max(n.Totals)
	least := totals[slices.IndexFunc(totals, func(level float64) bool {
		bursts := 0.0
		for _, total := range totals {
			bursts += math.Ceil(max(0, total-level) / (port - level/4))
		}
		return bursts <= 4*month/20
	})]
	return 1 - least/totals[month-1-month/20]
}

func TestRealSeries(t *testing.T) {
	terms := []struct {
		name   string
		change func(*transit.Network)
	}{
		{"one price", func(*transit.Network) {}},
		{"uneven traffic", func(n *transit.Network) { n.Mixed, n.Zipf, n.Shares = true, 1, [4]float64{0.35, 0.3, 0.2, 0.15} }},
		{"unequal prices", func(n *transit.Network) { n.Prices = [4]float64{0.2, 0.25, 0.3, 0.5} }},
		{"unequal commits", func(n *transit.Network) { n.Commits = [4]float64{0.5e9, 1e9, 2.5e9, 1e9} }},
	}
	for i, term := range terms {
		for name, usual := range map[string]int{"A5M": 1, "B5M": 3} { // in the third week of B5M, Christmas is nearly all there is
			if i > 0 && !*everyMonth {
				continue
			}
			t.Run(term.name+" "+name, func(t *testing.T) {
				t.Parallel()
				var savings []float64
				for weeks := 1; ; weeks++ {
					network, longEnough := measured(t, name, weeks)
					if !longEnough {
						break
					} else if weeks != usual && !*everyMonth {
						continue
					}
					term.change(&network)
					r := run(t, replayOf(t, network))
					savings = append(savings, saving(r))
					t.Logf("after week %d: saves %.1f%% (hindsight at one price %.1f%%), with %.0f moves a day", weeks, 100*saving(r), 100*hindsight(network), r.MovesPerDay)
					if least := map[bool]float64{true: hindsight(network) / 2, false: -0.02}[name == "A5M"]; saving(r) < least || r.Planned.OverloadedMinutes > 0 {
						t.Errorf("want at least %.1f%% and no overload: %+v", 100*least, r.Planned)
					}
				}
				var mean float64
				for _, s := range savings {
					mean += s / float64(len(savings))
				}
				if t.Logf("mean %.1f%%", 100*mean); *everyMonth && mean < 0.05 {
					t.Error("want 5%")
				}
			})
		}
	}
}

type row struct {
	at    time.Time
	edges []billing.Rates
}

func rowsOf(t *testing.T, r replay.Replay) (rows []row, result *replay.Result) {
	r.Loads = func(at time.Time, edges []billing.Rates) error { rows = append(rows, row{at, edges}); return nil }
	result = run(t, r)
	return rows, result
}

func TestNoStepSeesALaterOne(t *testing.T) {
	t.Parallel()
	network, _ := transit.Example()
	network.Totals = network.Totals[:week+3*day]
	r := replayOf(t, network)
	whole, result := rowsOf(t, r)
	if result.Causes["bill"] == 0 {
		t.Fatal("nothing moves")
	}
	for _, steps := range []int{1, 250, 2*day + 17} {
		cut := network
		cut.Totals = cut.Totals[:week+steps]
		r.Steps = cut.Steps()
		if part, _ := rowsOf(t, r); !reflect.DeepEqual(part, whole[:steps]) {
			t.Errorf("the first %d steps differ", steps)
		}
	}
}

// two has the edges a and b to one provider, on routers 10 apart, and an edge without a contract to another, on a third.
const two = `asn: 64500
routers: [{name: A}, {name: B}, {name: C}]
links: [{a: A, b: B, cost: 10, capacity: 100G}, {a: B, b: C, cost: 11, capacity: 100G}]
edges:
  - {name: a, router: A, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: b, router: B, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: c, router: C, ingress_capacity: 10G, egress_capacity: 2G}
  - {name: customer, router: A, ingress_capacity: 100G, egress_capacity: 100G}
neighbors:
  - {name: up, asn: 64701, role: provider, sessions: [{id: 1, edge: a, address: 100.64.1.2}, {id: 2, edge: b, address: 100.64.2.2}]}
  - {name: flat, asn: 64702, role: provider, sessions: [{id: 3, edge: c, address: 100.64.3.2}]}
  - {name: down, asn: 64601, role: customer, sessions: [{id: 4, edge: customer, address: 100.64.4.2}]}
routes: {file: routes.csv}
optimizer: {algorithm: selective, paths: igp}
`

// waves replays two days of history and then the last nine of June, in steps of a length. Each of ten prefixes is sent a tenth of out from router A, and each of
// ten more a tenth of in from up. Both peak each evening, and are half that in the morning.
func waves(t *testing.T, configuration string, exits []string, in, out float64, length time.Duration) replay.Replay {
	routes := "prefix,edge,as_path\n"
	for k := range 10 {
		for _, exit := range exits {
			routes += fmt.Sprintf("20.0.%d.0/24,%s\n", k, exit)
		}
		routes += fmt.Sprintf("20.1.%d.0/24,customer,64601\n", k)
	}
	r := load(t, configuration, routes)
	r.From = june().AddDate(0, 0, 21)
	r.Steps = func(yield func(traffic.Step) bool) {
		for at := june().AddDate(0, 0, 19); at.Before(june().AddDate(0, 1, 0)); at = at.Add(length) {
			step, share := traffic.Step{Start: at, Length: length}, 0.075-0.025*math.Sin(2*math.Pi*float64(at.Unix()%86400)/86400)
			for k := range byte(10) {
				step.Flows = append(step.Flows, traffic.Flow{Router: "A", Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{20, 0, k}), 24), Rate: int64(share * out)},
					traffic.Flow{Neighbor: "up", Ingress: "a", Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{20, 1, k}), 24), Rate: int64(share * in)})
			}
			if !yield(step) {
				return
			}
		}
	}
	return r
}

func TestTerms(t *testing.T) {
	both, longer := []string{"a,64701", "b,64701"}, []string{"a,64701", "b,64701 1 2 3"}
	dearA := func(a, b string) string {
		return two + "billing:\n- {name: a, edges: [a], price_per_mbps: 2" + a + "}\n- {name: b, edges: [b], price_per_mbps: 1" + b + "}\n"
	}
	noMEDs := func(configuration string) string {
		return strings.Replace(configuration, "name: up,", "name: up, honors_med: false,", 1)
	}
	for name, c := range map[string]struct {
		configuration string
		exits         []string
		in, out       float64
		// most is the bill that it may come to. With 0, nothing may be steered.
		most float64
	}{
		"the cheapest is filled":            {dearA("", ""), both, 0, 6e9, 6000},
		"a commit comes first":              {dearA(", commit: 4G", ""), both, 0, 6e9, 8000 + 2400}, // four of the prefixes
		"under the commit nothing moves":    {dearA(", commit: 7G", ""), both, 0, 6e9, 0},
		"MEDs move inbound traffic":         {dearA("", ""), both, 6e9, 0, 6000},
		"outbound hides under inbound":      {noMEDs(dearA("", "")), both, 6e9, 4e9, 0},
		"only what exceeds inbound moves":   {noMEDs(dearA("", "")), both, 3e9, 6e9, 6000 + 3300},
		"so it does by each sample":         {noMEDs(dearA(", count: each_sample", ", count: each_sample")), both, 3e9, 6e9, 6000 + 3600},
		"inbound need not count":            {noMEDs(dearA(", count: out", "")), both, 6e9, 4e9, 4000},
		"an edge without a contract serves": {two + "billing: [{name: a, edges: [a], price_per_mbps: 1}]", []string{"a,64701", "c,64702"}, 0, 6e9, 4400},
		"the backbone is bounded":           {dearA("", "") + "savings: {max_extra_cost: 9}", both, 0, 6e9, 0},
		"the AS_PATH is bounded":            {dearA("", ""), longer, 0, 6e9, 0},
		"that bound can be raised":          {dearA("", "") + "savings: {max_extra_as_hops: 3}", longer, 0, 6e9, 6000},
		"periods may differ":                {dearA("", ", start_day: 27, time_zone: Asia/Tokyo"), both, 0, 6e9, 6100},
		"no contract":                       {two, both, 6e9, 6e9, 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := run(t, waves(t, c.configuration, c.exits, c.in, c.out, billing.Interval))
			if c.most == 0 && (r.Moves > 0 || r.Bill != r.PlainBill) || c.most > 0 && r.Bill > c.most || r.Planned.OverloadedMinutes > 0 {
				t.Errorf("the bill is %.0f, and plain BGP's %.0f, with %d moves and %+v", r.Bill, r.PlainBill, r.Moves, r.Planned)
			}
		})
	}
}

func TestStepsOfOtherLengthsAreSampledEveryFiveMinutes(t *testing.T) {
	t.Parallel()
	for length, rows := range map[time.Duration]int{time.Minute: 5 * day, time.Hour: day} {
		r := waves(t, two+"billing: [{name: a, edges: [a], price_per_mbps: 1}]", []string{"a,64701"}, 0, 12e9, length)
		r.From = june().AddDate(0, 0, 29)
		got, result := rowsOf(t, r)
		if p := result.Contracts[0].Periods[0]; len(got) != rows || p.Samples != day || p.Whole || math.Abs(result.Bill-11950) > 60 {
			t.Errorf("%s: %d rows, and %+v", length, len(got), p)
		}
		// It is over 10G for 39% of the day.
		if o := result.Planned; math.Abs(o.OverloadedMinutes-564) > 40 || math.Abs(o.Peak-1.2) > 1e-3 || o.Fullest.String() != "edge a out" || o != result.Plain {
			t.Errorf("%s: %+v", length, o)
		}
	}
}

func BenchmarkAMonth(b *testing.B) {
	for _, prefixes := range []int{40, 2000} {
		b.Run(fmt.Sprint(prefixes), func(b *testing.B) {
			network, _ := measured(b, "A5M", 1)
			network.Prefixes, network.Mixed, network.Zipf = prefixes, true, 0.8
			r := replayOf(b, network)
			for b.Loop() {
				result := run(b, r)
				b.ReportMetric(100*saving(result), "%saved")
				b.ReportMetric(result.MovesPerDay, "moves/day")
			}
		})
	}
}
