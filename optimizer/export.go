package optimizer

import (
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
)

// The reasons for which a flow is unplaced, besides Prefix.Unsteered.
const (
	noRoute         = "no route"
	noEligibleExit  = "no exit is eligible"
	noEntrance      = "no entrance"
	entranceDrained = "entrances are drained"
	exitDrained     = "its exit is drained"
	pathDrained     = "its path is drained"
	backToSender    = "it would return to its sender"
	noPath          = "no path"
	exitsFull       = "exits are full"
	entrancesFull   = "entrances are full"
	pathsFull       = "no path has room"
)

// export returns the state as a Plan, heaviest prefix first.
func (s *state) export(algorithm Algorithm) *Plan {
	w := newPlanWriter(s.bgp, algorithm)
	routes := map[*path]*route{}
	for k := range s.prefixes {
		p, x := &s.prefixes[k], s.exitOf[k]
		given := p.Prefix
		if s.forced[k] {
			s.exportForced(w, k)
			continue
		}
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
			w.endPrefix(Placement{Prefix: given.Prefix}, int(x.port))
		}
	}
	return w.plan
}

// exportForced lists a prefix whose flows all follow the IGP to an exit that has no room for them.
func (s *state) exportForced(w *planWriter, k int) {
	p, x := &s.prefixes[k], s.exitOf[k]
	for i := p.first; i < p.end; i++ {
		f := &s.flows[i]
		entrance, reason := s.entranceOf(f), s.obstacle(f, x, f.rate)
		for _, part := range s.parts[f.part : f.part+f.parts] {
			if entrance == None {
				w.unplaced(p.Prefix, p.Flows[part], None, reason)
				continue
			}
			r := w.shortestRoute(s.Ports[entrance].Router, int(x.router))
			w.excess(p.Prefix, leg{p.Flows[part], r, entrance, x.port, entrance}, reason, true)
		}
	}
	w.endPrefix(Placement{Prefix: p.Prefix.Prefix}, int(x.port))
}

// whyUnplaced names the obstacle at the prefix's exit or, if it has none, at the exit where the
// flow gets furthest.
func (s *state) whyUnplaced(f *flow) string {
	p := &s.prefixes[f.prefix]
	given := p.Prefix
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
	if s.bgp.Entrance[p.First+int(s.parts[f.part])] == None {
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
