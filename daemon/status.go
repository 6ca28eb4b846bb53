package daemon

import (
	"fmt"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/standby"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/drain"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

// Healthy is part of web.Daemon.
func (d *daemon) Healthy() error { return d.health.Check() }

// Changes is part of web.Daemon.
func (d *daemon) Changes() []status.Change { return d.history.Changes() }

// Mirror is part of web.Daemon.
func (d *daemon) Mirror(version int, known string) (*standby.Mirror, string) {
	return standby.NewMirror(d.mode(), d.enforcer.Current(), d.inbound.Mirror(), version, known)
}

// Status is part of web.Daemon.
func (d *daemon) Status() *status.Status {
	const mostNextHops = 100
	latest, sessions, c := d.Picture(), d.history.Sessions(d.listSessions), d.routes.Sessions()
	s := &status.Status{
		Version: status.Version, Mode: c.Mode, Role: d.role(), StartedAt: d.started, At: time.Now(), InForce: d.inForce(latest, sessions),
		IgnoredRoutes: c.Ignored, UnknownNextHops: c.Strangers[:min(len(c.Strangers), mostNextHops)], DroppedLogLines: d.logQueue.Dropped(), Sessions: sessions,
		Changes: d.history.Tally(), Warnings: []string{},
	}
	d.mu.Lock()
	s.Reload = d.lastReload
	d.mu.Unlock()
	d.reportFeeds(s)
	s.Billing, s.Inbound = d.accountant.Standing().Statements, d.inbound.Report()
	counts := d.guard.Counts()
	s.Steered, s.SteeredPrefixes, s.Notes, s.OneExit = counts.Routes, counts.Prefixes, d.history.Notes(), oneExit(c.Snapshot)

	warn := func(format string, args ...any) { s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...)) }
	if err := d.Healthy(); err != nil {
		warn("%v", err)
	}
	seen, advice := d.reportNetwork(s)
	s.Warnings, s.Notes = append(s.Warnings, seen...), slices.Concat(s.Notes, advice, s.Billing.Notes())
	if latest == nil {
		warn("there is no plan yet: the tables are still arriving")
		s.Warnings = append(s.Warnings, c.Faults()...)
	} else {
		s.Plan = latest.Summary()
		s.Plan.Enforced = latest.Enforced && (c.Steers(true) || c.Steers(false))
		s.Warnings = append(s.Warnings, slices.Concat(blocked(c.Snapshot, latest.Plan), latest.Warnings(), c.Faults())...)
		s.Notes = append(s.Notes, latest.WithoutSteps()...)
	}
	unmet, obstacles := s.InboundRemarks()
	s.Warnings, s.Notes = append(s.Warnings, unmet...), append(s.Notes, obstacles...)
	if warning, asked := c.Config().UnboundLSPs(); warning != "" && (asked || latest != nil && latest.NeedsLSPs()) {
		warn("%s", warning)
	} else if warning != "" {
		s.Notes = append(slices.Clip(s.Notes), warning) // it is only the default, and does no harm so far
	}
	warnings, notes := d.policies.Remarks(c.Policies)
	s.Drains = d.drains(c, latest, s.Inbound)
	s.Warnings, s.Notes = append(s.Warnings, slices.Concat(warnings, status.Stuck(s.Drains))...), slices.Concat(s.Notes, notes, c.Config().Warnings())
	if counts.CutTags > 0 {
		warn("%d entrances and LSP colours of light flows are left out of the steered routes: see steering.max_tags", counts.CutTags)
	}
	if s.Reload.Error != "" {
		warn("the last reload failed: %s", s.Reload.Error)
	}
	s.Warnings = append(s.Warnings, d.alerts.List()...)
	return s
}

func (d *daemon) drains(c *learnt.Sessions, latest *analysis.Picture, inbound *steps.Report) []status.Drain {
	facts := drain.Facts{Sessions: c, Picture: latest, SteeredTo: d.guard.OnEdge}
	facts.SentFor, facts.Sent = d.enforcer.SentSince(c.Config())
	if m := d.traffic.Measurement(); m != nil {
		facts.Measured = m.Flows
	}
	if inbound != nil {
		facts.Steps = inbound.Steps
	}
	return facts.Report()
}

func oneExit(v *learnt.Snapshot) map[string]string {
	reasons := map[string]string{}
	for family, is4 := range map[string]bool{"ipv4": true, "ipv6": false} {
		if reason := v.OneExit(is4); reason != "" && v.Config().Optimizer.Algorithm == string(optimizer.Selective) {
			reasons[family] = reason
		}
	}
	return reasons
}

// blocked says why a family that the plan has is not steered.
func blocked(v *learnt.Snapshot, plan *optimizer.Plan) (list []string) {
	if v.Config().Unmapped && v.Mode == config.Steer { // so the plan may have nothing
		return []string{"nothing is steered: " + v.Blocked(true)}
	}
	for i, name := range [2]string{"IPv4", "IPv6"} {
		is4 := i == 0
		hasTraffic := slices.ContainsFunc(plan.Prefixes, func(p optimizer.Placement) bool { return p.Prefix.Addr().Is4() == is4 })
		if v.Blocked(is4) != "" && hasTraffic && v.Mode == config.Steer {
			list = append(list, fmt.Sprintf("no %s prefix is steered: %s", name, v.Blocked(is4)))
		}
	}
	return list
}

// reportFeeds adds the traffic file, the BMP station and the collector to a status.
func (d *daemon) reportFeeds(s *status.Status) {
	s.Traffic.Flows, s.Traffic.UpdatedAt = d.estimates.Summary()
	s.Traffic.Configured = len(d.routes.Config().Traffic.Estimates)
	if d.station != nil {
		s.BMP = new(d.station.Status())
	}
	if m := d.traffic.Measurement(); m != nil {
		s.Traffic.Live = &status.LiveTraffic{Flows: len(m.Flows), MeasuredAt: m.At, Collector: d.traffic.Stats(), MED: d.traffic.Verdicts(d.routes.Config())}
		for _, f := range m.Flows {
			s.Traffic.Live.Rate += f.Rate
		}
	}
}
