package cli

import (
	"context"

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
	return &api.GetBgpResponse{Global: s.settings}, nil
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
