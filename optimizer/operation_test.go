package optimizer_test

import (
	"fmt"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/optimizer"
)

// ofTheDaemon runs a test with each algorithm as the daemon sets it. Each plan starts from the one before, and so does
// one more that must move nothing.
func ofTheDaemon(t *testing.T, test func(t *testing.T, l line, plan func() *optimizer.Plan)) {
	for _, a := range append(withinCapacity, optimizer.Selective) {
		t.Run(string(a), func(t *testing.T) {
			l, options := newLine(), selective()
			options.Algorithm, options.LeastHarm = a, true
			test(t, l, func() *optimizer.Plan {
				t.Helper()
				options.Previous = solve(t, l.Problem, options)
				if again := solve(t, l.Problem, options); len(again.Moves) > 0 {
					t.Errorf("the same problem moves %v", again.Moves)
				}
				return options.Previous
			})
		})
	}
}

func TestWhatIsDrainedIsCostedOut(t *testing.T) {
	for name, drain := range map[string]func(line){
		"link":   func(l line) { l.Links[1].Drained = true },
		"router": func(l line) { l.Routers[1].Drained = true },
	} {
		t.Run(name, func(t *testing.T) {
			ofTheDaemon(t, func(t *testing.T, l line, plan func() *optimizer.Plan) {
				l.Links = append(l.Links, optimizer.Link{Name: "around", A: 0, B: 3, Cost: 100, Capacity: 1e6})
				l.add("c", 300)
				l.add("cd", 200)
				drain(l)
				p := plan()
				if l.wantLoads(t, p, 0, 0, 300, 200); p.Placed != 500 || p.Cost != 300*112+200*100 || p.BGPCost != p.Cost {
					t.Errorf("it places %d at %d, and plain BGP costs %d", p.Placed, p.Cost, p.BGPCost)
				}
			})
		})
	}
}

func TestWhatIsCostedOutIsTheLastResort(t *testing.T) {
	l := newLine()
	l.Links[0].Drained = true
	l.add("c", 300)
	l.add("ad", 0, 200)
	l.wantLoads(t, nil, 0, 0, 300, 200)
	if cost := solve(t, l.Problem, using(optimizer.BGP)).Cost; cost != 300*21+200*23 {
		t.Errorf("it costs %d", cost)
	}
}

func TestADrainedRoutersOwnTrafficLeavesItsEdge(t *testing.T) {
	ofTheDaemon(t, func(t *testing.T, l line, plan func() *optimizer.Plan) {
		l.add("ab", 300)
		l.Routers[0].Drained = true
		l.wantLoads(t, plan(), 0, 300, 0, 0)
	})
}

func TestABackupRouteServesOnlyAgainstAnOverload(t *testing.T) {
	ofTheDaemon(t, func(t *testing.T, l line, plan func() *optimizer.Plan) {
		l.add("ad", 400)
		l.add("d", 0, 0, 0, 500)
		l.wantLoads(t, plan(), 400, 0, 0, 500)
		l.Prefixes[0].Held, l.Prefixes[0].Exits[0].Rank, l.Prefixes[0].Exits[0].Backup = true, 1, true
		l.wantLoads(t, plan(), 0, 0, 0, 900)
		l.Prefixes[1].Flows[0].Rate = 700
		l.wantLoads(t, plan(), 400, 0, 0, 700)
		l.Prefixes[1].Flows[0].Rate = 590
		l.wantLoads(t, plan(), 400, 0, 0, 590)
		l.Prefixes[1].Flows[0].Rate = 100
		l.wantLoads(t, plan(), 0, 0, 0, 500)
		l.Prefixes[0].Exits[1].Ineligible = "its router offers no ADD-PATH"
		l.wantLoads(t, plan(), 0, 0, 0, 500)
	})
}

func TestAFloodGoesWhereItHarmsLeast(t *testing.T) {
	ofTheDaemon(t, func(t *testing.T, l line, plan func() *optimizer.Plan) {
		l.add("abc", 10)
		l.add("a", 600)
		l.add("b", 500)
		l.add("cd", 0, 0, 700)
		plan()
		l.Prefixes[0].Flows[0].Rate = 1200
		l.wantLoads(t, plan(), 600, 500, 1200, 700)

		l.Prefixes[1].Exits = append(l.Prefixes[1].Exits, optimizer.Exit{Edge: 2})
		flood := &l.Prefixes[0]
		flood.Pinned, flood.Exits[1].Ineligible, flood.Exits[2].Ineligible = true, "pinned", "pinned"
		l.wantLoads(t, plan(), 1200, 500, 600, 700)
	})
}

func TestAFloodThatPlainBGPSpreadsIsLeftToIt(t *testing.T) {
	ofTheDaemon(t, func(t *testing.T, l line, plan func() *optimizer.Plan) {
		l.add("ad", 900, 0, 0, 900)
		l.add("ab", 500)
		l.wantLoads(t, plan(), 900, 500, 0, 900)
	})
}

func TestOthersMakeWayForALightPin(t *testing.T) {
	ofTheDaemon(t, func(t *testing.T, l line, plan func() *optimizer.Plan) {
		l.add("bc", 0, 990)
		pinned := l.add("ab", 20)
		pinned.Pinned, pinned.Exits[0].Ineligible = true, "pinned"
		p := plan()
		if l.wantLoads(t, p, 0, 20, 990, 0); len(p.Unplaced) > 0 {
			t.Errorf("it does not place %v", p.Unplaced)
		}
	})
}

func TestNoMEDChoosesAmongFixedOnes(t *testing.T) {
	ofTheDaemon(t, func(t *testing.T, l line, plan func() *optimizer.Plan) {
		l.Edges[1].Router, l.Edges[0].IngressCapacity = 0, 50
		l.Neighbors = append(l.Neighbors, optimizer.Neighbor{Name: "customer", Edges4: []int{0, 1, 2}})
		own := l.add("")
		own.Exits, own.FixedMED = []optimizer.Exit{{Edge: optimizer.None, Neighbor: optimizer.None}}, []int{0, 1}
		own.Flows = []optimizer.Flow{{Neighbor: 1, Rate: 100, Ingress: 0}}
		p := plan()
		if load, err := optimizer.Loads(l.Problem, p); err != nil || load.Edges[1].In.Total() > 0 || (load.Edges[2].In.Total() == 100) == (p.Algorithm == optimizer.MPPFNI) {
			t.Errorf("the edges carry %+v: %v", load.Edges, err)
		}
	})
}

// withWishes adds backup routes, fixed MEDs and drains that ask for steering.
func withWishes(s uint64, p *optimizer.Problem) *optimizer.Problem {
	for k := range p.Prefixes {
		prefix := &p.Prefixes[k]
		for j := range prefix.Exits {
			prefix.Exits[j].Backup = prefix.Exits[j].Rank > 0 && s>>k&1 == 0
		}
		if s>>(k+14)&3 == 0 {
			prefix.FixedMED = []int{0, 1}
		}
		if s>>(k+28)&15 == 0 {
			prefix.Drain = &optimizer.Bottleneck{Kind: "ingress", Name: "e0"}
		}
	}
	return p
}

func TestLeastHarmOnCornerCases(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		s := seed(t)
		p, options := withWishes(s, synth.WithBGPDetail(s, synth.CornerCases(s))), selective()
		if s%5 < 4 {
			options.Algorithm = withinCapacity[s%5]
		}
		for step := range uint64(3) {
			options.LeastHarm = false
			usual := solve(t, p, options)
			options.LeastHarm = true
			plan := solve(t, p, options)
			if again := solve(t, p, options); !reflect.DeepEqual(plan, again) {
				t.Fatalf("two plans:\n%+v\n%+v", plan, again)
			}
			options.Previous = throughJSON(t, plan)
			if err := optimizer.Verify(p, options.Previous); err != nil {
				t.Fatalf("read back: %v", err)
			}
			with, without := strainOf(t, p, plan), strainOf(t, p, usual)
			asked := forced(p, strainOf(t, p, nil)) || slices.ContainsFunc(p.Prefixes, func(k optimizer.Prefix) bool { return k.Drain != nil })
			if !asked && with.overLimit > without.overLimit+without.overLimit/10+with.rounding+without.rounding {
				t.Fatalf("the plan has %+v, and without LeastHarm %+v", with, without)
			}
			p = synth.Disturb(s+step, p)
			followed, err := optimizer.Follow(p, plan)
			if err != nil {
				t.Fatalf("%v", err)
			}
			strainOf(t, p, followed)
		}
	})
}

func TestFollowKeepsThePlanUnderOtherTraffic(t *testing.T) {
	ofTheDaemon(t, func(t *testing.T, l line, plan func() *optimizer.Plan) {
		l.IGPPaths = false
		l.add("a", 700)
		l.add("ab", 400)
		p := plan()
		l.Prefixes[1].Flows[0].Rate = 1500
		l.add("ad", 0, 0, 0, 5)
		followed, err := optimizer.Follow(l.Problem, p)
		if err != nil {
			t.Fatal(err)
		}
		if l.wantLoads(t, followed, 700, 1500, 0, 5); fmt.Sprint(steeredBy(followed)[l.Prefixes[1].Prefix].Flows[0].Path) != "[a b]" {
			t.Errorf("the plan is %+v", followed)
		}
	})
}
