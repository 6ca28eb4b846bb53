package cli

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/task"
)

const (
	maxMonitors = 8
	// maxBehind is how many changes may wait for one monitor.
	maxBehind = 250_000
)

// Monitors takes note of changes for the clients that follow them. No method waits for a client. The zero value has none.
type Monitors struct {
	count atomic.Int32
	mu    sync.Mutex
	list  []*monitor
}

// monitor is one client's subscription.
type monitor struct {
	best, adjIn, sessions bool
	wake                  task.Signal
	// backlog is guarded by the lock of Monitors.
	backlog
}

type backlog struct {
	// prefixes may have another best route, or any may if all is set.
	prefixes map[netip.Prefix]bool
	all      bool
	updates  []update
	states   []stateChange
	// overrun says that updates or states are lost.
	overrun bool
}

type update struct {
	prefix    netip.Prefix
	route     rib.Route
	withdrawn bool
}

type stateChange struct {
	addr netip.Addr
	up   bool
}

func (ms *Monitors) add(m *monitor) bool {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	if len(ms.list) == maxMonitors {
		return false
	}
	ms.list = append(ms.list, m)
	ms.count.Add(1)
	return true
}

func (ms *Monitors) remove(m *monitor) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	ms.list = slices.DeleteFunc(ms.list, func(other *monitor) bool { return other == m })
	ms.count.Add(-1)
}

func (ms *Monitors) take(m *monitor) (taken backlog) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	taken, m.backlog = m.backlog, backlog{}
	return taken
}

func (ms *Monitors) each(note func(*monitor)) {
	if ms.count.Load() == 0 {
		return
	}
	ms.mu.Lock()
	defer ms.mu.Unlock()
	for _, m := range ms.list {
		if note(m); m.overrun || len(m.updates)+len(m.states) > maxBehind {
			m.backlog = backlog{overrun: true}
		}
		if m.overrun || m.all || len(m.prefixes)+len(m.updates)+len(m.states) > 0 {
			m.wake.Send()
		}
	}
}

func (m *monitor) noteBest(prefix netip.Prefix) {
	switch {
	case !m.best || m.all:
	case len(m.prefixes) == maxBehind:
		m.prefixes, m.all = nil, true
	case m.prefixes == nil:
		m.prefixes = map[netip.Prefix]bool{prefix: true}
	default:
		m.prefixes[prefix] = true
	}
}

// BestChanged says that a prefix may have another best route.
func (ms *Monitors) BestChanged(prefix netip.Prefix) {
	ms.each(func(m *monitor) { m.noteBest(prefix) })
}

// PolicyChanged says so of every prefix.
func (ms *Monitors) PolicyChanged() { ms.each(func(m *monitor) { m.all = m.best }) }

// SessionChanged says that a session came up or went down.
func (ms *Monitors) SessionChanged(addr netip.Addr, up bool) {
	ms.each(func(m *monitor) {
		if m.sessions {
			m.states = append(m.states, stateChange{addr, up})
		}
	})
}

func (ms *Monitors) routeChanged(prefix netip.Prefix, route rib.Route, withdrawn bool) {
	ms.each(func(m *monitor) {
		if m.noteBest(prefix); m.adjIn && !route.Source.ByBMP() {
			m.updates = append(m.updates, update{prefix, route, withdrawn})
		}
	})
}
