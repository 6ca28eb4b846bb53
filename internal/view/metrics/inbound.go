package metrics

import (
	"strconv"

	"github.com/mppfd/mppfd/internal/planning/steps"
)

func (s *scrape) inbound(r *steps.Report) {
	type kind struct {
		neighbor string
		state    steps.State
		inForce  bool
	}
	counts := map[kind]float64{}
	for _, step := range r.Steps {
		counts[kind{step.Neighbor, step.State, step.InForce}]++
	}
	for k, n := range counts {
		s.gauge("inbound_steps", "Prefixes that are to have an inbound step toward the neighbor.", n,
			"neighbor", k.neighbor, "state", string(k.state), "in_force", strconv.FormatBool(k.inForce))
	}
	s.counter("inbound_changes", "Times that a prefix was announced otherwise for an inbound step.", r.Changes)
	overloads, stuck := map[bool]float64{}, map[bool]float64{}
	for _, o := range r.Overloads {
		overloads[o.IsBill]++
		stuck[o.IsBill] += truth(o.Stuck)
	}
	for isBill, limit := range map[bool]string{false: "edge", true: "contract"} {
		s.gauge("inbound_overloads", "Edges or contracts that are over their inbound limit.", overloads[isBill], "limit", limit)
		s.gauge("inbound_stuck_overloads", "Those of them that no inbound step can help.", stuck[isBill], "limit", limit)
	}
}
