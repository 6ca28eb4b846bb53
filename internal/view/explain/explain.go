// Package explain says why a prefix leaves where it does, for the daemon and offline alike.
package explain

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/steering/guard"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

// Explanation is all that mppfd knows of one prefix.
type Explanation struct {
	Version int `json:"version"`
	// Prefix is the one that traffic to Query follows.
	Query   netip.Prefix `json:"query"`
	Prefix  netip.Prefix `json:"prefix"`
	State   State        `json:"state"`
	Summary string       `json:"summary"`
	Rate    int64        `json:"rate_bps"`
	// Egress is the plan's exit. One of the AS's own prefixes has EgressRouter in its place.
	Egress       string `json:"egress"`
	EgressRouter string `json:"egress_router,omitempty"`
	// Members is the set of exits of a prefix that the plan steers, and Why is selective's reason.
	Members []string       `json:"members,omitempty"`
	Why     *optimizer.Why `json:"why,omitempty"`
	Exits   []Exit         `json:"exits"`
	Flows   []Flow         `json:"flows"`
	// Ways are those of the plan, and PlainWays those of plain BGP.
	Ways      []analysis.Way `json:"ways"`
	PlainWays []analysis.Way `json:"bgp_ways"`
	// WaysInForce is nil offline.
	WaysInForce []analysis.Way `json:"in_force_ways,omitzero"`
	// Choices says which router uses which exit, in each view that there is.
	Choices map[analysis.View][]analysis.Choice `json:"router_exits,omitempty"`
	// Routes are the steered routes that are announced now. Route is the first, or nil.
	Route    *Route  `json:"route"`
	Routes   []Route `json:"routes,omitempty"`
	LastMove *Move   `json:"last_move"`
	// Inbound is nil offline, and for a query that none of inbound.prefixes covers.
	Inbound *Inbound `json:"inbound,omitempty"`
	// Rejected names the routes to Query that the filters of mppfd's own sessions do not accept.
	Rejected []string `json:"rejected,omitempty"`
	// Inside lists the heaviest prefixes within a query that has no traffic itself.
	Inside []analysis.Prefix `json:"inside,omitempty"`
}

// State says who routes a prefix.
type State string

// The states.
const (
	// Steered has a steered route now.
	Steered State = "steered"
	// Planned has a place in the plan, but no steered route.
	Planned   State = "planned"
	Unsteered State = "unsteered"
	NoRoute   State = "no route"
)

// Route is a steered route as it is announced.
type Route struct {
	Exit string `json:"exit"`
	// Leaving says that it is being handed back: routers are sent it with LOCAL_PREF 1.
	Leaving bool `json:"leaving,omitempty"`
	// NextHop is the one that the exit's own router is sent.
	NextHop   netip.Addr `json:"next_hop"`
	LocalPref uint32     `json:"local_pref"`
	ASPath    []uint32   `json:"as_path"`
	Tags      []string   `json:"tags"`
}

// Move is when and why a prefix last moved.
type Move struct {
	status.Move
	Why string `json:"why"`
}

// Facts is what an explanation is made from.
type Facts struct {
	// Picture is nil before the first plan.
	Picture  *analysis.Picture
	Selector *exits.Selector
	Table    *rib.Table
	// Live is nil offline.
	Live func(netip.Prefix) Live
	// Steps is nil offline, and while inbound.prefixes lists none.
	Steps *steps.Report
}

// Live is what only the daemon knows of a prefix.
type Live struct {
	Announced []guard.Route
	// Withheld says why no route of the prefix's family is announced, or is "".
	Withheld string
	LastMove *status.Move
}

// ParseQuery reads a prefix or an address.
func ParseQuery(text string) (netip.Prefix, error) {
	text = strings.TrimSpace(text)
	prefix, err := netip.ParsePrefix(text)
	if addr, fault := netip.ParseAddr(text); fault == nil {
		prefix, err = netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	if err != nil {
		return prefix, fmt.Errorf("%q: want a prefix such as 192.0.2.0/24, or an address", text)
	}
	if prefix = prefix.Masked(); prefix.Addr().Is4In6() {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
	}
	return prefix, nil
}

// inquiry is an explanation in the making.
type inquiry struct {
	Facts
	*Explanation
	routes exits.Assessment
	plan   analysis.Flows
	live   Live
	// leftToBGP marks a prefix whose traffic selective has counted on plain BGP's way.
	leftToBGP bool
}

// Explain answers for the longest prefix that covers a query and has routes or traffic.
func (f Facts) Explain(query netip.Prefix) *Explanation {
	q := &inquiry{Facts: f, Explanation: &Explanation{Version: status.Version, Query: query, Exits: []Exit{}, Flows: []Flow{}}}
	q.locate()
	if f.Live != nil {
		q.live = f.Live(q.Prefix)
	}
	for _, r := range q.live.Announced {
		route := Route{
			Exit: cmp.Or(r.Edge, "router "+r.Router), Leaving: r.Leaving,
			NextHop: r.NextHop, LocalPref: r.LocalPref, ASPath: slices.AppendSeq([]uint32{}, r.Real.ASPath()),
		}
		for _, t := range r.Tags {
			route.Tags = append(route.Tags, t.String())
		}
		q.Routes = append(q.Routes, route)
		q.Route = &q.Routes[0]
	}
	if move := q.live.LastMove; move != nil {
		q.LastMove = &Move{*move, move.Why()}
	}
	for _, p := range q.plan.Placements {
		if q.leftToBGP = p.Steered != nil && !*p.Steered; !q.leftToBGP {
			q.Egress, q.EgressRouter = cmp.Or(q.Egress, p.Egress), cmp.Or(q.EgressRouter, p.EgressRouter)
		}
		if q.Picture.Plan.Steers(p) {
			q.Members, q.Why = status.Members(p), p.Why
		}
	}
	q.Ways, q.PlainWays = q.plan.Ways(), []analysis.Way{}
	if f.Picture != nil {
		q.addViews()
	}
	q.addFlows(q.addExits())
	q.addInside()
	q.Inbound = inboundOf(f.Steps, query)
	q.Rejected = f.Selector.Rejected(query, f.Table.Routes(query))
	q.State, q.Summary = q.verdict()
	return q.Explanation
}

func (q *inquiry) addViews() {
	views := []analysis.View{analysis.Planned, analysis.Plain}
	if q.PlainWays = q.Picture.Routing(analysis.Plain).Flows(q.Prefix).Ways(); q.Picture.InForce != nil {
		views, q.WaysInForce = append(views, analysis.InForce), q.Picture.Routing(analysis.InForce).Flows(q.Prefix).Ways()
	}
	q.Choices = map[analysis.View][]analysis.Choice{}
	for _, view := range views {
		if choices := q.Picture.Routing(view).Choices(q.Prefix); choices != nil {
			q.Choices[view] = choices
		}
	}
}

func (q *inquiry) locate() {
	learnt := problem.Longest(q.Selector, q.Table, q.Query, &q.routes)
	if q.Prefix = learnt; learnt.Bits() <= 0 {
		q.Prefix = q.Query
	}
	// The plan may still hold a prefix that has just been withdrawn, or traffic that has no route.
	for p := q.Query; q.Picture != nil && p.IsValid() && p.Bits() >= learnt.Bits(); p = rib.Parent(p) {
		if flows, ok := q.Picture.Flows(p); ok {
			q.Prefix, q.plan = p, flows
			break
		}
	}
	if learnt.Bits() > 0 && learnt != q.Prefix {
		q.routes = exits.Assessment{}
	}
}

func (q *inquiry) addInside() {
	const most = 20
	if q.Picture == nil || q.Query.IsSingleIP() || q.Prefix == q.Query && len(q.Flows) > 0 {
		return
	}
	for _, row := range q.Picture.Prefixes() {
		if row.Prefix.Bits() > q.Query.Bits() && q.Query.Contains(row.Prefix.Addr()) && len(q.Inside) < most {
			q.Inside = append(q.Inside, row)
		}
	}
}

func (q *inquiry) verdict() (State, string) {
	var edges []string
	for _, p := range q.plan.Placements {
		edges = append(edges, cmp.Or(p.Egress, "router "+p.EgressRouter))
	}
	way := fmt.Sprintf("The plan sends %s out by %s", rate.Format(q.placed()), strings.Join(edges, " and "))
	if q.Egress == "" {
		way = fmt.Sprintf("The plan sends %s to router %s", rate.Format(q.placed()), q.EgressRouter)
	}
	if rest := q.Rate - q.placed(); rest > 0 {
		way += ", and leaves " + rate.Format(rest) + " unplaced"
	}
	if q.Why != nil {
		way += ", because " + status.Because(q.Why)
	}
	switch planned := len(q.plan.Placements) > 0 && !q.leftToBGP; {
	case q.Route != nil && q.Route.Leaving:
		return Steered, "It is being handed back to plain BGP: its steered route has the least LOCAL_PREF, and is about to be withdrawn."
	case planned && q.Route != nil && q.departs():
		return Steered, "Its steered routes differ from the plan's set. " + way + "."
	case planned && len(q.Routes) > 1:
		return Steered, way + ". Its steered routes are announced, and each router takes its nearest."
	case planned && q.Route != nil:
		return Steered, way + ". Its steered route is announced."
	case q.Route != nil:
		return Steered, "The latest plan does not steer it, and its steered route is about to be withdrawn."
	case planned && q.Live == nil:
		return Planned, way + "."
	case planned:
		return Planned, "It has no steered route, so plain BGP routes it now: " + cmp.Or(q.live.Withheld, q.routes.Unsteered, "its steered route is withdrawn until the next plan") +
			". " + strings.NewReplacer("The plan sends", "The plan would send", ", and leaves", ", and leave").Replace(way) + "."
	case !q.routes.Learnt:
		return NoRoute, "No learnt route covers it."
	case q.routes.Unsteered != "":
		return Unsteered, "It is left to plain BGP: " + q.routes.Unsteered + "."
	case q.Picture == nil:
		return Unsteered, "It is left to plain BGP: there is no plan yet."
	case q.leftToBGP && len(q.plan.Unplaced) == 0:
		return Unsteered, fmt.Sprintf("It is left to plain BGP, which sends %s out by %s: %s.", rate.Format(q.Rate), strings.Join(edges, " and "), q.whyLeft())
	case len(q.plan.Unplaced) > 0:
		return Unsteered, "Its " + rate.Format(q.Rate) + " is left to plain BGP: " + q.plan.Unplaced[0].Reason + "."
	}
	return Unsteered, "It is left to plain BGP: it has no traffic."
}

// departs reports whether a member of the plan's set is not announced.
func (q *inquiry) departs() bool {
	return slices.ContainsFunc(q.Members, func(member string) bool {
		return !slices.ContainsFunc(q.Routes, func(r Route) bool { return r.Exit == member && !r.Leaving })
	})
}

func (q *inquiry) whyLeft() string {
	switch p := q.Picture.Problem; {
	case p != nil && p.MaxSteered > 0 && q.counted() >= p.MaxSteered:
		return "steering.max_prefixes is reached"
	case q.Inbound != nil && len(q.Inbound.Steps) > 0: // an overload may well need it to come in elsewhere
		return "only an inbound step would have it steered"
	case q.Picture.Config.Optimizer.OnlyOverloads:
		return "no overload needs it to move"
	}
	return "no overload needs it to move, and steering it would save too little"
}

// counted is how many prefixes selective counts toward steering.max_prefixes.
func (q *inquiry) counted() int {
	summary := q.Picture.Summary()
	return summary.Prefixes - summary.Selection.Reasons[optimizer.ForDrain]
}

func (q *inquiry) placed() (sum int64) {
	for _, p := range q.plan.Placements {
		sum += p.Rate()
	}
	return sum
}
