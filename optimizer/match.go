package optimizer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
)

// matcher matches a Plan with its Problem: it looks up every name, and finds every flow.
type matcher struct {
	*plainbgp.Model
	names *names
	plan  *Plan
	// ways and listed have an entry for each flow.
	ways   []indexed.Way
	listed []bool
	paths  []*indexed.Path
	routes map[routeKey]*indexed.Path
	// sets has the members of each prefix that Selective steers, and unsteered marks those that it lists as unsteered.
	sets      map[int32][]int32
	unsteered []bool
	withWay   map[netip.Prefix]bool
	// missing has the parts of each split flow that are still to come.
	missing map[int][]plainbgp.Part
	// bySource chains the flows of the prefix at hand: the first of each source, then the next.
	bySource, next []int32
	chained        int
	// walked has, by router, the number of the last path that passed it.
	walked []int
	walks  int
}

// routeKey tells that two flows share their slices, so that each path is looked up once.
type routeKey struct {
	routers, links *string
	hops, named    int
	unsteered      bool
}

func newMatcher(b *plainbgp.Model, n *names, plan *Plan) *matcher {
	return &matcher{
		Model: b, names: n, plan: plan, routes: map[routeKey]*indexed.Path{}, walked: make([]int, len(b.Routers)),
		bySource: make([]int32, b.Sources()), chained: None, sets: map[int32][]int32{}, missing: map[int][]plainbgp.Part{},
	}
}

// match matches a plan with a problem, which it validates.
func match(p *Problem, plan *Plan) (*matcher, error) {
	b, n, err := p.prepare()
	if err != nil {
		return nil, err
	}
	r := newMatcher(b, n, plan)
	return r, r.match()
}

func (r *matcher) match() error {
	if r.ways, r.listed = make([]indexed.Way, r.Flows), make([]bool, r.Flows); r.plan == nil {
		return nil
	}
	r.unsteered = make([]bool, len(r.Prefixes))
	// Each prefix belongs to one of two matchers, so they write to different entries.
	var middle netip.Prefix
	if len(r.Prefixes) > 0 {
		middle = r.Prefixes[len(r.Prefixes)/2].Prefix
	}
	upper := newMatcher(r.Model, r.names, r.plan)
	upper.ways, upper.listed, upper.unsteered = r.ways, r.listed, r.unsteered
	var errs [2]error
	together(func() { errs[0] = r.matchHalf(middle, false) }, func() { errs[1] = upper.matchHalf(middle, true) })
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	}
	r.paths = append(r.paths, upper.paths...)
	maps.Copy(r.sets, upper.sets)
	for k := range r.Prefixes {
		for i, f := range r.Prefixes[k].Flows {
			if !r.listed[r.Prefixes[k].First+i] {
				neighbor, router := r.SourceNames(&f)
				return fmt.Errorf("%s: the flow from %q is missing", r.Prefixes[k].Prefix, neighbor+router)
			}
		}
	}
	return nil
}

// matchHalf matches the entries of the prefixes below middle, or with upper the others.
func (r *matcher) matchHalf(middle netip.Prefix, upper bool) error {
	for i := range r.plan.Prefixes {
		if p := &r.plan.Prefixes[i]; p.Prefix.Compare(middle) >= 0 == upper {
			if err := r.matchPlacement(p); err != nil {
				return fmt.Errorf("%s: %w", p.Prefix, err)
			}
		}
	}
	for i := range r.plan.Unplaced {
		if u := &r.plan.Unplaced[i]; u.Prefix.Compare(middle) >= 0 == upper {
			if err := r.matchUnplaced(u); err != nil {
				return fmt.Errorf("%s: %w", u.Prefix, err)
			}
		}
	}
	return nil
}

// find returns the number of a prefix. A plan lists the entries of one prefix together, and the heaviest first.
func (r *matcher) find(prefix netip.Prefix) (int, error) {
	for k := max(r.chained, 0); k <= r.chained+1 && k < len(r.Prefixes); k++ {
		if r.Prefixes[k].Prefix == prefix {
			return k, nil
		}
	}
	k, known := r.names.prefix(prefix)
	if !known {
		return 0, errors.New("the problem has no such prefix")
	}
	return k, nil
}

func (r *matcher) matchUnplaced(u *Unplaced) error {
	k, err := r.find(u.Prefix)
	if err != nil {
		return err
	}
	if u.Way != nil {
		f := u.Flow()
		return r.matchFlow(k, &f, indexed.Way{Exit: int32(r.portNamed(u.Way.Egress, u.Way.EgressRouter)), Excess: true}, false)
	}
	found, err := r.claim(k, u.Neighbor, u.Router, u.Rate, None, false)
	if err != nil {
		return err
	}
	// Selective assumes what the problem does.
	if found.Entrance = None; u.AssumedIngress != "" && r.Prefixes[k].Unsteered == "" && r.plan.Algorithm != Selective {
		found.Entrance = int32(r.portNamed(u.AssumedIngress, ""))
	}
	return nil
}

func (r *matcher) matchPlacement(placement *Placement) error {
	k, err := r.find(placement.Prefix)
	exit, steers := r.portNamed(placement.Egress, placement.EgressRouter), r.plan.Steers(placement)
	switch {
	case err != nil:
		return err
	case exit == None:
		return fmt.Errorf("the exit %q does not exist", placement.Egress+placement.EgressRouter)
	case len(placement.Flows) == 0 && (!steers || r.plan.Algorithm != Selective && !r.hasWay(placement.Prefix)):
		return errors.New("it is placed with no flow")
	case (placement.Steered != nil) != (r.plan.Algorithm == Selective):
		return errors.New("only selective, and that always, says whether it is steered")
	case placement.Steered != nil:
		err = r.matchSet(k, placement)
	}
	for i := 0; err == nil && i < len(placement.Flows); i++ {
		err = r.matchFlow(k, &placement.Flows[i], indexed.Way{Exit: int32(exit)}, !steers)
	}
	return err
}

// hasWay reports whether an unplaced flow to a prefix has one.
func (r *matcher) hasWay(prefix netip.Prefix) bool {
	if r.withWay == nil {
		r.withWay = map[netip.Prefix]bool{}
		for _, u := range r.plan.Unplaced {
			r.withWay[u.Prefix] = r.withWay[u.Prefix] || u.Way != nil
		}
	}
	return r.withWay[prefix]
}

func (r *matcher) matchSet(k int, placement *Placement) error {
	var members []int32
	if len(placement.Exits)+len(placement.ExitRouters) > 0 {
		members = r.members(placement)
	}
	earlier, steered := r.sets[int32(k)]
	switch {
	case *placement.Steered != (members != nil):
		return errors.New("want a set of exits if it is steered, and only then")
	case slices.Contains(members, None):
		return errors.New("a member of its set does not exist")
	case steered && !slices.Equal(earlier, members) || r.unsteered[k] && members != nil:
		return errors.New("it has two sets of exits")
	case members == nil:
		r.unsteered[k] = true
	default:
		r.sets[int32(k)] = members
	}
	return nil
}

func (r *matcher) matchFlow(k int, f *PlacedFlow, way indexed.Way, unsteered bool) (err error) {
	if way.Entrance = int32(r.portNamed(f.Ingress, f.Router)); way.Entrance == None {
		return fmt.Errorf("the entrance %q does not exist", f.Ingress+f.Router)
	}
	if way.Exit == None {
		return errors.New("the exit of an unplaced flow does not exist")
	}
	if way.Path, err = r.routeOf(f, unsteered); err != nil {
		return fmt.Errorf("path %q: %w", f.Path, err)
	}
	if tail := r.Ports[way.Exit].Router; way.Excess && len(f.Path) == 1 && way.Path.Head != tail {
		way.Path = &indexed.Path{Head: way.Path.Head, Tail: tail, Unsteered: true}
	}
	if unsteered && r.Splits(&r.Prefixes[k]) && r.claimPart(k, f, way) {
		return nil
	}
	found, err := r.claim(k, f.Neighbor, f.Router, f.Rate, int(way.Entrance), unsteered)
	if err == nil {
		*found = way
	}
	return err
}

// claimPart reports whether a listed flow is a part of one that plain BGP splits. That is listed once all its parts are.
func (r *matcher) claimPart(k int, f *PlacedFlow, way indexed.Way) bool {
	prefix := &r.Prefixes[k]
	for i := range prefix.Flows {
		flow := prefix.First + i
		if len(r.Parts(flow)) < 2 || r.listed[flow] || r.Entrance[flow] != way.Entrance || int(prefix.Flows[i].Source) != r.sourceNamed(f.Neighbor, f.Router) {
			continue
		}
		missing, begun := r.missing[flow]
		if !begun {
			missing = slices.Clone(r.Parts(flow))
		}
		at := slices.Index(missing, plainbgp.Part{Rate: f.Rate, Exit: way.Exit})
		if at < 0 || way.Path.Head != r.Ports[way.Entrance].Router || way.Path.Tail != r.Ports[way.Exit].Router {
			continue
		}
		way.Split = true
		if r.ways[flow], r.missing[flow] = way, slices.Delete(missing, at, at+1); len(missing) == 1 {
			r.listed[flow] = true
			delete(r.missing, flow)
		}
		return true
	}
	return false
}

// numberOf returns the number of the one name that is set, or None. Routers come after the others.
func (r *matcher) numberOf(others map[string]int, name, router string) int {
	if i, ok := others[name]; ok && router == "" {
		return i
	}
	if i, ok := r.names.routers[router]; ok && name == "" {
		return len(others) + i
	}
	return None
}

func (r *matcher) portNamed(edge, router string) int { return r.numberOf(r.names.edges, edge, router) }

func (r *matcher) sourceNamed(neighbor, router string) int {
	return r.numberOf(r.names.neighbors, neighbor, router)
}

// claim marks a flow of prefix k as listed. Among equals, it takes one that fits the entrance.
func (r *matcher) claim(k int, neighbor, router string, rate int64, entrance int, unsteered bool) (*indexed.Way, error) {
	flows, first := r.Prefixes[k].Flows, r.Prefixes[k].First
	if r.chained != k {
		if r.chained != None {
			for _, f := range r.Prefixes[r.chained].Flows {
				r.bySource[f.Source] = 0
			}
		}
		r.chained, r.next = k, r.next[:0]
		for i, f := range flows {
			r.next = append(r.next, r.bySource[f.Source])
			r.bySource[f.Source] = int32(i + 1)
		}
	}
	best := None
	if source := r.sourceNamed(neighbor, router); source != None {
		bestFit := 0
		for i := int(r.bySource[source]) - 1; i >= 0; i = int(r.next[i]) - 1 {
			if fit := r.fit(k, i, int32(entrance), unsteered); flows[i].Rate == rate && !r.listed[first+i] && !r.ways[first+i].Split && fit > bestFit {
				best, bestFit = first+i, fit
			}
		}
	}
	if best == None {
		return nil, fmt.Errorf("the problem has no flow of %d bit/s from %q, or the plan has it twice", rate, neighbor+router)
	}
	r.listed[best] = true
	return &r.ways[best], nil
}

func (r *matcher) fit(k, i int, entrance int32, plain bool) int {
	// Selective gives a way to just the flows to which plain BGP gives one.
	if r.plan.Algorithm == Selective && len(r.Parts(r.Prefixes[k].First+i)) == 0 {
		if entrance == None {
			return 7
		}
		return 1
	}
	f, unsteered := &r.Prefixes[k].Flows[i], r.Entrance[r.Prefixes[k].First+i]
	switch given := f.IgnoresMED || r.plan.Algorithm == MPPFNI || plain || r.plan.Algorithm == BGP; {
	case given && f.Ingress == unsteered && unsteered == entrance:
		return 6
	case given && f.Ingress == unsteered:
		return 2
	case given && unsteered == entrance:
		return 5
	case given:
		return 3
	}
	return 4
}

func (r *matcher) routeOf(f *PlacedFlow, unsteered bool) (*indexed.Path, error) {
	if len(f.Path) == 0 || len(f.Links) != 0 && len(f.Links) != len(f.Path)-1 {
		return nil, fmt.Errorf("%d routers do not go with %d links", len(f.Path), len(f.Links))
	}
	key := routeKey{routers: &f.Path[0], hops: len(f.Path), named: len(f.Links), unsteered: unsteered}
	if len(f.Links) > 0 {
		key.links = &f.Links[0]
	}
	if route := r.routes[key]; route != nil {
		return route, nil
	}
	route := &indexed.Path{Unsteered: unsteered, Arcs: make([]int32, 0, len(f.Path)-1)}
	r.walks++
	for i, name := range f.Path {
		to, known := r.names.routers[name]
		if !known || r.walked[to] == r.walks {
			return nil, fmt.Errorf("router %q does not exist, or comes twice", name)
		}
		if r.walked[to] = r.walks; i == 0 {
			route.Head, route.Tail = to, to
			continue
		}
		for _, h := range r.IGP.Built[route.Tail] {
			if int(h.To) == to && (len(f.Links) == 0 || f.Links[i-1] == r.Arcs[h.Arc].Link) {
				route.Arcs = append(route.Arcs, h.Arc)
			}
		}
		if len(route.Arcs) != i {
			return nil, fmt.Errorf("it does not name one link from %q to %q", f.Path[i-1], name)
		}
		route.Tail = to
	}
	r.routes[key], r.paths = route, append(r.paths, route)
	return route, nil
}
