package optimizer

import (
	"context"
	"slices"
)

// The algorithms of one exit place what fits, and count on nothing else. But a prefix that fits nowhere flows all the
// same, onto ports that they have filled. So Options.LeastHarm plans again, around the way that suits such a flood best.

// floodShare makes a flood of unplaced traffic that is one part in this of its prefix's largest exit.
const floodShare = 2

// leastHarm returns the writer of the first draft, or of one that makes way for its floods.
func (p *planner) leastHarm(ctx context.Context, n *names, options Options, first draft) (export func() *Plan, err error) {
	h := newHarm(p.model, newMatcher(p.bgp, n, options.Previous))
	floods := first.floods()
	if len(floods) == 0 {
		h.force(first)
		return first.export, nil
	}
	second, err := p.around(ctx, n, options, h, first, floods)
	if err != nil {
		return nil, err
	}
	h.force(first)
	h.force(second)
	plans := [2]*Plan{first.export(), second.export()}
	var strains [2]strain
	for i, plan := range plans {
		if strains[i], err = h.strainOf(newMatcher(p.bgp, n, plan)); err != nil {
			return nil, err
		}
	}
	// In a network that is too small everywhere, making way only trades one overload for another.
	const alike = 1.1
	was, now := strains[0], strains[1]
	helps := now.excess*alike < was.excess && (now.fullest*alike < was.fullest || second.placedBut(floods) >= first.placedBut(floods))
	// Between two that are much alike the calmer wins, or they would take turns.
	calmer := options.Previous != nil && now.excess <= was.excess*alike && len(plans[1].Moves) <= len(plans[0].Moves)
	best := plans[0]
	if helps || calmer {
		best = plans[1]
	}
	return func() *Plan { return best }, nil
}

// placedBut returns the placed traffic of all but some prefixes.
func (s *state) placedBut(prefixes []int) int64 {
	placed := s.placed
	for _, k := range prefixes {
		for i := s.prefixes[k].first; i < s.prefixes[k].end; i++ {
			if s.ways[i].path != nil {
				placed -= s.flows[i].rate
			}
		}
	}
	return placed
}

// floods lists the prefixes whose unplaced traffic is worth making way for and, if there are any, all that are pinned.
func (s *state) floods() (list []int) {
	found := false
	for k := range s.prefixes {
		p := &s.prefixes[k]
		var unplaced, largest int64
		for i := p.first; i < p.end && len(p.exits) > 0; i++ {
			if f := &s.flows[i]; s.ways[i].path == nil && len(s.bgp.Parts(p.First+int(s.parts[f.part]))) > 0 {
				unplaced += f.rate
			}
		}
		for _, x := range p.exits {
			largest = max(largest, s.limit[x.resource])
		}
		isFlood := unplaced > 0 && (p.Pinned || unplaced >= largest/floodShare)
		if found = found || isFlood; isFlood || p.Pinned && len(p.exits) > 0 {
			list = append(list, k)
		}
	}
	if !found {
		return nil
	}
	return list
}

// around gives each flood its way, plans the rest in the room that is left, and then places what fits of the floods.
func (p *planner) around(ctx context.Context, n *names, options Options, h *harm, first draft, floods []int) (draft, error) {
	rest := *p.model
	rest.prefixes = slices.Clone(p.prefixes)
	for _, k := range floods {
		rest.offered, rest.prefixes[k].exits = rest.offered-p.prefixes[k].total, nil
	}
	// Those with one exit have no choice, so they go first.
	slices.SortStableFunc(floods, func(a, b int) int { return min(len(p.prefixes[a].exits), 2) - min(len(p.prefixes[b].exits), 2) })
	reserved, captive, current := slices.Clone(h.unsteered), h.captive(&rest), h.loadOf(first.state)
	exits := make([]*exit, len(floods))
	for i, k := range floods {
		exits[i] = h.choose(k, captive, current)
		h.add(k, exits[i], reserved, captive, current)
	}
	rest.limit = p.Limits(reserved)
	d, err := (&planner{model: &rest, algorithm: p.algorithm}).draft(ctx, n, options)
	if err != nil {
		return d, err
	}
	for r := range d.room {
		d.room[r] += p.limit[r] - rest.limit[r]
	}
	d.model = p.model
	for i, k := range floods {
		h.steer(d, k, exits[i])
	}
	return d, nil
}
