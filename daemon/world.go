package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gaissmai/bart"
	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/bgp"
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/rpki"
)

// world is all that the daemon has heard: routes, the state of the sessions, and the configuration.
// It tells the guard of each change at once, and the planner by way of triggers.
type world struct {
	log      logrus.FieldLogger
	guard    *guard
	triggers *triggers
	table    rib.Table
	garbage  bell
	// destinations holds the prefixes that have traffic. Only routes that overlap them call for a plan.
	destinations atomic.Pointer[bart.Lite]
	current      atomic.Pointer[view]

	mu       sync.Mutex
	selector exits.Selector
	sessions map[netip.Addr]bgp.SessionState
	feeds    map[*rib.Source]*feed
	// monitors holds the routers that send post-policy routes by BMP.
	monitors map[string]*monitor
	losses   map[exitID]*loss
	// primaryMode is the mode that a standby last heard from its primary.
	primaryMode config.Mode
}

// feed is an open source.
type feed struct {
	opened time.Time
	// arrived is set once the whole table is thought to be there.
	arrived bool
	// routes counts them by next hop. A count of 0 stays, to show that a session had some.
	routes map[netip.Addr]int
	total  int
	// checked and checkedTotal are the start of the period over which growth is measured.
	checked      time.Time
	checkedTotal int
}

func newWorld(cfg *config.Config, log logrus.FieldLogger, guard *guard, triggers *triggers) *world {
	w := &world{
		log: log, guard: guard, triggers: triggers, garbage: newBell(), selector: *exits.New(cfg),
		sessions: map[netip.Addr]bgp.SessionState{}, feeds: map[*rib.Source]*feed{}, losses: map[exitID]*loss{},
		monitors: map[string]*monitor{},
	}
	w.destinations.Store(new(bart.Lite))
	w.current.Store(w.newView())
	return w
}

func (w *world) view() *view { return w.current.Load() }

func (w *world) config() *config.Config { return w.view().Config() }

// update makes a change under the lock, and has the guard and the planner look at everything again.
func (w *world) update(cause string, change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
	w.publish(cause)
}

func (w *world) publish(cause string) {
	w.current.Store(w.newView())
	w.guard.checkAll(cause)
	w.triggers.add(cause)
}

func (w *world) configure(cfg *config.Config) {
	selector := exits.New(cfg)
	w.update("the configuration was reloaded", func() {
		selector.ROAs = w.selector.ROAs
		w.selector = *selector
	})
	w.triggers.wake.ring() // the planner may be waiting out the old steering.settle
}

// ROAsChanged is part of bgp.Listener.
func (w *world) ROAsChanged(roas *rpki.ROAs) {
	w.update("RPKI data changed", func() { w.selector.ROAs = roas })
}

// SessionChanged is part of bgp.Listener.
func (w *world) SessionChanged(addr netip.Addr, state bgp.SessionState) {
	name := describeSession(w.config(), addr)
	log, cause := w.log.WithFields(logrus.Fields{"session": name, "address": addr.String()}), name+" went down"
	switch {
	case state.Fault != "":
		log.WithField("reason", state.Fault).Error("session refused")
	case state.IPv4 || state.IPv6:
		log.Info("session up")
		cause = name + " came up"
	default:
		log.Warn("session down")
	}
	w.update(cause, func() { w.sessions[addr] = state })
}

func describeSession(cfg *config.Config, addr netip.Addr) string {
	for _, r := range cfg.Routers {
		if r.Address == addr {
			return "the session to router " + r.Name
		}
	}
	for n, s := range cfg.Sessions() {
		if s.Address == addr {
			return fmt.Sprintf("session %d (%s at %s)", s.ID, n.Name, s.Edge)
		}
	}
	return "the session to " + addr.String()
}

func describeSource(cfg *config.Config, source *rib.Source) string {
	if source.Peer.IsValid() {
		return describeSession(cfg, source.Peer)
	}
	return "the session to router " + source.Router
}

// Open is part of rib.Sink.
func (w *world) Open(source *rib.Source) {
	w.update(describeSource(w.config(), source)+" came up", func() {
		w.feeds[source] = &feed{opened: time.Now(), checked: time.Now(), routes: map[netip.Addr]int{}}
	})
	for _, fault := range w.view().blindRouters {
		if fault.router == source.Router {
			w.log.WithField("router", source.Router).Error(fault.text)
		}
	}
}

// Complete is part of rib.Sink.
func (w *world) Complete(source *rib.Source) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if f := w.feeds[source]; f != nil && !f.arrived {
		w.arrive(source, f)
	}
}

func (w *world) arrive(source *rib.Source, f *feed) {
	f.arrived = true
	name := describeSource(w.selector.Config(), source)
	w.log.WithFields(logrus.Fields{"session": name, "routes": f.total}).Info("table arrived")
	w.publish(name + " came up")
}

// Close is part of rib.Sink.
func (w *world) Close(source *rib.Source) {
	source.Close()
	w.update(describeSource(w.config(), source)+" went down", func() { delete(w.feeds, source) })
	w.garbage.ring()
}

// Add is part of rib.Sink.
func (w *world) Add(prefix netip.Prefix, route rib.Route) {
	old, replaced := w.table.Add(prefix, route)
	if replaced && old == route {
		return
	}
	w.mu.Lock()
	w.count(route, 1)
	if replaced {
		w.count(old, -1)
	}
	w.mu.Unlock()
	w.changed(prefix)
}

// Remove is part of rib.Sink.
func (w *world) Remove(prefix netip.Prefix, source *rib.Source, pathID uint32) {
	if old, found := w.table.Remove(prefix, source, pathID); found {
		w.mu.Lock()
		w.count(old, -1)
		w.countLoss(old)
		w.mu.Unlock()
		w.changed(prefix)
	}
}

const routesChanged = "routes changed"

func (w *world) changed(prefix netip.Prefix) {
	w.guard.check(prefix)
	if w.destinations.Load().OverlapsPrefix(prefix) {
		w.triggers.add(routesChanged)
	}
}

func (w *world) count(route rib.Route, n int) {
	f := w.feeds[route.Source]
	if f == nil {
		return
	}
	var hop netip.Addr // on mppfd's own sessions the next hop says nothing
	if route.Source.Kind == rib.FromRouter {
		hop = route.Attrs().NextHop
	}
	before, seen := f.routes[hop]
	f.routes[hop], f.total = before+n, f.total+n
	if hop.IsValid() && seen && (before == 0 || before+n == 0) {
		w.triggers.add(routesChanged) // a router's session may have gone or returned
	}
}

// run notices what time alone brings about.
func (w *world) run(ctx context.Context) {
	every(ctx, 100*time.Millisecond, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.checkArrivals()
		w.checkMonitors()
		w.checkLosses()
	})
}

// checkArrivals stands in for End-of-RIB, which many routers send only under graceful restart. A
// table has arrived when it has all but stopped growing; a full table never stops changing.
func (w *world) checkArrivals() {
	const settlesOfQuiet, growth = 3, 1000
	steering := &w.selector.Config().Steering
	for source, f := range w.feeds {
		switch {
		case f.arrived:
		case time.Since(f.opened) > steering.StartupTimeout:
			w.arrive(source, f)
		case f.total-f.checkedTotal > f.total/growth:
			f.checked, f.checkedTotal = time.Now(), f.total
		case time.Since(f.checked) > settlesOfQuiet*steering.Settle:
			w.arrive(source, f)
		}
	}
}

// sweep frees the routes of closed sources, once the guard has had its turn.
func (w *world) sweep(ctx context.Context) {
	every(ctx, time.Second, func() {
		select {
		case <-w.garbage:
			w.table.Sweep()
		default:
		}
	})
}
