package daemon_test

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/testing/snmpagent"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/status"
)

const (
	video, shop, mail, video6 = testbed.Video, testbed.Shop, testbed.Mail, testbed.Video6

	// never is a step that north does not have, and unlisted a prefix that may have none.
	never    = 4
	unlisted = acmes
	settle   = "settle: 200ms"
)

type sender = testbed.Sender

// crowd fills north's port of 10G to 140%, and south's to 20%. Only video both ends that and fits.
func crowd(yieldsAt int) []sender {
	return []sender{
		{Prefix: video, Rate: 6e9, YieldsAt: yieldsAt}, {Prefix: shop, Rate: 1e9, YieldsAt: yieldsAt}, {Prefix: unlisted, Rate: 7e9, YieldsAt: never},
		{Prefix: mail, Rate: 2e9},
	}
}

// access is testbed.Access, with edits to its configuration.
func access(t *testing.T, configuration string, senders []sender, oldNew ...string) *testbed.Bed {
	t.Helper()
	b := testbed.Access(t, strings.NewReplacer(oldNew...).Replace(testbed.Stepping(configuration)), senders...)
	b.Announce(acmeAms, unlisted, route{})
	return b
}

func awaitReport(t *testing.T, b *testbed.Bed, what string, holds func(*steps.Report) bool) *steps.Report {
	t.Helper()
	var s *status.Status
	defer func() {
		if t.Failed() && s != nil {
			t.Log(printed(t, s))
		}
	}()
	b.Await(what, func() bool { s = b.Status(); return s.Inbound != nil && holds(s.Inbound) })
	return s.Inbound
}

func awaitStep(t *testing.T, b *testbed.Bed, session uint32, prefix string, step int) {
	t.Helper()
	awaitReport(t, b, fmt.Sprintf("step %d for %s on session %d", step, prefix, session), func(*steps.Report) bool { return b.Step(session, prefix) == step })
}

// awaitRelief waits until nothing is over its limit, with one step, for video, in force and measured.
func awaitRelief(t *testing.T, b *testbed.Bed, step int) steps.Step {
	t.Helper()
	r := awaitReport(t, b, "the end of the overload", func(r *steps.Report) bool {
		return len(r.Overloads) == 0 && len(r.Steps) == 1 && r.Steps[0].State == steps.Kept && r.Steps[0].InForce
	})
	if got := r.Steps[0]; got.Prefix.String() != video || got.Step != step || got.Moved == nil || b.Step(north, video) != step || b.Step(south, video) != 0 {
		t.Fatalf("got %+v, want step %d for %s", got, step, video)
	}
	return r.Steps[0]
}

// awaitStuck waits for an overload that no step can help, and wants none to have been taken.
func awaitStuck(t *testing.T, b *testbed.Bed, why string) {
	t.Helper()
	r := awaitReport(t, b, "an overload that is stuck since "+why, func(r *steps.Report) bool {
		return slices.ContainsFunc(r.Overloads, func(o steps.Overload) bool { return o.Stuck && strings.Contains(o.Why, why) })
	})
	if awaitWarning(t, b, why); r.Changes > 0 || len(r.Steps) > 0 {
		t.Errorf("got %+v", r)
	}
}

func wantExplained(t *testing.T, b *testbed.Bed, query string, texts ...string) {
	t.Helper()
	wantTexts(t, "explain", ask[explain.Explanation](t, b, "explain?prefix="+query).Print, texts)
}

func TestAStepThatHelpsIsKept(t *testing.T) {
	testbed.Parallel(t)
	b := access(t, testbed.Beside, crowd(1)).Start()
	// With no reload: the daemon takes a file once that has stood still for a poll.
	b.Meanwhile(2100*time.Millisecond, func() { b.Traffic(b.Rows(crowd(1))...) })
	awaitRelief(t, b, 1)
	awaitNoWarning(t, b)
	wantPrinted(t, b, "Inbound 1 step in force: 1 kept", "the fullest at 80%, but only if the inbound steps stayed", video+" north 1 (prepend 1) kept", "6G to par-out at the time: edge fra-out (in) carries 14G, over its limit of 9.7G")
	wantExplained(t, b, "20.100.21.7", video+" goes to north with step 1 (prepend 1): kept", "why: at the time: edge fra-out (in) carries 14G", "it moved 6G to par-out",
		"allows 5 more changes today", "north 1 (prepend 1) 6G to par-out")
	wantExplained(t, b, shop, shop+" is in inbound.prefixes, and has no step")
	if e := ask[explain.Explanation](t, b, "explain?prefix="+unlisted); e.Inbound != nil || !b.Logged("it moved 6G to par-out") {
		t.Errorf("got %+v for a prefix that is not listed, or the log lacks what was moved", e.Inbound)
	}
	awaitEvent(t, b, status.Stepped, video+" goes to north with step 1 (prepend 1), and it moved 6G to par-out")
	awaitMetric(t, b, `mppfd_inbound_steps{in_force="true",neighbor="north",state="kept"} 1`)
}

func TestAStepThatMovesNothingIsFollowedByTheNext(t *testing.T) {
	testbed.Parallel(t)
	for name, configuration := range map[string]string{"held": testbed.Held, "selective": testbed.Beside + "optimizer: {algorithm: selective}\n"} {
		t.Run(name, func(t *testing.T) {
			testbed.Parallel(t)
			b := access(t, configuration, crowd(3)).Start()
			b.Measure(crowd(3)...)
			awaitRelief(t, b, 3)
			wantExplained(t, b, video, "north 1 (prepend 1) nothing", "north 2 (prepend 3) nothing", "north 3 (community 64701:80) 6G to par-out")
		})
	}
}

func TestAStepThatOverloadsAnotherEdgeIsUndone(t *testing.T) {
	testbed.Parallel(t)
	// A third provider has the room that is counted on, but the senders prefer south.
	senders := slices.Delete(crowd(1), 1, 2)
	b := access(t, testbed.Beside+"  - {name: west, asn: 64704, role: provider, sessions: [{id: 8, edge: ams-in, address: 100.64.8.2}]}\n", senders,
		"par-out, router: par, ingress_capacity: 10G", "par-out, router: par, ingress_capacity: 7.5G", "ams, ingress_capacity: 10G", "ams, ingress_capacity: 40G").Start()
	b.Measure(senders...)
	awaitStep(t, b, north, video, 1)
	awaitStep(t, b, north, video, 0)
	awaitEvent(t, b, status.Stepped, video+" goes plain to north")
	if !b.Logged("step 1 is undone, since it took edge par-out (in) to 8G") {
		t.Error("the log does not say why")
	}
	r := awaitReport(t, b, "the end of the search", func(r *steps.Report) bool { return len(r.Overloads) == 1 && r.Overloads[0].Stuck })
	if r.Overloads[0].Name != "edge fra-out (in)" || b.Step(north, video) != 0 {
		t.Errorf("got %+v", r)
	}
}

func TestFlowExportJudgesAStep(t *testing.T) {
	testbed.Parallel(t)
	collector, conns := testbed.FreePort(t), map[string]net.Conn{}
	b := access(t, testbed.Beside, nil, "traffic: {file: traffic.csv}", fmt.Sprintf(`traffic:
  collector:
    listen: [%s]
    window: 2s
    exporters:
      - {router: fra, interfaces: [{index: 1, edge: fra-out}]}
      - {router: par, interfaces: [{index: 1, edge: par-out}]}`, collector)).Start()
	conns["fra-out"], conns["par-out"] = dialCollector(t, b.Router("fra"), collector), dialCollector(t, b.Router("par"), collector)
	last := time.Now()
	b.Meanwhile(20*time.Millisecond, func() {
		seconds := time.Since(last).Seconds()
		last = time.Now()
		for _, a := range b.Arrivals(crowd(1)) {
			if _, err := conns[a.Edge].Write(netflow(a.Prefix, float64(a.Rate)*seconds)); err != nil {
				t.Fatal(err)
			}
		}
	})
	if step := awaitRelief(t, b, 1); *step.Moved < 4e9 || !slices.Equal(step.To, []string{"par-out"}) {
		t.Errorf("it moved %d to %v", *step.Moved, step.To)
	}
	awaitNoWarning(t, b)
}

func TestPortCountersAloneJudgeAStep(t *testing.T) {
	const capacity, patience = 10e9, 500 * time.Millisecond
	testbed.Parallel(t)
	agents := map[string]*snmpagent.Agent{}
	for edge, subnet := range map[string]string{"fra-out": "100.64.3.1/30", "par-out": "100.64.4.1/30"} {
		agents[edge] = snmpagent.Start(t, snmpagent.Interface{Name: edge, Addresses: []netip.Prefix{netip.MustParsePrefix(subnet)}, Speed: capacity})
	}
	agents["par-out"].Add(snmpagent.Interface{Name: "par-in", Addresses: []netip.Prefix{netip.MustParsePrefix("100.64.2.1/30")}, Speed: capacity})
	b := access(t, testbed.Beside, crowd(1), settle, "settle: 1s")
	b.Write("community", snmpagent.Community+"\n")
	b.Edit("{name: fra,", fmt.Sprintf("{name: fra, snmp_address: '%s',", agents["fra-out"].Addr()),
		"{name: par,", fmt.Sprintf("{name: par, snmp_address: '%s',", agents["par-out"].Addr()),
		"neighbors:\n", fmt.Sprintf("ports: {interval: 200ms, window: 1s, snmp: [{routers: [fra, par], community_file: community}]}\nchecks: {patience: %s}\nneighbors:\n", patience))
	count := func() {
		loads := map[string]int64{}
		for _, a := range b.Arrivals(crowd(1)) {
			loads[a.Edge] += a.Rate
		}
		for edge, agent := range agents {
			agent.SetRate(edge, min(loads[edge], capacity), 0) // a full port drops the rest
		}
	}
	count()
	b.Meanwhile(0, count)
	awaitRelief(t, b.Start(), 1)

	// The estimates still say 14G. A difference from the counters would be warned of after twice the patience.
	calmSince, s := time.Now(), b.Status()
	defer func() {
		if t.Failed() {
			t.Log(printed(t, s))
		}
	}()
	b.Await("a lasting calm", func() bool {
		if s = b.Status(); len(s.Warnings) > 0 {
			calmSince = time.Now()
		}
		return time.Since(calmSince) > 5*patience
	})
	if s.Inbound.Changes != 1 || b.Step(north, video) != 1 {
		t.Errorf("got %+v", s.Inbound)
	}
}

func TestNoStepIsTakenOnEstimatesOrAStaleFile(t *testing.T) {
	const unmeasured = "no step is taken on estimates, or on stale measurements"
	testbed.Parallel(t)
	b := access(t, testbed.Beside, nil)
	rows := b.Rows(crowd(1))
	b.Traffic(rows...)
	awaitStuck(t, b.Start(), unmeasured)

	rewrites := 0
	b.Meanwhile(100*time.Millisecond, func() { b.Traffic(rows...); b.Reload(); rewrites++ })
	b.Await("the same content to be written over and over", func() bool { return rewrites > 6 })
	awaitStuck(t, b, unmeasured)

	// Only the router's policy is in the way while the file changes, and then only the file's age.
	b.Router("fra").Show("64500:7008:1")
	awaitStuck(t, b, "the policy of router fra lacks the steps")
	reload(t, b, "file: traffic.csv", "file: traffic.csv, max_age: 1s")
	b.Traffic(b.Rows(crowd(1))...)
	b.Meanwhile(0, nil)
	b.Reload()
	awaitWarning(t, b, "the traffic is stale")
	b.LoadPolicy()
	awaitStuck(t, b, unmeasured)

	b.Measure(crowd(1)...)
	awaitRelief(t, b, 1)
}

func TestNoStepIsTakenWhereMEDsMendIt(t *testing.T) {
	testbed.Parallel(t)
	b := access(t, testbed.Beside, nil, "      - {id: 13,", "      - {id: 5, edge: par-in, address: 100.64.5.2}\n      - {id: 13,")
	follows, writes := false, 0
	write := func() {
		text := "neighbor,prefix,rate,ingress\n"
		for _, prefix := range []string{video, shop} {
			edge := "fra-out"
			if follows && b.Router("par").Route(prefix).Tagged("64500:7001:5") {
				edge = "par-in"
			}
			text += fmt.Sprintf("north,%s,%d,%s\n", prefix, 7e9+writes, edge)
		}
		b.Write("traffic.csv", text)
		writes++
	}
	write()
	b.Start().Meanwhile(100*time.Millisecond, func() { write(); b.Reload() })
	awaitReport(t, b, "patience with the MEDs", func(r *steps.Report) bool {
		return writes > 6 && len(r.Overloads) == 1 && r.Overloads[0].Why == "the plan's MEDs should mend it"
	})
	follows = true
	if r := awaitReport(t, b, "the end of the overload", func(r *steps.Report) bool { return len(r.Overloads) == 0 }); r.Changes > 0 || len(r.Steps) > 0 {
		t.Errorf("got %+v", r)
	}
}

func TestObserveModeSaysWhatItWouldTry(t *testing.T) {
	testbed.Parallel(t)
	b := access(t, testbed.Beside+"optimizer: {algorithm: selective, only_overloads: true}\n", crowd(1), "mode: steer", "mode: observe").Start()
	b.Measure(crowd(1)...)
	r := awaitReport(t, b, "a suggestion", func(r *steps.Report) bool { return r.WouldTry != nil })
	wantPrinted(t, b, "Inbound no step in force", "over its limit of 9.7G; the mode is observe", "Would try "+video+" goes to north with step 1 (prepend 1); it may move about 3G to par-out")
	wantExplained(t, b, video, "would try step 1 (prepend 1) for "+video+" toward north", "it may move about 3G")
	b.Await("the suggestion in the log", func() bool { return b.Logged("would try an inbound step") })
	if r.Changes > 0 || b.Router("fra").Updates() > 2 { // each family has an End-of-RIB
		t.Errorf("got %+v, and %d UPDATEs", r, b.Router("fra").Updates())
	}
	reload(t, b, "mode: observe", "mode: steer")
	awaitRelief(t, b, 1)
	reload(t, b, "mode: steer", "mode: observe")
	awaitStep(t, b, north, video, 0)
}

func TestExplainDoesNotDenyAStepThatIsWanted(t *testing.T) {
	testbed.Parallel(t)
	b := access(t, testbed.Beside+"optimizer: {algorithm: selective}\n", crowd(1)[:1], "mode: steer", "mode: observe", settle, pinned(pin(video, "north", 1))).Start()
	awaitReport(t, b, "a plan without the step", func(*steps.Report) bool { return b.Plan().SteeredPrefixes() == 0 })
	wantExplained(t, b, video, "only an inbound step would have it steered", "is not in force: the mode is observe")
}

func TestAStepGoesOnceThePressureIsGone(t *testing.T) {
	testbed.Parallel(t)
	b := access(t, testbed.Beside+"optimizer: {algorithm: selective, only_overloads: true}\n", crowd(1), settle, settle+"\n  step_back_after: 500ms").Start()
	b.Measure(crowd(1)...)
	taken := awaitRelief(t, b, 1).Since
	b.Await("several times the wait", func() bool { return time.Since(taken) > 1500*time.Millisecond })
	if r := b.Status().Inbound; r.Changes != 1 {
		t.Fatalf("a step that is needed did not stay: %+v", r)
	}
	b.Measure(crowd(1)[:2]...)
	awaitStep(t, b, north, video, 0)
	awaitExit(t, b, video, "")
	if !b.Logged("has not been seen to be needed") {
		t.Error("the log does not say why")
	}
}
