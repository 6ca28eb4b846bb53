package optimizer_test

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/optimizer"
)

const (
	abileneNodes = 12
	abileneStep  = 5 * time.Minute
)

// matrix is the bit/s from each node to each.
type matrix [abileneNodes][abileneNodes]int64

func (m *matrix) totals(node int) (sent, received int64) {
	for other := range abileneNodes {
		sent, received = sent+m[node][other], received+m[other][node]
	}
	return sent, received
}

func abileneMatrices(t testing.TB) (day []matrix) {
	file, err := os.Open(testenv.Data(t, "data", "abilene", "AbileneTM-day1.gz"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	text, err := gzip.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	numbers := bufio.NewReader(text)
	day = make([]matrix, 24*time.Hour/abileneStep)
	for i := range len(day) * abileneNodes * abileneNodes {
		var hundredsOfBytes float64
		if _, err := fmt.Fscan(numbers, &hundredsOfBytes); err != nil {
			t.Fatal(err)
		}
		if from, to := i/abileneNodes%abileneNodes, i%abileneNodes; from != to {
			day[i/abileneNodes/abileneNodes][from][to] = int64(hundredsOfBytes * 800 / abileneStep.Seconds())
		}
	}
	return day
}

// abileneNetwork makes each node a neighbor with two edges. One is at its own router, and its
// capacity each way is a quantile of the day's traffic. The other is at the nearest other router,
// and has room for the day's peak.
func abileneNetwork(t testing.TB, day []matrix, quantile float64) optimizer.Problem {
	text, err := os.ReadFile(testenv.Data(t, "data", "abilene", "Abilene"))
	if err != nil {
		t.Fatal(err)
	}
	p := optimizer.Problem{MaxPaths: defaults(t).LSP.MaxColors}
	var nearest [abileneNodes]optimizer.Link
	for line := range strings.Lines(string(text)) {
		var l optimizer.Link
		if _, err := fmt.Sscan(line, &l.Name, &l.A, &l.B, &l.Cost, &l.Capacity); err != nil {
			continue // a heading
		}
		if l.Capacity *= 1000; l.A < l.B {
			p.Links = append(p.Links, l)
		}
		if nearest[l.A].Cost == 0 || l.Cost < nearest[l.A].Cost {
			nearest[l.A] = l
		}
	}
	for node := range abileneNodes {
		sent, received := make([]int64, len(day)), make([]int64, len(day))
		for i := range day {
			sent[i], received[i] = day[i].totals(node)
		}
		slices.Sort(sent)
		slices.Sort(received)
		some, all := int(quantile*float64(len(day)-1)), len(day)-1
		p.Routers = append(p.Routers, optimizer.Router{Name: fmt.Sprint("r", node)})
		p.Neighbors = append(p.Neighbors, optimizer.Neighbor{Name: fmt.Sprint("n", node), Edges4: []int{2 * node, 2*node + 1}})
		p.Edges = append(p.Edges,
			optimizer.Edge{Name: fmt.Sprint("home", node), Router: node, IngressCapacity: sent[some], EgressCapacity: received[some]},
			optimizer.Edge{Name: fmt.Sprint("away", node), Router: nearest[node].B, IngressCapacity: sent[all], EgressCapacity: received[all]})
	}
	return p
}

func withTraffic(p optimizer.Problem, m *matrix) *optimizer.Problem {
	for to := range abileneNodes {
		prefix := optimizer.Prefix{
			Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(to)}), 16),
			Exits:  []optimizer.Exit{{Edge: 2 * to, Neighbor: to}, {Edge: 2*to + 1, Neighbor: to}},
		}
		for from := range abileneNodes {
			if m[from][to] > 0 {
				prefix.Flows = append(prefix.Flows, optimizer.Flow{Neighbor: from, Rate: m[from][to], Ingress: optimizer.None})
			}
		}
		p.Prefixes = append(p.Prefixes, prefix)
	}
	return &p
}

// record is how one way of planning fares over the day.
type record struct {
	last             *optimizer.Plan
	moves, overloads int
	cost, peak       float64
}

// add counts moves by comparing plans, not from what a plan says of itself.
func (r *record) add(t testing.TB, p *optimizer.Problem, plan *optimizer.Plan) {
	load, err := optimizer.Loads(p, plan)
	if err != nil {
		t.Fatal(err)
	}
	var peak float64
	for i, e := range p.Edges {
		peak = max(peak, float64(load.Edges[i].In.Total())/float64(e.IngressCapacity), float64(load.Edges[i].Out.Total())/float64(e.EgressCapacity))
	}
	for i, l := range p.Links {
		peak = max(peak, float64(max(load.Links[i].AB.Total(), load.Links[i].BA.Total()))/float64(l.Capacity))
	}
	if peak > 1 {
		r.overloads++
	}
	if r.last != nil {
		r.moves += prefixesMoved(r.last, plan)
	}
	r.last, r.cost, r.peak = plan, r.cost+float64(load.Cost), max(r.peak, peak)
}

func prefixesMoved(before, after *optimizer.Plan) (moved int) {
	for _, was := range before.Prefixes {
		i := slices.IndexFunc(after.Prefixes, func(now optimizer.Placement) bool { return now.Prefix == was.Prefix })
		if i < 0 || after.Prefixes[i].Egress != was.Egress || slices.ContainsFunc(was.Flows, func(f optimizer.PlacedFlow) bool {
			return slices.ContainsFunc(after.Prefixes[i].Flows, func(g optimizer.PlacedFlow) bool {
				return g.Neighbor == f.Neighbor && (g.Ingress != f.Ingress || !reflect.DeepEqual(g.Path, f.Path))
			})
		}) {
			moved++
		}
	}
	return moved
}

// abileneDay plans for each matrix in turn: as the daemon does by default, afresh, and not at all.
func abileneDay(t testing.TB, day []matrix, network optimizer.Problem) (calm, afresh, bgp record) {
	steering := defaults(t).Steering
	held := map[netip.Prefix]time.Duration{}
	for i := range day {
		p, now := withTraffic(network, &day[i]), time.Duration(i)*abileneStep
		afresh.add(t, p, solve(t, p, optimizer.Options{}))
		bgp.add(t, p, nil)
		for k := range p.Prefixes {
			p.Prefixes[k].Held = now < held[p.Prefixes[k].Prefix]
		}
		calm.add(t, p, solve(t, p, optimizer.Options{Previous: calm.last, Calm: optimizer.Calm{MinGain: steering.MinGain, MaxMoves: steering.MaxMoves}}))
		for _, move := range calm.last.Moves {
			if move.Cause == optimizer.CauseGain {
				held[move.Prefix] = now + steering.HoldDown
			}
		}
	}
	return calm, afresh, bgp
}

// defaults returns a configuration that leaves the rules on moves as they are.
func defaults(t testing.TB) *config.Config {
	cfg, err := config.Load(testenv.Data(t, "instances", "small-ample", "mppfd.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func TestADayOfAbilene(t *testing.T) {
	day := abileneMatrices(t)
	for _, quantile := range []float64{0.25, 0.5, 0.75, 0.9} {
		calm, afresh, bgp := abileneDay(t, day, abileneNetwork(t, day, quantile))
		for i, r := range []record{calm, afresh, bgp} {
			t.Logf("quantile %.2f, %-6s %4d moves, cost %+.2f%%, peak %.1f%%, %d matrices with an overload",
				quantile, []string{"calm", "afresh", "bgp"}[i], r.moves, 100*(r.cost/afresh.cost-1), 100*r.peak, r.overloads)
		}
		if calm.moves == 0 || calm.cost > 1.03*afresh.cost || calm.overloads > 0 {
			t.Errorf("quantile %.2f: want some moves, a cost within 3%% and no overload", quantile)
		}
		// In the loosest network, planning afresh has little reason to move either.
		if quantile < 0.9 && calm.moves > afresh.moves/10 {
			t.Errorf("quantile %.2f: want at most a tenth of the moves", quantile)
		}
	}
}
