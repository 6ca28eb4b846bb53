package rib

import (
	"encoding/binary"
	"net/netip"
)

// Route is one path to a prefix. Routes that say the same are equal.
type Route struct {
	Source *Source
	// attrs is Attrs packed: the fixed fields, the next hop's length and bytes, Originator if it is Reflected, then Transitive.
	attrs string
	// PathID tells apart the routes of one source to one prefix (RFC 7911).
	PathID uint32
}

// packedHead is the size of the fixed fields and the next hop's length.
const packedHead = 22

// NewRoute makes a route. One value may be added under many prefixes.
func NewRoute(source *Source, pathID uint32, attrs Attrs) Route {
	var room [packedHead + 16 + 4]byte
	head := room[:0]
	for _, n := range [...]uint32{attrs.LocalPref, attrs.MED, attrs.FirstAS, attrs.OriginAS} {
		head = binary.BigEndian.AppendUint32(head, n)
	}
	head = binary.BigEndian.AppendUint16(head, attrs.PathLen)
	size, hop := attrs.NextHop.BitLen()/8, attrs.NextHop.As16()
	head = append(append(head, attrs.Origin, byte(attrs.Flags>>8), byte(attrs.Flags), byte(size)), hop[16-size:]...)
	if attrs.Flags&Reflected != 0 {
		head = binary.BigEndian.AppendUint32(head, attrs.Originator)
	}
	return Route{source, string(head) + attrs.Transitive, pathID}
}

// Attrs returns the route's attributes.
func (r Route) Attrs() Attrs {
	s := r.attrs
	end := packedHead + int(s[packedHead-1])
	var hop [16]byte
	nextHop, _ := netip.AddrFromSlice(hop[:copy(hop[:], s[packedHead:end])])
	a := Attrs{
		LocalPref: word(s), MED: word(s[4:]), FirstAS: word(s[8:]), OriginAS: word(s[12:]),
		PathLen: uint16(s[16])<<8 | uint16(s[17]), Origin: s[18], Flags: Flags(s[19])<<8 | Flags(s[20]),
		NextHop: nextHop, Transitive: s[end:],
	}
	if a.Flags&Reflected != 0 {
		a.Originator, a.Transitive = word(a.Transitive), a.Transitive[4:]
	}
	return a
}
