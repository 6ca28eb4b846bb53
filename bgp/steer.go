package bgp

import (
	"context"
	"io"
	"net/netip"
	"slices"
	"sync"

	api "github.com/osrg/gobgp/v3/api"
	packet "github.com/osrg/gobgp/v3/pkg/packet/bgp"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/steering/tag"
	"github.com/mppfd/mppfd/internal/task"
)

// Route is a steered route.
type Route struct {
	// Real holds the attributes of the exit's route. The transitive ones are copied.
	Real      rib.Attrs
	NextHop   netip.Addr
	LocalPref uint32
	// Tags take the place of any tags of ours that Real has.
	Tags []tag.Tag
}

// Path names one of a prefix's steered routes. A router without ADD-PATH gets only one of them.
type Path struct {
	Prefix netip.Prefix
	ID     uint32
}

func (r *Route) equal(other *Route) bool {
	return r == other || r != nil && other != nil && r.Real.Transitive == other.Real.Transitive &&
		r.NextHop == other.NextHop && r.LocalPref == other.LocalPref && slices.Equal(r.Tags, other.Tags)
}

// A withdrawal waits for at most one batch of announcements, so those are small. Its own batch
// waits for a turn of GoBGP's loop, like each UPDATE that is coming in, so those are large.
const announceBatch, withdrawBatch = 128, 8192

// announcer holds the difference between the wanted routes and those that GoBGP has.
type announcer struct {
	mu     sync.Mutex
	wanted map[Path]*Route
	// urgent holds paths whose announced route must go; later, those that are new or changed.
	urgent, later map[Path]struct{}
	// flushed is closed when nothing is left to send, and is nil if no one waits for that.
	flushed chan struct{}
	wake    task.Signal
}

func newAnnouncer() announcer {
	return announcer{
		wanted: map[Path]*Route{}, urgent: map[Path]struct{}{}, later: map[Path]struct{}{},
		wake: task.NewSignal(),
	}
}

// Steer takes the whole wanted set of steered routes and returns at once. The difference is sent in
// the background, withdrawals first. The map is not kept, but the routes must not change.
func (s *Speaker) Steer(routes map[netip.Prefix]*Route) {
	paths := make(map[Path]*Route, len(routes))
	for prefix, route := range routes {
		paths[Path{Prefix: prefix}] = route
	}
	s.SteerPaths(paths)
}

// SteerPaths is Steer with several routes for a prefix.
func (s *Speaker) SteerPaths(routes map[Path]*Route) {
	a := &s.announcer
	a.mu.Lock()
	defer a.mu.Unlock()
	for path, old := range a.wanted {
		// A route whose exit changed may be pointing at a dead one.
		if route := routes[path]; route == nil || route.NextHop != old.NextHop {
			a.urgent[path] = struct{}{}
			delete(a.later, path)
			delete(a.wanted, path)
		}
	}
	for path, route := range routes {
		if !route.equal(a.wanted[path]) {
			a.wanted[path] = route
			if _, urgent := a.urgent[path]; !urgent {
				a.later[path] = struct{}{}
			}
		}
	}
	a.wake.Send()
}

// Flush waits until GoBGP has been given all that Steer asked for.
func (s *Speaker) Flush(ctx context.Context) error {
	a := &s.announcer
	a.mu.Lock()
	if a.flushed == nil {
		a.flushed = make(chan struct{})
	}
	flushed := a.flushed
	a.mu.Unlock()
	a.wake.Send()
	select {
	case <-flushed:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// change is a route to announce or, if route is nil, a path to withdraw.
type change struct {
	Path
	route *Route
}

func (a *announcer) next() (batch []change) {
	a.mu.Lock()
	defer a.mu.Unlock()
	take := func(queue map[Path]struct{}, most int, withdrawalsOnly bool) {
		for path := range queue {
			if route := a.wanted[path]; len(batch) >= most {
				return
			} else if route == nil || !withdrawalsOnly {
				batch = append(batch, change{path, route})
				delete(queue, path)
			}
		}
	}
	take(a.urgent, withdrawBatch, true)
	take(a.urgent, announceBatch, false)
	take(a.later, announceBatch, false)
	if len(batch) == 0 && a.flushed != nil {
		close(a.flushed)
		a.flushed = nil
	}
	return batch
}

func (s *Speaker) announce(ctx context.Context) {
	for ctx.Err() == nil {
		batch := s.announcer.next()
		if len(batch) == 0 {
			select {
			case <-s.announcer.wake:
			case <-ctx.Done():
			}
		} else if s.send(batch...) != nil {
			s.sendEach(batch)
		}
	}
}

// sendEach finds the routes that GoBGP refuses, and withdraws what they were to replace.
func (s *Speaker) sendEach(batch []change) {
	for _, c := range batch {
		if err := s.send(c); err != nil {
			log := s.log.WithField("prefix", c.Prefix.String())
			log.WithError(err).Error("cannot announce a steered route")
			if err := s.send(change{Path: c.Path}); err != nil {
				log.WithError(err).Error("cannot withdraw a steered route")
			}
		}
	}
}

func (s *Speaker) send(batch ...change) error {
	request := &api.AddPathStreamRequest{TableType: api.TableType_GLOBAL}
	for _, c := range batch {
		path, err := s.pathOf(c)
		if err != nil {
			return err
		}
		request.Paths = append(request.Paths, path)
	}
	if len(batch) > announceBatch {
		// GoBGP hands each withdrawal from goroutine to goroutine, and each time it may have to wait
		// for a processor. So the watcher, which has a dying table to work through, stands still.
		s.hearing.Lock()
		defer s.hearing.Unlock()
	}
	return s.service.AddPathStream(&oneRequest{request: request})
}

func (s *Speaker) pathOf(c change) (*api.Path, error) {
	addr, bits := c.Prefix.Addr(), uint8(c.Prefix.Bits())
	var nlri packet.AddrPrefixInterface
	if addr.Is4() {
		nlri = packet.NewIPAddrPrefix(bits, addr.String())
	} else {
		nlri = packet.NewIPv6AddrPrefix(bits, addr.String())
	}
	path := &api.Path{Family: family(addr.Is4()), Identifier: c.ID, IsWithdraw: c.route == nil}
	var err error
	if path.NlriBinary, err = nlri.Serialize(); err != nil {
		return nil, err
	}
	attrs := []packet.PathAttributeInterface{packet.NewPathAttributeOrigin(0)} // GoBGP wants one even to withdraw
	if c.route != nil {
		if path.PattrsBinary, err = copied(c.route.Real.Transitive); err != nil {
			return nil, err
		}
		attrs = []packet.PathAttributeInterface{
			packet.NewPathAttributeMpReachNLRI(c.route.NextHop.String(), []packet.AddrPrefixInterface{nlri}),
			packet.NewPathAttributeLocalPref(c.route.LocalPref),
			s.largeCommunities(c.route),
		}
	}
	for _, attr := range attrs {
		data, err := attr.Serialize()
		if err != nil {
			return nil, err
		}
		path.PattrsBinary = append(path.PattrsBinary, data)
	}
	return path, nil
}

// copied splits attributes, and leaves out the large communities.
func copied(transitive string) (attrs [][]byte, err error) {
	for wire := []byte(transitive); len(wire) > 0; {
		var attr packet.PathAttribute
		if _, err := attr.DecodeFromBytes(wire); err != nil {
			return nil, err
		}
		if attr.Type != packet.BGP_ATTR_TYPE_LARGE_COMMUNITY {
			attrs = append(attrs, wire[:attr.Len()])
		}
		wire = wire[attr.Len():]
	}
	return attrs, nil
}

func (s *Speaker) largeCommunities(route *Route) packet.PathAttributeInterface {
	tags := slices.DeleteFunc(slices.Collect(route.Real.Tags()), s.tags.Contains)
	var values []*packet.LargeCommunity
	for _, t := range append(tags, route.Tags...) {
		values = append(values, packet.NewLargeCommunity(t.ASN, t.Function, t.Value))
	}
	return packet.NewPathAttributeLargeCommunities(values)
}

// oneRequest is a gRPC stream without a network.
type oneRequest struct {
	grpc.ServerStream
	request *api.AddPathStreamRequest
}

func (o *oneRequest) Recv() (request *api.AddPathStreamRequest, err error) {
	if request, o.request = o.request, nil; request == nil {
		return nil, io.EOF
	}
	return request, nil
}

func (*oneRequest) SendAndClose(*emptypb.Empty) error { return nil }
