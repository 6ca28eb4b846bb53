package optimizer

import "context"

// This file is Figs 1-3 of Chim, Yeung and Lui, "BGP Ingress-to-Egress Route Configuration in a
// Capacity-constrained AS". The rules are those of docs/planning.md.

// mppf is Fig. 1. The model is sorted already (steps 4-6).
func (s *state) mppf(ctx context.Context) error {
	for k := range s.prefixes {
		if err := canceled(ctx, k); err != nil {
			return err
		}
		if x := s.cheapestExit(k, s.prefixes[k].total, outcome{infinity, infinity}); x != nil {
			s.assign(k, x) // step 8.4
		}
	}
	return nil
}

// cheapestExit is steps 8.1-8.3 of Fig. 1, with rule 1, over the exits that have the given room and beat least.
func (s *state) cheapestExit(k int, room int64, least outcome) *exit {
	var best *exit
	for _, x := range s.rankExits(k, room) {
		if least.before(x.atBest) {
			break
		}
		if cost := s.costPrefix(k, x.exit); cost.before(least) || cost == least && best != nil && x.port < best.port {
			best, least = x.exit, cost
		}
	}
	return best
}

// costPrefix is Fig. 2. In place of copying the residual capacities, it undoes its own work.
func (s *state) costPrefix(k int, x *exit) outcome {
	cost := s.assign(k, x)
	s.removePrefix(k)
	return cost
}

// assign sends prefix k's unplaced flows, heaviest first, to x: step 4 of Fig. 2, 8.4 of Fig. 1.
func (s *state) assign(k int, x *exit) (cost outcome) {
	s.exitOf[k] = x
	s.open(k)
	for i := s.prefixes[k].first; i < s.prefixes[k].end; i++ {
		if s.ways[i].path != nil {
			continue
		}
		if o := s.cheapestEntrance(&s.flows[i], x); o.path != nil {
			s.accept(i, x, o)
			cost.weight += o.weight + s.flows[i].size()*float64(x.surcharge)
		} else {
			s.miss(&cost, s.flows[i].size())
		}
	}
	return cost
}

// cheapestEntrance is step 4.4 of Fig. 2, with rules 2 and 3.
func (s *state) cheapestEntrance(f *flow, x *exit) offer {
	best := offer{weight: min(s.ceiling*f.size(), infinity)}
	if f.source == x.neighbor || s.room[x.resource] < f.rate {
		return best
	}
	dist, weight := s.metric.toward(s.model, x.terminal), s.metric.weight
	for _, in := range s.entrances[f.entrances] {
		ports := f.size() * (weight[in.resource] + weight[x.resource])
		if s.room[in.resource] < f.rate || in.port == x.edge || ports+f.size()*dist[in.router] >= best.weight {
			continue
		}
		s.effort += 2
		if p, w := s.sharedPath(f, in, x, (best.weight-ports)/f.size()); p != nil && ports+w < best.weight {
			best = offer{way{p, in.resource}, in.terminal, ports + w}
		}
	}
	return best
}

// shortestPath is Fig. 3: the shortest path between a pair over the links that have room for rate,
// and its weight. It need not find one that weighs more than within. It searches only if no
// earlier answer still holds.
func (s *state) shortestPath(between *memo, rate int64, within float64) (*path, float64) {
	if between.shortest.fits(s.room, rate) {
		return between.shortest, between.weight
	}
	d := between.recall(s.room, rate, within)
	if d == nil {
		d = s.search(between, rate, within)
	}
	return d.path, d.weight
}
