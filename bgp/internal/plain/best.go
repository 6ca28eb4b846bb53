package plain

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	api "github.com/osrg/gobgp/v3/api"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

// followBest takes GoBGP's best routes as a reflector's client would, until the function that it returns is called.
// A watcher would do, but is several times slower.
func (g *GoBGP) followBest() (stop func()) {
	ctx, cancel := context.WithCancel(g.ctx)
	// GoBGP sends no one the routes of a session with the same identifier, so that must not be guessed.
	open := &wire.Open{ASN: g.asn, ID: rand.Uint32() | 1, HoldTime: localHoldTime, Families: wire.IPv4 | wire.IPv6, WideAS: true}
	peer, done := localPeer(bestAlias(), open), make(chan struct{})
	peer.RouteReflector = &api.RouteReflector{RouteReflectorClient: true}
	g.tasks.Go(func() {
		defer close(done)
		for {
			err := g.withSession(ctx, peer, open, g.readBest)
			if g.listener.BestLost(); ctx.Err() != nil {
				return
			}
			g.log.WithError(err).Error("lost the best routes of the embedded GoBGP")
			time.Sleep(time.Second)
		}
	})
	return func() { cancel(); <-done }
}

func (g *GoBGP) readBest(local *localSession) error {
	var u wire.Update
	var paths []wire.Path
	report := func(list wire.NLRI, best *Route) {
		if paths = slices.AppendSeq(paths[:0], list.All()); len(paths) > 0 {
			g.listener.BestChanged(paths, best)
		}
	}
	for {
		kind, body, err := local.next()
		if err != nil {
			return err
		}
		if kind != wire.TypeUpdate {
			continue
		}
		if err := u.Parse(body, wire.Encoding{}); err != nil {
			return err
		}
		best, _ := unwrap(u.Plain, &g.tags) // without one, the prefixes are withdrawn
		if u.Malformed != nil {
			best = nil
		}
		for i := range u.Withdrawn {
			report(u.Withdrawn[i], nil)
			report(u.Announced[i], best)
		}
	}
}
