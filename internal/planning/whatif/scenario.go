// Package whatif plans for a network as it might be, starting from the plan in force as the daemon
// would, and says what differs.
package whatif

import (
	"context"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/names"
	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/input/table"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/optimizer"
)

// Kind is a kind of thing that can fail.
type Kind string

// The kinds.
const (
	Edge     Kind = "edge"
	Link     Kind = "link"
	Router   Kind = "router"
	Neighbor Kind = "neighbor"
)

// Failure is one thing that is down.
type Failure struct {
	Kind Kind   `json:"kind"`
	Name string `json:"name"`
}

func (f Failure) String() string { return string(f.Kind) + ":" + f.Name }

// ParseFailure reads KIND:NAME. A link is known by its name, or as A-B in either order.
func ParseFailure(cfg *config.Config, text string) (Failure, error) {
	kind, name, _ := strings.Cut(text, ":")
	index, links := names.New(cfg), table.NewNames("link")
	for _, l := range cfg.Links {
		links.Add(l.Name, l.A+"-"+l.B, l.B+"-"+l.A)
	}
	among, known := map[Kind]struct {
		names *table.Names
		name  func(int) string
	}{
		Edge:     {index.Edges, func(i int) string { return cfg.Edges[i].Name }},
		Link:     {links, func(i int) string { return cfg.Links[i].Name }},
		Router:   {index.Routers, func(i int) string { return cfg.Routers[i].Name }},
		Neighbor: {index.Neighbors, func(i int) string { return cfg.Neighbors[i].Name }},
	}[Kind(kind)]
	if !known {
		return Failure{}, fmt.Errorf("%q: want edge:NAME, link:A-B, router:NAME or neighbor:NAME", text)
	}
	i, err := among.names.Find(name)
	if err != nil {
		return Failure{}, fmt.Errorf("%q: %w", text, err)
	}
	return Failure{Kind(kind), among.name(i)}, nil
}

// Scenario is how the network differs from normal.
type Scenario struct {
	Failures []Failure
	// Scale multiplies all traffic.
	Scale float64
}

func (s Scenario) String() string {
	var parts []string
	for _, f := range s.Failures {
		parts = append(parts, fmt.Sprintf("%s %s fails", f.Kind, f.Name))
	}
	if s.Scale != 1 {
		parts = append(parts, fmt.Sprintf("traffic is %g times as much", s.Scale))
	}
	return strings.Join(parts, ", and ")
}

func (s Scenario) fails(kind Kind, name string) bool {
	return slices.Contains(s.Failures, Failure{kind, name})
}

// Base is a network in its normal state. It is safe for concurrent use.
type Base struct {
	normal *analysis.Analysis
	inputs
	routes func() []ownedRoute
}

// inputs are what the normal plan was made from. The last two are only a daemon's.
type inputs struct {
	files      *problem.Files
	selector   *exits.Selector
	live       problem.Live
	correction *problem.Correction
}

// ownedRoute is a route with the things whose failure takes it away.
type ownedRoute struct {
	prefix netip.Prefix
	route  rib.Route
	needs  []Failure
}

// NewBase takes the normal plan with the files that it was made from.
func NewBase(normal *analysis.Analysis, files *problem.Files) *Base {
	return newBase(normal, inputs{files: files, selector: exits.New(normal.Config)})
}

func newBase(normal *analysis.Analysis, from inputs) *Base {
	b := &Base{normal: normal, inputs: from}
	b.routes = sync.OnceValue(b.ownRoutes)
	return b
}

// Normal returns the plan without any failure, and the routes that it was made from.
func (b *Base) Normal() *Result { return &Result{b.normal, b.files.Table} }

// Covering visits, once each, the prefixes that have routes and cover a destination.
func Covering(routes *rib.Table, destinations []netip.Prefix, visit func(netip.Prefix, []rib.Route)) {
	seen := map[netip.Prefix]bool{}
	for _, destination := range destinations {
		for prefix, found := routes.Longest(destination); prefix.IsValid() && !seen[prefix]; prefix, found = routes.Longest(rib.Parent(prefix)) {
			seen[prefix] = true
			visit(prefix, found)
		}
	}
}

func destinationsOf(flows []traffic.Flow) []netip.Prefix {
	prefixes := make([]netip.Prefix, len(flows))
	for i, f := range flows {
		prefixes[i] = f.Prefix
	}
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	return slices.Compact(prefixes)
}

func (b *Base) ownRoutes() (all []ownedRoute) {
	cfg := b.normal.Config
	edges := analysis.Map(cfg).Edges
	Covering(b.files.Table, destinationsOf(b.files.Flows), func(prefix netip.Prefix, routes []rib.Route) {
		for _, route := range routes {
			attrs, needs := route.Attrs(), []Failure{{Router, route.Source.Router}}
			if place, ok := b.selector.Locate(route.Source, attrs.NextHop, attrs.FirstAS); ok {
				edge := &edges[place.Edge]
				needs = []Failure{{Router, edge.Router}, {Edge, edge.Name}}
				if place.Neighbor != exits.None {
					needs = append(needs, Failure{Neighbor, cfg.Neighbors[place.Neighbor].Name})
				} else if len(edge.Neighbors) == 1 && route.Source.Kind == rib.FromList {
					needs = append(needs, Failure{Neighbor, edge.Neighbors[0]}) // the file leaves out whose it is
				}
			}
			all = append(all, ownedRoute{prefix, route, needs})
		}
	})
	return all
}

// Result is the plan for a scenario.
type Result struct {
	*analysis.Analysis
	// Table holds the routes that are left.
	Table *rib.Table
}

// Try plans for a scenario.
func (b *Base) Try(ctx context.Context, s Scenario) (*Result, error) {
	p, routes := b.pose(s)
	after, err := replan(ctx, b.normal.Config, p, b.options())
	return &Result{after, routes}, err
}

func (b *Base) options() planning.Options {
	return planning.Options{Algorithm: b.normal.Plan.Algorithm, InForce: b.normal.Plan}
}

// Scaled returns a base whose normal plan is that for more, or less, traffic.
func (b *Base) Scaled(ctx context.Context, factor float64) (*Base, error) {
	result, err := b.Try(ctx, Scenario{Scale: factor})
	if err != nil {
		return nil, err
	}
	files := &problem.Files{Table: result.Table, Flows: scale(b.files.Flows, factor)}
	return newBase(result.Analysis, inputs{files, b.selector, b.live, b.correction.Scaled(factor)}), nil
}

func scale(flows []traffic.Flow, factor float64) []traffic.Flow {
	flows = slices.Clone(flows)
	for i := range flows {
		flows[i].Rate = int64(min(math.Round(float64(flows[i].Rate)*factor), rate.Max))
	}
	return flows
}

// pose takes the routes away, and not just the exits: others may then become eligible, and traffic
// may fall to a shorter prefix.
func (b *Base) pose(s Scenario) (*optimizer.Problem, *rib.Table) {
	p, routes, correction := *b.normal.Problem, b.files.Table, b.correction.Scaled(s.Scale)
	if s.Scale != 1 || slices.ContainsFunc(s.Failures, func(f Failure) bool { return f.Kind != Link }) {
		routes = new(rib.Table)
		for _, r := range b.routes() {
			if !slices.ContainsFunc(r.needs, func(f Failure) bool { return s.fails(f.Kind, f.Name) }) {
				routes.Add(r.prefix, r.route)
			}
		}
		live := b.live
		live.Down = map[*config.Session]bool{}
		for n, session := range b.normal.Config.Sessions() {
			live.Down[session] = b.live.Down[session] || s.fails(Neighbor, n.Name)
		}
		p = *problem.Build(b.selector, routes, scale(b.files.Flows, s.Scale), live)
		correction.Apply(&p)
	}
	p.Routers, p.Links, p.Edges = slices.Clone(p.Routers), slices.Clone(p.Links), slices.Clone(p.Edges)
	for i := range p.Routers {
		p.Routers[i].Down = p.Routers[i].Down || s.fails(Router, p.Routers[i].Name)
	}
	for i := range p.Links {
		p.Links[i].Down = p.Links[i].Down || s.fails(Link, p.Links[i].Name)
	}
	for i := range p.Edges {
		p.Edges[i].Down = p.Edges[i].Down || s.fails(Edge, p.Edges[i].Name)
	}
	if correction.SetBackground(&p); b.normal.Plan.Algorithm == optimizer.Selective {
		p.Prefixes = slices.Clone(p.Prefixes)
		for k := range p.Prefixes {
			p.Prefixes[k].Flows = slices.Clone(p.Prefixes[k].Flows)
		}
		p.RecallEntrances(b.normal.Plan)
	}
	return &p, routes
}

// replan makes the first plan that the daemon would.
func replan(ctx context.Context, cfg *config.Config, p *optimizer.Problem, options planning.Options) (*analysis.Analysis, error) {
	planned, err := planning.Solve(ctx, cfg, p, options)
	if err != nil {
		return nil, err
	}
	return analysis.New(planned, nil), nil
}
