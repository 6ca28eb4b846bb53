package daemon_test

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"

	"github.com/osrg/gobgp/v3/pkg/packet/rtr"

	"github.com/mppfd/mppfd/internal/testing/testbed"
)

func awaitMEDs(t *testing.T, b *testbed.Bed, prefix string, atAms, atPar uint32) {
	t.Helper()
	b.Await(fmt.Sprintf("MEDs %d and %d", atAms, atPar), func() bool {
		ams, par := b.Session(acmeAms).Route(prefix), b.Session(acmePar).Route(prefix)
		return ams != nil && par != nil && ams.HasMED && par.HasMED && ams.MED == atAms && par.MED == atPar
	})
}

func awaitHolds(t *testing.T, b *testbed.Bed, peer *testbed.Peer, prefixes ...string) {
	t.Helper()
	b.Await(fmt.Sprintf("%s to hold just %v", peer.Address, prefixes), func() bool {
		return len(peer.Routes()) == len(prefixes) && !slices.ContainsFunc(prefixes, func(p string) bool { return peer.Route(p) == nil })
	})
}

func TestExportIsValleyFreeAndClean(t *testing.T) {
	b := network(t, testbed.Held)
	forged := []string{steeredTag, "64500:7002:1", "64500:7001:1", "64500:7100:1"}
	b.Announce(north, other, route{Tags: forged, MED: 9, HasMED: true})
	b.Announce(acmeAms, "20.100.1.0/24", route{Communities: []uint32{testbed.NoExport}})
	b.Announce(acmeAms, "20.100.2.0/24", route{Communities: []uint32{testbed.NoAdvertise}})
	b.Announce(acmeAms, acmes, route{})
	b.Start()
	awaitMEDs(t, b, far, 100, 0)
	awaitHolds(t, b, b.Session(north), acmes)
	awaitHolds(t, b, b.Session(south), acmes)
	awaitHolds(t, b, b.Session(acmePar), far, other)
	awaitHolds(t, b, b.Router("fra"), far, other, acmes, "20.100.1.0/24")

	steered, plain := b.Session(acmePar).Route(far), b.Session(acmePar).Route(other)
	if len(steered.Tags) > 0 || steered.NextHop.String() != "100.64.2.1" || !slices.Equal(steered.ASPath, []uint32{64500, 64702}) {
		t.Errorf("the steered route is %+v", steered)
	}
	if !slices.Equal(plain.Tags, []string{"64500:7100:1"}) || plain.HasMED || plain.NextHop.String() != "100.64.2.1" {
		t.Errorf("the plain route is %+v", plain)
	}
	if r := b.Router("fra").Route(acmes); r.LocalPref != 300 || r.NextHop.String() != "10.255.0.1" || !r.Tagged("64500:7002:1") {
		t.Errorf("fra has %+v", r)
	}
}

// Each bad route must be kept from the plan as well as from plain BGP: two pieces of code decide that.
func TestImportFilters(t *testing.T) {
	b := network(t, testbed.Held)
	loopInSet := slices.Concat([]byte{0x40, 1, 1, 0}, []byte{0x40, 2, 12, 2, 1, 0, 0, 0xFC, 0xBD, 1, 1, 0, 0, 0xFB, 0xF4})
	b.Session(north).Send(testbed.Update(loopInSet, b.Session(north).Address, 0, netip.MustParsePrefix("20.0.5.0/24")))
	b.Announce(acmeAms, acmes, route{Other: attribute(optionalOnwards, 35, numbers(4, 65001))}) // a leak, by RFC 9234
	rows := []string{"acme,20.0.5.0/24,1M", "south," + acmes + ",1M"}
	for _, bad := range []struct {
		session uint32
		prefix  string
		path    []uint32
	}{
		{acmeAms, "20.0.1.0/24", nil}, {acmeAms, "20.100.0.0/15", nil},
		{north, "20.0.2.0/24", []uint32{64510, 64701}}, {north, "20.0.3.0/24", []uint32{64701, 64500, 64510}},
		{north, "20.0.4.0/25", nil}, {north, "24.0.0.0/7", nil}, {north, "0.0.0.0/0", nil},
	} {
		b.Announce(bad.session, bad.prefix, route{ASPath: bad.path})
		rows = append(rows, "south,"+bad.prefix+",1M")
	}
	b.Traffic(append(rows, "acme,"+far+",1G")...)
	b.Start()
	awaitExit(t, b, far, "par")
	awaitHolds(t, b, b.Router("ams"), far)
	if plan := b.Plan(); len(plan.Prefixes) != 1 || len(plan.Unplaced) != len(rows) {
		t.Errorf("the plan is %+v", plan)
	}
}

func TestNeighborInTheNewPathLosesTheOldRoute(t *testing.T) {
	testbed.Parallel(t)
	for _, mode := range []string{"steer", "observe"} {
		t.Run(mode, func(t *testing.T) {
			b := network(t, testbed.Held)
			b.Edit("mode: steer", "mode: "+mode)
			b.Withdraw(north, far)
			b.Start()
			awaitHolds(t, b, b.Session(acmeAms), far)
			b.Announce(south, far, route{ASPath: []uint32{64702, 64601}})
			awaitHolds(t, b, b.Session(acmeAms))
		})
	}
}

func TestRoutersRoutesPassByRole(t *testing.T) {
	b := network(t, testbed.Held)
	b.Edit("  - name: north", "  - {name: beta, asn: 64602, role: customer, sessions: [{id: 9, edge: ams-in, address: 100.64.9.2}]}\n  - name: north")
	announce := func(prefix, hop string, r route) {
		r.NextHop, r.LocalPref = netip.MustParseAddr(hop), 100
		b.Router("ams").Announce(netip.MustParsePrefix(prefix), 1, &r)
	}
	announce("20.0.1.0/24", "10.255.0.1", route{})
	announce("20.0.1.1/32", "10.255.0.1", route{})
	announce("20.0.2.0/24", "100.64.9.2", route{ASPath: []uint32{64602}})
	announce("20.0.3.0/24", "100.64.77.2", route{ASPath: []uint32{64510}, Tags: []string{"64500:7002:1"}})
	announce("20.0.4.0/24", "10.255.0.1", route{Tags: []string{steeredTag}})
	b.Start()
	awaitHolds(t, b, b.Session(acmeAms), far, "20.0.1.0/24", "20.0.2.0/24", "20.0.3.0/24")
	awaitHolds(t, b, b.Session(north), "20.0.1.0/24", "20.0.2.0/24")
}

func TestRPKIInvalidRoutesAreRejected(t *testing.T) {
	b := network(t, testbed.Held)
	cache, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer cache.Close()
	b.Edit("  api:", "  rpki: ["+cache.Addr().String()+"]\n  api:")
	b.Announce(south, other, route{})
	const aggregate = "198.51.101.0/24" // no ROA matches a path that ends in a set
	b.Session(north).Send(update(aggregate, fromNorth, 0, origin, attribute(wellKnown, 2, testbed.Segments(2, 4, northAS), testbed.Segments(1, 4, northAS))))
	b.Start()
	awaitExit(t, b, far, "par")
	awaitHolds(t, b, b.Router("ams"), far, other, aggregate)

	conn, err := cache.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	for _, pdu := range []rtr.RTRMessage{
		rtr.NewRTRCacheResponse(1),
		rtr.NewRTRIPPrefix(net.IP{198, 51, 0, 0}, 16, 24, 64701, rtr.ANNOUNCEMENT),
		rtr.NewRTRIPPrefix(net.IP{192, 0, 0, 0}, 16, 16, 64702, rtr.ANNOUNCEMENT),
		rtr.NewRTREndOfData(1, 1),
	} {
		data, err := pdu.Serialize()
		if err == nil {
			_, err = conn.Write(data)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	awaitExit(t, b, far, "fra")
	awaitHolds(t, b, b.Router("ams"), far)

	if _, err := conn.Write([]byte{0, rtr.RTR_IPV4_PREFIX, 0, 0, 0, 0, 0, 8}); err != nil { // GoBGP would panic
		t.Fatal(err)
	}
	b.Await("the cache to be dropped", func() bool { return b.Logged("a PDU of type 4 and 8 bytes is malformed") })
	wantNoReset(t, b)
}

func TestSessionsThatAreRefused(t *testing.T) {
	b := network(t, testbed.Held)
	b.Edit("id: 4,", "id: 4, max_prefixes: 1,", "settle: 100ms", "settle: 100ms\n  startup_timeout: 1s")
	b.Session(acmeAms).NoHoldTime = true
	b.Start()
	awaitWarning(t, b, "it asks for a hold time of 0")

	stranger := &testbed.Peer{Address: netip.MustParseAddr("127.0.9.9"), ASN: 64601}
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { stranger.Run(ctx, b.Listen) })
	b.Await("the refusal", func() bool { return b.Logged("refused a connection from an unknown address") })
	cancel()
	if running.Wait(); stranger.Sessions() > 0 {
		t.Error("an unknown peer got a session")
	}

	awaitExit(t, b, far, "par")
	b.Announce(south, other, route{})
	awaitExit(t, b, far, "fra")
	awaitWarning(t, b, "session 4 (south at par-out) is down")
	b.Withdraw(south, other)
	b.Await("a reload to open the session again", func() bool { b.Reload(); return b.Session(south).Sessions() == 2 })
}
