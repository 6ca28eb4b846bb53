package bgp

import (
	"cmp"
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mppfd/mppfd/bgp/internal/cli"
	"github.com/mppfd/mppfd/bgp/internal/plain"
	"github.com/mppfd/mppfd/internal/network/igp"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/rpki"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

// lockSlice is how many queue entries are made at a time under outbound's lock, for which a withdrawal may have to wait.
const lockSlice = 2048

// outbound holds the routes that may be sent, and the sessions' queues. A prefix's steered routes hide its best route.
type outbound struct {
	mu sync.Mutex
	// steered holds each prefix's members in the order of their ids. The slices do not change.
	steered  map[netip.Prefix][]*outRoute
	best     map[netip.Prefix]*outRoute
	policies map[netip.Addr]*exportPolicy
	up       map[uint32]*adjacency
	// marking counts the changes of steered routes that are not yet in every queue.
	marking int
	// progress is closed when Flush should look again, and is nil if no one waits.
	progress chan struct{}
	monitors *cli.Monitors
	// distances is set before any policy is.
	distances atomic.Pointer[igp.Map]
}

// outRoute is a route before export. It does not change.
type outRoute struct {
	*Route
	// from is nil for a steered route, which has id and since.
	from  *rib.Source
	id    uint32
	since time.Time
}

func newOutbound() outbound {
	return outbound{steered: map[netip.Prefix][]*outRoute{}, best: map[netip.Prefix]*outRoute{}, up: map[uint32]*adjacency{}}
}

// steer changes the paths that are named and, with whole, withdraws all others.
func (o *outbound) steer(routes map[Path]*Route, whole bool) {
	var changed [steeredNew + 1][]Path
	now := time.Now()
	set := func(path Path, route *Route) {
		members := o.steered[path.Prefix]
		at, found := slices.BinarySearchFunc(members, path.ID, func(m *outRoute, id uint32) int { return cmp.Compare(m.id, id) })
		if !found && route == nil || found && members[at].equal(route) {
			return
		}
		lane, rest := steeredNew, members[at:]
		if found {
			// A route whose exit changed may be pointing at a dead one.
			if rest = rest[1:]; route == nil || route.NextHop != members[at].NextHop {
				lane = steeredGone
			}
		}
		next := slices.Clone(members[:at])
		if route != nil {
			next = append(next, &outRoute{Route: route, id: path.ID, since: now})
		}
		if o.steered[path.Prefix] = append(next, rest...); len(next)+len(rest) == 0 {
			delete(o.steered, path.Prefix)
		}
		changed[lane] = append(changed[lane], path)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if whole {
		for prefix, members := range o.steered {
			for _, m := range members {
				if path := (Path{prefix, m.id}); routes[path] == nil {
					set(path, nil)
				}
			}
		}
	}
	for path, route := range routes {
		set(path, route)
	}
	o.marking++
	o.enqueue(changed[steeredGone], steeredGone)
	o.mu.Unlock()
	slices.SortFunc(changed[steeredNew], func(a, b Path) int { return a.Prefix.Compare(b.Prefix) }) // a set goes in one batch
	o.mu.Lock()
	o.enqueue(changed[steeredNew], steeredNew)
	o.marking--
	o.progressed()
}

// enqueue tells every session of paths. It is called with the lock held, and lets go of it now and then.
func (o *outbound) enqueue(paths []Path, lane laneID) {
	made := 0
	for i, path := range paths {
		if made >= lockSlice && path.Prefix != paths[i-1].Prefix {
			made = 0
			o.yield()
		}
		o.monitors.BestChanged(path.Prefix)
		for _, a := range o.up {
			a.enqueue(path, lane, false)
			made++
		}
	}
}

func (o *outbound) yield() {
	o.mu.Unlock()
	o.mu.Lock() // a goroutine that has waited for long gets it first
}

// route returns what a session is to have under a path, before export. It is called with the lock held.
func (o *outbound) route(a *adjacency, path Path) *outRoute {
	members := o.steered[path.Prefix]
	if a.takesSets(path.Prefix) {
		if i := slices.IndexFunc(members, func(m *outRoute) bool { return m.id == path.ID }); i >= 0 {
			return members[i]
		}
		return nil
	}
	if len(members) > 0 {
		return members[0]
	}
	// GoBGP may not yet know that its session is gone.
	if best := o.best[path.Prefix]; best != nil && !best.from.Closed() {
		return best
	}
	return nil
}

// enqueueAll tells a session of every route. It is sent again what it already has only in the forced families.
func (o *outbound) enqueueAll(a *adjacency) {
	o.mu.Lock()
	defer o.mu.Unlock()
	forced, n := a.queue.forced, 0
	a.queue.forced, a.queue.stale, a.queue.walking = 0, false, true
	add := func(path Path, lane laneID) {
		a.enqueue(path, lane, forced&wire.FamilyOf(path.Prefix.Addr()) != 0)
		if n++; n%lockSlice == 0 {
			o.yield()
		}
	}
	for prefix, members := range o.steered {
		for _, m := range members {
			add(Path{prefix, m.id}, steeredNew)
		}
	}
	a.queue.walking = false
	o.progressed()
	for prefix := range o.best {
		add(Path{Prefix: prefix}, plainNew)
	}
}

func (o *outbound) join(a *adjacency) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.up[a.serial] = a
	a.queue.requestAll()
}

func (o *outbound) leave(a *adjacency) {
	o.mu.Lock()
	defer o.mu.Unlock()
	delete(o.up, a.serial)
	o.progressed()
}

// refresh answers a ROUTE-REFRESH.
func (o *outbound) refresh(a *adjacency, family wire.Families) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if a.queue.forced |= family; family != 0 {
		a.queue.requestAll()
	}
}

func (o *outbound) setPolicies(policies map[netip.Addr]*exportPolicy) {
	o.mu.Lock()
	old := o.policies
	o.policies = policies
	up := slices.Collect(maps.Values(o.up))
	o.mu.Unlock()
	for _, a := range up {
		if addr := a.peer.Address; !reflect.DeepEqual(old[addr], policies[addr]) {
			o.mu.Lock()
			a.queue.requestAll()
			o.mu.Unlock()
		}
	}
}

func (o *outbound) hasNeighbors() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, p := range o.policies {
		if p.neighbor != nil {
			return true
		}
	}
	return false
}

// unsent returns nil if every router has been written its steered routes, or else a channel to wait on.
func (o *outbound) unsent() <-chan struct{} {
	o.mu.Lock()
	defer o.mu.Unlock()
	busy := o.marking > 0
	for _, a := range o.up {
		busy = busy || a.peer.router != "" && a.queue.holdsSteered()
	}
	if !busy {
		return nil
	}
	if o.progress == nil {
		o.progress = make(chan struct{})
	}
	return o.progress
}

func (o *outbound) progressed() {
	if o.progress != nil {
		close(o.progress)
		o.progress = nil
	}
}

// results is the Speaker as a plain.Listener.
type results struct{ *Speaker }

func (r results) ROAsChanged(roas *rpki.ROAs) {
	r.roas.Store(roas)
	r.listener.ROAsChanged(roas)
}

func (r results) BestChanged(prefixes []wire.Path, best *plain.Route) {
	o, lane := &r.out, plainGone
	paths := make([]Path, len(prefixes))
	o.mu.Lock()
	defer o.mu.Unlock()
	route := r.outRouteOf(best)
	for i, p := range prefixes {
		if paths[i].Prefix = p.Prefix; route == nil {
			delete(o.best, p.Prefix)
		} else {
			o.best[p.Prefix], lane = route, plainNew
		}
	}
	o.enqueue(paths, lane)
}

// outRouteOf returns nil for a route whose session is gone. It is called with the lock held.
func (r results) outRouteOf(best *plain.Route) *outRoute {
	if best == nil || r.out.up[best.Serial] == nil {
		return nil
	}
	from := r.out.up[best.Serial]
	attrs, err := rib.ParseAttrs(best.Attrs)
	if err != nil {
		return nil
	}
	route := &Route{Real: attrs, NextHop: best.NextHop, LocalPref: attrs.LocalPref}
	if from.peer.router == "" {
		route.NextHop = from.peer.Address
	}
	for t := range attrs.Tags() {
		if r.tags.Contains(t) {
			route.Tags = append(route.Tags, t)
		}
	}
	return &outRoute{Route: route, from: from.source}
}

func (r results) BestLost() {
	o := &r.out
	o.mu.Lock()
	lost := o.best
	o.best = map[netip.Prefix]*outRoute{}
	o.mu.Unlock()
	paths := make([]Path, 0, len(lost))
	for prefix := range lost {
		paths = append(paths, Path{Prefix: prefix})
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.enqueue(paths, plainGone)
}
