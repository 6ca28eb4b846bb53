package daemon_test

import (
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/osrg/gobgp/v3/pkg/packet/rtr"

	"github.com/mppfd/mppfd/internal/testing/testbed"
)

// row is a route as the CLI's listings are compared: prefix, next hop and path.
func row(prefix string, hop any, path ...uint32) string {
	return strings.TrimSpace(fmt.Sprint(prefix, " ", hop, " ", strings.Trim(fmt.Sprint(path), "[]")))
}

var textRow = regexp.MustCompile(`(?m)^[^/\n]*?([0-9a-f.:]+/\d+) +(\S+) +((?:\d+ )*) *(?:\d\d:\d\d:\d\d +)?\[`)

func textRows(out string) (rows []string) {
	for _, m := range textRow.FindAllStringSubmatch(out, -1) {
		rows = append(rows, strings.TrimSpace(strings.Join(m[1:], " ")))
	}
	return rows
}

type jsonPath struct {
	NLRI       struct{ Prefix string }
	Withdrawal bool
	Attrs      []struct {
		NextHop string
		Paths   []struct{ ASNs []uint32 } `json:"as_paths"`
	}
}

func (p jsonPath) row() string {
	var hop string
	var path []uint32
	for _, a := range p.Attrs {
		hop += a.NextHop
		for _, segment := range a.Paths {
			path = append(path, segment.ASNs...)
		}
	}
	return row(p.NLRI.Prefix, hop, path...)
}

func jsonRows(out string) (rows []string) {
	var table map[string][]jsonPath
	if err := json.Unmarshal([]byte(out), &table); err != nil {
		return []string{err.Error()}
	}
	for _, paths := range table {
		for _, p := range paths {
			rows = append(rows, p.row())
		}
	}
	return rows
}

// awaitCLI runs a command until its output is right, since GoBGP may lag.
func awaitCLI(t *testing.T, b *testbed.Bed, args string, want any, right func(out string) bool) {
	t.Helper()
	var out string
	done := false
	defer func() {
		if !done {
			t.Logf("want %v, got:\n%s", want, out)
		}
	}()
	b.Await("gobgp "+args, func() bool {
		var err error
		out, err = runCLI(t, b, args)
		done = err == nil && right(out)
		return done
	})
}

func awaitMatch(t *testing.T, b *testbed.Bed, args, pattern string) {
	t.Helper()
	awaitCLI(t, b, args, pattern, regexp.MustCompile(pattern).MatchString)
}

func rowsWhere(rows []string, wanted func(netip.Prefix) bool) []string {
	return slices.DeleteFunc(slices.Clone(rows), func(r string) bool { return !wanted(netip.MustParsePrefix(strings.Fields(r)[0])) })
}

func awaitRows(t *testing.T, b *testbed.Bed, args string, want []string) {
	t.Helper()
	read := textRows
	if strings.HasSuffix(args, "-j") {
		read = jsonRows
	}
	awaitCLI(t, b, args, want, func(out string) bool {
		return slices.Equal(slices.Sorted(slices.Values(read(out))), slices.Sorted(slices.Values(want)))
	})
}

// families gives each a prefix that has shorter and longer ones.
var families = map[string]netip.Prefix{"ipv4": netip.MustParsePrefix(far), "ipv6": netip.MustParsePrefix(far6)}

func inFamily(rows []string, family string) []string {
	return rowsWhere(rows, func(p netip.Prefix) bool { return p.Addr().Is4() == (family == "ipv4") })
}

// awaitTable checks a table's listing, as text and as JSON, and its summary.
func awaitTable(t *testing.T, b *testbed.Bed, command string, all []string) {
	t.Helper()
	for family := range families {
		want, prefixes := inFamily(all, family), map[string]bool{}
		for _, r := range want {
			prefixes[strings.Fields(r)[0]] = true
		}
		awaitRows(t, b, command+" -a "+family, want)
		awaitRows(t, b, command+" -a "+family+" -j", want)
		awaitMatch(t, b, command+" summary -a "+family, fmt.Sprintf(`Destination: %d, Path: %d\n`, len(prefixes), len(want)))
	}
}

func awaitFilters(t *testing.T, b *testbed.Bed, command string, all []string) {
	t.Helper()
	for family, p := range families {
		for filter, wanted := range map[string]func(netip.Prefix) bool{
			p.String():                       func(q netip.Prefix) bool { return q == p },
			p.Addr().Next().String():         func(q netip.Prefix) bool { return q == p },
			p.String() + " longer-prefixes":  func(q netip.Prefix) bool { return q.Overlaps(p) && q.Bits() >= p.Bits() },
			p.String() + " shorter-prefixes": func(q netip.Prefix) bool { return q.Overlaps(p) && q.Bits() <= p.Bits() },
		} {
			awaitRows(t, b, command+" "+filter+" -a "+family, rowsWhere(all, wanted))
		}
	}
}

// heldBy lists what came over the wire.
func heldBy(p *testbed.Peer) (rows []string) {
	for prefix, r := range p.Routes() {
		rows = append(rows, row(prefix.String(), r.NextHop, r.ASPath...))
	}
	return rows
}

// awaitSession checks all that the CLI says of one session.
func awaitSession(t *testing.T, b *testbed.Bed, p *testbed.Peer, accepted, rejected []string) {
	t.Helper()
	command, sent, out := "neighbor "+p.Address.String(), slices.Concat(accepted, rejected), heldBy(p)
	awaitTable(t, b, command+" adj-in", sent)
	awaitTable(t, b, command+" adj-out", out)
	for family := range families {
		in, ok := len(inFamily(sent, family)), len(inFamily(accepted, family))
		awaitRows(t, b, command+" accepted -a "+family, inFamily(accepted, family))
		awaitRows(t, b, command+" rejected -a "+family, inFamily(rejected, family))
		awaitMatch(t, b, command+" -a "+family, fmt.Sprintf(`(?s)remote AS %d.*ESTABLISHED.*Advertised: +%d\n +Received: +%d\n +Accepted: +%d\n`, p.ASN, len(inFamily(out, family)), in, ok))
		if ok > 0 {
			awaitMatch(t, b, command+" adj-in summary -j -a "+family, fmt.Sprintf(`"num_path":%d,"num_accepted":%d}`, in, ok))
			awaitMatch(t, b, command+" -j", fmt.Sprintf(`"received":%d,"accepted":%d\b`, in, ok))
		}
	}
	awaitMatch(t, b, "neighbor", fmt.Sprintf(`(?m)^%s +%d \S+ +Establ +\| +%d +%d$`, p.Address, p.ASN, len(sent), len(accepted)))
}

// announced is Bed.Announce, and returns the route's row.
func announced(b *testbed.Bed, session uint32, prefix, hop string, path ...uint32) string {
	b.Announce(session, prefix, route{ASPath: path, NextHop: netip.MustParseAddr(hop)})
	return row(prefix, hop, path...)
}

func TestTheCLIListsWhatTheRoutersSent(t *testing.T) {
	testbed.Parallel(t)
	b := testbed.New(t, testbed.Beside, "acme,"+far+",4G", "acme,"+far6+",100M")
	const v6 = testbed.IPv6
	fra := []string{
		announced(b, north, far, "100.64.3.2", northAS, 64510), announced(b, north, "198.51.0.0/16", "100.64.3.2", northAS),
		announced(b, north, "198.51.100.128/25", "100.64.3.2", northAS), announced(b, north, other, "100.64.3.2", northAS, 64510),
		announced(b, north+v6, far6, "2001:db8:3::2", northAS), announced(b, north+v6, "2001:db8::/32", "2001:db8:3::2", northAS),
	}
	par := []string{
		announced(b, south, far, "100.64.4.2", southAS, 64510), announced(b, south, other, "100.64.4.2", southAS),
		announced(b, south, acmes, "100.64.4.2", southAS), announced(b, acmePar, acmes, "100.64.2.2", acmeAS, acmeAS),
		announced(b, south+v6, far6, "2001:db8:4::2", southAS), announced(b, south+v6, "2001:db8:f:1::/64", "2001:db8:4::2", southAS),
	}
	originate(b, route{}, "10.77.0.0/16")
	ams := []string{row("10.77.0.0/16", "10.255.0.1")}
	b.Start()
	for _, r := range b.Config.Routers {
		awaitHolds(t, b, b.Router(r.Name), far, far6)
	}
	all := slices.Concat(ams, fra, par, []string{row(far, "100.64.4.2", southAS, 64510), row(far6, "2001:db8:4::2", southAS)})

	awaitTable(t, b, "global rib", all)
	awaitFilters(t, b, "global rib", all)
	awaitTable(t, b, "neighbor "+atFra+" local", all)
	awaitFilters(t, b, "neighbor "+atFra+" adj-in", fra)
	awaitFilters(t, b, "neighbor "+atFra+" adj-out", heldBy(b.Router("fra")))
	awaitSession(t, b, b.Router("fra"), fra, nil)
	awaitSession(t, b, b.Router("par"), par, nil)
	for args, want := range map[string]string{
		"global rib " + far:                     `\n\*> .*LocalPref: 1000.*\n\*  .*LocalPref: 100}.*\n\*  .*LocalPref: 100}.*\n$`,
		"global rib " + other:                   `\n\*> \S+ +100.64.4.2 .*\n\*  \S+ +100.64.3.2 `,
		"global rib " + acmes + " -j":           `"best":true,[^]]*]}.*100.64.2.2.*"neighbor-ip":"127.0.1.3".*"best":false`,
		"global rib -b 1 -a vpnv4":              `Network not in table`,
		"global rib summary -j":                 `{"num_destination":6,"num_path":10}`,
		"global -j":                             `"asn":64500,"router_id":"10.0.0.4"`,
		"neighbor -q":                           `^127.0.1.1\n127.0.1.2\n127.0.1.3\n$`,
		"neighbor -j":                           `(?s)"description":"ams".*"description":"fra".*"description":"par"`,
		"neighbor " + atFra + " policy":         `(?s)Import policy.*from-router.*accept.*Export policy.*Route Type: internal\s+Actions:\s+reject.*accept`,
		"policy neighbor":                       `127.0.1.2/32`,
		"policy prefix":                         `Nothing defined yet`,
		"vrf":                                   `^ *Name +RD.*\n$`,
		"vrf -j":                                `^\[\]\n$`,
		"bmp":                                   `^Session +State +Uptime *\n$`,
		"rpki server":                           `^Session.*\n$`,
		"rpki table":                            `^Network.*\n$`,
		"neighbor " + atAms + " adj-in -a ipv6": `Network not in table`,
	} {
		awaitMatch(t, b, args, want)
	}
	for _, args := range []string{"vrf red rib", "vrf red neighbor", "vrf red rib summary", "neighbor 127.0.9.9 adj-in"} {
		if out, err := runCLI(t, b, args); err == nil || !strings.Contains(out, "not found") {
			t.Errorf("gobgp %s: %v\n%s", args, err, out)
		}
	}

	// A route that cannot be read is received, and not accepted.
	b.Router("ams").Send(update("20.0.0.0/8", "100.64.1.2", 1, asPath(4, acmeAS)))
	awaitMatch(t, b, "neighbor", atAms+` .*\| +2 +1\n`)
	for _, r := range b.Config.Routers {
		awaitHolds(t, b, b.Router(r.Name), far, far6) // nothing is reflected
	}
}

func TestTheCLIListsRoutesFromBMP(t *testing.T) {
	testbed.Parallel(t)
	station := testbed.FreePort(t)
	b := testbed.New(t, testbed.Beside+"bmp: {listen: '"+station.String()+"'}\n")
	both := announced(b, south, far, "100.64.4.2", southAS)
	par := dialStation(t, b.Start(), "par", station)
	par.announce("100.64.4.2", southAS, far)
	par.announce("100.64.4.2", southAS, other)
	awaitTable(t, b, "global rib", []string{both, row(other, "100.64.4.2", southAS)})
}

func serveROAs(t *testing.T, cache net.Listener, roas ...rtr.RTRMessage) {
	conn, err := cache.Accept()
	for _, pdu := range slices.Concat([]rtr.RTRMessage{rtr.NewRTRCacheResponse(1)}, roas, []rtr.RTRMessage{rtr.NewRTREndOfData(1, 1)}) {
		var data []byte
		if err == nil {
			data, err = pdu.Serialize()
		}
		if err == nil {
			_, err = conn.Write(data)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
}

func TestTheCLIListsWhatNeighborsSentAndWhatWasRejected(t *testing.T) {
	testbed.Parallel(t)
	cache, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer cache.Close()
	b := testbed.New(t, heldWithEast("peer\n    import: {add_communities: [64500:200]}\n    export: {never_communities: ['64500:3:*']}"))
	b.Edit("  api:", "  rpki: ["+cache.Addr().String()+"]\n  api:")
	const hop6 = "2001:db8:5::2"
	good, bad := []string{announced(b, east, far, "127.0.2.5", 2000, 64510)}, []string{
		announced(b, east, "172.19.0.0/16", "127.0.2.5", 2000), announced(b, east, "198.51.100.128/25", "127.0.2.5", 2000, 64510),
		announced(b, east, other, "127.0.2.5", 2000, 65001), announced(b, east, "198.51.101.0/24", "127.0.2.5", 2000),
	}
	good6, bad6 := []string{announced(b, east6, far6, hop6, 2000)}, []string{announced(b, east6, "fd19::/32", hop6, 2000)}
	originate(b, route{}, "20.0.0.0/16", "2001:db8::/32")
	originate(b, route{ASPath: []uint32{2001, testbed.ASN}}, "20.1.0.0/16")
	own := []string{row("20.0.0.0/16", "10.255.0.1"), row("2001:db8::/32", "2001:db8::1")}
	b.Start()
	serveROAs(t, cache, rtr.NewRTRIPPrefix(net.IP{198, 51, 0, 0}, 16, 24, 64510, rtr.ANNOUNCEMENT), rtr.NewRTRIPPrefix(net.ParseIP("2001:db8:f::"), 48, 48, 2000, rtr.ANNOUNCEMENT))
	awaitHolds(t, b, b.Session(east), "20.0.0.0/16")
	awaitHolds(t, b, b.Session(east6), "2001:db8::/32")
	awaitHolds(t, b, b.Router("ams"), far, far6)

	all := slices.Concat(own, good, []string{row(far6, "::1", 2000)})
	awaitTable(t, b, "global rib", all)
	awaitFilters(t, b, "global rib", all)
	awaitSession(t, b, b.Session(east), good, bad)
	awaitSession(t, b, b.Session(east6), good6, bad6)
	awaitSession(t, b, b.Router("ams"), own, []string{row("20.1.0.0/16", "10.255.0.1", 2001, testbed.ASN)})
	for args, want := range map[string]string{
		"global rib " + far: `V\*>.*LocalPref: 200} {Communities: 64500:200}.*64500:7002:2`,
		"neighbor 127.0.2.5 adj-in 198.51.101.0/24 validation": `(?s)AS: 2000.*INVALID.*Unmatched AS VRPs:.*198.51.0.0 +64510 +24`,
		"neighbor ::1 adj-in " + far6 + " validation":          `STATE_VALID`,
		"rpki server":                         cache.Addr().String() + ` +Up +\S+ +1/1`,
		"rpki server 127.0.0.1":               `(?s)State: Up.*Serial: 1.*Record: 1/1`,
		"rpki table":                          `\n198.51.0.0/16 +24 +64510 +` + cache.Addr().String() + `\n$`,
		"rpki table 127.0.0.1 -a ipv6":        `\n2001:db8:f::/48 +48 +2000 `,
		"neighbor 127.0.2.5 policy import":    `(?s)transit-leak.*PrefixSet: any bogons.*Community: +add\[64500:200\].*RPKI result: INVALID.*LocalPref: +200`,
		"neighbor ::1 policy export":          `(?s)no-transit.*never-communities.*Nexthop: +2001:db8:5::1`,
		"neighbor 127.0.2.1 policy import -j": `^(?s){"name":"127.0.2.1".*not-listed.*"value":300`,
		"global policy":                       `(?s)Import policy.*Export policy`,
		"global policy import -j":             `"name":"global"`,
		"global policy export":                `(?s)to-router.*to-neighbor`,
		"policy -q":                           `^import\nexport\n$`,
		"policy export -j":                    `^\[{"name":"export"`,
		"policy statement":                    `(?s)import-1-loop.*to-neighbor`,
		"policy statement import-1-loop":      `AsPathSet: any our-as`,
		"policy prefix":                       `(?s)172.16.0.0/12 12..32.*203.0.113.0/24 24..32`,
		"policy prefix -j":                    `"ip_prefix":"2002::/16"`,
		"policy neighbor":                     `::1/128`,
		"policy as-path":                      `_3356_`,
		"policy community":                    `65535:666`,
		"policy ext-community":                `has-otc`,
		"policy large-community":              `64500:3:\.\*`,
	} {
		awaitMatch(t, b, args, want)
	}
	if out, _ := runCLI(t, b, "neighbor 127.0.2.3 policy"); strings.Contains(out, "64500:200") || strings.Contains(out, "NONE") {
		t.Errorf("north's policy has what is not its own:\n%s", out)
	}

	reload(t, b, "  api:", "  allow: {prefixes: [172.16.0.0/12]}\n  api:")
	awaitMatch(t, b, "neighbor", `127.0.2.5 .*\| +5 +2\n`)
	awaitRows(t, b, "neighbor 127.0.2.5 rejected", bad[1:])
}
