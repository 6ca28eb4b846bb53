package optimizer

import (
	"context"
	"math/rand/v2"
	"slices"
)

const (
	// repairEffort is a repair's budget, a fortieth of annealing's. A large problem gets repairPerFlow.
	repairEffort  = 150_000
	repairPerFlow = 3
	// repairTries is how often, for each unplaced flow, reroutes may fail in a row.
	repairTries = 40
	// roughPriceSteps is enough for a plan of which only the traffic placed counts.
	roughPriceSteps = 60
)

// repairs reports whether the mover should make room by repairs, before it turns to a plan from nothing. It should if
// a change has displaced traffic, and the problem is large enough for such a plan to be slow.
func (m *mover) repairs() bool {
	return annealEffort(len(m.flows)) >= usualEffort && slices.ContainsFunc(m.causes, func(c Cause) bool { return c != "" })
}

// repairAll repairs the plan at hand and, if that will not do, one from nothing under rough prices. That places about as
// much as an annealed one, in a tenth of the time. It leaves the matter open if so little is left that annealing might place it all.
func (m *mover) repairAll(ctx context.Context, total int64) (settled bool, err error) {
	if err := m.placeAsMuchAs(ctx, m.repair(ctx), total); err != nil || !m.wantsRoom() {
		return true, err
	}
	p := newPricer(m.model)
	if p.solve(ctx, roughPriceSteps); m.nearTheMost(ctx, p, total) {
		return true, nil
	}
	priced := p.planByPrices(ctx, rough)
	if priced == nil {
		return true, nil
	}
	guide := priced.repair(ctx)
	if guide.wantsRoom() && p.mostPlaced(ctx) == p.ideal.placed && p.ideal.placed-max(guide.placed, m.placed) < total/300 {
		return false, nil
	}
	return true, m.placeAsMuchAs(ctx, guide, total)
}

// repairer makes way for the flows that lack room, and looks only at what is in their way.
type repairer struct {
	rerouter
	// wanting has those flows, and some that have been placed since. listed is by flow.
	wanting []int
	listed  []bool
}

// repair returns a copy of the plan that places at least as much.
func (s *state) repair(ctx context.Context) *state {
	r := repairer{
		rerouter: rerouter{state: s.clone(), rng: rand.New(rand.NewPCG(0, 1)), users: make([][]int32, len(s.room)), penalty: aboveAnyWay},
		listed:   make([]bool, len(s.flows)),
	}
	r.listUsers()
	for k := range r.prefixes {
		r.listWanting(k)
	}
	end := r.effort + max(repairEffort, repairPerFlow*len(r.flows))
	for failures := 0; r.effort < end && failures < repairTries*len(r.wanting) && ctx.Err() == nil; failures++ {
		if r.step() {
			failures = 0
		}
	}
	return r.state
}

// aboveAnyWay is a weight that a sum over flows can still hold.
const aboveAnyWay = 1e100

func (r *repairer) listWanting(k int) {
	for i := r.prefixes[k].first; i < r.prefixes[k].end; i++ {
		if r.ways[i].path == nil && !r.listed[i] && forWantOfRoom(r.whyUnplaced(&r.flows[i])) {
			r.wanting, r.listed[i] = append(r.wanting, i), true
		}
	}
}

// step tries one flow. It also keeps a reroute that places only as much as before, since that may open a way for the next.
func (r *repairer) step() (placesMore bool) {
	j, last := r.rng.IntN(len(r.wanting)), len(r.wanting)-1
	i, before := r.wanting[j], r.placed
	if r.effort += 3; r.ways[i].path != nil {
		r.wanting[j], r.listed[i] = r.wanting[last], false
		r.wanting = r.wanting[:last]
		return false
	}
	if _, rerouted := r.rerouteFlow(i); !rerouted {
		return false
	}
	if r.placed < before {
		r.undo()
		return false
	}
	r.keep()
	for _, k := range r.touched {
		r.listWanting(k)
	}
	return r.placed > before
}
