package web_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testbed"
)

const benchPrefixes, benchRouters, benchCustomers, benchSenders = 50000, 315, 40, 4

func benchPrefix(k int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{16, byte(k >> 8), byte(k), 0}), 24)
}

// largeNetwork hangs a backbone and its customers on the testbed's three routers, and runs the daemon.
func largeNetwork(b *testing.B) (bed *testbed.Bed, rows []string) {
	rng, backbone := rand.New(rand.NewPCG(1, 2)), synth.Mesh(1, benchRouters-3, 100)
	var routers, links, edges, customers strings.Builder
	for i, r := range backbone.Routers {
		fmt.Fprintf(&routers, "  - {name: %s, loopback: 10.254.%d.%d}\n", r.Name, i/250, 1+i%250)
	}
	const link = "  - {name: l%d, a: %s, b: %s, cost: %d, capacity: 100G}\n"
	for i, l := range backbone.Links {
		fmt.Fprintf(&links, link, i, backbone.Routers[l.A].Name, backbone.Routers[l.B].Name, l.Cost)
	}
	for i, border := range []string{"ams", "fra", "par"} {
		fmt.Fprintf(&links, link, len(backbone.Links)+i, border, backbone.Routers[i].Name, 10)
	}
	for h := range benchCustomers {
		fmt.Fprintf(&customers, "  - name: c%d\n    asn: %d\n    role: customer\n    sessions:\n", h, 65000+h)
		for id := 100 + 2*h; id < 102+2*h; id++ {
			fmt.Fprintf(&edges, "  - {name: e%d, router: %s, ingress_capacity: 10G, egress_capacity: 10G}\n", id, backbone.Routers[id].Name)
			fmt.Fprintf(&customers, "      - {id: %d, edge: e%d, address: 100.65.0.%d}\n", id, id, id)
		}
	}
	for k := range benchPrefixes {
		for _, h := range rng.Perm(benchCustomers)[:benchSenders] {
			rows = append(rows, fmt.Sprintf("c%d,%s,%d", h, benchPrefix(k), 1+rng.IntN(100000)))
		}
	}
	bed = testbed.New(b, strings.NewReplacer("routers:\n", "routers:\n"+routers.String(), "\nlinks:\n", "\nlinks:\n"+links.String(),
		"\nedges:\n", "\nedges:\n"+edges.String(), "  hold_down: 0s\n", "  hold_down: 0s\n  max_prefixes: 50000\n",
	).Replace(testbed.Beside)+customers.String(), rows...)
	for k := range benchPrefixes {
		bed.Announce(testbed.North, benchPrefix(k).String(), testbed.Route{})
		bed.Announce(testbed.South, benchPrefix(k).String(), testbed.Route{})
	}
	bed.Start().AwaitWithin(5*time.Minute, "all steered routes", func() bool {
		time.Sleep(100 * time.Millisecond)
		return len(bed.Router("ams").Routes()) == benchPrefixes && bed.Status().Steered == benchPrefixes
	})
	return bed, rows
}

// BenchmarkAnswers asks a daemon that steers 50,000 prefixes, over HTTP. Besides the mean it reports
// the slowest answer, and that while new plans are being made and put into force.
func BenchmarkAnswers(b *testing.B) {
	bed, rows := largeNetwork(b)
	k, offered := 0, int64(0)
	questions := []struct {
		name string
		ask  func()
	}{
		{"first-data", func() {
			fetch(b, bed.HTTP, "/")
			offered = bed.Status().Plan.Offered
			fetch(b, bed.HTTP, "/api/v1/network")
			fetch(b, bed.HTTP, "/api/v1/prefixes?limit=25")
		}},
		{"explain", func() {
			k = (k + 7919) % benchPrefixes
			if text := fetch(b, bed.HTTP, "/api/v1/explain?prefix="+benchPrefix(k).Addr().Next().String()); !strings.Contains(text, `"state":"steered"`) {
				b.Fatal(text)
			}
		}},
		{"sort", func() {
			k++
			fetch(b, bed.HTTP, "/api/v1/prefixes?limit=25&routing=in_force&sort="+[]string{"prefix", "-flows", "exits", "-steered", "rate_bps"}[k%5])
		}},
		{"search", func() {
			k++
			fetch(b, bed.HTTP, "/api/v1/prefixes?limit=25&routing=in_force&sort=exits&search="+[]string{"16.1", "out", "kb/s+fra", "16.77.3.9"}[k%4])
		}},
		{"heaviest", func() { fetch(b, bed.HTTP, "/api/v1/heaviest?link=ams-fra") }},
		{"neighbor", func() { fetch(b, bed.HTTP, "/api/v1/neighbor?name=c1") }},
		{"metrics", func() { fetch(b, bed.HTTP, "/metrics") }},
	}
	for _, q := range questions {
		b.Run(q.name, func(b *testing.B) {
			var slowest time.Duration
			for b.Loop() {
				slowest = max(slowest, timed(q.ask))
			}
			b.ReportMetric(slowest.Seconds()*1000, "slowest-ms")
		})
	}
	b.Run("in-chromium", func(b *testing.B) { sortAndSearch(b, open(b, home(bed.HTTP))) })
	b.Run("while-replanning", func(b *testing.B) {
		var slowest [2]time.Duration
		for b.Loop() {
			k++
			before := bed.Status().Plan.Offered
			rows = append(rows, fmt.Sprintf("acme,%s,1k", benchPrefix(k%benchPrefixes)))
			bed.Traffic(rows...)
			for until := (time.Time{}); until.IsZero() || time.Now().Before(until); time.Sleep(20 * time.Millisecond) {
				for i := range slowest {
					slowest[i] = max(slowest[i], timed(questions[i].ask))
				}
				if until.IsZero() && offered != before {
					until = time.Now().Add(time.Second)
				}
			}
		}
		for i, d := range slowest {
			b.ReportMetric(d.Seconds()*1000, questions[i].name+"-slowest-ms")
		}
	})
}

// sortAndSearch times the page from a click or a keystroke until its table has changed.
func sortAndSearch(b *testing.B, p *tab) {
	p.shows("#pager", "of 50,000")
	p.readable(3)
	p.eval("requestIdleCallback(() => requestAnimationFrame(() => requestIdleCallback(() => { window.drawn = true; })))")
	p.is("window.drawn", "true")
	p.eval(`window.measure = (act, start = performance.now()) => {
		window.took = null;
		new MutationObserver((_, observer) => { observer.disconnect(); requestAnimationFrame(() => { window.took = performance.now() - start; }); })
			.observe(document.querySelector('tbody'), {childList: true});
		act();
	}`)
	slowest := map[string]float64{}
	try := func(what, act string) {
		p.eval("measure(() => {" + act + "})")
		p.is("window.took === null", "false")
		took, _ := strconv.ParseFloat(p.eval("window.took"), 64) // it is a number
		slowest[what] = max(slowest[what], took)
	}
	for b.Loop() {
		for _, column := range []string{"prefix", "prefix", "exits", "rate_bps"} {
			try("sort", fmt.Sprintf("document.getElementById('sort-%s').click()", column))
		}
		for _, text := range []string{"16.1", "16.77.3.9", "kb/s out", "16.9", ""} {
			try("search", fmt.Sprintf("Object.assign(document.getElementById('filter'), {value: %q}).dispatchEvent(new Event('input'))", text))
		}
	}
	for what, took := range slowest {
		b.ReportMetric(took, what+"-slowest-ms")
	}
}

// BenchmarkSavedPage has the browser do by itself what the daemon does for a live page.
func BenchmarkSavedPage(b *testing.B) {
	bed := testbed.New(b, testbed.Beside+"routes: {file: routes.csv}\n")
	rng, routes, rows := rand.New(rand.NewPCG(1, 2)), []string{"prefix,edge"}, []string(nil)
	for k := range benchPrefixes {
		routes = append(routes, fmt.Sprint(benchPrefix(k), ",", []string{"fra-out", "par-out"}[k%2]))
		rows = append(rows, fmt.Sprintf("acme,%s,%d", benchPrefix(k), 1+rng.IntN(100000)))
	}
	bed.Write("routes.csv", strings.Join(routes, "\n")+"\n")
	bed.Traffic(rows...)
	sortAndSearch(b, open(b, savedPage(b, bed.Path())))
}

func timed(f func()) time.Duration {
	start := time.Now()
	f()
	return time.Since(start)
}
