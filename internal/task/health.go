package task

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

// Health knows by when each part of the daemon must next show a sign of life.
type Health struct{ deadlines []*Deadline }

// Deadline is one part's. The zero value belongs to no Health.
type Deadline struct {
	name string
	due  atomic.Pointer[time.Time]
}

// Watch adds a part. All are added before any task starts.
func (h *Health) Watch(name string) *Deadline {
	d := &Deadline{name: name}
	h.deadlines = append(h.deadlines, d)
	return d
}

// Set promises another call, or Clear, within a time.
func (d *Deadline) Set(within time.Duration) { d.due.Store(new(time.Now().Add(within))) }

// Clear says that the part is idle.
func (d *Deadline) Clear() { d.due.Store(nil) }

// Check names the parts that are overdue.
func (h *Health) Check() (err error) {
	for _, d := range h.deadlines {
		if due := d.due.Load(); due != nil && time.Now().After(*due) {
			err = errors.Join(err, fmt.Errorf("%s is stuck", d.name))
		}
	}
	return err
}
