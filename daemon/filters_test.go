package daemon_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/status"
)

// east is a session of heldWithEast. Loopback has only one IPv6 address.
const east, east6 = 5, 15

// heldWithEast adds a neighbor with a public AS, in both families.
func heldWithEast(role string) string {
	return strings.Replace(testbed.Held, "  api:", "  listen6: '::1'\n  api:", 1) + `  - name: east
    asn: 2000
    role: ` + role + `
    sessions:
      - {id: 5, edge: fra-out, address: 127.0.2.5, speaker: mppfd, next_hop: 100.64.5.1, port: $CLOSED}
      - {id: 15, edge: fra-out, address: "::1", speaker: mppfd, next_hop: "2001:db8:5::1", port: $CLOSED}
`
}

// originate has ams announce prefixes of the AS's own.
func originate(b *testbed.Bed, r route, prefixes ...string) {
	for _, text := range prefixes {
		prefix := netip.MustParsePrefix(text)
		if r.NextHop, r.LocalPref = b.Config.Routers[0].Loopback, 100; prefix.Addr().Is6() {
			r.NextHop = b.Config.Routers[0].Loopback6
		}
		b.Router("ams").Announce(prefix, 1, &r)
	}
}

func announceAll(b *testbed.Bed, session uint32, prefixes ...string) {
	for _, prefix := range prefixes {
		r := route{}
		if session == east6 {
			r.NextHop = netip.MustParseAddr("2001:db8:5::2")
		}
		b.Announce(session, prefix, r)
	}
}

func awaitCommunities(b *testbed.Bed, peer *testbed.Peer, prefix string, want ...string) {
	slices.Sort(want)
	b.Await(fmt.Sprintf("%s to hold %s with %v", peer.Address, prefix, want), func() bool {
		r := peer.Route(prefix)
		if r == nil {
			return false
		}
		got := slices.DeleteFunc(slices.Clone(r.Tags), func(tag string) bool { return strings.HasPrefix(tag, "64500:70") && peer.ASN == testbed.ASN })
		for _, c := range r.Communities {
			got = append(got, fmt.Sprintf("%d:%d", c>>16, c&0xFFFF))
		}
		return slices.Equal(slices.Sorted(slices.Values(got)), want)
	})
}

func warns(t *testing.T, b *testbed.Bed, text string) bool {
	t.Helper()
	cfg, err := config.Load(b.Path())
	if err != nil {
		t.Fatal(err)
	}
	return strings.Contains(strings.Join(cfg.Warnings(), "\n"), text)
}

func TestPrivateAndReservedSpacePassesNeitherWay(t *testing.T) {
	b := network(t, heldWithEast("provider"))
	const internal, theirs, bench, internal6, theirs6, own6 = "10.77.0.0/16", "172.19.0.0/16", "198.18.0.0/15", "fd77::/48", "fd19::/32", "2001:db8:77::/48"
	originate(b, route{}, internal, internal6, "100.64.0.0/16", "20.0.1.0/25", "2001:db8:77::/64", "2002:a00::/24", other, own6)
	announceAll(b, east, theirs, bench, "192.168.0.0/24", "240.0.0.0/8", "169.254.0.0/16", "127.0.0.0/8")
	announceAll(b, east6, theirs6, far6, "fe80::/16", "ff00::/16", "3ffe::/16", "2001:db8:e::/49")
	b.Traffic("acme,"+far+",4G", "acme,"+theirs+",1G")
	b.Start()
	want := func(atRouter, atEast, atEast6, atAcme []string) {
		t.Helper()
		awaitHolds(t, b, b.Router("fra"), append(atRouter, far, bench, far6)...)
		awaitHolds(t, b, b.Session(east), append(atEast, other)...)
		awaitHolds(t, b, b.Session(east6), append(atEast6, own6)...)
		awaitHolds(t, b, b.Session(north), other)
		awaitHolds(t, b, b.Session(acmeAms), append(atAcme, far, bench, other)...)
	}
	want(nil, nil, nil, nil)
	e, err := status.Get[explain.Explanation](t.Context(), status.Client{Address: b.HTTP}, "/api/v1/explain?prefix="+theirs)
	if err != nil || !slices.Equal(e.Rejected, []string{"session 5 (east at fra-out): the prefix is private or reserved"}) {
		t.Errorf("explain gives %+v, %v", e, err)
	}

	allow := "    asn: 2000\n    allow: {prefixes: [10.0.0.0/8, 172.16.0.0/12, 'fd00::/8']}\n"
	reload(t, b, "    asn: 2000\n", allow)
	awaitExit(t, b, theirs, "fra")
	want([]string{theirs, theirs6}, []string{internal}, []string{internal6}, nil) // not even its steered route goes further

	reload(t, b, "  api:", "  allow: {prefixes: [172.19.0.0/16]}\n  api:")
	want([]string{theirs, theirs6}, []string{internal}, []string{internal6}, []string{theirs})

	stallPlanner(t, b)
	reload(t, b, allow, "    asn: 2000\n", "  allow: {prefixes: [172.19.0.0/16]}\n", "")
	want(nil, nil, nil, nil)
	wantNoReset(t, b)
}

func TestOddPathsPassNeitherWay(t *testing.T) {
	b := network(t, heldWithEast("peer"))
	long := append([]uint32{2000}, slices.Repeat([]uint32{2001}, 100)...)
	for prefix, path := range map[string][]uint32{
		"20.0.1.0/24": {2000, 65001}, "20.0.2.0/24": {2000, 4200000001, 2001}, "20.0.3.0/24": {2000, 23456}, "20.0.4.0/24": long,
		"20.0.5.0/24": {2000, 3356, 2001}, "20.0.6.0/24": {2000, 64702},
		"20.1.1.0/24": {2000, 64510, 65540}, "20.1.2.0/24": long[:100],
	} {
		b.Announce(east, prefix, route{ASPath: path})
	}
	b.Announce(north, "20.1.3.0/24", route{ASPath: []uint32{northAS, 3356}})
	originate(b, route{ASPath: []uint32{2002, 65001}}, "20.2.1.0/24")
	b.Announce(acmeAms, acmes, route{})
	originate(b, route{}, other)
	b.Start()
	awaitHolds(t, b, b.Router("fra"), far, acmes, "20.1.1.0/24", "20.1.2.0/24", "20.1.3.0/24")
	awaitHolds(t, b, b.Session(acmeAms), far, other, "20.1.1.0/24", "20.1.3.0/24")
	// A customer's private AS number stays among private ones.
	awaitHolds(t, b, b.Session(north), other, acmes)
	awaitHolds(t, b, b.Session(east), other)
	if !warns(t, b, `does not announce this customer's routes to "east"`) {
		t.Error("check is silent about acme's AS number")
	}

	reload(t, b, "  api:", "  allow: {private_asns: true}\n  transit_asns: []\n  max_as_path_length: 99\n  api:")
	both := []string{far, "20.0.1.0/24", "20.0.2.0/24", "20.0.5.0/24", "20.0.6.0/24", "20.1.1.0/24", "20.1.3.0/24"}
	awaitHolds(t, b, b.Router("fra"), append(both, acmes)...)
	awaitHolds(t, b, b.Session(acmeAms), append(both, other, "20.2.1.0/24")...)
	awaitHolds(t, b, b.Session(east), other, acmes)

	reload(t, b, "    asn: 2000\n", "    asn: 2000\n    origin_asns: [65540]\n")
	awaitHolds(t, b, b.Router("fra"), far, acmes, "20.1.1.0/24", "20.1.3.0/24")
	wantNoReset(t, b)
}

func TestACustomersListedPrivatePrefixesStayInside(t *testing.T) {
	b := network(t, heldWithEast("customer\n    prefixes: [10.2.0.0/16, 0.0.0.0/1]"))
	b.Edit("prefixes: [203", "prefixes: [10.1.0.0/16, 203")
	announceAll(b, acmeAms, "10.1.1.0/24", acmes)
	announceAll(b, east, "10.2.1.0/24", "10.3.1.0/24")
	b.Traffic("east,10.1.1.0/24,1G")
	b.Start()
	awaitExit(t, b, "10.1.1.0/24", "ams")
	awaitHolds(t, b, b.Router("fra"), far, acmes, "10.1.1.0/24", "10.2.1.0/24")
	awaitHolds(t, b, b.Session(east), far, acmes, "10.1.1.0/24")
	awaitHolds(t, b, b.Session(north), acmes)
	if !warns(t, b, `"10.1.0.0/16": is private or reserved, so mppfd does not announce it to "north"`) {
		t.Error("check is silent")
	}
}

func TestOwnPrefixes(t *testing.T) {
	b := network(t, heldWithEast("provider"))
	const aggregate, stray, hijack, assigned, exchange = "20.0.0.0/8", "21.0.0.0/24", "20.0.9.0/24", "20.100.1.0/24", "22.0.0.0/24"
	b.Edit("router: fra, ingress", "router: fra, subnets: [22.0.0.0/23], ingress")
	originate(b, route{}, aggregate, stray, "2001:db8:77::/48", "22.0.0.0/23")
	announceAll(b, east, hijack, assigned, exchange)
	announceAll(b, east6, "2001:db8:78::/48")
	b.Traffic("north,"+stray+",1G", "acme,"+hijack+",1G")
	b.Start()
	awaitExit(t, b, stray, "ams")
	awaitExit(t, b, hijack, "fra")
	awaitHolds(t, b, b.Session(north), aggregate, stray)
	awaitHolds(t, b, b.Session(east6), "2001:db8:77::/48")
	awaitHolds(t, b, b.Router("par"), far, stray, hijack, assigned, "2001:db8:78::/48")
	if !warns(t, b, "bgp.own_prefixes is missing") || !b.Logged("bgp.own_prefixes is missing") {
		t.Error("check or the log is silent")
	}

	stallPlanner(t, b)
	reload(t, b, "  api:", "  own_prefixes: [20.0.0.0/8, '2001:db8:78::/47']\n  api:")
	awaitHolds(t, b, b.Session(north), aggregate)
	awaitHolds(t, b, b.Session(east6))
	// What acme has of our space may come by its other provider.
	awaitHolds(t, b, b.Router("par"), far, stray, assigned)
	awaitHolds(t, b, b.Session(acmePar), far, aggregate, assigned)

	reload(t, b, "[20.0.0.0/8, '2001:db8:78::/47']", "[]")
	awaitHolds(t, b, b.Session(north))
	if warns(t, b, "own_prefixes") {
		t.Error("check still warns")
	}
	wantNoReset(t, b)
}

func TestCommunitiesAreSetAndMatched(t *testing.T) {
	b := network(t, testbed.Held)
	const plain, kept = "20.100.1.0/24", "20.100.2.0/24"
	b.Edit("  - name: north", "  - {name: west, asn: 64704, role: provider, sessions: [{id: 9, edge: ams-in, address: 100.64.9.2}]}\n  - name: north")
	if !warns(t, b, `a router that exports by community does not announce them to "west"`) {
		t.Error("check is silent")
	}
	sent := route{Communities: []uint32{64500<<16 | 100, 64500<<16 | 9, 64601<<16 | 1}, Tags: []string{"64500:9:9", "64601:1:1"}}
	b.Announce(acmeAms, acmes, sent)
	b.Announce(acmeAms, plain, sent)
	b.Announce(acmeAms, kept, route{Communities: []uint32{testbed.NoExport, 64601<<16 | 1}})
	originate(b, route{}, other)
	b.Traffic("north," + acmes + ",1G")
	b.Start()
	awaitExit(t, b, acmes, "ams")
	awaitHolds(t, b, b.Session(south), acmes, plain, other)
	if notes := strings.Join(b.Status().Notes, "\n"); !strings.Contains(notes, "exports by community") {
		t.Errorf("the status is silent: %s", notes)
	}

	stallPlanner(t, b)
	reload(t, b, "role: customer\n", "role: customer\n    import: {add_communities: [64500:100, 64500:1:100], remove_communities: ['64500:*', '64500:*:*']}\n",
		"asn: 64701\n", "asn: 64701\n    export: {only_communities: ['64500:1:*'], add_communities: [64701:80, 64701:0:80], remove_communities: ['64500:*', '64500:*:*']}\n",
		"asn: 64702\n", "asn: 64702\n    export: {never_communities: [64500:100]}\n")
	for _, prefix := range []string{acmes, plain} {
		awaitCommunities(b, b.Router("fra"), prefix, "64500:100", "64500:1:100", "64601:1", "64601:1:1")
		awaitCommunities(b, b.Session(north), prefix, "64601:1", "64601:1:1", "64701:80", "64701:0:80")
	}
	awaitHolds(t, b, b.Session(north), acmes, plain)
	awaitHolds(t, b, b.Session(south), other)
	if exitOf(b, acmes) != "ams" || warns(t, b, "add_communities") {
		t.Error("the steered route is gone, or check still warns")
	}

	reload(t, b, "  api:", "  max_communities: 1\n  api:")
	awaitCommunities(b, b.Router("fra"), acmes, "64500:100", "64500:1:100")
	awaitCommunities(b, b.Router("fra"), kept, "64500:100", "64500:1:100", "65535:65281")
	wantNoReset(t, b)
}

func TestACustomersBlackHole(t *testing.T) {
	b := network(t, heldWithEast("customer\n    prefixes: [20.5.0.0/16, '2001:db8:5::/48']"))
	const host, host6, block = "20.5.0.9/32", "2001:db8:5::9/128", "20.5.1.0/24"
	hole := route{Communities: []uint32{testbed.Blackhole}}
	b.Announce(east, host, hole)
	b.Announce(east6, host6, route{Communities: hole.Communities, NextHop: netip.MustParseAddr("2001:db8:5::2")})
	b.Announce(east, "20.6.0.9/32", hole)
	b.Announce(acmeAms, "203.0.113.9/32", hole)
	b.Announce(acmeAms, acmes, hole)
	b.Announce(north, "20.7.0.9/32", hole)
	b.Announce(north, other, hole)
	announceAll(b, east, block, "20.5.0.8/32")
	b.Traffic("south,"+block+",1G", "south,"+host+",1G")
	b.Start()
	awaitExit(t, b, block, "fra")
	awaitHolds(t, b, b.Router("ams"), far, other, block)
	awaitCommunities(b, b.Router("ams"), other)

	reload(t, b, "    asn: 2000\n", "    asn: 2000\n    blackhole: true\n", "  api:", "  blackhole: {next_hop: 192.0.2.66, next_hop6: '100::66'}\n  api:")
	b.Announce(east, block, hole)
	for _, router := range b.Config.Routers {
		for prefix, hop := range map[string]string{host: "192.0.2.66", block: "192.0.2.66", host6: "100::66"} {
			awaitCommunities(b, b.Router(router.Name), prefix, "65535:666", "65535:65281")
			if r := b.Router(router.Name).Route(prefix); r.NextHop.String() != hop || r.Tagged(steeredTag) || r.LocalPref != 1000 || !r.Tagged("64500:7002:1") {
				t.Errorf("%s has %s as %+v", router.Name, prefix, r)
			}
		}
	}
	awaitHolds(t, b, b.Router("ams"), far, other, block, host, host6)
	awaitHolds(t, b, b.Session(south))
	awaitHolds(t, b, b.Session(acmePar), far, other)

	reload(t, b, "    blackhole: true\n", "")
	awaitHolds(t, b, b.Router("ams"), far, other)
	awaitHolds(t, b, b.Session(south))
	wantNoReset(t, b)
}

func TestGracefulShutdownOnHeldSessions(t *testing.T) {
	b := network(t, testbed.Held)
	b.Announce(north, other, route{Communities: []uint32{testbed.GracefulShutdown}})
	originate(b, route{}, "20.0.0.0/16")
	b.Start()
	awaitExit(t, b, far, "par")
	b.Await("the least LOCAL_PREF", func() bool { r := b.Router("ams").Route(other); return r != nil && r.LocalPref == 1 })
	for _, drain := range [][]string{{"name: ams-in,", "name: ams-in, drain: true,"}, {"name: ams,", "name: ams, drain: true,"}} {
		reload(t, b, drain...)
		for _, prefix := range []string{far, other, "20.0.0.0/16"} {
			awaitCommunities(b, b.Session(acmeAms), prefix, "65535:0")
		}
		awaitCommunities(b, b.Session(acmePar), far)
		reload(t, b, drain[1], drain[0])
		awaitCommunities(b, b.Session(acmeAms), far)
	}
	wantNoReset(t, b)
}
