package paper

import (
	"math"

	"github.com/mppfd/mppfd/optimizer"
)

// nearlyAll is the mean share of traffic that an algorithm must send for its cost to be compared.
// Below that it looks cheap only because it carries less.
const nearlyAll = 0.99

// estimate is a mean over the runs and its standard error, which is NaN for a single run.
type estimate struct{ mean, stderr float64 }

func estimateOf(samples []float64) estimate {
	var sum, squares float64
	for _, v := range samples {
		sum += v
	}
	n := float64(len(samples))
	mean := sum / n
	for _, v := range samples {
		squares += (v - mean) * (v - mean)
	}
	return estimate{mean, math.Sqrt(squares / (n - 1) / n)}
}

// measure picks one number of an outcome.
type measure func(outcome) float64

func sent(o outcome) float64 { return o.sent }

func cost(o outcome) float64 { return o.cost }

// mean returns an algorithm's measure at point i.
func (w *sweep) mean(i int, m measure, a optimizer.Algorithm) estimate {
	var samples []float64
	for _, run := range w.outcomes[i] {
		samples = append(samples, m(run[a]))
	}
	return estimateOf(samples)
}

// excess returns the share by which a's measure exceeds base's on the same network, at point i.
func (w *sweep) excess(i int, m measure, a, base optimizer.Algorithm) estimate {
	var samples []float64
	for _, run := range w.outcomes[i] {
		samples = append(samples, m(run[a])/m(run[base])-1)
	}
	return estimateOf(samples)
}

// complete counts the runs in which an algorithm sends all traffic at point i.
func (w *sweep) complete(i int, a optimizer.Algorithm) (runs int) {
	for _, run := range w.outcomes[i] {
		if run[a].sent == 1 {
			runs++
		}
	}
	return runs
}

func (w *sweep) sendsNearlyAll(i int, a optimizer.Algorithm) bool {
	return w.mean(i, sent, a).mean >= nearlyAll
}
