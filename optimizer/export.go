package optimizer

import (
	"cmp"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

// The reasons for which a flow is unplaced, besides Prefix.Unsteered.
const (
	noRoute         = "no route"
	noEligibleExit  = "no exit is eligible"
	noEntrance      = "no entrance"
	entranceDrained = "entrances are drained"
	backToSender    = "it would return to its sender"
	noPath          = "no path"
	exitsFull       = "exits are full"
	entrancesFull   = "entrances are full"
	pathsFull       = "no path has room"
)

// planWriter builds a Plan, one prefix at a time.
type planWriter struct {
	bgp   *plainbgp.Model
	plan  *Plan
	flows []PlacedFlow // one array for all placements; those of the current prefix start at 0
}

// route is a path by name.
type route struct {
	routers, links []string
	cost           int64
}

func newPlanWriter(b *plainbgp.Model, algorithm Algorithm) *planWriter {
	return &planWriter{
		bgp: b, flows: make([]PlacedFlow, 0, b.Flows),
		plan: &Plan{
			Version: PlanVersion, Algorithm: algorithm, IGPPaths: b.IGPPaths,
			Prefixes: make([]Placement, 0, len(b.Prefixes)), Unplaced: []Unplaced{},
		},
	}
}

func (w *planWriter) route(head int, arcs []int32) *route {
	r := &route{routers: append(make([]string, 0, len(arcs)+1), w.bgp.Routers[head].Name)}
	ambiguous := false
	for _, arc := range arcs {
		link := &w.bgp.Arcs[arc]
		from, to := link.From, link.To
		r.routers, r.links, r.cost = append(r.routers, w.bgp.Routers[to].Name), append(r.links, link.Link), r.cost+link.Cost
		ambiguous = ambiguous || slices.ContainsFunc(w.bgp.IGP.Built[from], func(h spf.Hop) bool { return int(h.To) == to && h.Arc != arc })
	}
	if r.links = slices.Clip(r.links); !ambiguous {
		r.links = nil
	}
	return r
}

func (w *planWriter) shortestRoute(head, tail int) *route {
	return w.route(head, w.bgp.IGP.Walk(nil, w.bgp.IGP.Toward(tail), head))
}

// placed adds a flow to the current prefix. The verifier catches a cost that overflows.
func (w *planWriter) placed(f indexed.Flow, entrance, exit int, r *route) {
	neighbor, router := w.bgp.SourceNames(&f)
	ingress, _ := w.bgp.PortNames(entrance)
	w.flows = append(w.flows, PlacedFlow{
		Neighbor: neighbor, Router: router, Rate: f.Rate, Ingress: ingress,
		Assumed: w.assumed(f, entrance), Path: r.routers, Links: r.links,
	})
	w.plan.Offered += f.Rate
	w.plan.Placed += f.Rate
	w.plan.Cost += f.Rate * (r.cost + w.bgp.Ports[exit].EgressCost)
}

func (w *planWriter) assumed(f indexed.Flow, entrance int) bool {
	given := f.IgnoresMED || w.plan.Algorithm == MPPFNI || w.plan.Algorithm == BGP
	return given && f.Neighbor != None && entrance != None && entrance != int(f.Ingress)
}

func (w *planWriter) unplaced(given *indexed.Prefix, f indexed.Flow, entrance int, reason string) {
	u := Unplaced{Prefix: given.Prefix, Rate: f.Rate, Reason: reason}
	if u.Neighbor, u.Router = w.bgp.SourceNames(&f); w.assumed(f, entrance) {
		u.AssumedIngress, _ = w.bgp.PortNames(entrance)
	}
	w.plan.Unplaced = append(w.plan.Unplaced, u)
	w.plan.Offered += f.Rate
}

func (w *planWriter) endPrefix(given *indexed.Prefix, exit int) {
	flows := slices.Clip(w.flows)
	w.flows = w.flows[len(flows):]
	for i := 1; i < len(flows); i++ {
		if flows[i].Rate > flows[i-1].Rate {
			slices.SortStableFunc(flows, func(a, b PlacedFlow) int { return cmp.Compare(b.Rate, a.Rate) })
			break
		}
	}
	edge, router := w.bgp.PortNames(exit)
	w.plan.Prefixes = append(w.plan.Prefixes, Placement{Prefix: given.Prefix, Egress: edge, EgressRouter: router, Flows: flows})
}

// export returns the state as a Plan, heaviest prefix first.
func (s *state) export(algorithm Algorithm) *Plan {
	w := newPlanWriter(s.bgp, algorithm)
	routes := map[*path]*route{}
	for k := range s.prefixes {
		p, x := &s.prefixes[k], s.exitOf[k]
		given := &s.Prefixes[p.index]
		for i := p.first; i < p.end; i++ {
			f, at := &s.flows[i], s.ways[i]
			r := routes[at.path]
			if r == nil && at.path != nil {
				if r = w.route(int(at.path.pair.head), at.path.arcs); s.IGPPaths {
					r = w.shortestRoute(int(at.path.pair.head), int(at.path.pair.tail))
				}
				routes[at.path] = r
			}
			for _, part := range s.parts[f.part : f.part+f.parts] {
				if r != nil {
					w.placed(given.Flows[part], s.PortOf(int(at.ingress)), int(x.port), r)
				} else {
					w.unplaced(given, given.Flows[part], s.givenEntrance(f), s.whyUnplaced(f))
				}
			}
		}
		if len(w.flows) > 0 {
			w.endPrefix(given, int(x.port))
		}
	}
	return w.plan
}

// whyUnplaced names the obstacle at the prefix's exit or, if it has none, at the exit where the
// flow gets furthest.
func (s *state) whyUnplaced(f *flow) string {
	p := &s.prefixes[f.prefix]
	given := &s.Prefixes[p.index]
	switch {
	case given.Unsteered != "":
		return given.Unsteered
	case len(p.exits) == 0 && !slices.ContainsFunc(given.Exits, func(x indexed.Exit) bool { return !s.Ports[x.Port].Down }):
		return noRoute
	case len(p.exits) == 0:
		return noEligibleExit
	case slices.ContainsFunc(s.waysOf(int(f.prefix)), func(at way) bool { return at.path != nil }):
		return s.obstacle(f, s.exitOf[f.prefix], f.rate)
	}
	return s.obstacle(f, nil, p.total)
}

// obstacle says how far a flow gets toward an exit, or any if that is nil, of which it needs so much.
func (s *state) obstacle(f *flow, chosen *exit, need int64) string {
	obstacles := [...]string{backToSender, noPath, exitsFull, entrancesFull, pathsFull}
	furthest, p := 0, &s.prefixes[f.prefix]
	if s.bgp.Entrance[s.Prefixes[p.index].First+int(s.parts[f.part])] == None {
		return noEntrance
	}
	if len(s.entrances[f.entrances]) == 0 {
		return entranceDrained
	}
	for j := range p.exits {
		x := &p.exits[j]
		if chosen != nil && x != chosen || f.source == x.neighbor {
			continue
		}
		for _, in := range s.entrances[f.entrances] {
			passed := [...]bool{
				in.port != x.edge, s.plain.toward(s.model, x.terminal)[in.router] < infinity,
				s.room[x.resource] >= need, s.room[in.resource] >= f.rate, false,
			}
			furthest = max(furthest, slices.Index(passed[:], false))
		}
	}
	return obstacles[furthest]
}

// Complete reports whether no flow is unplaced for want of capacity. Only then does LowerBound
// bound the plan's own cost.
func (p *Plan) Complete() bool {
	return !slices.ContainsFunc(p.Unplaced, func(u Unplaced) bool { return forWantOfRoom(u.Reason) })
}

func forWantOfRoom(reason string) bool {
	return reason == exitsFull || reason == entrancesFull || reason == pathsFull
}
