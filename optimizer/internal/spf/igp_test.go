package spf_test

import (
	"slices"
	"testing"

	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

func TestEachDirectionHasItsOwnCost(t *testing.T) {
	var arcs []spf.Arc
	link := func(a, b int, there, back int64) {
		arcs = append(arcs, spf.Arc{From: a, To: b, Cost: there}, spf.Arc{From: b, To: a, Cost: back})
	}
	link(0, 1, 1, 1)
	link(1, 2, 1, 1)
	link(0, 2, 2, 1)
	igp := spf.NewIGP(3, arcs)
	if there, back := igp.Toward(2).Dist[0], igp.Toward(0).Dist[2]; there != 2 || back != 1 {
		t.Errorf("the distances are %g and %g, want 2 and 1", there, back)
	}
	load := make([]float64, len(arcs))
	igp.Forward(2, []float64{8, 0, 0}, load)
	igp.Forward(0, []float64{0, 0, 6}, load)
	if want := []float64{4, 0, 4, 0, 4, 6}; !slices.Equal(load, want) {
		t.Errorf("the loads are %v, want %v", load, want)
	}
}
