package daemon_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

const (
	atAms, atFra, atPar            = "127.0.1.1", "127.0.1.2", "127.0.1.3"
	fromAcme, fromNorth, fromSouth = "127.0.2.1", "127.0.2.3", "127.0.2.4"
	acmeAS, northAS, southAS       = 64601, 64701, 64702
	wellKnown, optionalOnwards     = 0x40, 0xC0
)

var (
	attribute, numbers = testbed.Attribute, testbed.Numbers
	origin             = attribute(wellKnown, 1, []byte{0})
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(text)
	if err != nil {
		panic(err)
	}
	return data
}

func asPath(width int, path ...uint32) []byte {
	return attribute(wellKnown, 2, testbed.Segments(2, width, path...))
}

func update(prefix, hop string, pathID uint32, attrs ...[]byte) []byte {
	return testbed.Update(slices.Concat(attrs...), netip.MustParseAddr(hop), pathID, netip.MustParsePrefix(prefix))
}

// rawBed is testbed.Held, started, with the given speakers left to the test.
func rawBed(t *testing.T, taken ...string) *testbed.Bed {
	b := network(t, testbed.Held)
	b.Edit("settle: 100ms", "settle: 100ms\n  startup_timeout: 500ms")
	b.Take(taken...)
	return b.Start()
}

// allRaw leaves no speaker to testbed.Peer, which reads with GoBGP and so drops its session over some legal routes.
func allRaw(t *testing.T) (b *testbed.Bed, ams, acme, north, south *testbed.Raw) {
	b = rawBed(t, atAms, atFra, atPar, fromAcme, "127.0.2.2", fromNorth, fromSouth)
	for _, router := range []string{atPar, atFra, atAms} {
		ams = b.Open(router, testbed.Hello{ASN: testbed.ASN, AddPath: 2})
	}
	b.Open("127.0.2.2", testbed.Hello{ASN: acmeAS})
	acme, north, south = b.Open(fromAcme, testbed.Hello{ASN: acmeAS}), b.Open(fromNorth, testbed.Hello{ASN: northAS}), b.Open(fromSouth, testbed.Hello{ASN: southAS})
	south.Send(update(far, fromSouth, 0, origin, asPath(4, southAS)))
	b.Await("the steered route", func() bool { return ams.Route(far).Steered() })
	return b, ams, acme, north, south
}

func awaitAttr(b *testbed.Bed, r *testbed.Raw, prefix string, code byte, parts ...[]byte) (got testbed.Attrs) {
	want := slices.Concat(parts...)
	b.Await(fmt.Sprintf("attribute %d of %s to be %x", code, prefix, want), func() bool {
		got = r.Route(prefix)
		return got != nil && bytes.Equal(got[code].Value, want)
	})
	return got
}

func wantOpen(t *testing.T, sessions ...*testbed.Raw) {
	t.Helper()
	for _, r := range sessions {
		if r.Ended() != "" {
			t.Errorf("the session from %s ended: %s", r.Conn.LocalAddr(), r.Ended())
		}
	}
}

// Each route replaces a good one, which must not stay.
func TestANeighborsBadAttributesCostOnlyTheirRoute(t *testing.T) {
	b, ams, acme, provider, _ := allRaw(t)
	good := slices.Concat(origin, asPath(4, northAS))
	with := func(more ...[]byte) []byte { return slices.Concat(good, slices.Concat(more...)) }
	serial := uint32(0)
	mark := func() []byte { serial++; return attribute(optionalOnwards, 250, numbers(4, serial)) }
	for name, c := range map[string]struct {
		attrs []byte
		// Unless the route is gone, the customer gets it without the dropped attribute.
		gone    bool
		dropped byte
	}{
		"AS 0":                           {attrs: slices.Concat(origin, asPath(4, northAS, 0)), gone: true},
		"a confederation's segment":      {attrs: slices.Concat(origin, attribute(wellKnown, 2, testbed.Segments(2, 4, northAS), testbed.Segments(3, 4, 1))), gone: true},
		"no ORIGIN":                      {attrs: asPath(4, northAS), gone: true},
		"a short community":              {attrs: with(attribute(optionalOnwards, 8, make([]byte, 3))), gone: true},
		"an unknown well-known one":      {attrs: with(attribute(wellKnown, 99)), gone: true},
		"a tunnel without a TLV":         {attrs: with(attribute(optionalOnwards, 23, make([]byte, 3))), gone: true},
		"too long to pass on":            {attrs: with(attribute(optionalOnwards, 8, make([]byte, 4032))), gone: true},
		"a Prefix-SID of zeros":          {attrs: with(attribute(0xE0, 40, make([]byte, 8))), dropped: 40},
		"AS4_PATH from a new speaker":    {attrs: with(attribute(0xE0, 17, testbed.Segments(2, 4, 65541))), dropped: 17},
		"a short AGGREGATOR":             {attrs: with(attribute(optionalOnwards, 7, make([]byte, 5))), dropped: 7},
		"ORIGINATOR_ID":                  {attrs: with(attribute(0x80, 9, numbers(4, 1))), dropped: 9},
		"a colour":                       {attrs: with(attribute(optionalOnwards, 16, unhex("030b000000000003"))), dropped: 16},
		"a Binding SID that has no SID":  {attrs: with(attribute(optionalOnwards, 23, unhex("000f00040d020000")))},
		"EVPN's extended communities":    {attrs: with(attribute(optionalOnwards, 16, unhex("0604000205dc0000060f0000000000010c01000000000001")))},
		"the code of our own wrapper":    {attrs: with(attribute(optionalOnwards, 255, unhex("00")))},
		"ORIGIN twice, the second wrong": {attrs: with(attribute(wellKnown, 1, []byte{9}))},
	} {
		t.Log(name)
		provider.Send(update(other, fromNorth, 0, good, mark()))
		awaitAttr(b, acme, other, 250, numbers(4, serial))
		if provider.Send(update(other, fromNorth, 0, c.attrs, mark())); c.gone {
			b.Await("the withdrawal", func() bool { return acme.Route(other) == nil && ams.Route(other) == nil })
		} else if got := awaitAttr(b, acme, other, 250, numbers(4, serial)); got[c.dropped].Value != nil {
			t.Errorf("%s: the customer has %x", name, got)
		}
	}
	// The last attribute claims more bytes than there are.
	provider.Send(update(other, fromNorth, 0, good))
	awaitAttr(b, acme, other, 250, nil)
	provider.Send(testbed.Update(with(attribute(wellKnown, 3, numbers(4, 1<<24)), unhex("f023040000fbf1")), netip.Addr{}, 0, netip.MustParsePrefix(other)))
	b.Await("the withdrawal", func() bool { return acme.Route(other) == nil })
	wantOpen(t, ams, acme, provider)
	if s := b.Status().Sessions; s[len(s)-2].Malformed != 7 || !ams.Route(far).Steered() {
		t.Errorf("want 7 malformed UPDATEs, and the other prefix steered: %+v", s)
	}
}

func TestTwoByteASNumbers(t *testing.T) {
	const wideAS, asTrans = 65540, 23456
	b := rawBed(t, atAms, fromAcme, fromNorth)
	ams := b.Open(atAms, testbed.Hello{ASN: testbed.ASN, AddPath: 2, Long: true})
	acme, provider := b.Open(fromAcme, testbed.Hello{ASN: acmeAS, Narrow: true}), b.Open(fromNorth, testbed.Hello{ASN: northAS, Narrow: true})
	wide, aggregator := attribute(0xE0, 17, testbed.Segments(2, 4, wideAS)), attribute(0xE0, 18, numbers(4, wideAS, 9))

	provider.Send(update(other, fromNorth, 0, origin, wide, aggregator, asPath(2, northAS, asTrans)))
	awaitAttr(b, ams, other, 2, testbed.Segments(2, 4, northAS), testbed.Segments(2, 4, wideAS))
	provider.Send(update(other, fromNorth, 0, origin, wide, aggregator, attribute(optionalOnwards, 7, numbers(2, asTrans, 0, 9)), asPath(2, northAS, asTrans)))
	awaitAttr(b, ams, other, 7, numbers(4, wideAS, 9))
	if got := awaitAttr(b, acme, other, 18, numbers(4, wideAS, 9)); !bytes.HasSuffix(got[2].Value, numbers(2, asTrans)) || !bytes.HasSuffix(got[17].Value, numbers(4, wideAS)) {
		t.Errorf("the customer has %x", got)
	}

	// This one fits a router's UPDATE, but not the customer's, which has the path twice.
	reload(t, b, "  api:", "  max_as_path_length: 1000\n  api:")
	ams.Send(update(acmes, "100.64.77.2", 1, origin, asPath(4, 64510)))
	b.Await("the route", func() bool { return acme.Route(acmes) != nil })
	ams.Send(update(acmes, "100.64.77.2", 1, origin, asPath(4, slices.Repeat([]uint32{wideAS}, 700)...)))
	b.Await("the withdrawal", func() bool { return acme.Route(acmes) == nil })
	wantOpen(t, ams, acme, provider)
}

func TestARoutersOddRouteStillCountsAsTheCustomers(t *testing.T) {
	b := network(t, testbed.Beside)
	b.Traffic("north,"+far+",1G", "acme,"+other+",1G")
	b.Announce(south, other, route{})
	b.Take(atAms)
	b.Edit("settle: 100ms", "settle: 100ms\n  startup_timeout: 500ms")
	ams := b.Start().Open(atAms, testbed.Hello{ASN: testbed.ASN, AddPath: 2})
	steeredVia := func(asn uint32) func() bool {
		return func() bool { return bytes.HasPrefix(ams.Route(far)[2].Value, testbed.Segments(2, 4, asn)) }
	}
	customers := slices.Concat(origin, asPath(4, acmeAS), attribute(wellKnown, 5, numbers(4, 300)))
	for name, c := range map[string]struct {
		more     []byte
		readable bool
	}{
		"EVPN's layer 2 attributes": {attribute(optionalOnwards, 16, unhex("0604000205dc0000")), true},
		"an SRv6 layer 2 service":   {attribute(optionalOnwards, 40, unhex("0600220001001e0020010db800010000000000000000000000001300010006281810000000")), true},
		"a short community":         {attribute(optionalOnwards, 8, make([]byte, 3)), false},
		"a long OTC":                {attribute(optionalOnwards, 35, make([]byte, 5)), false},
	} {
		t.Log(name)
		b.Await("the provider's route", steeredVia(southAS))
		if ams.Send(update(far, "100.64.1.2", 1, customers, c.more)); c.readable {
			b.Await("the customer's route", steeredVia(acmeAS))
		} else {
			b.Await("plain BGP", func() bool { return ams.Route(far) == nil && b.Plan().SteeredPrefixes() == 1 })
			awaitWarning(t, b, "router ams holds routes that cannot be read (1)")
		}
		ams.Send(update(far, "100.64.1.2", 1))
	}
	ams.Send(update(other, "100.64.77.2", 1, origin, asPath(4, 65001)))
	awaitWarning(t, b, "router ams has routes with next hop 100.64.77.2 (1), which is on no configured session")
	wantOpen(t, ams)
}

func TestBadMessagesEndOnlyTheirSession(t *testing.T) {
	testbed.Parallel(t)
	reach := attribute(0x80, 14, unhex("00020110"), make([]byte, 17))
	for want, message := range map[string][]byte{
		"1/1":  make([]byte, 19),
		"1/2":  testbed.Message(testbed.TypeKeepalive, []byte{0}),
		"1/3":  testbed.Message(6),
		"3/1":  testbed.Message(testbed.TypeUpdate, numbers(2, 0, uint32(2*len(reach))), reach, reach),
		"3/10": testbed.Message(testbed.TypeUpdate, numbers(2, 2), []byte{33, 1}, numbers(2, 0)),
		"5/0":  testbed.Hello{ASN: northAS}.Message(numbers(4, 1)),
	} {
		t.Run(want, func(t *testing.T) {
			b := rawBed(t, fromNorth)
			provider := b.Open(fromNorth, testbed.Hello{ASN: northAS})
			provider.Send(update(other, fromNorth, 0, origin, asPath(4, northAS)))
			awaitHolds(t, b, b.Router("ams"), far, other)
			provider.Send(message)
			b.Await("NOTIFICATION "+want, func() bool { return provider.Ended() == want })
			awaitHolds(t, b, b.Router("ams"), far)
			wantNoReset(t, b)
		})
	}
}

func TestRouteRefreshSendsAllAgain(t *testing.T) {
	b := rawBed(t, fromAcme)
	acme := b.Open(fromAcme, testbed.Hello{ASN: acmeAS})
	awaitExit(t, b, far, "par")
	stallPlanner(t, b)
	b.Await("a MED", func() bool { return acme.Route(far)[4].Value != nil })
	before := acme.Updates.Load()
	acme.Send(testbed.Message(testbed.TypeRefresh, []byte{0, 1, 0, 1}))
	b.Await("the route again", func() bool { return acme.Updates.Load() > before })
}

// anyAttrs draws well-formed transitive attributes, with the flags that they may have.
func anyAttrs(t *rapid.T) testbed.Attrs {
	octets := func(least, most int) []byte { return rapid.SliceOfN(rapid.Byte(), least, most).Draw(t, "bytes") }
	list := func(size int, keep func([]byte) bool) (value []byte) {
		for _, item := range rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), size, size).Filter(keep), 1, 30).Draw(t, "items") {
			value = append(value, item...)
		}
		return value
	}
	tlv := func(head []byte, width int, value []byte) []byte {
		return slices.Concat(head, numbers(width, uint32(len(value))), value)
	}
	values := map[byte]func() []byte{
		7:  func() []byte { return slices.Concat(numbers(4, rapid.Uint32Min(1).Draw(t, "as")), octets(4, 4)) },
		8:  func() []byte { return list(4, func(c []byte) bool { return c[0] != 0xFF }) }, // well-known ones have their meaning
		16: func() []byte { return list(8, func(c []byte) bool { return c[0] != 3 || c[1] != 0x0B }) },
		22: func() []byte { return octets(5, 20) },
		23: func() []byte { return tlv(octets(2, 2), 2, tlv([]byte{13}, 1, octets(0, 20))) },
		25: func() []byte { return list(20, func([]byte) bool { return true }) },
		32: func() []byte {
			return list(12, func(c []byte) bool { return !bytes.HasPrefix(c, numbers(4, testbed.ASN)) })
		},
		35: func() []byte { return octets(4, 4) },
		40: func() []byte {
			return slices.Concat(tlv([]byte{1}, 2, octets(7, 7)), tlv([]byte{200}, 2, octets(0, 9)))
		},
		128: func() []byte { return slices.Concat(octets(4, 4), origin) },
	}
	for _, code := range []byte{11, 20, 21, 36, 129, 241, 255} {
		values[code] = func() []byte { return octets(0, 100) }
	}
	attrs := testbed.Attrs{}
	for _, code := range rapid.SliceOfDistinct(rapid.SampledFrom(slices.Sorted(maps.Keys(values))), rapid.ID).Draw(t, "codes") {
		attrs[code] = testbed.Attr{Flags: rapid.SampledFrom([]byte{0xC0, 0xD0, 0xE0, 0xF0}).Draw(t, "flags"), Value: values[code]()}
	}
	return attrs
}

func TestTransitiveAttributesAreCopiedByteForByte(t *testing.T) {
	b, ams, acme, _, provider := allRaw(t)
	serial := uint32(0)
	testenv.Property(t, func(t *rapid.T) {
		serial++
		sent := anyAttrs(t)
		sent[250] = testbed.Attr{Flags: optionalOnwards, Value: numbers(4, serial)}
		attrs := slices.Concat(origin, asPath(4, southAS))
		for _, code := range rapid.Permutation(slices.Sorted(maps.Keys(sent))).Draw(t, "order") {
			attrs = append(attrs, attribute(sent[code].Flags, code, sent[code].Value)...)
		}
		for _, prefix := range []string{far, other} { // steered, and through GoBGP
			provider.Send(update(prefix, fromSouth, 0, attrs))
			for _, to := range []*testbed.Raw{ams, acme} {
				got := awaitAttr(b, to, prefix, 250, sent[250].Value)
				for code, want := range sent {
					has := got[code]
					if code == 32 && to == ams { // our tags follow
						has.Value = has.Value[:min(len(has.Value), len(want.Value))]
					}
					if !bytes.Equal(has.Value, want.Value) || has.Flags&0xE0 != want.Flags&0xE0 {
						t.Fatalf("attribute %d of %s is %x, want %x", code, prefix, got[code], want)
					}
				}
			}
		}
	})
}
