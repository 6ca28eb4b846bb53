package daemon

import (
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/view/status"
)

// census counts the routes behind each session and router.
type census struct {
	*view
	// bySession has an entry for each session that has had a route.
	bySession map[*config.Session]int
	byRouter  map[string]int
	ignored   int
	// reported holds the routers' sessions that BMP says are up.
	reported map[*config.Session]bool
}

func (w *world) census() *census {
	w.mu.Lock()
	defer w.mu.Unlock()
	c := &census{
		view: w.view(), bySession: map[*config.Session]int{}, byRouter: map[string]int{}, reported: map[*config.Session]bool{},
	}
	for source, f := range w.feeds {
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
				c.ignored += n
			} else if place.Session != nil {
				c.bySession[place.Session] += n
			}
		}
	}
	return c
}

// state is certain for a session that mppfd holds or hears of by BMP. Of the others it knows only
// whether they bring routes, and a neighbor may announce nothing and still send traffic.
func (c *census) state(s *config.Session) status.State {
	routes, hadRoutes := c.bySession[s]
	switch {
	case s.Speaker == config.SpeakerMppfd:
		return c.ownState(s.Address, func(source *rib.Source) bool { return source.Kind == rib.FromNeighbor && source.Peer == s.Address })
	case routes > 0 || c.reported[s]:
		return status.Up
	case hadRoutes || c.Monitored[c.routerOf(s)]:
		return status.Down
	}
	return status.Unknown
}

func (c *census) ownState(addr netip.Addr, isSource func(*rib.Source) bool) status.State {
	switch {
	case !c.isUp(addr):
		return status.Down
	case slices.ContainsFunc(c.loading, isSource):
		return status.Loading
	}
	return status.Up
}

func (c *census) routerOf(s *config.Session) string { return c.Config().Edges[c.Edge(s.Edge)].Router }

// closedEntrances finds the sessions that a plan must not recommend.
func (c *census) closedEntrances() map[*config.Session]bool {
	closed := map[*config.Session]bool{}
	for n, s := range c.Config().Sessions() {
		family := familyIndex(s.Address.Is4())
		switch {
		case c.blocked[family] == "" && c.unready[family][c.routerOf(s)] != "":
			closed[s] = true
		case c.state(s) != status.Down:
		case s.Speaker == config.SpeakerMppfd:
			closed[s] = true
		default: // only if the neighbor has not simply withdrawn its routes everywhere
			for i := range n.Sessions {
				other := &n.Sessions[i]
				closed[s] = closed[s] || other.Address.Is4() == s.Address.Is4() && c.state(other) == status.Up
			}
		}
	}
	return closed
}

func (c *census) list() []status.Session {
	sessions := []status.Session{}
	for _, r := range c.Config().Routers {
		if r.Address.IsValid() {
			state := c.ownState(r.Address, func(source *rib.Source) bool { return source.Router == r.Name })
			sessions = append(sessions, status.Session{Router: r.Name, Address: r.Address, State: state, Routes: c.byRouter[r.Name]})
		}
	}
	for n, s := range c.Config().Sessions() {
		sessions = append(sessions, status.Session{
			Neighbor: n.Name, ID: s.ID, Edge: s.Edge, Speaker: s.Speaker, Address: s.Address, State: c.state(s), Routes: c.bySession[s],
		})
	}
	return sessions
}
