package optimizer_test

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/optimizer"
)

// level gives an outbound one to edges such as "ab".
func (l line) level(edges string, rate int64, price float64, free int) {
	level := optimizer.Level{Burst: optimizer.Burst{Contract: edges, Out: true}, Rate: rate, Price: price, Free: free}
	for _, name := range edges {
		level.Edges = append(level.Edges, int(name-'a'))
	}
	l.Levels, l.MaxExtraCost = append(l.Levels, level), 100
}

func wantBursts(t *testing.T, plan *optimizer.Plan, want ...string) {
	t.Helper()
	var got []string
	for _, b := range plan.Bursts {
		got = append(got, b.Contract)
	}
	if !slices.Equal(got, want) {
		t.Errorf("it lets %q go, want %q", got, want)
	}
}

func TestALevelIsKeptWithFewMovesAndLeftOnceThereIsRoom(t *testing.T) {
	l := newLine()
	l.add("ab", 300)
	l.add("ab", 150)
	l.add("ab", 50)
	l.level("a", 400, 1, 10)
	l.level("b", 400, 1, 10)
	plan := l.want(t, nil, "1 b bill")
	if wantBursts(t, plan); steeredBy(plan)[l.Prefixes[1].Prefix].Why.Contract != "a" {
		t.Errorf("the reason is %+v", steeredBy(plan)[l.Prefixes[1].Prefix].Why)
	}
	l.Levels[0].Rate = 510 // which leaves no margin
	plan = l.want(t, plan, "1 b bill")
	l.Levels[0].Rate = 600
	l.want(t, plan)
}

func TestTheEdgesOfAContractCountTogether(t *testing.T) {
	l := newLine()
	l.add("abc", 300)
	l.add("abc", 0, 200)
	l.level("ab", 400, 1, 0)
	l.want(t, nil, "1 c bill")
}

func TestOneContractBurstsForAll(t *testing.T) {
	l := newLine()
	for router := range 3 {
		for _, rate := range []int64{200, 100} {
			l.add("abc", append(make([]int64, router), rate)...)
		}
	}
	l.level("a", 250, 1, 20)
	l.level("b", 250, 1, 30)
	l.level("c", 250, 1, 0)
	plan := l.want(t, nil, "1 bc bill", "5 ab bill")
	wantBursts(t, plan, "b")
	l.Levels[1].Free = 10 // it goes on, so that nothing moves
	plan = l.want(t, plan, "1 bc bill", "5 ab bill")
	l.Levels[1].Free = 0
	wantBursts(t, solve(t, l.Problem, optimizer.Options{Algorithm: optimizer.Selective, Previous: plan, Calm: selective().Calm}), "a")
}

func TestWithoutFreeSamplesTheCheapestTakesTheExcess(t *testing.T) {
	l := newLine()
	l.add("ab", 300)
	l.add("ab", 100)
	l.add("ab", 0, 300)
	l.level("a", 300, 2, 0)
	l.level("b", 300, 1, 0)
	wantBursts(t, l.want(t, nil, "1 b bill"))
	l.Levels[1].Price = 2
	l.want(t, nil)
}

func TestALevelYieldsToAllElse(t *testing.T) {
	for name, change := range map[string]func(line){
		"capacity":    func(l line) { l.Edges[1].EgressCapacity = 310 },
		"link":        func(l line) { l.Links[0].Capacity = 310 },
		"cost":        func(l line) { l.MaxExtraCost = 9 },
		"path":        func(l line) { l.Prefixes[0].Exits[1].NoSaving = true },
		"backup":      func(l line) { l.Prefixes[0].Exits[1].Backup = true },
		"eligibility": func(l line) { l.Prefixes[0].Exits[1].Ineligible = "no" },
		"hold-down":   func(l line) { l.Prefixes[0].Held = true },
	} {
		t.Run(name, func(t *testing.T) {
			l := newLine()
			l.add("ab", 300)
			plain := l.want(t, nil)
			l.level("a", 0, 1, 0)
			steered := l.want(t, plain, "0 b bill")
			if steered.Moves[0].Cause != optimizer.CauseBill {
				t.Errorf("the moves are %v", steered.Moves)
			}
			change(l)
			if l.want(t, plain); name == "cost" || name == "path" || name == "backup" {
				l.want(t, steered) // a bound that is tightened holds for what is steered already
			}
		})
	}
}

func TestMovesForALevelWaitTheirTurn(t *testing.T) {
	l := newLine()
	for range 5 {
		l.add("ab", 100)
	}
	options := selective()
	options.Previous, options.Calm.MaxMoves = l.want(t, nil), 2
	l.level("a", 0, 1, 10)
	if plan := solve(t, l.Problem, options); len(plan.Moves) != 2 || plan.Deferred != 3 {
		t.Errorf("%d moves, and %d deferred", len(plan.Moves), plan.Deferred)
	}
	options.OnlyOverloads = true
	if plan := solve(t, l.Problem, options); len(plan.Moves)+plan.Deferred > 0 {
		t.Errorf("with only overloads: %d moves, and %d deferred", len(plan.Moves), plan.Deferred)
	}
}

func TestAMEDKeepsAnInboundLevel(t *testing.T) {
	l := newLine()
	l.Neighbors[0].Edges4 = []int{0, 1}
	prefix := l.add("d")
	prefix.Exits[0].Neighbor, prefix.Flows = optimizer.None, []optimizer.Flow{{Rate: 300, Ingress: 1}}
	l.Levels, l.MaxExtraCost = []optimizer.Level{{Burst: optimizer.Burst{Contract: "b"}, Edges: []int{1}, Rate: 100, Price: 1}}, 100
	if f := l.want(t, nil, "0 d bill").Prefixes[0].Flows[0]; f.Ingress != "a" || f.BGPIngress != "b" {
		t.Errorf("the flow is %+v", f)
	}
	prefix.Flows[0].IgnoresMED = true
	l.want(t, nil)
}

// overLevels adds up the load beyond the levels, but for some.
func overLevels(t fataler, p *optimizer.Problem, plan *optimizer.Plan, free []optimizer.Burst) (price float64) {
	load, err := optimizer.Loads(p, plan)
	if err != nil {
		t.Fatalf("%v", err)
	}
	for _, level := range p.Levels {
		over := -level.Rate
		for _, e := range level.Edges {
			over += map[bool]optimizer.Traffic{false: load.Edges[e].In, true: load.Edges[e].Out}[level.Out].Total()
		}
		if !slices.Contains(free, level.Burst) {
			price += float64(max(over, 0))
		}
	}
	return price
}

func withLevels(seed uint64, p *optimizer.Problem) *optimizer.Problem {
	dice := rand.New(rand.NewPCG(seed, 17))
	p.MaxExtraCost = dice.Int64N(3) * 20
	for i := 0; i < len(p.Edges); {
		edges := []int{i, i + 1}[:min(1+dice.IntN(2), len(p.Edges)-i)]
		for _, out := range []bool{false, true} {
			if dice.IntN(4) > 0 {
				p.Levels = append(p.Levels, optimizer.Level{
					Burst: optimizer.Burst{Contract: p.Edges[i].Name, Out: out}, Edges: edges, Rate: dice.Int64N(1+p.Edges[i].EgressCapacity) / 2, Price: 1, Free: dice.IntN(2),
				})
			}
		}
		i += len(edges)
	}
	return p
}

func TestSelectiveIsNoWorseForLevels(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		s := seed(t)
		small, options := synth.WithBGPDetail(s, synth.CornerCases(s)), selective()
		without, p := solve(t, large(small), options), withLevels(s, large(small))
		plan := solve(t, p, options)
		if again := solve(t, p, options); !reflect.DeepEqual(plan, again) {
			t.Fatalf("two plans:\n%+v\n%+v", plan, again)
		}
		before, after := strainOf(t, p, without), strainOf(t, p, plan)
		if slack := before.rounding + after.rounding; after.overLimit > before.overLimit+slack || after.drained > before.drained+slack {
			t.Fatalf("with levels %+v, and without %+v", after, before)
		}
		var free []optimizer.Burst
		for _, level := range p.Levels {
			if level.Free > 0 {
				free = append(free, level.Burst)
			}
		}
		if slices.ContainsFunc(plan.Bursts, func(b optimizer.Burst) bool { return !slices.Contains(free, b) }) ||
			overLevels(t, p, plan, plan.Bursts) > overLevels(t, p, without, nil) {
			t.Fatalf("it lets %v go, and passes the others by %v", plan.Bursts, overLevels(t, p, plan, plan.Bursts))
		}
		for step := range uint64(3) {
			options.Previous = throughJSON(t, plan)
			p.RecallEntrances(plan)
			wantRest(t, p, options)
			small = synth.Disturb(s+step, small)
			p = withLevels(s, large(small))
			p.RecallEntrances(plan)
			plan = solve(t, p, options)
			wantNoMoreExcess(t, p, plan)
		}
	})
}
