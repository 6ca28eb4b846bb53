package bgp

import (
	"cmp"
	"hash/maphash"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/task"
)

// laneID orders a session's queues. Each is served only while those before it are empty.
type laneID uint8

const (
	steeredGone laneID = iota
	steeredNew
	plainGone
	plainNew
	lanes
	// forcedBit marks a path that is to be sent even if the other end has it.
	forcedBit = 1 << lanes
)

const (
	// A withdrawal waits for at most one batch that is being written, so that is small unless it too holds withdrawals.
	announceBatch, withdrawBatch = 256, 4096
	// maxQueued is several full tables. Only a peer that reads far slower than routes come and go can reach it.
	maxQueued = 8_000_000
)

// sendQueue holds the paths of which a session may have to be told. What it is told is worked out as they
// leave, so each waits at most once in a lane. It is guarded by outbound's lock.
type sendQueue struct {
	lanes [lanes][]Path
	// queued has a bit for each lane that holds a path.
	queued map[Path]uint8
	// stale asks for a walk through all routes, with those of the forced families to be sent again.
	stale, walking bool
	forced         wire.Families
	// writingSteered is set from when steered routes leave a lane until they are written.
	writingSteered bool
	work, walk     task.Signal
	// advertised counts the IPv4 and the IPv6 routes that the other end holds.
	advertised *[2]atomic.Int64
}

func newSendQueue() sendQueue {
	return sendQueue{queued: map[Path]uint8{}, work: task.NewSignal(), walk: task.NewSignal(), advertised: new([2]atomic.Int64)}
}

func (q *sendQueue) requestAll() {
	q.stale = true
	q.walk.Send()
}

func (q *sendQueue) holdsSteered() bool {
	return q.stale || q.walking || q.writingSteered || len(q.lanes[steeredGone])+len(q.lanes[steeredNew]) > 0
}

func (q *sendQueue) advertisedIn(is4 bool) *atomic.Int64 {
	if is4 {
		return &q.advertised[0]
	}
	return &q.advertised[1]
}

func (a *adjacency) takesSets(prefix netip.Prefix) bool {
	return a.Out.PathIDs&wire.FamilyOf(prefix.Addr()) != 0
}

// enqueue is called with outbound's lock held.
func (a *adjacency) enqueue(path Path, lane laneID, forced bool) {
	q := &a.queue
	if a.Families&wire.FamilyOf(path.Prefix.Addr()) == 0 {
		return
	}
	if !a.takesSets(path.Prefix) {
		path.ID = 0
	}
	bits := q.queued[path]
	if bits&(1<<lane) == 0 {
		q.lanes[lane] = append(q.lanes[lane], path)
	}
	if bits |= 1 << lane; forced {
		bits |= forcedBit
	}
	if q.queued[path] = bits; len(q.queued) > maxQueued {
		a.Close(wire.Notify(wire.OutOfResources, "more than %d changes wait for it to read", maxQueued))
	}
	q.work.Send()
}

// resendOnRequest runs apart from send, so that a withdrawal does not wait for a walk through a full table.
func (a *adjacency) resendOnRequest() {
	for {
		select {
		case <-a.Done():
			return
		case <-a.queue.walk:
			a.peer.speaker.out.enqueueAll(a)
		}
	}
}

// change is a path that has left the queue, with the route that it then had.
type change struct {
	Path
	route  *outRoute
	forced bool
}

// take fills a batch from the first lane that holds any path.
func (o *outbound) take(a *adjacency, batch []change) ([]change, *exportPolicy) {
	o.mu.Lock()
	defer o.mu.Unlock()
	q := &a.queue
	if q.writingSteered {
		q.writingSteered = false
		o.progressed()
	}
	for lane, paths := range q.lanes {
		announced := 0
		for ; len(paths) > 0; paths = paths[1:] {
			if full := len(batch) >= withdrawBatch || announced >= announceBatch; full && paths[0].Prefix != batch[len(batch)-1].Prefix {
				break
			}
			c, bits := change{Path: paths[0], route: o.route(a, paths[0])}, q.queued[paths[0]]
			if c.forced, bits = bits&forcedBit != 0, bits&^(1<<lane|forcedBit); bits == 0 {
				delete(q.queued, c.Path)
			} else {
				q.queued[c.Path] = bits
			}
			if batch = append(batch, c); c.route != nil {
				announced++
			}
		}
		if q.lanes[lane] = paths; len(batch) > 0 {
			q.writingSteered = laneID(lane) <= steeredNew
			return batch, o.policies[a.peer.Address]
		}
	}
	q.lanes, q.queued = [lanes][]Path{}, map[Path]uint8{} // a map never gives memory back
	return batch, nil
}

// sender turns a session's changes into UPDATEs.
type sender struct {
	*adjacency
	seed maphash.Seed
	// sent holds a hash of each route that the other end has.
	sent       map[Path]uint64
	complained time.Time
}

func (a *adjacency) send() (err error) {
	defer task.Recover(&err, "the writer of a session")
	s := &sender{adjacency: a, seed: maphash.MakeSeed(), sent: map[Path]uint64{}}
	var batch []change
	var policy *exportPolicy
	var stream []byte
	for a.Err() == nil {
		if batch, policy = a.peer.speaker.out.take(a, batch[:0]); len(batch) == 0 {
			select {
			case <-a.queue.work:
			case <-a.Done():
			}
		} else if stream = s.appendUpdates(stream[:0], batch, policy); len(stream) > 0 {
			_ = a.Write(stream) // a failure ends the session
		}
	}
	return a.Err()
}

// group is the paths of a batch that go with the same attributes.
type group struct {
	wire.Announcement
	hash  uint64
	turn  int64
	paths []wire.Path
}

func (s *sender) appendUpdates(stream []byte, batch []change, policy *exportPolicy) []byte {
	var withdrawn []wire.Path
	var groups []*group
	byRoute, byHash := map[*outRoute]*group{}, map[uint64]*group{}
	var last, route *outRoute
	groupOf := func(c change) *group {
		if c.route != last && policy != nil {
			last, route = c.route, imported(c.route, policy.filters)
		}
		if !policy.allows(c.Prefix, route) {
			return nil
		}
		g := byRoute[c.route]
		if g == nil {
			announcement := s.Out.Announce(policy.apply(route))
			hash := maphash.String(s.seed, announcement.Key())
			if g = byHash[hash]; g == nil {
				g = &group{Announcement: announcement, hash: hash, turn: policy.turn(c.route.Route, s.peer.speaker.out.distances.Load())}
				groups, byHash[hash] = append(groups, g), g
			}
			byRoute[c.route] = g
		}
		if !g.Fits(c.Prefix, 0) {
			s.complain(c.Prefix)
			return nil // the route that it replaces must still go (RFC 4271 section 9.2)
		}
		return g
	}
	for _, c := range batch {
		old, held := s.sent[c.Path]
		onWire, count := wire.Path{Prefix: c.Prefix, ID: wireID(c.ID)}, s.queue.advertisedIn(c.Prefix.Addr().Is4())
		switch g := groupOf(c); {
		case g == nil && held:
			withdrawn = append(withdrawn, onWire)
			delete(s.sent, c.Path)
			count.Add(-1)
		case g != nil && (!held || old != g.hash || c.forced):
			if g.paths, s.sent[c.Path] = append(g.paths, onWire), g.hash; !held {
				count.Add(1)
			}
		}
	}
	stream = s.Out.AppendWithdrawals(stream, withdrawn)
	slices.SortStableFunc(groups, func(a, b *group) int { return cmp.Compare(a.turn, b.turn) })
	for _, g := range groups {
		stream = g.Append(stream, g.paths)
	}
	return stream
}

// wireID keeps clear of 0, which some routers take for no id.
func wireID(id uint32) uint32 { return id + 1 }

func (s *sender) complain(prefix netip.Prefix) {
	if time.Since(s.complained) > time.Minute {
		s.complained = time.Now()
		s.log.WithField("prefix", prefix.String()).Warn("left out a route that is too long for an UPDATE, or has a next hop of another family")
	}
}
