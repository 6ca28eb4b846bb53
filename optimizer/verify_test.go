package optimizer_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/optimizer"
)

// triangle returns a small problem with a valid plan, written out so that it owes nothing to Solve.
func triangle() (*optimizer.Problem, *optimizer.Plan) {
	const none = optimizer.None
	first, second := netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("198.51.100.0/24")
	edge := func(name string, router int) optimizer.Edge {
		return optimizer.Edge{Name: name, Router: router, IngressCapacity: 100, EgressCapacity: 100}
	}
	exits := func() []optimizer.Exit { return []optimizer.Exit{{Edge: 2, Neighbor: 2}, {Edge: 3, Neighbor: 2}} }
	p := &optimizer.Problem{
		Routers: []optimizer.Router{{Name: "a"}, {Name: "b"}, {Name: "c"}},
		Links: []optimizer.Link{
			{Name: "ab", A: 0, B: 1, Cost: 1, Capacity: 100}, {Name: "bc", A: 1, B: 2, Cost: 1, Capacity: 100},
			{Name: "ac", A: 0, B: 2, Cost: 5, Capacity: 100},
		},
		Edges: []optimizer.Edge{edge("a-in", 0), edge("b-in", 1), edge("c-out", 2), edge("b-out", 1)},
		Neighbors: []optimizer.Neighbor{
			{Name: "big", Edges4: []int{0, 1}}, {Name: "small", Edges4: []int{0}}, {Name: "up", Edges4: []int{2, 3}},
		},
		Prefixes: []optimizer.Prefix{
			{Prefix: first, Exits: exits(), Flows: []optimizer.Flow{{Neighbor: 0, Rate: 30, Ingress: none}, {Neighbor: 1, Rate: 20, Ingress: none}}},
			{Prefix: second, Exits: exits(), Flows: []optimizer.Flow{{Neighbor: 1, Rate: 10, Ingress: none}}},
		},
	}
	flow := func(neighbor string, rate int64) optimizer.PlacedFlow {
		return optimizer.PlacedFlow{Neighbor: neighbor, Rate: rate, Ingress: "a-in", Path: []string{"a", "b", "c"}}
	}
	return p, &optimizer.Plan{
		Version: optimizer.PlanVersion, Algorithm: optimizer.Refined, Offered: 60, Placed: 60, Cost: 120,
		Prefixes: []optimizer.Placement{
			{Prefix: first, Egress: "c-out", Flows: []optimizer.PlacedFlow{flow("big", 30), flow("small", 20)}},
			{Prefix: second, Egress: "c-out", Flows: []optimizer.PlacedFlow{flow("small", 10)}},
		},
	}
}

// corruption breaks one rule, by changing the problem or the plan.
type corruption struct {
	name, want string
	change     func(*optimizer.Problem, *optimizer.Plan)
}

func checkCorruptions(t *testing.T, valid func() (*optimizer.Problem, *optimizer.Plan), corruptions []corruption) {
	t.Helper()
	if err := optimizer.Verify(valid()); err != nil {
		t.Fatal("the valid plan:", err)
	}
	for _, c := range corruptions {
		p, plan := valid()
		c.change(p, plan)
		if err := optimizer.Verify(p, plan); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.name, err, c.want)
		}
	}
}

type (
	aProblem = *optimizer.Problem
	aPlan    = *optimizer.Plan
)

func TestVerifyRefusesAPlanForAnotherProblem(t *testing.T) {
	stranger := netip.MustParsePrefix("203.0.113.0/24")
	checkCorruptions(t, triangle, []corruption{
		{"version", "want a plan of version 1", func(_ aProblem, l aPlan) { l.Version = 2 }},
		{"kind of paths", "differ in IGPPaths", func(_ aProblem, l aPlan) { l.IGPPaths = true }},
		{"prefix", "no such prefix", func(_ aProblem, l aPlan) { l.Prefixes[1].Prefix = stranger }},
		{"unplaced prefix", "no such prefix", func(_ aProblem, l aPlan) { l.Unplaced = []optimizer.Unplaced{{Prefix: stranger}} }},
		{"exit", `the exit "x" does not exist`, func(_ aProblem, l aPlan) { l.Prefixes[1].Egress = "x" }},
		{"entrance", `the entrance "x" does not exist`, func(_ aProblem, l aPlan) { l.Prefixes[1].Flows[0].Ingress = "x" }},
		{"no flows", "placed with no flow", func(_ aProblem, l aPlan) { l.Prefixes[1].Flows = nil }},
		{"missing flow", "is missing", func(_ aProblem, l aPlan) { l.Prefixes = l.Prefixes[:1] }},
		{"rate", "no flow of 11 bit/s", func(_ aProblem, l aPlan) { l.Prefixes[1].Flows[0].Rate++ }},
		{"flow twice", "has it twice", func(_ aProblem, l aPlan) { l.Prefixes = append(l.Prefixes, l.Prefixes[1]) }},
		{"no path", "0 routers do not go", func(_ aProblem, l aPlan) { l.Prefixes[1].Flows[0].Path = nil }},
		{"loop", "comes twice", func(_ aProblem, l aPlan) { l.Prefixes[1].Flows[0].Path = []string{"a", "b", "a", "c"} }},
		{"gap", "does not name one link", func(p aProblem, _ aPlan) { p.Links = p.Links[1:] }},
		{"parallel links", "does not name one link", func(p aProblem, _ aPlan) { p.Links[2].B = 1 }},
		{"no reason", "unplaced for no reason", func(_ aProblem, l aPlan) {
			l.Prefixes, l.Unplaced = l.Prefixes[:1], []optimizer.Unplaced{{Prefix: l.Prefixes[1].Prefix, Neighbor: "small", Rate: 10}}
		}},
	})
	if p, _ := triangle(); optimizer.Verify(p, nil) == nil {
		t.Error("no plan at all was accepted")
	}
}

func TestVerifyRefusesEachBrokenRule(t *testing.T) {
	split := func(l aPlan, egress string, path ...string) {
		second := l.Prefixes[0].Flows[1]
		second.Path, l.Prefixes[0].Flows = path, l.Prefixes[0].Flows[:1]
		l.Prefixes = append(l.Prefixes, optimizer.Placement{Prefix: l.Prefixes[0].Prefix, Egress: egress, Flows: []optimizer.PlacedFlow{second}})
	}
	direct := []string{"a", "c"}
	checkCorruptions(t, triangle, []corruption{
		{"two exits", "it has two exits", func(_ aProblem, l aPlan) { split(l, "b-out", "a", "b") }},
		{"prefix twice", "listed twice", func(_ aProblem, l aPlan) { split(l, "c-out", "a", "b", "c") }},
		{"no route", "its exit has no route", func(p aProblem, _ aPlan) { p.Prefixes[0].Exits = p.Prefixes[0].Exits[1:] }},
		{"foreign entrance", "not one of the neighbor's", func(p aProblem, _ aPlan) { p.Neighbors[1].Edges4 = []int{1} }},
		{"entrance down", "entrance or exit is down", func(p aProblem, _ aPlan) { p.Edges[0].Down = true }},
		{"exit's router down", "entrance or exit is down", func(p aProblem, _ aPlan) { p.Routers[2].Down = true }},
		{"back to the sender", "returns to its sender", func(p aProblem, _ aPlan) { p.Prefixes[1].Exits[0].Neighbor = 1 }},
		{"hairpin", "leaves where it entered", func(p aProblem, l aPlan) {
			p.Prefixes[1].Exits[0].Edge, l.Prefixes[1].Egress, l.Prefixes[1].Flows[0].Path = 0, "a-in", []string{"a"}
		}},
		{"short path", "does not lead from", func(_ aProblem, l aPlan) { l.Prefixes[1].Flows[0].Path = []string{"a", "b"} }},
		{"left alone", "must not be steered: no", func(p aProblem, _ aPlan) { p.Prefixes[0].Unsteered = "no" }},
		{"ineligible", "not eligible", func(p aProblem, _ aPlan) { p.Prefixes[0].Exits[0].Ineligible = "no" }},
		{"entrance drained", "entrance or exit is drained", func(p aProblem, _ aPlan) { p.Edges[0].Drained = true }},
		{"exit drained", "entrance or exit is drained", func(p aProblem, _ aPlan) { p.Edges[2].Drained = true }},
		{"MED ignored", "ignores MED, and enters elsewhere", func(p aProblem, _ aPlan) {
			p.Prefixes[0].Flows[0].IgnoresMED, p.Prefixes[0].Flows[0].Ingress = true, 1
		}},
		{"two MEDs", "two recommended entrances", func(p aProblem, l aPlan) {
			p.Prefixes[0].Flows[1].Neighbor = 0
			l.Prefixes[0].Flows[1] = optimizer.PlacedFlow{Neighbor: "big", Rate: 20, Ingress: "b-in", Path: []string{"b", "c"}}
		}},
		{"two paths", "its router has two paths", func(_ aProblem, l aPlan) { l.Prefixes[0].Flows[1].Path = direct }},
		{"too many paths", "there are more than 1", func(p aProblem, l aPlan) { p.MaxPaths, l.Prefixes[1].Flows[0].Path = 1, direct }},
		{"link down", `"ab" is down or drained`, func(p aProblem, _ aPlan) { p.Links[0].Down = true }},
		{"router drained", "is down or drained", func(p aProblem, _ aPlan) { p.Routers[1].Drained = true }},
		{"not the IGP's path", "not a shortest path", func(p aProblem, l aPlan) {
			p.IGPPaths, l.IGPPaths, l.Prefixes[1].Flows[0].Path = true, true, direct
		}},
		{"offered", "want [60 60 120]", func(_ aProblem, l aPlan) { l.Offered++ }},
		{"placed", "want [60 60 120]", func(_ aProblem, l aPlan) { l.Placed-- }},
		{"cost", "want [60 60 120]", func(_ aProblem, l aPlan) { l.Cost-- }},
		{"overflow", "9223372036854775807]", func(p aProblem, l aPlan) {
			p.Links[0].Cost, p.Prefixes[1].Flows[0].Rate, l.Prefixes[1].Flows[0].Rate = 1<<32, 1<<40, 1<<40
		}},
		{"lower bound", "the lower bound 121 is above", func(_ aProblem, l aPlan) { l.LowerBound = 121 }},
		{"upper bound", "no plan places more than 59", func(_ aProblem, l aPlan) { l.PlacedAtMost = 59 }},
		{"full link", "link bc from b to c carries 60", func(p aProblem, _ aPlan) { p.Links[1].Capacity = 59 }},
		{"full entrance", "edge a-in in carries 60", func(p aProblem, _ aPlan) { p.Edges[0].IngressCapacity = 59 }},
		{"full exit", "edge c-out out carries 60", func(p aProblem, _ aPlan) { p.Edges[2].EgressCapacity = 59 }},
		{"headroom", "want at most 50", func(p aProblem, _ aPlan) { p.MaxUtilization = 0.5 }},
		{"filled by unsteered traffic", "edge a-in in carries 50 bit/s: want at most 45", func(p aProblem, l aPlan) {
			p.Edges[0].IngressCapacity, p.Prefixes[1].Unsteered = 55, "no"
			l.Prefixes, l.Unplaced = l.Prefixes[:1], []optimizer.Unplaced{{Prefix: l.Prefixes[1].Prefix, Neighbor: "small", Rate: 10, Reason: "no"}}
			l.Placed, l.Cost = 50, 100
		}},
	})
}

// steeredTriangle has the first prefix steered to both exits, which b is nearer to, and the second left to plain BGP.
func steeredTriangle() (*optimizer.Problem, *optimizer.Plan) {
	p, plan := triangle()
	plan.Algorithm, plan.Cost = optimizer.Selective, 60
	for i := range plan.Prefixes {
		placement := &plan.Prefixes[i]
		placement.Steered, placement.Egress = new(i == 0), "b-out"
		for j := range placement.Flows {
			placement.Flows[j].Path = []string{"a", "b"}
		}
	}
	plan.Prefixes[0].Exits = []string{"c-out", "b-out"}
	return p, plan
}

func TestVerifyRefusesEachBrokenRuleOfSets(t *testing.T) {
	toC := func(placement *optimizer.Placement) {
		placement.Egress = "c-out"
		for j := range placement.Flows {
			placement.Flows[j].Path = []string{"a", "b", "c"}
		}
	}
	checkCorruptions(t, steeredTriangle, []corruption{
		{"silent", "says whether it is steered", func(_ aProblem, l aPlan) { l.Prefixes[1].Steered = nil }},
		{"no set", "want a set of exits", func(_ aProblem, l aPlan) { l.Prefixes[0].Exits = nil }},
		{"unknown member", "does not exist", func(_ aProblem, l aPlan) { l.Prefixes[0].Exits[0] = "x" }},
		{"two sets", "two sets", func(_ aProblem, l aPlan) {
			l.Prefixes = append(l.Prefixes, optimizer.Placement{Prefix: l.Prefixes[0].Prefix, Steered: new(true), Exits: []string{"b-out"}, Egress: "b-out"})
		}},
		{"farther member", "not its nearest member", func(_ aProblem, l aPlan) { toC(&l.Prefixes[0]) }},
		{"no member", "not its nearest member", func(_ aProblem, l aPlan) { l.Prefixes[0].Exits = []string{"c-out"} }},
		{"tie", "no one nearest member", func(p aProblem, _ aPlan) { p.Links[2].Cost = 1 }},
		{"one router", "two members are on one router", func(p aProblem, _ aPlan) { p.Edges[2].Router = 1 }},
		{"longer path", "do not tie", func(p aProblem, _ aPlan) { p.Prefixes[0].Exits[0].PathClass, p.Prefixes[0].Exits[1].PathClass = 2, 1 }},
		{"idle member ineligible", "not eligible", func(p aProblem, _ aPlan) { p.Prefixes[0].Exits[0].Ineligible = "no" }},
		{"idle member drained", "drained", func(p aProblem, _ aPlan) { p.Edges[2].Drained = true }},
		{"one exit", "want one", func(p aProblem, _ aPlan) { p.Prefixes[0].OneExit = true }},
		{"left alone", "must not be steered", func(p aProblem, _ aPlan) { p.Prefixes[0].Unsteered = "no" }},
		{"back to the sender", "returns to its sender", func(p aProblem, _ aPlan) { p.Prefixes[0].Exits[1].Neighbor = 1 }},
		{"not plain BGP's exit", "not on plain BGP's way", func(_ aProblem, l aPlan) { toC(&l.Prefixes[1]) }},
		{"not plain BGP's entrance", "not on plain BGP's way", func(p aProblem, _ aPlan) {
			p.Neighbors[1].Edges4, p.Prefixes[1].Flows[0].Ingress = []int{0, 1}, 1
		}},
		{"flow without a way", "has no way", func(_ aProblem, l aPlan) {
			l.Prefixes[0].Flows = l.Prefixes[0].Flows[:1]
			l.Unplaced = []optimizer.Unplaced{{Prefix: l.Prefixes[0].Prefix, Neighbor: "small", Rate: 20, Reason: "no"}}
		}},
		{"cap", "want at most 1", func(p aProblem, l aPlan) {
			p.MaxSteered, l.Prefixes[1].Steered, l.Prefixes[1].Exits = 1, new(true), []string{"b-out"}
		}},
		{"full with unsteered traffic", "edge b-out out carries 60", func(p aProblem, _ aPlan) { p.Edges[3].EgressCapacity = 59 }},
	})
}
