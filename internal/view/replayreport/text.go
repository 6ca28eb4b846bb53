// Package replayreport prints the result of a replay.
package replayreport

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/planning/replay"
	"github.com/mppfd/mppfd/internal/view/terminal"
)

const minute = "2006-01-02 15:04"

// Text writes it for a person.
func Text(w io.Writer, r *replay.Result) error {
	var out terminal.Output
	out.Line("Replayed", "%s by %s, from %s to %s UTC", terminal.Count(r.Steps, "step", "steps"), r.Algorithm, r.From.Format(minute), r.To.Format(minute))
	if len(r.Contracts) > 0 {
		out.Line("Bill", "%s, %s plain BGP's %s", terminal.Money(r.Bill), terminal.Against(r.Bill, r.PlainBill), terminal.Money(r.PlainBill))
	}
	out.Line("Overloads", "%s", overloads(r.Planned))
	out.Line("", "plain BGP: %s", overloads(r.Plain))
	out.Line("Backbone", "%.4g, %s plain BGP's %.4g", r.Planned.Cost, terminal.Against(r.Planned.Cost, r.Plain.Cost), r.Plain.Cost)
	var causes []string
	for _, cause := range slices.Sorted(maps.Keys(r.Causes)) {
		causes = append(causes, fmt.Sprintf("; %s %d", cause, r.Causes[cause]))
	}
	out.Line("Moves", "%.1f a day (%d in all%s)", r.MovesPerDay, r.Moves, strings.Join(causes, ""))
	out.Line("Steered", "%.1f prefixes on average, and at most %d", r.MeanSteered, r.MostSteered)
	var rows [][]string
	for _, c := range r.Contracts {
		for _, p := range c.Periods {
			part := ""
			if !p.Whole {
				part = terminal.Percent(float64(p.Samples) * 5 / p.End.Sub(p.Start).Minutes())
			}
			rows = append(rows, []string{
				c.Name, p.Start.Format(time.DateOnly), part, rate.Format(int64(c.Terms.Commit)), rate.Format(p.Percentile), rate.Format(p.PlainPercentile),
				terminal.Money(p.Bill), terminal.Money(p.PlainBill),
			})
		}
	}
	out.Table("Contracts", []string{"NAME", "PERIOD FROM", "COVERED", "COMMIT", "PERCENTILE", "PLAIN BGP", "BILL", "PLAIN BGP"}, rows)
	out.List("Notes", Notes(r))
	return out.Print(w)
}

func overloads(o replay.Outcome) string {
	text := "none"
	if o.OverloadedMinutes > 0 {
		text = "for " + terminal.Age(time.Duration(o.OverloadedMinutes*float64(time.Minute)))
	}
	if o.Peak == 0 {
		return text
	}
	return fmt.Sprintf("%s; the fullest is %s, at %s on %s", text, o.Fullest, terminal.Percent(o.Peak), o.PeakAt.Format(minute))
}

// Notes says where the figures should be doubted.
func Notes(r *replay.Result) (notes []string) {
	partial := func(p replay.Period) bool { return !p.Whole }
	switch {
	case slices.ContainsFunc(r.Contracts, func(c replay.Contract) bool { return !c.HasWholePeriod() }):
		notes = append(notes, "the series covers no whole billing period. Free samples are spent as if the period went on, so the bill may read too high: replay a whole one")
	case slices.ContainsFunc(r.Contracts, func(c replay.Contract) bool { return slices.ContainsFunc(c.Periods, partial) }):
		notes = append(notes, "the bill leaves out the periods that the series covers only in part")
	}
	if len(r.Contracts) > 0 && r.HistoryDays < 6.5 {
		notes = append(notes, "less than a week comes before the start, so the first forecasts are rough: see --from")
	}
	if r.TimedOut > 0 {
		notes = append(notes, "optimizer.time_limit cut "+terminal.Count(r.TimedOut, "plan", "plans")+" short, so another run may differ")
	}
	return notes
}
