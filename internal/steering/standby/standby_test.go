package standby_test

import (
	"context"
	"errors"
	"io"
	"iter"
	"net/netip"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/steering/standby"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

// instance stands in for the rest of the standby's daemon.
type instance struct {
	cfg     config.Config
	mode    config.Mode
	current *planning.Planned
}

func (i *instance) Config() *config.Config                 { return &i.cfg }
func (i *instance) SetPrimaryMode(mode config.Mode)        { i.mode = mode }
func (*instance) Watch(iter.Seq2[netip.Prefix, int64])     {}
func (i *instance) Current() *planning.Planned             { return i.current }
func (i *instance) Adopt(next *planning.Planned, _ string) { i.current = next }
func (*instance) Restore()                                 {}
func (*instance) Replan(string)                            {}
func (*instance) ReplanNow(string)                         {}

func TestFollowsUntilThePrimaryFallsSilent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log, own, silent := logrus.New(), new(instance), new(atomic.Bool)
		log.SetOutput(io.Discard)
		own.cfg.Standby.TakeoverAfter = 3 * time.Second
		planned := &planning.Planned{Plan: &optimizer.Plan{Cost: 7}, LSPs: new(lsp.Set)}
		s := &standby.Standby{Routes: own, Enforcer: own, Planner: own, Alerts: task.NewAlerts(log)}
		s.Ask = func(context.Context, string) (*standby.Mirror, string, error) {
			if silent.Load() {
				return nil, "", errors.New("no answer")
			}
			mirror, etag := standby.NewMirror(config.Observe, planned, nil, standby.Version, "")
			return mirror, etag, nil
		}
		go s.Run(t.Context())
		follows := func(after time.Duration) bool {
			time.Sleep(after)
			synctest.Wait()
			return s.Follow("")
		}
		if !follows(time.Second) || own.current.Plan.Cost != 7 || own.current.Enforced {
			t.Fatalf("it holds %+v, want the primary's plan, not enforced", own.current)
		}
		if silent.Store(true); !follows(2*time.Second) || follows(time.Second) {
			t.Error("want it to take over after 3 s")
		}
		if own.mode != config.Observe {
			t.Errorf("the primary's mode is %q, want the one last heard", own.mode)
		}
	})
}
