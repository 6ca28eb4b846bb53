package plain

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	api "github.com/osrg/gobgp/v3/api"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/community"
	"github.com/mppfd/mppfd/internal/routes/filter"
)

// Listing is mppfd's policy as the CLI shows it: GoBGP's own rules, with real addresses, and in the same form those
// that package bgp applies by itself. Whatever no statement accepts is rejected.
type Listing struct {
	Import, Export *api.Policy
	Sets           []*api.DefinedSet
}

// List returns the statements for one session, or all if the address is not valid.
func List(cfg *config.Config, session netip.Addr) *Listing {
	p := newPolicy(cfg)
	l := &Listing{Import: p.list("import", p.listedImports(), session), Export: p.list("export", slices.Concat(p.toRouters(), p.toNeighbors()), session)}
	for _, name := range slices.Sorted(maps.Keys(p.sets)) {
		l.Sets = append(l.Sets, p.sets[name])
	}
	return l
}

func (p *policy) list(name string, rules []rule, session netip.Addr) *api.Policy {
	listed := &api.Policy{Name: name}
	for i, r := range rules {
		if session.IsValid() && !slices.Contains(r.sessions, session) {
			continue
		}
		var hosts []netip.Prefix
		for _, addr := range r.sessions {
			hosts = append(hosts, netip.PrefixFrom(addr, addr.BitLen()))
		}
		s := p.statement(r, texts(hosts))
		if s.Name = fmt.Sprintf("%s-%d-%s", name, i+1, r.name); s.GetConditions().GetRpkiResult() == 0 {
			s.Conditions.RpkiResult = -1 // to the CLI, 0 is a condition
		}
		listed.Statements = append(listed.Statements, s)
	}
	return listed
}

// listedImports puts the changes of communities before the rules that accept a neighbor's route.
func (p *policy) listedImports() (rules []rule) {
	if len(p.neighbors) == 0 {
		add(&rules, "from-router", p.routers, &api.Conditions{}, accept(&api.Actions{}))
		return rules
	}
	rules = slices.Clone(p.imports[:p.accepting])
	p.each(&rules, "foreign-black-hole", func(s heldSession) (*api.Conditions, *api.Actions) {
		if s.Role == config.Customer {
			return nil, nil
		}
		return &api.Conditions{}, changes(api.CommunityAction_REMOVE, community.Blackhole())
	})
	p.changeCommunities(&rules, func(s heldSession) *filter.Direction { return &s.In })
	for _, r := range p.imports[p.accepting:] {
		if hop := p.filters[r.sessions[0]].DiscardHop(r.sessions[0]); r.name == blackHoleRule {
			r.then.Nexthop, r.then.Community = &api.NexthopAction{Address: hop.String()}, changes(api.CommunityAction_ADD, community.NoExport()).GetCommunity()
		}
		rules = append(rules, r)
	}
	return rules
}

func (p *policy) changeCommunities(rules *[]rule, direction func(heldSession) *filter.Direction) {
	change := func(kind api.CommunityAction_Type, list []community.Pattern) (*api.Conditions, *api.Actions) {
		if len(list) == 0 {
			return nil, nil
		}
		return &api.Conditions{}, changes(kind, list...)
	}
	p.each(rules, "remove-communities", func(s heldSession) (*api.Conditions, *api.Actions) {
		return change(api.CommunityAction_REMOVE, direction(s).Remove)
	})
	p.each(rules, "add-communities", func(s heldSession) (*api.Conditions, *api.Actions) {
		return change(api.CommunityAction_ADD, direction(s).Add)
	})
}

func byKind(list []community.Pattern) (standard, large []community.Pattern) {
	for _, p := range list {
		if p.Large() {
			large = append(large, p)
		} else {
			standard = append(standard, p)
		}
	}
	return standard, large
}

func changes(kind api.CommunityAction_Type, list ...community.Pattern) *api.Actions {
	actions := &api.Actions{}
	standard, large := byKind(list)
	if len(standard) > 0 {
		actions.Community = &api.CommunityAction{Type: kind, Communities: texts(standard)}
	}
	if len(large) > 0 {
		actions.LargeCommunity = &api.CommunityAction{Type: kind, Communities: texts(large)}
	}
	return actions
}

func (p *policy) toRouters() (rules []rule) {
	stale := community.Pattern{65535, 6}
	add(&rules, "no-advertise", p.sessions(), &api.Conditions{CommunitySet: p.communities("no-advertise", api.MatchSet_ANY, community.NoAdvertise(), stale)}, reject())
	add(&rules, "no-reflection", p.routers, &api.Conditions{RouteType: api.Conditions_ROUTE_TYPE_INTERNAL}, reject())
	add(&rules, "to-router", p.routers, &api.Conditions{}, accept(&api.Actions{}))
	return rules
}

func (p *policy) toNeighbors() (rules []rule) {
	if len(p.neighbors) == 0 {
		return nil
	}
	out, subconfed := &rules, community.Pattern{65535, 65283}
	add(out, "no-export", p.neighbors, &api.Conditions{CommunitySet: p.communities("no-export", api.MatchSet_ANY, community.NoExport(), subconfed)}, reject())
	add(out, "black-hole", p.neighbors, &api.Conditions{
		CommunitySet: p.communities("blackhole", api.MatchSet_ANY, community.Blackhole()), AsPathSet: p.emptyPath(api.MatchSet_INVERT),
	}, reject())
	p.rejectEach(out, "no-transit", func(s heldSession) *api.Conditions {
		if s.Role == config.Customer {
			return nil
		}
		roles := []string{p.tags.Own().String(), p.tags.Role(config.Customer.Code()).String()}
		return &api.Conditions{LargeCommunitySet: p.define("own-or-customers", api.MatchSet_INVERT, api.DefinedType_LARGE_COMMUNITY, roles...)}
	})
	p.rejectEach(out, "only-to-customer", func(s heldSession) *api.Conditions {
		if s.Role == config.Customer {
			return nil
		}
		return &api.Conditions{ExtCommunitySet: p.marked(api.MatchSet_ANY, hasOTC)}
	})
	p.rejectEach(out, "loop", func(s heldSession) *api.Conditions {
		return onPath(p.asPath("their-as", api.MatchSet_ANY, "_%d_", s.ASN))
	})
	p.rejectOddPaths(out, p.cfg.BGP.MaxASPathLength-1)
	p.rejectOddLengths(out)
	p.rejectRefused(out, func(s heldSession) *filter.Direction { return &s.Out })
	p.rejectEach(out, "not-own", func(s heldSession) *api.Conditions {
		when := p.outside(s.Own, s.Address)
		if when != nil {
			when.AsPathSet = p.emptyPath(api.MatchSet_ANY)
		}
		return when
	})
	p.matchCommunities(out)
	p.changeCommunities(out, func(s heldSession) *filter.Direction { return &s.Out })
	p.each(out, "graceful-shutdown", func(s heldSession) (*api.Conditions, *api.Actions) {
		if !filter.Drained(p.cfg, s.Session) {
			return nil, nil
		}
		return &api.Conditions{}, changes(api.CommunityAction_ADD, community.GracefulShutdown())
	})
	p.each(out, "to-neighbor", func(s heldSession) (*api.Conditions, *api.Actions) {
		return &api.Conditions{}, accept(&api.Actions{
			Nexthop: &api.NexthopAction{Address: s.NextHop.String()}, LargeCommunity: &api.CommunityAction{Type: api.CommunityAction_REMOVE, Communities: []string{p.tags.Pattern()}},
		})
	})
	return rules
}

func (p *policy) matchCommunities(rules *[]rule) {
	on := func(name string, match api.MatchSet_Type, standard, large []community.Pattern) *api.Conditions {
		if len(standard)+len(large) == 0 {
			return nil
		}
		return &api.Conditions{CommunitySet: p.communities(name, match, standard...), LargeCommunitySet: p.communities(name, match, large...)}
	}
	p.rejectEach(rules, "only-communities", func(s heldSession) *api.Conditions {
		standard, large := byKind(s.Only)
		return on("only", api.MatchSet_INVERT, standard, large)
	})
	p.rejectEach(rules, "never-communities", func(s heldSession) *api.Conditions {
		standard, _ := byKind(s.Never)
		return on("never", api.MatchSet_ANY, standard, nil)
	})
	p.rejectEach(rules, "never-communities", func(s heldSession) *api.Conditions {
		_, large := byKind(s.Never)
		return on("never", api.MatchSet_ANY, nil, large)
	})
}
