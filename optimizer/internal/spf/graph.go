// Package spf finds shortest paths over a backbone, and forwards traffic along them as an IGP does.
package spf

import (
	"math"
	"slices"
)

// Infinity is the distance to what cannot be reached, and the weight of an arc that may not be used.
const Infinity = math.MaxFloat64

const none = -1

// Arc is one direction of a link.
type Arc struct {
	From, To int
	Cost     int64
	// Down must be the same in both directions.
	Down bool
	// CostedOut makes the IGP use the arc only where there is no other way.
	CostedOut bool
}

// Graph is the backbone without what is down.
type Graph struct {
	Hops  [][]Hop   // by router
	Built [][]Hop   // the same, with what is down
	Cost  []float64 // by arc
	Head  []int32   // by arc: the router that it leads to
}

// Hop is an arc out of a router. The opposite arc is Arc^1.
type Hop struct{ Arc, To int32 }

func newGraph(routers int, arcs []Arc) *Graph {
	g := &Graph{Hops: make([][]Hop, routers), Built: make([][]Hop, routers), Cost: make([]float64, len(arcs)), Head: make([]int32, len(arcs))}
	for i, arc := range arcs {
		hop := Hop{int32(i), int32(arc.To)}
		g.Cost[i], g.Head[i] = float64(arc.Cost), hop.To
		g.Built[arc.From] = append(g.Built[arc.From], hop)
		if !arc.Down {
			g.Hops[arc.From] = append(g.Hops[arc.From], hop)
		}
	}
	return g
}

// Tree holds every router's shortest path to one router, its root.
type Tree struct {
	Dist []float64 // Infinity if there is no path
	// Metric is the distance as routers see it, with what is costed out. Only IGP.Toward fills it.
	Metric []float64
	Next   []int32 // the first arc of the path, or -1 at the root
	Order  []int32 // the routers that have a path, nearest first
	rank   []int32 // each router's place in order
	spare  []int32
}

// NewTree returns a tree for Grow to fill.
func (g *Graph) NewTree() *Tree {
	n := len(g.Hops)
	return &Tree{Dist: make([]float64, n), Next: make([]int32, n), rank: make([]int32, n), Order: make([]int32, 0, n)}
}

// Grow fills t by Dijkstra's algorithm. An arc of weight Infinity is not used.
func (g *Graph) Grow(t *Tree, root int, weight []float64) *Tree {
	dist := t.Dist
	for i := range dist {
		dist[i] = Infinity
	}
	dist[root], t.Next[root], t.Order = 0, none, t.Order[:0]
	queue := make(Queue, 0, 256)
	queue.Push(0, int32(root))
	for len(queue) > 0 {
		d, at := queue.Pop()
		if d > dist[at] {
			continue
		}
		t.rank[at] = int32(len(t.Order))
		t.Order = append(t.Order, at)
		for _, h := range g.Hops[at] {
			if via := d + weight[h.Arc^1]; via < dist[h.To] {
				dist[h.To], t.Next[h.To] = via, h.Arc^1
				queue.Push(via, h.To)
			}
		}
	}
	return t
}

// Mend corrects a tree for new weights, in which the same arcs are infinite. If they differ little,
// that takes a sweep or two, which is several times faster than growing it again.
// Afterwards t.Order only has each router after its next hop, and t.rank means nothing.
func (g *Graph) Mend(t *Tree, weight []float64) {
	dist, routers := t.Dist, t.Order[1:]
	for _, at := range routers {
		dist[at] = dist[g.Head[t.Next[at]]] + weight[t.Next[at]]
	}
	for again := true; again; {
		again = false
		for _, at := range routers {
			least := dist[at]
			for _, h := range g.Hops[at] {
				if via := dist[h.To] + weight[h.Arc]; via < least {
					least, t.Next[at], again = via, h.Arc, true
				}
			}
			dist[at] = least
		}
		if again {
			g.reorder(t)
		}
	}
}

// reorder puts each router after its next hop again.
func (g *Graph) reorder(t *Tree) {
	const waiting, done = 0, 1
	clear(t.rank)
	t.rank[t.Order[0]] = done
	t.spare = append(t.spare[:0], t.Order[0])
	for _, at := range t.Order[1:] {
		start := len(t.spare)
		for ; t.rank[at] == waiting; at = g.Head[t.Next[at]] {
			t.rank[at], t.spare = done, append(t.spare, at)
		}
		slices.Reverse(t.spare[start:])
	}
	t.Order, t.spare = t.spare, t.Order
}

// Walk appends the arcs of a router's path to the root.
func (g *Graph) Walk(arcs []int32, t *Tree, from int) []int32 {
	for arc := t.Next[from]; arc != none; arc = t.Next[g.Head[arc]] {
		arcs = append(arcs, arc)
	}
	return arcs
}

// Carry sends what each router holds along a tree, adds it to the load of each arc, and clears held.
func (g *Graph) Carry(t *Tree, held, load []float64) {
	for _, at := range slices.Backward(t.Order[1:]) {
		if rate := held[at]; rate > 0 {
			load[t.Next[at]] += rate
			held[g.Head[t.Next[at]]] += rate
		}
	}
	clear(held)
}
