package plainbgp

import (
	"cmp"
	"math"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

// Part is the traffic of a flow that leaves by one port. Most flows have one, and a flow that goes nowhere none.
type Part struct {
	Rate int64
	Exit int32
}

// Parts returns where a flow leaves, given its number among all flows. The first call routes them
// all. It is safe for concurrent use.
func (m *Model) Parts(flow int) []Part {
	m.routed.Do(m.routeAll)
	return m.parts[m.firstPart[flow]:m.firstPart[flow+1]]
}

// Splits reports whether a flow to a prefix has several parts.
func (m *Model) Splits(prefix *indexed.Prefix) bool {
	m.routed.Do(m.routeAll)
	for flow := prefix.First; m.splits && flow < prefix.First+len(prefix.Flows); flow++ {
		if m.firstPart[flow+1]-m.firstPart[flow] > 1 {
			return true
		}
	}
	return false
}

func (m *Model) routeAll() {
	m.parts, m.firstPart = make([]Part, 0, m.Flows), make([]int32, 1, m.Flows+1)
	for k := range m.Prefixes {
		prefix := &m.Prefixes[k]
		for i := range prefix.Flows {
			m.parts = m.Route(m.parts, prefix, i, m.Entrance[prefix.First+i])
			m.splits = m.splits || len(m.parts) > int(m.firstPart[prefix.First+i])+1
			m.firstPart = append(m.firstPart, int32(len(m.parts)))
		}
	}
}

// decision is BGP's choice of exits for one flow.
type decision struct {
	*Model
	prefix   *indexed.Prefix
	flow     *indexed.Flow
	entrance int32
}

// Route appends where a prefix's flow i leaves if it enters at a port. It is not safe for concurrent use.
func (m *Model) Route(parts []Part, prefix *indexed.Prefix, i int, entrance int32) []Part {
	if entrance == none {
		return parts
	}
	d, from := decision{m, prefix, &prefix.Flows[i], entrance}, m.Ports[entrance].Router
	best := d.best(from)
	switch {
	case best == nil:
		return parts
	case len(m.reflectors) > 0 && !m.Routers[from].Reflector:
		return d.asClient(parts, from, best)
	}
	return d.leave(parts, best, d.flow.Rate)
}

func (d *decision) usable(x *indexed.Exit) bool {
	return !x.Returns(d.flow, d.entrance) && !d.Ports[x.Port].Down
}

func (d *decision) routerOf(x *indexed.Exit) int { return d.Ports[x.Port].Router }

func (d *decision) distance(from int, x *indexed.Exit) float64 {
	return d.IGP.Toward(d.routerOf(x)).Metric[from]
}

// best returns the choice of a router that sees every route, or nil.
func (d *decision) best(at int) (best *indexed.Exit) {
	var nearest float64
	for j := range d.prefix.Exits {
		x := &d.prefix.Exits[j]
		if best != nil && x.Rank > best.Rank && !best.Hidden || !d.usable(x) {
			continue
		}
		if dist := d.distance(at, x); dist < spf.Infinity && (best == nil || d.prefers(at, x, best, dist, nearest)) {
			best, nearest = x, dist
		}
	}
	return best
}

// prefers follows RFC 4271 section 9.1.2.2 from step (d) on: a router's own route, the nearest, the
// lowest identifier, the lowest address.
func (d *decision) prefers(at int, x, y *indexed.Exit, toX, toY float64) bool {
	a, b := d.routerOf(x), d.routerOf(y)
	switch {
	case x.Hidden != y.Hidden:
		return y.Hidden
	case x.Rank != y.Rank:
		return x.Rank < y.Rank
	case toX != toY:
		return toX < toY
	case (a == at) != (b == at):
		return a == at
	case a != b && d.Routers[a].ID != d.Routers[b].ID:
		return d.Routers[a].ID < d.Routers[b].ID
	case a == b && x.TieBreak != y.TieBreak:
		return x.TieBreak < y.TieBreak
	}
	return x.Port < y.Port
}

// leave sends a rate out by an exit, and by those that its router uses beside it.
func (d *decision) leave(parts []Part, x *indexed.Exit, rate int64) []Part {
	start, router := len(parts), d.routerOf(x)
	parts = append(parts, Part{rate, x.Port})
	if !d.Routers[router].Multipath || x.Neighbor == none {
		return parts
	}
	for j := range d.prefix.Exits {
		y := &d.prefix.Exits[j]
		if y != x && y.Neighbor == x.Neighbor && y.Rank == x.Rank && d.routerOf(y) == router && !y.Hidden && d.usable(y) {
			parts = append(parts, Part{Exit: y.Port})
		}
	}
	share := rate / int64(len(parts)-start)
	if share == 0 {
		return parts[:start+1]
	}
	for i := start + 1; i < len(parts); i++ {
		parts[i].Rate, parts[start].Rate = share, parts[start].Rate-share
	}
	return parts
}

// asClient routes from a router that sees only the reflectors' choices and its own routes.
func (d *decision) asClient(parts []Part, from int, best *indexed.Exit) []Part {
	var buffer [4]*indexed.Exit
	reflected, chosen := buffer[:0], (*indexed.Exit)(nil)
	for _, reflector := range d.reflectors {
		if x := d.best(reflector); x != nil && d.distance(from, x) < spf.Infinity {
			if reflected = append(reflected, x); chosen == nil || d.prefers(from, x, chosen, d.distance(from, x), d.distance(from, chosen)) {
				chosen = x
			}
		}
	}
	if chosen == nil {
		return d.leave(parts, best, d.flow.Rate)
	}
	// A router on the way that has an exit of its own takes the traffic out there.
	var onTheWay []*indexed.Exit
	for j := range d.prefix.Exits {
		x := &d.prefix.Exits[j]
		at := d.routerOf(x)
		if at == d.routerOf(chosen) || !d.keeps(x, reflected) ||
			at != from && (d.LabelSwitched || d.distance(from, x)+d.distance(at, chosen) != d.distance(from, chosen)) {
			continue
		}
		if i := slices.IndexFunc(onTheWay, func(y *indexed.Exit) bool { return d.routerOf(y) == at }); i < 0 {
			onTheWay = append(onTheWay, x)
		} else if d.prefers(at, x, onTheWay[i], 0, 0) {
			onTheWay[i] = x
		}
	}
	return d.deflect(parts, from, chosen, onTheWay)
}

// keeps reports whether a client prefers its own route to the reflected ones. A MED counts only
// against a route of the same neighbor, so the reflectors may be hiding the one that would beat it.
func (d *decision) keeps(own *indexed.Exit, reflected []*indexed.Exit) bool {
	return d.usable(own) && !own.Hidden && !slices.ContainsFunc(reflected, func(x *indexed.Exit) bool {
		return x.Rank < own.Rank && (!own.LosesOnMED || x.Rank != own.Rank-1 || x.Neighbor == own.Neighbor)
	})
}

// deflect sends a flow toward an exit, and gives each exit on the way what reaches its router.
func (d *decision) deflect(parts []Part, from int, exit *indexed.Exit, onTheWay []*indexed.Exit) []Part {
	slices.SortStableFunc(onTheWay, func(a, b *indexed.Exit) int { return cmp.Compare(d.distance(from, a), d.distance(from, b)) })
	start, tail, left := len(parts), d.routerOf(exit), d.flow.Rate
	shares := make([]float64, len(onTheWay))
	for i, x := range onTheWay {
		shares[i] = d.IGP.Passing(from, tail, d.routerOf(x))
		for j, earlier := range onTheWay[:i] {
			shares[i] -= shares[j] * d.IGP.Passing(d.routerOf(earlier), tail, d.routerOf(x))
		}
		if rate := min(left, int64(math.Round(shares[i]*float64(d.flow.Rate)))); rate > 0 {
			parts, left = d.leave(parts, x, rate), left-rate
		}
	}
	if left > 0 || len(parts) == start {
		parts = d.leave(parts, exit, left)
	}
	return parts
}
