package cli

import (
	"cmp"
	"hash/maphash"
	"maps"
	"net/netip"
	"slices"

	api "github.com/osrg/gobgp/v3/api"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/task"
)

var (
	errMonitors = status.Errorf(codes.ResourceExhausted, "mppfd already has %d monitors: end one, or try again later", maxMonitors)
	errOverrun  = status.Errorf(codes.ResourceExhausted, "this monitor fell more than %d changes behind", maxBehind)
)

// watch answers one call of WatchEvent.
type watch struct {
	// global is renewed for each backlog.
	*global
	stream api.GobgpApi_WatchEventServer
	// only limits adj-in to one session, if it is valid.
	only netip.Addr
	// shown holds a hash of the best route that the client knows of each prefix.
	shown     map[netip.Prefix]uint64
	seed      maphash.Seed
	batch     []*api.Path
	batchSize int
	// err is the first failure to send. Nothing is sent after it.
	err error
}

// WatchEvent serves `gobgp monitor`. That sends neither its address family nor its neighbor, so it gets all.
func (s *service) WatchEvent(r *api.WatchEventRequest, stream api.GobgpApi_WatchEventServer) error {
	const largestBatch = 256 // of the largest routes, for a client that takes 4 MiB
	m := &monitor{sessions: r.GetPeer() != nil, wake: task.NewSignal()}
	w := &watch{stream: stream, shown: map[netip.Prefix]uint64{}, seed: maphash.MakeSeed(), batchSize: int(min(cmp.Or(r.GetBatchSize(), largestBatch), largestBatch))}
	var currentBest, currentAdjIn bool
	for _, f := range r.GetTable().GetFilters() {
		switch f.GetType() {
		case api.WatchEventRequest_Table_Filter_BEST:
			m.best, currentBest = true, f.GetInit()
		case api.WatchEventRequest_Table_Filter_ADJIN:
			m.adjIn, currentAdjIn = true, f.GetInit()
			if f.GetPeerAddress() != "" {
				p, err := s.peer(f.GetPeerAddress())
				if err != nil {
					return err
				}
				w.only = p.Address
			}
		default:
			return status.Errorf(codes.Unimplemented, "mppfd cannot follow %s: want BEST or ADJIN", f.GetType())
		}
	}
	if !m.best && !m.adjIn && !m.sessions {
		return status.Error(codes.InvalidArgument, "no events to watch")
	}
	if !s.monitors.add(m) {
		return errMonitors
	}
	defer s.monitors.remove(m)
	if w.global = s.globalTable(); m.sessions {
		w.listSessions()
	}
	if currentAdjIn {
		w.listAdjIn()
	}
	if m.best {
		w.checkAll(currentBest)
	}
	// A prefix that changed during that walk may have been noted in its new state, and must be shown all the same.
	for unsure := !currentBest; ; unsure = false {
		b := s.monitors.take(m)
		if b.overrun {
			return errOverrun
		}
		w.global = s.globalTable()
		if w.work(b, unsure); w.err != nil {
			return w.err
		}
		select {
		case <-m.wake:
		case <-stream.Context().Done():
			return stream.Context().Err()
		}
	}
}

func (w *watch) work(b backlog, unsure bool) {
	for _, change := range b.states {
		w.showSession(change)
	}
	for _, u := range b.updates {
		w.showUpdate(u)
	}
	for _, prefix := range slices.SortedFunc(maps.Keys(b.prefixes), netip.Prefix.Compare) {
		if unsure {
			w.shown[prefix] = 0
		}
		w.checkBest(prefix, true)
	}
	if b.all {
		w.checkAll(true)
	}
	w.flush()
}

func (w *watch) send(event *api.WatchEventResponse) {
	if w.err == nil {
		w.err = w.stream.Send(event)
	}
}

func (w *watch) show(prefix netip.Prefix, r Route, withdrawn bool) {
	if w.err != nil {
		return
	}
	path := w.pathOf(prefix, r, nil)
	path.IsWithdraw = withdrawn
	if w.batch = append(w.batch, path); len(w.batch) == w.batchSize {
		w.flush()
	}
}

func (w *watch) flush() {
	if len(w.batch) > 0 {
		w.send(&api.WatchEventResponse{Event: &api.WatchEventResponse_Table{Table: &api.WatchEventResponse_TableEvent{Paths: w.batch}}})
		w.batch = nil
	}
}

// eachPrefix ends early if the client has gone.
func (w *watch) eachPrefix(visit func(netip.Prefix)) {
	for _, family := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		for prefixes := range w.within(netip.PrefixFrom(family, 0)) {
			if w.err = cmp.Or(w.err, w.stream.Context().Err()); w.err != nil {
				return
			}
			for _, prefix := range prefixes {
				visit(prefix)
			}
		}
	}
}

func (w *watch) checkAll(tell bool) {
	for prefix := range w.shown { // some may be in no table any more
		w.checkBest(prefix, tell)
	}
	w.eachPrefix(func(prefix netip.Prefix) {
		if _, known := w.shown[prefix]; !known {
			w.checkBest(prefix, tell)
		}
	})
}

func (w *watch) checkBest(prefix netip.Prefix, tell bool) {
	route, found := w.best(prefix)
	old, had := w.shown[prefix]
	type identity struct {
		attrs     uint64
		hop, from netip.Addr
	}
	hash := maphash.Comparable(w.seed, identity{maphash.Bytes(w.seed, route.Attrs), route.NextHop, route.neighbor()})
	if found {
		w.shown[prefix] = hash
	} else {
		delete(w.shown, prefix)
	}
	if route.best = found; tell && (found != had || found && hash != old) {
		w.show(prefix, route, !found)
	}
}

func (w *watch) listAdjIn() {
	w.eachPrefix(func(prefix netip.Prefix) {
		for _, route := range w.speaker.Table().Routes(prefix) {
			if isReadable(route) {
				w.showUpdate(update{prefix: prefix, route: route})
			}
		}
	})
}

func (w *watch) showUpdate(u update) {
	route := w.heard(u.route)
	if p := route.from; p == nil && (route.feed != nil || w.only.IsValid()) || p != nil && (!p.Kept || w.only.IsValid() && p.Address != w.only) {
		return
	}
	// The routes of a session that has ended are swept later, when it may be back.
	if u.withdrawn && u.route.Source.Closed() && slices.ContainsFunc(w.speaker.Table().Routes(u.prefix), func(r rib.Route) bool {
		return r.PathID == u.route.PathID && r.Source.Router == u.route.Source.Router && r.Source.Peer == u.route.Source.Peer
	}) {
		return
	}
	w.show(u.prefix, route, u.withdrawn || !isReadable(u.route))
}

func (w *watch) sendPeer(kind api.WatchEventResponse_PeerEvent_Type, p *api.Peer) {
	w.send(&api.WatchEventResponse{Event: &api.WatchEventResponse_Peer{Peer: &api.WatchEventResponse_PeerEvent{Type: kind, Peer: p}}})
}

func (w *watch) listSessions() {
	for _, p := range w.peers {
		w.sendPeer(api.WatchEventResponse_PeerEvent_INIT, p.withoutCounts())
	}
	w.sendPeer(api.WatchEventResponse_PeerEvent_END_OF_INIT, nil)
}

func (w *watch) showSession(change stateChange) {
	addr := change.addr.String()
	d := &api.Peer{Conf: &api.PeerConf{NeighborAddress: addr}, State: &api.PeerState{NeighborAddress: addr}} // a reload may have removed it
	if i := slices.IndexFunc(w.peers, func(p Peer) bool { return p.Address == change.addr }); i >= 0 {
		d = w.peers[i].withoutCounts()
	}
	if d.State.SessionState = api.PeerState_IDLE; change.up {
		d.State.SessionState, d.State.AdminState = api.PeerState_ESTABLISHED, api.PeerState_UP
	}
	w.sendPeer(api.WatchEventResponse_PeerEvent_STATE, d)
	// The CLI prints an event only if its address equals the argument, even where there is none.
	nameless := proto.Clone(d).(*api.Peer)
	nameless.Conf.NeighborAddress, nameless.Conf.NeighborInterface = "", addr
	w.sendPeer(api.WatchEventResponse_PeerEvent_STATE, nameless)
}
