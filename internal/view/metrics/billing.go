package metrics

import "github.com/mppfd/mppfd/internal/planning/billing"

func (s *scrape) contract(c billing.Statement) {
	for routing, p := range map[string]billing.Prospect{"in_force": c.Actual, "plan": c.Planned, "bgp": c.Plain} {
		s.gauge("contract_percentile_bps", "The percentile of the period's samples so far, in bit/s.", float64(p.Percentile), "contract", c.Name, "routing", routing)
		s.gauge("contract_expected_bill", "What the period will cost if the last week repeats.", p.Bill, "contract", c.Name, "routing", routing)
	}
	if c.Held {
		s.gauge("contract_level_bps", "What plans keep the contract to, in bit/s; absent if that would save nothing.", float64(c.Level), "contract", c.Name)
	}
	s.gauge("contract_commit_bps", "What is billed in any case, in bit/s.", float64(c.Commit), "contract", c.Name)
	s.gauge("contract_free_samples_left", "For how many more samples the contract can pass its level at no cost.", float64(c.FreeLeft), "contract", c.Name)
	s.gauge("contract_gaps", "Samples of the period so far that are missing.", float64(c.Gaps), "contract", c.Name)
	s.gauge("contract_info", "Says where the samples come from.", 1, "contract", c.Name, "source", string(c.Source))
}
