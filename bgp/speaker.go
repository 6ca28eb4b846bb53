// Package bgp is mppfd's BGP speaker. It reports the routes that it hears, takes the wanted steered routes, and
// passes other routes as plain BGP, which the embedded GoBGP decides.
//
//	peer ──▶ session ──▶ vetted UPDATE ──┬─▶ Listener ─▶ … ─▶ Steer ──▶ steered routes ──┬─▶ export ─▶ peer
//	                                     └─▶ GoBGP (import policy, decision) ─▶ best routes ──┘
//
// So neither a loss nor the withdrawal of a steered route waits for GoBGP.
package bgp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/bgp/internal/cli"
	"github.com/mppfd/mppfd/bgp/internal/plain"
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/igp"
	"github.com/mppfd/mppfd/internal/network/linkstate"
	"github.com/mppfd/mppfd/internal/routes/filter"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/rpki"
	"github.com/mppfd/mppfd/internal/routes/session"
	"github.com/mppfd/mppfd/internal/routes/wire"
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
	feeds    *linkstate.Feeds
	sockets  *session.Listener
	gobgp    *plain.GoBGP
	stopAPI  func()
	stopping atomic.Bool
	// serials numbers the sessions as they come up.
	serials atomic.Uint32

	// configuring serialises Reconfigure and Stop, which alone replace peers.
	configuring sync.Mutex
	peers       atomic.Pointer[map[netip.Addr]*peer]

	out outbound

	// The rest is for the CLI.
	inForce  atomic.Pointer[inForce]
	roas     atomic.Pointer[rpki.ROAs]
	monitors cli.Monitors
}

// inForce is a configuration, with its filters.
type inForce struct {
	cfg     *config.Config
	filters filter.Sessions
}

// Start listens, opens the configured sessions and serves the read-only API.
func Start(cfg *config.Config, log logrus.FieldLogger, listener Listener) (_ *Speaker, err error) {
	s := &Speaker{log: log, listener: listener, tags: tag.Of(cfg), stopAPI: func() {}, out: newOutbound()}
	if keeper, ok := listener.(interface{ LinkState() *linkstate.Feeds }); ok {
		s.feeds = keeper.LinkState()
	}
	s.peers.Store(new(map[netip.Addr]*peer))
	s.inForce.Store(&inForce{cfg: cfg})
	s.out.monitors = &s.monitors
	addrs := listenAddresses(&cfg.BGP)
	if s.sockets, err = session.Listen(addrs, cfg.BGP.Listen.Port(), log); err != nil {
		return nil, fmt.Errorf("bgp.listen: %w", err)
	}
	if s.gobgp, err = plain.Start(cfg, log, results{s}); err != nil {
		s.sockets.Close()
		return nil, err
	}
	if cfg.BGP.API.IsValid() {
		stop, err := cli.Serve(cfg, addrs, s.gobgp, view{s}, log)
		if err != nil {
			s.Stop()
			return nil, fmt.Errorf("bgp.api: %w", err)
		}
		s.stopAPI = stop
	}
	if err := s.Reconfigure(context.Background(), cfg); err != nil {
		s.Stop()
		return nil, err
	}
	s.sockets.Serve()
	return s, nil
}

func listenAddresses(b *config.BGP) []netip.Addr {
	addr := b.Listen.Addr()
	switch {
	case addr.IsUnspecified() && b.Listen6.IsValid():
		return []netip.Addr{netip.IPv4Unspecified(), b.Listen6}
	case addr.IsUnspecified() && hasIPv6():
		return []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}
	case b.Listen6.IsValid() && b.Listen6 != addr:
		return []netip.Addr{addr, b.Listen6}
	}
	return []netip.Addr{addr}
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
	if s.stopping.Load() {
		return errors.New("the speaker has stopped")
	}
	// Sessions go before their policy does, and come after it.
	wanted := peerSettings(cfg)
	s.removePeers(wanted, wire.Deconfigured)
	filters := filter.New(cfg)
	s.out.distances.Store(igp.New(cfg, igp.InService))
	s.out.setPolicies(exportPolicies(cfg, filters))
	s.inForce.Store(&inForce{cfg, filters})
	s.monitors.PolicyChanged()
	if err := s.gobgp.Configure(ctx, cfg); err != nil {
		return err
	}
	return s.addPeers(wanted)
}

// SetBackbone takes links and costs that have changed since Reconfigure. They decide only the order in which routers are sent a change.
func (s *Speaker) SetBackbone(cfg *config.Config) { s.out.distances.Store(igp.New(cfg, igp.InService)) }

// Ping returns once the speaker could hear and pass on a withdrawal. That takes a turn of GoBGP's one loop if there
// are plain routes to send, or if a session waits for room in its backlog.
func (s *Speaker) Ping(ctx context.Context) error {
	if s.out.hasNeighbors() || s.gobgp.PushesBack() {
		return s.gobgp.Ping(ctx)
	}
	return nil
}

// Stop closes every session with a NOTIFICATION.
func (s *Speaker) Stop() {
	s.configuring.Lock()
	defer s.configuring.Unlock()
	if s.stopping.Swap(true) {
		return
	}
	s.stopAPI()
	s.sockets.Close()
	s.removePeers(nil, wire.Shutdown)
	s.gobgp.Stop()
}
