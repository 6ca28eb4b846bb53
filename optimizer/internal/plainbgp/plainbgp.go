// Package plainbgp works out where traffic goes when nothing is steered, and what load that makes.
package plainbgp

import (
	"cmp"
	"math"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

const none = indexed.None

// Model is a problem with its IGP and the entrance of each flow.
type Model struct {
	*indexed.Problem
	IGP *spf.IGP
	// Order lists the prefixes heaviest first.
	Order []int32
	// Entrance is the port by which each flow enters unsteered, or None.
	Entrance []int32
}

// New models a problem.
func New(p *indexed.Problem) *Model {
	arcs := make([]spf.Arc, len(p.Arcs))
	for i := range arcs {
		arcs[i] = p.Arcs[i].Arc
	}
	m := &Model{Problem: p, IGP: spf.NewIGP(len(p.Routers), arcs), Order: heaviestFirst(p.Prefixes)}
	m.spread()
	return m
}

func heaviestFirst(prefixes []indexed.Prefix) []int32 {
	type weighed struct {
		total int64
		index int32
	}
	list, order := make([]weighed, len(prefixes)), make([]int32, len(prefixes))
	for k := range prefixes {
		list[k] = weighed{prefixes[k].Total, int32(k)}
	}
	slices.SortFunc(list, func(x, y weighed) int {
		if x.total != y.total {
			return cmp.Compare(y.total, x.total)
		}
		return prefixes[x.index].Prefix.Compare(prefixes[y.index].Prefix)
	})
	for i, w := range list {
		order[i] = w.index
	}
	return order
}

// spread gives each flow its known entrance or else, heaviest prefix first, the edge on which its
// neighbor sends least so far.
func (m *Model) spread() {
	m.Entrance = make([]int32, m.Flows)
	type uplink struct {
		edge int32
		sent int64
	}
	uplinks := make([][]uplink, 2*len(m.Neighbors))
	for h, neighbor := range m.Neighbors {
		for family, edges := range neighbor.Edges {
			for _, e := range slices.Compact(slices.Sorted(slices.Values(edges))) {
				if !m.Ports[e].Down {
					uplinks[2*h+family] = append(uplinks[2*h+family], uplink{edge: int32(e)})
				}
			}
		}
	}
	for _, k := range m.Order {
		prefix := &m.Prefixes[k]
		for i := range prefix.Flows {
			f, port := &prefix.Flows[i], int32(none)
			if f.Neighbor != none {
				var least *uplink
				for j, choices := 0, uplinks[2*int(f.Neighbor)+prefix.Family()]; j < len(choices); j++ {
					if u := &choices[j]; least == nil || u.edge == f.Ingress || least.edge != f.Ingress && u.sent < least.sent {
						least = u
					}
				}
				if least != nil {
					least.sent += f.Rate
					port = least.edge
				}
			} else if !m.Ports[m.OwnPort(f)].Down {
				port = int32(m.OwnPort(f))
			}
			m.Entrance[prefix.First+i] = port
		}
	}
}

// Route returns the ports by which a prefix's flow i enters and leaves: of the best-ranked exits,
// the nearest. The exit is None if the flow goes nowhere.
func (m *Model) Route(prefix *indexed.Prefix, i int) (entrance, exit int32) {
	entrance, exit = m.Entrance[prefix.First+i], none
	if entrance == none {
		return none, none
	}
	from, rank, nearest := m.Ports[entrance].Router, math.MaxInt, spf.Infinity
	for j := range prefix.Exits {
		x := &prefix.Exits[j]
		if x.Rank > rank || x.Returns(&prefix.Flows[i], entrance) || m.Ports[x.Port].Down {
			continue
		}
		d := m.IGP.Toward(m.Ports[x.Port].Router).Dist[from]
		if d < spf.Infinity && (x.Rank < rank || d < nearest || d == nearest && x.Port < exit) {
			exit, rank, nearest = x.Port, x.Rank, d
		}
	}
	return entrance, exit
}

// Distance returns the cost of a bit/s from one port to another over the IGP.
func (m *Model) Distance(entrance, exit int32) (cost int64, reachable bool) {
	d := m.IGP.Toward(m.Ports[exit].Router).Dist[m.Ports[entrance].Router]
	if d == spf.Infinity {
		return 0, false
	}
	return int64(d) + m.Ports[exit].EgressCost, true
}

// Cost returns the cost of all traffic.
func (m *Model) Cost() (sum indexed.CostSum) {
	for k := range m.Prefixes {
		prefix := &m.Prefixes[k]
		for i, f := range prefix.Flows {
			if entrance, exit := m.Route(prefix, i); exit != none {
				d, _ := m.Distance(entrance, exit)
				sum.Add(f.Rate, d)
			}
		}
	}
	return sum
}

// UnsteeredLoad returns the load that the Unsteered prefixes put on each resource.
func (m *Model) UnsteeredLoad() []int64 {
	load := m.NewLoad()
	for k := range m.Prefixes {
		prefix := &m.Prefixes[k]
		for i := 0; prefix.Unsteered != "" && i < len(prefix.Flows); i++ {
			entrance, exit := m.Route(prefix, i)
			load.OverIGP(entrance, exit, prefix.Flows[i].Rate)
		}
	}
	return load.Finish()
}
