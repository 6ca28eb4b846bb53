package optimizer

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/lagrange"
)

// ideal returns what a plan would achieve if nothing were ever full.
func (m *model) ideal() score {
	plain := newMetric(m, nil)
	var placed int64
	var sum indexed.CostSum
	for k := range m.prefixes {
		best := m.idealFor(plain, &m.prefixes[k])
		placed += best.placed
		sum = sum.Plus(best.cost)
	}
	return score{placed, sum}
}

// idealFor returns a prefix's score at its best exit in an empty network.
func (m *model) idealFor(plain *metric, p *prefix) (best score) {
	for j := range p.exits {
		x := &p.exits[j]
		dist := plain.toward(m, x.terminal)
		placed, cost := int64(0), indexed.CostSum{}
		for i := p.first; i < p.end; i++ {
			f, nearest := &m.flows[i], infinity
			for _, in := range m.entrances[f.entrances] {
				if in.port != x.edge && dist[in.router] < nearest {
					nearest = dist[in.router]
				}
			}
			if nearest < infinity && f.source != x.neighbor {
				placed += f.rate
				cost.Add(f.rate, int64(nearest+0.5)+x.cost)
			}
		}
		if here := (score{placed, cost}); here.beats(best) {
			best = here
		}
	}
	return best
}

// lowerBound is at most the cost of any plan that places as much as the ideal one.
func (p *pricer) lowerBound() indexed.CostSum {
	hopeless := p.penalty * float64(p.offered-p.ideal.placed)
	if priced := indexed.CostOf(math.Ceil(p.safely(p.bound, p.prices) - hopeless)); p.ideal.cost.Less(priced) {
		return priced
	}
	return p.ideal.cost
}

// mostPlaced is at least the traffic that any plan places. With the costs waived, the prices bound
// the penalties alone.
func (p *pricer) mostPlaced(ctx context.Context) int64 {
	if p.most != None {
		return p.most
	}
	p.free = true
	prices := slices.Clone(p.prices)
	unplaced := p.safely(p.ascend(ctx, prices, 0, p.limit, p.steps/3, priceStride), prices) / p.penalty
	p.free, p.most = false, min(p.ideal.placed, p.offered-int64(math.Ceil(unplaced)))
	return p.most
}

// safely lowers a bound by more than the rounding of long sums, and of loads that the IGP splits.
func (p *pricer) safely(bound float64, prices []float64) float64 {
	bound -= 1e-9*(math.Abs(bound)+2*lagrange.Worth(prices, p.limit)) + 1e-14*p.penalty*float64(p.offered)
	for arc := 0; p.IGPPaths && arc < len(p.Arcs); arc++ {
		bound -= prices[arc]
	}
	return bound
}

// certifies reports whether a plan is so near the best possible that searching on is a waste.
func (p *pricer) certifies(s score) bool {
	return s.placed == p.ideal.placed && s.cost.Float() <= p.proved.Float()*(1+closeEnough)
}

// annotate adds to a plan what the prices say of it.
func (p *pricer) annotate(ctx context.Context, plan *Plan) {
	plan.LowerBound, plan.WideLowerBound = p.proved.Fields()
	plan.PlacedAtMost = p.ideal.placed
	if plan.Placed < p.ideal.placed {
		plan.PlacedAtMost = max(p.mostPlaced(ctx), plan.Placed) // a flood may get an exit that is too small
	}
	// Where not all traffic can fit, any number bounds the cost. The ideal at least means something.
	short := plan.PlacedAtMost < p.ideal.placed
	if short {
		plan.LowerBound, plan.WideLowerBound = p.ideal.cost.Fields()
	}
	plan.Upgrades = upgrades(p.Problem, p.prices, p.unit, p.penalty, short)
}

// upgrades lists the highest prices. The cost of an average bit/s is unit, and that of one that does not fit penalty.
func upgrades(p *indexed.Problem, prices []float64, unit, penalty float64, short bool) (list []Upgrade) {
	const most = 20
	for r, price := range prices {
		// The search leaves crumbs on what is not full.
		if price > unit/200 {
			list = append(list, Upgrade{
				Bottleneck: Bottleneck(p.Describe(r)), Price: price * cmp.Or(p.MaxUtilization, 1), PlacesMore: short && price > penalty/10,
			})
		}
	}
	slices.SortStableFunc(list, func(a, b Upgrade) int { return cmp.Compare(b.Price, a.Price) })
	return list[:min(most, len(list))]
}
