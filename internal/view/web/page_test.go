package web_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/routefile"
	"github.com/mppfd/mppfd/internal/steering/lspdir"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/web"
	"github.com/mppfd/mppfd/optimizer"
)

const markup = "<img src=x onerror=alert(1)>"

// browse is what a daemon's page and a saved one do alike, on network with north named as markup.
func browse(p *tab, northName string) {
	p.t.Helper()
	p.shows("#tiles", "Traffic placed 100% 7 Gb/s of 7 Gb/s", "80% 140% under plain BGP")
	p.shows("#table", far+" 4 Gb/s 1 par-out", near+" 3 Gb/s 1 fra-out")
	p.marks("over")

	p.click("#view-bgp")
	p.shows("#caption", "1 edge or link overloaded")
	p.shows("#panel", "par-out out ▲ 140%")
	p.marks("over", "edge:par-out", "port:par-out")

	p.search("192.0.2.77")
	p.shows("#panel h2", near)
	p.marks("lit", "port:par-in", "port:par-out")
	p.click("#view-plan")
	p.marks("lit", "port:ams-in", "link:ams-fra", "port:fra-out")
	p.shows("#panel .chosen", "fra-out to "+northName, "mean cost 10", "Chosen")
	p.shows("#panel", "no room on edge par-out out", "acme enters at ams-in", "LSP ams-fra-1", "MED 0 at ams-in, 100 at par-in")
	p.do(chromedp.Evaluate[chromedp.Void]("history.back()"))
	p.marks("lit", "port:par-in", "port:par-out")
	p.click("#view-plan")

	p.search("as64601")
	p.shows("#panel", "acme customer", "Sends 7 Gb/s")
	p.marks("lit", "port:par-in", "port:par-out", "port:ams-in", "link:ams-fra", "port:fra-out")
	p.search("nonesuch")
	p.shows("#panel", "Nothing has this name")
	p.search(northName)
	p.shows("#panel h2", northName)
	p.clickOnMap("edge:fra-out")
	p.shows("#panel", "fra-out edge", "Neighbors "+northName)

	for tab, row := range map[string]string{
		"edges": "fra-out fra " + northName, "links": "ams-fra ams fra 10", "sessions": northName, "lsps": "ams-fra-1 ams → fra",
	} {
		p.click("#tab-" + tab)
		p.shows("#table", row)
	}
	p.click("#tab-prefixes")
	p.do(chromedp.SendKeys(chromedp.ID("filter"), "fra-out"))
	p.is("document.querySelectorAll('#table tbody tr').length", "1")
	p.shows("#table", near)
	p.do(chromedp.SendKeys(chromedp.ID("filter"), "x"))
	p.shows("#table", "Nothing matches")
	p.is("document.images.length", "0")
}

func TestPageFollowsTheDaemon(t *testing.T) {
	b := network(t, strings.Replace(testbed.Held, "name: north", `name: "`+markup+`"`, 1)).Start()
	awaitSteered(b, 2)
	p := open(t, home(b.HTTP))
	p.shows("#badges", "AS64500 Steering ✓ Healthy")
	browse(p, markup)

	p.search(far)
	p.shows("#panel .chosen", "par-out")
	b.Session(testbed.South).Shut(true)
	p.shows("#panel .chosen", "fra-out")
	p.shows("#panel", "From par-out to fra-out", "was lost")
	p.marks("lit", "port:ams-in", "link:ams-fra", "port:fra-out")
	p.shows("#badges", "1 warning")
	p.click("#health")
	p.shows("#panel", "south at par-out) is down")
	p.click("#tab-changes")
	p.shows("#table", "south at par-out", "1 prefix moved")

	light := p.eval("getComputedStyle(document.body).backgroundColor")
	p.click("#theme")
	p.await("getComputedStyle(document.body).backgroundColor", light, func(got, old string) bool { return got != old })

	b.Stop()
	p.shows("#outage", "mppfd does not answer", "This is how things stood")
	b.Session(testbed.South).Shut(false)
	b.Restart()
	p.is("document.getElementById('outage').hidden", "true")
	p.shows("#badges", "Healthy")
	p.expect("net::ERR_")
}

func TestPageBeforeTheFirstPlan(t *testing.T) {
	b := testbed.New(t, strings.Replace(testbed.Held, "settle: 100ms", "settle: 1m", 1))
	b.Restart()
	t.Cleanup(b.Stop)
	p := open(t, home(b.HTTP))
	p.shows("#caption", "Waiting for the first plan")
	p.shows("#panel", "There is no plan yet")
	p.shows("#table", "No prefix has traffic yet")
	p.marks("router", "router:ams", "router:fra", "router:par")
	p.search(far)
	p.shows("#panel", "No learnt route covers it")
	p.search("acme")
	p.shows("#panel", "acme at ams-in", "down")
}

func TestSavedPageNeedsNoDaemon(t *testing.T) {
	const name = "</script>" + markup
	b := network(t, strings.Replace(testbed.Held, "name: north", `name: "`+name+`"`, 1)+"routes: {file: routes.csv}\n")
	routes := "prefix,edge,neighbor\n"
	for _, prefix := range []string{far, near} {
		routes += prefix + ",fra-out," + name + "\n" + prefix + ",par-out,south\n"
	}
	b.Write("routes.csv", routes)
	path := filepath.Join(b.Dir, "plan.html")
	save(t, b.Config, name, path)

	p := open(t, "file://"+path)
	p.shows("#badges", "Offline plan", name)
	browse(p, name)
	p.is("performance.getEntriesByType('resource').length", "0")
}

func save(t *testing.T, cfg *config.Config, title, path string) {
	t.Helper()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	files, err := problem.ReadFiles(cfg, routefile.Options{})
	check(err)
	planned := &planning.Planned{Config: cfg, Problem: files.Problem(cfg)}
	planned.Plan, err = optimizer.Solve(t.Context(), planned.Problem, optimizer.Options{Algorithm: optimizer.Refined})
	check(err)
	planned.LSPs, err = lspdir.Build(cfg, planned.Plan, nil)
	check(err)
	file, err := os.Create(path)
	check(err)
	defer file.Close()
	check(web.Save(file, title, explain.Facts{Analysis: analysis.New(planned, nil), Selector: exits.New(cfg), Table: files.Table}))
}
