package wire

import (
	"cmp"
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
)

// AppendNumber adds an attribute that holds one number.
func AppendNumber(attrs []byte, flags, code byte, n uint32) []byte {
	return binary.BigEndian.AppendUint32(append(attrs, flags, code, 4), n)
}

// AppendPrefix adds a prefix in NLRI form.
func AppendPrefix(nlri []byte, prefix netip.Prefix) []byte {
	return append(append(nlri, byte(prefix.Bits())), prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8]...)
}

// AppendKept adds an attribute that is a list, without the items that are not kept, and with more. One that
// stays the same is copied as it is, and one that is left empty, and so malformed, is not added.
func AppendKept(attrs []byte, a Attr, itemSize int, keep func(item []byte) bool, more []byte) []byte {
	var room [256]byte
	kept := room[:0]
	for item := range slices.Chunk(a.Value, itemSize) {
		if keep(item) {
			kept = append(kept, item...)
		}
	}
	switch {
	case len(kept)+len(more) == 0:
		return attrs
	case len(kept) == len(a.Value) && len(more) == 0:
		return append(attrs, a.Whole...)
	}
	return AppendAttr(attrs, a.Flags, a.Code, append(kept, more...))
}

// Announcement is the attributes of a route as they go on the wire, in the order of their codes.
type Announcement struct {
	encoding Encoding
	hop      netip.Addr
	attrs    []byte
}

// Announce encodes attributes that have AS numbers of four bytes and no next hop. That is of the prefixes' family.
func (e Encoding) Announce(plain []byte, nextHop netip.Addr) Announcement {
	list := make([]Attr, 0, 12)
	add := func(flags, code byte, value []byte) {
		list = append(list, Attr{Code: code, Whole: AppendAttr(nil, flags, code, value)})
	}
	for a := range All(plain) {
		switch {
		case e.Narrow && a.Code == ASPath:
			narrow, wide := narrowPath(a.Value)
			if add(a.Flags, a.Code, narrow); len(wide) > 0 {
				add(optionalTransitive, as4Path, wide)
			}
		case e.Narrow && a.Code == Aggregator && len(a.Value) == 8:
			asn := binary.BigEndian.Uint32(a.Value)
			if add(a.Flags, a.Code, append(binary.BigEndian.AppendUint16(nil, narrowAS(asn)), a.Value[4:]...)); asn > math.MaxUint16 {
				add(optionalTransitive, as4Aggregator, a.Value)
			}
		default:
			list = append(list, a)
		}
	}
	if nextHop.Is4() {
		add(wellKnown, NextHop, nextHop.AsSlice())
	}
	slices.SortFunc(list, func(a, b Attr) int { return cmp.Compare(a.Code, b.Code) })
	attrs := make([]byte, 0, len(plain)+7)
	for _, a := range list {
		attrs = append(attrs, a.Whole...)
	}
	return Announcement{e, nextHop, attrs}
}

// Key is the same for announcements of one session that say the same.
func (a Announcement) Key() string { return string(a.hop.AsSlice()) + string(a.attrs) }

const (
	// lengths are the two fields that give the size of the withdrawn routes and of the attributes.
	lengths = 4
	// The heads of the multiprotocol attributes, up to their prefixes.
	unreachHead = 4 + 3
	reachHead   = unreachHead + 1 + 16 + 1
)

func (a Announcement) room() int {
	if a.hop.Is4() {
		return MaxMessage - HeaderSize - lengths - len(a.attrs)
	}
	return MaxMessage - HeaderSize - lengths - len(a.attrs) - reachHead
}

// Fits reports whether an UPDATE can carry the route to a prefix, and have some bytes to spare.
func (a Announcement) Fits(prefix netip.Prefix, spare int) bool {
	return a.hop.IsValid() && a.hop.Is4() == prefix.Addr().Is4() && a.encoding.size(prefix)+spare <= a.room()
}

// Append adds UPDATEs for paths to a stream. Each must fit.
func (a Announcement) Append(stream []byte, paths []Path) []byte {
	for len(paths) > 0 {
		var nlri []byte
		if nlri, paths = a.encoding.pack(paths, a.room()); a.hop.Is4() {
			stream = AppendMessage(stream, TypeUpdate, []byte{0, 0}, length(a.attrs), a.attrs, nlri)
			continue
		}
		// The prefixes come first, so that no other attribute can hide them (RFC 7606 section 5.1).
		reach := AppendAttr(nil, optional, MPReach, slices.Concat([]byte{0, AFIIPv6, SAFIUnicast, 16}, a.hop.AsSlice(), []byte{0}, nlri))
		stream = AppendMessage(stream, TypeUpdate, []byte{0, 0}, length(reach, a.attrs), reach, a.attrs)
	}
	return stream
}

// AppendWithdrawals adds UPDATEs that withdraw paths of both families to a stream. It reorders them.
func (e Encoding) AppendWithdrawals(stream []byte, paths []Path) []byte {
	slices.SortFunc(paths, func(a, b Path) int { return cmp.Compare(a.Prefix.Addr().BitLen(), b.Prefix.Addr().BitLen()) })
	for len(paths) > 0 {
		is4, nlri := paths[0].Prefix.Addr().Is4(), []byte(nil)
		if nlri, paths = e.pack(paths, MaxMessage-HeaderSize-lengths-unreachHead); is4 {
			stream = AppendMessage(stream, TypeUpdate, length(nlri), nlri, []byte{0, 0})
		} else {
			unreach := AppendAttr(nil, optional, MPUnreach, append([]byte{0, AFIIPv6, SAFIUnicast}, nlri...))
			stream = AppendMessage(stream, TypeUpdate, []byte{0, 0}, length(unreach), unreach)
		}
	}
	return stream
}

func length(parts ...[]byte) []byte {
	n := 0
	for _, part := range parts {
		n += len(part)
	}
	return []byte{byte(n >> 8), byte(n)}
}

func (e Encoding) size(prefix netip.Prefix) int {
	if e.PathIDs&FamilyOf(prefix.Addr()) != 0 {
		return 4 + 1 + (prefix.Bits()+7)/8
	}
	return 1 + (prefix.Bits()+7)/8
}

// pack encodes the first path, and those of its family after it that there is room for.
func (e Encoding) pack(paths []Path, room int) (nlri []byte, rest []Path) {
	f := FamilyOf(paths[0].Prefix.Addr())
	for i, p := range paths {
		if i > 0 && (len(nlri)+e.size(p.Prefix) > room || FamilyOf(p.Prefix.Addr()) != f) {
			return nlri, paths[i:]
		}
		if e.PathIDs&f != 0 {
			nlri = binary.BigEndian.AppendUint32(nlri, p.ID)
		}
		nlri = AppendPrefix(nlri, p.Prefix)
	}
	return nlri, nil
}
