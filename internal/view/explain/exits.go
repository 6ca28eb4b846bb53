package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/optimizer"
)

// Exit is a route to the prefix, with the verdict on it.
type Exit struct {
	// Edge is empty for a router that originates the prefix.
	Edge     string   `json:"edge"`
	Router   string   `json:"router"`
	Neighbor string   `json:"neighbor,omitempty"`
	ASPath   []uint32 `json:"as_path,omitempty"`
	// MED is the one that the route was received with. One without counts as 0.
	MED    uint32 `json:"med"`
	Chosen bool   `json:"chosen"`
	// Routers lists those whose nearest member of the prefix's set it is.
	Routers []string `json:"routers,omitempty"`
	// Placed is the traffic that would fit if the prefix left here and nothing else moved, and Cost its cost.
	// Where selective uses the exit, they are of the traffic that does.
	Placed   int64   `json:"placed_bps"`
	Cost     int64   `json:"cost"`
	WideCost float64 `json:"wide_cost,omitempty"`
	// Full lists what keeps flows from their cheapest way here.
	Full    []optimizer.Bottleneck `json:"full,omitempty"`
	Verdict string                 `json:"verdict"`
}

// is reports whether x is the exit that a plan names so.
func (x *Exit) is(egress, egressRouter string) bool {
	return x.Edge == egress && (egress != "" || x.Router == egressRouter)
}

// addExits lists the routes, and returns the one behind the plan's exit, or nil.
func (q *inquiry) addExits() (chosen *exits.Candidate) {
	cfg, seen := q.Selector.Config(), map[[2]string]bool{}
	var alternatives []optimizer.Alternative
	if q.Picture != nil {
		alternatives = q.Picture.Alternatives(q.Prefix)
	}
	for _, c := range slices.Concat(q.routes.Origins, q.routes.Candidates) {
		x := Exit{Router: cfg.Routers[c.Router].Name, ASPath: slices.Collect(c.Route.Attrs().ASPath()), MED: c.Route.Attrs().MED}
		if c.Edge != exits.None {
			x.Edge = cfg.Edges[c.Edge].Name
		}
		if c.Neighbor != exits.None {
			x.Neighbor = cfg.Neighbors[c.Neighbor].Name
		}
		switch port := [2]string{x.Edge, x.Router}; {
		case c.Ineligible != "" || q.routes.Unsteered != "":
			x.Verdict = "ruled out: " + cmp.Or(c.Ineligible, q.routes.Unsteered)
		case seen[port]:
			x.Verdict = "BGP prefers another route on this edge"
		default:
			seen[port] = true
			x.Chosen = slices.ContainsFunc(q.plan.Placements, func(p *optimizer.Placement) bool { return x.is(p.Egress, p.EgressRouter) }) ||
				slices.Contains(q.Members, cmp.Or(x.Edge, "router "+x.Router))
			if x.Chosen && chosen == nil {
				chosen = &c
			}
			if q.leftToBGP || q.Why != nil {
				q.weighForSet(&x, &c, alternatives)
			} else {
				q.weigh(&x, alternatives)
			}
			if c.Backup && !x.Chosen && q.Why == nil && !q.leftToBGP {
				x.Verdict = "its neighbor prefers another route, so it is used only to end an overload"
			}
		}
		q.Exits = append(q.Exits, x)
	}
	if len(q.plan.Placements) > 0 && !q.leftToBGP && !slices.ContainsFunc(q.Exits, func(x Exit) bool { return x.is(q.Egress, q.EgressRouter) }) {
		q.Exits = append(q.Exits, Exit{Edge: q.Egress, Router: q.EgressRouter, Verdict: "its route has gone since the plan was made"})
	}
	return chosen
}

// weigh gives an eligible exit its cost, and says why the plan took it or did not.
func (q *inquiry) weigh(x *Exit, all []optimizer.Alternative) {
	i := slices.IndexFunc(all, func(a optimizer.Alternative) bool { return x.is(a.Egress, a.EgressRouter) })
	if i >= 0 {
		x.Placed, x.Cost, x.WideCost, x.Full = all[i].Placed, all[i].Cost, all[i].WideCost, all[i].Full
	}
	planned := slices.IndexFunc(all, func(a optimizer.Alternative) bool { return a.Chosen })
	switch {
	case x.Chosen && (i < 0 || all[i].Reason == ""):
		x.Verdict = "chosen" + full(x, "; it detours around %s")
	case len(all) == 0:
		x.Verdict = "eligible"
	case i < 0:
		x.Verdict = "eligible, but learnt since the plan was made"
	case x.Chosen:
		x.Verdict = fmt.Sprintf("chosen, though only %s fits: %s", rate.Format(x.Placed), obstacle(x, all[i].Reason))
	case all[i].Reason != "" && x.Placed == 0:
		x.Verdict = "ruled out: " + obstacle(x, all[i].Reason)
	case all[i].Reason != "":
		x.Verdict = fmt.Sprintf("only %s would fit: %s", rate.Format(x.Placed), obstacle(x, all[i].Reason))
	case planned < 0 || all[planned].Placed != x.Placed:
		x.Verdict = "all of it would fit"
	default:
		cost, chosen := optimizer.Widen(x.Cost, x.WideCost), optimizer.Widen(all[planned].Cost, all[planned].WideCost)
		x.Verdict = "costs " + terminal.Against(cost, chosen) + " the chosen exit" + full(x, "; it would detour around %s")
		if cost < chosen && q.Live != nil {
			x.Verdict += "; " + q.whyStay(1-cost/chosen)
		}
	}
}

// weighForSet is weigh for selective's plan.
func (q *inquiry) weighForSet(x *Exit, c *exits.Candidate, all []optimizer.Alternative) {
	var reason string
	if i := slices.IndexFunc(all, func(a optimizer.Alternative) bool { return x.is(a.Egress, a.EgressRouter) }); i >= 0 {
		x.Placed, x.Cost, x.WideCost, x.Full, x.Routers, reason = all[i].Placed, all[i].Cost, all[i].WideCost, all[i].Full, all[i].Routers, all[i].Reason
	}
	switch best := q.routes.Candidates; {
	case x.Chosen && q.leftToBGP:
		x.Verdict = "plain BGP uses it"
	case x.Chosen && len(x.Routers) > 0:
		x.Verdict = "member, nearest for " + some(x.Routers)
	case x.Chosen:
		x.Verdict = "member"
	case c.LosesOnMED:
		x.Verdict = "its neighbor prefers another by MED, so it is used only to end an overload"
	case len(best) > 0 && c.Rank > best[0].Rank:
		x.Verdict = "BGP ranks it lower, so it is used only to end an overload"
	case q.leftToBGP:
		x.Verdict = "as good, but no known traffic takes it"
	case reason != "":
		x.Verdict = "left out: " + obstacle(x, reason)
	default:
		x.Verdict = "left out: it would draw traffic from a member, or tie with one"
	}
}

// some names a few routers.
func some(names []string) string {
	const most = 8
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// whyStay says what keeps a prefix from a move that would gain a share of its cost.
func (q *inquiry) whyStay(gain float64) string {
	prefixes := q.Picture.Problem.Prefixes
	switch {
	case gain <= q.Picture.Config.Steering.MinGain:
		return "a move must gain more than steering.min_gain"
	case slices.ContainsFunc(prefixes, func(p optimizer.Prefix) bool { return p.Held && p.Prefix == q.Prefix }):
		return "it moved lately, and waits for steering.hold_down"
	}
	return "a later plan may move it"
}

// obstacle names what is full, where the plan knows no more than a reason such as "paths are full".
func obstacle(x *Exit, reason string) string { return cmp.Or(full(x, "no room on %s"), reason) }

// full puts the names of what is full into a format, or returns "" if nothing is.
func full(x *Exit, format string) string {
	const most = 3
	if len(x.Full) == 0 {
		return ""
	}
	var names []string
	for _, b := range x.Full[:min(most, len(x.Full))] {
		names = append(names, b.String())
	}
	if more := len(x.Full) - most; more > 0 {
		names = append(names, fmt.Sprint(more, " more"))
	}
	return fmt.Sprintf(format, strings.Join(names, ", "))
}
