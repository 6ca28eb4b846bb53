package steps_test

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/mppfd/mppfd/config"
)

// internet is a graph of ASes that prefer customers, then peers, then short paths, and export as Gao and Rexford say.
type internet struct {
	ases []autonomousSystem
	// providers are ours.
	providers []provider
	routed    map[choice][]int
}

type autonomousSystem struct {
	// links holds each neighbor, in the order in which ties are broken.
	links           []link
	ignoresPrepends bool
}

type link struct {
	to int
	// pref is that of the neighbor's routes.
	pref int
}

// A provider's community puts our route behind all others.
const lowered, fromProvider, fromPeer, fromCustomer = 1, 2, 3, 4

type provider struct {
	as    int
	steps []config.InboundStep
}

// choice has a step for each provider.
type choice [3]int

func newInternet(random *rand.Rand) *internet {
	tier1 := 3 + random.IntN(4)
	transit := tier1 + 12 + random.IntN(20)
	n := &internet{ases: make([]autonomousSystem, transit+80+random.IntN(120)), routed: map[choice][]int{}}
	join := func(a, b, pref int) {
		if a != b && !slices.ContainsFunc(n.ases[a].links, func(l link) bool { return l.to == b }) {
			n.ases[a].links, n.ases[b].links = append(n.ases[a].links, link{b, pref}), append(n.ases[b].links, link{a, 2*fromPeer - pref})
		}
	}
	for as := range n.ases {
		n.ases[as].ignoresPrepends = random.Float64() < 0.1
		for other := 0; other < as && as < tier1; other++ {
			join(as, other, fromPeer)
		}
		for k := 1 + random.IntN(3); k > 0 && as >= tier1; k-- {
			join(as, int(float64(min(as, transit))*math.Pow(random.Float64(), 1.5)), fromProvider)
		}
		for k := random.IntN(4); k > 0 && as > tier1 && (as < transit || random.Float64() < 0.2); k-- {
			join(as, tier1+random.IntN(min(as, transit)-tier1), fromPeer)
		}
	}
	for _, as := range n.ases {
		random.Shuffle(len(as.links), func(i, j int) { as.links[i], as.links[j] = as.links[j], as.links[i] })
	}
	for _, as := range random.Perm(tier1 + (transit-tier1)/2)[:2+random.IntN(2)] {
		p := provider{as, []config.InboundStep{{Prepend: 1}, {Prepend: 3}}}
		if random.Float64() < 0.75 {
			p.steps = append(p.steps, config.InboundStep{Communities: []config.Community{"64497:80"}})
		}
		n.providers = append(n.providers, p)
	}
	return n
}

type route struct {
	pref, hops, prepends int
	// via is the neighbor that it is from, or -1 for us, and entrance the provider that it ends by.
	via, entrance int
}

// entrances returns the provider by which each AS reaches a prefix, once BGP has converged.
func (n *internet) entrances(c choice) []int {
	if known := n.routed[c]; known != nil {
		return known
	}
	direct, best := map[int]route{}, make([]route, len(n.ases))
	for i, p := range n.providers {
		r := route{pref: fromCustomer, hops: 1, via: -1, entrance: i}
		if c[i] > 0 {
			if r.prepends = p.steps[c[i]-1].Prepend; p.steps[c[i]-1].Communities != nil {
				r.pref = lowered
			}
		}
		direct[p.as] = r
		if c[i] == 0 {
			best[p.as] = r
		}
	}
	// The plain routes spread first, so that a lowered one is not taken for want of another.
	for _, all := range []bool{false, true} {
		for changed := true; changed; {
			changed = false
			for as := range n.ases {
				r := direct[as]
				if !all && r.pref == lowered {
					r = route{}
				}
				if r = n.choose(as, r, best); r != best[as] {
					best[as], changed = r, true
				}
			}
		}
	}
	for _, r := range best {
		n.routed[c] = append(n.routed[c], r.entrance)
	}
	return n.routed[c]
}

func (n *internet) choose(as int, chosen route, best []route) route {
	length := func(r route) int {
		if n.ases[as].ignoresPrepends {
			return r.hops
		}
		return r.hops + r.prepends
	}
	for _, l := range n.ases[as].links {
		r := best[l.to]
		if r.pref == 0 || r.via == as || r.pref != fromCustomer && r.via != -1 && l.pref != fromProvider {
			continue
		}
		if r.pref, r.hops, r.via = l.pref, r.hops+1, l.to; r.pref > chosen.pref || r.pref == chosen.pref && length(r) < length(chosen) {
			chosen = r
		}
	}
	return chosen
}

// choices lists all that leave one provider plain.
func (n *internet) choices() (all []choice) {
	for i := range 4 * 4 * 4 {
		c, valid := choice{i % 4, i / 4 % 4, i / 16}, true
		for p, step := range c {
			valid = valid && (step == 0 || p < len(n.providers) && step <= len(n.providers[p].steps))
		}
		if valid && slices.Contains(c[:len(n.providers)], 0) {
			all = append(all, c)
		}
	}
	return all
}
