// Package planning solves a problem under a configuration, in one way for the daemon, what-if and
// the offline commands.
package planning

import (
	"cmp"
	"context"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

// Planned is a plan with what it was made from. It does not change once it is published.
type Planned struct {
	Config *config.Config
	// Problem is nil on a standby that mirrors its primary's plan.
	Problem *optimizer.Problem
	Plan    *optimizer.Plan
	LSPs    *lsp.Set
	At      time.Time
	Took    time.Duration
	// Seen is how many causes for a plan there had been when Problem was built.
	Seen uint64
	// Correction is the one that Problem has had, or nil, and Estimates the rates that it replaced.
	Correction *problem.Correction
	Estimates  map[problem.FlowID]int64
	// OneExit says why a prefix of the problem may have only one exit, or is "".
	OneExit string
	// HeldBack marks a plan made while a router lacked its session, and so never announced.
	HeldBack bool
	// Enforced marks a plan that was handed to the guard, its LSPs being loaded.
	Enforced bool
	// Waiting is the plan that is wanted, if this is only the part of it that can do without the LSPs that are not loaded.
	Waiting *Planned
}

// Options is what a plan depends on beyond its configuration and problem.
type Options struct {
	// Algorithm, if set, takes the place of optimizer.algorithm.
	Algorithm optimizer.Algorithm
	// InForce is the plan to start from, or nil.
	InForce *optimizer.Plan
	// NoGain forbids moves that only lower the cost.
	NoGain bool
}

// Solve plans within optimizer.time_limit.
func Solve(ctx context.Context, cfg *config.Config, p *optimizer.Problem, o Options) (_ *Planned, err error) {
	defer task.Recover(&err, "the optimizer")
	ctx, cancel := context.WithTimeout(ctx, cfg.Optimizer.TimeLimit)
	defer cancel()
	plan, err := optimizer.Solve(ctx, p, o.under(cfg))
	if err != nil {
		return nil, err
	}
	return &Planned{Config: cfg, Problem: p, Plan: plan}, nil
}

// Forecast is Solve for those who compare many problems.
func Forecast(ctx context.Context, cfg *config.Config, p *optimizer.Problem, o Options) (_ *optimizer.Forecast, err error) {
	defer task.Recover(&err, "the optimizer")
	ctx, cancel := context.WithTimeout(ctx, cfg.Optimizer.TimeLimit)
	defer cancel()
	return optimizer.NewForecast(ctx, p, o.under(cfg))
}

func (o Options) under(cfg *config.Config) optimizer.Options {
	options := optimizer.Options{
		Algorithm: cmp.Or(o.Algorithm, optimizer.Algorithm(cfg.Optimizer.Algorithm)), Previous: o.InForce,
		Calm: optimizer.Calm{MinGain: cfg.Steering.MinGain, MaxMoves: cfg.Steering.MaxMoves}, OnlyOverloads: cfg.Optimizer.OnlyOverloads,
		LeastHarm: true,
	}
	if o.NoGain {
		options.Calm.MaxMoves = 0
	}
	return options
}
