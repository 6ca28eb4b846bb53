package optimizer

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
)

// The reasons for which a flow is unplaced in what Follow returns.
const (
	notSteered = "its prefix is not steered"
	withoutLSP = "it has no LSP"
)

// Follow returns what routers make of a plan that was made for another problem: each prefix keeps those of its exits
// that are left, and each flow its entrance and path, whether or not there is room. The result suits Loads, but need not verify.
func Follow(p *Problem, plan *Plan) (*Plan, error) {
	b, n, err := p.prepare()
	if err != nil {
		return nil, err
	}
	r, w := newMatcher(b, n, plan), newPlanWriter(b, plan.Algorithm)
	steerings, reasons := r.steerings(), map[netip.Prefix]*Why{}
	for placement := range plan.Steered() {
		reasons[placement.Prefix] = placement.Why
	}
	for k := range b.Prefixes {
		given, s := &b.Prefixes[k], steerings[int32(k)]
		if s != nil {
			s.Members = slices.DeleteFunc(s.Members, func(port int32) bool {
				x := given.ExitAt(port)
				return x == nil || x.Ineligible || b.Ports[port].Down || given.Unsteered != ""
			})
		}
		if s == nil || len(s.Members) == 0 {
			w.leftToBGP(given)
			continue
		}
		placement := Placement{Prefix: given.Prefix}
		if plan.Algorithm == Selective {
			placement.Steered, placement.Why = new(true), cmp.Or(reasons[given.Prefix], &Why{Reason: ForCalm})
			w.listMembers(&placement, s.Members)
		}
		before := len(w.plan.Unplaced)
		for i, way := range s.Ways {
			w.follow(given, i, way, s.Members)
		}
		if len(w.legs) == 0 && slices.ContainsFunc(w.plan.Unplaced[before:], func(u Unplaced) bool { return u.Way != nil }) {
			w.endPrefix(placement, int(s.Members[0]))
		}
		w.endLegs(placement)
	}
	w.plan.BGPCost, w.plan.WideBGPCost = b.Cost().Fields()
	return w.plan, nil
}

func (w *planWriter) leftToBGP(given *indexed.Prefix) {
	for i, f := range given.Flows {
		if w.plan.Algorithm == Selective {
			w.unsteered(given, i)
		} else {
			w.unplaced(given, f, None, cmp.Or(given.Unsteered, notSteered))
		}
	}
	w.endLegs(Placement{Prefix: given.Prefix, Steered: new(false)})
}

// follow sends a prefix's flow i to its nearest member, on its old way if that leads there.
func (w *planWriter) follow(given *indexed.Prefix, i int, old indexed.Way, members []int32) {
	b, f := w.bgp, given.Flows[i]
	l := leg{flow: f, entrance: b.Entrance[given.First+i], unsteered: b.Entrance[given.First+i]}
	if l.entrance == None {
		w.unplaced(given, f, None, noEntrance)
		return
	}
	if f.FollowsMED() && slices.Contains(b.Choices(given, i), int(old.Entrance)) && !b.Ports[old.Entrance].Down {
		l.entrance = old.Entrance
	}
	head := b.Ports[l.entrance].Router
	metric := func(port int32) float64 { return b.IGP.Toward(b.Ports[port].Router).Metric[head] }
	l.exit = slices.MinFunc(members, func(x, y int32) int { return cmp.Compare(metric(x), metric(y)) })
	tail := b.Ports[l.exit].Router
	switch {
	case metric(l.exit) == infinity:
		w.unplaced(given, f, None, noPath)
	case b.IGPPaths || head == tail:
		l.route = w.shortestRoute(head, tail)
		w.legs = append(w.legs, l)
	case old.Path != nil && old.Path.Head == head && old.Path.Tail == tail && !slices.ContainsFunc(old.Path.Arcs, func(arc int32) bool { return b.Arcs[arc].Down }):
		l.route = w.route(head, old.Path.Arcs)
		w.legs = append(w.legs, l)
	default:
		l.route = w.shortestRoute(head, tail)
		w.excess(given, l, withoutLSP, true)
	}
}
