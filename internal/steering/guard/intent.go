package guard

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/optimizer"
)

// intent is what a plan wants for one prefix. It holds names, so it outlasts a reload.
type intent struct {
	// cfg is the configuration that it was planned for.
	cfg *config.Config
	// plan is the one that it is part of, and why selective's reason.
	plan *optimizer.Plan
	why  *optimizer.Why
	// exits is the set. Its first member is the one that carries most.
	exits []exit
	// flows are heaviest first.
	flows []optimizer.PlacedFlow
	// colors gives the LSP that each head router is to use.
	colors []binding
}

// exit names an edge or else, for one of the AS's own prefixes, a router.
type exit struct{ edge, router string }

type binding struct {
	head, tail string
	color      int
}

type intents map[netip.Prefix]*intent

func intentsOf(planned *planning.Planned) intents {
	if planned == nil {
		return nil
	}
	all, most := intents{}, map[*intent]int64{}
	for placement := range planned.Plan.Steered() {
		in := all[placement.Prefix]
		if in == nil {
			in = &intent{cfg: planned.Config, plan: planned.Plan, why: placement.Why, exits: exitsOf(placement), flows: slices.Clip(placement.Flows)}
			all[placement.Prefix] = in
		} else {
			in.flows = slices.Concat(in.flows, placement.Flows)
			slices.SortStableFunc(in.flows, func(a, b optimizer.PlacedFlow) int { return cmp.Compare(b.Rate, a.Rate) })
		}
		if i := slices.Index(in.exits, exit{placement.Egress, placement.EgressRouter}); len(in.exits) > 1 && i >= 0 && placement.Rate() > most[in] {
			most[in], in.exits[0], in.exits[i] = placement.Rate(), in.exits[i], in.exits[0]
		}
	}
	for _, l := range planned.LSPs.LSPs {
		for _, prefix := range l.Prefixes {
			if in := all[prefix]; in != nil && !l.Retiring {
				in.colors = append(in.colors, binding{l.Head, l.Tail, l.Color})
			}
		}
	}
	return all
}

func exitsOf(placement *optimizer.Placement) (set []exit) {
	edges, routers := placement.Members()
	for _, edge := range edges {
		set = append(set, exit{edge: edge})
	}
	for _, router := range routers {
		set = append(set, exit{router: router})
	}
	return set
}

// find returns the exit's most preferred route of those that are wanted, or nil.
func (x exit) find(v *learnt.Snapshot, a *exits.Assessment, wanted func(*exits.Candidate) bool) *exits.Candidate {
	among, edge, router := a.Candidates, v.Edge(x.edge), exits.None
	if x.router != "" {
		among, router = a.Origins, v.Router(x.router)
	}
	for i := range among {
		if c := &among[i]; (x.router == "" && c.Edge == edge || c.Router == router) && wanted(c) {
			return c
		}
	}
	return nil
}

// routeAt returns the real route that a member copies, or says why there must be none. With awaitsPlan, a drain is no reason.
func (in *intent) routeAt(x exit, v *learnt.Snapshot, a *exits.Assessment, awaitsPlan bool) (_ *exits.Candidate, obstacle string) {
	c := x.find(v, a, func(c *exits.Candidate) bool {
		return c.Ineligible == "" || awaitsPlan && c.Unwanted && c.Ineligible == exits.Drained
	})
	switch {
	case a.Unsteered != "":
		return nil, a.Unsteered
	case c == nil:
		if c = x.find(v, a, func(*exits.Candidate) bool { return true }); c != nil {
			return nil, c.Ineligible
		}
		return nil, "the exit no longer has a route"
	case in.returns(v, c):
		return nil, "the exit now leads back to a sender"
	}
	return c, ""
}

func (in *intent) returns(v *learnt.Snapshot, c *exits.Candidate) bool {
	return in != nil && c.Neighbor != exits.None &&
		slices.ContainsFunc(in.flows, func(f optimizer.PlacedFlow) bool { return f.Neighbor == v.Config().Neighbors[c.Neighbor].Name })
}
