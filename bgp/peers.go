package bgp

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	api "github.com/osrg/gobgp/v3/api"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

const (
	neighborHoldTime = 90 * time.Second
	connectRetry     = 2 // seconds; GoBGP waits up to twice as long
)

// settings is all that a session depends on. If any of it changes, the session is reset.
type settings struct {
	addr     netip.Addr
	asn      uint32
	holdTime time.Duration
	// router is the router's name, or "" for a neighbor.
	router    string
	transport config.Transport
	// sendsSets offers a router all steered routes of a prefix. GoBGP would add all routes of mppfd's own
	// sessions, so it is set only if there are none.
	sendsSets bool
}

// peer is a configured session. While it is up, source is set.
type peer struct {
	settings
	source *rib.Source
	// awaited holds the families whose End-of-RIB is still to come.
	awaited map[api.Family_Afi]bool
}

func peerSettings(cfg *config.Config) map[netip.Addr]settings {
	all := map[netip.Addr]settings{}
	add := func(s settings) {
		s.transport.PasswordFile = "" // only its content matters
		for _, local := range []netip.Addr{cfg.BGP.Listen.Addr(), cfg.BGP.Listen6} {
			if !s.transport.LocalAddress.IsValid() && local.BitLen() == s.addr.BitLen() && !local.IsUnspecified() {
				s.transport.LocalAddress = local
			}
		}
		all[s.addr] = s
	}
	for n, s := range cfg.Sessions() {
		if s.Speaker == config.SpeakerMppfd {
			add(settings{addr: s.Address, asn: n.ASN, holdTime: neighborHoldTime, transport: s.Transport})
		}
	}
	sendsSets := len(all) == 0
	for _, r := range cfg.Routers {
		if r.Address.IsValid() {
			add(settings{addr: r.Address, asn: cfg.ASN, holdTime: cfg.BGP.HoldTime, router: r.Name, transport: r.Transport, sendsSets: sendsSets})
		}
	}
	return all
}

func family(is4 bool) *api.Family {
	if is4 {
		return &api.Family{Afi: api.Family_AFI_IP, Safi: api.Family_SAFI_UNICAST}
	}
	return &api.Family{Afi: api.Family_AFI_IP6, Safi: api.Family_SAFI_UNICAST}
}

// toAPI never offers graceful restart, so no router keeps a steered route beyond its session.
func (s settings) toAPI() *api.Peer {
	hold, external := uint64(s.holdTime/time.Second), s.router == ""
	p := &api.Peer{
		Conf: &api.PeerConf{
			NeighborAddress: s.addr.String(), PeerAsn: s.asn, Description: s.router, AuthPassword: string(s.transport.Password),
			// GoBGP drops an UPDATE with our AS in silence and keeps the route that it replaced.
			// So it is let in, and the policy rejects it.
			AllowOwnAsn: math.MaxUint8,
			// GoBGP sends nothing, not even a withdrawal, to a neighbor whose AS the new best path
			// holds. With that AS replaced by ours the path reaches the policy, which withdraws it.
			ReplacePeerAsn: external,
		},
		Timers:    &api.Timers{Config: &api.TimersConfig{HoldTime: hold, KeepaliveInterval: hold / 3, ConnectRetry: connectRetry}},
		Transport: &api.Transport{RemotePort: uint32(s.transport.Port)},
	}
	if s.transport.LocalAddress.IsValid() {
		p.Transport.LocalAddress = s.transport.LocalAddress.String()
	}
	if hops := uint32(s.transport.TTLSecurity); hops > 0 {
		p.TtlSecurity = &api.TtlSecurity{Enabled: true, TtlMin: math.MaxUint8 + 1 - hops}
	} else if external {
		p.EbgpMultihop = &api.EbgpMultihop{Enabled: true, MultihopTtl: math.MaxUint8} // we sit behind the border router
	}
	var sendMax uint32
	if s.sendsSets {
		sendMax = math.MaxUint8
	}
	for _, is4 := range []bool{true, false} {
		if !external || is4 == s.addr.Is4() {
			p.AfiSafis = append(p.AfiSafis, &api.AfiSafi{
				Config:       &api.AfiSafiConfig{Family: family(is4), Enabled: true},
				AddPaths:     &api.AddPaths{Config: &api.AddPathsConfig{Receive: !external, SendMax: sendMax}},
				PrefixLimits: &api.PrefixLimit{Family: family(is4), MaxPrefixes: s.transport.MaxPrefixes},
			})
		}
	}
	return p
}

func (s *Speaker) peer(addr netip.Addr) *peer {
	s.hearing.Lock()
	defer s.hearing.Unlock()
	return s.peers[addr]
}

// removePeers closes the sessions that are gone from wanted, or changed.
func (s *Speaker) removePeers(ctx context.Context, wanted map[netip.Addr]settings) (err error) {
	var gone []netip.Addr
	s.hearing.Lock()
	for addr, p := range s.peers {
		if wanted[addr] != p.settings {
			s.down(p)
			delete(s.peers, addr)
			gone = append(gone, addr)
		}
	}
	s.hearing.Unlock()
	for _, addr := range gone {
		err = errors.Join(err, s.server.DeletePeer(ctx, &api.DeletePeerRequest{Address: addr.String()}))
	}
	return err
}

// addPeers opens the sessions that are new, and those that their prefix limit had closed.
func (s *Speaker) addPeers(ctx context.Context, wanted map[netip.Addr]settings) error {
	var errs []error
	for _, addr := range slices.SortedFunc(maps.Keys(wanted), netip.Addr.Compare) {
		if s.peer(addr) != nil {
			if wanted[addr].transport.MaxPrefixes > 0 && s.describe(ctx, addr).GetState().GetAdminState() == api.PeerState_PFX_CT {
				errs = append(errs, s.server.EnablePeer(ctx, &api.EnablePeerRequest{Address: addr.String()}))
			}
			continue
		}
		s.hearing.Lock()
		s.peers[addr] = &peer{settings: wanted[addr]}
		s.hearing.Unlock()
		if err := s.server.AddPeer(ctx, &api.AddPeerRequest{Peer: wanted[addr].toAPI()}); err != nil {
			errs = append(errs, fmt.Errorf("session to %s: %w", addr, err))
		}
	}
	return errors.Join(errs...)
}

// describe returns GoBGP's view of a session, or nil.
func (s *Speaker) describe(ctx context.Context, addr netip.Addr) (found *api.Peer) {
	if err := s.server.ListPeer(ctx, &api.ListPeerRequest{Address: addr.String()}, func(p *api.Peer) { found = p }); err != nil {
		return nil
	}
	return found
}
