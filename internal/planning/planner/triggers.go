package planner

import (
	"iter"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gaissmai/bart"

	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/task"
)

// Routes never stand still, and a plan costs as much for one change as for all. So while the routes that have changed carry
// less than lightShare of the traffic, the next plan waits restPerPrefix for each prefix, or restPerWork times as long as
// the last one took, up to longestRest. The guard does not wait.
const (
	lightShare    = 0.02
	restPerPrefix = time.Millisecond
	restPerWork   = 20
	longestRest   = time.Minute
)

// destinations holds the traffic of each prefix that has any. It does not change.
type destinations struct {
	rates bart.Table[int64]
	total int64
}

// Triggers collects the reasons to plan again.
type Triggers struct {
	wake    task.Signal
	watched atomic.Pointer[destinations]
	events  atomic.Uint64

	mu          sync.Mutex
	causes      []string
	first, last time.Time
	// pressing is set by any cause but a light change of routes, and changed is the traffic of those.
	pressing bool
	changed  float64
	// taken is when the last plan was begun, and took how long it took.
	taken time.Time
	took  time.Duration
}

// NewTriggers returns an empty list.
func NewTriggers() *Triggers {
	t := &Triggers{wake: task.NewSignal()}
	t.watched.Store(new(destinations))
	return t
}

// Watch names the prefixes that have traffic. Only routes that overlap them call for a plan.
func (t *Triggers) Watch(flows iter.Seq2[netip.Prefix, int64]) {
	d := new(destinations)
	for prefix, rate := range flows {
		d.rates.Modify(prefix, func(sum int64, _ bool) (int64, bool) { return sum + rate, false })
		d.total += rate
	}
	t.watched.Store(d)
}

// RouteChanged is part of learnt.Planner.
func (t *Triggers) RouteChanged(prefix netip.Prefix, ranksAlike bool) {
	const mostSummed = 256 // a route that covers more is no light change
	d := t.watched.Load()
	if !d.rates.OverlapsPrefix(prefix) {
		return
	}
	if ranksAlike {
		t.add(learnt.RoutesChanged, 0)
		return
	}
	rate, _ := d.rates.LookupPrefix(prefix)
	summed := 0
	for inside, more := range d.rates.Subnets(prefix) {
		if summed++; summed > mostSummed {
			rate = d.total
			break
		}
		if inside != prefix {
			rate += more
		}
	}
	t.add(learnt.RoutesChanged, float64(rate)/float64(max(1, d.total)))
}

// Events counts the causes so far, but for light changes of routes.
func (t *Triggers) Events() uint64 { return t.events.Load() }

// Wake has the planner read steering.settle again.
func (t *Triggers) Wake() { t.wake.Send() }

// Replan calls for a plan once changes have settled.
func (t *Triggers) Replan(cause string) { t.add(cause, 1) }

func (t *Triggers) add(cause string, share float64) {
	const mostCauses = 5
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.changed += share; t.changed >= lightShare && share > 0 {
		t.events.Add(1)
	}
	if t.changed >= lightShare && !t.pressing {
		t.pressing = true
		t.wake.Send()
	}
	if t.last = time.Now(); len(t.causes) == 0 {
		t.first = t.last
		t.wake.Send()
	}
	if len(t.causes) == mostCauses {
		cause = "and more"
	}
	if len(t.causes) <= mostCauses && !slices.Contains(t.causes, cause) {
		t.causes = append(t.causes, cause)
	}
}

// ReplanNow is Replan for a change that is complete in itself, and need not settle.
func (t *Triggers) ReplanNow(cause string) {
	t.Replan(cause)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.first = time.Unix(1, 0)
	t.wake.Send()
}

// due says when to plan: once nothing has happened for settle, or after ten times that under
// constant change, but no later than a plan that is scheduled anyway. It is zero if there is no reason to.
func (t *Triggers) due(settle time.Duration, scheduled time.Time) time.Time {
	const longestWait = 10
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.causes) == 0 {
		return scheduled
	}
	due := task.Earliest(t.last.Add(settle), t.first.Add(longestWait*settle))
	rest := min(max(restPerWork*t.took, time.Duration(t.watched.Load().rates.Size())*restPerPrefix), longestRest)
	if rested := t.taken.Add(rest); !t.pressing && rested.After(due) {
		if due = rested; !scheduled.IsZero() && scheduled.Before(rested.Add(rest/2)) {
			return scheduled // one plan serves both
		}
	}
	return task.Earliest(due, scheduled)
}

func (t *Triggers) rest(took time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.took = took
}

func (t *Triggers) take() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	cause := strings.Join(t.causes, "; ")
	t.causes, t.pressing, t.changed, t.taken = nil, false, 0, time.Now()
	return cause
}
