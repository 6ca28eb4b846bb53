package selective

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
)

const (
	// headroom is the share of a limit that a move is the better for leaving free: traffic that has just grown is
	// likely to grow again.
	headroom = 0.03
	// margin is the share of each limit that must stay free if a prefix is handed back, or moves for gain.
	margin = 0.05
)

// Cause is an optimizer.Cause.
type Cause string

// The causes.
const (
	lost     Cause = "lost"
	overload Cause = "overload"
	gain     Cause = "gain"
	bill     Cause = "bill"
	unneeded Cause = "unneeded"
)

// Move is a prefix that differs from the plan in force.
type Move struct {
	Prefix int32
	Cause  Cause
}

// replan starts from the plan in force, and returns the levels that it lets go, and how many moves it leaves for later.
func (p *planner) replan() (bursts []int, deferred int) {
	p.budget = laterEffort
	p.resume()
	resumed := maps.Clone(p.inForce)
	for r, limit := range p.limit {
		if p.comfortable[r] = limit * (1 - headroom); p.load[r] <= limit+trifle {
			p.comfortable[r] = min(max(p.comfortable[r], p.load[r]), limit)
		}
	}
	copy(p.knee, p.comfortable)
	p.crowded = 2 * p.unit
	p.force()
	p.trim()
	p.handBack()
	p.settle(overload)
	if start := p.attempt(); !start.none() || len(p.lost) > 0 {
		p.restore(p.improve(start).choices)
		p.settle(overload)
	}
	clear(p.lost)
	p.handBack()
	deferred = p.moveForGain()
	p.handBack()
	if now := p.excessOf(p.load); !now.none() && p.worseThanPlain(now) {
		p.startOver()
	}
	left := p.MaxMoves
	for _, cause := range p.causes {
		if cause == gain {
			left--
		}
	}
	bursts, waiting := p.keepLevels(left)
	for k, was := range resumed {
		if now := p.chosen[k]; now.members == was.members && now.same(was) { // one step has undone another
			delete(p.causes, k)
		}
	}
	return bursts, deferred + waiting
}

// settle makes the present choices the baseline, and gives those that moved a cause.
func (p *planner) settle(cause Cause) {
	for _, k := range p.moved() {
		if c := p.chosen[k]; c != p.baseline(k) {
			p.take(k, c, cause)
		}
	}
}

// take moves a prefix for good. Its first cause stands.
func (p *planner) take(k int32, c *choice, cause Cause) {
	p.set(k, c)
	if p.inForce[k] = c; !c.steered() {
		delete(p.inForce, k)
	}
	p.causes[k] = cmp.Or(p.causes[k], cause)
}

// worseThanPlain reports whether the plan has more excess of a kind than plain BGP, for no pin or drain.
func (p *planner) worseThanPlain(now excess) bool {
	plain := p.excessOf(p.plainLoad)
	return now.drained >= plain.drained-trifle && (now.overLimit > plain.overLimit+0.01 || now.overCapacity > plain.overCapacity+0.01) &&
		!slices.ContainsFunc(p.touched, p.forced)
}

// startOver gives up a plan in force that single moves cannot make as good as plain BGP.
func (p *planner) startOver() {
	before := p.inForce
	p.inForce, p.crowded, p.budget = map[int32]*choice{}, 0, p.effort+firstEffort
	copy(p.comfortable, p.limit)
	copy(p.knee, p.limit)
	p.restore(nil)
	p.OnlyOverloads = true // gains wait for their turn
	p.planAfresh()
	p.steerAgainForLevels(before)
	for _, k := range p.touched {
		if !p.chosen[k].same(cmp.Or(before[k], p.plain[k])) && p.causes[k] != lost {
			p.causes[k] = overload
		}
	}
}

// resume steers each prefix as the plan in force does, as far as that is still allowed.
func (p *planner) resume() {
	for _, k := range slices.Sorted(maps.Keys(p.InForce)) {
		p.current(k)
		kept, whole := p.keep(k, p.InForce[k])
		if kept != nil {
			p.set(k, kept)
		}
		if whole {
			p.inForce[k] = kept
		} else {
			p.lost[k], p.causes[k] = true, lost
		}
	}
}

// keep returns what is left of a prefix's steering, or nil; and whether its traffic goes as before.
func (p *planner) keep(k int32, was *Steering) (kept *choice, whole bool) {
	c := p.candidatesOf(k)
	if c == nil {
		return nil, false
	}
	var set uint64
	for _, x := range c.exits {
		// A route that has become inferior must not stay for the traffic that is not known.
		idle := x.inferior && !slices.ContainsFunc(was.Ways, func(way indexed.Way) bool { return way.Entrance != none && way.Exit == x.port })
		if slices.Contains(was.Members, x.port) && set&x.rivals == 0 && !idle {
			set |= x.bit
		}
	}
	defer p.lift(p.plain[k])()
	whole = true
	kept = p.assemble(c, set, func(from *sender) (leg, *exit, int) {
		old := was.Ways[from.flows[0]]
		way, to, head := p.oldWay(c, from, set, old)
		if to == nil {
			way, to, head = p.bestWay(c, from, set)
			// A flow that is new, or whose sender has moved it, loses nothing.
			whole = whole && (old.Entrance == none || !c.prefix.Flows[from.flows[0]].FollowsMED() && old.Entrance != way.entrance)
		}
		return way, to, head
	})
	return kept, whole && kept != nil
}

// oldWay is bestWay for a sender that goes as it did. There is no exit if it cannot.
func (p *planner) oldWay(c *candidates, from *sender, set uint64, old indexed.Way) (way leg, to *exit, head int) {
	i := slices.IndexFunc(c.entrances[from.first:from.end], func(in entrance) bool { return in.port == old.Entrance })
	if i < 0 {
		return leg{}, nil, 0
	}
	head = c.entrances[from.first+i].head
	r := c.heads[head].member(set)
	if r == nil || c.exits[r.exit].port != old.Exit || p.hairpin(old.Entrance, old.Exit) {
		return leg{}, nil, 0
	}
	on, _ := p.pathFor(r.pair, from.size(), false)
	if !on.Unsteered {
		if old.Path == nil || old.Path.Head != r.pair.head || old.Path.Tail != r.pair.tail ||
			slices.ContainsFunc(old.Path.Arcs, func(arc int32) bool { return p.drained[arc] }) {
			return leg{}, nil, 0
		}
		on = p.lsp(r.pair, old.Path.Arcs)
	}
	if shared := p.headPaths[head]; !p.mayUse(on) || shared != nil && shared != on {
		return leg{}, nil, 0
	}
	return leg{path: on, rate: from.rate, entrance: old.Entrance, exit: old.Exit}, &c.exits[r.exit], head
}

// stillGains reports whether a steered prefix saves half of what would get it steered.
func (p *planner) stillGains(k int32) bool {
	c, plain := p.chosen[k], p.plain[k].cost
	return !p.OnlyOverloads && c.inferior == 0 && plain-c.cost >= p.worthSteering(plain)/2
}

// handBack returns prefixes to plain BGP once they are clearly not needed, and takes them off inferior routes.
func (p *planner) handBack() {
	for again := true; again; {
		again = false
		for _, k := range p.steeredPrefixes() {
			now, prefix := p.chosen[k], &p.Prefixes[k]
			harmless := now.inferior == 0 && now.cost <= p.plain[k].cost && !p.OnlyOverloads || p.maySave(k, now)
			if p.forced(k) || p.stillGains(k) || prefix.Held && harmless {
				continue
			}
			to := p.plain[k]
			if !p.hasRoom(k, to) {
				if to = p.offInferior(k); to == nil {
					continue
				}
			}
			p.take(k, to, unneeded)
			again = true
		}
	}
}

// offInferior returns a choice that uses only the best routes and has room to spare, for a prefix that does not; or nil.
func (p *planner) offInferior(k int32) *choice {
	now := p.chosen[k]
	if now.inferior == 0 {
		return nil
	}
	c, putBack := p.candidatesOf(k), p.lift(now)
	var to *choice
	if sets := p.sets.promising(c, 0, 1, infinity); len(sets) > 0 {
		to = p.build(c, sets[0].set)
	}
	if putBack(); to == nil || to.inferior > 0 || !p.hasRoom(k, to) {
		return nil
	}
	return to
}

// hasRoom reports whether a prefix can move and leave the margin free, of each limit and each level.
func (p *planner) hasRoom(k int32, to *choice) bool {
	now := p.chosen[k]
	switch {
	case p.tightest(now, to) != none:
		return false
	case !p.maySave(k, now): // no level is worth where it is
		return true
	}
	// From beyond the bounds of a saving it would be handed back next, and then steered again.
	return p.tightestLevel(now, to) == none && (p.maySave(k, to) || p.tightestLevel(now, p.plain[k]) == none)
}

// tightest returns the fullest resource that a move would load further, and beyond the margin; or None.
func (p *planner) tightest(from, to *choice) int32 {
	mark, tightest, fullest := len(p.saved), int32(none), 0.0
	p.before = p.before[:0]
	for _, l := range to.legs {
		p.each(l, func(r int32, _ float64) { p.before = append(p.before, savedLoad{r, p.load[r]}) })
	}
	p.tryAll(from, -1)
	p.tryAll(to, 1)
	for _, old := range p.before {
		r := old.resource
		if share := p.load[r] / max(p.limit[r], 1e-9); p.load[r] > old.load+0.01 && share > max(fullest, 1-margin) {
			tightest, fullest = r, share
		}
	}
	p.undo(mark)
	return tightest
}

// moveForGain takes the biggest gains first, and counts those that MaxMoves leaves for later.
func (p *planner) moveForGain() (deferred int) {
	p.gain, p.capped, p.overloaded = true, true, p.fullPenalty()
	left := p.MaxMoves
	heavy := p.heavy(p.dearest)
	prefixes := slices.Concat(heavy, slices.DeleteFunc(p.steeredPrefixes(), func(k int32) bool { return int(k) < len(heavy) }))
	p.bestFirst(prefixes, p.gainOf, func(m move) bool {
		if left--; left < 0 {
			deferred++
		} else {
			p.take(m.k, m.to, gain)
		}
		return true
	})
	return deferred
}

// gainOf returns a prefix's move for gain, if it may make one.
func (p *planner) gainOf(k int32) move {
	cost := p.peek(k).cost
	if p.Prefixes[k].Held || cost < p.leastGain && !p.chosen[k].steered() || p.interrupted() {
		return move{}
	}
	if c := p.candidatesOf(k); c != nil && p.mayGain(k) && cost-c.leastCost >= p.worthSteering(cost) {
		if m := p.bestMove(k); m.to != nil && p.gains(k, m.to) && p.hasRoom(k, m.to) {
			return m
		}
	}
	return p.withMoreMembers(k)
}

// withMoreMembers returns the move that adds to a set the exits which there is no reason to leave out any more, as
// when they have come back. Any saving will do.
func (p *planner) withMoreMembers(k int32) (best move) {
	now := p.chosen[k]
	if !now.steered() {
		return move{}
	}
	c, members := p.candidatesOf(k), now.members
	for _, x := range c.exits {
		if r := p.Egress(int(x.port)); x.inferior || members&x.rivals != 0 || p.load[r] > (1-margin)*p.limit[r] || now.cost <= c.leastCost {
			continue
		}
		putBack := p.lift(now)
		wider := p.build(c, members|x.bit)
		if putBack(); wider != nil && wider.cost-now.cost < best.value && wider.inferior <= now.inferior &&
			slices.ContainsFunc(wider.legs, func(l leg) bool { return l.exit == x.port }) && p.hasRoom(k, wider) {
			best, members = move{k, wider, wider.cost - now.cost}, wider.members
		}
	}
	return best
}

func (p *planner) moves() (moves []Move) {
	for _, k := range p.touched {
		if cause := p.causes[k]; cause != "" && (p.chosen[k].steered() || p.InForce[k] != nil) {
			moves = append(moves, Move{k, cause})
		}
	}
	slices.SortFunc(moves, func(a, b Move) int { return cmp.Compare(a.Prefix, b.Prefix) })
	return moves
}
