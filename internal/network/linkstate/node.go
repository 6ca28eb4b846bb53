package linkstate

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"unicode"
)

// node is a router, or the pseudonode of a LAN.
type node struct {
	id, name string
	// present says that it speaks for itself, and is not merely named by a neighbor.
	present, overloaded bool
	routerIDs           []netip.Addr
	prefixes            []reachability
	srgb                []labelRange
	sids                []prefixSID

	// lan is a pseudonode's name. If implied, it is taken to list every router that lists it.
	lan     string
	implied bool
	// dr is the ID of OSPF's designated router, and drAddress its address on the LAN. Either may be unknown.
	dr        string
	drAddress netip.Addr

	// rank is its place among all nodes, and index that among the routers.
	rank, index int
}

type reachability struct {
	prefix netip.Prefix
	metric int64
}

type labelRange struct{ first, size uint32 }

// prefixSID is an index into the SRGB, or else a label.
type prefixSID struct {
	prefix  netip.Prefix
	value   uint32
	isLabel bool
}

func (n *node) isRouter() bool { return n.present && n.lan == "" }

func (n *node) label() string { return cmp.Or(n.lan, n.name, n.id) }

// setName keeps the least, should levels or feeds disagree.
func (n *node) setName(name string) {
	name = strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return -1
	}, name))
	if name != "" && (n.name == "" || name < n.name) {
		n.name = strings.Clone(name)
	}
}

func (n *node) setSRGB(ranges []labelRange) {
	order := func(a, b labelRange) int { return cmp.Or(cmp.Compare(a.first, b.first), cmp.Compare(a.size, b.size)) }
	if slices.CompareFunc(ranges, n.srgb, order) > 0 {
		n.srgb = ranges
	}
}

func (n *node) addRouterID(addr netip.Addr) {
	if last := len(n.routerIDs) - 1; addr.IsValid() && !addr.IsUnspecified() && (last < 0 || n.routerIDs[last] != addr) {
		n.routerIDs = append(n.routerIDs, addr)
	}
}

func (n *node) addPrefix(prefix netip.Prefix, metric int64) {
	n.prefixes = append(n.prefixes, reachability{prefix.Masked(), metric})
}

// tidy sorts the lists, and keeps each prefix with its least metric.
func (n *node) tidy() {
	slices.SortFunc(n.routerIDs, netip.Addr.Compare)
	n.routerIDs = slices.Compact(n.routerIDs)
	slices.SortFunc(n.prefixes, func(a, b reachability) int {
		return cmp.Or(a.prefix.Compare(b.prefix), cmp.Compare(a.metric, b.metric))
	})
	n.prefixes = slices.CompactFunc(n.prefixes, func(a, b reachability) bool { return a.prefix == b.prefix })
}

// metric needs a tidy node, as does subnet.
func (n *node) metric(prefix netip.Prefix) (int64, bool) {
	i, found := slices.BinarySearchFunc(n.prefixes, prefix, func(r reachability, p netip.Prefix) int { return r.prefix.Compare(p) })
	if !found {
		return 0, false
	}
	return n.prefixes[i].metric, true
}

// subnet returns the longest of its prefixes that holds an address and is no host route, or none.
func (n *node) subnet(addr netip.Addr) netip.Prefix {
	for bits := addr.BitLen() - 1; bits > 0; bits-- {
		prefix := netip.PrefixFrom(addr, bits).Masked()
		if _, found := n.metric(prefix); found {
			return prefix
		}
	}
	return netip.Prefix{}
}

// claim is how far a host route is from a router that advertises it. The least is its owner's.
func (n *node) claim(r reachability) int64 {
	if _, own := slices.BinarySearchFunc(n.routerIDs, r.prefix.Addr(), netip.Addr.Compare); own {
		return -1
	}
	return r.metric
}

// describe leaves out the loopbacks that a router only passes on: IS-IS does not mark those that it takes from level 1 to 2.
func (g *graph) describe(nodes []*node) []Router {
	best := make(map[netip.Prefix]int64, len(nodes))
	for _, n := range nodes {
		for _, r := range n.prefixes {
			if r.prefix.IsSingleIP() {
				if least, seen := best[r.prefix]; !seen || n.claim(r) < least {
					best[r.prefix] = n.claim(r)
				}
			}
		}
	}
	routers := make([]Router, len(nodes))
	for i, n := range nodes {
		own := slices.Grow([]netip.Prefix(nil), len(n.prefixes))
		for _, r := range n.prefixes {
			if !r.prefix.IsSingleIP() || best[r.prefix] == n.claim(r) {
				own = append(own, r.prefix)
			}
		}
		routers[i] = Router{ID: strings.Clone(n.id), Name: n.name, RouterIDs: n.routerIDs, Prefixes: own, NodeSID: g.nodeSID(n, own), Overloaded: n.overloaded}
	}
	return routers
}

// nodeSID takes the SID of the router id, or else of the least loopback.
func (g *graph) nodeSID(n *node, own []netip.Prefix) uint32 {
	sids := slices.DeleteFunc(n.sids, func(s prefixSID) bool {
		_, found := slices.BinarySearchFunc(own, s.prefix, netip.Prefix.Compare)
		return !found || !s.prefix.IsSingleIP()
	})
	if len(sids) == 0 {
		return 0
	}
	sid := slices.MinFunc(sids, func(a, b prefixSID) int {
		return cmp.Or(cmp.Compare(a.prefix.Addr().BitLen(), b.prefix.Addr().BitLen()),
			cmp.Compare(n.claim(reachability{prefix: a.prefix}), n.claim(reachability{prefix: b.prefix})), a.prefix.Compare(b.prefix), cmp.Compare(a.value, b.value))
	})
	for _, r := range n.srgb { // the ranges count as one (RFC 8660 section 2.4)
		switch {
		case sid.isLabel:
		case sid.value < r.size:
			sid.value, sid.isLabel = sid.value+r.first, true
		default:
			sid.value -= r.size
		}
	}
	if !sid.isLabel || !isLabel(sid.value) {
		g.note("node SIDs left out, as the router gives no SRGB that holds the index", n.label())
		return 0
	}
	return sid.value
}
