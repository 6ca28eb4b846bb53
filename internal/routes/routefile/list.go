package routefile

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/names"
	"github.com/mppfd/mppfd/internal/input/table"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// The columns.
const (
	colPrefix = iota
	colEdge
	colNeighbor
	colLength
	colRouter
	colNextHop
	colLocalPref
	colASPath
	colMED
	colOrigin
	colCommunities
	colLarge
)

func listSpec(cfg *config.Config) table.Spec {
	named := func(list string) table.Column { return table.Column{Names: strings.Fields(list), Sparse: true} }
	// A loose heading counts only if its first cell fits.
	loosely := func(list, loose string, fits func(cell string) bool) table.Column {
		c := named(list)
		c.Rank = func(h table.Heading, cell string) int {
			if h.Name == loose && (cell == "" || fits(cell)) {
				return len(c.Names)
			}
			return slices.Index(c.Names, h.Name)
		}
		return c
	}
	return table.Spec{
		Kind: "routes",
		Columns: []table.Column{
			colPrefix:      named("prefix destinationprefix dstprefix destination network route cidr subnet dst ipprefix"),
			colEdge:        named("edge exit egress egressedge exitedge edgename"),
			colNeighbor:    named("neighbor neighbour neighborname peer neighboras peeras peerasn peerip peeraddress neighborip neighboraddress"),
			colLength:      named("length prefixlength prefixlen mask netmask masklen"),
			colRouter:      named("router originrouter"),
			colNextHop:     loosely("next_hop bgpnexthop nexthop nexthopip nexthopaddress nh gateway gw", "via", table.IsPrefix),
			colLocalPref:   named("local_pref localpref localpreference locprf locpref lp bgplocalpref lclpref"),
			colASPath:      loosely("as_path aspath bgpaspath", "path", func(cell string) bool { return new(route).setASPath(cell) == nil }),
			colMED:         named("med multiexitdisc bgpmed metric"),
			colOrigin:      named("origin bgporigin origincode"),
			colCommunities: named("communities community comms bgpcommunities"),
			colLarge:       named("large_communities largecommunities largecommunity lcomms"),
		},
		Needs:   [][]int{{colPrefix}, {colEdge, colRouter, colNextHop}},
		Settle:  settleList,
		Plain:   3,
		IsData:  func(cells []string) bool { return len(cells) > colEdge && table.IsPrefix(cells[colPrefix]) },
		Example: "prefix,edge",
		Choice: table.Choice{
			Headings: table.Headings(cfg.Routes.Columns), Sheet: cfg.Routes.Sheet,
			ColumnsBy: "routes.columns or --routes-column", SheetBy: "routes.sheet or --routes-sheet",
		},
	}
}

func settleList(t *table.Table) error {
	if _, isCode := originCode(t.First(colOrigin)); !isCode && t.First(colOrigin) != "" && t.Chosen(colOrigin) == "" {
		t.Drop(colOrigin) // it is the origin's AS or name
	}
	if t.Heading(colMED).Name == "metric" && !t.Has(colASPath) && !t.Has(colLocalPref) && t.Chosen(colMED) == "" {
		t.Drop(colMED) // only a router's BGP table means MED by it
	}
	headings, _ := t.Unused()
	for _, h := range headings {
		if h.Has("weight", "pref", "preference", "priority", "prio", "rank", "backup", "primary", "best", "active", "valid", "status", "state",
			"metric", "cost", "distance", "hops", "path", "prepend", "prepends", "vrf", "time", "date", "timestamp") {
			t.Note(fmt.Sprintf("column %q is not used: every row counts, and only local_pref, as_path, origin and med rank them", h.Text))
		}
	}
	return nil
}

type listReader struct {
	*table.Table
	*placer
	index *names.Index
	// sole is the AS of the one neighbor on an edge, or 0 if there are several.
	sole map[string]uint32
	// plain holds the route of each edge and neighbor by their configured names, if the table has no attributes.
	plain map[[2]string]rib.Route
}

func readList(t *table.Table, cfg *config.Config, into *rib.Table) (Summary, error) {
	l := listReader{t, newPlacer(cfg, into), names.New(cfg), map[string]uint32{}, map[[2]string]rib.Route{}}
	for n, s := range cfg.Sessions() {
		if other, shared := l.sole[s.Edge]; shared && other != n.ASN {
			l.sole[s.Edge] = 0
		} else {
			l.sole[s.Edge] = n.ASN
		}
	}
	l.hasLocalPref = t.Has(colLocalPref)
	for col := colNextHop; col <= colLarge; col++ {
		if t.Has(col) {
			l.plain = nil
		}
	}
	for t.Next() {
		prefix, prefixOK := t.Prefix(colPrefix, colLength)
		if route, known := l.plain[[2]string{t.Cell(colEdge), t.Cell(colNeighbor)}]; !known || !prefixOK {
			l.readRow(prefix)
		} else if _, repeated := into.Add(prefix, route); repeated {
			t.Note(countsOnce)
		}
	}
	notes, err := t.Finish()
	if err != nil {
		return Summary{}, err
	}
	return Summary{t.Reading(), notes}, nil
}

const countsOnce = "a repeated route counts once"

// readRow finds the row's faults even if its prefix is not valid.
func (l *listReader) readRow(prefix netip.Prefix) {
	r := newRoute(prefix)
	attrs, attrsOK := l.readAttrs(&r)
	if !attrsOK {
		return
	}
	if attrs.Originated() && r.nextHop.IsValid() && l.byAddress[r.nextHop] != nil { // the cell of its path is left empty
		r.noPath = true
	}
	where, ok := l.readPlace(&r, &attrs)
	if !ok || !prefix.IsValid() {
		return
	}
	if r.noPath && where.exchange { // with an empty path it would be the router's own
		where = place{session: session{edge: where.edge}}
	}
	if r.noPath && l.Has(colMED) { // MEDs are compared within one neighbor's routes
		if attrs.FirstAS = l.sole[where.edge]; where.neighbor != "" {
			neighbor, _ := l.index.Neighbors.Find(where.neighbor)
			attrs.FirstAS = l.cfg.Neighbors[neighbor].ASN
		}
	}
	if l.addAt(where, &r, attrs) {
		l.Note(countsOnce)
	}
	if edge := l.Cell(colEdge); l.plain != nil && edge == where.edge && edge != "" && l.Cell(colNeighbor) == where.neighbor {
		l.plain[[2]string{where.edge, where.neighbor}] = rib.NewRoute(l.source(where), 0, attrs)
	}
}

func (l *listReader) readAttrs(r *route) (attrs rib.Attrs, ok bool) {
	ok, given := true, false
	r.noPath = !l.Has(colASPath)
	for col := colNextHop; col <= colLarge; col++ {
		cell, err := l.Cell(col), error(nil)
		if cell == "" || cell == "-" {
			continue
		}
		switch given = true; col {
		case colNextHop:
			if r.nextHop, err = parseAddr("it", cell); err != nil && l.Cell(colEdge) != "" {
				err = nil // an interface's name, say
			}
		case colLocalPref, colMED:
			n, isNumber := l.Number(col)
			if ok = ok && isNumber; n > math.MaxUint32 {
				err = errors.New("want at most 4294967295")
			} else if col == colMED {
				r.setMED(uint32(n))
			} else {
				r.localPref = uint32(n)
			}
		case colASPath:
			err = r.setASPath(cell)
		case colOrigin:
			err = r.setOrigin(cell)
		default:
			err = r.addCommunities(cell)
		}
		if err != nil {
			if bad, is := errors.AsType[valueError](err); is {
				err = errors.New("want " + bad.want)
			}
			l.Fault(col, err)
			ok = false
		}
	}
	if !given || !ok {
		return rib.Attrs{LocalPref: rib.DefaultLocalPref}, ok
	}
	attrs, err := r.attrs()
	if err != nil {
		l.Fault(-1, err)
	}
	return attrs, err == nil
}

// readPlace reads the edge and neighbor, or finds them from the router, next hop and AS path.
func (l *listReader) readPlace(r *route, attrs *rib.Attrs) (where place, ok bool) {
	neighbor, ok := l.readNeighbor(r)
	if !ok {
		return where, false
	}
	col := colEdge
	if l.Cell(colEdge) == "" && l.Cell(colRouter) != "" {
		col = colRouter
	}
	edge, err := l.index.Edges.Find(l.Cell(colEdge))
	if err == nil {
		return l.onEdge(edge, neighbor, r)
	}
	switch router, routerErr := l.index.Routers.Find(l.Cell(col)); {
	case routerErr == nil && (col == colRouter || errors.Is(err, table.ErrUnknown)):
		r.router = l.cfg.Routers[router].Name
	case col == colRouter:
		l.Fault(colRouter, routerErr)
		return where, false
	case l.Cell(colEdge) != "" || !r.nextHop.IsValid() && !r.peer.IsValid():
		l.Fault(colEdge, err)
		return where, false
	}
	if neighbor >= 0 && !r.nextHop.IsValid() {
		if where, err = l.behind(r.router, l.cfg.Neighbors[neighbor].ASN); err != nil {
			l.Fault(colNeighbor, fmt.Errorf("want the edge that it is on, not router %q", r.router))
		}
		return where, err == nil
	}
	switch where, err = l.locate(r, attrs); {
	case errors.Is(err, errNoEdge) && r.nextHop.IsValid() && l.routers[r.nextHop] != r.router:
		l.Note("a route from another router was left out, since its first AS does not tell its edge")
	case err != nil && r.nextHop.IsValid():
		l.Fault(colNextHop, errors.New("want the address of a session, one in an edge's subnets, or the edge in a column of its own"))
	case err != nil:
		l.Fault(colASPath, fmt.Errorf("router %q does not meet its first AS on exactly one edge: want a column of the edge or next hop", r.router))
	case neighbor >= 0 && where.edge == "":
		l.Fault(colNeighbor, fmt.Errorf("want the edge that it is on, not router %q", where.router))
		return where, false
	case where.edge == "" && col == colEdge && l.Cell(colEdge) != "":
		l.Note("a router stands in place of an edge, so the prefix was taken as this AS's own")
	}
	where.direct = false
	return where, err == nil
}

// readNeighbor returns the neighbor's index, or -1. If the cell is an address, that is the route's peer.
func (l *listReader) readNeighbor(r *route) (neighbor int, ok bool) {
	cell := l.Cell(colNeighbor)
	if cell == "" {
		return -1, true
	}
	neighbor, err := l.index.Neighbor(cell)
	if err == nil {
		return neighbor, true
	}
	if r.peer, _ = parseAddr("peer", cell); r.peer.IsValid() && (l.byAddress[r.peer] != nil || r.nextHop.IsValid()) {
		return -1, true
	}
	l.Fault(colNeighbor, err)
	return -1, false
}

func (l *listReader) onEdge(edge, neighbor int, r *route) (where place, ok bool) {
	where.edge = l.cfg.Edges[edge].Name
	if neighbor >= 0 {
		if where.neighbor = l.cfg.Neighbors[neighbor].Name; !l.index.Meets(neighbor, edge) {
			l.Fault(colNeighbor, fmt.Errorf("has no session on edge %q", where.edge))
			return where, false
		}
	}
	if !r.peer.IsValid() && !r.nextHop.IsValid() {
		return where, true
	}
	col, sessions := colNeighbor, l.byAddress[r.peer]
	if sessions == nil {
		col, sessions = colNextHop, l.byAddress[r.nextHop]
	}
	i := slices.IndexFunc(sessions, func(s session) bool { return s.edge == where.edge })
	if i < 0 && len(sessions) > 0 {
		l.Fault(col, fmt.Errorf("is that of a session on edge %q, not %q", sessions[0].edge, where.edge))
		return where, false
	}
	if i >= 0 && neighbor < 0 {
		where.neighbor = sessions[i].neighbor
	}
	return where, true
}
