package synth

import (
	"bytes"
	"cmp"
	"fmt"
	"net/netip"
)

// IGP is a network as its link-state database has it.
type IGP struct {
	Routers []IGPRouter
	Links   []IGPLink
}

// IGPRouter has its Loopback, which is IPv4, as its router id.
type IGPRouter struct {
	Loopback netip.Addr
	// Only BGP-LS carries the rest. NodeSID is a label from 16000 to 23999, or 0.
	Name       string
	NodeSID    uint32
	Overloaded bool
}

// IGPLink joins two routers, given by their loopbacks.
type IGPLink struct {
	A, B netip.Addr
	// Cost is from A to B. A ReverseCost of 0 means the same.
	Cost, ReverseCost int64
	// AAddress and BAddress lie in one /30 or /31. Without them the link is unnumbered.
	AAddress, BAddress netip.Addr
	// OneWay makes only A list it, as when A has died.
	OneWay bool
	// Only BGP-LS carries the rest. Bandwidth is in bit/s.
	Bandwidth  int64
	ASID, BSID uint32
}

// Adjacency is one direction of an IGPLink.
type Adjacency struct {
	From, To, Local, Remote netip.Addr
	// Index numbers the link from 1.
	Index, SID      uint32
	Cost, Bandwidth int64
}

// Subnet is not valid for an unnumbered link.
func (a Adjacency) Subnet() netip.Prefix {
	if subnet := netip.PrefixFrom(a.Local, 31).Masked(); subnet.Contains(a.Remote) {
		return subnet
	}
	return netip.PrefixFrom(a.Local, 30).Masked()
}

// Adjacencies returns those of each router, by its loopback.
func (n IGP) Adjacencies() map[netip.Addr][]Adjacency {
	all := map[netip.Addr][]Adjacency{}
	for i, l := range n.Links {
		all[l.A] = append(all[l.A], Adjacency{l.A, l.B, l.AAddress, l.BAddress, uint32(i + 1), l.ASID, l.Cost, l.Bandwidth})
		if !l.OneWay {
			all[l.B] = append(all[l.B], Adjacency{l.B, l.A, l.BAddress, l.AAddress, uint32(i + 1), l.BSID, cmp.Or(l.ReverseCost, l.Cost), l.Bandwidth})
		}
	}
	return all
}

// FRROSPF is what FRR 8.4 prints for `show ip ospf database router json` on the first router.
func (n IGP) FRROSPF() []byte {
	const stub = `"Stub Network", "networkAddress": "%s", "networkMask": "255.255.255.%d", "numOfTosMetrics": 0, "tos0Metric": %d`
	var out bytes.Buffer
	self, adjacencies := netip.IPv4Unspecified(), n.Adjacencies()
	if len(n.Routers) > 0 {
		self = n.Routers[0].Loopback
	}
	fmt.Fprintf(&out, `{ "routerId": "%s", "routerLinkStates": { "areas": { "0.0.0.0": [ `, self)
	for i, r := range n.Routers {
		links := []string{fmt.Sprintf(stub, r.Loopback, 255, 0)}
		for _, a := range adjacencies[r.Loopback] {
			data := cmp.Or(a.Local, netip.AddrFrom4([4]byte{0, byte(a.Index >> 16), byte(a.Index >> 8), byte(a.Index)}))
			links = append(links, fmt.Sprintf(`"another Router (point-to-point)", "neighborRouterId": "%s", "routerInterfaceAddress": "%s", `+
				`"numOfTosMetrics": 0, "tos0Metric": %d`, a.To, data, a.Cost))
			if subnet := a.Subnet(); subnet.IsValid() {
				links = append(links, fmt.Sprintf(stub, subnet.Addr(), 256-1<<(32-subnet.Bits()), a.Cost))
			}
		}
		if i > 0 {
			out.WriteString(", ")
		}
		fmt.Fprintf(&out, `{ "lsaAge": 7, "options": "*|-|-|-|-|-|E|-", "lsaFlags": 6, "flags": 0, "lsaType": "router-LSA", "linkStateId": "%s", `+
			`"advertisingRouter": "%[1]s", "lsaSeqNumber": "80000007", "checksum": "30d8", "length": %d, "numOfLinks": %d, "routerLinks": { `,
			r.Loopback, 24+12*len(links), len(links))
		for j, link := range links {
			if j > 0 {
				out.WriteString(", ")
			}
			fmt.Fprintf(&out, `"link%d": { "linkType": %s }`, j, link)
		}
		out.WriteString(" } }")
	}
	out.WriteString(" ] } } }\n")
	return out.Bytes()
}

// BIRDOSPF is what BIRD 2 prints for `show ospf state all`, but that every distance is 0.
func (n IGP) BIRDOSPF() []byte {
	out, adjacencies := bytes.NewBufferString("BIRD 2.0.12 ready.\n\narea 0.0.0.0\n"), n.Adjacencies()
	for _, r := range n.Routers {
		fmt.Fprintf(out, "\n\trouter %s\n\t\tdistance 0\n", r.Loopback)
		for _, a := range adjacencies[r.Loopback] {
			fmt.Fprintf(out, "\t\trouter %s metric %d\n", a.To, a.Cost)
		}
		fmt.Fprintf(out, "\t\tstubnet %s/32 metric 0\n", r.Loopback)
		for _, a := range adjacencies[r.Loopback] {
			if subnet := a.Subnet(); subnet.IsValid() {
				fmt.Fprintf(out, "\t\tstubnet %s metric %d\n", subnet, a.Cost)
			}
		}
	}
	return out.Bytes()
}
