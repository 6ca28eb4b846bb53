package cli

import (
	"cmp"
	"context"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/bgp/internal/plain"
	"github.com/mppfd/mppfd/internal/routes/filter"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

// global composes the global table. GoBGP's own holds routers' routes only while there is a neighbor to pass them to, so
// they are otherwise taken from each adj-in and ranked here. Listing them therefore changes nothing that anyone is sent.
type global struct {
	*service
	peers   []Peer
	filters filter.Sessions
	keeps   bool
}

func (s *service) globalTable() *global {
	cfg, filters := s.speaker.InForce()
	return &global{s, s.speaker.Peers(), filters, cfg.BGP.KeepTables}
}

func (g *global) hasNeighbors() bool { return len(g.filters) > 0 }

// peerOf returns the session whose route it is or was, or nil for one of a BMP feed.
func (g *global) peerOf(source *rib.Source) *Peer {
	for i := range g.peers {
		if p := &g.peers[i]; p.Router == source.Router && (p.Router != "" && !source.Peer.IsValid() || p.Router == "" && p.Address == source.Peer) {
			return p
		}
	}
	return nil
}

// heard takes a route from mppfd's own table, which keeps no age, and of the attributes that are not transitive only MED.
func (g *global) heard(r rib.Route) Route {
	attrs := r.Attrs()
	raw := []byte(attrs.Transitive)
	if attrs.Flags&rib.HasMED != 0 {
		raw = wire.AppendNumber(raw, wire.FlagOptional, wire.MED, attrs.MED)
	}
	if r.Source.Kind == rib.FromRouter && !r.Source.NoLocalPref {
		raw = wire.AppendNumber(raw, wire.FlagTransitive, wire.LocalPref, attrs.LocalPref)
	}
	route := Route{Attrs: raw, NextHop: attrs.NextHop, ID: r.PathID, from: g.peerOf(r.Source)}
	if r.Source.ByBMP() {
		route.feed = r.Source
	}
	return route
}

func isReadable(r rib.Route) bool { return r.Attrs().Flags&rib.Unreadable == 0 }

// withFeeds adds the routes that only BMP has reported.
func (g *global) withFeeds(routes []Route, known []rib.Route) []Route {
	for _, r := range known {
		if g.keeps && r.Source.ByBMP() && isReadable(r) {
			route := g.heard(r)
			if !slices.ContainsFunc(routes, func(o Route) bool {
				return o.from != nil && o.from.Router == r.Source.Router && o.NextHop == route.NextHop
			}) {
				routes = append(routes, route)
			}
		}
	}
	return routes
}

// routes is a table: the steered routes of each prefix, and then the learnt ones, the best first.
func (g *global) routes(ctx context.Context, prefixes []netip.Prefix) (_ map[netip.Prefix][]Route, err error) {
	found := map[netip.Prefix][]Route{}
	if g.hasNeighbors() {
		err = g.addAccepted(ctx, found, prefixes)
	} else {
		g.addReceived(ctx, found, prefixes)
	}
	for _, prefix := range prefixes {
		learnt, chosen := g.withFeeds(found[prefix], g.speaker.Table().Routes(prefix)), 0
		if g.hasNeighbors() {
			chosen = len(found[prefix])
		}
		rank(learnt[chosen:])
		if found[prefix] = append(g.speaker.Steered(prefix), learnt...); len(found[prefix]) > 0 {
			found[prefix][0].best = true
		}
	}
	return found, err
}

func (g *global) addAccepted(ctx context.Context, found map[netip.Prefix][]Route, prefixes []netip.Prefix) error {
	accepted, err := g.gobgp.Accepted(ctx, prefixes)
	for prefix, entries := range accepted {
		for _, e := range entries {
			i := slices.IndexFunc(g.peers, func(p Peer) bool { return p.Serial == e.Serial })
			if i < 0 {
				continue
			}
			route := routeOf(e, &g.peers[i])
			if n := g.filters[route.from.Address]; n != nil {
				route.Attrs, route.NextHop = n.ImportedWhole(e.Attrs, route.from.Address)
			}
			found[prefix] = append(found[prefix], route)
		}
	}
	return err
}

// addReceived asks GoBGP only for what each session is known to have sent.
func (g *global) addReceived(ctx context.Context, found map[netip.Prefix][]Route, prefixes []netip.Prefix) {
	sent := map[*rib.Source][]netip.Prefix{}
	for _, prefix := range prefixes {
		for _, r := range g.speaker.Table().Routes(prefix) {
			if list := sent[r.Source]; len(list) == 0 || list[len(list)-1] != prefix {
				sent[r.Source] = append(list, prefix)
			}
		}
	}
	for i := range g.peers {
		if p := &g.peers[i]; p.Kept {
			for prefix, entries := range g.gobgp.Received(ctx, p.Address, sent[p.Source]) {
				for _, e := range entries {
					found[prefix] = append(found[prefix], routeOf(e, p))
				}
			}
		}
	}
}

func routeOf(e plain.Entry, from *Peer) Route {
	return Route{Attrs: e.Attrs, NextHop: e.NextHop, ID: e.PathID, Since: e.Since, from: from, validation: e.Validation}
}

// unranked returns, from mppfd's own table, the learnt routes that GoBGP does not choose among.
func (g *global) unranked(prefix netip.Prefix) (routes []Route) {
	known := g.speaker.Table().Routes(prefix)
	for _, r := range known {
		if g.keeps && !g.hasNeighbors() && !r.Source.ByBMP() && isReadable(r) {
			routes = append(routes, g.heard(r))
		}
	}
	return g.withFeeds(routes, known)
}

// toCount is routes for a summary, which needs no order and no details, and so asks GoBGP only for its policy's verdicts.
func (g *global) toCount(ctx context.Context, prefixes []netip.Prefix) (map[netip.Prefix][]Route, error) {
	if g.hasNeighbors() {
		return g.routes(ctx, prefixes)
	}
	found := map[netip.Prefix][]Route{}
	for _, prefix := range prefixes {
		found[prefix] = append(g.speaker.Steered(prefix), g.unranked(prefix)...)
	}
	return found, nil
}

// best returns the route that routes lists first. It does not ask GoBGP.
func (g *global) best(prefix netip.Prefix) (_ Route, found bool) {
	if steered := g.speaker.Steered(prefix); len(steered) > 0 {
		return steered[0], true
	}
	if route, source := g.speaker.Best(prefix); source != nil {
		route.from = g.peerOf(source)
		return route, true
	}
	routes := g.unranked(prefix)
	if len(routes) == 0 {
		return Route{}, false
	}
	rank(routes)
	return routes[0], true
}

// rank sorts by RFC 4271 section 9.1.2.2 as far as MED. mppfd is at no place in the IGP, so addresses decide the rest.
func rank(routes []Route) {
	if len(routes) < 2 {
		return
	}
	type ranked struct {
		route Route
		rib.Attrs
		losesOnMED int
	}
	list := make([]ranked, len(routes))
	for i, r := range routes {
		list[i].route = r
		list[i].Attrs, _ = rib.ParseAttrs(r.Attrs) // they are vetted
	}
	tier := func(a, b *ranked) int {
		return cmp.Or(cmp.Compare(b.LocalPref, a.LocalPref), cmp.Compare(a.PathLen, b.PathLen), cmp.Compare(a.Origin, b.Origin))
	}
	for i := range list {
		for j := range list {
			if a, b := &list[i], &list[j]; b.MED < a.MED && b.FirstAS == a.FirstAS && tier(a, b) == 0 {
				a.losesOnMED = 1
			}
		}
	}
	slices.SortFunc(list, func(a, b ranked) int {
		return cmp.Or(tier(&a, &b), a.losesOnMED-b.losesOnMED,
			a.route.neighbor().Compare(b.route.neighbor()), a.route.NextHop.Compare(b.route.NextHop), cmp.Compare(a.route.ID, b.route.ID))
	})
	for i := range list {
		routes[i] = list[i].route
	}
}
