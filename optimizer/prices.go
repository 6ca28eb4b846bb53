package optimizer

import (
	"context"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/lagrange"
)

// pricer puts a price on each capacity in place of enforcing it (Lagrangian relaxation). Prefixes
// then choose independently, and what they pay, less the worth of all capacity, is a lower bound
// for any prices at all. The best prices make that bound highest.
type pricer struct {
	*relaxation
	ideal score
	// unit is the cost of an average bit/s.
	unit float64
	// prices are the best that solve found. They prove bound for cost + penalty × unplaced traffic,
	// and so proved for the cost of a plan that places all it could.
	prices []float64
	bound  float64
	proved indexed.CostSum
	// steps is how many solve took.
	steps int
	// most is mostPlaced's answer, or None.
	most int64
}

const (
	// penaltyUnits is the penalty, in units. Prices settle more slowly under a higher one.
	penaltyUnits = 20.0
	priceSteps   = 150
	priceStride  = 0.02
)

func newPricer(m *model) *pricer {
	p := &pricer{relaxation: newRelaxation(m), ideal: m.ideal(), most: None, prices: make([]float64, m.Resources())}
	p.setPenalty()
	return p
}

// setPenalty makes any flow's shortest way cheap beside leaving it unplaced.
func (p *pricer) setPenalty() {
	var dearest float64
	for _, x := range p.exits {
		for _, router := range p.terminals {
			if d := p.bgp.IGP.Toward(int(x.router)).Dist[router]; d < infinity {
				dearest = max(dearest, d+float64(x.cost))
			}
		}
	}
	p.unit = max(p.ideal.cost.Float()/float64(max(p.ideal.placed, 1)), dearest/100, 0.01)
	p.penalty = max(penaltyUnits*p.unit, 3*dearest)
}

// solve finds the prices for the whole model.
func (p *pricer) solve(ctx context.Context, steps int) {
	p.steps = steps
	p.bound = p.ascend(ctx, p.prices, 0, p.limit, steps, priceStride)
	p.proved = p.lowerBound()
}

// meanPrice returns the price of an average bit/s of the capacity that has one.
func (p *pricer) meanPrice() float64 {
	var capacity float64
	for r, price := range p.prices {
		if price > 0 {
			capacity += float64(p.limit[r])
		}
	}
	return lagrange.Worth(p.prices, p.limit) / max(capacity, 1)
}

// ascend improves prices for the prefixes from first on, given the room left to them, and returns
// their bound.
func (p *pricer) ascend(ctx context.Context, prices []float64, first int, room []int64, steps int, stride float64) float64 {
	dual := lagrange.Dual{Limit: p.limit, Load: p.load, MaxPrice: p.penalty, Respond: func(prices []float64) float64 { return p.respond(first, prices) }}
	return dual.Ascend(ctx, prices, room, steps, stride)
}
