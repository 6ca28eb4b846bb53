package optimizer

import "context"

// Forecast is a plan with what follows from it.
type Forecast struct {
	// Plan is Solve's, but has no bounds and no upgrades.
	Plan *Plan
	// Load is that under the plan, and Plain that under plain BGP.
	Load, Plain *Load
	// CutOff lists the flows that have no way in, through or out, even unsteered.
	CutOff []Unplaced
}

// NewForecast does the work of Solve and Loads in far less time, for those who compare many problems.
func NewForecast(ctx context.Context, p *Problem, options Options) (*Forecast, error) {
	options.noBounds = true
	planned, err := solve(ctx, p, options)
	if err != nil {
		return nil, err
	}
	plain := newMatcher(planned.Model, planned.names, nil)
	if err := plain.match(); err != nil {
		return nil, err
	}
	w := newPlanWriter(planned.Model, Selective) // which reserves no room for placed flows
	w.plan.Algorithm = BGP
	for k := range plain.Prefixes {
		prefix := &plain.Prefixes[k]
		for i := range prefix.Flows {
			if len(plain.Parts(prefix.First+i)) == 0 {
				w.unsteered(prefix, i)
			}
		}
	}
	return &Forecast{Plan: planned.plan, Load: planned.load(), Plain: plain.load(), CutOff: w.plan.Unplaced}, nil
}
