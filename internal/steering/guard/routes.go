package guard

import (
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/bgp"
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/inbound"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// baseTags counts those that every steered route has.
const baseTags = 3

// copyRoute makes a steered route from an exit's real one.
func copyRoute(cfg *config.Config, c *exits.Candidate, more ...tag.Tag) *bgp.Route {
	tags := tag.Of(cfg)
	list := append([]tag.Tag{tags.Steered(), tags.Role(c.Role.Code()), tags.Exit(cfg.Routers[c.Router].Number())}, more...)
	// In order, so that a change in which flow is heaviest sends no UPDATE.
	slices.SortFunc(list, tag.Compare)
	return &bgp.Route{Real: c.Route.Attrs(), NextHop: c.NextHop, LocalPref: cfg.BGP.LocalPref, Tags: list}
}

// flowTag is an entrance, which all members carry, or a colour, which only the member on its LSP's tail does.
type flowTag struct {
	tag.Tag
	tail string
}

// drainTag has the neighbors on a drained edge sent GRACEFUL_SHUTDOWN.
type drainTag struct {
	tag.Tag
	// customers says that some of them are sent every route.
	customers bool
}

func drainTags(v *learnt.Snapshot) (list []drainTag) {
	numbers := tag.EdgeNumbers(v.Config())
	for n, s := range v.Config().Sessions() {
		if s.Speaker == config.SpeakerMppfd || !v.Drained(v.Edge(s.Edge)) {
			continue
		}
		t := tag.Of(v.Config()).Drain(numbers[s.Edge])
		i := slices.IndexFunc(list, func(d drainTag) bool { return d.Tag == t })
		if i < 0 {
			i, list = len(list), append(list, drainTag{Tag: t})
		}
		list[i].customers = list[i].customers || !n.Role.Restricted()
	}
	return list
}

// writeRoutes gives the members that are in use their routes, with room left for the tags of inbound steps. It returns their
// entrances and colours, and counts those that had no room.
func (g *Guard) writeRoutes(v *learnt.Snapshot, prefix netip.Prefix, in *intent, members []member, steps int) (kept []flowTag, cutTags int) {
	inUse := slices.DeleteFunc(slices.Clone(members), func(m member) bool { return !m.inUse() })
	if len(inUse) == 0 {
		return nil, 0
	}
	cfg, room, lowered := v.Config(), v.Config().Steering.MaxTags, takeoverOf(members).lowered(v, inUse)
	own := make([][]tag.Tag, len(members))
	for i := range members {
		if m := &members[i]; m.inUse() {
			if len(in.exits) > 1 || len(inUse) > 1 {
				own[i] = preferences(v, m, inUse)
			}
			if own[i] = append(own[i], lowered...); m.onlyAtOwn() {
				own[i] = append(own[i], tag.Of(cfg).Leaving(everyRouter))
			}
			attrs := m.real.Route.Attrs()
			fits := exits.TagRoom(&attrs) - min(steps, 1)*inbound.SpareTags
			room = min(room, min(cfg.Steering.MaxTags, fits)-baseTags-steps-len(own[i]))
		}
	}
	var all []flowTag
	for _, d := range g.drains {
		if (d.customers || !members[0].real.Role.Restricted()) && !v.Policies.Misread[d.Value] {
			all = append(all, flowTag{Tag: d.Tag})
		}
	}
	all = append(all, in.flowTags(v, prefix)...)
	kept = all[:max(0, min(len(all), room))]
	for i := range members {
		m := &members[i]
		for _, t := range kept {
			if t.tail == "" || m.leaving == 0 && t.tail == cfg.Routers[m.real.Router].Name {
				own[i] = append(own[i], t.Tag)
			}
		}
		if m.inUse() {
			m.route = copyRoute(cfg, &m.real, own[i]...)
		}
	}
	return kept, len(all) - len(kept)
}

// preferences make each member's router choose its own member, whatever metric its next hop has. BIRD ranks a multihop
// or static next hop behind every IGP route, so two such routers could send to each other for good.
func preferences(v *learnt.Snapshot, m *member, members []member) (list []tag.Tag) {
	cfg := v.Config()
	for i := range members {
		router := members[i].real.Router
		switch own, reflects := router == m.real.Router, v.Reflects(router); {
		case own && !reflects:
			list = append(list, tag.Of(cfg).Prefer(cfg.Routers[router].Number()))
		case !own && reflects:
			list = append(list, tag.Of(cfg).Yield(cfg.Routers[router].Number()))
		}
	}
	return list
}

// flowTags lists entrances and colours, those of the heaviest flows first.
func (in *intent) flowTags(v *learnt.Snapshot, prefix netip.Prefix) (list []flowTag) {
	cfg := v.Config()
	add := func(t flowTag) {
		if !slices.Contains(list, t) {
			list = append(list, t)
		}
	}
	for _, f := range in.flows {
		if h := v.Neighbor(f.Neighbor); h != exits.None && !f.Assumed && !v.Policies.NoEntrances[f.Neighbor] {
			for _, s := range problem.Entrances(&cfg.Neighbors[h], prefix.Addr().Is4()) {
				if s.Edge == f.Ingress {
					add(flowTag{Tag: tag.Of(cfg).Entrance(s.ID)})
				}
			}
		}
		for _, b := range in.colors {
			if head, rank := v.Router(b.head), cfg.LSP.ColorRank(b.color); head != exits.None && rank > 0 &&
				!v.Policies.NoColors[b.head] && slices.Index(f.Path, b.head) == 0 && cfg.BGP.NextHop == "loopback" {
				add(flowTag{tag.Of(cfg).Color(rank, cfg.Routers[head].Number()), b.tail})
			}
		}
	}
	return list
}

// leavingRoute is a route that is lowered at some routers, given by their numbers, or at all, with sparesOwn but its own.
// It keeps the entrances of the route that it replaces, so that neighbors move only once. It has no colour, since its LSPs may go first.
func leavingRoute(cfg *config.Config, c *exits.Candidate, old *bgp.Route, at []uint32, sparesOwn bool) *bgp.Route {
	tags, attrs := tag.Of(cfg), c.Route.Attrs()
	var list []tag.Tag
	for _, router := range at {
		list = append(list, tags.Leaving(router))
	}
	if sparesOwn {
		list = append(list, tags.Prefer(cfg.Routers[c.Router].Number()))
	}
	for _, t := range slices.Backward(old.Tags) { // entrances last, since they may be cut
		if t == tags.Entrance(t.Value) || t == tags.Drain(t.Value) || !slices.Contains(at, everyRouter) && (t == tags.Prefer(t.Value) || t == tags.Yield(t.Value)) {
			list = append(list, t)
		}
	}
	return copyRoute(cfg, c, list[:max(1, min(len(list), exits.TagRoom(&attrs)-baseTags))]...)
}
