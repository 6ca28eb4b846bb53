// Package wire reads the parts of a BGP UPDATE that MRT dumps and BMP feeds carry. Unlike GoBGP's
// decoders it allocates nothing, which is most of the cost of reading a full table.
package wire

import (
	"errors"
	"net/netip"
)

// Path attribute flags and type codes (RFC 4271 section 4.3 and the IANA registry).
const (
	FlagTransitive = 0x40
	flagExtended   = 0x10

	Origin        = 1
	ASPath        = 2
	NextHop       = 3
	MED           = 4
	LocalPref     = 5
	aggregator    = 7
	Communities   = 8
	OriginatorID  = 9
	mpReach       = 14
	mpUnreach     = 15
	as4Path       = 17
	as4Aggregator = 18
	Large         = 32
	OTC           = 35
)

// AS_PATH segment types.
const (
	SegmentSet      = 1
	SegmentSequence = 2
)

// Address families and the unicast SAFI (RFC 4760).
const (
	AFIIPv4     = 1
	AFIIPv6     = 2
	SAFIUnicast = 1
)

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
