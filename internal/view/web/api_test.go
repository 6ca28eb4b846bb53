package web_test

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

// paths has a request for every route of the server.
var paths = []string{
	"/", "/healthz", "/metrics", "/api/v1/status", "/api/v1/network", "/api/v1/plan", "/api/v1/prefixes", "/api/v1/lsps",
	"/api/v1/changes", "/api/v1/explain?prefix=" + far, "/api/v1/neighbor?name=acme",
	"/api/v1/events", "/api/v1/history?edge=par-out", "/api/v1/heaviest?link=ams-fra",
	"/api/v1/mirror", "/api/v1/preview/state", "/api/v1/preview/traffic", "/api/v1/preview/network", "/api/v1/unconfigured", "/api/v1/preview/routes?prefix=" + far,
}

type listing[T any] struct {
	Total, Offset int
	Items         []T
}

func TestServerOnlyReads(t *testing.T) {
	b := network(t, testbed.Beside).Start()
	awaitSteered(b, 2)
	manual := readFile(t, "docs", "monitoring.md")
	for _, path := range paths {
		fetch(t, b.HTTP, path)
		for _, method := range []string{http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
			if a := send(t, method, b.HTTP, path); a.code != http.StatusMethodNotAllowed {
				t.Errorf("%s %s: %d", method, path, a.code)
			}
		}
		if a := send(t, http.MethodGet, b.HTTP, path, func(r *http.Request) { r.Host = "example.com" }); a.code != http.StatusForbidden {
			t.Errorf("%s under a foreign name: %d", path, a.code)
		}
		if route, _, _ := strings.Cut(path, "?"); !strings.Contains(manual, "`"+route) {
			t.Errorf("docs/monitoring.md lacks %s", route)
		}
	}
	if policy := send(t, http.MethodGet, b.HTTP, "/").header.Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") {
		t.Errorf("the page's policy is %q", policy)
	}
	if text := fetch(t, b.HTTP, "/api/v1/status"); !strings.Contains(text, `"warnings":[]`) {
		t.Errorf("a healthy status wants an empty list of warnings: %s", text)
	}
	for path, want := range map[string]string{
		"/api/v1/explain?prefix=fra":   `400 "fra": want a prefix`,
		"/api/v1/neighbor?name=nobody": `404 name "nobody": want the name of a neighbor`,
		"/api/v1/prefixes?limit=0":     `400 limit "0": want a whole number from 1 to 10000`,
		"/api/v1/plan?offset=-1":       `400 offset "-1": want a whole number`,
		"/api/v1/preview/routes":       "400 want 1 to 500 prefixes",
		"/api/v1/prefixes?sort=size":   `400 sort "size": want one of exits, flows, prefix`,
		"/api/v1/lsps?routing=now":     `400 routing "now": want in_force, plan or bgp`,
		"/api/v1/history":              "400 want one of the parameters edge, link",
		"/api/v1/history?edge=ams":     `404 edge "ams"`,
		"/api/v1/heaviest?lsp=ams":     `404 lsp "ams"`,
		"/api/v1/config":               "404",
	} {
		if a := send(t, http.MethodGet, b.HTTP, path); !strings.HasPrefix(fmt.Sprint(a.code, " ", a.body), want) {
			t.Errorf("%s: %d %s, want %s", path, a.code, a.body, want)
		}
	}
}

func TestNoAnswerShowsAPassword(t *testing.T) {
	const password = "correct-horse-battery"
	// The session is an extra one, since the test's speakers cannot sign their segments.
	b := network(t, testbed.Held)
	b.Write("south.password", password+"\n")
	b.Start()
	b.Edit("      - {id: 4,", "      - {id: 5, edge: fra-out, address: 127.0.2.5, speaker: mppfd, next_hop: 100.64.5.1, port: $CLOSED,\n"+
		"         password_file: south.password}\n      - {id: 4,")
	if result := b.Reload(); result.Error != "" {
		t.Fatal(result.Error)
	}
	b.Await("a plan with the session", func() bool { return strings.Count(fetch(t, b.HTTP, "/api/v1/network"), `"south"`) == 3 })
	look := func() {
		for _, path := range paths {
			if strings.Contains(fetch(t, b.HTTP, path), password) {
				t.Errorf("%s shows the password", path)
			}
		}
	}
	look()
	b.Write("south.password", strings.Repeat(password, 5))
	if result := b.Reload(); result.Error == "" {
		t.Error("a password of 105 bytes was taken")
	}
	if look(); b.Logged(password) {
		t.Error("the log shows the password")
	}
}

func TestListsComeInPages(t *testing.T) {
	const n = 130
	b := testbed.New(t, testbed.Beside)
	var rows, heaviestFirst []string
	for i := range n {
		prefix := fmt.Sprintf("198.18.%d.0/24", i)
		b.Announce(testbed.North, prefix, testbed.Route{})
		rows, heaviestFirst = append(rows, fmt.Sprintf("acme,%s,%dk", prefix, n-i)), append(heaviestFirst, prefix)
	}
	b.Traffic(rows...)
	awaitSteered(b.Start(), n)

	if first := get[listing[analysis.Prefix]](t, b.HTTP, "/api/v1/prefixes"); first.Total != n || len(first.Items) != 100 {
		t.Errorf("by default: %d of %d", len(first.Items), first.Total)
	}
	var listed []string
	var planned []netip.Prefix
	for offset := 0; offset < n+50; offset += 50 {
		window := fmt.Sprintf("?limit=50&offset=%d", offset)
		for _, row := range get[listing[analysis.Prefix]](t, b.HTTP, "/api/v1/prefixes"+window).Items {
			listed = append(listed, row.Prefix.String())
		}
		for _, p := range get[optimizer.Plan](t, b.HTTP, "/api/v1/plan"+window).Prefixes {
			planned = append(planned, p.Prefix)
		}
	}
	if !slices.Equal(listed, heaviestFirst) {
		t.Errorf("the pages of prefixes hold %v", listed)
	}
	if !slices.EqualFunc(planned, b.Plan().Prefixes, func(p netip.Prefix, whole optimizer.Placement) bool { return p == whole.Prefix }) {
		t.Errorf("the pages of the plan hold %v", planned)
	}
	if found := get[listing[analysis.Prefix]](t, b.HTTP, "/api/v1/prefixes?q=198.18.12&limit=3"); found.Total != 11 || len(found.Items) != 3 {
		t.Errorf("filtered: %d of %d", len(found.Items), found.Total)
	}

	p := open(t, home(b.HTTP))
	p.shows("#pager", "1–25 of 130")
	p.click("#next")
	p.shows("#table tbody tr", heaviestFirst[25])
}

func TestEachChangeIsOneEventWithItsCause(t *testing.T) {
	b := network(t, testbed.Held).Start()
	awaitSteered(b, 2)
	b.Await("the first plan", func() bool { return b.Status().Changes.Plans > 0 })
	before := b.Status().Changes.Plans
	b.Edit("{name: par-out,", "{name: par-out, drain: true,")
	b.Reload()
	b.Await("the change", func() bool { return b.Status().Changes.Plans > before })

	changes := get[listing[status.Change]](t, b.HTTP, "/api/v1/changes").Items
	want := status.Shift{Prefix: netip.MustParsePrefix(far), From: "par-out", To: "fra-out", Rate: 4e9, Cause: optimizer.CauseLost}
	if c := changes[0]; !strings.Contains(c.Cause, "reloaded") || c.Moved != 1 || !slices.Equal(c.Shifts, []status.Shift{want}) {
		t.Errorf("the last change is %+v", c)
	}
	var logged []string
	for _, entry := range slices.Backward(b.Log.AllEntries()) {
		if entry.Message == "plan changed" {
			logged = append(logged, fmt.Sprint(entry.Data["cause"]))
		}
	}
	if !slices.EqualFunc(logged, changes, func(cause string, c status.Change) bool { return cause == c.Cause }) {
		t.Errorf("the log has %q, and the API %+v", logged, changes)
	}
}
