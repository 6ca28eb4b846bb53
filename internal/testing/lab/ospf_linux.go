package lab

import (
	"fmt"
	"iter"
	"strings"
)

func (s *setup) runsOSPF() bool { return s.router != nil && s.node.lab.scenario.OSPF }

// links yields a router's interfaces to other routers, with their costs.
func (s *setup) links() iter.Seq2[string, int64] {
	return func(yield func(string, int64) bool) {
		for i, link := range s.node.lab.cfg.Links {
			if (link.A == s.node.Name || link.B == s.node.Name) && !yield(fmt.Sprint("link", i), link.Cost) {
				return
			}
		}
	}
}

func (f *frr) ospfConfig(is4 bool) string {
	var c text
	ospf := "ipv6 ospf6"
	if is4 {
		ospf = "ip ospf"
		c.line("router ospf\n ospf router-id %s\n timers throttle lsa all 0\n timers lsa min-arrival 0\nexit", f.id)
	} else {
		c.line("router ospf6\n ospf6 router-id %s\n timers lsa min-arrival 0\nexit", f.id)
	}
	c.line("interface lo\n %s area 0\nexit", ospf)
	for dev, cost := range f.links() {
		c.line("interface %s\n %[2]s network point-to-point\n %[2]s cost %[3]d", dev, ospf, cost)
		c.line(" %[1]s hello-interval 1\n %[1]s dead-interval 20\n %[1]s retransmit-interval 3\n %[1]s area 0\nexit", ospf)
	}
	return c.String()
}

func (f *frr) updateCosts() {
	for dev, cost := range f.links() {
		for daemon, ospf := range map[string]string{"ospfd": "ip ospf", "ospf6d": "ipv6 ospf6"} {
			_, err := f.tell(daemon, fmt.Sprintf("configure\ninterface %s\n%s cost %d", dev, ospf, cost))
			f.node.lab.must(err)
		}
	}
}

func (f *frr) setStub(on bool) {
	no := map[bool]string{false: "no "}[on]
	for daemon, lines := range map[string]string{"ospfd": "router ospf\n" + no + "max-metric router-lsa administrative", "ospf6d": "router ospf6\n" + no + "stub-router administrative"} {
		_, err := f.tell(daemon, "configure\n"+lines)
		f.node.lab.must(err)
	}
}

func (b *bird) setStub(on bool) {
	b.stub = on
	b.reconfigure()
}

// SetStub costs a router out of OSPF (RFC 6987), or back in.
func (n *Node) SetStub(on bool) { n.speaker.setStub(on) }

func (b *bird) ospfConfig() string {
	var c text
	for i, channel := range []string{"ipv4", "ipv6"} {
		c.line("protocol ospf v%d igp_ospf_%s {\n\t%[2]s { import filter { %saccept; }; };", 2+i, channel, b.hiding(channel))
		c.line("\tstub router %s;\n\tarea 0 {\n\t\tstubnet %s { cost 1; };", onOff(b.stub), single(loopbacks(b.router)[i]))
		for dev, cost := range b.links() {
			c.line("\t\tinterface %q { type ptp; cost %d; hello 1; dead 20; retransmit 2; };", dev, cost)
		}
		c.line("\t};\n}")
	}
	return strings.TrimSpace(c.String())
}

func (b *bird) updateCosts() { b.reconfigure() }

func (f *frr) databaseCommand() []string {
	return []string{"vtysh", "--vty_socket", f.node.Dir, "-d", "ospfd", "-c", "show ip ospf database router json"}
}

func (b *bird) databaseCommand() []string {
	return []string{"birdc", "-r", "-s", b.socket(), "show ospf state all igp_ospf_ipv4"}
}

// DatabaseCommand prints a router's link-state database, from any node. It is written as topology.command takes it.
func (n *Node) DatabaseCommand() string {
	return `["` + strings.Join(n.speaker.databaseCommand(), `", "`) + `"]`
}

// SetCost changes a link's cost in OSPF, and not in mppfd's configuration.
func (l *Lab) SetCost(link int, cost int64) {
	l.cfg.Links[link].Cost = cost
	l.nodes[l.cfg.Links[link].A].speaker.updateCosts()
	l.nodes[l.cfg.Links[link].B].speaker.updateCosts()
}

// SetLink cuts a link, or mends it.
func (l *Lab) SetLink(link int, up bool) {
	l.nodes[l.cfg.Links[link].A].setInterface(fmt.Sprint("link", link), up)
}

// Reinstall has each FRR router hand zebra its best IPv6 routes again, which changes no choice of BGP's. After a change in
// OSPFv3, FRR 8.4 can leave one out of the kernel for good, though mppfd never steered it and its next hop is reachable.
func (l *Lab) Reinstall() {
	for _, n := range l.nodes {
		if f, isFRR := n.speaker.(*frr); isFRR && f.runsOSPF() {
			_, err := f.tell("bgpd", fmt.Sprintf("configure\nrouter bgp %d\naddress-family ipv6 unicast\nno table-map NONE", f.asn))
			l.must(err)
		}
	}
}

// SetEdge cuts the cables of an edge, or mends them.
func (l *Lab) SetEdge(edge string, up bool) {
	router := l.nodes[l.cfg.Edges[l.edgeIndex(edge)].Router]
	router.setInterface(l.Interface(edge), up)
	// The kernel drops the routes over an interface that goes down. BIRD puts its own back.
	if f, isFRR := router.speaker.(*frr); isFRR && up {
		// zebra ignores a route that comes before it has seen the interface up.
		l.Eventually(func() error {
			if out, err := f.tell("zebra", "show interface "+l.Interface(edge)); err != nil || !strings.Contains(out, "line protocol is up") {
				return fmt.Errorf("%s is not up: %w", edge, err)
			}
			return nil
		})
		f.addRoutes()
	}
}

func (n *Node) setInterface(dev string, up bool) {
	n.lab.t.Helper()
	n.Run("ip", "link", "set", dev, map[bool]string{true: "up", false: "down"}[up])
}
