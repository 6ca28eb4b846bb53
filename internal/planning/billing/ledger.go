package billing

import (
	"cmp"
	"slices"

	"github.com/mppfd/mppfd/config"
)

// kept is how far back samples are needed: the longest period, and the weeks of a forecast.
const kept = 5 * week

// Source is where a sample's rates are from.
type Source string

// The sources, best first.
const (
	Counters   Source = "counters"
	FlowExport Source = "flow_export"
	Estimates  Source = "estimates"
)

// Sample is what a contract carried in one slot.
type Sample struct {
	Slot Slot `json:"at"`
	// Actual is what it carried, Planned what it would have with the latest plan in force, and Plain what it would have under plain BGP.
	Actual  Rates  `json:"actual_bps"`
	Planned Rates  `json:"plan_bps"`
	Plain   Rates  `json:"bgp_bps"`
	Source  Source `json:"source"`
	// Partial says that only a part of the slot was seen.
	Partial bool `json:"partial,omitempty"`
}

// Routing picks one of a sample's three rates.
type Routing func(*Sample) Rates

// Actual is a Routing.
func Actual(s *Sample) Rates { return s.Actual }

// Planned is a Routing.
func Planned(s *Sample) Rates { return s.Planned }

// Plain is a Routing.
func Plain(s *Sample) Rates { return s.Plain }

// Ledger has the samples of each contract, by its name, in order of time.
type Ledger map[string][]Sample

func search(samples []Sample, slot Slot) (int, bool) {
	return slices.BinarySearchFunc(samples, slot, func(s Sample, slot Slot) int { return cmp.Compare(s.Slot, slot) })
}

// Add reports whether it took a sample. One that is there stays, unless it is partial.
func (l Ledger) Add(contract string, s Sample) bool {
	switch i, found := search(l[contract], s.Slot); {
	case !found:
		l[contract] = slices.Insert(l[contract], i, s)
	case l[contract][i].Partial && l[contract][i] != s:
		l[contract][i] = s
	default:
		return false
	}
	return true
}

// Between returns a contract's samples from one slot up to another. They are the ledger's own.
func (l Ledger) Between(contract string, first, end Slot) []Sample {
	samples := l[contract]
	from, _ := search(samples, first)
	to, _ := search(samples, max(first, end))
	return samples[from:to]
}

// Forget drops what is too old to matter.
func (l Ledger) Forget(now Slot, configured []config.Contract) {
	for contract, samples := range l {
		// A clock that has jumped ahead must not cost them all, so as many stay as the weeks have slots.
		from, _ := search(samples, now-kept)
		l[contract] = samples[min(from, max(0, len(samples)-int(kept))):]
		if from == len(samples) && !slices.ContainsFunc(configured, func(c config.Contract) bool { return c.Name == contract }) {
			delete(l, contract)
		}
	}
}

// RatesOf returns those of one routing.
func RatesOf(samples []Sample, routing Routing) []Rates {
	rates := make([]Rates, len(samples))
	for i := range samples {
		rates[i] = routing(&samples[i])
	}
	return rates
}
