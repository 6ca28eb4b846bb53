package cli

import (
	"bytes"
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"time"
	"unicode"
	"unicode/utf8"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/apiutil"
	packet "github.com/osrg/gobgp/v3/pkg/packet/bgp"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/mppfd/mppfd/bgp/internal/plain"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/session"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

// Peer is a configured session.
type Peer struct {
	*session.Peer
	// Router is the router's name, or "" for a neighbor.
	Router      string
	MaxPrefixes uint32
	// Kept says that GoBGP is given its routes.
	Kept bool
	// The rest is set while it is up.
	Serial     uint32
	Source     *rib.Source
	Queued     int
	Advertised map[wire.Families]int64
}

func (s *service) peer(address string) (Peer, error) {
	addr, _ := netip.ParseAddr(address) // then it is no one's
	for _, p := range s.speaker.Peers() {
		if p.Address == addr {
			return p, nil
		}
	}
	return Peer{}, status.Errorf(codes.NotFound, "neighbor that has %v doesn't exist", address)
}

func (s *service) ListPeer(r *api.ListPeerRequest, stream api.GobgpApi_ListPeerServer) error {
	only, _ := netip.ParseAddr(r.GetAddress()) // then it is no one's
	peers := slices.DeleteFunc(s.speaker.Peers(), func(p Peer) bool { return r.GetAddress() != "" && p.Address != only })
	rejected := s.rejected(peers)
	for _, p := range peers {
		d := p.withoutCounts()
		d.AfiSafis = p.families(rejected[p.Source])
		if err := stream.Send(&api.ListPeerResponse{Peer: d}); err != nil {
			return err
		}
	}
	return nil
}

func identifier(id uint32) string {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, id))).String()
}

func seconds(d time.Duration) uint64 { return uint64(d / time.Second) }

// withoutCounts describes all but its families and its password.
func (p Peer) withoutCounts() *api.Peer {
	now, kind, description := p.Status(), api.PeerType_INTERNAL, p.Router
	if p.Router == "" {
		kind = api.PeerType_EXTERNAL
	} else if !p.Kept {
		description += " (its routes are not listed: bgp.keep_tables is false)"
	}
	d := &api.Peer{
		Conf: &api.PeerConf{NeighborAddress: p.Address.String(), PeerAsn: p.ASN, LocalAsn: p.Ours.ASN, Type: kind, Description: description},
		State: &api.PeerState{
			NeighborAddress: p.Address.String(), PeerAsn: p.ASN, LocalAsn: p.Ours.ASN, Type: kind, Description: description,
			SessionState: api.PeerState_ACTIVE, Flops: uint32(now.Flaps), LocalCap: capabilities(p.Ours.Capabilities()),
			Messages: &api.Messages{Sent: messages(&p.Sent), Received: messages(&p.Received)}, Queues: &api.Queues{Output: uint32(p.Queued)},
		},
		Timers: &api.Timers{
			Config: &api.TimersConfig{HoldTime: seconds(p.Ours.HoldTime), KeepaliveInterval: seconds(p.Ours.HoldTime / 3)}, State: &api.TimersState{},
		},
		Transport:      &api.Transport{RemotePort: uint32(p.Port)},
		RouteReflector: &api.RouteReflector{}, RouteServer: &api.RouteServer{}, GracefulRestart: &api.GracefulRestart{},
		TtlSecurity: &api.TtlSecurity{}, EbgpMultihop: &api.EbgpMultihop{}, ApplyPolicy: &api.ApplyPolicy{},
	}
	if p.Hops > 0 {
		d.TtlSecurity = &api.TtlSecurity{Enabled: true, TtlMin: math.MaxUint8 + 1 - uint32(p.Hops)}
	} else if p.Router == "" {
		d.EbgpMultihop = &api.EbgpMultihop{Enabled: true, MultihopTtl: math.MaxUint8}
	}
	if p.Local.IsValid() {
		d.Transport.LocalAddress = p.Local.String()
	}
	if now.Suspended {
		d.State.SessionState, d.State.AdminState = api.PeerState_IDLE, api.PeerState_PFX_CT
	}
	if !now.Up.IsZero() {
		d.Timers.State.Uptime = timestamppb.New(now.Up)
	}
	if !now.Down.IsZero() {
		d.Timers.State.Downtime = timestamppb.New(now.Down)
	}
	if s := now.Session; s != nil {
		local := s.Local()
		d.State.SessionState, d.State.RouterId, d.State.RemoteCap = api.PeerState_ESTABLISHED, identifier(s.Theirs.ID), capabilities(s.Offered)
		d.Timers.State.NegotiatedHoldTime, d.Timers.State.KeepaliveInterval = seconds(s.HoldTime), seconds(s.HoldTime/3)
		d.Transport.LocalAddress, d.Transport.LocalPort = local.Addr().Unmap().String(), uint32(local.Port())
	}
	return d
}

func (p Peer) families(rejected map[wire.Families]int64) (list []*api.AfiSafi) {
	for afi := range p.Ours.Families.AFIs() {
		f := wire.Families(1 << afi)
		state, paths := &api.AfiSafiState{Family: plain.Family(f), Enabled: true}, &api.AddPathsConfig{Receive: p.Ours.ReceivesPaths&f != 0}
		if p.Source != nil {
			state.Received, state.Advertised = uint64(p.Source.Routes(f == wire.IPv4)), uint64(p.Advertised[f])
			state.Accepted = state.GetReceived() - min(state.GetReceived(), uint64(rejected[f]))
		}
		if p.Ours.SendsPaths&f != 0 {
			paths.SendMax = math.MaxUint8
		}
		list = append(list, &api.AfiSafi{
			Config: &api.AfiSafiConfig{Family: plain.Family(f), Enabled: true}, State: state, AddPaths: &api.AddPaths{Config: paths},
			PrefixLimits: &api.PrefixLimit{Family: plain.Family(f), MaxPrefixes: p.MaxPrefixes},
		})
	}
	return list
}

func messages(counts *session.Counts) *api.Message {
	m := &api.Message{
		Open: counts[wire.TypeOpen].Load(), Update: counts[wire.TypeUpdate].Load(), Notification: counts[wire.TypeNotification].Load(),
		Keepalive: counts[wire.TypeKeepalive].Load(), Refresh: counts[wire.TypeRefresh].Load(),
	}
	m.Total = m.GetOpen() + m.GetUpdate() + m.GetNotification() + m.GetKeepalive() + m.GetRefresh()
	return m
}

// capabilities leaves out those that are malformed, since neither GoBGP nor its CLI survives them all.
func capabilities(offered []wire.Capability) (list []*anypb.Any) {
	for _, c := range offered {
		if !isWellFormed(c) {
			continue
		}
		if decoded, err := packet.DecodeCapability(slices.Concat([]byte{c.Code, byte(len(c.Value))}, c.Value)); err == nil {
			if wrapped, err := apiutil.MarshalCapability(decoded); err == nil {
				list = append(list, wrapped)
			}
		}
	}
	return list
}

func isWellFormed(c wire.Capability) bool {
	size, texts := len(c.Value), 0
	switch packet.BGPCapabilityCode(c.Code) {
	case packet.BGP_CAP_MULTIPROTOCOL, packet.BGP_CAP_FOUR_OCTET_AS_NUMBER:
		return size == 4
	case packet.BGP_CAP_ADD_PATH:
		return size > 0 && size%4 == 0
	case packet.BGP_CAP_GRACEFUL_RESTART:
		return size%4 == 2
	case packet.BGP_CAP_LONG_LIVED_GRACEFUL_RESTART:
		return size%7 == 0
	case packet.BGP_CAP_EXTENDED_NEXTHOP:
		for tuple := range slices.Chunk(c.Value, 6) {
			if len(tuple) < 6 || binary.BigEndian.Uint16(tuple[4:]) != wire.AFIIPv6 {
				return false
			}
		}
		return size > 0
	case packet.BGP_CAP_FQDN:
		texts = 2
	case packet.BGP_CAP_SOFT_VERSION:
		texts = 1
	default:
		return true
	}
	const longestText = 64
	rest := wire.NewCursor(c.Value)
	for range texts {
		if text := rest.Bytes(int(rest.Uint8())); len(text) > longestText || !utf8.Valid(text) || bytes.ContainsFunc(text, unicode.IsControl) {
			return false
		}
	}
	return !rest.Short && len(rest.Rest) == 0 && size > 1
}
