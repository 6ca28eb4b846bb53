package counters

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// The traffic steps from one rate to another, behind a cache, while the counter wraps and is cleared and polls are lost.
func TestRateIsThatSinceTheStep(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		const speed = 100 * mega
		// The tolerances are the worst cases, in which a poll meets the refresh and may see either value.
		timing := rapid.SampledFrom([]struct{ interval, refresh, window, tolerance float64 }{
			{1, 0.001, 6, 0.02}, {0.25, 3, 6, 0.1}, {0.5, 3, 6, 0.15}, {1, 3, 6, 0.34}, {1, 3, 15, 0.15}, {2, 3, 15, 0.25},
			{10, 3, 60, 0.1}, {10, 10, 60, 0.45}, {5, 10, 60, 0.2},
		}).Draw(t, "timing")
		refresh, phase := timing.refresh*rapid.Float64Range(1, 1.01).Draw(t, "drift"), rapid.Float64Range(0, 1).Draw(t, "phase")
		rates := rapid.SampledFrom([][2]float64{{80e6, 10e6}, {10e6, 80e6}, {50e6, 0}, {0, 50e6}, {0, 0}}).Draw(t, "rates")
		step, narrow := timing.window*rapid.Float64Range(2, 3).Draw(t, "step"), rapid.Bool().Draw(t, "narrow")
		base := -uint64(rapid.Uint32Range(0, 1<<28).Draw(t, "before the wrap"))
		cleared := rapid.IntRange(0, 400).Draw(t, "cleared")
		lost := rapid.IntRange(0, 400).Draw(t, "lost")

		seconds := func(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
		start, end := time.Unix(1e9, 0), step+2*timing.window+3*refresh
		var s series
		var rated bool
		for poll := 0; float64(poll)*timing.interval < end; poll++ {
			at := float64(poll)*timing.interval + 0.01*math.Abs(math.Sin(float64(poll)))
			counted := max(0, (math.Floor(at/refresh-phase)+phase)*refresh)
			count := uint64((rates[0]*min(counted, step) + rates[1]*max(0, counted-step)) / 8)
			if poll == cleared && at < step {
				base = -count
				s.reset() // as the agent's uptime shows
			}
			if count += base; narrow {
				count &= math.MaxUint32
			}
			if poll == lost {
				continue
			}
			s.add(start.Add(seconds(at)), octets{in: count, narrow: narrow}, speed, seconds(timing.window)+memory)
			h := history{s.samples, seconds(timing.window), seconds(timing.interval), seconds(refresh + timing.interval)}
			in, out, ok := h.rate(start.Add(seconds(step)))
			if rated = ok; ok && (at < step+timing.window/2-timing.interval || out != 0 || math.Abs(in-rates[1]) > timing.tolerance*rates[1]) {
				t.Fatalf("%.2f s after the step, got %.0f and %.0f bit/s", at-step, in, out)
			}
		}
		if !rated {
			t.Fatal("there is no rate after two windows")
		}
	})
}

func TestGrowth(t *testing.T) {
	for name, c := range map[string]struct {
		from, to uint64
		narrow   bool
		speed    int64
		gap      time.Duration
		ok       bool
	}{
		"a wrap":                    {math.MaxUint32 - 9, 90, true, 100 * mega, time.Second, true},
		"a cleared Counter32":       {1 << 31, 90, true, 100 * mega, time.Second, false},
		"time for an unseen wrap":   {0, 100, true, giga, 40 * time.Second, false},
		"a cleared Counter64":       {1 << 40, 90, false, 0, time.Second, false},
		"a jump":                    {0, 1 << 40, false, giga, time.Second, false},
		"more than a nominal speed": {0, 5 * giga, false, giga, 10 * time.Second, true},
		"much, at an unknown speed": {0, 1 << 40, false, 0, 10 * time.Second, true},
	} {
		if _, ok := growth(c.from, c.to, c.narrow, c.speed, c.gap); ok != c.ok {
			t.Errorf("%s: got %v", name, ok)
		}
	}
}
