package optimizer_test

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/optimizer"
)

// line is routers a, b, c and d in a row, 10, 11 and 12 apart. Each has an exit named after it, of capacity 1000.
type line struct{ *optimizer.Problem }

func newLine() line {
	p := &optimizer.Problem{IGPPaths: true, Neighbors: []optimizer.Neighbor{{Name: "up"}}}
	for i, name := range []string{"a", "b", "c", "d"} {
		p.Routers = append(p.Routers, optimizer.Router{Name: name, ID: uint32(i)})
		p.Edges = append(p.Edges, optimizer.Edge{Name: name, Router: i, IngressCapacity: 1000, EgressCapacity: 1000})
		if i > 0 {
			p.Links = append(p.Links, optimizer.Link{Name: name, A: i - 1, B: i, Cost: int64(9 + i), Capacity: 1e6})
		}
	}
	return line{p}
}

// add adds a prefix with exits such as "ad", and the traffic that starts at a, b and so on.
func (l line) add(exits string, rates ...int64) *optimizer.Prefix {
	prefix := optimizer.Prefix{Prefix: netip.MustParsePrefix(fmt.Sprintf("10.%d.%d.0/24", len(l.Prefixes)/256, len(l.Prefixes)%256))}
	for _, name := range exits {
		prefix.Exits = append(prefix.Exits, optimizer.Exit{Edge: int(name - 'a')})
	}
	for router, rate := range rates {
		if rate > 0 {
			prefix.Flows = append(prefix.Flows, optimizer.Flow{Neighbor: optimizer.None, Router: router, Rate: rate, Ingress: optimizer.None})
		}
	}
	l.Prefixes = append(l.Prefixes, prefix)
	return &l.Prefixes[len(l.Prefixes)-1]
}

// want plans, and compares the steered prefixes, each written as its number, its set and its reason.
func (l line) want(t *testing.T, previous *optimizer.Plan, want ...string) *optimizer.Plan {
	t.Helper()
	options := selective()
	options.Previous = previous
	l.RecallEntrances(previous)
	plan := solve(t, l.Problem, options)
	var got []string
	for prefix, p := range steeredBy(plan) {
		got = append(got, fmt.Sprint(prefix.Addr().As4()[2], " ", strings.Join(p.Exits, ""), " ", p.Why.Reason))
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Fatalf("it steers %q, want %q", got, want)
	}
	return plan
}

func (l line) wantLoads(t *testing.T, plan *optimizer.Plan, want ...int64) {
	t.Helper()
	load, err := optimizer.Loads(l.Problem, plan)
	if err != nil {
		t.Fatal(err)
	}
	var got []int64
	for _, e := range load.Edges {
		got = append(got, e.Out.Total())
	}
	if !slices.Equal(got, want) {
		t.Errorf("the exits carry %v, want %v", got, want)
	}
}

func TestAnOverloadDropsOneMemberAndKeepsTheRest(t *testing.T) {
	l := newLine()
	l.add("abcd", 700, 0, 50)
	l.add("abcd", 400, 0, 50)
	plan := l.want(t, nil, "1 bcd overload")
	l.wantLoads(t, plan, 700, 400, 100, 0)
	if why := steeredBy(plan)[l.Prefixes[1].Prefix].Why; why.Bottleneck.String() != "edge a out" || why.BGPLoad != 1100 || why.Capacity != 1000 {
		t.Errorf("the reason is %+v", why)
	}
}

func TestAMemberThatReturnsIsTakenBack(t *testing.T) {
	l := newLine()
	l.add("a", 700)
	all := l.add("abcd", 400, 0, 1).Exits
	plan := l.want(t, nil, "1 bcd overload")
	l.Prefixes[1].Exits = []optimizer.Exit{all[0], all[1], all[3]}
	if plan = l.want(t, plan, "1 bd overload"); len(plan.Moves) != 1 || plan.Moves[0].Cause != optimizer.CauseLost {
		t.Errorf("it moves %v", plan.Moves)
	}
	l.Prefixes[1].Exits = all
	l.want(t, plan, "1 bcd overload")
}

func TestMembersThatReturnTogetherAreAllTakenBack(t *testing.T) {
	l := newLine()
	l.add("a", 700)
	all := l.add("abcd", 400, 0, 1, 1).Exits
	l.Prefixes[1].Exits = all[:2]
	plan := l.want(t, nil, "1 b overload")
	l.Prefixes[1].Exits = all
	l.want(t, plan, "1 bcd overload")
}

func TestOneHeavyPrefixMovesInPlaceOfManyLightOnes(t *testing.T) {
	l := newLine()
	l.add("ab", 400)
	for range 200 {
		l.add("ab", 4)
	}
	l.want(t, nil, "0 b overload")
}

func TestVeryManyLightPrefixesEndAnOverload(t *testing.T) {
	l := newLine()
	l.Edges[0].EgressCapacity, l.Edges[1].EgressCapacity = 19_000, 19_000
	for range 20_000 {
		l.add("ab", 1)
	}
	l.wantLoads(t, solve(t, l.Problem, selective()), 19_000, 1000, 0, 0)
}

func TestAnInferiorRouteIsOnlyTheLastResort(t *testing.T) {
	l := newLine()
	l.add("bd", 400).Exits[0].Rank = 1
	l.want(t, nil)

	l = newLine()
	l.add("a", 700)
	l.add("abd", 400).Exits[1].Rank = 1
	l.want(t, nil, "1 d overload")
	l.Edges[3].EgressCapacity = 300
	plan := l.want(t, nil, "1 b overload")
	l.Edges[3].EgressCapacity = 1000
	l.want(t, plan, "1 d overload")
}

func TestAGainMustBeWorthHaving(t *testing.T) {
	l := newLine()
	l.Edges[0].EgressCost = 100
	l.Edges[0].EgressCapacity, l.Edges[1].EgressCapacity = 1e6, 1e6
	l.add("ab", 100_000)
	l.add("ab", 5) // it would save too little of the whole
	l.want(t, nil, "0 b gain")
	options := selective()
	if options.OnlyOverloads = true; len(steeredBy(solve(t, l.Problem, options))) > 0 {
		t.Error("OnlyOverloads steers for gain")
	}
	l.Edges[1].EgressCost = 86 // now it would save 4% of its own cost
	l.want(t, nil)
}

func TestAPrefixIsHandedBackWithAMargin(t *testing.T) {
	l := newLine()
	l.add("a", 700)
	l.add("ab", 400)
	plan := l.want(t, nil, "1 b overload")
	l.Prefixes[0].Flows[0].Rate = 580
	if plan = l.want(t, plan, "1 b overload"); len(plan.Moves) > 0 {
		t.Errorf("it moves %v", plan.Moves)
	}
	l.Prefixes[0].Flows[0].Rate = 540
	if plan = l.want(t, plan); len(plan.Moves) != 1 || plan.Moves[0].Cause != optimizer.CauseUnneeded {
		t.Errorf("it moves %v", plan.Moves)
	}
}

func TestAPrefixTooLargeForAnyPortGetsOneToItself(t *testing.T) {
	l := newLine()
	l.add("abc", 1200)
	l.add("abc", 300)
	l.add("abc", 200)
	l.add("b", 0, 400)
	l.wantLoads(t, solve(t, l.Problem, selective()), 1200, 900, 0, 0)
	l.Prefixes[1].Exits = l.Prefixes[1].Exits[:1]
	l.Prefixes[2].Exits = l.Prefixes[2].Exits[:1]
	plan := l.want(t, nil, "0 c overload")
	if l.wantLoads(t, plan, 500, 400, 1200, 0); plan.Placed != 900 || plan.Unplaced[0].Way.Egress != "c" {
		t.Errorf("it places %d, and not %+v", plan.Placed, plan.Unplaced)
	}
}

func TestWhatCannotFitIsSpread(t *testing.T) {
	l := newLine()
	for range 24 {
		l.add("ab", 100)
	}
	l.wantLoads(t, solve(t, l.Problem, selective()), 1200, 1200, 0, 0)
}

func TestDrainsPinsAndTheCap(t *testing.T) {
	l := newLine()
	l.add("ab", 300)
	l.add("ab", 200)
	l.add("ad", 1)
	l.Edges[0].Drained = true
	plan := l.want(t, nil, "0 b drain", "1 b drain", "2 d drain")
	l.MaxSteered = 1
	l.want(t, nil, "0 b drain", "1 b drain", "2 d drain")
	l.want(t, plan, "0 b drain", "1 b drain", "2 d drain")

	l.Edges[0].Drained, l.Edges[3].EgressCapacity = false, 0
	l.Prefixes[2].Pinned, l.Prefixes[2].Exits[0].Ineligible = true, "it is pinned to another edge"
	l.want(t, nil, "2 d pin")
	l.want(t, plan, "2 d pin")
}

func TestNoSetTiesForARouterWithTraffic(t *testing.T) {
	l := newLine()
	l.Links[1].Cost = 10
	l.add("b", 0, 900)
	l.add("abc", 10, 400, 20)
	l.want(t, nil, "1 c overload")
}

func TestOneExitMakesASetOfOne(t *testing.T) {
	l := newLine()
	l.add("a", 700)
	l.add("abc", 400, 0, 50).OneExit = true
	l.want(t, nil, "1 b overload")
}

func TestAMEDThatWorksStays(t *testing.T) {
	l := newLine()
	l.Neighbors = append(l.Neighbors, optimizer.Neighbor{Name: "customer", Edges4: []int{0, 2}})
	seenAt := func(edge int) {
		l.Prefixes[0].Flows = []optimizer.Flow{{Neighbor: 1, Rate: 100, Ingress: edge}}
	}
	l.add("d")
	seenAt(0)
	plan := l.want(t, nil, "0 d gain")
	for range 3 {
		seenAt(2)
		if plan = l.want(t, plan, "0 d gain"); plan.Prefixes[0].Flows[0].BGPIngress != "a" {
			t.Fatalf("the flow is %+v", plan.Prefixes[0].Flows[0])
		}
	}
}

func TestPlainBGPsTiesAndMultipath(t *testing.T) {
	l := newLine()
	l.Links[1].Cost = 10
	l.add("ac", 0, 101)
	l.wantLoads(t, nil, 101, 0, 0, 0)
	l.Routers[0].ID = 9
	l.wantLoads(t, nil, 0, 0, 101, 0)

	l.Edges[3].Router = 2
	l.Prefixes[0].Exits = []optimizer.Exit{{Edge: 2, TieBreak: 1}, {Edge: 3}}
	l.wantLoads(t, nil, 0, 0, 0, 101)
	l.Routers[2].Multipath = true
	for _, plan := range []*optimizer.Plan{nil, solve(t, l.Problem, using(optimizer.BGP)), l.want(t, nil)} {
		l.wantLoads(t, plan, 0, 0, 50, 51)
	}
	l.Prefixes[0].Exits[0].Neighbor = optimizer.None
	l.wantLoads(t, nil, 0, 0, 0, 101)
}

func TestPlainBGPBehindAReflector(t *testing.T) {
	l := newLine()
	l.Routers[3].Reflector = true
	l.add("ad", 1, 10, 100)
	l.wantLoads(t, nil, 1, 0, 0, 110) // b is not told of a
	l.want(t, nil, "0 ad gain")

	l.Prefixes = nil
	l.add("bd", 1, 0, 100)
	l.wantLoads(t, nil, 0, 1, 0, 100) // a aims at d, but b has an exit
	l.LabelSwitched = true
	l.wantLoads(t, nil, 0, 0, 0, 101)
	l.want(t, nil, "0 bd gain")

	// b keeps a route that loses on MED, as long as it is not told of the one that wins.
	l.Prefixes, l.Neighbors = nil, append(l.Neighbors, optimizer.Neighbor{Name: "other"})
	prefix := l.add("abd", 0, 10)
	prefix.Exits[1].Rank, prefix.Exits[1].LosesOnMED = 1, true
	l.wantLoads(t, nil, 0, 0, 0, 10)
	prefix.Exits[2].Neighbor = 1
	l.wantLoads(t, nil, 0, 10, 0, 0)
}

func TestADayOfNoiseMovesLittle(t *testing.T) {
	p, options := loadInstance(t, "pops-a"), selective()
	options.Previous = solve(t, p, options)
	moved := map[netip.Prefix]int{}
	for step := range 40 {
		noisy := *p
		noisy.Prefixes = slices.Clone(p.Prefixes)
		for k := range noisy.Prefixes {
			flows := slices.Clone(p.Prefixes[k].Flows)
			for i := range flows {
				flows[i].Rate += flows[i].Rate * int64((7*k*(step+1)+3*i+step)%11-5) / 100
			}
			noisy.Prefixes[k].Flows = flows
		}
		if options.Previous = solve(t, &noisy, options); len(options.Previous.Unplaced) > 0 {
			t.Fatalf("step %d is overloaded", step)
		}
		for _, move := range options.Previous.Moves {
			moved[move.Prefix]++
		}
	}
	counts := slices.Sorted(maps.Values(moved))
	if t.Logf("%d prefixes moved: %v", len(counts), counts); len(counts) > 30 || slices.ContainsFunc(counts, func(n int) bool { return n > 2 }) {
		t.Error("want few, and none back and forth")
	}
}
