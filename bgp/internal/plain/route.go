package plain

import (
	"encoding/binary"
	"errors"
	"math"
	"net/netip"

	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// Route is a route as a session sent it or, where it comes from GoBGP's table, as the import policy left it.
type Route struct {
	// Serial names the session, for one lifetime.
	Serial  uint32
	NextHop netip.Addr
	// Attrs are vetted, and have AS numbers of four bytes. A NEXT_HOP among them means nothing.
	Attrs []byte
}

const (
	// wrapperCode is the attribute, which GoBGP does not know, that carries all that it must not read.
	// One that arrives with this code is wrapped like the rest.
	wrapperCode = 255
	// headroom is for what GoBGP adds: LOCAL_PREF, two tags, marks, ORIGINATOR_ID, CLUSTER_LIST and longer headers.
	headroom = 96
	// noOrigin is an AS number that no network may have (RFC 7300), and so no ROA should name.
	noOrigin = math.MaxUint32
)

// wrap returns the form in which GoBGP gets a route of a family from an AS.
func (r *Route) wrap(e wire.Encoding, family wire.Families, ourAS, theirAS uint32) wire.Announcement {
	hop := r.NextHop.AsSlice()
	outer := make([]byte, 0, len(r.Attrs)+32)
	inner := append(append(binary.BigEndian.AppendUint32(nil, r.Serial), byte(len(hop))), hop...)
	for a := range wire.All(r.Attrs) {
		switch a.Code {
		case wire.NextHop:
		case wire.Origin, wire.MED, wire.LocalPref, wire.Communities:
			outer = append(outer, a.Whole...)
		case wire.ASPath:
			path, same := standInPath(a.Value, ourAS)
			if outer = wire.AppendAttr(outer, a.Flags, a.Code, path); !same {
				inner = append(inner, a.Whole...)
			}
		default:
			inner = append(inner, a.Whole...)
		}
	}
	if theirAS != ourAS {
		if marks := marksOf(r.Attrs, theirAS); len(marks) > 0 {
			outer = wire.AppendAttr(outer, wire.FlagOptional|wire.FlagTransitive, wire.Extended, marks)
		}
	}
	return e.Announce(wire.AppendAttr(outer, wire.FlagOptional|wire.FlagTransitive, wrapperCode, inner), standInHop(r.NextHop, family))
}

// standInPath returns a path on which GoBGP's policy comes to the right verdict. It overlooks our AS in a set, and calls
// the origin of a path that ends in a set unknown, where RFC 6811 has no ROA match it. So that set becomes noOrigin.
func standInPath(path []byte, ourAS uint32) (_ []byte, same bool) {
	if wire.Holds(path, ourAS) {
		return wire.Prepend(ourAS, nil), false
	}
	lastSize, lastKind := 0, byte(0)
	for kind, numbers := range wire.Segments(path) {
		lastSize, lastKind = 2+len(numbers), kind
	}
	if kept := len(path) - lastSize; lastKind == wire.SegmentSet {
		return binary.BigEndian.AppendUint32(append(path[:kept:kept], wire.SegmentSequence, 1), noOrigin), false
	}
	return path, true
}

// standInHop replaces a next hop that GoBGP would refuse, or encode wrongly, by a dummy address (RFC 7600, RFC 6666).
func standInHop(hop netip.Addr, family wire.Families) netip.Addr {
	const firstMulticast = 224
	switch {
	case family == wire.IPv6 && !hop.Is6():
		return netip.MustParseAddr("100::")
	case family == wire.IPv4 && (!hop.Is4() || hop.As4()[0] == 0 || hop.As4()[0] >= firstMulticast):
		return netip.AddrFrom4([4]byte{192, 0, 0, 8})
	}
	return hop
}

// unwrap undoes wrap, on attributes that have been through GoBGP. For a route that has passed the import policy,
// ours is the range of tags: those that the route came with give way to those that the policy set.
func unwrap(attrs []byte, ours *tag.Range) (*Route, error) {
	c := wire.NewCursor(wire.Find(attrs, wrapperCode))
	r := &Route{Serial: c.Uint32(), NextHop: wire.Hop(c.Bytes(int(c.Uint8())))}
	if c.Short {
		return nil, errors.New("GoBGP has lost a route's attributes")
	}
	r.Attrs = make([]byte, 0, len(attrs))
	for a := range wire.All(attrs) {
		switch a.Code {
		case wire.Origin, wire.ASPath, wire.MED, wire.LocalPref, wire.Communities, wire.Large:
			if wire.Find(c.Rest, a.Code) == nil {
				r.Attrs = append(r.Attrs, a.Whole...)
			}
		}
	}
	for a := range wire.All(c.Rest) {
		if a.Code == wire.Large && ours != nil {
			r.Attrs = wire.AppendKept(r.Attrs, a, tag.WireSize, ours.Lacks, wire.Find(attrs, wire.Large))
		} else {
			r.Attrs = append(r.Attrs, a.Whole...)
		}
	}
	return r, nil
}
