// Package plain is the embedded GoBGP, which does mppfd's plain BGP: it keeps what each session has sent, applies the
// import policy and RPKI, and chooses the best routes. It has no socket to the network. Version 3 panics on some legal
// UPDATEs and alters others, so it is fed over loopback, and only in a form that it is known to handle.
package plain

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/server"
	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/rpki"
	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// Listener hears GoBGP's results.
type Listener interface {
	// BestChanged gives the best route to some prefixes, or nil if they have none. It is called only while mppfd holds an eBGP session.
	BestChanged(prefixes []wire.Path, best *Route)
	// BestLost says that no earlier result holds.
	BestLost()
	ROAsChanged(*rpki.ROAs)
}

// GoBGP is a running one.
type GoBGP struct {
	// Server knows sessions and RPKI caches by their aliases.
	Server *server.BgpServer

	log      logrus.FieldLogger
	listener Listener
	asn      uint32
	tags     tag.Range
	accept   acceptor
	loop     loopHook
	caches   []*cache
	ctx      context.Context
	cancel   context.CancelFunc
	tasks    sync.WaitGroup
	aliases  aliases
	// waiting counts the relays whose backlog is full.
	waiting atomic.Int32

	// configuring serialises changes of policy.
	configuring sync.Mutex
	policy      *policy
	// stopBest is nil while no one needs the best routes.
	stopBest func()
}

// Start starts GoBGP, which rejects every route until Configure.
func Start(cfg *config.Config, log logrus.FieldLogger, listener Listener) (*GoBGP, error) {
	g := &GoBGP{log: log, listener: listener, asn: cfg.ASN, tags: tag.Of(cfg), loop: loopHook{inFlight: make(chan struct{}, window)}}
	g.ctx, g.cancel = context.WithCancel(context.Background())
	g.Server = server.NewBgpServer(server.LoggerOption(logAdapter{log}), server.TimingHookOption(&g.loop))
	var err error
	if g.accept, err = acceptorOf(g.Server); err != nil {
		return nil, err
	}
	go g.Server.Serve()
	err = g.Server.StartBgp(g.ctx, &api.StartBgpRequest{Global: &api.Global{
		Asn: cfg.ASN, RouterId: cfg.BGP.RouterID.String(), ListenPort: -1,
		// Plans must know which of equal routes the routers are sent, so it is not the oldest.
		RouteSelectionOptions: &api.RouteSelectionOptionsConfig{ExternalCompareRouterId: true},
	}})
	if err = errors.Join(err, g.startRPKI(cfg.BGP.RPKI)); err != nil {
		g.Stop()
		return nil, err
	}
	return g, nil
}

// Configure applies a configuration. The sessions that it lacks must have ended, and those that it adds may then begin.
func (g *GoBGP) Configure(ctx context.Context, cfg *config.Config) error {
	g.configuring.Lock()
	defer g.configuring.Unlock()
	old, next := g.policy, newPolicy(cfg)
	g.aliases.assign(next.sessions())
	if err := g.install(ctx, next); err != nil {
		return fmt.Errorf("policy: %w", err)
	}
	g.policy = next
	g.refresh(ctx, next.changedSince(old))
	switch needed := len(next.neighbors) > 0; {
	case needed && g.stopBest == nil:
		g.stopBest = g.followBest()
	case !needed && g.stopBest != nil:
		g.stopBest()
		g.stopBest = nil
	}
	return nil
}

// refresh runs the routes of the given sessions through the policy again.
func (g *GoBGP) refresh(ctx context.Context, addrs []netip.Addr) {
	for _, addr := range addrs {
		// It fails only for a session that is down.
		_ = g.Server.ResetPeer(ctx, &api.ResetPeerRequest{Address: g.Alias(addr).String(), Soft: true, Direction: api.ResetPeerRequest_IN})
	}
}

// Ping returns once GoBGP's one loop has had a turn.
func (g *GoBGP) Ping(ctx context.Context) error {
	_, err := g.Server.GetBgp(ctx, &api.GetBgpRequest{})
	return err
}

// Stop does not wait long. Taking full tables apart lasts longer, and no one needs it.
func (g *GoBGP) Stop() {
	const patience = time.Second
	g.cancel()
	stopped := make(chan struct{})
	go func() {
		g.tasks.Wait()
		g.Server.Stop()
		close(stopped)
		time.Sleep(time.Second) // its sessions need the loop to end, and give no sign when they have
		g.loop.end.Store(true)
		_ = g.Ping(context.Background()) // it only wakes the loop
	}()
	select {
	case <-stopped:
	case <-time.After(patience):
	}
}

// window is how many UPDATEs GoBGP may have that its loop has not taken. Its own queues have no bound.
const window = 256

// loopHook runs in GoBGP's loop, after each turn.
type loopHook struct {
	// inFlight holds a token for each UPDATE in the window.
	inFlight chan struct{}
	// end stops the loop, which has no way out of its own.
	end atomic.Bool
}

func (h *loopHook) Observe(op server.FSMOperation, _, _ time.Duration) {
	if h.end.Load() {
		runtime.Goexit()
	}
	if op == server.FSMMessage {
		h.release()
	}
}

func (h *loopHook) release() {
	select {
	case <-h.inFlight:
	default:
	}
}

func (h *loopHook) tryAcquire() (ok bool) {
	select {
	case h.inFlight <- struct{}{}:
		return true
	default:
		return false
	}
}

func (h *loopHook) acquire(ctx context.Context) {
	select {
	case h.inFlight <- struct{}{}:
	case <-ctx.Done():
	}
}
