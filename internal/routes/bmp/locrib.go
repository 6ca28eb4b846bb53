package bmp

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

const (
	// flagFiltered says that the router leaves routes out of its Loc-RIB's feed (RFC 9069 section 4.2).
	flagFiltered = 0x80
	// longestDump stands in for End-of-RIB.
	longestDump = 5 * time.Minute
	maxChosen   = 1 << 22
)

// locRIB follows which steered routes a router has chosen (RFC 9069). It holds no other route.
type locRIB struct {
	steered tag.Tag

	mu sync.Mutex
	// chosen holds the path ids of each prefix's steered routes.
	chosen  map[netip.Prefix][]uint32
	pathIDs wire.Families
	// wholeAt is when each family's table has arrived.
	wholeAt map[wire.Families]time.Time
	// partial is set once a route may have been missed.
	partial bool
}

func (l *locRIB) take(kind byte, h peerHeader, c *wire.Cursor, u *wire.Update) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.chosen == nil || kind == peerDown {
		l.chosen, l.wholeAt, l.pathIDs, l.partial = map[netip.Prefix][]uint32{}, map[wire.Families]time.Time{}, 0, false
	}
	switch kind {
	case peerUp:
		c.Bytes(20)         // local address and ports
		open := readOpen(c) // it is made up, and the direction of its ADD-PATH means nothing (section 5.2)
		l.pathIDs |= open.SendsPaths | open.ReceivesPaths
	case routeMonitoring:
		l.partial = l.partial || h.flags&flagFiltered != 0 || len(l.chosen) > maxChosen ||
			u.Parse(bgpBody(c, wire.TypeUpdate), wire.Encoding{PathIDs: l.pathIDs}) != nil
		if !l.partial {
			l.apply(u)
		}
	}
}

func (l *locRIB) apply(u *wire.Update) {
	if u.EndOfRIB != 0 {
		l.wholeAt[u.EndOfRIB] = time.Now()
	}
	for _, list := range u.Withdrawn {
		for path := range list.All() {
			l.set(path, false)
		}
	}
	for _, list := range u.Announced {
		if list.Empty() {
			continue
		}
		if l.wholeAt[list.Family].IsZero() {
			l.wholeAt[list.Family] = time.Now().Add(longestDump)
		}
		attrs, _ := rib.ParseAttrs(u.Plain) // a router's own routes may lack what a peer's must have
		for path := range list.All() {
			l.set(path, attrs.Tagged(l.steered))
		}
	}
}

func (l *locRIB) set(path wire.Path, steered bool) {
	ids := slices.DeleteFunc(l.chosen[path.Prefix], func(id uint32) bool { return id == path.ID })
	if steered {
		ids = append(ids, path.ID)
	}
	if len(ids) == 0 {
		delete(l.chosen, path.Prefix)
	} else {
		l.chosen[path.Prefix] = ids
	}
}

func (l *locRIB) lacks(prefix netip.Prefix) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	whole := l.wholeAt[wire.FamilyOf(prefix.Addr())]
	return !l.partial && !whole.IsZero() && !whole.After(time.Now()) && l.chosen[prefix] == nil
}

func (l *locRIB) isSent() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.wholeAt) > 0 && !l.partial
}

// LocRIBs returns, for each router that sends its Loc-RIB, a test of whether it is known to have chosen no steered route to a prefix.
func (s *Station) LocRIBs() map[string]func(netip.Prefix) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := map[string]func(netip.Prefix) bool{}
	for router, c := range s.connections {
		if c.feed.snapshot().Connected && c.feed.loc.isSent() {
			all[router] = c.feed.loc.lacks
		}
	}
	return all
}
