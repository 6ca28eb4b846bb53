// Package history keeps what is in force now as its readers need it, and the last day: its events, its loads and its changes of plan.
package history

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

const (
	keptChanges, keptShifts = 100, 20
	// keptGone bounds the prefixes that are remembered though they are no longer steered.
	keptGone = 100000
)

// History is safe for concurrent use. The zero value is empty.
type History struct {
	latest latest
	notes  atomic.Pointer[[]string]
	// Loads holds those of the last day.
	Loads Loads

	mu      sync.Mutex
	changes []status.Change
	plans   int
	byCause map[optimizer.Cause]int
	last    map[netip.Prefix]status.Move
	events  []status.Event
	// cause is that of the latest plan.
	cause string
	// sessions holds the state of each, and since when it has had that.
	sessions map[sessionKey]learnt.Session
}

// Record logs one event for a plan that differs from the last.
func (h *History) Record(log logrus.FieldLogger, last, next *planning.Planned, cause string) {
	defer h.latest.prepare(log, next)
	var old *optimizer.Plan
	if last != nil {
		old = last.Plan
	}
	h.mu.Lock()
	h.cause = cause
	h.mu.Unlock()
	shifts := status.Compare(old, next.Plan)
	if len(shifts) == 0 && last != nil {
		return
	}
	change := status.NewChange(time.Now(), cause, shifts, keptShifts)
	if change.Enforced = next.Enforced; !next.Enforced && len(shifts) > 0 {
		h.Note(status.Event{Kind: status.Planned, Text: "in the plan only: " + change.Brief(), Cause: cause, Prefixes: len(shifts), Shifts: change.Shifts})
	}
	log.WithFields(logrus.Fields{
		"cause": cause, "enforced": next.Enforced, "added": change.Added, "removed": change.Removed, "moved": change.Moved, "prefixes": next.Plan.SteeredPrefixes(),
		"heaviest": heaviest(shifts), "edges": edgeChanges(old, next.Plan),
		"offered_bps": next.Plan.Offered, "placed_bps": next.Plan.Placed, "cost": next.Plan.Cost, "took": next.Took.Round(time.Millisecond).String(),
	}).Info("plan changed")

	h.mu.Lock()
	defer h.mu.Unlock()
	if h.plans++; h.last == nil {
		h.last, h.byCause = make(map[netip.Prefix]status.Move, len(shifts)), map[optimizer.Cause]int{}
	}
	h.changes = slices.Insert(h.changes[:min(len(h.changes), keptChanges-1)], 0, change)
	if len(h.last) > next.Plan.SteeredPrefixes()+keptGone {
		maps.DeleteFunc(h.last, func(_ netip.Prefix, move status.Move) bool { return move.To == "" })
	}
	for _, shift := range shifts {
		h.last[shift.Prefix] = status.Move{Shift: shift, At: change.At, Event: cause, Enforced: next.Enforced}
		if shift.Cause != "" {
			h.byCause[shift.Cause]++
		}
	}
}

// Analysis returns that of the current plan, or nil.
func (h *History) Analysis(current func() *planning.Planned) *analysis.Analysis {
	return h.latest.of(current)
}

// Changes lists the recent ones, newest first.
func (h *History) Changes() []status.Change {
	h.mu.Lock()
	defer h.mu.Unlock()
	return append([]status.Change{}, h.changes...)
}

// Tally counts the changes since the start.
func (h *History) Tally() status.Tally {
	h.mu.Lock()
	defer h.mu.Unlock()
	t := status.Tally{Plans: h.plans, Events: h.lastEvent(), Moves: map[optimizer.Cause]int{
		optimizer.CauseLost: 0, optimizer.CauseOverload: 0, optimizer.CauseGain: 0, optimizer.CauseUnneeded: 0,
	}}
	maps.Copy(t.Moves, h.byCause)
	if len(h.changes) > 0 {
		t.Last = new(h.changes[0])
		t.Last.Shifts = nil
	}
	return t
}

// LastMove returns nil for a prefix that was never steered.
func (h *History) LastMove(prefix netip.Prefix) *status.Move {
	h.mu.Lock()
	defer h.mu.Unlock()
	if move, ok := h.last[prefix]; ok {
		return &move
	}
	return nil
}
