package daemon

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/gaissmai/bart"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/view/status"
)

const mirrorInterval = 250 * time.Millisecond

// standby is what a second instance knows of the first. A primary never mirrors.
type standby struct {
	mu        sync.Mutex
	mirroring bool
	// mirror is the last answer that had a plan. A primary that has just restarted has none.
	mirror *status.Mirror
}

func (s *standby) latest() (*status.Mirror, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.mirror, s.mirroring
}

// set reports whether it changed anything.
func (s *standby) set(mirroring bool, mirror *status.Mirror) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	changed := s.mirroring != mirroring
	if s.mirroring = mirroring; !mirroring {
		s.mirror = nil
	} else if mirror != nil && mirror.Plan != nil && mirror.LSPs != nil {
		s.mirror, changed = mirror, true
	}
	return changed
}

// mirrorPrimary polls the primary. The mode last heard stays when it falls silent, so that a kill
// switch thrown there is not undone by its crash.
func (d *daemon) mirrorPrimary(ctx context.Context) {
	primary := status.Client{Address: d.world.config().Standby.Primary}
	if !primary.Address.IsValid() {
		return
	}
	var etag string
	var mode config.Mode
	heard := time.Now()
	every(ctx, mirrorInterval, func() {
		patience := d.world.config().Standby.TakeoverAfter
		ask, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		mirror, tag, err := status.GetChanged[status.Mirror](ask, primary, "/api/v1/mirror", etag)
		if mirror != nil && (mirror.Version != status.Version || mirror.Mode != config.Steer && mirror.Mode != config.Observe) {
			err = fmt.Errorf("its answer has version %d and mode %q", mirror.Version, mirror.Mode)
		}
		const topic = "the primary is unreachable, so this standby plans"
		switch {
		case err == nil:
			heard, etag = time.Now(), tag
			d.alerts.set(topic, nil)
			if mirror != nil && mirror.Mode != mode {
				mode = mirror.Mode
				d.world.update("the primary's mode is "+string(mode), func() { d.world.primaryMode = mode })
			}
			if d.planner.standby.set(true, mirror) {
				d.planner.triggers.addUrgent("the primary's plan changed")
			}
		case ctx.Err() == nil && time.Since(heard) >= patience && d.planner.standby.set(false, nil):
			etag = ""
			d.alerts.set(topic, err)
			d.planner.triggers.add("the primary is unreachable")
		}
	})
}

// follow hands the primary's plan to our own guard. It writes no LSP: the primary has.
func (p *planner) follow(mirror *status.Mirror, cause string) {
	next := p.current.Load()
	if mirror != nil && (next == nil || next.Plan != mirror.Plan) {
		next = &status.Planned{Config: p.world.config(), Plan: mirror.Plan, LSPs: mirror.LSPs, At: time.Now()}
		destinations := new(bart.Lite)
		for _, placement := range mirror.Plan.Prefixes {
			destinations.Insert(placement.Prefix)
		}
		p.world.destinations.Store(destinations)
		if next.Enforced = mirror.Mode == config.Steer; next.Enforced {
			p.wroteLSPs = true
			p.lsps.Adopt(mirror.LSPs)
		}
		p.publish(next, cause)
	}
	if next != nil && next.Enforced {
		p.guard.install(intentsOf(next))
	}
}
