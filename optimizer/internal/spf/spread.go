package spf

import (
	"slices"
	"sync"
)

// Spread is how the IGP carries traffic from a head to a tail. It does not change.
type Spread struct {
	// Arcs are in ascending order. Shares has the part of the traffic on each, or is nil if there is but one path.
	Arcs   []int32
	Shares []float64
}

// Share returns the part of the traffic on the i-th arc.
func (s Spread) Share(i int) float64 {
	if s.Shares == nil {
		return 1
	}
	return s.Shares[i]
}

// mostKept bounds the arcs of the spreads that an IGP remembers.
const mostKept = 16 << 20

// spreads lets all who plan on one IGP share them.
type spreads struct {
	sync.Mutex
	known map[[2]int]Spread
	kept  int
	// held is by router, and zero between calls. load is by arc.
	held, load []float64
	arcs       []int32
	queue      Queue
}

// Spread follows the traffic from head to a tail that it can reach. It is safe for concurrent use.
func (g *IGP) Spread(head, tail int) Spread {
	t, s := g.Toward(tail), &g.spreads
	s.Lock()
	defer s.Unlock()
	if found, known := s.known[[2]int{head, tail}]; known {
		return found
	}
	if s.known == nil {
		s.known, s.held, s.load = map[[2]int]Spread{}, make([]float64, len(g.Hops)), make([]float64, len(g.Cost))
	}
	found := g.follow(t, int32(head))
	if s.kept < mostKept {
		s.known[[2]int{head, tail}], s.kept = found, s.kept+len(found.Arcs)
	}
	return found
}

// follow visits only the routers on the way, the farthest first.
func (g *IGP) follow(t *Tree, head int32) Spread {
	var buffer [8]Hop
	s, split := &g.spreads, false
	s.held[head], s.arcs = 1, s.arcs[:0]
	for s.queue.Push(0, head); len(s.queue) > 0; {
		_, at := s.queue.Pop()
		hops := g.NextHops(buffer[:0], t, at)
		split = split || len(hops) > 1
		for _, h := range hops {
			share := s.held[at] / float64(len(hops))
			if share == 0 {
				break
			}
			if s.held[h.To] == 0 {
				s.queue.Push(-float64(t.rank[h.To]), h.To)
			}
			s.held[h.To] += share
			s.load[h.Arc], s.arcs = share, append(s.arcs, h.Arc)
		}
		s.held[at] = 0
	}
	slices.Sort(s.arcs)
	found := Spread{Arcs: slices.Clone(s.arcs)}
	if split {
		found.Shares = make([]float64, len(s.arcs))
		for i, arc := range s.arcs {
			found.Shares[i] = min(s.load[arc], 1)
		}
	}
	return found
}

// Passing returns the share of the traffic from head to tail that reaches a router.
func (g *IGP) Passing(head, tail, router int) (share float64) {
	if router == head {
		return 1
	}
	spread := g.Spread(head, tail)
	for i, arc := range spread.Arcs {
		if int(g.Head[arc]) == router {
			share += spread.Share(i)
		}
	}
	return share
}
