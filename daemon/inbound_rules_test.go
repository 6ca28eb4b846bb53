package daemon_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/testing/testbed"
)

func pin(prefix, neighbor string, step int) string {
	return fmt.Sprintf("{prefix: '%s', neighbor: %s, step: %d}", prefix, neighbor, step)
}

// pinned is what takes the place of settle.
func pinned(pins ...string) string { return settle + "\n  pins: [" + strings.Join(pins, ", ") + "]" }

func TestTheStatusSaysWhyNoStepCanHelp(t *testing.T) {
	testbed.Parallel(t)
	for why, prepare := range map[string]func(*testbed.Bed){
		"router fra shows no fingerprint": func(b *testbed.Bed) { b.Router("fra").Show() },
		"the policy of router fra lacks the steps": func(b *testbed.Bed) {
			b.Edit("    inbound_steps: [{prepend: 1}", "    #steps")
			b.LoadPolicy()
			b.Edit("    #steps", "    inbound_steps: [{prepend: 1}")
		},
		"the prefix is originated on router fra": func(b *testbed.Bed) {
			for _, prefix := range []string{video, shop} {
				b.Withdraw(acmeAms, prefix)
				b.Announce(north, prefix, route{ASPath: []uint32{}, NextHop: b.Config.Routers[1].Loopback})
			}
		},
	} {
		t.Run(why, func(t *testing.T) {
			testbed.Parallel(t)
			b := access(t, testbed.Beside, crowd(1)[:2])
			prepare(b)
			awaitNote(b.Start(), "can have no inbound step toward north on fra-out: "+why) // before the port fills
			wantExplained(t, b, video, "it can have no inbound step toward north on fra-out: "+why)
			b.Measure(crowd(1)...)
			awaitStuck(t, b, why)

			reload(t, b, settle, pinned(pin(video, "north", 1), pin(shop, "north", 2)))
			awaitWarning(t, b, "the pinned step toward north is not in force for "+video+" and 1 more prefix: "+why)
			if wantPrinted(t, b, "no step in force; 2 are wanted, but not in force", "pinned, not in force"); b.Step(north, video)+b.Step(north, shop) > 0 {
				t.Error("a route has the tag all the same")
			}
		})
	}
}

func TestNoStepHelpsWhereOnePrefixCarriesItAll(t *testing.T) {
	testbed.Parallel(t)
	senders := []sender{{Prefix: video, Rate: 14e9, YieldsAt: 1}}
	b := access(t, testbed.Beside, senders).Start()
	b.Measure(senders...)
	awaitStuck(t, b, "one prefix, "+video+", carries all or most of it")
	awaitMetric(t, b, `mppfd_inbound_stuck_overloads{limit="edge"} 1`)
}

func TestAFullInboundPortHintsAtSteps(t *testing.T) {
	b := network(t, testbed.Beside)
	b.Announce(acmeAms, acmes, route{})
	b.Traffic("north,"+acmes+",14G", "acme,"+far+",30G")
	awaitNote(b.Start(), "edge fra-out (in) is overloaded, and no inbound step is configured")
	if s := b.Status(); s.Inbound != nil || strings.Count(printed(t, s), "no inbound step") != 1 {
		t.Errorf("want no word of steps for a customer's edge:\n%s", printed(t, s))
	}
}

func TestAHeldSessionGetsExactlyItsStep(t *testing.T) {
	const own, ownTag = 64601<<16 | 7, "64601:1:2"
	testbed.Parallel(t)
	b := access(t, heldWithEast("provider")+`  - {name: beta, asn: 64602, role: customer, sessions: [{id: 11, edge: ams-in, address: "2001:db8:1::2"}]}
  - {name: west, asn: 64704, role: provider, sessions: [{id: 18, edge: par-out, address: "2001:db8:8::2"}]}
`, nil, "asn: 2000\n", "asn: 2000\n    allow: {asns: [64601, 64602], prefixes: ['2001:db8::/32']}\n    inbound_steps: [{prepend: 2}, {prepend: 10, communities: ['2000:70', '2000:3:4']}]\n")
	b.Traffic("north," + shop + ",1G")
	paths := map[string][]uint32{video: {64601, 64601, 64601}, video6: {64602, 64602}}
	b.Announce(acmeAms, video, route{ASPath: paths[video], Communities: []uint32{own}, Tags: []string{ownTag}})
	b.Announce(acmeAms+testbed.IPv6, video6, route{ASPath: paths[video6], Communities: []uint32{own}, Tags: []string{ownTag}})
	b.Start()
	awaitSent := func(session uint32, prefix string, prepends int, communities []uint32, tags ...string) {
		t.Helper()
		want := fmt.Sprint(slices.Concat(slices.Repeat([]uint32{testbed.ASN}, 1+prepends), paths[prefix]), append(communities, own), append(tags, ownTag))
		awaitReport(t, b, fmt.Sprint(want, " on session ", session), func(*steps.Report) bool {
			r := b.Session(session).Route(prefix)
			return r != nil && fmt.Sprint(r.ASPath, slices.Sorted(slices.Values(r.Communities)), slices.Sorted(slices.Values(r.Tags))) == want
		})
	}
	last := settle
	for _, c := range []struct {
		step, prepends int
		communities    []uint32
		tags           []string
	}{{step: 1, prepends: 2}, {2, 10, []uint32{2000<<16 | 70}, []string{"2000:3:4"}}, {}} {
		next := pinned(pin(video, "east", c.step), pin(video6, "east", c.step))
		reload(t, b, last, next)
		last = next
		awaitSent(east, video, c.prepends, c.communities, c.tags...)
		awaitSent(east6, video6, c.prepends, c.communities, c.tags...)
		awaitSent(north, video, 0, nil)
		awaitSent(south, video, 0, nil)
	}
	wantNoReset(t, b)
}

func TestPinsHoldWithAndWithoutTraffic(t *testing.T) {
	testbed.Parallel(t)
	for _, algorithm := range []string{"selective", "refined"} {
		t.Run(algorithm, func(t *testing.T) {
			testbed.Parallel(t)
			pins := pinned(pin(video, "north", 2), pin(shop, "south", 1), pin(video6, "north", 3), pin(mail, "north", 0))
			b := access(t, testbed.Beside+"optimizer: {algorithm: "+algorithm+"}\n", crowd(1)[:1], settle, pins).Start()
			awaitStep(t, b, north, video, 2)
			awaitStep(t, b, south, shop, 1)
			awaitStep(t, b, north+testbed.IPv6, video6, 3)
			awaitReport(t, b, "the pins", func(r *steps.Report) bool { return r.Changes == 3 })
			awaitNoWarning(t, b)
			wantPrinted(t, b, "3 steps in force: 3 pinned")
			if b.Step(south, video)+b.Step(north, shop)+b.Step(north, video6)+b.Step(north, mail) > 0 {
				t.Error("another session or prefix has a step")
			}
			reload(t, b, pins, settle)
			awaitStep(t, b, north, video, 0)
			awaitExit(t, b, shop, "")
			awaitExit(t, b, video6, "")
		})
	}
}

func TestTheDrainOfAProvidersOnlyEdgeUsesItsLastStep(t *testing.T) {
	testbed.Parallel(t)
	senders := []sender{{Prefix: video, Rate: 4e9, YieldsAt: 3}, {Prefix: unlisted, Rate: 1e9, YieldsAt: never}, {Prefix: shop, Rate: 2e9, YieldsAt: never}}
	b := access(t, testbed.Beside, senders, settle, "settle: 1h").Start()
	reload(t, b, "name: fra-out,", "name: fra-out, drain: true,")
	for _, prefix := range []string{video, shop, mail} {
		awaitStep(t, b, north, prefix, 3)
	}
	awaitStep(t, b, north+testbed.IPv6, video6, 3)
	awaitDrain := func(text string) {
		t.Helper()
		awaitReport(t, b, text, func(*steps.Report) bool { return strings.HasSuffix(b.Status().Drains[0].String(), text) })
	}
	awaitDrain("not yet safe: 1G still comes in: it is for prefixes that have no inbound step, so shut the sessions gracefully; " +
		"6G still comes in, while the neighbor's last inbound step takes effect")

	b.Measure(senders...)
	reload(t, b, "settle: 1h", settle)
	awaitWarning(t, b, "; 2G still comes in after the neighbor's last inbound step")
	b.Meanwhile(0, nil) // each reload calls for a new plan
	b.Traffic(b.Rows(senders[:1])...)
	b.Reload()
	awaitDrain("safe to unplug")

	// With both drained, none would get the prefixes plain.
	reload(t, b, "name: par-out,", "name: par-out, drain: true,")
	awaitStep(t, b, north, video, 0)
	awaitWarning(t, b, "the drain's step toward north is not in force for "+video+" and 3 more prefixes: no other provider would get the prefix plain")
}

func TestAStepIsLiftedAtOnceWhenThePlainProviderGoes(t *testing.T) {
	testbed.Parallel(t)
	for name, configuration := range map[string]string{"held": testbed.Held, "beside": testbed.Beside} {
		t.Run(name, func(t *testing.T) {
			testbed.Parallel(t)
			b := access(t, configuration, crowd(1)[:1], settle, pinned(pin(video, "north", 2))).Start()
			awaitStep(t, b, north, video, 2)
			stallPlanner(t, b)
			if name == "held" {
				b.Session(south).Shut(true)
			} else {
				b.Withdraw(south, far)
			}
			awaitStep(t, b, north, video, 0)
			if b.Session(north).Route(video) == nil && name == "held" {
				t.Error("north has lost the prefix")
			}
			awaitWarning(t, b, "no other provider would get the prefix plain")

			reload(t, b, "settle: 10m", "settle: 100ms")
			b.Session(south).Shut(false)
			b.Announce(south, far, route{})
			awaitStep(t, b, north, video, 2)
		})
	}
}
