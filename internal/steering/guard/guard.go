// Package guard is the only part that announces. It turns the plan into steered routes, and withdraws
// each the moment its exit is gone. It never waits for the planner.
package guard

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
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/steering/tag"
	"github.com/mppfd/mppfd/internal/task"
)

const (
	// slice is how many prefixes of a new plan the guard takes on between two looks at what
	// has changed.
	slice    = 2048
	patience = 10 * time.Second
)

// Routes is what has been learnt.
type Routes interface {
	Snapshot() *learnt.Snapshot
	Table() *rib.Table
}

// Speaker takes the whole wanted set of steered routes, and must not block.
type Speaker interface {
	Steer(map[netip.Prefix]*bgp.Route)
}

// Guard keeps the steered routes true to their exits. A route that it withdraws stays away until
// the planner hands over a plan again, so a flapping exit does not flap the steered route.
type Guard struct {
	log      logrus.FieldLogger
	deadline *task.Deadline
	wake     task.Signal
	intents  atomic.Pointer[intents]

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
	// cause is set if the snapshot changed.
	cause string
	// installed holds a channel for each new plan, to close when the speaker has it.
	installed []chan struct{}
}

// New returns a guard without a plan.
func New(log logrus.FieldLogger, deadline *task.Deadline) *Guard {
	g := &Guard{
		log: log, deadline: deadline, wake: task.NewSignal(), inbox: inbox{prefixes: map[netip.Prefix]bool{}},
		routes: map[netip.Prefix]*bgp.Route{}, details: map[netip.Prefix]steered{},
		dropped: map[netip.Prefix]bool{}, withdrawn: map[string][]netip.Prefix{},
	}
	g.intents.Store(&intents{})
	return g
}

func (g *Guard) post(change func(*inbox)) {
	g.mu.Lock()
	change(&g.inbox)
	g.mu.Unlock()
	g.wake.Send()
}

// Check is called after every change to the routes of a prefix.
func (g *Guard) Check(prefix netip.Prefix) {
	if (*g.intents.Load())[prefix] != nil {
		g.post(func(in *inbox) { in.prefixes[prefix] = true })
	}
}

// CheckAll is called after every change of snapshot.
func (g *Guard) CheckAll(cause string) { g.post(func(in *inbox) { in.cause = cause }) }

// Install hands over a plan, or nil for none. The channel is closed once the speaker has been given all of it.
func (g *Guard) Install(planned *planning.Planned) <-chan struct{} {
	plan, done := intentsOf(planned), make(chan struct{})
	g.post(func(in *inbox) {
		g.intents.Store(&plan)
		in.installed = append(in.installed, done)
	})
	return done
}

// Announced returns the steered route of a prefix, or nil.
func (g *Guard) Announced(prefix netip.Prefix) *bgp.Route {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.routes[prefix]
}

// Counts returns how many routes are steered, and how many tags they had no room for.
func (g *Guard) Counts() (routes, cutTags int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return len(g.routes), g.cutTags
}

// Run works until ctx ends.
func (g *Guard) Run(ctx context.Context, w Routes, speaker Speaker) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-g.wake:
		}
		g.deadline.Set(patience)
		if g.step(w) {
			speaker.Steer(g.routes)
		}
		g.report()
		g.deadline.Clear()
	}
}

// step does all that is urgent and a slice of the backlog, and reports whether a route changed.
func (g *Guard) step(w Routes) (changed bool) {
	g.mu.Lock()
	in, plan := g.inbox, *g.intents.Load()
	g.inbox = inbox{prefixes: map[netip.Prefix]bool{}}
	g.mu.Unlock()
	v := w.Snapshot()

	if len(in.installed) > 0 {
		clear(g.dropped)
		g.waiters = append(g.waiters, in.installed...)
	}
	if len(in.installed) > 0 || in.cause != "" {
		changed = g.dropDead(v, plan, in.cause)
		g.backlog = slices.AppendSeq(g.backlog[:0], maps.Keys(plan))
	}
	if changed && len(in.prefixes) > slice {
		// Those withdrawals must not wait for all these.
		g.post(func(next *inbox) { maps.Copy(next.prefixes, in.prefixes) })
		return true
	}
	for prefix := range in.prefixes {
		changed = g.judge(w, v, prefix, plan[prefix]) || changed
	}
	rest := max(0, len(g.backlog)-slice)
	for _, prefix := range g.backlog[rest:] {
		changed = g.judge(w, v, prefix, plan[prefix]) || changed
	}
	g.backlog = g.backlog[:rest]
	return changed
}

// dropDead is the quick pass over all routes: it needs no look at the table.
func (g *Guard) dropDead(v *learnt.Snapshot, plan intents, cause string) (changed bool) {
	for prefix, s := range g.details {
		is4, source := prefix.Addr().Is4(), s.exit.Route.Source
		switch {
		case !v.Steers(is4) && v.Blocked(is4) == "":
			g.drop(prefix, "the mode is observe")
		case !v.Steers(is4):
			g.drop(prefix, v.Blocked(is4))
		case plan[prefix] == nil:
			g.drop(prefix, "")
		case source.Closed():
			g.drop(prefix, learnt.DescribeSource(v.Config(), source)+" went down")
		case s.snapshot.Config() == v.Config() && v.Unusable(s.exit.Place, is4) != "":
			g.drop(prefix, cause)
		default:
			continue
		}
		changed = true
	}
	return changed
}

// judge brings the steered route of a prefix in line with its intent and its real routes.
func (g *Guard) judge(w Routes, v *learnt.Snapshot, prefix netip.Prefix, in *intent) (changed bool) {
	if in == nil || g.dropped[prefix] {
		return false
	}
	if !v.Steers(prefix.Addr().Is4()) {
		return g.drop(prefix, "")
	}
	v.Assess(prefix, w.Table().Routes(prefix), &g.assessment)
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
func (g *Guard) drop(prefix netip.Prefix, reason string) (wasAnnounced bool) {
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
func (g *Guard) report() {
	for reason, prefixes := range g.withdrawn {
		g.log.WithFields(logrus.Fields{"count": len(prefixes), "first": prefixes[0].String(), "reason": reason}).Warn("withdrew steered routes")
	}
	clear(g.withdrawn)
	if len(g.backlog) > 0 {
		g.wake.Send()
		return
	}
	for _, done := range g.waiters {
		close(done)
	}
	g.waiters = nil
}

// Recommended reads the entrance from the route as it is announced: a plan may be only shown, or
// have more entrances than the route has room for.
func (g *Guard) Recommended(v *learnt.Snapshot, neighbor string, prefix netip.Prefix) (edge string) {
	cfg, h, route := v.Config(), v.Neighbor(neighbor), g.Announced(prefix)
	if route == nil || h == exits.None || cfg.Neighbors[h].HonorsMED == config.MEDIgnored {
		return ""
	}
	tags := tag.Range{ASN: cfg.ASN, Base: cfg.BGP.Communities}
	for _, s := range cfg.Neighbors[h].Sessions {
		if slices.Contains(route.Tags, tags.Entrance(s.ID)) {
			if edge != "" && edge != s.Edge {
				return ""
			}
			edge = s.Edge
		}
	}
	return edge
}
