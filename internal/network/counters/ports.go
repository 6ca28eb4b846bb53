package counters

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/mppfd/mppfd/config"
)

// clues are what the configuration says of a port's interface.
type clues struct {
	name string
	// address is that of a link's end.
	address netip.Addr
	// neighbors holds an edge's session addresses and subnets.
	neighbors []netip.Prefix
	// exported holds the indexes that flow exporters give an edge.
	exported []uint32
}

func (c clues) equal(d clues) bool {
	return c.name == d.name && c.address == d.address && slices.Equal(c.neighbors, d.neighbors) && slices.Equal(c.exported, d.exported)
}

func (p Port) describe(router string) string {
	if p.Edge != "" {
		return "edge " + p.Edge
	}
	return "link " + p.Link + " at router " + router
}

// portsOf returns each router's ports.
func portsOf(cfg *config.Config) map[string]map[Port]clues {
	neighbors, exported := map[string][]netip.Prefix{}, map[string][]uint32{}
	for _, s := range cfg.Sessions() {
		if s.Address.Is4() || s.Address.Is6() && !s.Address.IsLinkLocalUnicast() {
			neighbors[s.Edge] = append(neighbors[s.Edge], netip.PrefixFrom(s.Address, s.Address.BitLen()))
		}
	}
	for _, e := range cfg.Traffic.Collector.Exporters {
		for _, in := range e.Interfaces {
			if in.Index != 0 && !slices.Contains(exported[in.Edge], in.Index) { // a probe's 0 is no ifIndex
				exported[in.Edge] = append(exported[in.Edge], in.Index)
			}
		}
	}
	all := map[string]map[Port]clues{}
	add := func(router string, p Port, c clues) {
		if p.Link != "" && c.name == "" && !c.address.IsValid() {
			return
		}
		if all[router] == nil {
			all[router] = map[Port]clues{}
		}
		all[router][p] = c
	}
	for _, e := range cfg.Edges {
		add(e.Router, Port{Edge: e.Name}, clues{name: e.Interface, neighbors: append(neighbors[e.Name], e.Subnets...), exported: exported[e.Name]})
	}
	for _, l := range cfg.Links {
		add(l.A, Port{Link: l.Name}, clues{name: l.AInterface, address: l.AAddress})
		add(l.B, Port{Link: l.Name, AtB: true}, clues{name: l.BInterface, address: l.BAddress})
	}
	return all
}

// row is an interface in an agent's tables.
type row struct {
	// name is ifName. An old agent has only ifDescr.
	name, description string
	addresses         []netip.Prefix
	up                bool
}

// table holds an agent's interfaces by ifIndex.
type table map[uint32]*row

func (t table) label(index uint32) string {
	return cmp.Or(t[index].name, t[index].description, strconv.FormatUint(uint64(index), 10))
}

func (t table) where(match func(*row) bool) (found []uint32) {
	for index, r := range t {
		if match(r) {
			found = append(found, index)
		}
	}
	slices.Sort(found)
	return found
}

// find returns a port's interfaces.
func (t table) find(c clues) ([]uint32, error) {
	if c.name != "" {
		return t.named(c.name)
	}
	found, err := t.deduce(c)
	if len(found) == 1 && !t[found[0]].up && t[found[0]].name != "" {
		// An agent's addresses may still point to an interface that was deleted and made again.
		if twin := t.matching(t[found[0]].name); len(twin) == 1 {
			return twin, nil
		}
	}
	return found, err
}

func (t table) deduce(c clues) ([]uint32, error) {
	if c.address.IsValid() {
		found := t.where(func(r *row) bool {
			return slices.ContainsFunc(r.addresses, func(p netip.Prefix) bool { return p.Addr() == c.address })
		})
		if len(found) == 0 {
			return nil, fmt.Errorf("no interface has the address %s: set the link's a_interface or b_interface", c.address)
		}
		return t.sole(found, "have the address "+c.address.String())
	}
	found := t.facing(c.neighbors)
	switch {
	case len(found) == 1:
		return found, nil
	case len(c.exported) > 0:
		return t.numbered(c.exported...)
	case len(found) > 1:
		return t.sole(found, "have its neighbors in their subnets")
	}
	return nil, errors.New("no interface has its neighbors in its subnet: set the edge's interface")
}

func (t table) sole(found []uint32, what string) ([]uint32, error) {
	const shown = 5
	if len(found) == 1 {
		return found, nil
	}
	var names []string
	for _, index := range found[:min(len(found), shown)] {
		names = append(names, fmt.Sprintf("%q (ifIndex %d)", t.label(index), index))
	}
	return nil, fmt.Errorf("it is ambiguous, as %d interfaces %s: set its interface to one, such as %s", len(found), what, strings.Join(names, " or "))
}

func (t table) numbered(indexes ...uint32) ([]uint32, error) {
	for _, index := range indexes {
		if t[index] == nil {
			return nil, fmt.Errorf("no interface has the ifIndex %d", index)
		}
	}
	return indexes, nil
}

// matching returns the interfaces that have a name as ifName, or else as ifDescr, or else as ifIndex.
func (t table) matching(name string) []uint32 {
	found := t.where(func(r *row) bool { return r.name == name })
	if up := slices.DeleteFunc(slices.Clone(found), func(i uint32) bool { return !t[i].up }); len(up) == 1 {
		return up // an agent may go on listing an interface that was deleted and made again
	}
	if len(found) == 0 {
		found = t.where(func(r *row) bool { return r.description == name })
	}
	if index, err := strconv.ParseUint(name, 10, 32); len(found) == 0 && err == nil {
		found, _ = t.numbered(uint32(index))
	}
	return found
}

func (t table) named(name string) ([]uint32, error) {
	switch found := t.matching(name); {
	case len(found) > 0:
		return t.sole(found, fmt.Sprintf("are named %q", name))
	case len(t) == 0:
		return nil, errors.New("the agent shows no interfaces: let its view include IF-MIB")
	}
	return nil, fmt.Errorf("no interface is named %q; the nearest is %q", name, t.nearest(name))
}

func (t table) nearest(name string) (best string) {
	least := 0
	for _, index := range slices.Sorted(maps.Keys(t)) {
		for _, s := range [...]string{t[index].name, t[index].description} {
			if d := levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(s)); s != "" && (best == "" || d < least) {
				best, least = s, d
			}
		}
	}
	return best
}

// facing returns the interfaces that have the longest subnet for any of the neighbors.
func (t table) facing(neighbors []netip.Prefix) (found []uint32) {
	for _, n := range neighbors {
		var best []uint32
		longest := 1
		for index, r := range t {
			for _, p := range r.addresses {
				if bits := min(p.Bits(), n.Bits()); p.Overlaps(n) && bits >= longest {
					if bits > longest {
						best, longest = best[:0], bits
					}
					best = append(best, index)
				}
			}
		}
		found = append(found, best...)
	}
	slices.Sort(found)
	return slices.Compact(found)
}
