package whatif

import (
	"slices"

	"github.com/mppfd/mppfd/optimizer"
)

// idle returns the links and routers whose failure touches nothing: no traffic crosses them or would, and they hold
// no edge, route or source of traffic.
func (b *Base) idle(normal *State) (map[Failure]bool, error) {
	p, idle := *b.normal.Problem, map[Failure]bool{}
	// A reflector chooses by its own distances, which any link may change.
	if slices.ContainsFunc(p.Routers, func(r optimizer.Router) bool { return r.Reflector }) {
		return idle, nil
	}
	// A router picks its nearest member by the IGP, even if its traffic then takes an LSP.
	p.IGPPaths = p.IGPPaths || normal.Plan.Algorithm == optimizer.Selective
	overIGP, err := optimizer.Loads(&p, normal.Plan)
	if err != nil {
		return nil, err
	}
	for _, r := range p.Routers {
		idle[Failure{Router, r.Name}] = true
	}
	links := normal.Usage[2*len(p.Edges):]
	for i, l := range p.Links {
		ab, ba := &links[2*i], &links[2*i+1]
		if ab.Load+ab.Plain+ba.Load+ba.Plain == 0 && overIGP.Links[i] == (optimizer.LinkLoad{}) {
			idle[Failure{Link, l.Name}] = true
		} else {
			delete(idle, Failure{Router, p.Routers[l.A].Name})
			delete(idle, Failure{Router, p.Routers[l.B].Name})
		}
	}
	for _, e := range p.Edges {
		delete(idle, Failure{Router, p.Routers[e.Router].Name})
	}
	for _, f := range b.files.Flows {
		if f.Router != "" {
			delete(idle, Failure{Router, f.Router})
		}
	}
	for _, r := range b.routes() {
		delete(idle, Failure{Router, r.route.Source.Router})
	}
	return idle, nil
}
