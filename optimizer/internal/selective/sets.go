package selective

import (
	"cmp"
	"math/bits"
	"slices"
)

const (
	// fewExits is the most exits of which every set is scored. Among more, a local search picks.
	fewExits = 5
	// noWay is the score of a flow that a set gives no way. It is finite, so that a search can move on from there.
	noWay = 1e200
)

// setSearch finds the promising sets of one prefix, whose own load is off the network. It scores a set from a table,
// which ignores that the prefix's flows compete for entrances and links.
type setSearch struct {
	*planner
	*candidates
	// table holds, by entrance and then exit, the weight of a sender's way but for the exit's penalty, and that.
	table, atExit []float64
	member        []*reach  // by head
	leaving       []float64 // by exit
	best          []scoredSet
	keep          int
}

type scoredSet struct {
	set   uint64
	score float64
}

// promising returns up to n sets, best first, or none if no set can score below within. The search also starts from current.
func (s *setSearch) promising(c *candidates, current uint64, n int, within float64) []scoredSet {
	s.candidates, s.best, s.keep = c, s.best[:0], n
	if s.fillTable() >= within {
		return nil
	}
	for _, class := range c.classes {
		if bits.OnesCount64(class) <= fewExits || c.prefix.OneExit {
			s.scoreAll(class, 0, 0)
			continue
		}
		single, wide := scoredSet{score: infinity}, uint64(0)
		for _, x := range c.exits {
			if class&x.bit == 0 {
				continue
			}
			if scored := s.score(x.bit); scored.score < single.score {
				single = scored
			}
			if wide&x.rivals == 0 {
				wide |= x.bit
			}
		}
		s.climb(class, single)
		s.climb(class, s.score(cmp.Or(current&class, wide)))
	}
	return s.best
}

func resize[T any](list []T, n int) []T { return slices.Grow(list[:0], n)[:n] }

// fillTable returns the score if each sender could choose its own exit.
func (s *setSearch) fillTable() (least float64) {
	n := len(s.exits)
	s.table, s.atExit = resize(s.table, len(s.entrances)*n), resize(s.atExit, len(s.entrances)*n)
	s.member, s.leaving = resize(s.member, len(s.heads)), resize(s.leaving, n)
	for i := range s.senders {
		from := &s.senders[i]
		rate, best := from.size(), noWay
		for e := from.first; e < from.end; e++ {
			in := s.entrances[e]
			entering := s.addedAtPort(s.Ingress(int(in.port)), rate)
			for _, r := range s.heads[in.head].nearest {
				x, at := &s.exits[r.exit], e*n+r.exit
				_, weight := s.pathFor(r.pair, rate, false)
				if s.table[at] = entering + weight + rate*s.exitCost(x); s.hairpin(in.port, x.port) || s.levels.keeping && s.tooFar(from, x, r.distance) {
					s.table[at] = noWay
				}
				s.atExit[at] = s.addedAtPort(s.Egress(int(x.port)), rate)
				best = min(best, s.table[at]+s.atExit[at])
			}
		}
		least += best
	}
	return least
}

// exitCost is what a bit/s pays to leave by an exit.
func (p *planner) exitCost(x *exit) float64 {
	if x.inferior {
		return x.cost + p.inferiorCost
	}
	return x.cost
}

// scoreAll scores set with each choice of the class's exits from first on.
func (s *setSearch) scoreAll(class, set uint64, first int) {
	for j := first; j < len(s.exits); j++ {
		if x := &s.exits[j]; class&x.bit != 0 && set&x.rivals == 0 {
			s.score(set | x.bit)
			s.scoreAll(class, set|x.bit, j+1)
		}
	}
}

// climb adds, drops or swaps one member for as long as that helps.
func (s *setSearch) climb(class uint64, at scoredSet) {
	for {
		best := at
		for _, x := range s.exits {
			next := at.set&^x.rivals | x.bit
			if at.set&x.bit != 0 {
				next &^= x.bit
			}
			if class&x.bit != 0 && next != 0 {
				if scored := s.score(next); scored.score < best.score {
					best = scored
				}
			}
		}
		if best == at {
			return
		}
		at = best
	}
}

// score also notes a set among the best, if all its members carry traffic. It returns just those members.
func (s *setSearch) score(set uint64) scoredSet {
	for h := range s.heads {
		s.member[h] = s.heads[h].member(set)
	}
	clear(s.leaving)
	var sum float64
	var used uint64
	for i := range s.senders {
		from, least, way := &s.senders[i], noWay, none
		for e := from.first; e < from.end; e++ {
			if r := s.member[s.entrances[e].head]; r != nil {
				if at := e*len(s.exits) + r.exit; s.table[at]+s.atExit[at] < least {
					least, way = s.table[at]+s.atExit[at], at
				}
			}
		}
		if way == none {
			sum += noWay
			continue
		}
		j := way % len(s.exits)
		sum, used = sum+s.table[way], used|s.exits[j].bit
		s.leaving[j] += from.size()
	}
	for j, rate := range s.leaving {
		if rate > 0 {
			sum += s.addedAtPort(s.Egress(int(s.exits[j].port)), rate)
		}
	}
	s.effort += len(s.entrances) + len(s.exits)
	if sum >= noWay {
		return scoredSet{set, sum}
	}
	s.note(scoredSet{used, sum})
	return scoredSet{used, sum}
}

func (s *setSearch) note(scored scoredSet) {
	if i := slices.IndexFunc(s.best, func(other scoredSet) bool { return other.set == scored.set }); i >= 0 {
		if s.best[i].score <= scored.score {
			return
		}
		s.best = slices.Delete(s.best, i, i+1)
	}
	i := len(s.best)
	for i > 0 && s.best[i-1].score > scored.score {
		i--
	}
	if i < s.keep {
		s.best = slices.Insert(s.best[:min(len(s.best), s.keep-1)], i, scored)
	}
}

// build gives each sender its best entrance and path toward a set, and returns nil if one has none.
func (p *planner) build(c *candidates, set uint64) *choice {
	return p.assemble(c, set, func(from *sender) (leg, *exit, int) { return p.bestWay(c, from, set) })
}

// assemble gives each sender the way that pick returns, under the load of those before it, and then leaves the load as
// it was. A router forwards by prefix, so the flows that enter there share a path.
func (p *planner) assemble(c *candidates, set uint64, pick func(*sender) (way leg, to *exit, head int)) *choice {
	defer p.undo(len(p.saved))
	built := &choice{members: set, legs: make([]leg, 0, len(c.senders)), forDrain: p.MeetsDrain(c.prefix)}
	p.headPaths = resize(p.headPaths, len(c.heads))
	clear(p.headPaths)
	for i := range c.senders {
		from := &c.senders[i]
		way, to, head := pick(from)
		if to == nil {
			return nil
		}
		p.headPaths[head] = way.path
		p.try(way, 1)
		p.addLegs(built, c, from, way, to)
	}
	slices.SortFunc(built.legs, func(a, b leg) int { return cmp.Compare(a.flow, b.flow) })
	return built
}

func (p *planner) addLegs(built *choice, c *candidates, from *sender, way leg, to *exit) {
	for _, flow := range from.flows {
		way.flow, way.rate = flow, float64(c.prefix.Flows[flow].Rate)
		built.legs, built.cost = append(built.legs, way), built.cost+p.costOf(way)
	}
	if to.inferior {
		built.inferior += from.size()
	}
}

func (p *planner) bestWay(c *candidates, from *sender, set uint64) (best leg, to *exit, head int) {
	rate, least := from.size(), infinity
	for _, in := range c.entrances[from.first:from.end] {
		h := &c.heads[in.head]
		r := h.member(set)
		if r == nil || p.hairpin(in.port, c.exits[r.exit].port) || p.levels.keeping && p.tooFar(from, &c.exits[r.exit], r.distance) {
			continue
		}
		x := &c.exits[r.exit]
		weight := p.addedAtPort(p.Ingress(int(in.port)), rate) + p.addedAtPort(p.Egress(int(x.port)), rate) + rate*p.exitCost(x)
		if weight+rate*r.distance >= least {
			continue
		}
		on := p.headPaths[in.head]
		if on == nil {
			on, _ = p.pathFor(r.pair, max(rate, h.fixed), true)
		}
		if weight += p.weighPath(on, rate); weight < least {
			best, to, head, least = leg{path: on, rate: from.rate, entrance: in.port, exit: x.port}, x, in.head, weight
		}
	}
	return best, to, head
}
