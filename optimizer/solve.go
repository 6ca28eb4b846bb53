// Package optimizer plans an AS's transit traffic: an exit for each prefix, an entrance for each
// neighbor and a path between them, at the least cost that overloads nothing.
package optimizer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
)

// Solve returns a verified plan. The same input gives the same plan, unless ctx's deadline passes:
// Selective and Refined then return their best plan so far. If ctx is canceled, Solve returns its error.
func Solve(ctx context.Context, p *Problem, options Options) (*Plan, error) {
	r, err := solve(ctx, p, options)
	if err != nil {
		return nil, err
	}
	return r.plan, nil
}

func solve(ctx context.Context, p *Problem, options Options) (*matcher, error) {
	options.Algorithm = cmp.Or(options.Algorithm, Refined)
	if !slices.Contains([]Algorithm{Selective, Refined, MPPF, BTF, MPPFNI, ICS, BGP}, options.Algorithm) {
		return nil, fmt.Errorf("unknown algorithm %q", options.Algorithm)
	}
	b, n, err := p.prepare()
	if err != nil {
		return nil, err
	}
	var plan *Plan
	if options.Algorithm == Selective {
		plan = solveSelective(ctx, b, n, options)
	} else {
		plan, err = solveOneExit(ctx, b, n, options)
	}
	if err = cmp.Or(err, canceled(ctx, 0)); err != nil {
		return nil, err
	}
	r := newMatcher(b, n, plan)
	if err = r.match(); err == nil {
		err = r.verify()
	}
	if err != nil {
		return nil, fmt.Errorf("the %s plan does not verify: %w", options.Algorithm, err)
	}
	return r, nil
}

// solveOneExit runs an algorithm that gives each prefix one exit, or plain BGP.
func solveOneExit(ctx context.Context, b *plainbgp.Model, n *names, options Options) (plan *Plan, err error) {
	planner := &planner{model: newModel(b, options.Algorithm == MPPFNI), algorithm: options.Algorithm}
	var unsteered indexed.CostSum
	together(func() { plan, err = planner.plan(ctx, n, options) }, func() { unsteered = b.Cost() })
	if err != nil {
		return nil, err
	}
	plan.BGPCost, plan.WideBGPCost = unsteered.Fields()
	return plan, nil
}

// planner runs one algorithm on one model.
type planner struct {
	*model
	algorithm Algorithm
	fresh     *state
	pricer    *pricer
}

func (p *planner) plan(ctx context.Context, n *names, options Options) (*Plan, error) {
	export := func() *Plan { return plainPlan(p.bgp) }
	if p.algorithm != BGP {
		d, err := p.draft(ctx, n, options)
		if export = d.export; err == nil && options.LeastHarm && p.algorithm != ICS {
			export, err = p.leastHarm(ctx, n, options, d)
		}
		if err != nil {
			return nil, err
		}
	}
	if options.noBounds {
		return export(), nil
	}
	var plan *Plan
	var ideal score
	switch p.algorithm {
	case Refined:
		plan = export()
		p.price(ctx).annotate(ctx, plan)
		plan.TimedOut = ctx.Err() != nil
		return plan, nil
	case MPPFNI:
		plan = export()
		p.restoreMED() // the bound is also for plans that use it
		ideal = p.ideal()
	default:
		together(func() { plan = export() }, func() { ideal = p.ideal() })
	}
	plan.LowerBound, plan.WideLowerBound = ideal.cost.Fields()
	return plan, nil
}

// draft is a plan before it is written out.
type draft struct {
	*state
	algorithm Algorithm
	// mover is nil for a plan from nothing.
	mover *mover
}

func (p *planner) draft(ctx context.Context, n *names, options Options) (d draft, err error) {
	if d.algorithm = p.algorithm; options.Previous == nil || p.algorithm == ICS {
		d.state, err = p.afresh(ctx)
	} else if d.mover, err = p.replan(ctx, newMatcher(p.bgp, n, options.Previous), options.Calm); err == nil {
		d.state = d.mover.state
	}
	return d, err
}

func (d draft) export() *Plan {
	if d.mover != nil {
		return d.mover.export(d.algorithm)
	}
	return d.state.export(d.algorithm)
}

// afresh plans from nothing, once.
func (p *planner) afresh(ctx context.Context) (*state, error) {
	if p.fresh != nil {
		return p.fresh, nil
	}
	if p.algorithm == Refined {
		var err error
		p.fresh, err = p.refine(ctx)
		return p.fresh, err
	}
	p.fresh = newState(p.model)
	switch p.algorithm {
	case BTF:
		return p.fresh, p.fresh.btf(ctx)
	case ICS:
		p.fresh = newState(p.withoutCapacities())
	}
	return p.fresh, p.fresh.mppf(ctx)
}

// replan starts from the plan in force.
func (p *planner) replan(ctx context.Context, previous *matcher, calm Calm) (*mover, error) {
	s := newState(p.model)
	lost := s.resume(previous)
	m := newMover(s, calm, p.algorithm == Refined)
	for k := range lost {
		if lost[k] {
			m.causes[k] = CauseLost
		}
	}
	// With nothing to keep, plan afresh. And the paper's algorithms leave gains that a mover would
	// take, though nothing has changed: their own plan stays as it is.
	own := !slices.ContainsFunc(s.exitOf, func(x *exit) bool { return x != nil })
	if own || p.algorithm != Refined {
		fresh, err := p.afresh(ctx)
		if err != nil {
			return nil, err
		}
		if own {
			m.follow(fresh)
		}
		own = own || s.sameAs(fresh)
	}
	if own {
		return m, nil
	}
	return m, m.replan(ctx, p)
}

// canceled looks at ctx once in many steps of a loop that a deadline must not cut short.
func canceled(ctx context.Context, step int) error {
	if step%1024 == 0 && errors.Is(ctx.Err(), context.Canceled) {
		return ctx.Err()
	}
	return nil
}
