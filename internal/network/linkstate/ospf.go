package linkstate

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
)

// linkType is that of a link in a router LSA (RFC 2328 section A.4.2).
type linkType uint8

const (
	pointToPoint linkType = 1 + iota
	transit
	stub
	virtual
)

// routerLink is an entry of a router LSA. What id and data hold depends on its kind.
type routerLink struct {
	kind     linkType
	id, data netip.Addr
	metric   int64
}

// port names a routerLink for the opaque LSAs that add to it. Its id is not valid where the source omits that.
type port struct{ router, id, data netip.Addr }

// ospf adds the LSAs of OSPFv2 to a graph.
type ospf struct {
	graph
	routers map[netip.Addr]*node
	seen    map[areaRouter]bool
	ports   map[*adjacency]port
	// extensions hold the bandwidth, remote address and SIDs of links.
	extensions map[port]*adjacency
}

type areaRouter struct {
	area   string
	router netip.Addr
}

func newOSPF() *ospf {
	return &ospf{routers: map[netip.Addr]*node{}, seen: map[areaRouter]bool{}, ports: map[*adjacency]port{}, extensions: map[port]*adjacency{}}
}

// isMaxAge finds an LSA that is being flushed. The top bit is DoNotAge (RFC 1793).
func isMaxAge(age int64) bool { return age&0x7FFF >= 3600 }

func (o *ospf) router(id netip.Addr) *node {
	n := o.routers[id]
	if n == nil {
		n = o.node(id.String())
		n.addRouterID(id)
		o.routers[id] = n
	}
	return n
}

func (o *ospf) network(dr netip.Addr) *node {
	n := o.pseudonode(dr.String(), dr.String())
	n.drAddress = dr
	return n
}

func uint32Of(addr netip.Addr) uint32 {
	octets := addr.As4()
	return binary.BigEndian.Uint32(octets[:])
}

// addRouterLSA reports false if the area has one of that router already.
func (o *ospf) addRouterLSA(area string, id netip.Addr, links []routerLink) bool {
	if o.seen[areaRouter{area, id}] {
		return false
	}
	n := o.router(id)
	n.present, o.seen[areaRouter{area, id}] = true, true
	for _, l := range links {
		switch l.kind {
		case stub:
			n.addPrefix(netip.PrefixFrom(l.id, bits.LeadingZeros32(^uint32Of(l.data))), l.metric)
		case virtual:
			o.noteVirtual(n, l.id.String())
		default:
			a := o.add(&adjacency{scope: scope{area: area}, from: n, cost: l.metric, local: l.data})
			if o.ports[a] = (port{id, l.id, l.data}); l.kind == transit {
				a.to = o.network(l.id)
			} else {
				a.to = o.router(l.id)
			}
			if index := uint32Of(l.data); index < 1<<24 { // an unnumbered link gives its ifIndex
				a.local, a.localID = netip.Addr{}, index
			}
		}
	}
	return true
}

func (o *ospf) noteVirtual(from *node, to string) {
	o.note("virtual links left out, as their traffic takes the links of the transit area", from.id+" to "+to)
}

func (o *ospf) addNetworkLSA(area string, dr netip.Addr, attached []netip.Addr) {
	for _, id := range attached {
		o.add(&adjacency{scope: scope{area: area}, from: o.network(dr), to: o.router(id)})
	}
}

func (o *ospf) extension(p port) *adjacency {
	if o.extensions[p] == nil {
		o.extensions[p] = new(adjacency)
	}
	return o.extensions[p]
}

// extend gives each link what the opaque LSAs say of it.
func (o *ospf) extend() {
	if len(o.extensions) == 0 {
		return
	}
	for a, p := range o.ports {
		more := o.extensions[p]
		if more == nil {
			more = o.extensions[port{router: p.router, data: p.data}]
		}
		if more != nil {
			a.bandwidth, a.remote, a.remoteID, a.sid, a.lanSIDs = more.bandwidth, more.remote, more.remoteID, more.sid, more.lanSIDs
		}
	}
}
