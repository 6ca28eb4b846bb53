package plain

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/filter"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/rpki"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

type deaf struct{}

func (deaf) BestChanged([]wire.Path, *Route) {}
func (deaf) BestLost()                       {}
func (deaf) ROAsChanged(*rpki.ROAs)          {}

type dice struct{ *rand.Rand }

func pick[T any](d dice, from ...T) T { return from[d.IntN(len(from))] }

func some[T any](d dice, most int, draw func() T) (list []T) {
	for range d.IntN(most + 1) {
		list = append(list, draw())
	}
	return list
}

// prefix draws from few addresses, so that sets and routes overlap in every way.
func (d dice) prefix(is4 bool) netip.Prefix {
	text, bits := pick(d, "2001:db8::", "2001:db8:1::", "2a00::", "2a00:0:100::", "2002::", "fd00::", "::"), pick(d, 3, 16, 24, 32, 40, 48, 48, 64, 128)
	if is4 {
		text, bits = pick(d, "20.0.0.0", "20.0.1.0", "20.1.0.0", "10.0.0.0", "10.0.1.0", "172.19.0.0", "192.0.2.0"), pick(d, 4, 8, 12, 16, 23, 24, 24, 25, 32)
	}
	return netip.PrefixFrom(netip.MustParseAddr(text), bits).Masked()
}

func (d dice) prefixes(most int) []netip.Prefix {
	return some(d, most, func() netip.Prefix { return d.prefix(d.IntN(2) == 0) })
}

func (d dice) asn() uint32 {
	return pick[uint32](d, 64500, 64510, 64510, 3356, 174, 2000, 2000, 2001, 2001, 2002, 64601, 65001, 650010, 4_200_000_000, 23456, 100_000)
}

func (d dice) allow() config.Allow {
	return config.Allow{Prefixes: d.prefixes(1), ASNs: some(d, 1, d.asn), PrivateASNs: d.IntN(6) == 0}
}

// configuration always has the same sessions.
func (d dice) configuration() *config.Config {
	cfg := &config.Config{
		ASN: 64500, Routers: []config.Router{{Name: "r"}}, Edges: []config.Edge{{Name: "e", Router: "r", Subnets: d.prefixes(1)}},
		BGP: config.BGP{
			RouterID: netip.MustParseAddr("192.0.2.1"), LocalPref: 1000, RolePref: config.RolePref{Customer: 3, Peer: 2, Provider: 1}, Communities: 7000,
			PrefixLengths: config.PrefixLengths{Min4: 8, Max4: pick(d, 24, 25), Min6: 16, Max6: 48}, MaxASPathLength: pick(d, 3, 100),
			OwnPrefixes: d.prefixes(2), TransitASNs: []uint32{174, 3356}, Allow: d.allow(),
			Blackhole: config.Blackhole{NextHop: netip.MustParseAddr("192.0.2.66"), NextHop6: netip.MustParseAddr("100::66")},
		},
	}
	for i, asn := range []uint32{64601, 174, 2000} {
		n := config.Neighbor{
			ASN: asn, Role: pick(d, config.Customer, config.Customer, config.Peer, config.Provider), Allow: d.allow(),
			Prefixes: d.prefixes(pick(d, 0, 12)), OriginASNs: some(d, pick(d, 0, 0, 4), d.asn),
		}
		n.Blackhole = n.Role == config.Customer && d.IntN(3) > 0
		for _, format := range []string{"192.0.2.1%d", "2001:db8::1%d"} {
			n.Sessions = append(n.Sessions, config.Session{Edge: "e", Speaker: config.SpeakerMppfd, Address: netip.MustParseAddr(fmt.Sprintf(format, i))})
		}
		cfg.Neighbors = append(cfg.Neighbors, n)
	}
	return cfg
}

func (d dice) attrs(from uint32) []byte {
	var path []byte
	if d.IntN(6) == 0 {
		path = wire.Prepend(d.asn(), nil)
		path[0] = wire.SegmentSet
	}
	for _, asn := range append(some(d, pick(d, 0, 1, 3), d.asn), pick(d, from, from, from, from, from, from, d.asn())) {
		path = wire.Prepend(asn, path)
	}
	const optional = wire.FlagOptional | wire.FlagTransitive
	attrs := wire.AppendAttr(wire.AppendAttr(nil, wire.FlagTransitive, wire.Origin, []byte{0}), wire.FlagTransitive, wire.ASPath, path)
	if d.IntN(4) == 0 {
		attrs = wire.AppendNumber(attrs, optional, wire.Communities, 0xFFFF029A)
	}
	if d.IntN(4) == 0 { // a forged mark
		attrs = wire.AppendAttr(attrs, optional, wire.Extended, []byte{0, 2, 0, 0, 0, 0, 0, byte(exempt.value)})
	}
	if d.IntN(8) == 0 {
		attrs = wire.AppendNumber(attrs, optional, wire.OTC, pick(d, from, 2001))
	}
	return attrs
}

// A route that only one of the two accepts would be steered to and not passed on, or the other way round.
func TestGoBGPsPolicyAgreesWithTheFilters(t *testing.T) {
	d, log := dice{rand.New(rand.NewPCG(1, 1))}, logrus.New()
	log.SetOutput(io.Discard)
	cfg := d.configuration()
	g, err := Start(cfg, log, deaf{})
	if err == nil {
		defer g.Stop()
		err = g.Configure(t.Context(), cfg)
	}
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	relays, sent := map[netip.Addr]*Relay{}, map[netip.Addr]map[netip.Prefix]*Route{}
	for n, s := range cfg.Sessions() {
		session := Session{Address: s.Address, ASN: n.ASN, ID: uint32(len(relays) + 1), Families: wire.FamilyOf(s.Address)}
		relays[s.Address], sent[s.Address] = g.Relay(ctx, session, func(error) { cancel() }), map[netip.Prefix]*Route{}
	}
	serial, verdicts := uint32(0), map[string]int{}
	for range 40 {
		for n, s := range cfg.Sessions() {
			for range 30 {
				serial++
				prefix, route := d.prefix(s.Address.Is4()), &Route{Serial: serial, NextHop: s.Address, Attrs: d.attrs(n.ASN)}
				sent[s.Address][prefix] = route
				relays[s.Address].Put(wire.Path{Prefix: prefix}, route)
			}
		}
		cfg = d.configuration()
		if err := g.Configure(ctx, cfg); err != nil {
			t.Fatal(err)
		}
		for addr, n := range filter.New(cfg) {
			for prefix, route := range sent[addr] {
				asked, isIt := []netip.Prefix{prefix}, func(e Entry) bool { return e.Serial == route.Serial }
				for deadline := time.Now().Add(30 * time.Second); !slices.ContainsFunc(g.Received(ctx, addr, asked)[prefix], isIt); time.Sleep(time.Millisecond) {
					if time.Now().After(deadline) {
						t.Fatalf("GoBGP lacks %s from %s", prefix, addr)
					}
				}
				attrs, _ := rib.ParseAttrs(route.Attrs)
				verdict := n.Rejects(prefix, &attrs, nil)
				verdicts[verdict]++
				if accepted, err := g.Accepted(ctx, asked); err != nil || slices.ContainsFunc(accepted[prefix], isIt) != (verdict == "") {
					t.Fatalf("%s from %s, with %x: GoBGP differs from the verdict %q (%v)\n%+v", prefix, addr, route.Attrs, verdict, err, cfg)
				}
			}
		}
	}
	if len(verdicts) != 15 || verdicts[""] < 500 {
		t.Errorf("want every verdict but RPKI's, and many routes accepted: %v", verdicts)
	}
}
