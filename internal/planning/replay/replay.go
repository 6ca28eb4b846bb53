// Package replay plays a series of traffic through the planner, step by step, and compares the outcome with plain BGP's.
package replay

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/planning/billing"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/optimizer"
)

// jitter is how early a poll may be, and still count for the slot that is about to begin.
const jitter = 30 * time.Second

// Replay is what to play.
type Replay struct {
	Config *config.Config
	Routes *rib.Table
	Steps  iter.Seq[traffic.Step]
	// From is when steering begins. Earlier steps serve only the forecast.
	From time.Time
	// Loads, if set, is given the load of each edge under the plans, for each step from then on.
	Loads func(at time.Time, edges []billing.Rates) error
}

type player struct {
	Replay
	selector *exits.Selector
	calm     planning.Calm
	inForce  *optimizer.Plan
	strategy billing.Strategy
	meter    billing.Meter
	books    billing.Books
	levels   []optimizer.Level
	result   *Result
}

// Run plays it all. No step depends on a later one.
func (r Replay) Run(ctx context.Context) (*Result, error) {
	p := &player{Replay: r, selector: exits.New(r.Config), books: billing.Books{Config: r.Config, Ledger: billing.Ledger{}}, result: newResult(r.Config)}
	var last time.Time
	for step := range r.Steps {
		step.Flows, last = append(step.Flows, traffic.Configured(r.Config)...), step.Start
		// The provider samples a longer step several times, and the daemon would plan for each.
		pieces := max(1, step.Length.Round(billing.Interval)/billing.Interval)
		if pieces > 1 || step.Length == 0 {
			step.Length = billing.Interval
		}
		for range pieces {
			if err := p.play(ctx, step); err != nil {
				return nil, fmt.Errorf("at %s: %w", step.Start.Format(time.RFC3339), err)
			}
			step.Start = step.Start.Add(step.Length)
		}
	}
	if p.result.Steps == 0 {
		return nil, errors.New("the series ends at " + last.Format(time.RFC3339) + ": want an earlier time to start from")
	}
	p.meter.Close(p.books.Ledger)
	p.result.finish(p.books)
	return p.result, nil
}

func (p *player) pose(step traffic.Step) *optimizer.Problem {
	// A series shows where traffic entered without our MEDs.
	live := problem.Live{
		MaxPrefixes: p.Config.Steering.MaxPrefixes, InForce: p.inForce, Held: p.calm.Held(), Levels: p.levels, Unannounced: func(netip.Prefix) bool { return true },
	}
	return problem.Build(p.selector, p.Routes, step.Flows, live)
}

func (p *player) play(ctx context.Context, step traffic.Step) error {
	slot := billing.SlotAt(step.Start.Add(min(jitter, step.Length/10)))
	if err := ctx.Err(); err != nil {
		return err
	}
	if slot != p.books.Now {
		p.meter.Close(p.books.Ledger)
	}
	if step.Start.Before(p.From) {
		p.result.HistoryDays += step.Length.Hours() / 24
		if p.books.Now = slot; len(p.Config.Billing) == 0 {
			return nil
		}
		load, err := optimizer.Loads(p.pose(step), nil)
		if err == nil {
			plain := edgeRates(load)
			p.count(step, plain, plain)
		}
		return err
	}
	if p.result.Steps == 0 {
		p.books.Opened = slot
	}
	if slot != p.books.Now || p.result.Steps == 0 {
		p.books.Now = slot
		var err error
		if p.levels, err = p.strategy.Levels(p.books, func() *optimizer.Problem { return p.pose(step) }); err != nil {
			return err
		}
	}
	steered, plain, err := p.steer(ctx, step)
	if err != nil {
		return err
	}
	if p.count(step, steered, plain); p.Loads == nil {
		return nil
	}
	return p.Loads(step.Start, steered)
}

// steer plans at the start of a step, and again for as long as moves wait for steering.move_interval. It returns each edge's mean load.
func (p *player) steer(ctx context.Context, step traffic.Step) (steered, plain []billing.Rates, err error) {
	sums := make([][2]float64, len(p.Config.Edges))
	for now, end := step.Start, step.Start.Add(step.Length); now.Before(end); {
		p.calm.Expire(now)
		posed := p.pose(step)
		f, err := planning.Forecast(ctx, p.Config, posed, planning.Options{InForce: p.inForce, NoGain: !p.calm.NextGain().IsZero()})
		if err != nil {
			return nil, nil, err
		}
		p.inForce, plain = f.Plan, edgeRates(f.Plain)
		p.calm.Note(now, &p.Config.Steering, f.Plan)
		until := end
		if next := p.calm.NextGain(); f.Plan.Deferred > 0 && next.After(now) && next.Before(end) {
			until = next
		}
		p.result.add(now, until, posed, f)
		for i, rates := range edgeRates(f.Load) {
			share := float64(until.Sub(now)) / float64(step.Length)
			sums[i] = [2]float64{sums[i][0] + share*float64(rates[0]), sums[i][1] + share*float64(rates[1])}
		}
		now = until
	}
	for _, sum := range sums {
		steered = append(steered, billing.Rates{int64(sum[0] + 0.5), int64(sum[1] + 0.5)})
	}
	p.result.Steps++
	return steered, plain, nil
}

func edgeRates(load *optimizer.Load) []billing.Rates {
	rates := make([]billing.Rates, len(load.Edges))
	for i, e := range load.Edges {
		rates[i] = billing.Rates{e.In.Total(), e.Out.Total()}
	}
	return rates
}

func (p *player) count(step traffic.Step, steered, plain []billing.Rates) {
	for _, c := range p.Config.Billing {
		s := billing.Sample{Slot: p.books.Now, Source: billing.Estimates}
		for _, name := range c.Edges {
			s.Actual, s.Plain = s.Actual.Plus(steered[p.selector.Edge(name)]), s.Plain.Plus(plain[p.selector.Edge(name)])
		}
		s.Planned = s.Actual
		p.meter.Add(c.Name, s, step.Length)
	}
}
