package optimizer_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/optimizer"
)

func rocketfuel(t testing.TB, as string) synth.Backbone {
	t.Helper()
	b, err := synth.Rocketfuel(testenv.Data(t, "data", "topologies", "rf"+as+"_real_hard.graph"))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// withShares makes each capacity a share of the traffic that was really drawn.
func withShares(p *optimizer.Problem, edges, links float64) *optimizer.Problem {
	var total float64
	for _, k := range p.Prefixes {
		total += float64(totalOf(k))
	}
	for i := range p.Edges {
		p.Edges[i].IngressCapacity, p.Edges[i].EgressCapacity = int64(edges*total), int64(edges*total)
	}
	for i := range p.Links {
		p.Links[i].Capacity = int64(links * total)
	}
	return p
}

// unseen returns networks of the same kinds, sizes and tightness as the instances that are not ample.
func unseen(t testing.TB, seed uint64) (all []instance) {
	small := synth.Transit{Borders: 25, Neighbors: 12, Prefixes: 35, Senders: 12}
	large := synth.Transit{Borders: 30, Neighbors: 17, Prefixes: 110, Senders: 17}
	isp := synth.Transit{Borders: 22, Neighbors: 15, Prefixes: 400, Senders: 15, Zipf: 1, Flatten: 8, Uneven: true}
	maps := []string{"3967", "6461", "1755", "3257"}
	for i, kind := range []struct {
		name         string
		transit      synth.Transit
		edges, links float64
	}{
		{"small-tight-edges", small, 0.085, 0.28}, {"small-tight-links", small, 0.14, 0.056}, {"small-overloaded", small, 0.036, 0.28},
		{"large-tight-edges", large, 0.063, 0.19}, {"large-tight-links", large, 0.1, 0.044}, {"large-overloaded", large, 0.0255, 0.19},
		{"isp-a", isp, 0.07, 0.1}, {"isp-b", isp, 0.06, 0.08},
	} {
		s := 100*seed + uint64(i)
		backbone, name := synth.Mesh(s, 100, 10), fmt.Sprint(kind.name, "/", seed)
		if kind.transit == isp {
			as := maps[(seed+uint64(i))%4]
			backbone, name = rocketfuel(t, as), name+"/rf"+as
		}
		all = append(all, instance{Problem: withShares(kind.transit.Problem(s, backbone), kind.edges, kind.links), name: name})
	}
	return all
}

// gaps are how far plans are from their own bounds, in percent.
type gaps struct {
	// dearer is for the networks in which all fits, and placed for the others.
	dearer, placed []float64
}

func (g *gaps) add(t *testing.T, in instance) {
	plan := solve(t, in.Problem, optimizer.Options{})
	if mppf := solve(t, in.Problem, using(optimizer.MPPF)); plan.Placed < mppf.Placed || plan.Placed == mppf.Placed && plan.Cost > mppf.Cost {
		t.Errorf("%s: it places %d at %d, and mppf %d at %d", in.name, plan.Placed, plan.Cost, mppf.Placed, mppf.Cost)
	}
	if plan.PlacedAtMost < plan.Offered {
		g.placed = append(g.placed, 100*float64(plan.Placed)/float64(plan.PlacedAtMost))
		return
	}
	if g.dearer = append(g.dearer, 100*(float64(plan.Cost)/float64(plan.LowerBound)-1)); plan.Placed < plan.Offered {
		t.Errorf("%s: %.4f%% is unplaced, and may fit", in.name, 100-100*placedShare(plan))
	}
}

func (g *gaps) want(t *testing.T, mostDearer, leastPlaced float64) {
	t.Helper()
	mean, worst, least := mean(g.dearer), slices.Max(g.dearer), slices.Min(g.placed)
	t.Logf("%d fit: cost %+.2f%% on average, %+.2f%% at worst; %d do not: at least %.2f%% placed", len(g.dearer), mean, worst, len(g.placed), least)
	if mean > 0.4 || worst > mostDearer || least < leastPlaced {
		t.Errorf("want 0.4%%, %g%% and %g%%", mostDearer, leastPlaced)
	}
}

func mean(values []float64) (sum float64) {
	for _, v := range values {
		sum += v
	}
	return sum / float64(len(values))
}

// No solver has bounded these, so the plan's own bounds judge it. They are looser than a solver's.
// The first seed meets the aims, and all ten are held to the figures in docs/planning-benchmarks.md.
func TestRefinedOnOtherNetworks(t *testing.T) {
	const aimDearer, aimPlaced = 1.5, 99.5
	var g gaps
	for seed := range uint64(10) {
		for _, in := range unseen(t, seed) {
			g.add(t, in)
		}
		if seed == 0 {
			g.want(t, aimDearer, aimPlaced)
		}
	}
	g.want(t, 1.82, 99.13)
	dear := slices.DeleteFunc(g.dearer, func(gap float64) bool { return gap < aimDearer })
	short := slices.DeleteFunc(g.placed, func(share float64) bool { return share >= aimPlaced })
	if len(dear) > 2 || len(short) > 7 {
		t.Errorf("these miss the aims: %.2f and %.2f; want at most 2 and 7", dear, short)
	}
}

func TestSelectiveOnOtherNetworks(t *testing.T) {
	var dearer []float64
	for seed := range uint64(20) {
		backbone := rocketfuel(t, []string{"3967", "6461", "1755", "3257"}[seed%4])
		p := synth.Pops{Prefixes: 2000, Senders: 8, Overloads: 2 + int(seed/4%2)}.Problem(seed, backbone)
		plan := solve(t, p, selective())
		if dearer = append(dearer, 100*(float64(plan.Cost)/float64(plan.LowerBound)-1)); len(plan.Unplaced) > 0 || len(steeredBy(plan)) > 150 {
			t.Errorf("seed %d: %d flows are unplaced, and %d prefixes steered", seed, len(plan.Unplaced), len(steeredBy(plan)))
		}
	}
	slices.Sort(dearer)
	// The bound is for plans that steer any number of prefixes. One network needs hundreds to come near it.
	if t.Logf("cost %+.2f%% on average, and at worst %+.2f%%", mean(dearer), dearer[18:]); mean(dearer) > 1 || dearer[18] > 2 || dearer[19] > 2.7 {
		t.Error("want 1% on average, and 2% on all but one")
	}
}
