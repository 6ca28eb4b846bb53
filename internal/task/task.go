// Package task holds what the daemon's long-running parts share: wake-ups, deadlines that show when
// a part is stuck, and alerts.
package task

import (
	"context"
	"fmt"
	"time"
)

// Every calls step at each interval until ctx ends.
func Every(ctx context.Context, interval time.Duration, step func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			step()
		case <-ctx.Done():
			return
		}
	}
}

// Paced calls step until ctx ends. It rests for an interval, or for longer if step would take over a tenth of the time.
func Paced(ctx context.Context, interval func() time.Duration, step func()) {
	const restPerWork = 9
	for rest := time.Duration(0); ; {
		select {
		case <-time.After(max(interval(), rest)):
		case <-ctx.Done():
			return
		}
		start := time.Now()
		step()
		rest = restPerWork * time.Since(start)
	}
}

// Recover is deferred, and turns a panic into an error: mppfd's own sessions would go down with the process.
func Recover(err *error, what string) {
	if fault := recover(); fault != nil {
		*err = fmt.Errorf("%s panicked: %v", what, fault)
	}
}

// Signal wakes a goroutine. Those that come while it is busy count as one.
type Signal chan struct{}

// NewSignal returns one that has not been sent.
func NewSignal() Signal { return make(Signal, 1) }

// Send never blocks.
func (s Signal) Send() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Recent remembers when a count last grew.
type Recent struct {
	count uint64
	at    time.Time
}

// Grew takes the count, and reports whether it has grown within a time.
func (r *Recent) Grew(count uint64, within time.Duration) bool {
	if count > r.count {
		r.at = time.Now()
	}
	r.count = count
	return time.Since(r.at) < within
}

// Earliest ignores zero times.
func Earliest(times ...time.Time) (first time.Time) {
	for _, t := range times {
		if !t.IsZero() && (first.IsZero() || t.Before(first)) {
			first = t
		}
	}
	return first
}
