package linkstate

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

// The TLVs of the BGP-LS attribute (RFC 9552 section 9, RFC 9085). One of a wrong size is skipped, like one that is unknown.
const (
	tlvNodeFlags       = 1024
	tlvNodeName        = 1026
	tlvLocalRouterID4  = 1028
	tlvLocalRouterID6  = 1029
	tlvRemoteRouterID4 = 1030
	tlvRemoteRouterID6 = 1031
	tlvSRCapabilities  = 1034
	tlvMaxBandwidth    = 1089
	tlvIGPMetric       = 1095
	tlvAdjacencySID    = 1099
	tlvLANAdjacencySID = 1100
	tlvIGPFlags        = 1152
	tlvPrefixMetric    = 1155
	tlvPrefixSID       = 1158
	tlvLabel           = 1161
	tlvPrefixFlags     = 1170

	// A SID's TLV has sidHeader bytes of flags and the like, and ends in a label or an index.
	sidHeader, labelSize, indexSize = 4, 3, 4
)

// bgpls adds the routes of one feed to a graph.
type bgpls struct {
	*graph
	feed  string
	byID  map[string]*node
	areas map[domain]string
}

func (g *graph) addRoutes(feed string, routes []route) {
	b := &bgpls{g, feed, map[string]*node{}, map[domain]string{}}
	for _, r := range routes {
		d, ok := parseNLRI(r.nlri)
		if !ok {
			g.note("NLRI left out, being malformed", input.Clip(hex.EncodeToString([]byte(r.nlri))))
			continue
		}
		n := b.nodeOf(d.local)
		switch n.present = true; d.kind {
		case nodeNLRI:
			n.readAttribute(r.attribute)
		case linkNLRI:
			b.addLink(n, &d, r.attribute)
		default:
			n.readPrefix(&d, r.attribute)
		}
	}
}

func (b *bgpls) nodeOf(id string) *node {
	n := b.byID[id]
	switch {
	case n != nil:
		return n
	case len(id) == ospfRouterSize:
		n = b.node(routerID(id))
		n.addRouterID(addressOf(id))
	case len(id) == ospfPseudonodeSize:
		dr, port := routerID(id[:ospfRouterSize]), routerID(id[ospfRouterSize:])
		n = b.pseudonode(dr+":"+port, dr+":"+port)
		n.dr = dr
	case len(id) == isisPseudonodeSize && id[isisRouterSize] != 0:
		name := fmt.Sprintf("%s.%02x", routerID(id[:isisRouterSize]), id[isisRouterSize])
		n = b.pseudonode(name, name)
	default:
		n = b.node(routerID(id[:isisRouterSize]))
	}
	b.byID[id] = n
	return n
}

func (b *bgpls) areaOf(d domain) string {
	if _, known := b.areas[d]; !known {
		b.areas[d] = fmt.Sprintf("%d %x %x %x %x %s", d.protocol, d.instance, d.area, d.as, d.bgplsID, b.feed)
	}
	return b.areas[d]
}

func labelOf(field string) uint32 { return bigEndian(field) & (1<<20 - 1) }

func (n *node) readAttribute(attribute string) {
	const overload = 0x80
	for kind, value := range tlvs(attribute) {
		switch {
		case kind == tlvNodeFlags && len(value) == 1:
			n.overloaded = n.overloaded || value[0]&overload != 0
		case kind == tlvNodeName && len(value) <= math.MaxUint8:
			n.setName(value)
		case kind == tlvLocalRouterID4, kind == tlvLocalRouterID6:
			n.addRouterID(addressOf(value))
		case kind == tlvSRCapabilities && len(value) > 2:
			n.setSRGB(labelRanges(value[2:]))
		}
	}
}

// labelRanges reads each size, with the TLV of the first label (RFC 9085 section 2.1.2).
func labelRanges(list string) (ranges []labelRange) {
	for len(list) > labelSize {
		kind, first, rest, _ := cutTLV(list[labelSize:])
		if kind != tlvLabel || len(first) != labelSize {
			break
		}
		ranges, list = append(ranges, labelRange{labelOf(first), bigEndian(list[:labelSize])}), rest
	}
	return ranges
}

func (b *bgpls) addLink(from *node, d *descriptors, attribute string) {
	a := &adjacency{scope: scope{area: b.areaOf(d.domain)}, from: from, to: b.nodeOf(d.remote), cost: -1}
	a.readDescriptors(d.tlvs)
	a.readAttribute(d.domain.protocol, attribute)
	if a.cost < 0 && from.lan == "" {
		b.note("links left out, as they have no IGP metric", cmp.Or(from.lan, from.id)+" to "+cmp.Or(a.to.lan, a.to.id))
		return
	}
	b.add(a)
}

func (a *adjacency) readDescriptors(list string) {
	for kind, value := range tlvs(list) {
		switch {
		case kind == tlvLinkIDs && len(value) == 8:
			a.localID, a.remoteID = bigEndian(value[:4]), bigEndian(value[4:])
		case kind == tlvInterface4, kind == tlvInterface6 && !a.local.IsValid():
			a.local = addressOf(value)
		case kind == tlvNeighbor4, kind == tlvNeighbor6 && !a.remote.IsValid():
			a.remote = addressOf(value)
		case kind == tlvTopology && len(value) == 2:
			a.scope.topology = uint16(bigEndian(value) & 0xFFF)
		}
	}
}

func (a *adjacency) readAttribute(p protocol, attribute string) {
	neighborSize := ospfRouterSize
	if p.isISIS() {
		neighborSize = isisRouterSize
	}
	for kind, value := range tlvs(attribute) {
		switch size := len(value); {
		case kind == tlvIGPMetric && size == 1:
			a.cost = int64(value[0] & 0x3F) // a narrow metric of IS-IS
		case kind == tlvIGPMetric && size > 1 && size <= 4:
			a.cost = int64(bigEndian(value))
		case kind == tlvMaxBandwidth && size == 4:
			a.bandwidth = bitRate(float64(math.Float32frombits(bigEndian(value))))
		case kind == tlvLinkIDs && size == 8 && a.localID == 0:
			a.localID, a.remoteID = bigEndian(value[:4]), bigEndian(value[4:])
		case kind == tlvLocalRouterID4, kind == tlvLocalRouterID6:
			a.from.addRouterID(addressOf(value))
		case kind == tlvRemoteRouterID4, kind == tlvRemoteRouterID6:
			a.to.addRouterID(addressOf(value))
		case kind == tlvAdjacencySID && size == sidHeader+labelSize:
			a.sid = a.sid.or(p.adjacencySID(value[0], labelOf(value[sidHeader:])))
		case kind == tlvLANAdjacencySID && size == sidHeader+neighborSize+labelSize:
			a.offerLANSID(routerID(value[sidHeader:size-labelSize]), p.adjacencySID(value[0], labelOf(value[size-labelSize:])))
		}
	}
}

// adjacencySID reads the flags of RFC 8667 section 2.2.1 or RFC 8665 section 6.1. It gives none for IPv6.
func (p protocol) adjacencySID(flags byte, label uint32) adjacencySID {
	const isisIPv6, isisBackup, ospfBackup = 0x80, 0x40, 0x80
	switch {
	case !p.isISIS():
		return adjacencySID{label, flags&ospfBackup != 0}
	case flags&isisIPv6 != 0:
		return adjacencySID{}
	}
	return adjacencySID{label, flags&isisBackup != 0}
}

// readPrefix leaves out one that is marked as coming from another area, level or protocol.
func (n *node) readPrefix(d *descriptors, attribute string) {
	const intraArea, down, externalOrReadvertised, nodeFlag = 1, 0x80, 0xC0, 0x40
	var prefix netip.Prefix
	own, isis := true, d.domain.protocol.isISIS()
	for kind, value := range tlvs(d.tlvs) {
		switch {
		case kind == tlvReachability:
			prefix, _ = wire.CutPrefix([]byte(value), d.kind == prefix6NLRI)
		case kind == tlvOSPFRouteType && len(value) == 1:
			own = value[0] <= intraArea
		}
	}
	var metric int64
	var sid *prefixSID
	for kind, value := range tlvs(attribute) {
		switch size := len(value); {
		case size == 0:
		case kind == tlvPrefixMetric && size == 4:
			metric = int64(bigEndian(value))
		case kind == tlvIGPFlags && value[0]&down != 0, kind == tlvPrefixFlags && isis && value[0]&externalOrReadvertised != 0:
			own = false
		case kind != tlvPrefixSID || size < sidHeader || value[1] != 0 || isis && value[0]&nodeFlag == 0: // of algorithm 0 only
		case size == sidHeader+labelSize:
			sid = &prefixSID{prefix, labelOf(value[sidHeader:]), true}
		case size == sidHeader+indexSize:
			sid = &prefixSID{prefix, bigEndian(value[sidHeader:]), false}
		}
	}
	if own && prefix.IsValid() {
		if n.addPrefix(prefix, metric); sid != nil {
			n.sids = append(n.sids, *sid)
		}
	}
}
