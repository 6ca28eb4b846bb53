package optimizer

import (
	"context"
	"slices"
)

// The budget of a refined plan, in the steps that state.effort counts. A step takes about 60 ns.
const (
	// annealers is fixed, so that the plan does not depend on the number of cores.
	annealers = 2
	// usualEffort is each annealer's. A tiny problem gets less, and a huge one effortPerFlow.
	usualEffort   = 3e6
	effortPerFlow = 6.0
	// closeEnough is the gap to the lower bound at which the search ends early.
	closeEnough = 2e-4
)

// refine improves on MPPF's plan: it prices the capacities, plans again under the prices, and
// anneals the better of the two plans. If ctx ends, it returns the best plan so far.
func (p *planner) refine(ctx context.Context) (*state, error) {
	best := newState(p.model)
	var priced *state
	var err error
	together(
		func() { err = best.mppf(ctx) },
		func() { priced = p.price(ctx).planByPrices(ctx, thorough) },
	)
	if err != nil {
		return nil, err
	}
	if priced != nil && priced.beats(best.score) {
		best = priced
	}
	if priced != nil && !p.pricer.certifies(best.score) {
		best = p.anneal(ctx, priced, best)
	}
	return best, best.polish(ctx)
}

// price returns the model's prices, which it finds once.
func (p *planner) price(ctx context.Context) *pricer {
	if p.pricer == nil {
		p.pricer = newPricer(p.model)
		p.pricer.solve(ctx, priceSteps)
	}
	return p.pricer
}

func annealEffort(flows int) int {
	n := float64(flows)
	return int(max(min(usualEffort, 2e4+40*n*n), effortPerFlow*n))
}

// anneal returns the best plan that the annealers reach from start, or else best.
func (p *planner) anneal(ctx context.Context, start, best *state) *state {
	effort := annealEffort(len(p.flows))
	var results [annealers]*state
	var jobs []func()
	for n := range results {
		jobs = append(jobs, func() {
			results[n] = start.clone()
			newAnnealer(results[n], p.pricer, uint64(n)).run(ctx, effort)
		})
	}
	together(jobs...)
	for _, s := range results {
		if s.beats(best.score) {
			best = s
		}
	}
	return best
}

// polish makes every move that helps one prefix alone, so that the next plan finds none to make.
func (s *state) polish(ctx context.Context) error {
	if s.metric, s.ceiling = s.plain, infinity; ctx.Err() != nil {
		return nil //nolint:nilerr // out of time, the plan is good as it is
	}
	m := newMover(s, Calm{}, true)
	clear(m.beforeExit) // nothing is in force, so no move counts
	return m.improve(ctx)
}

// planByPrices plans as MPPF does, but under the prices. Each time that a part of the traffic is placed, it
// adjusts them to the room that is left. It returns nil if ctx ends.
func (p *pricer) planByPrices(ctx context.Context, how repricing) *state {
	s, prices := newState(p.model), slices.Clone(p.prices)
	s.ceiling = p.penalty * ceilingMargin
	left := float64(p.offered)
	for k := 0; k < len(p.prefixes); {
		s.metric = newMetric(p.model, prices)
		for goal := left * how.at; k < len(p.prefixes) && (left >= goal || left < 1e-4*float64(p.offered)); k++ {
			if k%256 == 0 && ctx.Err() != nil {
				return nil
			}
			if s.placeAtBestExit(k); len(p.prefixes[k].exits) > 0 {
				left -= float64(p.prefixes[k].total)
			}
		}
		if k < len(p.prefixes) {
			steps := min(how.steps, repriceVisits/(len(p.flows)-p.prefixes[k].first+1))
			p.ascend(ctx, prices, k, s.room, max(steps, 5), repriceStride)
		}
	}
	return s
}

// repricing says at what share of the traffic left the prices are adjusted, and in how many steps.
type repricing struct {
	at    float64
	steps int
}

var thorough, rough = repricing{0.7, 30}, repricing{0.5, 8}

const (
	repriceVisits = 10_000_000
	repriceStride = 0.002
	// ceilingMargin lets a flow be placed at a little more than the penalty, since prices are rough.
	ceilingMargin = 1.1
)

// placeAtBestExit places prefix k, which is out of the plan, at its best exit, even if not all of it fits.
func (s *state) placeAtBestExit(k int) {
	var best *exit
	least := outcome{infinity, infinity}
	for _, x := range s.rankExits(k, 0) {
		if !x.atBest.before(least) {
			break
		}
		s.removePrefix(k)
		if cost := s.assign(k, x.exit); cost.before(least) {
			best, least = x.exit, cost
		}
	}
	if best != s.exitOf[k] {
		s.removePrefix(k)
		s.assign(k, best)
	}
}
