package optimizer_test

import (
	"encoding/csv"
	"math"
	"os"
	"strconv"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/routefile"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/optimizer"
)

// instance is a problem from the test data, with its row of references.
type instance struct {
	*optimizer.Problem
	name      string
	reference map[string]float64
}

func (in instance) fits() bool { return !math.IsNaN(in.reference["cost_at_least"]) }

func instances(t testing.TB) []instance { return instancesIn(t, "reference.tsv") }

func instancesIn(t testing.TB, references string) []instance {
	t.Helper()
	file, err := os.Open(testenv.Data(t, "instances", references))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	reader := csv.NewReader(file)
	reader.Comma = '\t'
	rows, err := reader.ReadAll()
	if err != nil || len(rows) < 2 {
		t.Fatalf("%d rows: %v", len(rows), err)
	}
	var all []instance
	for _, row := range rows[1:] {
		in := instance{name: row[0], reference: map[string]float64{}}
		for i, column := range rows[0][1:] {
			if in.reference[column], err = strconv.ParseFloat(row[i+1], 64); err != nil {
				t.Fatal(err)
			}
		}
		in.Problem = loadInstance(t, in.name)
		all = append(all, in)
	}
	return all
}

func loadInstance(t testing.TB, name string) *optimizer.Problem {
	t.Helper()
	cfg, err := config.Load(testenv.Data(t, "instances", name, "mppfd.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	files, err := problem.ReadFiles(cfg, routefile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return files.Problem(cfg)
}

func placedShare(plan *optimizer.Plan) float64 { return float64(plan.Placed) / float64(plan.Offered) }

func TestThePapersAlgorithmsOnTheInstances(t *testing.T) {
	for _, in := range instances(t) {
		for _, a := range []optimizer.Algorithm{optimizer.MPPF, optimizer.BTF} {
			plan := solve(t, in.Problem, using(a))
			placed, cost := in.reference[string(a)+"_placed"], in.reference[string(a)+"_cost"]
			points, dearer := 100*(placedShare(plan)-placed), 100*(float64(plan.Cost)/placedShare(plan)/(cost/placed)-1)
			t.Logf("%-17s %-4s %+.2f points placed, %+.2f%% cost a bit", in.name, a, points, dearer)
			if points < -0.5 || dearer > 1 {
				t.Errorf("%s: %s is too far from the reference", in.name, a)
			}
		}
		if ics := solve(t, in.Problem, using(optimizer.ICS)); float64(ics.Cost) != in.reference["ics_cost"] {
			t.Errorf("%s: ics costs %d, want %.0f", in.name, ics.Cost, in.reference["ics_cost"])
		}
	}
}

func TestRefinedOnTheInstances(t *testing.T) {
	var excess, slack, fitting float64
	for _, in := range instances(t) {
		plan := solve(t, in.Problem, optimizer.Options{})
		if !in.fits() {
			share := 100 * placedShare(plan) / in.reference["placed_at_most"]
			if t.Logf("%-17s places %.2f%% of the most possible", in.name, share); share < 99.5 {
				t.Errorf("%s: want at least 99.5%%", in.name)
			}
			continue
		}
		least := in.reference["cost_at_least"]
		above, below := 100*(float64(plan.Cost)/least-1), 100*(1-float64(plan.LowerBound)/least)
		t.Logf("%-17s cost %+.2f%%, lower bound %+.2f%%", in.name, above, -below)
		if plan.Placed < plan.Offered || above > 1.5 || float64(plan.LowerBound) > in.reference["solver_found"] {
			t.Errorf("%s: placed %d of %d, want all, within 1.5%% and with a true bound", in.name, plan.Placed, plan.Offered)
		}
		excess, slack, fitting = excess+above, slack+math.Abs(below), fitting+1
	}
	excess, slack = excess/fitting, slack/fitting
	if t.Logf("on average, cost %+.2f%% and lower bound %+.2f%%", excess, -slack); excess > 0.4 || slack > 0.5 {
		t.Error("want them within 0.4% and 0.5%")
	}
}

func TestSelectiveOnNetworksLikeRealOnes(t *testing.T) {
	var sum, n float64
	for _, in := range instancesIn(t, "pops.tsv") {
		plan, least := solve(t, in.Problem, selective()), in.reference["cost_at_least"]
		above, steered := 100*(float64(plan.Cost)/least-1), float64(len(steeredBy(plan)))
		t.Logf("%-9s cost %+.2f%% (%+.2f%% against plain BGP), lower bound %+.2f%%, %.0f steered against %.0f", in.name, above,
			100*(float64(plan.Cost)/float64(plan.BGPCost)-1), 100*(float64(plan.LowerBound)/least-1), steered, in.reference["solver_steered"])
		if s := strainOf(t, in.Problem, plan); s.overCapacity > 0 || len(plan.Unplaced) > 0 || above > 2 || steered > 1.5*in.reference["solver_steered"] {
			t.Errorf("%s: %+v; want no overload, within 2%%, and at most 1.5 times the solver's prefixes", in.name, s)
		}
		if bound := float64(plan.LowerBound); bound > least*(1+1e-9) || bound < 0.995*least || float64(plan.BGPCost) != in.reference["bgp_cost"] {
			t.Errorf("%s: the bound is %d and plain BGP costs %d", in.name, plan.LowerBound, plan.BGPCost)
		}
		sum, n = sum+above, n+1
	}
	if sum/n > 1 {
		t.Errorf("cost %+.2f%% on average, want within 1%%", sum/n)
	}
}

func TestSelectiveBeatsThePapersOptimum(t *testing.T) {
	var savings []float64
	for _, in := range instances(t) {
		if !in.fits() {
			continue
		}
		plan := solve(t, in.Problem, selective())
		savings = append(savings, 100*(1-float64(plan.Cost)/in.reference["cost_at_least"]))
		if t.Logf("%-17s cost %.1f%% less, %d steered", in.name, savings[len(savings)-1], len(steeredBy(plan))); len(plan.Unplaced) > 0 {
			t.Errorf("%s: %d flows are unplaced", in.name, len(plan.Unplaced))
		}
	}
	if t.Logf("%.1f%% less on average", mean(savings)); mean(savings) < 15 {
		t.Error("want at least 15%")
	}
}
