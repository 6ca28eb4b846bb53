package optimizer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
)

const (
	// maxCost keeps every path's cost exact in a float64.
	maxCost       = 1 << 32
	maxBackground = 1e15
	// maxTraffic keeps sums of rates, and what is left of a capacity, far from overflow.
	maxTraffic = 1 << 60
)

// names finds the parts of a valid Problem by what a Plan calls them.
type names struct {
	routers, edges, neighbors map[string]int
	prefixes                  map[netip.Prefix]int
	// places has the number of each of the Problem's prefixes in the indexed one.
	places []int32
}

// prefix returns a prefix's number in the indexed problem.
func (n *names) prefix(prefix netip.Prefix) (k int, known bool) {
	if k, known = n.prefixes[prefix]; known {
		k = int(n.places[k])
	}
	return k, known
}

func within[T any](i int, list []T) bool { return i >= 0 && i < len(list) }

func indexByName[T any](kind string, list []T, name func(T) string) (map[string]int, error) {
	index := make(map[string]int, len(list))
	for i, item := range list {
		n := name(item)
		if _, taken := index[n]; taken || n == "" {
			return nil, fmt.Errorf("%s %d is named %q: want a name of its own", kind, i, n)
		}
		index[n] = i
	}
	return index, nil
}

func (p *Problem) validate() (*names, error) {
	var n names
	var errs [5]error
	n.routers, errs[0] = indexByName("router", p.Routers, func(r Router) string { return r.Name })
	errs[1] = p.validateParallelLinks()
	n.edges, errs[2] = indexByName("edge", p.Edges, func(e Edge) string { return e.Name })
	n.neighbors, errs[3] = indexByName("neighbor", p.Neighbors, func(h Neighbor) string { return h.Name })
	errs[4] = cmp.Or(p.validateNetwork(), p.validateLevels())
	err := errors.Join(errs[:]...)
	if err == nil {
		n.prefixes, err = p.validatePrefixes()
	}
	if err != nil {
		return nil, fmt.Errorf("invalid problem: %w", err)
	}
	return &n, nil
}

// validateParallelLinks makes sure that a Plan can tell them apart.
func (p *Problem) validateParallelLinks() error {
	seen := make(map[Link]bool, len(p.Links))
	for _, l := range p.Links {
		key := Link{Name: l.Name, A: min(l.A, l.B), B: max(l.A, l.B)}
		if seen[key] {
			return fmt.Errorf("two links between routers %d and %d are named %q: want a name for each", l.A, l.B, l.Name)
		}
		seen[key] = true
	}
	return nil
}

func validBackground(a, b int64) bool { return min(a, b) >= 0 && max(a, b) <= maxBackground }

func (p *Problem) validateNetwork() error {
	if u := p.MaxUtilization; math.IsNaN(u) || u < 0 || u > 1 {
		return fmt.Errorf("MaxUtilization is %v: want 0 to 1", u)
	}
	if p.MaxPaths < 0 {
		return fmt.Errorf("MaxPaths is %d: want 0 or more", p.MaxPaths)
	}
	if p.MaxSteered < 0 {
		return fmt.Errorf("MaxSteered is %d: want 0 or more", p.MaxSteered)
	}
	for _, l := range p.Links {
		switch {
		case !within(l.A, p.Routers) || !within(l.B, p.Routers) || l.A == l.B:
			return fmt.Errorf("link %q joins %d and %d: want two different routers", l.Name, l.A, l.B)
		case l.Cost < 0 || l.Cost > maxCost:
			return fmt.Errorf("link %q costs %d: want 0 to %d", l.Name, l.Cost, int64(maxCost))
		case l.ReverseCost < 0 || l.ReverseCost > maxCost:
			return fmt.Errorf("link %q costs %d from B to A: want 0 to %d", l.Name, l.ReverseCost, int64(maxCost))
		case !validBackground(l.BackgroundAB, l.BackgroundBA):
			return fmt.Errorf("link %q has the background %d and %d: want 0 to %d", l.Name, l.BackgroundAB, l.BackgroundBA, int64(maxBackground))
		case l.Capacity < 0:
			return fmt.Errorf("link %q has capacity %d: want 0 or more", l.Name, l.Capacity)
		}
	}
	for _, e := range p.Edges {
		switch {
		case !within(e.Router, p.Routers):
			return fmt.Errorf("edge %q is on router %d, which does not exist", e.Name, e.Router)
		case e.EgressCost < 0 || e.EgressCost > maxCost:
			return fmt.Errorf("edge %q costs %d: want 0 to %d", e.Name, e.EgressCost, int64(maxCost))
		case !validBackground(e.BackgroundIn, e.BackgroundOut):
			return fmt.Errorf("edge %q has the background %d and %d: want 0 to %d", e.Name, e.BackgroundIn, e.BackgroundOut, int64(maxBackground))
		case e.IngressCapacity < 0 || e.EgressCapacity < 0:
			return fmt.Errorf("edge %q has a negative capacity: want 0 or more", e.Name)
		}
	}
	for _, h := range p.Neighbors {
		for _, edges := range [][]int{h.Edges4, h.Edges6} {
			for _, e := range edges {
				if !within(e, p.Edges) {
					return fmt.Errorf("neighbor %q is on edge %d, which does not exist", h.Name, e)
				}
			}
		}
	}
	return nil
}

func (p *Problem) validateLevels() error {
	type direction struct {
		edge int
		out  bool
	}
	if p.MaxExtraCost < 0 {
		return fmt.Errorf("MaxExtraCost is %d: want 0 or more", p.MaxExtraCost)
	}
	taken := map[direction]bool{}
	for _, l := range p.Levels {
		if l.Rate < 0 || l.Price < 0 || math.IsNaN(l.Price) || math.IsInf(l.Price, 0) {
			return fmt.Errorf("contract %q has the level %d and the price %v: want 0 or more", l.Contract, l.Rate, l.Price)
		}
		for _, e := range l.Edges {
			if !within(e, p.Edges) || taken[direction{e, l.Out}] {
				return fmt.Errorf("contract %q has edge %d: want one that exists, in one level for each direction", l.Contract, e)
			}
			taken[direction{e, l.Out}] = true
		}
	}
	return nil
}

func (p *Problem) validatePrefixes() (map[netip.Prefix]int, error) {
	index := make(map[netip.Prefix]int, len(p.Prefixes))
	exitOf := make([]int, len(p.Edges)+len(p.Routers)) // 1 + the last prefix that had this exit
	var offered int64
	for k := range p.Prefixes {
		prefix := &p.Prefixes[k]
		if index[prefix.Prefix] = k; len(index) != k+1 || !prefix.Prefix.IsValid() {
			return nil, fmt.Errorf("prefix %d is %s: want each a valid prefix, once", k, prefix.Prefix)
		}
		for i, x := range prefix.Exits {
			if !p.validExit(x) || exitOf[p.exitPort(x)] == k+1 {
				return nil, fmt.Errorf("%s: exit %d is %+v: want an edge or router that exists, once", prefix.Prefix, i, x)
			}
			exitOf[p.exitPort(x)] = k + 1
		}
		for _, e := range prefix.FixedMED {
			if !within(e, p.Edges) {
				return nil, fmt.Errorf("%s: FixedMED has edge %d, which does not exist", prefix.Prefix, e)
			}
		}
		for i, f := range prefix.Flows {
			if !p.validFlow(f) {
				return nil, fmt.Errorf("%s: flow %d is %+v: want a source and an ingress that exist", prefix.Prefix, i, f)
			}
			if f.Rate < 0 || f.Rate > maxTraffic-offered {
				return nil, fmt.Errorf("%s: flow %d has rate %d: want 0 or more, and at most 2^60 in all", prefix.Prefix, i, f.Rate)
			}
			offered += f.Rate
		}
	}
	return index, nil
}

func (p *Problem) validExit(x Exit) bool {
	return (within(x.Edge, p.Edges) || x.Edge == None && within(x.Router, p.Routers)) &&
		(x.Neighbor == None || within(x.Neighbor, p.Neighbors))
}

func (p *Problem) validFlow(f Flow) bool {
	if f.Neighbor == None {
		return within(f.Router, p.Routers)
	}
	return within(f.Neighbor, p.Neighbors) && (f.Ingress == None || within(f.Ingress, p.Edges))
}
