package steps_test

import (
	"flag"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/planning/steps"
)

var (
	worlds    = flag.Uint64("worlds", 200, "how many Internets to simulate")
	firstSeed = flag.Uint64("seed", 0, "the seed of the first")
	days      = flag.Int("days", 5, "for how long each runs")
)

// run is how one world fared.
type run struct {
	mendable, itemized bool
	// mended says that no port was over its limit on the last day, but for noise.
	mended bool
	// dropped is the traffic over capacity under the steps, and plain that under plain BGP: on the last day, and in all.
	dropped, plain, droppedInAll, plainInAll    float64
	changes, lateChanges, undone, harmful, kept int
	// repeats is the most times that one step was taken.
	repeats int
}

func simulate(t *testing.T, seed uint64) (r run) {
	w, d, taken := newWorld(seed), new(steps.Decider), map[steps.Mark]int{}
	r.mendable, r.itemized, r.mended = w.mendable(), w.itemized, true
	start := epoch.Add(time.Duration(w.random.Float64() * float64(day)))
	end, changedAt := start.Add(time.Duration(*days)*day), make([][]time.Time, len(w.prefixes))
	for now := start; now.Before(end); now = now.Add(tick) {
		o, offered, plain := w.observe(now)
		report, lastDay := d.Decide(o), end.Sub(now) <= day
		if r.droppedInAll, r.plainInAll = r.droppedInAll+w.over(offered, 1), r.plainInAll+w.over(plain, 1); lastDay {
			r.dropped, r.plain = r.dropped+w.over(offered, 1), r.plain+w.over(plain, 1)
			r.mended = r.mended && w.over(w.smooth(now.Sub(epoch).Hours(), true), w.utilization) == 0
		}
		for _, e := range report.Events {
			if strings.Contains(e.Text, "since it took") {
				r.harmful++
			}
			if *worlds == 1 {
				t.Logf("%s %.2f: %s: %s", now.Format("Mon 15:04"), loads{offered[0] / w.capacity[0], offered[1] / w.capacity[1], offered[2] / w.capacity[2]}, e.Mark, e.Text)
			}
		}
		marks, changed := make([]choice, len(w.prefixes)), 0
		for _, s := range report.Steps {
			k, p := slices.Index(w.settings.Prefixes, s.Prefix), slices.Index(names[:], s.Neighbor)
			if marks[k][p] = s.Step; s.Step > w.prefixes[k].marks[p] {
				taken[s.Mark]++
				r.repeats = max(r.repeats, taken[s.Mark])
			}
		}
		for k, c := range marks {
			if !slices.Contains(c[:len(w.providers)], 0) {
				t.Errorf("seed %d: %s is marked toward every provider", seed, w.prefixes[k].prefix)
			}
			was := w.prefixes[k].marks
			if c == was {
				continue
			}
			if r.changes, changed = r.changes+1, changed+1; lastDay {
				r.lateChanges++
			}
			if c[0]+c[1]+c[2] < was[0]+was[1]+was[2] {
				r.undone++
			}
			w.prefixes[k].marks, changedAt[k] = c, append(slices.DeleteFunc(changedAt[k], func(at time.Time) bool { return now.Sub(at) >= day }), now)
			if len(changedAt[k]) > w.settings.MaxSteps || changed > 1 {
				t.Errorf("seed %d: %s has changed %d times in a day, and %d prefixes at once", seed, w.prefixes[k].prefix, len(changedAt[k]), changed)
			}
		}
		r.kept = len(report.Steps)
	}
	return r
}

func TestSimulatedInternets(t *testing.T) {
	t.Parallel()
	var mendable, mended [2]int
	var changes, kept []int
	var all run
	for seed := *firstSeed; seed < *firstSeed+*worlds; seed++ {
		r := simulate(t, seed)
		kind := map[bool]int{true: 1}[r.itemized]
		if r.dropped > r.plain || r.droppedInAll > r.plainInAll {
			t.Errorf("seed %d is worse than plain BGP: %+v", seed, r)
		}
		// A step may be needed again once, after a step back or a better day.
		if r.repeats > 2 {
			t.Errorf("seed %d oscillates: %+v", seed, r)
		}
		all.dropped, all.plain, all.changes, all.undone = all.dropped+r.dropped, all.plain+r.plain, all.changes+r.changes, all.undone+r.undone
		if all.lateChanges, all.harmful = all.lateChanges+r.lateChanges, all.harmful+r.harmful; !r.mendable {
			continue
		}
		if mendable[kind]++; r.mended {
			mended[kind], changes, kept = mended[kind]+1, append(changes, r.changes), append(kept, r.kept)
		} else {
			t.Logf("seed %d is not mended: it drops %.1f%% of what plain BGP does, after %d changes", seed, 100*r.dropped/r.plain, r.changes)
		}
	}
	t.Logf("mended %d of %d mendable: %d of %d by flows, %d of %d by counters", mended[0]+mended[1], mendable[0]+mendable[1], mended[1], mendable[1], mended[0], mendable[0])
	if len(changes) > 0 {
		slices.Sort(changes)
		slices.Sort(kept)
		t.Logf("those took %d changes (median; 9 in 10 at most %d; at most %d), and keep %d steps (median)",
			changes[len(changes)/2], changes[len(changes)*9/10], slices.Max(changes), kept[len(kept)/2])
	}
	t.Logf("all %d: %d changes, %d of them back, %d for passing another limit; %d on the last day, when %.2f%% of what plain BGP drops is dropped",
		*worlds, all.changes, all.undone, all.harmful, all.lateChanges, 100*all.dropped/all.plain)
	if 10*len(changes) < 9*(mendable[0]+mendable[1]) {
		t.Error("want 90% mended")
	}
}
