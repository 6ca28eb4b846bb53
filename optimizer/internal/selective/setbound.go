package selective

import (
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
)

// mostRouters is the most routers with exits of which every set is priced.
const mostRouters = 8

// setPricer finds a prefix's cheapest set under prices. It allows more than a plan may, never less: any port of a
// member's router, and the cheaper of two members that tie.
type setPricer struct {
	routers []int
	// An entry is a flow with one of its entrances. Those of a flow are together.
	flows []int
	rates []float64
	// offers holds, by router and then entry, the way there. nearest holds, by size of the set so far and then entry, the way taken.
	offers, nearest []offer
	best            []offer
	least           float64
}

type offer struct {
	pricedWay
	distance float64
}

// keepToASet corrects b.ways, in which each flow took its own exit.
func (b *Bound) keepToASet(prefix *indexed.Prefix) {
	var plain, free float64
	for i, way := range b.ways {
		if parts := b.Parts(prefix.First + i); len(parts) > 1 {
			return
		} else if way.out != none {
			rate := float64(prefix.Flows[i].Rate)
			plain, free = plain+rate*b.price(int(b.Entrance[prefix.First+i]), int(parts[0].Exit)).weight, free+rate*way.weight
		}
	}
	s := &b.sets
	if plain <= free || !b.listOffers(prefix) {
		return
	}
	s.least, s.best = plain, s.best[:0]
	s.extend(0, 0)
	for i := range b.ways {
		if b.ways[i].out != none && len(s.best) == 0 {
			b.ways[i] = b.price(int(b.Entrance[prefix.First+i]), int(b.Parts(prefix.First + i)[0].Exit))
		} else {
			b.ways[i].weight = infinity
		}
	}
	for e, o := range s.best {
		if way := &b.ways[s.flows[e]]; o.weight < way.weight {
			*way = o.pricedWay
		}
	}
}

// listOffers reports whether the prefix is small enough.
func (b *Bound) listOffers(prefix *indexed.Prefix) bool {
	s := &b.sets
	usable := func(x *indexed.Exit) bool { return !x.Ineligible && prefix.Unsteered == "" && !b.Ports[x.Port].Down }
	s.routers, s.flows, s.rates, s.nearest = s.routers[:0], s.flows[:0], s.rates[:0], s.nearest[:0]
	for j := range prefix.Exits {
		if router := b.Ports[prefix.Exits[j].Port].Router; usable(&prefix.Exits[j]) && !slices.Contains(s.routers, router) {
			s.routers = append(s.routers, router)
		}
	}
	for i := range prefix.Flows {
		f, entrances := &prefix.Flows[i], []int{int(b.Entrance[prefix.First+i])}
		if f.FollowsMED() {
			entrances = b.EdgesOf(f.Neighbor, prefix)
		}
		for _, port := range entrances {
			if b.ways[i].out != none && !b.Ports[port].Down {
				s.flows, s.rates = append(s.flows, i), append(s.rates, float64(f.Rate))
				s.nearest = append(s.nearest, offer{pricedWay{port, none, infinity}, infinity})
			}
		}
	}
	n := len(s.flows)
	if len(s.routers) > mostRouters || n<<len(s.routers) > 4096 {
		return false
	}
	s.offers = s.offers[:0]
	for range s.routers {
		s.offers = append(s.offers, s.nearest[:n]...)
	}
	s.nearest = append(s.nearest, s.offers...)
	for j := range prefix.Exits {
		x := &prefix.Exits[j]
		router := b.Ports[x.Port].Router
		for e, dist := 0, b.IGP.Toward(router).Metric; e < n && usable(x); e++ {
			o := &s.offers[slices.Index(s.routers, router)*n+e]
			if way := b.price(o.in, int(x.Port)); way.weight < o.weight {
				*o = offer{way, dist[b.Ports[o.in].Router]}
			}
		}
	}
	return true
}

// extend prices every set that adds routers from first on to the one of a size.
func (s *setPricer) extend(size, first int) {
	n := len(s.flows)
	before, after := s.nearest[size*n:][:n], s.nearest[(size+1)*n:]
	for j := first; j < len(s.routers); j++ {
		sum, least := 0.0, infinity
		for e, o := range s.offers[j*n:][:n] {
			if old := &before[e]; old.distance < o.distance || old.distance == o.distance && old.weight < o.weight {
				o = *old
			}
			if after[e] = o; o.weight < least {
				least = o.weight
			}
			if e+1 == n || s.flows[e+1] != s.flows[e] {
				if sum += s.rates[e] * least; least == infinity {
					sum = infinity
				}
				least = infinity
			}
		}
		if sum < s.least {
			s.least, s.best = sum, append(s.best[:0], after[:n]...)
		}
		s.extend(size+1, j+1)
	}
}
