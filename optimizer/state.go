package optimizer

import (
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

// state is a plan in the making, with the room that it leaves on each resource.
type state struct {
	*model
	room   []int64
	exitOf []*exit // by prefix; nil until it has one
	ways   []way   // by flow
	// forced marks the prefixes that keep their exit although none of their flows is placed.
	forced map[int]bool
	score

	// metric guides every choice. It is plain, which has no prices, except inside Refined.
	metric, plain *metric
	// ceiling is the weight of a bit/s above which a flow is better left unplaced.
	ceiling float64
	pathTable
	finder finder
	// heads holds, by terminal, the open prefix's path from there (rule 2).
	heads   []head
	opening uint64
	ranked  []rankedExit
	// effort counts steps of work. It stands in for the time, which would not repeat.
	effort int
}

// score is what a plan achieves.
type score struct {
	placed int64
	cost   indexed.CostSum
}

// beats orders plans: first the most traffic placed, then the least cost.
func (s score) beats(other score) bool {
	return s.placed > other.placed || s.placed == other.placed && s.cost.Less(other.cost)
}

// way is where a flow goes. Without a path, the flow is unplaced.
type way struct {
	path    *path
	ingress int32 // a resource
}

type head struct {
	opening uint64
	path    *path
	rate    int64
}

func newState(m *model) *state {
	plain := newMetric(m, nil)
	return &state{
		model: m, room: slices.Clone(m.limit),
		exitOf: make([]*exit, len(m.prefixes)), ways: make([]way, len(m.flows)),
		metric: plain, plain: plain, ceiling: infinity,
		pathTable: pathTable{pairs: spf.NewPairs[pair](len(m.terminals)), known: map[string]*path{}},
		finder:    finder{visits: make([]visit, len(m.Routers))},
		heads:     make([]head, len(m.terminals)),
	}
}

// addFlow places flow i toward x, whether or not there is room.
func (s *state) addFlow(i int, x *exit, at way) {
	rate := s.flows[i].rate
	s.ways[i] = at
	at.path.take(s.room, rate)
	s.room[at.ingress] -= rate
	s.room[x.resource] -= rate
	s.placed += rate
	s.cost.Add(rate, at.path.cost+x.cost+x.surcharge)
	s.effort += 2
}

// removeFlow takes flow i, which goes toward x, out of the plan, if it is in.
func (s *state) removeFlow(i int, x *exit) {
	at, rate := s.ways[i], s.flows[i].rate
	if at.path == nil {
		return
	}
	s.ways[i] = way{}
	at.path.release(s.room, rate)
	s.room[at.ingress] += rate
	s.room[x.resource] += rate
	s.placed -= rate
	s.cost.Remove(rate, at.path.cost+x.cost+x.surcharge)
}

// removePrefix takes all of prefix k out of the plan.
func (s *state) removePrefix(k int) {
	if x := s.exitOf[k]; x != nil {
		for i := s.prefixes[k].first; i < s.prefixes[k].end; i++ {
			s.removeFlow(i, x)
		}
		s.exitOf[k] = nil
	}
}

// place is where a whole prefix goes.
type place struct {
	exit *exit
	ways []way
}

// save copies prefix k's place into p.
func (s *state) save(k int, p *place) {
	p.exit, p.ways = s.exitOf[k], append(p.ways[:0], s.waysOf(k)...)
}

// put moves prefix k to a place, whether or not there is room.
func (s *state) put(k int, p place) {
	s.removePrefix(k)
	s.exitOf[k] = p.exit
	for i, at := range p.ways {
		if at.path != nil {
			s.addFlow(s.prefixes[k].first+i, p.exit, at)
		}
	}
}

// copyPrefix moves prefix k to where another state of the same model has it.
func (s *state) copyPrefix(other *state, k int) {
	s.removePrefix(k)
	s.exitOf[k] = other.exitOf[k]
	for i := s.prefixes[k].first; i < s.prefixes[k].end; i++ {
		if at := other.ways[i]; at.path != nil {
			between := s.pair(s.terminal[at.path.pair.head], s.terminal[at.path.pair.tail])
			s.addFlow(i, s.exitOf[k], way{s.pathOver(between, at.path.arcs), at.ingress})
		}
	}
}

// clone returns the same plan in a state of its own, which another goroutine may use.
func (s *state) clone() *state {
	c := newState(s.model)
	for k := range s.prefixes {
		c.copyPrefix(s, k)
	}
	return c
}

// sound reports whether all that prefix k uses is within its capacity and MaxPaths.
func (s *state) sound(k int) bool {
	return !slices.ContainsFunc(s.waysOf(k), func(at way) bool {
		return at.path != nil && (s.room[at.ingress] < 0 || s.room[s.exitOf[k].resource] < 0 ||
			!at.path.fits(s.room, 0) || s.MaxPaths > 0 && len(at.path.pair.inUse) > s.MaxPaths)
	})
}

// measure returns prefix k's present outcome, in cost without prices.
func (s *state) measure(k int) (o outcome) {
	for i := s.prefixes[k].first; i < s.prefixes[k].end; i++ {
		if p := s.ways[i].path; p == nil {
			o.unplaced += s.flows[i].size()
		} else {
			o.weight += float64(s.flows[i].rate) * float64(p.cost+s.exitOf[k].cost+s.exitOf[k].surcharge)
		}
	}
	return o
}

// use returns how much flow i puts on a resource.
func (s *state) use(i int, resource int32) int64 {
	at, f := s.ways[i], &s.flows[i]
	if at.path == nil {
		return 0
	}
	if at.ingress == resource || s.exitOf[f.prefix].resource == resource {
		return f.rate
	}
	if hop := slices.Index(at.path.arcs, resource); hop >= 0 {
		return at.path.on(hop, f.rate)
	}
	return 0
}

func (s *state) waysOf(k int) []way { return s.ways[s.prefixes[k].first:s.prefixes[k].end] }

// open readies prefix k for offers, until a flow of it is removed or another prefix is opened.
func (s *state) open(k int) {
	s.opening++
	for i := s.prefixes[k].first; i < s.prefixes[k].end; i++ {
		if p := s.ways[i].path; p != nil {
			s.join(s.terminal[p.pair.head], p, s.flows[i].rate)
		}
	}
}

func (s *state) join(terminal int32, p *path, rate int64) {
	h := &s.heads[terminal]
	if h.opening != s.opening {
		*h = head{opening: s.opening}
	}
	h.path = p
	h.rate += rate
}

// offer is a way with what it would add to the plan's weight. Without a path, it is a refusal.
type offer struct {
	way
	terminal int32
	weight   float64
}

// sharedPath finds a path for a flow of the open prefix, and what it adds to the plan's weight. By
// rule 2, flows that entered at the same router share it; if their path is too narrow, all move.
func (s *state) sharedPath(f *flow, in portSide, x *exit, within float64) (*path, float64) {
	h := &s.heads[in.terminal]
	if h.opening != s.opening {
		p, w := s.pathFor(in.terminal, x.terminal, f.rate, within)
		return p, w * f.size()
	}
	old := h.path.sum(s.metric.weight)
	if h.path.fits(s.room, f.rate) {
		return h.path, old * f.size()
	}
	if s.IGPPaths {
		return nil, infinity
	}
	// While the others are away, their path is in use only if another prefix has it too.
	others := 0
	for _, at := range s.waysOf(int(f.prefix)) {
		if at.path == h.path {
			others++
		}
	}
	h.path.flows -= others - 1
	h.path.release(s.room, h.rate)
	p, w := s.pathFor(in.terminal, x.terminal, h.rate+f.rate, max(old, within))
	h.path.take(s.room, h.rate)
	h.path.flows += others - 1
	return p, w*f.size() + (w-old)*float64(h.rate)
}

// accept places flow i of the open prefix as offered.
func (s *state) accept(i int, x *exit, o offer) {
	if h := &s.heads[o.terminal]; h.opening == s.opening && h.path != o.path {
		p := &s.prefixes[s.flows[i].prefix]
		for other := p.first; other < p.end; other++ {
			if at := s.ways[other]; at.path == h.path {
				s.removeFlow(other, x)
				s.addFlow(other, x, way{o.path, at.ingress})
			}
		}
	}
	s.addFlow(i, x, o.way)
	s.join(o.terminal, o.path, s.flows[i].rate)
}

// outcome is what a prefix would get at an exit.
type outcome struct{ unplaced, weight float64 }

// before orders outcomes by rule 1: the most traffic carried, then the least cost.
func (o outcome) before(other outcome) bool {
	return o.unplaced < other.unplaced || o.unplaced == other.unplaced && o.weight < other.weight
}

// miss counts unplaced traffic. Under a ceiling it has a weight like any other.
func (s *state) miss(o *outcome, size float64) {
	if s.ceiling < infinity {
		o.weight += s.ceiling * size
	} else {
		o.unplaced += size
	}
}

type rankedExit struct {
	*exit
	// atBest is the outcome if no link were full and the prefix's flows never competed.
	atBest outcome
}

// rankExits returns the exits of prefix k that have the given room, the most promising first. The
// next call reuses the slice.
func (s *state) rankExits(k int, room int64) []rankedExit {
	p := &s.prefixes[k]
	s.ranked = s.ranked[:0]
	for j := range p.exits {
		x := &p.exits[j]
		if s.room[x.resource] < max(room, x.need) {
			continue
		}
		r := rankedExit{x, s.atBest(p, x)}
		if short := p.total - s.room[x.resource]; short > 0 {
			var o outcome
			if s.miss(&o, float64(short)); r.atBest.before(o) {
				r.atBest = o
			}
		}
		i := len(s.ranked)
		for s.ranked = append(s.ranked, r); i > 0 && r.atBest.before(s.ranked[i-1].atBest); i-- {
			s.ranked[i] = s.ranked[i-1]
		}
		s.ranked[i] = r
	}
	return s.ranked
}

func (s *state) atBest(p *prefix, x *exit) (o outcome) {
	dist, weight := s.metric.toward(s.model, x.terminal), s.metric.weight
	for i := p.first; i < p.end; i++ {
		f, least := &s.flows[i], infinity
		for _, in := range s.entrances[f.entrances] {
			if w := weight[in.resource] + dist[in.router]; w < least && in.port != x.edge && s.room[in.resource] >= f.rate {
				least = w
			}
		}
		if least+weight[x.resource] >= s.ceiling || f.source == x.neighbor {
			s.miss(&o, f.size())
		} else {
			o.weight += f.size() * (least + weight[x.resource] + float64(x.surcharge))
		}
	}
	s.effort += p.end - p.first
	return o
}
