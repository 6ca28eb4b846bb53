package analysis

import (
	"context"
	"fmt"
	"slices"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/optimizer"
)

// worthSaying is the share by which a cost must differ.
const worthSaying = 0.001

// Advice says where another setting would give a better plan. It plans again to find out, so it takes as long as a plan.
func (s *Analysis) Advice(ctx context.Context) (notes []string) {
	loads, err := s.loads()
	switch {
	case err != nil:
	case s.Plan.Algorithm == optimizer.Refined:
		notes = s.againstSelective(ctx, loads)
	case s.Plan.Algorithm == optimizer.Selective:
		if s.OneExit != "" {
			notes = append(notes, "each steered prefix has only one exit, since "+s.OneExit+s.againstSets(ctx, loads))
		}
		if most := s.Problem.MaxSteered; s.count()-s.selection().Reasons[optimizer.ForDrain] >= most {
			notes = append(notes, fmt.Sprintf("steering.max_prefixes (%d) is reached, so no other prefix is steered", most))
		}
	}
	return notes
}

// selective returns the plan for a variant of the problem, with its loads. They are nil if that fails.
func (s *Analysis) selective(ctx context.Context, p *optimizer.Problem) (*optimizer.Plan, *utilization.Loads) {
	planned, err := planning.Solve(ctx, s.Config, p, planning.Options{Algorithm: optimizer.Selective})
	if err != nil {
		return nil, nil
	}
	loads, _ := utilization.Measure(p, planned.Plan) // Solve has verified the plan
	return planned.Plan, loads
}

func dearer(cost, other float64) bool { return cost > other*(1+worthSaying) }

func cost(loads *utilization.Loads) float64 { return optimizer.Widen(loads.Cost, loads.WideCost) }

func excess(loads *utilization.Loads) int64 { return utilization.Sum(loads.All()).Excess }

func (s *Analysis) againstSelective(ctx context.Context, loads *utilization.Loads) (notes []string) {
	if dearer(loads.Costs()) {
		notes = append(notes, "refined costs "+terminal.Against(loads.Costs())+" plain BGP")
	}
	if plan, other := s.selective(ctx, s.Problem); other != nil && dearer(cost(loads), cost(other)) && excess(other) <= excess(loads) {
		notes = append(notes, fmt.Sprintf("refined costs %s selective would, and steers %s against %d: set optimizer.algorithm to selective",
			terminal.Against(cost(loads), cost(other)), terminal.Count(s.count(), "prefix", "prefixes"), plan.SteeredPrefixes()))
	}
	return notes
}

func (s *Analysis) againstSets(ctx context.Context, loads *utilization.Loads) string {
	p := *s.Problem
	p.Prefixes = slices.Clone(p.Prefixes)
	for k := range p.Prefixes {
		p.Prefixes[k].OneExit = false
	}
	switch _, other := s.selective(ctx, &p); {
	case other == nil:
		return ""
	case excess(loads) > excess(other):
		return "; sets of exits would end " + rate.Format(excess(loads)-excess(other)) + " more of the overload"
	case dearer(cost(loads), cost(other)):
		return "; that costs " + terminal.Against(cost(loads), cost(other)) + " sets of exits would"
	}
	return "; that costs nothing at present"
}
