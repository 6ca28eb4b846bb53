// Package inbound puts inbound steps into force. It shows package steps what is measured, and hands its marks to the guard.
package inbound

import (
	"cmp"
	"context"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/steering/tag"
	"github.com/mppfd/mppfd/internal/task"
)

// Routes is what has been learnt.
type Routes interface {
	Snapshot() *learnt.Snapshot
	Table() *rib.Table
}

// Guard announces.
type Guard interface {
	// Mark replaces the marks that steered routes are to carry.
	Mark([]steps.Mark)
	// Tags returns those of a prefix's steered route.
	Tags(netip.Prefix) []tag.Tag
	Recommended(v *learnt.Snapshot, neighbor string, prefix netip.Prefix) (edge string)
}

// Controller is safe for concurrent use. Set the exported fields first.
type Controller struct {
	Routes  Routes
	Guard   Guard
	Sources func() Sources
	// Mirroring reports whether a primary's steps are followed.
	Mirroring func() bool
	Replan    func(cause string)
	// Note hears of each event, after the log.
	Note   func(steps.Event)
	Log    logrus.FieldLogger
	Alerts *task.Alerts

	current atomic.Pointer[state]
	mu      sync.Mutex
	decider steps.Decider
	store   store
	// suggested is the last that was logged.
	suggested   steps.Mark
	suggestedAt time.Time
}

// state does not change.
type state struct {
	// report is nil while no prefix is listed.
	report  *steps.Report
	mirror  *Mirror
	stepped []netip.Prefix
	moves   []steps.Move
}

// Mirror is what a standby needs to keep the steps, and to go on from them.
type Mirror struct {
	// Version changes with the rest.
	Version int64         `json:"version"`
	Steps   []steps.Step  `json:"steps"`
	Memory  *steps.Memory `json:"memory"`
}

func (c *Controller) latest() *state { return cmp.Or(c.current.Load(), new(state)) }

// Report is nil while no prefix is listed.
func (c *Controller) Report() *steps.Report { return c.latest().report }

// Settling reports whether the last change has yet to be measured.
func (c *Controller) Settling() bool { return cmp.Or(c.Report(), new(steps.Report)).Settling }

// Mirror is nil while no prefix is listed.
func (c *Controller) Mirror() *Mirror { return c.latest().mirror }

// Stepped lists the prefixes that need a steered route.
func (c *Controller) Stepped() []netip.Prefix { return c.latest().stepped }

// Start takes up the steps from before a restart. It comes before the first plan, so that a standby which follows that keeps them.
func (c *Controller) Start() {
	c.resume(c.Routes.Snapshot().Config())
	c.Look()
}

// Run looks until ctx ends.
func (c *Controller) Run(ctx context.Context) {
	const looksPerSettle, shortest, longest = 10, 20 * time.Millisecond, time.Second
	interval := func() time.Duration {
		return min(max(c.Routes.Snapshot().Config().Inbound.Settle/looksPerSettle, shortest), longest)
	}
	task.Paced(ctx, interval, c.Look)
}

// Look takes at most one new step. After a reload it puts pins and drains into force.
func (c *Controller) Look() {
	c.mu.Lock()
	defer c.mu.Unlock()
	var err error
	defer func() {
		if c.Alerts.Set("inbound steps have failed, and are withdrawn", err); err != nil {
			c.decider = steps.Decider{}
			c.publish(nil, false)
		}
	}()
	defer task.Recover(&err, "the controller")
	v := c.Routes.Snapshot()
	if c.Mirroring() || len(v.Config().Inbound.Prefixes) == 0 && c.Report() == nil {
		return
	}
	sources := c.Sources()
	report := c.decider.Decide(c.observe(v, sources, time.Now()))
	events := report.Events
	if len(v.Config().Inbound.Prefixes) == 0 {
		report = nil
	}
	// Before the first plan the tables are still arriving, so obstacles say nothing.
	c.publish(report, sources.Planned == nil && v.Mode == config.Steer)
	defer c.save(v.Config())
	for _, e := range events {
		c.tell(e)
	}
	if report != nil && report.WouldTry != nil {
		c.suggest(report.WouldTry, v.Config().Inbound.Settle)
	}
}

// suggest logs each new suggestion, but no faster than steps would be taken: noise may swap two that are alike.
func (c *Controller) suggest(s *steps.Step, settle time.Duration) {
	if s.Mark != c.suggested && time.Since(c.suggestedAt) >= settle {
		c.suggested, c.suggestedAt = s.Mark, time.Now()
		c.logOf(s.Mark).WithField("reason", s.Reason).Info("would try an inbound step")
	}
}

func (c *Controller) logOf(m steps.Mark) logrus.FieldLogger {
	return c.Log.WithFields(logrus.Fields{"prefix": m.Prefix.String(), "neighbor": m.Neighbor, "step": m.Step, "action": cmp.Or(m.Action, "none")})
}

func (c *Controller) tell(e steps.Event) {
	if e.Kind == steps.Measured {
		c.logOf(e.Mark).WithField("result", e.Text).Info("an inbound step was measured")
	} else {
		c.logOf(e.Mark).WithField("reason", e.Text).Info("an inbound step changed")
	}
	c.Note(e)
}

// Adopt takes a primary's steps, which may be nil, in place of its own.
func (c *Controller) Adopt(m *Mirror) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m == nil || m.Memory == nil {
		c.decider = steps.Decider{}
		c.publish(nil, false)
		return
	}
	c.decider.Adopt(m.Memory)
	c.publish(&steps.Report{Steps: m.Steps, Overloads: []steps.Overload{}, Changes: m.Memory.Count}, false)
}

// publish tells the guard first, so that a step which is lifted waits for nothing.
func (c *Controller) publish(report *steps.Report, steerAll bool) {
	last, next := c.latest(), &state{report: report, moves: c.decider.Moves()}
	var marks []steps.Mark
	if report != nil {
		for _, s := range report.Steps {
			if marks = append(marks, s.Mark); s.Obstacle == "" || s.Obstacle == steps.Unplanned || steerAll {
				next.stepped = append(next.stepped, s.Prefix)
			}
		}
		slices.SortFunc(next.stepped, netip.Prefix.Compare)
		next.stepped, next.mirror = slices.Compact(next.stepped), &Mirror{Steps: report.Steps, Memory: c.decider.Memory()}
		if last.mirror != nil {
			next.mirror.Version = last.mirror.Version
		}
		if !reflect.DeepEqual(last.mirror, next.mirror) {
			next.mirror.Version = time.Now().UnixNano()
		}
	}
	c.Guard.Mark(marks)
	c.current.Store(next)
	if !slices.Equal(last.stepped, next.stepped) || !reflect.DeepEqual(last.moves, next.moves) {
		c.Replan("an inbound step changed")
	}
}
