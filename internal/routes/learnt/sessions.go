package learnt

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// Session is an iBGP session to a router, or an eBGP session with a neighbor.
type Session struct {
	Router   string         `json:"router,omitempty"`
	Neighbor string         `json:"neighbor,omitempty"`
	ID       uint32         `json:"id,omitempty"`
	Edge     string         `json:"edge,omitempty"`
	Speaker  config.Speaker `json:"speaker,omitempty"`
	Address  netip.Addr     `json:"address"`
	State    SessionState   `json:"state"`
	Routes   int            `json:"routes"`
	// Since is when it last went up or down, or else when mppfd first knew of it. Only a daemon's status has it.
	Since time.Time `json:"since,omitzero"`
	// Unreadable counts the routes of a router that cannot be read, whose prefixes are left to plain BGP.
	Unreadable int `json:"unreadable_routes,omitempty"`
	// Malformed counts the UPDATEs with such routes since the session came up. From a neighbor of mppfd's own, they are withdrawals.
	Malformed uint64 `json:"malformed_updates,omitempty"`
	// Drained says that its edge or router is drained, or that the router is marked as down.
	Drained bool `json:"drained,omitempty"`
	// Excused says that it may well be down: a neighbor's session if it is Drained, a router's only if that is marked as down,
	// or the topology shows it gone.
	Excused bool `json:"excused,omitempty"`
	// Gone says that only the topology excuses it.
	Gone bool `json:"gone,omitempty"`
	// Policy is set for the session to a router.
	Policy PolicyState `json:"policy,omitempty"`
}

// Name is what the log and the events call it.
func (s Session) Name() string {
	if s.Router != "" {
		return "the session to router " + s.Router
	}
	return fmt.Sprintf("session %d (%s at %s)", s.ID, s.Neighbor, s.Edge)
}

// SessionState is what mppfd knows of a session.
type SessionState string

// The states. A session that a router holds is known only by its routes.
const (
	Up      SessionState = "up"
	Loading SessionState = "loading"
	Down    SessionState = "down"
	Unknown SessionState = "unknown"
)

// Stranger is a next hop behind a router that is on no configured session.
type Stranger struct {
	Router  string     `json:"router"`
	NextHop netip.Addr `json:"next_hop"`
	Routes  int        `json:"routes"`
	// ASN is the first in the path of one of its routes, or what BMP says.
	ASN uint32 `json:"asn,omitempty"`
	// RouteServer is the BMP peer that its routes came from, if that is another.
	RouteServer netip.Addr `json:"route_server,omitzero"`
}

func (s Stranger) compare(other Stranger) int {
	return cmp.Or(cmp.Compare(s.Router, other.Router), s.NextHop.Compare(other.NextHop))
}

// Unconfigured lists the strangers, and the BMP peers that are on no configured session, though they send no route.
func (st *State) Unconfigured() []Stranger {
	c := st.Sessions()
	list, at := append([]Stranger{}, c.Strangers...), map[exits.Address]bool{}
	for _, s := range list {
		at[exits.Address{Router: s.Router, Peer: s.NextHop}] = true
	}
	st.mu.Lock()
	defer st.mu.Unlock()
	for source := range st.feeds {
		if _, known := c.Locate(source, source.Peer, 0); source.ASN != 0 && !known && !at[exits.Address{Router: source.Router, Peer: source.Peer}] {
			list = append(list, Stranger{Router: source.Router, NextHop: source.Peer, ASN: source.ASN})
		}
	}
	slices.SortFunc(list, Stranger.compare)
	return list
}

// Sessions counts the routes behind each session and router.
type Sessions struct {
	*Snapshot
	// bySession has an entry for each session that has had a route.
	bySession map[*config.Session]int
	byRouter  map[string]*Session
	// malformed counts by the address of a session that mppfd holds.
	malformed map[netip.Addr]uint64
	// Ignored counts the routes that are on no configured session, and Strangers says where they lead.
	Ignored   int
	Strangers []Stranger
}

// Sessions returns the state of every session.
func (st *State) Sessions() *Sessions {
	st.mu.Lock()
	defer st.mu.Unlock()
	return st.sessionsOf(st.Snapshot())
}

// sessionsOf is called with the lock held.
func (st *State) sessionsOf(v *Snapshot) *Sessions {
	c := &Sessions{Snapshot: v, bySession: map[*config.Session]int{}, byRouter: map[string]*Session{}, malformed: map[netip.Addr]uint64{}}
	for _, r := range c.Config().Routers {
		c.byRouter[r.Name] = &Session{Router: r.Name, Address: r.Address}
	}
	strangers := map[exits.Address]Stranger{}
	for source, f := range st.feeds {
		if router := c.byRouter[source.Router]; router != nil {
			router.Unreadable, router.Malformed = router.Unreadable+f.unreadable, router.Malformed+source.Malformed.Load()
			if source.Peer.IsValid() || !c.Monitored[source.Router] {
				router.Routes += f.total
			}
		} else {
			c.malformed[source.Peer] = source.Malformed.Load()
		}
		c.countRoutes(source, f, strangers)
	}
	c.Strangers = slices.SortedFunc(maps.Values(strangers), Stranger.compare)
	return c
}

func (c *Sessions) countRoutes(source *rib.Source, f *feed, strangers map[exits.Address]Stranger) {
	copies := !source.Peer.IsValid() && c.Monitored[source.Router]
	for hop, n := range f.routes {
		at := exits.Address{Router: source.Router, Peer: hop}
		switch place, ok := c.Locate(source, hop, 0); {
		case copies && (!ok || c.Covered[at]):
		case !ok:
			if c.Ignored += n; n > 0 && hop.IsValid() && !c.isInside(hop) {
				was, known := strangers[at]
				s := Stranger{Router: at.Router, NextHop: hop, Routes: was.Routes + n, ASN: f.firstAS[hop]}
				if source.Peer != hop && (!known || was.RouteServer.IsValid()) {
					s.RouteServer = source.Peer
				}
				strangers[at] = s
			}
		case place.Session != nil:
			c.bySession[place.Session] += n
		}
	}
}

func (c *Sessions) isInside(addr netip.Addr) bool {
	return slices.ContainsFunc(c.Config().Routers, func(r config.Router) bool { return slices.Contains(r.Addresses(), addr) })
}

// state is certain for a session that mppfd holds or hears of by BMP. Of the others it knows only
// whether they bring routes, and a neighbor may announce nothing and still send traffic.
func (c *Sessions) state(s *config.Session) SessionState {
	routes, hadRoutes := c.bySession[s]
	switch {
	case s.Speaker == config.SpeakerMppfd:
		return c.ownState(s.Address, func(source *rib.Source) bool { return source.Kind == rib.FromNeighbor && source.Peer == s.Address })
	case routes > 0 || c.reported[exits.Address{Router: c.routerOf(s), Peer: s.Address}]:
		return Up
	case hadRoutes || c.Monitored[c.routerOf(s)]:
		return Down
	}
	return Unknown
}

func (c *Sessions) ownState(addr netip.Addr, isSource func(*rib.Source) bool) SessionState {
	switch {
	case !c.isUp(addr):
		return Down
	case slices.ContainsFunc(c.loading, isSource):
		return Loading
	}
	return Up
}

func (c *Sessions) routerOf(s *config.Session) string { return c.Config().Edges[c.Edge(s.Edge)].Router }

// ClosedEntrances finds the sessions that a plan must not recommend.
func (c *Sessions) ClosedEntrances() map[*config.Session]bool {
	closed := map[*config.Session]bool{}
	for n, s := range c.Config().Sessions() {
		family := familyIndex(s.Address.Is4())
		switch {
		case c.blocked[family] == "" && c.unready[family][c.routerOf(s)] != "":
			closed[s] = true
		case c.state(s) != Down:
		case s.Speaker == config.SpeakerMppfd:
			closed[s] = true
		default: // only if the neighbor has not simply withdrawn its routes everywhere
			for i := range n.Sessions {
				other := &n.Sessions[i]
				closed[s] = closed[s] || other.Address.Is4() == s.Address.Is4() && c.state(other) == Up
			}
		}
	}
	return closed
}

func (c *Sessions) providersUp() map[uint32]bool {
	up := map[uint32]bool{}
	for n, s := range c.Config().Sessions() {
		if n.Role == config.Provider && c.state(s) == Up && c.failing[exitID{s.Edge, s.ID}] == "" {
			up[s.ID] = c.unready[familyIndex(s.Address.Is4())][c.routerOf(s)] == ""
		}
	}
	return up
}

// List returns the routers' sessions, then the neighbors'.
func (c *Sessions) List() []Session {
	sessions := []Session{}
	for _, r := range c.Config().Routers {
		if r.Address.IsValid() {
			session := *c.byRouter[r.Name]
			session.State = c.ownState(r.Address, func(source *rib.Source) bool { return source.Router == r.Name })
			session.Drained, session.Excused, session.Policy = r.Drain || r.Down, r.NeedsNoSession(), c.Policies.State(r.Name)
			session.Gone = r.Excused && !r.Down
			sessions = append(sessions, session)
		}
	}
	for n, s := range c.Config().Sessions() {
		sessions = append(sessions, Session{
			Neighbor: n.Name, ID: s.ID, Edge: s.Edge, Speaker: s.Speaker, Address: s.Address, State: c.state(s), Routes: c.bySession[s],
			Malformed: c.malformed[s.Address], Drained: c.Drained(c.Edge(s.Edge)), Excused: c.Drained(c.Edge(s.Edge)),
		})
	}
	return sessions
}

// Faults says which sessions are refused, down or not configured, and which routers hide routes.
func (c *Sessions) Faults() (list []string) {
	for _, s := range c.List() {
		if fault := c.sessions[s.Address].Fault; fault != "" {
			list = append(list, describeSession(c.Config(), s.Address)+" is refused: "+fault)
		} else if s.State == Down && !s.Excused {
			list = append(list, describeSession(c.Config(), s.Address)+" is down"+excuse(s))
		}
		if c.Alive[s.Router] {
			list = append(list, fmt.Sprintf("router %s has down: true, but its session is up: remove the key before it forwards again", s.Router))
		}
		if s.Policy == StalePolicy {
			list = append(list, fmt.Sprintf("the policy of router %s is stale: load what `mppfd policy` prints for it now", s.Router))
		}
		if s.Unreadable > 0 {
			list = append(list, fmt.Sprintf("router %s holds routes that cannot be read (%d), so their prefixes are left to plain BGP", s.Router, s.Unreadable))
		}
	}
	list = append(list, c.Policies.heldBack()...)
	const mostStrangers = 10
	for _, s := range c.Strangers[:min(len(c.Strangers), mostStrangers)] {
		list = append(list, fmt.Sprintf("router %s has routes with next hop %s (%d), which is on no configured session: "+
			"add it, since that neighbor may be sent mppfd's tags", s.Router, s.NextHop, s.Routes))
	}
	if more := len(c.Strangers) - mostStrangers; more > 0 {
		list = append(list, fmt.Sprintf("%d more next hops are on no configured session", more))
	}
	for _, fault := range c.withoutAddPath {
		list = append(list, fault.text)
	}
	return list
}

func excuse(s Session) string {
	if s.Router == "" {
		return ""
	}
	return ": no drain excuses that, only `down: true`, for a router that forwards nothing"
}
