package billing

import (
	"math"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
)

// Statement is how a contract's period stands.
type Statement struct {
	Name   string    `json:"name"`
	Edges  []string  `json:"edges"`
	Commit int64     `json:"commit_bps"`
	Start  time.Time `json:"period_start"`
	End    time.Time `json:"period_end"`
	// Source is that of what is seen now.
	Source Source `json:"source"`
	// Samples counts those of the period so far, and Gaps those that are missing.
	Samples int `json:"samples"`
	Gaps    int `json:"gaps"`
	// Level is what it is expected to be billed at, at worst. If Held, plans keep it to that.
	Level int64 `json:"level_bps"`
	Held  bool  `json:"held"`
	// Free is how many samples the period has that are not billed, and FreeLeft how many of those are left at Level.
	Free     int `json:"free_samples"`
	FreeLeft int `json:"free_samples_left"`
	// Actual is the network as it is. Planned is as if all plans had been in force, and Plain as if none had.
	Actual  Prospect `json:"in_force"`
	Planned Prospect `json:"plan"`
	Plain   Prospect `json:"bgp"`
}

// Prospect is a period under one routing.
type Prospect struct {
	// Percentile is that of the samples so far, and Bill what the period will cost if the last week repeats.
	Percentile int64   `json:"percentile_bps"`
	Bill       float64 `json:"expected_bill"`
}

// Statements may be called after Levels, for the same books.
func (s *Strategy) Statements(b Books) (all []Statement) {
	expect := func(unsteered Routing) []float64 {
		accounts := s.accounts(b, unsteered, 1)
		levels, _ := choose(accounts, s.reach, unsteered == nil)
		for i, a := range accounts {
			levels[i] = max(levels[i], a.paid)
		}
		return levels
	}
	var actual, planned []float64
	switch {
	case !slices.ContainsFunc(s.tallies, func(t tally) bool { return t.steered }): // so plain BGP is expected to do the rest
		actual, planned = expect(Actual), expect(Planned)
	case b.Observing:
		actual, planned = expect(Actual), expect(nil)
	default:
		planned = expect(nil)
		actual = planned
	}
	plain := expect(Plain)
	for i, t := range s.tallies {
		c := &b.Config.Billing[i]
		period, zone := b.period(c), c.TimeZone.Location()
		samples := b.Ledger.Between(c.Name, period.First, b.Now)
		prospect := func(routing Routing, level float64) Prospect {
			return Prospect{Percentile(c, RatesOf(samples, routing)), cents(c, level)}
		}
		all = append(all, Statement{
			Name: c.Name, Edges: c.Edges, Commit: int64(c.Commit), Start: period.First.Start().In(zone), End: period.End.Start().In(zone),
			Samples: len(samples), Gaps: int(b.Now-period.First) - len(samples), Level: t.level, Held: t.steered,
			Free: FreeOf(c, period.Len()), FreeLeft: max(0, min(t.free[In], t.free[Out])),
			Actual: prospect(Actual, actual[i]), Planned: prospect(Planned, planned[i]), Plain: prospect(Plain, plain[i]),
		})
	}
	return all
}

func cents(c *config.Contract, level float64) float64 {
	return math.Round(100*Bill(c, int64(level))) / 100
}
