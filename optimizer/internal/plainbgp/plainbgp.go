// Package plainbgp works out where traffic goes when nothing is steered, and what load that makes.
package plainbgp

import (
	"slices"
	"sync"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

const none = indexed.None

// Model is a problem with its IGP and the entrance of each flow.
type Model struct {
	*indexed.Problem
	IGP *spf.IGP
	// Entrance is the port by which each flow enters unsteered, or None.
	Entrance []int32

	reflectors []int
	hasDrain   bool
	// parts holds the routes of all flows, those of flow i from firstPart[i] on.
	parts     []Part
	firstPart []int32
	splits    bool
	routed    sync.Once
}

// New models a problem.
func New(p *indexed.Problem) *Model {
	arcs := make([]spf.Arc, len(p.Arcs))
	for i := range arcs {
		arcs[i] = p.Arcs[i].Arc
	}
	m := &Model{Problem: p, IGP: spf.NewIGP(len(p.Routers), arcs)}
	for r, router := range p.Routers {
		if router.Reflector {
			m.reflectors = append(m.reflectors, r)
		}
	}
	m.hasDrain = slices.ContainsFunc(p.Ports, func(port indexed.Port) bool { return port.Drained })
	m.spread()
	return m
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
	for k := range m.Prefixes {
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
		for i := range prefix.Flows {
			for _, part := range m.Parts(prefix.First + i) {
				d, _ := m.Distance(m.Entrance[prefix.First+i], part.Exit)
				sum.Add(part.Rate, d)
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
			load.Unsteered(prefix, i, m.Entrance[prefix.First+i])
		}
	}
	return load.Finish()
}
