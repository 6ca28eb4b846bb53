package rib

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"iter"
	"net/netip"

	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// DefaultLocalPref is what routers assume of a route that has none.
const DefaultLocalPref = 100

// Flags are the facts about a route that decide whether it may be steered.
type Flags uint16

// The flags.
const (
	NoExport         Flags = 1 << iota // RFC 1997, NO_EXPORT_SUBCONFED included
	NoAdvertise                        // RFC 1997
	Blackhole                          // RFC 7999
	GracefulShutdown                   // RFC 8326
	Stale                              // LLGR_STALE, RFC 9494
	Reflected                          // has an ORIGINATOR_ID, RFC 4456
	OnlyToCustomer                     // RFC 9234
	HasMED
	// Confederated marks a path with segments of RFC 5065.
	Confederated
	// Unreadable marks a route that a router holds, and of which mppfd knows only the prefix.
	Unreadable
)

// Attrs are the path attributes of a route. They are comparable.
type Attrs struct {
	NextHop netip.Addr
	// Transitive holds, as on the wire, the attributes that a copy of the route must carry.
	Transitive string
	LocalPref  uint32
	MED        uint32
	// FirstAS and OriginAS are the ends of the AS_PATH, or 0 where it is empty or ends in a set.
	FirstAS, OriginAS uint32
	// Originator is the BGP identifier of the router whose route a reflector has passed on.
	Originator uint32 `json:",omitempty"`
	// PathLen counts as the decision process does: a set is one, a confederation none.
	PathLen uint16
	Origin  uint8
	Flags   Flags
}

// ParseAttrs reads path attributes whose AS numbers take four bytes. MP_REACH_NLRI is skipped:
// its form depends on the container, so the caller sets NextHop from it.
func ParseAttrs(raw []byte) (Attrs, error) {
	a := Attrs{LocalPref: DefaultLocalPref}
	var room [512]byte
	transitive := room[:0]
	for len(raw) > 0 {
		code, value, size := wire.CutAttr(raw)
		if size == 0 {
			return Attrs{}, wire.ErrCutOff
		}
		if !a.read(code, value) {
			return Attrs{}, fmt.Errorf("path attribute %d is malformed", code)
		}
		if raw[0]&wire.FlagTransitive != 0 && code != wire.NextHop && code != wire.LocalPref {
			transitive = append(transitive, raw[:size]...)
		}
		raw = raw[size:]
	}
	a.Transitive = string(transitive)
	return a, nil
}

// AttrsOf reads the attributes of a vetted UPDATE, but for the next hop. On an error they are Unreadable.
func AttrsOf(u *wire.Update) (Attrs, error) {
	a, err := ParseAttrs(u.Plain)
	if err = cmp.Or(u.Malformed, err); err != nil {
		a = Attrs{Flags: Unreadable}
	}
	return a, err
}

func (a *Attrs) read(code byte, value []byte) (ok bool) {
	switch code {
	case wire.Origin:
		if len(value) != 1 {
			return false
		}
		a.Origin = value[0]
	case wire.ASPath:
		return a.readASPath(value)
	case wire.NextHop:
		a.NextHop, ok = netip.AddrFromSlice(value)
		return ok
	case wire.MED, wire.LocalPref:
		if len(value) != 4 {
			return false
		}
		if n := binary.BigEndian.Uint32(value); code == wire.MED {
			a.MED, a.Flags = n, a.Flags|HasMED
		} else {
			a.LocalPref = n
		}
	case wire.Communities:
		for ; len(value) >= 4; value = value[4:] {
			a.Flags |= wellKnown(binary.BigEndian.Uint32(value))
		}
		return len(value) == 0
	case wire.Large:
		return len(value)%12 == 0
	case wire.OriginatorID:
		if a.Flags |= Reflected; len(value) == 4 {
			a.Originator = binary.BigEndian.Uint32(value)
		}
	case wire.OTC:
		a.Flags |= OnlyToCustomer
	}
	return true
}

func (a *Attrs) readASPath(value []byte) bool {
	for len(value) >= 2 {
		kind, n := value[0], int(value[1])
		if n == 0 || len(value) < 2+4*n {
			return false
		}
		switch kind {
		case wire.SegmentSequence:
			if a.PathLen == 0 {
				a.FirstAS = binary.BigEndian.Uint32(value[2:])
			}
			a.PathLen += uint16(n)
			a.OriginAS = binary.BigEndian.Uint32(value[4*n-2:])
		case wire.SegmentSet:
			a.PathLen++
			a.OriginAS = 0
		default:
			a.Flags |= Confederated
		}
		value = value[2+4*n:]
	}
	return len(value) == 0
}

func wellKnown(community uint32) Flags {
	switch community {
	case 0xFFFFFF01, 0xFFFFFF03:
		return NoExport
	case 0xFFFFFF02:
		return NoAdvertise
	case 0xFFFF029A:
		return Blackhole
	case 0xFFFF0000:
		return GracefulShutdown
	case 0xFFFF0006:
		return Stale
	}
	return 0
}

// Originated reports whether the path is empty, as that of a router's own prefix is.
func (a Attrs) Originated() bool { return a.PathLen == 0 && a.Flags&(Confederated|Unreadable) == 0 }

// OTC returns the AS that marked the route as only for customers (RFC 9234), or 0.
func (a Attrs) OTC() uint32 {
	if value := wire.Find(a.Transitive, wire.OTC); len(value) == 4 {
		return word(value)
	}
	return 0
}

// Tagged reports whether the route has a large community.
func (a Attrs) Tagged(want tag.Tag) bool {
	for t := range a.Tags() {
		if t == want {
			return true
		}
	}
	return false
}

// ASPath yields every AS number of the path, those in sets included.
func (a Attrs) ASPath() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for value := wire.Find(a.Transitive, wire.ASPath); len(value) >= 2; {
			n := int(value[1])
			for value = value[2:]; n > 0 && len(value) >= 4; n, value = n-1, value[4:] {
				if !yield(word(value)) {
					return
				}
			}
		}
	}
}

// Holds reports whether an AS is anywhere in the path.
func (a Attrs) Holds(want uint32) bool {
	for asn := range a.ASPath() {
		if asn == want {
			return true
		}
	}
	return false
}

// Tags yields the large communities.
func (a Attrs) Tags() iter.Seq[tag.Tag] {
	return func(yield func(tag.Tag) bool) {
		for value := wire.Find(a.Transitive, wire.Large); len(value) >= 12; value = value[12:] {
			if !yield(tag.Tag{ASN: word(value), Function: word(value[4:]), Value: word(value[8:])}) {
				return
			}
		}
	}
}

func word(s string) uint32 {
	return uint32(s[0])<<24 | uint32(s[1])<<16 | uint32(s[2])<<8 | uint32(s[3])
}
