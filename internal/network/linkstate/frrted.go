package linkstate

import (
	"encoding/binary"
	"math"
	"net/netip"
	"strconv"
)

// ted is what FRR's `show ip ospf mpls-te database json` prints. A vertex's id is its router id, as a number.
type ted struct {
	vertices []tedVertex
	edges    []tedEdge
	subnets  []tedSubnet
}

type tedVertex struct {
	id   netip.Addr
	name string
	srgb labelRange
	// orphan marks one that only another's LSA has named.
	orphan bool
}

type tedEdge struct {
	from, to netip.Addr
	adjacency
}

type tedSubnet struct {
	router netip.Addr
	reachability
	sid *prefixSID
}

// Flags of OSPF's SIDs (RFC 8665 sections 5 and 6.1).
const (
	prefixSIDIsLabel    = 0x08
	adjacencySIDIsLabel = 0x40
)

func addressFrom(n uint32) netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, n)))
}

func (s *scanner) uint32() uint32 { return uint32(s.integer(math.MaxUint32)) }

func (s *scanner) flags() byte {
	start := s.next()
	n, err := strconv.ParseUint(s.string(), 0, 8)
	if err != nil {
		s.failAt(start, "flags such as 0x60")
	}
	return byte(n)
}

func readTED(s *scanner) *ted {
	t := new(ted)
	s.object(func(key string) {
		switch start := s.at; key {
		case "name":
			if s.string() != "OSPF" {
				s.failAt(start, "OSPF's TE database, or for IS-IS the text of `show isis database detail`")
			}
		case "vertices":
			s.array(func() { t.vertices = append(t.vertices, readVertex(s)) })
		case "edges":
			s.array(func() { t.edges = append(t.edges, readEdge(s)) })
		case "subnets":
			s.array(func() { t.subnets = append(t.subnets, readSubnet(s)) })
		}
	})
	return t
}

func readVertex(s *scanner) (v tedVertex) {
	start := s.next()
	s.object(func(key string) {
		switch key {
		case "vertex-id":
			v.id = addressFrom(s.uint32())
		case "name":
			v.name = s.string()
		case "status":
			v.orphan = s.string() == "Orphan"
		case "segment-routing":
			s.object(func(key string) {
				switch key {
				case "srgb-lower":
					v.srgb.first = s.uint32()
				case "srgb-size":
					v.srgb.size = s.uint32()
				}
			})
		}
	})
	if !v.id.IsValid() {
		s.failAt(start, "a vertex with its vertex-id")
	}
	return v
}

func readEdge(s *scanner) (e tedEdge) {
	start := s.next()
	s.object(func(key string) {
		switch key {
		case "advertised-router":
			e.from = s.address()
		case "remote-vertex-id":
			e.to = addressFrom(s.uint32())
		case "metric":
			e.cost = s.integer(math.MaxUint32)
		case "edge-attributes":
			s.object(func(key string) { e.readAttribute(s, key) })
		case "segment-routing":
			s.array(func() { e.readSID(s) })
		}
	})
	if !e.from.IsValid() {
		s.failAt(start, "an edge with its advertised-router")
	}
	return e
}

func (e *tedEdge) readAttribute(s *scanner, key string) {
	switch key {
	case "local-address":
		e.local = s.address()
	case "remote-address":
		e.remote = s.address()
	case "local-identifier":
		e.localID = s.uint32()
	case "remote-identifier":
		e.remoteID = s.uint32()
	case "max-link-bandwidth":
		e.bandwidth = bitRate(s.float())
	}
}

func (e *tedEdge) readSID(s *scanner) {
	var label uint32
	var flags byte
	s.object(func(key string) {
		switch key {
		case "adj-sid":
			label = s.uint32()
		case "flags":
			flags = s.flags()
		}
	})
	if flags&adjacencySIDIsLabel != 0 {
		e.sid = e.sid.or(ospfV2.adjacencySID(flags, label))
	}
}

func readSubnet(s *scanner) (n tedSubnet) {
	start := s.next()
	s.object(func(key string) {
		switch key {
		case "subnet-id":
			n.prefix, _ = netip.ParsePrefix(s.string()) // checked below
		case "advertised-router":
			n.router = s.address()
		case "metric":
			n.metric = s.integer(math.MaxUint32)
		case "segment-routing":
			n.sid = readPrefixSID(s)
		}
	})
	if !n.prefix.IsValid() || !n.router.IsValid() {
		s.failAt(start, "a subnet with a prefix as its subnet-id, and its advertised-router")
	}
	return n
}

// readPrefixSID gives none for an algorithm other than plain SPF.
func readPrefixSID(s *scanner) *prefixSID {
	sid, plain := new(prefixSID), true
	s.object(func(key string) {
		switch key {
		case "pref-sid":
			sid.value = s.uint32()
		case "algo":
			plain = s.uint32() == 0
		case "flags":
			sid.isLabel = s.flags()&prefixSIDIsLabel != 0
		}
	})
	if !plain {
		return nil
	}
	return sid
}

// addTED adds to what the router LSAs say, or alone takes their place.
func (f *frrOSPF) addTED(alone bool) {
	if f.ted == nil {
		return
	}
	for _, v := range f.ted.vertices {
		n := f.router(v.id)
		n.present = n.present || alone && !v.orphan
		if n.setName(v.name); v.srgb.size > 0 {
			n.setSRGB([]labelRange{v.srgb})
		}
	}
	for _, s := range f.ted.subnets {
		n := f.router(s.router)
		if alone {
			n.addPrefix(s.prefix, s.metric)
		}
		if s.sid != nil {
			n.sids = append(n.sids, prefixSID{s.prefix, s.sid.value, s.sid.isLabel})
		}
	}
	if alone {
		f.addEdges()
		return
	}
	for _, e := range f.ted.edges {
		p := port{router: e.from, data: e.local}
		if !e.local.IsValid() {
			p.data = addressFrom(e.localID)
		}
		*f.extension(p) = e.adjacency
	}
}

// addEdges finds by their addresses the far ends that FRR leaves out, as it does where only one end has TE.
func (f *frrOSPF) addEdges() {
	owner, facing := map[netip.Addr]netip.Addr{}, map[netip.Addr]netip.Addr{}
	for _, e := range f.ted.edges {
		if e.local.IsValid() {
			owner[e.local] = e.from
		}
		if e.remote.IsValid() {
			facing[e.remote] = e.from
		}
	}
	for _, e := range f.ted.edges {
		for _, far := range []netip.Addr{owner[e.remote], facing[e.local]} {
			if !e.to.IsValid() {
				e.to = far
			}
		}
		if !e.to.IsValid() || e.cost == 0 {
			f.note("links left out, as the TE database gives no far end or cost, as on a LAN; put `show ip ospf database router json` before it", e.from.String())
			continue
		}
		a := f.add(&e.adjacency)
		a.from, a.to = f.router(e.from), f.router(e.to)
	}
}
