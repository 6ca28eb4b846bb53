package exits

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mppfd/mppfd/config"
)

// OneExit says why a prefix of a family can have only one exit, or returns "". A router that gets only one
// member of a set can loop with one that gets all.
func (s *Selector) OneExit(is4 bool) string {
	if is4 {
		return cmp.Or(s.noSets, s.NoSets4)
	}
	return cmp.Or(s.noSets, s.NoSets6)
}

func whyNoSets(cfg *config.Config) string {
	if cfg.BGP.NextHop == "neighbor" {
		return "bgp.next_hop is neighbor"
	}
	// That neighbor would be sent one member's route, whichever its traffic took.
	for n, s := range cfg.Sessions() {
		if s.Speaker == config.SpeakerMppfd {
			return fmt.Sprintf("mppfd holds session %d (%s at %s)", s.ID, n.Name, s.Edge)
		}
	}
	// A configuration without any session is only for planning.
	if slices.ContainsFunc(cfg.Routers, func(r config.Router) bool { return r.Address.IsValid() }) {
		for _, r := range cfg.Routers {
			if !r.Address.IsValid() && !bool(r.NoBGP) && !r.NeedsNoSession() {
				return fmt.Sprintf("router %s has no address, nor runs_bgp: false", r.Name)
			}
		}
	}
	return ""
}

// Reflects reports whether a router is a route reflector, by the configuration or by its routes.
func (s *Selector) Reflects(router int) bool {
	return s.cfg.Routers[router].Reflector || s.Reflectors[s.cfg.Routers[router].Name]
}

// PathClass is the same for routes that tie on AS_PATH length and ORIGIN, and is lower for those that win. It is not zero.
func (c *Candidate) PathClass() int32 { return 1 + int32(c.pathLen)<<8 + int32(c.origin) }

// hide marks the routes of mppfd's own sessions that the routers are not sent: all but GoBGP's best.
func hide(candidates []Candidate) {
	var best *Candidate
	for i := range candidates {
		c := &candidates[i]
		if c.Hidden = c.Held; c.Held && (best == nil ||
			cmp.Or(cmp.Compare(c.Rank, best.Rank), cmp.Compare(c.Route.Source.ID, best.Route.Source.ID), c.NextHop.Compare(best.NextHop)) < 0) {
			best = c
		}
	}
	if best != nil {
		best.Hidden = false
	}
}
