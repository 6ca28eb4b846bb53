package optimizer_test

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/optimizer"
)

func TestTheLegsAddUpToTheLoads(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		p := synth.WithBGPDetail(seed(t), synth.CornerCases(seed(t)))
		var plan *optimizer.Plan
		if algorithm := rapid.SampledFrom([]optimizer.Algorithm{"", optimizer.Selective, optimizer.Refined}).Draw(t, "algorithm"); algorithm != "" {
			plan = solve(t, p, using(algorithm))
		}
		load, err := optimizer.Loads(p, plan)
		b, fault := optimizer.NewBreakdown(p, plan)
		if err != nil || fault != nil {
			t.Fatal(err, fault)
		}
		var left []float64
		for i, e := range load.Edges {
			left = append(left, float64(e.In.Total()-p.Edges[i].BackgroundIn), float64(e.Out.Total()-p.Edges[i].BackgroundOut))
		}
		for i, l := range load.Links {
			left = append(left, float64(l.AB.Total()-p.Links[i].BackgroundAB), float64(l.BA.Total()-p.Links[i].BackgroundBA))
		}
		for leg := range b.Legs() {
			for direction, edge := range []int{leg.Ingress, leg.Egress} {
				if edge != optimizer.None {
					left[2*edge+direction] -= float64(leg.Rate)
				}
			}
			for _, hop := range leg.Hops {
				left[2*(len(p.Edges)+hop.Link)+map[bool]int{true: 1}[hop.Back]] -= hop.Share * float64(leg.Rate)
			}
		}
		if slices.ContainsFunc(left, func(rest float64) bool { return math.Abs(rest) > 1.01 }) { // each half of a load is rounded
			t.Fatalf("the loads exceed the legs by %v", left)
		}
	})
}

func TestARoutersOwnTrafficLeavesByItsChoice(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		p := synth.WithBGPDetail(seed(t), synth.CornerCases(seed(t)))
		plan := solve(t, p, using(rapid.SampledFrom([]optimizer.Algorithm{optimizer.BGP, optimizer.Refined}).Draw(t, "algorithm")))
		b, err := optimizer.NewBreakdown(p, plan)
		if err != nil {
			t.Fatal(err)
		}
		for _, placement := range plan.Prefixes {
			choices := b.Choices(placement.Prefix)
			for _, f := range placement.Flows {
				if f.Router != "" && f.Rate > 0 && !slices.ContainsFunc(choices, func(c optimizer.Choice) bool {
					return c.Egress == placement.Egress && slices.ContainsFunc(c.Routers, func(r int) bool { return p.Routers[r].Name == f.Router })
				}) {
					t.Fatalf("%s sends %s to %q, but the choices are %v", f.Router, placement.Prefix, placement.Egress, choices)
				}
			}
		}
	})
}
