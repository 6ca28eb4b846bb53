package paper

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/optimizer"
)

// unit is the bit/s that stand for the paper's unit of traffic and capacity.
const unit = 1_000_000

// The paper names no BRITE model. These are for the incremental router Waxman model.
const (
	linksPerRouter = 2   // BRITE's m
	waxmanBeta     = 0.2 // the less, the shorter the links
)

// setting is the paper's N, X, H and K.
type setting struct {
	name                                  string
	routers, borders, neighbors, prefixes int
}

// point is what varies within a setting.
type point struct {
	// extBW is the capacity of every edge, and intBW that of every link.
	extBW, intBW int64
	// ignoring is how many of the neighbors ignore MED.
	ignoring int
}

// problem draws the network and traffic of sections V.A and V.B. They depend on the seed and the
// run alone, so a curve shows the effect of its x and not of other networks.
func (s setting) problem(seed uint64, run int, at point) *optimizer.Problem {
	rng := rand.New(rand.NewPCG(seed, uint64(run)))
	p := &optimizer.Problem{Links: waxman(rng, s.routers, at.intBW*unit)}
	for r := range s.routers {
		p.Routers = append(p.Routers, optimizer.Router{Name: fmt.Sprint("r", r)})
	}
	for _, r := range rng.Perm(s.routers)[:s.borders] {
		for range between(rng, 1, 3) {
			p.Edges = append(p.Edges, optimizer.Edge{
				Name: fmt.Sprint("e", len(p.Edges)), Router: r, IngressCapacity: at.extBW * unit, EgressCapacity: at.extBW * unit,
			})
		}
	}
	someEdges := func(least, most int) []int {
		return slices.Sorted(slices.Values(rng.Perm(len(p.Edges))[:between(rng, least, most)]))
	}
	for h := range s.neighbors {
		p.Neighbors = append(p.Neighbors, optimizer.Neighbor{Name: fmt.Sprint("n", h), Edges4: someEdges(2, 3)})
	}
	for k := range s.prefixes {
		prefix := optimizer.Prefix{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(k >> 8), byte(k), 0}), 24)}
		out := someEdges(2, 5)
		for _, e := range out {
			prefix.Exits = append(prefix.Exits, optimizer.Exit{Edge: e, Neighbor: optimizer.None})
		}
		for h, neighbor := range p.Neighbors {
			// "Looping is not allowed": a neighbor on one of the prefix's exits sends it nothing.
			if !slices.ContainsFunc(neighbor.Edges4, func(e int) bool { return slices.Contains(out, e) }) {
				prefix.Flows = append(prefix.Flows, optimizer.Flow{
					Neighbor: h, Rate: 1 + rng.Int64N(20*unit), IgnoresMED: h < at.ignoring, Ingress: optimizer.None,
				})
			}
		}
		p.Prefixes = append(p.Prefixes, prefix)
	}
	return p
}

// waxman places routers at random in a unit square, and links each to earlier ones with a
// probability that falls with distance. Waxman's α is left out: it only slows the drawing.
func waxman(rng *rand.Rand, routers int, capacity int64) (links []optimizer.Link) {
	x, y := make([]float64, routers), make([]float64, routers)
	for r := range routers {
		x[r], y[r] = rng.Float64(), rng.Float64()
		for linked := []int{}; len(linked) < min(r, linksPerRouter); {
			to := rng.IntN(r)
			distance := math.Hypot(x[r]-x[to], y[r]-y[to])
			if slices.Contains(linked, to) || rng.Float64() >= math.Exp(-distance/(waxmanBeta*math.Sqrt2)) {
				continue
			}
			linked = append(linked, to)
			links = append(links, optimizer.Link{
				Name: fmt.Sprint("l", len(links)), A: to, B: r, Cost: int64(between(rng, 1, 10)), Capacity: capacity,
			})
		}
	}
	return links
}

func between(rng *rand.Rand, least, most int) int { return least + rng.IntN(most-least+1) }
