package routefile

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

var (
	birdMark = regexp.MustCompile(`(?m)^BIRD v?\d\S* ready\.|^\s+(BGP\.as_path|bgp_path):|^\S+/\d+\s+(unicast|via|blackhole|unreachable)\b.*\[.*\].* \(\d+`)
	// birdRoute matches the first line of a route: its prefix if that is new, its kind, BIRD 1's gateway, the peer and the preference.
	birdRoute = regexp.MustCompile(`^(\S+)?\s+(unicast|blackhole|unreachable|prohibit(?:ed)?|multipath|recursive|dev|via (\S+))[^[]*\[\S+ [^]]*?(?: from (\S+))?\](?: [*!])? \((\d+)`)
)

// birdReader reads the output of BIRD 1, 2 and 3. A route's attributes follow on lines of their own.
type birdReader struct {
	*placer
	route route
	// line is where the route starts, or 0 before the first.
	line             int
	gateway          netip.Addr
	looksBGP, hasHop bool
	hasPath          bool
	preference       string
	// attribute is the last one named, which may go on in the next line.
	attribute string
	// usual is the preference of the first BGP route.
	usual string
}

func readBIRD(text *input.Text, p *placer) (line int, err error) {
	b := &birdReader{placer: p}
	if line, err = text.Lines(b.readLine); err == nil {
		err = b.flush()
	}
	if errors.Is(err, errBrief) {
		line = b.line
	}
	return line, err
}

func (b *birdReader) readLine(number int, line string) error {
	body := strings.TrimLeft(line, " \t")
	if body == "" {
		return nil
	}
	if strings.Contains(body, "] ") {
		if m := birdRoute.FindStringSubmatch(line); m != nil {
			return b.start(number, m, line)
		}
	}
	name, value, _ := strings.Cut(body, " ")
	switch {
	case name == "Table":
		if !strings.HasPrefix(value, "master") {
			b.remark("the routes of tables other than master4 and master6 count too", nil)
		}
	case name == "via":
		if !b.gateway.IsValid() {
			gateway, _, _ := strings.Cut(value, " ")
			b.gateway, _ = parseAddr("gateway", gateway) // BIRD 3 has other things here too
		}
	case name[0] == '(' && b.line > 0:
		return b.setAttribute(b.attribute, body)
	case strings.HasSuffix(name, ":") && b.line > 0:
		b.attribute = strings.TrimPrefix(strings.TrimPrefix(strings.TrimSuffix(name, ":"), "BGP."), "bgp_")
		return b.setAttribute(b.attribute, strings.TrimSpace(value))
	case strings.Contains(name, "/") && name[0] != '#' && strings.Trim(name, "0123456789abcdef.:/-") == "", strings.Contains(body, "] * ("):
		return badValue("line", body, "a unicast route as show route all prints it")
	}
	return nil
}

func (b *birdReader) start(number int, m []string, line string) (err error) {
	if err := b.flush(); err != nil {
		return err
	}
	prefix := b.route.prefix
	if m[1] != "" || b.line == 0 {
		if prefix, err = parsePrefix(m[1]); err != nil {
			return err
		}
	}
	*b = birdReader{placer: b.placer, usual: b.usual, route: newRoute(prefix), line: number, preference: m[5]}
	b.looksBGP = strings.HasSuffix(line, "i]") || strings.HasSuffix(line, "e]") || strings.HasSuffix(line, "?]")
	if b.route.unresolved = m[2] == "unreachable"; m[2] == "blackhole" || strings.HasPrefix(m[2], "prohibit") {
		b.route.flags |= rib.Blackhole
	}
	b.gateway, _ = parseAddr("gateway", m[3]) // it may be missing
	b.route.peer, _ = parseAddr("peer", m[4]) // it is left out if it is the gateway
	return nil
}

func (b *birdReader) setAttribute(name, value string) (err error) {
	r := &b.route
	switch name {
	case "origin":
		return r.setOrigin(value)
	case "as_path", "path":
		b.hasPath = true
		// BIRD writes a confederation's set as ({1 2}).
		return r.setASPath(strings.ReplaceAll(strings.ReplaceAll(value, "({", "["), "})", "]"))
	case "next_hop":
		for hop := range strings.FieldsSeq(value) {
			if !r.nextHop.IsValid() || r.nextHop.IsUnspecified() {
				r.nextHop, err = parseAddr("next hop", hop)
			}
		}
		b.hasHop = true
	case "local_pref":
		r.localPref, err = parseNumber("LOCAL_PREF", value)
	case "med":
		r.flags |= rib.HasMED
		r.med, err = parseNumber("MED", value)
	case "otc":
		r.otc, err = parseNumber("OTC", value)
	case "originator_id":
		r.originator, err = parseAddr("originator", value)
	case "community", "large_community":
		if value != "" && !strings.HasSuffix(value, ")") && !strings.HasSuffix(value, "...") {
			return badValue("communities", value, "the line whole")
		}
		return r.addCommunities(value)
	}
	return err
}

var errBrief = errors.New("lacks its AS path or next hop: want the whole output of show route all")

// flush adds the route whose lines have all been read.
func (b *birdReader) flush() error {
	r := &b.route
	switch {
	case b.line == 0:
		return nil
	case !b.looksBGP && (!b.hasPath || !b.hasHop):
		b.leaveOut(notBGP, r)
		return nil
	case !b.hasPath || !b.hasHop:
		return fmt.Errorf("the route to %s %w", r.prefix, errBrief)
	}
	if b.usual = cmp.Or(b.usual, b.preference); b.preference != b.usual {
		b.remark("BIRD's preference differs between BGP routes, and is not used", nil)
	}
	r.peer = cmp.Or(r.peer, b.gateway)
	return b.add(r)
}
