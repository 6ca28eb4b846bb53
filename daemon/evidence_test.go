package daemon_test

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/steering/feedback"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/status"
)

const impatient = "checks: {patience: 200ms}\n"

// awaitDeviation waits for the one router that is named, or for none if that is "".
func awaitDeviation(t *testing.T, b *testbed.Bed, router string, witness feedback.Witness) {
	t.Helper()
	b.Await(fmt.Sprintf("the evidence against %q", router), func() bool {
		all := b.Status().Deviations
		return len(all) == 0 && router == "" || len(all) == 1 && all[0].Router == router && all[0].Witness == witness
	})
}

// far is steered to par, and ams reflects the routes of its clients fra and par.
func TestAReflectorShowsWhoKeepsItsOwnRoute(t *testing.T) {
	b := network(t, testbed.Beside+impatient)
	reflect := func(client uint32, hop string, asn uint32) {
		const optional, originatorID = 0x80, 9
		b.Router("ams").Announce(netip.MustParsePrefix(far), 100+client, &route{
			ASPath: []uint32{asn}, NextHop: netip.MustParseAddr(hop), LocalPref: 100, Other: testbed.Attribute(optional, originatorID, numbers(4, client)),
		})
	}
	b.Router("fra").ID, b.Router("par").ID = 2, 3
	reflect(3, "10.255.0.3", 64702) // the exit's own router may keep its route
	awaitExit(t, b.Start(), far, "par")
	awaitNoWarning(t, b)

	reflect(2, "10.255.0.2", 64701)
	awaitDeviation(t, b, "fra", feedback.Reflector)
	awaitWarning(t, b, "router fra has not chosen the steered route to "+far+" (reflector ams still holds its own route)")
	awaitMetric(t, b, `mppfd_router_ignored_prefixes{router="fra"} 1`)
	b.Router("ams").Announce(netip.MustParsePrefix(far), 102, nil)
	awaitNoWarning(t, b)
}

func (f bmpFeed) choose(update []byte) {
	f.t.Helper()
	const version, routeMonitoring, locRIB, peerHeader = 3, 0, 3, 42
	head := append(binary.BigEndian.AppendUint32([]byte{version}, uint32(6+peerHeader+len(update))), routeMonitoring, locRIB)
	if _, err := f.Write(slices.Concat(head, make([]byte, peerHeader-1), update)); err != nil {
		f.t.Fatal(err)
	}
}

// ams has no exit of its own, so without the steered route it is worse off than under plain BGP.
func TestALocRIBWithoutTheSteeredRouteSuspendsItsExit(t *testing.T) {
	station := testbed.FreePort(t)
	b := network(t, testbed.Beside+impatient+"bmp: {listen: '"+station.String()+"'}\n")
	b.Edit(`      - {id: 11, edge: ams-in, address: "2001:db8:1::2"}`+"\n", "") // which the feed would show to be down
	b.Start()
	ams, prefix := dialStation(t, b, "ams", station), netip.MustParsePrefix(far)
	ams.announce("100.64.1.2", 64601, acmes)
	steered := testbed.Update(route{LocalPref: 1000, Tags: []string{steeredTag}}.Wire(), netip.MustParseAddr("10.255.0.3"), 0, prefix)
	ams.choose(steered)
	endOfRIB := testbed.Message(testbed.TypeUpdate, numbers(2, 0, 0))
	ams.choose(endOfRIB)
	b.Await("the feed", func() bool { s := b.Status().BMP; return len(s.Routers) == 1 && s.Routers[0].Messages == 3 })
	awaitExit(t, b, far, "par")

	// fra has as good an exit of its own, so it is only warned of.
	atFra := dialStation(t, b, "fra", station)
	atFra.choose(endOfRIB)
	awaitDeviation(t, b, "fra", feedback.LocRIB)
	atFra.choose(steered)
	awaitNoWarning(t, b)

	ams.choose(testbed.Update(nil, netip.Addr{}, 0, prefix))
	awaitWarning(t, b, "steering to edge par-out is suspended until")
	awaitWarning(t, b, "router ams has not chosen the steered route to "+far+" (its Loc-RIB has none)")
	awaitExit(t, b, far, "")
	awaitExplanation(t, b, far, "steering to it is suspended")
	awaitEvent(t, b, status.Suspended, "steering to edge par-out was suspended")
	awaitMetric(t, b, `mppfd_edge_suspended{direction="out",edge="par-out"} 1`)

	awaitDeviation(t, b, "", "")
	ams.choose(steered)
	b.Await("the feed", func() bool { return b.Status().BMP.Routers[0].Messages == 5 })
	reload(t, b)
	awaitExit(t, b, far, "par")
	awaitNoWarning(t, b)
}

// far and other are steered to par, yet fra exports flows to far that leave by north.
func TestFlowExportShowsTrafficLeavingElsewhere(t *testing.T) {
	collector := testbed.FreePort(t)
	b := network(t, testbed.Beside+impatient)
	b.Edit("{file: traffic.csv}", fmt.Sprintf(`{file: traffic.csv, collector: {listen: [%s], window: 1m, exporters: [
  {router: fra, interfaces: [{index: 2, edge: fra-out}]}, {router: par, interfaces: [{index: 2, edge: par-out}]}]}}`, collector))
	awaitExit(t, b.Start(), far, "par")
	export := func(router string) {
		const uptime, fromBackbone, toProvider = 1e6, 9, 2
		conn, err := net.DialUDP("udp", &net.UDPAddr{IP: b.Router(router).Address.AsSlice()}, net.UDPAddrFromAddrPort(collector))
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		to := binary.BigEndian.Uint32(netip.MustParsePrefix(far).Addr().Next().AsSlice())
		if _, err := conn.Write(numbers(4, 5<<16|1, uptime, uint32(time.Now().Unix()), 0, 0, 1, 0, to, 0, fromBackbone<<16|toProvider, 1, 100, uptime, uptime, 0, 0, 0, 0)); err != nil {
			t.Fatal(err)
		}
	}
	b.Await("the evidence", func() bool {
		export("par")
		export("fra")
		return len(b.Status().Deviations) > 0
	})
	awaitDeviation(t, b, "fra", feedback.FlowExport)
	awaitWarning(t, b, "its flow export shows the traffic leaving by fra-out")
}
