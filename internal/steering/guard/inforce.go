package guard

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/steering/tag"
	"github.com/mppfd/mppfd/optimizer"
)

// InForce is where the announced routes lead traffic, whatever the plan says.
type InForce struct {
	Version uint64
	// Held has a set for each prefix that routers follow now. Meant leaves out the members that are on their way out.
	// Both have the form of selective's plans, with only the entrances and LSPs that the routes ask for.
	Held, Meant *optimizer.Plan
	// Of is the plan that every set is of, with all its members and entrances, or nil.
	Of *optimizer.Plan
	// Unbound says that some flow follows the IGP, though its plan gives it an LSP.
	Unbound bool
	Last    Withdrawal
}

// Withdrawal is why the guard took routes back by itself.
type Withdrawal struct {
	Reason string
	// Version is the one that followed from it.
	Version uint64
}

func (g *Guard) noteWithdrawal(reason string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.last = Withdrawal{reason, g.version.Load()}
}

// Version changes whenever InForce would.
func (g *Guard) Version() uint64 { return g.version.Load() }

// Churn adds up the traffic of each prefix whose routes have changed. It may wrap.
func (g *Guard) Churn() uint64 { return g.churn.Load() }

// Installing reports whether a plan is on its way to the speaker.
func (g *Guard) Installing() bool { return g.installing.Load() > 0 }

// Follows reports whether the routes are just those of a plan that steers so many prefixes.
func (f *InForce) Follows(plan *optimizer.Plan, prefixes int) bool {
	return len(f.Held.Prefixes) == prefixes && (f.Of == plan || prefixes == 0)
}

// Lacks reports whether plain BGP routes a prefix.
func (f *InForce) Lacks(prefix netip.Prefix) bool {
	_, found := slices.BinarySearchFunc(f.Held.Prefixes, prefix, func(p optimizer.Placement, q netip.Prefix) int { return p.Prefix.Compare(q) })
	return !found
}

// Exits returns the edges that routers may use for each prefix that is steered to any, and is not being handed back.
func (f *InForce) Exits() map[netip.Prefix][]string {
	all := make(map[netip.Prefix][]string, len(f.Meant.Prefixes))
	for _, p := range f.Meant.Prefixes {
		if len(p.Exits) > 0 {
			all[p.Prefix] = p.Exits
		}
	}
	for _, p := range f.Held.Prefixes {
		if all[p.Prefix] != nil {
			all[p.Prefix] = p.Exits
		}
	}
	return all
}

// InForce takes time for each steered flow after a change, but holds the guard up only for a copy of its list.
// Its plans must not be changed.
func (g *Guard) InForce() *InForce {
	g.looking.Lock()
	defer g.looking.Unlock()
	if g.inForce == nil || g.inForce.Version != g.version.Load() {
		g.inForce = g.gatherInForce()
	}
	f := *g.inForce
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.last.Version <= f.Version {
		f.Last = g.last // it is noted after its version
	}
	return &f
}

func (g *Guard) gatherInForce() *InForce {
	g.mu.Lock()
	all := maps.Clone(g.steered)
	f := &InForce{Version: g.version.Load(), Last: g.last}
	g.mu.Unlock()
	empty := func() *optimizer.Plan {
		return &optimizer.Plan{Algorithm: optimizer.Selective, Prefixes: make([]optimizer.Placement, 0, len(all))}
	}
	f.Held, f.Meant = empty(), empty()
	whole := true
	for _, prefix := range slices.SortedFunc(maps.Keys(all), netip.Prefix.Compare) {
		s := all[prefix]
		held := s.placement(prefix, member.followed)
		if size(held) == 0 {
			continue
		}
		meant := held
		if slices.ContainsFunc(s.members, func(m member) bool { return m.leaving != 0 }) {
			meant = s.placement(prefix, func(m member) bool { return m.leaving == 0 })
		}
		held.Flows = s.flows(&f.Unbound)
		if f.Held.Prefixes, meant.Flows = append(f.Held.Prefixes, held), s.intent.flows; size(meant) > 0 {
			f.Meant.Prefixes = append(f.Meant.Prefixes, meant)
		}
		f.Of = cmp.Or(f.Of, s.intent.plan)
		whole = whole && f.Of == s.intent.plan && size(held) == size(meant) && size(meant) == len(s.intent.exits) && len(held.Flows) == len(meant.Flows)
	}
	if !whole {
		f.Of = nil
	}
	return f
}

// followed reports whether any router still prefers a member to plain BGP.
func (m member) followed() bool { return m.leaving == 0 || m.stage < everywhere }

func size(p optimizer.Placement) int { return len(p.Exits) + len(p.ExitRouters) }

func (s steered) forwardsAs(other steered) bool {
	return slices.EqualFunc(s.members, other.members, func(a, b member) bool {
		return a.isAt(b) && a.followed() == b.followed() && (a.leaving == 0) == (b.leaving == 0)
	}) && (len(s.members) == 0 || s.intent.plan == other.intent.plan && slices.Equal(s.flowTags, other.flowTags))
}

func (s steered) placement(prefix netip.Prefix, wanted func(member) bool) optimizer.Placement {
	p := optimizer.Placement{Prefix: prefix, Steered: new(true), Why: s.intent.why}
	for _, m := range s.members {
		switch {
		case !wanted(m):
		case m.router != "":
			p.ExitRouters = append(p.ExitRouters, m.router)
		default:
			p.Exits = append(p.Exits, m.edge)
		}
	}
	slices.Sort(p.Exits)
	slices.Sort(p.ExitRouters)
	return p
}

// flows returns the planned flows without those whose entrance the routes had no room for. One that no route binds to its LSP has only its first router.
func (s steered) flows(unbound *bool) []optimizer.PlacedFlow {
	lacksLSP := func(f optimizer.PlacedFlow) bool {
		return len(f.Path) > 1 && !s.intent.plan.IGPPaths && !s.binds(f.Path[0], f.Path[len(f.Path)-1])
	}
	if s.cutTags == 0 && !slices.ContainsFunc(s.intent.flows, lacksLSP) {
		return s.intent.flows
	}
	flows := slices.DeleteFunc(slices.Clone(s.intent.flows), func(f optimizer.PlacedFlow) bool { return s.cutTags > 0 && !s.recommends(&f) })
	for i := range flows {
		if f := &flows[i]; lacksLSP(*f) {
			f.Path, f.Links, *unbound = f.Path[:1:1], nil, true
		}
	}
	return flows
}

func (s steered) recommends(f *optimizer.PlacedFlow) bool {
	cfg, h := s.snapshot.Config(), s.snapshot.Neighbor(f.Neighbor)
	if h == exits.None || f.Assumed {
		return true
	}
	for _, session := range cfg.Neighbors[h].Sessions {
		if session.Edge == f.Ingress && slices.Contains(s.flowTags, flowTag{Tag: tag.Of(cfg).Entrance(session.ID)}) {
			return true
		}
	}
	return false
}

func (s steered) binds(head, tail string) bool {
	cfg, router := s.snapshot.Config(), s.snapshot.Router(head)
	switch {
	case cfg.LSP.Directory == "" || router == exits.None:
		return false
	case slices.Contains(cfg.LSP.Formats, "linux"): // its files bind the prefixes
		return slices.ContainsFunc(s.intent.colors, func(b binding) bool { return b.head == head && b.tail == tail })
	}
	return slices.ContainsFunc(s.flowTags, func(t flowTag) bool { return t.tail == tail && t.Value == cfg.Routers[router].Number() })
}
