package bmp

import (
	"net/netip"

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
	// locRIB is set for that instance's Loc-RIB.
	locRIB bool
	flags  byte
	addr   netip.Addr
	as     uint32
}

func readPeerHeader(c *wire.Cursor) peerHeader {
	const globalPeer, locRIBPeer = 0, 3
	kind := c.Uint8()
	h := peerHeader{global: kind == globalPeer, flags: c.Uint8()}
	distinguisher := [2]uint32{c.Uint32(), c.Uint32()}
	h.locRIB = kind == locRIBPeer && distinguisher == [2]uint32{}
	if h.flags&flagIPv6 == 0 {
		c.Bytes(12)
	}
	h.addr, h.as = c.Addr(h.flags&flagIPv6 != 0).Unmap(), c.Uint32()
	c.Bytes(12) // BGP identifier and time
	return h
}

// external is false for another router, and for the peer 0.0.0.0 under which FRR reports its own routes.
func (h peerHeader) external(ourAS uint32) bool { return h.as != ourAS && !h.addr.IsUnspecified() }

// session is what a peer up message says.
type session struct {
	ports            uint32
	carried, addPath wire.Families
}

func readSession(c *wire.Cursor) session {
	c.Bytes(16) // local address
	ports := c.Uint32()
	sent, received := readOpen(c), readOpen(c)
	return session{ports, sent.Families & received.Families, wire.EncodingOf(&received, &sent).PathIDs}
}

// readOpen takes an OPEN. One that cannot be read offers IPv4 alone.
func readOpen(c *wire.Cursor) wire.Open {
	open, _, err := wire.ParseOpen(bgpBody(c, wire.TypeOpen))
	if err != nil {
		return wire.Open{Families: wire.IPv4}
	}
	return open
}

// bgpBody takes a BGP message, and returns what follows its header if it is of the wanted type.
func bgpBody(c *wire.Cursor, want wire.Type) []byte {
	c.Bytes(16) // marker
	size, kind := int(c.Uint16()), wire.Type(c.Uint8())
	if body := c.Bytes(size - wire.HeaderSize); kind == want {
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
	awaited wire.Families
	// settled is set once a route has shown whether the feed has this session's path ids, and pathIDs then says so.
	settled, pathIDs bool
	unreadable       bool
}

func (f *feed) up(h peerHeader, s session) {
	addr := h.addr
	if old := f.peers[addr]; old != nil {
		if old.source != nil && old.session == s && !old.unreadable {
			return // some routers announce a session once for each view
		}
		f.down(old)
	}
	p := &peer{session: s, awaited: s.carried}
	p.source = &rib.Source{Kind: rib.FromRouter, Router: f.state.Name, Peer: addr, ASN: h.as, NoLocalPref: f.frr}
	f.peers[addr] = p
	if f.state.Peers++; p.awaited != 0 {
		f.state.Loading++
	}
	if f.state.PostPolicy {
		f.sink.Open(p.source)
	}
}

// start opens the sources at the first post-policy message. A feed that has none must not look like one whose
// neighbors have no routes. FRR before 10.5 sends End-of-RIB as post-policy even if only pre-policy is monitored.
func (f *feed) start(hasRoute bool) {
	if f.state.PostPolicy || !hasRoute && f.state.onlyPrePolicy() {
		return
	}
	f.state.PostPolicy = true
	f.sink.Monitoring(f.state.Name, true)
	for _, p := range f.peers {
		if p.source == nil {
			continue
		}
		if f.sink.Open(p.source); p.carried != 0 && p.awaited == 0 {
			f.sink.Complete(p.source)
		}
	}
}

func (f *feed) endOfRIB(p *peer, family wire.Families) {
	if p.awaited&family == 0 {
		return
	}
	if p.awaited &^= family; p.awaited == 0 {
		if f.state.Loading--; f.state.PostPolicy {
			f.sink.Complete(p.source)
		}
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
