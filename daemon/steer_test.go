package daemon_test

import (
	"bytes"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/testbed"
)

func TestSteeredRouteIsACopyOfTheExits(t *testing.T) {
	bothSpeakers(t, func(t *testing.T, b *testbed.Bed) {
		otc, extended := []byte{0xC0, 35, 4, 0, 0, 0xFC, 0xBE}, []byte{0xC0, 16, 8, 0, 2, 0xFC, 0xBE, 0, 0, 0, 7}
		original := route{
			ASPath: []uint32{64702, 400001, 64510}, Communities: []uint32{64702<<16 | 5}, MED: 7, HasMED: true,
			Tags: []string{"64702:1:2", "64500:7001:1"}, Other: slices.Concat(extended, otc),
		}
		b.Announce(south, far, original)
		b.Start()
		awaitExit(t, b, far, "par")
		got := b.Router("ams").Route(far)
		tags := []string{"64702:1:2", steeredTag, "64500:7001:2", "64500:7002:3", "64500:7003:184483843"}
		if !slices.Equal(got.ASPath, original.ASPath) || !slices.Equal(got.Communities, original.Communities) || !slices.Equal(got.Tags, tags) ||
			!bytes.Contains(got.Other, otc) || !bytes.Contains(got.Other, extended) || got.LocalPref != 1000 || got.HasMED {
			t.Errorf("ams has %+v", got)
		}
		b.Await("par's route", func() bool { return b.Router("par").Route(far).Tagged(steeredTag) })
		if own := b.Router("par").Route(far).NextHop; got.NextHop.String() != "10.255.0.3" || own != b.Config.Neighbors[2].Sessions[0].Address {
			t.Errorf("next hops: %s at ams, %s at the exit's own router", got.NextHop, own)
		}

		stallPlanner(t, b)
		b.Announce(south, far, route{ASPath: []uint32{64702, 64511}})
		b.Await("the changed path", func() bool {
			r := b.Router("ams").Route(far)
			return r.Tagged(steeredTag) && slices.Equal(r.ASPath, []uint32{64702, 64511}) && r.Communities == nil
		})
	})
}

func TestIPv6IsSteeredAndBoundToItsLSP(t *testing.T) {
	b := network(t, testbed.Beside)
	b.Traffic("acme," + far6 + ",6G")
	b.Announce(north+testbed.IPv6, far6, route{})
	b.Announce(south+testbed.IPv6, far6, route{})
	b.Start()
	awaitExit(t, b, far6, "fra")
	got := b.Router("ams").Route(far6)
	if got.NextHop.String() != "2001:db8::2" || !got.Tagged("64500:7001:11") || !got.Tagged("64500:7011:184483841") {
		t.Errorf("ams has %+v", got)
	}
	if data, err := os.ReadFile(filepath.Join(b.Dir, "lsp", "lsps.json")); err != nil || !strings.Contains(string(data), "ams-fra-1") {
		t.Errorf("lsps.json: %v\n%s", err, data)
	}
}

func TestGuardWithdrawsWithoutThePlanner(t *testing.T) {
	testbed.Parallel(t)
	for name, event := range map[string]func(*testbed.Bed){
		"withdrawal":        func(b *testbed.Bed) { b.Withdraw(south, far) },
		"session loss":      func(b *testbed.Bed) { b.Session(south).Shut(true) },
		"our AS":            func(b *testbed.Bed) { b.Announce(south, far, route{ASPath: []uint32{64702, testbed.ASN}}) },
		"graceful shutdown": func(b *testbed.Bed) { b.Announce(south, far, route{Communities: []uint32{testbed.GracefulShutdown}}) },
		"no advertise":      func(b *testbed.Bed) { b.Announce(south, far, route{Communities: []uint32{testbed.NoAdvertise}}) },
		"blackhole":         func(b *testbed.Bed) { b.Announce(north, far, route{Communities: []uint32{testbed.Blackhole}}) },
		"customer route":    func(b *testbed.Bed) { b.Announce(acmeAms, far, route{LocalPref: 50}) },
		"own prefix": func(b *testbed.Bed) {
			b.Router("fra").Announce(netip.MustParsePrefix(far), 99, &route{NextHop: netip.MustParseAddr("10.255.0.2"), LocalPref: 100})
		},
	} {
		t.Run(name, func(t *testing.T) {
			bothSpeakers(t, func(t *testing.T, b *testbed.Bed) {
				if b.Session(acmeAms) != b.Router("ams") {
					b.Edit("prefixes: [", "prefixes: ["+far+", ")
				}
				b.Start()
				awaitExit(t, b, far, "par")
				stallPlanner(t, b)
				event(b)
				awaitExit(t, b, far, "")
			})
		})
	}
}

func TestExitThatLosesItsTableIsDroppedAtOnce(t *testing.T) {
	b := network(t, testbed.Beside)
	var table []netip.Prefix
	for i := range 500 {
		table = append(table, netip.PrefixFrom(netip.AddrFrom4([4]byte{20, byte(i >> 8), byte(i), 0}), 24))
	}
	b.Edit("settle: 100ms", "settle: 100ms\n  mass_withdrawal: 400")
	hop := netip.MustParseAddr("100.64.4.2")
	b.Router("par").Send(testbed.Update(route{ASPath: []uint32{64702}, LocalPref: 100}.Wire(), hop, south, table...))
	b.Start()
	awaitExit(t, b, far, "par")
	b.Router("par").Send(testbed.Update(nil, hop, south, table...))
	awaitExit(t, b, far, "")
	awaitExit(t, b, far, "par") // its own route was never withdrawn
}

func TestAFalseAlarmMovesNoPlanAndIsNotRepeated(t *testing.T) {
	b := network(t, testbed.Beside)
	var table []netip.Prefix
	var rows []string
	for i := range 800 {
		table = append(table, netip.PrefixFrom(netip.AddrFrom4([4]byte{20, byte(i >> 8), byte(i), 0}), 24))
		rows = append(rows, "acme,"+table[i].String()+",1M")
	}
	const steered = 300
	b.Traffic(rows[:steered]...)
	b.Edit("settle: 100ms", "settle: 100ms\n  mass_withdrawal: 400\n  max_moves: 1", "move_interval: 0s", "move_interval: 1h")
	hop, attrs := netip.MustParseAddr("100.64.4.2"), route{ASPath: []uint32{64702}, LocalPref: 100}.Wire()
	b.Router("par").Send(testbed.Update(attrs, hop, south, table[:steered]...), testbed.Update(attrs, hop, south, table[steered:]...))
	b.Router("fra").Send(testbed.Update(route{ASPath: []uint32{64701}, LocalPref: 100}.Wire(), netip.MustParseAddr("100.64.3.2"), north, table[:steered]...))
	b.Start()
	holds := func(n int) func() bool { return func() bool { return len(b.Router("ams").Routes()) == n } }
	b.Await("the steered routes", holds(steered))

	b.Router("par").Send(testbed.Update(nil, hop, south, table[steered:]...))
	b.Await("their withdrawal", holds(0))
	time.Sleep(500 * time.Millisecond) // the planner has its turn
	b.Router("par").Send(testbed.Update(attrs, hop, south, table[steered:]...))
	b.Await("their return", holds(steered))

	updates := b.Router("ams").Updates()
	b.Router("par").Send(testbed.Update(nil, hop, south, table[steered:]...))
	b.Await("the second loss", func() bool { return b.Status().Sessions[2].Routes == steered+1 })
	if s := b.Status(); s.Changes.Plans != 1 || s.Steered != steered || b.Router("ams").Updates() != updates || exitOf(b, table[0].String()) != "par" {
		t.Errorf("got %+v", s)
	}
}

func TestRouterWithoutItsSession(t *testing.T) {
	testbed.Parallel(t)
	t.Run("stops all steering", func(t *testing.T) {
		b := network(t, testbed.Beside).Start()
		awaitExit(t, b, far, "par")
		b.Router("fra").Shut(true)
		awaitExit(t, b, far, "")
		awaitWarning(t, b, "no IPv4 prefix is steered: router fra has no session")
		reload(t, b, "address: 127.0.1.2,", "address: 127.0.1.2, drain: true,")
		awaitWarning(t, b, "the session to router fra is down: no drain excuses that, only `down: true`")
		b.Await("the plan for the drain", func() bool { return len(b.Status().Drains[0].Waits) == 0 })
		if s := b.Status(); s.Steered > 0 || s.Plan.Enforced {
			t.Errorf("a drain excuses the session: %+v", s)
		}
		reload(t, b, "drain: true,", "down: true,")
		awaitExit(t, b, far, "par")
		b.Router("fra").Shut(false)
		awaitWarning(t, b, "router fra has down: true, but its session is up")
	})
	t.Run("stops only its own exits if the mesh keeps backups", func(t *testing.T) {
		b := network(t, testbed.Held)
		b.Edit("  api:", "  mesh_keeps_backups: true\n  api:")
		b.Traffic("acme,"+far+",4G", "acme,"+other+",3G")
		b.Announce(north, other, route{})
		b.Start()
		awaitExit(t, b, other, "fra")
		stallPlanner(t, b)
		b.Router("fra").Shut(true)
		awaitExit(t, b, other, "")
		if exitOf(b, far) != "par" {
			t.Error("the route that exits at par went too")
		}
	})
}

func TestNothingIsSteeredToARouterWithoutAddPath(t *testing.T) {
	testbed.Parallel(t)
	b := testbed.New(t, testbed.Beside, "acme,"+far+",4G")
	b.Router("par").AddPath, b.Router("fra").Silent = false, true
	b.Announce(north, far, route{})
	b.Announce(south, far, route{})
	b.Start()
	awaitExit(t, b, far, "fra")
	awaitWarning(t, b, "router par offers no ADD-PATH for IPv4 or IPv6")
}

func TestCustomerOfARouterWithoutAddPathKeepsItsPrefixes(t *testing.T) {
	testbed.Parallel(t)
	b := testbed.New(t, testbed.Beside, "acme,"+far+",4G", "acme,"+other+",1G")
	b.Router("par").AddPath = false
	b.Announce(north, far, route{})
	b.Announce(north, other, route{})
	b.Start()
	awaitExit(t, b, far, "fra")
	reload(t, b, "role: customer", "role: customer\n    prefixes: [198.51.0.0/16]")
	awaitExit(t, b, far, "")
	awaitExit(t, b, other, "fra")
}

func TestSteeredRoutesAreNeverLearnt(t *testing.T) {
	b := network(t, testbed.Beside)
	b.Announce(south, far, route{LocalPref: 900, Tags: []string{steeredTag}})
	b.Start()
	awaitExit(t, b, far, "fra")
}

func TestTwoRoutersOnOneExchange(t *testing.T) {
	b := network(t, testbed.Beside)
	b.Edit("name: fra-out,", "name: fra-out, subnets: [100.65.0.0/24],", "name: par-out,", "name: par-out, subnets: [100.65.0.0/24],")
	b.Traffic("acme,"+far+",4G", "acme,"+other+",3G")
	member := route{ASPath: []uint32{65010}, NextHop: netip.MustParseAddr("100.65.0.9"), LocalPref: 200}
	for _, id := range []uint32{north, south} {
		b.Announce(id, far, member)
		b.Announce(id, other, member)
	}
	b.Start()
	b.Await("each router's next hops", func() bool {
		hop := func(router, prefix string) string {
			if r := b.Router(router).Route(prefix); r.Tagged("64500:7002:2") {
				return r.NextHop.String()
			}
			return ""
		}
		return hop("par", far) == "100.65.0.9" && hop("fra", far) == "10.255.0.3" && hop("fra", other) == "100.65.0.9" && hop("par", other) == "10.255.0.2"
	})
}

func TestOwnPrefixGetsAnEntrance(t *testing.T) {
	b := network(t, testbed.Held)
	own := &route{NextHop: netip.MustParseAddr("10.0.0.2"), LocalPref: 100}
	b.Router("fra").Announce(netip.MustParsePrefix(other), 1, own)
	b.Traffic("acme," + other + ",1G")
	b.Start()
	awaitMEDs(t, b, other, 0, 100)
	if r := b.Router("ams").Route(other); r == nil || r.NextHop.String() != "10.255.0.2" || len(r.ASPath) != 0 {
		t.Errorf("ams has %+v", r)
	}
	reload(t, b, "mode: steer", "mode: observe")
	awaitMEDs(t, b, other, 50, 50)
	b.Await("the provider's copy", func() bool { return b.Session(north).Route(other) != nil })
}

func TestCapsOnPrefixesAndTags(t *testing.T) {
	b := network(t, testbed.Beside)
	b.Edit("settle: 100ms", "settle: 100ms\n  max_prefixes: 1\n  max_tags: 4")
	b.Traffic("acme,"+far+",4G", "acme,"+other+",2G")
	b.Announce(south, other, route{})
	b.Start()
	// The lighter prefix is not steered, but its 2G leave no room at par.
	awaitExit(t, b, far, "fra")
	awaitWarning(t, b, "steering.max_tags")
	if got := b.Router("ams").Route(far); len(got.Tags) != 4 || !got.Tagged("64500:7001:1") || exitOf(b, other) != "" {
		t.Errorf("ams has %+v", b.Router("ams").Routes())
	}
}

func TestMovesForGainAreHeldDown(t *testing.T) {
	b := network(t, testbed.Beside)
	b.Edit("hold_down: 0s", "hold_down: 1h")
	b.Traffic("acme,"+far+",6G", "acme,"+other+",1M")
	b.Announce(south, other, route{})
	b.Start()
	step := func(rate, exit string) {
		t.Helper()
		before := b.Plan().Offered
		b.Traffic("acme,"+far+","+rate, "acme,"+other+",1M")
		reload(t, b)
		b.Await("the new plan", func() bool { return b.Plan().Offered != before })
		awaitExit(t, b, far, exit)
	}
	step("4G", "par") // for gain
	step("6G", "fra") // an overload does not wait
	step("4G", "fra")
	if plan := b.Plan(); len(plan.Moves) != 0 {
		t.Errorf("moved while held down: %+v", plan.Moves)
	}
}
