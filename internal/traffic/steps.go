package traffic

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

const (
	// defaultStep divides flow records if traffic.interval does not. Times are in seconds.
	defaultStep = 300
	// Times that are closer than leastStep are those of single flow records.
	leastStep = 10
	// jitter is the share of a step by which a poll may be early or late.
	jitter   = 0.1
	maxSteps = 1_000_000
)

// series divides the rows into steps, and says how.
func (r *reader) series() (s *Series, how string, err error) {
	c, interval := &r.clock, r.cfg.Traffic.Interval.Seconds()
	s = &Series{sources: r.senders.sources, keys: r.sum.keys, totals: r.sum.amounts, perRate: 1, starts: []float64{0}, length: interval}
	if len(c.samples) == 0 || r.sum.len() == 0 {
		return r.oneStep(s)
	}
	slices.SortStableFunc(c.samples, func(a, b sample) int { return cmp.Compare(a.start, b.start) })
	gap, lengths := r.closestRepeat(), slices.ContainsFunc(c.samples, func(s sample) bool { return s.length > 0 })
	areRecords := lengths && (r.amount == colVolume || r.Has(colDuration))
	switch _, hasEmpty := c.labels[""]; {
	case math.IsInf(gap, 1) && !areRecords && (r.amount == colRate || r.Guessed(colTime)):
		// No flow has two times, so they are those of the last poll or edit.
		if first := c.samples[0].start; c.doubt == nil && first == c.samples[len(c.samples)-1].start {
			s.starts[0], s.Dated = first, c.dated
		}
		s, how, err = r.oneStep(s)
		return s, strings.TrimPrefix(how+"; no flow has two times, so this is no series", "; "), err
	case c.doubt != nil && (c.dated || r.amount == colVolume || hasEmpty):
		r.Faults(c.doubt)
		return nil, "", c.doubt
	}
	s.samples, s.Dated = c.samples, c.dated
	if lengths {
		err = r.divideSpans(s)
	} else {
		err = r.divideTimes(s, gap)
	}
	if err != nil {
		return nil, "", err
	}
	return s, r.describe(s), nil
}

func (r *reader) oneStep(s *Series) (_ *Series, how string, _ error) {
	if r.amount == colVolume && !r.Has(colPeriod) && r.sum.len() > 0 {
		if s.perRate = s.length; s.length == 0 {
			return nil, "", r.noInterval()
		}
		how = "volumes over " + brief(s.length) + ", which is traffic.interval"
	}
	if want := statistic(r.cfg); want != Mean && statisticOf(r.Heading(colRate)) != want {
		how = strings.TrimPrefix(how+"; with one rate for each flow, that is its "+string(want)+" too", "; ")
	}
	return s, how, nil
}

// closestRepeat returns the least time between two rows of one flow that are not at the same time.
func (r *reader) closestRepeat() float64 {
	gap, last := math.Inf(1), slices.Repeat([]float64{math.Inf(-1)}, r.sum.len())
	for _, s := range r.clock.samples {
		if s.flow == noFlow {
			continue
		}
		if s.start > last[s.flow] {
			gap = min(gap, s.start-last[s.flow])
		} else if r.amount == colRate {
			r.clock.addedUp = true
		}
		last[s.flow] = s.start
	}
	return gap
}

// polls returns the first time of each run of rows that is shorter than gap.
func polls(samples []sample, gap float64) (starts []float64) {
	for _, s := range samples {
		if len(starts) == 0 || s.start > starts[len(starts)-1] && s.start-starts[len(starts)-1] >= gap {
			starts = append(starts, s.start)
		}
	}
	return starts
}

// spacing returns the usual time from one start to the next, and whether every gap is a multiple of it.
func spacing(starts []float64) (step float64, regular bool) {
	var gaps []float64
	for i := 1; i < len(starts); i++ {
		gaps = append(gaps, starts[i]-starts[i-1])
	}
	if slices.Sort(gaps); len(gaps) == 0 {
		return 0, false
	}
	single, _ := slices.BinarySearch(gaps, 1.5*gaps[0])
	step = gaps[single/2]
	return step, !slices.ContainsFunc(gaps, func(gap float64) bool { return math.Abs(gap-step*math.Round(gap/step)) > jitter*step })
}

// usualStep rounds a step to one that people poll or count by. The times of flow records seldom fit one.
func usualStep(step float64) (float64, bool) {
	usual := 60 * math.Round(step/60)
	if step < 45 {
		usual = 5 * math.Round(step/5)
	}
	return usual, math.Abs(step-usual) <= usual/30
}

func near(a, b float64) bool { return math.Abs(a-b) <= jitter*b }

// divideTimes divides rows that have a time and no length: samples of rates, counts of intervals, or flow records.
func (r *reader) divideTimes(s *Series, gap float64) error {
	interval := s.length
	if interval > 0 {
		gap = min(gap, (1-jitter)*interval)
	} else if math.IsInf(gap, 1) {
		gap = 0
	}
	s.starts = polls(s.samples, gap)
	step, regular := spacing(s.starts)
	if near(step, interval) {
		step = interval
	} else if usual, ok := usualStep(step); ok {
		step = usual
	} else {
		regular = false
	}
	isPmacct := r.Heading(colTime).Name == "stampinserted"
	switch span := s.samples[len(s.samples)-1].start - s.starts[0]; {
	case r.amount == colRate:
		s.length = step
		return nil
	case span == 0 && interval == 0:
		return r.noInterval()
	case len(s.starts) == 1:
		step = interval
	case isPmacct && interval > 0 && (len(s.starts) == 2 && step > interval || !regular):
		step = interval
	case !isPmacct && (step < leastStep || r.byAddress && step != interval && (len(s.starts) == 2 || strings.Contains(r.Heading(colTime).Name, "received"))):
		return r.divideRecords(s)
	case !regular && !isPmacct && (span <= 1.5*interval || r.byAddress):
		return r.divideRecords(s)
	case !regular && !isPmacct:
		return fmt.Errorf("the times in column %q are unevenly or oddly spaced, so the time that a row's volume covers is in doubt: want a column of the end or the period", r.Heading(colTime).Text)
	case len(s.starts) == 2 && (step == 2*interval || step == 3*interval): // one or two are missing
		step = interval
	case len(s.starts) == 2 && step > interval && interval > 0:
		return fmt.Errorf("the two times in column %q are %s apart, and traffic.interval is %s, so the time that a row's volume covers is in doubt: want them to agree, or a column of the period",
			r.Heading(colTime).Text, brief(step), brief(interval))
	}
	s.length, s.perRate = step, step
	return nil
}

// divideSpans divides rows that have a length. They count intervals if all are alike, and else are flow records.
func (r *reader) divideSpans(s *Series) error {
	length, starts := float64(s.samples[0].length), polls(s.samples, 0)
	step, regular := spacing(starts)
	alike := !slices.ContainsFunc(s.samples, func(other sample) bool { return float64(other.length) != length })
	if alike && (len(starts) == 1 && (r.amount == colRate || r.Has(colPeriod)) ||
		regular && step >= length && (r.amount == colRate || r.Has(colPeriod) || step >= leastStep && near(length, step) && !r.byAddress)) {
		if near(length, step) && step-length <= 1 { // 10:00:00 to 10:04:59
			length = step
		}
		if s.starts, s.length = starts, length; r.amount == colVolume {
			s.perRate = length
		}
		for i := range s.samples {
			s.samples[i].length = 0
		}
		return nil
	}
	if r.amount == colRate || r.Has(colPeriod) {
		s.length = 0 // the rows say themselves how long was measured
	}
	if r.amount == colRate {
		clear(s.totals)
		for i := range s.samples {
			if sample := &s.samples[i]; sample.flow != noFlow {
				if sample.length == 0 && sample.amount > 0 {
					return fmt.Errorf("the rate to %s lasts for no time, and others do: want the end or duration of each", s.keys[sample.flow].prefix())
				}
				sample.amount *= float64(sample.length)
				s.totals[sample.flow] += sample.amount
			}
		}
	}
	return r.divideRecords(s)
}

// divideRecords divides the time that flow records cover into equal steps.
func (r *reader) divideRecords(s *Series) error {
	// A collector's file holds the flows that ended in its time, and a few of them began long before.
	from, to := s.samples[len(s.samples)/20].start, math.Inf(-1)
	for _, sample := range s.samples {
		end := sample.start + float64(sample.length)
		from, to = min(from, end), max(to, end)
	}
	span, step := to-from, cmp.Or(s.length, defaultStep)
	n := max(1, math.Round(span/step))
	switch {
	case s.length > 0 && (n == 1 || math.Abs(span-n*step) <= step/4):
		span = n * step
	case span < 1:
		return r.noInterval()
	}
	if !r.Has(colTime) && !r.Has(colEnd) {
		n = 1
	}
	if n > maxSteps {
		return fmt.Errorf("the records cover %s: want at most a million intervals", brief(span))
	}
	s.length, s.perRate, s.starts = span/n, span/n, nil
	next := 0.0 // the first step that is not yet listed
	for i := range s.samples {
		sample := &s.samples[i]
		end := (sample.start + float64(sample.length) - from) / s.length
		if sample.start < from {
			sample.start, sample.length = from, float32(end*s.length)
		}
		first := min(math.Floor((sample.start-from)/s.length), n-1)
		for next = max(next, first); next <= max(first, min(math.Ceil(end-0.001), n)-1); next++ {
			s.starts = append(s.starts, from+next*s.length)
		}
	}
	return nil
}

func (r *reader) describe(s *Series) string {
	if len(s.starts) == 1 {
		return "one interval of " + brief(s.length)
	}
	want := strings.Replace(string(statistic(r.cfg)), string(P95), "95th percentile", 1)
	how := fmt.Sprintf("a series, planned for each flow's %s of %d intervals", want, len(s.starts))
	if r.played {
		how = fmt.Sprintf("a series of %d intervals", len(s.starts))
	}
	if !s.Dated {
		return how
	}
	if _, regular := spacing(s.starts); !regular {
		return how + ", which are uneven and count alike"
	}
	how += " of " + brief(s.length)
	if missing := math.Round((s.starts[len(s.starts)-1]-s.starts[0])/s.length) + 1 - float64(len(s.starts)); missing > 0 {
		how += fmt.Sprintf(", leaving out %.0f without any row", missing)
	}
	return how
}

// brief prints seconds as 5m or 1h30m.
func brief(seconds float64) string {
	text := duration(math.Min(seconds, 9e9)).String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}
