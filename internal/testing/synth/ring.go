package synth

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// Loopback is that of a router of Ring, from 10.255.0.1 for the first.
func Loopback(router int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 255, byte((router + 1) >> 8), byte(router + 1)})
}

// Ring has links of cost 10. Link i leads from router i to the next.
func Ring(routers int) (n IGP) {
	for i := range routers {
		n.Routers = append(n.Routers, IGPRouter{Loopback: Loopback(i)})
		n = n.Join(i, (i+1)%routers, 10)
	}
	return n
}

// Join adds a link with addresses. It may share its list with the receiver, as append does.
func (n IGP) Join(a, b int, cost int64) IGP {
	k := 2 * len(n.Links)
	address := netip.AddrFrom4([4]byte{10, byte(1 + k>>16), byte(k >> 8), byte(k)})
	n.Links = append(n.Links, IGPLink{A: Loopback(a), B: Loopback(b), Cost: cost, AAddress: address, BAddress: address.Next()})
	return n
}

// With returns a copy in which a link is changed.
func (n IGP) With(link int, change func(*IGPLink)) IGP {
	n.Links = slices.Clone(n.Links)
	change(&n.Links[link])
	return n
}

// Cut returns a copy without some links.
func (n IGP) Cut(links ...int) IGP {
	all := n.Links
	n.Links = nil
	for i, l := range all {
		if !slices.Contains(links, i) {
			n.Links = append(n.Links, l)
		}
	}
	return n
}

// Dead returns a copy in which some routers have died: only they still list their links.
func (n IGP) Dead(routers ...int) IGP {
	n.Links = slices.Clone(n.Links)
	for _, router := range routers {
		for i, l := range n.Links {
			if l.B == Loopback(router) {
				l.A, l.B, l.AAddress, l.BAddress = l.B, l.A, l.BAddress, l.AAddress
			}
			if l.A == Loopback(router) {
				l.OneWay = true
				n.Links[i] = l
			}
		}
	}
	return n
}

// RingRouters is the start of a configuration for Ring, whose routers are named r0, r1 and so on.
func RingRouters(routers int) string {
	var text strings.Builder
	text.WriteString("asn: 64500\nrouters:\n")
	for i := range routers {
		fmt.Fprintf(&text, "  - {name: r%d, loopback: %s, address: %[2]s}\n", i, Loopback(i))
	}
	return text.String()
}
