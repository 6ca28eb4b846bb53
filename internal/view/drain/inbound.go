package drain

import (
	"net/netip"
	"time"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
)

// incoming is the traffic that comes in by drained edges and that no MED moves, by what an inbound step does about it.
type incoming struct {
	// unstepped is on edges that have no step. On the others, unlisted is for the prefixes that have none.
	unstepped, unlisted, leaving, staying int64
}

func (r *report) addIncoming(sum *incoming, in utilization.Usage) {
	// A step takes inbound.settle, and then as long again, or a whole window, to show in the measurements.
	window := r.cfg.Inbound.Settle
	if len(r.cfg.Traffic.Collector.Listen) > 0 {
		window = max(window, r.cfg.Traffic.Collector.Window)
	}
	if in.Measured != nil {
		window = max(window, r.cfg.Ports.Window)
	}
	neighbors, part := map[string]bool{}, &sum.staying
	for n, s := range r.cfg.Sessions() {
		neighbors[n.Name] = neighbors[n.Name] || s.Edge == in.Name
	}
	var stepped []netip.Prefix
	for _, step := range r.Steps {
		if step.State == steps.Drain && neighbors[step.Neighbor] && step.Obstacle == "" {
			if stepped = append(stepped, step.Prefix); !step.InForce || time.Since(step.Since) < r.cfg.Inbound.Settle+window {
				part = &sum.leaving
			}
		}
	}
	if stepped == nil || r.unsteered != "" {
		sum.unstepped += r.lasting(in)
		return
	}
	unlisted := min(r.lasting(in), r.Picture.InboundBeside(in.Name, stepped))
	sum.unlisted, *part = sum.unlisted+unlisted, *part+r.lasting(in)-unlisted
}

func (r *report) tellIncoming(d *status.Drain, sum incoming) {
	r.traffic(d, d.In-sum.unlisted-sum.leaving-sum.staying, sum.unstepped, "comes in", "no MED moves it, so shut the sessions gracefully")
	if sum.leaving > 0 {
		d.Waits = append(d.Waits, rate.Format(sum.leaving)+" still comes in, while the neighbor's last inbound step takes effect")
	}
	r.traffic(d, 0, sum.unlisted, "comes in", "it is for prefixes that have no inbound step, so shut the sessions gracefully")
	r.traffic(d, 0, sum.staying, "comes in after the neighbor's last inbound step", "it ignores the step or is only an estimate, so shut the sessions gracefully")
}
