package cli

import (
	"net/netip"

	api "github.com/osrg/gobgp/v3/api"

	"github.com/mppfd/mppfd/bgp/internal/plain"
)

// listing returns the policy for one session, or for all if the address is not valid.
func (s *service) listing(session netip.Addr) *plain.Listing {
	cfg, _ := s.speaker.InForce()
	return plain.List(cfg, session)
}

// sendNamed sends the items that have a name, or all for none.
func sendNamed[Item interface{ GetName() string }](items []Item, name string, send func(Item) error) error {
	for _, item := range items {
		if name == "" || item.GetName() == name {
			if err := send(item); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *service) ListPolicy(r *api.ListPolicyRequest, stream api.GobgpApi_ListPolicyServer) error {
	l := s.listing(netip.Addr{})
	return sendNamed([]*api.Policy{l.Import, l.Export}, r.GetName(), func(p *api.Policy) error { return stream.Send(&api.ListPolicyResponse{Policy: p}) })
}

func (s *service) ListStatement(r *api.ListStatementRequest, stream api.GobgpApi_ListStatementServer) error {
	l := s.listing(netip.Addr{})
	return sendNamed(append(l.Import.GetStatements(), l.Export.GetStatements()...), r.GetName(), func(t *api.Statement) error {
		return stream.Send(&api.ListStatementResponse{Statement: t})
	})
}

func (s *service) ListDefinedSet(r *api.ListDefinedSetRequest, stream api.GobgpApi_ListDefinedSetServer) error {
	return sendNamed(s.listing(netip.Addr{}).Sets, r.GetName(), func(set *api.DefinedSet) error {
		if set.GetDefinedType() != r.GetDefinedType() {
			return nil
		}
		return stream.Send(&api.ListDefinedSetResponse{DefinedSet: set})
	})
}

func (s *service) ListPolicyAssignment(r *api.ListPolicyAssignmentRequest, stream api.GobgpApi_ListPolicyAssignmentServer) error {
	name, session := "global", netip.Addr{}
	if r.GetName() != "" && r.GetName() != name {
		p, err := s.peer(r.GetName())
		if err != nil {
			return err
		}
		name, session = r.GetName(), p.Address
	}
	l := s.listing(session)
	for _, a := range []*api.PolicyAssignment{
		{Direction: api.PolicyDirection_IMPORT, Policies: []*api.Policy{l.Import}}, {Direction: api.PolicyDirection_EXPORT, Policies: []*api.Policy{l.Export}},
	} {
		if a.Name, a.DefaultAction = name, api.RouteAction_REJECT; r.GetDirection() == api.PolicyDirection_UNKNOWN || r.GetDirection() == a.GetDirection() {
			if err := stream.Send(&api.ListPolicyAssignmentResponse{Assignment: a}); err != nil {
				return err
			}
		}
	}
	return nil
}
