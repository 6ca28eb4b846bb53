package optimizer

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
)

// Explainer answers why a plan sends a prefix where it does. It is safe for concurrent use.
type Explainer struct {
	mu      sync.Mutex
	problem *Problem
	// state is nil for Selective's plan, which has sets.
	state *state
	sets  *setExplainer
	names *names
}

// Alternative is what a prefix gets at one of its exits, or would get if nothing else moved. In Selective's plan
// the chosen ones are the members of its set, or else those that plain BGP uses, each with its own part of the traffic.
type Alternative struct {
	// Egress and EgressRouter are as in a Placement.
	Egress       string `json:"egress"`
	EgressRouter string `json:"egress_router,omitempty"`
	Chosen       bool   `json:"chosen"`
	// Placed is the traffic that fits, and Cost is its cost.
	Placed int64 `json:"placed_bps"`
	Cost   int64 `json:"cost"`
	// WideCost is as in a Plan.
	WideCost float64 `json:"wide_cost,omitempty"`
	// Reason says what rules the exit out, or else what stops the heaviest flow that does not fit.
	Reason string `json:"reason,omitempty"`
	// Full lists what keeps flows from their cheapest way to the exit.
	Full []Bottleneck `json:"full,omitempty"`
	// Routers lists those to which a member of a set is the nearest, with or without traffic.
	Routers []string `json:"routers,omitempty"`
}

// add counts traffic that fits.
func (a *Alternative) add(rate, cost int64) {
	sum := indexed.CostOf(a.WideCost)
	if a.WideCost == 0 {
		sum.Add(a.Cost, 1)
	}
	sum.Add(rate, cost)
	a.Placed += rate
	a.Cost, a.WideCost = sum.Fields()
}

// NewExplainer takes about as long as Verify. Each answer then takes microseconds. Neither the
// problem nor the plan may change afterwards.
func NewExplainer(p *Problem, plan *Plan) (*Explainer, error) {
	r, err := match(p, plan)
	if err != nil {
		return nil, err
	}
	if plan.Algorithm == Selective {
		return &Explainer{problem: p, names: r.names, sets: newSetExplainer(r)}, nil
	}
	m := newModel(r.Model, plan.Algorithm == MPPFNI)
	if plan.Algorithm == ICS || plan.Algorithm == BGP {
		m = m.withoutCapacities()
	}
	e := &Explainer{problem: p, state: newState(m), names: r.names}
	if plan.Algorithm != BGP {
		e.state.resume(r)
	}
	return e, nil
}

// Explain returns an Alternative for each of a prefix's Exits, in their order, and whether the
// problem has the prefix.
func (e *Explainer) Explain(prefix netip.Prefix) ([]Alternative, bool) {
	k, known := e.names.prefix(prefix)
	if !known {
		return nil, false
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.sets != nil {
		return e.sets.explain(k, e.problem), true
	}
	s, given := e.state, &e.state.Prefixes[k]
	var planned place
	s.save(k, &planned)
	alternatives := make([]Alternative, len(given.Exits))
	for i, candidate := range given.Exits {
		a, port := &alternatives[i], int(candidate.Port)
		a.Egress, a.EgressRouter = s.PortNames(port)
		j := slices.IndexFunc(s.prefixes[k].exits, func(x exit) bool { return int(x.port) == port })
		switch {
		case j >= 0:
			x := &s.prefixes[k].exits[j]
			if a.Chosen = x == planned.exit; !a.Chosen {
				s.removePrefix(k)
				s.assign(k, x)
			}
			s.appraise(k, a)
			s.put(k, planned)
		case s.Ports[port].Down:
			a.Reason = "it is down"
		default:
			a.Reason = cmp.Or(e.problem.Prefixes[given.Given].Exits[i].Ineligible, given.Unsteered, "it is drained")
		}
	}
	return alternatives, true
}

// appraise describes prefix k where it is.
func (s *state) appraise(k int, a *Alternative) {
	x := s.exitOf[k]
	for i := s.prefixes[k].first; i < s.prefixes[k].end; i++ {
		f, at := &s.flows[i], s.ways[i]
		if at.path != nil {
			a.add(f.rate, at.path.cost+x.cost)
		} else if a.Reason == "" {
			a.Reason = s.obstacle(f, x, f.rate)
		}
		in, _ := s.idealEntrance(f, x)
		if in == nil {
			continue
		}
		cheapest := s.plain.memo(s, in.terminal, x.terminal).shortest
		if at.path != nil && at.path.cost <= cheapest.cost {
			continue
		}
		check := func(resource int32, need int64) {
			if b := Bottleneck(s.Describe(int(resource))); s.room[resource]+s.use(i, resource) < need && !slices.Contains(a.Full, b) {
				a.Full = append(a.Full, b)
			}
		}
		check(x.resource, f.rate)
		check(in.resource, f.rate)
		for hop, arc := range cheapest.arcs {
			check(arc, cheapest.on(hop, f.rate))
		}
	}
}

// idealEntrance returns where a flow would enter toward x if nothing were full, and the weight of a bit/s
// that way.
func (s *state) idealEntrance(f *flow, x *exit) (in *portSide, weight float64) {
	dist, ports := s.metric.toward(s.model, x.terminal), s.entrances[f.entrances]
	weight = infinity
	for j := range ports {
		if g := &ports[j]; g.port != x.edge && f.source != x.neighbor {
			if w := s.metric.weight[g.resource] + dist[g.router]; w < weight {
				in, weight = g, w
			}
		}
	}
	s.effort++
	return in, weight + s.metric.weight[x.resource] + float64(x.surcharge)
}
