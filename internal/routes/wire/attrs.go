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
		case code == mpReach:
			a.Reach = value
		case code == mpUnreach:
			a.Unreach = value
		case code == as4Path || code == as4Aggregator: // merged below, or void (RFC 6793 section 4.1)
		case code == ASPath && narrow:
			path, ok := widen(value, find(raw, as4Path))
			if !ok {
				return errASPath
			}
			a.Plain = appendAttr(a.Plain, rest[0], code, path)
		case code == aggregator && len(value) == 6:
			wide := find(raw, as4Aggregator)
			if len(wide) != 8 {
				wide = append([]byte{0, 0}, value...)
			}
			a.Plain = appendAttr(a.Plain, rest[0], code, wide)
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
		a.Plain = slices.Replace(a.Plain, at, at+size, appendAttr(nil, a.Plain[at], ASPath, shorter)...)
		return
	}
}

func find(attrs []byte, want byte) []byte {
	for {
		code, value, size := CutAttr(attrs)
		if size == 0 || code == want {
			return value
		}
		attrs = attrs[size:]
	}
}

func appendAttr(attrs []byte, flags, code byte, value []byte) []byte {
	if len(value) > 0xFF {
		attrs = binary.BigEndian.AppendUint16(append(attrs, flags|flagExtended, code), uint16(len(value)))
	} else {
		attrs = append(attrs, flags&^flagExtended, code, byte(len(value)))
	}
	return append(attrs, value...)
}

// pathLength counts as the decision process does, for AS numbers of the given width.
func pathLength(path []byte, width int) (length int, ok bool) {
	for len(path) >= 2 {
		kind, n := path[0], int(path[1])
		if n == 0 || len(path) < 2+width*n {
			return 0, false
		}
		switch kind {
		case SegmentSequence:
			length += n
		case SegmentSet:
			length++
		}
		path = path[2+width*n:]
	}
	return length, len(path) == 0
}

// widen rebuilds a path from AS_PATH and AS4_PATH (RFC 6793 section 4.2.3).
func widen(path, tail []byte) (wide []byte, ok bool) {
	length, ok := pathLength(path, 2)
	if !ok {
		return nil, false
	}
	tailLength, ok := pathLength(tail, 4)
	if !ok || tailLength > length || tailLength == 0 {
		tail, tailLength = nil, 0
	}
	for keep := length - tailLength; len(path) > 0; path = path[2+2*int(path[1]):] {
		kind, n := path[0], int(path[1])
		if keep == 0 && (kind == SegmentSequence || kind == SegmentSet) {
			break
		}
		switch kind {
		case SegmentSequence:
			n = min(n, keep)
			keep -= n
		case SegmentSet:
			keep--
		}
		wide = append(wide, kind, byte(n))
		for i := range n {
			wide = append(wide, 0, 0, path[2+2*i], path[3+2*i])
		}
	}
	wide = append(wide, tail...)
	return wide, len(wide) <= 0xFFFF
}
