package linkstate

import (
	"math"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

// The database of IS-IS as FRR and IOS XR print it. Their lines differ, but within the same frame.
var (
	isisLevel   = regexp.MustCompile(`^IS-IS (?:Level-([12]) link-state database:|(\S+) \(Level-([12])\) Link State Database)`)
	isisTrailer = regexp.MustCompile(`^(?:(\d+) LSPs?$|Total Level-[12] LSP count: +(\d+))`)
	lspID       = regexp.MustCompile(`^(\S+)\.([0-9a-fA-F]{2})-([0-9a-fA-F]{2})(?:[ \t*]|$)`)
	// lspState ends an LSP's header with its checksum, its hold time and the bits ATT/P/OL.
	lspState    = regexp.MustCompile(`0x[0-9a-fA-F]{4}\s+(\(?\d+)[0-9()/* \t]*\s\d/\d/([01])$`)
	nodeID      = regexp.MustCompile(`^(\S+)\.([0-9a-fA-F]{2})$`)
	systemID    = regexp.MustCompile(`^[0-9a-f]{4}\.[0-9a-f]{4}\.[0-9a-f]{4}$`)
	ownLSP      = regexp.MustCompile(`^\S+\.00-00\s*\*`)
	hostnameRow = regexp.MustCompile(`^[12]?[ \t*]*([0-9a-f]{4}\.[0-9a-f]{4}\.[0-9a-f]{4})\s+(\S+)$`)
)

// lspName is a system as it is printed, by host name or system id, and "00" or the number of one of its pseudonodes.
type lspName struct{ system, circuit string }

func (n lspName) isPseudonode() bool { return n.circuit != "00" }

// lsp is one fragment.
type lsp struct {
	lspName
	header   line
	area     string
	fragment string
	purged   bool
	// says holds what it tells of its router.
	says      node
	addresses []netip.Addr
	neighbors []*isisNeighbor
	// owner is nil for one that does not count.
	owner *system
}

type isisNeighbor struct {
	lspName
	adjacency
	// narrow marks the old TLV, which a router in transition sends beside the wide one.
	narrow bool
}

type isis struct {
	lineReader
	format string
	tlv    func()
	// instance is FRR's area tag. Area is "" between levels, and count is how many LSPs that has had.
	instance, area string
	count          int64
	lsps           []*lsp
	// hostnames is the table of `show isis hostname`, by system id.
	hostnames map[string]string

	// lsp is being read. A sub-TLV belongs to its neighbor or its prefix, whichever is set.
	lsp      *lsp
	neighbor *isisNeighbor
	reached  netip.Prefix
	lanSID   adjacencySID
}

func readISIS(text string) (*Database, error) {
	s := &isis{hostnames: map[string]string{}}
	if s.each(text, s.read); s.area != "" {
		s.cutOff("the count of LSPs that ends a level")
	}
	if s.err != nil {
		return nil, s.err
	}
	g, err := s.graph()
	if err != nil {
		return nil, err
	}
	return g.database(s.format)
}

func (s *isis) read() {
	switch {
	case strings.HasPrefix(s.text, "IS-IS ") && isisLevel.MatchString(s.text):
		s.beginLevel(isisLevel.FindStringSubmatch(s.text))
	case s.area == "":
		s.readOutside()
	case strings.Contains(s.text, " LSP") && isisTrailer.MatchString(s.text):
		m := isisTrailer.FindStringSubmatch(s.text)
		if s.area, s.lsp = "", nil; m[1]+m[2] != strconv.FormatInt(s.count, 10) {
			s.fail("as many LSPs above it, not %d", s.count)
		}
	case isLSPHeader(s.text):
		s.beginLSP()
	case s.lsp != nil:
		s.tlv()
	}
}

func isLSPHeader(text string) bool {
	id := firstWord(text)
	return len(id) > 6 && strings.Contains(id, "-") && lspID.MatchString(text)
}

func (s *isis) readOutside() {
	if m := hostnameRow.FindStringSubmatch(s.text); m != nil {
		s.hostnames[m[1]] = m[2]
	} else if tag, ok := strings.CutPrefix(s.text, "Area "); ok && strings.HasSuffix(tag, ":") {
		s.instance = tag
	} else if isLSPHeader(s.text) {
		s.fail("the heading of a level before it")
	}
}

func (s *isis) beginLevel(m []string) {
	if s.area != "" && s.count > 0 {
		s.fail("the count of LSPs that ends the level before it")
	}
	s.format, s.tlv, s.area, s.count, s.lsp = formatFRRISIS, s.frrTLV, m[1]+" "+s.instance, 0, nil
	if m[1] == "" {
		s.format, s.tlv, s.area = "IOS XR's IS-IS", s.xrTLV, m[3]+" "+m[2]
	}
}

func (s *isis) beginLSP() {
	id, state := lspID.FindStringSubmatch(s.text), lspState.FindStringSubmatch(s.text)
	if state == nil {
		s.fail("an LSP's id, sequence number, checksum, hold time and ATT/P/OL")
		return
	}
	// A purged LSP has no hold time, but in brackets the time for which it is still kept.
	s.lsp = &lsp{lspName: lspName{id[1], strings.ToLower(id[2])}, header: s.line, area: s.area, fragment: id[3], purged: state[1] == "0" || state[1][0] == '('}
	s.lsp.says.overloaded = state[2] == "1" && s.lsp.fragment == "00"
	s.lsps, s.neighbor, s.reached = append(s.lsps, s.lsp), nil, netip.Prefix{}
	s.count++
}

const (
	maxWideMetric = 1<<24 - 1
	// otherTopology stands for all but IPv4 unicast.
	otherTopology = 2
)

func (s *isis) addNeighbor(id, metric string, topology uint16, narrow bool) {
	m := nodeID.FindStringSubmatch(id)
	if m == nil {
		s.fail("a neighbor such as 0000.0000.0001.00")
		return
	}
	s.neighbor = &isisNeighbor{lspName{m[1], strings.ToLower(m[2])}, adjacency{scope: scope{topology, s.area}, cost: s.integer(metric, "a metric", maxWideMetric)}, narrow}
	s.lsp.neighbors, s.reached = append(s.lsp.neighbors, s.neighbor), netip.Prefix{}
}

func (s *isis) addPrefix(field, metric string, own bool) {
	prefix, cost := s.prefix(field), s.integer(metric, "a metric", math.MaxUint32)
	if s.neighbor, s.reached = nil, (netip.Prefix{}); own {
		s.reached = prefix
		s.lsp.says.addPrefix(prefix, cost)
	}
}

// addAddress takes that of TLV 132, which is as a rule the loopback's, even where that has a shorter prefix.
func (s *isis) addAddress(field string) {
	addr := s.address(field)
	s.lsp.addresses = append(s.lsp.addresses, addr)
	s.lsp.says.addPrefix(netip.PrefixFrom(addr, 32), 0)
}

func (s *isis) addSRGB(first, size string) {
	s.lsp.says.srgb = append(s.lsp.says.srgb, labelRange{s.uint32(first, "a label"), s.uint32(size, "a range")})
}

func (s *isis) addPrefixSID(isNode bool) {
	algorithm := s.after("Algorithm:")
	if !s.reached.IsValid() || !isNode || algorithm != "" && algorithm != "0" {
		return
	}
	index := s.after("Index:")
	s.lsp.says.sids = append(s.lsp.says.sids, prefixSID{s.reached, s.uint32(index+s.after("Label:"), "a SID"), index == ""})
}

// adjacencySID reads the flags, which both print alike. It gives none for IPv6, or for an index.
func (s *isis) adjacencySID(label string) adjacencySID {
	if s.after(" F:") != "0" || s.after(" V:") != "1" {
		return adjacencySID{}
	}
	return adjacencySID{s.uint32(label, "a label"), s.after(" B:") == "1"}
}
