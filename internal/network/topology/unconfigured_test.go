package topology

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/counters"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/testing/testconfig"
)

const twoRouters = `asn: 64500
bgp: {router_id: 127.0.0.1}
routers:
  - {name: ams, loopback: 10.255.0.1, loopback6: "2001:db8:ffff::1", address: 127.0.1.1}
  - {name: fra, loopback: 10.255.0.2, loopback6: "2001:db8:ffff::2", address: 127.0.1.2}
links: [{a: ams, b: fra, cost: 10, capacity: 100G}]
`

func stranger(router, hop string, asn uint32) learnt.Stranger {
	return learnt.Stranger{Router: router, NextHop: netip.MustParseAddr(hop), ASN: asn}
}

func drafted(t *testing.T, cfg *config.Config, sessions []learnt.Stranger, want ...string) string {
	t.Helper()
	port := func(name string, speed int64, address string) counters.Interface {
		return counters.Interface{Name: name, Speed: speed, Addresses: []netip.Prefix{netip.MustParsePrefix(address)}}
	}
	a := Additions{Config: cfg, EdgeCapacity: 10e9, Interfaces: map[string][]counters.Interface{
		"ams": {port("et1", 100e9, "100.64.1.1/30"), port("ae0", 400e9, "100.64.8.1/22")},
	}}
	content, notes, err := a.YAML(sessions)
	all := string(content) + strings.Join(notes, "\n")
	for _, words := range want {
		if err != nil || !strings.Contains(all, words) {
			t.Errorf("want %q in:\n%s\n%v", words, all, err)
		}
	}
	return string(content)
}

func TestADraftOfUnconfiguredSessionsNeedsOnlyRoles(t *testing.T) {
	served := stranger("ams", "100.64.8.7", 64707)
	served.RouteServer = netip.MustParseAddr("100.64.8.254")
	sessions := []learnt.Stranger{
		stranger("ams", "100.64.1.2", 64701), served, stranger("ams", "100.64.8.9", 64709), stranger("ams", "192.0.2.1", 64702),
		stranger("fra", "100.64.2.2", 64701), stranger("fra", "2001:db8:2::2", 64701), stranger("fra", "10.255.0.1", 64500), stranger("fra", "fe80::1", 64703),
	}
	draft := drafted(t, testconfig.Load(t, twoRouters), sessions,
		"{name: ams-AS64701, router: ams, ingress_capacity: 100G, egress_capacity: 100G, interface: et1}",
		"{name: ams-ix, router: ams, ingress_capacity: 400G, egress_capacity: 400G, interface: ae0, subnets: [100.64.8.0/22]}",
		"edge: fra-AS64701, address: '2001:db8:2::2'}", "left out the next hop 10.255.0.1", "left out the next hop fe80::1",
		"check the capacities of ams-AS64702, fra-AS64701,", "set the interface of ams-AS64702\n")
	if err := testconfig.Load(t, twoRouters+draft).Runnable(); err == nil || !strings.Contains(err.Error(), "role is missing") {
		t.Errorf("got %v for a draft without roles", err)
	}
	cfg := testconfig.Load(t, twoRouters+strings.ReplaceAll(draft, "role: #", "role: peer #"))
	if err := cfg.Runnable(); err != nil || len(cfg.Edges) != 4 || len(cfg.Neighbors) != 3 {
		t.Errorf("got %v for:\n%s", err, draft)
	}
	if again, _, err := (&Additions{Config: cfg}).YAML(sessions); err == nil || !strings.Contains(err.Error(), "reload") {
		t.Errorf("before a reload, got %v and:\n%s", err, again)
	}

	more := drafted(t, cfg, []learnt.Stranger{stranger("ams", "100.64.8.11", 64701), stranger("fra", "100.64.3.2", 64701)},
		"{id: 6, edge: ams-ix, address: 100.64.8.11}", "{id: 7, edge: fra-AS64701-2,", "neighbor AS64701 is in the file", "the file has edges already")
	if strings.Contains(more, "role") {
		t.Errorf("a role is asked for again:\n%s", more)
	}
}

func TestNothingToDraft(t *testing.T) {
	a := Additions{Config: testconfig.Load(t, twoRouters)}
	if content, _, err := a.YAML(nil); err == nil {
		t.Errorf("got %q", content)
	}
}
