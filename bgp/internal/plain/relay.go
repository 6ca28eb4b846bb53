package plain

import (
	"cmp"
	"context"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/task"
)

// maxBacklog is how many changes of one session may wait for GoBGP. It is more than a full table, so that
// the guard hears of a loss at once however far GoBGP lags.
const maxBacklog = 2_000_000

// Session is what GoBGP needs to know of a session that is up.
type Session struct {
	Address  netip.Addr
	ASN, ID  uint32
	Families wire.Families
}

// Relay passes a session's routes to GoBGP. Only the last change to each is kept, and withdrawals go first.
type Relay struct {
	ctx         context.Context
	work, taken task.Signal
	waiting     *atomic.Int32

	mu sync.Mutex
	// pending holds nil for a withdrawal. A path in the two queues that it says otherwise of is skipped.
	pending              map[wire.Path]*Route
	withdrawn, announced []wire.Path
}

// Relay starts one, whose routes GoBGP drops when ctx ends. If it fails, fail must end ctx.
func (g *GoBGP) Relay(ctx context.Context, s Session, fail func(error)) *Relay {
	r := &Relay{ctx: ctx, waiting: &g.waiting, work: task.NewSignal(), taken: task.NewSignal(), pending: map[wire.Path]*Route{}}
	open := &wire.Open{ASN: s.ASN, ID: s.ID, HoldTime: localHoldTime, Families: s.Families, WideAS: true}
	if s.ASN == g.asn {
		open.SendsPaths = s.Families
	}
	peer := localPeer(g.Alias(s.Address), open)
	g.tasks.Go(func() {
		fail(g.withSession(ctx, peer, open, func(local *localSession) error {
			go func() {
				for {
					if _, _, err := local.next(); err != nil {
						fail(err)
						return
					}
				}
			}()
			return g.feed(r, local, open)
		}))
	})
	return r
}

// Put announces a route, which must not change, or withdraws a path if it is nil. It waits while the backlog is full.
func (r *Relay) Put(path wire.Path, route *Route) {
	if path.Prefix.Addr().Is4In6() {
		return // GoBGP takes such a prefix for an IPv4 one
	}
	r.mu.Lock()
	switch old, queued := r.pending[path]; {
	case route == nil && (!queued || old != nil):
		r.withdrawn = append(r.withdrawn, path)
	case route != nil && old == nil:
		r.announced = append(r.announced, path)
	}
	r.pending[path] = route
	full := len(r.withdrawn)+len(r.announced) >= maxBacklog
	r.mu.Unlock()
	if r.work.Send(); full {
		r.waiting.Add(1)
		defer r.waiting.Add(-1)
		select {
		case <-r.taken:
		case <-r.ctx.Done():
		}
	}
}

// PushesBack reports whether a session is not being read, since its backlog is full.
func (g *GoBGP) PushesBack() bool { return g.waiting.Load() > 0 }

// take returns paths of one family that have one route, or none, and so fill about one UPDATE.
func (r *Relay) take(paths []wire.Path) (_ []wire.Path, route *Route) {
	const most = 160 // of the longest prefixes, with path ids
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, queue := range [...]*[]wire.Path{&r.withdrawn, &r.announced} {
		for ; len(*queue) > 0 && len(paths) < most; *queue = (*queue)[1:] {
			path := (*queue)[0]
			next, queued := r.pending[path]
			if !queued || (next == nil) != (queue == &r.withdrawn) {
				continue
			}
			if len(paths) > 0 && (next != route || path.Prefix.Addr().Is4() != paths[0].Prefix.Addr().Is4()) {
				break
			}
			paths, route = append(paths, path), next
			delete(r.pending, path)
		}
		if len(paths) > 0 {
			return paths, route
		}
	}
	r.pending, r.withdrawn, r.announced = map[wire.Path]*Route{}, nil, nil // a map never gives memory back
	return nil, nil
}

func (g *GoBGP) feed(r *Relay, local *localSession, open *wire.Open) error {
	const chunk = 16 << 10
	encoding := wire.Encoding{PathIDs: open.SendsPaths}
	var paths []wire.Path
	var route *Route
	var messages, stream []byte
	var err error
	flush := func() {
		_, err = local.Write(stream)
		stream = stream[:0]
	}
	for err == nil && r.ctx.Err() == nil {
		paths, route = r.take(paths[:0])
		if r.taken.Send(); len(paths) == 0 {
			flush()
			select {
			case <-r.work:
			case <-r.ctx.Done():
			}
		}
		messages = g.appendChange(messages[:0], encoding, paths, route, open.ASN)
		for message := range wire.Messages(messages) {
			if len(stream) > chunk || !g.loop.tryAcquire() {
				flush()
				g.loop.acquire(r.ctx)
			}
			stream = append(stream, message...)
		}
	}
	return cmp.Or(r.ctx.Err(), err)
}

// appendChange leaves out a route that could not be sent on. GoBGP would drop it then, and keep the one that it replaced.
func (g *GoBGP) appendChange(stream []byte, e wire.Encoding, paths []wire.Path, route *Route, theirAS uint32) []byte {
	if route != nil && len(route.Attrs) < wire.MaxMessage {
		addr := paths[0].Prefix.Addr()
		if a := route.wrap(e, wire.FamilyOf(addr), g.asn, theirAS); a.Fits(netip.PrefixFrom(addr, addr.BitLen()), headroom) {
			return a.Append(stream, paths)
		}
	}
	return e.AppendWithdrawals(stream, paths)
}
