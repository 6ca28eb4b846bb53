package web

import (
	"encoding/json"
	"io"
	"math"

	"github.com/mppfd/mppfd/internal/planning/billing"
	"github.com/mppfd/mppfd/internal/planning/replay"
)

// savedReplay has each graph as uPlot takes it: the times, then a list of values for each line.
type savedReplay struct {
	*replay.Result
	Title string   `json:"title"`
	Notes []string `json:"notes"`
	// Network has the peak and the cost, each under the plan and under plain BGP, then the prefixes that are steered, and the moves.
	Network [7][]float64   `json:"network"`
	Graphs  []contractPlot `json:"graphs"`
}

type contractPlot struct {
	Commit int64 `json:"commit_bps"`
	// Mbit/s are in and out under the plan, then under plain BGP.
	Mbps [5][]float64 `json:"mbps"`
}

// SaveReplay writes the result of a replay as one page that needs no network.
func SaveReplay(w io.Writer, report Report, result *replay.Result) error {
	all := savedReplay{Result: result, Title: report.Title, Notes: report.Notes}
	short := func(x float64) float64 { return math.Round(1000*x) / 1000 }
	for _, m := range result.Moments {
		for i, value := range [...]float64{float64(m.At.Unix()), short(m.Peak[0]), short(m.Peak[1]), math.Round(m.Cost[0]), math.Round(m.Cost[1]), float64(m.Steered), float64(m.Moves)} {
			all.Network[i] = append(all.Network[i], value)
		}
	}
	for _, c := range result.Contracts {
		plot := contractPlot{Commit: int64(c.Terms.Commit)}
		for _, s := range c.Samples {
			plot.Mbps[0] = append(plot.Mbps[0], float64(s.Slot.Start().Unix()))
			for i, bps := range [...]int64{s.Actual[billing.In], s.Actual[billing.Out], s.Plain[billing.In], s.Plain[billing.Out]} {
				plot.Mbps[1+i] = append(plot.Mbps[1+i], short(float64(bps)/1e6))
			}
		}
		all.Graphs = append(all.Graphs, plot)
	}
	text, err := json.Marshal(all)
	if err != nil {
		return err
	}
	d := &document{
		Style: source("uplot/uPlot.min.css", "style.css", "replay.css"), Library: source("uplot/uPlot.iife.min.js"), Saved: string(text),
		Script: source("dom.js", "figures.js", "replay.js"), layout: "replay.html",
	}
	return d.allow("'none'").write(w)
}
