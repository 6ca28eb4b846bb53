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
	"github.com/mppfd/mppfd/internal/network/igp"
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
	// drainGrace is how long a member that a reload has drained waits for the plan that replaces it. Plain BGP
	// would only send its traffic back to the same edge, or to a full one.
	drainGrace = 10 * time.Second
)

// Routes is what has been learnt.
type Routes interface {
	Snapshot() *learnt.Snapshot
	Table() *rib.Table
}

// Speaker announces.
type Speaker interface {
	// Change takes the steered routes that have changed, with nil for those that are gone. It must not block.
	Change(map[bgp.Path]*bgp.Route)
	// Flush waits until they are sent.
	Flush(context.Context) error
}

// Guard keeps the steered routes true to their exits. A route that it withdraws stays away until
// the planner hands over a plan again, so a flapping exit does not flap the steered route.
type Guard struct {
	log      logrus.FieldLogger
	deadline *task.Deadline
	wake     task.Signal
	// watched holds every prefix that has a steered route or may get one.
	watched atomic.Pointer[map[netip.Prefix]bool]
	marks   atomic.Pointer[marks]
	// waiting counts the prefixes whose hand-back is under way.
	waiting atomic.Int64
	// version counts the changes to where the routes lead traffic, and churn adds up the traffic of each.
	version, churn atomic.Uint64
	// installing counts the plans that the speaker has not been given whole.
	installing atomic.Int64

	// looking guards inForce, the last answer of InForce, which its callers share.
	looking sync.Mutex
	inForce *InForce

	mu    sync.Mutex
	plan  intents
	inbox inbox
	// These are written only by Run, which takes mu to do so.
	routes  int
	steered map[netip.Prefix]steered
	onEdge  map[string]int
	cutTags int
	last    Withdrawal

	// The rest belongs to Run.
	lost map[memberOf]bool
	// changes holds what the speaker has not been told.
	changes map[bgp.Path]*bgp.Route
	backlog []netip.Prefix
	waiters []chan struct{}
	// waits numbers the waits of hand-backs, and over holds those that have just ended.
	waits                 uint64
	shortWait, lastWait   wait
	over                  map[uint64]bool
	withdrawn, handedBack reasons
	assessment            exits.Assessment
	obstacles             map[exit]string
	// cfg is the configuration last seen, drains the tags that it asks for, and graceEnds when its plan is overdue.
	cfg       *config.Config
	igp       *igp.Map
	drains    []drainTag
	graceEnds time.Time
}

// inbox is what has happened since the guard last looked.
type inbox struct {
	prefixes map[netip.Prefix]bool
	// cause is set if the snapshot changed.
	cause string
	// installed holds a channel for each new plan, to close when the speaker has it.
	installed []chan struct{}
	// over holds the waits that have ended. Their prefixes are in prefixes.
	over []uint64
}

// reasons collects prefixes for the log. Those without a reason are not logged.
type reasons map[string][]netip.Prefix

func (r reasons) add(reason string, prefix netip.Prefix) {
	if reason != "" {
		r[reason] = append(r[reason], prefix)
	}
}

// New returns a guard without a plan.
func New(log logrus.FieldLogger, deadline *task.Deadline) *Guard {
	g := &Guard{
		log: log, deadline: deadline, wake: task.NewSignal(), inbox: inbox{prefixes: map[netip.Prefix]bool{}},
		changes: map[bgp.Path]*bgp.Route{}, steered: map[netip.Prefix]steered{}, lost: map[memberOf]bool{}, onEdge: map[string]int{},
		over: map[uint64]bool{}, withdrawn: reasons{}, handedBack: reasons{}, obstacles: map[exit]string{},
	}
	g.watched.Store(new(map[netip.Prefix]bool))
	g.marks.Store(new(marks))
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
	if (*g.watched.Load())[prefix] {
		g.post(func(in *inbox) { in.prefixes[prefix] = true })
	}
}

// CheckAll is called after every change of snapshot.
func (g *Guard) CheckAll(cause string) { g.post(func(in *inbox) { in.cause = cause }) }

// Install hands over a plan, or nil for none. The channel is closed once the speaker has been given all of it.
func (g *Guard) Install(planned *planning.Planned) <-chan struct{} {
	plan, done := intentsOf(planned), make(chan struct{})
	g.installing.Add(1)
	g.post(func(in *inbox) { g.plan, in.installed = plan, append(in.installed, done) })
	return done
}

// Release hands every prefix back to plain BGP, and waits until that is done or ctx ends.
func (g *Guard) Release(ctx context.Context) {
	select {
	case <-g.Install(nil):
	case <-ctx.Done():
	}
	for ctx.Err() == nil && g.Counts().Routes > 0 {
		time.Sleep(10 * time.Millisecond)
	}
}

// Route is a steered route as it is announced.
type Route struct {
	*bgp.Route
	// Edge is empty for a router that originates the prefix.
	Edge, Router string
	// Leaving says that routers are sent it with the least LOCAL_PREF, and that it is about to be withdrawn.
	Leaving bool
}

// Announced returns the steered routes of a prefix. Those that are leaving come last.
func (g *Guard) Announced(prefix netip.Prefix) (routes []Route) {
	g.mu.Lock()
	s := g.steered[prefix]
	g.mu.Unlock()
	for _, m := range s.members {
		routes = append(routes, Route{m.route, m.edge, s.snapshot.Config().Routers[m.real.Router].Name, m.leaving != 0})
	}
	return routes
}

// Counts is how much is announced.
type Counts struct {
	Prefixes, Routes int
	// CutTags counts the entrances and colours that the routes have no room for.
	CutTags int
}

// Counts includes the routes that are leaving.
func (g *Guard) Counts() Counts {
	g.mu.Lock()
	defer g.mu.Unlock()
	return Counts{len(g.steered), g.routes, g.cutTags}
}

// OnEdge counts the steered routes that lead to an edge.
func (g *Guard) OnEdge(edge string) int {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.onEdge[edge]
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
		if g.step(w); len(g.changes) > 0 {
			speaker.Change(g.changes)
			g.changes = map[bgp.Path]*bgp.Route{}
		}
		g.startWaits(ctx, speaker, w.Snapshot().Config().Steering.HandBack)
		g.report()
		g.deadline.Clear()
	}
}

// step does all that is urgent and a slice of the backlog.
func (g *Guard) step(w Routes) {
	g.mu.Lock()
	in, plan := g.inbox, g.plan
	g.inbox = inbox{prefixes: map[netip.Prefix]bool{}}
	g.mu.Unlock()
	v := w.Snapshot()
	if v.Config() != g.cfg {
		g.igp = igp.New(v.Config(), igp.CostedOut)
		if g.cfg, g.drains, g.graceEnds = v.Config(), drainTags(v), time.Now().Add(drainGrace); len(g.steered) > 0 {
			time.AfterFunc(drainGrace, func() { g.CheckAll("the configuration was reloaded") })
		}
	}

	if len(in.installed) > 0 {
		clear(g.lost)
		g.waiters = append(g.waiters, in.installed...)
	}
	if len(in.installed) > 0 || in.cause != "" {
		g.dropDead(v, plan, in.cause)
		g.watch(plan)
		for prefix := range *g.marks.Load() { // the provider that gets them plain may be gone
			in.prefixes[prefix] = true
		}
	}
	if len(g.changes) > 0 && len(in.prefixes) > slice {
		// Those withdrawals must not wait for all these.
		g.post(func(next *inbox) {
			maps.Copy(next.prefixes, in.prefixes)
			next.over = append(next.over, in.over...)
		})
		return
	}
	clear(g.over)
	for _, number := range in.over {
		g.over[number] = true
	}
	for prefix := range in.prefixes {
		g.judge(w, v, prefix, plan[prefix])
	}
	rest := max(0, len(g.backlog)-slice)
	for _, prefix := range g.backlog[rest:] {
		g.judge(w, v, prefix, plan[prefix])
	}
	g.backlog = g.backlog[:rest]
}

// watch puts every prefix that is planned or announced into the backlog. Check hears of each before it is judged.
func (g *Guard) watch(plan intents) {
	watched := make(map[netip.Prefix]bool, len(plan))
	for prefix := range plan {
		watched[prefix] = true
	}
	for prefix := range g.steered {
		watched[prefix] = true
	}
	g.watched.Store(&watched)
	g.backlog = slices.AppendSeq(g.backlog[:0], maps.Keys(watched))
}

// report comes after the speaker has the routes, so that a slow log delays no withdrawal.
func (g *Guard) report() {
	fields := func(reason string, prefixes []netip.Prefix) logrus.FieldLogger {
		return g.log.WithFields(logrus.Fields{"count": len(prefixes), "first": prefixes[0].String(), "reason": reason})
	}
	for reason, prefixes := range g.withdrawn {
		g.noteWithdrawal(reason)
		fields(reason, prefixes).Warn("withdrew steered routes")
	}
	for reason, prefixes := range g.handedBack {
		g.noteWithdrawal(reason)
		fields(reason, prefixes).Info("handing steered routes back")
	}
	clear(g.withdrawn)
	clear(g.handedBack)
	if len(g.backlog) > 0 {
		g.wake.Send()
		return
	}
	for _, done := range g.waiters {
		g.installing.Add(-1)
		close(done)
	}
	g.waiters = nil
}

// Recommended reads the entrance from the route as it is announced: a plan may be only shown, or
// have more entrances than the route has room for.
func (g *Guard) Recommended(v *learnt.Snapshot, neighbor string, prefix netip.Prefix) (edge string) {
	cfg, h, routes := v.Config(), v.Neighbor(neighbor), g.Announced(prefix)
	if len(routes) == 0 || routes[0].Leaving || h == exits.None || cfg.Neighbors[h].HonorsMED == config.MEDIgnored {
		return ""
	}
	for _, s := range cfg.Neighbors[h].Sessions {
		if slices.Contains(routes[0].Tags, tag.Of(cfg).Entrance(s.ID)) {
			if edge != "" && edge != s.Edge {
				return ""
			}
			edge = s.Edge
		}
	}
	return edge
}
