package billing

import (
	"cmp"
	"slices"
	"sort"
)

// mostWeeks is how many of the weeks before are each taken for a future.
const mostWeeks = 4

// pattern is a week of a contract's traffic under plain BGP, from the present time of the week on.
type pattern []Rates

// patternsOf returns the last week, and the earlier ones. What a week lacks is taken from a later week, or the latest day that has
// that time of day, or else is the most that has been seen.
func patternsOf(l Ledger, contract string, now Slot, weeks int, present Rates) []pattern {
	first := now - Slot(weeks)*week
	rates, known, most := make([]Rates, now-first), make([]bool, now-first), present
	for _, s := range l.Between(contract, first, now) {
		rates[s.Slot-first], known[s.Slot-first] = s.Plain, true
		most = Rates{max(most[In], s.Plain[In]), max(most[Out], s.Plain[Out])}
	}
	like := func(i int) Rates {
		for _, step := range [...]int{int(week), int(day)} {
			for j := i + (len(rates)-1-i)/step*step; j >= 0; j -= step {
				if known[j] {
					return rates[j]
				}
			}
		}
		return most
	}
	for i := range rates {
		if !known[i] {
			rates[i] = like(i)
		}
	}
	var patterns []pattern
	for end := len(rates); end > 0; end -= int(week) {
		patterns = append(patterns, rates[end-int(week):end])
	}
	return patterns
}

// at returns the rates so many slots from now, which may be before.
func (p pattern) at(offset Slot) Rates { return p[(offset%week+week)%week] }

// inGaps returns the rates for the slots from first until now that have none of some samples.
func (p pattern) inGaps(samples []Sample, first, now Slot) (rates []Rates) {
	for slot := first; slot < now; slot++ {
		if len(samples) > 0 && samples[0].Slot == slot {
			samples = samples[1:]
		} else {
			rates = append(rates, p.at(slot-now))
		}
	}
	return rates
}

// curve is a load-duration curve: rates in falling order, each with the number of slots that have at least as much.
type curve []point

type point struct {
	rate  float64
	slots int
}

// newCurve repeats a week for so many slots.
func newCurve(slots int, rateAt func(offset Slot) float64) (c curve) {
	for offset := range min(slots, int(week)) {
		if rate := rateAt(Slot(offset)); rate > 0 {
			c = append(c, point{rate, (slots-offset-1)/int(week) + 1})
		}
	}
	slices.SortFunc(c, func(a, b point) int { return cmp.Compare(b.rate, a.rate) })
	for i := 1; i < len(c); i++ {
		c[i].slots += c[i-1].slots
	}
	return c
}

// above counts the slots with more than a rate.
func (c curve) above(rate float64) int {
	if i := sort.Search(len(c), func(i int) bool { return c[i].rate <= rate }); i > 0 {
		return c[i-1].slots
	}
	return 0
}

// after returns the greatest rate once so many slots are dropped.
func (c curve) after(slots int) float64 {
	if i := sort.Search(len(c), func(i int) bool { return c[i].slots > slots }); i < len(c) {
		return c[i].rate
	}
	return 0
}
