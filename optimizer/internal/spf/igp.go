package spf

import (
	"slices"
	"sync/atomic"
)

// IGP is the backbone as routers forward over it: shortest paths, split at each hop.
type IGP struct {
	*Graph
	// metric is Cost, but above that of any other way for an arc that is costed out.
	metric    []float64
	costedOut bool
	trees     []atomic.Pointer[Tree] // by root, grown on first use
	spreads   spreads
}

// NewIGP takes the arcs in pairs: arc^1 is the opposite of arc, and may differ from it in cost.
func NewIGP(routers int, arcs []Arc) *IGP {
	g := &IGP{Graph: newGraph(routers, arcs), trees: make([]atomic.Pointer[Tree], routers)}
	g.metric = slices.Clone(g.Cost)
	aboveAll := 1.0
	for _, cost := range g.Cost {
		aboveAll += cost
	}
	for i, arc := range arcs {
		if arc.CostedOut {
			g.metric[i], g.costedOut = g.metric[i]+aboveAll, true
		}
	}
	return g
}

// Toward returns the shortest paths to a router. It is safe for concurrent use.
func (g *IGP) Toward(root int) *Tree {
	if t := g.trees[root].Load(); t != nil {
		return t
	}
	return g.growToward(root)
}

func (g *IGP) growToward(root int) *Tree {
	t := g.Grow(g.NewTree(), root, g.metric)
	if t.Metric = t.Dist; g.costedOut {
		t.Dist = slices.Clone(t.Metric)
		for _, at := range t.Order[1:] {
			t.Dist[at] = t.Dist[g.Head[t.Next[at]]] + g.Cost[t.Next[at]]
		}
	}
	g.trees[root].CompareAndSwap(nil, t)
	return g.trees[root].Load()
}

// NextHops appends a router's equal-cost next hops. Rank keeps links of cost zero from looping.
func (g *IGP) NextHops(hops []Hop, t *Tree, at int32) []Hop {
	for _, h := range g.Hops[at] {
		if t.Metric[h.To]+g.metric[h.Arc] == t.Metric[at] && t.rank[h.To] < t.rank[at] {
			hops = append(hops, h)
		}
	}
	return hops
}

// Forward sends what each router holds to root, adds it to the load of each arc, and clears held.
func (g *IGP) Forward(root int, held, load []float64) {
	defer clear(held)
	t := g.Toward(root)
	var buffer [8]Hop
	for _, at := range slices.Backward(t.Order[1:]) {
		if held[at] == 0 {
			continue
		}
		hops := g.NextHops(buffer[:0], t, at)
		share := held[at] / float64(len(hops))
		for _, h := range hops {
			load[h.Arc] += share
			held[h.To] += share
		}
	}
}

// Weigh fills t.Dist, and nothing else, with the mean weight of a bit/s that the IGP carries from each router to root.
func (g *IGP) Weigh(t *Tree, root int, weight []float64) *Tree {
	for i := range t.Dist {
		t.Dist[i] = Infinity
	}
	t.Dist[root] = 0
	var buffer [8]Hop
	fixed := g.Toward(root)
	for _, at := range fixed.Order[1:] {
		hops, sum := g.NextHops(buffer[:0], fixed, at), 0.0
		for _, h := range hops {
			sum += weight[h.Arc] + t.Dist[h.To]
		}
		if sum < Infinity {
			t.Dist[at] = sum / float64(len(hops))
		}
	}
	return t
}
