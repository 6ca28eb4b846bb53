package guard

import (
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/inbound"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// marks holds the inbound steps that are wanted. It does not change.
type marks map[netip.Prefix][]steps.Mark

// Mark replaces the inbound steps that steered routes are to carry. It waits for no plan, and steers no prefix by itself.
func (g *Guard) Mark(list []steps.Mark) {
	next := marks{}
	for _, m := range list {
		next[m.Prefix] = append(next[m.Prefix], m)
	}
	last := *g.marks.Swap(&next)
	for _, all := range []marks{last, next} {
		for prefix := range all {
			if !slices.Equal(last[prefix], next[prefix]) {
				g.Check(prefix)
			}
		}
	}
}

// Tags returns those of a prefix's first steered route.
func (g *Guard) Tags(prefix netip.Prefix) []tag.Tag {
	g.mu.Lock()
	defer g.mu.Unlock()
	if members := g.steered[prefix].members; len(members) > 0 {
		return members[0].route.Tags
	}
	return nil
}

// stepTags are the same for all members. Each must be able to carry them, or the router that picks another would not step.
func (g *Guard) stepTags(v *learnt.Snapshot, prefix netip.Prefix, members []member) (list []tag.Tag) {
	wanted := (*g.marks.Load())[prefix]
	if len(wanted) == 0 || v.Mode != config.Steer {
		return nil
	}
	for i := range members {
		route := inbound.Route{Snapshot: v, Prefix: prefix, Assessment: &g.assessment, Real: &members[i].real}
		tags := route.Tags(wanted, v.Config().Steering.MaxTags-baseTags)
		if i > 0 && !slices.Equal(tags, list) {
			return nil
		}
		list = tags
	}
	return list
}

// addSteps also gives them to the members that are leaving, so that a neighbor sees no change while a standby takes over.
func addSteps(members []member, tags []tag.Tag) {
	for i := 0; len(tags) > 0 && i < len(members); i++ {
		route, attrs := *members[i].route, members[i].real.Route.Attrs()
		if route.Tags = slices.Concat(route.Tags, tags); len(route.Tags) <= exits.TagRoom(&attrs)-inbound.SpareTags {
			slices.SortFunc(route.Tags, tag.Compare)
			members[i].route = &route
		}
	}
}
