package ilp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/mppfd/mppfd/optimizer"
)

// ErrNotProved says that the time ran out.
var ErrNotProved = errors.New("CBC did not prove a plan optimal")

// Solver says how to run CBC.
type Solver struct {
	// Program is CBC's path, or its name on PATH.
	Program   string
	TimeLimit time.Duration
}

// Solve returns the verified plan that places the most traffic and, of those, costs least. With
// ErrNotProved it returns the best plan found, if there is one.
func (m *Model) Solve(ctx context.Context, s Solver) (*optimizer.Plan, error) {
	path, err := exec.LookPath(s.Program)
	if err == nil {
		path, err = filepath.Abs(path)
	}
	if err != nil {
		return nil, fmt.Errorf("the solver CBC is missing (Debian and Ubuntu call it coinor-cbc): %w", err)
	}
	best, err := m.search(ctx, cbc{path, time.Now().Add(s.TimeLimit)})
	switch {
	case err != nil:
		return nil, err
	case best.verdict == unsolved:
		return nil, fmt.Errorf("%w in %s, and found none", ErrNotProved, s.TimeLimit)
	}
	plan := best.routing.plan()
	switch bound := math.Min(best.bound, math.Nextafter(optimizer.Widen(plan.Cost, plan.WideCost), 0)); {
	case best.verdict == optimal:
		plan.LowerBound, plan.WideLowerBound = plan.Cost, plan.WideCost
	case bound >= math.MaxInt64:
		plan.LowerBound, plan.WideLowerBound = math.MaxInt64, bound
	default:
		plan.LowerBound = int64(bound)
	}
	if err := m.verify(plan); err != nil {
		return nil, err
	}
	if best.verdict != optimal {
		return plan, fmt.Errorf("%w in %s; this is the best that it found", ErrNotProved, s.TimeLimit)
	}
	return plan, nil
}

// result is an answer, read back.
type result struct {
	verdict verdict
	routing *routing
	// bound is at most the least cost.
	bound float64
}

// search tries the paper's model first, since one objective is enough where all traffic fits.
func (m *Model) search(ctx context.Context, c cbc) (result, error) {
	all, err := m.reach(ctx, c, Goal{})
	if err != nil || all.verdict != infeasible {
		return all, err
	}
	most, err := m.reach(ctx, c, Goal{LeastUnplaced: true})
	if err != nil {
		return most, err
	}
	cheapest := most
	if most.verdict == optimal {
		cheapest, err = m.reach(ctx, c, Goal{Unplaced: most.routing.unplaced()})
	}
	switch {
	case err != nil:
		return cheapest, err
	case cheapest.verdict == infeasible:
		return cheapest, errors.New("CBC calls a model infeasible that has a solution: its numbers may span too wide a range")
	case cheapest.verdict == unsolved && most.verdict == optimal:
		return result{verdict: unproved, routing: most.routing}, nil
	}
	return cheapest, nil
}

// reach solves for one goal. It checks the answer in whole bit/s and, if that is over a limit by a
// hair, rules it out and solves again.
func (m *Model) reach(ctx context.Context, c cbc, goal Goal) (result, error) {
	p := m.program(goal)
	p.coarse = true
	for {
		a, err := c.run(ctx, p)
		if err != nil || a.verdict == infeasible || a.verdict == unsolved {
			return result{verdict: a.verdict}, err
		}
		if over := p.overLimits(a.chosen); len(over) > 0 {
			p.covers = append(p.covers, over...)
			continue
		}
		r := result{verdict: a.verdict}
		if !goal.LeastUnplaced {
			r.bound = a.bound * p.objectiveUnit
		}
		r.routing, err = m.readSolution(a.chosen)
		return r, err
	}
}

// overLimits returns, for each budget that is exceeded, the variables that exceed it.
func (p *program) overLimits(chosen map[variable]bool) (covers [][]variable) {
	for _, b := range p.budgets() {
		var cover []variable
		for i, v := range b.variables {
			if chosen[v] {
				cover, b.limit = append(cover, v), b.limit-b.rates[i]
			}
		}
		if b.limit < 0 {
			covers = append(covers, cover)
		}
	}
	return covers
}

func (m *Model) verify(plan *optimizer.Plan) error {
	uncapped := *m.Problem
	uncapped.MaxPaths = 0
	if err := optimizer.Verify(&uncapped, plan); err != nil {
		return fmt.Errorf("CBC's answer does not verify: %w", err)
	}
	if err := optimizer.Verify(m.Problem, plan); err != nil {
		return fmt.Errorf("the model cannot express lsp.max_colors, and its optimum needs a higher one: %w", err)
	}
	return nil
}
