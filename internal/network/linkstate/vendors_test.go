package linkstate

import (
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

const (
	iosxrFile = "iosxr-show-isis-database-detail.txt"
	junosFile = "junos-show-ospf-database-extensive.txt"
)

func vendor(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(testenv.Data(t, "data", "linkstate", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// updates returns the body of each.
func updates(stream string) (bodies [][]byte) {
	for message := range wire.Messages([]byte(stream)) {
		if wire.Type(message[wire.HeaderSize-1]) == wire.TypeUpdate {
			bodies = append(bodies, message[wire.HeaderSize:])
		}
	}
	return bodies
}

func TestCiscoSession(t *testing.T) {
	old := vendor(t, "cisco-isis.bgp")
	db := mustRead(t, old)
	if !reflect.DeepEqual(db, mustRead(t, vendor(t, "cisco-isis-rfc7752.bgp"))) {
		t.Error("the corrected capture reads otherwise")
	}
	var table Table
	heard, prefixes, routers := map[Heard]int{}, 0, ""
	for _, body := range updates(old) {
		heard[table.Update(body)]++
	}
	for _, r := range db.Routers {
		prefixes, routers = prefixes+len(r.Prefixes), routers+fmt.Sprintln(r.ID, r.Name, r.RouterIDs, r.NodeSID)
	}
	const want = `0000.0000.0039 Of-9k-01 [39.39.39.39] 0
0000.0000.0040 12K-1 [40.40.40.40] 0
0000.0000.0041 12K-2 [41.41.41.41] 0
0000.0000.0042 Of-9k-02 [42.42.42.42] 0
0000.0000.0043 Of-9k-03 [43.43.43.43] 0
`
	if heard[NoLinkState] != 5 || heard[Routes] != 25 || len(table.routes) != 53 || prefixes != 28 || routers != want || len(db.Notes) > 0 {
		t.Errorf("UPDATEs %v, %d routes, %d prefixes, notes %q, routers\n%s", heard, len(table.routes), prefixes, db.Notes, routers)
	}
	var ends []string
	for i, l := range db.Links {
		back := db.Links[l.Reverse]
		if l.Cost != 10 || l.Bandwidth != 10e6 || l.SID != 0 || l.Local.As4()[0] != back.Local.As4()[0] {
			t.Errorf("link %+v, with the reverse %+v", l, back)
		}
		if i < l.Reverse {
			ends = append(ends, fmt.Sprint(39+l.From, "-", 39+l.To))
		}
	}
	if got := strings.Join(ends, " "); got != "39-40 39-40 39-41 39-41 40-41 40-42 40-43 41-42 41-43 42-43" {
		t.Error(got)
	}
}

func TestExaBGPUpdates(t *testing.T) {
	stream := vendor(t, "exabgp-updates.bgp")
	var all Table
	var got []string
	for _, body := range updates(stream) {
		var one Table
		all.Update(body)
		one.Update(body)
		g := new(graph)
		g.addRoutes("", one.snapshot())
		for _, a := range g.adjacencies {
			got = append(got, fmt.Sprint(a, " ", a.cost, a.bandwidth/1e6, a.local.IsValid(), a.localID != 0, a.sid, a.from.routerIDs, a.to.routerIDs))
			if a.from.id == "0000.0000.0015" && (a.localID != 39 || a.remoteID != 53) {
				t.Errorf("link ids %d and %d", a.localID, a.remoteID)
			}
		}
		for _, n := range g.nodes {
			if len(g.adjacencies) == 0 {
				got = append(got, fmt.Sprintf("%s %q %d %v", n.id, n.name, len(n.routerIDs), n.srgb))
			}
			for _, r := range n.prefixes {
				got = append(got, fmt.Sprint(r.prefix, r.metric))
			}
		}
	}
	want := []string{
		"10.1.1.1 to 10.1.4.1:10.1.1.2 1 0 true false {0 false} [10.1.1.1] []",
		"10.1.1.1 to 10.1.4.1:10.1.1.2 1 0 true false {0 false} [10.1.1.1] []",
		"1921.6825.2240 to 1921.6825.2162 5000 0 true true {0 false} [] []",
		"0001.0000.0001 to 0001.0000.0002 10 1000 true false {299792 false} [] []",
		"0000.0000.0015 to 0003.0000.0009 10 10000 false true {0 false} [10.0.202.1 fc00:1000:112::1] [10.0.2.1 fc00:1000:2::1]",
		`1921.6825.1231 "HL5MMT1-107-IXR-R6" 3 []`,
		`0101.3500.0041 "" 0 []`, "10.134.2.88/30 100",
		`0101.3400.0041 "router" 1 [{16000 8000}]`,
		"0000.0000.0013 to 0000.0000.0014.03 1000 1000 false true {0 false} [] []",
	}
	if !slices.Equal(got, want) || len(all.routes) != 8 {
		t.Errorf("%d routes:\n%s", len(all.routes), strings.Join(got, "\n"))
	}
	db := mustRead(t, stream)
	if ids := fmt.Sprint(router(t, db, "HL5MMT1-107-IXR-R6").RouterIDs, router(t, db, "router").RouterIDs); len(db.Links) > 0 || !strings.HasSuffix(ids, " 192.168.251.231] [10.134.0.41]") {
		t.Errorf("links %v, router ids %s", db.Links, ids)
	}
}

func TestIOSXR(t *testing.T) {
	text := vendor(t, iosxrFile)
	split := strings.Index(text, "IS-IS test (Level-2)")
	for _, c := range []struct{ text, routers, links, oneWay string }{
		{text[:split], "R3 R4 R5 R6 R7", "R3~R4 10/10, R3~R5 10/10, R4~R5 10/10, R6~R7 40/40", "2, such as R3.05 to R3"},
		{text[split:], "R2 R3 R5 R7 R8 R9", "R2~R3 10/10, R3~R5 10/10, R7~R8 40/10, R7~R9 40/10", "1 (R5.03 to R7)"},
		{text, "R2 R3 R4 R5 R6 R7 R8 R9", "R2~R3 10/10, R3~R4 10/10, R3~R5 10/10, R4~R5 10/10, R6~R7 40/40, R7~R8 40/10, R7~R9 40/10", "3, such as"},
	} {
		db := mustRead(t, c.text)
		var names []string
		for _, r := range db.Routers {
			names = append(names, r.Name)
		}
		wantLinks(t, db, costs, c.links)
		if strings.Join(names, " ") != c.routers || !noted(db, c.oneWay) || slices.ContainsFunc(db.Links, func(l Link) bool { return l.Bandwidth != 0 }) {
			t.Errorf("routers %v, notes %q", names, db.Notes)
		}
	}
	repaired := replaced(t, text[:split], "  Hostname:       R5\n", "  Hostname:       R5\n  Metric: 10         IS-Extended R5.03\n")
	wantLinks(t, mustRead(t, repaired), costs, "R3~R4 10/10, R3~R5 10/10, R4~R5 10/10, R5~R7 10/40, R6~R7 40/40")
}

func TestJunos(t *testing.T) {
	db := mustRead(t, vendor(t, junosFile))
	wantLinks(t, db, details, "5-250 1 0M 10.16.0.2 24000/1000 0M 10.16.0.1 207722, 250-251 5 0M 10.34.2.201 142150/5 0M 10.34.2.202 112779")
	stubs := 0
	for _, r := range db.Routers {
		stubs += len(r.Prefixes)
	}
	// Of the 12 point-to-point links, 8 lead to a router without an LSA.
	if len(db.Routers) != 5 || stubs != 24 || !noted(db, "lacks the router at the other end: 8,") || !noted(db, "as they count: 1 (10.36.3.3)") {
		t.Errorf("%d routers, %d stubs, notes %q", len(db.Routers), stubs, db.Notes)
	}
}
