package ilp_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/planning/ilp"
	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/optimizer"
)

var seeds = flag.Uint64("seeds", 40, "how many random problems of each kind to solve")

func solver(t *testing.T) ilp.Solver {
	return ilp.Solver{Program: testenv.Program(t, "cbc"), TimeLimit: 5 * time.Minute}
}

func model(t *testing.T, p *optimizer.Problem) *ilp.Model {
	t.Helper()
	m, err := ilp.New(context.Background(), p)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func optimum(t *testing.T, p *optimizer.Problem) *optimizer.Plan {
	t.Helper()
	plan, err := model(t, p).Solve(t.Context(), solver(t))
	if err == nil {
		err = optimizer.Verify(p, plan)
	}
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func planned(t *testing.T, p *optimizer.Problem, a optimizer.Algorithm) *optimizer.Plan {
	t.Helper()
	plan, err := optimizer.Solve(t.Context(), p, optimizer.Options{Algorithm: a})
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

// cornerCases uses every rule, with rates of a few bit/s, so that sums often equal a capacity.
func cornerCases(seed uint64) *optimizer.Problem {
	p := synth.CornerCases(seed)
	p.IGPPaths, p.MaxPaths, p.Prefixes = false, 0, p.Prefixes[:min(6, len(p.Prefixes))]
	return p
}

// transit has rates of about 10^11 bit/s with no common factor. Mostly all fits, but only just.
func transit(seed uint64) *optimizer.Problem {
	rng := rand.New(rand.NewPCG(seed, 0))
	p := synth.Transit{
		Borders: 5, Neighbors: 6, Prefixes: 5, Senders: 3, Zipf: 0.3,
		EdgeShare: 0.15 + 0.3*rng.Float64(), LinkShare: 0.1 + 0.15*rng.Float64(),
	}.Problem(seed, synth.Mesh(seed, 6, 1000))
	p.MaxPaths = 0
	return p
}

func TestNothingBeatsTheOptimum(t *testing.T) {
	for kind, problem := range map[string]func(uint64) *optimizer.Problem{"corner cases": cornerCases, "transit": transit} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			solver(t)
			var bounded, tight, equaled int
			for seed := range *seeds {
				t.Run(fmt.Sprint(seed), func(t *testing.T) {
					p := problem(seed)
					best, free := optimum(t, p), planned(t, p, optimizer.ICS)
					if best.Placed == free.Placed {
						if bounded++; best.Cost > free.Cost {
							tight++
						}
					}
					for _, a := range []optimizer.Algorithm{optimizer.Refined, optimizer.MPPF, optimizer.BTF} {
						plan := planned(t, p, a)
						checkAgainst(t, plan, best, free)
						if a == optimizer.Refined && plan.Placed == best.Placed && plan.Cost == best.Cost {
							equaled++
						}
					}
				})
			}
			t.Logf("of %d problems, all fits in %d; capacity raises the cost in %d of those; refined is optimal in %d", *seeds, bounded, tight, equaled)
			if bounded > 20 && tight == 0 {
				t.Error("no problem tests the bound: capacity never raises the cost")
			}
		})
	}
}

func checkAgainst(t *testing.T, plan, best, free *optimizer.Plan) {
	t.Helper()
	if plan.Placed > best.Placed || plan.Placed == best.Placed && plan.Cost < best.Cost {
		t.Errorf("%s places %d at cost %d, and CBC %d at %d", plan.Algorithm, plan.Placed, plan.Cost, best.Placed, best.Cost)
	}
	// The bound is for plans that place all that capacity could help.
	if best.Placed == free.Placed && plan.LowerBound > best.Cost {
		t.Errorf("%s has the lower bound %d, but the optimum is %d", plan.Algorithm, plan.LowerBound, best.Cost)
	}
	if plan.Offered != best.Offered || plan.BGPCost != best.BGPCost {
		t.Errorf("%s has %d offered and a BGP cost of %d, and CBC %d and %d", plan.Algorithm, plan.Offered, plan.BGPCost, best.Offered, best.BGPCost)
	}
}

// mppf-ni solves the problem in which every neighbor ignores MED.
func TestNothingBeatsTheOptimumWithoutMED(t *testing.T) {
	t.Parallel()
	for seed := range *seeds / 2 {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			p := cornerCases(1<<32 + seed)
			plan := planned(t, p, optimizer.MPPFNI)
			for k := range p.Prefixes {
				for i := range p.Prefixes[k].Flows {
					p.Prefixes[k].Flows[i].IgnoresMED = true
				}
			}
			plan.LowerBound = planned(t, p, optimizer.Refined).LowerBound
			checkAgainst(t, plan, optimum(t, p), planned(t, p, optimizer.ICS))
		})
	}
}

// Flows of 10 to 400 Gbit/s share two links whose capacities are within 1 bit/s of a sum of them.
func TestCapacityHoldsToTheBit(t *testing.T) {
	t.Parallel()
	for seed := range *seeds / 2 {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 0))
			rates, capacity := make([]int64, 7), [2]int64{}
			for i := range rates {
				rates[i] = 1e10 + rng.Int64N(39e10)
				if link := rng.IntN(3); link < 2 {
					capacity[link] += rates[i]
				}
			}
			p := twoLinks(max(0, capacity[0]-rng.Int64N(2)), max(0, capacity[1]-rng.Int64N(2)), rates...)
			if rng.IntN(2) == 0 {
				p.Links[1].Capacity = 1e13
			}
			want := packings(p, rates, [2]int64{})
			if got := optimum(t, p); got.Placed != want[0] || got.Cost != -want[1] {
				t.Errorf("placed %d at cost %d, want %d at %d", got.Placed, got.Cost, want[0], -want[1])
			}
		})
	}
}

// packings tries every way to fill twoLinks, and returns the best: what is placed, and minus its cost.
func packings(p *optimizer.Problem, rates []int64, load [2]int64) []int64 {
	if len(rates) == 0 {
		return []int64{load[0] + load[1], -load[0]*p.Links[0].Cost - load[1]*p.Links[1].Cost}
	}
	ways := [][]int64{packings(p, rates[1:], load)}
	for link := range load {
		more := load
		if more[link] += rates[0]; more[link] <= p.Links[link].Capacity {
			ways = append(ways, packings(p, rates[1:], more))
		}
	}
	return slices.MaxFunc(ways, slices.Compare)
}
