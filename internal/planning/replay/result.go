package replay

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/billing"
	"github.com/mppfd/mppfd/optimizer"
)

// Version is that of a Result's JSON form.
const Version = 1

// Result is what the plans would have done, beside plain BGP.
type Result struct {
	Version   int       `json:"version"`
	Algorithm string    `json:"algorithm"`
	From      time.Time `json:"from"`
	To        time.Time `json:"to"`
	Steps     int       `json:"steps"`
	// Minutes is the time that the steps cover.
	Minutes float64 `json:"minutes"`
	// HistoryDays is the time that the steps before From cover.
	HistoryDays float64 `json:"history_days"`
	// Bill and PlainBill add up those of the contracts.
	Bill      float64    `json:"bill"`
	PlainBill float64    `json:"bgp_bill"`
	Contracts []Contract `json:"contracts"`
	Planned   Outcome    `json:"plan"`
	Plain     Outcome    `json:"bgp"`
	// Moves counts the prefixes that were steered, changed or handed back. Those of the first plan have no cause.
	Moves       int                     `json:"moves"`
	MovesPerDay float64                 `json:"moves_per_day"`
	Causes      map[optimizer.Cause]int `json:"moves_by_cause"`
	MeanSteered float64                 `json:"mean_steered_prefixes"`
	MostSteered int                     `json:"most_steered_prefixes"`
	// TimedOut counts the plans that optimizer.time_limit cut short.
	TimedOut int `json:"timed_out_plans"`

	// Moments has an entry for each plan.
	Moments []Moment `json:"-"`
}

// Outcome is the backbone under one routing.
type Outcome struct {
	// OverloadedMinutes is for how long any edge or link was over its capacity, and Excess the bits that were beyond it.
	OverloadedMinutes float64 `json:"overloaded_minutes"`
	Excess            float64 `json:"excess_bits"`
	// Peak is the greatest share of its capacity that any had. That was Fullest, at PeakAt.
	Peak    float64              `json:"peak_utilization"`
	Fullest optimizer.Bottleneck `json:"fullest,omitzero"`
	PeakAt  time.Time            `json:"peak_at,omitzero"`
	// Cost is the mean of rate times path cost.
	Cost float64 `json:"cost"`
}

// Moment is one plan, for graphs.
type Moment struct {
	At time.Time
	// Peak and Cost are under the plan, and then under plain BGP.
	Peak, Cost     [2]float64
	Steered, Moves int
}

// Contract is the outcome for one.
type Contract struct {
	Name string `json:"name"`
	// Bill and PlainBill add up those of the whole periods. Without any they are the mean of the others.
	Bill      float64  `json:"bill"`
	PlainBill float64  `json:"bgp_bill"`
	Periods   []Period `json:"periods"`

	Terms   *config.Contract `json:"-"`
	Samples []billing.Sample `json:"-"`
}

// Period is billed by the samples that it has.
type Period struct {
	Start   time.Time `json:"start"`
	End     time.Time `json:"end"`
	Samples int       `json:"samples"`
	// Whole says that those cover at least nine tenths of it.
	Whole           bool    `json:"whole"`
	Percentile      int64   `json:"percentile_bps"`
	PlainPercentile int64   `json:"bgp_percentile_bps"`
	Bill            float64 `json:"bill"`
	PlainBill       float64 `json:"bgp_bill"`
}

func newResult(cfg *config.Config) *Result {
	return &Result{Version: Version, Algorithm: cfg.Optimizer.Algorithm, Contracts: []Contract{}, Causes: map[optimizer.Cause]int{}}
}

// add counts a plan that was in force from one time until another.
func (r *Result) add(from, until time.Time, p *optimizer.Problem, f *optimizer.Forecast) {
	m, minutes := Moment{At: from, Steered: f.Plan.SteeredPrefixes(), Moves: len(f.Plan.Moves)}, until.Sub(from).Minutes()
	if len(r.Moments) == 0 {
		r.From, m.Moves = from, m.Steered
	}
	for _, move := range f.Plan.Moves {
		r.Causes[move.Cause]++
	}
	if f.Plan.TimedOut {
		r.TimedOut++
	}
	m.Peak[0], m.Cost[0] = r.Planned.add(from, minutes, p, f.Load)
	m.Peak[1], m.Cost[1] = r.Plain.add(from, minutes, p, f.Plain)
	r.To, r.Minutes, r.Moves, r.Moments = until, r.Minutes+minutes, r.Moves+m.Moves, append(r.Moments, m)
	r.MeanSteered, r.MostSteered = r.MeanSteered+minutes*float64(m.Steered), max(r.MostSteered, m.Steered)
}

func (o *Outcome) add(at time.Time, minutes float64, p *optimizer.Problem, load *optimizer.Load) (peak, cost float64) {
	var excess int64
	visit := func(b optimizer.Bottleneck, t optimizer.Traffic, capacity int64) {
		share := float64(t.Total()) / float64(max(capacity, 1))
		if excess, peak = excess+max(0, t.Total()-capacity), max(peak, share); share > o.Peak {
			o.Peak, o.Fullest, o.PeakAt = share, b, at
		}
	}
	for i, e := range p.Edges {
		visit(optimizer.Bottleneck{Kind: "ingress", Name: e.Name}, load.Edges[i].In, e.IngressCapacity)
		visit(optimizer.Bottleneck{Kind: "egress", Name: e.Name}, load.Edges[i].Out, e.EgressCapacity)
	}
	for i, l := range p.Links {
		a, b := p.Routers[l.A].Name, p.Routers[l.B].Name
		visit(optimizer.Bottleneck{Kind: "link", Name: l.Name, From: a, To: b}, load.Links[i].AB, l.Capacity)
		visit(optimizer.Bottleneck{Kind: "link", Name: l.Name, From: b, To: a}, load.Links[i].BA, l.Capacity)
	}
	if excess > 0 {
		o.OverloadedMinutes, o.Excess = o.OverloadedMinutes+minutes, o.Excess+60*minutes*float64(excess)
	}
	cost = optimizer.Widen(load.Cost, load.WideCost)
	o.Cost += minutes * cost
	return peak, cost
}

func (r *Result) finish(b billing.Books) {
	const minutesPerDay = 24 * 60
	r.Planned.Cost, r.Plain.Cost, r.MeanSteered = r.Planned.Cost/r.Minutes, r.Plain.Cost/r.Minutes, r.MeanSteered/r.Minutes
	r.HistoryDays = math.Round(1000*r.HistoryDays) / 1000
	r.MovesPerDay = float64(r.Moves) * minutesPerDay / r.Minutes
	for i := range b.Config.Billing {
		c := bill(&b.Config.Billing[i], b.Ledger.Between(b.Config.Billing[i].Name, b.Opened, b.Now+1))
		r.Contracts, r.Bill, r.PlainBill = append(r.Contracts, c), r.Bill+c.Bill, r.PlainBill+c.PlainBill
	}
}

func bill(terms *config.Contract, samples []billing.Sample) Contract {
	c := Contract{Name: terms.Name, Terms: terms, Samples: samples}
	for rest, zone := samples, terms.TimeZone.Location(); len(rest) > 0; {
		period := billing.PeriodOf(terms, rest[0].Slot)
		n, _ := slices.BinarySearchFunc(rest, period.End, func(s billing.Sample, end billing.Slot) int { return cmp.Compare(s.Slot, end) })
		p := Period{
			Start: period.First.Start().In(zone), End: period.End.Start().In(zone), Samples: n, Whole: 10*n >= 9*period.Len(),
			Percentile: billing.Percentile(terms, billing.RatesOf(rest[:n], billing.Actual)), PlainPercentile: billing.Percentile(terms, billing.RatesOf(rest[:n], billing.Plain)),
		}
		p.Bill, p.PlainBill = billing.Bill(terms, p.Percentile), billing.Bill(terms, p.PlainPercentile)
		c.Periods, rest = append(c.Periods, p), rest[n:]
	}
	for _, p := range c.Periods {
		weight := float64(p.Samples) / float64(len(samples))
		if p.Whole {
			weight = 1
		} else if c.HasWholePeriod() {
			weight = 0
		}
		c.Bill, c.PlainBill = c.Bill+weight*p.Bill, c.PlainBill+weight*p.PlainBill
	}
	return c
}

// HasWholePeriod is false if the bill is only a guess.
func (c *Contract) HasWholePeriod() bool {
	return slices.ContainsFunc(c.Periods, func(p Period) bool { return p.Whole })
}
