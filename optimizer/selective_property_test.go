package optimizer_test

import (
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/optimizer"
)

func selective() optimizer.Options {
	return optimizer.Options{Algorithm: optimizer.Selective, Calm: optimizer.Calm{MinGain: 0.05, MaxMoves: 100}}
}

// steeredBy returns a placement of each prefix that a plan steers.
func steeredBy(plan *optimizer.Plan) map[netip.Prefix]*optimizer.Placement {
	all := map[netip.Prefix]*optimizer.Placement{}
	for placement := range plan.Steered() {
		all[placement.Prefix] = placement
	}
	return all
}

// strain is what all traffic does to a network, placed or not.
type strain struct {
	overCapacity, overLimit, drained, cost int64
	// rounding is by how much the sums may be off, since the IGP's splits are rounded.
	rounding int64
}

func strainOf(t fataler, p *optimizer.Problem, plan *optimizer.Plan) (s strain) {
	load, err := optimizer.Loads(p, plan)
	if err != nil {
		t.Fatalf("%v", err)
	}
	add := func(traffic optimizer.Traffic, capacity int64, drained bool) {
		limit := capacity
		if p.MaxUtilization > 0 {
			limit = int64(float64(capacity)*p.MaxUtilization + 1e-9)
		}
		if drained {
			s.drained += traffic.Total()
		} else {
			s.overCapacity, s.overLimit = s.overCapacity+max(0, traffic.Total()-capacity), s.overLimit+max(0, traffic.Total()-limit)
		}
	}
	for i, e := range p.Edges {
		add(load.Edges[i].In, e.IngressCapacity, e.Drained || p.Routers[e.Router].Drained)
		add(load.Edges[i].Out, e.EgressCapacity, e.Drained || p.Routers[e.Router].Drained)
	}
	for i, l := range p.Links {
		for _, traffic := range []optimizer.Traffic{load.Links[i].AB, load.Links[i].BA} {
			if add(traffic, l.Capacity, l.Drained || p.Routers[l.A].Drained || p.Routers[l.B].Drained); traffic.Total() > l.Capacity*7/10 {
				s.rounding++
			}
		}
	}
	s.cost = load.Cost
	return s
}

// forced reports whether the operator has asked for steering, whatever it costs.
func forced(p *optimizer.Problem, plain strain) bool {
	return plain.drained > 0 || slices.ContainsFunc(p.Routers, func(r optimizer.Router) bool { return r.Drained }) ||
		slices.ContainsFunc(p.Prefixes, func(k optimizer.Prefix) bool { return k.Pinned })
}

// large multiplies rates and capacities, so that rounding is nothing beside them.
func large(p *optimizer.Problem) *optimizer.Problem {
	const factor = 720_720
	q := *p
	q.Links, q.Edges, q.Prefixes = slices.Clone(p.Links), slices.Clone(p.Edges), slices.Clone(p.Prefixes)
	for i := range q.Links {
		q.Links[i].Capacity *= factor
	}
	for i := range q.Edges {
		q.Edges[i].IngressCapacity *= factor
		q.Edges[i].EgressCapacity *= factor
	}
	for k := range q.Prefixes {
		q.Prefixes[k].Flows = slices.Clone(q.Prefixes[k].Flows)
		for i := range q.Prefixes[k].Flows {
			q.Prefixes[k].Flows[i].Rate *= factor
		}
	}
	return &q
}

func wantNoMoreExcess(t *rapid.T, p *optimizer.Problem, plan *optimizer.Plan) (steered, plain strain) {
	steered, plain = strainOf(t, p, plan), strainOf(t, p, nil)
	slack := steered.rounding + plain.rounding
	if !forced(p, plain) && (steered.overCapacity > plain.overCapacity+slack || steered.overLimit > plain.overLimit+slack || steered.drained > 0) {
		t.Fatalf("the plan has %+v, and plain BGP %+v", steered, plain)
	}
	return steered, plain
}

func TestSelectiveIsNeverWorseThanPlainBGP(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		s := seed(t)
		p, options := synth.WithBGPDetail(s, synth.CornerCases(s)), selective()
		if options.OnlyOverloads = s%5 == 0; s%3 > 0 {
			p = large(p)
		}
		plan := solve(t, p, options)
		if again := solve(t, p, options); !reflect.DeepEqual(plan, again) {
			t.Fatalf("two plans:\n%+v\n%+v", plan, again)
		}
		if err := optimizer.Verify(p, throughJSON(t, plan)); err != nil {
			t.Fatalf("read back: %v", err)
		}
		steered, plain := wantNoMoreExcess(t, p, plan)
		if plain.cost != plan.BGPCost || solve(t, p, using(optimizer.BGP)).Cost != plan.BGPCost {
			t.Fatalf("BGPCost is %d, want %d", plan.BGPCost, plain.cost)
		}
		if plan.Complete() && plan.LowerBound > plan.Cost {
			t.Fatalf("the bound %d is above the cost %d", plan.LowerBound, plan.Cost)
		}
		if forced(p, plain) {
			return
		}
		if steered.cost > plain.cost && steered.overLimit >= plain.overLimit && steered.overCapacity >= plain.overCapacity {
			t.Fatalf("the plan costs more for nothing: %+v, and plain BGP %+v", steered, plain)
		}
		for prefix, placement := range steeredBy(plan) {
			switch why := placement.Why; {
			case options.OnlyOverloads && plain.overLimit == 0:
				t.Fatalf("%s is steered, and nothing was overloaded", prefix)
			case why.Reason == optimizer.ForOverload:
			case why.Reason != optimizer.ForGain || options.OnlyOverloads || why.Cost > why.BGPCost-why.BGPCost/20:
				t.Fatalf("%s is steered for %+v", prefix, why)
			}
		}
	})
}

// The bound is for every plan, so it holds for those that other algorithms find.
func TestSelectivesBoundIsTrue(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		s := seed(t)
		p := synth.Transit{
			Borders: 6, Neighbors: 9, Prefixes: 25, Senders: 6, Zipf: 0.5,
			EdgeShare: rapid.Float64Range(0.15, 0.5).Draw(t, "edges"), LinkShare: rapid.Float64Range(0.1, 0.4).Draw(t, "links"),
		}.Problem(s, synth.Mesh(s, 10, 100))
		p.IGPPaths = s%2 == 0
		plan, eager := solve(t, p, selective()), selective()
		eager.Calm.MinGain = 0
		for _, other := range []*optimizer.Plan{plan, solve(t, p, eager), solve(t, p, using(optimizer.MPPF))} {
			if len(plan.Unplaced)+len(other.Unplaced) == 0 && other.Cost < plan.LowerBound {
				t.Fatalf("the bound is %d, and %s costs %d", plan.LowerBound, other.Algorithm, other.Cost)
			}
		}
	})
}

func TestSelectiveIsCalmOnCornerCases(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		s := seed(t)
		small, options := synth.WithBGPDetail(s, synth.CornerCases(s)), selective()
		options.Calm, options.OnlyOverloads = optimizer.Calm{MinGain: float64(s/4%3) / 20, MaxMoves: int(s / 12 % 4 * 2)}, s%7 == 0
		if s%4 == 0 {
			options.Previous = solve(t, large(small), using(optimizer.Refined))
		}
		for step := range uint64(4) {
			p := large(small)
			p.RecallEntrances(options.Previous)
			plan := solve(t, p, options)
			wantNoMoreExcess(t, p, plan)
			if options.Previous != nil && len(options.Previous.Prefixes) > 0 {
				checkSelectiveMoves(t, p, options, plan)
			}
			options.Previous = throughJSON(t, plan)
			wantRest(t, p, options)
			small = synth.Disturb(s+step, small)
		}
	})
}

// wantRest plans one problem again and again. A later search may find what an earlier one missed, but soon none does.
func wantRest(t *rapid.T, p *optimizer.Problem, options optimizer.Options) {
	var moves [][]optimizer.Move
	for range 12 {
		if options.Previous = solve(t, p, options); len(options.Previous.Moves) == 0 {
			return
		}
		moves = append(moves, options.Previous.Moves)
	}
	t.Fatalf("the same problem keeps moving: %v", moves)
}

func checkSelectiveMoves(t *rapid.T, p *optimizer.Problem, options optimizer.Options, plan *optimizer.Plan) {
	causes := checkGains(t, p, options, plan)
	before, after := steeredBy(options.Previous), steeredBy(plan)
	for _, prefix := range p.Prefixes {
		if (before[prefix.Prefix] == nil) != (after[prefix.Prefix] == nil) && causes[prefix.Prefix] == "" {
			t.Fatalf("%s went from %v to %v with no move", prefix.Prefix, before[prefix.Prefix], after[prefix.Prefix])
		}
	}
}
