package status

import (
	"time"

	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/internal/view/utilization"
)

// InForce is what routes the traffic now, and the loads that follow from that.
type InForce struct {
	Routing Extent `json:"routing"`
	// Reason says why that is not the whole plan.
	Reason string `json:"reason,omitempty"`
	// Prefixes counts those whose steered routes the routers follow.
	Prefixes int `json:"prefixes"`
	// Load is nil before the first plan, and on a standby that mirrors its primary.
	Load *LoadInForce `json:"load"`
}

// Extent is how much of the plan is in force.
type Extent string

// The extents.
const (
	WholePlan  Extent = "plan"
	PartOfPlan Extent = "part"
	PlainBGP   Extent = "bgp"
)

// LoadInForce sums up all traffic.
type LoadInForce struct {
	utilization.Strain
	Cost     int64   `json:"cost"`
	WideCost float64 `json:"wide_cost,omitempty"`
	// Plain and PlainCost are for the same routes and traffic, which may be newer than the plan's.
	Plain         utilization.Strain  `json:"bgp"`
	PlainCost     int64               `json:"bgp_cost"`
	WidePlainCost float64             `json:"wide_bgp_cost,omitempty"`
	Edges         []utilization.Usage `json:"fullest_edges"`
	Links         []utilization.Usage `json:"fullest_links"`
	// Unseen names the routers without a session. Their exits are not known, so the loads leave those out.
	Unseen []string `json:"unseen_routers,omitempty"`
}

func (f *InForce) String() string {
	text := map[Extent]string{WholePlan: "the plan", PartOfPlan: "a part of the plan", PlainBGP: "plain BGP"}[f.Routing]
	if f.Reason != "" {
		text += ", since " + f.Reason
	}
	return text
}

func (f *InForce) print(out *terminal.Output) {
	out.Line("In force", "%s", f)
	if f.Load == nil {
		return
	}
	out.Line("Load", "%s", f.Load.Named())
	if n := len(f.Load.Unseen); n > 0 {
		out.Line("", "without the exits of %s", terminal.Count(n, "router that has no session", "routers that have no session"))
	}
	if f.Routing != PlainBGP {
		out.Line("Plain BGP", "would have %s", f.Load.Plain)
	}
}

// Event is something that happened to the network or to mppfd.
type Event struct {
	// ID counts from 1 at each start.
	ID   int       `json:"id"`
	At   time.Time `json:"at"`
	Kind EventKind `json:"kind"`
	Text string    `json:"text"`
	// Cause may be empty.
	Cause string `json:"cause,omitempty"`
	// Router, or Neighbor and Edge, are those of a session.
	Router   string `json:"router,omitempty"`
	Neighbor string `json:"neighbor,omitempty"`
	Edge     string `json:"edge,omitempty"`
	// Prefixes counts those that changed, and Shifts holds the heaviest.
	Prefixes int     `json:"prefixes,omitempty"`
	Shifts   []Shift `json:"shifts,omitempty"`
}

// EventKind is a kind of Event.
type EventKind string

// The kinds.
const (
	Started         EventKind = "start"
	SteeringBegan   EventKind = "steering"
	SteeringStopped EventKind = "stop"
	SessionUp       EventKind = "up"
	SessionDown     EventKind = "down"
	Reloaded        EventKind = "reload"
	ReloadRefused   EventKind = "refused"
	RoleChanged     EventKind = "role"
	// Moved is a change to the announced routes, and Planned one to a plan that is not in force.
	Moved   EventKind = "moved"
	Planned EventKind = "planned"
)
