package optimizer

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

// path leads from one terminal to another. A state holds one copy of each, so paths compare by
// address.
type path struct {
	arcs []int32
	// shares, if routers split the traffic, is the part of it on each of arcs.
	shares []float64
	cost   int64
	pair   *pair
	flows  int
}

// pair is a head and a tail, with the paths between them that carry a flow.
type pair struct {
	head, tail int32 // routers
	inUse      []*path
}

// pathTable makes paths.
type pathTable struct {
	pairs spf.Pairs[pair] // of terminals
	known map[string]*path
	key   []byte
}

func (s *state) pair(head, tail int32) *pair {
	between := s.pairs.At(head, tail)
	between.head, between.tail = int32(s.terminals[head]), int32(s.terminals[tail])
	return between
}

// pathOver returns the path with these arcs or, with IGPPaths, the pair's only path.
func (s *state) pathOver(between *pair, arcs []int32) *path {
	s.key = binary.LittleEndian.AppendUint32(s.key[:0], uint32(between.head))
	s.key = binary.LittleEndian.AppendUint32(s.key, uint32(between.tail))
	if !s.IGPPaths {
		for _, arc := range arcs {
			s.key = binary.LittleEndian.AppendUint32(s.key, uint32(arc))
		}
	}
	p := s.known[string(s.key)]
	if p != nil {
		return p
	}
	p = &path{pair: between}
	if s.IGPPaths {
		s.splitOverIGP(p)
	} else {
		p.arcs = slices.Clone(arcs)
		for _, arc := range arcs {
			p.cost += s.Arcs[arc].Cost
		}
	}
	s.known[string(s.key)] = p
	return p
}

func (s *state) splitOverIGP(p *path) {
	spread := s.bgp.IGP.Spread(int(p.pair.head), int(p.pair.tail))
	p.arcs, p.shares, p.cost = spread.Arcs, spread.Shares, int64(s.bgp.IGP.Toward(int(p.pair.tail)).Dist[p.pair.head])
}

// on returns how much of rate crosses the path's i-th arc, rounded up.
func (p *path) on(i int, rate int64) int64 {
	if p.shares == nil || p.shares[i] == 1 {
		return rate
	}
	return int64(math.Ceil(float64(rate) * p.shares[i]))
}

// sum returns what a bit/s on the path weighs, given what it weighs on each arc.
func (p *path) sum(weight []float64) (sum float64) {
	for i, arc := range p.arcs {
		if p.shares == nil {
			sum += weight[arc]
		} else {
			sum += weight[arc] * p.shares[i]
		}
	}
	return sum
}

func (p *path) fits(room []int64, rate int64) bool {
	for i, arc := range p.arcs {
		if room[arc] < rate && room[arc] < p.on(i, rate) {
			return false
		}
	}
	return true
}

// take adds a flow to the path.
func (p *path) take(room []int64, rate int64) {
	for i, arc := range p.arcs {
		room[arc] -= p.on(i, rate)
	}
	if p.flows++; p.flows == 1 {
		p.pair.inUse = append(p.pair.inUse, p)
	}
}

// release undoes take.
func (p *path) release(room []int64, rate int64) {
	for i, arc := range p.arcs {
		room[arc] += p.on(i, rate)
	}
	if p.flows--; p.flows == 0 {
		inUse := p.pair.inUse
		inUse[slices.Index(inUse, p)] = inUse[len(inUse)-1]
		p.pair.inUse = inUse[:len(inUse)-1]
	}
}

// pathFor is shortestPath with few LSPs. A path in use wins a tie. Once a pair has half the paths
// that it may have, it gets another only if none of those has room.
func (s *state) pathFor(head, tail int32, rate int64, within float64) (*path, float64) {
	memo := s.metric.memo(s, head, tail)
	if memo.shortest == nil {
		return nil, infinity
	}
	inUse := memo.shortest.pair.inUse
	if (memo.shortest.flows > 0 || len(inUse) == 0) && memo.shortest.fits(s.room, rate) {
		return memo.shortest, memo.weight
	}
	var old *path
	least := infinity
	for _, p := range inUse {
		if p.fits(s.room, rate) {
			if w := p.sum(s.metric.weight); w < least {
				old, least = p, w
			}
		}
	}
	if s.IGPPaths || least <= memo.weight ||
		s.MaxPaths > 0 && (len(inUse) >= s.MaxPaths || old != nil && 2*len(inUse) > s.MaxPaths) {
		return old, least
	}
	if p, w := s.shortestPath(memo, rate, min(within, least)); p != nil && w < least {
		return p, w
	}
	return old, least
}
