package daemon

import (
	"net/netip"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/steering/inbound"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/view/status"
)

func (d *daemon) newInbound() *inbound.Controller {
	return &inbound.Controller{
		Routes: d.routes, Guard: d.guard, Sources: d.inboundSources, Mirroring: func() bool { return d.standby.Mirroring() },
		Replan: d.triggers.Replan, Log: d.Log, Alerts: d.alerts,
		Note: func(e steps.Event) { d.history.Note(status.StepEvent(e)) },
	}
}

func (d *daemon) inboundSources() inbound.Sources {
	s := inbound.Sources{File: d.estimates.Rewrites(), Measurement: d.traffic.Measurement(), Readings: d.network.Counters.Readings()}
	s.Levels = d.accountant.Standing().StepLevels
	s.Estimates, _ = d.estimates.Flows(d.routes.Config())
	if picture := d.Picture(); picture != nil {
		s.Planned, s.Strained = picture.Inbound()
		s.Unplanned = picture.Unplanned()
	}
	return s
}

// Stepped is part of planner.Feedback.
func (d *daemon) Stepped() []netip.Prefix { return d.inbound.Stepped() }

// Flows is part of live.Estimates.
func (d *daemon) Flows(cfg *config.Config) (flows []traffic.Flow, stale bool) {
	flows, stale = d.estimates.Flows(cfg)
	return d.inbound.Update(flows), stale
}
