package synth

import (
	"net"
	"net/netip"

	packet "github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

// LinkStateRoute is one NLRI of BGP-LS, as the UPDATEs that announce and withdraw it.
type LinkStateRoute struct{ Announce, Withdraw []byte }

// BGPLS gives the routes of the network as IS-IS level 2, with a system id of two zero bytes and the loopback.
// GoBGP encodes them, so that they owe nothing to mppfd's decoder.
func (n IGP) BGPLS() (routes []LinkStateRoute) {
	const srgb, srgbSize = 16000, 8000
	const overload, nodeSID, localLabel = 0x80, 0x40, 0x30
	adjacencies := n.Adjacencies()
	for _, r := range n.Routers {
		local := nodeDescriptor(packet.LS_TLV_LOCAL_NODE_DESC, r.Loopback)
		node := []packet.LsTLVInterface{&packet.LsTLVLocalIPv4RouterID{LsTLV: tlv(packet.LS_TLV_IPV4_LOCAL_ROUTER_ID, 4), IP: r.Loopback.AsSlice()}}
		var loopback []packet.LsTLVInterface
		if r.Name != "" {
			node = append(node, &packet.LsTLVNodeName{LsTLV: tlv(packet.LS_TLV_NODE_NAME, len(r.Name)), Name: r.Name})
		}
		if r.Overloaded {
			node = append(node, &packet.LsTLVNodeFlagBits{LsTLV: tlv(packet.LS_TLV_NODE_FLAG_BITS, 1), Flags: overload})
		}
		if r.NodeSID != 0 {
			node = append(node, &packet.LsTLVSrCapabilities{LsTLV: tlv(packet.LS_TLV_SR_CAPABILITIES, 12), Ranges: []packet.LsSrLabelRange{
				{Range: srgbSize, FirstLabel: packet.LsTLVSIDLabel{LsTLV: tlv(packet.LS_TLV_SID_LABEL_TLV, 3), SID: srgb}},
			}})
			loopback = append(loopback, &packet.LsTLVPrefixSID{LsTLV: tlv(packet.LS_TLV_PREFIX_SID, 8), Flags: nodeSID, SID: r.NodeSID - srgb})
		}
		routes = append(routes, linkStateRoute(packet.LS_NLRI_TYPE_NODE, &packet.LsNodeNLRI{LsNLRI: level2, LocalNodeDesc: local}, node),
			prefixRoute(local, netip.PrefixFrom(r.Loopback, 32), loopback))
		for _, a := range adjacencies[r.Loopback] {
			attribute := []packet.LsTLVInterface{&packet.LsTLVIGPMetric{LsTLV: tlv(packet.LS_TLV_IGP_METRIC, 3), Metric: uint32(a.Cost)}}
			if a.Bandwidth != 0 {
				attribute = append(attribute, &packet.LsTLVMaxLinkBw{LsTLV: tlv(packet.LS_TLV_MAX_LINK_BANDWIDTH, 4), Bandwidth: float32(a.Bandwidth) / 8})
			}
			if a.SID != 0 {
				attribute = append(attribute, &packet.LsTLVAdjacencySID{LsTLV: tlv(packet.LS_TLV_ADJACENCY_SID, 7), Flags: localLabel, SID: a.SID})
			}
			link := &packet.LsLinkNLRI{LsNLRI: level2, LocalNodeDesc: local, RemoteNodeDesc: nodeDescriptor(packet.LS_TLV_REMOTE_NODE_DESC, a.To), LinkDesc: a.descriptors()}
			if routes = append(routes, linkStateRoute(packet.LS_NLRI_TYPE_LINK, link, attribute)); a.Local.IsValid() {
				routes = append(routes, prefixRoute(local, a.Subnet(), nil))
			}
		}
	}
	return routes
}

var level2 = packet.LsNLRI{ProtocolID: packet.LS_PROTOCOL_ISIS_L2}

func tlv(kind packet.LsTLVType, size int) packet.LsTLV {
	return packet.LsTLV{Type: kind, Length: uint16(size)}
}

func nodeDescriptor(kind packet.LsTLVType, loopback netip.Addr) packet.LsTLVInterface {
	return new(packet.NewLsTLVNodeDescriptor(&packet.LsNodeDescriptor{Asn: 64500, IGPRouterID: "\x00\x00" + string(loopback.AsSlice())}, kind))
}

func (a Adjacency) descriptors() []packet.LsTLVInterface {
	if !a.Local.IsValid() {
		return []packet.LsTLVInterface{&packet.LsTLVLinkID{LsTLV: tlv(packet.LS_TLV_LINK_ID, 8), Local: a.Index, Remote: a.Index}}
	}
	return []packet.LsTLVInterface{
		&packet.LsTLVIPv4InterfaceAddr{LsTLV: tlv(packet.LS_TLV_IPV4_INTERFACE_ADDR, 4), IP: net.IP(a.Local.AsSlice())},
		&packet.LsTLVIPv4NeighborAddr{LsTLV: tlv(packet.LS_TLV_IPV4_NEIGHBOR_ADDR, 4), IP: net.IP(a.Remote.AsSlice())},
	}
}

func prefixRoute(local packet.LsTLVInterface, prefix netip.Prefix, attribute []packet.LsTLVInterface) LinkStateRoute {
	reach := &packet.LsTLVIPReachability{LsTLV: tlv(packet.LS_TLV_IP_REACH_INFO, 5), PrefixLength: uint8(prefix.Bits()), Prefix: prefix.Addr().AsSlice()}
	return linkStateRoute(packet.LS_NLRI_TYPE_PREFIX_IPV4, &packet.LsPrefixV4NLRI{LsNLRI: level2, LocalNodeDesc: local, PrefixDesc: []packet.LsTLVInterface{reach}}, attribute)
}

func linkStateRoute(kind packet.LsNLRIType, nlri packet.LsNLRIInterface, attribute []packet.LsTLVInterface) LinkStateRoute {
	list := []packet.AddrPrefixInterface{&packet.LsAddrPrefix{Type: kind, NLRI: nlri}}
	attrs := []packet.PathAttributeInterface{
		packet.NewPathAttributeMpReachNLRI("192.0.2.1", list), packet.NewPathAttributeOrigin(0), packet.NewPathAttributeAsPath(nil), packet.NewPathAttributeLocalPref(100),
	}
	if len(attribute) > 0 {
		attrs = append(attrs, &packet.PathAttributeLs{PathAttribute: packet.PathAttribute{Flags: packet.BGP_ATTR_FLAG_OPTIONAL, Type: packet.BGP_ATTR_TYPE_LS}, TLVs: attribute})
	}
	return LinkStateRoute{update(attrs...), update(packet.NewPathAttributeMpUnreachNLRI(list))}
}

func update(attrs ...packet.PathAttributeInterface) []byte {
	message, err := packet.NewBGPUpdateMessage(nil, attrs, nil).Serialize()
	if err != nil {
		panic(err)
	}
	return message
}
