// Package synth makes planning problems for tests and benchmarks. The same seed gives the same
// problem.
package synth

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"

	"github.com/mppfd/mppfd/optimizer"
)

// Backbone is routers and links, as yet without capacities.
type Backbone struct {
	Routers []optimizer.Router
	Links   []optimizer.Link
}

func (b *Backbone) addRouters(n int) {
	for range n {
		b.Routers = append(b.Routers, optimizer.Router{Name: fmt.Sprint("r", len(b.Routers))})
	}
}

func (b *Backbone) addLink(from, to int, cost int64) {
	b.Links = append(b.Links, optimizer.Link{Name: fmt.Sprint("l", len(b.Links)), A: from, B: to, Cost: cost})
}

// Rocketfuel reads one of REPETITA's maps, which list each link once in each direction.
func Rocketfuel(path string) (Backbone, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return Backbone{}, err
	}
	var b Backbone
	for line := range strings.Lines(string(text)) {
		var n, from, to int
		var cost int64
		if _, err := fmt.Sscanf(line, "NODES %d", &n); err == nil {
			b.addRouters(n)
		} else if _, err := fmt.Sscanf(line, "Link_%d %d %d %d", &n, &from, &to, &cost); err == nil && from < to {
			b.addLink(from, to, cost)
		}
	}
	if len(b.Links) == 0 {
		return b, fmt.Errorf("%s: want a REPETITA map with links", path)
	}
	return b, nil
}

// Mesh grows a backbone in which each router links to two earlier ones, at a cost of 1 to maxCost.
func Mesh(seed uint64, routers int, maxCost int64) Backbone {
	rng := rand.New(rand.NewPCG(seed, 1))
	var b Backbone
	b.addRouters(routers)
	for r := 1; r < routers; r++ {
		for _, earlier := range pick(rng, r, 2) {
			b.addLink(earlier, r, 1+rng.Int64N(maxCost))
		}
	}
	return b
}

// Grid links each router to those beside it, all at one cost.
func Grid(width, height int) Backbone {
	var b Backbone
	b.addRouters(width * height)
	for r := range b.Routers {
		if r%width > 0 {
			b.addLink(r-1, r, 10)
		}
		if r >= width {
			b.addLink(r-width, r, 10)
		}
	}
	return b
}

// pick returns up to n different numbers below limit.
func pick(rng *rand.Rand, limit, n int) []int {
	picked := make([]int, 0, n)
draw:
	for len(picked) < min(n, limit) {
		i := rng.IntN(limit)
		for _, earlier := range picked {
			if i == earlier {
				continue draw
			}
		}
		picked = append(picked, i)
	}
	return picked
}
