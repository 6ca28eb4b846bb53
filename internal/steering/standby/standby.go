// Package standby has a second instance follow the plans of the first, for as long as that answers.
package standby

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"net/netip"
	"sync"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/steering/inbound"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

const pollInterval = 250 * time.Millisecond

// Version is the newest version of a Mirror's JSON form. In version 1 a prefix has one placement, as a standby that knows
// no sets needs. In version 2 it has one for each member that carries flows.
const Version = 2

// Mirror is all that a standby takes from its primary.
type Mirror struct {
	Version int         `json:"version"`
	Mode    config.Mode `json:"mode"`
	// Plan and LSPs are nil while the primary has no plan to follow. Plan lists only the steered prefixes.
	Plan *optimizer.Plan `json:"plan"`
	LSPs *lsp.Set        `json:"lsps"`
	// Inbound is nil without a plan, or while the primary lists no prefix for inbound steps.
	Inbound *inbound.Mirror `json:"inbound,omitempty"`
}

// NewMirror returns what a primary tells of its plan and its steps, which may be nil, in a version up to Version. It returns nil if the
// standby has that already, by its entity tag.
func NewMirror(mode config.Mode, planned *planning.Planned, steps *inbound.Mirror, version int, known string) (mirror *Mirror, etag string) {
	mirror, etag = &Mirror{Version: min(max(version, 1), Version), Mode: mode}, fmt.Sprintf(`"%s"`, mode)
	// A plan made in observe mode has no LSPs on the routers, until it is made again to be enforced.
	hasPlan := planned != nil && !planned.HeldBack && (planned.Enforced || mode != config.Steer)
	if hasPlan {
		etag = fmt.Sprintf(`"%s-%d-%d-%d"`, mode, planned.At.UnixNano(), planned.LSPs.Waiting, cmp.Or(steps, new(inbound.Mirror)).Version)
	}
	if etag == known {
		return nil, etag
	}
	if hasPlan {
		mirror.Plan, mirror.LSPs, mirror.Inbound = steeredOnly(planned.Plan, mirror.Version), planned.LSPs, steps
	}
	return mirror, etag
}

// steeredOnly leaves out what plain BGP routes: a standby of an earlier release steers all that it is sent.
func steeredOnly(whole *optimizer.Plan, version int) *optimizer.Plan {
	if whole.Algorithm != optimizer.Selective {
		return whole
	}
	plan := *whole
	plan.Prefixes, plan.Unplaced = []optimizer.Placement{}, []optimizer.Unplaced{}
	for _, p := range whole.Prefixes {
		switch last := len(plan.Prefixes) - 1; {
		case !whole.Steers(&p):
		case version > 1 || last < 0 || plan.Prefixes[last].Prefix != p.Prefix:
			plan.Prefixes = append(plan.Prefixes, p)
		case p.Rate() > plan.Prefixes[last].Rate():
			plan.Prefixes[last] = p
		}
	}
	for _, u := range whole.Unplaced {
		if u.Way != nil {
			plan.Unplaced = append(plan.Unplaced, u)
		}
	}
	return &plan
}

// Routes is the standby's own learnt state.
type Routes interface {
	Config() *config.Config
	SetPrimaryMode(config.Mode)
}

// Enforcer hands plans to the standby's own guard.
type Enforcer interface {
	Current() *planning.Planned
	Adopt(next *planning.Planned, cause string)
	Restore()
}

// Planner calls Follow when it is asked for a plan.
type Planner interface {
	Replan(cause string)
	ReplanNow(cause string)
	// Watch names the prefixes whose routes matter, with their traffic.
	Watch(iter.Seq2[netip.Prefix, int64])
}

// Standby is what a second instance knows of the first.
type Standby struct {
	// Ask fetches the primary's mirror, or nil if that still has the tag. It is nil on a primary.
	Ask      func(ctx context.Context, etag string) (*Mirror, string, error)
	Routes   Routes
	Enforcer Enforcer
	Planner  Planner
	Alerts   *task.Alerts
	// AdoptSteps, if set, is given the primary's inbound steps.
	AdoptSteps func(*inbound.Mirror)

	mu          sync.Mutex
	unreachable bool
	// mirror is the last answer that had a plan. A primary that has just restarted has none.
	mirror *Mirror
}

// Mirroring reports whether the primary's plans are followed.
func (s *Standby) Mirroring() bool {
	_, mirroring := s.latest()
	return mirroring
}

func (s *Standby) latest() (*Mirror, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.mirror, s.Ask != nil && !s.unreachable
}

// set reports whether it changed anything.
func (s *Standby) set(unreachable bool, mirror *Mirror) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	changed := s.unreachable != unreachable
	if s.unreachable = unreachable; unreachable {
		s.mirror = nil
	} else if mirror != nil && mirror.Plan != nil && mirror.LSPs != nil {
		s.mirror, changed = mirror, true
	}
	return changed
}

// Run polls the primary. The mode last heard stays when it falls silent, so that a kill switch
// thrown there is not undone by its crash.
func (s *Standby) Run(ctx context.Context) {
	if s.Ask == nil {
		return
	}
	var etag string
	var mode config.Mode
	heard := time.Now()
	task.Every(ctx, pollInterval, func() {
		patience := s.Routes.Config().Standby.TakeoverAfter
		ask, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		mirror, tag, err := s.Ask(ask, etag)
		if mirror != nil && (mirror.Version < 1 || mirror.Version > Version || mirror.Mode != config.Steer && mirror.Mode != config.Observe) {
			err = fmt.Errorf("its answer has version %d and mode %q", mirror.Version, mirror.Mode)
		}
		const topic = "the primary is unreachable, so this standby plans"
		switch {
		case err == nil:
			heard, etag = time.Now(), tag
			s.Alerts.Set(topic, nil)
			if mirror != nil && mirror.Mode != mode {
				mode = mirror.Mode
				s.Routes.SetPrimaryMode(mode)
			}
			if s.set(false, mirror) {
				s.Planner.ReplanNow("the primary's plan changed")
			}
		case ctx.Err() == nil && time.Since(heard) >= patience && s.set(true, nil):
			etag = ""
			s.Alerts.Set(topic, err)
			s.Planner.Replan("the primary is unreachable")
		}
	})
}

// Follow hands the primary's plan to our own guard, and reports whether there is a primary to follow.
func (s *Standby) Follow(cause string) bool {
	mirror, mirroring := s.latest()
	if !mirroring {
		return false
	}
	if current := s.Enforcer.Current(); mirror != nil && (current == nil || current.Plan != mirror.Plan) {
		s.Planner.Watch(func(yield func(netip.Prefix, int64) bool) {
			for placement := range mirror.Plan.Steered() {
				if !yield(placement.Prefix, placement.Rate()) {
					return
				}
			}
		})
		if s.AdoptSteps != nil {
			s.AdoptSteps(mirror.Inbound)
		}
		s.Enforcer.Adopt(&planning.Planned{
			Config: s.Routes.Config(), Plan: mirror.Plan, LSPs: mirror.LSPs, At: time.Now(), Enforced: mirror.Mode == config.Steer,
		}, cause)
	}
	s.Enforcer.Restore()
	return true
}
