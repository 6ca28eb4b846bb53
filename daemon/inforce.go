package daemon

import (
	"cmp"
	"fmt"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/history"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
)

// Picture is part of web.Daemon.
func (d *daemon) Picture() *analysis.Picture { return d.present.Picture() }

// Network is part of web.Daemon.
func (d *daemon) Network() *analysis.Network {
	if p := d.Picture(); p != nil {
		return p.NetworkOf(d.routes.Config()).MarkLost(d.history.Sessions(d.listSessions))
	}
	return analysis.Map(d.routes.Config()).MarkLost(d.history.Sessions(d.listSessions))
}

// Events is part of web.Daemon.
func (d *daemon) Events() []status.Event { return d.history.Events() }

// Graph is part of web.Daemon.
func (d *daemon) Graph(of []utilization.Usage) history.Graph { return d.history.Loads.Graph(of) }

func (d *daemon) listSessions() []learnt.Session { return d.routes.Sessions().List() }

func (d *daemon) role() status.Role {
	switch {
	case d.standby.Mirroring():
		return status.Mirroring
	case d.routes.Config().Standby.Primary.IsValid():
		return status.Acting
	}
	return status.Primary
}

// idle says why nothing is steered, or returns "".
func (d *daemon) idle() string {
	switch v, current := d.routes.Snapshot(), d.enforcer.Current(); {
	case v.Mode != config.Steer:
		return "the mode is observe"
	case current == nil:
		return "there is no plan yet"
	case v.AllBlocked():
		return v.Blocked(true)
	case !current.Enforced:
		return "the plan is still being put into force"
	}
	return ""
}

// inForce adds to a picture, which may be nil, what only the daemon knows.
func (d *daemon) inForce(p *analysis.Picture, sessions []learnt.Session) *status.InForce {
	idle := d.idle()
	if p == nil {
		return &status.InForce{Routing: status.PlainBGP, Reason: idle}
	}
	f, v := *p.InForce, d.routes.Snapshot()
	switch planned, faults := p.Steered(), blocked(v, p.Plan); {
	case idle != "" && f.Prefixes == 0:
		f.Routing, f.Reason = status.PlainBGP, idle
	case idle != "":
		f.Routing, f.Reason = status.PartOfPlan, idle+", and prefixes are being handed back"
	case f.Routing == status.WholePlan:
	case len(faults) > 0:
		f.Reason = faults[0]
	case p.Waiting != nil:
		f.Reason = "the new LSPs are not loaded"
	case f.Prefixes < planned:
		f.Reason = fmt.Sprintf("%d of the plan's %d prefixes have no steered route", planned-f.Prefixes, planned)
	default:
		f.Reason = cmp.Or(p.Departure, "some steered routes differ from it")
	}
	if f.Load != nil {
		f.Load = new(*f.Load)
		for _, s := range sessions {
			if s.Router != "" && s.State == learnt.Down && !s.Excused {
				f.Load.Unseen = append(f.Load.Unseen, s.Router)
			}
		}
	}
	return &f
}
