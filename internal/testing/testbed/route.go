package testbed

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	packet "github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

// Well-known communities.
const (
	NoExport         = 0xFFFFFF01
	NoAdvertise      = 0xFFFFFF02
	Blackhole        = 0xFFFF029A
	GracefulShutdown = 0xFFFF0000
)

// Route is a route as it is sent or as it was received.
type Route struct {
	ASPath      []uint32
	NextHop     netip.Addr
	LocalPref   uint32
	Communities []uint32
	Tags        []string
	MED         uint32
	HasMED      bool
	// Other holds further attributes, as on the wire.
	Other []byte
}

// Tagged reports whether the route has a large community.
func (r *Route) Tagged(tag string) bool { return r != nil && slices.Contains(r.Tags, tag) }

// Wire returns the attributes other than the next hop.
func (r Route) Wire() []byte {
	attrs := []packet.PathAttributeInterface{packet.NewPathAttributeOrigin(0), packet.NewPathAttributeAsPath(nil)}
	if len(r.ASPath) > 0 {
		attrs[1] = packet.NewPathAttributeAsPath([]packet.AsPathParamInterface{packet.NewAs4PathParam(packet.BGP_ASPATH_ATTR_TYPE_SEQ, r.ASPath)})
	}
	if r.HasMED {
		attrs = append(attrs, packet.NewPathAttributeMultiExitDisc(r.MED))
	}
	if r.LocalPref > 0 {
		attrs = append(attrs, packet.NewPathAttributeLocalPref(r.LocalPref))
	}
	if len(r.Communities) > 0 {
		attrs = append(attrs, packet.NewPathAttributeCommunities(r.Communities))
	}
	var tags []*packet.LargeCommunity
	for _, tag := range r.Tags {
		tags = append(tags, must(packet.ParseLargeCommunity(tag)))
	}
	if len(tags) > 0 {
		attrs = append(attrs, packet.NewPathAttributeLargeCommunities(tags))
	}
	var wire []byte
	for _, attr := range attrs {
		wire = append(wire, must(attr.Serialize())...)
	}
	return append(wire, r.Other...)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Update builds an UPDATE for prefixes of one family. Without attributes it withdraws them. A path
// id of 0 means a session without ADD-PATH.
func Update(attrs []byte, nextHop netip.Addr, pathID uint32, prefixes ...netip.Prefix) []byte {
	var nlri, withdrawn, announced []byte
	for _, prefix := range prefixes {
		if pathID != 0 {
			nlri = binary.BigEndian.AppendUint32(nlri, pathID)
		}
		nlri = append(append(nlri, byte(prefix.Bits())), prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8]...)
	}
	sized := func(data []byte) []byte {
		return append(binary.BigEndian.AppendUint16(nil, uint16(len(data))), data...)
	}
	const optionalExtended, transitive = 0x90, 0x40
	ipv6 := []byte{0, packet.AFI_IP6, packet.SAFI_UNICAST}
	switch is4 := prefixes[0].Addr().Is4(); {
	case is4 && attrs == nil:
		withdrawn = nlri
	case is4 && !nextHop.IsValid(): // it is among the attributes
		announced = nlri
	case is4:
		attrs, announced = slices.Concat(attrs, []byte{transitive, byte(packet.BGP_ATTR_TYPE_NEXT_HOP), 4}, nextHop.AsSlice()), nlri
	case attrs == nil:
		attrs = slices.Concat([]byte{optionalExtended, byte(packet.BGP_ATTR_TYPE_MP_UNREACH_NLRI)}, sized(slices.Concat(ipv6, nlri)))
	default:
		reach := slices.Concat(ipv6, []byte{16}, nextHop.AsSlice(), []byte{0}, nlri)
		attrs = slices.Concat(attrs, []byte{optionalExtended, byte(packet.BGP_ATTR_TYPE_MP_REACH_NLRI)}, sized(reach))
	}
	body := slices.Concat(sized(withdrawn), sized(attrs), announced)
	header := packet.BGPHeader{Len: uint16(packet.BGP_HEADER_LENGTH + len(body)), Type: packet.BGP_MSG_UPDATE}
	return append(must(header.Serialize()), body...)
}

// parseUpdate returns what an UPDATE withdraws, and what it announces with which route.
func parseUpdate(update *packet.BGPUpdate) (withdrawn, announced []routeKey, route *Route) {
	route = new(Route)
	withdrawn, announced = prefixes(update.WithdrawnRoutes), prefixes(update.NLRI)
	for _, attr := range update.PathAttributes {
		switch a := attr.(type) {
		case *packet.PathAttributeOrigin:
		case *packet.PathAttributeAsPath:
			for _, segment := range a.Value {
				route.ASPath = append(route.ASPath, segment.GetAS()...)
			}
		case *packet.PathAttributeNextHop:
			route.NextHop = netip.MustParseAddr(a.Value.String())
		case *packet.PathAttributeMultiExitDisc:
			route.MED, route.HasMED = a.Value, true
		case *packet.PathAttributeLocalPref:
			route.LocalPref = a.Value
		case *packet.PathAttributeCommunities:
			route.Communities = a.Value
		case *packet.PathAttributeLargeCommunities:
			for _, tag := range a.Values {
				route.Tags = append(route.Tags, tag.String())
			}
		case *packet.PathAttributeMpReachNLRI:
			route.NextHop = cmp.Or(route.NextHop, netip.MustParseAddr(a.Nexthop.String()))
			announced = append(announced, prefixes(a.Value)...)
		case *packet.PathAttributeMpUnreachNLRI:
			withdrawn = append(withdrawn, prefixes(a.Value)...)
		default:
			route.Other = append(route.Other, must(attr.Serialize())...)
		}
	}
	return withdrawn, announced, route
}

func prefixes[T packet.AddrPrefixInterface](nlris []T) (list []routeKey) {
	for _, nlri := range nlris {
		list = append(list, routeKey{netip.MustParsePrefix(nlri.String()), nlri.PathIdentifier()})
	}
	return list
}
