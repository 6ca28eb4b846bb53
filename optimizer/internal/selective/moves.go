package selective

import (
	"cmp"
	"slices"
)

// rules say which moves are made, and what they are charged.
type rules struct {
	// charge is what it costs that a prefix is not at its baseline.
	charge float64
	// gain lets a prefix move to save cost, and not only to lessen an excess.
	gain bool
	// capped keeps to MaxSteered.
	capped bool
	// strict allows no move that trades one kind of excess for another, or pays for spreading it.
	strict bool
}

// move is a change of one prefix's choice. The lower its value, the better; it helps if that is negative.
type move struct {
	k     int32
	to    *choice
	value float64
}

// baseline is a prefix's choice in the plan in force.
func (p *planner) baseline(k int32) *choice {
	if c := p.inForce[k]; c != nil {
		return c
	}
	return p.plain[k]
}

// worthSteering is the least that a prefix of some cost must save to move for gain.
func (p *planner) worthSteering(cost float64) float64 { return max(p.MinGain*cost, p.leastGain) }

// mayGain reports whether a prefix may leave its baseline to save cost. One that is steered anyway may always be steered better.
func (p *planner) mayGain(k int32) bool {
	return (p.gain || p.lost[k]) && (!p.OnlyOverloads || p.inForce[k] != nil)
}

// gains reports whether a choice saves enough against the baseline. Whether a prefix goes back to plain BGP is not a matter of gain.
func (p *planner) gains(k int32, c *choice) bool {
	base := p.baseline(k).cost
	return c.steered() && c.inferior == 0 && base-c.cost >= p.worthSteering(base)
}

// price is a choice's cost as a move sees it. A saving that is no reason to move counts only to break ties.
func (p *planner) price(k int32, c *choice) float64 {
	const tieBreak = 1e-3
	base := p.baseline(k)
	cost, baseCost := c.cost+p.inferiorCost*c.inferior, base.cost+p.inferiorCost*base.inferior
	switch {
	case c == base:
		return baseCost
	case p.mayGain(k) && p.gains(k, c):
		return cost + min(p.charge, p.leastGain*(1-tieBreak))
	case cost < baseCost:
		cost = baseCost - p.charge*tieBreak*(1-cost/baseCost)
	}
	if !c.steered() {
		return cost + p.charge/2
	}
	return cost + p.charge
}

// weigh returns what a choice adds to the penalties and the excess. Its prefix's load is off the network.
func (p *planner) weigh(c *choice) (penalty float64, e excess) {
	mark := len(p.saved)
	for _, l := range c.legs {
		p.each(l, func(r int32, load float64) {
			old := p.load[r]
			if p.saved = append(p.saved, savedLoad{r, old}); old+load > p.knee[r] {
				penalty += p.added(r, load)
				p.note(&e, r, old, -1)
				p.note(&e, r, old+load, 1)
			}
			p.load[r] += load
		})
	}
	p.effort += len(p.saved) - mark
	p.undo(mark)
	return penalty, e
}

// allows reports whether a move is safe. Outside a negotiation, none adds to the excess, unless it empties what is drained.
func (p *planner) allows(from, to *choice, before, after excess) bool {
	const noise = 0.01
	switch {
	case p.negotiating || after.drained < before.drained-noise:
		return true
	case after.drained > before.drained+noise || after.overload() > before.overload()+noise:
		return false
	case !p.strict:
		return true
	}
	return after.overLimit <= before.overLimit+noise && after.overCapacity <= before.overCapacity+noise &&
		(to.cost <= from.cost || after.overload() < before.overload()-1)
}

// lift takes a prefix off the network for trials. The function that it returns puts it back.
func (p *planner) lift(c *choice) (putBack func()) {
	mark := len(p.saved)
	p.tryAll(c, -1)
	p.count(c, -1)
	return func() {
		p.undo(mark)
		p.count(c, 1)
	}
}

func (p *planner) atCap() bool { return p.MaxSteered > 0 && p.steered >= p.MaxSteered }

// mayUsePaths is mayUse for a whole choice. Plain BGP's takes no LSP.
func (p *planner) mayUsePaths(c *choice) bool {
	return !c.steered() || !slices.ContainsFunc(c.legs, func(l leg) bool { return !p.mayUse(l.path) })
}

// bestMove returns a prefix's best move. Without a choice, there is none that helps.
func (p *planner) bestMove(k int32) move {
	c, best := p.candidatesOf(k), move{k: k}
	if c == nil {
		return best
	}
	now, mustSteer := p.current(k), p.forced(k)
	if p.capped && !mustSteer && !now.steered() && p.atCap() {
		return best
	}
	defer p.lift(now)()
	penalty, before := p.weigh(now)
	value := penalty + p.price(k, now)
	forced := mustSteer && !now.steered()
	consider := func(next *choice) {
		if next == nil || next == now || mustSteer && !next.steered() || !p.mayUsePaths(next) {
			return
		}
		penalty, after := p.weigh(next)
		change := penalty + p.price(k, next) - value
		if forced || !p.negotiating && after.drained < before.drained-trifle {
			change = min(change, -1/(2+max(change, 0)))
		}
		// The small share keeps rounding from looking like a gain.
		if (change < -1e-9*value || change < 0 && (forced || after.drained < before.drained)) && change < best.value && (forced || p.allows(now, next, before, after)) {
			best.to, best.value = next, change
		}
	}
	base := p.baseline(k)
	if consider(base); base != p.plain[k] {
		consider(p.plain[k])
	}
	// Without a gain, no steered choice is priced below the baseline and a charge.
	within, tries := value+best.value-min(p.charge, p.leastGain)*0.99, 3
	gainless := !p.mayGain(k) || base.cost-c.leastCost < p.worthSteering(base.cost)
	if p.negotiating {
		tries = 2
	} else if !before.none() || forced {
		within = infinity // a search may find a path that the scores do not know
	}
	if gainless && base.cost >= within {
		return best
	}
	for _, scored := range p.sets.promising(c, now.members, tries, within) {
		if scored.score >= within {
			break
		}
		if next := p.build(c, scored.set); next != nil && !next.same(now) && !next.same(base) {
			consider(next)
		}
	}
	return best
}

// restless reports whether a prefix could have a reason to move.
func (p *planner) restless(k int32) bool {
	now := p.peek(k)
	if p.chosen[k] != nil && now != p.baseline(k) || p.crosses(now, p.knee) {
		return true
	}
	if !p.mayGain(k) || now.cost < p.leastGain {
		return false
	}
	cost := now.cost
	c := p.candidatesOf(k)
	return c != nil && cost-c.leastCost >= p.worthSteering(cost)
}

// sweep gives some prefixes their best move in turn, and counts the moves.
func (p *planner) sweep(prefixes []int32, wanted func(int32) bool) (moves int) {
	for i, k := range prefixes {
		if i%256 == 0 && p.interrupted() {
			break
		}
		if !wanted(k) {
			continue
		}
		if m := p.bestMove(k); m.to != nil {
			p.set(k, m.to)
			moves++
		}
	}
	return moves
}

// bestFirst calls take with the prefixes' moves, the best first. Each is found anew when its turn comes, since the
// others have changed the loads.
func (p *planner) bestFirst(prefixes []int32, find func(int32) move, take func(move) (goOn bool)) {
	byValue := func(a, b move) int { return cmp.Or(cmp.Compare(b.value, a.value), cmp.Compare(b.k, a.k)) }
	var queue []move
	for _, k := range prefixes {
		if m := find(k); m.to != nil {
			queue = append(queue, m)
		}
	}
	slices.SortFunc(queue, byValue)
	for retries := 8 * len(queue); len(queue) > 0; {
		m := find(queue[len(queue)-1].k)
		switch queue = queue[:len(queue)-1]; {
		case m.to == nil:
		case retries > 0 && len(queue) > 0 && m.value > queue[len(queue)-1].value:
			at, _ := slices.BinarySearchFunc(queue, m, byValue)
			queue, retries = slices.Insert(queue, at, m), retries-1
		case !take(m):
			return
		}
	}
}
