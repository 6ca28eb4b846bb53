package planning

import (
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/optimizer"
)

// Part returns what can be in force of a plan while some of its LSPs are not loaded. A prefix that needs none of those
// moves. The others stay as they are in force, which may be nil, unless plain BGP would overload less.
func (p *Planned) Part(inForce *optimizer.Plan, loaded func(*optimizer.PlacedFlow) bool) (*optimizer.Plan, error) {
	waits := map[netip.Prefix]bool{}
	note := func(plan *optimizer.Plan, needsLoading func(*optimizer.PlacedFlow) bool) {
		for placement := range plan.Steered() {
			for i := range placement.Flows {
				if f := &placement.Flows[i]; !plan.IGPPaths && len(f.Path) > 1 && needsLoading(f) {
					waits[placement.Prefix] = true
				}
			}
		}
	}
	// Where the files bind prefixes to LSPs, one can neither take nor leave an LSP until they are loaded.
	static := slices.Contains(p.Config.LSP.Formats, "linux")
	if note(p.Plan, func(f *optimizer.PlacedFlow) bool { return static || !loaded(f) }); static {
		note(inForce, func(*optimizer.PlacedFlow) bool { return true })
	}
	ready := *p.Plan
	ready.Prefixes, ready.Unplaced = nil, nil
	none := ready
	ready = with(ready, p.Plan, func(prefix netip.Prefix) bool { return !waits[prefix] })
	choices := []optimizer.Plan{with(ready, inForce, func(prefix netip.Prefix) bool { return waits[prefix] })}
	if !static {
		choices = append(choices, ready, none)
	}
	var best *optimizer.Plan
	var least int64
	for i := range choices {
		plan, err := optimizer.Follow(p.Problem, &choices[i])
		if err != nil {
			return nil, err
		}
		load, err := optimizer.Loads(p.Problem, plan)
		if err != nil {
			return nil, err
		}
		if excess := excessOf(p.Problem, load); best == nil || excess < least {
			best, least = plan, excess
		}
	}
	return best, nil
}

// with adds to a plan what another, which may be nil, does with some prefixes.
func with(plan optimizer.Plan, other *optimizer.Plan, wanted func(netip.Prefix) bool) optimizer.Plan {
	if other == nil {
		return plan
	}
	plan.Prefixes, plan.Unplaced = slices.Clone(plan.Prefixes), slices.Clone(plan.Unplaced)
	for _, placement := range other.Prefixes {
		if wanted(placement.Prefix) {
			plan.Prefixes = append(plan.Prefixes, placement)
		}
	}
	for _, u := range other.Unplaced {
		if wanted(u.Prefix) {
			plan.Unplaced = append(plan.Unplaced, u)
		}
	}
	return plan
}

// excessOf adds up the traffic that is over capacity, or leaves by a drained edge.
func excessOf(p *optimizer.Problem, load *optimizer.Load) (sum int64) {
	for i, e := range p.Edges {
		if e.Drained || p.Routers[e.Router].Drained {
			e.EgressCapacity = 0
		}
		sum += max(0, load.Edges[i].In.Total()-e.IngressCapacity) + max(0, load.Edges[i].Out.Total()-e.EgressCapacity)
	}
	for i, l := range p.Links {
		sum += max(0, load.Links[i].AB.Total()-l.Capacity) + max(0, load.Links[i].BA.Total()-l.Capacity)
	}
	return sum
}
