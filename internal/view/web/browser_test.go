package web_test

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// patience is generous: Chromium starts slowly beside other tests.
const patience = 2 * time.Minute

// tab is a page in headless Chromium. A warning or an error on its console fails the test.
type tab struct {
	t   testing.TB
	ctx context.Context

	mu      sync.Mutex
	console []string
}

func open(t testing.TB, url string) *tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Program(t, "chromium")),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.WindowSize(1440, 1400), chromedp.StartTimeout(patience))
	allocator, quit := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(allocator)
	p := &tab{t: t, ctx: ctx}
	var listening sync.WaitGroup
	messages := chromedp.Console(ctx)
	listening.Go(func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			p.mu.Lock()
			p.console = append(p.console, m.String())
			p.mu.Unlock()
		}
	})
	t.Cleanup(func() {
		closeTab()
		quit()
		listening.Wait()
		for _, message := range p.console {
			t.Errorf("on the console: %s", message)
		}
	})
	p.do(chromedp.Navigate(url))
	return p
}

// expect wants the console to have said a text, and forgives it.
func (p *tab) expect(text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	said := len(p.console)
	if p.console = slices.DeleteFunc(p.console, func(m string) bool { return strings.Contains(m, text) }); len(p.console) == said {
		p.t.Errorf("the console has not said %q", text)
	}
}

func (p *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

func (p *tab) eval(expression string) string {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	text, err := chromedp.Run(ctx, chromedp.Evaluate[string]("String("+expression+")"))
	if err != nil {
		p.t.Fatal(err)
	}
	return text
}

// await polls until an expression's text is as wanted.
func (p *tab) await(expression, want string, matches func(got, want string) bool) {
	p.t.Helper()
	for deadline := time.Now().Add(patience / 4); ; time.Sleep(20 * time.Millisecond) {
		if got := p.eval(expression); matches(got, want) {
			return
		} else if time.Now().After(deadline) {
			p.t.Fatalf("%s is %q, want %q", expression, got, want)
		}
	}
}

func (p *tab) is(expression, want string) {
	p.t.Helper()
	p.await(expression, want, func(got, want string) bool { return got == want })
}

func quoted(text string) string {
	data, _ := json.Marshal(text) // a string always can be
	return string(data)
}

// shows waits until an element's visible text, with its white space made single, holds each text.
func (p *tab) shows(selector string, texts ...string) {
	p.t.Helper()
	for _, text := range texts {
		p.await(fmt.Sprintf(`document.querySelector(%s)?.innerText.replace(/\s+/g, ' ')`, quoted(selector)), text, strings.Contains)
	}
}

// lacks wants an element's text to be without a text now.
func (p *tab) lacks(selector, text string) {
	p.t.Helper()
	if got := p.eval(fmt.Sprintf(`document.querySelector(%s).innerText`, quoted(selector))); strings.Contains(got, text) {
		p.t.Errorf("%s has %q in %q", selector, text, got)
	}
}

// marks waits until just these things on the map have a class. A line's id ends in 0 for in or from A, and in 1 for out or from B.
func (p *tab) marks(class string, ids ...string) {
	p.t.Helper()
	slices.Sort(ids)
	p.is(fmt.Sprintf(`%s.$('.%s').map((e) => e.id()).sort().join()`, graph, class), strings.Join(ids, ","))
}

// column waits until a column of the table, counted from 1, begins with these cells.
func (p *tab) column(n int, cells ...string) {
	p.t.Helper()
	p.is(fmt.Sprintf(`[...document.querySelectorAll('#table td:nth-child(%d)')].slice(0, %d).map((td) => td.textContent).join()`, n, len(cells)), strings.Join(cells, ","))
}

// finds waits until a filter leaves just these rows of a tab, in this order.
func (p *tab) finds(tab, filter string, names ...string) {
	p.t.Helper()
	p.click("#tab-" + tab)
	p.is(`document.querySelector('#tabs [aria-current]').id + document.getElementById('filter').value`, "tab-"+tab)
	p.do(chromedp.SendKeys(chromedp.ID("filter"), filter))
	p.is(`[...document.querySelectorAll('#table td:first-child')].map((td) => td.textContent).join()`, strings.Join(names, ","))
}

// graph is the map's Cytoscape, which draws on a canvas.
const graph = `document.getElementById('map')._cyreg.cy`

func (p *tab) click(selector string) {
	p.t.Helper()
	// One step, since the page may replace the element at any poll.
	p.is(fmt.Sprintf(`((e) => (e?.click(), Boolean(e)))(document.querySelector(%s))`, quoted(selector)), "true")
}

// clickOnMap presses the real mouse button over a node.
func (p *tab) clickOnMap(id string) {
	p.t.Helper()
	var x, y float64
	p.eval(`document.getElementById('map').scrollIntoView({block: 'nearest'})`)
	at := p.eval(fmt.Sprintf(`((p, box) => [p.x + box.x, p.y + box.y].join(' '))(%s.getElementById(%s).renderedPosition(),
		document.getElementById('map').getBoundingClientRect())`, graph, quoted(id)))
	if _, err := fmt.Sscan(at, &x, &y); err != nil {
		p.t.Fatal(at, err)
	}
	p.do(chromedp.MouseClickXY(x, y))
}

func (p *tab) search(text string) {
	p.t.Helper()
	p.eval(`document.getElementById('query').value = ''`)
	p.do(chromedp.SendKeys(chromedp.ID("query"), text+kb.Enter))
}
