package analysis

import "github.com/mppfd/mppfd/internal/planning/billing"

// Observation gives the loads of the edges, for the contracts. It is nil while they are not known.
func (s *Picture) Observation(source billing.Source) *billing.Observation {
	if s.Usage == nil {
		return nil
	}
	o := &billing.Observation{Config: s.facts.Config, Problem: s.facts.Problem, Edges: map[string]billing.EdgeLoad{}, Source: source}
	for i := 0; i < len(s.Usage.Edges); i += 2 {
		in, out := s.Usage.Edges[i], s.Usage.Edges[i+1]
		load := billing.EdgeLoad{InForce: billing.Rates{in.Now().Load, out.Now().Load}, Planned: billing.Rates{in.Load, out.Load}, Plain: billing.Rates{in.Plain, out.Plain}}
		if in.Measured != nil && out.Measured != nil {
			load.Measured = &billing.Rates{*in.Measured, *out.Measured}
		}
		o.Edges[in.Name] = load
	}
	return o
}
