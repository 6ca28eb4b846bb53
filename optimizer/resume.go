package optimizer

import (
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
)

// resume puts each flow where the previous plan has it, whether or not there is still room. It
// returns, by prefix, whether some of that is gone or no longer allowed.
func (s *state) resume(previous *matcher) (lost []bool) {
	lost = make([]bool, len(s.prefixes))
	placements := make([]*Placement, len(s.Prefixes))
	for i := range previous.plan.Prefixes {
		placement := &previous.plan.Prefixes[i]
		if k, known := previous.names.prefix(placement.Prefix); known && (placement.Steered == nil || *placement.Steered) {
			placements[k] = placement
		}
	}
	// Unplaced flows keep their assumed entrances too.
	pathless := map[int][]PlacedFlow{}
	for _, u := range previous.plan.Unplaced {
		if u.AssumedIngress == "" {
			continue
		}
		if k, known := previous.names.prefix(u.Prefix); known {
			pathless[k] = append(pathless[k], PlacedFlow{Neighbor: u.Neighbor, Rate: u.Rate, Ingress: u.AssumedIngress, Assumed: true})
		}
	}
	r := resumer{state: s, previous: previous, paths: map[*indexed.Path]*path{}, bySource: make([][]*PlacedFlow, s.Sources())}
	for k := range s.prefixes {
		placement := placements[k]
		if placement == nil {
			r.recognizeAll(k, pathless[k])
			continue
		}
		r.recognizeAll(k, placement.Flows, pathless[k])
		lost[k] = !r.resumePrefix(k, placement)
	}
	return lost
}

type resumer struct {
	*state
	previous *matcher
	paths    map[*indexed.Path]*path
	// The previous flows of the prefix at hand: by source, and by the flow that each is now.
	bySource [][]*PlacedFlow
	found    []*PlacedFlow
}

func (r *resumer) resumePrefix(k int, placement *Placement) (intact bool) {
	p := &r.prefixes[k]
	port := r.previous.portNamed(placement.Egress, placement.EgressRouter)
	j := slices.IndexFunc(p.exits, func(x exit) bool { return int(x.port) == port })
	if j < 0 {
		return false
	}
	r.exitOf[k], intact = &p.exits[j], true
	r.open(k)
	for i, was := range r.found {
		if was != nil && len(was.Path) > 0 && !r.resumeFlow(p.first+i, was) {
			intact = false
		}
	}
	return intact
}

// recognizeAll fills r.found for prefix k.
func (r *resumer) recognizeAll(k int, previous ...[]PlacedFlow) {
	p := &r.prefixes[k]
	for i := p.first; i < p.end; i++ {
		r.bySource[r.flows[i].source] = r.bySource[r.flows[i].source][:0]
	}
	for _, flows := range previous {
		for i := range flows {
			if source := r.previous.sourceNamed(flows[i].Neighbor, flows[i].Router); source != None {
				r.bySource[source] = append(r.bySource[source], &flows[i])
			}
		}
	}
	r.found = append(r.found[:0], make([]*PlacedFlow, p.end-p.first)...)
	for likeness := range anyRate + 1 {
		for i, was := range r.found {
			if was == nil {
				r.found[i] = r.recognize(p.first+i, likeness)
			}
		}
	}
}

// A neighbor that ignores MED may have several flows to a prefix. The surest matches go first.
const (
	sameEntranceAndRate = iota
	sameRate
	anyRate
)

// recognize finds flow i in the previous plan. An entrance that was assumed stays so: a new even
// spread would move flows on paper only.
func (r *resumer) recognize(i, likeness int) *PlacedFlow {
	f := &r.flows[i]
	candidates := r.bySource[f.source]
	if len(candidates) == 0 {
		return nil
	}
	if !r.isGiven(f) {
		return candidates[0]
	}
	given := r.prefixes[f.prefix].Prefix
	origin, port := given.Flows[r.parts[f.part]], r.givenEntrance(f)
	assumed := origin.Neighbor != None && port != None && int(origin.Ingress) != port
	for j, was := range candidates {
		before := r.previous.portNamed(was.Ingress, was.Router)
		stays := assumed && likeness != sameEntranceAndRate && slices.Contains(r.EdgesOf(origin.Neighbor, given), before) && !r.Ports[before].Down
		if was.Assumed == assumed && (before == port || stays) && (was.Rate == f.rate || likeness == anyRate) {
			f.entrances = r.onlyEntrance(int32(before))
			r.bySource[f.source] = slices.Delete(candidates, j, j+1)
			return was
		}
	}
	return nil
}

func (r *resumer) resumeFlow(i int, was *PlacedFlow) bool {
	f := &r.flows[i]
	x, ports, port := r.exitOf[f.prefix], r.entrances[f.entrances], r.previous.portNamed(was.Ingress, was.Router)
	j := slices.IndexFunc(ports, func(in portSide) bool { return int(in.port) == port })
	if j < 0 || ports[j].port == x.edge || f.source == x.neighbor {
		return false
	}
	in := ports[j]
	p := r.pathOf(was, in, x)
	if h := r.heads[in.terminal]; p == nil || h.opening == r.opening && h.path != p ||
		p.flows == 0 && r.MaxPaths > 0 && len(p.pair.inUse) >= r.MaxPaths {
		return false
	}
	r.accept(i, x, offer{way: way{p, in.resource}, terminal: in.terminal})
	return true
}

// pathOf returns a flow's previous path, or nil if that can no longer be used.
func (r *resumer) pathOf(was *PlacedFlow, in portSide, x *exit) *path {
	if r.IGPPaths {
		r.metric.toward(r.model, x.terminal)
		return r.metric.memo(r.state, in.terminal, x.terminal).shortest
	}
	route, err := r.previous.routeOf(was, false)
	if err != nil || route.Head != int(in.router) || route.Tail != int(x.router) {
		return nil
	}
	p, known := r.paths[route]
	if !known {
		if !slices.ContainsFunc(route.Arcs, func(arc int32) bool { return r.limit[arc] == closed }) {
			p = r.pathOver(r.pair(in.terminal, x.terminal), route.Arcs)
		}
		r.paths[route] = p
	}
	return p
}
