package bmp

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// inLocRIB turns a message about a peer into one about the Loc-RIB of an instance.
func inLocRIB(instance, flags byte, message []byte) []byte {
	const locRIBPeer = 3
	message = slices.Clone(message)
	h := message[headerSize:]
	h[0], h[1], h[9] = locRIBPeer, flags, instance
	return message
}

func TestLocRIB(t *testing.T) {
	cfg := &config.Config{ASN: ourAS}
	cfg.BGP.Communities = 7000
	prefix := netip.MustParsePrefix("198.51.100.0/24")
	monitor := func(id uint32, build func(nlri []*bgp.IPAddrPrefix) *bgp.BGPMessage) []byte {
		nlri := bgp.NewIPAddrPrefix(24, "198.51.100.0")
		nlri.SetPathLocalIdentifier(id)
		return inLocRIB(0, 0, frame(routeMonitoring, header(0, ourAS), serialize(build([]*bgp.IPAddrPrefix{nlri}), id != 0)))
	}
	announce := func(id, function uint32) []byte {
		return monitor(id, func(nlri []*bgp.IPAddrPrefix) *bgp.BGPMessage {
			return bgp.NewBGPUpdateMessage(nil, []bgp.PathAttributeInterface{
				bgp.NewPathAttributeOrigin(0), bgp.NewPathAttributeAsPath(nil), bgp.NewPathAttributeNextHop("10.255.0.1"),
				bgp.NewPathAttributeLargeCommunities([]*bgp.LargeCommunity{bgp.NewLargeCommunity(ourAS, function, 0)}),
			}, nlri)
		})
	}
	withdraw := func(id uint32) []byte {
		return monitor(id, func(nlri []*bgp.IPAddrPrefix) *bgp.BGPMessage { return bgp.NewBGPUpdateMessage(nlri, nil, nil) })
	}
	steered, own, whole := announce(0, 7000), announce(0, 1), inLocRIB(0, 0, endOfRIB(bgp.RF_IPv4_UC))
	addPath, down := inLocRIB(0, 0, up(1, bgp.BGP_ADD_PATH_RECEIVE)), inLocRIB(0, 0, frame(peerDown, header(0, ourAS), []byte{6}))
	garbled := inLocRIB(0, 0, frame(routeMonitoring, header(0, ourAS), []byte{1, 2, 3}))

	for name, c := range map[string]struct {
		messages [][]byte
		after    time.Duration
		lacks    bool
	}{
		"its own route":          {[][]byte{own, whole}, 0, true},
		"no route":               {[][]byte{whole}, 0, true},
		"the steered route":      {[][]byte{own, whole, steered}, 0, false},
		"that one replaced":      {[][]byte{steered, whole, own}, 0, true},
		"that one withdrawn":     {[][]byte{steered, whole, withdraw(0)}, 0, true},
		"still arriving":         {[][]byte{own}, longestDump - time.Second, false},
		"no End-of-RIB":          {[][]byte{own}, longestDump, true},
		"only the other family":  {[][]byte{inLocRIB(0, 0, endOfRIB(bgp.RF_IPv6_UC))}, time.Hour, false},
		"one of a set withdrawn": {[][]byte{addPath, announce(1, 7000), announce(2, 7000), whole, withdraw(1)}, 0, false},
		"a set withdrawn":        {[][]byte{addPath, announce(1, 7000), announce(2, 1), whole, withdraw(1)}, 0, true},
		"a filtered feed":        {[][]byte{inLocRIB(0, flagFiltered, own), whole}, 0, false},
		"a garbled feed":         {[][]byte{garbled, whole}, 0, false},
		"a new feed after that":  {[][]byte{garbled, down, whole}, 0, true},
		"a feed that ended":      {[][]byte{own, whole, down}, 0, false},
		"a VRF":                  {[][]byte{inLocRIB(1, 0, own), inLocRIB(1, 0, whole)}, 0, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			var calls recorder
			f := newFeed("ams", ourAS, quietLog(), &calls)
			f.loc.steered = tag.Of(cfg).Steered()
			if err := f.read(bytes.NewReader(slices.Concat(c.messages...))); !errors.Is(err, io.EOF) {
				t.Fatalf("%s: %v", name, err)
			}
			if time.Sleep(c.after); f.loc.lacks(prefix) != c.lacks || calls.String() != "" {
				t.Errorf("%s: want %v, and no route taken; got the calls %q", name, c.lacks, &calls)
			}
		})
	}
}

func TestALocRIBAloneIsNoFault(t *testing.T) {
	whole := inLocRIB(0, 0, endOfRIB(bgp.RF_IPv4_UC))
	for messages, faulty := range map[string]bool{string(whole): false, string(whole) + string(update(0, false, via(theirAS))): true} {
		f := newFeed("ams", ourAS, quietLog(), new(recorder))
		if err := f.read(strings.NewReader(messages)); !errors.Is(err, io.EOF) {
			t.Fatal(err)
		}
		r := f.state
		if r.Connected, r.Since = true, time.Now().Add(-time.Hour); (r.Fault() != nil) != faulty {
			t.Errorf("with routes from before the policy %v: got %v", faulty, r.Fault())
		}
	}
}
