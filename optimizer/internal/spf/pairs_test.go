package spf_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

// A spread, and a demand however it is kept, must give what forwarding from a row of all routers does.
func TestSpreadsAndDemandsAgreeWithForwarding(t *testing.T) {
	const routers = 40
	rng := rand.New(rand.NewPCG(1, 1))
	var arcs []spf.Arc
	for i := range 3 * (routers - 1) {
		a, cost := 1+i/3, rng.Int64N(3)
		b := rng.IntN(a)
		arcs = append(arcs, spf.Arc{From: a, To: b, Cost: cost}, spf.Arc{From: b, To: a, Cost: cost})
	}
	igp := spf.NewIGP(routers, arcs)
	demand := igp.NewDemand()
	for tail := range routers {
		all := make([]float64, routers)
		for head := range tail {
			held, want, got := make([]float64, routers), make([]float64, len(arcs)), make([]float64, len(arcs))
			held[head], all[head] = 1, float64(head+1)
			igp.Forward(tail, held, want)
			spread := igp.Spread(head, tail)
			for i, arc := range spread.Arcs {
				got[arc] = spread.Share(i)
			}
			if !slices.EqualFunc(got, want, func(a, b float64) bool { return a == min(b, 1) }) {
				t.Fatalf("from %d to %d: got %v, want %v", head, tail, got, want)
			}
			demand.Add(head, tail, all[head])
		}
		var sent []float64
		demand.Send(func(to int, held []float64) {
			if to == tail {
				sent = slices.Clone(held)
			}
			clear(held)
		})
		if tail > 0 && !slices.Equal(sent, all) {
			t.Fatalf("to %d: sent %v, want %v", tail, sent, all)
		}
	}
}

func TestPairsKeepTheirPlaces(t *testing.T) {
	for _, n := range []int{3, 5000} {
		pairs := spf.NewPairs[int](n)
		first := pairs.At(1, 2)
		*first, *pairs.At(2, 1) = 7, 8
		if pairs.At(1, 2) != first || *first != 7 || *pairs.At(2, 2) != 0 {
			t.Errorf("a table of %d mixes its pairs up", n)
		}
	}
}
