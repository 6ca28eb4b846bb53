package optimizer

import (
	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

const (
	infinity  = spf.Infinity
	unlimited = indexed.Unlimited
	closed    = indexed.Closed
)

// index numbers a valid problem for the algorithms.
func (p *Problem) index() *indexed.Problem {
	n := &indexed.Problem{Edges: len(p.Edges), MaxUtilization: p.MaxUtilization, MaxPaths: p.MaxPaths, IGPPaths: p.IGPPaths}
	for _, l := range p.Links {
		a, b := p.Routers[l.A], p.Routers[l.B]
		for _, ends := range [][2]int{{l.A, l.B}, {l.B, l.A}} {
			n.Arcs = append(n.Arcs, indexed.Arc{
				Arc:  spf.Arc{From: ends[0], To: ends[1], Cost: l.Cost, Down: l.Down || a.Down || b.Down},
				Link: l.Name, Capacity: l.Capacity, Drained: l.Drained || a.Drained || b.Drained,
			})
		}
	}
	for _, e := range p.Edges {
		n.Ports = append(n.Ports, indexed.Port{
			Edge: e.Name, Router: e.Router, IngressCapacity: e.IngressCapacity, EgressCapacity: e.EgressCapacity, EgressCost: e.EgressCost,
			Drained: e.Drained || p.Routers[e.Router].Drained, Down: e.Down || p.Routers[e.Router].Down,
		})
	}
	for i, r := range p.Routers {
		n.Routers = append(n.Routers, indexed.Router{Name: r.Name})
		n.Ports = append(n.Ports, indexed.Port{Router: i, IngressCapacity: unlimited, EgressCapacity: unlimited, Drained: r.Drained, Down: r.Down})
	}
	for _, h := range p.Neighbors {
		n.Neighbors = append(n.Neighbors, indexed.Neighbor{Name: h.Name, Edges: [2][]int{h.Edges4, h.Edges6}})
	}
	p.indexPrefixes(n)
	return n
}

func (p *Problem) indexPrefixes(n *indexed.Problem) {
	exitCount := 0
	for k := range p.Prefixes {
		exitCount, n.Flows = exitCount+len(p.Prefixes[k].Exits), n.Flows+len(p.Prefixes[k].Flows)
	}
	exits, flows := make([]indexed.Exit, 0, exitCount), make([]indexed.Flow, 0, n.Flows)
	n.Prefixes = make([]indexed.Prefix, len(p.Prefixes))
	for k := range p.Prefixes {
		given, to, firstExit := &p.Prefixes[k], &n.Prefixes[k], len(exits)
		*to = indexed.Prefix{Prefix: given.Prefix, First: len(flows), Unsteered: given.Unsteered, Held: given.Held}
		for _, x := range given.Exits {
			exits = append(exits, indexed.Exit{
				Port: int32(p.exitPort(x)), Edge: int32(x.Edge), Neighbor: int32(x.Neighbor), Rank: x.Rank, Ineligible: x.Ineligible != "",
			})
		}
		for _, f := range given.Flows {
			source := f.Neighbor
			if source == None {
				source = len(p.Neighbors) + f.Router
			}
			flows = append(flows, indexed.Flow{
				Rate: f.Rate, Source: int32(source), Neighbor: int32(f.Neighbor), Ingress: int32(f.Ingress), IgnoresMED: f.IgnoresMED,
			})
			to.Total += f.Rate
		}
		to.Exits, to.Flows = exits[firstExit:], flows[to.First:]
	}
}

func (p *Problem) exitPort(x Exit) int {
	if x.Edge == None {
		return len(p.Edges) + x.Router
	}
	return x.Edge
}
