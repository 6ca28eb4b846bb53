package guard

import (
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/bgp"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/tag"
	"github.com/mppfd/mppfd/optimizer"
)

// intent is what a plan wants for one prefix. It holds names, so it outlasts a reload.
type intent struct {
	*optimizer.Placement
	// colors gives the LSP that each head router is to use.
	colors []binding
}

type binding struct {
	head  string
	color int
}

type intents map[netip.Prefix]*intent

func intentsOf(planned *planning.Planned) intents {
	if planned == nil {
		return nil
	}
	all := intents{}
	for placement := range planned.Plan.Steered() {
		all[placement.Prefix] = &intent{Placement: placement}
	}
	for _, l := range planned.LSPs.LSPs {
		for _, prefix := range l.Prefixes {
			if in := all[prefix]; in != nil && !l.Retiring {
				in.colors = append(in.colors, binding{l.Head, l.Color})
			}
		}
	}
	return all
}

// steered is a route that the guard stands behind.
type steered struct {
	route *bgp.Route
	exit  exits.Candidate
	// snapshot is the one that exit's indexes refer to.
	snapshot *learnt.Snapshot
	// cutTags counts the entrances and colours that the UPDATE had no room for.
	cutTags int
}

// realize makes the steered route from the exit's real one, or says why there must be none.
func (in *intent) realize(v *learnt.Snapshot, a *exits.Assessment) (route steered, obstacle string) {
	cfg, edge := v.Config(), v.Edge(in.Egress)
	exit := a.Best(edge)
	if in.EgressRouter != "" {
		exit = a.Origin(v.Router(in.EgressRouter))
	}
	switch {
	case a.Unsteered != "":
		return steered{}, a.Unsteered
	case exit == nil:
		if i := slices.IndexFunc(a.Candidates, func(c exits.Candidate) bool { return c.Edge == edge }); i >= 0 {
			return steered{}, a.Candidates[i].Ineligible
		}
		return steered{}, "the exit no longer has a route"
	case exit.Neighbor != exits.None &&
		slices.ContainsFunc(in.Flows, func(f optimizer.PlacedFlow) bool { return f.Neighbor == cfg.Neighbors[exit.Neighbor].Name }):
		return steered{}, "the exit now leads back to a sender"
	}
	tags := tag.Range{ASN: cfg.ASN, Base: cfg.BGP.Communities}
	list := []tag.Tag{tags.Steered(), tags.Role(exit.Role.Code()), tags.Exit(cfg.Routers[exit.Router].Number())}
	list = in.appendFlowTags(list, v, tags)
	attrs := exit.Route.Attrs()
	kept := min(len(list), cfg.Steering.MaxTags, exits.TagRoom(&attrs))
	// In order, so that a change in which flow is heaviest sends no UPDATE.
	slices.SortFunc(list[:kept], tag.Compare)
	return steered{
		route: &bgp.Route{Real: attrs, NextHop: exit.NextHop, LocalPref: cfg.BGP.LocalPref, Tags: list[:kept]},
		exit:  *exit, snapshot: v, cutTags: len(list) - kept,
	}, ""
}

// appendFlowTags adds entrances and colours, those of the heaviest flows first.
func (in *intent) appendFlowTags(list []tag.Tag, v *learnt.Snapshot, tags tag.Range) []tag.Tag {
	cfg := v.Config()
	add := func(t tag.Tag) {
		if !slices.Contains(list, t) {
			list = append(list, t)
		}
	}
	for _, f := range in.Flows {
		if h := v.Neighbor(f.Neighbor); h != exits.None && !f.Assumed {
			for _, s := range problem.Entrances(&cfg.Neighbors[h], in.Prefix.Addr().Is4()) {
				if s.Edge == f.Ingress {
					add(tags.Entrance(s.ID))
				}
			}
		}
		for _, b := range in.colors {
			if head := v.Router(b.head); head != exits.None && slices.Index(f.Path, b.head) == 0 && cfg.BGP.NextHop == "loopback" {
				add(tags.Color(b.color, cfg.Routers[head].Number()))
			}
		}
	}
	return list
}
