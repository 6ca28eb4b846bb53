package optimizer

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
)

// annealer improves a state by small reroutes. It keeps the result of each if that is better or,
// by a chance that falls over time, not much worse.
type annealer struct {
	rerouter
	pricer *pricer
	// metrics are the prices, each with noise of its own.
	metrics []*metric
	// temperature is the loss that a reroute of a flow of the mean size may well keep.
	temperature, meanSize float64
	// guidance is the share of the prices that counts as cost. It favors plans that leave scarce
	// room free for a later reroute to use.
	guidance float64

	// The best plan so far. It differs from the state only in the prefixes that have strayed.
	best       score
	bestWays   []way
	bestExits  []*exit
	strayed    []int
	hasStrayed []bool
}

const (
	annealRounds = 200
	// Over a run, the temperature falls from heat × the mean price by the factor cooling, guidance
	// falls to nothing, and the penalty for unplaced traffic rises by the factor hardening.
	heat          = 0.3
	cooling       = 0.01
	firstGuidance = 0.8
	hardening     = 10.0
	// Each metric scales all prices by a factor in a range, and each by its own noise.
	noisyMetrics = 8
	leastScale   = 0.6
	mostScale    = 1.1
	noise        = 0.2
	renewEvery   = 4
)

func newAnnealer(s *state, p *pricer, seed uint64) *annealer {
	a := &annealer{
		rerouter: rerouter{state: s, rng: rand.New(rand.NewPCG(seed, 1)), users: make([][]int32, len(s.room))},
		pricer:   p, meanSize: max(1, float64(s.offered)/float64(len(s.flows))),
		best: s.score, bestWays: slices.Clone(s.ways), bestExits: slices.Clone(s.exitOf), hasStrayed: make([]bool, len(s.prefixes)),
	}
	for range noisyMetrics {
		a.metrics = append(a.metrics, a.noisyMetric())
	}
	a.listUsers()
	return a
}

func (a *annealer) noisyMetric() *metric {
	prices := slices.Clone(a.pricer.prices)
	scale := leastScale + (mostScale-leastScale)*a.rng.Float64()
	for r := range prices {
		prices[r] *= scale * (1 + noise*(2*a.rng.Float64()-1))
	}
	return newMetric(a.model, prices)
}

// run spends the effort, and leaves the state at the best plan that it saw.
func (a *annealer) run(ctx context.Context, effort int) {
	start, meanPrice := a.effort, a.pricer.meanPrice()
	for round := 0; round < annealRounds && ctx.Err() == nil && !a.pricer.certifies(a.best); round++ {
		progress := float64(round) / annealRounds
		a.temperature = heat * meanPrice * math.Pow(cooling, progress)
		a.guidance = firstGuidance * max(0, 1-progress/0.9)
		a.penalty = a.pricer.penalty * math.Pow(hardening, progress)
		a.ceiling = a.penalty * ceilingMargin
		if round%renewEvery == 0 {
			a.metrics[a.rng.IntN(len(a.metrics))] = a.noisyMetric()
			a.effort += len(a.Arcs) * len(a.terminals) / 2
		}
		for a.effort-start < (round+1)*(effort/annealRounds) {
			a.step()
		}
		if a.enlisted > len(a.flows) {
			a.listUsers()
		}
	}
	for _, k := range a.strayed {
		a.put(k, place{a.bestExits[k], a.bestWays[a.prefixes[k].first:a.prefixes[k].end]})
	}
}

func (a *annealer) step() {
	a.metric = a.metrics[a.rng.IntN(len(a.metrics))]
	before := a.score
	size, rerouted := a.reroute()
	if !rerouted {
		return
	}
	loss := a.cost.Above(before.cost) + a.penalty*float64(before.placed-a.placed) + a.guidance*a.pricedChange()
	if loss > a.temperature*math.Sqrt(size*a.meanSize)*a.rng.ExpFloat64() {
		a.undo()
		return
	}
	a.keep()
	for _, k := range a.touched {
		if !a.hasStrayed[k] {
			a.hasStrayed[k], a.strayed = true, append(a.strayed, k)
		}
	}
	if a.beats(a.best) {
		for _, k := range a.strayed {
			a.hasStrayed[k], a.bestExits[k] = false, a.exitOf[k]
			copy(a.bestWays[a.prefixes[k].first:], a.waysOf(k))
		}
		a.best, a.strayed = a.score, a.strayed[:0]
	}
}

// pricedChange returns how much more the last reroute's flows pay in prices than before.
func (a *annealer) pricedChange() (change float64) {
	prices := a.pricer.prices
	price := func(at way, x *exit) float64 {
		if at.path == nil {
			return 0
		}
		return prices[at.ingress] + at.path.sum(prices) + prices[x.resource]
	}
	for n, k := range a.touched {
		for j, at := range a.waysOf(k) {
			if was := &a.was[n]; at != was.ways[j] || a.exitOf[k] != was.exit {
				change += float64(a.flows[a.prefixes[k].first+j].rate) * (price(at, a.exitOf[k]) - price(was.ways[j], was.exit))
			}
		}
	}
	return change
}
