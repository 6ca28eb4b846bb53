package optimizer

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/verify"
)

// Verify checks every constraint and total of a plan against the problem alone. It does not hold
// ICS and BGP plans to the capacities.
func Verify(p *Problem, plan *Plan) error {
	r, err := match(p, plan)
	if err != nil {
		return err
	}
	return r.verify()
}

func (r *matcher) verify() error {
	plan := r.plan
	switch {
	case plan == nil || plan.Version != PlanVersion:
		return fmt.Errorf("want a plan of version %d", PlanVersion)
	case plan.IGPPaths != r.IGPPaths:
		return errors.New("the plan and the problem differ in IGPPaths")
	case slices.ContainsFunc(plan.Unplaced, func(u Unplaced) bool { return u.Reason == "" }):
		return errors.New("a flow is unplaced for no reason")
	}
	if plan.Algorithm != Selective {
		r.sets = nil
	}
	return verify.Check(r.Model, &verify.Plan{
		Sets: r.sets,
		Ways: r.ways, Paths: r.paths, Placements: len(plan.Prefixes),
		Offered: plan.Offered, Placed: plan.Placed, Cost: plan.Cost, LowerBound: plan.LowerBound, PlacedAtMost: plan.PlacedAtMost,
		WideCost: plan.WideCost, WideLowerBound: plan.WideLowerBound,
		Unsteered: plan.Algorithm == BGP, NoMED: plan.Algorithm == MPPFNI, NoCapacities: plan.Algorithm == ICS || plan.Algorithm == BGP,
	})
}
