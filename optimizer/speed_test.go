package optimizer_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/optimizer"
)

// internet is the network of the speed benchmarks: Rocketfuel's largest map, five flows a prefix.
func internet(t testing.TB, prefixes int) *optimizer.Problem {
	transit := synth.Transit{Borders: 50, Neighbors: 60, Prefixes: prefixes, Senders: 5, Zipf: 1.1}
	return withShares(transit.Problem(1, rocketfuel(t, "1239")), 0.025, 0.04)
}

func reportQuality(b *testing.B, p *optimizer.Problem, placed, cost int64) {
	var offered int64
	for _, k := range p.Prefixes {
		offered += totalOf(k)
	}
	b.ReportMetric(100*float64(placed)/float64(offered), "%placed")
	b.ReportMetric(float64(cost)/float64(placed), "cost/bit")
}

func benchmarkSolve(b *testing.B, p *optimizer.Problem, options optimizer.Options) {
	var plan *optimizer.Plan
	for b.Loop() {
		plan = solve(b, p, options)
	}
	reportQuality(b, p, plan.Placed, plan.Cost)
	if plan.PlacedAtMost > 0 {
		b.ReportMetric(100*float64(plan.PlacedAtMost)/float64(plan.Offered), "%at-most")
	}
}

func BenchmarkInstances(b *testing.B) {
	for _, in := range instances(b) {
		b.Run(in.name, func(b *testing.B) { benchmarkSolve(b, in.Problem, optimizer.Options{}) })
	}
	for _, in := range slices.Concat(instancesIn(b, "pops.tsv"), instances(b)) {
		b.Run("selective/"+in.name, func(b *testing.B) { benchmarkSolve(b, in.Problem, selective()) })
	}
}

// BenchmarkBaseline is the paper's pseudo-code, taken literally.
func BenchmarkBaseline(b *testing.B) {
	p := internet(b, 10_000)
	var l *literal
	for b.Loop() {
		l = solveLiterally(p, false)
	}
	reportQuality(b, p, l.placed, l.cost)
}

// BenchmarkSolve includes validating the problem, and writing and verifying the plan.
func BenchmarkSolve(b *testing.B) {
	for _, prefixes := range []int{10_000, 200_000} {
		for _, a := range []optimizer.Algorithm{optimizer.MPPF, optimizer.Refined} {
			b.Run(fmt.Sprint(prefixes, "/", a), func(b *testing.B) { benchmarkSolve(b, internet(b, prefixes), using(a)) })
		}
	}
}

// BenchmarkReplan is the daemon's usual work: the traffic has drifted, and a plan is in force.
func BenchmarkReplan(b *testing.B) {
	p := internet(b, 50_000)
	options := optimizer.Options{Previous: solve(b, p, optimizer.Options{}), Calm: optimizer.Calm{MinGain: 0.05, MaxMoves: 100}}
	drift(p)
	benchmarkSolve(b, p, options)
	b.ReportMetric(float64(len(solve(b, p, options).Moves)), "moves")
}

// drift changes each flow by up to 5%.
func drift(p *optimizer.Problem) {
	for k := range p.Prefixes {
		for i := range p.Prefixes[k].Flows {
			f := &p.Prefixes[k].Flows[i]
			f.Rate += f.Rate * int64((7*k+3*i)%11-5) / 100
		}
	}
}

// pops is shaped like a real ISP, on the same map and with as many flows as internet.
func pops(t testing.TB, prefixes int) *optimizer.Problem {
	return synth.Pops{Prefixes: prefixes, Senders: 5, Overloads: 3}.Problem(1, rocketfuel(t, "1239"))
}

// BenchmarkSelective plans from nothing, and again after a drift.
func BenchmarkSelective(b *testing.B) {
	for _, kind := range []struct {
		name string
		make func(testing.TB, int) *optimizer.Problem
	}{{"pops", pops}, {"internet", internet}} {
		for _, prefixes := range []int{20_000, 200_000} {
			for _, step := range []string{"first", "again"} {
				b.Run(fmt.Sprint(kind.name, "/", prefixes, "/", step), func(b *testing.B) {
					p, options := kind.make(b, prefixes), selective()
					if step == "again" {
						options.Previous = solve(b, p, options)
						drift(p)
						p.RecallEntrances(options.Previous)
					}
					var plan *optimizer.Plan
					for b.Loop() {
						plan = solve(b, p, options)
					}
					reportQuality(b, p, plan.Placed, plan.Cost)
					b.ReportMetric(float64(len(steeredBy(plan))), "steered")
					b.ReportMetric(float64(len(plan.Moves)), "moves")
				})
			}
		}
	}
}
