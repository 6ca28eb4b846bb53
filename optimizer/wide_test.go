package optimizer_test

import (
	"math"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/optimizer"
)

// Multiplying every metric by a power of two changes no choice, so the costs must grow by just that.
func TestCostsBeyondAnInt64(t *testing.T) {
	const factor = 1 << 26
	for seed := range uint64(4) {
		transit := synth.Transit{Borders: 5, Neighbors: 5, Prefixes: 8, Senders: 2, Zipf: 0.5, EdgeShare: 0.4, LinkShare: 0.3}
		low, high := transit.Problem(seed, synth.Mesh(seed, 9, 60)), transit.Problem(seed, synth.Mesh(seed, 9, 60))
		low.IGPPaths, high.IGPPaths = seed%2 == 0, seed%2 == 0
		for i := range high.Links {
			high.Links[i].Cost *= factor
		}
		for _, a := range append([]optimizer.Algorithm{optimizer.Selective}, everyAlgorithm...) {
			check := func(what string, cost int64, wide float64, small int64) {
				want := float64(small) * factor
				if math.Abs(optimizer.Widen(cost, wide)-want) > 1e-9*want || (wide > 0) != (cost == math.MaxInt64) {
					t.Errorf("seed %d, %s: %s is %d and %g, want %g", seed, a, what, cost, wide, want)
				}
			}
			got, want := throughJSON(t, solve(t, high, using(a))), solve(t, low, using(a))
			if err := optimizer.Verify(high, got); err != nil || got.WideCost == 0 || want.WideCost != 0 {
				t.Fatalf("seed %d, %s: wide costs %g and %g, %v", seed, a, got.WideCost, want.WideCost, err)
			}
			check("the cost", got.Cost, got.WideCost, want.Cost)
			check("the bound", got.LowerBound, got.WideLowerBound, want.LowerBound)
			check("plain BGP's cost", got.BGPCost, got.WideBGPCost, want.BGPCost)
			gotLoad, _ := optimizer.Loads(high, got)
			wantLoad, _ := optimizer.Loads(low, want)
			check("the cost of all traffic", gotLoad.Cost, gotLoad.WideCost, wantLoad.Cost)
		}
	}
}
