package routefile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

// route is a route as a text gives it.
type route struct {
	prefix netip.Prefix
	// peer sent it to router. Each may be unknown, and router is then "".
	peer, nextHop, originator netip.Addr
	router                    string
	// pathID is set only by a format in which a later route replaces an earlier one.
	pathID   uint32
	replaces bool
	// unresolved marks a route whose next hop the router cannot reach, and noPath a row of a table without AS paths.
	unresolved, noPath bool

	localPref, med, otc uint32
	origin              byte
	flags               rib.Flags
	// These are as on the wire.
	asPath, communities, large []byte
}

func newRoute(prefix netip.Prefix) route {
	return route{prefix: prefix.Masked(), localPref: rib.DefaultLocalPref}
}

func (r *route) attrs() (rib.Attrs, error) {
	const wellKnown, optional = wire.FlagTransitive, wire.FlagOptional | wire.FlagTransitive
	if len(r.asPath)+len(r.communities)+len(r.large) > 0xFFFF {
		return rib.Attrs{}, errors.New("its attributes are too long for any UPDATE")
	}
	var room [256]byte
	raw := wire.AppendAttr(wire.AppendAttr(room[:0], wellKnown, wire.Origin, []byte{r.origin}), wellKnown, wire.ASPath, r.asPath)
	if len(r.communities) > 0 {
		raw = wire.AppendAttr(raw, optional, wire.Communities, r.communities)
	}
	if len(r.large) > 0 {
		raw = wire.AppendAttr(raw, optional, wire.Large, r.large)
	}
	if r.otc != 0 {
		raw = wire.AppendNumber(raw, optional, wire.OTC, r.otc)
	}
	a, err := rib.ParseAttrs(raw)
	a.NextHop, a.LocalPref, a.MED, a.Flags = r.nextHop, r.localPref, r.med, a.Flags|r.flags
	return a, err
}

type valueError struct{ what, value, want string }

func (e valueError) Error() string {
	return fmt.Sprintf("%s %q: want %s", e.what, input.Clip(e.value), e.want)
}

func badValue(what, value, want string) error { return valueError{what, value, want} }

func parseNumber(what, text string) (uint32, error) {
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0, badValue(what, text, "a whole number up to 4294967295")
	}
	return uint32(n), nil
}

func parseAddr(what, text string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(text)
	if err != nil {
		return addr, badValue(what, text, "an address")
	}
	return addr.Unmap().WithZone(""), nil
}

func parsePrefix(text string) (netip.Prefix, error) {
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, badValue("prefix", text, "one such as 192.0.2.0/24")
	}
	return prefix, nil
}

func (r *route) setMED(med uint32) { r.med, r.flags = med, r.flags|rib.HasMED }

func originCode(text string) (code byte, ok bool) {
	switch strings.ToLower(text) {
	case "igp", "i":
		return 0, true
	case "egp", "e":
		return 1, true
	case "incomplete", "?":
		return 2, true
	}
	return 0, false
}

func (r *route) setOrigin(text string) error {
	var ok bool
	if r.origin, ok = originCode(text); !ok {
		return badValue("origin", text, "IGP, EGP or incomplete")
	}
	return nil
}

// addSegment adds AS numbers to the path, in as many segments as they need.
func (r *route) addSegment(kind byte, asns []uint32) {
	for len(asns) > 0 {
		n := min(len(asns), 255)
		r.asPath = append(r.asPath, kind, byte(n))
		for _, asn := range asns[:n] {
			r.asPath = binary.BigEndian.AppendUint32(r.asPath, asn)
		}
		asns = asns[n:]
	}
}

// The brackets of each type of segment, by its code less one (RFC 4271, RFC 5065).
const opens, closes = "{ ([", "} )]"

// setASPath reads a path such as "64502 64510 {64511,64512}", which may end in its origin's letter.
func (r *route) setASPath(text string) error {
	var room [32]uint32
	asns, kind, rest := room[:0], byte(wire.SegmentSequence), text
	if r.asPath = nil; strings.HasPrefix(text, "[") && strings.Index(text, "]") == len(text)-1 { // a list in JSON
		rest = text[1 : len(text)-1]
	}
	for rest != "" {
		end := strings.IndexAny(rest, " ,_{}()[]")
		if end < 0 {
			end = len(rest)
		}
		word := rest[:max(end, 1)]
		rest = rest[len(word):]
		asn, isAS := parseAS(word)
		switch code, isOrigin := originCode(word); {
		case isAS:
			asns = append(asns, asn)
		case word == " " || word == "," || word == "_" || word == "..." || text == "Local":
		case isOrigin && rest == "":
			r.origin = code
		case end == 0 && strings.Contains(opens, word) && kind == wire.SegmentSequence:
			r.addSegment(kind, asns)
			asns, kind = asns[:0], byte(strings.Index(opens, word)+1)
		case word == closes[kind-1:kind]:
			r.addSegment(kind, asns)
			asns, kind = asns[:0], wire.SegmentSequence
		default:
			return badValue("AS path", text, "AS numbers such as 64502 64510")
		}
	}
	if r.addSegment(kind, asns); kind != wire.SegmentSequence {
		return badValue("AS path", text, "its bracket closed")
	}
	return nil
}

// parseAS takes AS64502 and RFC 5396's 1.10 too.
func parseAS(word string) (uint32, bool) {
	if word = strings.TrimPrefix(word, "AS"); word == "" || word[0]-'0' > 9 {
		return 0, false
	}
	if high, low, dotted := strings.Cut(word, "."); dotted {
		h, errHigh := strconv.ParseUint(high, 10, 16)
		l, errLow := strconv.ParseUint(low, 10, 16)
		return uint32(h<<16 | l), errHigh == nil && errLow == nil
	}
	n, err := strconv.ParseUint(word, 10, 32)
	return uint32(n), err == nil
}

// namedCommunities are those that FRR and bgpdump print by name (IANA's well-known communities).
var namedCommunities = map[string]uint32{
	"internet": 0, "gracefulshutdown": 0xFFFF0000, "gshut": 0xFFFF0000, "acceptown": 0xFFFF0001,
	"routefiltertranslatedv4": 0xFFFF0002, "routefilterv4": 0xFFFF0003, "routefiltertranslatedv6": 0xFFFF0004, "routefilterv6": 0xFFFF0005,
	"llgrstale": 0xFFFF0006, "nollgr": 0xFFFF0007, "acceptownnexthop": 0xFFFF0008, "blackhole": 0xFFFF029A,
	"noexport": 0xFFFFFF01, "noadvertise": 0xFFFFFF02, "localas": 0xFFFFFF03, "noexportsubconfed": 0xFFFFFF03, "nopeer": 0xFFFFFF04,
}

var (
	unpunctuated = strings.NewReplacer("-", "", "_", "")
	colons       = strings.NewReplacer("),", ") ", ", ", ":", ",", ":")
)

// addCommunities reads standard and large ones, as 64502:1, (64502, 1, 2) or no-export.
func (r *route) addCommunities(text string) error {
	if strings.Contains(text, "(") {
		text = colons.Replace(text)
	}
	for word := range strings.FieldsFuncSeq(text, func(c rune) bool { return strings.ContainsRune(" \t,;()[]\"", c) }) {
		if word == "..." {
			continue
		}
		if word[0]-'0' > 9 {
			community, known := namedCommunities[unpunctuated.Replace(strings.ToLower(word))]
			if !known {
				return badValue("community", word, "one such as 64502:1 or no-export")
			}
			r.communities = binary.BigEndian.AppendUint32(r.communities, community)
			continue
		}
		parts := strings.Count(word, ":") + 1
		for part := range strings.SplitSeq(word, ":") {
			switch n, err := strconv.ParseUint(part, 10, 32); {
			case err == nil && parts == 2 && n <= 0xFFFF:
				r.communities = binary.BigEndian.AppendUint16(r.communities, uint16(n))
			case err == nil && parts == 3:
				r.large = binary.BigEndian.AppendUint32(r.large, uint32(n))
			default:
				return badValue("community", word, "one such as 64502:1 or 64502:1:2")
			}
		}
	}
	return nil
}
