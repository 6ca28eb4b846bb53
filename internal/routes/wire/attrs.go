package wire

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
)

// Attrs is a route's attributes, split from what depends on the container.
type Attrs struct {
	// Plain has AS numbers of four bytes, and neither MP_REACH_NLRI nor MP_UNREACH_NLRI.
	Plain []byte
	// Reach and Unreach are the values of those two.
	Reach, Unreach []byte
	// NextHop is the NEXT_HOP attribute.
	NextHop netip.Addr
}

var errASPath = errors.New("AS_PATH is malformed")

// Split fills a from raw attributes, reusing its memory. If narrow, their AS numbers take two bytes.
func (a *Attrs) Split(raw []byte, narrow bool) error {
	*a = Attrs{Plain: a.Plain[:0]}
	for rest := raw; len(rest) > 0; {
		code, value, size := CutAttr(rest)
		switch {
		case size == 0:
			return ErrCutOff
		case code == MPReach:
			a.Reach = value
		case code == MPUnreach:
			a.Unreach = value
		case code == as4Path || code == as4Aggregator: // merged below, or void (RFC 6793 section 4.1)
		case code == ASPath && narrow:
			path, ok := widen(value, wideTail(raw))
			if !ok {
				return errASPath
			}
			a.Plain = AppendAttr(a.Plain, rest[0], code, path)
		case code == Aggregator && len(value) == 6:
			wide := Find(raw, as4Aggregator)
			if len(wide) != 8 || binary.BigEndian.Uint16(value) != asTrans {
				wide = append([]byte{0, 0}, value...)
			}
			a.Plain = AppendAttr(a.Plain, rest[0], code, wide)
		default:
			if code == NextHop {
				a.NextHop = Hop(value)
			}
			a.Plain = append(a.Plain, rest[:size]...)
		}
		rest = rest[size:]
	}
	return nil
}

// DropFirstAS takes an AS off the front of the path, if it is there.
func (a *Attrs) DropFirstAS(asn uint32) {
	for at := 0; at < len(a.Plain); {
		code, path, size := CutAttr(a.Plain[at:])
		if code != ASPath {
			at += size
			continue
		}
		if len(path) < 6 || path[0] != SegmentSequence || path[1] == 0 || binary.BigEndian.Uint32(path[2:]) != asn {
			return
		}
		shorter := path[6:]
		if path[1] > 1 {
			shorter = append([]byte{SegmentSequence, path[1] - 1}, shorter...)
		}
		a.Plain = slices.Replace(a.Plain, at, at+size, AppendAttr(nil, a.Plain[at], ASPath, shorter)...)
		return
	}
}

// AppendAttr adds an attribute to a list.
func AppendAttr(attrs []byte, flags, code byte, value []byte) []byte {
	if len(value) > 0xFF {
		attrs = binary.BigEndian.AppendUint16(append(attrs, flags|flagExtended, code), uint16(len(value)))
	} else {
		attrs = append(attrs, flags&^flagExtended, code, byte(len(value)))
	}
	return append(attrs, value...)
}
