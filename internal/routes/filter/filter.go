// Package filter decides what passes on the sessions that mppfd holds, and with which communities. It serves plans, export
// and the CLI. For the routes that are not steered, package plain writes its import rules as GoBGP's policy.
package filter

import (
	"cmp"
	"encoding/binary"
	"iter"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/bogon"
	"github.com/mppfd/mppfd/internal/routes/community"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/rpki"
	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// Neighbor holds the filters of one neighbor. It does not change.
type Neighbor struct {
	ASN     uint32
	Role    config.Role
	Lengths config.PrefixLengths
	MaxPath int
	// Listed is all that it may announce, and Own all of ours that it is sent. Nil means any.
	Listed, Own *Prefixes
	In, Out     Direction
	// AllowedASNs are the bogons that a path may hold, besides all private ones with AllowsPrivate.
	AllowedASNs   []uint32
	AllowsPrivate bool
	// TransitASNs may not be in its paths. They must end in one of Origins, if there are any.
	TransitASNs, Origins []uint32
	// Discard holds the next hops of its black holes. They are not valid unless it may ask for those.
	Discard config.Blackhole
	// Only and Never are as in config.Export.
	Only, Never    []community.Pattern
	MaxCommunities int

	tags tag.Range
}

// Direction holds the rules that import and export each have.
type Direction struct {
	// A prefix in one of Refused passes only if it is in one of Exempt.
	Refused, Exempt []*Prefixes
	Add, Remove     []community.Pattern
}

func (d *Direction) refuses(prefix netip.Prefix) *Prefixes {
	holds := func(set *Prefixes) bool { return set.Holds(prefix) }
	if i := slices.IndexFunc(d.Refused, holds); i >= 0 && !slices.ContainsFunc(d.Exempt, holds) {
		return d.Refused[i]
	}
	return nil
}

// Sessions holds the filters of each session that mppfd holds, by its address.
type Sessions map[netip.Addr]*Neighbor

// New arranges a configuration's filters.
func New(cfg *config.Config) Sessions {
	sessions := Sessions{}
	var sets *sharedSets
	for i := range cfg.Neighbors {
		n := &cfg.Neighbors[i]
		if !n.Held() {
			continue
		}
		if sets == nil {
			sets = newSharedSets(cfg)
		}
		filters := newNeighbor(cfg, n)
		sets.give(filters, n)
		for _, s := range n.Sessions {
			if s.Speaker == config.SpeakerMppfd {
				sessions[s.Address] = filters
			}
		}
	}
	return sessions
}

func newNeighbor(cfg *config.Config, n *config.Neighbor) *Neighbor {
	b := &cfg.BGP
	f := &Neighbor{
		ASN: n.ASN, Role: n.Role, Lengths: b.PrefixLengths, MaxPath: b.MaxASPathLength, MaxCommunities: b.MaxCommunities, tags: tag.Of(cfg),
		In:   Direction{Add: patterns(n.Import.Add), Remove: patterns(n.Import.Remove)},
		Out:  Direction{Add: patterns(n.Export.Add), Remove: patterns(n.Export.Remove)},
		Only: patterns(n.Export.Only), Never: patterns(n.Export.Never), AllowsPrivate: b.Allow.PrivateASNs || n.Allow.PrivateASNs,
	}
	allowed := slices.Concat([]uint32{n.ASN}, n.OriginASNs, b.Allow.ASNs, n.Allow.ASNs)
	if n.Role == config.Customer || n.Role == config.Peer {
		f.TransitASNs = slices.DeleteFunc(slices.Clone(b.TransitASNs), func(asn uint32) bool { return slices.Contains(allowed, asn) })
	}
	if cfg.SharesASNs(n) {
		for i := range cfg.Neighbors {
			allowed = append(allowed, cfg.Neighbors[i].ASN)
		}
	}
	slices.Sort(allowed)
	f.AllowedASNs = slices.DeleteFunc(slices.Compact(allowed), func(asn uint32) bool { return !bogon.AS(asn) })
	if len(n.OriginASNs) > 0 {
		f.Origins = append([]uint32{n.ASN}, n.OriginASNs...)
	}
	if n.Blackhole && len(n.Prefixes) > 0 {
		f.Discard = b.Blackhole
	}
	return f
}

// DiscardHop returns the next hop of its black holes in the family of an address, if it may ask for them.
func (n *Neighbor) DiscardHop(family netip.Addr) netip.Addr {
	if family.Is4() {
		return n.Discard.NextHop
	}
	return n.Discard.NextHop6
}

// Rejects says why a route from the neighbor is not accepted, or returns "".
func (n *Neighbor) Rejects(prefix netip.Prefix, attrs *rib.Attrs, roas *rpki.ROAs) string {
	shortest, longest := n.Lengths.Of(prefix.Addr())
	switch refused := n.In.refuses(prefix); {
	case n.Listed != nil && !n.Listed.Holds(prefix):
		return "the prefix is not in the neighbor's list"
	case refused != nil:
		return "the prefix is " + refused.What
	case prefix.Bits() < shortest:
		return "the prefix is shorter than bgp.prefix_lengths allows"
	}
	switch fault := cmp.Or(n.pathFault(attrs), n.leak(attrs)); {
	case fault != "":
		return fault
	case attrs.Flags&rib.Blackhole != 0 && n.Role == config.Customer:
		// It is longer than any ROA allows, so the list alone vouches for it (RFC 7999 section 3.3).
		if !n.DiscardHop(prefix.Addr()).IsValid() {
			return "it asks for a black hole, and the neighbor lacks blackhole: true"
		}
	case prefix.Bits() > longest:
		return "the prefix is longer than bgp.prefix_lengths allows"
	case roas.Invalid(prefix, attrs.OriginAS):
		return "it is RPKI-invalid"
	}
	return ""
}

func (n *Neighbor) pathFault(attrs *rib.Attrs) string {
	switch {
	case attrs.FirstAS != n.ASN:
		return "its path does not start with the neighbor's AS"
	case int(attrs.PathLen) > n.MaxPath:
		return "its path is longer than bgp.max_as_path_length"
	case len(n.Origins) > 0 && !slices.Contains(n.Origins, attrs.OriginAS):
		return "its origin is not in the neighbor's origin_asns"
	}
	for asn, inSet := range path(attrs) {
		switch {
		case asn == n.tags.ASN:
			return "its path holds our AS"
		case n.isBogon(asn):
			return "its path holds a private or reserved AS number"
		case !inSet && slices.Contains(n.TransitASNs, asn):
			return "it is a leak: its path holds one of bgp.transit_asns"
		}
	}
	return ""
}

// leak applies RFC 9234 section 5.
func (n *Neighbor) leak(attrs *rib.Attrs) string {
	if attrs.Flags&rib.OnlyToCustomer != 0 && (n.Role == config.Customer || n.Role == config.Peer && attrs.OTC() != n.ASN) {
		return "it is a leak, by its OTC"
	}
	return ""
}

func (n *Neighbor) isBogon(asn uint32) bool {
	if !bogon.AS(asn) || n.AllowsPrivate && bogon.KindOf(asn) == bogon.Private {
		return false
	}
	_, allowed := slices.BinarySearch(n.AllowedASNs, asn)
	return !allowed
}

// path yields the AS numbers that a neighbor would see, and whether each is in a set.
func path(attrs *rib.Attrs) iter.Seq2[uint32, bool] {
	return func(yield func(uint32, bool) bool) {
		for kind, numbers := range wire.Segments([]byte(wire.Find(attrs.Transitive, wire.ASPath))) {
			for ; len(numbers) > 0 && (kind == wire.SegmentSet || kind == wire.SegmentSequence); numbers = numbers[4:] {
				if !yield(binary.BigEndian.Uint32(numbers), kind == wire.SegmentSet) {
					return
				}
			}
		}
	}
}

// Announces reports whether the filters let the neighbor be sent a route. Roles and NO_EXPORT are the caller's matter.
func (n *Neighbor) Announces(prefix netip.Prefix, attrs *rib.Attrs) bool {
	shortest, longest := n.Lengths.Of(prefix.Addr())
	switch own := attrs.PathLen == 0; {
	case prefix.Bits() < shortest, prefix.Bits() > longest, n.Out.refuses(prefix) != nil,
		own && n.Own != nil && !n.Own.Holds(prefix),
		!own && attrs.Flags&rib.Blackhole != 0, // the operator's own is a request to the neighbor
		int(attrs.PathLen) >= n.MaxPath,        // ours is still to come
		len(n.Only) > 0 && !n.hasAny(attrs, n.Only), len(n.Never) > 0 && n.hasAny(attrs, n.Never):
		return false
	}
	for asn := range path(attrs) {
		if asn == n.ASN || asn == n.tags.ASN || n.isBogon(asn) {
			return false
		}
	}
	return true
}
