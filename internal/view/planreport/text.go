// Package planreport writes a plan for a person or for a program.
package planreport

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/optimizer"
)

// rows is the most that a table shows.
const rows = 8

// Text writes a plan for a person: what it achieves against plain BGP, what is full, where the
// heaviest prefixes go, and what is unplaced.
func Text(w io.Writer, p *optimizer.Problem, plan *optimizer.Plan, notes ...string) error {
	loads, err := utilization.Measure(p, plan)
	if err != nil {
		return err
	}
	var out page
	out.summary(p, plan)
	selection := status.Select(plan, rows)
	if selection != nil {
		out.Line("It steers", "%s", selection)
	}
	out.againstBGP(plan, loads)
	utilization.Table(&out.Output, "Fullest edges", "EDGE", utilization.Fullest(loads.Edges, rows))
	utilization.Table(&out.Output, "Fullest links", "LINK", utilization.Fullest(loads.Links, rows))
	out.upgrades(plan)
	if selection != nil {
		selection.Table(&out.Output, true)
	} else {
		out.heaviest(plan)
	}
	out.unplaced(plan)
	out.List("Could be better", notes)
	return out.Print(w)
}

type page struct{ terminal.Output }

func (out *page) summary(p *optimizer.Problem, plan *optimizer.Plan) {
	flows := 0
	for i := range p.Prefixes {
		flows += len(p.Prefixes[i].Flows)
	}
	out.Line("Plan", "%s, for %s to %s", plan.Algorithm, terminal.Count(flows, "flow", "flows"), terminal.Count(len(p.Prefixes), "prefix", "prefixes"))
	share := 1.0
	if plan.Offered > 0 {
		share = float64(plan.Placed) / float64(plan.Offered)
	}
	out.Line("Placed", "%s (%s of %s)", terminal.Percent(share), rate.Format(plan.Placed), rate.Format(plan.Offered))
	gap, cost, bound := "", optimizer.Widen(plan.Cost, plan.WideCost), optimizer.Widen(plan.LowerBound, plan.WideLowerBound)
	switch steers := plan.Algorithm != optimizer.BGP && plan.Algorithm != optimizer.ICS; {
	case !steers:
		gap = ", with capacities ignored"
	case !plan.Complete():
		gap = ", of the placed traffic"
	case cost == bound:
		gap = ", the least possible"
	case bound > 0 && cost > bound:
		gap = fmt.Sprintf(", at most %.2f%% above the least possible (lower bound %s)",
			math.Ceil(1e4*(cost-bound)/bound)/100, terminal.Cost(plan.LowerBound, plan.WideLowerBound))
	}
	out.Line("Cost", "%s%s", terminal.Cost(plan.Cost, plan.WideCost), gap)
}

func (out *page) againstBGP(plan *optimizer.Plan, loads *utilization.Loads) {
	steered, note := utilization.Sum(loads.All()), ""
	if steered.Overloaded > 0 && plan.Placed < plan.Offered {
		note = " (unplaced traffic still flows)"
	}
	out.Line("Load", "%s%s", steered, note)
	if plan.Algorithm != optimizer.BGP {
		out.Line("Plain BGP", "%s", utilization.Sum(utilization.Unsteered(loads.All())))
		out.Line("Gain", "it costs %s plain BGP (%s against %s, for all traffic)", terminal.Against(loads.Costs()),
			terminal.Cost(loads.Cost, loads.WideCost), terminal.Cost(loads.PlainCost, loads.WidePlainCost))
	}
}

func (out *page) upgrades(plan *optimizer.Plan) {
	var cells [][]string
	for _, u := range plan.Upgrades[:min(rows, len(plan.Upgrades))] {
		row := []string{"link " + u.Name, u.From + " to " + u.To, "saves about " + strconv.FormatFloat(u.Price, 'f', 1, 64) + " in cost"}
		switch u.Kind {
		case "ingress":
			row[0], row[1] = "edge "+u.Name, "in"
		case "egress":
			row[0], row[1] = "edge "+u.Name, "out"
		}
		if u.PlacesMore {
			row[2] = "places more traffic"
		}
		cells = append(cells, row)
	}
	out.Table("Upgrades that would save most", []string{"WHAT", "DIRECTION", "EACH BIT/S MORE"}, cells)
}

// top returns the indexes of the heaviest few of n items, heaviest first, without sorting all.
func top(n int, weight func(int) int64) []int {
	var best []int
	var weights []int64
	for i := range n {
		w, at := weight(i), len(best)
		for at > 0 && weights[at-1] < w {
			at--
		}
		if at < rows {
			best, weights = slices.Insert(best, at, i), slices.Insert(weights, at, w)
			best, weights = best[:min(rows, len(best))], weights[:min(rows, len(best))]
		}
	}
	return best
}

func (out *page) heaviest(plan *optimizer.Plan) {
	total := func(i int) int64 { return plan.Prefixes[i].Rate() }
	var cells [][]string
	for _, i := range top(len(plan.Prefixes), total) {
		p := plan.Prefixes[i]
		f := p.Flows[0]
		from := "router " + f.Router
		if f.Router == "" {
			from = f.Neighbor + " by " + f.Ingress
		}
		cells = append(cells, []string{
			p.Prefix.String(), rate.Format(total(i)), cmp.Or(p.Egress, "router "+p.EgressRouter), strconv.Itoa(len(p.Flows)),
			rate.Format(f.Rate) + " from " + from, strings.Join(f.Path, " > "),
		})
	}
	out.Table("Heaviest prefixes", []string{"PREFIX", "RATE", "EXIT", "FLOWS", "BIGGEST FLOW", "ITS PATH"}, cells)
}

func (out *page) unplaced(plan *optimizer.Plan) {
	type cause struct {
		reason string
		flows  int
		rate   int64
	}
	var causes []*cause
	byReason := map[string]*cause{}
	for _, u := range plan.Unplaced {
		c := byReason[u.Reason]
		if c == nil {
			c = &cause{reason: u.Reason}
			byReason[u.Reason], causes = c, append(causes, c)
		}
		c.flows++
		c.rate += u.Rate
	}
	slices.SortStableFunc(causes, func(a, b *cause) int { return cmp.Compare(b.rate, a.rate) })
	var cells [][]string
	for _, c := range causes {
		cells = append(cells, []string{rate.Format(c.rate), strconv.Itoa(c.flows), c.reason})
	}
	out.Table("Unplaced traffic", []string{"RATE", "FLOWS", "WHY"}, cells)
	cells = nil
	for _, i := range top(len(plan.Unplaced), func(i int) int64 { return plan.Unplaced[i].Rate }) {
		u := plan.Unplaced[i]
		cells = append(cells, []string{u.Prefix.String(), rate.Format(u.Rate), cmp.Or(u.Neighbor, "router "+u.Router), u.Reason})
	}
	out.Table("Heaviest unplaced flows", []string{"PREFIX", "RATE", "FROM", "WHY"}, cells)
}
