package plainbgp

import (
	"math"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

// Load adds up the load of flows on each resource, and their cost.
type Load struct {
	Cost indexed.CostSum
	// Visit, if set, hears of each part of a flow that is added, with the arcs that carry it.
	Visit func(entrance, exit int32, rate int64, over spf.Spread)

	model *Model
	load  []int64
	held  *spf.Demand // what the IGP has yet to carry
	parts []Part
}

// NewLoad returns an empty load.
func (m *Model) NewLoad() *Load {
	return &Load{model: m, load: make([]int64, m.Resources()), held: m.IGP.NewDemand()}
}

// OverPath adds a flow that follows an LSP.
func (l *Load) OverPath(entrance, exit int32, rate int64, arcs []int32) {
	cost := l.model.Ports[exit].EgressCost
	for _, arc := range arcs {
		l.load[arc] += rate
		cost += l.model.Arcs[arc].Cost
	}
	if l.Visit != nil {
		l.Visit(entrance, exit, rate, spf.Spread{Arcs: arcs})
	}
	l.atPorts(entrance, exit, rate, cost)
}

// OverIGP adds a flow that follows the IGP. One that cannot leave counts nothing: its sender gets no
// route from us.
func (l *Load) OverIGP(entrance, exit int32, rate int64) {
	if entrance == none || exit == none {
		return
	}
	cost, reachable := l.model.Distance(entrance, exit)
	if !reachable {
		return
	}
	head, tail := l.model.Ports[entrance].Router, l.model.Ports[exit].Router
	if l.held.Add(head, tail, float64(rate)); l.Visit != nil {
		l.Visit(entrance, exit, rate, l.model.IGP.Spread(head, tail))
	}
	l.atPorts(entrance, exit, rate, cost)
}

func (l *Load) atPorts(entrance, exit int32, rate, cost int64) {
	l.load[l.model.Ingress(int(entrance))] += rate
	l.load[l.model.Egress(int(exit))] += rate
	l.Cost.Add(rate, cost)
}

// Unsteered adds a prefix's flow i, which enters at a port and goes as plain BGP sends it.
func (l *Load) Unsteered(prefix *indexed.Prefix, i int, entrance int32) {
	l.parts = l.model.Route(l.parts[:0], prefix, i, entrance)
	for _, part := range l.parts {
		l.OverIGP(entrance, part.Exit, part.Rate)
	}
}

// Add adds a prefix's flow i, which has a path.
func (l *Load) Add(prefix *indexed.Prefix, i int, way *indexed.Way) {
	switch rate := prefix.Flows[i].Rate; {
	case way.Split:
		l.Unsteered(prefix, i, way.Entrance)
	case l.model.IGPPaths || way.Path.Unsteered:
		l.OverIGP(way.Entrance, way.Exit, rate)
	default:
		l.OverPath(way.Entrance, way.Exit, rate, way.Path.Arcs)
	}
}

// Placed adds the flows that are placed.
func (l *Load) Placed(ways []indexed.Way) *Load {
	for k := range l.model.Prefixes {
		prefix := &l.model.Prefixes[k]
		for i := range prefix.Flows {
			if way := &ways[prefix.First+i]; way.Placed() {
				l.Add(prefix, i, way)
			}
		}
	}
	return l
}

// Finish returns the load of each resource.
func (l *Load) Finish() []int64 {
	split := make([]float64, len(l.model.Arcs))
	l.held.Send(func(tail int, held []float64) { l.model.IGP.Forward(tail, held, split) })
	for arc, rate := range split {
		l.load[arc] += int64(math.Round(rate))
	}
	return l.load
}
