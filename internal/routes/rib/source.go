package rib

import (
	"net/netip"
	"sync/atomic"
)

// Kind is the way a route reached mppfd.
type Kind uint8

// The kinds of Source.
const (
	// FromNeighbor is what the neighbor at Peer announced: on mppfd's own session, or in a dump.
	FromNeighbor Kind = iota
	// FromRouter passed the import policy of Router. Peer is set if the feed names the session.
	FromRouter
	// FromList is a row of a routes file, which names Edge and perhaps Neighbor.
	FromList
)

// Source is one feed of routes, for one lifetime of its session.
type Source struct {
	Kind           Kind
	Peer           netip.Addr
	Router         string
	Edge, Neighbor string
	// ID is the BGP identifier of the other end of one of mppfd's own sessions.
	ID uint32
	// ASN is that of Peer, where a feed says so.
	ASN uint32
	// BestOnly4 and BestOnly6 mark a router that sends only its best route, which ours would hide.
	BestOnly4, BestOnly6 bool
	// NoLocalPref marks a feed that leaves LOCAL_PREF out, so that the neighbor's role must stand in.
	NoLocalPref bool
	// HasLocalPref marks a list that gives LOCAL_PREF. In any other the role stands in.
	HasLocalPref bool

	// Malformed counts the UPDATEs whose routes could not be read.
	Malformed atomic.Uint64

	closed           atomic.Bool
	routes4, routes6 atomic.Int64
	changes          atomic.Uint64
}

// ByBMP reports whether a router tells of one of its own sessions: by BMP, or in a file that stands in for that.
func (s *Source) ByBMP() bool { return s.Kind == FromRouter && s.Peer.IsValid() }

func (s *Source) count(is4 bool) *atomic.Int64 {
	if is4 {
		return &s.routes4
	}
	return &s.routes6
}

// Routes counts its routes of a family in the table, while it is open.
func (s *Source) Routes(is4 bool) int64 { return s.count(is4).Load() }

// Changes counts the changes to its routes in the table.
func (s *Source) Changes() uint64 { return s.changes.Load() }

// Close hides all routes of the source at once. Table.Sweep frees them.
func (s *Source) Close() { s.closed.Store(true) }

// Closed reports whether Close was called.
func (s *Source) Closed() bool { return s.closed.Load() }
