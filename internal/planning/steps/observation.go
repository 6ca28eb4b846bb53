package steps

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
)

// Observation is what comes in at one moment. Rates are in bit/s.
type Observation struct {
	Now      time.Time
	Settings *config.Inbound
	// Acts is false in observe mode.
	Acts bool
	// MEDPatience is how long MEDs get to end an overload, if the plan says that they will.
	MEDPatience time.Duration
	Edges       []Edge
	Contracts   []Contract
	Prefixes    []Prefix
	Flows       []Flow
	// EstimatedAt is when the flows that are not measured were last seen to be true, or zero.
	EstimatedAt time.Time
	// Strained names what else is overloaded that a step could be to blame for, such as backbone links.
	Strained []string
}

// whyOnlySuggested says why mppfd takes no step of its own, or returns "".
func (o *Observation) whyOnlySuggested() string {
	switch {
	case !o.Acts:
		return "the mode is observe"
	case o.Settings.MaxSteps == 0:
		return "inbound.max_steps is 0"
	}
	return ""
}

// Edge is a port's inbound direction.
type Edge struct {
	Name            string
	Capacity, Limit float64
	// Itemized says that its flows are measured. Counted is what its counters show, or nil.
	Itemized bool
	Counted  *float64
	// Since is when the older of those two measurements began.
	Since time.Time
	// Mendable says that the plan's MEDs bring it under its limit.
	Mendable bool
	// ToCustomers says that it has only customers without steps, so that its own overloads are no matter for steps.
	ToCustomers bool
}

func (e *Edge) measured() bool { return e.Itemized || e.Counted != nil }

// Contract has a level that counts as a limit.
type Contract struct {
	Name  string
	Edges []string
	Level float64
}

// Flow is traffic that comes in. Prefix is the listed one that draws it, if there is one.
type Flow struct {
	Prefix         netip.Prefix
	Neighbor, Edge string
	Rate           float64
}

// Prefix is a listed one.
type Prefix struct {
	Prefix netip.Prefix
	// Obstacle says why it can have no step at all, or is "".
	Obstacle string
	// Unplanned says that the plan was asked to steer it, and cannot.
	Unplanned bool
	// Offers has one for each provider, and for each other neighbor that has steps.
	Offers []Offer
}

// Offer is a prefix as one neighbor is sent it.
type Offer struct {
	Neighbor string
	// Actions describes the neighbor's steps.
	Actions []string
	// Edges are those on which a step would be carried out. Obstacles says why not, for the neighbor's others.
	Edges     []string
	Obstacles map[string]string
	// Open are the edges by which a provider could take all of the prefix's traffic.
	Open []string
	// Fixed is Pinned or Drain if the operator has asked for FixedStep, and otherwise "".
	Fixed     State
	FixedStep int
	// Announced is the step that the steered routes carry now.
	Announced int
}

// Rates are by edge.
type Rates map[string]float64

func (r Rates) sum(edges []string) (sum float64) {
	for _, edge := range edges {
		sum += r[edge]
	}
	return sum
}

// plus returns r with a multiple of other.
func (r Rates) plus(factor float64, other Rates) Rates {
	all := make(Rates, len(r))
	for edge, bps := range r {
		all[edge] = bps
	}
	for edge, bps := range other {
		all[edge] += factor * bps
	}
	return all
}

// shares returns the positive rates as parts of 1, without some edges. It is empty if there are none.
func (r Rates) shares(edges, without []string) Rates {
	kept, sum := Rates{}, 0.0
	for _, edge := range edges {
		if r[edge] > 0 && !slices.Contains(without, edge) {
			kept[edge], sum = r[edge], sum+r[edge]
		}
	}
	return Rates{}.plus(1/sum, kept)
}
