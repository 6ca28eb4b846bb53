package web_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testbed"
)

// These want the page to answer what it is asked.

// similarNames adds edges whose names begin alike. e10 is listed first.
var similarNames = strings.Replace(testbed.Beside, "edges:\n", `edges:
  - {name: e10, router: ams, ingress_capacity: 1G, egress_capacity: 1G}
  - {name: e2, router: ams, ingress_capacity: 1G, egress_capacity: 1G, drain: true}
  - {name: e1, router: ams, ingress_capacity: 1G, egress_capacity: 1G}
`, 1)

// bothPages runs a test on a daemon's page and on a saved one, which sort and search in different places.
func bothPages(t *testing.T, test func(*tab)) {
	t.Run("live", func(t *testing.T) {
		b := network(t, similarNames).Start()
		awaitSteered(b, 2)
		test(open(t, home(b.HTTP)))
	})
	t.Run("saved", func(t *testing.T) { test(open(t, savedPage(t, offline(t, similarNames, "north")))) })
}

func TestEveryColumnSorts(t *testing.T) {
	bothPages(t, func(p *tab) {
		p.column(1, far, near)
		p.click("#sort-prefix")
		p.column(1, near, far)
		p.click("#sort-prefix")
		p.column(1, far, near)
		p.click("#sort-exits")
		p.column(4, "fra-out", "par-out")
		p.click("#tab-edges")
		p.click("#sort-name")
		p.column(1, "ams-in", "e1", "e2", "e10")
		p.click("#sort-out")
		p.column(1, "par-out", "fra-out")
		p.click("#tab-links")
		p.click("#sort-cost")
		p.column(5, "50", "20", "10")

		for id := range strings.SplitSeq(p.eval(`[...document.querySelectorAll('#tabs a')].map((a) => a.id).join()`), ",") {
			p.click("#" + id)
			p.is(`document.querySelector('#table > div').dataset.key`, strings.TrimPrefix(id, "tab-"))
			for head := range strings.SplitSeq(p.eval(`[...document.querySelectorAll('th a')].map((a) => a.id).join()`), ",") {
				for range 2 {
					order := fmt.Sprintf(`document.getElementById(%q)?.parentNode.ariaSort`, head)
					before := p.eval(order)
					p.click("#" + head)
					p.await(order, before, func(got, old string) bool { return got != old && strings.HasSuffix(got, "scending") })
				}
			}
		}
	})
}

func TestWhateverIsShownCanBeFound(t *testing.T) {
	bothPages(t, func(p *tab) {
		p.finds("lsps", near, "ams-fra-1")
		label := p.eval(`document.querySelector('#table td[data-title="Label"]').textContent`)
		p.finds("prefixes", " 3 gb/s", near)
		p.finds("lsps", far)
		p.finds("prefixes", "192.0.2.9", near)
		p.finds("lsps", label, "ams-fra-1")
		p.finds("edges", "drained", "e2")
		p.finds("neighbors", "100.64.4.2", "south")
		p.finds("edges", " e1 ", "e1", "e10")
		p.finds("links", "par-fra", "fra-par")
		p.finds("edges", "80%", "par-out")

		for _, c := range [][2]string{
			{"AS 64601", "acme customer"}, {"par-fra", "fra-par link"}, {"100.64.3.2", "north provider"}, {"ams-fra-1", "ams-fra-1 LSP"},
			{"2001:db8:4:0::2", "south provider"}, {"e1", "e1 edge"}, {"127.0.1.1", "ams router"}, {"Par to AMS", "ams-par link"},
		} {
			p.search(c[0])
			p.shows("#panel .head", c[1])
		}
	})
}

func TestEveryNameLeadsToItsHeaviestPrefixes(t *testing.T) {
	bothPages(t, func(p *tab) {
		p.click("#view-plan")
		p.search(near)
		for _, c := range [][3]string{
			{"lsp:ams-fra-1", "ams-fra-1 LSP", "Heaviest prefixes under the plan " + near + " 3 Gb/s"},
			{"router:fra", "fra router", "ams-fra"},
			{"link:ams-fra", "ams-fra link", "Heaviest prefixes from ams, under the plan " + near + " 3 Gb/s"},
			{"prefix:" + near, near, "fra-out"},
			{"edge:par-out", "par-out edge", "Heaviest prefixes out, under the plan " + far + " 4 Gb/s"},
			{"neighbor:south", "south provider", "Heaviest prefixes to it, under the plan " + far + " 4 Gb/s"},
		} {
			p.click(fmt.Sprintf("#panel a[data-key=%q]", c[0]))
			p.shows("#panel .head", c[1])
			p.shows("#panel", c[2])
		}
	})
}

func TestChoicesLastThroughUpdatesAndInTheAddress(t *testing.T) {
	b := network(t, testbed.Beside).Start()
	awaitSteered(b, 2)
	p := open(t, home(b.HTTP)+"#view=plan&link=ams-fra&tab=changes&filter=prefix")
	p.column(3, "2 prefixes newly steered")
	p.click(".opener")
	p.shows("#table", far+" steered to par-out")
	p.eval(`(window.held = document.querySelector('#table .item a')).focus()`)
	reload(t, b, "egress_capacity: 5G", "egress_capacity: 1G")
	p.column(3, "1 prefix moved")
	p.shows("#table", far+" steered to par-out")
	p.is("document.activeElement === window.held", "true")

	// A row that changes its place keeps the focus too.
	p.click("#tab-edges")
	p.column(1, "ams-in")
	p.eval(`document.querySelector('#table a[data-key="edge:par-out"]').focus()`)
	reload(t, b, "egress_capacity: 1G}", "egress_capacity: 7.5G}")
	p.column(1, "par-out")
	p.is("document.activeElement.text", "par-out")

	p.finds("edges", "out", "par-out", "fra-out")
	p.click("#sort-name")
	p.column(1, "fra-out", "par-out")
	copied := open(t, p.eval("location.href"))
	copied.column(1, "fra-out", "par-out")
	copied.shows("#panel", "ams-fra link")
	p.click(`#panel a[data-key="router:fra"]`)
	p.shows("#panel", "fra router")
	p.column(1, "fra-out", "par-out")
	copied.is("document.getElementById('filter').value + ' ' + document.querySelector('#views [aria-current]').text", "out Plan")
}

// manyRouters hangs a backbone with long names on the testbed's three routers.
func manyRouters(n int) string {
	var routers, links strings.Builder
	backbone := synth.Mesh(1, n, 100)
	for i := range backbone.Routers {
		fmt.Fprintf(&routers, "  - {name: core-%d.example, loopback: 10.254.0.%d}\n", i, 1+i)
	}
	for i, l := range backbone.Links {
		fmt.Fprintf(&links, "  - {name: l%d, a: core-%d.example, b: core-%d.example, cost: %d, capacity: 100G}\n", i, l.A, l.B, l.Cost)
	}
	links.WriteString("  - {a: ams, b: core-0.example, cost: 10, capacity: 100G}\n")
	return strings.NewReplacer("routers:\n", "routers:\n"+routers.String(), "\nlinks:\n", "\nlinks:\n"+links.String()).Replace(testbed.Beside)
}

// readable wants so many labels on the map, each whole, and none on another.
func (p *tab) readable(least int) {
	p.t.Helper()
	p.is(fmt.Sprintf(`((labels, boxes = labels.map((l) => l.getBoundingClientRect())) => labels.length < %d ? labels.length + ' labels' :
		labels.filter((l, i) => l.scrollWidth > l.clientWidth || boxes.slice(0, i).some((b) =>
			b.left < boxes[i].right && boxes[i].left < b.right && b.top < boxes[i].bottom && boxes[i].top < b.bottom)).map((l) => l.text).join())
		([...document.querySelectorAll('.label')])`, least), "")
}

func TestLabelsDoNotOverlap(t *testing.T) {
	b := network(t, manyRouters(120)).Start()
	p := open(t, home(b.HTTP))
	p.readable(25)
	p.shows("#labels", "par-out 80%")
	p.search(near)
	p.marks("exit", "edge fra-out")
	p.readable(25)
	for range 3 {
		p.click("#zoom-in")
		p.readable(5)
	}
	p.click("#zoom-fit")
	p.do(chromedp.EmulateViewport(390, 800))
	p.is(graph+".width() < 390", "true")
	p.readable(10)
}

// order lists some routers on the map from west to east, and from north to south.
const order = `['x', 'y'].map((axis) => ` + graph + `.$('.router').filter((n) => /(ams|fra|par)$/.test(n.id()))
	.sort((a, b) => a.position(axis) - b.position(axis)).map((n) => n.id().slice(7)).join(' ')).join()`

func TestTheMapKeepsItsShapeOrItsPositions(t *testing.T) {
	b := network(t, manyRouters(12)).Start()
	p := open(t, home(b.HTTP))
	p.readable(10)
	shape := p.eval(order)
	reload(t, b, "routers:\n", "routers:\n  - {name: aaa, loopback: 10.253.0.1}\n", "\nlinks:\n", "\nlinks:\n  - {a: aaa, b: core-5.example, cost: 1, capacity: 1G}\n",
		"{a: ams, b: par, cost: 50,", "{a: ams, b: par, cost: 900,")
	p.is(graph+".getElementById('router aaa').length", "1")
	p.is(order, shape)

	reload(t, b, "{name: ams,", "{name: ams, position: {x: 4.9, y: 52.4},", "{name: fra,", "{name: fra, position: {x: 8.7, y: 50.1},",
		"{name: par,", "{name: par, position: {x: -2.4, y: 48.9},")
	p.is(order, "par ams fra,ams fra par")
}

// swipe moves a finger up from the middle of an element.
func (p *tab) swipe(id string) {
	p.t.Helper()
	var x, y float64
	if _, err := fmt.Sscan(p.eval(fmt.Sprintf(`((e) => (e.scrollIntoView({block: 'center'}), [innerWidth / 2, innerHeight / 2].join(' ')))(document.getElementById(%q))`, id)), &x, &y); err != nil {
		p.t.Fatal(err)
	}
	p.eval("window.scrolled = scrollY")
	p.do(chromedp.Func(func(ctx context.Context, target *chromedp.Target) (err error) {
		touch := func(kind input.DispatchTouchEventType, points ...*input.TouchPoint) {
			if err == nil {
				_, err = cdp.Call(ctx, target, input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: kind, TouchPoints: append([]*input.TouchPoint{}, points...)})
			}
		}
		touch(input.DispatchTouchEventTypeTouchStart, &input.TouchPoint{X: x, Y: y})
		for range 8 {
			y -= 20
			touch(input.DispatchTouchEventTypeTouchMove, &input.TouchPoint{X: x, Y: y})
		}
		touch(input.DispatchTouchEventTypeTouchEnd)
		return err
	}))
}

func TestAPhoneHasWarningsAndTheAnswerFirst(t *testing.T) {
	b := network(t, strings.Replace(testbed.Beside, "mode: steer", "mode: observe", 1)).Start()
	p := open(t, "about:blank")
	p.do(chromedp.EmulateViewport(390, 800, chromedp.EmulateMobile, chromedp.EmulateTouch), chromedp.Navigate(home(b.HTTP)))
	inSight := func(selector string) {
		p.is(fmt.Sprintf(`((box) => box.top >= 0 && box.bottom <= innerHeight)(document.querySelector(%q).getBoundingClientRect())`, selector), "true")
	}
	p.shows("#alerts", "overloaded")
	inSight("#alerts")
	inSight("#tiles .tile")
	p.search(near)
	p.shows("#panel h2", near)
	inSight("#alerts")
	inSight("#panel p")

	p.shows("#labels", "ams", "fra", "par-out ▲ 140%")
	p.swipe("map")
	p.is("scrollY > window.scrolled + 50", "true")

	for id := range strings.SplitSeq(p.eval(`[...document.querySelectorAll('#tabs a')].map((a) => a.id).join()`), ",") {
		p.click("#" + id)
		p.is(`document.querySelector('#table > div').dataset.key`, strings.TrimPrefix(id, "tab-"))
		p.is(`[...document.querySelectorAll('header a, #tabs a, th a, td')].filter((e) => e.innerText !== '–' && !e.querySelector('.dash') &&
			((box) => box.width === 0 || box.right > 390)(e.getBoundingClientRect())).map((e) => e.innerText).join() + document.documentElement.scrollWidth`, "390")
	}
	p.click("#tab-edges")
	p.click(`#table a[data-key="edge:par-out"]`)
	p.shows("#panel h2", "par-out")
	inSight("#panel h2")
}

func TestAKeyboardReachesEverything(t *testing.T) {
	b := network(t, testbed.Beside).Start()
	awaitSteered(b, 2)
	p := open(t, home(b.HTTP))
	p.is("document.querySelectorAll('.mark').length > 0", "true")
	tabTo := func(selector string) {
		t.Helper()
		for range 200 {
			if p.do(chromedp.KeyEvent(kb.Tab)); p.eval(fmt.Sprintf("document.activeElement.matches(%q)", selector)) == "true" {
				return
			}
		}
		t.Fatalf("Tab never reaches %s", selector)
	}
	press := func(selector, keys string) {
		t.Helper()
		tabTo(selector)
		p.do(chromedp.KeyEvent(keys))
	}
	press("#view-bgp", kb.Enter)
	p.shows("#caption", "If nothing were steered")
	press("#frame", "+")
	p.is(graph+".zoom()", "1.6")
	press(".mark", kb.Enter)
	p.shows("#panel", "What moved")
	p.is("document.activeElement.id", "panel")
	press("#tab-routers", kb.Enter)
	p.column(1, "ams")
	press("#sort-links", kb.Enter)
	press(`td a[data-key="router:fra"]`, kb.Enter)
	p.shows("#panel", "fra router")
	p.do(chromedp.KeyEvent(kb.Escape))
	p.shows("#panel", "Fullest under plain BGP")
	p.do(chromedp.KeyEvent("/"))
	p.is("document.activeElement.id", "query")
}
