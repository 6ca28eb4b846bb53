package optimizer

import (
	"context"
	"slices"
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
	proved int64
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
	p.unit = max(float64(p.ideal.cost)/float64(max(p.ideal.placed, 1)), dearest/100, 0.01)
	p.penalty = max(penaltyUnits*p.unit, 3*dearest)
}

// solve finds the prices for the whole model.
func (p *pricer) solve(ctx context.Context) {
	p.bound = p.ascend(ctx, p.prices, 0, p.limit, priceSteps, priceStride)
	p.proved = p.lowerBound()
}

// worth returns the price of all the room that there is.
func worth(prices []float64, room []int64) (sum float64) {
	for r, price := range prices {
		sum += price * float64(room[r])
	}
	return sum
}

// meanPrice returns the price of an average bit/s of the capacity that has one.
func (p *pricer) meanPrice() float64 {
	var capacity float64
	for r, price := range p.prices {
		if price > 0 {
			capacity += float64(p.limit[r])
		}
	}
	return worth(p.prices, p.limit) / max(capacity, 1)
}

// ascend improves prices for the prefixes from first on, given the room left to them, and returns
// their bound. Its first step aims to raise that by the share stride. The method is Barahona and
// Anbil's volume algorithm: each step leaves the best prices so far along a running average of the
// excess load.
func (p *pricer) ascend(ctx context.Context, prices []float64, first int, room []int64, steps int, stride float64) float64 {
	bound := p.respond(first, prices) - worth(prices, room)
	mean, earlier, direction := slices.Clone(p.load), slices.Clone(prices), make([]float64, len(prices))
	trial := make([]float64, len(prices))
	try := func(step float64) (raised bool) {
		for r, price := range prices {
			trial[r] = min(max(0, price+step*direction[r]), p.penalty)
		}
		if b := p.respond(first, trial) - worth(trial, room); b > bound {
			bound, raised = b, true
			copy(prices, trial)
		}
		return raised
	}
	failures := 0
	for n := range steps {
		if n%20 == 19 {
			// A network that only just fits makes a long, narrow ridge. Follow the drift along it.
			for r, price := range prices {
				direction[r], earlier[r] = price-earlier[r], price
			}
			for step := 0.25; try(step); {
				step *= 2
			}
		}
		var norm float64
		for r := range direction {
			direction[r] = 0
			if excess := mean[r] - float64(room[r]); room[r] >= 0 && (excess > 0 || prices[r] > 0) {
				// As a share of the capacity, so that the prices of small and big ones move alike.
				direction[r] = excess / float64(max(p.limit[r], 1))
				norm += excess * direction[r]
			}
		}
		if norm == 0 || ctx.Err() != nil {
			break
		}
		raised := try(stride * max(bound, 1) / norm)
		var slope float64
		for r := range mean {
			slope += direction[r] * (p.load[r] - float64(room[r]))
			mean[r] += max(0.02, 2.5/float64(n+20)) * (p.load[r] - mean[r])
		}
		if failures++; raised {
			if failures = 0; slope > 0 {
				stride *= 1.5
			}
		} else if failures%3 == 0 {
			stride *= 0.65
		}
	}
	return bound
}
