package daemon_test

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/testbed"
)

// bmpFeed is a router's connection to the station.
type bmpFeed struct {
	net.Conn
	t *testing.T
}

func dialStation(t *testing.T, b *testbed.Bed, router string, station netip.AddrPort) bmpFeed {
	t.Helper()
	conn, err := net.DialTCP("tcp", &net.TCPAddr{IP: b.Router(router).Address.AsSlice()}, net.TCPAddrFromAddrPort(station))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return bmpFeed{conn, t}
}

// send writes a message about a neighbor, from behind the import policy.
func (f bmpFeed) send(kind byte, neighbor string, asn uint32, body []byte) {
	f.t.Helper()
	const version, postPolicy = 3, 0x40
	peer := slices.Concat([]byte{0, postPolicy}, make([]byte, 20), netip.MustParseAddr(neighbor).AsSlice(), binary.BigEndian.AppendUint32(nil, asn), make([]byte, 12))
	if _, err := f.Write(slices.Concat(binary.BigEndian.AppendUint32([]byte{version}, uint32(6+len(peer)+len(body))), []byte{kind}, peer, body)); err != nil {
		f.t.Fatal(err)
	}
}

func (f bmpFeed) announce(neighbor string, asn uint32, prefix string) {
	f.t.Helper()
	const routeMonitoring = 0
	attrs := route{ASPath: []uint32{asn}, LocalPref: 100}.Wire()
	f.send(routeMonitoring, neighbor, asn, testbed.Update(attrs, netip.MustParseAddr(neighbor), 0, netip.MustParsePrefix(prefix)))
}

// fra's exits come by ADD-PATH. Those of ams and par are known by BMP alone.
func TestNothingIsSteeredWhileARouterIsUnheard(t *testing.T) {
	testbed.Parallel(t)
	station := testbed.FreePort(t)
	b := testbed.New(t, testbed.Beside+"bmp: {listen: '"+station.String()+"'}\n", "acme,"+far+",4G")
	b.Start()
	b.Announce(north, far, route{LocalPref: 100})
	par := dialStation(t, b, "par", station)
	par.announce("100.64.4.2", 64702, far)
	par.announce("100.64.2.2", 64601, acmes)
	awaitWarning(t, b, "no IPv4 prefix is steered: router ams has no BMP feed")
	if exitOf(b, far) != "" {
		t.Error("a prefix is steered, though ams may have a customer's route to it")
	}

	ams := dialStation(t, b, "ams", station)
	ams.announce("100.64.1.2", 64601, acmes)
	awaitExit(t, b, far, "par")
	if s := b.Status().BMP; len(s.Routers) != 2 || s.Routers[1].Announced != 2 {
		t.Errorf("got %+v", s)
	}
	ams.Close()
	awaitExit(t, b, far, "")
	dialStation(t, b, "ams", station).announce("100.64.1.2", 64601, acmes)
	awaitExit(t, b, far, "par")

	stallPlanner(t, b)
	const peerDown, closedByRemote = 2, 4
	par.send(peerDown, "100.64.4.2", 64702, []byte{closedByRemote})
	awaitExit(t, b, far, "")
}

// ams reports only a provider by BMP, and its customer by iBGP.
func TestAFeedMayLeaveOutOrGarbleACustomer(t *testing.T) {
	testbed.Parallel(t)
	station := testbed.FreePort(t)
	b := testbed.New(t, testbed.Beside+"bmp: {listen: '"+station.String()+"'}\n", "north,"+far+",1G", "north,"+other+",1G")
	b.Edit("    role: customer\n", "    role: customer\n    prefixes: ["+far+"]\n", "{id: 3, edge: fra-out", "{id: 5, edge: ams-in, address: 100.64.5.2}\n      - {id: 3, edge: fra-out")
	b.Announce(north, acmes, route{})
	b.Announce(south, far, route{})
	b.Announce(south, other, route{})
	b.Start()
	ams := dialStation(t, b, "ams", station)
	ams.announce("100.64.5.2", 64701, acmes)
	awaitExit(t, b, far, "par")

	b.Announce(acmeAms, far, route{})
	awaitExit(t, b, far, "ams")
	b.Withdraw(acmeAms, far)
	awaitExit(t, b, far, "par")

	const routeMonitoring = 0
	ams.send(routeMonitoring, "100.64.1.2", 64601, testbed.Message(testbed.TypeUpdate, numbers(2, 2), []byte{33, 1}, numbers(2, 0)))
	awaitExit(t, b, far, "")
	awaitWarning(t, b, "may hide a customer's route")
	b.Await("a plan without it", func() bool { return b.Plan().SteeredPrefixes() == 1 })
	awaitExit(t, b, other, "par")
}
