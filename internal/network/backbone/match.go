package backbone

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/config"
)

const none = -1

// pairUp finds, for each known link, its index in seen or none, and lists the rest of seen. Both lists start each link at the
// lower of its routers. Parallel links are told apart by address, then by cost, then by order.
func pairUp(known, seen []Link) (partners, unmatched []int) {
	free := make(map[pair][]int, len(seen))
	for j := range seen {
		free[seen[j].pair()] = append(free[seen[j].pair()], j)
	}
	same := func(a, b netip.Addr) bool { return a.IsValid() && a == b }
	differ := func(a, b netip.Addr) bool { return a.IsValid() && b.IsValid() && a != b }
	mayBe := func(x, y *Link) bool { return !differ(x.A.Address, y.A.Address) && !differ(x.B.Address, y.B.Address) }
	// Nothing says that a link which is down has returned, while one that is up would do as well.
	stays := func(x, y *Link) bool { return x.inIGP() && mayBe(x, y) }
	partners = slices.Repeat([]int{none}, len(known))
	for _, fits := range []func(x, y *Link) bool{
		func(x, y *Link) bool { return same(x.A.Address, y.A.Address) || same(x.B.Address, y.B.Address) },
		func(x, y *Link) bool { return stays(x, y) && x.A.Cost == y.A.Cost },
		func(x, y *Link) bool { return mayBe(x, y) && x.A.Cost == y.A.Cost },
		stays,
		mayBe,
		func(_, _ *Link) bool { return true }, // it was given other addresses
	} {
		for i := range known {
			if partners[i] != none {
				continue
			}
			among := free[known[i].pair()]
			if k := slices.IndexFunc(among, func(j int) bool { return fits(&known[i], &seen[j]) }); k >= 0 {
				partners[i] = among[k]
				free[known[i].pair()] = slices.Delete(among, k, k+1)
			}
		}
	}
	for _, left := range free {
		unmatched = append(unmatched, left...)
	}
	slices.Sort(unmatched)
	return partners, unmatched
}

// matchRouters returns the index in t of each configured router, or none.
func matchRouters(cfg *config.Config, t *Topology) []int {
	ids, hosts, names, linked := claims[netip.Addr]{}, claims[netip.Addr]{}, claims[string]{}, make([]bool, len(t.Routers))
	for _, l := range t.Links {
		if l.inIGP() {
			linked[l.A.Router], linked[l.B.Router] = true, true
		}
		hosts.add(l.A.Address, l.A.Router)
		hosts.add(l.B.Address, l.B.Router)
	}
	for i, r := range t.Routers {
		for _, id := range r.RouterIDs {
			ids.add(id, i)
		}
		for _, p := range r.Prefixes {
			if p.IsSingleIP() {
				hosts.add(p.Addr(), i)
			}
		}
		names.add(strings.ToLower(r.Name), i)
	}
	found, taken := slices.Repeat([]int{none}, len(cfg.Routers)), make([]bool, len(t.Routers))
	byAddress := func(c claims[netip.Addr]) func(*config.Router) []int {
		return func(r *config.Router) []int { return slices.Concat(c[r.Loopback], c[r.Loopback6], c[r.Address]) }
	}
	ways := []func(*config.Router) []int{
		func(r *config.Router) []int { return ids[r.RouterID] },
		byAddress(ids), byAddress(hosts),
		func(r *config.Router) []int { return names[strings.ToLower(r.Name)] },
	}
	// Those with links come first: a router that was given a new id is also there under its old one.
	for _, wantLinked := range []bool{true, false} {
		for _, claimants := range ways {
			for k := range cfg.Routers {
				if found[k] != none {
					continue
				}
				fit := slices.DeleteFunc(slices.Clone(claimants(&cfg.Routers[k])), func(i int) bool { return taken[i] || linked[i] != wantLinked })
				if len(slices.Compact(fit)) == 1 { // an anycast address names no router
					found[k], taken[fit[0]] = fit[0], true
				}
			}
		}
	}
	return found
}

// claims lists the routers that have each address or name.
type claims[K comparable] map[K][]int

func (c claims[K]) add(key K, router int) {
	var zero K
	if key != zero && !slices.Contains(c[key], router) {
		c[key] = append(c[key], router)
	}
}

// parts says which routers are joined.
type parts []int

func newParts(t *Topology, joins func(*Link) bool) parts {
	p := make(parts, len(t.Routers))
	for i := range p {
		p[i] = i
	}
	for i := range t.Links {
		if l := &t.Links[i]; joins(l) {
			p[p.of(l.A.Router)] = p.of(l.B.Router)
		}
	}
	return p
}

func (p parts) of(router int) int {
	for p[router] != router {
		p[router] = p[p[router]]
		router = p[router]
	}
	return router
}

// main returns the part that has most of some routers, and how many.
func (p parts) main(routers []int) (part, size int) {
	sizes := map[int]int{}
	part = none
	for _, r := range routers {
		if r == none {
			continue
		}
		if sizes[p.of(r)]++; sizes[p.of(r)] > size {
			part, size = p.of(r), sizes[p.of(r)]
		}
	}
	return part, size
}

// transit finds the routers that are not configured, and may carry traffic between two that are. So it leaves out hosts,
// access rings and a daemon that only listens to the IGP.
func transit(t *Topology, configured []bool) []bool {
	const maxMetric = 0xFFFF // RFC 6987
	kept, links := make([]bool, len(t.Routers)), make([][]Link, len(t.Routers))
	for _, l := range t.Links {
		for _, r := range l.pair() {
			if !configured[r] {
				links[r] = append(links[r], l.from(r))
				kept[r] = kept[r] || !t.Routers[r].Overloaded && l.from(r).A.Cost != maxMetric
			}
		}
	}
	var check []int
	for r := range kept {
		check = append(check, r)
	}
	for ; len(check) > 0; check = check[1:] {
		r := check[0]
		links[r] = slices.DeleteFunc(links[r], func(l Link) bool { return !kept[l.B.Router] && !configured[l.B.Router] })
		leadsOn := slices.ContainsFunc(links[r], func(l Link) bool {
			return l.B.Router != links[r][0].B.Router && (l.LAN == "" || l.LAN != links[r][0].LAN)
		})
		if kept[r] && !leadsOn {
			kept[r] = false
			for _, l := range links[r] {
				check = append(check, l.B.Router)
			}
		}
	}
	groups, attached := newParts(t, func(l *Link) bool { return kept[l.A.Router] && kept[l.B.Router] }), claims[int]{}
	for r := range kept {
		for _, l := range links[r] {
			if group := 1 + groups.of(r); kept[r] && configured[l.B.Router] && len(attached[group]) < 2 {
				attached.add(group, l.B.Router)
			}
		}
	}
	for r := range kept {
		kept[r] = kept[r] && len(attached[1+groups.of(r)]) == 2
	}
	return kept
}
