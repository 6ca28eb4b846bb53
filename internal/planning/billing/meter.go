package billing

import (
	"math"
	"slices"
	"time"
)

// wholeFrom is how much of a slot must have been seen for a sample that is not partial.
const wholeFrom = Interval * 9 / 10

// Meter averages what is seen of each contract within one slot. The zero value is ready.
type Meter struct{ open map[string]*mean }

type mean struct {
	Sample
	seen time.Duration
	// sums are of Actual, Planned and Plain, each times the seconds that it was seen for.
	sums [3][2]float64
}

// Add counts rates that held for a time. The sample gets the worst of its sources.
func (m *Meter) Add(contract string, s Sample, lasted time.Duration) {
	if m.open == nil {
		m.open = map[string]*mean{}
	}
	if m.open[contract] == nil {
		m.open[contract] = &mean{Sample: s}
	}
	open, order := m.open[contract], []Source{Counters, FlowExport, Estimates}
	if open.seen += lasted; slices.Index(order, s.Source) > slices.Index(order, open.Source) {
		open.Source = s.Source
	}
	for i, rates := range [...]Rates{s.Actual, s.Planned, s.Plain} {
		for direction, rate := range rates {
			open.sums[i][direction] += float64(rate) * lasted.Seconds()
		}
	}
}

// Close ends the slot, and reports whether that gave the ledger any sample.
func (m *Meter) Close(into Ledger) (added bool) {
	defer clear(m.open)
	return m.copyTo(into, wholeFrom)
}

// peek gives a ledger the samples as they stand, all as partial ones.
func (m *Meter) peek(into Ledger) { m.copyTo(into, math.MaxInt64) }

func (m *Meter) copyTo(into Ledger, whole time.Duration) (added bool) {
	for contract, open := range m.open {
		if open.seen <= 0 {
			continue
		}
		for i, rates := range [...]*Rates{&open.Actual, &open.Planned, &open.Plain} {
			for direction, sum := range open.sums[i] {
				rates[direction] = int64(math.Round(sum / open.seen.Seconds()))
			}
		}
		open.Partial = open.seen < whole
		added = into.Add(contract, open.Sample) || added
	}
	return added
}
