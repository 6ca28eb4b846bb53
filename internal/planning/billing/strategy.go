package billing

import (
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/optimizer"
)

// The levels are chosen anew after longestKept slots, or once mostSpent free samples have gone.
const longestKept, mostSpent = 36, 12

// Strategy gives plans their levels. The zero value is ready.
type Strategy struct {
	// BySteps has it count on inbound steps. Plans must not, or they would raise a bill for a saving that may never come.
	BySteps bool

	cfg       *config.Config
	observing bool
	at        Slot
	reach     *Reach
	tallies   []tally
	// freeAtFirst is the sum of the free samples that were left when the levels were chosen.
	freeAtFirst int
}

// tally is a contract's level, and the free samples that are left at that. They are negative once it has been passed too often.
type tally struct {
	level   int64
	steered bool
	free    [2]int
	// rest is the part of its period that has not been counted.
	rest Period
}

// Reset makes the next call choose the levels anew.
func (s *Strategy) Reset() { s.cfg = nil }

// Levels returns those for the slot that has begun. problem is asked only now and then.
func (s *Strategy) Levels(b Books, problem func() *optimizer.Problem) ([]optimizer.Level, error) {
	if len(b.Config.Billing) == 0 {
		return nil, nil
	}
	if s.isDue(b) || s.count(b) <= s.freeAtFirst-mostSpent {
		reach, err := NewReach(b.Config, problem(), s.BySteps)
		if err != nil {
			return nil, err
		}
		*s = Strategy{BySteps: s.BySteps, cfg: b.Config, observing: b.Observing, at: b.Now, reach: reach, tallies: make([]tally, len(b.Config.Billing))}
		levels, steered := choose(s.accounts(b, nil, b.weeks()), reach, b.Config.Saves())
		for i := range s.tallies {
			period := b.period(&b.Config.Billing[i])
			free := FreeOf(&b.Config.Billing[i], period.Len())
			s.tallies[i] = tally{level: int64(levels[i]), steered: steered[i], rest: period, free: [2]int{free, free}}
		}
		s.freeAtFirst = s.count(b)
	}
	var levels []optimizer.Level
	for i, c := range b.Config.Billing {
		t := &s.tallies[i]
		for direction, free := range t.free {
			if t.steered && free < t.rest.Len() && (direction == Out || c.Count != config.OutboundOnly) {
				levels = append(levels, optimizer.Level{
					Burst: optimizer.Burst{Contract: c.Name, Out: direction == Out}, Rate: int64(held * float64(t.level)), Price: c.Price, Free: max(0, free),
				})
			}
		}
	}
	return levels, nil
}

func (s *Strategy) isDue(b Books) bool {
	if s.cfg != b.Config || s.observing != b.Observing || b.Now-s.at >= longestKept || slices.ContainsFunc(s.tallies, func(t tally) bool { return b.Now < t.rest.First || b.Now >= t.rest.End }) {
		return true
	}
	// Until a whole day has been seen, any sample may be news.
	return b.Now > s.at && slices.ContainsFunc(b.Config.Billing, func(c config.Contract) bool { return len(b.Ledger[c.Name]) < int(day) })
}

func (s *Strategy) accounts(b Books, unsteered Routing, weeks int) (all []*account) {
	for i := range b.Config.Billing {
		c, present := &b.Config.Billing[i], Rates{int64(s.reach[In].contracts[i].load), int64(s.reach[Out].contracts[i].load)}
		all = append(all, newAccount(b, c, unsteered, patternsOf(b.Ledger, c.Name, b.Now, weeks, present)))
	}
	return all
}

// count brings the tallies up to now, and returns the sum of the free samples.
func (s *Strategy) count(b Books) (sum int) {
	routing := b.routing()
	for i := range s.tallies {
		c, t := &b.Config.Billing[i], &s.tallies[i]
		samples := b.Ledger.Between(c.Name, t.rest.First, b.Now)
		for direction := range t.free {
			t.free[direction] -= b.spentIn(c, int(b.Now-t.rest.First)-len(samples))
			for j := range samples {
				if counted(c, routing(&samples[j]), direction) > t.level {
					t.free[direction]--
				}
			}
			sum += t.free[direction]
		}
		t.rest.First = b.Now
	}
	return sum
}
