package daemon

import (
	"context"
	"net/url"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/billing"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

// Steers is part of billing.Daemon.
func (d *daemon) Steers() bool { return d.mode() == config.Steer }

// Observation is part of billing.Daemon.
func (d *daemon) Observation() *billing.Observation {
	picture, source := d.Picture(), billing.Estimates
	if picture == nil {
		return nil
	}
	if m := d.traffic.Measurement(); m != nil && len(m.Flows) > 0 {
		source = billing.FlowExport
	}
	return picture.Observation(source)
}

// Levels is part of planner.Feedback.
func (d *daemon) Levels() []optimizer.Level { return d.accountant.Standing().Levels }

// Samples is part of web.Daemon.
func (d *daemon) Samples(first billing.Slot) *billing.Mirror { return d.accountant.Mirror(first) }

func (d *daemon) followSamples(ctx context.Context) {
	primary := status.Client{Address: d.Written().Standby.Primary}
	if !primary.Address.IsValid() {
		return
	}
	d.accountant.Follow(ctx, d.standby.Mirroring, func(ctx context.Context, first billing.Slot) (*billing.Mirror, error) {
		return status.Get[billing.Mirror](ctx, primary, "/api/v1/samples?since="+url.QueryEscape(first.Start().Format(time.RFC3339)))
	})
}
