// Package rpki validates the origin of a route against ROAs (RFC 6811).
package rpki

import (
	"net/netip"

	"github.com/gaissmai/bart"
)

type grant struct {
	maxLength int
	asn       uint32
}

// ROAs is a set of route origin authorisations. A nil or zero one is empty.
type ROAs struct{ table bart.Table[[]grant] }

// Add lets an AS originate a prefix, and those inside it up to maxLength. It must not be called
// once the set is in use.
func (r *ROAs) Add(prefix netip.Prefix, maxLength int, asn uint32) {
	r.table.Modify(prefix, func(grants []grant, _ bool) ([]grant, bool) {
		return append(grants, grant{maxLength, asn}), false
	})
}

// Invalid reports that some ROA covers the prefix and none matches. Origin 0 stands for an AS_SET.
func (r *ROAs) Invalid(prefix netip.Prefix, origin uint32) (covered bool) {
	if r == nil {
		return false
	}
	for _, grants := range r.table.Supernets(prefix) {
		for _, g := range grants {
			if g.asn == origin && origin != 0 && prefix.Bits() <= g.maxLength {
				return false
			}
		}
		covered = true
	}
	return covered
}
