package testbed

import (
	"bufio"
	"context"
	"encoding/binary"
	"io"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	packet "github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

// Peer is a BGP speaker without a mind of its own: it sends what it is told to, and holds exactly
// what came over the wire. Unlike GoBGP it does not hide loops, leaks or missing withdrawals.
type Peer struct {
	Address netip.Addr
	ASN     uint32
	// ID is the BGP identifier. Zero means one made from the address.
	ID uint32
	// AddPath makes it offer to send all paths. Silent makes it send no End-of-RIB.
	AddPath, Silent bool
	// TakesSets makes it offer to take several routes for a prefix.
	TakesSets bool
	// NoHoldTime makes it ask for a hold time of 0.
	NoHoldTime bool
	// LinkState makes it offer BGP-LS: see SetTopology.
	LinkState bool
	// Heard, if set, is called with each route as it arrives.
	Heard func(netip.Prefix, *Route)
	// Lost, if set, is called when the last route to a prefix is withdrawn.
	Lost func(netip.Prefix)

	mu       sync.Mutex
	conn     net.Conn
	shut     bool
	table    map[routeKey]Route
	shown    []string
	bulk     [][]byte
	topology map[string][]byte
	received map[routeKey]*Route
	sessions int
	updates  int
}

type routeKey struct {
	prefix netip.Prefix
	pathID uint32
}

// Run keeps a session to the target open until ctx ends.
func (p *Peer) Run(ctx context.Context, target netip.AddrPort) {
	dialer := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(p.Address, 0))}
	for ; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
		if locked(p, func() bool { return p.shut }) {
			continue
		}
		if conn, err := dialer.DialContext(ctx, "tcp", target.String()); err == nil {
			stop := context.AfterFunc(ctx, func() { conn.Close() })
			p.converse(conn)
			stop()
			conn.Close()
		}
	}
}

func locked[T any](p *Peer, get func() T) T {
	p.mu.Lock()
	defer p.mu.Unlock()
	return get()
}

func (p *Peer) open() []byte {
	const asTrans, holdTime = 23456, 90
	mode := packet.BGP_ADD_PATH_SEND
	if p.TakesSets {
		mode = packet.BGP_ADD_PATH_BOTH
	}
	capabilities := []packet.ParameterCapabilityInterface{packet.NewCapFourOctetASNumber(p.ASN)}
	for _, family := range []packet.RouteFamily{packet.RF_IPv4_UC, packet.RF_IPv6_UC} {
		if capabilities = append(capabilities, packet.NewCapMultiProtocol(family)); p.AddPath {
			capabilities = append(capabilities, packet.NewCapAddPath([]*packet.CapAddPathTuple{packet.NewCapAddPathTuple(family, mode)}))
		}
	}
	if p.LinkState {
		capabilities = append(capabilities, packet.NewCapMultiProtocol(packet.RF_LS))
	}
	id, asn, hold := [4]byte{10}, uint16(asTrans), uint16(holdTime)
	for i, b := range p.Address.AsSlice() {
		id[1+i%3] = id[1+i%3]*31 + b
	}
	if p.ID != 0 {
		binary.BigEndian.PutUint32(id[:], p.ID)
	}
	if p.ASN <= 0xFFFF {
		asn = uint16(p.ASN)
	}
	if p.NoHoldTime {
		hold = 0
	}
	return must(packet.NewBGPOpenMessage(asn, hold, netip.AddrFrom4(id).String(),
		[]packet.OptionParameterInterface{packet.NewOptionParameterCapability(capabilities)}).Serialize())
}

// converse answers each KEEPALIVE with one, which keeps up with any hold time.
func (p *Peer) converse(conn net.Conn) {
	defer func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.conn, p.received = nil, nil
	}()
	keepalive := must(packet.NewBGPKeepAliveMessage().Serialize())
	reader, reply := bufio.NewReader(conn), p.open()
	options := &packet.MarshallingOption{AddPath: map[packet.RouteFamily]packet.BGPAddPathMode{}}
	for established := false; ; {
		if _, err := conn.Write(reply); err != nil {
			return
		}
		message, err := readMessage(reader, options)
		if err != nil {
			return
		}
		reply = nil
		switch body := message.Body.(type) {
		case *packet.BGPOpen:
			reply = keepalive
			p.negotiate(body, options)
		case *packet.BGPKeepAlive:
			if reply = keepalive; !established && !p.establish(conn) {
				return
			}
			established = true
		case *packet.BGPUpdate:
			p.hear(body)
		case *packet.BGPNotification:
			return
		}
	}
}

// negotiate notes the families in which routes will come with path ids.
func (p *Peer) negotiate(open *packet.BGPOpen, options *packet.MarshallingOption) {
	for _, parameter := range open.OptParams {
		for _, capability := range parameter.(*packet.OptionParameterCapability).Capability {
			if addPath, ok := capability.(*packet.CapAddPath); ok && p.AddPath && p.TakesSets {
				for _, t := range addPath.Tuples {
					if t.Mode&packet.BGP_ADD_PATH_SEND != 0 {
						options.AddPath[t.RouteFamily] = packet.BGP_ADD_PATH_RECEIVE
					}
				}
			}
		}
	}
}

func readMessage(reader *bufio.Reader, options *packet.MarshallingOption) (*packet.BGPMessage, error) {
	head, err := reader.Peek(packet.BGP_HEADER_LENGTH)
	if err != nil {
		return nil, err
	}
	data := make([]byte, int(head[16])<<8|int(head[17]))
	if _, err := io.ReadFull(reader, data); err != nil {
		return nil, err
	}
	return packet.ParseBGPMessage(data, options)
}

func (p *Peer) establish(conn net.Conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.shut {
		return false
	}
	p.conn, p.received = conn, map[routeKey]*Route{}
	p.sessions++
	for _, message := range p.bulk {
		p.write(message)
	}
	for key := range p.table {
		p.announce(key)
	}
	for _, family := range []packet.RouteFamily{packet.RF_IPv4_UC, packet.RF_IPv6_UC} {
		// A router's session carries both families, and a neighbor's that of its address.
		if !p.Silent && (p.ASN == ASN || p.Address.Is4() == (family == packet.RF_IPv4_UC)) {
			p.write(must(packet.NewEndOfRib(family).Serialize()))
		}
	}
	p.sendTopology(nil)
	return true
}

func (p *Peer) write(message []byte) {
	if p.conn != nil {
		_, _ = p.conn.Write(message) // the reader notices a session that has gone
	}
}

func (p *Peer) hear(update *packet.BGPUpdate) {
	withdrawn, announced, route := parseUpdate(update)
	p.mu.Lock()
	p.updates++
	var lost []netip.Prefix
	for _, key := range withdrawn {
		_, held := p.received[key]
		if delete(p.received, key); held && p.Lost != nil && !p.holds(key.prefix) {
			lost = append(lost, key.prefix)
		}
	}
	for _, prefix := range announced {
		p.received[prefix] = route
	}
	p.mu.Unlock()
	for _, prefix := range lost {
		p.Lost(prefix)
	}
	for _, prefix := range announced {
		if p.Heard != nil {
			p.Heard(prefix.prefix, route)
		}
	}
}

func (p *Peer) holds(prefix netip.Prefix) bool {
	for key := range p.received {
		if key.prefix == prefix {
			return true
		}
	}
	return false
}

// Announce sends a route, now and whenever the session comes up. A nil route withdraws it.
func (p *Peer) Announce(prefix netip.Prefix, pathID uint32, route *Route) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.AddPath {
		pathID = 0
	}
	key := routeKey{prefix, pathID}
	if route == nil {
		delete(p.table, key)
		p.write(Update(nil, netip.Addr{}, pathID, prefix))
		return
	}
	if p.table == nil {
		p.table = map[routeKey]Route{}
	}
	p.table[key] = *route
	p.announce(key)
}

func (p *Peer) announce(key routeKey) {
	route := p.table[key]
	route.Tags = slices.Concat(route.Tags, p.shown)
	p.write(Update(route.Wire(), route.NextHop, key.pathID, key.prefix))
}

// Show adds large communities to all that Announce sends and has sent, as a router's policy does.
func (p *Peer) Show(tags ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.shown = tags
	for key := range p.table {
		p.announce(key)
	}
}

// Send sends UPDATEs, now and whenever the session comes up.
func (p *Peer) Send(messages ...[]byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.bulk = append(p.bulk, messages...)
	for _, message := range messages {
		p.write(message)
	}
}

// Shut drops the session and keeps it down, or lets it come up again. mppfd takes a second to allow that.
func (p *Peer) Shut(shut bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.shut = shut; shut && p.conn != nil {
		p.conn.Close()
	}
}

// Up reports whether the session is established.
func (p *Peer) Up() bool { return locked(p, func() bool { return p.conn != nil }) }

// Sessions counts the times that the session came up.
func (p *Peer) Sessions() int { return locked(p, func() int { return p.sessions }) }

// Updates counts the UPDATEs received.
func (p *Peer) Updates() int { return locked(p, func() int { return p.updates }) }

// Route returns a route held for a prefix, or nil. Unless the peer TakesSets, there is at most one.
func (p *Peer) Route(prefix string) *Route {
	key := routeKey{prefix: netip.MustParsePrefix(prefix)}
	if p.TakesSets {
		return p.Routes()[key.prefix]
	}
	return locked(p, func() *Route { return p.received[key] })
}

// Routes returns a route for each prefix.
func (p *Peer) Routes() map[netip.Prefix]*Route {
	routes := map[netip.Prefix]*Route{}
	for prefix, set := range p.Sets() {
		routes[prefix] = set[0]
	}
	return routes
}

// Sets returns all routes held, those of a prefix in the order of their next hops.
func (p *Peer) Sets() map[netip.Prefix][]*Route {
	sets := map[netip.Prefix][]*Route{}
	for key, route := range locked(p, func() map[routeKey]*Route { return maps.Clone(p.received) }) {
		sets[key.prefix] = append(sets[key.prefix], route)
		slices.SortFunc(sets[key.prefix], func(a, b *Route) int { return a.NextHop.Compare(b.NextHop) })
	}
	return sets
}
