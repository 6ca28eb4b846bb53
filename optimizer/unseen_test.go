package optimizer_test

import (
	"flag"
	"fmt"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/optimizer"
)

var unseenSeeds = flag.Uint64("unseen", 1, "how many networks of each kind TestRefinedOnOtherNetworks plans")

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

// No solver has bounded these, so the plan's own bounds judge it. They are looser than a solver's.
func TestRefinedOnOtherNetworks(t *testing.T) {
	var sum, worst, fitting, overloaded float64
	least := 100.0
	for seed := range *unseenSeeds {
		for _, in := range unseen(t, seed) {
			plan := solve(t, in.Problem, optimizer.Options{})
			if plan.PlacedAtMost < plan.Offered {
				share := 100 * float64(plan.Placed) / float64(plan.PlacedAtMost)
				t.Logf("%-22s places %.2f%% of the most possible, which is %.2f%%", in.name, share, 100*float64(plan.PlacedAtMost)/float64(plan.Offered))
				least, overloaded = min(least, share), overloaded+1
				continue
			}
			gap := 100 * (float64(plan.Cost)/float64(plan.LowerBound) - 1)
			if t.Logf("%-22s cost %+.2f%%", in.name, gap); plan.Placed < plan.Offered {
				t.Errorf("%s: %.4f%% is unplaced, and may fit", in.name, 100-100*placedShare(plan))
			}
			sum, worst, fitting = sum+gap, max(worst, gap), fitting+1
		}
	}
	t.Logf("%.0f fit: cost %+.2f%% on average, %+.2f%% at worst; %.0f do not: at least %.2f%% placed", fitting, sum/fitting, worst, overloaded, least)
	if sum/fitting > 0.4 || worst > 1.5 || least < 99.5 {
		t.Error("want 0.4%, 1.5% and 99.5%")
	}
}
