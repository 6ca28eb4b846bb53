package linkstate

import (
	"cmp"
	"net/netip"
	"slices"
)

// system is a router of IS-IS, with its LSPs and those of its pseudonodes, of all levels.
type system struct {
	// printed is its name in an LSP's id, which may be cut short. Its id is "" while that is unknown.
	printed, hostname, id string
	lsps                  []*lsp
}

func (s *system) name() string { return cmp.Or(s.hostname, s.printed) }

// systems gives each LSP its owner. Of owners whose names are cut to the same, it is the last before it.
func (s *isis) systems() (all []*system) {
	type areaName struct {
		area string
		lspName
	}
	byName, owners, whole := map[string]*system{}, map[areaName]*system{}, map[areaName]bool{}
	claim := func(l *lsp) *system {
		name := cmp.Or(l.says.name, l.system)
		if systemID.MatchString(l.system) {
			name = l.system
		}
		if byName[name] == nil {
			byName[name] = &system{printed: l.system, hostname: l.says.name}
			all = append(all, byName[name])
		}
		return byName[name]
	}
	live := slices.DeleteFunc(slices.Clone(s.lsps), func(l *lsp) bool { return l.purged })
	for _, l := range live {
		if l.fragment == "00" {
			if whole[areaName{l.area, l.lspName}] = true; !l.isPseudonode() {
				owners[areaName{l.area, l.lspName}] = claim(l)
			}
		}
	}
	type fragment struct {
		owner                 *system
		area, circuit, number string
	}
	seen := map[fragment]bool{}
	for _, l := range live {
		router := areaName{l.area, lspName{l.system, "00"}}
		if l.fragment == "00" && !l.isPseudonode() {
			owners[router] = claim(l)
		}
		if !whole[areaName{l.area, l.lspName}] { // the others count only with fragment 0 (ISO 10589 section 7.2.5)
			continue
		}
		if l.owner = owners[router]; l.owner == nil {
			l.owner = claim(l)
		}
		key := fragment{l.owner, l.area, l.circuit, l.fragment}
		if seen[key] {
			s.line = l.header
			s.fail("each LSP once in a level, and a host name of its own for each router")
		}
		seen[key], l.owner.lsps = true, append(l.owner.lsps, l)
	}
	return all
}

func (s *isis) graph() (*graph, error) {
	systems := s.systems()
	if len(systems) > 0 && !slices.ContainsFunc(s.lsps, func(l *lsp) bool { return len(l.neighbors)+len(l.says.prefixes) > 0 }) {
		s.line = s.lsps[0].header
		s.fail("its neighbors and prefixes below it, as `show isis database detail` prints them")
	}
	if s.err != nil {
		return nil, s.err
	}
	g := new(graph)
	if err := s.identify(systems, g); err != nil {
		return nil, err
	}
	ids := map[string]string{}
	for _, sys := range systems {
		sys.id = cmp.Or(sys.id, sys.name())
		ids[sys.printed] = min(cmp.Or(ids[sys.printed], sys.id), sys.id)
	}
	for _, sys := range systems {
		ids[sys.name()] = sys.id
	}
	for _, sys := range systems {
		sys.addTo(g, func(name string) string { return cmp.Or(ids[name], name) })
		if slices.ContainsFunc(sys.lsps, func(l *lsp) bool { return ownLSP.MatchString(l.header.text) }) {
			g.own = sys.id
		}
	}
	return g, nil
}

func (s *system) addTo(g *graph, idOf func(name string) string) {
	nodeOf := func(id string, n lspName) *node {
		if n.isPseudonode() {
			return g.pseudonode(id+"."+n.circuit, id+"."+n.circuit)
		}
		return g.node(id)
	}
	var addresses []netip.Addr
	wide := map[string]bool{}
	for _, l := range s.lsps {
		addresses = append(addresses, l.addresses...)
		wide[l.area+l.circuit] = wide[l.area+l.circuit] || slices.ContainsFunc(l.neighbors, func(n *isisNeighbor) bool { return !n.narrow })
	}
	for _, l := range s.lsps {
		from := nodeOf(s.id, l.lspName)
		from.merge(&l.says)
		for _, n := range l.neighbors {
			if n.narrow && wide[l.area+l.circuit] {
				continue
			}
			a, byName := g.add(&n.adjacency), n.lanSIDs
			a.from, a.to, a.lanSIDs = from, nodeOf(idOf(n.system), n.lspName), nil
			for name, sid := range byName {
				a.offerLANSID(idOf(name), sid)
			}
		}
	}
	// Without TE, a router is known by its one interface address.
	if router, distinct := g.node(s.id), slices.Compact(addresses); len(router.routerIDs) == 0 && len(distinct) == 1 {
		router.addRouterID(distinct[0])
	}
}

func (n *node) merge(fragment *node) {
	n.present, n.overloaded = true, n.overloaded || fragment.overloaded
	n.setName(fragment.name)
	n.setSRGB(fragment.srgb)
	n.routerIDs, n.prefixes, n.sids = append(n.routerIDs, fragment.routerIDs...), append(n.prefixes, fragment.prefixes...), append(n.sids, fragment.sids...)
}
