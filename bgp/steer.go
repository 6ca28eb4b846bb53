package bgp

import (
	"context"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// Route is a steered route.
type Route struct {
	// Real holds the attributes of the exit's route. The transitive ones are copied.
	Real      rib.Attrs
	NextHop   netip.Addr
	LocalPref uint32
	// Tags take the place of any tags of ours that Real has.
	Tags []tag.Tag
}

// Path names one of a prefix's steered routes. A router without ADD-PATH gets only one of them.
type Path struct {
	Prefix netip.Prefix
	ID     uint32
}

func (r *Route) equal(other *Route) bool {
	return r == other || r != nil && other != nil && r.Real.Transitive == other.Real.Transitive &&
		r.NextHop == other.NextHop && r.LocalPref == other.LocalPref && slices.Equal(r.Tags, other.Tags)
}

// Steer takes the whole wanted set of steered routes and returns at once. The difference is sent in
// the background, withdrawals first. The map is not kept, but the routes must not change.
func (s *Speaker) Steer(routes map[netip.Prefix]*Route) {
	paths := make(map[Path]*Route, len(routes))
	for prefix, route := range routes {
		paths[Path{Prefix: prefix}] = route
	}
	s.SteerPaths(paths)
}

// SteerPaths is Steer with several routes for a prefix.
func (s *Speaker) SteerPaths(routes map[Path]*Route) { s.out.steer(routes, true) }

// Change is SteerPaths for only the paths that it names. A nil route withdraws its path.
func (s *Speaker) Change(routes map[Path]*Route) { s.out.steer(routes, false) }

// Flush waits until all that Steer asked for has been written to the routers' sessions.
func (s *Speaker) Flush(ctx context.Context) error {
	for {
		progress := s.out.unsent()
		if progress == nil {
			return nil
		}
		select {
		case <-progress:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
