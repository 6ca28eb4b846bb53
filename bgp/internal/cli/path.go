package cli

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/mppfd/mppfd/bgp/internal/plain"
	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// pathOf puts a route in the API's form, without GoBGP's decoders.
func (s *service) pathOf(prefix netip.Prefix, r Route, request *api.ListPathRequest) *api.Path {
	p := &api.Path{
		Family: plain.Family(wire.FamilyOf(prefix.Addr())), Identifier: r.ID, LocalIdentifier: r.SentID, Age: timestamppb.New(cmp.Or(r.Since, time.Now())),
		Best: r.best, Filtered: r.filtered, Validation: cmp.Or(r.validation, &api.Validation{}), SourceAsn: s.settings.GetAsn(), SourceId: s.settings.GetRouterId(),
	}
	if from := r.neighbor(); from.IsValid() {
		p.SourceId, p.NeighborIp = "", from.String()
	}
	if r.from != nil {
		p.SourceAsn = r.from.ASN
		if up := r.from.Status().Session; up != nil {
			p.SourceId = identifier(up.Theirs.ID)
		}
	}
	nlri := wire.AppendPrefix(nil, prefix)
	if request.GetEnableOnlyBinary() || request.GetEnableNlriBinary() {
		p.NlriBinary = nlri
	}
	if !request.GetEnableOnlyBinary() {
		p.Nlri = pack(&api.IPAddressPrefix{Prefix: prefix.Addr().String(), PrefixLen: uint32(prefix.Bits())})
	}
	for _, a := range withNextHop(r, prefix, nlri) {
		if request.GetEnableOnlyBinary() || request.GetEnableAttributeBinary() {
			p.PattrsBinary = append(p.PattrsBinary, a.Whole)
		}
		switch {
		case request.GetEnableOnlyBinary():
		case a.Code == wire.MPReach:
			p.Pattrs = append(p.Pattrs, pack(&api.MpReachNLRIAttribute{Family: p.GetFamily(), NextHops: []string{r.NextHop.String()}, Nlris: []*anypb.Any{p.GetNlri()}}))
		default:
			p.Pattrs = append(p.Pattrs, pack(attrOf(a)))
		}
	}
	return p
}

// withNextHop lists a route's attributes in the order of their codes.
func withNextHop(r Route, prefix netip.Prefix, nlri []byte) []wire.Attr {
	if len(r.Attrs) == 0 { // a withdrawal
		return nil
	}
	hop := wire.AppendAttr(nil, wire.FlagTransitive, wire.NextHop, r.NextHop.AsSlice())
	if !prefix.Addr().Is4() || !r.NextHop.Is4() {
		afi, addr := byte(plain.Family(wire.FamilyOf(prefix.Addr())).GetAfi()), r.NextHop.As16()
		hop = wire.AppendAttr(nil, wire.FlagOptional, wire.MPReach, slices.Concat([]byte{0, afi, wire.SAFIUnicast, byte(len(addr))}, addr[:], []byte{0}, nlri))
	}
	attrs := slices.DeleteFunc(slices.Collect(wire.All(r.Attrs)), func(a wire.Attr) bool { return a.Code == wire.NextHop })
	attrs = slices.AppendSeq(attrs, wire.All(hop))
	slices.SortFunc(attrs, func(a, b wire.Attr) int { return cmp.Compare(a.Code, b.Code) })
	return attrs
}

func pack(message proto.Message) *anypb.Any {
	packed, _ := anypb.New(message) // it fails only on text that is not UTF-8, and these hold addresses
	return packed
}

func each[T any](value []byte, size int, read func([]byte) T) (list []T) {
	for item := range slices.Chunk(value, size) {
		list = append(list, read(item))
	}
	return list
}

func address(b []byte) string { return netip.AddrFrom4([4]byte(b)).String() }

// attrOf names the common attributes, and gives others as their bytes.
func attrOf(a wire.Attr) proto.Message {
	number := binary.BigEndian.Uint32
	switch v := a.Value; a.Code {
	case wire.Origin:
		return &api.OriginAttribute{Origin: uint32(v[0])}
	case wire.ASPath:
		path := &api.AsPathAttribute{}
		for kind, numbers := range wire.Segments(v) {
			path.Segments = append(path.Segments, &api.AsSegment{Type: api.AsSegment_Type(kind), Numbers: each(numbers, 4, number)})
		}
		return path
	case wire.NextHop:
		return &api.NextHopAttribute{NextHop: address(v)}
	case wire.MED:
		return &api.MultiExitDiscAttribute{Med: number(v)}
	case wire.LocalPref:
		return &api.LocalPrefAttribute{LocalPref: number(v)}
	case wire.AtomicAggregate:
		return &api.AtomicAggregateAttribute{}
	case wire.Aggregator:
		return &api.AggregatorAttribute{Asn: number(v), Address: address(v[4:])}
	case wire.Communities:
		return &api.CommunitiesAttribute{Communities: each(v, 4, number)}
	case wire.OriginatorID:
		return &api.OriginatorIdAttribute{Id: address(v)}
	case wire.ClusterList:
		return &api.ClusterListAttribute{Ids: each(v, 4, address)}
	case wire.Extended:
		return &api.ExtendedCommunitiesAttribute{Communities: each(v, 8, func(c []byte) *anypb.Any { return pack(extendedOf(c)) })}
	case wire.Large:
		return &api.LargeCommunitiesAttribute{Communities: each(v, tag.WireSize, func(b []byte) *api.LargeCommunity {
			t := tag.Read(b)
			return &api.LargeCommunity{GlobalAdmin: t.ASN, LocalData1: t.Function, LocalData2: t.Value}
		})}
	}
	return &api.UnknownAttribute{Flags: uint32(a.Flags), Type: uint32(a.Code), Value: a.Value}
}

// extendedOf names route targets and origins (RFC 4360, RFC 5668) and colours.
func extendedOf(c []byte) proto.Message {
	const twoOctetAS, ipv4Address, fourOctetAS, opaque = 0, 1, 2, 3
	const routeTarget, routeOrigin, color = 2, 3, 0x0B
	subType, fields := uint32(c[1]), wire.NewCursor(c[2:])
	switch kind, named := c[0], subType == routeTarget || subType == routeOrigin; {
	case named && kind == twoOctetAS:
		return &api.TwoOctetAsSpecificExtended{IsTransitive: true, SubType: subType, Asn: uint32(fields.Uint16()), LocalAdmin: fields.Uint32()}
	case named && kind == ipv4Address:
		return &api.IPv4AddressSpecificExtended{IsTransitive: true, SubType: subType, Address: address(fields.Bytes(4)), LocalAdmin: uint32(fields.Uint16())}
	case named && kind == fourOctetAS:
		return &api.FourOctetAsSpecificExtended{IsTransitive: true, SubType: subType, Asn: fields.Uint32(), LocalAdmin: uint32(fields.Uint16())}
	case kind == opaque && subType == color:
		return &api.ColorExtended{Color: binary.BigEndian.Uint32(c[4:])}
	}
	return &api.UnknownExtended{Type: uint32(c[0]), Value: c[1:]}
}
