// Package lagrange finds prices for capacities. Under any prices, what the traffic pays if it chooses
// freely, less the worth of all capacity, is a lower bound on the cost of a plan that fits.
package lagrange

import (
	"context"
	"slices"
)

// Dual is a problem whose capacities have prices in place of limits. Slices are by resource.
type Dual struct {
	Limit    []int64
	MaxPrice float64
	// Respond lets the traffic choose under prices. It fills Load, and returns what is paid.
	Respond func(prices []float64) float64
	Load    []float64
}

// Worth returns the price of all the room that there is.
func Worth(prices []float64, room []int64) (sum float64) {
	for r, price := range prices {
		sum += price * float64(room[r])
	}
	return sum
}

// Ascend improves prices, given the room that is left, and returns their bound. Its first step aims
// to raise that by the share stride. The method is Barahona and Anbil's volume algorithm: each step
// leaves the best prices so far along a running average of the excess load.
func (d *Dual) Ascend(ctx context.Context, prices []float64, room []int64, steps int, stride float64) float64 {
	bound := d.Respond(prices) - Worth(prices, room)
	mean, earlier, direction := slices.Clone(d.Load), slices.Clone(prices), make([]float64, len(prices))
	trial := make([]float64, len(prices))
	try := func(step float64) (raised bool) {
		for r, price := range prices {
			trial[r] = min(max(0, price+step*direction[r]), d.MaxPrice)
		}
		if b := d.Respond(trial) - Worth(trial, room); b > bound {
			bound, raised = b, true
			copy(prices, trial)
		}
		return raised
	}
	failures := 0
	for n := range steps {
		if n%20 == 19 {
			// A network that only just fits makes a long, narrow ridge. Follow the drift along it.
			for r, price := range prices {
				direction[r], earlier[r] = price-earlier[r], price
			}
			for step := 0.25; try(step); {
				step *= 2
			}
		}
		var norm float64
		for r := range direction {
			direction[r] = 0
			if excess := mean[r] - float64(room[r]); room[r] >= 0 && (excess > 0 || prices[r] > 0) {
				// As a share of the capacity, so that the prices of small and big ones move alike.
				direction[r] = excess / float64(max(d.Limit[r], 1))
				norm += excess * direction[r]
			}
		}
		if norm == 0 || ctx.Err() != nil {
			break
		}
		raised := try(stride * max(bound, 1) / norm)
		var slope float64
		for r := range mean {
			slope += direction[r] * (d.Load[r] - float64(room[r]))
			mean[r] += max(0.02, 2.5/float64(n+20)) * (d.Load[r] - mean[r])
		}
		if failures++; raised {
			if failures = 0; slope > 0 {
				stride *= 1.5
			}
		} else if failures%3 == 0 {
			stride *= 0.65
		}
	}
	return bound
}
