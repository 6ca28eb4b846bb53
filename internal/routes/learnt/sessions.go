package learnt

import (
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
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
	// Drained says that its edge or router is out of service, so that it may well be down.
	Drained bool `json:"drained,omitempty"`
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

// Sessions counts the routes behind each session and router.
type Sessions struct {
	*Snapshot
	// bySession has an entry for each session that has had a route.
	bySession map[*config.Session]int
	byRouter  map[string]int
	// Ignored counts the routes that are on no configured session.
	Ignored int
	// reported holds the routers' sessions that BMP says are up.
	reported map[*config.Session]bool
}

// Sessions returns the state of every session.
func (st *State) Sessions() *Sessions {
	st.mu.Lock()
	defer st.mu.Unlock()
	c := &Sessions{
		Snapshot: st.Snapshot(), bySession: map[*config.Session]int{}, byRouter: map[string]int{}, reported: map[*config.Session]bool{},
	}
	for source, f := range st.feeds {
		if source.Peer.IsValid() {
			if place, ok := c.Locate(source, source.Peer, 0); ok && place.Session != nil {
				c.reported[place.Session] = true
			}
		} else if c.Monitored[source.Router] {
			continue
		}
		c.byRouter[source.Router] += f.total
		for hop, n := range f.routes {
			if place, ok := c.Locate(source, hop, 0); !ok {
				c.Ignored += n
			} else if place.Session != nil {
				c.bySession[place.Session] += n
			}
		}
	}
	return c
}

// state is certain for a session that mppfd holds or hears of by BMP. Of the others it knows only
// whether they bring routes, and a neighbor may announce nothing and still send traffic.
func (c *Sessions) state(s *config.Session) SessionState {
	routes, hadRoutes := c.bySession[s]
	switch {
	case s.Speaker == config.SpeakerMppfd:
		return c.ownState(s.Address, func(source *rib.Source) bool { return source.Kind == rib.FromNeighbor && source.Peer == s.Address })
	case routes > 0 || c.reported[s]:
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

// List returns the routers' sessions, then the neighbors'.
func (c *Sessions) List() []Session {
	sessions := []Session{}
	for _, r := range c.Config().Routers {
		if r.Address.IsValid() {
			state := c.ownState(r.Address, func(source *rib.Source) bool { return source.Router == r.Name })
			sessions = append(sessions, Session{Router: r.Name, Address: r.Address, State: state, Routes: c.byRouter[r.Name]})
		}
	}
	for n, s := range c.Config().Sessions() {
		sessions = append(sessions, Session{
			Neighbor: n.Name, ID: s.ID, Edge: s.Edge, Speaker: s.Speaker, Address: s.Address, State: c.state(s), Routes: c.bySession[s],
		})
	}
	c.markDrained(sessions)
	return sessions
}

func (c *Sessions) markDrained(sessions []Session) {
	cfg, routers := c.Config(), map[string]bool{}
	for _, r := range cfg.Routers {
		routers[r.Name] = r.Drain
	}
	for i := range sessions {
		s := &sessions[i]
		if s.Drained = routers[s.Router]; s.Edge != "" {
			edge := &cfg.Edges[c.Edge(s.Edge)]
			s.Drained = edge.Drain || routers[edge.Router]
		}
	}
}

// Faults says which sessions are refused or down, and which routers hide routes.
func (c *Sessions) Faults() (list []string) {
	for _, s := range c.List() {
		if fault := c.sessions[s.Address].Fault; fault != "" {
			list = append(list, describeSession(c.Config(), s.Address)+" is refused: "+fault)
		} else if s.State == Down && !s.Drained {
			list = append(list, describeSession(c.Config(), s.Address)+" is down")
		}
	}
	for _, fault := range c.withoutAddPath {
		list = append(list, fault.text)
	}
	return list
}
