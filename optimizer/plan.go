package optimizer

import (
	"net/netip"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
)

// PlanVersion is the version of Plan's JSON form.
const PlanVersion = 1

// Plan says where each flow goes. It refers to the network by name, so it outlives its Problem.
// Every flow is in exactly one of Prefixes and Unplaced.
type Plan struct {
	Version   int       `json:"version"`
	Algorithm Algorithm `json:"algorithm"`
	Offered   int64     `json:"offered_bps"`
	Placed    int64     `json:"placed_bps"`
	// Cost is the sum, over placed flows, of rate × (path cost + egress cost).
	Cost int64 `json:"cost"`
	// LowerBound is at most the cost of any plan that places all traffic.
	// Flows that no capacity would help, such as those with no route, do not count.
	LowerBound int64 `json:"lower_bound"`
	// PlacedAtMost is at least the traffic that any plan places, unless it gives a prefix an exit
	// that Refined would refuse as too small. Only Refined fills it.
	PlacedAtMost int64 `json:"placed_at_most_bps,omitempty"`
	// BGPCost is the cost of all traffic, were nothing steered. Compare it with Load.Cost.
	BGPCost int64 `json:"bgp_cost"`
	// A cost that is too large for an int64, as terabits at an IGP's highest metric are, is given as
	// math.MaxInt64, and its wide field has its size. Otherwise that is zero.
	WideCost       float64 `json:"wide_cost,omitempty"`
	WideLowerBound float64 `json:"wide_lower_bound,omitempty"`
	WideBGPCost    float64 `json:"wide_bgp_cost,omitempty"`
	// IGPPaths says that flows need no LSP: each Path is one of the shortest, and routers split
	// the flow over all of those.
	IGPPaths bool        `json:"igp_paths,omitempty"`
	Prefixes []Placement `json:"prefixes"`
	Unplaced []Unplaced  `json:"unplaced"`

	// Moves lists the prefixes that differ from Options.Previous.
	Moves []Move `json:"moves,omitempty"`
	// Deferred counts the moves for gain, or for a bill, that Calm.MaxMoves left for a later plan.
	Deferred int `json:"deferred_moves,omitempty"`
	// Bursts lists the levels that are let go, each at the cost of a free sample.
	Bursts []Burst `json:"bursts,omitempty"`
	// Upgrades lists where more capacity would help most, best first. Refined and Selective fill it.
	Upgrades []Upgrade `json:"upgrades,omitempty"`
	// TimedOut says that a deadline cut the search short, so the same input may give another plan.
	TimedOut bool `json:"timed_out,omitempty"`
}

// Widen returns a cost of any size, given its field and its wide field.
func Widen(cost int64, wide float64) float64 { return max(float64(cost), wide) }

// Bottleneck is one direction of an edge or a link.
type Bottleneck struct {
	// Kind is "ingress" or "egress" for an edge, or "link".
	Kind string `json:"kind"`
	Name string `json:"name"`
	// From and To are a link's routers, in the direction that is full.
	From string `json:"from,omitempty"`
	To   string `json:"to,omitempty"`
}

// String names the bottleneck for a person.
func (b Bottleneck) String() string { return indexed.Bottleneck(b).String() }

// Upgrade is a bottleneck whose capacity holds the plan back.
type Upgrade struct {
	Bottleneck
	// Price estimates the cost that one more bit/s of capacity would save.
	Price float64 `json:"price"`
	// PlacesMore says that the gain is mainly traffic that is unplaced now.
	PlacesMore bool `json:"places_more,omitempty"`
}

// Placement is a prefix with an exit and the flows that leave there, heaviest first. BGP and
// Selective list a prefix once for each exit that carries flows. It has no flow only if the
// prefix is steered although nothing of it fits.
type Placement struct {
	Prefix netip.Prefix `json:"prefix"`
	// Steered is set only by Selective. The flows of a prefix that it does not steer are on plain BGP's way.
	Steered *bool `json:"steered,omitempty"`
	// Exits and ExitRouters are the whole set of a prefix that Selective steers, of which each router takes
	// the nearest. Why is the reason. A prefix's placements share all three.
	Exits       []string `json:"exits,omitempty"`
	ExitRouters []string `json:"exit_routers,omitempty"`
	Why         *Why     `json:"why,omitempty"`
	// Egress is empty for one of the AS's own prefixes, which has EgressRouter in its place.
	Egress       string       `json:"egress"`
	EgressRouter string       `json:"egress_router,omitempty"`
	Flows        []PlacedFlow `json:"flows"`
}

// Why is Selective's reason to steer a prefix.
type Why struct {
	Reason Reason `json:"reason"`
	// Bottleneck is what the prefix keeps clear of. BGPLoad is its load under plain BGP.
	Bottleneck *Bottleneck `json:"bottleneck,omitempty"`
	BGPLoad    int64       `json:"bgp_load_bps,omitempty"`
	Capacity   int64       `json:"capacity_bps,omitempty"`
	// Contract is the one whose level it keeps clear of.
	Contract string `json:"contract,omitempty"`
	// Cost is that of the prefix's traffic, and BGPCost what it would be unsteered.
	Cost    int64 `json:"cost"`
	BGPCost int64 `json:"bgp_cost"`
	// WideCost and WideBGPCost are as in a Plan.
	WideCost    float64 `json:"wide_cost,omitempty"`
	WideBGPCost float64 `json:"wide_bgp_cost,omitempty"`
}

// Reason is a kind of Why.
type Reason string

// The only reasons for which Selective steers a prefix.
const (
	ForPin   Reason = "pin"
	ForDrain Reason = "drain"
	// ForOverload: on plain BGP's way it would overload the bottleneck, or all but do so.
	ForOverload Reason = "overload"
	ForGain     Reason = "gain"
	// ForBill: on plain BGP's way it would take a contract over its level, or all but do so.
	ForBill Reason = "bill"
	// ForInbound: its steered route carries an inbound step.
	ForInbound Reason = "inbound"
	// ForCalm: it has no other reason any more, but is Held.
	ForCalm Reason = "hold_down"
)

// PlacedFlow is a flow with its entrance and path. Flows share slices: do not change them.
type PlacedFlow struct {
	// Neighbor and Ingress are empty for traffic that starts inside the AS, at Router.
	Neighbor string `json:"neighbor"`
	Router   string `json:"router,omitempty"`
	Rate     int64  `json:"rate_bps"`
	Ingress  string `json:"ingress"`
	// Assumed says that the neighbor picks the entrance, and Ingress is only from an even spread.
	Assumed bool `json:"ingress_assumed,omitempty"`
	// BGPIngress is where the flow would enter, if a MED of Selective's moves it from there.
	BGPIngress string `json:"bgp_ingress,omitempty"`
	// Path lists the routers from entrance to exit.
	Path []string `json:"path"`
	// Links names the link of each hop, only if some hop has parallel links to choose from.
	Links []string `json:"links,omitempty"`
}

// Unplaced is a flow that has no way, or no room. It still flows if it can: as BGP and the IGP send it.
type Unplaced struct {
	Prefix   netip.Prefix `json:"prefix"`
	Neighbor string       `json:"neighbor"`
	Router   string       `json:"router,omitempty"`
	Rate     int64        `json:"rate_bps"`
	Reason   string       `json:"reason"`
	// AssumedIngress is set where a PlacedFlow would be Assumed.
	AssumedIngress string `json:"assumed_ingress,omitempty"`
	// Way is set if the flow goes as planned, though it does not fit: always where Selective steers its prefix, and
	// otherwise where a prefix is steered without a placed flow.
	Way *Way `json:"way,omitempty"`
}

// Way is where an unplaced flow goes. Its fields are those of a Placement and a PlacedFlow.
type Way struct {
	Egress       string `json:"egress"`
	EgressRouter string `json:"egress_router,omitempty"`
	Ingress      string `json:"ingress"`
	BGPIngress   string `json:"bgp_ingress,omitempty"`
	// Path has only the first router if no LSP can lead to the exit, so that the flow follows the IGP.
	Path  []string `json:"path"`
	Links []string `json:"links,omitempty"`
}

// Move records that a prefix changed its exit, an entrance or a path.
type Move struct {
	Prefix netip.Prefix `json:"prefix"`
	Cause  Cause        `json:"cause"`
}

// Cause is the reason for a Move.
type Cause string

// The only reasons for which a prefix moves.
const (
	// CauseOverload: where it was, it no longer fits, or it makes room for traffic that did not.
	CauseOverload Cause = "overload"
	// CauseLost: its exit, an entrance or a link of its path is gone, drained or ineligible.
	CauseLost Cause = "lost"
	// CauseGain: the new place is cheaper by more than Calm.MinGain.
	CauseGain Cause = "gain"
	// CauseBill: it brings a contract down toward its level. Calm limits it as it does a gain.
	CauseBill Cause = "bill"
	// CauseUnneeded: it goes back to better routes, or Selective hands it back to plain BGP.
	CauseUnneeded Cause = "unneeded"
)
