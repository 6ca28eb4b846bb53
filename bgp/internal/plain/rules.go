package plain

import (
	"context"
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
	name     string
	sessions []netip.Addr
	when     *api.Conditions
	then     *api.Actions
}

// add drops a rule that has no sessions: to GoBGP an empty neighbor set matches everyone.
func add(rules *[]rule, name string, sessions []netip.Addr, when *api.Conditions, then *api.Actions) {
	if len(sessions) > 0 {
		*rules = append(*rules, rule{name, sessions, when, then})
	}
}

func reject() *api.Actions { return &api.Actions{RouteAction: api.RouteAction_REJECT} }

func accept(actions *api.Actions) *api.Actions {
	actions.RouteAction = api.RouteAction_ACCEPT
	return actions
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

// changedSince lists the sessions whose rules differ from before.
func (p *policy) changedSince(old *policy) []netip.Addr {
	return slices.DeleteFunc(p.sessions(), func(addr netip.Addr) bool { return old == nil || sameRules(p.imports, old.imports, addr) })
}

func sameRules(a, b []rule, addr netip.Addr) bool {
	only := func(rules []rule) []rule {
		return slices.DeleteFunc(slices.Clone(rules), func(r rule) bool { return !slices.Contains(r.sessions, addr) })
	}
	return slices.EqualFunc(only(a), only(b), func(x, y rule) bool { return proto.Equal(x.when, y.when) && proto.Equal(x.then, y.then) })
}

func (p *policy) statement(r rule, sessions []string) *api.Statement {
	when := proto.Clone(r.when).(*api.Conditions)
	when.NeighborSet = p.define("sessions", api.MatchSet_ANY, api.DefinedType_NEIGHBOR, sessions...)
	return &api.Statement{Conditions: when, Actions: r.then}
}

// install replaces GoBGP's policy in one step. It exports only to followBest.
func (g *GoBGP) install(ctx context.Context, p *policy) error {
	imports := &api.Policy{Name: "import"}
	for _, r := range p.imports {
		aliases := make([]netip.Addr, len(r.sessions))
		for i, addr := range r.sessions {
			aliases[i] = g.Alias(addr)
		}
		imports.Statements = append(imports.Statements, p.statement(r, texts(aliases)))
	}
	all := rule{when: &api.Conditions{}, then: accept(&api.Actions{})}
	exports := &api.Policy{Name: "export", Statements: []*api.Statement{p.statement(all, []string{bestAlias().String()})}}
	err := g.Server.SetPolicies(ctx, &api.SetPoliciesRequest{
		DefinedSets: slices.Collect(maps.Values(p.sets)), Policies: []*api.Policy{imports, exports},
	})
	for direction, policy := range map[api.PolicyDirection]*api.Policy{api.PolicyDirection_IMPORT: imports, api.PolicyDirection_EXPORT: exports} {
		if err == nil {
			err = g.Server.SetPolicyAssignment(ctx, &api.SetPolicyAssignmentRequest{Assignment: &api.PolicyAssignment{
				Name: "global", Direction: direction, Policies: []*api.Policy{{Name: policy.GetName()}}, DefaultAction: api.RouteAction_REJECT,
			}})
		}
	}
	return err
}
