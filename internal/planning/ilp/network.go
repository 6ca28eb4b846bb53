package ilp

import (
	"fmt"
	"math"

	"github.com/mppfd/mppfd/optimizer"
)

const (
	none      = optimizer.None
	unlimited = math.MaxInt64
	// closed is the limit of what may not carry even a flow of rate zero.
	closed = -1
)

// network is the paper's flat graph G', without its nodes for neighbors and prefixes.
type network struct {
	*optimizer.Problem
	// arcs holds two for each link, then an entrance and an exit for each edge, then the same for
	// each router, where the AS's own traffic starts and ends.
	arcs []arc
	// into lists the link arcs that lead to each router.
	into [][]int
}

// arc is one direction of a link, or else an entrance (from none) or an exit (to none).
type arc struct {
	from, to   int
	link, edge int
	cost       int64
	// limit is what a plan may put on the arc.
	limit int64
}

// newNetwork leaves room for the load that is taken already.
func newNetwork(p *optimizer.Problem, taken *optimizer.Load) *network {
	n := &network{Problem: p, into: make([][]int, len(p.Routers))}
	shut := func(router int) bool { return router != none && (p.Routers[router].Down || p.Routers[router].Drained) }
	add := func(a arc, capacity int64, load optimizer.Traffic, open bool) {
		if u := p.MaxUtilization; u > 0 && u < 1 && capacity != unlimited {
			capacity = int64(math.Floor(float64(capacity) * u * (1 + 1e-15))) // rounded as optimizer.Verify does
		}
		if a.limit = max(0, capacity-load.Total()); !open || shut(a.from) || shut(a.to) {
			a.limit = closed
		}
		if a.link != none {
			n.into[a.to] = append(n.into[a.to], len(n.arcs))
		}
		n.arcs = append(n.arcs, a)
	}
	for i, l := range p.Links {
		add(arc{from: l.A, to: l.B, link: i, edge: none, cost: l.Cost}, l.Capacity, taken.Links[i].AB, !l.Down && !l.Drained)
		add(arc{from: l.B, to: l.A, link: i, edge: none, cost: l.CostBack()}, l.Capacity, taken.Links[i].BA, !l.Down && !l.Drained)
	}
	for i, e := range p.Edges {
		add(arc{from: none, to: e.Router, link: none, edge: i}, e.IngressCapacity, taken.Edges[i].In, !e.Down && !e.Drained)
		add(arc{from: e.Router, to: none, link: none, edge: i, cost: e.EgressCost}, e.EgressCapacity, taken.Edges[i].Out, !e.Down && !e.Drained)
	}
	for r := range p.Routers {
		add(arc{from: none, to: r, link: none, edge: none}, unlimited, optimizer.Traffic{}, true)
		add(arc{from: r, to: none, link: none, edge: none}, unlimited, optimizer.Traffic{}, true)
	}
	return n
}

// entranceAt returns the arc into an edge or, if that is none, into a router.
func (n *network) entranceAt(edge, router int) int {
	if edge == none {
		return 2 * (len(n.Links) + len(n.Edges) + router)
	}
	return 2 * (len(n.Links) + edge)
}

func (n *network) exitAt(edge, router int) int { return n.entranceAt(edge, router) + 1 }

func (n *network) limits() []int64 {
	limits := make([]int64, len(n.arcs))
	for a := range n.arcs {
		limits[a] = n.arcs[a].limit
	}
	return limits
}

// path returns a path of fewest hops between two routers, over the link arcs that are usable.
func (n *network) path(head, tail int, usable func(arc int) bool) (arcs []int, found bool) {
	next := map[int]int{tail: none}
	for queue := []int{tail}; len(queue) > 0; queue = queue[1:] {
		if queue[0] == head {
			for a := next[head]; a != none; a = next[n.arcs[a].to] {
				arcs = append(arcs, a)
			}
			return arcs, true
		}
		for _, a := range n.into[queue[0]] {
			if _, seen := next[n.arcs[a].from]; !seen && usable(a) {
				next[n.arcs[a].from] = a
				queue = append(queue, n.arcs[a].from)
			}
		}
	}
	return nil, false
}

// portNames returns the name of an entrance's or exit's edge or else of its router.
func (n *network) portNames(port int) (edge, router string) {
	a := n.arcs[port]
	if a.edge != none {
		return n.Edges[a.edge].Name, ""
	}
	return "", n.Routers[max(a.from, a.to)].Name
}

func (n *network) describe(index int) string {
	a := n.arcs[index]
	switch {
	case a.link != none:
		return fmt.Sprintf("link %s from %s to %s", quote(n.Links[a.link].Name), quote(n.Routers[a.from].Name), quote(n.Routers[a.to].Name))
	case a.edge != none && a.from == none:
		return "in by edge " + quote(n.Edges[a.edge].Name)
	case a.edge != none:
		return "out by edge " + quote(n.Edges[a.edge].Name)
	case a.from == none:
		return "start at router " + quote(n.Routers[a.to].Name)
	}
	return "end at router " + quote(n.Routers[a.from].Name)
}
