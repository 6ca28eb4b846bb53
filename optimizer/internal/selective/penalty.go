package selective

// penalties say what load on a resource costs, beyond the cost of its paths. Each is zero up to a knee and convex
// from there, so adding load never earns anything.
type penalties struct {
	knee []float64
	// While negotiating, the price of a bit/s rises from the knee on by slope for each bit/s, up to maxPrice.
	negotiating bool
	slope       []float64
	maxPrice    float64
	// Otherwise a bit/s pays crowded between the knee and the limit, overloaded beyond the limit, and that
	// again beyond the capacity.
	crowded, overloaded float64
}

const (
	// drainWeight makes a drain worth an overload of all that another way crosses.
	drainWeight = 32
	// unevenWeight makes it worth a longer way to level overloads that differ by a few percent.
	unevenWeight = 5
)

func (p *planner) penalty(r int32, load float64) float64 {
	beyond := load - p.knee[r]
	switch {
	case beyond <= 0:
		return 0
	case p.drained[r]:
		return drainWeight * max(p.overloaded, p.maxPrice) * beyond
	}
	var sum float64
	over := load - p.limit[r]
	if !p.negotiating {
		if sum = p.crowded * beyond; over > trifle {
			sum += p.overloaded * (over + max(load-p.capacity[r], 0))
		}
	} else if ramp := p.maxPrice / p.slope[r]; beyond < ramp {
		sum = p.slope[r] * beyond * beyond / 2
	} else {
		sum = p.maxPrice * (beyond - ramp/2 + max(load-p.capacity[r], 0))
	}
	if over > trifle && !p.negotiating {
		sum += unevenWeight * min(p.overloaded, p.maxPrice) * p.unevenness(r, over)
	}
	return sum
}

// added returns what more load on a resource adds to its penalty.
func (p *planner) added(r int32, rate float64) float64 {
	if p.load[r]+rate <= p.knee[r] {
		return 0
	}
	return p.penalty(r, p.load[r]+rate) - p.penalty(r, p.load[r])
}

// addedAtPort is added for the resource of a port, which may count toward a level.
func (p *planner) addedAtPort(r int, rate float64) float64 {
	if p.levels.keeping {
		return p.added(int32(r), rate) + p.addedToLevel(r, rate)
	}
	return p.added(int32(r), rate)
}

// weighPath returns what a rate adds to the cost and the penalties on a path.
func (p *planner) weighPath(on *path, rate float64) float64 {
	sum := rate * on.cost
	for i, arc := range on.hops.Arcs {
		sum += p.added(arc, rate*on.hops.Share(i))
	}
	p.effort += len(on.hops.Arcs) + 1
	return sum
}

// pathFor returns the best known path for a rate, and its weight. With look, it searches for a better one.
// Where no LSP avoids all that is drained, the traffic follows the IGP.
func (p *planner) pathFor(between *pair, rate float64, look bool) (best *path, least float64) {
	if !p.IGPPaths && between.searched == 0 {
		between.searched = -1
		p.search(between, infinity, func(int32) float64 { return 0 })
	}
	if len(between.lsps) == 0 {
		return p.overIGP(between), p.weighPath(p.overIGP(between), rate)
	}
	least = infinity
	for _, lsp := range between.lsps {
		// One in use wins a tie, so that there are few.
		if rate*lsp.cost > least || !p.mayUse(lsp) {
			continue
		}
		if w := p.weighPath(lsp, rate); w < least || w == least && best.flows == 0 {
			best, least = lsp, w
		}
	}
	const worthwhile = 1 - 1e-9
	if !look || least*worthwhile <= rate*between.lsps[0].cost || p.negotiating && between.searched == p.round ||
		p.MaxPaths > 0 && between.inUse >= p.MaxPaths {
		return best, least
	}
	between.searched = p.round
	if found := p.search(between, least*worthwhile/rate, func(arc int32) float64 { p.effort += 4; return p.added(arc, rate) / rate }); found != nil {
		return found, p.weighPath(found, rate)
	}
	return best, least
}
