package linkstate

import (
	"cmp"
	"net/netip"
	"slices"
)

// pairing finds the reverse of each of the parallel adjacencies between two routers. Out and back hold those still without one.
type pairing struct {
	circuits  []circuit
	out, back []*adjacency
}

// pair adds the circuits between two routers, going from the best evidence to the worst.
func (g *graph) pair(circuits []circuit, out, back []*adjacency) []circuit {
	// The IGPs ask no more of a single link, whose ends may even be in different subnets.
	if len(out) == 1 && len(back) == 1 && (!namesAnother(out[0], back[0]) || !namesAnother(back[0], out[0])) {
		return append(circuits, circuit{out[0], back[0]})
	}
	p := &pairing{circuits, out, back}
	local, remote := func(a *adjacency) netip.Addr { return a.local }, func(a *adjacency) netip.Addr { return a.remote }
	localID, remoteID := func(a *adjacency) uint32 { return a.localID }, func(a *adjacency) uint32 { return a.remoteID }
	match(p, remoteID, localID)
	match(p, localID, remoteID)
	match(p, remote, local)
	match(p, local, remote)
	match(p, subnetOf, subnetOf)
	for _, hostBits := range []int{1, 2} { // for routers that do not advertise their links' subnets
		block := func(a *adjacency) netip.Prefix {
			prefix, _ := a.local.Prefix(a.local.BitLen() - hostBits) // none, without an address
			return prefix
		}
		match(p, block, block)
	}
	p.matchMetrics()
	cost := func(a *adjacency) int64 { return a.cost }
	match(p, cost, cost)
	for _, list := range [][]*adjacency{p.out, p.back} {
		slices.SortStableFunc(list, func(a, b *adjacency) int { return cmp.Compare(a.cost, b.cost) })
	}
	anyOne := func(*adjacency) bool { return true }
	match(p, anyOne, anyOne)
	g.oneWay(p.out)
	g.oneWay(p.back)
	return p.circuits
}

func subnetOf(a *adjacency) netip.Prefix { return a.from.subnet(a.local) }

// match pairs those whose keys are equal and not zero, unless something shows them to be of two links.
func match[K comparable](p *pairing, outKey, backKey func(*adjacency) K) {
	if len(p.out) == 0 || len(p.back) == 0 {
		return
	}
	var none K
	waiting := map[K][]int{}
	for i, b := range p.back {
		if key := backKey(b); key != none {
			waiting[key] = append(waiting[key], i)
		}
	}
	p.out = slices.DeleteFunc(p.out, func(a *adjacency) bool {
		key := outKey(a)
		list := waiting[key]
		if len(list) == 0 || contradict(a, p.back[list[0]]) {
			return false
		}
		p.circuits = append(p.circuits, circuit{a, p.back[list[0]]})
		p.back[list[0]], waiting[key] = nil, list[1:]
		return true
	})
	p.back = slices.DeleteFunc(p.back, func(b *adjacency) bool { return b == nil })
}

// namesAnother reports that the far end which a gives is not b.
func namesAnother(a, b *adjacency) bool {
	return otherID(a.remoteID, b.localID) || otherAddress(a.remote, b.local)
}

func contradict(a, b *adjacency) bool {
	if a.remote.IsValid() && a.remote == b.local && a.local != b.local && !otherID(a.remoteID, b.localID) {
		return false
	}
	here, there := subnetOf(a), subnetOf(b)
	return namesAnother(a, b) || namesAnother(b, a) || here.IsValid() && there.IsValid() && !here.Overlaps(there)
}

// matchMetrics serves a source without addresses: each end advertises a link's subnet at its own cost of that link.
func (p *pairing) matchMetrics() {
	if len(p.out) == 0 || len(p.back) == 0 {
		return
	}
	near, far := p.out[0].from, p.back[0].from
	unclaimed := map[*node]map[int64][]*adjacency{near: {}, far: {}}
	for _, a := range slices.Concat(p.out, p.back) {
		unclaimed[a.from][a.cost] = append(unclaimed[a.from][a.cost], a)
	}
	if len(far.prefixes) < len(near.prefixes) {
		near, far = far, near
	}
	subnets := map[*adjacency]netip.Prefix{}
	for _, r := range near.prefixes {
		metric, shared := far.metric(r.prefix)
		if here, there := unclaimed[near][r.metric], unclaimed[far][metric]; shared && !r.prefix.IsSingleIP() && len(here) > 0 && len(there) > 0 {
			subnets[here[0]], subnets[there[0]] = r.prefix, r.prefix
			unclaimed[near][r.metric], unclaimed[far][metric] = here[1:], there[1:]
		}
	}
	subnet := func(a *adjacency) netip.Prefix { return subnets[a] }
	match(p, subnet, subnet)
}
