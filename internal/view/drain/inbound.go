package drain

import (
	"fmt"
	"time"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
)

// incoming is the traffic that comes in by drained edges and that no MED moves, by what an inbound step does about it.
type incoming struct{ unstepped, leaving, staying int64 }

func (r *report) addIncoming(sum *incoming, in utilization.Usage) {
	// A step takes inbound.settle, and then as long again, or a whole window, to show in the measurements.
	window := r.cfg.Inbound.Settle
	if len(r.cfg.Traffic.Collector.Listen) > 0 {
		window = max(window, r.cfg.Traffic.Collector.Window)
	}
	if in.Measured != nil {
		window = max(window, r.cfg.Ports.Window)
	}
	neighbors, part := map[string]bool{}, &sum.unstepped
	for n, s := range r.cfg.Sessions() {
		neighbors[n.Name] = neighbors[n.Name] || s.Edge == in.Name
	}
	for _, step := range r.Steps {
		switch {
		case step.State != steps.Drain || !neighbors[step.Neighbor] || step.Obstacle != "" || r.unsteered != "":
		case !step.InForce || time.Since(step.Since) < r.cfg.Inbound.Settle+window:
			part = &sum.leaving
		case part != &sum.leaving:
			part = &sum.staying
		}
	}
	*part += r.lasting(in)
}

func (r *report) tellIncoming(d *status.Drain, sum incoming) {
	r.traffic(d, d.In-sum.leaving-sum.staying, sum.unstepped, "comes in", "no MED moves it, so shut the sessions gracefully")
	if sum.leaving > 0 {
		d.Waits = append(d.Waits, rate.Format(sum.leaving)+" still comes in, while the neighbor's last inbound step takes effect")
	}
	if sum.staying > 0 {
		d.Left = append(d.Left, fmt.Sprintf("%s still comes in after the neighbor's last inbound step: it is for prefixes that have no step, "+
			"ignores the step or is only an estimate, so shut the sessions gracefully", rate.Format(sum.staying)))
	}
}
