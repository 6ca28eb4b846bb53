package planner

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mppfd/mppfd/internal/task"
)

// Triggers collects the reasons to plan again.
type Triggers struct {
	wake task.Signal

	mu          sync.Mutex
	causes      []string
	first, last time.Time
}

// NewTriggers returns an empty list.
func NewTriggers() *Triggers { return &Triggers{wake: task.NewSignal()} }

// Wake has the planner read steering.settle again.
func (t *Triggers) Wake() { t.wake.Send() }

// Replan calls for a plan once changes have settled.
func (t *Triggers) Replan(cause string) {
	const mostCauses = 5
	t.mu.Lock()
	defer t.mu.Unlock()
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
// constant change. It is zero if there is no reason to.
func (t *Triggers) due(settle time.Duration) time.Time {
	const longestWait = 10
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.causes) == 0 {
		return time.Time{}
	}
	return task.Earliest(t.last.Add(settle), t.first.Add(longestWait*settle))
}

func (t *Triggers) take() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	cause := strings.Join(t.causes, "; ")
	t.causes = nil
	return cause
}
