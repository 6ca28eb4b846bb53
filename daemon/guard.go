package daemon

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/bgp"
	"github.com/mppfd/mppfd/internal/routes/exits"
)

const (
	// guardSlice is how many prefixes of a new plan the guard takes on between two looks at what
	// has changed.
	guardSlice    = 2048
	guardPatience = 10 * time.Second
)

// guard keeps the steered routes true to their exits. A route that it withdraws stays away until
// the planner hands over a plan again, so a flapping exit does not flap the steered route.
type guard struct {
	log     logrus.FieldLogger
	pulse   *pulse
	wake    bell
	intents atomic.Pointer[intents]

	mu    sync.Mutex
	inbox inbox
	// routes is written only by run, which takes mu to do so.
	routes  map[netip.Prefix]*bgp.Route
	cutTags int

	// The rest belongs to run.
	details    map[netip.Prefix]steered
	dropped    map[netip.Prefix]bool
	backlog    []netip.Prefix
	waiters    []chan struct{}
	withdrawn  map[string][]netip.Prefix
	assessment exits.Assessment
}

// inbox is what has happened since the guard last looked.
type inbox struct {
	prefixes map[netip.Prefix]bool
	// cause is set if the view changed.
	cause string
	// installed holds a channel for each new plan, to close when the speaker has it.
	installed []chan struct{}
}

func newGuard(log logrus.FieldLogger, pulse *pulse) *guard {
	g := &guard{
		log: log, pulse: pulse, wake: newBell(), inbox: inbox{prefixes: map[netip.Prefix]bool{}},
		routes: map[netip.Prefix]*bgp.Route{}, details: map[netip.Prefix]steered{},
		dropped: map[netip.Prefix]bool{}, withdrawn: map[string][]netip.Prefix{},
	}
	g.intents.Store(&intents{})
	return g
}

func (g *guard) post(change func(*inbox)) {
	g.mu.Lock()
	change(&g.inbox)
	g.mu.Unlock()
	g.wake.ring()
}

// check is called after every change to the routes of a prefix.
func (g *guard) check(prefix netip.Prefix) {
	if (*g.intents.Load())[prefix] != nil {
		g.post(func(in *inbox) { in.prefixes[prefix] = true })
	}
}

// checkAll is called after every change of view.
func (g *guard) checkAll(cause string) { g.post(func(in *inbox) { in.cause = cause }) }

// install hands over a plan. The channel is closed once the speaker has been given all of it.
func (g *guard) install(plan intents) <-chan struct{} {
	done := make(chan struct{})
	g.post(func(in *inbox) {
		g.intents.Store(&plan)
		in.installed = append(in.installed, done)
	})
	return done
}

// announced returns the steered route of a prefix, or nil.
func (g *guard) announced(prefix netip.Prefix) *bgp.Route {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.routes[prefix]
}

func (g *guard) counts() (routes, cutTags int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return len(g.routes), g.cutTags
}

func (g *guard) run(ctx context.Context, w *world, speaker *bgp.Speaker) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-g.wake:
		}
		g.pulse.within(guardPatience)
		if g.step(w) {
			speaker.Steer(g.routes)
		}
		g.report()
		g.pulse.rest()
	}
}

// step does all that is urgent and a slice of the backlog, and reports whether a route changed.
func (g *guard) step(w *world) (changed bool) {
	g.mu.Lock()
	in, plan := g.inbox, *g.intents.Load()
	g.inbox = inbox{prefixes: map[netip.Prefix]bool{}}
	g.mu.Unlock()
	v := w.view()

	if len(in.installed) > 0 {
		clear(g.dropped)
		g.waiters = append(g.waiters, in.installed...)
	}
	if len(in.installed) > 0 || in.cause != "" {
		changed = g.dropDead(v, plan, in.cause)
		g.backlog = slices.AppendSeq(g.backlog[:0], maps.Keys(plan))
	}
	if changed && len(in.prefixes) > guardSlice {
		// Those withdrawals must not wait for all these.
		g.post(func(next *inbox) { maps.Copy(next.prefixes, in.prefixes) })
		return true
	}
	for prefix := range in.prefixes {
		changed = g.judge(w, v, prefix, plan[prefix]) || changed
	}
	rest := max(0, len(g.backlog)-guardSlice)
	for _, prefix := range g.backlog[rest:] {
		changed = g.judge(w, v, prefix, plan[prefix]) || changed
	}
	g.backlog = g.backlog[:rest]
	return changed
}

// dropDead is the quick pass over all routes: it needs no look at the table.
func (g *guard) dropDead(v *view, plan intents, cause string) (changed bool) {
	for prefix, s := range g.details {
		is4, source := prefix.Addr().Is4(), s.exit.Route.Source
		switch {
		case !v.steers(is4) && v.blocked[familyIndex(is4)] == "":
			g.drop(prefix, "the mode is observe")
		case !v.steers(is4):
			g.drop(prefix, v.blocked[familyIndex(is4)])
		case plan[prefix] == nil:
			g.drop(prefix, "")
		case source.Closed():
			g.drop(prefix, describeSource(v.Config(), source)+" went down")
		case s.view.Config() == v.Config() && v.unusable(s.exit.Place, is4) != "":
			g.drop(prefix, cause)
		default:
			continue
		}
		changed = true
	}
	return changed
}

// judge brings the steered route of a prefix in line with its intent and its real routes.
func (g *guard) judge(w *world, v *view, prefix netip.Prefix, in *intent) (changed bool) {
	if in == nil || g.dropped[prefix] {
		return false
	}
	if !v.steers(prefix.Addr().Is4()) {
		return g.drop(prefix, "")
	}
	v.Assess(prefix, w.table.Routes(prefix), &g.assessment)
	s, obstacle := in.realize(v, &g.assessment)
	if obstacle != "" {
		return g.drop(prefix, obstacle)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.cutTags += s.cutTags - g.details[prefix].cutTags
	g.routes[prefix], g.details[prefix] = s.route, s
	return true
}

// drop withdraws a route until the next plan. It is logged if there is a reason.
func (g *guard) drop(prefix netip.Prefix, reason string) (wasAnnounced bool) {
	g.dropped[prefix] = true
	s, wasAnnounced := g.details[prefix]
	if wasAnnounced && reason != "" {
		g.withdrawn[reason] = append(g.withdrawn[reason], prefix)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.cutTags -= s.cutTags
	delete(g.routes, prefix)
	delete(g.details, prefix)
	return wasAnnounced
}

// report comes after the speaker has the routes, so that a slow log delays no withdrawal.
func (g *guard) report() {
	for reason, prefixes := range g.withdrawn {
		g.log.WithFields(logrus.Fields{"count": len(prefixes), "first": prefixes[0].String(), "reason": reason}).Warn("withdrew steered routes")
	}
	clear(g.withdrawn)
	if len(g.backlog) > 0 {
		g.wake.ring()
		return
	}
	for _, done := range g.waiters {
		close(done)
	}
	g.waiters = nil
}
