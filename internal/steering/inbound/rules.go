package inbound

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// SpareTags is the room in an UPDATE, counted in tags, that a step's prepends and communities may take. A route that
// outgrew its UPDATE would be withheld.
const SpareTags = 16

// Route is a prefix with the real route that its steered route copies. The controller and the guard both ask it what
// may be marked, so they cannot disagree.
type Route struct {
	Snapshot   *learnt.Snapshot
	Prefix     netip.Prefix
	Assessment *exits.Assessment
	Real       *exits.Candidate
}

func (r *Route) reaches(n *config.Neighbor, s *config.Session) bool {
	return r.Snapshot.Reaches(r.Prefix, r.Real, n, s)
}

// obstacle says why a session that is sent the route would not carry out a step, or returns "".
func (r *Route) obstacle(s *config.Session) string {
	v := r.Snapshot
	router := v.Config().Edges[v.Edge(s.Edge)].Router
	switch {
	case r.Assessment.HasFixedMED(&v.Selector, s):
		return fmt.Sprintf("the prefix is originated on router %s, which prefers its own route to a steered one", router)
	case s.Speaker == config.SpeakerMppfd || v.Policies.Steps[s.ID]:
		return ""
	case v.Policies.State(router) == learnt.UnknownPolicy:
		return fmt.Sprintf("router %s shows no fingerprint, so its policy may lack the steps: load what `mppfd policy` prints", router)
	}
	return fmt.Sprintf("the policy of router %s lacks the steps: load what `mppfd policy` prints", router)
}

// open lists the edges by which a provider is known to be able to take all traffic to the prefix.
func (r *Route) open(n *config.Neighbor) (edges []string) {
	v := r.Snapshot
	for i := range n.Sessions {
		s := &n.Sessions[i]
		edge := v.Edge(s.Edge)
		if v.ProvidersUp[s.ID] && r.reaches(n, s) && !v.Drained(edge) && !v.Config().Edges[edge].Down && !v.Config().Routers[v.RouterOf(edge)].Gone &&
			!slices.Contains(edges, s.Edge) {
			edges = append(edges, s.Edge)
		}
	}
	return edges
}

// Tags returns those that carry out a prefix's marks, in so many at most. The earlier marks go first, for as long as
// another provider still gets the prefix plain.
func (r *Route) Tags(marks []steps.Mark, most int) (list []tag.Tag) {
	cfg, attrs, marked := r.Snapshot.Config(), r.Real.Route.Attrs(), map[string]bool{}
	if most = min(most, exits.TagRoom(&attrs)-SpareTags); !r.Snapshot.MayStep(r.Prefix) {
		return nil
	}
	for _, m := range marks {
		h := r.Snapshot.Neighbor(m.Neighbor)
		if h == exits.None {
			continue
		}
		// A mark may be older than a reload, or a primary's.
		n := &cfg.Neighbors[h]
		if m.Step < 1 || m.Step > len(n.InboundSteps) || n.InboundSteps[m.Step-1].String() != m.Action || marked[n.Name] ||
			!slices.ContainsFunc(cfg.Neighbors, func(other config.Neighbor) bool {
				return other.Name != n.Name && !marked[other.Name] && len(r.open(&other)) > 0
			}) {
			continue
		}
		var tags []tag.Tag
		for i := range n.Sessions {
			if s := &n.Sessions[i]; r.reaches(n, s) && r.obstacle(s) == "" {
				tags = append(tags, tag.Of(cfg).Step(s.StepCode(m.Step)))
			}
		}
		if len(tags) > 0 && len(list)+len(tags) <= most {
			list, marked[n.Name] = append(list, tags...), true
		}
	}
	return list
}

// realRoute picks one that could be copied, or else says why there is none.
func realRoute(v *learnt.Snapshot, prefix netip.Prefix, a *exits.Assessment) (_ *exits.Candidate, obstacle string) {
	all := slices.Concat(a.Origins, a.Candidates)
	i := slices.IndexFunc(all, func(c exits.Candidate) bool { return c.Ineligible == "" })
	switch {
	case !a.Learnt:
		return nil, "mppfd hears no route to exactly this prefix"
	case a.Unsteered != "" || len(all) == 0:
		return nil, "the prefix is not steered: " + cmp.Or(a.Unsteered, exits.Unconfigured)
	case i < 0:
		return nil, "the prefix is not steered: " + all[0].Ineligible
	case all[i].Role != config.Customer:
		return nil, "the prefix is neither this AS's own nor a customer's"
	case v.Config().Optimizer.Algorithm == "bgp":
		obstacle = "optimizer.algorithm is bgp, which steers nothing"
	}
	return &all[i], cmp.Or(obstacle, v.Blocked(prefix.Addr().Is4()))
}

// offer describes the prefix toward a neighbor, given the tags that its steered route has now. Real may be nil.
func (r *Route) offer(n *config.Neighbor, announced []tag.Tag) steps.Offer {
	v := r.Snapshot
	o, family, drained := steps.Offer{Neighbor: n.Name, Obstacles: map[string]string{}}, 0, 0
	for _, step := range n.InboundSteps {
		o.Actions = append(o.Actions, step.String())
	}
	for i := range n.Sessions {
		s := &n.Sessions[i]
		if s.Address.Is4() != r.Prefix.Addr().Is4() {
			continue
		}
		if family++; v.Drained(v.Edge(s.Edge)) {
			drained++
		}
		for step := 1; step <= len(o.Actions); step++ {
			if slices.Contains(announced, tag.Of(v.Config()).Step(s.StepCode(step))) {
				o.Announced = step
			}
		}
		if r.Real == nil || len(o.Actions) == 0 || !r.reaches(n, s) {
			continue
		}
		if obstacle := r.obstacle(s); obstacle != "" {
			o.Obstacles[s.Edge] = obstacle
		} else if !slices.Contains(o.Edges, s.Edge) {
			o.Edges = append(o.Edges, s.Edge)
		}
	}
	if r.Real != nil {
		o.Open = r.open(n)
	}
	pins := v.Config().Inbound.Pins
	if family > 0 && drained == family && len(o.Actions) > 0 {
		o.Fixed, o.FixedStep = steps.Drain, len(o.Actions)
	} else if i := slices.IndexFunc(pins, func(p config.InboundPin) bool { return p.Prefix == r.Prefix && p.Neighbor == n.Name }); i >= 0 {
		o.Fixed, o.FixedStep = steps.Pinned, pins[i].Step
	}
	return o
}
