package synth

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/optimizer"
)

// Transit describes a transit network after the paper's section V: a border router has 1-3 edges,
// a neighbor 2-3 entrances and a prefix 2-5 exits. Who announces a prefix sends nothing to it.
type Transit struct {
	Borders, Neighbors, Prefixes int
	// Senders is how many neighbors send to each prefix.
	Senders int
	// The prefix of rank n, from 1, has traffic in proportion to (n + Flatten)^-Zipf.
	Zipf, Flatten float64
	// Uneven draws a prefix's flows from an exponential distribution, in place of a uniform one.
	Uneven bool
	// EdgeShare and LinkShare are each capacity's share of all traffic.
	EdgeShare, LinkShare float64
}

// allTraffic is about what a Transit network carries.
const allTraffic = 1e12

// Problem lays the network over a backbone.
func (t Transit) Problem(seed uint64, b Backbone) *optimizer.Problem {
	rng := rand.New(rand.NewPCG(seed, 2))
	p := &optimizer.Problem{Routers: slices.Clone(b.Routers), Links: slices.Clone(b.Links), MaxPaths: 16}
	for i := range p.Links {
		p.Links[i].Capacity = int64(t.LinkShare * allTraffic)
	}
	capacity := int64(t.EdgeShare * allTraffic)
	for _, router := range pick(rng, len(p.Routers), t.Borders) {
		for range 1 + rng.IntN(3) {
			p.Edges = append(p.Edges, optimizer.Edge{
				Name: fmt.Sprint("e", len(p.Edges)), Router: router, IngressCapacity: capacity, EgressCapacity: capacity,
			})
		}
	}
	for h := range t.Neighbors {
		p.Neighbors = append(p.Neighbors, optimizer.Neighbor{Name: fmt.Sprint("n", h), Edges4: pick(rng, len(p.Edges), 2+rng.IntN(2))})
	}
	weight := func(rank int) float64 { return math.Pow(float64(rank+1)+t.Flatten, -t.Zipf) }
	var sum float64
	for rank := range t.Prefixes {
		sum += weight(rank)
	}
	for k, rank := range rng.Perm(t.Prefixes) {
		p.Prefixes = append(p.Prefixes, t.prefix(rng, p, k, allTraffic*weight(rank)/sum))
	}
	return p
}

func (t Transit) prefix(rng *rand.Rand, p *optimizer.Problem, k int, total float64) optimizer.Prefix {
	prefix := optimizer.Prefix{Prefix: nthPrefix(k)}
	exits := pick(rng, len(p.Edges), 2+rng.IntN(4))
	for _, e := range slices.Sorted(slices.Values(exits)) {
		prefix.Exits = append(prefix.Exits, optimizer.Exit{Edge: e, Neighbor: optimizer.None})
	}
	for _, h := range pick(rng, t.Neighbors, 2*t.Senders) {
		announces := slices.ContainsFunc(p.Neighbors[h].Edges4, func(e int) bool { return slices.Contains(exits, e) })
		if !announces && len(prefix.Flows) < t.Senders {
			share := 2 * rng.Float64()
			if t.Uneven {
				share = rng.ExpFloat64()
			}
			rate := 1 + int64(total/float64(t.Senders)*share)
			prefix.Flows = append(prefix.Flows, optimizer.Flow{Neighbor: h, Rate: rate, Ingress: optimizer.None})
		}
	}
	return prefix
}

func nthPrefix(k int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{16 + byte(k>>16), byte(k >> 8), byte(k), 0}), 24)
}
