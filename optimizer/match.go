package optimizer

import (
	"errors"
	"fmt"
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
	// bySource chains the flows of the prefix at hand: the first of each source, then the next.
	bySource, next []int32
	chained        int
}

// routeKey tells that two flows share their slices, so that each path is looked up once.
type routeKey struct {
	routers, links *string
	hops, named    int
}

func newMatcher(b *plainbgp.Model, n *names, plan *Plan) *matcher {
	return &matcher{
		Model: b, names: n, plan: plan, routes: map[routeKey]*indexed.Path{},
		bySource: make([]int32, b.Sources()), chained: None,
	}
}

// match matches a plan with a problem, which it validates.
func match(p *Problem, plan *Plan) (*matcher, error) {
	n, err := p.validate()
	if err != nil {
		return nil, err
	}
	r := newMatcher(plainbgp.New(p.index()), n, plan)
	return r, r.match()
}

func (r *matcher) match() error {
	if r.ways, r.listed = make([]indexed.Way, r.Flows), make([]bool, r.Flows); r.plan == nil {
		return nil
	}
	for i := range r.plan.Prefixes {
		if err := r.matchPlacement(&r.plan.Prefixes[i]); err != nil {
			return fmt.Errorf("%s: %w", r.plan.Prefixes[i].Prefix, err)
		}
	}
	for _, u := range r.plan.Unplaced {
		k, known := r.names.prefixes[u.Prefix]
		if !known {
			return fmt.Errorf("%s: the problem has no such prefix", u.Prefix)
		}
		found, err := r.claim(k, u.Neighbor, u.Router, u.Rate, None)
		if err != nil {
			return fmt.Errorf("%s: %w", u.Prefix, err)
		}
		if found.Entrance = None; u.AssumedIngress != "" && r.Prefixes[k].Unsteered == "" {
			found.Entrance = int32(r.portNamed(u.AssumedIngress, ""))
		}
	}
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

func (r *matcher) matchPlacement(placement *Placement) error {
	k, known := r.names.prefixes[placement.Prefix]
	exit := r.portNamed(placement.Egress, placement.EgressRouter)
	switch {
	case !known:
		return errors.New("the problem has no such prefix")
	case exit == None:
		return fmt.Errorf("the exit %q does not exist", placement.Egress+placement.EgressRouter)
	case len(placement.Flows) == 0:
		return errors.New("it is placed with no flow")
	}
	for i := range placement.Flows {
		f := &placement.Flows[i]
		entrance := r.portNamed(f.Ingress, f.Router)
		if entrance == None {
			return fmt.Errorf("the entrance %q does not exist", f.Ingress+f.Router)
		}
		route, err := r.routeOf(f)
		if err != nil {
			return fmt.Errorf("path %q: %w", f.Path, err)
		}
		found, err := r.claim(k, f.Neighbor, f.Router, f.Rate, entrance)
		if err != nil {
			return err
		}
		*found = indexed.Way{Path: route, Entrance: int32(entrance), Exit: int32(exit)}
	}
	return nil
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
func (r *matcher) claim(k int, neighbor, router string, rate int64, entrance int) (*indexed.Way, error) {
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
			if fit := r.fit(k, i, int32(entrance)); flows[i].Rate == rate && !r.listed[first+i] && fit > bestFit {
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

func (r *matcher) fit(k, i int, entrance int32) int {
	f, unsteered := &r.Prefixes[k].Flows[i], r.Entrance[r.Prefixes[k].First+i]
	switch given := f.IgnoresMED || r.plan.Algorithm == MPPFNI || r.plan.Algorithm == BGP; {
	case given && f.Ingress == unsteered && unsteered == entrance:
		return 5
	case given && f.Ingress == unsteered:
		return 1
	case given && unsteered == entrance:
		return 4
	case given:
		return 2
	}
	return 3
}

func (r *matcher) routeOf(f *PlacedFlow) (*indexed.Path, error) {
	if len(f.Path) == 0 || len(f.Links) != 0 && len(f.Links) != len(f.Path)-1 {
		return nil, fmt.Errorf("%d routers do not go with %d links", len(f.Path), len(f.Links))
	}
	key := routeKey{routers: &f.Path[0], hops: len(f.Path), named: len(f.Links)}
	if len(f.Links) > 0 {
		key.links = &f.Links[0]
	}
	if route := r.routes[key]; route != nil {
		return route, nil
	}
	route := &indexed.Path{}
	for i, name := range f.Path {
		to, known := r.names.routers[name]
		if !known || slices.Contains(f.Path[:i], name) {
			return nil, fmt.Errorf("router %q does not exist, or comes twice", name)
		}
		if i == 0 {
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
