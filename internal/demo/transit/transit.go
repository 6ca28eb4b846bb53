// Package transit makes up a network with four providers, and its traffic over time, for replays.
package transit

import (
	"bytes"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/internal/traffic"
)

// Network is a ring of four routers. Each has a provider of its own, which takes any prefix, and sends a share of one series of totals.
type Network struct {
	// Totals are in bit/s, one for each 5 minutes from Start.
	Totals []float64
	Start  time.Time
	// Shares, Prices and Commits are by router. A port takes 40% of the greatest total.
	Shares, Prices, Commits [4]float64
	Prefixes                int
	// Zipf is how much heavier the first prefixes are than the last. With 0 all are alike.
	Zipf float64
	// Mixed has every router send to every prefix, and not only to a quarter of them.
	Mixed bool
	// Spare is the share of each capacity that plans leave free.
	Spare float64
}

const stepLength = 5 * time.Minute

func sites() [4]struct{ router, provider string } {
	return [4]struct{ router, provider string }{{"ams", "north"}, {"fra", "east"}, {"par", "south"}, {"lon", "west"}}
}

// Example has five weeks of made-up traffic, with evening peaks and noise, and says when its one whole month begins.
func Example() (_ Network, month time.Time) {
	const days, perDay = 7 + 30, int(24 * time.Hour / stepLength)
	month = time.Date(2026, time.June, 1, 0, 0, 0, 0, time.UTC)
	t := Network{Start: month.AddDate(0, 0, -7), Shares: [4]float64{0.3, 0.3, 0.2, 0.2}, Prices: [4]float64{0.25, 0.25, 0.25, 0.25}, Prefixes: 40, Zipf: 0.5, Spare: 0.1}
	t.Commits = [4]float64{10e9, 10e9, 5e9, 5e9}
	dice, noise := rand.New(rand.NewPCG(1, 2)), 0.0
	for i := range days * perDay {
		hour, weekend := 24*float64(i%perDay)/float64(perDay), 1.0
		if i/perDay%7 >= 5 {
			weekend = 1.1
		}
		evening := math.Exp(2.2 * (math.Cos(2*math.Pi*(hour-20.5)/24) - 1))
		noise = 0.95*noise + 0.008*dice.NormFloat64()
		t.Totals = append(t.Totals, 80e9*(0.3+0.7*evening)*weekend*(1+noise))
	}
	return t, month
}

func (Network) prefix(k int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{20, byte(k >> 8), byte(k), 0}), 24)
}

// Config is the text of mppfd.yaml, which names routes.csv and traffic.csv.
func (t Network) Config() []byte {
	var routers, links, edges, neighbors, contracts bytes.Buffer
	port := math.Ceil(0.4 * slices.Max(t.Totals) / 1e6)
	for i, s := range sites() {
		fmt.Fprintf(&routers, "  - {name: %s, loopback: 10.255.0.%d}\n", s.router, i+1)
		fmt.Fprintf(&links, "  - {a: %s, b: %s, cost: %d, capacity: %.0fM}\n", s.router, sites()[(i+1)%4].router, 10+1<<i, 3*port)
		fmt.Fprintf(&edges, "  - {name: %s-%s, router: %[1]s, ingress_capacity: %.0[3]fM, egress_capacity: %.0[3]fM}\n", s.router, s.provider, port)
		fmt.Fprintf(&neighbors, "  - {name: %s, asn: %d, role: provider, sessions: [{id: %d, edge: %s-%[1]s, address: 100.64.%[3]d.2}]}\n", s.provider, 64701+i, i+1, s.router)
		fmt.Fprintf(&contracts, "  - {name: %s, edges: [%s-%[1]s], price_per_mbps: %[3]g, commit: %.0fM}\n", s.provider, s.router, t.Prices[i], t.Commits[i]/1e6)
	}
	return fmt.Appendf(nil, "asn: 64500\nrouters:\n%slinks:\n%sedges:\n%sneighbors:\n%sbilling:\n%s"+
		"optimizer: {algorithm: selective, paths: igp, max_utilization: %g}\nroutes: {file: routes.csv}\ntraffic: {file: traffic.csv}\n", &routers, &links, &edges, &neighbors, &contracts, 1-t.Spare)
}

// Routes is the text of routes.csv.
func (t Network) Routes() []byte {
	text := []byte("prefix,edge\n")
	for k := range t.Prefixes {
		for _, s := range sites() {
			text = fmt.Appendf(text, "%s,%s-%s\n", t.prefix(k), s.router, s.provider)
		}
	}
	return text
}

// Steps yields the traffic.
func (t Network) Steps() iter.Seq[traffic.Step] {
	var flows []traffic.Flow
	var weights []float64
	for i, s := range sites() {
		first, sum := len(flows), 0.0
		for k := range t.Prefixes {
			if t.Mixed || k%4 == i {
				flows, weights = append(flows, traffic.Flow{Router: s.router, Prefix: t.prefix(k)}), append(weights, math.Pow(float64(k+1), -t.Zipf))
				sum += weights[len(weights)-1]
			}
		}
		for j := first; j < len(weights); j++ {
			weights[j] *= t.Shares[i] / sum
		}
	}
	return func(yield func(traffic.Step) bool) {
		for i, total := range t.Totals {
			step := traffic.Step{Start: t.Start.Add(time.Duration(i) * stepLength), Length: stepLength, Flows: slices.Clone(flows)}
			for j := range flows {
				step.Flows[j].Rate = int64(total * weights[j])
			}
			if !yield(step) {
				return
			}
		}
	}
}

// Traffic is the text of traffic.csv.
func (t Network) Traffic() []byte {
	text := []byte("time,router,prefix,rate\n")
	for step := range t.Steps() {
		at := step.Start.Format(time.RFC3339)
		for _, f := range step.Flows {
			text = fmt.Appendf(text, "%s,%s,%s,%d\n", at, f.Router, f.Prefix, f.Rate)
		}
	}
	return text
}
