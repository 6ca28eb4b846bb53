package optimizer_test

import (
	"slices"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/optimizer"
)

func TestRepairsPlaceAboutAsMuchAsAPlanFromNothing(t *testing.T) {
	transit := synth.Transit{Borders: 8, Neighbors: 12, Prefixes: 120, Senders: 4, Zipf: 0.8, Flatten: 3, EdgeShare: 0.075, LinkShare: 0.08}
	for seed := range uint64(2) {
		p := transit.Problem(seed, synth.Mesh(seed, 20, 10))
		options := optimizer.Options{Previous: solve(t, p, optimizer.Options{}), Calm: optimizer.Calm{MinGain: 0.05, MaxMoves: 100}}
		for edge := range 2 {
			failed := *p
			failed.Edges = slices.Clone(p.Edges)
			failed.Edges[3*edge].Down = true
			repaired, afresh := solve(t, &failed, options), solve(t, &failed, optimizer.Options{})
			if repaired.Placed < afresh.Placed-afresh.Offered/100 || afresh.Complete() && !repaired.Complete() {
				t.Errorf("seed %d, edge %d: repairs place %d of %d, and a new plan %d", seed, 3*edge, repaired.Placed, afresh.Offered, afresh.Placed)
			}
		}
	}
}
