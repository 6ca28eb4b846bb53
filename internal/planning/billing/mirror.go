package billing

import (
	"context"
	"time"

	"github.com/mppfd/mppfd/internal/task"
)

// Mirror is what a standby needs to take over with all samples, and the same levels.
type Mirror struct {
	Stored
	Standing
}

// Mirror has the samples from a slot on, the one that is being taken included.
func (a *Accountant) Mirror(first Slot) *Mirror {
	a.mu.Lock()
	defer a.mu.Unlock()
	samples := a.since(first)
	a.meter.peek(samples)
	return &Mirror{Stored{Version, samples}, *a.Standing()}
}

// Follow copies from a primary until ctx ends, whenever following says so.
func (a *Accountant) Follow(ctx context.Context, following func() bool, ask func(ctx context.Context, first Slot) (*Mirror, error)) {
	const patience, grace = 30 * time.Second, 15 * time.Second
	var first Slot
	heard := time.Now()
	task.Every(ctx, time.Second, func() {
		const topic = "this standby does not get the primary's samples"
		if !following() || len(a.daemon.Written().Billing) == 0 {
			first, heard = 0, time.Now()
			a.alerts.Set(topic, nil)
			return
		}
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		mirror, err := ask(ctx, first)
		if err == nil {
			err = a.adopt(mirror)
		}
		if first = 0; err == nil {
			first, heard = SlotAt(time.Now())-2, time.Now()
		}
		if err == nil || time.Since(heard) > grace { // by then it has either taken over, or the primary does not answer this
			a.alerts.Set(topic, err)
		}
	})
}

func (a *Accountant) adopt(m *Mirror) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	added, err := m.addTo(a.ledger)
	if a.unsaved = a.unsaved || added; err == nil && len(m.Statements) > 0 { // a primary that has just started has none
		a.standing.Store(&m.Standing)
	}
	return err
}
