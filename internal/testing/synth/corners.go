package synth

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/optimizer"
)

// CornerCases returns a small, tight problem that uses everything a Problem can say: ties, parallel
// links, zero rates and costs, drains, failures, both families, the AS's own traffic and so on.
func CornerCases(seed uint64) *optimizer.Problem {
	d := dice{rand.New(rand.NewPCG(seed, 3))}
	b := Mesh(seed, 2+d.IntN(7), 4)
	for range d.IntN(4) {
		ends := pick(d.Rand, len(b.Routers), 2)
		b.addLink(ends[0], ends[1], d.Int64N(5))
	}
	p := &optimizer.Problem{
		Routers: b.Routers, Links: b.Links, IGPPaths: d.oneIn(4),
		MaxPaths: d.IntN(4), MaxUtilization: []float64{0, 1, 0.7}[d.IntN(3)],
	}
	for e := range 2 + d.IntN(8) {
		p.Edges = append(p.Edges, optimizer.Edge{Name: fmt.Sprint("e", e), Router: d.IntN(len(p.Routers)), EgressCost: max(0, d.Int64N(8)-4)})
	}
	d.setCapacities(p)
	for h := range 1 + d.IntN(6) {
		p.Neighbors = append(p.Neighbors, optimizer.Neighbor{
			Name: fmt.Sprint("n", h), Edges4: pick(d.Rand, len(p.Edges), 1+d.IntN(3)), Edges6: pick(d.Rand, len(p.Edges), d.IntN(3)),
		})
	}
	for k := range d.IntN(14) {
		p.Prefixes = append(p.Prefixes, d.prefix(p, k))
	}
	dice{rand.New(rand.NewPCG(seed, 5))}.measure(p)
	return p
}

// measure adds to some problems what only a live network has: costs that differ by direction, and load of no flow.
func (d dice) measure(p *optimizer.Problem) {
	skewed, loaded := d.oneIn(3), d.oneIn(4)
	background := func(capacity int64) int64 {
		if loaded && d.oneIn(3) {
			return d.Int64N(1 + min(capacity, 2000)*5/4)
		}
		return 0
	}
	for i := range p.Links {
		l := &p.Links[i]
		if l.BackgroundAB, l.BackgroundBA = background(l.Capacity), background(l.Capacity); skewed {
			l.ReverseCost = d.Int64N(12)
		}
	}
	for i := range p.Edges {
		e := &p.Edges[i]
		e.BackgroundIn, e.BackgroundOut = background(e.IngressCapacity), background(e.EgressCapacity)
	}
}

// Disturb returns what a problem from CornerCases might be a while later.
func Disturb(seed uint64, before *optimizer.Problem) *optimizer.Problem {
	d, p := dice{rand.New(rand.NewPCG(seed, 4))}, *before
	p.Routers, p.Links, p.Edges, p.Prefixes = slices.Clone(p.Routers), slices.Clone(p.Links), slices.Clone(p.Edges), nil
	switch d.IntN(10) {
	case 0, 1, 2:
		d.setCapacities(&p)
	case 3:
		p.Routers[d.IntN(len(p.Routers))].Name += "'"
		p.Edges[d.IntN(len(p.Edges))].Name += "'"
		p.Links = p.Links[:max(0, len(p.Links)-1)]
	case 4:
		p.MaxPaths, p.IGPPaths = d.IntN(3), d.oneIn(3)
	}
	for k, prefix := range before.Prefixes {
		prefix.Flows, prefix.Held = slices.Clone(prefix.Flows), d.oneIn(4)
		for i := range prefix.Flows {
			prefix.Flows[i].Rate = prefix.Flows[i].Rate * (5 + d.Int64N(11)) / 10
		}
		switch d.IntN(12) {
		case 0:
			prefix.Flows = d.prefix(&p, k).Flows
		case 1:
			prefix.Exits = d.prefix(&p, k).Exits
		case 2:
			prefix.Prefix = nthPrefix(1000 + d.IntN(1<<12)<<5 + k)
		}
		p.Prefixes = append(p.Prefixes, prefix)
	}
	return &p
}

type dice struct{ *rand.Rand }

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

func (d dice) setCapacities(p *optimizer.Problem) {
	scale := int64(100) << d.IntN(5)
	for i := range p.Routers {
		p.Routers[i].Drained, p.Routers[i].Down = d.oneIn(40), d.oneIn(40)
	}
	for i := range p.Links {
		p.Links[i].Capacity, p.Links[i].Drained, p.Links[i].Down = d.Int64N(scale), d.oneIn(20), d.oneIn(20)
	}
	for i := range p.Edges {
		e := &p.Edges[i]
		e.IngressCapacity, e.EgressCapacity, e.Drained, e.Down = d.Int64N(2*scale), d.Int64N(2*scale), d.oneIn(20), d.oneIn(20)
	}
}

func (d dice) prefix(p *optimizer.Problem, k int) optimizer.Prefix {
	prefix := optimizer.Prefix{Prefix: nthPrefix(k)}
	if d.oneIn(5) {
		prefix.Prefix = netip.MustParsePrefix(fmt.Sprintf("2001:db8:%x::/48", k))
	}
	if d.oneIn(10) {
		prefix.Unsteered = "it is left alone"
	}
	for _, e := range pick(d.Rand, len(p.Edges), d.IntN(5)) {
		x := optimizer.Exit{Edge: e, Neighbor: max(optimizer.None, d.IntN(3*len(p.Neighbors))-2*len(p.Neighbors)), Rank: d.IntN(2)}
		if d.oneIn(8) {
			x.Ineligible = "its AS_PATH is too long"
		}
		prefix.Exits = append(prefix.Exits, x)
	}
	if d.oneIn(8) {
		prefix.Exits = []optimizer.Exit{{Edge: optimizer.None, Neighbor: optimizer.None, Router: d.IntN(len(p.Routers))}}
	}
	for _, h := range pick(d.Rand, len(p.Neighbors), d.IntN(6)) {
		f := optimizer.Flow{Neighbor: h, Rate: max(0, d.Int64N(64)-3), IgnoresMED: d.oneIn(4), Ingress: optimizer.None}
		prefix.Flows = append(prefix.Flows, f)
		if d.oneIn(4) {
			f.Ingress, f.Rate = p.Neighbors[h].Edges4[0], 10*d.Int64N(4)
			prefix.Flows = append(prefix.Flows, f)
		}
	}
	if d.oneIn(5) {
		prefix.Flows = append(prefix.Flows, optimizer.Flow{
			Neighbor: optimizer.None, Router: d.IntN(len(p.Routers)), Rate: d.Int64N(60), Ingress: optimizer.None,
		})
	}
	return prefix
}

// WithBGPDetail adds to a problem from CornerCases what shapes plain BGP's choices, and what limits sets of exits.
func WithBGPDetail(seed uint64, p *optimizer.Problem) *optimizer.Problem {
	d := dice{rand.New(rand.NewPCG(seed, 6))}
	reflected, pinning := d.oneIn(3), d.oneIn(4)
	if p.LabelSwitched = d.oneIn(3); d.oneIn(5) {
		p.MaxSteered = 1 + d.IntN(3)
	}
	for i := range p.Routers {
		r := &p.Routers[i]
		r.ID, r.Multipath, r.Reflector = d.Uint32N(8), d.oneIn(2), reflected && d.oneIn(3)
	}
	for k := range p.Prefixes {
		prefix, upstream := &p.Prefixes[k], d.IntN(len(p.Neighbors))
		prefix.Pinned, prefix.OneExit = pinning && d.oneIn(6), d.oneIn(6)
		for j := range prefix.Exits {
			x := &prefix.Exits[j]
			x.TieBreak, x.PathClass, x.Hidden = d.Int32N(3), int32(1+x.Rank*d.IntN(2)), d.oneIn(15)
			if x.LosesOnMED = x.Rank > 0 && x.PathClass == 1; x.Edge != optimizer.None && d.oneIn(3) {
				x.Neighbor = upstream
			}
		}
	}
	return p
}
