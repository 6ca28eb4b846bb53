package linkstate

import (
	"cmp"
	"fmt"
	"iter"
	"net/netip"
	"slices"
)

// maxLANCircuits bounds the pairs of routers on all LANs, which grow with the square of what is read.
const maxLANCircuits = 250_000

// circuit is a link that has passed the two-way check. On a LAN, out and back both lead to its pseudonode.
// Out is from the router with the lesser ID.
type circuit struct{ out, back *adjacency }

func (c circuit) lan() string { return c.out.to.lan }

func (c circuit) direction(near, far *adjacency, reverse int) Link {
	l := Link{From: near.from.index, To: far.from.index, Reverse: reverse, Cost: near.cost, Bandwidth: near.bandwidth, Local: near.local, SID: near.sid.label, LAN: c.lan()}
	if lan := near.to; l.LAN != "" {
		// A plain adjacency SID leads to the designated router (RFC 8665 section 7.4.2).
		if toDR := lan.dr == far.from.id || lan.drAddress.IsValid() && lan.drAddress == far.local; !toDR {
			l.SID = 0
		}
		l.SID = cmp.Or(near.lanSIDs[far.from.id].label, l.SID)
	} else if !l.Local.IsValid() {
		l.Local = far.remote
	}
	return l
}

// runs yields each stretch of a sorted list whose items are equal by an order.
func runs[T any](list []T, order func(a, b T) int) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		for len(list) > 0 {
			n := 1
			for n < len(list) && order(list[0], list[n]) == 0 {
				n++
			}
			if !yield(list[:n:n]) {
				return
			}
			list = list[n:]
		}
	}
}

// ends returns the pseudonode first, or else the lesser router.
func (a *adjacency) ends() (first, second *node) {
	if a.to.lan != "" || a.from.lan == "" && a.to.rank < a.from.rank {
		return a.to, a.from
	}
	return a.from, a.to
}

func byEnds(a, b *adjacency) int {
	a1, a2 := a.ends()
	b1, b2 := b.ends()
	if order := cmp.Or(a1.rank-b1.rank, a2.rank-b2.rank); order != 0 {
		return order
	}
	return a.scope.compare(b.scope)
}

// circuits makes the two-way check (RFC 2328 section 16.1, ISO 10589 section 7.2.8.2).
func (g *graph) circuits() (all []circuit, _ error) {
	type lanScope struct {
		lan   *node
		scope scope
	}
	members := map[lanScope][]*adjacency{}
	list := g.usable()
	slices.SortFunc(list, func(a, b *adjacency) int {
		if order := cmp.Or(byEnds(a, b), a.from.rank-b.from.rank); order != 0 {
			return order
		}
		return a.compare(b)
	})
	for between := range runs(list, byEnds) {
		first, _ := between[0].ends()
		split := slices.IndexFunc(between, func(a *adjacency) bool { return a.from != between[0].from })
		if split < 0 {
			split = len(between)
		}
		out, back := between[:split:split], between[split:]
		if out[0].from != first {
			out, back = back, out
		}
		switch {
		case first.lan == "":
			all = g.pair(all, preferIPv4(out), preferIPv4(back))
		case len(back) > 0 && (len(out) > 0 || first.implied):
			key := lanScope{first, back[0].scope}
			members[key] = append(members[key], slices.MinFunc(preferIPv4(back), func(a, b *adjacency) int { return cmp.Compare(a.cost, b.cost) }))
		default:
			g.oneWay(between)
		}
	}
	pairs, largest := 0, 0
	for _, on := range members {
		pairs, largest = pairs+len(on)*(len(on)-1)/2, max(largest, len(on))
	}
	if pairs > maxLANCircuits {
		return nil, fmt.Errorf("the LANs join %d pairs of routers, and the largest has %d routers: want at most %d pairs", pairs, largest, maxLANCircuits)
	}
	for _, on := range members {
		for i, out := range on {
			for _, back := range on[i+1:] {
				all = append(all, circuit{out, back})
			}
		}
	}
	return distinct(all), nil
}

func (g *graph) oneWay(list []*adjacency) {
	for _, a := range list {
		g.note("adjacencies left out, as the other end does not list them", a.String())
	}
}

// usable keeps one topology, since the others have paths of their own: IPv4's, unless there is none.
func (g *graph) usable() []*adjacency {
	if len(g.adjacencies) == 0 {
		return nil
	}
	topology := slices.MinFunc(g.adjacencies, func(a, b *adjacency) int { return cmp.Compare(a.scope.topology, b.scope.topology) }).scope.topology
	return slices.DeleteFunc(g.adjacencies, func(a *adjacency) bool {
		switch {
		case a.scope.topology != topology:
			g.note("topologies other than the first, such as IPv6's, are left out", "")
		case a.from == a.to, a.from.lan != "" && a.to.lan != "":
		case a.to.lan == "" && !a.to.present, a.from.lan == "" && !a.from.present:
			g.note("adjacencies left out, as the database lacks the router at the other end", a.String())
		default:
			return false
		}
		return true
	})
}

// preferIPv4 serves a source that lists a link once for each family.
func preferIPv4(list []*adjacency) []*adjacency {
	if len(list) > 1 && slices.ContainsFunc(list, func(a *adjacency) bool { return a.local.Is4() }) {
		return slices.DeleteFunc(list, func(a *adjacency) bool { return a.local.Is6() })
	}
	return list
}

func byRouters(a, b circuit) int {
	return cmp.Or(a.out.from.rank-b.out.from.rank, a.back.from.rank-b.back.from.rank)
}

func byScope(a, b circuit) int { return a.out.scope.compare(b.out.scope) }

func byContent(a, b circuit) int {
	return cmp.Or(cmp.Compare(a.lan(), b.lan()), a.out.compare(b.out), a.back.compare(b.back), a.out.to.rank-b.out.to.rank)
}

// distinct sorts circuits, and keeps one of each that several scopes have.
func distinct(all []circuit) []circuit {
	slices.SortFunc(all, func(a, b circuit) int {
		if order := byRouters(a, b); order != 0 {
			return order
		}
		return cmp.Or(byScope(a, b), byContent(a, b))
	})
	kept := make([]circuit, 0, len(all))
	for parallel := range runs(all, byRouters) {
		start := len(kept)
		for inScope := range runs(parallel, byScope) {
			kept = append(kept, unseen(kept[start:], inScope)...)
		}
		slices.SortStableFunc(kept[start:], byContent)
	}
	return kept
}

// maxCompared bounds the parallel links among which a scope's are looked for, one by one.
const maxCompared = 256

// unseen returns the circuits of a scope that are none of those known between the same routers.
// A LAN's name does not tell, since each level elects its own pseudonode.
func unseen(known, more []circuit) []circuit {
	if len(known) == 0 {
		return more
	}
	free := slices.Clone(known[:min(len(known), maxCompared)])
	for _, same := range []func(a, b circuit) bool{
		func(a, b circuit) bool { return a.out.local.IsValid() && a.out.local == b.out.local && !differ(a, b) },
		func(a, b circuit) bool { return a.lan() == b.lan() && !differ(a, b) },
		func(a, b circuit) bool { return !differ(a, b) },
	} {
		more = slices.DeleteFunc(more, func(c circuit) bool {
			i := slices.IndexFunc(free, func(k circuit) bool { return same(k, c) })
			if i >= 0 {
				free = slices.Delete(free, i, i+1)
			}
			return i >= 0
		})
	}
	return more
}

func differ(a, b circuit) bool {
	return (a.lan() == "") != (b.lan() == "") || otherAddress(a.out.local, b.out.local) || otherAddress(a.back.local, b.back.local) ||
		otherID(a.out.localID, b.out.localID)
}

func otherAddress(a, b netip.Addr) bool { return a.BitLen() == b.BitLen() && a != b }

func otherID(a, b uint32) bool { return a != 0 && b != 0 && a != b }
