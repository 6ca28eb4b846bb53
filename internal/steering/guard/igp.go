package guard

import (
	"cmp"
	"math"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/learnt"
)

// igp holds the configuration's distances from the few routers that were asked for.
type igp struct {
	cfg  *config.Config
	from map[int][]int64
}

// nearest returns the one of some routers that is nearest to another.
func (g *igp) nearest(v *learnt.Snapshot, from int, routers []int) int {
	if g.cfg != v.Config() {
		g.cfg, g.from = v.Config(), map[int][]int64{}
	}
	if g.from[from] == nil {
		g.from[from] = distances(v, from)
	}
	d := g.from[from]
	return slices.MinFunc(routers, func(a, b int) int { return cmp.Compare(d[a], d[b]) })
}

func distances(v *learnt.Snapshot, from int) []int64 {
	const costedOut = 1 << 40
	d := slices.Repeat([]int64{math.MaxInt64 / 2}, len(v.Config().Routers))
	d[from] = 0
	for changed := true; changed; {
		changed = false
		for _, l := range v.Config().Links {
			near, far := v.Router(l.A), v.Router(l.B)
			if d[far] < d[near] {
				near, far = far, near
			}
			cost := l.Cost
			if r := &v.Config().Routers[near]; l.Drain || r.Drain || r.Down {
				cost += costedOut
			}
			if d[near]+cost < d[far] {
				d[far], changed = d[near]+cost, true
			}
		}
	}
	return d
}
