// Package learnt holds what the daemon has heard from routers and neighbors, and decides from it
// whether steering is safe at all.
package learnt

import (
	"context"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/bgp"
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/rpki"
	"github.com/mppfd/mppfd/internal/steering/fingerprint"
	"github.com/mppfd/mppfd/internal/steering/tag"
	"github.com/mppfd/mppfd/internal/task"
)

// Guard hears of each change at once. Its methods must not block.
type Guard interface {
	// Check follows every change to the routes of a prefix, and CheckAll every new Snapshot.
	Check(netip.Prefix)
	CheckAll(cause string)
}

// Planner hears of the changes that may call for a new plan. Its methods must not block.
type Planner interface {
	Replan(cause string)
	// RouteChanged says whether a route was replaced by one that BGP ranks alike, which seldom changes a plan.
	RouteChanged(prefix netip.Prefix, ranksAlike bool)
}

// State is all that the daemon has heard: routes, the state of the sessions, and the configuration.
type State struct {
	log     logrus.FieldLogger
	guard   Guard
	planner Planner
	table   rib.Table
	garbage task.Signal
	current atomic.Pointer[Snapshot]

	mu       sync.Mutex
	selector exits.Selector
	sessions map[netip.Addr]bgp.SessionState
	feeds    map[*rib.Source]*feed
	// monitors holds the routers that send post-policy routes by BMP.
	monitors map[string]*monitor
	losses   map[exitID]*loss
	policies policyRecord
	// primaryMode is the mode that a standby last heard from its primary.
	primaryMode config.Mode
}

// feed is an open source.
type feed struct {
	opened time.Time
	// arrived is set once the whole table is thought to be there.
	arrived bool
	// reflects is set once a router has passed on a client's route. Those are not in routes.
	reflects bool
	// garbled is set once BMP has sent prefixes of it that cannot be read.
	garbled bool
	// unreadable counts the routes that are known only by their prefixes. Those are not in routes.
	unreadable int
	// routes counts them by next hop. A session's count of 0 stays, to show that it had some.
	routes map[netip.Addr]int
	total  int
	// firstAS has that of a route for each next hop in routes.
	firstAS map[netip.Addr]uint32
	// fingerprints counts the routes by the policy that they show.
	fingerprints fingerprints
	// checked and checkedTotal are the start of the period over which growth is measured.
	checked      time.Time
	checkedTotal int
}

// New returns a state in which nothing has been heard.
func New(cfg *config.Config, log logrus.FieldLogger, guard Guard, planner Planner) *State {
	st := &State{
		log: log, guard: guard, planner: planner, garbage: task.NewSignal(), selector: *exits.New(cfg),
		sessions: map[netip.Addr]bgp.SessionState{}, feeds: map[*rib.Source]*feed{}, losses: map[exitID]*loss{},
		monitors: map[string]*monitor{},
	}
	st.policies.configure(fingerprint.Of(cfg.AsWritten()))
	st.current.Store(st.newSnapshot())
	return st
}

// Snapshot never waits.
func (st *State) Snapshot() *Snapshot { return st.current.Load() }

// Config returns the configuration in force.
func (st *State) Config() *config.Config { return st.Snapshot().Config() }

// Table returns the routes, for reading.
func (st *State) Table() *rib.Table { return &st.table }

// Ping returns once a change of routes could be taken.
func (st *State) Ping() {
	st.table.Remove(netip.PrefixFrom(netip.IPv4Unspecified(), 0), nil, 0)
	st.mu.Lock()
	defer st.mu.Unlock()
}

// SetPrimaryMode is for a standby, which steers only while its primary does.
func (st *State) SetPrimaryMode(mode config.Mode) {
	st.update("the primary's mode is "+string(mode), func() { st.primaryMode = mode })
}

// update makes a change under the lock, and has the guard and the planner look at everything again.
func (st *State) update(cause string, change func()) {
	st.mu.Lock()
	defer st.mu.Unlock()
	change()
	st.publish(cause)
}

func (st *State) publish(cause string) {
	st.current.Store(st.newSnapshot())
	st.guard.CheckAll(cause)
	st.planner.Replan(cause)
}

// Configure takes a configuration that was reloaded, or of which more has been learnt. Calls must not overlap.
func (st *State) Configure(cfg *config.Config, cause string) {
	selector := exits.New(cfg)
	var inputs map[string]*fingerprint.Inputs
	if cfg.AsWritten() != st.Config().AsWritten() {
		inputs = fingerprint.Of(cfg.AsWritten())
	}
	st.update(cause, func() {
		selector.ROAs, selector.Suspended = st.selector.ROAs, st.selector.Suspended
		if st.selector = *selector; inputs != nil {
			st.policies.configure(inputs)
		}
	})
}

// Suspend names the edges to which nothing may be steered. The map must not change.
func (st *State) Suspend(edges map[string]bool, cause string) {
	st.update(cause, func() { st.selector.Suspended = edges })
}

// ROAsChanged is part of bgp.Listener.
func (st *State) ROAsChanged(roas *rpki.ROAs) {
	st.update("RPKI data changed", func() { st.selector.ROAs = roas })
}

// SessionChanged is part of bgp.Listener.
func (st *State) SessionChanged(addr netip.Addr, state bgp.SessionState) {
	name := describeSession(st.Config(), addr)
	log, cause := st.log.WithFields(logrus.Fields{"session": name, "address": addr.String()}), name+" went down"
	switch {
	case state.Fault != "":
		log.WithField("reason", state.Fault).Error("session refused")
	case state.IPv4 || state.IPv6:
		log.Info("session up")
		cause = name + " came up"
	default:
		log.Warn("session down")
	}
	st.update(cause, func() { st.sessions[addr] = state })
}

func describeSession(cfg *config.Config, addr netip.Addr) string {
	for _, r := range cfg.Routers {
		if r.Address == addr {
			return Session{Router: r.Name}.Name()
		}
	}
	for n, s := range cfg.Sessions() {
		if s.Address == addr {
			return Session{ID: s.ID, Neighbor: n.Name, Edge: s.Edge}.Name()
		}
	}
	return "the session to " + addr.String()
}

// DescribeSource names the session that a source stands for.
func DescribeSource(cfg *config.Config, source *rib.Source) string {
	if source.Peer.IsValid() {
		return describeSession(cfg, source.Peer)
	}
	return Session{Router: source.Router}.Name()
}

// Open is part of rib.Sink.
func (st *State) Open(source *rib.Source) {
	st.update(DescribeSource(st.Config(), source)+" came up", func() {
		st.feeds[source] = &feed{opened: time.Now(), checked: time.Now(), routes: map[netip.Addr]int{}, firstAS: map[netip.Addr]uint32{}}
	})
	for _, fault := range st.Snapshot().withoutAddPath {
		if fault.router == source.Router {
			st.log.WithField("router", source.Router).Error(fault.text)
		}
	}
}

// Close is part of rib.Sink.
func (st *State) Close(source *rib.Source) {
	source.Close()
	st.update(DescribeSource(st.Config(), source)+" went down", func() {
		if delete(st.feeds, source); showsPolicy(source) {
			st.policies.show(source.Router, Shown{})
		}
	})
	st.garbage.Send()
}

// Add is part of rib.Sink.
func (st *State) Add(prefix netip.Prefix, route rib.Route) {
	old, replaced := st.table.Add(prefix, route)
	if replaced && old == route {
		return
	}
	st.mu.Lock()
	st.count(route, 1)
	if replaced {
		st.count(old, -1)
	} else {
		st.countLoss(route, true)
	}
	st.mu.Unlock()
	st.changed(prefix, replaced && ranksAlike(old.Attrs(), route.Attrs()))
}

func ranksAlike(a, b rib.Attrs) bool {
	a.Transitive, a.OriginAS = b.Transitive, b.OriginAS
	return a == b
}

// Remove is part of rib.Sink.
func (st *State) Remove(prefix netip.Prefix, source *rib.Source, pathID uint32) {
	if old, found := st.table.Remove(prefix, source, pathID); found {
		st.mu.Lock()
		st.count(old, -1)
		st.countLoss(old, false)
		st.mu.Unlock()
		st.changed(prefix, false)
	}
}

// RoutesChanged is a cause of plans.
const RoutesChanged = "routes changed"

func (st *State) changed(prefix netip.Prefix, ranksAlike bool) {
	st.guard.Check(prefix)
	st.planner.RouteChanged(prefix, ranksAlike)
}

func (st *State) count(route rib.Route, n int) {
	f := st.feeds[route.Source]
	if f == nil {
		return
	}
	var hop netip.Addr // on mppfd's own sessions the next hop says nothing
	if route.Source.Kind == rib.FromRouter {
		attrs := route.Attrs()
		if attrs.Flags&rib.Unreadable != 0 {
			f.total, f.unreadable = f.total+n, f.unreadable+n
			return
		}
		if hop = attrs.NextHop; attrs.Flags&rib.Reflected != 0 && !route.Source.Peer.IsValid() {
			if f.total += n; !f.reflects {
				f.reflects = true
				st.publish("router " + route.Source.Router + " is a reflector")
			}
			return
		}
		if showsPolicy(route.Source) {
			f.fingerprints.add(shownBy(&attrs, tag.Of(st.selector.Config())), n)
		}
		if attrs.Originated() && !route.Source.Peer.IsValid() {
			f.total += n // one of the AS's own needs no session
			return
		}
	}
	before, seen := f.routes[hop]
	f.routes[hop], f.total = before+n, f.total+n
	if before+n == 0 && hop.IsValid() {
		if place, _ := st.selector.Locate(route.Source, hop, 0); place.Session == nil {
			delete(f.routes, hop) // there is no bound to the next hops that a router may have had
			delete(f.firstAS, hop)
			return
		}
	}
	if !seen {
		f.firstAS[hop] = route.Attrs().FirstAS
	}
	if !seen && hop.IsValid() && hop == route.Source.Peer {
		st.cover(route.Source)
	}
	if hop.IsValid() && seen && (before == 0 || before+n == 0) {
		st.planner.Replan(RoutesChanged) // a router's session may have gone or returned
	}
	if hop.IsValid() && (before == 0 || before+n == 0) && len(st.selector.Config().Inbound.Prefixes) > 0 {
		st.noteProvider(route.Source, hop)
	}
}

// noteProvider tells the guard when a provider's session may have gone or returned, since one must get each prefix plain.
func (st *State) noteProvider(source *rib.Source, hop netip.Addr) {
	if place, _ := st.selector.Locate(source, hop, 0); place.Session != nil && place.Role == config.Provider {
		st.publish("a provider's session on " + place.Session.Edge + " may have gone or returned")
	}
}

// Run notices what time alone brings about.
func (st *State) Run(ctx context.Context) {
	task.Every(ctx, 100*time.Millisecond, func() {
		st.mu.Lock()
		defer st.mu.Unlock()
		st.checkArrivals()
		st.checkMonitors()
		st.checkLosses()
		st.checkPolicies()
	})
}

// Sweep frees the routes of closed sources, once the guard has had its turn.
func (st *State) Sweep(ctx context.Context) {
	task.Every(ctx, time.Second, func() {
		select {
		case <-st.garbage:
			st.table.Sweep()
		default:
		}
	})
}
