// Package planner is the loop that makes a plan once changes have settled, and hands it on.
package planner

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"reflect"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/optimizer"
)

const (
	retryPause = 5 * time.Second
	// slack is what a plan may take, beyond its time limit, before the planner counts as stuck.
	slack = time.Minute
)

// Routes is what has been learnt.
type Routes interface {
	Config() *config.Config
	Sessions() *learnt.Sessions
	Table() *rib.Table
}

// Traffic is who sends how much, and how.
type Traffic interface {
	// Flows also says whether they are stale.
	Flows(*config.Config) ([]traffic.Flow, bool)
	IgnoringMED(*config.Config) map[string]bool
}

// Feedback is what the network says of the plans so far.
type Feedback interface {
	// Ready reports whether the topology and the ports have been read.
	Ready() bool
	// Correction may return nil.
	Correction() *problem.Correction
	// NoEntrances names the neighbors to which none may be recommended at present.
	NoEntrances() map[string]bool
	// Levels are what the contracts should be kept to.
	Levels() []optimizer.Level
	// Stepped lists the prefixes that need a steered route for an inbound step.
	Stepped() []netip.Prefix
}

// Enforcer puts plans into force.
type Enforcer interface {
	// Current returns the latest plan that it took, or nil.
	Current() *planning.Planned
	Enforce(ctx context.Context, next *planning.Planned, cause string) error
	// Restore announces again what the guard has withdrawn of the current plan.
	Restore()
}

// Standby lets another instance's plans take the place of our own.
type Standby interface {
	// Follow enforces the primary's plan, and reports whether there is a primary to follow.
	Follow(cause string) bool
}

// Planner makes plans. Set the exported fields, then call Run.
type Planner struct {
	Routes   Routes
	Traffic  Traffic
	Feedback Feedback
	Enforcer Enforcer
	Standby  Standby
	Triggers *Triggers
	Alerts   *task.Alerts
	Deadline *task.Deadline

	calm    planning.Calm
	retryAt time.Time
}

// Run plans until ctx ends.
func (p *Planner) Run(ctx context.Context) {
	if !p.awaitTables(ctx) {
		return
	}
	p.Triggers.take()
	p.cycle(ctx, "start-up")
	for {
		due := p.Triggers.due(p.Routes.Config().Steering.Settle, task.Earliest(p.retryAt, p.calm.NextChance(p.Enforcer.Current())))
		var alarm <-chan time.Time
		switch {
		case ctx.Err() != nil:
			return
		case due.IsZero():
		case time.Until(due) > 0:
			alarm = time.After(time.Until(due))
		default:
			p.cycle(ctx, cmp.Or(p.Triggers.take(), "a wait ended"))
			continue
		}
		select {
		case <-ctx.Done():
		case <-p.Triggers.wake:
		case <-alarm:
		}
	}
}

// awaitTables holds the first plan back until it can be made from all routes, or for too long.
func (p *Planner) awaitTables(ctx context.Context) bool {
	const leastPatience = 10 * time.Second // for sessions that are not even up
	for started := time.Now(); ; {
		v, waited := p.Routes.Sessions(), time.Since(started)
		steering := &v.Config().Steering
		missing := !p.Feedback.Ready()
		for _, s := range v.List() {
			missing = missing || s.State == learnt.Down && s.Speaker != config.SpeakerRouter && !s.Excused
		}
		if waited > steering.StartupTimeout || !v.Loading() && (!missing || waited > max(leastPatience, 10*steering.Settle)) {
			return true
		}
		select {
		case <-ctx.Done():
			return false
		case <-time.After(50 * time.Millisecond):
		}
	}
}

func (p *Planner) cycle(ctx context.Context, cause string) {
	cfg := p.Routes.Config()
	p.Deadline.Set(cfg.Optimizer.TimeLimit + slack)
	defer p.Deadline.Clear()
	p.retryAt = time.Time{}
	p.calm.Expire(time.Now())

	if p.Standby.Follow(cause) {
		return
	}
	last := p.Enforcer.Current()
	next, err := p.plan(ctx, last)
	if ctx.Err() != nil {
		return
	}
	if p.Alerts.Set("planning failed, so the last plan stays in force", err); err == nil {
		err = p.Enforcer.Enforce(ctx, next, cause)
	}
	if taken := p.Enforcer.Current(); taken != nil && (last == nil || taken.Plan != last.Plan) {
		p.calm.Note(time.Now(), &taken.Config.Steering, taken.Plan)
	}
	if err != nil {
		p.retryAt = time.Now().Add(retryPause)
		p.Enforcer.Restore()
	}
}

func (p *Planner) plan(ctx context.Context, last *planning.Planned) (*planning.Planned, error) {
	start, seen := time.Now(), p.Triggers.Events()
	flows, stale := p.Traffic.Flows(p.Routes.Config())
	p.Triggers.Watch(func(yield func(netip.Prefix, int64) bool) {
		for _, prefix := range p.Feedback.Stepped() {
			if !yield(prefix, 0) {
				return
			}
		}
		for i := 0; i < len(flows) && yield(flows[i].Prefix, flows[i].Rate); {
			i++
		}
	})
	defer func() { p.Triggers.rest(time.Since(start)) }()

	sessions := p.Routes.Sessions()
	cfg := sessions.Config()
	live := p.live(sessions)
	live.MaxPrefixes, live.Held = cfg.Steering.MaxPrefixes, p.calm.Held()
	if last != nil && !last.Enforced {
		live.Unannounced = func(netip.Prefix) bool { return true }
	}
	if last != nil && last.Waiting != nil {
		last = last.Waiting
	}
	// A plan that was never announced is no reason to hold still.
	if last != nil && !last.HeldBack {
		live.InForce = last.Plan
	}
	next := p.pose(sessions, flows, live, seen)
	next.HeldBack, next.OneExit = sessions.AllBlocked(), problem.OneExit(&sessions.Selector, next.Problem)
	if live.InForce != nil && last.Config == cfg && last.Plan.Deferred == 0 && reflect.DeepEqual(last.Problem, next.Problem) {
		next.Problem, next.Plan, next.At, next.Took = last.Problem, last.Plan, last.At, last.Took
		return next, nil
	}
	solved, err := planning.Solve(ctx, cfg, next.Problem, planning.Options{InForce: live.InForce, NoGain: stale || !p.calm.NextGain().IsZero()})
	if err != nil {
		return nil, err
	}
	next.Plan, next.At, next.Took = solved.Plan, time.Now(), time.Since(start)
	return next, nil
}

func (p *Planner) pose(sessions *learnt.Sessions, flows []traffic.Flow, live problem.Live, seen uint64) *planning.Planned {
	posed := &planning.Planned{
		Config: sessions.Config(), Problem: problem.Build(sessions.ForPlans(), p.Routes.Table(), flows, live), Seen: seen, Correction: p.Feedback.Correction(),
	}
	posed.Estimates = posed.Correction.Apply(posed.Problem)
	return posed
}

func (p *Planner) live(sessions *learnt.Sessions) problem.Live {
	noEntrances := maps.Collect(maps.All(sessions.Policies.NoEntrances))
	maps.Copy(noEntrances, p.Feedback.NoEntrances())
	return problem.Live{
		Down: sessions.ClosedEntrances(), IgnoresMED: p.Traffic.IgnoringMED(sessions.Config()), NoEntrances: noEntrances,
		Levels: p.Feedback.Levels(), Stepped: p.Feedback.Stepped(),
	}
}

// Pose returns the routes and traffic as they are now, with no plan for them. It is safe for concurrent use.
func (p *Planner) Pose(latest *optimizer.Plan, unannounced func(netip.Prefix) bool) *planning.Planned {
	seen, sessions := p.Triggers.Events(), p.Routes.Sessions()
	flows, _ := p.Traffic.Flows(sessions.Config())
	live := p.live(sessions)
	live.InForce, live.Unannounced = latest, unannounced
	return p.pose(sessions, flows, live, seen)
}
