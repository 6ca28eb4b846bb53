package optimizer

import (
	"context"
	"slices"
	"sync"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
	"github.com/mppfd/mppfd/optimizer/internal/selective"
)

func solveSelective(ctx context.Context, b *plainbgp.Model, n *names, options Options) *Plan {
	var unsteered indexed.CostSum
	settings := selective.Options{OnlyOverloads: options.OnlyOverloads, MinGain: options.Calm.MinGain, MaxMoves: options.Calm.MaxMoves}
	together(func() { unsteered = b.Cost() }, func() {
		if previous := options.Previous; previous != nil && len(previous.Prefixes) > 0 {
			settings.InForce, settings.Overloaded = newMatcher(b, n, previous).steerings(), !previous.Complete()
			for _, l := range b.Levels {
				settings.Bursting = append(settings.Bursting, slices.Contains(previous.Bursts, Burst{l.Contract, l.Out}))
			}
		}
	})
	if options.noBounds {
		plan := exportSelective(b, selective.Solve(ctx, b, unsteered.Float(), settings))
		plan.BGPCost, plan.WideBGPCost = unsteered.Fields()
		return plan
	}
	var result *selective.Result
	var bound *selective.Bound
	least := sync.OnceValue(func() float64 { return bound.Least() })
	ideal := sync.OnceValue(func() []float64 { return bound.Ideal() })
	together(func() { result = selective.Solve(ctx, b, unsteered.Float(), settings) }, func() {
		// The plan in force tells which of the two will most likely be needed.
		if bound = selective.NewBound(ctx, b, unsteered.Float(), settings.InForce != nil); settings.Overloaded {
			ideal()
		} else {
			least()
		}
	})
	plan := exportSelective(b, result)
	if result.Full == nil {
		plan.LowerBound, plan.WideLowerBound = indexed.CostOf(least()).Fields()
	} else {
		plan.LowerBound, plan.WideLowerBound = indexed.CostOf(placedCost(ideal(), result.Full)).Fields()
	}
	// A bound that differs from the cost only by rounding is the cost.
	if Widen(plan.LowerBound, plan.WideLowerBound)+1 >= Widen(plan.Cost, plan.WideCost)*(1-1e-9) &&
		(plan.LowerBound < plan.Cost || plan.WideLowerBound < plan.WideCost) {
		plan.LowerBound, plan.WideLowerBound = plan.Cost, plan.WideCost
	}
	plan.BGPCost, plan.WideBGPCost = unsteered.Fields()
	plan.Upgrades = upgrades(b.Problem, bound.Prices, bound.Unit, bound.Ceiling, !plan.Complete())
	return plan
}

func placedCost(costs []float64, full []int32) float64 {
	var sum float64
	for flow, cost := range costs {
		if full[flow] == None {
			sum += cost
		}
	}
	return sum * (1 - 1e-10)
}

// steerings returns, by prefix, how a plan steers what the problem still has. It may have been made for another problem.
func (r *matcher) steerings() map[int32]*selective.Steering {
	all := map[int32]*selective.Steering{}
	for placement := range r.plan.Steered() {
		k, known := r.names.prefix(placement.Prefix)
		if !known {
			continue
		}
		prefix, s := &r.Prefixes[k], all[int32(k)]
		if s == nil {
			s = &selective.Steering{Members: r.members(placement), Ways: slices.Repeat([]indexed.Way{{Entrance: None}}, len(prefix.Flows))}
			all[int32(k)] = s
		}
		exit := int32(r.portNamed(placement.Egress, placement.EgressRouter))
		for j := range placement.Flows {
			was := &placement.Flows[j]
			source, entrance := r.sourceNamed(was.Neighbor, was.Router), int32(r.portNamed(was.Ingress, was.Router))
			path, _ := r.routeOf(was, false) // one that is gone is nil
			for i, f := range prefix.Flows {
				if int(f.Source) == source && (f.FollowsMED() || r.Entrance[prefix.First+i] == entrance) {
					s.Ways[i] = indexed.Way{Path: path, Entrance: entrance, Exit: exit}
				}
			}
		}
	}
	return all
}

// members returns the ports of a placement's set. One that does not exist is None.
func (r *matcher) members(placement *Placement) (ports []int32) {
	edges, routers := placement.Members()
	for _, edge := range edges {
		ports = append(ports, int32(r.portNamed(edge, "")))
	}
	for _, router := range routers {
		ports = append(ports, int32(r.portNamed("", router)))
	}
	return ports
}
