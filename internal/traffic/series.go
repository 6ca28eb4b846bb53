package traffic

import (
	"errors"
	"iter"
	"math"
	"slices"
	"time"
)

// Statistic is what stands for a flow's rates over time.
type Statistic string

// The statistics.
const (
	Mean Statistic = "mean"
	Peak Statistic = "peak"
	// P95 is the highest rate once the highest twentieth of the steps is dropped, as in a bill.
	P95 Statistic = "p95"
)

// maxSamples bounds the rows of a series, and the rates of all its steps.
const maxSamples = 30_000_000

var errSamples = errors.New("the series is too long: want at most thirty million rates; add them up over longer intervals")

// noFlow is the flow of a row that was left out. It still shows that its step was measured.
const noFlow = -1

// sample is a row of a series. Its times are in seconds.
type sample struct {
	start float64
	// amount is in bit/s or bits. It is spread evenly over length, or is all in the step that holds start.
	amount float64
	length float32
	flow   int32
}

// Series is a traffic file over time. A file without times has one step.
type Series struct {
	// Dated says that the starts of the steps are real times.
	Dated bool

	sources []source
	keys    []flowKey
	// totals holds each flow's amount in all steps. Divided by perRate, an amount in one step is a rate.
	totals  []float64
	perRate float64
	// samples are sorted by start. If there are none, totals are the one step.
	samples []sample
	// starts holds the steps that were measured, in order. Each lasts length.
	starts []float64
	length float64
}

// Step is the traffic of one interval.
type Step struct {
	Start  time.Time
	Length time.Duration
	// Flows are those that have a row in it.
	Flows []Flow
}

func (s *Series) flow(i int32, bps float64) Flow {
	from := s.sources[s.keys[i].source]
	return Flow{Neighbor: from.neighbor, Router: from.router, Ingress: from.ingress, Prefix: s.keys[i].prefix(), Rate: int64(math.Round(min(bps, 2*maxTotal)))}
}

// Len counts the steps.
func (s *Series) Len() int { return len(s.starts) }

// Steps yields the steps in order. An interval for which the file has no row at all is left out.
func (s *Series) Steps() iter.Seq[Step] {
	return func(yield func(Step) bool) {
		s.walk(func(start float64, flows []int32, amounts []float64) bool {
			step := Step{Start: time.UnixMilli(int64(math.Round(1000 * start))).UTC(), Length: duration(s.length)}
			for _, i := range flows {
				step.Flows = append(step.Flows, s.flow(i, amounts[i]/s.perRate))
			}
			return yield(step)
		})
	}
}

func duration(seconds float64) time.Duration {
	return time.Duration(math.Round(1000*seconds)) * time.Millisecond
}

// walk visits each step with the flows that are in it. Amounts are by flow.
func (s *Series) walk(visit func(start float64, flows []int32, amounts []float64) bool) {
	var flows []int32
	if len(s.samples) == 0 {
		for i := range s.keys {
			flows = append(flows, int32(i))
		}
		visit(s.starts[0], flows, s.totals)
		return
	}
	amounts, listed := make([]float64, len(s.keys)), make([]bool, len(s.keys))
	var open []sample
	waiting := s.samples
	for k, start := range s.starts {
		end := math.Inf(1)
		if k+1 < len(s.starts) {
			end = s.starts[k+1]
		}
		for ; len(waiting) > 0 && waiting[0].start < end; waiting = waiting[1:] {
			if waiting[0].flow != noFlow {
				open = append(open, waiting[0])
			}
		}
		stillOpen := open[:0]
		for _, o := range open {
			part := o.amount
			if left := o.start + float64(o.length) - end; left > 0 {
				rest := sample{start: end, amount: o.amount * left / float64(o.length), length: float32(left), flow: o.flow}
				part, stillOpen = part-rest.amount, append(stillOpen, rest)
			}
			if amounts[o.flow] += part; !listed[o.flow] {
				flows, listed[o.flow] = append(flows, o.flow), true
			}
		}
		if slices.Sort(flows); !visit(start, flows, amounts) {
			return
		}
		for _, i := range flows {
			amounts[i], listed[i] = 0, false
		}
		open, flows = stillOpen, flows[:0]
	}
}

// Flows returns each flow with a statistic of its own rates. In a step without a row for it, its rate is 0.
func (s *Series) Flows(of Statistic) ([]Flow, error) {
	amounts, steps := s.totals, float64(len(s.starts))
	if of != Mean && len(s.starts) > 1 {
		dropped := 0
		if of == P95 {
			dropped = len(s.starts) / 20
		}
		var err error
		if amounts, err = s.highest(dropped); err != nil {
			return nil, err
		}
		steps = 1
	}
	flows, total := make([]Flow, len(s.keys)), 0.0
	for i, amount := range amounts {
		flows[i] = s.flow(int32(i), amount/s.perRate/steps)
		if total += float64(flows[i].Rate); total > maxTotal {
			return nil, errTotal
		}
	}
	return flows, nil
}

// highest returns each flow's highest amount in a step, once some higher ones are dropped.
func (s *Series) highest(dropped int) ([]float64, error) {
	work := 0.0
	for _, sample := range s.samples {
		work += 1 + math.Floor(float64(sample.length)/s.length)
	}
	if work > maxSamples {
		return nil, errSamples
	}
	byFlow := make([][]float64, len(s.keys))
	s.walk(func(_ float64, flows []int32, amounts []float64) bool {
		for _, i := range flows {
			if byFlow[i] = append(byFlow[i], amounts[i]); len(byFlow[i]) > 2*(dropped+1) {
				slices.Sort(byFlow[i])
				byFlow[i] = slices.Delete(byFlow[i], 0, dropped+1)
			}
		}
		return true
	})
	highest := make([]float64, len(s.keys))
	for i, amounts := range byFlow {
		if slices.Sort(amounts); len(amounts) > dropped {
			highest[i] = amounts[len(amounts)-1-dropped]
		}
	}
	return highest, nil
}
