package web_test

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/testing/testbed"
)

func TestPageShowsTheInboundSteps(t *testing.T) {
	const video, mail, absent = testbed.Video, testbed.Mail, "20.100.24.0/24"
	configuration := strings.NewReplacer("mode: steer", "mode: observe", "name: north", `name: "`+markup+`"`, "prefixes: [", "prefixes: ["+absent+", ").
		Replace(testbed.Stepping(testbed.Beside)) + "  pins: [{prefix: " + mail + ", neighbor: south, step: 1}]\n"
	senders := []testbed.Sender{{Prefix: video, Rate: 6e9, YieldsAt: 2}, {Prefix: testbed.Shop, Rate: 8e9, YieldsAt: 9}, {Prefix: mail, Rate: 3e9}}
	b := testbed.Access(t, configuration).Start()
	measure := func(what string, holds func(*steps.Report) bool) {
		b.Await(what, func() bool {
			b.Write("traffic.csv", "neighbor,prefix,rate\n"+strings.ReplaceAll(strings.Join(b.Rows(senders), "\n"), "north", markup)+"\n")
			b.Reload()
			return holds(b.Status().Inbound)
		})
	}
	p := open(t, home(b.HTTP))
	measure("a suggestion", func(r *steps.Report) bool { return r.WouldTry != nil })
	p.shows("#tiles", "Inbound steps now 0 1 over the limit Would try one on "+video)
	p.shows("#panel", "Edge fra-out (in) 14 Gb/s of 9.7 Gb/s The mode is observe", video+" to "+markup+" would try Step 1 (prepend 1). It may move about 3 Gb/s to par-out",
		"pinned not in force", absent+" can have no inbound step")

	b.Edit("mode: observe", "mode: steer")
	measure("a step that is kept", func(r *steps.Report) bool {
		return len(r.Overloads) == 0 && r.Steps[len(r.Steps)-1].State == steps.Kept
	})
	p.shows("#tiles", "Inbound steps now 2 Nothing over its limit", "under plain BGP, with the inbound steps")
	p.click("#tab-inbound")
	p.shows("#table", video+" "+markup+" 2 (prepend 3) kept", "6 Gb/s to par-out At the time: edge fra-out (in) carries 14G", mail+" south 1 (prepend 2) pinned")
	p.search("20.100.21.7")
	p.shows("#panel", "It moved 6 Gb/s to par-out", "allows 4 more changes today", "Step 1 (prepend 1) to "+markup, "It moved nothing")
	p.search(absent)
	p.shows("#panel", "is in inbound.prefixes, and has no step", "It can have no step: mppfd hears no route to exactly this prefix")
	p.click("#tab-changes")
	p.shows("#table", "step "+video+" goes to "+markup+" with step 2 (prepend 3), and it moved 6G to par-out")
	p.is("document.images.length", "0")

	senders[1].Rate = 12e9
	measure("an overload that is stuck", func(r *steps.Report) bool { return len(r.Overloads) == 1 && r.Overloads[0].Stuck })
	p.do(chromedp.EmulateViewport(390, 800, chromedp.EmulateMobile))
	p.click("#tab-inbound")
	p.search("fra-out")
	p.shows("#panel", "12 Gb/s of 9.7 Gb/s no step can help One prefix, "+testbed.Shop, video+" to "+markup+" kept")
	p.shows("#table", "2 (prepend 3)")
	p.is(`[...document.querySelectorAll('#panel .item *, #tabs a, td')].filter((e) => e.getBoundingClientRect().right > 390).map((e) => e.innerText).join() +
		document.documentElement.scrollWidth`, "390")
}
