package plain

import (
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func TestAliasesKeepTheirPlaceAndTheOrderOfTheAddresses(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		var g GoBGP
		before := map[netip.Addr]netip.Addr{}
		for range 4 {
			var sessions []netip.Addr
			for _, n := range rapid.SliceOfNDistinct(rapid.Byte(), 0, 20, rapid.ID).Draw(t, "sessions") {
				sessions = append(sessions, netip.AddrFrom4([4]byte{10, 3: n}))
			}
			g.aliases.assign(sessions)
			now, last := map[netip.Addr]netip.Addr{}, bestAlias()
			for _, addr := range slices.SortedFunc(slices.Values(sessions), netip.Addr.Compare) {
				now[addr] = g.Alias(addr)
				if alias := now[addr]; !last.Less(alias) || !alias.IsLoopback() || before[addr].IsValid() && before[addr] != alias {
					t.Fatalf("%s has %s, after %s; it had %s", addr, alias, last, before[addr])
				}
				last = now[addr]
			}
			before = now
		}
	})
}

func TestARelayPassesOnTheLastChangeToEachPathAndWithdrawalsFirst(t *testing.T) {
	routes := []*Route{nil, {Serial: 1}, {Serial: 2}}
	testenv.Property(t, func(t *rapid.T) {
		r := &Relay{work: task.NewSignal(), pending: map[wire.Path]*Route{}}
		waiting := map[wire.Path]*Route{}
		take := func(*rapid.T) {
			paths, route := r.take(nil)
			for _, path := range paths {
				if want, found := waiting[path]; !found || want != route {
					t.Fatalf("%v comes with %v, want %v", path, route, want)
				}
				delete(waiting, path)
			}
			for path, left := range waiting {
				if len(paths) == 0 || left == nil && route != nil {
					t.Fatalf("%v is left behind %v", path, paths)
				}
			}
		}
		t.Repeat(map[string]func(*rapid.T){"take": take, "put": func(t *rapid.T) {
			path := wire.Path{Prefix: netip.MustParsePrefix(rapid.SampledFrom([]string{"192.0.2.0/24", "2001:db8::/32"}).Draw(t, "prefix")), ID: rapid.Uint32Max(3).Draw(t, "id")}
			waiting[path] = rapid.SampledFrom(routes).Draw(t, "route")
			r.Put(path, waiting[path])
		}})
		for len(waiting) > 0 {
			take(t)
		}
	})
}
