package exits

import (
	"net/netip"

	"github.com/mppfd/mppfd/internal/routes/rib"
)

// imports applies the filters of mppfd's own sessions. Package bgp writes the same rules as GoBGP
// policy, for the routes that pass unsteered.
func (s *Selector) imports(prefix netip.Prefix, attrs *rib.Attrs, neighbor int) bool {
	shortest, longest := s.cfg.BGP.PrefixLengths.Of(prefix.Addr())
	return prefix.Bits() >= shortest && prefix.Bits() <= longest &&
		attrs.FirstAS == s.cfg.Neighbors[neighbor].ASN &&
		!s.loops(attrs) &&
		s.listed(prefix, neighbor) &&
		!s.ROAs.Invalid(prefix, attrs.OriginAS)
}

func (s *Selector) listed(prefix netip.Prefix, neighbor int) bool {
	return neighbor == None || s.allowed[neighbor] == nil || s.allowed[neighbor].LookupPrefix(prefix)
}

func (s *Selector) loops(attrs *rib.Attrs) bool {
	for asn := range attrs.ASPath() {
		if asn == s.cfg.ASN {
			return true
		}
	}
	return false
}

func (s *Selector) steered(attrs *rib.Attrs) bool {
	for t := range attrs.Tags() {
		if t == s.tags.Steered() {
			return true
		}
	}
	return false
}
