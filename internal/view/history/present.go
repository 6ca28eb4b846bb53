package history

import (
	"cmp"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/steering/feedback"
	"github.com/mppfd/mppfd/internal/steering/guard"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/optimizer"
)

const (
	// A reader of a network with more than smallPlan placements waits at most patience for a new picture, and then gets the last.
	smallPlan = 1000
	patience  = 50 * time.Millisecond
	// installPatience is how long a picture waits for the guard to announce a new plan.
	installPatience = 5 * time.Second
	// While the routes are still the plan's, the planner gets leastGrace to follow a change by itself, or gracePerWork times
	// as long as it last took.
	leastGrace   = time.Second
	gracePerWork = 3
	// After gathering the routes and traffic for longer than cheap, there is a rest of restPerWork times as long.
	cheap       = 50 * time.Millisecond
	restPerWork = 9
)

// Guard says what is announced.
type Guard interface {
	Version() uint64
	Churn() uint64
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
	// Findings returns what the ports show. It may be nil.
	Findings func() *feedback.Findings

	picture atomic.Pointer[analysis.Picture]

	mu sync.Mutex
	// next is closed when an update that has not yet begun ends. It is nil if no one waits for one.
	next chan struct{}
	// behindSince is when the plan was first seen to lag. It is zero while it does not.
	behindSince time.Time

	// updating guards the rest.
	updating sync.Mutex
	// expected is the picture without what is measured, and findings where that is from.
	expected  *analysis.Picture
	findings  *feedback.Findings
	announced *guard.InForce
	posed     *planning.Planned
	restUntil time.Time
	pace      pace
}

// Picture returns nil before the first plan.
func (p *Present) Picture() *analysis.Picture {
	p.mu.Lock()
	if p.next == nil {
		p.next = make(chan struct{})
		go p.updateInTurn(p.next)
	}
	done := p.next
	p.mu.Unlock()
	var timeout <-chan time.Time
	if last := p.picture.Load(); last != nil && len(last.Plan.Prefixes) > smallPlan {
		timeout = time.After(patience)
	}
	select {
	case <-done:
	case <-timeout:
	}
	return p.picture.Load()
}

func (p *Present) updateInTurn(done chan struct{}) {
	defer close(done)
	defer logPanic(p.Log)
	p.updating.Lock()
	defer p.updating.Unlock()
	p.mu.Lock()
	p.next = nil
	p.mu.Unlock()

	s := p.Analysis()
	if s == nil {
		return
	}
	for start := time.Now(); p.Guard.Installing() && time.Since(start) < installPatience; s = p.Analysis() {
		time.Sleep(time.Millisecond)
	}
	last, announced, posed := p.picture.Load(), p.announced, p.posed
	if last == nil || announced.Version != p.Guard.Version() && (last.Analysis != s || p.pace.due(p.Guard, s.Plan)) {
		defer p.pace.begin(p.Guard)()
		p.announced = p.Guard.InForce()
	}
	p.catchUp(s)
	if last == nil || last.Analysis != s || announced != p.announced || posed != p.posed {
		p.expected, p.findings = analysis.NewPicture(s, p.announced, p.posed), nil
	}
	if p.Findings == nil {
		p.picture.Store(p.expected)
	} else if found := p.Findings(); found != p.findings {
		p.findings = found
		p.picture.Store(p.expected.WithMeasured(found.Measured))
	}
}

// lag returns for how long the routes or the traffic have differed from those of a plan.
func (p *Present) lag(planned *planning.Planned) (_ time.Duration, behind bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if planned.Problem == nil || planned.Seen >= p.Events() {
		p.behindSince = time.Time{}
		return 0, false
	}
	p.behindSince = cmp.Or(p.behindSince, time.Now())
	return time.Since(p.behindSince), true
}

// catchUp gathers the routes and traffic if they are newer than the plan's.
func (p *Present) catchUp(s *analysis.Analysis) {
	lag, behind := p.lag(s.Planned)
	if p.posed != nil && (!behind || p.posed.Seen <= s.Seen) {
		p.posed = nil
	}
	due := lag > max(leastGrace, gracePerWork*s.Took) || s.Enforced && !p.announced.Follows(s.Plan, s.Steered())
	if start := time.Now(); behind && due && (p.posed == nil || p.posed.Seen < p.Events()) && !start.Before(p.restUntil) {
		if p.posed = p.Pose(s.Plan, p.announced.Lacks); time.Since(start) > cheap {
			p.restUntil = time.Now().Add(restPerWork * time.Since(start))
		}
	}
}
