package optimizer

import (
	"cmp"
	"net/netip"
)

// None stands for an index that is not known.
const None = -1

// Problem is everything a plan depends on. Its parts refer to each other by index. Rates and
// capacities are whole bit/s.
type Problem struct {
	Routers   []Router
	Links     []Link
	Edges     []Edge
	Neighbors []Neighbor
	Prefixes  []Prefix

	// MaxUtilization is the share of each capacity that a plan may fill. Zero means all of it.
	MaxUtilization float64
	// MaxPaths caps the distinct paths from one router to another. Zero means no cap.
	MaxPaths int
	// IGPPaths keeps traffic on shortest paths, split evenly over equal-cost next hops.
	IGPPaths bool
	// LabelSwitched says that routers on the way do not look up a packet's destination, so that only
	// the first router's choice of exit counts.
	LabelSwitched bool
	// MaxSteered caps the prefixes that Selective steers. Zero means no cap. Those steered for a drain do not
	// count, and pins hold beyond it.
	MaxSteered int

	// Levels are what Selective keeps contracts to, as far as capacities and calm allow.
	Levels []Level
	// MaxExtraCost is how much longer than under plain BGP a flow's way may get for the sake of a level.
	MaxExtraCost int64
}

// Level is the most that one direction of a contract's edges should carry together.
type Level struct {
	Burst
	Edges []int `json:"-"`
	Rate  int64 `json:"rate_bps"`
	// Price ranks the levels: where one must be passed, the cheapest is.
	Price float64 `json:"price"`
	// Free is for how many more samples it can be passed at no cost. A plan spends as few levels' samples as it can.
	Free int `json:"free_samples"`
}

// Burst names one direction of a contract.
type Burst struct {
	Contract string `json:"contract"`
	Out      bool   `json:"out"`
}

// Router is a node of the backbone.
//
// A plan sends nothing into, out of or through a router, link or edge that is Drained. Plain BGP still uses its
// edges, but the IGP crosses it only where there is no other way. One that is Down carries nothing at all.
type Router struct {
	Name    string
	Drained bool
	Down    bool
	// ID settles plain BGP's tie between exits at one distance. The lowest wins.
	ID uint32
	// Reflector makes every router that is not one its client, which sees only the reflectors'
	// choices and its own routes.
	Reflector bool
	// Multipath makes plain BGP split traffic evenly over the router's equal exits to one neighbor.
	Multipath bool
}

// Link joins routers A and B, with Capacity in each direction.
type Link struct {
	Name     string
	A, B     int
	Cost     int64
	Capacity int64
	Drained  bool
	Down     bool
	// ReverseCost is the cost from B to A. Zero means Cost.
	ReverseCost int64
	// BackgroundAB and BackgroundBA are load that belongs to no flow. Plans leave room for it.
	BackgroundAB, BackgroundBA int64
}

// CostBack is the cost from B to A.
func (l Link) CostBack() int64 { return cmp.Or(l.ReverseCost, l.Cost) }

// Edge is a port to the outside.
type Edge struct {
	Name            string
	Router          int
	IngressCapacity int64
	EgressCapacity  int64
	// EgressCost is added to the path cost of traffic that leaves here.
	EgressCost int64
	Drained    bool
	Down       bool
	// BackgroundIn and BackgroundOut are as on a Link.
	BackgroundIn, BackgroundOut int64
}

// Neighbor is an adjacent AS. Edges4 and Edges6 are the paper's In(h) for each address family.
type Neighbor struct {
	Name           string
	Edges4, Edges6 []int
}

// Prefix is a destination with the traffic toward it.
type Prefix struct {
	Prefix netip.Prefix
	// Exits has at most one entry for each edge. The eligible ones are the paper's Out(k).
	Exits []Exit
	Flows []Flow
	// Unsteered, if set, says why the prefix is left to plain BGP. Its flows are unplaced for that
	// reason, and take their share of each capacity before anything is placed.
	Unsteered string
	// Held forbids moving the prefix merely for gain.
	Held bool
	// Pinned makes Selective steer the prefix, whatever that costs, and with Options.LeastHarm the others too.
	Pinned bool
	// Stepped does the same for a prefix whose steered route is to carry an inbound step.
	Stepped bool
	// Drain does the same on account of a drained edge. A prefix whose traffic plain BGP sends out by one needs none.
	Drain *Bottleneck
	// FixedMED lists the edges that send one MED whatever the plan. It lies between the recommended one and the others'.
	FixedMED []int
	// OneExit limits Selective to a set of one.
	OneExit bool
}

// Exit is an edge that has a route to a prefix.
type Exit struct {
	// Edge is None for one of the AS's own prefixes, whose traffic ends at Router.
	Edge   int
	Router int
	// Neighbor announces the route, or is None.
	Neighbor int
	// Rank orders the exits as plain BGP does before it looks at IGP cost. The lowest wins.
	Rank int
	// Ineligible, if set, says why a plan may not use the exit. Plain BGP still may.
	Ineligible string

	// TieBreak orders equal exits on one router. The lowest wins.
	TieBreak int32
	// PathClass is the same for routes that tie on AS_PATH length and ORIGIN, which may share a set
	// of exits. If it is zero, only those of one Rank may.
	PathClass int32
	// LosesOnMED marks a route that would have the Rank before its own, but for its neighbor's MED.
	LosesOnMED bool
	// Hidden marks a route that the routers are not sent unless it is steered to.
	Hidden bool
	// Inferior says that the route which a plan may use here ranks below the one that gives Rank.
	Inferior bool
	// Backup marks a route that its neighbor wants used only if its others have no room.
	Backup bool
	// NoSaving forbids using it for the sake of a level.
	NoSaving bool
}

// Flow is the paper's t(h,k). A neighbor has several to one prefix only if they differ in Ingress;
// unless they ignore MED, a plan gives them one entrance.
type Flow struct {
	// Neighbor is None for traffic that starts inside the AS, at Router.
	Neighbor int
	Router   int
	Rate     int64
	// IgnoresMED makes the entrance a given: Ingress, or an even spread if that is None.
	IgnoresMED bool
	// Ingress is the edge on which the flow is known to enter unsteered, or None. An edge that
	// is down, or is not one of the neighbor's, counts as None.
	Ingress int
	// Assumed says that Ingress is not known, but was an earlier plan's guess.
	Assumed bool
}
