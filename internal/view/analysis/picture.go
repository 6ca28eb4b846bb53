package analysis

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/steering/guard"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

// View names one of the three routings.
type View string

// The views.
const (
	InForce View = "in_force"
	Planned View = "plan"
	Plain   View = "bgp"
)

// Picture is the one source of every figure that is shown: the latest plan, what is in force, and plain BGP. It does not change.
type Picture struct {
	*Analysis
	// InForce is nil offline. It has no Reason, which only the daemon knows.
	InForce *status.InForce
	// Departure says how the routes depart from the plan, if that is known.
	Departure string
	// Usage is nil, and Fault says why, while the loads are not known.
	Usage *utilization.Loads
	Fault error

	// facts has the routes and traffic that what is in force and plain BGP are worked out for. They may be newer than the plan's.
	facts *Analysis
	now   *Routing
	// bound says that routes follow LSPs.
	bound bool
	// routes is the guard's version of what is in force.
	routes uint64
}

// Offline returns the picture of a plan that no router has.
func Offline(s *Analysis) *Picture {
	p := &Picture{Analysis: s, facts: s, now: s.planned}
	p.Usage, p.Fault = s.loads()
	return p
}

// NewPicture works out what follows from the announced routes. If the routes or the traffic have changed since the
// plan was made, newer has them, and otherwise it is nil.
func NewPicture(s *Analysis, announced *guard.InForce, newer *planning.Planned) *Picture {
	p := Offline(s)
	p.routes = announced.Version
	p.InForce = &status.InForce{Routing: status.PartOfPlan, Prefixes: len(announced.Held.Prefixes)}
	p.bound = p.InForce.Prefixes > 0 && s.Config.LSP.Directory != ""
	whole := announced.Follows(s.Plan, s.count())
	if whole && announced.Unbound && s.NeedsLSPs() {
		whole, p.Departure = false, "traffic follows the IGP where the plan has LSPs"
	}
	switch {
	case whole && s.Enforced && s.Waiting == nil:
		p.InForce.Routing = status.WholePlan
	case p.InForce.Prefixes == 0:
		p.InForce.Routing = status.PlainBGP
	}
	if p.Fault != nil {
		if !whole { // a standby knows only the ways of the prefixes that it steers
			part := &optimizer.Plan{Algorithm: s.Plan.Algorithm, Prefixes: slices.Clone(s.Plan.Prefixes)}
			part.Prefixes = slices.DeleteFunc(part.Prefixes, func(p optimizer.Placement) bool { return announced.Lacks(p.Prefix) })
			p.now = newRouting(s.Config, nil, part)
		}
		return p
	}
	planned, inForce := p.Usage, p.Usage
	switch {
	case newer == nil && p.InForce.Prefixes == 0:
		p.now, inForce = s.plain, plainLoads(planned)
	case newer != nil || !whole:
		if p.facts, p.Fault = follow(cmp.Or(newer, s.Planned), announced.Held); p.Fault == nil {
			inForce, p.Fault = p.facts.loads()
		}
		if p.Fault != nil {
			p.facts, p.Usage = s, nil
			return p
		}
		p.now = p.facts.planned
	}
	p.Usage = &utilization.Loads{Edges: combine(planned.Edges, inForce.Edges), Links: combine(planned.Links, inForce.Links)}
	all := p.Usage.All()
	p.InForce.Load = &status.LoadInForce{
		Strain: utilization.Sum(utilization.Now(all)), Cost: inForce.Cost, WideCost: inForce.WideCost,
		Plain: utilization.Sum(utilization.Unsteered(all)), PlainCost: inForce.PlainCost, WidePlainCost: inForce.WidePlainCost,
		Edges: utilization.FullestNow(p.Usage.Edges, shown), Links: utilization.FullestNow(p.Usage.Links, shown),
	}
	return p
}

func plainLoads(l *utilization.Loads) *utilization.Loads {
	plain := *l
	plain.Edges, plain.Links, plain.Cost, plain.WideCost = utilization.Unsteered(l.Edges), utilization.Unsteered(l.Links), l.PlainCost, l.WidePlainCost
	return &plain
}

// follow sends a problem's traffic by the routes that routers hold. They follow one whether or not a plan may use its exit.
func follow(posed *planning.Planned, held *optimizer.Plan) (*Analysis, error) {
	p, why := *posed.Problem, make(map[netip.Prefix]*optimizer.Why, len(held.Prefixes))
	for _, placement := range held.Prefixes {
		why[placement.Prefix] = placement.Why
	}
	p.Prefixes = slices.Clone(p.Prefixes)
	for k := range p.Prefixes {
		prefix := &p.Prefixes[k]
		if _, steered := why[prefix.Prefix]; steered {
			prefix.Unsteered, prefix.Exits = "", slices.Clone(prefix.Exits)
			for j := range prefix.Exits {
				prefix.Exits[j].Ineligible = ""
			}
		}
	}
	plan, err := optimizer.Follow(&p, held)
	if err != nil {
		return nil, err
	}
	for i := range plan.Prefixes {
		plan.Prefixes[i].Why = why[plan.Prefixes[i].Prefix] // only selective has one
	}
	return New(&planning.Planned{Config: posed.Config, Problem: &p, Plan: plan, Correction: posed.Correction, Estimates: posed.Estimates}, nil), nil
}

// combine gives the edges or links that are there now their three loads. One that is newer than the plan has none under that.
func combine(planned, inForce []utilization.Usage) []utilization.Usage {
	byName := make(map[[2]string]*utilization.Usage, len(planned))
	for i, u := range planned {
		byName[[2]string{u.Name, u.Direction}] = &planned[i]
	}
	all := slices.Clone(inForce)
	for i := range all {
		u := &all[i]
		under := cmp.Or(byName[[2]string{u.Name, u.Direction}], new(utilization.Usage))
		u.InForce, u.Load, u.Unplaced = &inForce[i].Load, under.Load, under.Unplaced
	}
	return all
}

// Describes reports whether both the plan and the loads are for a configuration.
func (s *Picture) Describes(cfg *config.Config) bool {
	return s.Config.AsWritten() == cfg.AsWritten() && s.facts.Config.AsWritten() == cfg.AsWritten()
}

// Routing returns one of the three. Offline, the plan stands for what is in force.
func (s *Picture) Routing(view View) *Routing {
	switch view {
	case InForce:
		return s.now
	case Plain:
		return s.facts.plain
	}
	return s.planned
}

// LSPsOf lists those that carry traffic in a view.
func (s *Picture) LSPsOf(view View) []lsp.LSP {
	if view == Plain || view == InForce && s.InForce != nil && !s.bound {
		return nil
	}
	return s.LSPs.LSPs
}

// Heaviest returns the prefixes of a subject in a view, or nil if there is no such thing.
func (s *Picture) Heaviest(view View, subject Subject) *Heaviest {
	if subject.Kind != "lsp" {
		return s.Routing(view).Heaviest()[subject]
	}
	i := slices.IndexFunc(s.LSPs.LSPs, func(l lsp.LSP) bool { return l.Name == subject.Name })
	switch {
	case i < 0:
		return nil
	case s.LSPsOf(view) == nil:
		return new(Heaviest)
	}
	return &Heaviest{s.Routing(view).onLSP(&s.LSPs.LSPs[i])}
}
