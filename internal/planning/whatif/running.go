package whatif

import (
	"context"
	"fmt"
	"net/netip"
	"net/url"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/network/tracker"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/optimizer"
)

// RoutesAtOnce is how many prefixes one request for routes may name.
const RoutesAtOnce = 500

// Running is what a daemon knows beyond its files and routes. Its HTTP is read-only, so a preview
// fetches this and plans for itself.
type Running struct {
	Version int         `json:"version"`
	Mode    config.Mode `json:"mode"`
	State   *State      `json:"state"`
	// InForce and UsageNow are missing from the answer of an earlier release.
	InForce  *status.InForce     `json:"in_force,omitempty"`
	UsageNow []utilization.Usage `json:"usage_now,omitempty"`
	// HeldBack says that the plan was never announced, so that the next does not start from it.
	HeldBack bool `json:"held_back"`
	// Closed lists the sessions that are no entrance at present.
	Closed []SessionID    `json:"closed"`
	Held   []netip.Prefix `json:"held"`
	// Monitored holds the routers whose exits are known by BMP.
	Monitored map[string]bool `json:"monitored"`
	// Reflectors, NoSets4 and NoSets6 are those of exits.Selector.
	Reflectors map[string]bool `json:"reflectors,omitempty"`
	NoSets4    string          `json:"no_sets4,omitempty"`
	NoSets6    string          `json:"no_sets6,omitempty"`
	// Up holds the routers that have their session.
	Up map[string]bool `json:"up,omitempty"`
	// Measured is nil unless the daemon collects flows.
	Measured *Measured `json:"measured"`
	// Network is what it has learnt of the backbone, and Correction what the ports' counters say of the traffic.
	Network    backbone.Facts      `json:"network"`
	Correction *problem.Correction `json:"correction,omitempty"`
	// Suspended holds the edges to which nothing is steered for a while, and NoEntrances the like for neighbors.
	Suspended   map[string]bool `json:"suspended,omitempty"`
	NoEntrances map[string]bool `json:"no_entrances,omitempty"`
	// Levels are what it keeps the contracts to.
	Levels []optimizer.Level `json:"levels,omitempty"`
	// Stepped lists the prefixes that it steers for an inbound step.
	Stepped []netip.Prefix `json:"stepped,omitempty"`
}

// Measured is what a daemon has from its collector.
type Measured struct {
	// Flows include the estimates that stand in for silent exporters.
	Flows []traffic.Flow `json:"flows"`
	// IgnoreMED holds the neighbors that were seen to enter where they like.
	IgnoreMED map[string]bool `json:"ignore_med"`
}

// SessionID is what makes a session the same one after a reload.
type SessionID struct {
	Edge    string     `json:"edge"`
	Address netip.Addr `json:"address"`
}

// Route is a learnt route, before any filter.
type Route struct {
	Prefix netip.Prefix `json:"prefix"`
	Feed
	PathID uint32 `json:"path_id"`
	// Unusable says why the route cannot be steered to at present.
	Unusable string `json:"unusable,omitempty"`
	// Attrs leaves Transitive out, since that is not text.
	Attrs      rib.Attrs `json:"attrs"`
	Transitive []byte    `json:"transitive"`
}

// Feed is where a route came from.
type Feed struct {
	Kind      rib.Kind   `json:"kind"`
	Peer      netip.Addr `json:"peer,omitzero"`
	Router    string     `json:"router,omitempty"`
	BestOnly4 bool       `json:"best_only4,omitempty"`
	BestOnly6 bool       `json:"best_only6,omitempty"`
	ID        uint32     `json:"id,omitempty"`
}

// NewRoute puts a route in the form for sending, with what the daemon's selector holds against it.
func NewRoute(selector *exits.Selector, prefix netip.Prefix, route rib.Route) Route {
	s, attrs := route.Source, route.Attrs()
	r := Route{
		Prefix: prefix, Feed: Feed{s.Kind, s.Peer, s.Router, s.BestOnly4, s.BestOnly6, s.ID},
		PathID: route.PathID, Attrs: attrs, Transitive: []byte(attrs.Transitive),
	}
	if place, ok := placeOf(selector, route); ok {
		r.Unusable = selector.Unusable(place, prefix.Addr().Is4())
	}
	r.Attrs.Transitive = ""
	return r
}

// placeOf also finds the router that originates one of the AS's own prefixes.
func placeOf(selector *exits.Selector, route rib.Route) (exits.Place, bool) {
	attrs := route.Attrs()
	if router := selector.Router(route.Source.Router); attrs.Originated() && router != exits.None {
		return exits.Place{Router: router, Edge: exits.None, Neighbor: exits.None, Role: config.Customer}, true
	}
	return selector.Locate(route.Source, attrs.NextHop, attrs.FirstAS)
}

func askState(ctx context.Context, daemon status.Client) (*Running, error) {
	running, err := status.Get[Running](ctx, daemon, "/api/v1/preview/state")
	if err == nil && (running.Version != status.Version || running.State == nil || running.State.Plan == nil) {
		return nil, fmt.Errorf("mppfd at %s answers in version %d: want version %d", daemon.Address, running.Version, status.Version)
	}
	return running, err
}

// base plans as the daemon would next, under a configuration as it is written.
func (r *Running) base(ctx context.Context, daemon status.Client, cfg *config.Config, flows []traffic.Flow, algorithm optimizer.Algorithm) (*Base, error) {
	cfg, _ = r.Network.Apply(cfg)
	selector := exits.New(cfg)
	selector.Monitored, selector.Reflectors, selector.NoSets4, selector.NoSets6 = r.Monitored, r.Reflectors, r.NoSets4, r.NoSets6
	selector.Alive, selector.Suspended = r.Up, r.Suspended
	routes, err := fetchRoutes(ctx, daemon, selector, append(destinationsOf(flows), r.Stepped...))
	if err != nil {
		return nil, err
	}
	live := r.live(cfg)
	posed := problem.Build(selector, routes, flows, live)
	r.Correction.Apply(posed)
	normal, err := replan(ctx, cfg, posed, planning.Options{Algorithm: algorithm, InForce: live.InForce})
	if err != nil {
		return nil, err
	}
	normal.OneExit = problem.OneExit(selector, posed)
	return newBase(normal, inputs{&problem.Files{Table: routes, Flows: flows}, selector, live, r.Correction}), nil
}

// AskBase takes the routes, the traffic and the state of the network from a daemon. The algorithm may be empty.
func AskBase(ctx context.Context, daemon status.Client, cfg *config.Config, algorithm optimizer.Algorithm) (*Base, error) {
	running, err := askState(ctx, daemon)
	if err != nil {
		return nil, err
	}
	flows, err := status.Get[[]traffic.Flow](ctx, daemon, "/api/v1/preview/traffic")
	if err != nil {
		return nil, err
	}
	return running.base(ctx, daemon, cfg, *flows, algorithm)
}

// Preview says what a daemon would change if it reloaded with a configuration and its traffic.
func Preview(ctx context.Context, daemon status.Client, cfg *config.Config, flows []traffic.Flow) (*Difference, error) {
	running, err := askState(ctx, daemon)
	if err != nil {
		return nil, err
	}
	if running.Measured != nil {
		flows = running.Measured.Flows
	}
	running.Suspended, running.NoEntrances = nil, nil // a reload ends them
	var unread error
	if t := &cfg.Topology; running.Network.Topology == nil && t.HasSource() && len(t.BGPLS) == 0 {
		var facts backbone.Facts // the reload would bring them
		facts, unread = tracker.ReadOnce(ctx, cfg)
		running.Network.Topology, running.Network.Fresh = facts.Topology, facts.Fresh
	}
	base, err := running.base(ctx, daemon, cfg, flows, "")
	if err != nil {
		return nil, err
	}
	next := base.normal
	after, err := Measure(next, Scenario{})
	if err != nil {
		return nil, err
	}
	d := compare("the daemon reloads", running.State, after)
	d.addInForce(running, cfg.Mode == config.Steer && !running.HeldBack && !next.Config.Unmapped)
	if d.Notes = append(running.notes(cfg, next.Plan), next.Advice(ctx)...); running.Measured != nil {
		d.Notes = append(d.Notes, "the traffic is what the daemon measures now, so a change to the estimates or exporters does not show")
	}
	if unread != nil {
		d.Notes = append(d.Notes, "the links are taken as configured: "+unread.Error())
	}
	if next.Config.Unmapped {
		d.Notes = append(d.Notes, "the configured links do not join the routers, so nothing would be steered until the topology has been learnt")
	}
	return d, nil
}

// live is what the daemon would know after the reload.
func (r *Running) live(cfg *config.Config) problem.Live {
	live := problem.Live{MaxPrefixes: cfg.Steering.MaxPrefixes, Held: r.Held, NoEntrances: r.NoEntrances, Levels: r.Levels, Down: map[*config.Session]bool{}}
	live.Stepped = slices.DeleteFunc(slices.Clone(r.Stepped), func(p netip.Prefix) bool { return !slices.Contains(cfg.Inbound.Prefixes, p) })
	if !r.HeldBack {
		live.InForce = r.State.Plan
	}
	if r.Measured != nil {
		live.IgnoresMED = r.Measured.IgnoreMED
	}
	for _, s := range cfg.Sessions() {
		live.Down[s] = slices.Contains(r.Closed, SessionID{s.Edge, s.Address})
	}
	return live
}

func (r *Running) notes(cfg *config.Config, plan *optimizer.Plan) []string {
	switch {
	case cfg.Mode == config.Steer && r.Mode == config.Observe:
		return []string{fmt.Sprintf("the mode becomes steer: the steered routes of all %d planned prefixes would be announced", plan.SteeredPrefixes())}
	case cfg.Mode == config.Observe && r.Mode == config.Steer:
		return []string{"the mode becomes observe: every steered route would be withdrawn, and plain BGP would route the traffic"}
	case cfg.Mode == config.Observe:
		return []string{"the mode stays observe: only the plan would change, and no route"}
	}
	return nil
}

// fetchRoutes also tells the selector which of the routes are unusable.
func fetchRoutes(ctx context.Context, daemon status.Client, selector *exits.Selector, destinations []netip.Prefix) (*rib.Table, error) {
	type exit struct {
		exits.Place
		is4 bool
	}
	table, sources, unusable := new(rib.Table), map[Feed]*rib.Source{}, map[exit]string{}
	selector.Unusable = func(place exits.Place, is4 bool) string { return unusable[exit{place, is4}] }
	for batch := range slices.Chunk(destinations, RoutesAtOnce) {
		query := url.Values{}
		for _, prefix := range batch {
			query.Add("prefix", prefix.String())
		}
		routes, err := status.Get[[]Route](ctx, daemon, "/api/v1/preview/routes?"+query.Encode())
		if err != nil {
			return nil, err
		}
		for _, r := range *routes {
			if r.Kind == rib.FromRouter && selector.Router(r.Router) == exits.None {
				continue // the reload closes its session
			}
			if sources[r.Feed] == nil {
				sources[r.Feed] = &rib.Source{Kind: r.Kind, Peer: r.Peer, Router: r.Router, BestOnly4: r.BestOnly4, BestOnly6: r.BestOnly6, ID: r.ID}
			}
			r.Attrs.Transitive = string(r.Transitive)
			route := rib.NewRoute(sources[r.Feed], r.PathID, r.Attrs)
			table.Add(r.Prefix, route)
			if place, ok := placeOf(selector, route); ok && r.Unusable != "" {
				unusable[exit{place, r.Prefix.Addr().Is4()}] = r.Unusable
			}
		}
	}
	return table, nil
}
