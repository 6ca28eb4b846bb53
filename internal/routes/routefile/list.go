package routefile

import (
	"errors"
	"fmt"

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
)

func listSpec() table.Spec {
	return table.Spec{
		Columns: []table.Column{
			colPrefix:   {Names: []string{"prefix", "destinationprefix", "dstprefix", "destination", "network", "route", "cidr", "subnet", "dst"}},
			colEdge:     {Names: []string{"edge", "exit", "egress", "egressedge", "exitedge", "edgename"}},
			colNeighbor: {Names: []string{"neighbor", "neighbour", "neighborname", "peer", "neighboras", "peeras"}},
			colLength:   {Names: []string{"length", "prefixlength", "prefixlen", "mask", "netmask", "masklen"}},
			colRouter:   {Names: []string{"router", "originrouter"}},
		},
		Needs:   [][]int{{colPrefix}, {colEdge, colRouter}},
		Plain:   3,
		IsData:  func(cells []string) bool { return len(cells) > colEdge && table.IsPrefix(cells[colPrefix]) },
		Example: "prefix,edge",
	}
}

func readList(name string, data []byte, cfg *config.Config, into *rib.Table) (notes []string, err error) {
	t, err := table.Open(name, data, listSpec())
	if err != nil {
		return nil, err
	}
	r := listReader{t, cfg, names.New(cfg), map[origin]rib.Route{}}
	for t.Next() {
		prefix, prefixOK := t.Prefix(colPrefix, colLength)
		if route, ok := r.route(); ok && prefixOK {
			if _, repeated := into.Add(prefix, route); repeated {
				t.Note("a repeated route counts once")
			}
		}
	}
	return t.Finish()
}

// origin is an edge and perhaps a neighbor, or else the router that originates the prefix. Each is
// an index into the configuration, or -1.
type origin struct{ edge, neighbor, router int }

type listReader struct {
	*table.Table
	cfg    *config.Config
	index  *names.Index
	routes map[origin]rib.Route
}

func (r *listReader) origin() (o origin, ok bool) {
	o = origin{-1, -1, -1}
	if r.Cell(colNeighbor) != "" {
		if o.neighbor, ok = r.Name(colNeighbor, r.index.Neighbors); !ok {
			return o, false
		}
	}
	cell := r.Cell(colEdge)
	if cell == "" && r.Cell(colRouter) != "" {
		o.router, ok = r.Name(colRouter, r.index.Routers)
		return o, ok
	}
	var err error
	if o.edge, err = r.index.Edges.Find(cell); errors.Is(err, table.ErrUnknown) {
		if router, routerErr := r.index.Routers.Find(cell); routerErr == nil {
			r.Note("a router stands in place of an edge, so the prefix was taken as this AS's own")
			o.router, err = router, nil
		}
	}
	if err != nil {
		r.Fault(colEdge, err)
	}
	return o, err == nil
}

func (r *listReader) route() (route rib.Route, ok bool) {
	o, ok := r.origin()
	if route, known := r.routes[o]; known || !ok {
		return route, ok
	}
	source := &rib.Source{Kind: rib.FromList}
	switch {
	case o.router >= 0 && o.neighbor >= 0:
		r.Fault(colNeighbor, fmt.Errorf("want the edge that it is on, not router %q", r.cfg.Routers[o.router].Name))
		return route, false
	case o.router >= 0:
		source.Router = r.cfg.Routers[o.router].Name
	case o.neighbor < 0:
		source.Edge = r.cfg.Edges[o.edge].Name
	case r.index.Meets(o.neighbor, o.edge):
		source.Edge, source.Neighbor = r.cfg.Edges[o.edge].Name, r.cfg.Neighbors[o.neighbor].Name
	default:
		r.Fault(colNeighbor, fmt.Errorf("has no session on edge %q", r.cfg.Edges[o.edge].Name))
		return route, false
	}
	r.routes[o] = rib.NewRoute(source, 0, rib.Attrs{LocalPref: rib.DefaultLocalPref})
	return r.routes[o], true
}
