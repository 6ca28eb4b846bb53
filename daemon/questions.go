package daemon

import (
	"net/netip"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/whatif"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/steering/reload"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/status"
)

// Explain is part of web.Daemon.
func (d *daemon) Explain(query netip.Prefix) *explain.Explanation {
	v := d.routes.Snapshot()
	facts := explain.Facts{Picture: d.Picture(), Selector: &v.Selector, Table: d.routes.Table(), Steps: d.inbound.Report()}
	facts.Live = func(prefix netip.Prefix) explain.Live {
		live := explain.Live{Withheld: v.Blocked(prefix.Addr().Is4()), LastMove: d.history.LastMove(prefix)}
		if v.Mode == config.Observe {
			live.Withheld = "the mode is observe"
		}
		live.Announced = d.guard.Announced(prefix)
		return live
	}
	return facts.Explain(query)
}

// Running is part of web.Daemon.
func (d *daemon) Running(latest *analysis.Picture) (*whatif.Running, error) {
	state, err := whatif.Measure(latest.Analysis, whatif.Scenario{})
	if err != nil {
		return nil, err
	}
	c := d.routes.Sessions()
	sessions := c.List()
	r := &whatif.Running{
		Version: status.Version, Mode: c.Mode, State: state, HeldBack: latest.HeldBack, InForce: d.inForce(latest, sessions),
		Monitored: c.Monitored, Reflectors: c.Reflectors, NoSets4: c.NoSets4, NoSets6: c.NoSets6, Up: map[string]bool{},
		Network: d.Facts(), Correction: latest.Correction, Suspended: c.Suspended, NoEntrances: d.NoEntrances(), Levels: d.Levels(),
		Stepped: d.Stepped(),
	}
	if latest.Usage != nil {
		r.UsageNow = latest.Usage.All()
	}
	for _, s := range sessions {
		if s.Router != "" && s.State != learnt.Down {
			r.Up[s.Router] = true
		}
	}
	if d.traffic.Measurement() != nil {
		r.Measured = &whatif.Measured{IgnoreMED: d.traffic.IgnoringMED(c.Config())}
		r.Measured.Flows, _ = d.traffic.Flows(c.Config())
	}
	for s, closed := range c.ClosedEntrances() {
		if closed {
			r.Closed = append(r.Closed, whatif.SessionID{Edge: s.Edge, Address: s.Address})
		}
	}
	for _, p := range latest.Problem.Prefixes {
		if p.Held {
			r.Held = append(r.Held, p.Prefix)
		}
	}
	return r, nil
}

// Routes is part of web.Daemon.
func (d *daemon) Routes(destinations []netip.Prefix) []whatif.Route {
	v, all := d.routes.Snapshot(), []whatif.Route{}
	selector := v.ForPlans()
	whatif.Covering(d.routes.Table(), destinations, func(prefix netip.Prefix, routes []rib.Route) {
		for _, route := range routes {
			if route.Source.Kind != rib.FromNeighbor || !v.ROAs.Invalid(prefix, route.Attrs().OriginAS) {
				all = append(all, whatif.NewRoute(selector, prefix, route))
			}
		}
	})
	return all
}

// Traffic is part of web.Daemon.
func (d *daemon) Traffic() []traffic.Flow {
	flows, _ := d.traffic.Flows(d.routes.Config())
	return append([]traffic.Flow{}, flows...)
}

// Unconfigured is part of web.Daemon.
func (d *daemon) Unconfigured() []learnt.Stranger { return d.routes.Unconfigured() }

// Settings is part of web.Daemon.
func (d *daemon) Settings() *reload.Running { return reload.Describe(d.routes.Sessions()) }
