package whatif_test

import (
	"io"
	"testing"

	"github.com/mppfd/mppfd/internal/planning/whatif"
	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/optimizer"
)

// The ranking skips failures, bounds and reports. A failure that is tried alone skips nothing.
func TestRankingAgreesWithEachFailureAlone(t *testing.T) {
	algorithms := []optimizer.Algorithm{optimizer.Selective, optimizer.Refined, optimizer.BGP, optimizer.Selective, optimizer.Refined}
	for seed := range uint64(10) {
		transit := synth.Transit{Borders: 5, Neighbors: 5, Prefixes: 10, Senders: 2, Zipf: 0.7, EdgeShare: 0.35, LinkShare: 0.3}
		if seed == 1 {
			transit.Prefixes, transit.Senders = 200, 4 // enough for repairs
		}
		p := transit.Problem(seed, synth.Mesh(seed, 14, 10))
		p.IGPPaths = seed%2 == 0
		base, _ := load(t, must(synth.Write(t.TempDir(), p)), algorithms[seed%5])
		for _, harm := range must(base.Rank(t.Context(), io.Discard)).Failures {
			s := whatif.Scenario{Failures: []whatif.Failure{harm.Failure}, Scale: 1}
			if d := must(base.Compare(s, must(base.Try(t.Context(), s)))); d.After != harm.Outcome || len(d.Shifts) != harm.Changed {
				t.Errorf("seed %d: ranked as %+v, but alone %+v with %d changes", seed, harm, d.After, len(d.Shifts))
			}
		}
	}
}
