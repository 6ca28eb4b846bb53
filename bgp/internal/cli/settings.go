package cli

import (
	"context"
	"net/netip"

	api "github.com/osrg/gobgp/v3/api"
	"google.golang.org/grpc"
)

// passOn sends each item that GoBGP lists as a response.
func passOn[Request, Item, Response any](
	list func(context.Context, Request, func(Item)) error, request Request, stream grpc.ServerStream, respond func(Item) Response,
) error {
	ctx, cancel := context.WithCancelCause(stream.Context())
	defer cancel(nil)
	if err := list(ctx, request, func(item Item) {
		if err := stream.SendMsg(respond(item)); err != nil {
			cancel(err)
		}
	}); err != nil {
		return err
	}
	return context.Cause(ctx)
}

func (s *service) GetBgp(context.Context, *api.GetBgpRequest) (*api.GetBgpResponse, error) {
	return &api.GetBgpResponse{Global: s.global}, nil
}

func (s *service) ListPolicy(r *api.ListPolicyRequest, stream api.GobgpApi_ListPolicyServer) error {
	return passOn(s.gobgp.Server.ListPolicy, r, stream, func(p *api.Policy) *api.ListPolicyResponse { return &api.ListPolicyResponse{Policy: p} })
}

func (s *service) ListStatement(r *api.ListStatementRequest, stream api.GobgpApi_ListStatementServer) error {
	return passOn(s.gobgp.Server.ListStatement, r, stream, func(t *api.Statement) *api.ListStatementResponse {
		return &api.ListStatementResponse{Statement: t}
	})
}

func (s *service) ListPolicyAssignment(r *api.ListPolicyAssignmentRequest, stream api.GobgpApi_ListPolicyAssignmentServer) error {
	return passOn(s.gobgp.Server.ListPolicyAssignment, r, stream, func(a *api.PolicyAssignment) *api.ListPolicyAssignmentResponse {
		return &api.ListPolicyAssignmentResponse{Assignment: a}
	})
}

func (s *service) ListDefinedSet(r *api.ListDefinedSetRequest, stream api.GobgpApi_ListDefinedSetServer) error {
	addrs := s.gobgp.Addresses()
	return passOn(s.gobgp.Server.ListDefinedSet, r, stream, func(set *api.DefinedSet) *api.ListDefinedSetResponse {
		for i, item := range set.GetList() {
			if alias, err := netip.ParsePrefix(item); err == nil && addrs[alias.Addr()].IsValid() {
				addr := addrs[alias.Addr()]
				set.List[i] = netip.PrefixFrom(addr, addr.BitLen()).String()
			}
		}
		return &api.ListDefinedSetResponse{DefinedSet: set}
	})
}

func (s *service) ListRpki(r *api.ListRpkiRequest, stream api.GobgpApi_ListRpkiServer) error {
	return passOn(s.gobgp.Server.ListRpki, r, stream, func(cache *api.Rpki) *api.ListRpkiResponse {
		cache.State.Up = s.gobgp.Reveal(cache.GetConf())
		return &api.ListRpkiResponse{Server: cache}
	})
}

func (s *service) ListRpkiTable(r *api.ListRpkiTableRequest, stream api.GobgpApi_ListRpkiTableServer) error {
	end, err := s.beginDump(stream.Context())
	if err != nil {
		return err
	}
	defer end()
	return passOn(s.gobgp.Server.ListRpkiTable, r, stream, func(roa *api.Roa) *api.ListRpkiTableResponse {
		s.gobgp.Reveal(roa.GetConf())
		return &api.ListRpkiTableResponse{Roa: roa}
	})
}

// mppfd has none of these.

func (*service) ListPeerGroup(*api.ListPeerGroupRequest, api.GobgpApi_ListPeerGroupServer) error {
	return nil
}

func (*service) ListDynamicNeighbor(*api.ListDynamicNeighborRequest, api.GobgpApi_ListDynamicNeighborServer) error {
	return nil
}

func (*service) ListVrf(*api.ListVrfRequest, api.GobgpApi_ListVrfServer) error { return nil }

func (*service) ListBmp(*api.ListBmpRequest, api.GobgpApi_ListBmpServer) error { return nil }
