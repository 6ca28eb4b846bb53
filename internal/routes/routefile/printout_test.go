package routefile

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// lab is the network in which the samples were made, with an exchange added.
func lab() *config.Config {
	addr := netip.MustParseAddr
	on := func(edge, address string) config.Session { return config.Session{Edge: edge, Address: addr(address)} }
	cfg := &config.Config{
		ASN:     64500,
		Routers: []config.Router{{Name: "fra", Loopback: addr("192.0.2.200")}, {Name: "par", Loopback: addr("192.0.2.201")}},
		Edges: []config.Edge{
			{Name: "fra-1", Router: "fra"}, {Name: "fra-2", Router: "fra"}, {Name: "par-1", Router: "par"},
			{Name: "ix", Router: "par", Subnets: []netip.Prefix{netip.MustParsePrefix("198.18.0.0/24")}},
		},
		Neighbors: []config.Neighbor{
			{Name: "north", ASN: 64502, Role: config.Provider, Sessions: []config.Session{on("fra-1", "192.0.2.2"), on("fra-1", "2001:db8:f::2")}},
			{Name: "south", ASN: 64503, Role: config.Provider, Sessions: []config.Session{on("fra-2", "192.0.2.3")}},
			{Name: "west", ASN: 64504, Role: config.Provider, Sessions: []config.Session{on("par-1", "192.0.2.4")}},
		},
	}
	cfg.BGP.RouterID = addr("192.0.2.99")
	return cfg
}

// judged lists each prefix with its exits, the best first, as edge/LOCAL_PREF/path length.
func judged(cfg *config.Config, table *rib.Table) string {
	var lines []string
	selector := exits.New(cfg)
	table.Walk(func(prefix netip.Prefix, routes []rib.Route) {
		var a exits.Assessment
		if selector.Assess(prefix, routes, &a); !a.Learnt {
			return
		}
		line := prefix.String()
		for _, c := range a.Origins {
			line += " own at " + cfg.Routers[c.Router].Name
		}
		for _, c := range a.Candidates {
			attrs := c.Route.Attrs()
			line += fmt.Sprintf(" %s/%d/%d", cfg.Edges[c.Edge].Name, attrs.LocalPref, attrs.PathLen)
			if attrs.MED > 0 {
				line += fmt.Sprint(" med ", attrs.MED)
			}
			if attrs.Flags&rib.NoExport != 0 && attrs.Flags&rib.Blackhole == 0 { // FRR adds one to the other
				line += " no-export"
			}
			if attrs.Flags&rib.Blackhole != 0 {
				line += " blackhole"
			}
		}
		lines = append(lines, line)
	})
	slices.Sort(lines)
	return strings.Join(lines, "|")
}

// routeCase wants what judged gives, or a part of a refusal after a "!". Says is a part of the notes.
type routeCase struct{ file, want, says string }

func (c routeCase) check(t *testing.T) {
	t.Helper()
	var table rib.Table
	summary, err := parse("r", []byte(c.file), lab(), &table)
	if refusal, refused := strings.CutPrefix(c.want, "!"); refused && err != nil && strings.Contains(err.Error(), refusal) {
		return
	}
	if got := judged(lab(), &table); err != nil || got != c.want || !strings.Contains(strings.Join(summary.Notes, "\n"), c.says) {
		t.Errorf("%.200q:\n got %s, %q, %v\nwant %s, %q", c.file, got, summary.Notes, err, c.want, c.says)
	}
}

func TestWhatRealRoutersPrint(t *testing.T) {
	const (
		bird = "0.0.0.0/0 fra-1/200/1|100.64.0.0/16 fra-2/100/2 blackhole|100.65.0.0/16 par-1/150/2|100.66.0.0/16 own at par|" +
			"198.51.100.0/24 fra-1/200/2 fra-2/100/3|2001:db8:100::/48 fra-1/100/2|203.0.113.128/25 fra-1/200/2 med 20 no-export"
		frr = "0.0.0.0/0 fra-1/200/1|100.64.0.0/16 fra-2/0/2 blackhole|100.65.0.0/16 par-1/150/2|100.66.0.0/16 own at par|100.67.0.0/16 own at fra|" +
			"198.51.100.0/24 fra-1/200/2 fra-2/100/3|203.0.113.128/25 fra-1/200/2 med 20 no-export"
	)
	brief := strings.NewReplacer(" blackhole", "", " no-export", "").Replace(frr)
	for name, c := range map[string]routeCase{
		"bird.txt":          {want: bird, says: "they are not BGP's: 3"},
		"bgpdump.txt":       {want: bird, says: "they are not BGP's: 3"},
		"bird.mrt":          {want: strings.Replace(bird, "100.65.0.0/16 par-1/150/2|100.66.0.0/16 own at par|", "", 1)},
		"bird-brief.txt":    {want: "!r:3: the route to 0.0.0.0/0 lacks its AS path or next hop: want the whole output of show route all"},
		"frr-detail.json":   {want: frr},
		"frr-all.json":      {want: brief, says: "shows no communities"},
		"frr-vrfs.json":     {want: brief},
		"frr-prefix.json":   {want: "203.0.113.128/25 fra-1/200/2 med 20 no-export"},
		"frr-received.json": {want: "0.0.0.0/0 fra-1/200/1|198.51.100.0/24 fra-1/200/2|203.0.113.128/25 fra-1/200/2 med 20"},
		"frr.txt":           {want: "!want FRR's show bgp ipv4 unicast json detail"},
		"gobgp.json": {
			want: strings.Replace(strings.ReplaceAll(bird, "/200/", "/100/"), "|198.51", "|100.69.0.0/16 fra-1/100/2|198.51", 1),
			says: "no router has the loopback or address that they come from: 1, such as 100.67.0.0/16",
		},
	} {
		data, err := os.ReadFile(filepath.Join("testdata", name))
		if err != nil {
			t.Fatal(err)
		}
		c.file = string(data)
		t.Run(name, c.check)
	}
}

func dumped(peer, path, nextHop string) string {
	return "TABLE_DUMP2|1772445600|B|" + peer + "|0|10.0.0.0/8|" + path + "|IGP|" + nextHop + "|0|0||NAG||\n"
}

const (
	birdAttrs = "\tBGP.origin: IGP\n\tBGP.as_path: 64502 {1 2 3}\n\tBGP.next_hop: 192.0.2.2\n\tBGP.local_pref: 120\n"
	birdLost  = "10.0.0.0/8 unreachable [n 2026-03-02 from 192.0.2.2] * (100/-) [AS1i]\n" + birdAttrs
	frrPath1  = `{"valid":true,"pathFrom":"external","peerId":"192.0.2.2","path":"64502","origin":"IGP","nexthops":[{"ip":"192.0.2.2"}]}`
)

var routeCases = []routeCase{
	{file: dumped("192.0.2.201", "64504 1", "192.0.2.4"), want: "10.0.0.0/8 par-1/100/2"},
	{file: dumped("198.18.0.254", "64999 {1,2}", "198.18.0.7"), want: "10.0.0.0/8 ix/100/2"},
	{file: dumped("192.0.2.2", "(65001 65002) 64502 1.10", "192.0.2.2"), want: "10.0.0.0/8 fra-1/100/2"},
	{file: dumped("192.0.2.2", "64502", "192.0.2.2") + dumped("192.0.2.2", "64502 1", "192.0.2.2"), want: "10.0.0.0/8 fra-1/100/2", says: "replaced an earlier one"},
	{file: dumped("192.0.2.2", "64502", "192.0.2.2") + dumped("192.0.2.99", "64503", "192.0.2.3"), want: "10.0.0.0/8 fra-1/100/1", says: "they come from mppfd: 1"},
	{file: dumped("192.0.2.201", "64999", "192.0.2.201"), want: "!no route is of use; routes left out, since they come from another router"},
	{file: dumped("192.0.2.77", "64502", "192.0.2.77"), want: "!such as 10.0.0.0/8 from 192.0.2.77"},
	{file: dumped("192.0.2.2", "64502 x", "192.0.2.2"), want: `!r:1: AS path "64502 x"`},
	{file: dumped("192.0.2.2", "64502", "192.0.2.2") + "TABLE_DUMP2|1772445600|B|192.0.2.2|64502|10.1.0.0/16|645", want: "!r:2: the line is cut off"},
	{file: "BGP4MP|1772445600|A|192.0.2.2|64502|10.0.0.0/8|64502|IGP|192.0.2.2|0|0||NAG||", want: "!holds BGP updates"},
	{
		file: "TABLE_DUMP2_AP|1|B|192.0.2.2|64502|10.0.0.0/8|7|64502 1|IGP|192.0.2.2|0|0||1:2:3|NAG||\nTABLE_DUMP2_AP|1|B|192.0.2.2|64502|10.0.0.0/8|8|64502|IGP|192.0.2.2|0|0|local-AS||NAG||",
		want: "10.0.0.0/8 fra-1/100/1 no-export fra-1/100/2",
	},

	{
		file: "BIRD 1.6.8 ready.\n10.0.0.0/8         via 192.0.2.2 on eth0 [n 2026-03-02 10:00:00] * (100) [AS1i]\n\tType: BGP unicast univ\n" + birdAttrs +
			"                   via 10.9.9.9 on eth1 [i 10:00:00 from 192.0.2.201] (100/20) [AS1i]\n\tBGP.origin: IGP\n\tBGP.as_path: 64504\n\tBGP.next_hop: 192.0.2.201\n",
		want: "10.0.0.0/8 fra-1/120/2 par-1/100/1",
	},
	{
		file: "BIRD 3.1.2 ready.\nTable master4:\n10.0.0.0/8           unicast [n 07:31:58.426] * (100) [AS1i]\n\tvia 192.0.2.3 on eth0\n\tpreference: 100\n\tfrom: 192.0.2.3\n\tsource: BGP\n" +
			"\tbgp_origin: IGP\n\tbgp_path: 64503 1\n\tbgp_next_hop: 192.0.2.3\n\tbgp_local_pref: 90\n\tbgp_community: (65535,65281)\n\tInternal route handling values: 0L 8G 0S id 2\n",
		want: "10.0.0.0/8 fra-2/90/2 no-export",
	},
	{file: birdLost, want: "10.0.0.0/8 fra-1/120/2", says: "as at a route collector"},
	{file: birdLost + "11.0.0.0/8 unicast [n 10:00] * (100) [AS1i]\n" + birdAttrs, want: "11.0.0.0/8 fra-1/120/2", says: "next hop is unreachable: 1"},
	{file: birdLost + "11.0.0.0/8 unicast [n 10:00] * (100) [AS1i]\n\tBGP.origin: IGP\n", want: "!r:6: the route to 11.0.0.0/8 lacks"},
	{file: birdLost + "11.0.0.0/8 unicast [n 10:", want: "!r:6: line"},

	{
		file: `{"routes": {"2001:db8::/32": {"pathCount": 1, "paths": [{"aspath": {"string": "64502 1"}, "valid": true, "peer": {"peerId": "fe80::2"},
			"nexthops": [{"ip": "2001:db8:f::2", "scope": "global"}, {"ip": "fe80::2", "scope": "link-local"}]}]}}}`,
		want: "2001:db8::/32 fra-1/100/2",
	},
	{file: `{"defaultLocPrf": 70, "routes": {"10.0.0.0/8": [` + frrPath1 + `, {"pathFrom":"external","peerId":"192.0.2.3","path":"64503"}]}}`, want: "10.0.0.0/8 fra-1/70/1", says: "not count them as valid: 1"},
	{file: `{"blue": {"routes": {"11.0.0.0/8": [` + frrPath1 + `]}}, "default": {"routes": {"10.0.0.0/8": [` + frrPath1 + `]}}}`, want: "10.0.0.0/8 fra-1/100/1", says: "another VRF"},
	{file: `{"routes": {"10.0.0.0/8": [` + frrPath1 + "]\n", want: "!cut off"},
	{file: "{\"routes\": {\n\"10.0.0.0/8\": [" + frrPath1 + "],\n\"11.0.0.0/8\": [{\"path\": \"x\"}]}}", want: `!r:3: the route to 11.0.0.0/8: AS path "x"`},
	{file: `{"10.0.0.0/8": [{"prefix": "10.0.0.0/8", "protocol": "bgp"}]}`, want: "!FRR's table of all protocols"},
	{file: `{"advertisedRoutes": {}}`, want: "!sent to a neighbor"},

	{file: "prefix,edge,local_pref\n10.0.0.0/8,fra-1,50\n10.0.0.0/8,par-1,200\n10.0.0.0/8,fra-2,", want: "10.0.0.0/8 par-1/200/0 fra-2/100/0 fra-1/50/0"},
	{file: "prefix,edge,AS Path\n10.0.0.0/8,fra-1,64502 1 1\n10.0.0.0/8,par-1,64504 1", want: "10.0.0.0/8 par-1/100/2 fra-1/100/3"},
	{file: "prefix,edge,med\n10.0.0.0/8,fra-1,9\n10.0.0.0/8,par-1,1", want: "10.0.0.0/8 fra-1/100/0 med 9 par-1/100/0 med 1"},
	{file: "Network,Next Hop,Metric,LocPrf,Weight,Path\n10.0.0.0/8,192.0.2.3,5,120,0,64503 1 i", want: "10.0.0.0/8 fra-2/120/2 med 5", says: `"Weight" is not used`},
	{file: "router,prefix,next_hop,as_path\nfra,10.0.0.0/8,192.0.2.2,64502 1\nfra,11.0.0.0/8,0.0.0.0,\nfra,12.0.0.0/8,192.0.2.201,64504", want: "10.0.0.0/8 fra-1/100/2|11.0.0.0/8 own at fra|12.0.0.0/8 par-1/100/1"},
	{file: "router,prefix,nexthop\nfra,10.0.0.0/8,192.0.2.3\npar,11.0.0.0/8,198.18.0.9", want: "10.0.0.0/8 fra-2/100/0|11.0.0.0/8 ix/100/0"},
	{file: "router,prefix,next_hop,as_path\nfra,10.0.0.0/8,192.0.2.3,", want: "10.0.0.0/8 fra-2/100/0"},
	{file: "router,prefix,as_path\nfra,10.0.0.0/8,64503 1", want: "10.0.0.0/8 fra-2/100/2"},
	{file: "router,prefix,peer\nfra,10.0.0.0/8,south\nfra,11.0.0.0/8,192.0.2.2", want: "10.0.0.0/8 fra-2/100/0|11.0.0.0/8 fra-1/100/0"},
	{file: "router,prefix,as_path\nfra,10.0.0.0/8,64999", want: `!r:2: as_path "64999"`},
	{file: "router,prefix,next_hop\nfra,10.0.0.0/8,192.0.2.77", want: `!r:2: next_hop "192.0.2.77"`},
	{file: "prefix,edge,next_hop\n10.0.0.0/8,fra-1,192.0.2.3", want: `!a session on edge "fra-2", not "fra-1"`},
	{file: "prefix,edge,communities,origin\n10.0.0.0/8,fra-1,64502:1 no-export,AS1", want: "10.0.0.0/8 fra-1/100/0 no-export"},
	{file: "prefix,edge,priority\n10.0.0.0/8,fra-1,1", want: "10.0.0.0/8 fra-1/100/0", says: `"priority" is not used`},
	{file: "prefix,edge,lp\n10.0.0.0/8,fra-1,high", want: `!local_pref "high" in column "lp"`},
}

func TestPrintoutsAndAttributes(t *testing.T) {
	for _, c := range routeCases {
		c.check(t)
	}
}

func FuzzRead(f *testing.F) {
	for _, c := range routeCases {
		f.Add([]byte(c.file))
	}
	samples, _ := filepath.Glob("testdata/*") // the pattern is well formed
	for _, path := range samples {
		data, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data)
	}
	cfg := lab()
	f.Fuzz(func(t *testing.T, data []byte) {
		var table rib.Table
		if _, err := parse("r", data, cfg, &table); err != nil {
			return
		}
		judged(cfg, &table)
		table.Walk(func(prefix netip.Prefix, routes []rib.Route) {
			if s := routes[0].Source; prefix != prefix.Masked() || s.Edge+s.Router == "" && !s.Peer.IsValid() {
				t.Fatalf("got %s: %+v", prefix, s)
			}
		})
	})
}
