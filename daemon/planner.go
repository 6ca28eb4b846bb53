package daemon

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"reflect"
	"sync/atomic"
	"time"

	"github.com/gaissmai/bart"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/steering/lspdir"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

const (
	retryPause = 5 * time.Second
	// plannerSlack is what a plan may take, beyond its time limits, before the planner counts as stuck.
	plannerSlack = time.Minute
)

// planner makes plans and puts them into force.
type planner struct {
	*daemon
	triggers *triggers
	pulse    *pulse
	current  atomic.Pointer[status.Planned]
	history  history
	standby  standby

	// The rest belongs to run.
	lsps *lspdir.Dir
	// wroteLSPs is set while routers may hold LSPs of ours.
	wroteLSPs         bool
	held              map[netip.Prefix]time.Time
	nextGain, retryAt time.Time
}

func newPlanner(d *daemon, triggers *triggers) *planner {
	p := &planner{daemon: d, triggers: triggers, pulse: d.health.pulse("the planner"), lsps: lspdir.New(), held: map[netip.Prefix]time.Time{}}
	p.standby.mirroring = d.world.config().Standby.Primary.IsValid()
	return p
}

func (p *planner) run(ctx context.Context) {
	if !p.awaitTables(ctx) {
		return
	}
	p.triggers.take()
	p.cycle(ctx, "start-up")
	for {
		due := earliest(p.triggers.due(p.world.config().Steering.Settle), p.retryAt, p.nextChance())
		var alarm <-chan time.Time
		switch {
		case ctx.Err() != nil:
			return
		case due.IsZero():
		case time.Until(due) > 0:
			alarm = time.After(time.Until(due))
		default:
			p.cycle(ctx, cmp.Or(p.triggers.take(), "a wait ended"))
			continue
		}
		select {
		case <-ctx.Done():
		case <-p.triggers.wake:
		case <-alarm:
		}
	}
}

// awaitTables holds the first plan back until it can be made from all routes, or for too long.
func (p *planner) awaitTables(ctx context.Context) bool {
	const leastPatience = 10 * time.Second // for sessions that are not even up
	for {
		v, waited := p.world.view(), time.Since(p.started)
		steering := &v.Config().Steering
		missing := false
		for _, s := range p.world.census().list() {
			missing = missing || s.State == status.Down && s.Speaker != config.SpeakerRouter
		}
		if waited > steering.StartupTimeout || len(v.loading) == 0 && (!missing || waited > max(leastPatience, 10*steering.Settle)) {
			return true
		}
		select {
		case <-ctx.Done():
			return false
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// nextChance is when a move for gain that had to wait may be made.
func (p *planner) nextChance() (when time.Time) {
	for _, until := range p.held {
		when = earliest(when, until)
	}
	if current := p.current.Load(); current != nil && current.Plan.Deferred > 0 && !p.nextGain.IsZero() {
		when = earliest(when, p.nextGain)
	}
	return when
}

func (p *planner) cycle(ctx context.Context, cause string) {
	cfg, now := p.world.config(), time.Now()
	p.pulse.within(cfg.Optimizer.TimeLimit + plannerSlack)
	defer p.pulse.rest()
	p.retryAt = time.Time{}
	maps.DeleteFunc(p.held, func(_ netip.Prefix, until time.Time) bool { return !now.Before(until) })
	if !now.Before(p.nextGain) {
		p.nextGain = time.Time{}
	}

	if mirror, mirroring := p.standby.latest(); mirroring {
		p.follow(mirror, cause)
		return
	}
	next, err := p.plan(ctx)
	if ctx.Err() != nil {
		return
	}
	if p.alerts.set("planning failed, so the last plan stays in force", err); err == nil {
		err = p.enforce(ctx, next, cause)
	}
	if err != nil {
		p.retryAt = time.Now().Add(retryPause)
		if current := p.current.Load(); current != nil && current.Enforced {
			p.guard.install(intentsOf(current)) // what the guard withdrew may have come back
		}
	}
}

func (p *planner) plan(ctx context.Context) (*status.Planned, error) {
	start := time.Now()
	flows, stale := p.live.flows(p.traffic.flows(p.world.config()))
	destinations := new(bart.Lite)
	for _, f := range flows {
		destinations.Insert(f.Prefix)
	}
	p.world.destinations.Store(destinations)

	c := p.world.census()
	cfg, closed := c.Config(), c.closedEntrances()
	next := &status.Planned{Config: cfg, HeldBack: c.allBlocked()}
	// A plan that was never announced is no reason to hold still.
	var inForce *optimizer.Plan
	last := p.current.Load()
	if last != nil && !last.HeldBack {
		inForce = last.Plan
	}
	next.Problem = problem.Build(&c.Selector, &p.world.table, flows, problem.Live{
		MaxPrefixes: cfg.Steering.MaxPrefixes, InForce: inForce, IgnoresMED: p.live.ignoringMED(cfg),
		Down: func(s *config.Session) bool { return closed[s] },
	})
	for i := range next.Problem.Prefixes {
		_, next.Problem.Prefixes[i].Held = p.held[next.Problem.Prefixes[i].Prefix]
	}

	options := optimizer.Options{
		Algorithm: optimizer.Algorithm(cfg.Optimizer.Algorithm), Previous: inForce, Calm: optimizer.Calm{MinGain: cfg.Steering.MinGain},
	}
	if p.nextGain.IsZero() && !stale {
		options.Calm.MaxMoves = cfg.Steering.MaxMoves
	}
	if inForce != nil && last.Config == cfg && inForce.Deferred == 0 && reflect.DeepEqual(last.Problem, next.Problem) {
		next.Problem, next.Plan, next.At, next.Took = last.Problem, last.Plan, last.At, last.Took
		return next, nil
	}
	var err error
	next.Plan, err = solve(ctx, next.Problem, options, cfg.Optimizer.TimeLimit)
	next.At, next.Took = time.Now(), time.Since(start)
	return next, err
}

func solve(ctx context.Context, p *optimizer.Problem, options optimizer.Options, limit time.Duration) (plan *optimizer.Plan, err error) {
	defer survive(&err, "the optimizer")
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	return optimizer.Solve(ctx, p, options)
}

// holdDown starts the waits that follow moves for gain.
func (p *planner) holdDown(planned *status.Planned) {
	steering, now := &planned.Config.Steering, time.Now()
	for _, move := range planned.Plan.Moves {
		if move.Cause == optimizer.CauseGain {
			p.nextGain = now.Add(max(steering.MoveInterval, steering.Settle))
			if steering.HoldDown > 0 {
				p.held[move.Prefix] = now.Add(steering.HoldDown)
			}
		}
	}
}
