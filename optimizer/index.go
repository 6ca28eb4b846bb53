package optimizer

import (
	"cmp"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

const (
	infinity  = spf.Infinity
	unlimited = indexed.Unlimited
	closed    = indexed.Closed
)

// prepare validates a problem, and numbers it for the algorithms.
func (p *Problem) prepare() (*plainbgp.Model, *names, error) {
	var n *names
	var err error
	var order []weighed
	if together(func() { n, err = p.validate() }, func() { order = p.heaviestFirst() }); err != nil {
		return nil, nil, err
	}
	n.places = make([]int32, len(order))
	for k, w := range order {
		n.places[w.index] = int32(k)
	}
	return plainbgp.New(p.index(order)), n, nil
}

func (p *Problem) index(order []weighed) *indexed.Problem {
	n := &indexed.Problem{
		Edges: len(p.Edges), MaxUtilization: p.MaxUtilization, MaxPaths: p.MaxPaths, IGPPaths: p.IGPPaths,
		LabelSwitched: p.LabelSwitched, MaxSteered: p.MaxSteered, MaxExtraCost: p.MaxExtraCost,
	}
	for _, l := range p.Links {
		a, b := p.Routers[l.A], p.Routers[l.B]
		costs, backgrounds := [2]int64{l.Cost, l.CostBack()}, [2]int64{l.BackgroundAB, l.BackgroundBA}
		for way, ends := range [][2]int{{l.A, l.B}, {l.B, l.A}} {
			n.Arcs = append(n.Arcs, indexed.Arc{
				Arc: spf.Arc{
					From: ends[0], To: ends[1], Cost: costs[way], Down: l.Down || a.Down || b.Down,
					CostedOut: l.Drained || p.Routers[ends[0]].Drained, // as a stub router does it (RFC 6987)
				},
				Link: l.Name, Capacity: l.Capacity, Background: backgrounds[way], Drained: l.Drained || a.Drained || b.Drained,
			})
		}
	}
	for _, e := range p.Edges {
		n.Ports = append(n.Ports, indexed.Port{
			Edge: e.Name, Router: e.Router, IngressCapacity: e.IngressCapacity, EgressCapacity: e.EgressCapacity, EgressCost: e.EgressCost,
			Drained: e.Drained || p.Routers[e.Router].Drained, Down: e.Down || p.Routers[e.Router].Down,
			Background: [2]int64{e.BackgroundIn, e.BackgroundOut},
		})
	}
	for i, r := range p.Routers {
		n.Routers = append(n.Routers, indexed.Router{Name: r.Name, ID: r.ID, Reflector: r.Reflector && !r.Down, Multipath: r.Multipath})
		n.Ports = append(n.Ports, indexed.Port{Router: i, IngressCapacity: unlimited, EgressCapacity: unlimited, Drained: r.Drained, Down: r.Down})
	}
	for _, h := range p.Neighbors {
		n.Neighbors = append(n.Neighbors, indexed.Neighbor{Name: h.Name, Edges: [2][]int{h.Edges4, h.Edges6}})
	}
	for _, l := range p.Levels {
		level := indexed.Level{Contract: l.Contract, Out: l.Out, Rate: l.Rate, Price: l.Price, Free: l.Free}
		for _, edge := range l.Edges {
			resource := n.Ingress(edge)
			if l.Out {
				resource = n.Egress(edge)
			}
			level.Resources = append(level.Resources, resource)
		}
		n.Levels = append(n.Levels, level)
	}
	p.indexPrefixes(n, order)
	return n
}

func (p *Problem) indexPrefixes(n *indexed.Problem, order []weighed) {
	exitCount := 0
	firsts := make([]struct{ place, exit, flow int }, len(order))
	for k, w := range order {
		first := &firsts[w.index]
		first.place, first.exit, first.flow = k, exitCount, n.Flows
		exitCount, n.Flows = exitCount+int(w.exits), n.Flows+int(w.flows)
	}
	exits, flows := make([]indexed.Exit, exitCount), make([]indexed.Flow, n.Flows)
	n.Prefixes = make([]indexed.Prefix, len(p.Prefixes))
	inHalves(len(p.Prefixes), func(k int) {
		given, first := &p.Prefixes[k], firsts[k]
		to, exits, flows := &n.Prefixes[first.place], exits[first.exit:first.exit], flows[first.flow:first.flow]
		*to = indexed.Prefix{
			Prefix: given.Prefix, Given: k, First: first.flow,
			Unsteered: given.Unsteered, Held: given.Held, Pinned: given.Pinned || given.Stepped, OnlyStepped: given.Stepped && !given.Pinned, OneExit: given.OneExit,
			Drain: (*indexed.Bottleneck)(given.Drain), FixedMED: given.FixedMED,
		}
		for _, x := range given.Exits {
			exits = append(exits, indexed.Exit{
				Port: int32(p.exitPort(x)), Edge: int32(x.Edge), Neighbor: int32(x.Neighbor), Rank: x.Rank, Ineligible: x.Ineligible != "",
				TieBreak: x.TieBreak, PathClass: x.PathClass, LosesOnMED: x.LosesOnMED, Hidden: x.Hidden, Inferior: x.Inferior, Backup: x.Backup,
				NoSaving: x.NoSaving,
			})
		}
		for _, f := range given.Flows {
			source := f.Neighbor
			if source == None {
				source = len(p.Neighbors) + f.Router
			}
			flows = append(flows, indexed.Flow{
				Rate: f.Rate, Source: int32(source), Neighbor: int32(f.Neighbor), Ingress: int32(f.Ingress), IgnoresMED: f.IgnoresMED, Assumed: f.Assumed,
			})
			to.Total += f.Rate
		}
		to.Exits, to.Flows = exits, flows
	})
}

type weighed struct {
	total               int64
	index, exits, flows int32
}

func (p *Problem) heaviestFirst() []weighed {
	list := make([]weighed, len(p.Prefixes))
	for k := range p.Prefixes {
		list[k] = weighed{index: int32(k), exits: int32(len(p.Prefixes[k].Exits)), flows: int32(len(p.Prefixes[k].Flows))}
		for _, f := range p.Prefixes[k].Flows {
			list[k].total += f.Rate
		}
	}
	slices.SortFunc(list, func(x, y weighed) int {
		if x.total != y.total {
			return cmp.Compare(y.total, x.total)
		}
		return p.Prefixes[x.index].Prefix.Compare(p.Prefixes[y.index].Prefix)
	})
	return list
}

func (p *Problem) exitPort(x Exit) int {
	if x.Edge == None {
		return len(p.Edges) + x.Router
	}
	return x.Edge
}
