package status

import (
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

func (f *InForce) print(out *terminal.Output, stepsAside string) {
	out.Line("In force", "%s", f)
	if f.Load == nil {
		return
	}
	out.Line("Load", "%s", f.Load.Named())
	if n := len(f.Load.Unseen); n > 0 {
		out.Line("", "without the exits of %s", terminal.Count(n, "router that has no session", "routers that have no session"))
	}
	if f.Routing != PlainBGP {
		out.Line("Plain BGP", "would have %s%s", f.Load.Plain, stepsAside)
	}
}
