package linkstate

import (
	"strconv"
	"strings"
)

// frrTLV reads a line within an LSP of FRR's `show isis database detail`.
func (s *isis) frrTLV() {
	key, rest, _ := strings.Cut(s.text, ":")
	value := firstWord(rest)
	switch key {
	case "Hostname":
		s.lsp.says.setName(rest)
	case "TE Router ID", "Router Capability":
		s.lsp.says.addRouterID(s.address(value))
	case "IPv4 Interface Address":
		s.addAddress(value)
	case "Segment Routing":
		s.addSRGB(s.after("Base:"), s.after("Range:"))
	case "Extended Reachability", "IS Reachability":
		s.addNeighbor(value, s.frrMetric(), 0, key == "IS Reachability")
	case "MT Reachability":
		s.addNeighbor(value, s.frrMetric(), otherTopology, false)
	case "Extended IP Reachability", "IP Reachability", "MT IP Reachability", "IPv6 Reachability", "MT IPv6 Reachability":
		s.addPrefix(value, s.frrMetric(), !strings.Contains(rest, " Down") && !strings.Contains(rest, " External"))
	case "SR Prefix-SID Index", "SR Prefix-SID Label", "Prefix-SID Index", "Prefix-SID Label":
		s.addPrefixSID(strings.Contains(rest, "NODE") && !strings.Contains(rest, "READVERTISED"))
	default:
		if strings.Contains(s.text, "Reachability") || strings.HasPrefix(s.text, "(Metric") {
			s.fail("a line such as Extended Reachability: ID (Metric: COST)")
		} else if s.neighbor != nil {
			s.frrSubTLV(s.neighbor, key, value)
		}
	}
}

func (s *isis) frrMetric() string {
	if !strings.Contains(s.text, ")") {
		return ""
	}
	return s.after("(Metric:")
}

func (s *isis) frrSubTLV(n *isisNeighbor, key, value string) {
	switch key {
	case "Local Interface IP Address(es)":
		n.local = s.address(value)
	case "Remote Interface IP Address(es)":
		n.remote = s.address(value)
	case "Link Local  ID", "Link Local ID":
		n.localID = s.uint32(value, "a link id")
	case "Link Remote ID":
		n.remoteID = s.uint32(value, "a link id")
	case "Maximum Bandwidth":
		n.bandwidth = bitRate(s.bandwidth(value))
	case "Adjacency-SID":
		n.sid = n.sid.or(s.adjacencySID(value))
	case "Lan-Adjacency-SID":
		s.lanSID = s.adjacencySID(value)
	case "Neighbor-ID":
		n.offerLANSID(value, s.lanSID)
	}
}

func (s *isis) bandwidth(field string) float64 {
	n, err := strconv.ParseFloat(field, 64)
	if err != nil {
		s.fail("a bandwidth")
	}
	return n
}

// xrTLV reads a line within an LSP of IOS XR's `show isis database detail`, or `verbose`.
func (s *isis) xrTLV() {
	key, rest, _ := strings.Cut(s.text, ":")
	value := firstWord(rest)
	switch key {
	case "Hostname":
		s.lsp.says.setName(rest)
	case "Router ID", "Router Cap":
		s.lsp.says.addRouterID(s.address(value))
	case "IP Address":
		s.addAddress(value)
	case "Segment Routing":
		s.addSRGB(s.after("Base:"), s.after("Range:"))
	case "Metric":
		s.xrReachability(strings.Fields(rest))
	case "Prefix-SID Index", "Prefix-SID Label":
		s.addPrefixSID(s.after(" N:") == "1" && s.after(" R:") == "0")
	case "SRv6 Locator", "MT SRLG", "SRLG", "Application Specific SRLG": // these name a neighbor or prefix of their own
		s.neighbor = nil
	default:
		if strings.Contains(s.text, "IS-Extended") {
			s.fail("a line such as Metric: COST IS-Extended ID")
		} else if s.neighbor != nil {
			s.xrSubTLV(s.neighbor, key, value)
		}
	}
}

// xrReachability reads a metric, perhaps "MT (name)", a kind, and a neighbor or prefix.
func (s *isis) xrReachability(words []string) {
	if len(words) < 3 {
		s.fail("a metric, then a neighbor or a prefix")
		return
	}
	metric, kind, target := words[0], words[len(words)-2], words[len(words)-1]
	var topology uint16
	if words[1] == "MT" {
		topology = otherTopology
	}
	switch {
	case kind == "IS-Extended", kind == "IS":
		s.addNeighbor(target, metric, topology, kind == "IS")
	case strings.HasPrefix(kind, "IP"):
		s.addPrefix(target, metric, !strings.Contains(kind, "Interarea") && !strings.Contains(kind, "External"))
	case strings.Contains(s.text, " IS"):
		s.fail("a line such as Metric: COST IS-Extended ID")
	default:
		s.neighbor = nil
	}
}

func (s *isis) xrSubTLV(n *isisNeighbor, key, value string) {
	switch key {
	case "Interface IP Address":
		n.local = s.address(value)
	case "Neighbor IP Address":
		n.remote = s.address(value)
	case "Local Interface ID":
		n.localID, n.remoteID = s.uint32(value, "a link id"), s.uint32(s.after("Remote Interface ID:"), "a link id")
	case "Physical BW":
		n.bandwidth = bitRate(s.bandwidth(value) * 1000 / 8)
	case "ADJ-SID":
		n.sid = n.sid.or(s.adjacencySID(s.after("Adjacency-sid:")))
	case "LAN-ADJ-SID":
		n.offerLANSID(s.after("System ID:"), s.adjacencySID(s.after("Adjacency-sid:")))
	}
}
