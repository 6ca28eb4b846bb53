package web_test

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/internal/testing/testbed"
)

func TestMain(m *testing.M) { lab.Main(m) }

const markup = "<img src=x onerror=alert(1)>"

// browse is what a daemon's page and a saved one do alike, on network with north named as markup.
func browse(p *tab, northName string) {
	p.t.Helper()
	p.shows("#tiles", "Traffic 7 Gb/s", "The plan places all of it", "80% par-out out 140% under plain BGP")
	p.shows("#table", far+" 4 Gb/s 1 par-out", near+" 3 Gb/s 1 fra-out")
	p.marks("over")

	p.click("#view-bgp")
	p.shows("#caption", "If nothing were steered: 1 edge or link overloaded")
	p.shows("#panel", "par-out out ▲ 140%")
	p.marks("over", "edge par-out", "edge:par-out:1")

	p.search("192.0.2.77")
	p.shows("#panel h2", near)
	p.marks("lit", "edge:par-in:0", "edge:par-out:1")
	p.shows("#panel", "Which router uses which exit under plain BGP", "Traffic under plain BGP par-in to par-out 3 Gb/s")
	p.click("#view-plan")
	p.marks("lit", "edge:ams-in:0", "link:ams-fra:0", "edge:fra-out:1")
	p.marks("exit0", "edge fra-out", "router ams", "router fra", "router par")
	p.shows("#panel .chosen", "fra-out to "+northName, "mean cost 10", "Chosen")
	p.shows("#panel", "Which router uses which exit under the plan fra-out 3 routers ams, fra, par")
	p.shows("#panel", "no room on edge par-out out", "acme enters at ams-in", "LSP ams-fra-1", "MED 0 at ams-in, 100 at par-in")
	p.do(chromedp.Evaluate[chromedp.Void]("history.back()"))
	p.marks("lit", "edge:par-in:0", "edge:par-out:1")
	p.click("#view-plan")

	p.search("as64601")
	p.shows("#panel", "acme customer", "Sends 7 Gb/s", "Heaviest prefixes from it, under the plan "+far+" 4 Gb/s "+near+" 3 Gb/s")
	p.marks("lit", "edge:par-in:0", "edge:par-out:1", "edge:ams-in:0", "link:ams-fra:0", "edge:fra-out:1")
	p.search("nonesuch")
	p.shows("#panel", "Nothing has this name")
	p.search(northName)
	p.shows("#panel h2", northName)
	p.clickOnMap("edge fra-out")
	p.shows("#panel", "fra-out edge", "Neighbors "+northName)

	for tab, row := range map[string]string{
		"edges": "fra-out – fra " + northName, "links": "ams-fra – ams fra 10", "routers": "ams – ams-in 2", "neighbors": northName + " – 64701 provider fra-out",
		"sessions": northName, "lsps": "ams-fra-1 ams → fra",
	} {
		p.click("#tab-" + tab)
		p.shows("#table", row)
	}
	p.finds("prefixes", "fra-out", near)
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

	p.click("#view-in_force")
	p.search(far)
	p.shows("#panel .chosen", "par-out")
	b.Session(testbed.South).Shut(true)
	p.shows("#panel .chosen", "fra-out")
	p.shows("#panel", "from par-out to fra-out", "was lost")
	p.marks("lit", "edge:ams-in:0", "link:ams-fra:0", "edge:fra-out:1")
	p.shows("#badges", "1 warning")
	p.shows("#alerts", "south at par-out) is down")
	p.click("#tab-changes")
	p.shows("#table", "Session 4 (south at par-out) went down")

	light := p.eval("getComputedStyle(document.body).backgroundColor")
	p.click("#theme")
	p.await("getComputedStyle(document.body).backgroundColor", light, func(got, old string) bool { return got != old })

	b.Stop()
	p.shows("#outage", "mppfd does not answer", "This is how things stood")
	p.shows("#badges", "No answer since")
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
	p.shows("#alerts", "There is no plan yet")
	p.shows("#table", "No prefix has traffic yet")
	p.marks("router", "router ams", "router fra", "router par")
	p.search(far)
	p.shows("#panel", "No learnt route covers it")
	p.search("acme")
	p.shows("#panel", "acme at ams-in", "down")
}

func TestSavedPageNeedsNoDaemon(t *testing.T) {
	const name = "</script>" + markup
	p := open(t, savedPage(t, offline(t, strings.Replace(testbed.Held, "name: north", `name: "`+name+`"`, 1), name)))
	p.shows("#badges", "Offline plan", "mppfd.yaml")
	browse(p, name)
	p.is("performance.getEntriesByType('resource').length", "0")
}

// offline is network with its routes in a file, and any more of them.
func offline(t *testing.T, configuration, north string, more ...string) (path string) {
	b := network(t, configuration+"routes: {file: routes.csv}\n")
	rows := []string{"prefix,edge,neighbor"}
	for _, prefix := range []string{far, near} {
		rows = append(rows, prefix+",fra-out,"+north, prefix+",par-out,south")
	}
	b.Write("routes.csv", strings.Join(append(rows, more...), "\n")+"\n")
	return b.Path()
}

// savedPage has the real command write a page, and returns its URL.
func savedPage(t testing.TB, configuration string, flags ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "plan.html")
	page, err := exec.Command(lab.Binary(t), append([]string{"plan", "--format", "html", "--config", configuration}, flags...)...).Output()
	if err = cmp.Or(err, os.WriteFile(path, page, 0o600)); err != nil {
		t.Fatal(err)
	}
	return "file://" + path
}
