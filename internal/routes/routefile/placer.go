package routefile

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/gaissmai/bart"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// Why a route has no place.
var (
	errNoSession = errors.New("neither their peer nor their next hop is the address of a session or in an edge's subnets")
	errNoEdge    = errors.New("they come from another router, which has no session with their first AS, or has them on several edges")
	errNoOrigin  = errors.New("they are the AS's own, and no router has the loopback or address that they come from")
	errSteered   = errors.New("they come from mppfd")
)

// session is a session's place.
type session struct {
	router, edge, neighbor string
	address                netip.Addr
}

// place is where routes lead: to an edge, and perhaps a neighbor there, or to the router that originates them.
type place struct {
	session
	// direct marks a route heard on the session itself, and exchange one that only the edge's subnets place.
	direct, exchange bool
	unresolved       bool
}

// placer finds the edge of each route of a text, and adds the route to a table.
type placer struct {
	cfg  *config.Config
	into *rib.Table
	// hasLocalPref is false if the text gives none, so that roles stand in.
	hasLocalPref bool

	routers   map[netip.Addr]string
	byAddress map[netip.Addr][]session
	byAS      map[uint32][]session
	subnets   bart.Table[[]session]
	sources   map[place]*rib.Source

	used, unresolved int
	remarks          []remark
}

// remark counts the routes of which one thing is to be said.
type remark struct {
	text, example string
	count         int
}

func newPlacer(cfg *config.Config, into *rib.Table) *placer {
	p := &placer{
		cfg: cfg, into: into, hasLocalPref: true,
		routers: map[netip.Addr]string{}, byAddress: map[netip.Addr][]session{}, byAS: map[uint32][]session{}, sources: map[place]*rib.Source{},
	}
	for _, router := range cfg.Routers {
		for _, addr := range router.Addresses() {
			p.routers[addr] = router.Name
		}
	}
	routerOf := map[string]string{}
	for _, e := range cfg.Edges {
		routerOf[e.Name] = e.Router
		for _, subnet := range e.Subnets {
			others, _ := p.subnets.Get(subnet)
			p.subnets.Insert(subnet, append(others, session{router: e.Router, edge: e.Name}))
		}
	}
	for n, s := range cfg.Sessions() {
		at := session{routerOf[s.Edge], s.Edge, n.Name, s.Address}
		p.byAddress[s.Address], p.byAS[n.ASN] = append(p.byAddress[s.Address], at), append(p.byAS[n.ASN], at)
	}
	return p
}

// at returns the one of these sessions that is on a router, or else the only one.
func at(sessions []session, router string) (session, bool) {
	if i := slices.IndexFunc(sessions, func(s session) bool { return s.router == router }); i >= 0 {
		return sessions[i], true
	}
	if len(sessions) == 1 {
		return sessions[0], true
	}
	return session{}, false
}

func (p *placer) locate(r *route, attrs *rib.Attrs) (place, error) {
	if s, ok := at(p.byAddress[r.peer], r.router); ok {
		return place{session: s, direct: len(p.byAddress[r.peer]) == 1}, nil
	}
	if r.peer.IsValid() && r.peer == p.cfg.BGP.RouterID {
		return place{}, errSteered
	}
	// By iBGP the next hop is the neighbor's, or else that of the router which has the session.
	sender := cmp.Or(p.routers[r.originator], p.routers[r.peer], r.router)
	s, onSession := at(p.byAddress[r.nextHop], sender)
	edges, _ := p.subnets.Lookup(r.nextHop)
	if lan, ok := at(edges, sender); ok && (!attrs.Originated() || r.noPath) {
		if _, fromServer := p.subnets.Lookup(r.peer); fromServer || !onSession {
			lan.address = r.nextHop
			return place{session: lan, exchange: true}, nil
		}
	}
	if onSession && (!attrs.Originated() || r.noPath) {
		return place{session: s}, nil
	}
	border := p.routers[r.nextHop]
	if !r.nextHop.IsValid() || r.nextHop.IsUnspecified() || !r.noPath && attrs.Originated() {
		border = cmp.Or(border, p.routers[r.originator], p.routers[r.peer])
		if !r.peer.IsValid() || r.peer.IsUnspecified() {
			border = cmp.Or(border, r.router)
		}
	}
	switch {
	case attrs.Originated() && border != "" && (!r.noPath || border == r.router):
		return place{session: session{router: border}}, nil
	case attrs.Originated() && !r.noPath:
		return place{}, errNoOrigin
	case border == "":
		return place{}, errNoSession
	}
	return p.behind(border, attrs.FirstAS)
}

// behind returns the one edge on which a router meets an AS.
func (p *placer) behind(router string, asn uint32) (found place, _ error) {
	for _, s := range p.byAS[asn] {
		if s.router == router && found.edge != "" && found.edge != s.edge {
			return place{}, errNoEdge
		} else if s.router == router {
			found.session = s
		}
	}
	if found.edge == "" {
		return found, errNoEdge
	}
	return found, nil
}

// add adds a route of a router's printout, or counts it as left out.
func (p *placer) add(r *route) error {
	attrs, err := r.attrs()
	if err != nil {
		return fmt.Errorf("the route to %s: %w", r.prefix, err)
	}
	where, err := p.locate(r, &attrs)
	if err != nil {
		p.leaveOut(err.Error(), r)
		return nil // a router has peers that the configuration does not know
	}
	p.addAt(where, r, attrs)
	return nil
}

// addAt reports whether the place had a route to the prefix already. It keeps the better one.
func (p *placer) addAt(where place, r *route, attrs rib.Attrs) (repeated bool) {
	if where.unresolved = r.unresolved; r.unresolved {
		p.unresolved++
	} else {
		p.used++
	}
	old, repeated := p.into.Add(r.prefix, rib.NewRoute(p.source(where), r.pathID, attrs))
	if repeated && !r.replaces {
		if o := old.Attrs(); cmp.Or(cmp.Compare(attrs.LocalPref, o.LocalPref), cmp.Compare(o.PathLen, attrs.PathLen), cmp.Compare(o.Origin, attrs.Origin), cmp.Compare(o.MED, attrs.MED)) < 0 {
			p.into.Add(r.prefix, old)
		}
	} else if repeated {
		p.remark("routes that replaced an earlier one of their peer", r)
	}
	return repeated
}

func (p *placer) source(where place) *rib.Source {
	source := p.sources[where]
	switch {
	case source != nil:
		return source
	case where.direct:
		source = &rib.Source{Kind: rib.FromNeighbor, Peer: where.address, NoLocalPref: !p.hasLocalPref}
	case where.exchange: // a peer that differs from the next hop shows the route server
		source = &rib.Source{Kind: rib.FromRouter, Router: where.router, Peer: netip.IPv4Unspecified(), NoLocalPref: !p.hasLocalPref}
	case where.edge == "":
		source = &rib.Source{Kind: rib.FromList, Router: where.router}
	default:
		source = &rib.Source{Kind: rib.FromList, Edge: where.edge, Neighbor: where.neighbor, HasLocalPref: p.hasLocalPref}
	}
	p.sources[where] = source
	return source
}

const leftOut = "routes left out, since "

func (p *placer) leaveOut(reason string, r *route) { p.remark(leftOut+reason, r) }

// remark counts a route, or notes a text once if r is nil.
func (p *placer) remark(text string, r *route) {
	i := slices.IndexFunc(p.remarks, func(old remark) bool { return old.text == text })
	if i < 0 {
		i, p.remarks = len(p.remarks), append(p.remarks, remark{text: text})
	}
	if m := &p.remarks[i]; r != nil {
		if m.count++; m.count == 1 {
			m.example = r.prefix.String()
			if from := cmp.Or(r.peer, r.nextHop); from.IsValid() && !from.IsUnspecified() {
				m.example += " from " + from.String()
			}
		}
	}
}

// finish returns the notes, or an error if no route was of use.
func (p *placer) finish() (notes []string, err error) {
	for _, m := range p.remarks {
		if m.count > 0 {
			m.text += fmt.Sprintf(": %d, such as %s", m.count, m.example)
		}
		notes = append(notes, m.text)
	}
	switch {
	case p.used == 0 && p.unresolved > 0:
		p.used, notes = p.unresolved, append(notes, "every route is unreachable, as at a route collector, so all count")
	case p.unresolved > 0:
		for where, source := range p.sources {
			if where.unresolved {
				source.Close()
			}
		}
		p.into.Sweep()
		notes = append(notes, fmt.Sprintf("%stheir next hop is unreachable: %d", leftOut, p.unresolved))
	case p.used == 0 && len(notes) > 0:
		return nil, fmt.Errorf("no route is of use; %s", strings.Join(notes, "; "))
	case p.used == 0:
		return nil, errors.New("the file has no BGP routes")
	}
	return notes, nil
}
