package linkstate

import (
	"math"
	"net/netip"
	"regexp"
	"strings"
)

var (
	junosArea   = regexp.MustCompile(`^OSPF (?:link state )?database, [Aa]rea ([0-9.]+)`)
	junosHeader = regexp.MustCompile(`^([A-Z][A-Za-z]+)[ \t*]+([0-9.]+)\s+([0-9.]+)\s+0x[0-9a-f]+\s+(\d+)\s+0x[0-9a-f]+\s+0x[0-9a-f]+\s+\d+$`)
	junosLink   = regexp.MustCompile(`^id ([0-9.]+), data ([0-9.]+), [Tt]ype \w+ \(([1-4])\)$`)
)

// junosLSA is a record of `show ospf database extensive`.
type junosLSA struct {
	header     line
	kind       string
	id, router netip.Addr
	maxAge     bool
	// body says that more than the header was printed, and timed that the lines which end a record were.
	body, timed bool
	// count is how many links it says that it has. The last of links may still lack its metric.
	count    int64
	links    []routerLink
	attached []netip.Addr
	opaque   junosOpaque
}

type junos struct {
	lineReader
	*ospf
	// area is "" among the LSAs that belong to none.
	area      string
	lsa       *junosLSA
	extensive bool
}

func readJunos(text string) (*Database, error) {
	j := &junos{ospf: newOSPF()}
	j.each(text, j.read)
	if l := j.lsa; l != nil && (j.extensive && !l.timed || !l.timed && int64(len(l.links)) < l.count || l.lacksMetric()) {
		j.cutOff("the rest of the LSA")
	}
	if j.finish(); j.err != nil {
		return nil, j.err
	}
	j.extend()
	return j.database("Junos's OSPF")
}

func (l *junosLSA) lacksMetric() bool { return len(l.links) > 0 && l.links[len(l.links)-1].metric < 0 }

func (j *junos) read() {
	switch {
	case strings.HasPrefix(j.text, "OSPF") && strings.Contains(j.text, "database"):
		j.finish()
		if j.area = ""; junosArea.MatchString(j.text) {
			j.area = junosArea.FindStringSubmatch(j.text)[1]
		}
	case strings.Contains(j.text, " 0x8000") || strings.Count(j.text, " 0x") == 3 || strings.HasPrefix(j.text, "Router ") && j.unended:
		j.finish()
		j.begin()
	case j.lsa == nil:
	case strings.HasPrefix(j.text, "Aging timer"), strings.HasPrefix(j.text, "Installed "):
		j.lsa.timed, j.extensive = true, true
	case j.lsa.kind == "Router":
		j.readRouter(j.lsa)
	case strings.Contains(j.text, "link count"):
		j.fail("the header of a router LSA before it")
	case j.lsa.kind == "Network" && strings.Contains(j.text, "attached router"):
		j.lsa.attached, j.lsa.body = append(j.lsa.attached, j.address(j.after("attached router"))), true
	case j.lsa.kind == "OpaqArea" && !j.lsa.timed:
		j.lsa.opaque.read(&j.lineReader)
	}
}

func (j *junos) begin() {
	m := junosHeader.FindStringSubmatch(j.text)
	if m == nil {
		j.fail("an LSA's header: its type, id, router, sequence number, age, options, checksum and length")
		return
	}
	j.lsa = &junosLSA{header: j.line, kind: m[1], id: j.address(m[2]), router: j.address(m[3]), maxAge: isMaxAge(j.integer(m[4], "an age", math.MaxUint16))}
	if j.lsa.kind == "Router" && strings.Contains(j.text, "*") {
		j.own = j.lsa.router.String()
	}
}

func (j *junos) readRouter(l *junosLSA) {
	isMetric := strings.Contains(j.text, "Default metric:") || strings.Contains(j.text, "TOS 0 metric")
	switch {
	case isMetric && l.lacksMetric():
		l.links[len(l.links)-1].metric = j.integer(j.text[strings.LastIndexAny(j.text, " :")+1:], "a metric", math.MaxUint16)
	case l.lacksMetric():
		j.fail("the metric of the link before it")
	case strings.Contains(j.text, "link count") && !l.body:
		l.count, l.body = j.integer(j.after("link count"), "a count of links", math.MaxUint16), true
	case isMetric, strings.Contains(j.text, "link count"), strings.Contains(j.text, ", data "):
		m := junosLink.FindStringSubmatch(j.text)
		if m == nil {
			j.fail("a link, as id ADDRESS, data ADDRESS, Type NAME (NUMBER)")
			return
		}
		l.links = append(l.links, routerLink{linkType(m[3][0] - '0'), j.address(m[1]), j.address(m[2]), -1})
	}
}

// finish adds the LSA that has been read.
func (j *junos) finish() {
	l := j.lsa
	if j.lsa = nil; l == nil || l.maxAge || j.area == "" || j.err != nil {
		return
	}
	fail := func(want string, args ...any) {
		j.line = l.header
		j.fail(want, args...)
	}
	switch {
	case l.kind == "OpaqArea":
		l.opaque.addTo(j.ospf, l.router)
	case l.kind != "Router" && l.kind != "Network":
	case !l.body || l.lacksMetric():
		fail("its links below it, as `show ospf database extensive` prints them")
	case l.kind == "Network":
		j.addNetworkLSA(j.area, l.id, l.attached)
	case !j.addRouterLSA(j.area, l.router, l.links):
		fail("one LSA of each router in area %s", j.area)
	case l.count != int64(len(l.links)):
		j.note("router LSAs that do not list as many links as they count", l.router.String())
	}
}
