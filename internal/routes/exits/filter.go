package exits

import (
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// imports applies the filters of mppfd's own sessions. Package plain writes the same rules as GoBGP
// policy, for the routes that pass unsteered.
func (s *Selector) imports(prefix netip.Prefix, attrs *rib.Attrs, neighbor int) bool {
	shortest, longest := s.cfg.BGP.PrefixLengths.Of(prefix.Addr())
	return prefix.Bits() >= shortest && prefix.Bits() <= longest &&
		attrs.FirstAS == s.cfg.Neighbors[neighbor].ASN &&
		!attrs.Holds(s.cfg.ASN) && !leaked(attrs, &s.cfg.Neighbors[neighbor]) &&
		s.listed(prefix, neighbor) &&
		!s.ROAs.Invalid(prefix, attrs.OriginAS)
}

func (s *Selector) listed(prefix netip.Prefix, neighbor int) bool {
	return neighbor == None || s.allowed[neighbor] == nil || s.allowed[neighbor].LookupPrefix(prefix)
}

// leaked applies RFC 9234 section 5.
func leaked(attrs *rib.Attrs, from *config.Neighbor) bool {
	return attrs.Flags&rib.OnlyToCustomer != 0 && (from.Role == config.Customer || from.Role == config.Peer && attrs.OTC() != from.ASN)
}

// inFeed reports whether a route that came by iBGP is a copy of what BMP reports. A feed may leave out any session or family.
func (s *Selector) inFeed(source *rib.Source, attrs *rib.Attrs, routes []rib.Route) bool {
	place, located := s.Locate(source, attrs.NextHop, attrs.FirstAS)
	if located = located && attrs.Flags&rib.Reflected == 0; located && s.Covered[Address{source.Router, attrs.NextHop}] {
		return true
	}
	return slices.ContainsFunc(routes, func(other rib.Route) bool {
		if other.Source.Kind != rib.FromRouter || !other.Source.Peer.IsValid() {
			return false
		}
		reported := other.Attrs()
		at, _ := s.Locate(other.Source, reported.NextHop, reported.FirstAS)
		return reported.FirstAS == attrs.FirstAS && reported.PathLen == attrs.PathLen && (!located || at == place)
	})
}
