package status

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/view/terminal"
)

// mostRemarks bounds each kind of line about inbound steps.
const mostRemarks = 5

// StepEvent puts an inbound step's event into words.
func StepEvent(e steps.Event) Event {
	if e.Kind == steps.Measured {
		return Event{Kind: Stepped, Text: e.String() + ", and " + e.Text, Neighbor: e.Neighbor}
	}
	return Event{Kind: Stepped, Text: e.String(), Cause: e.Text, Neighbor: e.Neighbor}
}

// InboundRemarks returns the warnings and notes that follow from Inbound.
func (s *Status) InboundRemarks() (warnings, notes []string) {
	if s.Inbound == nil || s.Plan == nil { // while the tables arrive, every prefix has an obstacle
		return nil, nil
	}
	for _, o := range s.Inbound.Overloads {
		if o.Stuck && o.IsBill {
			notes = append(notes, o.String())
		} else if o.Stuck {
			warnings = append(warnings, o.String())
		}
	}
	unmet, barred := byPrefixes{}, byPrefixes{}
	for _, step := range s.Inbound.Steps {
		if what := map[steps.State]string{steps.Pinned: "the pinned step", steps.Drain: "the drain's step"}[step.State]; what != "" &&
			s.Mode == config.Steer && !step.InForce && step.Obstacle != "" {
			unmet.add(what+" toward "+step.Neighbor+" is not in force for ", step.Prefix, ": "+step.Obstacle)
		}
	}
	for prefix, of := range s.Inbound.Prefixes {
		for _, obstacle := range of.Obstacles {
			barred.add("", prefix, " can have "+NoStep(obstacle))
		}
	}
	return slices.Concat(first(warnings, "overloads that no inbound step can help"), first(unmet.lines(), "reasons why inbound steps are not in force")),
		slices.Concat(first(notes, "contracts that no inbound step can help"), first(barred.lines(), "obstacles to inbound steps: see `mppfd explain`"))
}

// NoStep puts one of a prefix's obstacles into words. It holds toward one neighbor, or toward all.
func NoStep(obstacle string) string {
	if strings.HasPrefix(obstacle, "toward ") {
		return "no inbound step " + obstacle
	}
	return "no inbound step: " + obstacle
}

// byPrefixes joins the lines that differ only in their prefix. The key is the text before it and after.
type byPrefixes map[[2]string][]netip.Prefix

func (b byPrefixes) add(before string, prefix netip.Prefix, after string) {
	b[[2]string{before, after}] = append(b[[2]string{before, after}], prefix)
}

func (b byPrefixes) lines() (list []string) {
	for text, prefixes := range b {
		names := slices.MinFunc(prefixes, netip.Prefix.Compare).String()
		if len(prefixes) > 1 {
			names += " and " + terminal.Count(len(prefixes)-1, "more prefix", "more prefixes")
		}
		list = append(list, text[0]+names+text[1])
	}
	slices.Sort(list)
	return list
}

func first(list []string, what string) []string {
	if len(list) <= mostRemarks+1 {
		return list
	}
	return append(list[:mostRemarks:mostRemarks], fmt.Sprint("there are ", len(list)-mostRemarks, " more ", what))
}

func (s *Status) printInbound(out *terminal.Output) {
	r := s.Inbound
	if r == nil {
		return
	}
	out.Line("Inbound", "%s", stepCounts(r.Steps))
	var overloads []string
	for _, o := range r.Overloads {
		overloads = append(overloads, o.String())
	}
	for _, line := range first(overloads, "overloads") {
		out.Line("", "%s", line)
	}
	if r.WouldTry != nil {
		out.Line("Would try", "%s; it may move %s", r.WouldTry.Mark, moved(r.WouldTry))
	}
}

// stepsAside qualifies a figure of plain BGP, which cannot tell where traffic would come in without the steps.
func (s *Status) stepsAside() string {
	if s.Inbound != nil && slices.ContainsFunc(s.Inbound.Steps, func(step steps.Step) bool { return step.InForce }) {
		return ", but only if the inbound steps stayed"
	}
	return ""
}

func stepCounts(list []steps.Step) string {
	counts := map[string]int{}
	for _, step := range list {
		if step.InForce {
			counts[cmp.Or(map[steps.State]string{steps.Trying: "on trial", steps.Drain: "for drains"}[step.State], string(step.State))]++
		}
	}
	inForce, parts := 0, []string{}
	for _, words := range slices.Sorted(maps.Keys(counts)) {
		inForce, parts = inForce+counts[words], append(parts, fmt.Sprint(counts[words], " ", words))
	}
	text := "no step in force"
	if inForce > 0 {
		text = terminal.Count(inForce, "step", "steps") + " in force: " + strings.Join(parts, ", ")
	}
	if more := len(list) - inForce; more > 0 {
		text += "; " + terminal.Count(more, "is", "are") + " wanted, but not in force"
	}
	return text
}

// Shifted says how much traffic a step has moved, and to which edges.
func Shifted(bps int64, to []string) string {
	if bps <= 0 {
		return "nothing"
	}
	return rate.Format(bps) + " to " + cmp.Or(strings.Join(to, " and "), "other edges")
}

// StepReason dates that of one of mppfd's own steps, whose loads are no longer the present ones.
func StepReason(step *steps.Step) string {
	if step.State == steps.Trying || step.State == steps.Kept {
		return "at the time: " + step.Reason
	}
	return step.Reason
}

func moved(step *steps.Step) string {
	switch {
	case step.Moved == nil:
		return ""
	case step.State == steps.Suggested:
		return "about " + Shifted(*step.Moved, step.To)
	}
	return Shifted(*step.Moved, step.To)
}

// printSteps puts mppfd's own first: one drain may fill the table.
func (s *Status) printSteps(out *terminal.Output) {
	const most = 20
	if s.Inbound == nil {
		return
	}
	rank := map[steps.State]int{steps.Kept: 1, steps.Pinned: 2, steps.Drain: 3}
	list := slices.SortedStableFunc(slices.Values(s.Inbound.Steps), func(a, b steps.Step) int { return cmp.Compare(rank[a.State], rank[b.State]) })
	var rows [][]string
	for _, step := range list[:min(most, len(list))] {
		state, age, reason := string(step.State), "", StepReason(&step)
		if !step.InForce {
			state, reason = state+", not in force", cmp.Or(step.Obstacle, reason)
		} else if !step.Since.IsZero() {
			age = terminal.Age(s.At.Sub(step.Since))
		}
		rows = append(rows, []string{step.Prefix.String(), step.Neighbor, fmt.Sprintf("%d (%s)", step.Step, step.Action), state, age, moved(&step), reason})
	}
	out.Table("Inbound steps", []string{"PREFIX", "NEIGHBOR", "STEP", "STATE", "FOR", "MOVED IN ALL", "WHY"}, rows)
	out.More(most, len(list))
}
