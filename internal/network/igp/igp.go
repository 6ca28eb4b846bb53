// Package igp gives the distances between a configuration's routers. They only order changes: no route depends on them.
package igp

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/mppfd/mppfd/config"
)

// costedOut is added to the cost of a link that is out of service.
const costedOut = 1 << 40

// Map works out the distances from a router when they are first asked for. It is safe for concurrent use.
type Map struct {
	// arcs holds the links that leave each router.
	arcs     [][]arc
	byNumber map[uint32]int

	mu   sync.Mutex
	from map[int][]int64
}

type arc struct {
	to   int
	cost int64
}

// Drains says whether the IGP is taken to avoid what is drained.
type Drains bool

// The operator costs a link or router out after its drain has begun, and back in before that ends.
const (
	InService Drains = false
	CostedOut Drains = true
)

// New returns the map of a configuration.
func New(cfg *config.Config, drains Drains) *Map {
	m := &Map{arcs: make([][]arc, len(cfg.Routers)), byNumber: map[uint32]int{}, from: map[int][]int64{}}
	byName := map[string]int{}
	for i, r := range cfg.Routers {
		byName[r.Name], m.byNumber[r.Number()] = i, i
	}
	for _, l := range cfg.Links {
		for way, ends := range [][2]int{{byName[l.A], byName[l.B]}, {byName[l.B], byName[l.A]}} {
			cost := [2]int64{l.Cost, l.CostBack()}[way]
			if r := &cfg.Routers[ends[0]]; r.Down || l.Down || drains == CostedOut && (l.Drain || r.Drain) {
				cost += costedOut
			}
			m.arcs[ends[0]] = append(m.arcs[ends[0]], arc{ends[1], cost})
		}
	}
	return m
}

// Nearest returns the one of some routers that is nearest to another.
func (m *Map) Nearest(from int, routers []int) int {
	d := m.distances(from)
	return slices.MinFunc(routers, func(a, b int) int { return cmp.Compare(d[a], d[b]) })
}

// Between returns the distance between two routers, given by their numbers. It is 0 if either is unknown.
func (m *Map) Between(from, to uint32) int64 {
	a, knowsA := m.byNumber[from]
	b, knowsB := m.byNumber[to]
	if !knowsA || !knowsB {
		return 0
	}
	return m.distances(a)[b]
}

func (m *Map) distances(from int) []int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	if d := m.from[from]; d != nil {
		return d
	}
	d, queued := slices.Repeat([]int64{math.MaxInt64 / 4}, len(m.arcs)), make([]bool, len(m.arcs))
	d[from] = 0
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		near := queue[0]
		queued[near] = false
		for _, a := range m.arcs[near] {
			if d[near]+a.cost < d[a.to] {
				if d[a.to] = d[near] + a.cost; !queued[a.to] {
					queue, queued[a.to] = append(queue, a.to), true
				}
			}
		}
	}
	m.from[from] = d
	return d
}
