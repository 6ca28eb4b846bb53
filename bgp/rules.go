package bgp

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	api "github.com/osrg/gobgp/v3/api"
	"google.golang.org/protobuf/proto"

	"github.com/mppfd/mppfd/internal/steering/tag"
)

// rule is a GoBGP statement for some sessions. One without a verdict goes on to the next.
type rule struct {
	sessions []netip.Addr
	when     *api.Conditions
	then     *api.Actions
}

// add drops a rule that has no sessions: to GoBGP an empty neighbor set matches everyone.
func add(rules *[]rule, sessions []netip.Addr, when *api.Conditions, then *api.Actions) {
	if len(sessions) > 0 {
		*rules = append(*rules, rule{sessions, when, then})
	}
}

func reject() *api.Actions { return &api.Actions{RouteAction: api.RouteAction_REJECT} }

func accept(actions *api.Actions) *api.Actions {
	actions.RouteAction = api.RouteAction_ACCEPT
	return actions
}

// withdraw is a reject that a soft reset passes on. GoBGP's soft reset skips rejected routes, and
// so leaves them with the neighbor; but it turns LLGR_STALE routes into withdrawals for a session
// without that capability, as all of ours are.
func withdraw() *api.Actions {
	return accept(&api.Actions{Community: &api.CommunityAction{Type: api.CommunityAction_ADD, Communities: []string{"65535:6"}}})
}

func attach(tags ...tag.Tag) *api.CommunityAction {
	return &api.CommunityAction{Type: api.CommunityAction_ADD, Communities: texts(tags)}
}

func texts[T fmt.Stringer](values []T) []string {
	list := make([]string, len(values))
	for i, value := range values {
		list[i] = value.String()
	}
	return list
}

// define names a set by its content, so that equal rules mean equal behaviour.
func (p *policy) define(match api.MatchSet_Type, set *api.DefinedSet) *api.MatchSet {
	content, _ := proto.MarshalOptions{Deterministic: true}.Marshal(set) // it holds only ASCII and numbers
	set.Name = fmt.Sprintf("%s-%.8x", set.GetDefinedType(), sha256.Sum256(content))
	p.sets[set.GetName()] = set
	return &api.MatchSet{Type: match, Name: set.GetName()}
}

func (p *policy) asPath(match api.MatchSet_Type, pattern string, asn uint32) *api.MatchSet {
	return p.define(match, &api.DefinedSet{DefinedType: api.DefinedType_AS_PATH, List: []string{fmt.Sprintf(pattern, asn)}})
}

func (p *policy) community(pattern string) *api.MatchSet {
	return p.define(api.MatchSet_ANY, &api.DefinedSet{DefinedType: api.DefinedType_COMMUNITY, List: []string{pattern}})
}

func (p *policy) tagged(match api.MatchSet_Type, tags ...tag.Tag) *api.MatchSet {
	return p.define(match, &api.DefinedSet{DefinedType: api.DefinedType_LARGE_COMMUNITY, List: texts(tags)})
}

// notIn matches only routes of the prefixes' own family.
func (p *policy) notIn(prefixes ...*api.Prefix) *api.MatchSet {
	return p.define(api.MatchSet_INVERT, &api.DefinedSet{DefinedType: api.DefinedType_PREFIX, Prefixes: prefixes})
}

// changedSince lists the sessions whose import rules differ from before, and whose export rules do.
func (p *policy) changedSince(old *policy) (imports, exports []netip.Addr) {
	if old == nil {
		return nil, nil
	}
	for _, addr := range slices.Concat(p.routers, p.neighbors) {
		if !sameRules(p.imports, old.imports, addr) {
			imports = append(imports, addr)
		}
		if !sameRules(p.exports, old.exports, addr) {
			exports = append(exports, addr)
		}
	}
	return imports, exports
}

func sameRules(a, b []rule, addr netip.Addr) bool {
	only := func(rules []rule) []rule {
		return slices.DeleteFunc(slices.Clone(rules), func(r rule) bool { return !slices.Contains(r.sessions, addr) })
	}
	return slices.EqualFunc(only(a), only(b), func(x, y rule) bool { return proto.Equal(x.when, y.when) && proto.Equal(x.then, y.then) })
}

func (p *policy) statements(name string, rules []rule, withdrawRejected bool) *api.Policy {
	out := &api.Policy{Name: name}
	for _, r := range rules {
		when, then := proto.Clone(r.when).(*api.Conditions), r.then
		when.NeighborSet = p.define(api.MatchSet_ANY, &api.DefinedSet{DefinedType: api.DefinedType_NEIGHBOR, List: texts(r.sessions)})
		if withdrawRejected && then.GetRouteAction() == api.RouteAction_REJECT {
			then = withdraw()
		}
		out.Statements = append(out.Statements, &api.Statement{Conditions: when, Actions: then})
	}
	return out
}

// install replaces GoBGP's policy in one step.
func (s *Speaker) install(ctx context.Context, p *policy, withdrawRejected bool) error {
	imports, exports := p.statements("import", p.imports, false), p.statements("export", p.exports, withdrawRejected)
	// Steered routes pass the import policy too.
	imports.Statements = slices.Insert(imports.Statements, 0, &api.Statement{
		Conditions: &api.Conditions{RouteType: api.Conditions_ROUTE_TYPE_LOCAL}, Actions: accept(&api.Actions{}),
	})
	err := s.server.SetPolicies(ctx, &api.SetPoliciesRequest{
		DefinedSets: slices.Collect(maps.Values(p.sets)), Policies: []*api.Policy{imports, exports},
	})
	for direction, policy := range map[api.PolicyDirection]*api.Policy{api.PolicyDirection_IMPORT: imports, api.PolicyDirection_EXPORT: exports} {
		if err == nil {
			err = s.server.SetPolicyAssignment(ctx, &api.SetPolicyAssignmentRequest{Assignment: &api.PolicyAssignment{
				Name: "global", Direction: direction, Policies: []*api.Policy{{Name: policy.GetName()}}, DefaultAction: api.RouteAction_REJECT,
			}})
		}
	}
	return err
}
