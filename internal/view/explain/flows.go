package explain

import (
	"slices"
	"strings"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/steering/guard"
	"github.com/mppfd/mppfd/internal/steering/tag"
	"github.com/mppfd/mppfd/optimizer"
)

// Flow is one neighbor's traffic to the prefix, or that which starts at a router.
type Flow struct {
	optimizer.PlacedFlow
	// Unplaced says why the flow has no way, or no room, or is "".
	Unplaced string `json:"unplaced,omitempty"`
	// LSP is empty where the flow needs none, or follows the IGP.
	LSP   string `json:"lsp,omitempty"`
	Color int    `json:"color,omitempty"`
	// MEDs are those of the steered route, or else those that the plan would send.
	MEDs []MED  `json:"meds"`
	Note string `json:"note,omitempty"`
}

// MED is the value that one session is sent.
type MED struct {
	Session uint32 `json:"session"`
	Edge    string `json:"edge"`
	MED     uint32 `json:"med"`
}

func (q *inquiry) addFlows(exit *exits.Candidate) {
	for _, p := range q.plan.Placements {
		for i := range p.Flows {
			f := Flow{PlacedFlow: p.Flows[i]}
			if !q.leftToBGP {
				q.bind(&f)
			}
			q.Flows = append(q.Flows, f)
		}
	}
	for _, u := range q.plan.Unplaced {
		q.Flows = append(q.Flows, Flow{PlacedFlow: u.Flow(), Unplaced: u.Reason})
	}
	for i := range q.Flows {
		f := &q.Flows[i]
		q.Rate, f.MEDs = q.Rate+f.Rate, []MED{}
		if h := q.Selector.Neighbor(f.Neighbor); h != exits.None && exit != nil && !q.leftToBGP {
			q.recommend(f, &q.Selector.Config().Neighbors[h], exit)
		}
	}
}

// carries reports whether the steered route has a tag. Where there is no route, the plan says.
func (q *inquiry) carries(t tag.Tag, planned bool) bool {
	if len(q.live.Announced) == 0 {
		return planned
	}
	return slices.ContainsFunc(q.live.Announced, func(r guard.Route) bool { return slices.Contains(r.Tags, t) })
}

func (q *inquiry) tags() tag.Range { return tag.Of(q.Selector.Config()) }

func (q *inquiry) bind(f *Flow) {
	l, head, cfg := q.Picture.LSP(&f.PlacedFlow), q.Selector.Router(f.Path[0]), q.Selector.Config()
	switch {
	case len(f.Path) < 2:
	case l != nil && head != exits.None && q.carries(q.tags().Color(cfg.LSP.ColorRank(l.Color), cfg.Routers[head].Number()), cfg.BGP.NextHop == "loopback"):
		f.LSP, f.Color = l.Name, l.Color
	default:
		f.note("follows the IGP")
	}
}

func (f *Flow) note(text string) {
	if f.Note != "" {
		f.Note += "; "
	}
	f.Note += text
}

// recommend follows the export policy, which is the same on mppfd's sessions and on the routers'.
func (q *inquiry) recommend(f *Flow, n *config.Neighbor, exit *exits.Candidate) {
	if n.Role.Restricted() && exit.Role.Restricted() || exit.Route.Attrs().Flags&rib.NoExport != 0 {
		f.note("is not sent the route")
		return
	}
	values, fixed := q.Selector.Config().BGP.MED, []string{}
	for _, s := range problem.Entrances(n, q.Prefix.Addr().Is4()) {
		med := MED{s.ID, s.Edge, values.Other}
		planned := slices.ContainsFunc(q.Flows, func(g Flow) bool { return g.Neighbor == n.Name && g.Ingress == s.Edge && !g.Assumed })
		if q.routes.HasFixedMED(q.Selector, s) {
			med.MED, fixed = values.Preferred+(values.Other-values.Preferred)/2, append(fixed, s.Edge)
		} else if q.carries(q.tags().Entrance(s.ID), planned) {
			med.MED = values.Preferred
		}
		f.MEDs = append(f.MEDs, med)
	}
	if len(fixed) > 0 {
		f.note("no MED of the plan's applies at " + strings.Join(fixed, " or ") + ", whose router originates the prefix")
	}
	switch {
	case f.BGPIngress != "":
		f.note("would enter at " + f.BGPIngress + " without the MED")
	case f.Assumed:
		f.note("ignores MED, so its entrance is a guess")
	case n.HonorsMED == config.MEDIgnored:
		f.note("ignores MED")
	}
}
