package analysis

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"sync"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/optimizer"
)

// Routing is one way for all traffic to go: as is in force, as a plan has it, or as plain BGP would. Each part is
// worked out when it is first asked for.
type Routing struct {
	cfg      *config.Config
	index    func() *index
	prefixes func() []Prefix
	// breakdown returns nil on a standby.
	breakdown func() *optimizer.Breakdown
	heaviest  func() map[Subject]*Heaviest
}

// newRouting takes a nil plan for plain BGP.
func newRouting(cfg *config.Config, p *optimizer.Problem, plan *optimizer.Plan) *Routing {
	r := &Routing{cfg: cfg}
	r.index = sync.OnceValue(func() *index {
		if plan == nil {
			return newIndex(plainPlan(p))
		}
		return newIndex(plan)
	})
	r.prefixes = sync.OnceValue(func() []Prefix { return r.index().list(plan != nil) })
	r.breakdown = sync.OnceValue(func() (b *optimizer.Breakdown) {
		if p != nil {
			b, _ = optimizer.NewBreakdown(p, plan) // the status warns of an error
		}
		return b
	})
	r.heaviest = sync.OnceValue(r.findHeaviest)
	return r
}

// plainPlan is empty where there is no problem. One that has been planned can be left unsteered too.
func plainPlan(p *optimizer.Problem) *optimizer.Plan {
	if p != nil {
		if plan, err := optimizer.Solve(context.Background(), p, optimizer.Options{Algorithm: optimizer.BGP}); err == nil {
			return plan
		}
	}
	return new(optimizer.Plan)
}

// Prefixes lists those that have traffic, heaviest first. Callers share the slice.
func (r *Routing) Prefixes() []Prefix { return r.prefixes() }

// Flows returns what becomes of the traffic to a prefix.
func (r *Routing) Flows(prefix netip.Prefix) Flows { return r.index().byPrefix[prefix] }

// Choice is an exit with the routers that use it.
type Choice struct {
	Exit    string   `json:"exit"`
	Routers []string `json:"routers"`
}

// Choices says which router uses which exit for a prefix that has traffic. Those that only switch labels use none.
func (r *Routing) Choices(prefix netip.Prefix) (list []Choice) {
	if r.breakdown() == nil {
		return nil
	}
	for _, c := range r.breakdown().Choices(prefix) {
		choice := Choice{Exit: cmp.Or(c.Egress, "router "+c.EgressRouter)}
		for _, i := range c.Routers {
			if router := &r.cfg.Routers[i]; !router.NoBGP {
				choice.Routers = append(choice.Routers, router.Name)
			}
		}
		if choice.Routers != nil {
			list = append(list, choice)
		}
	}
	slices.SortStableFunc(list, func(a, b Choice) int { return len(b.Routers) - len(a.Routers) })
	return list
}
