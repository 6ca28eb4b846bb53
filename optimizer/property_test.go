package optimizer_test

import (
	"context"
	"encoding/json"
	"net/netip"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/optimizer"
)

var (
	withinCapacity = []optimizer.Algorithm{optimizer.Refined, optimizer.MPPF, optimizer.BTF, optimizer.MPPFNI}
	everyAlgorithm = append([]optimizer.Algorithm{optimizer.ICS, optimizer.BGP}, withinCapacity...)
)

type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

func solve(t fataler, p *optimizer.Problem, options optimizer.Options) *optimizer.Plan {
	t.Helper()
	plan, err := optimizer.Solve(context.Background(), p, options)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return plan
}

func using(a optimizer.Algorithm) optimizer.Options { return optimizer.Options{Algorithm: a} }

// seed draws evenly: rapid favors small numbers, which would repeat the same few problems.
func seed(t *rapid.T) uint64 {
	return rapid.Uint64().Draw(t, "seed") ^ rapid.Uint64().Draw(t, "more seed")<<32
}

func throughJSON(t fataler, plan *optimizer.Plan) *optimizer.Plan {
	t.Helper()
	text, err := json.Marshal(plan)
	var read optimizer.Plan
	if err == nil {
		err = json.Unmarshal(text, &read)
	}
	if err != nil {
		t.Fatalf("%v", err)
	}
	return &read
}

func TestMPPFIsThePseudoCode(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		// Costs from a wide range leave no two paths equal, so the plans must be the same.
		s := seed(t)
		p := synth.Transit{
			Borders: 6, Neighbors: 9, Prefixes: 25, Senders: 6, Zipf: 0.5,
			EdgeShare: rapid.Float64Range(0.05, 0.4).Draw(t, "edges"), LinkShare: rapid.Float64Range(0.01, 0.2).Draw(t, "links"),
		}.Problem(s, synth.Mesh(s, rapid.IntRange(6, 14).Draw(t, "routers"), 1e5))
		p.MaxPaths = 0
		got, want := solve(t, p, using(optimizer.MPPF)), solveLiterally(p, true)
		exits := map[netip.Prefix]string{}
		for _, placement := range got.Prefixes {
			exits[placement.Prefix] = placement.Egress
		}
		if got.Placed != want.placed || got.Cost != want.cost || !reflect.DeepEqual(exits, want.egress) {
			t.Fatalf("placed %d at cost %d by %v, want %d at %d by %v", got.Placed, got.Cost, exits, want.placed, want.cost, want.egress)
		}
	})
}

func TestEveryAlgorithmOnCornerCases(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		p := synth.CornerCases(seed(t))
		plans := map[optimizer.Algorithm]*optimizer.Plan{}
		for _, a := range everyAlgorithm {
			plan := solve(t, p, using(a))
			plans[a] = plan
			if again := solve(t, p, using(a)); !reflect.DeepEqual(plan, again) {
				t.Fatalf("%s gave two plans:\n%+v\n%+v", a, plan, again)
			}
			if err := optimizer.Verify(p, throughJSON(t, plan)); err != nil {
				t.Fatalf("%s, read back: %v", a, err)
			}
			checkLoads(t, p, plan)
		}
		refined, mppf := plans[optimizer.Refined], plans[optimizer.MPPF]
		if refined.Placed < mppf.Placed || refined.Placed == mppf.Placed && refined.Cost > mppf.Cost {
			t.Fatalf("refined places %d at %d, and mppf %d at %d", refined.Placed, refined.Cost, mppf.Placed, mppf.Cost)
		}
		if bgp := plans[optimizer.BGP]; bgp.Cost != refined.BGPCost {
			t.Fatalf("bgp costs %d, but BGPCost is %d", bgp.Cost, refined.BGPCost)
		}
		if refined.Placed == plans[optimizer.ICS].Placed && refined.LowerBound > refined.Cost {
			t.Fatalf("the bound %d is above the cost %d", refined.LowerBound, refined.Cost)
		}
	})
}

func checkLoads(t *rapid.T, p *optimizer.Problem, plan *optimizer.Plan) {
	load, err := optimizer.Loads(p, plan)
	if err != nil {
		t.Fatalf("%s: %v", plan.Algorithm, err)
	}
	var cost, rounding int64
	for i, l := range load.Links {
		cost += l.AB.Placed*p.Links[i].Cost + l.BA.Placed*p.Links[i].CostBack()
		if p.IGPPaths || plan.Algorithm == optimizer.BGP {
			rounding += max(p.Links[i].Cost, p.Links[i].CostBack())
		}
	}
	for i, e := range load.Edges {
		cost += e.Out.Placed * p.Edges[i].EgressCost
	}
	if max(cost-plan.Cost, plan.Cost-cost) > rounding || load.Cost < plan.Cost {
		t.Fatalf("%s: the loads cost %d, and %d in all, but the plan %d", plan.Algorithm, cost, load.Cost, plan.Cost)
	}
}

func TestCalmOnCornerCases(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		s := seed(t)
		p := synth.CornerCases(s)
		options := using(withinCapacity[s%4])
		options.Calm = optimizer.Calm{MinGain: float64(s/4%3) / 20, MaxMoves: int(s / 12 % 4 * 2)}
		for step := range uint64(4) {
			plan := solve(t, p, options)
			if options.Previous != nil {
				checkMoves(t, p, options, plan)
			}
			options.Previous = throughJSON(t, plan)
			if again := solve(t, p, options); plan.Deferred == 0 && len(again.Moves) > 0 {
				t.Fatalf("step %d: the same problem moved %v:\n%+v\n%+v", step, again.Moves, plan.Prefixes, again.Prefixes)
			}
			p = synth.Disturb(s+step, p)
		}
	})
}

// checkGains holds the moves for gain to Calm, and returns the cause of each move.
func checkGains(t *rapid.T, p *optimizer.Problem, options optimizer.Options, plan *optimizer.Plan) map[netip.Prefix]optimizer.Cause {
	causes, gains := map[netip.Prefix]optimizer.Cause{}, 0
	for _, move := range plan.Moves {
		if causes[move.Prefix] = move.Cause; move.Cause == optimizer.CauseGain {
			gains++
		}
	}
	if gains > options.Calm.MaxMoves {
		t.Fatalf("%d moves for gain, want at most %d", gains, options.Calm.MaxMoves)
	}
	for _, prefix := range p.Prefixes {
		if prefix.Held && causes[prefix.Prefix] == optimizer.CauseGain {
			t.Fatalf("%s is held, and moved for gain", prefix.Prefix)
		}
	}
	return causes
}

func checkMoves(t *rapid.T, p *optimizer.Problem, options optimizer.Options, plan *optimizer.Plan) {
	causes := checkGains(t, p, options, plan)
	for _, was := range options.Previous.Prefixes {
		for _, now := range plan.Prefixes {
			if was.Prefix != now.Prefix || causes[now.Prefix] != "" {
				continue
			}
			if was.Egress != now.Egress {
				t.Fatalf("%s went from %v to %v with no move", now.Prefix, was, now)
			}
		}
	}
}
