package lab

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
)

// subnet is the LAN that an address is on.
func subnet(addr netip.Addr) netip.Prefix {
	if addr.Is4() {
		return netip.PrefixFrom(addr, 24).Masked()
	}
	return netip.PrefixFrom(addr, 64).Masked()
}

// host is host 1 of a prefix.
func host(prefix netip.Prefix) netip.Addr { return prefix.Addr().Next() }

// gateway is the router's address on a session's edge.
func gateway(s *config.Session) netip.Addr { return host(subnet(s.Address)) }

func single(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

func (n *Node) address(dev string, addr netip.Addr) {
	if addr.IsValid() {
		n.ip("address replace %s/%d dev %s", addr, subnet(addr).Bits(), dev)
	}
}

func (n *Node) bridge(dev string) {
	n.ip("link add %s up type bridge mcast_snooping 0", dev)
}

// cable joins two nodes, and puts the first one's end into a bridge if one is named.
func cable(a *Node, aDev, bridge string, b *Node, bDev string) {
	a.ip("link add %s up type veth peer name %s netns %s", aDev, bDev, b.ns.path())
	if bridge != "" {
		a.ip("link set %s master %s", aDev, bridge)
	}
	a.flush()
	b.ip("link set %s up", bDev)
}

// linkAddress is the address of end 1 (a) or 2 (b) of a link.
func linkAddress(link, end int, is4 bool) netip.Addr {
	if is4 {
		return netip.MustParseAddr(fmt.Sprintf("10.1.%d.%d", link, end))
	}
	return netip.MustParseAddr(fmt.Sprintf("fd00:1:%d::%d", link, end))
}

// connect makes the link with this number.
func connect(link int, a, b *Node) {
	dev := fmt.Sprint("link", link)
	cable(a, dev, "", b, dev)
	a.ports[dev], b.ports[dev] = port{router: b}, port{router: a}
	for _, is4 := range []bool{true, false} {
		a.address(dev, linkAddress(link, 1, is4))
		b.address(dev, linkAddress(link, 2, is4))
	}
}

// Interface is the name of an edge's interface, in its router and in its neighbors.
func (l *Lab) Interface(edge string) string { return fmt.Sprint("edge", l.edgeIndex(edge)) }

func (l *Lab) edgeIndex(name string) int {
	i := slices.IndexFunc(l.cfg.Edges, func(e config.Edge) bool { return e.Name == name })
	if i < 0 {
		l.t.Fatalf("no edge is named %q", name)
	}
	return i
}

func (l *Lab) routerOf(s *config.Session) *config.Router {
	return l.router(l.cfg.Edges[l.edgeIndex(s.Edge)].Router)
}

func (l *Lab) router(name string) *config.Router {
	return &l.cfg.Routers[slices.IndexFunc(l.cfg.Routers, func(r config.Router) bool { return r.Name == name })]
}

func (l *Lab) wire(hosts map[string]*config.Config) {
	for i, link := range l.cfg.Links {
		connect(i, l.nodes[link.A], l.nodes[link.B])
	}
	l.wireEdges()
	l.wireLAN(hosts)
	for _, r := range l.cfg.Routers {
		for _, loopback := range loopbacks(&r) {
			l.nodes[r.Name].ip("address add %s dev lo", single(loopback))
		}
	}
	for _, n := range l.nodes {
		n.flush()
	}
}

func loopbacks(r *config.Router) []netip.Addr {
	return slices.DeleteFunc([]netip.Addr{r.Loopback, r.Loopback6}, func(a netip.Addr) bool { return !a.IsValid() })
}

func (l *Lab) wireEdges() {
	for _, e := range l.cfg.Edges {
		l.nodes[e.Router].bridge(l.Interface(e.Name))
		l.nodes[e.Router].ports[l.Interface(e.Name)] = port{edge: e.Name}
	}
	for neighbor, s := range l.cfg.Sessions() {
		router, n, dev := l.nodes[l.routerOf(s).Name], l.nodes[neighbor.Name], l.Interface(s.Edge)
		if _, cabled := n.ports[dev]; !cabled {
			cable(router, fmt.Sprint("port", s.ID), dev, n, dev)
			n.ports[dev] = port{edge: s.Edge}
		}
		if l.multihop(s) {
			router.address(dev, l.hop(s, 1))
			n.address(dev, l.hop(s, 2))
			router.ip("address add %s dev hosts", single(gateway(s)))
			n.ip("address add %s dev hosts", single(s.Address))
			continue
		}
		router.address(dev, gateway(s))
		n.address(dev, s.Address)
	}
}

func (l *Lab) multihop(s *config.Session) bool {
	return s != nil && slices.Contains(l.scenario.Multihop, s.Edge)
}

// hop is the address of the router (1) or the neighbor (2) on the cable of a multihop session.
func (l *Lab) hop(s *config.Session, end int) netip.Addr {
	return linkAddress(len(l.cfg.Links)+l.edgeIndex(s.Edge), end, s.Address.Is4())
}

// lan6 is a router's IPv6 address on the LAN, by which mppfd reaches its IPv6 neighbors.
func lan6(r *config.Router) netip.Addr {
	return netip.MustParseAddr(fmt.Sprintf("fd00::%d", r.Address.As4()[3]))
}

// source is where mppfd dials a session from.
func source(cfg *config.Config, s *config.Session) netip.Addr {
	switch {
	case s.LocalAddress.IsValid():
		return s.LocalAddress
	case s.Address.Is4():
		return cfg.BGP.Listen.Addr()
	default:
		return cfg.BGP.Listen6
	}
}

// wireLAN joins mppfd to the routers, and through them to the neighbors whose sessions it holds.
// Its own addresses must be in the routers' /24 and in fd00::/64.
func (l *Lab) wireLAN(hosts map[string]*config.Config) {
	const dev = "lan"
	lan := l.addNode("switch")
	lan.bridge(dev)
	for i, r := range l.cfg.Routers {
		if r.Address.IsValid() {
			cable(lan, fmt.Sprint("router", i), dev, l.nodes[r.Name], dev)
			l.nodes[r.Name].address(dev, r.Address)
			l.nodes[r.Name].address(dev, lan6(&r))
		}
	}
	for name, cfg := range hosts {
		n := l.nodes[name]
		cable(lan, name, dev, n, dev)
		n.address(dev, cfg.BGP.Listen.Addr())
		for neighbor, s := range cfg.Sessions() {
			if s.Speaker != config.SpeakerMppfd {
				continue
			}
			via := l.routerOf(s).Address
			if s.Address.Is6() {
				via = lan6(l.routerOf(s))
			}
			n.address(dev, source(cfg, s))
			n.ip("route replace %s via %s", s.Address, via)
			l.nodes[neighbor.Name].ip("route replace %s via %s", source(cfg, s), gateway(s))
		}
	}
}

// igpRoute leads to another router's loopback or edge or, without a cost, to the other end of a multihop session.
type igpRoute struct {
	to   netip.Prefix
	via  netip.Addr
	cost int64
}

// igp returns a router's routes along the shortest paths.
func (l *Lab) igp(from string) []igpRoute {
	if l.scenario.OSPF {
		return nil
	}
	type way struct {
		cost      int64
		link, end int // of the first hop
	}
	ways := map[string]way{from: {}}
	relax := func(near, far string, first way) {
		w, reached := ways[near]
		if near == from {
			w = first
		} else {
			w.cost += first.cost
		}
		if old, known := ways[far]; reached && (!known || w.cost < old.cost) {
			ways[far] = w
		}
	}
	for range l.cfg.Routers {
		for i, link := range l.cfg.Links {
			relax(link.A, link.B, way{link.Cost, i, 2})
			relax(link.B, link.A, way{link.Cost, i, 1})
		}
	}
	routes := map[netip.Prefix]igpRoute{}
	add := func(router string, to netip.Prefix) {
		if w := ways[router]; w.cost > 0 {
			routes[to] = igpRoute{to, linkAddress(w.link, w.end, to.Addr().Is4()), w.cost}
		}
	}
	for _, r := range l.cfg.Routers {
		for _, loopback := range loopbacks(&r) {
			add(r.Name, single(loopback))
		}
	}
	for _, s := range l.cfg.Sessions() {
		add(l.routerOf(s).Name, subnet(s.Address))
	}
	return slices.Collect(maps.Values(routes))
}
