package web_test

import (
	"context"
	"fmt"
	"net"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/status"
)

// These want the page to say only what is so.

func reload(t *testing.T, b *testbed.Bed, oldNew ...string) {
	t.Helper()
	if b.Edit(oldNew...); b.Reload().Error != "" {
		t.Fatal(b.Status().Reload.Error)
	}
}

func TestWhatIsInForceComesFirst(t *testing.T) {
	b := network(t, strings.Replace(testbed.Held, "mode: steer", "mode: observe", 1)).Start()
	p := open(t, home(b.HTTP))
	p.shows("#badges", "Observing ▲ 1 warning")
	p.shows("#alerts", "Edge par-out (out) is overloaded under plain BGP")
	p.shows("#tiles .tile", "Fullest now ▲ 140% par-out out Would be 80% under the plan")
	p.shows("#tiles", "In force now Plain BGP The mode is observe", "Prefixes steered now 0 0 routes Would be 2 under the plan")
	p.shows("#caption", "In force now: 1 edge or link overloaded")
	p.shows("#table", near+" 3 Gb/s 1 par-out not steered")
	p.search("par-out")
	p.shows("#panel", "In force 7 Gb/s ▲ 140% Plan would be 4 Gb/s 80% Plain BGP 7 Gb/s")
	p.click("#view-plan")
	p.shows("#caption", "Planned, not in force: nothing overloaded")
	p.shows("#tiles .tile", "▲ 140%")

	// Rates are in bits, however the text is styled.
	p.is(`/B\/[sS]|b\/S/.test(document.body.innerText)`, "false")
	p.shows("#panel", "Edge out, of 5 Gb/s")
}

func TestEveryViewFollowsTheSwitch(t *testing.T) {
	b := network(t, testbed.Held).Start()
	awaitSteered(b, 2)
	p := open(t, home(b.HTTP)+"#edge=fra-out")
	for _, c := range []struct{ view, tab, table, note, panel string }{
		{"in_force", "prefixes", near + " 3 Gb/s 1 fra-out Steered", "In force now", "Heaviest prefixes out, now " + near},
		{"bgp", "prefixes", near + " 3 Gb/s 1 par-out not steered", "If nothing were steered", ""},
		{"bgp", "lsps", "Plain BGP uses no LSP", "If nothing were steered", ""},
		{"bgp", "edges", "▲ 140% 7 Gb/s of 5 Gb/s", "If nothing were steered", ""},
		{"bgp", "sessions", "south", "The same in every view", ""},
		{"plan", "lsps", "ams-fra-1", "In force now", "Heaviest prefixes out, under the plan " + near},
		{"plan", "links", "3% 3 Gb/s of 100 Gb/s", "In force now", ""},
	} {
		p.click("#view-" + c.view)
		p.is("document.querySelector('#views [aria-current]').id", "view-"+c.view)
		p.click("#tab-" + c.tab)
		p.shows("#table", c.table)
		p.shows("#table-note", c.note)
		p.shows("#panel", c.panel)
		p.is("document.getElementById('panel').innerText.includes('Heaviest')", fmt.Sprint(c.view != "bgp"))
	}
}

func TestChangesAndGraphsTellWhatHappened(t *testing.T) {
	b := network(t, testbed.Beside).Start()
	awaitSteered(b, 2)
	p := open(t, home(b.HTTP)+"#edge=par-out&tab=changes")
	p.column(3, "2 prefixes newly steered")
	p.shows("#history", "History of edge par-out", "In force 4 Gb/s Plan 4 Gb/s Plain BGP 7 Gb/s Capacity 5 Gb/s")

	reload(t, b, "mode: steer", "mode: observe")
	p.column(3, "2 prefixes no longer steered", "Steering stopped", "The configuration was reloaded")
	p.column(4, "The mode is observe", "The mode is observe")
	p.shows("#history", "In force 7 Gb/s Plan 4 Gb/s Plain BGP 7 Gb/s")
	// The plan moves a prefix that no route does.
	reload(t, b, "egress_capacity: 5G", "egress_capacity: 1G")
	p.click("#view-plan")
	p.column(3, "In the plan only: 1 prefix moved")
	p.click("#view-in_force")
	p.column(3, "The configuration was reloaded", "2 prefixes no longer steered")

	reload(t, b, "mode: observe", "mode: steer")
	p.column(3, "2 prefixes newly steered", "Steering resumed")
	b.Router("ams").Shut(true)
	p.column(3, "2 prefixes no longer steered", "Steering stopped", "The session to router ams went down")
	p.column(4, "Router ams has no session")
	b.Edit("asn: 64500", "asn: many")
	b.Reload()
	p.column(3, "A reload failed")
	p.lacks("#table", "prefix moved")

	// A mark leads to what moved, and why. The graph stays.
	p.click(".graph .mark.accent")
	p.shows("#panel", "2 prefixes newly steered", "Cause Start-up", "What moved "+far+" steered to par-out 4 Gb/s")
	p.shows("#history", "History of edge par-out")
	history := get[struct {
		Times      []float64
		Directions []map[string]any
	}](t, b.HTTP, "/api/v1/history?edge=par-out")
	if out := history.Directions[1]; out["direction"] != "out" || !strings.HasPrefix(fmt.Sprint(out["in_force_load_bps"]), "[4e+09") ||
		!strings.Contains(fmt.Sprint(out["in_force_load_bps"]), "7e+09") || !strings.HasSuffix(fmt.Sprint(out["capacity_bps"]), "1e+09]") {
		t.Errorf("the history is %v", history)
	}
}

func TestCutOffTrafficComesFirst(t *testing.T) {
	p := open(t, savedPage(t, offline(t, testbed.Beside, "north"), "--fail", "edge:fra-out", "--fail", "edge:par-out"))
	p.shows("#alerts p", "7 Gb/s of 7 Gb/s is cut off")
	p.shows("#tiles .tile", "Cut off 7 Gb/s 100% of the traffic")
	p.shows("#badges", "What if", "edge fra-out fails")
	p.is("document.querySelector('main').firstElementChild.id", "alerts")
	p.shows("#labels", "fra-out ✕ down")
}

func TestASavedPageFindsAMoreSpecificWithoutTraffic(t *testing.T) {
	p := open(t, savedPage(t, offline(t, testbed.Beside, "north", "192.0.2.128/25,par-out,south")))
	p.search("192.0.2.130")
	p.shows("#panel", "192.0.2.128/25 unsteered", "it has no traffic", "par-out to south")
	p.search("192.0.2.127")
	p.shows("#panel h2", near)
}

// lifecycle freezes the page's timers, as a browser does in the background, or thaws them.
func (p *tab) lifecycle(state page.SetWebLifecycleStateState) {
	p.do(chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		_, err := cdp.Call(ctx, target, page.SetWebLifecycleState, page.SetWebLifecycleStateParams{State: state})
		return err
	}))
}

// stoodAt wants the page to be stale everywhere, and returns the time that it gives.
func (p *tab) stoodAt() time.Time {
	p.t.Helper()
	p.shows("#outage", "mppfd does not answer")
	p.is("document.title", "(no answer) mppfd AS64500")
	clock := p.eval("document.querySelector('#outage time').textContent")
	p.shows("#badges", "No answer since "+clock)
	p.shows("#caption", "In force at "+clock)
	p.shows("#tiles", "Fullest at "+clock)
	p.lacks("#badges", "Steering")
	for _, text := range []string{"Healthy", "Nothing needs attention", " now"} {
		p.lacks("body", text)
	}
	at, err := strconv.ParseInt(p.eval("Date.parse(document.querySelector('#outage time').dateTime)"), 10, 64)
	if err != nil {
		p.t.Fatal(err)
	}
	return time.UnixMilli(at)
}

func TestAHungDaemonIsStaleSinceItsLastAnswer(t *testing.T) {
	b := network(t, testbed.Beside)
	daemon := exec.Command(lab.Binary(t), "run", "--config", b.Path())
	if err := daemon.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = daemon.Process.Kill(), daemon.Wait() }) // it ends by the signal
	send := func(signal syscall.Signal) time.Time {
		if err := daemon.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		return time.Now().Add(100 * time.Millisecond) // for an answer that is on its way
	}
	b.Await("the daemon", func() bool {
		_, err := status.Get[status.Status](t.Context(), status.Client{Address: b.HTTP}, "/api/v1/status")
		return err == nil
	})
	b.Connect()
	p := open(t, home(b.HTTP))
	p.shows("#badges", "Steering ✓ Healthy")

	// No request has failed yet, so the page tells by the silence.
	began, hung := time.Now(), send(syscall.SIGSTOP)
	if at := p.stoodAt(); at.After(hung) || at.Before(began.Add(-5*time.Second)) {
		t.Errorf("it hung at %s, and the page says %s", hung, at)
	}
	p.shows("#outage", "mppfd does not answer. This")
	send(syscall.SIGCONT)
	p.shows("#badges", "Steering ✓ Healthy")

	p.lifecycle(page.SetWebLifecycleStateStateFrozen)
	killed := send(syscall.SIGKILL)
	time.Sleep(3 * time.Second)
	p.lifecycle(page.SetWebLifecycleStateStateActive)
	if at := p.stoodAt(); at.After(killed) {
		t.Errorf("it ended at %s, and the page says %s", killed, at)
	}
	p.shows("#outage", "Failed to fetch")
	p.expect("net::ERR_")
}

func TestADeadExitIsDownSinceItDied(t *testing.T) {
	for name, c := range map[string]struct {
		configuration string
		kill          func(*testbed.Bed)
	}{
		"mppfd holds the session": {testbed.Held, func(b *testbed.Bed) { b.Session(testbed.South).Shut(true) }},
		"its router does":         {testbed.Beside, func(b *testbed.Bed) { b.Withdraw(testbed.South, far); b.Withdraw(testbed.South, near) }},
	} {
		t.Run(name, func(t *testing.T) {
			b := network(t, strings.Replace(c.configuration, "{a: fra, b: par,", "{a: fra, b: par, drain: true,", 1)).Start()
			awaitSteered(b, 2)
			p := open(t, home(b.HTTP)+"#edge=par-out&tab=edges")
			p.shows("#panel", "par-out edge")
			p.marks("down")
			p.marks("drained", "link:fra-par:0", "link:fra-par:1")
			before := time.Now().UnixMilli()
			c.kill(b)
			p.shows("#panel .head", "par-out edge ✕ down since")
			p.is(fmt.Sprintf("((at) => at >= %d && at <= Date.now())(Date.parse(document.querySelector('#panel .head time').dateTime))", before), "true")
			p.shows("#table tbody tr", "par-out ✕ down since")
			p.shows("#labels", "par-out ✕ down")
			p.marks("down", "edge par-out", "edge:par-out:0", "edge:par-out:1")
			p.finds("neighbors", "down", "south")
		})
	}
}

func TestFeedsHaveATab(t *testing.T) {
	station, collector := testbed.FreePort(t), testbed.FreePort(t)
	b := network(t, testbed.Beside+"bmp: {listen: '"+station.String()+"'}\n")
	b.Edit("traffic: {file: traffic.csv}", fmt.Sprintf(`traffic:
  file: traffic.csv
  collector: {listen: [%s], window: 2s, silence: 3s, exporters: [{router: par, interfaces: [{index: 1, edge: par-in}]}]}`, collector))
	p := open(t, home(b.Start().HTTP)+"#tab=feeds")
	p.shows("#table", "par flows from 127.0.1.3")

	// Both come from the router's address: a NetFlow v5 datagram with one record from an unknown interface, and BMP's Initiation.
	from := b.Router("par").Address.AsSlice()
	export, err := net.DialUDP("udp", &net.UDPAddr{IP: from}, net.UDPAddrFromAddrPort(collector))
	feed, fault := net.DialTCP("tcp", &net.TCPAddr{IP: from}, net.TCPAddrFromAddrPort(station))
	if err != nil || fault != nil {
		t.Fatal(err, fault)
	}
	defer export.Close()
	datagram := make([]byte, 72)
	datagram[1], datagram[3], datagram[23], datagram[28], datagram[37], datagram[43], datagram[47] = 5, 1, 1, 192, 9, 1, 99
	_, err = export.Write(datagram)
	if _, fault = feed.Write([]byte{3, 0, 0, 0, 6, 4}); err != nil || fault != nil {
		t.Fatal(err, fault)
	}
	p.shows("#table", "NetFlow v5 from 127.0.1.3", "0 records 1 ", "par BMP … loading 0 routes")
	feed.Close()
	p.shows("#table", "par BMP ✕ down")
	p.finds("feeds", "bmp", "par")
	p.click("#table td a")
	p.shows("#panel", "par router")
}

func TestAStandbysPageSaysWhatItKnows(t *testing.T) {
	testbed.ManyDaemons(t)
	primary, second := network(t, testbed.Beside).Start(), network(t, testbed.Beside)
	second.Edit("  api:", "  local_pref: 900\n  api:", "log:", fmt.Sprintf("standby: {primary: '%s', takeover_after: 1s}\nlog:", primary.HTTP))
	p := open(t, home(second.Start().HTTP))
	p.shows("#badges", "Steering Standby ✓ Healthy")
	p.shows("#tiles", "Fullest now – Only the primary knows", "In force now The plan", "Prefixes steered now 2")
	p.shows("#caption", "A standby knows the paths, but not the loads")
	p.shows("#table", near+" 3 Gb/s 1 fra-out")
	p.is("document.getElementById('history').hidden", "true")
	p.search(near)
	p.marks("lit", "edge:ams-in:0", "link:ams-fra:0", "edge:fra-out:1")
	p.search("fra-out")
	p.shows("#panel", "fra-out edge", "north at fra-out")

	reload(t, primary, "mode: steer", "mode: observe")
	p.shows("#badges", "Observing Standby")
	p.shows("#table", "Only the primary knows the prefixes that are not steered")
	reload(t, primary, "mode: observe", "mode: steer")
	p.shows("#badges", "Steering Standby")

	primary.Stop()
	p.shows("#badges", "Standby, acting")
	p.shows("#tiles", "Fullest now 80%")
	p.shows("#history", "History of edge fra-out", "In force 3 Gb/s")
	p.click("#tab-changes")
	p.shows("#table", "The primary is unreachable, so this standby plans")
}
