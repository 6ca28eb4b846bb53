package optimizer

import (
	"cmp"
	"context"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
)

// btf is the paper's Biggest Traffic First. A prefix's biggest flow that fits chooses its exit.
// The paper lets a later flow leave elsewhere if that exit is full; BGP cannot, so it is unplaced.
func (s *state) btf(ctx context.Context) error {
	order := make([]int, len(s.flows))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Or(cmp.Compare(s.flows[b].rate, s.flows[a].rate), cmp.Compare(a, b))
	})
	for step, i := range order {
		if err := canceled(ctx, step); err != nil {
			return err
		}
		f := &s.flows[i]
		k := int(f.prefix)
		s.open(k)
		best, chosen := offer{weight: infinity}, s.exitOf[k]
		for j := range s.prefixes[k].exits {
			if x := &s.prefixes[k].exits[j]; s.exitOf[k] == nil || s.exitOf[k] == x {
				if o := s.cheapestEntrance(f, x); o.weight < best.weight {
					best, chosen = o, x
				}
			}
		}
		if best.path != nil {
			s.exitOf[k] = chosen
			s.accept(i, chosen, best)
		}
	}
	return nil
}

// plainPlan returns plain BGP as a Plan. Its routers choose by hot potato, so a prefix appears once for
// each exit that it uses.
func plainPlan(b *plainbgp.Model) *Plan {
	w := newPlanWriter(b, BGP)
	type routed struct{ flow, entrance, exit int }
	var flows []routed
	routes := map[[2]int]*route{}
	for _, k := range b.Order {
		given := &b.Prefixes[k]
		flows = flows[:0]
		for i, f := range given.Flows {
			if entrance, exit := b.Route(given, i); exit != None {
				flows = append(flows, routed{i, int(entrance), int(exit)})
			} else {
				w.unplaced(given, f, int(entrance), whyNowhere(b, given, f, entrance))
			}
		}
		slices.SortFunc(flows, func(x, y routed) int { return cmp.Or(cmp.Compare(x.exit, y.exit), cmp.Compare(x.flow, y.flow)) })
		for i, f := range flows {
			ends := [2]int{b.Ports[f.entrance].Router, b.Ports[f.exit].Router}
			if routes[ends] == nil {
				routes[ends] = w.shortestRoute(ends[0], ends[1])
			}
			w.placed(given.Flows[f.flow], f.entrance, f.exit, routes[ends])
			if i+1 == len(flows) || flows[i+1].exit != f.exit {
				w.endPrefix(given, f.exit)
			}
		}
	}
	return w.plan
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
