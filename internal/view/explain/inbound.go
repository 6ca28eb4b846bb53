package explain

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/terminal"
)

// Inbound is what is known of a prefix's inbound steps.
type Inbound struct {
	// Prefix is the longest of inbound.prefixes that covers the query.
	Prefix netip.Prefix `json:"prefix"`
	steps.PrefixReport
	// Mirrored says that only Steps is known, as on a standby.
	Mirrored bool `json:"mirrored,omitempty"`
}

// inboundOf returns nil if no listed prefix covers the query.
func inboundOf(report *steps.Report, query netip.Prefix) *Inbound {
	for p := query; report != nil && p.IsValid(); p = rib.Parent(p) {
		if of := report.Prefixes[p]; of != nil {
			return &Inbound{Prefix: p, PrefixReport: *of}
		}
		mirrored := &Inbound{Prefix: p, PrefixReport: steps.PrefixReport{Tried: []steps.Tried{}}, Mirrored: true}
		for _, step := range report.Steps {
			if step.Prefix == p {
				mirrored.Steps = append(mirrored.Steps, step)
			}
		}
		if mirrored.Steps != nil {
			return mirrored
		}
	}
	return nil
}

func (in *Inbound) print(out *terminal.Output) {
	label := "Inbound"
	line := func(format string, args ...any) {
		out.Line(label, format, args...)
		label = ""
	}
	if len(in.Steps) == 0 {
		line("%s is in inbound.prefixes, and has no step", in.Prefix)
	}
	for _, step := range in.Steps {
		line("%s", describeStep(&step))
		if line("  why: %s", status.StepReason(&step)); step.Moved != nil && step.State == steps.Suggested {
			line("  it may move about %s", status.Shifted(*step.Moved, step.To))
		} else if step.Moved != nil {
			line("  it moved %s", status.Shifted(*step.Moved, step.To))
		}
	}
	for _, obstacle := range in.Obstacles {
		line("it can have %s", status.NoStep(obstacle))
	}
	if in.Mirrored {
		line("a standby knows no more: ask its primary")
	} else {
		line("inbound.max_steps allows %s today", terminal.Count(in.ChangesLeft, "more change", "more changes"))
	}
}

func describeStep(s *steps.Step) string {
	step := fmt.Sprintf("step %d (%s) for %s toward %s", s.Step, s.Action, s.Prefix, s.Neighbor)
	switch {
	case s.State == steps.Suggested:
		return "would try " + step
	case !s.InForce:
		return step + " is not in force: " + cmp.Or(s.Obstacle, "its steered route is not announced yet")
	}
	text := fmt.Sprintf("%s: %s", s.Mark, cmp.Or(map[steps.State]string{steps.Trying: "on trial", steps.Drain: "for a drain"}[s.State], string(s.State)))
	if !s.Since.IsZero() {
		text += ", since " + s.Since.Local().Format(time.RFC3339)
	}
	return text
}

func (in *Inbound) printTried(out *terminal.Output) {
	var rows [][]string
	for _, t := range in.Tried {
		rows = append(rows, []string{t.Neighbor, fmt.Sprintf("%d (%s)", t.Step, t.Action), status.Shifted(t.Moved, t.To), t.At.Local().Format(time.RFC3339)})
	}
	out.Table("Inbound steps that were tried, each against no step", []string{"NEIGHBOR", "STEP", "MOVED", "MEASURED"}, rows)
}
