package fulltable

import (
	"cmp"
	"encoding/binary"
	"flag"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/mppfd/mppfd/internal/routes/mrt"
	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

var prefixCount = flag.Int("prefixes", 1_000_000, "IPv4 prefixes from each router; there are a quarter as many of IPv6")

const (
	routers = 3
	ourAS   = 64500
)

// update is prefixes that share their attributes.
type update struct {
	attrs    []byte
	prefixes []netip.Prefix
}

// tables is what the routers hold. Each has the same prefixes, with the attributes of one RouteViews
// peer. The dumps are short, so they are gone through again and again, with other origins each time.
type tables struct {
	prefixes []netip.Prefix
	updates  [routers][]update
}

func (t *tables) paths() int { return routers * len(t.prefixes) }

func newTables(b *testing.B) *tables {
	t := &tables{}
	t.add(b, "rib.20140523.0600.bz2", *prefixCount)
	t.add(b, "rib6.20151101.0600.bz2", *prefixCount/4)
	return t
}

func (t *tables) add(b *testing.B, dump string, count int) {
	byPeer := map[mrt.Peer][]mrt.Path{}
	if _, err := mrt.Read(testenv.Open(b, testenv.Data(b, "data", "mrt", dump)), func(p *mrt.Path) error {
		byPeer[p.Peer] = append(byPeer[p.Peer], mrt.Path{Prefix: p.Prefix, Attrs: slices.Clone(p.Attrs)})
		return nil
	}); err != nil {
		b.Fatal(err)
	}
	fullest := slices.SortedFunc(maps.Keys(byPeer), func(x, y mrt.Peer) int {
		return cmp.Or(cmp.Compare(len(byPeer[y]), len(byPeer[x])), x.Address.Compare(y.Address))
	})
	prefixes := randomPrefixes(byPeer[fullest[0]], count)
	t.prefixes = append(t.prefixes, prefixes...)
	for r := range routers {
		const perUpdate = 150 // fits 4,096 bytes
		original, open := byPeer[fullest[r]], map[string]int{}
		for i, prefix := range prefixes {
			attrs := vary(original[i%len(original)].Attrs, uint32(i/len(original)))
			at, found := open[string(attrs)]
			if !found || len(t.updates[r][at].prefixes) == perUpdate {
				at, t.updates[r] = len(t.updates[r]), append(t.updates[r], update{attrs: attrs})
				open[string(attrs)] = at
			}
			t.updates[r][at].prefixes = append(t.updates[r][at].prefixes, prefix)
		}
	}
}

// randomPrefixes has the lengths of the real ones, made longer where a length has no room left.
func randomPrefixes(original []mrt.Path, count int) (prefixes []netip.Prefix) {
	random, taken := rand.New(rand.NewPCG(1, 2)), map[netip.Prefix]bool{}
	for i := range count {
		model := original[i%len(original)].Prefix
		for bits := max(model.Bits(), 16); len(prefixes) == i; bits = min(bits+1, model.Addr().BitLen()) {
			var raw [16]byte
			binary.BigEndian.PutUint64(raw[:], 0x24<<56|random.Uint64()>>6)
			addr := netip.AddrFrom16(raw)
			if model.Addr().Is4() {
				addr = netip.AddrFrom4([4]byte{byte(16 + random.IntN(200)), raw[1], raw[2], raw[3]})
			}
			if prefix := netip.PrefixFrom(addr, bits).Masked(); !taken[prefix] && !addr.IsLoopback() {
				taken[prefix], prefixes = true, append(prefixes, prefix)
			}
		}
	}
	return prefixes
}

// vary gives attributes another origin AS for each round, a LOCAL_PREF, and no next hop.
func vary(attrs []byte, round uint32) (varied []byte) {
	for len(attrs) > 0 {
		code, _, size := wire.CutAttr(attrs)
		if code != wire.NextHop && code != wire.LocalPref {
			varied = append(varied, attrs[:size]...)
		}
		if code == wire.ASPath {
			origin := varied[len(varied)-4:]
			binary.BigEndian.PutUint32(origin, binary.BigEndian.Uint32(origin)+(round+1)<<20)
		}
		attrs = attrs[size:]
	}
	return append(varied, wire.FlagTransitive, wire.LocalPref, 4, 0, 0, 0, 100)
}

func routerAddr(r int) netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 9, byte(1 + r)}) }

// neighborAddr is that of a router's provider.
func neighborAddr(r int, is4 bool) netip.Addr {
	if is4 {
		return netip.AddrFrom4([4]byte{100, 64, byte(r), 2})
	}
	return netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 7: byte(r), 15: 2})
}

func (u update) is4() bool { return u.prefixes[0].Addr().Is4() }

// body is the UPDATE without its header.
func (u update) body(r int, pathIDs bool) []byte {
	var nlri []byte
	for _, p := range u.prefixes {
		if pathIDs {
			nlri = append(nlri, 0, 0, 0, 1)
		}
		nlri = append(append(nlri, byte(p.Bits())), p.Addr().AsSlice()[:(p.Bits()+7)/8]...)
	}
	hop := neighborAddr(r, u.is4()).AsSlice()
	attrs := slices.Concat(u.attrs, []byte{wire.FlagTransitive, wire.NextHop, 4}, hop)
	if !u.is4() {
		reach := slices.Concat([]byte{0, 2, 1, 16}, hop, []byte{0}, nlri)
		attrs, nlri = slices.Concat(u.attrs, binary.BigEndian.AppendUint16([]byte{0x90, 14}, uint16(len(reach))), reach), nil
	}
	return slices.Concat(binary.BigEndian.AppendUint32(nil, uint32(len(attrs))), attrs, nlri)
}
