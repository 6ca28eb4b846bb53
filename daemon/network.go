package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/network/linkstate"
	"github.com/mppfd/mppfd/internal/network/tracker"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/feedback"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/internal/view/status"
)

// listener gives the speaker a place for BGP-LS too.
type listener struct {
	*learnt.State
	feeds *linkstate.Feeds
}

func (l listener) LinkState() *linkstate.Feeds { return l.feeds }

// networkChanged tells the guard first: what the change forbids is withdrawn before anything else.
func (d *daemon) networkChanged(change tracker.Change) {
	const mostEvents = 20
	cause := "the configuration was reloaded"
	if events := change.Events; !change.Reloaded {
		switch cause = strings.Join(events[:min(len(events), 2)], ", "); {
		case len(events) == 0:
			cause = "the topology changed"
		case len(events) > 2:
			cause += fmt.Sprintf(", and %d more", len(events)-2)
		}
	}
	if d.routes.Configure(change.Config, cause); change.Slower {
		d.triggers.ReplanNow(cause)
	}
	d.speaker.SetBackbone(change.Config)
	for _, event := range change.Events[:min(len(change.Events), mostEvents)] {
		d.Log.WithField("change", event).Info("the network changed")
		d.history.Note(status.Event{Kind: status.NetworkChanged, Text: event})
	}
}

func (d *daemon) suspensionChanged(exits map[string]bool, event string) {
	d.routes.Suspend(exits, event)
	d.Log.WithField("change", event).Warn("a suspension changed")
	d.history.Note(status.Event{Kind: status.Suspended, Text: event})
}

// Ready is part of planner.Feedback.
func (d *daemon) Ready() bool { return d.network.Ready() }

// Correction is part of planner.Feedback.
func (d *daemon) Correction() *problem.Correction { return d.ports.Findings().Correction }

// NoEntrances is part of planner.Feedback.
func (d *daemon) NoEntrances() map[string]bool { return d.suspensions.NoEntrances() }

// Facts is part of web.Daemon.
func (d *daemon) Facts() backbone.Facts { return d.network.Facts() }

func (d *daemon) checkPorts(ctx context.Context) {
	interval := func() time.Duration { return min(d.routes.Config().Ports.Interval/2, time.Second) }
	task.Paced(ctx, interval, func() {
		var err error
		defer func() { d.alerts.Set("the ports are not checked", err) }()
		defer task.Recover(&err, "the check")
		if len(d.network.Counters.Status()) == 0 {
			d.ports.Idle()
		} else if picture := d.Picture(); picture != nil && picture.Expectation() != nil {
			d.ports.Step(time.Now(), picture.Expectation(), feedback.MeterOf(d.network.Counters.Readings()), d.measuredFlows)
		}
	})
}

func (d *daemon) measuredFlows() map[problem.FlowID]bool {
	all := map[problem.FlowID]bool{}
	if m := d.traffic.Measurement(); m != nil {
		for _, f := range m.Flows {
			all[problem.FlowID{Prefix: f.Prefix, Neighbor: f.Neighbor}] = true
		}
	}
	return all
}

func (d *daemon) checkRouters(ctx context.Context) {
	const looksPerPatience = 10
	interval := func() time.Duration { return min(d.routes.Config().Checks.Patience/looksPerPatience, 5*time.Second) }
	task.Paced(ctx, interval, func() {
		var err error
		defer func() { d.alerts.Set("the routers are not checked", err) }()
		defer task.Recover(&err, "the check")
		d.suspensions.End(time.Now())
		e := &feedback.Evidence{Snapshot: d.routes.Snapshot(), Table: d.routes.Table(), Steered: map[netip.Prefix][]string{}}
		if d.station != nil {
			e.LocRIBs = d.station.LocRIBs()
		}
		if facts := d.network.Facts(); facts.Fresh {
			e.Topology = facts.Topology
		}
		if len(e.Snapshot.Reflectors)+len(e.LocRIBs) > 0 || d.traffic.Measurement() != nil {
			e.Steered = d.guard.InForce().Exits()
		}
		d.traffic.WatchExits(e.Steered)
		e.Strays = d.traffic.Strays()
		d.routers.Step(time.Now(), e)
	})
}

// reportNetwork adds to a status what is seen of the network, and returns the warnings and notes that follow from it.
func (d *daemon) reportNetwork(s *status.Status) (warnings, notes []string) {
	s.Topology, s.Deviations, s.Suspensions = d.network.Status(), d.routers.Deviations(), d.suspensions.List()
	warnings = append(s.Topology.Warnings(), feedback.Warnings(s.Deviations)...)
	for _, suspension := range s.Suspensions {
		warnings = append(warnings, suspension.String())
	}
	found := d.ports.Findings()
	return append(warnings, found.Warnings...), found.Notes
}
