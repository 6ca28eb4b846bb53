// Package cli serves GoBGP's API, read-only, to the gobgp CLI. It shows real addresses and whole routes where the
// embedded GoBGP has stand-ins, and adds the sessions and the steered routes, which that does not hold.
package cli

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"path"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/sirupsen/logrus"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"github.com/mppfd/mppfd/bgp/internal/plain"
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/filter"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/rpki"
	"github.com/mppfd/mppfd/internal/task"
)

// Speaker is what GoBGP does not know.
type Speaker interface {
	Peers() []Peer
	// Table holds every prefix that any session has sent.
	Table() *rib.Table
	SteeredPrefixes() []netip.Prefix
	Steered(netip.Prefix) []Route
	Advertised(to netip.Addr, prefix netip.Prefix) []Route
	// Best returns the plain route that is passed on, with its source, or no source.
	Best(netip.Prefix) (Route, *rib.Source)
	InForce() (*config.Config, filter.Sessions)
	ROAs() *rpki.ROAs
	Monitors() *Monitors
}

const (
	maxConnections, callsPerConnection = 128, 8
	// maxDumps is how many calls may work through a whole table at once. Another waits for patience, and is then refused.
	maxDumps = 4
	// patience is also for a client that takes nothing more of its answer, or asks nothing.
	patience = 10 * time.Second
	// maxCall is ample for a full table. A monitor has no such limit.
	maxCall = 10 * time.Minute
)

var (
	errReadOnly = status.Error(codes.PermissionDenied, "mppfd's API is read-only: change the configuration file and reload")
	errBusy     = status.Errorf(codes.ResourceExhausted, "mppfd is already listing %d tables: ask for a prefix, or try again later", maxDumps)
	errStalled  = status.Error(codes.DeadlineExceeded, "the answer was not read in time")
)

type service struct {
	api.UnimplementedGobgpApiServer
	gobgp      *plain.GoBGP
	speaker    Speaker
	settings   *api.Global
	dumps      chan struct{}
	monitors   *Monitors
	rejections rejections
}

// Serve listens at bgp.api. The speaker listens for BGP at the given addresses.
func Serve(cfg *config.Config, listening []netip.Addr, gobgp *plain.GoBGP, speaker Speaker, log logrus.FieldLogger) (stop func(), _ error) {
	listener, err := net.Listen("tcp", cfg.BGP.API.String())
	if err != nil {
		return nil, err
	}
	s := &service{gobgp: gobgp, speaker: speaker, dumps: make(chan struct{}, maxDumps), monitors: speaker.Monitors(), settings: &api.Global{
		Asn: cfg.ASN, RouterId: cfg.BGP.RouterID.String(), ListenPort: int32(cfg.BGP.Listen.Port()),
	}}
	for _, addr := range listening {
		s.settings.ListenAddresses = append(s.settings.ListenAddresses, addr.String())
	}
	speaker.Table().Observe(s.monitors.routeChanged)
	g := grpc.NewServer(grpc.UnaryInterceptor(guardCall), grpc.StreamInterceptor(guardStream), grpc.MaxConcurrentStreams(callsPerConnection),
		grpc.MaxRecvMsgSize(1<<20), grpc.ConnectionTimeout(patience), grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: patience, Time: time.Minute}))
	api.RegisterGobgpApiServer(g, s)
	go func() {
		if err := g.Serve(task.Bounded(listener, maxConnections)); err != nil && !errors.Is(err, net.ErrClosed) && !errors.Is(err, grpc.ErrServerStopped) {
			log.WithError(err).Error("the gobgp API stopped")
		}
	}()
	// Stop waits for clients that have connected and said nothing.
	return func() { listener.Close(); go g.Stop() }, nil
}

// reads lists the calls that the gobgp CLI may make.
func reads(method string) bool {
	switch path.Base(method) {
	case "GetBgp", "GetTable", "ListPeer", "ListPeerGroup", "ListDynamicNeighbor", "ListPath", "ListVrf", "ListPolicy",
		"ListDefinedSet", "ListStatement", "ListPolicyAssignment", "ListRpki", "ListRpkiTable", "ListBmp", "WatchEvent":
		return true
	}
	return false
}

func guardCall(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (_ any, err error) {
	if !reads(info.FullMethod) {
		return nil, errReadOnly
	}
	defer task.Recover(&err, "the answer")
	return handle(ctx, request)
}

// guardStream ends a call whose client has stalled. Only a return from here makes a blocked Send fail.
func guardStream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
	if !reads(info.FullMethod) {
		return errReadOnly
	}
	timed, done, overdue := timedStream{stream, time.NewTimer(patience)}, make(chan error, 1), time.After(maxCall)
	if path.Base(info.FullMethod) == "WatchEvent" {
		overdue = nil
	}
	timed.stall.Stop()
	go func() {
		var err error
		defer func() { done <- err }()
		defer task.Recover(&err, "the answer")
		err = handle(server, timed)
	}()
	select {
	case err := <-done:
		return err
	case <-timed.stall.C:
	case <-overdue:
	}
	return errStalled
}

type timedStream struct {
	grpc.ServerStream
	stall *time.Timer
}

func (t timedStream) SendMsg(message any) error {
	t.stall.Reset(patience)
	defer t.stall.Stop()
	return t.ServerStream.SendMsg(message)
}

// beginDump waits for a turn to work through a whole table.
func (s *service) beginDump(ctx context.Context) (end func(), _ error) {
	select {
	case s.dumps <- struct{}{}:
		return func() { <-s.dumps }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(patience):
		return nil, errBusy
	}
}
