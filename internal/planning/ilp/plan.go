package ilp

import (
	"cmp"
	"math"
	"math/big"
	"slices"

	"github.com/mppfd/mppfd/optimizer"
)

// algorithm labels the solver's plans.
const algorithm optimizer.Algorithm = "ilp"

// plan names what the routing numbers, heaviest prefix first.
func (s *routing) plan() *optimizer.Plan {
	plan := &optimizer.Plan{
		Version: optimizer.PlanVersion, Algorithm: algorithm, BGPCost: s.bgpCost, WideBGPCost: s.wideBGPCost,
		Prefixes: []optimizer.Placement{}, Unplaced: []optimizer.Unplaced{},
	}
	heaviest := slices.SortedFunc(slices.Values(s.prefixes), func(a, b prefix) int {
		return cmp.Or(cmp.Compare(b.total(), a.total()), a.Prefix.Prefix.Compare(b.Prefix.Prefix))
	})
	cost := new(big.Int)
	for _, k := range heaviest {
		placement := optimizer.Placement{Prefix: k.Prefix.Prefix}
		for _, f := range k.flows {
			plan.Offered += f.rate
			way := s.arcsOf[f]
			if way == nil {
				plan.Unplaced = append(plan.Unplaced, s.unplacedFlows(k, f)...)
				continue
			}
			placement.Egress, placement.EgressRouter = s.portNames(way[len(way)-1])
			placement.Flows = append(placement.Flows, s.placedFlows(f, way)...)
			plan.Placed += f.rate
			for _, a := range way {
				cost.Add(cost, new(big.Int).Mul(big.NewInt(f.rate), big.NewInt(s.arcs[a].cost)))
			}
		}
		if len(placement.Flows) > 0 {
			slices.SortStableFunc(placement.Flows, func(a, b optimizer.PlacedFlow) int { return cmp.Compare(b.Rate, a.Rate) })
			plan.Prefixes = append(plan.Prefixes, placement)
		}
	}
	if plan.Cost = cost.Int64(); !cost.IsInt64() {
		plan.Cost = math.MaxInt64
		plan.WideCost, _ = cost.Float64()
	}
	return plan
}

func (k prefix) total() (rate int64) {
	for _, f := range k.flows {
		rate += f.rate
	}
	return rate
}

func (m *Model) sourceNames(f *flow) (neighbor, router string) {
	if f.neighbor == none {
		return "", m.Routers[f.parts[0].Router].Name
	}
	return m.Neighbors[f.neighbor].Name, ""
}

func (m *Model) placedFlows(f *flow, way []int) (flows []optimizer.PlacedFlow) {
	placed := optimizer.PlacedFlow{Assumed: f.assumed != "", Path: []string{m.Routers[m.arcs[way[0]].to].Name}}
	placed.Neighbor, placed.Router = m.sourceNames(f)
	placed.Ingress, _ = m.portNames(way[0])
	parallel := false
	for _, a := range way[1 : len(way)-1] {
		hop := m.arcs[a]
		placed.Path, placed.Links = append(placed.Path, m.Routers[hop.to].Name), append(placed.Links, m.Links[hop.link].Name)
		parallel = parallel || slices.ContainsFunc(m.into[hop.to], func(b int) bool { return b != a && m.arcs[b].from == hop.from })
	}
	if !parallel {
		placed.Links = nil
	}
	for _, part := range f.parts {
		placed.Rate = part.Rate
		flows = append(flows, placed)
	}
	return flows
}

func (s *routing) unplacedFlows(k prefix, f *flow) (flows []optimizer.Unplaced) {
	u := optimizer.Unplaced{Prefix: k.Prefix.Prefix, Reason: s.whyUnplaced(k, f), AssumedIngress: f.assumed}
	u.Neighbor, u.Router = s.sourceNames(f)
	for _, part := range f.parts {
		u.Rate = part.Rate
		flows = append(flows, u)
	}
	return flows
}

// whyUnplaced names the last obstacle that a flow reaches, in the words of the optimizer's plans.
func (s *routing) whyUnplaced(k prefix, f *flow) string {
	open := func(a int) bool { return s.arcs[a].limit != closed }
	switch {
	case k.Unsteered != "":
		return k.Unsteered
	case len(k.Exits) == 0:
		return "no route"
	case len(k.exits) == 0:
		return "no exit is eligible"
	case len(f.entrances) == 0:
		return "no entrance"
	}
	obstacles := []string{
		"entrances are drained", "it would return to its sender", "no path", "exits are full", "entrances are full", "no path has room",
	}
	furthest := 0
	for _, x := range s.exitsOf(k) {
		for _, in := range f.entrances {
			_, connected := s.path(s.arcs[in].to, s.arcs[x.arc].from, open)
			passed := []bool{open(in), !s.turnsBack(f, in, x), connected, s.room[x.arc] >= f.rate, s.room[in] >= f.rate, false}
			furthest = max(furthest, slices.Index(passed, false))
		}
	}
	return obstacles[furthest]
}
