package planner_test

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/planning/planner"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/optimizer"
)

// surroundings stand in for everything around the planner.
type surroundings struct {
	current *planning.Planned
	refusal error
	// gaining has a plan make a move for gain, and defer another.
	gaining bool
	events  []string
}

func (*surroundings) Check(netip.Prefix)                          {}
func (*surroundings) CheckAll(string)                             {}
func (*surroundings) Flows(*config.Config) ([]traffic.Flow, bool) { return nil, false }
func (*surroundings) IgnoringMED(*config.Config) map[string]bool  { return nil }
func (*surroundings) Follow(string) bool                          { return false }
func (s *surroundings) Current() *planning.Planned                { return s.current }
func (s *surroundings) Restore()                                  { s.events = append(s.events, "restore") }

func (s *surroundings) Enforce(_ context.Context, next *planning.Planned, cause string) error {
	if s.gaining {
		next.Plan = &optimizer.Plan{Moves: []optimizer.Move{{Cause: optimizer.CauseGain}}, Deferred: 1}
	}
	if s.events = append(s.events, cause); s.refusal == nil {
		s.current = next
	}
	return s.refusal
}

func (*surroundings) Ready() bool                     { return true }
func (*surroundings) Correction() *problem.Correction { return nil }
func (*surroundings) NoEntrances() map[string]bool    { return nil }
func (*surroundings) Levels() []optimizer.Level       { return nil }
func (*surroundings) Stepped() []netip.Prefix         { return nil }

func TestChangesSettleAndAFailureIsRetried(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cfg, log, s, triggers := new(config.Config), logrus.New(), new(surroundings), planner.NewTriggers()
		cfg.Steering.Settle, cfg.Optimizer.TimeLimit = time.Second, time.Second
		log.SetOutput(io.Discard)
		p := &planner.Planner{
			Routes: learnt.New(cfg, log, s, triggers), Traffic: s, Feedback: s, Enforcer: s, Standby: s,
			Triggers: triggers, Alerts: task.NewAlerts(log), Deadline: new(task.Deadline),
		}
		go p.Run(t.Context())
		after := func(wait time.Duration, want ...string) {
			t.Helper()
			time.Sleep(wait)
			if synctest.Wait(); !slices.Equal(s.events, want) {
				t.Fatalf("got %q, want %q", s.events, want)
			}
			s.events = nil
		}
		after(0, "start-up")
		triggers.Replan("one")
		after(900 * time.Millisecond)
		triggers.Replan("two")
		after(900 * time.Millisecond)
		after(100*time.Millisecond, "one; two")

		prefix := func(i int) netip.Prefix {
			return netip.PrefixFrom(netip.AddrFrom4([4]byte{20, byte(i >> 8), byte(i)}), 24)
		}
		watch := func() {
			triggers.Watch(func(yield func(netip.Prefix, int64) bool) {
				for i := range 50_000 {
					yield(prefix(i), 1000+9_999_000*int64(1-min(i, 1)))
				}
			})
		}
		watch()
		triggers.RouteChanged(prefix(60_000), false)
		triggers.RouteChanged(prefix(0), true)
		triggers.RouteChanged(prefix(1), false)
		after(49 * time.Second)
		after(time.Second, "routes changed")
		for _, heavy := range []netip.Prefix{prefix(0), netip.MustParsePrefix("20.128.0.0/9")} {
			watch()
			triggers.RouteChanged(heavy, false)
			after(time.Second, "routes changed")
		}

		cfg.Steering.MoveInterval, s.gaining = time.Minute, true
		triggers.ReplanNow("a gain")
		after(0, "a gain")
		watch()
		s.gaining = false
		triggers.RouteChanged(prefix(1), false)
		after(59 * time.Second)
		after(time.Second, "routes changed")

		s.refusal = errors.New("the LSPs are not loaded")
		triggers.ReplanNow("three")
		after(0, "three", "restore")
		after(5*time.Second, "a wait ended", "restore")
	})
}
