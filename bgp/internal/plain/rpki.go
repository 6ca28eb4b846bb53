package plain

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	api "github.com/osrg/gobgp/v3/api"

	"github.com/mppfd/mppfd/internal/routes/rpki"
)

// followRPKI revalidates all routes whenever a cache's data has changed. GoBGP's client neither
// says when that happens nor revalidates by itself. Listing the caches walks all ROAs inside
// GoBGP's loop, so the pause grows with the time that it takes.
func (g *GoBGP) followRPKI(ctx context.Context) {
	const shortestPause, pausePerWork = time.Second, 50
	var known []string
	for pause := shortestPause; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		start := time.Now()
		var versions []string
		err := g.Server.ListRpki(ctx, &api.ListRpkiRequest{}, func(cache *api.Rpki) {
			state := cache.GetState()
			versions = append(versions, fmt.Sprint(cache.GetConf().GetRemotePort(), state.GetSerial(), state.GetRecordIpv4(), state.GetRecordIpv6()))
		})
		pause = min(shortestPause+pausePerWork*time.Since(start), time.Minute)
		if slices.Sort(versions); err == nil && !slices.Equal(versions, known) {
			if err = g.revalidate(ctx); err == nil {
				known = versions
			}
		}
		if err != nil && ctx.Err() == nil {
			g.log.WithError(err).Error("cannot apply the RPKI caches' data")
		}
	}
}

func (g *GoBGP) revalidate(ctx context.Context) error {
	roas, count := new(rpki.ROAs), 0
	if err := g.Server.ListRpkiTable(ctx, &api.ListRpkiTableRequest{}, func(roa *api.Roa) {
		if addr, err := netip.ParseAddr(roa.GetPrefix()); err == nil {
			roas.Add(netip.PrefixFrom(addr, int(roa.GetPrefixlen())).Masked(), int(roa.GetMaxlen()), roa.GetAsn())
			count++
		}
	}); err != nil || ctx.Err() != nil {
		return err
	}
	g.listener.ROAsChanged(roas)
	g.log.WithField("roas", count).Info("RPKI data changed")

	g.configuring.Lock()
	defer g.configuring.Unlock()
	if g.policy != nil {
		g.refresh(ctx, g.policy.neighbors)
	}
	return nil
}
