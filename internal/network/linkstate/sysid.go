package linkstate

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/internal/input"
)

// FRR prints an LSP's id by host name, and its neighbors by system id. This file finds which is which. It never guesses.

const formatFRRISIS = "FRR's IS-IS"

// identities is the search for the system id of each system.
type identities struct {
	owners map[string]*system
	// listers has, for each system id that is named as a neighbor, where it is named.
	listers map[string][]lister
	subnets map[*system]*node
}

type lister struct {
	*lsp
	cost int64
}

func (s *isis) identify(systems []*system, g *graph) error {
	x := &identities{owners: map[string]*system{}, listers: map[string][]lister{}, subnets: map[*system]*node{}}
	byName := map[string]*system{}
	for _, sys := range systems {
		if byName[sys.name()] = sys; systemID.MatchString(sys.printed) {
			x.assign(sys, sys.printed)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(s.hostnames)) {
		x.assign(byName[s.hostnames[id]], id)
	}
	if s.format != formatFRRISIS || len(s.hostnames) > 0 {
		return nil
	}
	x.index(systems)
	x.byAddress(systems)
	byArea := map[string][]*lsp{}
	for _, l := range s.lsps {
		if l.owner != nil {
			byArea[l.area] = append(byArea[l.area], l)
		}
	}
	for _, area := range slices.Sorted(maps.Keys(byArea)) {
		if id := x.byOrder(byArea[area]); id != "" {
			return fmt.Errorf("line %d: %s names neighbors by system id, such as %s, and not all can be matched to host names: "+
				"want `show isis hostname` in the same output, as from vtysh -c 'show isis hostname' -c 'show isis database detail'",
				x.listers[id][0].header.number, input.Clip(x.listers[id][0].owner.name()), input.Clip(id))
		}
	}
	g.note("system ids were worked out from addresses and the order of the LSPs, which cannot always be done: put `show isis hostname` before the database", "")
	return nil
}

func (x *identities) assign(sys *system, id string) {
	if sys != nil && sys.id == "" && x.owners[id] == nil {
		sys.id, x.owners[id] = id, sys
	}
}

func (x *identities) index(systems []*system) {
	for _, sys := range systems {
		all := new(node)
		for _, l := range sys.lsps {
			all.prefixes = append(all.prefixes, l.says.prefixes...)
			for _, n := range l.neighbors {
				if !n.isPseudonode() {
					x.listers[n.system] = append(x.listers[n.system], lister{l, n.cost})
				}
			}
		}
		all.prefixes = slices.DeleteFunc(all.prefixes, func(r reachability) bool { return r.prefix.IsSingleIP() })
		all.tidy()
		x.subnets[sys] = all
	}
}

// byAddress uses TE: the neighbor on a point-to-point link is the one system that has its far address.
func (x *identities) byAddress(systems []*system) {
	holders, far := map[netip.Addr]*system{}, map[netip.Addr]string{}
	for _, sys := range systems {
		for _, l := range sys.lsps {
			for _, n := range l.neighbors {
				if holder, taken := holders[n.local]; taken && holder != sys {
					holders[n.local] = nil
				} else {
					holders[n.local] = sys
				}
				if n.remote.IsValid() && !n.isPseudonode() {
					far[n.remote] = n.system
				}
			}
		}
	}
	for _, addr := range slices.SortedFunc(maps.Keys(far), netip.Addr.Compare) {
		x.assign(holders[addr], far[addr])
	}
}

// byOrder uses that a level's LSPs are printed in the order of their system ids. A dead router is named by no one, so
// there may be more systems than ids. If it cannot tell, it returns one of the ids.
func (x *identities) byOrder(level []*lsp) string {
	var systems []*system
	named := map[string]bool{}
	for _, l := range level {
		if !l.isPseudonode() && l.fragment == "00" {
			systems = append(systems, l.owner)
		}
		for _, n := range l.neighbors {
			named[n.system] = named[n.system] || !n.isPseudonode()
		}
	}
	maps.DeleteFunc(named, func(_ string, isRouter bool) bool { return !isRouter })
	ids := slices.Sorted(maps.Keys(named))
	unknown := slices.IndexFunc(ids, func(id string) bool { return x.owners[id] == nil })
	if unknown < 0 || !slices.ContainsFunc(systems, func(sys *system) bool { return sys.id == "" }) {
		return ""
	}
	if x.place(ids, systems, x.sharesSubnets(false)) || x.place(ids, systems, x.sharesSubnets(true)) ||
		x.place(ids, systems, func(string, *system) bool { return true }) && x.reciprocal(level) {
		return ""
	}
	return ids[unknown]
}

// place assigns the ids if only one way keeps their order: if the earliest place for each is also the latest.
func (x *identities) place(ids []string, systems []*system, plausible func(id string, sys *system) bool) bool {
	fits := func(id string, sys *system) bool {
		return sys.id == id || sys.id == "" && x.owners[id] == nil && plausible(id, sys)
	}
	places, at := make([]int, len(ids)), 0
	for i, id := range ids {
		for at < len(systems) && !fits(id, systems[at]) {
			at++
		}
		if at == len(systems) {
			return false
		}
		places[i], at = at, at+1
	}
	at = len(systems) - 1
	for i, id := range slices.Backward(ids) {
		for !fits(id, systems[at]) {
			at--
		}
		if at != places[i] {
			return false
		}
		at--
	}
	for i, id := range ids {
		x.assign(systems[places[i]], id)
	}
	return true
}

// sharesSubnets asks that a system have a subnet in common with each that names an id. With atCost, that one must also
// advertise the subnet at its cost to the id.
func (x *identities) sharesSubnets(atCost bool) func(id string, sys *system) bool {
	return func(id string, sys *system) bool {
		return !slices.ContainsFunc(x.listers[id], func(l lister) bool {
			if l.owner == sys {
				return !l.isPseudonode()
			}
			return !slices.ContainsFunc(x.subnets[sys].prefixes, func(r reachability) bool {
				metric, shared := x.subnets[l.owner].metric(r.prefix)
				return shared && (!atCost || l.isPseudonode() || metric == l.cost)
			})
		})
	}
}

// reciprocal checks a result that rests on the order alone, as with unnumbered links: every router that is named
// must be named back by each that it names.
func (x *identities) reciprocal(level []*lsp) bool {
	listed := map[[2]lspName]bool{}
	for _, l := range level {
		for _, n := range l.neighbors {
			listed[[2]lspName{{l.owner.id, l.circuit}, n.lspName}] = true
		}
	}
	for pair := range listed {
		if pair[0].system != "" && !listed[[2]lspName{pair[1], pair[0]}] {
			return false
		}
	}
	return true
}
