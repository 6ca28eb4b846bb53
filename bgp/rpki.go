package bgp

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
func (s *Speaker) followRPKI(ctx context.Context) {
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
		err := s.server.ListRpki(ctx, &api.ListRpkiRequest{}, func(cache *api.Rpki) {
			state := cache.GetState()
			versions = append(versions, fmt.Sprint(cache.GetConf().GetAddress(), state.GetSerial(), state.GetRecordIpv4(), state.GetRecordIpv6()))
		})
		pause = min(shortestPause+pausePerWork*time.Since(start), time.Minute)
		if slices.Sort(versions); err == nil && !slices.Equal(versions, known) {
			if err = s.revalidate(ctx); err == nil {
				known = versions
			}
		}
		if err != nil && ctx.Err() == nil {
			s.log.WithError(err).Error("cannot apply the RPKI caches' data")
		}
	}
}

func (s *Speaker) revalidate(ctx context.Context) error {
	roas, count := new(rpki.ROAs), 0
	if err := s.server.ListRpkiTable(ctx, &api.ListRpkiTableRequest{}, func(roa *api.Roa) {
		if addr, err := netip.ParseAddr(roa.GetPrefix()); err == nil {
			roas.Add(netip.PrefixFrom(addr, int(roa.GetPrefixlen())).Masked(), int(roa.GetMaxlen()), roa.GetAsn())
			count++
		}
	}); err != nil || ctx.Err() != nil {
		return err
	}
	s.listener.ROAsChanged(roas)
	s.log.WithField("roas", count).Info("RPKI data changed")

	s.configuring.Lock()
	defer s.configuring.Unlock()
	return s.refresh(ctx, s.policy.neighbors, api.ResetPeerRequest_IN)
}
