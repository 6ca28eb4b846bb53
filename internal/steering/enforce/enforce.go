// Package enforce puts a plan into force in a safe order: its LSPs, then its routes.
package enforce

import (
	"context"
	"errors"
	"reflect"
	"sync/atomic"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/steering/lspdir"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

const (
	lspsNotLoaded  = "the new LSPs are not loaded, so the prefixes that need them wait"
	lspsNotRemoved = "old LSPs are not removed"
	// lspGrace lets routers act on the new routes before the LSPs of the old ones go.
	lspGrace = 500 * time.Millisecond
	// slack is what loading LSPs may take, beyond its time limit, before it counts as stuck.
	slack = time.Minute
)

// Guard announces a plan's routes, or none for nil. The channel is closed once the speaker has them.
type Guard interface {
	Install(*planning.Planned) <-chan struct{}
}

// Speaker waits until all its routes are sent.
type Speaker interface{ Flush(context.Context) error }

// Enforcer holds the current plan. Only Current and SentSince are safe for concurrent use.
type Enforcer struct {
	Guard    Guard
	Speaker  Speaker
	Dir      *lspdir.Dir
	Alerts   *task.Alerts
	Deadline *task.Deadline
	// Mode returns the one in effect.
	Mode func() config.Mode
	// Changed hears of each new plan. The first has no last.
	Changed func(last, next *planning.Planned, cause string)

	current atomic.Pointer[planning.Planned]
	sent    atomic.Pointer[sent]
	// wroteLSPs is set while routers may hold LSPs of ours.
	wroteLSPs bool
}

// Current returns the latest plan, or nil.
func (e *Enforcer) Current() *planning.Planned { return e.current.Load() }

// Restore hands the plan in force to the guard again: what that withdrew may have come back.
func (e *Enforcer) Restore() {
	if current := e.Current(); current != nil && current.Enforced {
		e.Guard.Install(current)
	}
}

// Adopt takes a primary's plan as the current one. It writes no LSP: the primary has.
func (e *Enforcer) Adopt(next *planning.Planned, cause string) {
	if next.Enforced {
		e.wroteLSPs = true
		e.Dir.Adopt(next.LSPs)
	}
	e.publish(next, cause)
}

// Enforce puts a plan into force, make before break: new LSPs, then routes, then the old LSPs go.
func (e *Enforcer) Enforce(ctx context.Context, next *planning.Planned, cause string) error {
	if e.Mode() == config.Observe || next.HeldBack {
		return e.observe(ctx, next, cause)
	}
	for range 2 { // a path may have to wait for a colour that the first round frees
		e.allowCommand(next.Config)
		set, err := e.Dir.Prepare(ctx, next.Config, next.Plan)
		e.Alerts.Set(lspsNotLoaded, err)
		if e.wroteLSPs = true; err != nil {
			return errors.Join(err, e.enforcePart(ctx, next, cause))
		}
		inForce := *next
		inForce.LSPs, inForce.Enforced = set, true
		installed := e.Guard.Install(&inForce)
		e.publish(&inForce, cause)
		if err := e.retire(ctx, next.Config, installed, len(set.Removed) > 0); err != nil || set.Waiting == 0 {
			return err
		}
	}
	return nil
}

// enforcePart goes on with what needs only the LSPs that the routers hold.
func (e *Enforcer) enforcePart(ctx context.Context, next *planning.Planned, cause string) (err error) {
	part, last := *next, e.Current()
	var inForce *optimizer.Plan
	if last != nil && last.Enforced {
		inForce = last.Plan
	}
	if part.Plan, err = next.Part(inForce, e.Dir.Loaded()); err != nil {
		return err
	}
	if part.LSPs, err = e.Dir.Bind(next.Config, part.Plan); err != nil {
		return err
	}
	// A standby tells plans apart by their time.
	if part.Enforced, part.Waiting, part.At = true, next, time.Now(); reflect.DeepEqual(part.Plan, inForce) {
		part.Plan, part.At = inForce, last.At
	}
	installed := e.Guard.Install(&part)
	e.publish(&part, cause)
	return e.awaitSent(ctx, next.Config, installed)
}

// sent says when the routers had been sent the first plan for a configuration.
type sent struct {
	cfg *config.Config
	at  time.Time
}

// SentSince returns how long the routers have had a plan for a configuration, and whether they have one.
func (e *Enforcer) SentSince(cfg *config.Config) (time.Duration, bool) {
	if s := e.sent.Load(); s != nil && s.cfg.AsWritten() == cfg.AsWritten() {
		return time.Since(s.at), true
	}
	return 0, false
}

func (e *Enforcer) awaitSent(ctx context.Context, cfg *config.Config, installed <-chan struct{}) error {
	select {
	case <-installed:
	case <-ctx.Done():
	}
	err := e.Speaker.Flush(ctx)
	if _, known := e.SentSince(cfg); err == nil && !known {
		e.sent.Store(&sent{cfg, time.Now()})
	}
	return err
}

// observe publishes a plan without acting on it.
func (e *Enforcer) observe(ctx context.Context, next *planning.Planned, cause string) (err error) {
	var previous *lsp.Set
	if current := e.current.Load(); current != nil {
		previous = &lsp.Set{Version: lsp.Version, LSPs: current.LSPs.LSPs}
	}
	if next.LSPs, err = lspdir.Build(next.Config, next.Plan, previous); err != nil {
		e.Alerts.Set(lspsNotLoaded, err)
		return err
	}
	installed := e.Guard.Install(nil)
	e.publish(next, cause)
	if e.wroteLSPs && e.Mode() == config.Observe {
		e.allowCommand(next.Config)
		if _, err = e.Dir.Prepare(ctx, next.Config, nil); err == nil {
			err = e.retire(ctx, next.Config, installed, true)
		}
		e.wroteLSPs = err != nil
	}
	e.Alerts.Set(lspsNotLoaded, err)
	return err
}

// retire removes old LSPs once the routes have left them.
func (e *Enforcer) retire(ctx context.Context, cfg *config.Config, installed <-chan struct{}, grace bool) error {
	if err := e.awaitSent(ctx, cfg, installed); err != nil {
		return err
	}
	if grace && cfg.LSP.Directory != "" {
		time.Sleep(lspGrace)
	}
	e.allowCommand(cfg)
	err := e.Dir.Retire(ctx, cfg)
	e.Alerts.Set(lspsNotRemoved, err)
	return err
}

// allowCommand keeps the time that lsp.on_change may take from counting as being stuck.
func (e *Enforcer) allowCommand(cfg *config.Config) {
	e.Deadline.Set(2*cfg.LSP.OnChangeTimeout + slack) // it may run twice
}

func (e *Enforcer) publish(next *planning.Planned, cause string) {
	if last := e.current.Swap(next); last == nil || last.Plan != next.Plan {
		e.Changed(last, next, cause)
	}
}
