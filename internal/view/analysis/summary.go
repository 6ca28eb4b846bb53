package analysis

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/optimizer"
)

const (
	// shown is how many edges, links and upgrades a summary names.
	shown = 5
	// Measured traffic always holds a trickle that has no route. Below one part in this it is no alarm.
	trickle = 1000
)

// Summary gives the totals of the plan.
func (s *Analysis) Summary() *status.PlanSummary {
	plan := s.Plan
	summary := &status.PlanSummary{
		Algorithm: plan.Algorithm, MadeAt: s.At, Seconds: s.Took.Seconds(), Enforced: s.Enforced,
		Prefixes: s.steeredPrefixes(), Selection: s.selection(), LSPs: len(s.LSPs.LSPs), Deferred: plan.Deferred,
		Offered: plan.Offered, Placed: plan.Placed, Unplaced: s.unplaced(),
		Cost: plan.Cost, LowerBound: plan.LowerBound, Complete: plan.Complete(), BGPCost: plan.BGPCost,
		WideCost: plan.WideCost, WideLowerBound: plan.WideLowerBound, WideBGPCost: plan.WideBGPCost,
		TimedOut: plan.TimedOut, Upgrades: append([]optimizer.Upgrade{}, plan.Upgrades[:min(shown, len(plan.Upgrades))]...),
	}
	if loads, err := s.loads(); err == nil {
		all := loads.All()
		summary.Load = &status.Load{
			Cost: loads.Cost, WideCost: loads.WideCost, Planned: utilization.Sum(all), Plain: utilization.Sum(utilization.Unsteered(all)),
			Edges: utilization.Fullest(loads.Edges, shown), Links: utilization.Fullest(loads.Links, shown),
		}
	}
	return summary
}

// Steered counts the prefixes that the plan steers.
func (s *Analysis) Steered() int { return s.count() }

// steeredPrefixes counts the prefixes of plain BGP's plan too, which is only ever shown.
func (s *Analysis) steeredPrefixes() int {
	if s.Plan.Algorithm == optimizer.BGP {
		return len(s.Plan.Prefixes)
	}
	return s.count()
}

func unplacedByReason(plan *optimizer.Plan) []status.Unplaced {
	byRule := []string{exits.DefaultRoute, exits.OwnPrefix, exits.LeftAlone, exits.Blackholed, exits.Unconfigured, problem.OverCap}
	list, at := []status.Unplaced{}, map[string]int{}
	for _, u := range plan.Unplaced {
		i, known := at[u.Reason]
		if !known {
			i, at[u.Reason] = len(list), len(list)
			list = append(list, status.Unplaced{Reason: u.Reason, ByRule: slices.Contains(byRule, u.Reason)})
		}
		list[i].Flows++
		list[i].Rate += u.Rate
	}
	slices.SortStableFunc(list, func(a, b status.Unplaced) int { return cmp.Compare(b.Rate, a.Rate) })
	return list
}

// Warnings names what is overloaded now, and what the plan could not place.
func (s *Picture) Warnings() (list []string) {
	switch {
	case errors.Is(s.Fault, ErrNoProblem):
	case s.Fault != nil:
		list = append(list, "the loads are not known: "+s.Fault.Error())
	case s.InForce != nil && s.InForce.Routing == status.PlainBGP:
		list = overloads(utilization.Now(s.Usage.All()), " under plain BGP")
	default:
		list = overloads(utilization.Now(s.Usage.All()), "")
	}
	if s.Usage != nil {
		list = append(list, nearlyFull(s.Usage.All())...)
	}
	var total int64
	var reasons []string
	for _, u := range s.unplaced() {
		if !u.ByRule {
			total += u.Rate
			reasons = append(reasons, fmt.Sprintf("%s (%s)", u.Reason, rate.Format(u.Rate)))
		}
	}
	if total > s.Plan.Offered/trickle {
		list = append(list, fmt.Sprintf("%s of the traffic is unplaced: %s",
			terminal.Percent(float64(total)/float64(s.Plan.Offered)), strings.Join(reasons, ", ")))
	}
	return list
}

// nearlyFull names what the plan leaves no room for bursts on, unless that is named as overloaded.
func nearlyFull(all []utilization.Usage) (list []string) {
	const most = 0.95
	all = slices.DeleteFunc(all, func(u utilization.Usage) bool { return u.Share() <= most || u.Now().Load > u.Capacity })
	for _, u := range utilization.Fullest(all, shown) {
		list = append(list, fmt.Sprintf("%s is planned at %s, which leaves little room for bursts: see optimizer.max_utilization", u, terminal.Percent(u.Share())))
	}
	if more := len(all) - shown; more > 0 {
		list = append(list, terminal.Count(more, "more edge or link is", "more edges or links are")+" planned above "+terminal.Percent(most))
	}
	return list
}

func overloads(all []utilization.Usage, when string) (list []string) {
	all = slices.DeleteFunc(all, func(u utilization.Usage) bool { return u.Load <= u.Capacity })
	for _, u := range utilization.Fullest(all, shown) {
		list = append(list, fmt.Sprintf("%s is overloaded%s: %s on %s", u, when, rate.Format(u.Load), rate.Format(u.Capacity)))
	}
	if more := len(all) - shown; more > 0 {
		list = append(list, terminal.Count(more, "more edge or link is", "more edges or links are")+" overloaded"+when)
	}
	return list
}
