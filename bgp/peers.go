package bgp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/session"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

const neighborHoldTime = 90 * time.Second

// settings is all that a session depends on. If any of it changes, the session is reset.
type settings struct {
	session.Config
	// router is the router's name, or "" for a neighbor.
	router      string
	maxPrefixes uint32
	// kept says that GoBGP is given its routes.
	kept bool
}

// peer is a configured session.
type peer struct {
	settings
	speaker  *Speaker
	sessions *session.Peer
	// refused is set while the listener holds a fault of this peer.
	refused bool
}

// peerSettings never offers graceful restart, so no router keeps a steered route beyond its session.
func peerSettings(cfg *config.Config) map[netip.Addr]settings {
	all := map[netip.Addr]settings{}
	base := func(addr netip.Addr, t config.Transport) settings {
		s := settings{maxPrefixes: t.MaxPrefixes, kept: true, Config: session.Config{
			Address: addr, Port: t.Port, Local: t.LocalAddress, Password: string(t.Password), Hops: t.TTLSecurity,
			Ours: wire.Open{ASN: cfg.ASN, ID: binary.BigEndian.Uint32(cfg.BGP.RouterID.AsSlice()), WideAS: true, Refresh: true},
		}}
		for _, local := range []netip.Addr{cfg.BGP.Listen.Addr(), cfg.BGP.Listen6} {
			if !s.Local.IsValid() && local.BitLen() == addr.BitLen() && !local.IsUnspecified() {
				s.Local = local
			}
		}
		return s
	}
	for n, configured := range cfg.Sessions() {
		if configured.Speaker == config.SpeakerMppfd {
			s := base(configured.Address, configured.Transport)
			s.ASN, s.Ours.HoldTime, s.Ours.Families = n.ASN, neighborHoldTime, wire.FamilyOf(s.Address)
			all[s.Address] = s
		}
	}
	hasNeighbors := len(all) > 0
	for _, r := range cfg.Routers {
		if !r.Address.IsValid() {
			continue
		}
		const both = wire.IPv4 | wire.IPv6
		s := base(r.Address, r.Transport)
		s.router, s.ASN, s.kept = r.Name, cfg.ASN, cfg.BGP.KeepTables || hasNeighbors
		s.Ours.HoldTime, s.Ours.Families, s.Ours.ReceivesPaths = cfg.BGP.HoldTime, both, both
		// Without these a router would keep from us a route that it holds, and that may be a customer's.
		s.Ours.ExtendedNextHop, s.Ours.ExtendedMessage = true, true
		s.Ours.LinkState = slices.Contains(cfg.Topology.BGPLS, r.Name)
		if !hasNeighbors { // only then has a prefix a set of exits
			s.Ours.SendsPaths = both
		}
		all[s.Address] = s
	}
	return all
}

// removePeers closes the sessions that are gone from wanted, or changed. It closes all at once, so that
// none is first sent what the loss of another changes.
func (s *Speaker) removePeers(wanted map[netip.Addr]settings, code wire.ErrorCode) {
	var closing sync.WaitGroup
	peers := map[netip.Addr]*peer{}
	for addr, p := range *s.peers.Load() {
		switch next, stays := wanted[addr]; {
		case next == p.settings:
			peers[addr] = p
		case stays:
			closing.Go(func() { p.close(wire.Notify(wire.ConfigurationChange, "its settings have changed")) })
		default:
			closing.Go(func() { p.close(wire.Notify(code, "it is no longer wanted")) })
		}
	}
	s.peers.Store(&peers)
	closing.Wait()
}

func (p *peer) close(reason *wire.Notification) {
	if p.sessions.Close(reason); p.refused {
		p.report(SessionState{})
	}
}

// addPeers opens the sessions that are new, and those that their prefix limit had closed.
func (s *Speaker) addPeers(wanted map[netip.Addr]settings) error {
	var errs []error
	peers := maps.Clone(*s.peers.Load())
	for _, addr := range slices.SortedFunc(maps.Keys(wanted), netip.Addr.Compare) {
		if p := peers[addr]; p != nil {
			p.sessions.Suspend(false)
			continue
		}
		p := &peer{settings: wanted[addr], speaker: s}
		var err error
		if p.sessions, err = s.sockets.Add(p.Config, p); err != nil {
			errs = append(errs, fmt.Errorf("session to %s: %w", addr, err))
		} else {
			peers[addr] = p
		}
	}
	s.peers.Store(&peers)
	return errors.Join(errs...)
}
