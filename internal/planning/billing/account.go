package billing

import (
	"slices"

	"github.com/mppfd/mppfd/config"
)

// Books is all that is known at one moment.
type Books struct {
	Config *config.Config
	Ledger Ledger
	Now    Slot
	// Opened is when the contracts began, if that was within a period. Earlier samples serve only the forecast.
	Opened Slot
	// Observing says that plans are only shown. They then go by the samples that they would have made, and as if there had been no gap.
	Observing bool
}

func (b Books) routing() Routing {
	if b.Observing {
		return Planned
	}
	return Actual
}

// spentIn returns how many free samples some gaps are taken to have cost. They count against us.
func (b Books) spentIn(c *config.Contract, gaps int) int {
	if b.Observing {
		return FreeOf(c, gaps)
	}
	return gaps
}

func (b Books) period(c *config.Contract) Period {
	p := PeriodOf(c, b.Now)
	p.First = max(p.First, b.Opened)
	return p
}

// weeks is how many have samples for most of their time. It is at least one.
func (b Books) weeks() int {
	for weeks := 1; ; weeks++ {
		end := b.Now - Slot(weeks)*week
		if weeks == mostWeeks || !slices.ContainsFunc(b.Config.Billing, func(c config.Contract) bool { return len(b.Ledger.Between(c.Name, end-week, end)) > int(week/2) }) {
			return weeks
		}
	}
}

// account is a contract's period: what is past, and what each of the weeks before would make of the rest.
type account struct {
	*config.Contract
	// left counts the slots to come, and free those of the whole period that are not billed, less the gaps.
	left, free int
	past       ranking
	// certain is the least that it will be billed for by its samples, and paid that with plain BGP's usual load in the gaps.
	certain, paid float64
	patterns      []pattern
	futures       []future
}

// future has a curve for each direction, which is empty if that is not billed, and one for the greater of the two if they are billed as one.
type future [3]curve

const either = 2

// newAccount is for plans, unless it is given a routing that steers nothing.
func newAccount(b Books, c *config.Contract, unsteered Routing, patterns []pattern) *account {
	routing := unsteered
	if routing == nil {
		routing = b.routing()
	}
	period := b.period(c)
	samples := b.Ledger.Between(c.Name, period.First, b.Now)
	free, gaps := FreeOf(c, period.Len()), int(b.Now-period.First)-len(samples)
	known := rank(c, RatesOf(samples, routing))
	filled := known
	if gaps > 0 && (unsteered != nil || !b.Observing) {
		filled = rank(c, append(RatesOf(samples, routing), patterns[0].inGaps(samples, period.First, b.Now)...))
	}
	a := &account{
		Contract: c, left: int(period.End - b.Now), free: free - b.spentIn(c, gaps), past: known, patterns: patterns,
		certain: float64(max(int64(c.Commit), known.afterFree(free))), paid: float64(max(int64(c.Commit), filled.afterFree(free))),
	}
	if unsteered != nil {
		a.past, a.free = filled, free
	}
	for _, p := range patterns {
		var f future
		f[Out] = newCurve(a.left, func(offset Slot) float64 { return float64(p.at(offset)[Out]) })
		if c.Count != config.OutboundOnly {
			f[In] = newCurve(a.left, func(offset Slot) float64 { return float64(p.at(offset)[In]) })
		}
		if c.Count == config.GreaterSample {
			f[either] = newCurve(a.left, func(offset Slot) float64 { return float64(counted(c, p.at(offset), Out)) })
		}
		a.futures = append(a.futures, f)
	}
	return a
}

// freeAt returns how many free samples are left, if the period is billed at a level.
func (a *account) freeAt(direction int, level float64) int {
	below, _ := slices.BinarySearch(a.past[direction], int64(level)+1)
	return max(0, a.free-(len(a.past[direction])-below))
}

// unsteered returns the level that it will be billed at if plain BGP takes over now, and the worst of the weeks before repeats.
func (a *account) unsteered() float64 {
	most := a.paid
	for _, future := range a.futures {
		most = max(most, future[In].after(0), future[Out].after(0))
	}
	return least(a.paid, most, func(level float64) bool {
		return !slices.ContainsFunc(a.futures, func(f future) bool {
			return f[In].above(level) > a.freeAt(In, level) || max(f[Out].above(level), f[either].above(level)) > a.freeAt(Out, level)
		})
	})
}

// least returns the least value from low to high that will do, to within a thousandth; or high.
func least(low, high float64, willDo func(float64) bool) float64 {
	if low >= high || willDo(low) {
		return low
	}
	for near := high / 1e6; high-low > max(high/1000, near); {
		if middle := (low + high) / 2; willDo(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return high
}
