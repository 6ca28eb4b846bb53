package ilp_test

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/planning/ilp"
	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/optimizer"
)

const none = optimizer.None

// twoLinks sends each rate to a prefix of its own, from router a to b, over a link of cost 1 or 3.
func twoLinks(cheap, dear int64, rates ...int64) *optimizer.Problem {
	p := &optimizer.Problem{
		Routers: []optimizer.Router{{Name: "a"}, {Name: "b"}},
		Links:   []optimizer.Link{{Name: "cheap", B: 1, Cost: 1, Capacity: cheap}, {Name: "dear", B: 1, Cost: 3, Capacity: dear}},
		Edges: []optimizer.Edge{
			{Name: "in", IngressCapacity: 1e13, EgressCapacity: 1e13}, {Name: "out", Router: 1, IngressCapacity: 1e13, EgressCapacity: 1e13},
		},
		Neighbors: []optimizer.Neighbor{{Name: "acme", Edges4: []int{0}}, {Name: "bolt", Edges4: []int{0}}},
	}
	for k, rate := range rates {
		p.Prefixes = append(p.Prefixes, optimizer.Prefix{
			Prefix: netip.MustParsePrefix(fmt.Sprintf("10.%d.0.0/16", k)),
			Exits:  []optimizer.Exit{{Edge: 1, Neighbor: none}},
			Flows:  []optimizer.Flow{{Rate: rate, Ingress: none}},
		})
	}
	return p
}

func TestRules(t *testing.T) {
	type problem = *optimizer.Problem
	secondFlow := func(p problem, f optimizer.Flow) { p.Prefixes[0].Flows = append(p.Prefixes[0].Flows, f) }
	nearExit := func(p problem, edge, neighbor int) {
		p.Edges = append(p.Edges, optimizer.Edge{Name: "near", EgressCapacity: 100})
		p.Prefixes[0].Exits = append(p.Prefixes[0].Exits, optimizer.Exit{Edge: edge, Neighbor: neighbor})
	}
	farEntrance := func(p problem) {
		p.Edges = append(p.Edges, optimizer.Edge{Name: "far", Router: 1, IngressCapacity: 100})
		p.Neighbors[0].Edges4 = []int{0, 2}
	}
	// Each case changes a flow of 6 with links of capacity 10 and 20.
	for _, c := range []struct {
		name         string
		change       func(problem)
		placed, cost int64
		reason       string
		full         bool
	}{
		{name: "as it is", change: func(problem) {}, placed: 6, cost: 6},
		{name: "no traffic", change: func(p problem) { p.Prefixes = nil }},
		{name: "rate zero", change: func(p problem) { p.Prefixes[0].Flows[0].Rate = 0 }},
		{name: "max utilization", change: func(p problem) { p.MaxUtilization = 0.5 }, placed: 6, cost: 18},
		{name: "drained link", change: func(p problem) { p.Links[0].Drained = true }, placed: 6, cost: 18},
		{name: "one path for a router", change: func(p problem) { secondFlow(p, optimizer.Flow{Neighbor: 1, Rate: 5, Ingress: none}) }, placed: 11, cost: 33},
		{name: "own traffic", change: func(p problem) { secondFlow(p, optimizer.Flow{Neighbor: none, Rate: 4, Ingress: none}) }, placed: 10, cost: 10},
		{name: "own prefix", change: func(p problem) { p.Prefixes[0].Exits[0] = optimizer.Exit{Edge: none, Neighbor: none} }, placed: 6},
		{name: "nearer exit", change: func(p problem) { nearExit(p, 2, none) }, placed: 6},
		{name: "egress cost", change: func(p problem) { nearExit(p, 2, none); p.Edges[2].EgressCost, p.Edges[1].EgressCost = 4, 1 }, placed: 6, cost: 12},
		{name: "ineligible exit", change: func(p problem) { nearExit(p, 2, none); p.Prefixes[0].Exits[1].Ineligible = "no" }, placed: 6, cost: 6},
		{name: "not back to the sender", change: func(p problem) { nearExit(p, 2, 0) }, placed: 6, cost: 6},
		{name: "not out by its entrance", change: func(p problem) { nearExit(p, 0, none) }, placed: 6, cost: 6},
		{name: "recommended entrance", change: farEntrance, placed: 6},
		{name: "given entrance", change: func(p problem) {
			farEntrance(p)
			p.Prefixes[0].Flows[0].IgnoresMED, p.Prefixes[0].Flows[0].Ingress = true, 0
		}, placed: 6, cost: 6},
		{name: "unsteered traffic takes room", change: func(p problem) {
			*p = *twoLinks(10, 20, 6, 5)
			p.Prefixes[1].Unsteered = "left alone"
		}, placed: 6, cost: 18, reason: "left alone"},
		{name: "most placed comes before cost", change: func(p problem) { *p = *twoLinks(10, 4, 6, 5, 5, 4) }, placed: 14, cost: 22, reason: "no path has room", full: true},
		{name: "full exit", change: func(p problem) { p.Edges[1].EgressCapacity = 5 }, reason: "exits are full", full: true},
		{name: "full entrance", change: func(p problem) { p.Edges[0].IngressCapacity = 5 }, reason: "entrances are full", full: true},
		{name: "drained entrance", change: func(p problem) { p.Edges[0].Drained = true }, reason: "entrances are drained"},
		{name: "cut off", change: func(p problem) { p.Links[0].Down, p.Links[1].Down = true, true }, reason: "no path"},
		{name: "no route", change: func(p problem) { p.Prefixes[0].Exits = nil }, reason: "no route"},
		{name: "1 bit/s beside 1 Tbit/s", change: func(p problem) { *p = *twoLinks(1e12+1, 0, 1e12, 9e11, 1) }, placed: 1e12 + 1, cost: 1e12 + 1, reason: "no path has room", full: true},
	} {
		t.Run(c.name, func(t *testing.T) {
			p := twoLinks(10, 20, 6)
			c.change(p)
			plan, reason := optimum(t, p), ""
			for _, u := range plan.Unplaced {
				reason = u.Reason
			}
			if plan.Placed != c.placed || plan.Cost != c.cost || plan.LowerBound != c.cost || reason != c.reason || plan.Complete() == c.full {
				t.Errorf("got %+v, want %d placed at cost %d, and the reason %q", plan, c.placed, c.cost, c.reason)
			}
		})
	}
}

func written(t *testing.T, p *optimizer.Problem, goal ilp.Goal) string {
	t.Helper()
	var text bytes.Buffer
	if err := model(t, p).Write(&text, goal); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestTheWrittenModelsGiveBothSteps(t *testing.T) {
	p := twoLinks(10e9, 4e9, 6e9, 5e9, 5e9, 4e9)
	for goal, want := range map[ilp.Goal][2]string{
		{}:                    {"nfeasible", "At most 0 bit/s"},
		{LeastUnplaced: true}: {"Optimal - objective value 6000000.0", "divided by 1000."},
		{Unplaced: 6e9}:       {"Optimal - objective value 2200000.0", "divided by 10000."},
	} {
		text, dir := written(t, p, goal), t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "m.lp"), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		cmd := exec.Command(solver(t).Program, "m.lp", "solve", "solution", "m.txt")
		cmd.Dir = dir
		log, err := cmd.CombinedOutput()
		solution, _ := os.ReadFile(filepath.Join(dir, "m.txt"))
		if err != nil || bytes.Contains(log, []byte("###")) || !bytes.Contains(solution, []byte(want[0])) || !strings.Contains(text, want[1]) {
			t.Errorf("%+v: want %q and no warning, got %v\n%s\n%s\n%s", goal, want, err, text, log, solution)
		}
	}
}

func TestNamesStayInComments(t *testing.T) {
	statements := func(p *optimizer.Problem) []string {
		lines := strings.Split(written(t, p, ilp.Goal{}), "\n")
		return slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, `\ `) })
	}
	p := twoLinks(10, 20, 6, 5)
	want := statements(p)
	p.Routers[0].Name, p.Routers[1].Name = "a\nEnd\n", "Minimize Subject To"
	p.Links[0].Name, p.Edges[0].Name = "x0_0 <= 0;\r\\", strings.Repeat("東京", 5000)
	p.Neighbors[0].Name = "\xff: + 1e9"
	if got := statements(p); !slices.Equal(got, want) {
		t.Errorf("names changed the model:\n%s", strings.Join(got, "\n"))
	}
	if plan := optimum(t, p); plan.Cost != 21 || plan.Prefixes[0].Flows[0].Ingress != p.Edges[0].Name {
		t.Errorf("got %+v, want the cost 21 and whole names", plan)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want one with %q", err, text)
	}
}

func TestRefusals(t *testing.T) {
	p := twoLinks(10, 20, 6, 5)
	p.IGPPaths = true
	_, err := ilp.New(t.Context(), p)
	wantError(t, err, "optimizer.paths: igp")

	_, err = ilp.New(t.Context(), synth.Transit{Borders: 30, Neighbors: 30, Prefixes: 3000, Senders: 5}.Problem(1, synth.Mesh(1, 100, 10)))
	wantError(t, err, "variables and constraints")

	p.IGPPaths, p.MaxPaths = false, 1
	_, err = model(t, p).Solve(t.Context(), ilp.Solver{Program: filepath.Join(t.TempDir(), "cbc")})
	wantError(t, err, "coinor-cbc")

	_, err = model(t, p).Solve(t.Context(), solver(t))
	wantError(t, err, "lsp.max_colors")
}

func TestAnswersThatAreNotAnOptimum(t *testing.T) {
	// Flow 0 enters by arc 4, takes the dear link and leaves by arc 7.
	const dear = `\n 0 x0_4 1 0\n** 1 x0_2 1.0000001 0\n 2 x0_7 1 0\n`
	for _, c := range []struct {
		script, err string
		cost        int64
	}{
		{`echo 'Lower bound:   6.500'; printf 'Stopped on time - objective value 18` + dear + `' >solution.txt`, "the best that it found", 18},
		{`echo 'Stopped on time (no integer solution - continuous used) - objective value 6' >solution.txt`, "found none", 0},
		{`echo 'Optimal - objective value 0' >solution.txt`, "no way through", 0},
		{`echo 'Infeasible - objective value 0' >solution.txt`, "has a solution", 0},
		{`echo 'Unbounded' >solution.txt`, `"Unbounded"`, 0},
		{`printf 'Optimal - objective value 0\nwhat' >solution.txt`, `"what"`, 0},
		{`echo 'out of memory'; exit 3`, "out of memory", 0},
		{`true`, "wrote no solution", 0},
	} {
		program := filepath.Join(t.TempDir(), "cbc")
		if err := os.WriteFile(program, []byte("#!/bin/sh\n"+c.script+"\n"), 0o700); err != nil {
			t.Fatal(err)
		}
		plan, err := model(t, twoLinks(10, 20, 6)).Solve(t.Context(), ilp.Solver{Program: program, TimeLimit: time.Minute})
		wantError(t, err, c.err)
		if (plan != nil) != (c.cost != 0) || plan != nil && (plan.Cost != c.cost || plan.LowerBound != 6 || !errors.Is(err, ilp.ErrNotProved)) {
			t.Errorf("%s: got the plan %+v, want the cost %d", c.script, plan, c.cost)
		}
	}
}

func TestTimeLimit(t *testing.T) {
	s := solver(t)
	s.TimeLimit = time.Nanosecond
	if plan, err := model(t, twoLinks(10, 20, 6)).Solve(t.Context(), s); plan != nil || !errors.Is(err, ilp.ErrNotProved) {
		t.Errorf("got %+v and %v, want no plan and ErrNotProved", plan, err)
	}
}
