package optimizer

import (
	"math/rand/v2"
	"slices"
)

// rerouter rips up and reroutes. Each reroute takes a flow or a prefix that would rather be elsewhere, removes it
// together with some of what is in its way, and places them all again.
type rerouter struct {
	*state
	rng *rand.Rand
	// penalty is the weight of an unplaced bit/s.
	penalty float64
	// users lists, by resource, the flows on it, and some that have left.
	users    [][]int32
	enlisted int

	// The reroute at hand: the prefixes that it touches, where they were, and what it has removed.
	touched []int
	was     []place
	removed []removed
}

// removed is a flow, or with whole set the flow's prefix, that is to be placed again.
type removed struct {
	flow  int
	whole bool
	size  float64
}

const (
	// The chances that a reroute moves a whole prefix: as its subject, and out of the way.
	wholeSubject  = 0.15
	wholeObstacle = 0.1
	mostRemoved   = 24
	heavyFlows    = 8000
)

func (s *rerouter) listUsers() {
	for r := range s.users {
		s.users[r] = s.users[r][:0]
	}
	for i := range s.ways {
		s.enlist(i)
	}
	s.enlisted = 0
}

func (s *rerouter) enlist(i int) {
	at := s.ways[i]
	if at.path == nil {
		return
	}
	out := s.exitOf[s.flows[i].prefix].resource
	s.users[at.ingress] = append(s.users[at.ingress], int32(i))
	s.users[out] = append(s.users[out], int32(i))
	for _, arc := range at.path.arcs {
		s.users[arc] = append(s.users[arc], int32(i))
	}
	s.enlisted++
}

// pick draws a place in a list of n flows that is roughly heaviest first. In a huge problem the
// heavy few matter most, and an even draw would hardly ever meet them.
func (s *rerouter) pick(n int) int {
	if len(s.flows) > heavyFlows && s.rng.IntN(4) > 0 {
		n = 1 + (n-1)*heavyFlows/len(s.flows)
	}
	return s.rng.IntN(n)
}

// reroute tries one, and returns the size of its subject. If it made one, keep or undo must follow.
func (s *rerouter) reroute() (size float64, rerouted bool) {
	s.effort += 3
	i := s.pick(len(s.flows))
	for try := 0; try < 4 && s.placed < s.offered && s.ways[i].path != nil; try++ {
		i = s.rng.IntN(len(s.flows))
	}
	return s.rerouteFlow(i)
}

// rerouteFlow is reroute with flow i, or its prefix, as the subject.
func (s *rerouter) rerouteFlow(i int) (size float64, rerouted bool) {
	s.touched, s.removed = s.touched[:0], s.removed[:0]
	if s.rng.Float64() < wholeSubject || s.exitOf[s.flows[i].prefix] == nil {
		s.makeWayForPrefix(i)
	} else {
		s.makeWayForFlow(i)
	}
	if len(s.removed) == 0 {
		return 0, false
	}
	s.replace()
	return s.removed[0].size, true
}

func (s *rerouter) keep() {
	for n, k := range s.touched {
		for j, at := range s.waysOf(k) {
			if at != s.was[n].ways[j] || s.exitOf[k] != s.was[n].exit {
				s.enlist(s.prefixes[k].first + j)
			}
		}
	}
}

func (s *rerouter) undo() {
	for n, k := range s.touched {
		was, first := s.was[n], s.prefixes[k].first
		if s.exitOf[k] != was.exit {
			s.put(k, was)
			continue
		}
		for j, at := range was.ways {
			if s.ways[first+j] != at {
				if s.removeFlow(first+j, was.exit); at.path != nil {
					s.addFlow(first+j, was.exit, at)
				}
			}
		}
	}
}

// take removes flow i, or its whole prefix.
func (s *rerouter) take(i int, whole bool) {
	k := int(s.flows[i].prefix)
	if !slices.Contains(s.touched, k) {
		if len(s.was) == len(s.touched) {
			s.was = append(s.was, place{})
		}
		s.save(k, &s.was[len(s.touched)])
		s.touched = append(s.touched, k)
	}
	if whole || s.exitOf[k].need > 0 {
		s.removePrefix(k)
		s.removed = append(s.removed, removed{i, true, float64(s.prefixes[k].total)})
	} else {
		s.removeFlow(i, s.exitOf[k])
		s.removed = append(s.removed, removed{i, false, s.flows[i].size()})
	}
}

func (s *rerouter) weighWay(i int) float64 {
	at, weight, x := s.ways[i], s.metric.weight, s.exitOf[s.flows[i].prefix]
	if at.path == nil {
		return infinity
	}
	return weight[at.ingress] + at.path.sum(weight) + weight[x.resource] + float64(x.surcharge)
}

// makeWayForFlow removes flow i and what keeps it from a better way, if there is one.
func (s *rerouter) makeWayForFlow(i int) {
	f := &s.flows[i]
	x := s.exitOf[f.prefix]
	if in, weight := s.idealEntrance(f, x); in != nil && weight < s.weighWay(i)*(1-1e-12) {
		s.take(i, false)
		s.clearWay(in, x, f.rate)
	}
}

// makeWayForPrefix removes flow i's prefix and some of what keeps it from a better exit, if there is one.
func (s *rerouter) makeWayForPrefix(i int) {
	k := s.flows[i].prefix
	p := &s.prefixes[k]
	var best *exit
	var least float64
	for j := p.first; j < p.end; j++ {
		least += s.flows[j].size() * min(s.weighWay(j), s.penalty)
	}
	s.effort += p.end - p.first
	for j := range p.exits {
		if x := &p.exits[j]; x != s.exitOf[k] && !s.tooSmall(x) {
			if sum := s.weighIdeal(p, x); sum <= least {
				best, least = x, sum
			}
		}
	}
	if best == nil {
		return
	}
	s.take(i, true)
	s.clear(best.resource, p.total, true)
	for j := p.first; j < p.end; j++ {
		if in, _ := s.idealEntrance(&s.flows[j], best); in != nil && s.rng.IntN(2) == 0 {
			s.clearWay(in, best, s.flows[j].rate)
		}
	}
}

func (s *rerouter) weighIdeal(p *prefix, x *exit) (sum float64) {
	for i := p.first; i < p.end; i++ {
		_, weight := s.idealEntrance(&s.flows[i], x)
		sum += s.flows[i].size() * min(weight, s.penalty)
	}
	return sum
}

func (s *rerouter) clearWay(in *portSide, x *exit, rate int64) {
	s.clear(x.resource, rate, s.rng.IntN(2) == 0)
	s.clear(in.resource, rate, false)
	if p := s.metric.memo(s.state, in.terminal, x.terminal).shortest; p != nil {
		for hop, arc := range p.arcs {
			s.clear(arc, p.on(hop, rate), false)
		}
	}
}

// clear removes users of a resource at random until it has the room, or enough are removed.
func (s *rerouter) clear(resource int32, room int64, whole bool) {
	users := s.users[resource]
	for try := 0; s.room[resource] < room && try < 16 && len(users) > 0 && len(s.removed) < mostRemoved; try++ {
		s.effort++
		if i := int(users[s.pick(len(users))]); s.use(i, resource) > 0 {
			s.take(i, whole || s.rng.Float64() < wholeObstacle)
		}
	}
}

// replace places the first of the removed, then the others, roughly the heaviest first.
func (s *rerouter) replace() {
	rest := s.removed[1:]
	for n := range rest {
		rest[n].size *= 0.5 + s.rng.Float64()
		for j := n; j > 0 && rest[j].size > rest[j-1].size; j-- {
			rest[j], rest[j-1] = rest[j-1], rest[j]
		}
	}
	for _, l := range s.removed {
		k := int(s.flows[l.flow].prefix)
		switch x := s.exitOf[k]; {
		case l.whole && x == nil:
			s.placeAtBestExit(k)
		case !l.whole && x != nil && s.ways[l.flow].path == nil:
			s.open(k)
			if o := s.cheapestEntrance(&s.flows[l.flow], x); o.path != nil {
				s.accept(l.flow, x, o)
			}
		}
	}
}
