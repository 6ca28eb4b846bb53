package daemon

import (
	"fmt"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

// Healthy is part of web.Daemon.
func (d *daemon) Healthy() error { return d.health.check() }

// Planned is part of web.Daemon.
func (d *daemon) Planned() *status.Planned { return d.planner.current.Load() }

// Analysis is part of web.Daemon.
func (d *daemon) Analysis() *analysis.Analysis { return d.planner.history.surveyor.of(d.Planned) }

// Network is part of web.Daemon.
func (d *daemon) Network() *analysis.Network {
	if s := d.Analysis(); s != nil {
		return s.Network()
	}
	return analysis.Map(d.world.config())
}

// Changes is part of web.Daemon.
func (d *daemon) Changes() []status.Change { return d.planner.history.list() }

// Mirror is part of web.Daemon.
func (d *daemon) Mirror() (*status.Mirror, string) {
	mirror := &status.Mirror{Version: status.Version, Mode: d.world.view().mode}
	planned := d.Planned()
	// A plan made in observe mode has no LSPs on the routers, until it is made again to be enforced.
	if planned == nil || planned.HeldBack || !planned.Enforced && mirror.Mode == config.Steer {
		return mirror, fmt.Sprintf(`"%s"`, mirror.Mode)
	}
	mirror.Plan, mirror.LSPs = planned.Plan, planned.LSPs
	return mirror, fmt.Sprintf(`"%s-%d-%d"`, mirror.Mode, planned.At.UnixNano(), planned.LSPs.Waiting)
}

// Status is part of web.Daemon.
func (d *daemon) Status() *status.Status {
	c := d.world.census()
	s := &status.Status{
		Version: status.Version, Mode: c.mode, Role: status.Primary, StartedAt: d.started, At: time.Now(),
		IgnoredRoutes: c.ignored, Sessions: c.markDrained(c.list()), Traffic: d.traffic.status(),
		Changes: d.planner.history.tally(), Warnings: []string{},
	}
	if _, mirroring := d.planner.standby.latest(); mirroring {
		s.Role = status.Mirroring
	} else if c.Config().Standby.Primary.IsValid() {
		s.Role = status.Acting
	}
	d.mu.Lock()
	s.Reload = d.lastReload
	d.mu.Unlock()
	d.reportFeeds(s)
	var cutTags int
	s.Steered, cutTags = d.guard.counts()

	warn := func(format string, args ...any) { s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...)) }
	if err := d.Healthy(); err != nil {
		warn("%v", err)
	}
	if latest := d.Analysis(); latest == nil {
		warn("there is no plan yet: the tables are still arriving")
		s.Warnings = append(s.Warnings, c.warnings(nil, s.Sessions)...)
	} else {
		s.Plan = latest.Summary()
		s.Plan.Enforced = latest.Enforced && (c.steers(true) || c.steers(false))
		s.Warnings = append(s.Warnings, slices.Concat(c.warnings(latest.Planned, s.Sessions), latest.Warnings(s.Plan.Enforced))...)
	}
	if cutTags > 0 {
		warn("%d entrances and LSP colours of light flows are left out of the steered routes: see steering.max_tags", cutTags)
	}
	if s.Reload.Error != "" {
		warn("the last reload failed: %s", s.Reload.Error)
	}
	s.Warnings = append(s.Warnings, d.alerts.list()...)
	return s
}

func (c *census) markDrained(sessions []status.Session) []status.Session {
	cfg, routers := c.Config(), map[string]bool{}
	for _, r := range cfg.Routers {
		routers[r.Name] = r.Drain
	}
	for i := range sessions {
		s := &sessions[i]
		if s.Drained = routers[s.Router]; s.Edge != "" {
			edge := &cfg.Edges[c.Edge(s.Edge)]
			s.Drained = edge.Drain || routers[edge.Router]
		}
	}
	return sessions
}

func (c *census) warnings(planned *status.Planned, sessions []status.Session) (list []string) {
	for i, name := range [2]string{"IPv4", "IPv6"} {
		hasTraffic := planned != nil && slices.ContainsFunc(planned.Plan.Prefixes, func(p optimizer.Placement) bool {
			return familyIndex(p.Prefix.Addr().Is4()) == i
		})
		if c.blocked[i] != "" && hasTraffic && c.mode == config.Steer {
			list = append(list, fmt.Sprintf("no %s prefix is steered: %s", name, c.blocked[i]))
		}
	}
	for _, s := range sessions {
		if fault := c.sessions[s.Address].Fault; fault != "" {
			list = append(list, describeSession(c.Config(), s.Address)+" is refused: "+fault)
		} else if s.State == status.Down && !s.Drained {
			list = append(list, describeSession(c.Config(), s.Address)+" is down")
		}
	}
	for _, fault := range c.blindRouters {
		list = append(list, fault.text)
	}
	return list
}
