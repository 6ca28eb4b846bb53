package history

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/guard"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

const (
	lookInterval = 50 * time.Millisecond
	// Sessions are looked at after each cause for a plan, and routes once they stand still, but both at least this often.
	// Routes wait longer while a plan is on its way.
	longestWait = time.Second
)

// Watcher notes what happens to a daemon. Set the exported fields, then call Run.
type Watcher struct {
	*History
	Log     logrus.FieldLogger
	Present *Present
	// Current returns the latest plan, or nil.
	Current func() *planning.Planned
	List    func() []learnt.Session
	Role    func() status.Role
	// Idle says why nothing is steered, or returns "".
	Idle func() string

	role                 status.Role
	steering, hasSteered bool
	causes, version      uint64
	listed, stood        time.Time
	announced            *guard.InForce
	plan                 *optimizer.Plan
	pace                 pace
	// stopped is why steering has just stopped, until the routes have followed.
	stopped string
}

// Run works until ctx ends.
func (w *Watcher) Run(ctx context.Context) {
	w.role, w.announced = w.Role(), &guard.InForce{}
	w.Note(status.Event{Kind: status.Started, Text: "the daemon started"})
	task.Every(ctx, lookInterval, func() {
		defer logPanic(w.Log)
		if causes := w.Present.Events(); causes != w.causes || time.Since(w.listed) > longestWait {
			w.causes, w.listed = causes, time.Now()
			w.Sessions(w.List)
		}
		if w.watchSteering(); w.Current() != nil {
			w.Present.lag(w.Current()) // so that it counts from the change, and not from the next reader
		}
		version := w.Present.Guard.Version()
		still, wait := version == w.version, longestWait
		if w.Present.Guard.Installing() {
			still, wait = false, installPatience
		}
		if version != w.announced.Version && (still || time.Since(w.stood) > wait) {
			w.noteMoves(w.Current())
		}
		if w.version = version; version == w.announced.Version {
			w.stood = time.Now()
		}
	})
}

// RecordLoads works until ctx ends. It runs apart from Run, since a picture can take seconds.
func (w *Watcher) RecordLoads(ctx context.Context) {
	task.Every(ctx, time.Second, func() {
		defer logPanic(w.Log)
		if current := w.Current(); current == nil || !current.Config.HTTP.IsValid() {
			return
		}
		if picture := w.Present.Picture(); picture != nil {
			w.Loads.Add(time.Now(), picture.Usage)
		}
	})
}

func (w *Watcher) watchSteering() {
	if role := w.Role(); role != w.role {
		text := "this standby follows its primary again"
		if w.role = role; role == status.Acting {
			text = "the primary is unreachable, so this standby plans"
		}
		w.Note(status.Event{Kind: status.RoleChanged, Text: text})
	}
	switch idle := w.Idle(); {
	case w.steering == (idle == ""):
	case w.steering:
		w.steering, w.stopped = false, idle
		w.Sessions(w.List) // the cause comes first
		w.Note(status.Event{Kind: status.SteeringStopped, Text: "steering stopped", Cause: idle})
	default:
		text := "steering began"
		if w.hasSteered {
			text = "steering resumed"
		}
		w.steering, w.hasSteered, w.stopped = true, true, ""
		w.Note(status.Event{Kind: status.SteeringBegan, Text: text})
	}
}

// noteMoves compares the routes that are announced with the earlier ones: a plan may never have been in force, or only in part.
func (w *Watcher) noteMoves(current *planning.Planned) {
	if current == nil || !w.pace.due(w.Present.Guard, current.Plan) {
		return
	}
	defer w.pace.begin(w.Present.Guard)()
	last, next := w.announced, w.Present.Guard.InForce()
	meant := *next.Meant
	var causes []string
	if next.Last.Version > last.Version {
		causes = append(causes, next.Last.Reason)
	}
	if current.Enforced && current.Plan != w.plan {
		w.mu.Lock()
		if w.plan, meant.Moves = current.Plan, current.Plan.Moves; len(causes) == 0 || !strings.Contains(w.cause, causes[0]) {
			causes = append(causes, w.cause)
		} else {
			causes[0] = w.cause
		}
		w.mu.Unlock()
	}
	w.announced = next
	if shifts := status.Compare(last.Meant, &meant); len(shifts) > 0 {
		change := status.NewChange(time.Time{}, "", shifts, keptShifts)
		cause := cmp.Or(w.stopped, strings.Join(causes, "; "), "the plan was put into force")
		w.Note(status.Event{Kind: status.Moved, Text: change.Brief(), Cause: cause, Prefixes: len(shifts), Shifts: change.Shifts})
	}
}
