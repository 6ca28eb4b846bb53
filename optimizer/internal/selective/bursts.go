package selective

import (
	"cmp"
	"slices"
)

const (
	// levelEffort is the budget of one try to keep the levels.
	levelEffort = 3e6
	// mostTried is how many levels are tried for each that is let go.
	mostTried = 3
)

// levelPlan is a run of moves, each safe after those before it, with the weighted excess that is left.
type levelPlan struct {
	moves  []move
	excess float64
}

// keepLevels brings the contracts down to their levels, with up to so many moves. Where that cannot be done it lets as few
// go as it can, of those that have free samples.
func (p *planner) keepLevels(mostMoves int) (bursts []int, deferred int) {
	if excess, _ := p.overLevels(); excess == 0 {
		return nil, 0
	}
	p.heedLevels()
	defer func() { p.levels.keeping = false }()
	p.loosenHopeless()
	best := p.tryLevels()
	for best.excess > 0 && !p.interrupted() {
		chosen := none
		for _, level := range p.mayBurst() {
			p.levels.loose[level] = true
			if next := p.tryLevels(); next.excess < best.excess*(1-1e-6) {
				best, chosen = next, level
			}
			if p.levels.loose[level] = false; best.excess == 0 {
				break
			}
		}
		if chosen == none {
			break
		}
		p.levels.loose[chosen] = true
	}
	made := min(len(best.moves), max(0, mostMoves))
	for _, m := range best.moves[:made] {
		p.take(m.k, m.to, bill)
	}
	for level, loose := range p.levels.loose {
		if loose && p.levelLoad(int32(level)) > p.levels.room[level]+trifle {
			bursts = append(bursts, level)
		}
	}
	return bursts, len(best.moves) - made
}

// heedLevels has the searches prefer any level's excess to the margin of a capacity.
func (p *planner) heedLevels() {
	p.levels.keeping, p.crowded = true, 10*slices.Max(p.levels.weight)
	p.overloaded = p.crowded
	for r, limit := range p.limit {
		p.knee[r] = (1 - margin) * limit
	}
}

// savers are the prefixes that may move for a level, heaviest first.
func (p *planner) savers() []int32 {
	return slices.DeleteFunc(slices.Clone(p.all[:min(len(p.all), mostNegotiators)]), func(k int32) bool {
		return p.Prefixes[k].Held || p.Prefixes[k].Total == 0
	})
}

func (p *planner) loadsLevelOver(k int32) bool {
	return slices.ContainsFunc(p.peek(k).legs, func(l leg) bool {
		both := p.levelsOf(l)
		return p.isOver(both[0]) || p.isOver(both[1])
	})
}

// loosenHopeless lets go the levels that no moves could keep, since their samples are spent anyway.
func (p *planner) loosenHopeless() {
	stuck := make([]float64, len(p.Levels))
	for level := range stuck {
		stuck[level] = p.levelLoad(int32(level)) - p.levels.room[level]
	}
	for _, k := range p.savers() {
		if slices.Max(stuck) <= trifle {
			return
		}
		if !p.loadsLevelOver(k) || p.candidatesOf(k) == nil {
			continue
		}
		c := p.candidatesOf(k)
		for _, l := range p.peek(k).legs {
			both, from := p.levelsOf(l), c.senderOf(l)
			if both[0] != none && slices.ContainsFunc(c.entrances[from.first:from.end], func(in entrance) bool { return p.levels.of[p.Ingress(int(in.port))] != both[0] }) {
				stuck[both[0]] -= l.rate
			}
			if both[1] != none && slices.ContainsFunc(c.exits, func(x exit) bool { return !x.noSaving && p.levels.of[p.Egress(int(x.port))] != both[1] }) {
				stuck[both[1]] -= l.rate
			}
		}
	}
	for level, over := range stuck {
		p.levels.loose[level] = over > trifle && p.Levels[level].Free > 0
	}
}

// mayBurst lists the levels to try. One that is let go already stays so, or each peak would move its traffic round and round,
// unless it has far fewer free samples than another: the highest peaks need several at once.
func (p *planner) mayBurst() (list []int) {
	most, wantOut, wantIn := 0, false, false
	for i, level := range p.Levels {
		wantOut, wantIn = wantOut || level.Out && p.isOver(int32(i)), wantIn || !level.Out && p.isOver(int32(i))
	}
	for i, level := range p.Levels {
		if level.Free > 0 && !p.levels.loose[i] && (level.Out && wantOut || !level.Out && wantIn) {
			list, most = append(list, i), max(most, level.Free)
		}
	}
	merit := func(level int) int {
		if free := p.Levels[level].Free; level >= len(p.Bursting) || !p.Bursting[level] || 3*free < most {
			return free
		}
		return most + 1
	}
	slices.SortStableFunc(list, func(a, b int) int { return cmp.Compare(merit(b), merit(a)) })
	// Those with most samples may be of no use to the one that is over.
	if i := slices.IndexFunc(list, func(level int) bool { return p.isOver(int32(level)) }); i >= mostTried {
		list[mostTried-1] = list[i]
	}
	return list[:min(len(list), mostTried)]
}

// tryLevels finds the moves that lessen the excess, and takes them back. The heaviest prefixes go first, so that there are few.
func (p *planner) tryLevels() (plan levelPlan) {
	const atOnce, passes = 48, 2
	var undo []move
	budget, savers, moved := p.effort+levelEffort, p.savers(), map[int32]bool{}
	plan.excess, _ = p.overLevels()
	for pass, before := 0, -1; pass < passes && before < len(undo); pass++ {
		before = len(undo)
		for some := range slices.Chunk(savers, atOnce) {
			if plan.excess == 0 || p.effort > budget || p.interrupted() {
				break
			}
			p.bestFirst(some, func(k int32) move {
				if moved[k] {
					return move{}
				}
				return p.levelMove(k)
			}, func(m move) bool {
				undo, plan.moves, moved[m.k] = append(undo, move{k: m.k, to: p.chosen[m.k]}), append(plan.moves, m), true
				p.set(m.k, m.to)
				plan.excess, _ = p.overLevels()
				return plan.excess > 0
			})
		}
	}
	for _, m := range slices.Backward(undo) {
		p.set(m.k, m.to)
	}
	return plan
}

// levelMove returns a prefix's best move among those that lessen the excess and leave every capacity its margin.
func (p *planner) levelMove(k int32) move {
	const tries = 2
	best := move{k: k}
	if !p.loadsLevelOver(k) || p.candidatesOf(k) == nil {
		return best
	}
	c, now := p.candidatesOf(k), p.current(k)
	if !now.steered() && p.atCap() {
		return best
	}
	choices, putBack := []*choice{p.plain[k]}, p.lift(now)
	for _, scored := range p.sets.promising(c, now.members, tries, infinity) {
		choices = append(choices, p.build(c, scored.set))
	}
	putBack()
	excess, penalty := p.overLevels()
	for _, next := range choices {
		if next == nil || next.same(now) || p.forced(k) && !next.steered() || !p.maySave(k, next) || p.tightest(now, next) != none || !p.mayUsePaths(next) {
			continue
		}
		mark := len(p.saved)
		p.tryAll(now, -1)
		p.tryAll(next, 1)
		excessAfter, penaltyAfter := p.overLevels()
		p.undo(mark)
		value := penaltyAfter - penalty + next.cost - now.cost + p.inferiorCost*(next.inferior-now.inferior)
		if excessAfter < excess*(1-1e-6) && value < best.value {
			best.to, best.value = next, value
		}
	}
	return best
}
