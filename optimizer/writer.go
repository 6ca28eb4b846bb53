package optimizer

import (
	"cmp"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

// planWriter builds a Plan, one prefix at a time.
type planWriter struct {
	bgp      *plainbgp.Model
	plan     *Plan
	flows    []PlacedFlow // one array for all placements; those of the current prefix start at 0
	legs     []leg
	cost     indexed.CostSum
	shortest spf.Pairs[*route]
}

// route is a path by name.
type route struct {
	routers, links []string
	cost           int64
}

func newPlanWriter(b *plainbgp.Model, algorithm Algorithm) *planWriter {
	w := &planWriter{
		bgp: b, shortest: spf.NewPairs[*route](len(b.Routers)),
		plan: &Plan{Version: PlanVersion, Algorithm: algorithm, IGPPaths: b.IGPPaths, Unplaced: []Unplaced{}},
	}
	if algorithm != Selective { // which knows better what it needs
		w.flows, w.plan.Prefixes = make([]PlacedFlow, 0, b.Flows), make([]Placement, 0, len(b.Prefixes))
	}
	return w
}

func (w *planWriter) route(head int, arcs []int32) *route {
	r := &route{routers: append(make([]string, 0, len(arcs)+1), w.bgp.Routers[head].Name)}
	ambiguous := false
	for _, arc := range arcs {
		link := &w.bgp.Arcs[arc]
		from, to := link.From, link.To
		r.routers, r.cost = append(r.routers, w.bgp.Routers[to].Name), r.cost+link.Cost
		ambiguous = ambiguous || slices.ContainsFunc(w.bgp.IGP.Built[from], func(h spf.Hop) bool { return int(h.To) == to && h.Arc != arc })
	}
	if ambiguous {
		r.links = make([]string, len(arcs))
		for i, arc := range arcs {
			r.links[i] = w.bgp.Arcs[arc].Link
		}
	}
	return r
}

func (w *planWriter) shortestRoute(head, tail int) *route {
	known := w.shortest.At(int32(head), int32(tail))
	if *known == nil {
		*known = w.route(head, w.bgp.IGP.Walk(nil, w.bgp.IGP.Toward(tail), head))
	}
	return *known
}

// placed adds a flow to the current prefix.
func (w *planWriter) placed(f indexed.Flow, entrance, exit int, r *route) {
	neighbor, router := w.bgp.SourceNames(&f)
	ingress, _ := w.bgp.PortNames(entrance)
	w.flows = append(w.flows, PlacedFlow{
		Neighbor: neighbor, Router: router, Rate: f.Rate, Ingress: ingress,
		Assumed: w.assumed(f, entrance), Path: r.routers, Links: r.links,
	})
	w.plan.Offered += f.Rate
	w.plan.Placed += f.Rate
	w.cost.Add(f.Rate, r.cost+w.bgp.Ports[exit].EgressCost)
	w.plan.Cost, w.plan.WideCost = w.cost.Fields()
}

func (w *planWriter) assumed(f indexed.Flow, entrance int) bool {
	given := f.IgnoresMED || w.plan.Algorithm == MPPFNI
	return given && f.Neighbor != None && entrance != None && (entrance != int(f.Ingress) || f.Assumed)
}

func (w *planWriter) unplaced(given *indexed.Prefix, f indexed.Flow, entrance int, reason string) {
	u := Unplaced{Prefix: given.Prefix, Rate: f.Rate, Reason: reason}
	if u.Neighbor, u.Router = w.bgp.SourceNames(&f); w.assumed(f, entrance) {
		u.AssumedIngress, _ = w.bgp.PortNames(entrance)
	}
	w.plan.Unplaced = append(w.plan.Unplaced, u)
	w.plan.Offered += f.Rate
}

func (w *planWriter) endPrefix(placement Placement, exit int) {
	flows := slices.Clip(w.flows)
	w.flows = w.flows[len(flows):]
	for i := 1; i < len(flows); i++ {
		if flows[i].Rate > flows[i-1].Rate {
			slices.SortStableFunc(flows, func(a, b PlacedFlow) int { return cmp.Compare(b.Rate, a.Rate) })
			break
		}
	}
	placement.Egress, placement.EgressRouter = w.bgp.PortNames(exit)
	placement.Flows = flows
	w.plan.Prefixes = append(w.plan.Prefixes, placement)
}

func (w *planWriter) listMembers(placement *Placement, ports []int32) {
	for _, port := range ports {
		if edge, router := w.bgp.PortNames(int(port)); edge != "" {
			placement.Exits = append(placement.Exits, edge)
		} else {
			placement.ExitRouters = append(placement.ExitRouters, router)
		}
	}
}

// leg is a flow, or a part of one, that waits to be sorted by its exit.
type leg struct {
	flow           indexed.Flow
	route          *route
	entrance, exit int32
	// unsteered is the entrance under plain BGP.
	unsteered int32
}

// excess adds a flow that goes as planned, although it does not fit.
func (w *planWriter) excess(given *indexed.Prefix, l leg, reason string, overIGP bool) {
	way := &Way{Ingress: w.bgp.Ports[l.entrance].Edge, Path: l.route.routers, Links: l.route.links}
	if way.Egress, way.EgressRouter = w.bgp.PortNames(int(l.exit)); l.unsteered != l.entrance {
		way.BGPIngress = w.bgp.Ports[l.unsteered].Edge
	}
	if overIGP {
		way.Path, way.Links = way.Path[:1:1], nil
	}
	w.unplaced(given, l.flow, int(l.entrance), reason)
	w.plan.Unplaced[len(w.plan.Unplaced)-1].Way = way
}

// unsteered adds a prefix's flow i, on plain BGP's way if it has one.
func (w *planWriter) unsteered(given *indexed.Prefix, i int) {
	f, entrance, parts := given.Flows[i], w.bgp.Entrance[given.First+i], w.bgp.Parts(given.First+i)
	if f.IgnoresMED = true; len(parts) == 0 {
		reason := whyNowhere(w.bgp, given, f, entrance)
		if w.plan.Algorithm == Selective {
			reason = cmp.Or(given.Unsteered, reason)
		}
		w.unplaced(given, f, int(entrance), reason)
	}
	for _, part := range parts {
		f.Rate = part.Rate
		w.legs = append(w.legs, leg{f, w.shortestRoute(w.bgp.Ports[entrance].Router, w.bgp.Ports[part.Exit].Router), entrance, part.Exit, entrance})
	}
}

// endLegs lists a prefix once for each exit that its legs use.
func (w *planWriter) endLegs(placement Placement) {
	legs := w.legs
	for len(legs) > 0 {
		exit, rest := slices.MinFunc(legs, func(a, b leg) int { return cmp.Compare(a.exit, b.exit) }).exit, legs[:0]
		for _, l := range legs {
			if l.exit != exit {
				rest = append(rest, l)
				continue
			}
			if w.placed(l.flow, int(l.entrance), int(exit), l.route); l.unsteered != l.entrance {
				w.flows[len(w.flows)-1].BGPIngress = w.bgp.Ports[l.unsteered].Edge
			}
		}
		w.endPrefix(placement, int(exit))
		legs = rest
	}
	w.legs = w.legs[:0]
}

func whyNowhere(b *plainbgp.Model, given *indexed.Prefix, f indexed.Flow, entrance int32) string {
	reason := noRoute
	for _, x := range given.Exits {
		switch {
		case b.Ports[x.Port].Down:
		case entrance == None:
			return noEntrance
		case x.Returns(&f, entrance):
			reason = backToSender
		default:
			return noPath
		}
	}
	return reason
}
