package feedback_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

var worlds = flag.Int("worlds", 40, "how many networks the loop is tried on")

func TestEstimatesThatAreOffByAFactor(t *testing.T) {
	for _, factor := range []float64{1, 0.5, 0.33, 0.2, 2} {
		for _, drops := range []bool{false, true} {
			t.Run(fmt.Sprint(factor, drops), func(t *testing.T) {
				truth := even(14, giga)
				w := newWorld(t, 1, []float64{10 * giga, 5 * giga, 5 * giga}, truth, times(truth, factor))
				w.drops = drops
				w.run(15 * time.Minute)
				if later := w.run(3 * time.Hour); later > 0 || w.fullest() > 0.91 {
					t.Errorf("%d later moves, and the loads %v", later, w.loads())
				}
				// A port that drops hides how full it is. Where the first move can be sized, no prefix is moved twice.
				if most := slices.Max(w.moves); most > 2 || most > 1 && factor == 0.5 && !drops {
					t.Errorf("the prefixes moved %v times", w.moves)
				}
				found := w.ports.Findings()
				if noted := len(found.Notes) > 0; noted != (factor != 1) && factor > 0.25 || len(found.Warnings) > 0 != (factor < 0.25) || len(w.suspended) > 0 {
					t.Errorf("warnings %q, notes %q, suspended %v", found.Warnings, found.Notes, w.suspended)
				}
			})
		}
	}
}

func TestLoadOfNoFlowIsPlannedAround(t *testing.T) {
	// Scaled up to explain the port, the one prefix would fit nowhere.
	w := newWorld(t, 1, even(2, 10*giga), []float64{6 * giga}, []float64{6 * giga})
	w.unknown[0] = 6 * giga
	if w.run(4 * time.Hour); w.exits[0] != 1 || w.moves[0] != 1 {
		t.Errorf("it moved %d times, and the loads are %v", w.moves[0], w.loads())
	}
	if got := w.ports.Findings().Warnings; len(got) != 1 || !strings.HasPrefix(got[0], "edge e0 (out) carries 6G where 0 is expected") {
		t.Errorf("the warnings are %q", got)
	}
	w.unknown[0] = 0
	if w.run(10 * time.Minute); w.exits[0] != 0 || len(w.ports.Findings().Warnings) > 0 {
		t.Errorf("once it has gone the loads are %v, and the warnings %q", w.loads(), w.ports.Findings().Warnings)
	}
}

func TestAPrefixThatFitsNowhereIsTriedOnce(t *testing.T) {
	w := newWorld(t, 1, []float64{10 * giga, 8 * giga}, []float64{12 * giga}, []float64{6 * giga})
	if w.run(5 * time.Hour); w.exits[0] != 0 || w.moves[0] > 2 {
		t.Errorf("it moved %d times, and the loads are %v", w.moves[0], w.loads())
	}
}

func TestEstimatesThatArePutRightAreNotCorrectedTwice(t *testing.T) {
	truth := even(14, giga)
	w := newWorld(t, 1, even(2, 10*giga), truth, times(truth, 0.5))
	w.run(15 * time.Minute)
	w.estimates, w.due = times(truth, 0.9995), true
	if moved := w.run(15 * time.Minute); moved > 0 || len(w.ports.Findings().Correction.Rates) > 0 || len(w.ports.Findings().Notes) > 0 {
		t.Errorf("%d moves, and the findings %+v", moved, w.ports.Findings())
	}
}

func TestWithoutFeedbackTheCountersOnlyWarn(t *testing.T) {
	truth := even(14, giga)
	w := newWorld(t, 1, even(2, 10*giga), truth, times(truth, 0.5))
	w.cfg.Ports.NoFeedback = true
	if moved, found := w.run(15*time.Minute), w.ports.Findings(); moved > 0 || found.Correction != nil || len(found.Warnings) != 1 {
		t.Errorf("%d moves, and the findings %+v", moved, found)
	}
}

func TestOneBadPollMovesNothing(t *testing.T) {
	w := newWorld(t, 1, even(2, 10*giga), even(8, giga), even(8, giga))
	w.run(5 * time.Minute)
	w.polls[len(w.polls)-1].loads[0] = 16 * giga // the agent's cache was old at this poll, and is not at the next
	w.truth = even(8, 0)
	w.run(poll)
	w.truth = even(8, giga)
	if moved := w.run(10 * time.Minute); moved > 0 {
		t.Errorf("%d moves", moved)
	}
}

func TestARouterThatIgnoresTheRoutesIsWarnedOf(t *testing.T) {
	w := newWorld(t, 1, even(2, 10*giga), even(14, giga), even(14, giga))
	w.divert = func(int) int { return 0 }
	w.cfg.Ports.NoFeedback = true
	w.run(5 * time.Minute)
	if got := strings.Join(w.ports.Findings().Warnings, "\n"); !strings.Contains(got, "edge e0 (out) carries 14G where 9G is expected: that is as under plain BGP") {
		t.Errorf("the warnings are %q", got)
	}
}

func TestFlowsThatARouterKeepsAreNotTakenForLight(t *testing.T) {
	w := newWorld(t, 1, even(2, 10*giga), even(14, giga), even(14, giga))
	w.run(5 * time.Minute)
	w.divert, w.ports.Doubted = func(int) int { return 0 }, func() bool { return true }
	for range 20 {
		w.run(time.Minute)
		for _, prefix := range w.expectation.Problem.Prefixes {
			if rate := prefix.Flows[0].Rate; rate < giga {
				t.Fatalf("%s is taken to have %d", prefix.Prefix, rate)
			}
		}
	}
	if got := strings.Join(w.ports.Findings().Warnings, "\n"); !strings.Contains(got, "edge e0 (out)") && w.expectation.Plan.Complete() {
		t.Errorf("the plan shows no overload, and the warnings are %q", got)
	}
}

func TestAFullPortIsWarnedOfThoughItsLoadIsExpected(t *testing.T) {
	w := newWorld(t, 1, even(1, 10*giga), even(1, 10*giga), even(1, 9.9*giga))
	w.cfg.Ports.NoFeedback = true
	if w.run(5 * time.Minute); !slices.Equal(w.ports.Findings().Warnings, []string{"edge e0 (out) is full by its counters, though the plan has room: it carries 10G of 10G"}) {
		t.Errorf("the warnings are %q", w.ports.Findings().Warnings)
	}
}

func TestLowEstimatesAreNotPutDownToARouter(t *testing.T) {
	w := newWorld(t, 1, []float64{20 * giga, 1000 * giga}, even(5, 5*giga), even(5, 2.5*giga))
	if w.run(10 * time.Minute); strings.Contains(strings.Join(w.ports.Findings().Warnings, ""), "router") || w.fullest() > 0.9 {
		t.Errorf("the warnings are %q, and the loads %v", w.ports.Findings().Warnings, w.loads())
	}
}

func TestSteeringThatDivertsTrafficIsSuspended(t *testing.T) {
	for _, fromTheStart := range []bool{false, true} {
		w := newWorld(t, 1, even(3, 10*giga), even(14, giga/2), even(14, giga/2))
		w.divert = func(edge int) int { return []int{0, 2, 2}[edge] }
		if !fromTheStart {
			w.run(5 * time.Minute)
		}
		w.truth, w.estimates, w.due = even(14, giga), even(14, giga), true
		w.run(15 * time.Minute)
		if list := w.suspensions.List(); len(list) != 1 || list[0].Edge != "e1" || !strings.Contains(list[0].Reason, "edge e2 (out) worse") || slices.Contains(w.exits, 1) {
			t.Errorf("from the start: %v; suspended %v, with the exits %v", fromTheStart, list, w.exits)
		}
		w.divert = nil
		if w.run(3 * time.Hour); len(w.suspensions.List()) > 0 || w.fullest() > 0.91 {
			t.Errorf("once it is mended: suspended %v, and the loads %v", w.suspensions.List(), w.loads())
		}
	}
}

// roughWorld has its first edge overloaded, and room for all. Each estimate is off by a factor of its own, beside a common one.
func roughWorld(t *testing.T, seed uint64) *world {
	d := rand.New(rand.NewPCG(seed, 2))
	capacities, truth, estimates, total := []float64{10 * giga}, make([]float64, 20+d.IntN(40)), []float64{}, 0.0
	for k := range truth {
		truth[k] = 1 / math.Pow(float64(k+3), 0.8)
		total += truth[k]
	}
	truth = times(truth, (11+9*d.Float64())*giga/total)
	for room := 0.0; room < 16*giga; room += capacities[len(capacities)-1] {
		capacities = append(capacities, float64(3+d.IntN(8))*giga)
	}
	common := math.Exp2(-1.5 + 2*d.Float64())
	for _, rate := range truth {
		estimates = append(estimates, rate*common*math.Exp(0.4*d.NormFloat64()))
	}
	w := newWorld(t, seed, capacities, truth, estimates)
	w.noise, w.drops = 0.04, d.IntN(2) == 0
	w.unknown[d.IntN(len(capacities))] = 2 * giga * d.Float64()
	return w
}

func TestRoughEstimatesEndInNoOverloadAndStayThere(t *testing.T) {
	var minutes []float64
	var overshot, moves, later int
	for seed := range uint64(*worlds) {
		w := roughWorld(t, seed)
		calmFrom, worst := 0.0, 0.0
		for step := range 30 * 6 {
			if moves += w.run(poll); w.fullest() > 1 {
				calmFrom = float64(step+1) / 6
			}
			for i, load := range w.loads()[1:] {
				worst = max(worst, load/w.capacities[i+1])
			}
		}
		if minutes = append(minutes, calmFrom); worst > 1 {
			overshot++
		}
		moved := w.run(90 * time.Minute)
		if later += moved; w.fullest() > 0.97 || moved > 4 || len(w.suspended) > 0 {
			t.Errorf("seed %d: the fullest edge is at %.2f, with %d later moves, and %v suspended", seed, w.fullest(), moved, w.suspensions.List())
		}
	}
	slices.Sort(minutes)
	t.Logf("%d networks: no overload after %.1f minutes (median; at most %.1f) and %.1f moves; %d overloaded another edge on the way; %d moves in the next 90 minutes",
		len(minutes), minutes[len(minutes)/2], minutes[len(minutes)-1], float64(moves)/float64(len(minutes)), overshot, later)
}
