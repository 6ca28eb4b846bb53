package filter

import (
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/bogon"
)

// Prefixes is a set of prefixes, with all that lie inside them.
type Prefixes struct {
	// Name is for listings of the policy, and What ends the sentence "the prefix is".
	Name, What string
	// List is sorted, and no entry lies inside another.
	List  []netip.Prefix
	table bart.Lite
}

func newPrefixes(name, what string, list []netip.Prefix) *Prefixes {
	set := &Prefixes{Name: name, What: what}
	for _, prefix := range slices.SortedFunc(slices.Values(list), netip.Prefix.Compare) {
		if !set.Holds(prefix) {
			set.List = append(set.List, prefix)
			set.table.Insert(prefix)
		}
	}
	return set
}

// Holds reports whether a prefix is in the set.
func (p *Prefixes) Holds(prefix netip.Prefix) bool {
	return len(p.List) > 0 && p.table.LookupPrefix(prefix)
}

// split returns the entries of a list that are in the set, and the others.
func (p *Prefixes) split(list []netip.Prefix) (in, out []netip.Prefix) {
	for _, prefix := range list {
		if p.Holds(prefix) {
			in = append(in, prefix)
		} else {
			out = append(out, prefix)
		}
	}
	return in, out
}

// sharedSets are the same for all neighbors.
type sharedSets struct {
	bogons, own, allowed *Prefixes
	// exchanges are the edges' subnets that are not ours.
	exchanges *Prefixes
	// assigned is what customers list of our public space. They may have a second provider.
	assigned *Prefixes
	// private is what we and the customers list of private space.
	private     *Prefixes
	ownIsListed bool
}

func newSharedSets(cfg *config.Config) *sharedSets {
	s := &sharedSets{
		bogons: newPrefixes("bogons", "private or reserved", bogon.Prefixes()), allowed: newPrefixes("allowed", "", cfg.BGP.Allow.Prefixes),
		own: newPrefixes("own", "in bgp.own_prefixes", cfg.BGP.OwnPrefixes), ownIsListed: cfg.BGP.OwnPrefixes != nil,
	}
	var subnets, listed []netip.Prefix
	for _, e := range cfg.Edges {
		subnets = append(subnets, e.Subnets...)
	}
	for _, n := range cfg.Neighbors {
		if n.Role == config.Customer {
			listed = append(listed, n.Prefixes...)
		}
	}
	_, subnets = s.own.split(subnets)
	private, public := s.bogons.split(listed)
	ownPrivate, _ := s.bogons.split(cfg.BGP.OwnPrefixes)
	assigned, _ := s.own.split(public)
	s.exchanges, s.assigned = newPrefixes("exchanges", "in an edge's subnets", subnets), newPrefixes("assigned", "", assigned)
	s.private = newPrefixes("listed-private", "", append(private, ownPrivate...))
	return s
}

// give fills in a neighbor's sets. An entry of its list exempts only if it lies wholly in refused space, so 0.0.0.0/0 does not.
func (s *sharedSets) give(f *Neighbor, n *config.Neighbor) {
	if len(n.Prefixes) > 0 {
		f.Listed = newPrefixes("listed", "", n.Prefixes)
	}
	if s.ownIsListed {
		f.Own = s.own
	}
	private, public := s.bogons.split(n.Prefixes)
	ours, _ := s.own.split(public)
	allowed := newPrefixes("allowed", "", n.Allow.Prefixes)
	f.In.Refused, f.In.Exempt = []*Prefixes{s.bogons, s.own, s.exchanges}, []*Prefixes{s.allowed, allowed, s.assigned, newPrefixes("listed", "", slices.Concat(private, ours))}
	f.Out.Refused, f.Out.Exempt = []*Prefixes{s.bogons, s.exchanges}, []*Prefixes{s.allowed, allowed}
	if n.Role == config.Customer && len(private) > 0 {
		f.Out.Exempt = append(f.Out.Exempt, s.private)
	}
}
