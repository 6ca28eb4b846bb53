package config

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
)

// Router is a node of the backbone.
type Router struct {
	Name      string     `key:"name"`
	Loopback  netip.Addr `key:"loopback"`
	Loopback6 netip.Addr `key:"loopback6"`
	// Address is where to open iBGP. Without it there is no session.
	Address netip.Addr `key:"address"`
	Transport
	Drain bool `key:"drain"`
	// Down says that the router forwards nothing. Only that excuses a missing session.
	Down bool `key:"down"`
	// NoBGP marks a core router that only switches labels.
	NoBGP Off `key:"runs_bgp"`
	// Reflector marks a route reflector, whose clients are all routers that are none.
	Reflector bool `key:"reflector"`
	// NoMultipath marks a router that uses only one of its equal sessions to a neighbor.
	NoMultipath Off `key:"multipath"`
	// NodeSID is the segment-routing label that leads here from every router.
	NodeSID uint32 `key:"node_sid" range:"16 1048575"`
	// Position is its place on the page's map.
	Position Position `key:"position"`
	// RouterID is its OSPF router id, or its IS-IS TE router id, if that is none of its addresses.
	RouterID netip.Addr `key:"router_id"`
	// SNMPAddress defaults to the first of its Addresses.
	SNMPAddress Agent `key:"snmp_address"`

	// Learnt marks one that only the topology's source names, and Gone one that the source shows to be cut off from the rest.
	// A router that is Gone needs no session while Excused is set too, which takes a source that is fresh.
	Learnt, Gone, Excused bool
}

// NeedsNoSession reports whether steering goes on without it.
func (r Router) NeedsNoSession() bool { return r.Down || r.Excused }

// Position is a place in any unit. X grows to the east and Y to the north, so longitude and latitude will do.
type Position struct {
	X float64 `key:"x" range:"-1000000 1000000"`
	Y float64 `key:"y" range:"-1000000 1000000"`
	// Given is false for a router that the map places by itself.
	Given bool
}

// Off is set by writing false for a key that is true by default.
type Off bool

// Number is the IPv4 loopback read as a number, by which tags name the router.
func (r Router) Number() uint32 {
	if !r.Loopback.Is4() {
		return 0
	}
	return binary.BigEndian.Uint32(r.Loopback.AsSlice())
}

// Link joins two routers, with Capacity in each direction.
type Link struct {
	// Name defaults to "A-B", then "A-B#2" and so on for parallel links.
	Name string `key:"name"`
	A    string `key:"a"`
	B    string `key:"b"`
	Cost int64  `key:"cost" range:"1 16777215"`
	// ReverseCost is that from B to A. Zero means Cost.
	ReverseCost int64 `key:"reverse_cost" range:"1 16777215"`
	Capacity    Rate  `key:"capacity"`
	Drain       bool  `key:"drain"`
	// Learnt marks one that only the topology's source names. Down is what the source, or a port, says.
	Learnt, Down bool
	// CapacityGiven tells a capacity of zero from one that is left to the topology's source.
	CapacityGiven bool

	// The rest serves the LSP formats, and finds the link's ports. ASID is the adjacency label on A that leads to B.
	AAddress   netip.Addr `key:"a_address"`
	BAddress   netip.Addr `key:"b_address"`
	AInterface string     `key:"a_interface"`
	BInterface string     `key:"b_interface"`
	ASID       uint32     `key:"a_sid" range:"16 1048575"`
	BSID       uint32     `key:"b_sid" range:"16 1048575"`
}

// CostBack is the cost from B to A.
func (l Link) CostBack() int64 { return cmp.Or(l.ReverseCost, l.Cost) }

// Edge is a port to the outside. Neighbors may share one.
type Edge struct {
	Name            string `key:"name"`
	Router          string `key:"router"`
	IngressCapacity Rate   `key:"ingress_capacity"`
	EgressCapacity  Rate   `key:"egress_capacity"`
	EgressCost      int64  `key:"egress_cost" range:"0 16777215"`
	// Subnets hold the next hops of routes that come from an exchange's route server.
	Subnets []netip.Prefix `key:"subnets"`
	Drain   bool           `key:"drain"`
	// Interface is the name, or the ifIndex, of its port. By default that is the one whose subnet holds its neighbors.
	Interface string `key:"interface"`
	// Down is what its port says.
	Down bool
}

func (c *Config) checkRouters(f *faults) names {
	routers := names{kind: "router"}
	loopbacks := map[netip.Addr]place{}
	if len(c.Routers) == 0 {
		f.add("routers", "want at least one router")
	}
	for i := range c.Routers {
		r, at := &c.Routers[i], place("routers").index(i)
		routers.declare(f, at, r.Name)
		f.family(at.key("loopback"), r.Loopback, true)
		f.family(at.key("loopback6"), r.Loopback6, false)
		f.family(at.key("router_id"), r.RouterID, true)
		unique(f, loopbacks, at.key("loopback"), r.Loopback)
		unique(f, loopbacks, at.key("loopback6"), r.Loopback6)
		r.check(f, at, r.Address)
		if _, r.Position.Given = f.given[at.key("position")]; r.Position.Given {
			f.require(at.key("position"), "x", "y")
		}
		if bool(r.NoBGP) && (r.Address.IsValid() || r.Reflector || slices.ContainsFunc(c.Edges, func(e Edge) bool { return e.Router == r.Name })) {
			f.add(at.key("runs_bgp"), "want true for a router that has an address or edges, or is a reflector")
		}
	}
	return routers
}

func (c *Config) checkLinks(f *faults, routers names) {
	links, parallel := names{kind: "link"}, map[string]int{}
	for i, l := range c.Links {
		if l.Name != "" {
			links.declare(f, place("links").index(i), l.Name)
		}
	}
	for i := range c.Links {
		l, at := &c.Links[i], place("links").index(i)
		routers.refer(f, at, "a", l.A)
		routers.refer(f, at, "b", l.B)
		if _, l.CapacityGiven = f.given[at.key("capacity")]; !c.Topology.HasSource() {
			f.require(at, "cost", "capacity")
		}
		if l.A == l.B && l.A != "" {
			f.add(at.key("b"), "want a router other than a")
		}
		if l.Name == "" {
			l.Name = l.A + "-" + l.B
			for plain := l.Name; links.has(l.Name); parallel[plain]++ {
				l.Name = fmt.Sprintf("%s#%d", plain, parallel[plain]+2)
			}
			links.add(at, l.Name)
		}
	}
}

func (c *Config) checkEdges(f *faults, routers names) names {
	edges, withSubnets := names{kind: "edge"}, map[string][]Edge{}
	for i, e := range c.Edges {
		at := place("edges").index(i)
		edges.declare(f, at, e.Name)
		routers.refer(f, at, "router", e.Router)
		f.require(at, "ingress_capacity", "egress_capacity")
		for _, other := range withSubnets[e.Router] {
			if overlap(e.Subnets, other.Subnets) {
				f.add(at.key("subnets"), "overlap those of edge %q on the same router: want one edge for each next hop", other.Name)
				break
			}
		}
		if len(e.Subnets) > 0 {
			withSubnets[e.Router] = append(withSubnets[e.Router], e)
		}
	}
	return edges
}

func overlap(as, bs []netip.Prefix) bool {
	for _, a := range as {
		for _, b := range bs {
			if a.Overlaps(b) {
				return true
			}
		}
	}
	return false
}

// checkConnected reports the border routers outside the part of the backbone that has most of them.
func (c *Config) checkConnected(f *faults) {
	parent := map[string]string{}
	var root func(string) string
	root = func(name string) string {
		if up, ok := parent[name]; ok {
			parent[name] = root(up)
			return parent[name]
		}
		return name
	}
	for _, l := range c.Links {
		if a, b := root(l.A), root(l.B); a != b {
			parent[a] = b
		}
	}
	border, size, main := map[string]bool{}, map[string]int{}, ""
	for _, e := range c.Edges {
		border[e.Router] = true
	}
	for _, r := range c.Routers {
		if border[r.Name] {
			if size[root(r.Name)]++; main == "" || size[root(r.Name)] > size[root(main)] {
				main = r.Name
			}
		}
	}
	for i, r := range c.Routers {
		if border[r.Name] && root(r.Name) != root(main) {
			f.add(place("routers").index(i), "is cut off: it has edges, but no links lead from it to border router %q", main)
		}
	}
}
