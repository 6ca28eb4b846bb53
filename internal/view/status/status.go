// Package status describes a running daemon, for its HTTP API and for the commands that ask it.
package status

import (
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/tracker"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/routes/bmp"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/feedback"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/optimizer"
)

// Version is the version of the JSON forms in this package.
const Version = 1

// Status is the daemon's state at one moment.
type Status struct {
	Version int `json:"version"`
	// Mode is the one in effect: a standby's follows its primary's.
	Mode      config.Mode `json:"mode"`
	Role      Role        `json:"role"`
	StartedAt time.Time   `json:"started_at"`
	// At is the daemon's clock, from which to tell the age of the other times.
	At time.Time `json:"at"`
	// InForce is nil offline. Only it describes the network: Plan describes a plan, whether or not that is in force.
	InForce *InForce `json:"in_force,omitempty"`
	// Steered counts the steered routes that are announced now.
	Steered int `json:"steered_routes"`
	// SteeredPrefixes counts their prefixes. A set of exits has one route for each member.
	SteeredPrefixes int `json:"steered_prefixes"`
	// OneExit says, by family, why selective can give a prefix only one exit. It has no entry for one that may have sets.
	OneExit map[string]string `json:"one_exit,omitempty"`
	// IgnoredRoutes counts routers' routes whose next hop is on no configured session or subnet.
	IgnoredRoutes int `json:"ignored_routes"`
	// UnknownNextHops names the first of those next hops.
	UnknownNextHops []learnt.Stranger `json:"unknown_next_hops,omitempty"`
	Sessions        []learnt.Session  `json:"sessions"`
	Traffic         Traffic           `json:"traffic"`
	// Drains has an entry for each edge, link and router that is drained, and each router that is marked as down.
	Drains []Drain `json:"drains,omitempty"`
	// Topology is nil offline.
	Topology *tracker.Status `json:"topology,omitempty"`
	// Deviations lists the routers that have not chosen steered routes, and Suspensions where nothing is steered for that or a like reason.
	Deviations  []feedback.Deviation  `json:"deviations,omitempty"`
	Suspensions []feedback.Suspension `json:"suspensions,omitempty"`
	// Billing has an entry for each contract, once there is a plan.
	Billing Statements `json:"billing,omitempty"`
	// Inbound is nil while inbound.prefixes lists none.
	Inbound *steps.Report `json:"inbound,omitempty"`
	// BMP is nil without bmp.listen.
	BMP *bmp.Status `json:"bmp,omitempty"`
	// Plan is nil until the first plan is made.
	Plan    *PlanSummary `json:"plan"`
	Changes Tally        `json:"changes"`
	Reload  Reload       `json:"reload"`
	// DroppedLogLines counts those that the log's output did not take.
	DroppedLogLines uint64 `json:"dropped_log_lines"`
	// Warnings say, in plain words, what needs attention.
	Warnings []string `json:"warnings"`
	// Notes say what could be better, though nothing is wrong.
	Notes []string `json:"notes,omitempty"`
}

// Role is an instance's part in a pair.
type Role string

// The roles.
const (
	Primary Role = "primary"
	// Mirroring is a standby that follows its primary.
	Mirroring Role = "standby"
	// Acting is a standby that plans, because its primary is unreachable.
	Acting Role = "acting"
)

// Traffic describes the estimates in force.
type Traffic struct {
	// Flows counts those of the traffic file, and Configured those of traffic.estimates.
	Flows      int `json:"flows"`
	Configured int `json:"configured_flows"`
	// UpdatedAt is when they were written, or zero if there is no file.
	UpdatedAt time.Time `json:"updated_at,omitzero"`
	// Live is nil without traffic.collector.listen.
	Live *LiveTraffic `json:"live,omitempty"`
}

// PlanSummary gives the totals of the latest plan.
type PlanSummary struct {
	Algorithm optimizer.Algorithm `json:"algorithm"`
	MadeAt    time.Time           `json:"made_at"`
	Seconds   float64             `json:"seconds"`
	// Enforced is false while the plan is only shown, and plain BGP routes the traffic.
	Enforced bool `json:"enforced"`
	// Prefixes counts those that it steers.
	Prefixes int `json:"prefixes"`
	LSPs     int `json:"lsps"`
	// Deferred counts the moves for gain that wait for a later plan.
	Deferred int        `json:"deferred_moves"`
	Offered  int64      `json:"offered_bps"`
	Placed   int64      `json:"placed_bps"`
	Unplaced []Unplaced `json:"unplaced"`
	// Cost is that of the placed traffic. It compares with LowerBound only if Complete.
	Cost       int64 `json:"cost"`
	LowerBound int64 `json:"lower_bound"`
	Complete   bool  `json:"complete"`
	// BGPCost is that of all traffic under plain BGP. It compares with Load.Cost.
	BGPCost int64 `json:"bgp_cost"`
	// The wide costs are as in an optimizer.Plan.
	WideCost       float64 `json:"wide_cost,omitempty"`
	WideLowerBound float64 `json:"wide_lower_bound,omitempty"`
	WideBGPCost    float64 `json:"wide_bgp_cost,omitempty"`
	// TimedOut says that optimizer.time_limit cut the search for a cheaper plan short.
	TimedOut bool `json:"timed_out"`
	// Upgrades lists where more capacity would help most, best first.
	Upgrades []optimizer.Upgrade `json:"upgrades"`
	// Selection is nil unless the algorithm is selective.
	Selection *Selection `json:"selection,omitempty"`
	// Load is nil on a standby that mirrors its primary.
	Load *Load `json:"load"`
}

// Unplaced is the traffic that is not steered for one reason.
type Unplaced struct {
	Reason string `json:"reason"`
	// ByRule marks prefixes that are meant to be left to plain BGP.
	ByRule bool  `json:"by_rule"`
	Flows  int   `json:"flows"`
	Rate   int64 `json:"rate_bps"`
}

// Load sums up all traffic, placed or not.
type Load struct {
	Cost     int64               `json:"cost"`
	WideCost float64             `json:"wide_cost,omitempty"`
	Planned  utilization.Strain  `json:"plan"`
	Plain    utilization.Strain  `json:"bgp"`
	Edges    []utilization.Usage `json:"fullest_edges"`
	Links    []utilization.Usage `json:"fullest_links"`
}

// Reload is the result of the last SIGHUP.
type Reload struct {
	// Count is how many have finished.
	Count int       `json:"count"`
	At    time.Time `json:"at,omitzero"`
	// Error is empty if all was applied, but for the keys in NeedRestart.
	Error       string   `json:"error,omitempty"`
	NeedRestart []string `json:"need_restart,omitempty"`
}
