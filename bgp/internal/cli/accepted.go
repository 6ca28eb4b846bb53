package cli

import (
	"maps"
	"net/netip"
	"slices"
	"sync"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/rpki"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

// rejections counts each session's routes that are not accepted. GoBGP's counter overlooks its policy, so that takes a
// walk through mppfd's table. One runs at a time, and its result is kept until something changes.
type rejections struct {
	mu       sync.Mutex
	cfg      *config.Config
	roas     *rpki.ROAs
	updates  map[*rib.Source]uint64
	bySource map[*rib.Source]map[wire.Families]int64
}

func (s *service) rejected(peers []Peer) map[*rib.Source]map[wire.Families]int64 {
	cfg, filters := s.speaker.InForce()
	roas, updates := s.speaker.ROAs(), map[*rib.Source]uint64{}
	peers = slices.DeleteFunc(slices.Clone(peers), func(p Peer) bool {
		return p.Source == nil || len(filters) == 0 && p.Source.Malformed.Load() == 0 // then there is no policy
	})
	for _, p := range peers {
		updates[p.Source] = p.Source.Changes()
	}
	if len(peers) == 0 {
		return nil
	}
	r := &s.rejections
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.cfg == cfg && r.roas == roas && maps.Equal(r.updates, updates) {
		return r.bySource
	}
	r.cfg, r.roas, r.updates, r.bySource = cfg, roas, updates, map[*rib.Source]map[wire.Families]int64{}
	for _, p := range peers {
		r.bySource[p.Source] = map[wire.Families]int64{}
	}
	s.speaker.Table().Walk(func(prefix netip.Prefix, routes []rib.Route) {
		for _, route := range routes {
			counts := r.bySource[route.Source]
			if counts == nil {
				continue
			}
			attrs, n := route.Attrs(), filters[route.Source.Peer]
			if attrs.Flags&rib.Unreadable != 0 || n != nil && n.Rejects(prefix, &attrs, roas) != "" || n == nil && len(filters) > 0 && attrs.Holds(cfg.ASN) {
				counts[wire.FamilyOf(prefix.Addr())]++
			}
		}
	})
	return r.bySource
}
