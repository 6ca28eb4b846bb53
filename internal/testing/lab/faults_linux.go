package lab

import (
	"fmt"
	"net/netip"
)

// SetWeight has a router prefer what its neighbors send to any LOCAL_PREF, or ends that: by FRR's weight, or BIRD's preference.
func (n *Node) SetWeight(on bool) { n.speaker.setWeight(on) }

func (f *frr) setWeight(on bool) {
	for _, p := range f.peers {
		if p.session != nil {
			f.node.Command("configure", "router bgp", "address-family "+p.families()[0]+" unicast",
				fmt.Sprintf("%sneighbor %s weight 100", map[bool]string{false: "no "}[on], p.remote))
		}
	}
}

func (b *bird) setWeight(on bool) {
	b.weight = on
	b.reconfigure()
}

// Hide keeps the IPv4 loopbacks of just these routers out of a router's table, though OSPF has them.
func (n *Node) Hide(routers ...string) {
	var hidden []netip.Addr
	for _, name := range routers {
		hidden = append(hidden, n.lab.router(name).Loopback)
	}
	n.speaker.hide(hidden)
}

func (f *frr) hide(loopbacks []netip.Addr) {
	var c text
	c.line("configure\nzebra route-map delay-timer 1\nroute-map NONE-HIDDEN permit 1\nexit")
	name := "NONE-HIDDEN"
	for i, addr := range loopbacks {
		name = "HIDDEN"
		c.line("ip prefix-list HIDDEN seq %d permit %s", i+1, single(addr))
	}
	c.line("route-map HIDDEN deny 1\nmatch ip address prefix-list HIDDEN\nexit\nroute-map HIDDEN permit 2\nexit")
	c.line("ip protocol ospf route-map %s", name)
	f.node.Vtysh("-c", c.String())
}

func (b *bird) hide(loopbacks []netip.Addr) {
	b.hidden = loopbacks
	b.reconfigure()
}

func (b *bird) hiding(channel string) (filter string) {
	for _, addr := range b.hidden {
		if family(addr.String()) == channel {
			filter += fmt.Sprintf("if net = %s then reject; ", single(addr))
		}
	}
	return filter
}

// Unplug pulls all of a router's cables at once. As when it loses power, it closes no session.
func (n *Node) Unplug() {
	n.ip("link set lan down")
	for dev := range n.ports {
		n.ip("link set %s down", dev)
	}
	n.flush()
}
