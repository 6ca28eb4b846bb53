package linkstate

import (
	"encoding/hex"
	"fmt"
	"iter"
	"net/netip"

	"github.com/mppfd/mppfd/internal/input"
)

// NLRI types (RFC 9552 section 5.2).
const (
	nodeNLRI = 1 + iota
	linkNLRI
	prefix4NLRI
	prefix6NLRI
)

// The TLVs of descriptors (RFC 9552 section 9).
const (
	tlvLocalNode     = 256
	tlvRemoteNode    = 257
	tlvLinkIDs       = 258
	tlvInterface4    = 259
	tlvNeighbor4     = 260
	tlvInterface6    = 261
	tlvNeighbor6     = 262
	tlvTopology      = 263
	tlvOSPFRouteType = 264
	tlvReachability  = 265
	tlvAS            = 512
	tlvBGPLSID       = 513
	tlvOSPFArea      = 514
	tlvIGPRouterID   = 515

	tlvHeader = 4
)

// protocol is the source of an NLRI.
type protocol byte

const (
	isisLevel1 protocol = 1
	isisLevel2 protocol = 2
	ospfV2     protocol = 3
	ospfV3     protocol = 6
)

func (p protocol) isISIS() bool { return p == isisLevel1 || p == isisLevel2 }

func (p protocol) isIGP() bool { return p.isISIS() || p == ospfV2 || p == ospfV3 }

// bigEndian reads up to four bytes.
func bigEndian(field string) (n uint32) {
	for i := range len(field) {
		n = n<<8 | uint32(field[i])
	}
	return n
}

func addressOf(field string) netip.Addr {
	addr, _ := netip.AddrFromSlice([]byte(field))
	return addr
}

// cutTLV splits off the first TLV, unless that is cut off.
func cutTLV(list string) (kind uint32, value, rest string, ok bool) {
	if len(list) < tlvHeader {
		return 0, "", list, false
	}
	end := tlvHeader + int(bigEndian(list[2:tlvHeader]))
	if end > len(list) {
		return 0, "", list, false
	}
	return bigEndian(list[:2]), list[tlvHeader:end], list[end:], true
}

// tlvs yields each, up to one that is cut off.
func tlvs(list string) iter.Seq2[uint32, string] {
	return func(yield func(uint32, string) bool) {
		for {
			kind, value, rest, ok := cutTLV(list)
			if !ok || !yield(kind, value) {
				return
			}
			list = rest
		}
	}
}

func wholeTLVs(list string) bool {
	for ok := true; ok; {
		_, _, list, ok = cutTLV(list)
	}
	return list == ""
}

// domain is what tells one copy of an area or level from another.
type domain struct {
	protocol                    protocol
	instance, as, bgplsID, area string
}

// descriptors are the parts of an NLRI. Local and remote are IGP router ids, as they came.
type descriptors struct {
	kind          uint32
	domain        domain
	local, remote string
	// tlvs holds those of the link or prefix, among others.
	tlvs string
}

func parseNLRI(nlri string) (d descriptors, ok bool) {
	const instanceEnd = 9
	kind, body, _, _ := cutTLV(nlri)
	if len(body) < instanceEnd {
		return descriptors{kind: kind}, false
	}
	d = descriptors{kind: kind, domain: domain{protocol: protocol(body[0]), instance: body[1:instanceEnd]}, tlvs: body[instanceEnd:]}
	for kind, value := range tlvs(d.tlvs) {
		switch kind {
		case tlvLocalNode:
			d.local = d.domain.readNode(value)
		case tlvRemoteNode:
			d.remote = new(domain).readNode(value)
		}
	}
	return d, wholeTLVs(d.tlvs) && isNodeID(d.local) && (kind != linkNLRI || isNodeID(d.remote))
}

func (d *domain) readNode(list string) (id string) {
	for kind, value := range tlvs(list) {
		switch kind {
		case tlvAS:
			d.as = value
		case tlvBGPLSID:
			d.bgplsID = value
		case tlvOSPFArea:
			d.area = value
		case tlvIGPRouterID:
			id = value
		}
	}
	return id
}

// The sizes of an IGP router id (RFC 9552 section 5.2.1.4).
const (
	ospfRouterSize     = 4
	isisRouterSize     = 6
	isisPseudonodeSize = 7
	ospfPseudonodeSize = 8
)

func isNodeID(id string) bool {
	return len(id) == ospfRouterSize || len(id) >= isisRouterSize && len(id) <= ospfPseudonodeSize
}

// routerID prints an OSPF router id or an IS-IS system id.
func routerID(id string) string {
	if len(id) == ospfRouterSize {
		return addressOf(id).String()
	}
	digits := hex.EncodeToString([]byte(id))
	return digits[:4] + "." + digits[4:8] + "." + digits[8:]
}

// checkLinks fails for a link whose ends cannot be told, as it would seem to be down.
func checkLinks(routes []route) error {
	least := ""
	for _, r := range routes {
		if bigEndian(r.nlri[:2]) != linkNLRI {
			continue
		}
		if _, ok := parseNLRI(r.nlri); !ok && (least == "" || r.nlri < least) {
			least = r.nlri
		}
	}
	if least != "" {
		return fmt.Errorf("the NLRI of a link cannot be read, so the table cannot be trusted: %s", input.Clip(hex.EncodeToString([]byte(least))))
	}
	return nil
}
