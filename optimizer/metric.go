package optimizer

import (
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

// metric says what a bit/s on each resource weighs in a choice: its cost, plus any price on its
// capacity. It remembers the paths that were found under it, so it belongs to one state.
type metric struct {
	weight []float64 // by resource
	dist   [][]float64
	trees  []*spf.Tree     // by tail, as a terminal
	memos  spf.Pairs[memo] // of terminals
	// likeIGP says that no link has a price or is drained, so that the IGP's own trees will do.
	likeIGP bool
}

// memo is what is known of the paths between a pair.
type memo struct {
	shortest *path // in the empty network; nil if there is none
	weight   float64
	ready    bool
	detours  []detour // most recently used first
}

// detour is the result of a search, with the proof that lets it be used again: it is the shortest
// path for any rate that it has room for and that none of the arcs in blocked has room for.
type detour struct {
	path    *path // nil if there was none below weight
	weight  float64
	blocked []int32
}

const detoursKept = 6

// newMetric returns the metric of costs plus prices, which may be nil.
func newMetric(m *model, prices []float64) *metric {
	n := len(m.terminals)
	mt := &metric{weight: make([]float64, m.Resources()), dist: make([][]float64, n), trees: make([]*spf.Tree, n), memos: spf.NewPairs[memo](n)}
	m.weigh(mt.weight, prices)
	mt.likeIGP = m.likeIGP(mt.weight)
	return mt
}

// weigh fills weight with costs plus prices.
func (m *model) weigh(weight, prices []float64) {
	clear(weight)
	copy(weight, m.bgp.IGP.Cost)
	for i, e := range m.Ports {
		weight[m.Egress(i)] = float64(e.EgressCost)
	}
	for r, price := range prices {
		weight[r] += price
	}
	for arc := range len(m.Arcs) {
		if m.limit[arc] == closed {
			weight[arc] = infinity
		}
	}
}

func (m *model) likeIGP(weight []float64) bool {
	for i := range m.Arcs {
		if arc := &m.Arcs[i]; !arc.Down && (arc.Drained || weight[i] != float64(arc.Cost)) {
			return false
		}
	}
	return true
}

// distances fills t.Dist with the least weight from each router to root, over the paths that a
// plan may use.
func (m *model) distances(t *spf.Tree, root int, weight []float64) *spf.Tree {
	if m.IGPPaths {
		return m.bgp.IGP.Weigh(t, root, weight)
	}
	return m.bgp.IGP.Grow(t, root, weight)
}

// mend is distances for a tree that was grown under weights much like these.
func (m *model) mend(t *spf.Tree, root int, weight []float64) {
	if m.IGPPaths {
		m.distances(t, root, weight)
	} else {
		m.bgp.IGP.Mend(t, weight)
	}
}

// toward returns the least weight from each router to a terminal.
func (mt *metric) toward(m *model, tail int32) []float64 {
	if mt.dist[tail] == nil {
		mt.grow(m, tail)
	}
	return mt.dist[tail]
}

func (mt *metric) grow(m *model, tail int32) {
	t := m.bgp.IGP.Toward(m.terminals[tail])
	if !mt.likeIGP {
		// Only these two parts are kept: with thousands of routers, trees are most of the memory.
		grown := m.distances(m.bgp.IGP.NewTree(), m.terminals[tail], mt.weight)
		if t = (&spf.Tree{Dist: grown.Dist}); !m.IGPPaths {
			t.Next = grown.Next
		}
	}
	mt.trees[tail], mt.dist[tail] = t, t.Dist
}

// memo may be called only after toward, for the same tail.
func (mt *metric) memo(s *state, head, tail int32) *memo {
	found := mt.memos.At(head, tail)
	if !found.ready {
		mt.start(s, found, head, tail)
	}
	return found
}

func (mt *metric) start(s *state, empty *memo, head, tail int32) {
	from := s.terminals[head]
	empty.ready, empty.weight = true, mt.dist[tail][from]
	if empty.weight == infinity {
		return
	}
	s.finder.arcs = s.finder.arcs[:0]
	if !s.IGPPaths {
		s.finder.arcs = s.bgp.IGP.Walk(s.finder.arcs, mt.trees[tail], from)
	}
	empty.shortest = s.pathOver(s.pair(head, tail), s.finder.arcs)
}

// recall returns a detour that still holds for rate, or nil.
func (m *memo) recall(room []int64, rate int64, within float64) *detour {
next:
	for i := range m.detours {
		d := &m.detours[i]
		for _, arc := range d.blocked {
			if room[arc] >= rate {
				continue next
			}
		}
		if d.path == nil && d.weight >= within || d.path != nil && d.path.fits(room, rate) {
			return m.promote(i)
		}
	}
	return nil
}

func (m *memo) promote(i int) *detour {
	if i > 0 {
		d := m.detours[i]
		copy(m.detours[1:], m.detours[:i])
		m.detours[0] = d
	}
	return &m.detours[0]
}

// finder is the scratch space of state.search.
type finder struct {
	visits  []visit // by router
	round   uint64
	queue   spf.Queue
	arcs    []int32
	blocked []int32
}

type visit struct {
	round uint64
	dist  float64
	via   int32
}

// search runs Dijkstra's algorithm over the arcs that have room for rate, and remembers the
// result. Distances in the empty network guide it (A*), so it visits few routers.
func (s *state) search(m *memo, rate int64, within float64) *detour {
	f, g, between := &s.finder, s.bgp.IGP, m.shortest.pair
	ahead, weight := s.metric.dist[s.terminal[between.tail]], s.metric.weight
	f.round++
	f.queue, f.blocked = f.queue[:0], f.blocked[:0]
	f.visits[between.head] = visit{round: f.round, via: None}
	f.queue.Push(ahead[between.head], between.head)
	found := min(within*1.001, infinity)
	for len(f.queue) > 0 {
		key, at := f.queue.Pop()
		if key >= found {
			break
		}
		dist := f.visits[at].dist
		if key > dist+ahead[at] {
			continue
		}
		s.effort += len(g.Hops[at]) + 2
		for _, h := range g.Hops[at] {
			via, v := dist+weight[h.Arc], &f.visits[h.To]
			switch {
			case v.round == f.round && via >= v.dist || via+ahead[h.To] >= found:
			case s.room[h.Arc] < rate:
				f.blocked = append(f.blocked, h.Arc)
			case h.To == between.tail:
				*v, found = visit{f.round, via, h.Arc}, via
			default:
				*v = visit{f.round, via, h.Arc}
				f.queue.Push(via+ahead[h.To], h.To)
			}
		}
	}
	return s.remember(m, found)
}

func (s *state) remember(m *memo, found float64) *detour {
	f, g, between := &s.finder, s.bgp.IGP, m.shortest.pair
	if len(m.detours) < detoursKept {
		m.detours = append(m.detours, detour{})
	}
	d := m.promote(len(m.detours) - 1)
	d.path, d.weight, d.blocked = nil, found, d.blocked[:0]
	ahead := s.metric.dist[s.terminal[between.tail]]
	for _, arc := range f.blocked {
		to := g.Head[arc]
		via := f.visits[g.Head[arc^1]].dist + s.metric.weight[arc]
		if v := f.visits[to]; via+ahead[to] < found && (v.round != f.round || via < v.dist) {
			d.blocked = append(d.blocked, arc)
		}
	}
	if f.visits[between.tail].round == f.round {
		f.arcs = f.arcs[:0]
		for arc := f.visits[between.tail].via; arc != None; arc = f.visits[g.Head[arc^1]].via {
			f.arcs = append(f.arcs, arc)
		}
		slices.Reverse(f.arcs)
		d.path = s.pathOver(between, f.arcs)
	}
	return d
}
