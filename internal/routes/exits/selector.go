// Package exits decides what learnt routes mean under a configuration: whose they are, whether they
// pass the import filters, and which may be steered to. The planner and the guard both ask here,
// so they cannot disagree.
package exits

import (
	"net/netip"

	"github.com/gaissmai/bart"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/filter"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/rpki"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// None stands for an index that is not known.
const None = -1

// Place is where a route leads out of the AS. Router, Edge and Neighbor index the configuration.
type Place struct {
	Router, Edge, Neighbor int
	// Session is nil for a route of a route server or a routes file.
	Session *config.Session
	Role    config.Role
}

// Selector judges routes. It does not change, so it is safe for concurrent use; a copy with other
// exported fields is cheap.
type Selector struct {
	// ROAs rejects RPKI-invalid routes on mppfd's own sessions.
	ROAs *rpki.ROAs
	// Monitored holds the routers that have a BMP feed, and Covered the sessions whose routes are known to be in it.
	// The iBGP copies of those routes lag, and are ignored.
	Monitored map[string]bool
	Covered   map[Address]bool
	// Hidden4 and Hidden6 hold the customers whose routes mppfd may not hear. None stands for any prefix.
	Hidden4, Hidden6 []int
	// Reflectors holds the routers that were seen to reflect routes.
	Reflectors map[string]bool
	// NoSets4 and NoSets6 say which router could not be sent a set of exits, or are "".
	NoSets4, NoSets6 string
	// Alive holds the routers that have a session although they are marked as down. They count as drained.
	Alive map[string]bool
	// Suspended holds the edges to which nothing is steered for a while.
	Suspended map[string]bool
	// Unusable, if set, says why a route cannot be steered to at present, or returns "".
	Unusable func(place Place, is4 bool) string

	*index
}

// index is a configuration, arranged for look-up.
type index struct {
	cfg       *config.Config
	tags      tag.Range
	edges     map[string]int
	neighbors map[string]int
	routers   map[string]int
	routerOf  []int
	byASN     map[uint32]int
	sessions  map[Address]Place
	subnets   map[string]*bart.Table[int]
	allowed   []*bart.Lite
	filters   filter.Sessions
	drained   []bool
	pins      bart.Table[int]
	leftAlone bart.Lite
	inbound   map[netip.Prefix]bool
	// noSets is what the configuration has against sets of exits.
	noSets string
}

// Address is a session's address at a router, or anywhere if Router is "".
type Address struct {
	Router string
	Peer   netip.Addr
}

// New indexes a configuration.
func New(cfg *config.Config) *Selector {
	s := &Selector{index: &index{
		cfg: cfg, tags: tag.Of(cfg), filters: filter.New(cfg), inbound: map[netip.Prefix]bool{},
		edges: map[string]int{}, neighbors: map[string]int{}, routers: map[string]int{}, byASN: map[uint32]int{},
		sessions: map[Address]Place{}, subnets: map[string]*bart.Table[int]{},
	}}
	s.noSets = whyNoSets(cfg)
	s.indexEdges()
	s.indexNeighbors()
	for _, pin := range cfg.Steering.Pins {
		if edge := s.edges[pin.Edge]; !s.drained[edge] {
			s.pins.Insert(pin.Prefix, edge)
		}
	}
	for _, prefix := range cfg.Steering.LeaveAlone {
		s.leftAlone.Insert(prefix)
	}
	for _, prefix := range cfg.Inbound.Prefixes {
		s.inbound[prefix] = true
	}
	return s
}

// Config returns the configuration that s indexes.
func (s *Selector) Config() *config.Config { return s.cfg }

// Edge returns the index of the edge with this name, or None.
func (s *Selector) Edge(name string) int { return lookUp(s.edges, name) }

// Neighbor returns the index of the neighbor with this name, or None.
func (s *Selector) Neighbor(name string) int { return lookUp(s.neighbors, name) }

// Router returns the index of the router with this name, or None.
func (s *Selector) Router(name string) int { return lookUp(s.routers, name) }

// Drained reports whether an edge or its router is drained, or that router is marked as down.
func (s *Selector) Drained(edge int) bool { return s.drained[edge] }

// MayStep reports whether inbound.prefixes lists a prefix.
func (s *Selector) MayStep(prefix netip.Prefix) bool { return s.inbound[prefix] }

// RouterOf returns the index of an edge's router.
func (s *Selector) RouterOf(edge int) int { return s.routerOf[edge] }

func lookUp[K comparable](indexes map[K]int, key K) int {
	if i, ok := indexes[key]; ok {
		return i
	}
	return None
}

func (s *Selector) indexEdges() {
	for i, r := range s.cfg.Routers {
		s.routers[r.Name] = i
	}
	for i, e := range s.cfg.Edges {
		s.edges[e.Name] = i
		s.routerOf = append(s.routerOf, s.routers[e.Router])
		s.drained = append(s.drained, e.Drain || s.cfg.Routers[s.routerOf[i]].Drain || s.cfg.Routers[s.routerOf[i]].Down)
		for _, subnet := range e.Subnets {
			if s.subnets[e.Router] == nil {
				s.subnets[e.Router] = new(bart.Table[int])
			}
			s.subnets[e.Router].Insert(subnet, i)
		}
	}
}

func (s *Selector) indexNeighbors() {
	s.allowed = make([]*bart.Lite, len(s.cfg.Neighbors))
	for i, n := range s.cfg.Neighbors {
		s.neighbors[n.Name], s.byASN[n.ASN] = i, i
		if len(n.Prefixes) > 0 {
			s.allowed[i] = new(bart.Lite)
		}
		for _, prefix := range n.Prefixes {
			s.allowed[i].Insert(prefix)
		}
		for j := range n.Sessions {
			session := &n.Sessions[j]
			place := Place{Edge: s.edges[session.Edge], Neighbor: i, Session: session, Role: n.Role}
			held := session.Speaker == config.SpeakerMppfd
			if _, taken := s.sessions[Address{"", session.Address}]; held || !taken {
				s.sessions[Address{"", session.Address}] = place
			}
			if !held {
				s.sessions[Address{s.cfg.Edges[place.Edge].Router, session.Address}] = place
			}
		}
	}
}

// Locate finds the place of a route, given its source, next hop and first AS.
func (s *Selector) Locate(source *rib.Source, nextHop netip.Addr, firstAS uint32) (Place, bool) {
	place, ok := s.locate(source, nextHop, firstAS)
	if ok {
		place.Router = s.routerOf[place.Edge]
	}
	return place, ok
}

func (s *Selector) locate(source *rib.Source, nextHop netip.Addr, firstAS uint32) (Place, bool) {
	switch source.Kind {
	case rib.FromList:
		place := Place{Edge: s.Edge(source.Edge), Neighbor: s.Neighbor(source.Neighbor)}
		if place.Neighbor != None {
			place.Role = s.cfg.Neighbors[place.Neighbor].Role
		}
		return place, place.Edge != None
	case rib.FromNeighbor:
		place, ok := s.sessions[Address{"", source.Peer}]
		return place, ok
	}
	if place, ok := s.sessions[Address{source.Router, nextHop}]; ok {
		// A customer's route that came by a route server is a peer's route.
		if asn := s.cfg.Neighbors[place.Neighbor].ASN; place.Role == config.Customer &&
			(firstAS != asn || source.Peer.IsValid() && source.Peer != nextHop) && s.exchange(source, nextHop) != None {
			place.Role = config.Peer
		}
		return place, true
	}
	if edge := s.exchange(source, nextHop); edge != None {
		return Place{Edge: edge, Neighbor: lookUp(s.byASN, firstAS), Role: config.Peer}, true
	}
	return Place{}, false
}

// exchange returns the router's edge whose subnets hold the next hop, or None.
func (s *Selector) exchange(source *rib.Source, nextHop netip.Addr) int {
	if subnets := s.subnets[source.Router]; subnets != nil {
		if edge, ok := subnets.Lookup(nextHop); ok {
			return edge
		}
	}
	return None
}
