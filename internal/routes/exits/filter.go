package exits

import (
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// Rejects says why the filters of one of mppfd's own sessions do not accept its route, or returns "".
func (s *Selector) Rejects(prefix netip.Prefix, attrs *rib.Attrs, session *config.Session) string {
	return s.filters[session.Address].Rejects(prefix, attrs, s.ROAs)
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
		if other.Source.Kind != rib.FromRouter || !other.Source.Peer.IsValid() {
			return false
		}
		reported := other.Attrs()
		at, _ := s.Locate(other.Source, reported.NextHop, reported.FirstAS)
		return reported.FirstAS == attrs.FirstAS && reported.PathLen == attrs.PathLen && (!located || at == place)
	})
}
