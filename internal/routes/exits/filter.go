package exits

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// Rejected names the routes to a prefix that the filters of mppfd's own sessions do not accept, each with the reason.
func (s *Selector) Rejected(prefix netip.Prefix, routes []rib.Route) (list []string) {
	for _, route := range routes {
		place, located := s.sessions[Address{"", route.Source.Peer}]
		if attrs := route.Attrs(); located && route.Source.Kind == rib.FromNeighbor && place.Session.Speaker == config.SpeakerMppfd {
			if reason := s.rejects(prefix, &attrs, place.Session); reason != "" {
				list = append(list, fmt.Sprintf("session %d (%s at %s): %s", place.Session.ID, s.cfg.Neighbors[place.Neighbor].Name, place.Session.Edge, reason))
			}
		}
	}
	slices.Sort(list)
	return list
}

// rejects says why the filters of one of mppfd's own sessions do not accept its route, or returns "".
func (s *Selector) rejects(prefix netip.Prefix, attrs *rib.Attrs, session *config.Session) string {
	return s.filters[session.Address].Rejects(prefix, attrs, s.ROAs)
}

// Reaches reports whether a session is sent one of the AS's own routes or a customer's, as far as mppfd can tell. It does not
// know a router's filters.
func (s *Selector) Reaches(prefix netip.Prefix, c *Candidate, n *config.Neighbor, session *config.Session) bool {
	attrs := c.Route.Attrs()
	return c.Role == config.Customer && session.Address.Is4() == prefix.Addr().Is4() &&
		attrs.Flags&(rib.NoExport|rib.NoAdvertise|rib.OnlyToCustomer) == 0 && !attrs.Holds(n.ASN) &&
		(session.Speaker != config.SpeakerMppfd || s.filters[session.Address].Announces(prefix, &attrs))
}

// imported returns an accepted route of such a session with the communities that it has inside the AS.
func (s *Selector) imported(route rib.Route, session *config.Session) rib.Route {
	if attrs, changed := s.filters[session.Address].Imported(route.Attrs()); changed {
		return rib.NewRoute(route.Source, route.PathID, attrs)
	}
	return route
}

func (s *Selector) listed(prefix netip.Prefix, neighbor int) bool {
	return neighbor == None || s.allowed[neighbor] == nil || s.allowed[neighbor].LookupPrefix(prefix)
}

// inFeed reports whether a route that came by iBGP is a copy of what BMP reports. A feed may leave out any session or family.
func (s *Selector) inFeed(source *rib.Source, attrs *rib.Attrs, routes []rib.Route) bool {
	place, located := s.Locate(source, attrs.NextHop, attrs.FirstAS)
	if located = located && attrs.Flags&rib.Reflected == 0; located && s.Covered[Address{source.Router, attrs.NextHop}] {
		return true
	}
	return slices.ContainsFunc(routes, func(other rib.Route) bool {
		if !other.Source.ByBMP() {
			return false
		}
		reported := other.Attrs()
		at, _ := s.Locate(other.Source, reported.NextHop, reported.FirstAS)
		return reported.FirstAS == attrs.FirstAS && reported.PathLen == attrs.PathLen && (!located || at == place)
	})
}
