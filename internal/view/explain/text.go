package explain

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/optimizer"
)

// Print writes the explanation for a person.
func (e *Explanation) Print(w io.Writer) error {
	var out terminal.Output
	query := e.Query.String()
	if e.Query.IsSingleIP() {
		query = e.Query.Addr().String()
	}
	if e.Prefix == e.Query {
		out.Line("Prefix", "%s", e.Prefix)
	} else {
		out.Line("Prefix", "%s, the longest that covers %s", e.Prefix, query)
	}
	out.Line("State", "%s", e.State)
	out.Line("", "%s", e.Summary)
	for _, route := range e.Rejected {
		out.Line("Rejected", "%s", route)
	}
	for _, r := range e.Routes {
		note := ""
		if r.Leaving {
			note = "; it is leaving"
		}
		out.Line("Route", "next hop %s, LOCAL_PREF %d, AS path %s, by %s%s", r.NextHop, r.LocalPref, cmp.Or(asPath(r.ASPath), "empty"), r.Exit, note)
		out.Line("", "%s", strings.Join(r.Tags, " "))
	}
	if m := e.LastMove; m != nil {
		what := m.Describe()
		if !m.Enforced {
			what = "in the plan only, " + what
		}
		if m.Why != "" {
			what += ": " + m.Why
		}
		out.Line("Last move", "%s, %s", m.At.Local().Format(time.RFC3339), what)
		out.Line("", "after: %s", m.Event)
	}
	if e.Inbound != nil {
		e.Inbound.print(&out)
		e.Inbound.printTried(&out)
	}
	printWays(&out, "In force now", e.WaysInForce)
	e.printExits(&out)
	e.printFlows(&out)
	printWays(&out, "Under plain BGP", e.PlainWays)
	var rows [][]string
	for _, p := range e.Inside {
		rows = append(rows, []string{p.Prefix.String(), rate.Format(p.Rate), strings.Join(p.Exits, " + ")})
	}
	out.Table("Heaviest prefixes inside "+e.Query.String(), []string{"PREFIX", "RATE", "EXIT"}, rows)
	return out.Print(w)
}

func printWays(out *terminal.Output, title string, ways []analysis.Way) {
	var rows [][]string
	for _, way := range ways {
		rows = append(rows, []string{cmp.Or(way.Ingress, "router "+way.Path[0]), way.Egress, rate.Format(way.Rate), strings.Join(way.Path, " > ")})
	}
	out.Table(title, []string{"ENTRANCE", "EXIT", "RATE", "PATH"}, rows)
}

func asPath(path []uint32) string { return strings.Trim(fmt.Sprint(path), "[]") }

func (e *Explanation) printExits(out *terminal.Output) {
	var rows [][]string
	for _, x := range e.Exits {
		cost := ""
		if x.Placed > 0 {
			cost = strings.TrimSuffix(strconv.FormatFloat(optimizer.Widen(x.Cost, x.WideCost)/float64(x.Placed), 'f', 1, 64), ".0")
		}
		rows = append(rows, []string{cmp.Or(x.Edge, "router "+x.Router), x.Neighbor, asPath(x.ASPath), fmt.Sprint(x.MED), cost, x.Verdict})
	}
	out.Table("Exits", []string{"EXIT", "NEIGHBOR", "AS PATH", "MED", "MEAN COST", "VERDICT"}, rows)
}

func (e *Explanation) printFlows(out *terminal.Output) {
	var rows [][]string
	for _, f := range e.Flows {
		var meds []string
		for _, m := range f.MEDs {
			meds = append(meds, fmt.Sprintf("%d at %s", m.MED, m.Edge))
		}
		path := strings.Join(f.Path, " > ")
		if f.Unplaced != "" {
			path = strings.TrimPrefix(path+", unplaced: "+f.Unplaced, ", ")
		}
		rows = append(rows, []string{
			cmp.Or(f.Neighbor, "router "+f.Router), rate.Format(f.Rate), f.Ingress, path, f.LSP, strings.Join(meds, ", "), f.Note,
		})
	}
	out.Table("Flows under the plan", []string{"FROM", "RATE", "ENTRANCE", "PATH", "LSP", "MED", "NOTE"}, rows)
}
