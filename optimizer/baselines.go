package optimizer

import (
	"cmp"
	"context"
	"slices"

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
				if s.IGPPaths {
					s.ceiling = min(best.weight/f.size()*(1+1e-9), infinity) // spares the equal paths to a dearer exit
				}
				o := s.cheapestEntrance(f, x)
				if o.weight += f.size() * float64(x.surcharge); o.path != nil && o.weight < best.weight {
					best, chosen = o, x
				}
			}
		}
		if s.ceiling = infinity; best.path != nil {
			s.exitOf[k] = chosen
			s.accept(i, chosen, best)
		}
	}
	return nil
}

// plainPlan returns plain BGP as a Plan.
func plainPlan(b *plainbgp.Model) *Plan {
	w := newPlanWriter(b, BGP)
	for k := range b.Prefixes {
		given := &b.Prefixes[k]
		for i := range given.Flows {
			w.unsteered(given, i)
		}
		w.endLegs(Placement{Prefix: given.Prefix})
	}
	return w.plan
}
