// Package bgp is mppfd's embedded GoBGP speaker. It reports the routes that it hears, takes the
// whole wanted set of steered routes, and passes other routes as plain BGP under a static policy.
package bgp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/server"
	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/rpki"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// Listener hears what the speaker learns. Its methods must not block.
type Listener interface {
	rib.Sink
	// SessionChanged reports that the session to an address came up or went down.
	SessionChanged(addr netip.Addr, state SessionState)
	// ROAsChanged gives all that the RPKI caches hold.
	ROAsChanged(roas *rpki.ROAs)
}

// SessionState is what a session can carry. Both families are false while it is down.
type SessionState struct {
	IPv4, IPv6 bool
	// Sets4 and Sets6 say that it takes several steered routes for a prefix.
	Sets4, Sets6 bool
	// Fault says why a session that is open cannot be used.
	Fault string
}

// Speaker is a running BGP speaker.
type Speaker struct {
	log      logrus.FieldLogger
	listener Listener
	tags     tag.Range
	server   *server.BgpServer
	service  api.GobgpApiServer
	loop     loopHook
	stopAPI  func()
	cancel   context.CancelFunc
	tasks    sync.WaitGroup

	// configuring serialises changes of policy and peers.
	configuring sync.Mutex
	policy      *policy

	// hearing guards peers, and orders the calls to listener.
	hearing sync.Mutex
	peers   map[netip.Addr]*peer

	announcer announcer
}

// Start listens, opens the configured sessions and serves the read-only API.
func Start(cfg *config.Config, log logrus.FieldLogger, listener Listener) (*Speaker, error) {
	ctx, cancel := context.WithCancel(context.Background())
	s := &Speaker{
		log: log, listener: listener, tags: tag.Of(cfg),
		cancel: cancel, stopAPI: func() {}, peers: map[netip.Addr]*peer{}, announcer: newAnnouncer(),
	}
	if err := s.start(ctx, cfg); err != nil {
		s.Stop()
		return nil, err
	}
	s.tasks.Go(func() { s.announce(ctx) })
	if len(cfg.BGP.RPKI) > 0 {
		s.tasks.Go(func() { s.followRPKI(ctx) })
	}
	return s, nil
}

func (s *Speaker) start(ctx context.Context, cfg *config.Config) (err error) {
	s.server, s.service, err = newServer(ctx, server.LoggerOption(logAdapter{s.log}), server.TimingHookOption(&s.loop))
	if err != nil {
		return err
	}
	if err := s.server.StartBgp(ctx, &api.StartBgpRequest{Global: &api.Global{
		Asn: cfg.ASN, RouterId: cfg.BGP.RouterID.String(),
		ListenPort: int32(cfg.BGP.Listen.Port()), ListenAddresses: listenAddresses(&cfg.BGP),
		// Plans must know which of equal routes the routers are sent, so it is not the oldest.
		RouteSelectionOptions: &api.RouteSelectionOptionsConfig{ExternalCompareRouterId: true},
	}}); err != nil {
		return fmt.Errorf("bgp.listen: %w", err)
	}
	if cfg.BGP.API.IsValid() {
		if err := s.serveAPI(cfg.BGP.API.AddrPort); err != nil {
			return fmt.Errorf("bgp.api: %w", err)
		}
	}
	for _, cache := range cfg.BGP.RPKI {
		if err := s.server.AddRpki(ctx, &api.AddRpkiRequest{Address: cache.Addr().String(), Port: uint32(cache.Port())}); err != nil {
			return fmt.Errorf("bgp.rpki %s: %w", cache, err)
		}
	}
	if err := s.watch(ctx); err != nil {
		return err
	}
	return s.Reconfigure(ctx, cfg)
}

func listenAddresses(b *config.BGP) []string {
	addr := b.Listen.Addr()
	switch {
	case addr.IsUnspecified() && b.Listen6.IsValid():
		return []string{"0.0.0.0", b.Listen6.String()}
	case addr.IsUnspecified() && hasIPv6():
		return []string{"0.0.0.0", "::"}
	case b.Listen6.IsValid() && b.Listen6 != addr:
		return []string{addr.String(), b.Listen6.String()}
	}
	return []string{addr.String()}
}

func hasIPv6() bool {
	probe, err := net.ListenPacket("udp6", "[::]:0")
	return err == nil && probe.Close() == nil
}

// Reconfigure applies a configuration. Only sessions whose own settings changed are reset; the
// others are sent what the new policy changes, withdrawals included.
func (s *Speaker) Reconfigure(ctx context.Context, cfg *config.Config) error {
	s.configuring.Lock()
	defer s.configuring.Unlock()
	old, next := s.policy, newPolicy(cfg)
	imports, exports := next.changedSince(old)

	// Sessions go before their policy does, and come after it.
	wanted := peerSettings(cfg)
	errs := []error{s.removePeers(ctx, wanted)}
	if err := s.install(ctx, next, len(exports) > 0); err != nil {
		return fmt.Errorf("policy: %w", err)
	}
	s.policy = next
	errs = append(errs, s.refresh(ctx, imports, api.ResetPeerRequest_IN))
	if len(exports) > 0 {
		errs = append(errs, s.refresh(ctx, exports, api.ResetPeerRequest_OUT), s.install(ctx, next, false))
	}
	return errors.Join(append(errs, s.addPeers(ctx, wanted))...)
}

// refresh runs the routes of the given sessions through the policy again.
func (s *Speaker) refresh(ctx context.Context, addrs []netip.Addr, direction api.ResetPeerRequest_SoftResetDirection) (err error) {
	for _, addr := range addrs {
		if s.peer(addr) != nil {
			err = errors.Join(err, s.server.ResetPeer(ctx, &api.ResetPeerRequest{Address: addr.String(), Soft: true, Direction: direction}))
		}
	}
	return err
}

// Ping returns once GoBGP's one loop has had a turn.
func (s *Speaker) Ping(ctx context.Context) error {
	_, err := s.server.GetBgp(ctx, &api.GetBgpRequest{})
	return err
}

// stopPatience is ample for the NOTIFICATIONs. Taking full tables apart lasts longer, and no one needs it.
const stopPatience = 3 * time.Second

// Stop closes every session with a NOTIFICATION.
func (s *Speaker) Stop() {
	s.cancel()
	s.stopAPI()
	s.tasks.Wait()
	stopped := make(chan struct{})
	go func() {
		// All at once: left to itself, GoBGP closes one session, sends the others their next best
		// routes, and only then closes the next.
		_ = s.server.DisablePeer(context.Background(), &api.DisablePeerRequest{}) // fails if it never started
		s.server.Stop()
		close(stopped)
		time.Sleep(time.Second) // the watcher needs the loop to unregister, and gives no sign when it has
		s.loop.end.Store(true)
		_ = s.Ping(context.Background()) // fails, since the server has stopped, but wakes the loop
	}()
	select {
	case <-stopped:
	case <-time.After(stopPatience):
	}
}

// loopHook ends GoBGP's Serve, which has no way out of its own: the hook runs in its goroutine.
type loopHook struct{ end atomic.Bool }

func (h *loopHook) Observe(server.FSMOperation, time.Duration, time.Duration) {
	if h.end.Load() {
		runtime.Goexit()
	}
}
