package status

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/optimizer"
)

// Print writes the status for a person. The warnings come last, where the eye is.
func (s *Status) Print(w io.Writer) error {
	var out terminal.Output
	health := "nothing needs attention"
	if len(s.Warnings) > 0 {
		health = terminal.Count(len(s.Warnings), "thing needs", "things need") + " attention: see the end"
	}
	out.Line("Health", "%s", health)
	if s.InForce != nil {
		s.InForce.print(&out, s.stepsAside())
	}
	out.Line("Mode", "%s, as %s, for %s", s.Mode, s.Role, terminal.Age(s.At.Sub(s.StartedAt)))
	out.Line("Sessions", "%s", s.sessionCounts())
	if s.IgnoredRoutes > 0 {
		out.Line("", "%s on no configured session", terminal.Count(s.IgnoredRoutes, "route is", "routes are"))
	}
	s.printTopology(&out)
	s.printTraffic(&out)
	s.printPlan(&out)
	s.printBill(&out)
	s.printInbound(&out)
	if last := s.Changes.Last; last != nil {
		where := ""
		if s.InForce != nil && !last.Enforced {
			where = ", in the plan only"
		}
		out.Line("Changed", "%s%s: %s (%s)", s.ago(last.At), where, last.Counts(), last.Cause)
	}
	out.Line("Reload", "%s", s.reloadResult())
	Drains(s.Drains).add(&out)
	if s.InForce != nil && s.InForce.Load != nil {
		utilization.TableNow(&out, "Fullest edges", "EDGE", s.InForce.Load.Edges)
		utilization.TableNow(&out, "Fullest links", "LINK", s.InForce.Load.Links)
	} else if s.Plan != nil && s.Plan.Load != nil { // a daemon of an earlier release
		utilization.Table(&out, "Fullest edges under the plan", "EDGE", s.Plan.Load.Edges)
		utilization.Table(&out, "Fullest links under the plan", "LINK", s.Plan.Load.Links)
	}
	if s.Plan != nil && s.Plan.Selection != nil {
		s.Plan.Selection.Table(&out, s.followsPlan())
	}
	s.printSteps(&out)
	s.printContracts(&out)
	s.printSessions(&out)
	s.printFeeds(&out)
	s.printNetwork(&out)
	out.List("Could be better", s.Notes)
	out.List("Needs attention", s.Warnings)
	return out.Print(w)
}

func (s *Status) followsPlan() bool {
	if s.InForce == nil {
		return s.Plan.Enforced
	}
	return s.InForce.Routing == WholePlan
}

func (s *Status) ago(t time.Time) string { return terminal.Age(s.At.Sub(t)) + " ago" }

func (s *Status) sessionCounts() string {
	counts := map[learnt.SessionState]int{}
	for _, session := range s.Sessions {
		counts[session.State]++
	}
	text := fmt.Sprintf("%d of %d up", counts[learnt.Up], len(s.Sessions))
	for _, state := range []learnt.SessionState{learnt.Loading, learnt.Down, learnt.Unknown} {
		if counts[state] > 0 {
			text += fmt.Sprintf(", %d %s", counts[state], state)
		}
	}
	return text
}

func (s *Status) printTraffic(out *terminal.Output) {
	var parts []string
	if t := s.Traffic; !t.UpdatedAt.IsZero() {
		parts = append(parts, terminal.Count(t.Flows, "flow", "flows")+", written "+s.ago(t.UpdatedAt))
	}
	if n := s.Traffic.Configured; n > 0 {
		parts = append(parts, terminal.Count(n, "flow", "flows")+" in the configuration")
	}
	text := cmp.Or(strings.Join(parts, ", and "), "0 flows")
	out.Line("Traffic", "%s", s.Traffic.Live.beside(s, text))
}

func (s *Status) printPlan(out *terminal.Output) {
	p := s.Plan
	if p == nil {
		out.Line("Plan", "none yet")
		return
	}
	out.Line("Plan", "%s, made %s in %.2f s: %s, %s", p.Algorithm, s.ago(p.MadeAt), max(p.Seconds, 0.01),
		terminal.Count(p.Prefixes, "prefix", "prefixes"), terminal.Count(p.LSPs, "LSP", "LSPs"))
	if p.TimedOut {
		out.Line("", "optimizer.time_limit cut it short")
	}
	announced := terminal.Count(s.Steered, "route", "routes") + " announced"
	if !p.Enforced {
		announced += "; the plan is not in force, so plain BGP routes the traffic"
	}
	out.Line("Steered", "%s", announced)
	would := ""
	if !s.followsPlan() {
		would = "would be "
	}
	if p.Load != nil && (would != "" || s.InForce == nil) {
		out.Line("Planned", "would have %s", p.Load.Planned)
	}
	if p.Selection != nil {
		out.Line("It steers", "%s%s", would, p.Selection)
	}
	if p.Deferred > 0 {
		out.Line("", "%s for a later plan", terminal.Count(p.Deferred, "move for gain waits", "moves for gain wait"))
	}
	if p.Offered > 0 {
		out.Line("Placed", "%s%s (%s of %s)", would, terminal.Percent(float64(p.Placed)/float64(p.Offered)), rate.Format(p.Placed), rate.Format(p.Offered))
	}
	for _, u := range p.Unplaced {
		out.Line("", "%s is not: %s", rate.Format(u.Rate), u.Reason)
	}
	out.Line("Cost", "%s%s", would, p.costs())
	if p.Load != nil && s.InForce == nil {
		out.Line("Plain BGP", "%s", p.Load.Plain)
	}
	if len(p.Upgrades) > 0 {
		out.Line("Upgrade", "more capacity would help most on %s", p.Upgrades[0].Bottleneck)
	}
}

// againstBGP compares the cost of all traffic with plain BGP's, which heeds no capacity.
func (l *Load) againstBGP(plain float64) string {
	cost := optimizer.Widen(l.Cost, l.WideCost)
	text := terminal.Against(cost, plain) + " plain BGP"
	if cost > plain && l.Plain.Excess > l.Planned.Excess {
		text += ", which overloads"
	}
	return text
}

func (p *PlanSummary) costs() string {
	var parts []string
	if p.Load != nil {
		parts = append(parts, p.Load.againstBGP(optimizer.Widen(p.BGPCost, p.WideBGPCost)))
	}
	switch cost, bound := optimizer.Widen(p.Cost, p.WideCost), optimizer.Widen(p.LowerBound, p.WideLowerBound); {
	case !p.Complete:
		parts = append(parts, "no bound applies while traffic is unplaced")
	case cost == bound:
		parts = append(parts, "the least possible")
	case cost > bound && bound > 0:
		gap := math.Ceil(1e4*(cost-bound)/bound) / 100
		parts = append(parts, fmt.Sprintf("at most %.2f%% above the least possible", gap))
	}
	return cmp.Or(strings.Join(parts, "; "), terminal.Cost(p.Cost, p.WideCost))
}

func (s *Status) reloadResult() string {
	switch r := s.Reload; {
	case r.Count == 0:
		return "none since the start"
	case r.Error != "":
		return "failed " + s.ago(r.At)
	case len(r.NeedRestart) > 0:
		return "applied " + s.ago(r.At) + ", but for " + strings.Join(r.NeedRestart, ", ")
	}
	return "applied " + s.ago(s.Reload.At)
}

// printSessions lists all of a small network's, and of a large one's those that are not up.
func (s *Status) printSessions(out *terminal.Output) {
	const most = 20
	title := "Sessions"
	if len(s.Sessions) > most {
		title = "Sessions that are not up, or have a stale policy"
	}
	var rows [][]string
	for _, session := range s.Sessions {
		if session.State == learnt.Up && session.Policy != learnt.StalePolicy && len(s.Sessions) > most {
			continue
		}
		with, id, state := "router "+session.Router, "", string(session.State)
		if session.Router == "" {
			with, id = session.Neighbor, fmt.Sprint(session.ID)
		}
		if session.State == learnt.Down && !session.Since.IsZero() {
			state += " for " + terminal.Age(s.At.Sub(session.Since))
		}
		if session.Drained {
			state += ", drained"
		}
		rows = append(rows, []string{with, id, session.Edge, session.Address.String(), string(session.Speaker), state, fmt.Sprint(session.Routes), string(session.Policy)})
	}
	out.Table(title, []string{"WITH", "ID", "EDGE", "ADDRESS", "SPEAKER", "STATE", "ROUTES", "POLICY"}, rows[:min(most, len(rows))])
	out.More(most, len(rows))
}
