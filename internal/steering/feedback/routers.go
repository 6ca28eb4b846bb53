package feedback

import (
	"cmp"
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/traffic/collector"
)

// Evidence is all that may show which routes the routers have chosen.
type Evidence struct {
	Snapshot *learnt.Snapshot
	Table    *rib.Table
	// Steered has the edges of each prefix that is steered to any.
	Steered map[netip.Prefix][]string
	Strays  []collector.Stray
	// LocRIBs has, for some routers, a test of whether they lack a steered route.
	LocRIBs map[string]func(netip.Prefix) bool
	// Topology is nil unless one is learnt, and fresh.
	Topology *backbone.Topology
}

// Routers finds those that do not follow steered routes. Set Suspensions first. Only Deviations is safe for concurrent use.
type Routers struct {
	Suspensions *Suspensions

	since      map[sighting]time.Time
	deviations atomic.Pointer[[]Deviation]
}

type sighting struct {
	router string
	prefix netip.Prefix
}

// testimony is how a sighting is known.
type testimony struct {
	witness Witness
	// via names the reflector or the edge.
	via string
	// localPref is that of the route which a reflector holds.
	localPref uint32
	// since is zero unless the witness itself knows.
	since time.Time
}

// Deviations is in order of router.
func (r *Routers) Deviations() []Deviation { return *cmp.Or(r.deviations.Load(), new([]Deviation)) }

// Step takes a look.
func (r *Routers) Step(now time.Time, e *Evidence) {
	cfg, seen := e.Snapshot.Config(), e.sightings(now)
	since, lasting := make(map[sighting]time.Time, len(seen)), map[string][]netip.Prefix{}
	for s, t := range seen {
		if since[s] = cmp.Or(r.since[s], t.since, now); now.Sub(since[s]) >= cfg.Checks.Patience {
			lasting[s.router] = append(lasting[s.router], s.prefix)
		}
	}
	r.since = since
	var list []Deviation
	for _, router := range slices.Sorted(maps.Keys(lasting)) {
		first := slices.MinFunc(lasting[router], netip.Prefix.Compare)
		t := seen[sighting{router, first}]
		d := Deviation{Router: router, Prefixes: len(lasting[router]), Example: first, Witness: t.witness, Via: t.via}
		suspects := e.neverFollowed(router, lasting[router], seen, t.witness)
		d.Cause = e.cause(first, t, suspects, e.yieldsElsewhere(sighting{router, first}, seen))
		list = append(list, d)
		for _, edge := range e.harmful(router, suspects) {
			r.Suspensions.Add(now, cfg, problem.Direction{Edge: edge, Back: true}, d.String())
		}
	}
	r.deviations.Store(&list)
}

func (e *Evidence) sightings(now time.Time) map[sighting]testimony {
	v, seen := e.Snapshot, map[sighting]testimony{}
	for _, s := range e.Strays {
		// It must go on: one that has stopped may have been a slow change.
		if _, steered := e.Steered[s.Prefix]; steered && s.Last.Sub(s.First) >= v.Config().Checks.Patience &&
			now.Sub(s.Last) < max(v.Config().Traffic.Collector.Silence, v.Config().Checks.Patience) {
			seen[sighting{s.Router, s.Prefix}] = testimony{witness: FlowExport, via: s.Edge, since: s.First}
		}
	}
	names := routerNames(v)
	// A client that sends hidden routes too has its own at the reflector in any case.
	reflectorsTell := len(v.Reflectors) > 0 && !v.Config().BGP.MeshKeepsBackups && !bool(v.Config().Checks.NoReflectors)
	for prefix := range e.Steered {
		for router, lacks := range e.LocRIBs {
			if lacks(prefix) && !e.isMember(router, prefix) {
				seen[sighting{router, prefix}] = testimony{witness: LocRIB}
			}
		}
		if !reflectorsTell {
			continue
		}
		for _, route := range e.Table.Routes(prefix) {
			attrs := route.Attrs()
			if router := names[attrs.Originator]; attrs.Flags&rib.Reflected != 0 && router != "" && !attrs.Originated() && !e.isMember(router, prefix) {
				seen[sighting{router, prefix}] = testimony{witness: Reflector, via: route.Source.Router, localPref: attrs.LocalPref}
			}
		}
	}
	// What a dead router said last stays, at a reflector or in a BMP feed, until that session times out.
	maps.DeleteFunc(seen, func(s sighting, _ testimony) bool {
		i := v.Router(s.router)
		return i != exits.None && (v.Config().Routers[i].Down || v.Config().Routers[i].Gone)
	})
	return seen
}

// routerNames goes by BGP identifier. That of a router without a session is most likely one of its addresses.
func routerNames(v *learnt.Snapshot) map[uint32]string {
	names := map[uint32]string{}
	for _, r := range v.Config().Routers {
		for _, addr := range [...]netip.Addr{r.Address, r.Loopback, r.RouterID} {
			if addr.Is4() {
				names[binary.BigEndian.Uint32(addr.AsSlice())] = r.Name
			}
		}
	}
	maps.Copy(names, v.Identifiers)
	return names
}

func (e *Evidence) routerOf(edge string) *config.Router {
	if i := e.Snapshot.Edge(edge); i != exits.None {
		return &e.Snapshot.Config().Routers[e.Snapshot.RouterOf(i)]
	}
	return new(config.Router)
}

// isMember reports whether a router holds an exit of a prefix. Its own route then leads the same way.
func (e *Evidence) isMember(router string, prefix netip.Prefix) bool {
	return slices.ContainsFunc(e.Steered[prefix], func(edge string) bool { return e.routerOf(edge).Name == router })
}

// ownRoute returns a router's best exit to a prefix, or nil, and whether plain BGP ranks that with the best of all.
func (e *Evidence) ownRoute(router string, prefix netip.Prefix) (place *exits.Place, best bool) {
	var a exits.Assessment
	e.Snapshot.Assess(prefix, e.Table.Routes(prefix), &a)
	i := slices.IndexFunc(a.Candidates, func(c exits.Candidate) bool { return c.Router == e.Snapshot.Router(router) })
	if i < 0 {
		return nil, false
	}
	return &a.Candidates[i].Place, a.Candidates[i].Rank == a.Candidates[0].Rank
}

// yieldsElsewhere reports whether a router has given up another route of the same session for a steered one, which it would not
// if that session had a weight.
func (e *Evidence) yieldsElsewhere(ignored sighting, seen map[sighting]testimony) bool {
	kept, _ := e.ownRoute(ignored.router, ignored.prefix)
	if kept == nil || seen[ignored].witness == FlowExport { // which says nothing of a prefix without traffic
		return false
	}
	for prefix := range e.Steered {
		if _, ignores := seen[sighting{ignored.router, prefix}]; ignores || e.isMember(ignored.router, prefix) {
			continue
		}
		if own, _ := e.ownRoute(ignored.router, prefix); own != nil && *own == *kept && prefix.Addr().Is4() == ignored.prefix.Addr().Is4() {
			return true
		}
	}
	return false
}

// neverFollowed returns the exits of the ignored prefixes that the router is not seen to follow with any other.
func (e *Evidence) neverFollowed(router string, ignored []netip.Prefix, seen map[sighting]testimony, witness Witness) map[string]bool {
	suspects := map[string]bool{}
	for _, prefix := range ignored {
		for _, edge := range e.Steered[prefix] {
			if e.routerOf(edge).Name != router {
				suspects[edge] = true
			}
		}
	}
	for prefix, edges := range e.Steered {
		if _, ignores := seen[sighting{router, prefix}]; ignores || witness == FlowExport || len(edges) > 1 || !suspects[edges[0]] {
			continue
		}
		if own, _ := e.ownRoute(router, prefix); own != nil || witness == LocRIB {
			delete(suspects, edges[0])
		}
	}
	return suspects
}

// harmful finds the exits for whose sake the other routers withdraw a route that this one needs. It is then left with a worse
// route than under plain BGP, or with none.
func (e *Evidence) harmful(router string, suspects map[string]bool) []string {
	found := map[string]bool{}
	for prefix, edges := range e.Steered {
		if slices.ContainsFunc(edges, func(edge string) bool { return !suspects[edge] }) {
			continue
		}
		if _, best := e.ownRoute(router, prefix); !best {
			for _, edge := range edges {
				found[edge] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}
