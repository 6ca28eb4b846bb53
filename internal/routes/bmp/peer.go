package bmp

import (
	"net/netip"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

// Flags of the per-peer header (RFC 7854 section 4.2, RFC 8671).
const (
	flagIPv6       = 0x80
	flagPostPolicy = 0x40
	flagNarrow     = 0x20
	flagOutbound   = 0x10
)

type peerHeader struct {
	// global is set for a peer of the global instance.
	global bool
	flags  byte
	addr   netip.Addr
	as     uint32
}

func readPeerHeader(c *wire.Cursor) peerHeader {
	h := peerHeader{global: c.Uint8() == 0, flags: c.Uint8()}
	c.Bytes(8) // distinguisher
	if h.flags&flagIPv6 == 0 {
		c.Bytes(12)
	}
	h.addr, h.as = c.Addr(h.flags&flagIPv6 != 0).Unmap(), c.Uint32()
	c.Bytes(12) // BGP identifier and time
	return h
}

// families is a set of unicast families, with bit n for AFI n.
type families uint8

func familyOf(afi uint16, safi uint8) families {
	if safi != wire.SAFIUnicast || afi != wire.AFIIPv4 && afi != wire.AFIIPv6 {
		return 0
	}
	return 1 << afi
}

const (
	ipv4 families = 1 << wire.AFIIPv4
	ipv6 families = 1 << wire.AFIIPv6
)

// session is what a peer up message says.
type session struct {
	ports            uint32
	carried, addPath families
}

func readSession(c *wire.Cursor) session {
	c.Bytes(16) // local address
	ports := c.Uint32()
	sent, received := readOpen(c), readOpen(c)
	return session{ports, sent.carried & received.carried, sent.receivesPaths & received.sendsPaths}
}

type offer struct{ carried, receivesPaths, sendsPaths families }

// readOpen reads the capabilities of an OPEN. One that cannot be read offers IPv4 alone.
func readOpen(c *wire.Cursor) (o offer) {
	o.carried = ipv4
	defer func() { _ = recover() }() // GoBGP's decoder has panicked on bad input before
	body := bgpBody(c, bgp.BGP_MSG_OPEN)
	var open bgp.BGPOpen
	if open.DecodeFromBytes(body) != nil {
		return o
	}
	var multiprotocol bool
	var carried families
	for _, param := range open.OptParams {
		capabilities, ok := param.(*bgp.OptionParameterCapability)
		if !ok {
			continue
		}
		for _, capability := range capabilities.Capability {
			switch capability := capability.(type) {
			case *bgp.CapMultiProtocol:
				multiprotocol, carried = true, carried|familyOf(bgp.RouteFamilyToAfiSafi(capability.CapValue))
			case *bgp.CapAddPath:
				o.addPaths(capability.Tuples)
			}
		}
	}
	if multiprotocol {
		o.carried = carried
	}
	return o
}

func (o *offer) addPaths(tuples []*bgp.CapAddPathTuple) {
	for _, t := range tuples {
		family := familyOf(bgp.RouteFamilyToAfiSafi(t.RouteFamily))
		if t.Mode&bgp.BGP_ADD_PATH_RECEIVE != 0 {
			o.receivesPaths |= family
		}
		if t.Mode&bgp.BGP_ADD_PATH_SEND != 0 {
			o.sendsPaths |= family
		}
	}
}

// bgpBody takes a BGP message, and returns what follows its header if it is of the wanted type.
func bgpBody(c *wire.Cursor, want uint8) []byte {
	c.Bytes(16) // marker
	size, kind := int(c.Uint16()), c.Uint8()
	if body := c.Bytes(size - bgp.BGP_HEADER_LENGTH); kind == want {
		return body
	}
	return nil
}

// peer is an external neighbor of the router.
type peer struct {
	session
	// source is nil while the session is down.
	source *rib.Source
	// awaited holds the families without End-of-RIB.
	awaited    families
	unreadable bool
}

func (f *feed) up(addr netip.Addr, s session) {
	if old := f.peers[addr]; old != nil {
		if old.source != nil && old.session == s {
			return // some routers announce a session once for each view
		}
		f.down(old)
	}
	p := &peer{session: s, awaited: s.carried}
	p.source = &rib.Source{Kind: rib.FromRouter, Router: f.state.Name, Peer: addr, NoLocalPref: f.frr}
	f.peers[addr] = p
	if f.state.Peers++; p.awaited != 0 {
		f.state.Loading++
	}
	if f.state.PostPolicy {
		f.sink.Open(p.source)
	}
}

// start opens the sources at the first post-policy message. A feed that has none must not look
// like one whose neighbors have no routes.
func (f *feed) start() {
	if f.state.PostPolicy {
		return
	}
	f.state.PostPolicy = true
	f.sink.Monitoring(f.state.Name, true)
	for _, p := range f.peers {
		if p.source != nil {
			f.sink.Open(p.source)
		}
	}
}

func (f *feed) endOfRIB(p *peer, family families) {
	if p.awaited&family == 0 {
		return
	}
	if p.awaited &^= family; p.awaited == 0 {
		f.state.Loading--
		f.sink.Complete(p.source)
	}
}

func (f *feed) down(p *peer) {
	if p.unreadable {
		f.state.Unreadable--
	}
	if p.source != nil {
		if f.state.Peers--; p.awaited != 0 {
			f.state.Loading--
		}
		if f.state.PostPolicy {
			f.sink.Close(p.source)
		}
	}
	*p = peer{}
}
