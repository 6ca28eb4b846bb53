// Package selective starts from plain BGP, and steers a prefix only to end an overload, for a gain worth having, or to keep
// a contract to its level. A steered prefix has a set of exits, of which each router takes its nearest.
package selective

import (
	"context"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
)

const (
	// leastShare is the share of plain BGP's whole cost that steering a prefix must save.
	leastShare = 1e-4
	// The budgets of a first plan and of a later one, in the steps that planner.effort counts. Counting, unlike a clock,
	// gives the same plan on any machine.
	firstEffort, laterEffort = 200e6, 6e6
	// mostCycles bounds the negotiations, each of which starts from the last one's prices.
	mostCycles = 6
)

// Options are optimizer.Options.
type Options struct {
	OnlyOverloads bool
	MinGain       float64
	MaxMoves      int
	// InForce has the steered prefixes of the plan in force, by their number. It is nil if there is no such plan.
	InForce map[int32]*Steering
	// Overloaded says that not all fitted that plan.
	Overloaded bool
	// Bursting says of each level whether that plan let it go.
	Bursting []bool
}

// Steering is what a plan does with a prefix.
type Steering struct {
	// Members are ports. In the plan in force, one that is gone is None.
	Members []int32
	// Ways has an entry for each flow. In the plan in force, its Entrance is None for a new flow.
	Ways []indexed.Way
	Why  Why
}

// Result is a plan.
type Result struct {
	// Steered has the steered prefixes, by their number.
	Steered map[int32]*Steering
	// Full is nil if all fits. Otherwise it has, for each flow, the resource that lacks room for it, or None.
	Full     []int32
	Moves    []Move
	Deferred int
	// Bursts lists the levels that are let go.
	Bursts   []int
	TimedOut bool
}

type planner struct {
	*state
	Options
	rules
	penalties
	scale
	levels   levels
	ctx      context.Context
	timedOut bool
	// inForce holds the choices of the plan in force that steer, and lost the prefixes whose choice cannot be kept.
	inForce map[int32]*choice
	lost    map[int32]bool
	causes  map[int32]Cause
	// comfortable is the load up to which a resource has no penalty.
	comfortable []float64
	// leastGain is what leastShare comes to, and inferiorCost what a bit/s pays for a route that BGP ranks lower.
	leastGain, inferiorCost float64

	candidates map[int32]*candidates
	sets       setSearch
	headPaths  []*path
	before     []savedLoad
	round      int
	budget     int
}

// scale gives a problem's orders of magnitude.
type scale struct {
	offered, plainCost float64
	// unit is the cost of an average bit/s, and dearest that of the longest shortest way.
	unit, dearest float64
}

func measure(m *plainbgp.Model, plainCost float64) scale {
	s, isExit := scale{plainCost: plainCost, dearest: 1}, make([]bool, len(m.Ports))
	for k := range m.Prefixes {
		s.offered += float64(m.Prefixes[k].Total)
		for j := range m.Prefixes[k].Exits {
			isExit[m.Prefixes[k].Exits[j].Port] = true
		}
	}
	for i, port := range m.Ports {
		for j := 0; isExit[i] && j < len(m.Routers); j++ {
			if d := m.IGP.Toward(port.Router).Dist[j]; d < infinity {
				s.dearest = max(s.dearest, d+float64(port.EgressCost))
			}
		}
	}
	s.offered = max(s.offered, 1)
	s.unit = max(s.plainCost/s.offered, s.dearest/20)
	return s
}

// ceiling is the price of a bit/s that does not fit. It is above that of any way that does.
func (s scale) ceiling() float64 { return max(20*s.unit, 6*s.dearest) }

// Solve plans, given the cost of plain BGP. If ctx ends, it returns its best plan so far.
func Solve(ctx context.Context, m *plainbgp.Model, plainCost float64, options Options) *Result {
	p := &planner{
		state: newState(m), Options: options, scale: measure(m, plainCost), ctx: ctx, budget: firstEffort,
		inForce: map[int32]*choice{}, lost: map[int32]bool{}, causes: map[int32]Cause{}, candidates: map[int32]*candidates{},
	}
	p.sets.planner, p.comfortable, p.inferiorCost = p, slices.Clone(p.limit), 2*p.dearest
	p.penalties = penalties{knee: slices.Clone(p.limit), slope: make([]float64, len(p.limit)), maxPrice: p.ceiling()}
	p.leastGain = max(leastShare*p.plainCost, 1)
	p.charge = max(p.leastGain, leastShare*p.unit*p.offered/10)
	p.indexLevels()
	result := new(Result)
	if options.InForce == nil {
		p.planAfresh()
		result.Bursts, _ = p.keepLevels(len(p.all))
	} else {
		result.Bursts, result.Deferred = p.replan()
		result.Moves = p.moves()
	}
	result.Steered, result.Full, result.TimedOut = p.steerings(), p.admit(), p.timedOut
	return result
}

func (p *planner) interrupted() bool {
	p.timedOut = p.timedOut || p.ctx.Err() != nil
	return p.timedOut
}

func (p *planner) forced(k int32) bool { return p.MustSteer(&p.Prefixes[k]) }

// force steers what pins and drains ask for.
func (p *planner) force() {
	p.overloaded = p.fullPenalty()
	for _, k := range p.all {
		if p.forced(k) && !p.chosen[k].steered() {
			if m := p.bestMove(k); m.to != nil {
				p.set(k, m.to)
			}
		}
	}
}

func (p *planner) planAfresh() {
	p.gain = true
	p.force()
	p.trim()
	start := p.attempt()
	best := p.improve(start)
	if p.restore(best.choices); !p.harmless(best, start) {
		p.restore(start.choices)
		p.strict, p.budget = true, p.effort+firstEffort/4
		if best = p.finish(); !p.harmless(best, start) {
			p.restore(start.choices)
		}
	}
}

// improve returns the best of several plans that start from one.
func (p *planner) improve(start attempt) attempt {
	gain := p.gain
	p.gain = false
	if !start.none() {
		p.within(0.1, p.relieveWithFew)
		p.within(0.2, p.relieve)
	}
	p.gain = gain
	var lean attempt
	p.within(0.2, func() { lean = p.finish() })
	if start.none() && !p.crowdedOut() {
		return lean
	}
	if !lean.none() && !p.Overloaded {
		p.budget = max(p.budget, firstEffort) // a new overload that is hard to end is worth the wait
	}
	best, prices, from := lean, make([]float64, len(p.limit)), softest
	if p.restore(start.choices); !lean.none() {
		// A prefix that fits nowhere may do best to stay, while lighter ones leave.
		p.within(0.2, func() {
			if a := p.finish(); a.beats(best, 1e-3) {
				best = a
			}
		})
		p.restore(start.choices)
	}
	for cycle, took := 0, 0; cycle < mostCycles && p.effort+took < p.budget && !p.interrupted(); cycle++ {
		before := p.effort
		if !p.negotiate(prices, from) {
			break
		}
		if a := p.finish(); a.beats(best, 1e-3) {
			best = a
		}
		from, took = softest*float64(int(2)<<(cycle%3)), p.effort-before
		if best.none() && p.effort > p.budget/8 {
			break
		}
	}
	if p.leaner(lean, best) {
		return lean
	}
	return best
}

// within runs a step on a share of the effort that is left.
func (p *planner) within(share float64, step func()) {
	whole := p.budget
	p.budget = p.effort + int(share*float64(whole-p.effort))
	step()
	p.budget = whole
}

// crowdedOut reports whether a prefix might gain more if there were room.
func (p *planner) crowdedOut() bool {
	room := infinity
	for r, limit := range p.limit {
		if !p.drained[r] {
			room = min(room, limit-p.load[r])
		}
	}
	return p.gain && !p.OnlyOverloads && slices.ContainsFunc(p.negotiators(), func(k int32) bool {
		cost, c := p.peek(k).cost, p.candidatesOf(k)
		return c != nil && cost-c.leastCost >= p.worthSteering(cost) && float64(c.prefix.Total) > room
	})
}

// mostGain is the value of a plan that took every gain and had no overload to end.
func (p *planner) mostGain() (value float64) {
	for _, k := range p.touched {
		if c := p.candidatesOf(k); c != nil && p.mayGain(k) {
			value += min(0, c.leastCost-p.plain[k].cost)
		}
	}
	return value
}

// harmless reports whether a plan is no worse than plain BGP with the pins and drains: it has no more excess of any kind,
// and costs more only for less. A drain is worth anything.
func (p *planner) harmless(a, plain attempt) bool {
	if a.drained < plain.drained-trifle {
		return true
	}
	// The loads that a report shows are rounded, each by up to half a bit/s.
	less := a.overCapacity < plain.overCapacity-1 || a.overLimit < plain.overLimit-1 || a.none() && !plain.none()
	return a.drained <= plain.drained+trifle && a.overLimit <= plain.overLimit+0.01 && a.overCapacity <= plain.overCapacity+0.01 &&
		(a.extra <= plain.extra || less)
}

func (p *planner) steerings() map[int32]*Steering {
	all := make(map[int32]*Steering, p.steered)
	for _, k := range p.steeredPrefixes() {
		c, prefix := p.chosen[k], &p.Prefixes[k]
		s := &Steering{Ways: make([]indexed.Way, len(prefix.Flows)), Why: p.why(k)}
		set := p.candidatesOf(k).widen(c, p.Ports)
		for j := range prefix.Exits[:min(len(prefix.Exits), mostExits)] {
			if set&(1<<j) != 0 {
				s.Members = append(s.Members, prefix.Exits[j].Port)
			}
		}
		for _, l := range c.legs {
			s.Ways[l.flow] = indexed.Way{Path: &l.path.Path, Entrance: l.entrance, Exit: l.exit}
		}
		all[k] = s
	}
	return all
}
