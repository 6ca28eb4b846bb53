// Package wire reads and writes BGP messages, for sessions, BMP feeds and MRT dumps. It vets all that it reads,
// leaves attributes as their bytes, and allocates next to nothing, which is most of the cost of reading a full table.
package wire

import (
	"errors"
	"iter"
	"net/netip"
)

// Path attribute flags (RFC 4271 section 4.3).
const (
	FlagOptional   = 0x80
	FlagTransitive = 0x40
	flagPartial    = 0x20
	flagExtended   = 0x10
)

// Path attribute type codes (IANA registry).
const (
	Origin          = 1
	ASPath          = 2
	NextHop         = 3
	MED             = 4
	LocalPref       = 5
	AtomicAggregate = 6
	Aggregator      = 7
	Communities     = 8
	OriginatorID    = 9
	ClusterList     = 10
	MPReach         = 14
	MPUnreach       = 15
	Extended        = 16
	as4Path         = 17
	as4Aggregator   = 18
	pmsiTunnel      = 22
	tunnel          = 23
	trafficEng      = 24
	extended6       = 25
	aigp            = 26
	entropyLabel    = 28
	LinkState       = 29
	Large           = 32
	bgpsecPath      = 33
	OTC             = 35
	prefixSID       = 40
	attrSet         = 128
)

// AS_PATH segment types. The last two are of RFC 5065.
const (
	SegmentSet       = 1
	SegmentSequence  = 2
	segmentConfedSeq = 3
	segmentConfedSet = 4
)

// Address families and the unicast SAFI (RFC 4760).
const (
	AFIIPv4     = 1
	AFIIPv6     = 2
	SAFIUnicast = 1
)

// The family of BGP-LS (RFC 9552 section 5.2).
const (
	AFILinkState  = 16388
	SAFILinkState = 71
)

// Families is a set of unicast families, with bit n for AFI n.
type Families uint8

// The families.
const (
	IPv4 Families = 1 << AFIIPv4
	IPv6 Families = 1 << AFIIPv6
)

// FamilyOf returns an address's family.
func FamilyOf(addr netip.Addr) Families {
	if addr.Is4() {
		return IPv4
	}
	return IPv6
}

func family(afi uint16, safi uint8) Families {
	if safi != SAFIUnicast || afi != AFIIPv4 && afi != AFIIPv6 {
		return 0
	}
	return 1 << afi
}

// AFIs yields the number of each family.
func (f Families) AFIs() iter.Seq[byte] {
	return func(yield func(byte) bool) {
		_ = (f&IPv4 == 0 || yield(AFIIPv4)) && (f&IPv6 == 0 || yield(AFIIPv6))
	}
}

// ErrCutOff is a path attribute that is longer than what holds it.
var ErrCutOff = errors.New("path attribute is cut off")

// CutAttr splits off the first attribute. Its size is 0 if it is cut off.
func CutAttr[T string | []byte](attrs T) (code byte, value T, size int) {
	if len(attrs) < 3 {
		return 0, value, 0
	}
	head, length := 3, int(attrs[2])
	if attrs[0]&flagExtended != 0 {
		if len(attrs) < 4 {
			return 0, value, 0
		}
		head, length = 4, length<<8|int(attrs[3])
	}
	if len(attrs) < head+length {
		return 0, value, 0
	}
	return attrs[1], attrs[head : head+length], head + length
}

// Attr is one path attribute.
type Attr struct {
	Flags, Code byte
	Value       []byte
	// Whole includes the header.
	Whole []byte
}

// All yields the attributes of a list, up to one that is cut off.
func All(attrs []byte) iter.Seq[Attr] {
	return func(yield func(Attr) bool) {
		for {
			code, value, size := CutAttr(attrs)
			if size == 0 || !yield(Attr{attrs[0], code, value, attrs[:size]}) {
				return
			}
			attrs = attrs[size:]
		}
	}
}

// Find returns the value of an attribute, or nothing.
func Find[T string | []byte](attrs T, want byte) T {
	for {
		code, value, size := CutAttr(attrs)
		if size == 0 || code == want {
			return value
		}
		attrs = attrs[size:]
	}
}

// CutPrefix splits off a prefix in NLRI form. Its size is 0 if it is malformed.
func CutPrefix(nlri []byte, is6 bool) (prefix netip.Prefix, size int) {
	if len(nlri) == 0 {
		return prefix, 0
	}
	bits := int(nlri[0])
	size = 1 + (bits+7)/8
	if len(nlri) < size || bits > 128 || bits > 32 && !is6 {
		return prefix, 0
	}
	var bytes [16]byte
	copy(bytes[:], nlri[1:size])
	if bits%8 != 0 {
		bytes[bits/8] &= 0xFF << (8 - bits%8)
	}
	if is6 {
		return netip.PrefixFrom(netip.AddrFrom16(bytes), bits), size
	}
	return netip.PrefixFrom(netip.AddrFrom4([4]byte(bytes[:4])), bits), size
}

// Hop reads the next-hop field of MP_REACH_NLRI. Of a global and a link-local address (RFC 2545)
// it gives the global one, unless that is unspecified.
func Hop(field []byte) netip.Addr {
	if len(field) == 32 {
		if global := Hop(field[:16]); !global.IsUnspecified() {
			return global
		}
		field = field[16:]
	}
	addr, _ := netip.AddrFromSlice(field)
	return addr.Unmap()
}
