package analysis

import (
	"slices"

	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/steering/feedback"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
)

// WithMeasured returns the picture with what the ports' counters show.
func (s *Picture) WithMeasured(measured map[problem.Direction]int64) *Picture {
	if len(measured) == 0 || s.Usage == nil {
		return s
	}
	p, all := *s, s.Usage.All()
	for i, d := range problem.Directions(s.facts.Problem) {
		if bps, read := measured[d]; read {
			all[i].Measured = &bps
		}
	}
	p.Usage, p.InForce = new(*s.Usage), new(*s.InForce)
	p.Usage.Edges, p.Usage.Links, p.InForce.Load = slices.Clip(all[:len(s.Usage.Edges)]), all[len(s.Usage.Edges):], new(*s.InForce.Load)
	p.InForce.Load.Edges, p.InForce.Load.Links = utilization.FullestNow(p.Usage.Edges, shown), utilization.FullestNow(p.Usage.Links, shown)
	return &p
}

// Expectation is what the counters should show. It is nil while the loads are not known.
func (s *Picture) Expectation() *feedback.Expectation {
	if s.Usage == nil || s.now.breakdown() == nil {
		return nil
	}
	return &feedback.Expectation{
		Planned: s.facts.Planned, InForce: s.now.breakdown(), Plain: s.facts.plain.breakdown, Routes: s.routes,
		Acted: s.InForce.Routing == status.WholePlan && s.Correction == s.facts.Correction,
	}
}
