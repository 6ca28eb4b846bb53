package history

import (
	"cmp"
	"net/netip"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/steering/guard"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/optimizer"
)

const (
	// patience is how long a reader waits for a plan to be announced, or for the routes and traffic to be gathered again.
	patience = 200 * time.Millisecond
	// grace is how long the planner gets to follow a change by itself, while the routes are still the plan's.
	grace = time.Second
	// After gathering that took longer than cheap, there is a rest of restPerWork times as long.
	cheap       = 20 * time.Millisecond
	restPerWork = 9
)

// Guard says what is announced.
type Guard interface {
	Version() uint64
	Installing() bool
	InForce() *guard.InForce
}

// Present keeps the picture of the network as it is now. It works only when asked, and the planner may be far behind it, as while
// lsp.on_change hangs. Set the exported fields first.
type Present struct {
	Log   logrus.FieldLogger
	Guard Guard
	// Analysis returns that of the latest plan, or nil.
	Analysis func() *analysis.Analysis
	// Events and Pose are the planner's.
	Events func() uint64
	Pose   func(latest *optimizer.Plan, unannounced func(netip.Prefix) bool) *planning.Planned

	mu        sync.Mutex
	picture   *analysis.Picture
	announced *guard.InForce
	newer     *planning.Planned

	gathering sync.Mutex
	posed     *planning.Planned
	// behindSince is when the plan was first seen to lag. It is zero while it does not.
	behindSince time.Time
	// done is closed when the gathering that began at began ends. It is nil if there is none.
	done             chan struct{}
	began, restUntil time.Time
}

// Picture returns nil before the first plan.
func (p *Present) Picture() *analysis.Picture {
	for start := time.Now(); p.Guard.Installing() && time.Since(start) < patience; {
		time.Sleep(time.Millisecond)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	s, announced := p.Analysis(), p.announced
	if s == nil {
		return nil
	}
	if announced == nil || announced.Version != p.Guard.Version() {
		announced = p.Guard.InForce()
	}
	newer := p.newerThan(s.Planned, announced, s.Enforced && !announced.Follows(s.Plan, s.Steered()))
	if p.picture == nil || p.picture.Analysis != s || announced != p.announced || newer != p.newer {
		p.picture, p.announced, p.newer = analysis.NewPicture(s, announced, newer), announced, newer
	}
	return p.picture
}

// lag returns for how long the routes or the traffic have differed from those of a plan.
func (p *Present) lag(planned *planning.Planned) (_ time.Duration, behind bool) {
	p.gathering.Lock()
	defer p.gathering.Unlock()
	if p.posed != nil && (p.posed.Seen <= planned.Seen || planned.Problem == nil) {
		p.posed = nil
	}
	if planned.Problem == nil || planned.Seen >= p.Events() {
		p.behindSince = time.Time{}
		return 0, false
	}
	p.behindSince = cmp.Or(p.behindSince, time.Now())
	return time.Since(p.behindSince), true
}

// newerThan returns the routes and traffic if they have changed since a plan was made, or else nil.
func (p *Present) newerThan(planned *planning.Planned, announced *guard.InForce, urgent bool) *planning.Planned {
	lag, behind := p.lag(planned)
	if !behind {
		return nil
	}
	p.gathering.Lock()
	defer p.gathering.Unlock()
	if (urgent || lag > grace) && (p.posed == nil || p.posed.Seen < p.Events()) && p.done == nil && !time.Now().Before(p.restUntil) {
		p.done, p.began = make(chan struct{}), time.Now()
		go p.gather(planned.Plan, announced)
	}
	if done, deadline := p.done, p.began.Add(patience); done != nil {
		p.gathering.Unlock()
		select {
		case <-done:
		case <-time.After(time.Until(deadline)):
		}
		p.gathering.Lock()
	}
	return p.posed
}

func (p *Present) gather(latest *optimizer.Plan, announced *guard.InForce) {
	var posed *planning.Planned
	defer logPanic(p.Log)
	defer func() {
		p.gathering.Lock()
		defer p.gathering.Unlock()
		if took := time.Since(p.began); took > cheap || posed == nil {
			p.restUntil = time.Now().Add(restPerWork * max(took, cheap))
		}
		close(p.done)
		p.posed, p.done = posed, nil
	}()
	posed = p.Pose(latest, announced.Lacks)
}
