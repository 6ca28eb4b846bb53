package inbound

import (
	"math"

	"github.com/gaissmai/bart"

	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/traffic"
)

// Update returns estimates as they are under the steps in force. Otherwise plans would go on relieving a port that a step has relieved.
func (c *Controller) Update(estimates []traffic.Flow) []traffic.Flow {
	moves := c.latest().moves
	if len(moves) == 0 {
		return estimates
	}
	var byPrefix bart.Table[[]steps.Move]
	for _, prefix := range c.Routes.Snapshot().Config().Inbound.Prefixes {
		byPrefix.Insert(prefix, nil)
	}
	for _, m := range moves {
		byPrefix.Modify(m.Prefix, func(list []steps.Move, _ bool) ([]steps.Move, bool) { return append(list, m), false })
	}
	flows := make([]traffic.Flow, 0, len(estimates))
	for _, f := range estimates {
		list, _ := byPrefix.LookupPrefix(f.Prefix)
		for _, m := range list {
			if m.Neighbor != f.Neighbor {
				continue
			}
			left := float64(f.Rate) * m.Share
			for _, to := range m.To {
				flows = append(flows, traffic.Flow{Neighbor: to.Neighbor, Ingress: to.Edge, Prefix: f.Prefix, Rate: int64(math.Round(left * to.Rate))})
			}
			f.Rate -= int64(math.Round(left))
		}
		flows = append(flows, f)
	}
	return flows
}
