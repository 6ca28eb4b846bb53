// Package problem turns configuration, routes and traffic into the optimizer's input, in the same
// way for the daemon and for planning offline.
package problem

import (
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/optimizer"
)

// network returns a problem without prefixes. Its indexes are those of the configuration.
func network(selector *exits.Selector, down map[*config.Session]bool) *optimizer.Problem {
	cfg := selector.Config()
	p := &optimizer.Problem{
		MaxUtilization: cfg.Optimizer.MaxUtilization,
		MaxPaths:       cfg.LSP.MaxColors,
		IGPPaths:       cfg.Optimizer.Paths == "igp",
		MaxSteered:     cfg.Steering.MaxPrefixes,
	}
	for i, r := range cfg.Routers {
		p.LabelSwitched = p.LabelSwitched || bool(r.NoBGP)
		p.Routers = append(p.Routers, optimizer.Router{
			Name: r.Name, Drained: r.Drain || r.Down, Down: r.Gone || r.Down && !selector.Alive[r.Name], ID: r.Number(), Multipath: !bool(r.NoMultipath),
			// A reflector that passes on all paths hides none.
			Reflector: selector.Reflects(i) && !cfg.BGP.MeshKeepsBackups,
		})
	}
	for _, l := range cfg.Links {
		p.Links = append(p.Links, optimizer.Link{
			Name: l.Name, A: selector.Router(l.A), B: selector.Router(l.B),
			Cost: l.Cost, ReverseCost: l.ReverseCost, Capacity: int64(l.Capacity), Drained: l.Drain, Down: l.Down,
		})
	}
	for _, e := range cfg.Edges {
		p.Edges = append(p.Edges, optimizer.Edge{
			Name: e.Name, Router: selector.Router(e.Router), EgressCost: e.EgressCost, Drained: e.Drain, Down: e.Down,
			IngressCapacity: int64(e.IngressCapacity), EgressCapacity: int64(e.EgressCapacity),
		})
	}
	for i := range cfg.Neighbors {
		n := &cfg.Neighbors[i]
		entrances := func(is4 bool) (edges []int) {
			for _, s := range Entrances(n, is4) {
				if edge := selector.Edge(s.Edge); !down[s] && !slices.Contains(edges, edge) {
					edges = append(edges, edge)
				}
			}
			return edges
		}
		p.Neighbors = append(p.Neighbors, optimizer.Neighbor{Name: n.Name, Edges4: entrances(true), Edges6: entrances(false)})
	}
	return p
}

// Entrances returns the sessions by which a neighbor's traffic of one family can be drawn in. If
// it has none of that family, yet sends such traffic, its other sessions must carry both.
func Entrances(n *config.Neighbor, is4 bool) []*config.Session {
	var all, family []*config.Session
	for i := range n.Sessions {
		s := &n.Sessions[i]
		if all = append(all, s); s.Address.Is4() == is4 {
			family = append(family, s)
		}
	}
	if len(family) == 0 {
		return all
	}
	return family
}

// OneExit says why a prefix of a problem may have only one exit, or returns "".
func OneExit(selector *exits.Selector, p *optimizer.Problem) string {
	if k := slices.IndexFunc(p.Prefixes, func(prefix optimizer.Prefix) bool { return prefix.OneExit }); k >= 0 {
		return selector.OneExit(p.Prefixes[k].Prefix.Addr().Is4())
	}
	return ""
}
