package bmp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

const ourAS, theirAS = 64500, 64601

// recorder notes each call.
type recorder struct {
	mu    sync.Mutex
	calls []string
}

func (r *recorder) note(args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.calls = append(r.calls, strings.TrimSpace(fmt.Sprintln(args...)))
}

func (r *recorder) String() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Join(r.calls, "; ")
}

func (r *recorder) Open(s *rib.Source)                              { r.note("open", s.Router, s.Peer) }
func (*recorder) Monitoring(string, bool)                           {}
func (r *recorder) Garbled(*rib.Source)                             { r.note("garbled") }
func (r *recorder) Complete(*rib.Source)                            { r.note("complete") }
func (r *recorder) Close(*rib.Source)                               { r.note("close") }
func (r *recorder) Remove(p netip.Prefix, _ *rib.Source, id uint32) { r.note("remove", p, id) }
func (r *recorder) Add(p netip.Prefix, route rib.Route) {
	if route.Attrs().Flags&rib.Unreadable != 0 {
		r.note("unreadable", p)
		return
	}
	r.note("add", p, route.PathID, route.Attrs().NextHop, slices.Collect(route.Attrs().ASPath()))
}

func quietLog() *logrus.Logger {
	log := logrus.New()
	log.SetOutput(io.Discard)
	return log
}

func frame(kind byte, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return append(append(binary.BigEndian.AppendUint32([]byte{version}, uint32(headerSize+len(body))), kind), body...)
}

// header is a per-peer header for 192.0.2.1.
func header(flags byte, as uint32) []byte {
	h := append(make([]byte, 22), 192, 0, 2, 1)
	h[1] = flags
	return append(binary.BigEndian.AppendUint32(h, as), make([]byte, 12)...)
}

func serialize(m *bgp.BGPMessage, addPath bool) []byte {
	var option bgp.MarshallingOption
	if addPath {
		option.AddPath = map[bgp.RouteFamily]bgp.BGPAddPathMode{bgp.RF_IPv4_UC: bgp.BGP_ADD_PATH_BOTH}
	}
	data, err := m.Serialize(&option)
	if err != nil {
		panic(err)
	}
	return data
}

func open(as uint32, id string, mode bgp.BGPAddPathMode) []byte {
	capabilities := []bgp.ParameterCapabilityInterface{
		bgp.NewCapMultiProtocol(bgp.RF_IPv4_UC), bgp.NewCapMultiProtocol(bgp.RF_IPv6_UC), bgp.NewCapFourOctetASNumber(as),
	}
	if mode != 0 {
		capabilities = append(capabilities, bgp.NewCapAddPath([]*bgp.CapAddPathTuple{bgp.NewCapAddPathTuple(bgp.RF_IPv4_UC, mode)}))
	}
	return serialize(bgp.NewBGPOpenMessage(uint16(as), 90, id, []bgp.OptionParameterInterface{bgp.NewOptionParameterCapability(capabilities)}), false)
}

func up(port byte, mode bgp.BGPAddPathMode) []byte {
	return frame(peerUp, header(0, theirAS), make([]byte, 19), []byte{port}, open(ourAS, "10.0.0.1", mode), open(theirAS, "192.0.2.1", mode))
}

func update(flags byte, addPath bool, path bgp.AsPathParamInterface) []byte {
	prefix := bgp.NewIPAddrPrefix(24, "198.51.100.0")
	prefix.SetPathLocalIdentifier(7)
	m := bgp.NewBGPUpdateMessage([]*bgp.IPAddrPrefix{prefix}, nil, nil)
	if path != nil {
		m = bgp.NewBGPUpdateMessage(nil, []bgp.PathAttributeInterface{
			bgp.NewPathAttributeOrigin(0), bgp.NewPathAttributeAsPath([]bgp.AsPathParamInterface{path}), bgp.NewPathAttributeNextHop("192.0.2.1"),
		}, []*bgp.IPAddrPrefix{prefix})
	}
	return frame(routeMonitoring, header(flags, theirAS), serialize(m, addPath))
}

func endOfRIB(family bgp.RouteFamily) []byte {
	return frame(routeMonitoring, header(flagPostPolicy, theirAS), serialize(bgp.NewEndOfRib(family), false))
}

func via(path ...uint32) bgp.AsPathParamInterface { return bgp.NewAs4PathParam(2, path) }

type exchange struct {
	messages [][]byte
	want     string
}

func exchanges() map[string]exchange {
	const post, opened, added = flagPostPolicy, "open ams 192.0.2.1; ", "add 198.51.100.0/24 0 192.0.2.1 [64601]; "
	route, down := update(post, false, via(theirAS)), frame(peerDown, header(0, theirAS), []byte{4})
	frr := frame(initiation, []byte("\x00\x01\x00\x0fFRRouting 8.4.4"))
	internal, badPrefix, badOrigin := slices.Clone(route), slices.Clone(route), bytes.Replace(route, []byte{0x40, 1, 1, 0}, []byte{0x80, 4, 1, 0}, 1)
	copy(internal[headerSize:], header(post, ourAS))
	badPrefix[len(badPrefix)-4] = 33
	// A /25 that ends in a zero byte also reads as a path id and 0.0.0.0/0.
	body := slices.Concat(route[headerSize+42+wire.HeaderSize:len(route)-4], []byte{25, 198, 51, 100, 0})
	ambiguous := frame(routeMonitoring, header(post, theirAS), wire.AppendMessage(nil, wire.TypeUpdate, body))
	return map[string]exchange{
		"a session's life": {
			[][]byte{up(1, 0), route, endOfRIB(bgp.RF_IPv4_UC), update(post, false, nil), endOfRIB(bgp.RF_IPv6_UC), down, route},
			opened + added + "remove 198.51.100.0/24 0; complete; close",
		},
		"pre-policy only":                 {[][]byte{up(1, 0), update(0, false, via(theirAS)), down}, ""},
		"not the Adj-RIB-In":              {[][]byte{up(1, 0), update(post|flagOutbound, false, via(theirAS)), internal}, opened + "close"},
		"peer up repeated":                {[][]byte{up(1, 0), route, up(1, 0), up(2, 0)}, opened + added + "close; " + opened + "close"},
		"no peer up":                      {[][]byte{route}, opened + added + "close"},
		"path ids":                        {[][]byte{up(1, 3), update(post, true, via(theirAS)), update(post, true, nil)}, opened + "add 198.51.100.0/24 7 192.0.2.1 [64601]; remove 198.51.100.0/24 7; close"},
		"path ids left out":               {[][]byte{up(1, 3), route}, opened + added + "close"},
		"two-byte AS numbers":             {[][]byte{up(1, 0), update(post|flagNarrow, false, bgp.NewAsPathParam(2, []uint16{theirAS}))}, opened + added + "close"},
		"FRR prepends our AS":             {[][]byte{frr, up(1, 0), update(post, false, via(ourAS, theirAS)), route}, opened + added + added + "close"},
		"others do not":                   {[][]byte{up(1, 0), update(post, false, via(ourAS, theirAS))}, opened + "add 198.51.100.0/24 0 192.0.2.1 [64500 64601]; close"},
		"malformed attribute":             {[][]byte{up(1, 0), badOrigin}, opened + "unreadable 198.51.100.0/24; close"},
		"malformed prefix":                {[][]byte{up(1, 0), badPrefix, route, up(2, 0), route}, opened + "garbled; " + added + "close; " + opened + added + "close"},
		"End-of-RIB alone is post-policy": {[][]byte{up(1, 0), update(0, false, via(theirAS)), endOfRIB(bgp.RF_IPv4_UC), endOfRIB(bgp.RF_IPv6_UC)}, ""},
		"a post-policy route at last": {
			[][]byte{up(1, 0), update(0, false, via(theirAS)), endOfRIB(bgp.RF_IPv4_UC), endOfRIB(bgp.RF_IPv6_UC), route}, opened + "complete; " + added + "close",
		},
		"path ids come and go": {[][]byte{up(1, 3), update(post, true, via(theirAS)), route}, opened + "add 198.51.100.0/24 7 192.0.2.1 [64601]; garbled; close"},
		"FRR has no path ids":  {[][]byte{frr, up(1, 3), ambiguous}, opened + "add 198.51.100.0/25 0 192.0.2.1 [64601]; close"},
		"FRR's own routes":     {[][]byte{frame(peerUp, make([]byte, 62), open(ourAS, "10.0.0.1", 0), open(ourAS, "10.0.0.1", 0)), route}, opened + added + "close"},
		"termination":          {[][]byte{route, frame(termination), route}, opened + added + "close"},
		"an oversized message": {[][]byte{route, {version, 0, 0x20, 0, 0, 0}, route}, opened + added + "close"},
	}
}

func TestExchanges(t *testing.T) {
	for name, e := range exchanges() {
		var got recorder
		f := newFeed("ams", ourAS, quietLog(), &got)
		_ = f.read(bytes.NewReader(slices.Concat(e.messages...)))
		if got.String() != e.want {
			t.Errorf("%s: got %s\nwant %s", name, &got, e.want)
		}
		if s := f.snapshot(); s.Peers != 0 || s.Loading != 0 || s.Unreadable != 0 || s.Connected {
			t.Errorf("%s: ended as %+v", name, s)
		}
	}
}

func capture(t *testing.T, name string) []byte {
	data, err := os.ReadFile(testenv.Data(t, "data", "bmp", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// These routers monitor VRFs and the Loc-RIB, none of which may become an exit.
func TestRealFeedsOfOtherInstances(t *testing.T) {
	for name, want := range map[string]struct{ messages, monitoring uint64 }{"cisco-iosxr.bmp": {336, 251}, "huawei-ne40e.bmp": {103, 84}} {
		f := newFeed("ams", ourAS, quietLog(), &recorder{})
		if err := f.read(bytes.NewReader(capture(t, name))); !errors.Is(err, io.EOF) {
			t.Fatal(err)
		}
		s := f.snapshot()
		if skipped := s.Skipped.OtherInstance + s.Skipped.PrePolicy + s.Skipped.OtherFamily + s.Skipped.Outbound; s.Messages != want.messages || skipped != want.monitoring || s.Announced != 0 || s.Software == "" {
			t.Errorf("%s: got %+v, want %+v", name, s, want)
		}
	}
}

// The captures give the same figures, cut into segments as the routers sent them.
func TestRealCaptures(t *testing.T) {
	// A row counts route monitoring, statistics, peer down, peer up and initiation.
	for name, want := range map[string][5]uint64{"cisco-iosxr": {251, 42, 0, 42, 1}, "huawei-ne40e": {84, 0, 0, 18, 1}} {
		var segments []io.Reader
		for rest := capture(t, name+".pcap")[24:]; len(rest) > 0; {
			size := 16 + binary.LittleEndian.Uint32(rest[8:])
			segments, rest = append(segments, bytes.NewReader(toStation(rest[16:size]))), rest[size:]
		}
		f := newFeed("ams", ourAS, quietLog(), &recorder{})
		if err := f.read(io.MultiReader(segments...)); !errors.Is(err, io.EOF) || [5]uint64(f.state.ByType[:5]) != want {
			t.Errorf("%s: got %v, %v; want %v", name, f.state.ByType, err, want)
		}
	}
}

// toStation returns the payload of an Ethernet frame with TCP to port 1790.
func toStation(frame []byte) []byte {
	const port, tcp = 1790, 6
	ip := frame[14:]
	if binary.BigEndian.Uint16(frame[12:]) == 0x8100 {
		ip = ip[4:]
	}
	protocol, segment := ip[6], ip[40:]
	if ip[0]>>4 == 4 {
		protocol, segment = ip[9], ip[4*(ip[0]&15):binary.BigEndian.Uint16(ip[2:])]
	}
	if protocol != tcp || binary.BigEndian.Uint16(segment[2:]) != port {
		return nil
	}
	return segment[4*(segment[12]>>4):]
}

// With their headers changed to the global instance after policy, the same messages give routes.
func TestRealUpdates(t *testing.T) {
	type figures struct{ announced4, announced6, otherFamily, malformed int }
	for name, want := range map[string]figures{"cisco-iosxr.bmp": {133, 102, 0, 0}, "huawei-ne40e.bmp": {3, 2, 77, 0}} {
		data := capture(t, name)
		for rest := data; len(rest) > 0; rest = rest[binary.BigEndian.Uint32(rest[1:]):] {
			if h := rest[headerSize:]; rest[5] == routeMonitoring || rest[5] == peerUp {
				if h[0] == 3 { // the Loc-RIB has no address, and its flags mean other things
					h[1], h[25] = 0, 1
				}
				h[0], h[1] = 0, h[1]|flagPostPolicy
			}
		}
		var calls recorder
		f := newFeed("ams", ourAS, quietLog(), &calls)
		_ = f.read(bytes.NewReader(data))
		got := figures{otherFamily: int(f.state.Skipped.OtherFamily), malformed: int(f.state.Skipped.Malformed)}
		for _, call := range calls.calls {
			if words := strings.Fields(call); words[0] == "add" && strings.Contains(words[1], ":") {
				got.announced6++
			} else if words[0] == "add" {
				got.announced4++
			}
		}
		if got != want {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

// readMessages is called directly, so that no panic is hidden.
func FuzzFeed(f *testing.F) {
	for _, e := range exchanges() {
		f.Add(slices.Concat(e.messages...))
	}
	log := quietLog()
	f.Fuzz(func(t *testing.T, data []byte) {
		var calls recorder
		feed := newFeed("ams", ourAS, log, &calls)
		_ = feed.readMessages(bytes.NewReader(data))
		_ = feed.read(bytes.NewReader(nil))
		if s := calls.String(); strings.Count(s, "open") != strings.Count(s, "close") || strings.Contains(s, "invalid Prefix") || feed.state.Loading != 0 {
			t.Fatalf("got %s, %+v", s, feed.state)
		}
	})
}
