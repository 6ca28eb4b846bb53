package web_test

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/mppfd/mppfd/internal/testing/snmpagent"
	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testbed"
)

func TestThePageShowsTheNetworkAsItIs(t *testing.T) {
	agent := snmpagent.Start(t, snmpagent.Interface{Name: "south", Speed: 10e9, Out: 4.2e9}, snmpagent.Interface{Name: "acme", Speed: 10e9, In: 7e9})
	b := network(t, testbed.Beside+"topology: {bgp_ls: [ams]}\n"+
		"ports: {interval: 200ms, window: 2s, feedback: false, snmp: [{routers: [par], community_file: community}]}\n")
	b.Write("community", snmpagent.Community)
	b.Edit("{name: par,", fmt.Sprintf("{name: par, snmp_address: '%s',", agent.Addr()),
		"{name: par-out,", "{name: par-out, interface: south,", "{name: par-in,", "{name: par-in, interface: acme,")
	b.Router("ams").LinkState = true
	b.Router("ams").SetTopology(testbed.Backbone())
	awaitSteered(b.Start(), 2)
	p := open(t, home(b.HTTP))
	p.shows("#panel", "Topology From the BGP-LS of ams, read")
	p.lacks("#panel", "Down")

	b.Router("ams").SetTopology(testbed.Backbone().With(1, func(l *synth.IGPLink) { l.ReverseCost = 25 }).Cut(2))
	p.shows("#panel", "Down: link ams-par", "fra-par costs 20 from fra and 25 from par, and the file says 20")
	p.shows("#alerts", "Link ams-par is down")
	p.click("#tab-links")
	p.shows("#table", "ams-par ✕ down", "20, and 25 back")
	p.click("#tab-feeds")
	p.shows("#table", "topology from the BGP-LS of ams ✓ fresh 3 links", "par snmp v2c counters from "+agent.Addr().String()+" ✓ live 2 ports")

	p.search("fra-out")
	p.shows("#history", "History of edge fra-out", "In force 3 Gb/s")
	p.lacks("#history", "Measured")
	p.search("par-out")
	p.shows("#panel", "Measured 4.")
	p.shows("#history", "History of edge par-out", "Measured 4.")
	p.do(chromedp.EmulateViewport(390, 800))
	p.is(`[...document.querySelectorAll('.reading > .whole')].filter((e) => e.scrollWidth > e.clientWidth).map((e) => e.innerText).join()`, "")
	p.click("#tab-edges")
	p.shows("#table", "4 Gb/s of 5 Gb/s, measured 4.")

	b.Router("ams").SetTopology(testbed.Backbone().Dead(1))
	p.click("#tab-changes")
	p.shows("#table", "fra went down")
	b.Router("ams").Shut(true)
	p.click("#tab-feeds")
	p.shows("#table", "✕ stale")
}
