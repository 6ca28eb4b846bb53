package synth

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/mppfd/mppfd/optimizer"
)

// Pops describes a network shaped like a real ISP. Traffic starts at many routers, three providers and eight peers attach
// at several sites each, and paths are the IGP's. A prefix has one peer's routes, or else those of two or three providers.
type Pops struct {
	Prefixes int
	// Senders is how many of the 14 routers with traffic send to each prefix.
	Senders int
	// Overloads is how many of the providers' exits plain BGP fills to between 120% and 150%.
	Overloads int
}

const popsSites, popsSources, popsProviders, popsPeers = 7, 14, 3, 8

// Problem lays the network over a backbone.
func (n Pops) Problem(seed uint64, b Backbone) *optimizer.Problem {
	rng := rand.New(rand.NewPCG(seed, 5))
	p := &optimizer.Problem{Routers: slices.Clone(b.Routers), Links: slices.Clone(b.Links), IGPPaths: true, MaxPaths: 16}
	for i := range p.Links {
		// The small addition leaves few routers with two exits at one distance.
		p.Links[i].Capacity, p.Links[i].Cost = 10*allTraffic, 100*p.Links[i].Cost+rng.Int64N(100)
	}
	sources := pick(rng, len(p.Routers), popsSources)
	for h := range popsProviders + popsPeers {
		neighbor, sites := optimizer.Neighbor{Name: fmt.Sprint("n", h)}, 2+rng.IntN(3)
		if h < popsProviders {
			sites = 3 + rng.IntN(3)
		}
		for _, site := range pick(rng, min(popsSites, len(sources)), sites) {
			neighbor.Edges4 = append(neighbor.Edges4, len(p.Edges))
			p.Edges = append(p.Edges, optimizer.Edge{Name: fmt.Sprint("e", len(p.Edges)), Router: sources[site]})
		}
		p.Neighbors = append(p.Neighbors, neighbor)
	}
	weight := func(rank int) float64 { return 1 / float64(rank+9) }
	sum := math.Log(float64(n.Prefixes)/8.5 + 1)
	for k, rank := range rng.Perm(n.Prefixes) {
		p.Prefixes = append(p.Prefixes, n.prefix(rng, p, k, sources, allTraffic*weight(rank)/sum))
	}
	n.setCapacities(rng, p)
	return p
}

func (n Pops) prefix(rng *rand.Rand, p *optimizer.Problem, k int, sources []int, total float64) optimizer.Prefix {
	prefix, neighbors := optimizer.Prefix{Prefix: nthPrefix(k)}, pick(rng, popsProviders, 1+rng.IntN(popsProviders))
	if rng.IntN(3) == 0 {
		neighbors = []int{popsProviders + rng.IntN(popsPeers)}
	}
	for _, h := range neighbors {
		for _, e := range p.Neighbors[h].Edges4 {
			prefix.Exits = append(prefix.Exits, optimizer.Exit{Edge: e, Neighbor: h})
		}
	}
	for _, i := range pick(rng, len(sources), n.Senders) {
		prefix.Flows = append(prefix.Flows, optimizer.Flow{
			Neighbor: optimizer.None, Router: sources[i], Ingress: optimizer.None, Rate: 1 + int64(total/float64(n.Senders)*rng.ExpFloat64()),
		})
	}
	return prefix
}

func (n Pops) setCapacities(rng *rand.Rand, p *optimizer.Problem) {
	load, err := optimizer.Loads(p, nil)
	if err != nil {
		panic(err)
	}
	var large []int
	for e := range p.Edges {
		out := float64(load.Edges[e].Out.Total())
		p.Edges[e].EgressCapacity = int64(out*(1.3+0.7*rng.Float64()) + 0.01*allTraffic)
		if p.Edges[e].IngressCapacity = p.Edges[e].EgressCapacity; out > 0.04*allTraffic {
			large = append(large, e)
		}
	}
	for _, i := range pick(rng, len(large), n.Overloads) {
		p.Edges[large[i]].EgressCapacity = int64(float64(load.Edges[large[i]].Out.Total()) / (1.2 + 0.3*rng.Float64()))
	}
}
