package status_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/view/status"
)

// crowded has 100 of everything, and one step of mppfd's own behind the drain's.
func crowded() *status.Status {
	r := &steps.Report{Prefixes: map[netip.Prefix]*steps.PrefixReport{}}
	for i := range 100 {
		prefix := netip.MustParsePrefix(fmt.Sprintf("20.100.%d.0/24", i))
		mark := steps.Mark{Target: steps.Target{Prefix: prefix, Neighbor: "north"}, Step: 1, Action: "prepend 1"}
		r.Steps = append(r.Steps, steps.Step{Mark: mark, State: steps.Drain, Obstacle: "it is barred"})
		r.Overloads = append(r.Overloads, steps.Overload{Name: fmt.Sprint("limit ", i), IsBill: i%2 == 1, Stuck: i >= 2, Why: "it is full"})
		r.Prefixes[prefix] = &steps.PrefixReport{Obstacles: []string{fmt.Sprint("reason ", i)}}
	}
	r.Steps[99].State, r.Steps[99].InForce, r.Steps[99].Obstacle = steps.Kept, true, ""
	return &status.Status{Mode: config.Steer, Plan: new(status.PlanSummary), Inbound: r}
}

func TestRemarksOnInboundStepsAreBounded(t *testing.T) {
	const unmet = "the drain's step toward north is not in force for 20.100.0.0/24 and 98 more prefixes: it is barred"
	s := crowded()
	warnings, notes := s.InboundRemarks()
	if len(warnings) != 7 || !strings.HasPrefix(warnings[0], "limit 2 ") || !strings.Contains(warnings[5], "44 more") || warnings[6] != unmet {
		t.Errorf("the warnings are %q", warnings)
	}
	if len(notes) != 12 || !strings.HasPrefix(notes[0], "limit 3 ") || notes[6] != "20.100.0.0/24 can have no inbound step: reason 0" {
		t.Errorf("the notes are %q", notes)
	}
	s.Mode = config.Observe
	if warnings, _ = s.InboundRemarks(); slices.Contains(warnings, unmet) {
		t.Error("observe mode warns that a step is not in force")
	}
}

func TestADrainDoesNotHideMppfdsOwnSteps(t *testing.T) {
	var out strings.Builder
	if err := crowded().Print(&out); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"1 step in force: 1 kept; 99 are wanted, but not in force", "there are 95 more overloads", "20.100.99.0/24", "and 80 more"} {
		if text := out.String(); !strings.Contains(text, want) || strings.Count(text, "\n") > 50 {
			t.Errorf("the status lacks %q, or is long:\n%s", want, text)
		}
	}
}
