package demo

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/apiutil"
	gobgplog "github.com/osrg/gobgp/v3/pkg/log"
	packet "github.com/osrg/gobgp/v3/pkg/packet/bgp"
	"github.com/osrg/gobgp/v3/pkg/server"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// speaker is a GoBGP that plays a router, or a neighbor's end of one session.
type speaker struct{ *server.BgpServer }

func ipv4() *api.Family { return &api.Family{Afi: api.Family_AFI_IP, Safi: api.Family_SAFI_UNICAST} }

// startSpeaker listens at an address.
func startSpeaker(ctx context.Context, cfg *config.Config, addr netip.Addr, asn uint32) (speaker, error) {
	quiet := gobgplog.NewDefaultLogger()
	quiet.SetLevel(gobgplog.PanicLevel)
	s := speaker{server.NewBgpServer(server.LoggerOption(quiet))}
	go s.Serve()
	return s, s.StartBgp(ctx, &api.StartBgpRequest{Global: &api.Global{
		Asn: asn, RouterId: addr.String(), ListenAddresses: []string{addr.String()}, ListenPort: int32(cfg.BGP.Listen.Port()),
	}})
}

// await waits for a call from this AS. With allPaths it sends and takes all paths, as a router does with mppfd.
func (s speaker) await(ctx context.Context, cfg *config.Config, caller netip.Addr, allPaths bool) error {
	family := &api.AfiSafi{Config: &api.AfiSafiConfig{Family: ipv4(), Enabled: true}}
	if allPaths {
		family.AddPaths = &api.AddPaths{Config: &api.AddPathsConfig{Receive: true, SendMax: 8}}
	}
	return s.AddPeer(ctx, &api.AddPeerRequest{Peer: &api.Peer{
		Conf: &api.PeerConf{NeighborAddress: caller.String(), PeerAsn: cfg.ASN}, Transport: &api.Transport{PassiveMode: true}, AfiSafis: []*api.AfiSafi{family},
	}})
}

// dial has a router open an eBGP session, under the policy that `mppfd policy` prints for real ones.
func (s speaker) dial(ctx context.Context, cfg *config.Config, from netip.Addr, n *config.Neighbor, session *config.Session) error {
	tags, name := tag.Of(cfg), fmt.Sprint("session", session.ID)
	var errs []error
	define := func(kind api.DefinedType, list ...string) *api.MatchSet {
		set := &api.DefinedSet{DefinedType: kind, Name: fmt.Sprint(name, "-", len(errs)), List: list}
		errs = append(errs, s.AddDefinedSet(ctx, &api.AddDefinedSetRequest{DefinedSet: set}))
		return &api.MatchSet{Name: set.GetName()}
	}
	neighbor := define(api.DefinedType_NEIGHBOR, session.Address.String()+"/32")
	when := func(t tag.Tag, then *api.Actions) *api.Statement {
		return &api.Statement{Conditions: &api.Conditions{NeighborSet: neighbor, LargeCommunitySet: define(api.DefinedType_LARGE_COMMUNITY, t.String())}, Actions: then}
	}
	always := func(then *api.Actions) *api.Statement {
		return &api.Statement{Conditions: &api.Conditions{NeighborSet: neighbor}, Actions: then}
	}
	med := func(value uint32) *api.Actions {
		return &api.Actions{Med: &api.MedAction{Type: api.MedAction_REPLACE, Value: int64(value)}}
	}
	imports := []*api.Statement{always(&api.Actions{
		LocalPref:      &api.LocalPrefAction{Value: cfg.BGP.RolePref.Of(n.Role)},
		LargeCommunity: &api.CommunityAction{Type: api.CommunityAction_ADD, Communities: []string{tags.Role(n.Role.Code()).String()}},
	})}
	exports := []*api.Statement{when(tags.Steered(), med(cfg.BGP.MED.Other)), when(tags.Entrance(session.ID), med(cfg.BGP.MED.Preferred))}
	if n.Role != config.Customer {
		exports = append(exports, when(tags.Role(config.Provider.Code()), &api.Actions{RouteAction: api.RouteAction_REJECT}))
	}
	exports = append(exports, always(&api.Actions{LargeCommunity: &api.CommunityAction{Type: api.CommunityAction_REPLACE}}))
	for direction, statements := range map[api.PolicyDirection][]*api.Statement{api.PolicyDirection_IMPORT: imports, api.PolicyDirection_EXPORT: exports} {
		policy := &api.Policy{Name: name + direction.String(), Statements: statements}
		errs = append(errs, s.AddPolicy(ctx, &api.AddPolicyRequest{Policy: policy}), s.AddPolicyAssignment(ctx, &api.AddPolicyAssignmentRequest{
			Assignment: &api.PolicyAssignment{Name: "global", Direction: direction, Policies: []*api.Policy{{Name: policy.GetName()}}, DefaultAction: api.RouteAction_ACCEPT},
		}))
	}
	return errors.Join(append(errs, s.AddPeer(ctx, &api.AddPeerRequest{Peer: &api.Peer{
		Conf:      &api.PeerConf{NeighborAddress: session.Address.String(), PeerAsn: n.ASN},
		Timers:    &api.Timers{Config: &api.TimersConfig{ConnectRetry: 1}},
		Transport: &api.Transport{LocalAddress: from.String(), RemotePort: uint32(cfg.BGP.Listen.Port())},
	}}))...)
}

func (s speaker) announce(ctx context.Context, prefix netip.Prefix) error {
	nlri, err := apiutil.MarshalNLRI(packet.NewIPAddrPrefix(uint8(prefix.Bits()), prefix.Addr().String()))
	if err != nil {
		return err
	}
	attrs, err := apiutil.MarshalPathAttributes([]packet.PathAttributeInterface{
		packet.NewPathAttributeOrigin(0), packet.NewPathAttributeNextHop("0.0.0.0"),
	})
	if err != nil {
		return err
	}
	_, err = s.AddPath(ctx, &api.AddPathRequest{Path: &api.Path{Family: ipv4(), Nlri: nlri, Pattrs: attrs}})
	return err
}

// heard is a route as a speaker received it.
type heard struct {
	localPref, med uint32
	hasMED         bool
	nextHop        string
}

// heard returns the routes from an address, by prefix.
func (s speaker) heard(ctx context.Context, from netip.Addr) (routes map[string][]heard, err error) {
	routes = map[string][]heard{}
	request := &api.ListPathRequest{TableType: api.TableType_ADJ_IN, Name: from.String(), Family: ipv4()}
	return routes, s.ListPath(ctx, request, func(destination *api.Destination) {
		for _, path := range destination.GetPaths() {
			var route heard
			attrs, _ := apiutil.GetNativePathAttributes(path) // GoBGP has just encoded them
			for _, attr := range attrs {
				switch a := attr.(type) {
				case *packet.PathAttributeLocalPref:
					route.localPref = a.Value
				case *packet.PathAttributeMultiExitDisc:
					route.med, route.hasMED = a.Value, true
				case *packet.PathAttributeNextHop:
					route.nextHop = a.Value.String()
				}
			}
			routes[destination.GetPrefix()] = append(routes[destination.GetPrefix()], route)
		}
		slices.SortFunc(routes[destination.GetPrefix()], func(a, b heard) int { return strings.Compare(a.nextHop, b.nextHop) })
	})
}
