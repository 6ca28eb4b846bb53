package bgp

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/apiutil"
	packet "github.com/osrg/gobgp/v3/pkg/packet/bgp"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/mppfd/mppfd/internal/routes/rib"
)

// watch follows routes before the import policy: GoBGP's post-policy watcher is far slower, and its
// best-path watcher misses ADD-PATH withdrawals. One watcher keeps all events in order.
func (s *Speaker) watch(ctx context.Context) error {
	return s.server.WatchEvent(ctx, &api.WatchEventRequest{
		Peer: &api.WatchEventRequest_Peer{},
		Table: &api.WatchEventRequest_Table{Filters: []*api.WatchEventRequest_Table_Filter{
			{Type: api.WatchEventRequest_Table_Filter_ADJIN}, {Type: api.WatchEventRequest_Table_Filter_EOR},
		}},
	}, func(event *api.WatchEventResponse) {
		if ctx.Err() != nil {
			return
		}
		if paths := event.GetTable().GetPaths(); len(paths) > 0 {
			s.hearUpdate(paths)
		} else if event.GetPeer().GetType() == api.WatchEventResponse_PeerEvent_STATE {
			s.hearState(ctx, event.GetPeer().GetPeer().GetState())
		}
	})
}

func (s *Speaker) hearState(ctx context.Context, state *api.PeerState) {
	addr, err := netip.ParseAddr(state.GetNeighborAddress())
	if err != nil {
		return // the event of a session that never came up has no address
	}
	var details *api.Peer
	if state.GetSessionState() == api.PeerState_ESTABLISHED {
		details = s.describe(ctx, addr)
	}
	s.hearing.Lock()
	defer s.hearing.Unlock()
	if p := s.peers[addr]; p != nil {
		s.down(p)
		if details.GetState().GetSessionState() == api.PeerState_ESTABLISHED {
			s.up(p, details)
		}
	}
}

func (s *Speaker) up(p *peer, details *api.Peer) {
	if details.GetTimers().GetState().GetNegotiatedHoldTime() == 0 {
		// GoBGP takes the hold time as its write time-out, and drops the session at the first UPDATE.
		s.listener.SessionChanged(p.addr, SessionState{Fault: "it asks for a hold time of 0: give it one of 3 s or more"})
		return
	}
	offered, allPaths, takesPaths := capabilities(details)
	p.awaited = map[api.Family_Afi]bool{}
	for _, ours := range details.GetAfiSafis() {
		if afi := ours.GetConfig().GetFamily().GetAfi(); offered[afi] {
			p.awaited[afi] = true
		}
	}
	state := SessionState{IPv4: p.awaited[api.Family_AFI_IP], IPv6: p.awaited[api.Family_AFI_IP6]}
	state.Sets4, state.Sets6 = p.sendsSets && takesPaths[api.Family_AFI_IP], p.sendsSets && takesPaths[api.Family_AFI_IP6]
	p.source = &rib.Source{Kind: rib.FromNeighbor, Peer: p.addr}
	if id, err := netip.ParseAddr(details.GetState().GetRouterId()); err == nil && id.Is4() {
		p.source.ID = binary.BigEndian.Uint32(id.AsSlice())
	}
	if p.router != "" {
		p.source = &rib.Source{
			Kind: rib.FromRouter, Router: p.router,
			BestOnly4: state.IPv4 && !allPaths[api.Family_AFI_IP], BestOnly6: state.IPv6 && !allPaths[api.Family_AFI_IP6],
		}
	}
	s.listener.Open(p.source)
	s.listener.SessionChanged(p.addr, state)
}

// capabilities gives the unicast families that the other end speaks, those in which it sends
// all its paths, and those in which it takes several (RFC 7911).
func capabilities(details *api.Peer) (offered, allPaths, takesPaths map[api.Family_Afi]bool) {
	offered, allPaths, takesPaths = map[api.Family_Afi]bool{}, map[api.Family_Afi]bool{}, map[api.Family_Afi]bool{}
	for _, wrapped := range details.GetState().GetRemoteCap() {
		capability, _ := wrapped.UnmarshalNew() // one that cannot be read is not offered
		switch c := capability.(type) {
		case *api.MultiProtocolCapability:
			if c.GetFamily().GetSafi() == api.Family_SAFI_UNICAST {
				offered[c.GetFamily().GetAfi()] = true
			}
		case *api.AddPathCapability:
			for _, t := range c.GetTuples() {
				if t.GetFamily().GetSafi() == api.Family_SAFI_UNICAST {
					afi := t.GetFamily().GetAfi()
					allPaths[afi] = allPaths[afi] || t.GetMode()&api.AddPathCapabilityTuple_SEND != 0
					takesPaths[afi] = takesPaths[afi] || t.GetMode()&api.AddPathCapabilityTuple_RECEIVE != 0
				}
			}
		}
	}
	return offered, allPaths, takesPaths
}

// down drops the session's routes, since this watcher reports no withdrawals for them.
func (s *Speaker) down(p *peer) {
	if p.source != nil {
		s.listener.Close(p.source)
		s.listener.SessionChanged(p.addr, SessionState{})
		p.source = nil
	}
}

// hearUpdate takes the paths of one UPDATE, or an End-of-RIB.
func (s *Speaker) hearUpdate(paths []*api.Path) {
	addr, _ := netip.ParseAddr(paths[0].GetNeighborIp())
	s.hearing.Lock()
	defer s.hearing.Unlock()
	p := s.peers[addr]
	if p == nil || p.source == nil {
		return
	}
	var last *api.Path
	var route rib.Route
	var usable bool
	for _, path := range paths {
		if path.GetNlri() == nil {
			s.endOfRIB(p, path.GetFamily().GetAfi())
			continue
		}
		prefix, ok := prefixOf(path)
		if !ok {
			continue
		}
		if !path.GetIsWithdraw() && !sameAttrs(last, path) {
			last = path
			route, usable = s.routeOf(p, path)
		}
		if route.PathID = path.GetIdentifier(); usable && !path.GetIsWithdraw() {
			s.listener.Add(prefix, route)
		} else {
			s.listener.Remove(prefix, p.source, path.GetIdentifier())
		}
	}
}

func (s *Speaker) endOfRIB(p *peer, afi api.Family_Afi) {
	if p.awaited[afi] {
		if delete(p.awaited, afi); len(p.awaited) == 0 {
			s.listener.Complete(p.source)
		}
	}
}

func prefixOf(path *api.Path) (netip.Prefix, bool) {
	var nlri api.IPAddressPrefix
	if path.GetFamily().GetSafi() != api.Family_SAFI_UNICAST || proto.Unmarshal(path.GetNlri().GetValue(), &nlri) != nil {
		return netip.Prefix{}, false
	}
	addr, err := netip.ParseAddr(nlri.GetPrefix())
	if err != nil || addr.Is4() != (path.GetFamily().GetAfi() == api.Family_AFI_IP) {
		return netip.Prefix{}, false
	}
	prefix, err := addr.Prefix(int(nlri.GetPrefixLen()))
	return prefix, err == nil
}

// sameAttrs compares two paths of one UPDATE. GoBGP gives each its own MP_REACH_NLRI, but there
// was only one on the wire, so they have the same next hop.
func sameAttrs(a, b *api.Path) bool {
	return a != nil && slices.EqualFunc(a.GetPattrs(), b.GetPattrs(), func(x, y *anypb.Any) bool {
		return x.GetTypeUrl() == y.GetTypeUrl() &&
			(bytes.Equal(x.GetValue(), y.GetValue()) || x.MessageIs((*api.MpReachNLRIAttribute)(nil)))
	})
}

// routeOf reads a path. One that cannot be read, or that is itself steered, counts as withdrawn.
func (s *Speaker) routeOf(p *peer, path *api.Path) (rib.Route, bool) {
	attrs, err := attrsOf(path)
	if err != nil {
		s.log.WithError(err).WithField("address", p.addr.String()).Warn("ignored a route whose attributes cannot be read")
		return rib.Route{}, false
	}
	for t := range attrs.Tags() {
		if t == s.tags.Steered() && p.router != "" {
			return rib.Route{}, false
		}
	}
	return rib.NewRoute(p.source, 0, attrs), true
}

func attrsOf(path *api.Path) (rib.Attrs, error) {
	native, err := apiutil.UnmarshalPathAttributes(path.GetPattrs())
	if err != nil {
		return rib.Attrs{}, err
	}
	if len(native) == 0 {
		return rib.Attrs{}, errors.New("GoBGP passed on no attributes")
	}
	var wire []byte
	var nextHop netip.Addr
	for _, attr := range native {
		if reach, ok := attr.(*packet.PathAttributeMpReachNLRI); ok {
			nextHop, _ = netip.AddrFromSlice(reach.Nexthop)
			continue
		}
		data, err := attr.Serialize()
		if err != nil {
			return rib.Attrs{}, err
		}
		wire = append(wire, data...)
	}
	attrs, err := rib.ParseAttrs(wire)
	if nextHop.IsValid() {
		attrs.NextHop = nextHop.Unmap()
	}
	return attrs, err
}
