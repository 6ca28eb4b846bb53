package rib

import (
	"maps"
	"net/netip"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func TestRouteKeepsItsAttributes(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		hop, _ := netip.ParseAddr(rapid.SampledFrom([]string{"", "192.0.2.1", "2001:db8::1", "::ffff:192.0.2.1"}).Draw(t, "next hop"))
		want := Attrs{
			hop, rapid.String().Draw(t, "transitive"), rapid.Uint32().Draw(t, "pref"), rapid.Uint32().Draw(t, "med"),
			rapid.Uint32().Draw(t, "first"), rapid.Uint32().Draw(t, "last"), 0, rapid.Uint16().Draw(t, "length"),
			rapid.Uint8().Draw(t, "origin"), Flags(rapid.Uint8().Draw(t, "flags")),
		}
		if want.Flags&Reflected != 0 {
			want.Originator = rapid.Uint32().Draw(t, "originator")
		}
		if got := NewRoute(nil, 0, want).Attrs(); got != want {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

// The table behaves as a plain map does, and keeps no attributes that no route uses.
func TestTableAgainstAMap(t *testing.T) {
	type key struct {
		prefix netip.Prefix
		source *Source
		pathID uint32
	}
	testenv.Property(t, func(t *rapid.T) {
		var table Table
		model, sources := map[key]Route{}, []*Source{{}, {}}
		draw := func() key {
			prefixes := []string{"0.0.0.0/0", "8.0.0.0/5", "10.0.0.0/8", "10.1.0.0/16", "10.1.1.1/32", "::/0", "2000::/3", "2001:db8::/32"}
			return key{
				netip.MustParsePrefix(rapid.SampledFrom(prefixes).Draw(t, "prefix")),
				sources[rapid.IntRange(0, 1).Draw(t, "source")], rapid.Uint32Range(0, 1).Draw(t, "path id"),
			}
		}
		for range rapid.IntRange(0, 40).Draw(t, "steps") {
			k, step := draw(), rapid.IntRange(0, 9).Draw(t, "step")
			want := model[k]
			var old Route
			switch {
			case step < 6:
				model[k] = NewRoute(k.source, k.pathID, Attrs{MED: uint32(step % 3)})
				old, _ = table.Add(k.prefix, model[k])
			case step < 9:
				delete(model, k)
				old, _ = table.Remove(k.prefix, k.source, k.pathID)
			default:
				sources[0].Close()
				maps.DeleteFunc(model, func(k key, _ Route) bool { return k.source.Closed() })
				sources[0], old = &Source{}, want
			}
			if old != want {
				t.Fatalf("the old route is %+v, want %+v", old, want)
			}
		}
		got, visits, longest := map[key]Route{}, 0, netip.Prefix{}
		table.Walk(func(prefix netip.Prefix, routes []Route) {
			for _, r := range routes {
				got[key{prefix, r.Source, r.PathID}], visits = r, visits+1
			}
		})
		addr, distinct := netip.MustParseAddr("10.1.1.1"), map[shared]bool{}
		for k, r := range model {
			if distinct[shared{r.Source, r.attrs}] = true; k.prefix.Contains(addr) && k.prefix.Bits() > longest.Bits() {
				longest = k.prefix
			}
		}
		if found, _ := table.Covering(addr); !maps.Equal(got, model) || visits != len(model) || found != longest {
			t.Fatalf("got %v and longest %s, want %v and %s", got, found, model, longest)
		}
		if table.Sweep(); len(table.pool.index) != len(distinct) {
			t.Fatalf("%d sets of attributes are kept, want %d", len(table.pool.index), len(distinct))
		}
	})
}
