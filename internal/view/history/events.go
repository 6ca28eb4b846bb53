package history

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/view/status"
)

// keptEvents bounds the memory: with keptShifts each, they take 7 MB.
const keptEvents = 2000

// Note adds an event, and gives it its number and time.
func (h *History) Note(e status.Event) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.note(e)
}

func (h *History) note(e status.Event) {
	e.ID, e.At = h.lastEvent()+1, time.Now()
	if len(h.events) == keptEvents {
		// A plan that is only shown must not push out what happened.
		oldest := max(0, slices.IndexFunc(h.events[:keptEvents/2], func(e status.Event) bool { return e.Kind == status.Planned }))
		h.events = slices.Delete(h.events, oldest, oldest+1)
	}
	h.events = append(h.events, e)
}

func (h *History) lastEvent() int {
	if len(h.events) == 0 {
		return 0
	}
	return h.events[len(h.events)-1].ID
}

// Events lists the recent ones, newest first.
func (h *History) Events() []status.Event {
	h.mu.Lock()
	defer h.mu.Unlock()
	list := append([]status.Event{}, h.events...)
	slices.Reverse(list)
	return list
}

type sessionKey struct {
	edge    string
	address netip.Addr
}

// Sessions notes those that have gone down or come back, and gives each its Since. It calls list under its lock, so that
// a slow caller cannot bring back an older state.
func (h *History) Sessions(list func() []learnt.Session) []learnt.Session {
	h.mu.Lock()
	defer h.mu.Unlock()
	sessions, now := list(), time.Now()
	known := make(map[sessionKey]learnt.Session, len(sessions))
	for i := range sessions {
		s := &sessions[i]
		key := sessionKey{s.Edge, s.Address}
		was, seen := h.sessions[key]
		switch s.Since = cmp.Or(was.Since, now); {
		case s.State == learnt.Unknown && seen: // its router is silent, which is the event
			known[key] = was
			continue
		case !seen || (was.State == learnt.Down) == (s.State == learnt.Down):
		case s.State == learnt.Down:
			s.Since = now
			h.note(sessionEvent(s, status.SessionDown, " went down"))
		default:
			s.Since = now
			h.note(sessionEvent(s, status.SessionUp, " came up"))
		}
		known[key] = *s
	}
	h.sessions = known
	return sessions
}

func sessionEvent(s *learnt.Session, kind status.EventKind, what string) status.Event {
	return status.Event{Kind: kind, Text: s.Name() + what, Router: s.Router, Neighbor: s.Neighbor, Edge: s.Edge}
}
