package linkstate

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func sample(t testing.TB, names ...string) (text string) {
	t.Helper()
	for _, name := range names {
		data, err := os.ReadFile(filepath.Join("testdata", name))
		if err != nil {
			t.Fatal(err)
		}
		text += string(data)
	}
	return text
}

func mustRead(t rapid.TB, text string) *Database {
	t.Helper()
	db, err := Read([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	checkSound(t, db)
	return db
}

// checkSound holds a Database to what its types promise.
func checkSound(t rapid.TB, db *Database) {
	t.Helper()
	for i, r := range db.Routers {
		if i > 0 && db.Routers[i-1].ID >= r.ID {
			t.Fatalf("router %q is out of order", r.ID)
		}
	}
	for i, l := range db.Links {
		back := db.Links[l.Reverse]
		if back.Reverse != i || back.From != l.To || back.To != l.From || back.LAN != l.LAN || l.From == l.To || l.From >= len(db.Routers) ||
			l.Cost < 0 || l.Bandwidth < 0 || l.SID != 0 && !isLabel(l.SID) {
			t.Fatalf("link %+v, with the reverse %+v", l, back)
		}
	}
}

// listed has a line for each pair of directions, with the value that show gives of each. A router is its name, or the last byte of its ID.
func listed(db *Database, show func(Link) string) string {
	name := func(i int) string {
		r := db.Routers[i]
		if r.Name != "" {
			return strings.TrimPrefix(r.Name, "backbone-route")
		}
		return r.ID[strings.LastIndex(r.ID, ".")+1:]
	}
	var list []string
	for i, l := range db.Links {
		if join := "-"; i < l.Reverse {
			if l.LAN != "" {
				join = "~"
			}
			list = append(list, name(l.From)+join+name(l.To)+" "+show(l)+"/"+show(db.Links[l.Reverse]))
		}
	}
	return strings.Join(list, ", ")
}

func costs(l Link) string { return fmt.Sprint(l.Cost) }

func details(l Link) string {
	return fmt.Sprintf("%d %dM %v %d", l.Cost, l.Bandwidth/1e6, l.Local, l.SID)
}

func wantLinks(t *testing.T, db *Database, show func(Link) string, want string) {
	t.Helper()
	if got := listed(db, show); got != want {
		t.Errorf("links\n got %s\nwant %s", got, want)
	}
}

func noted(db *Database, text string) bool {
	return slices.ContainsFunc(db.Notes, func(note string) bool { return strings.Contains(note, text) })
}

func router(t *testing.T, db *Database, idOrName string) Router {
	t.Helper()
	i := slices.IndexFunc(db.Routers, func(r Router) bool { return r.ID == idOrName || r.Name == idOrName })
	if i < 0 {
		t.Fatalf("no router %s in %+v", idOrName, db.Routers)
	}
	return db.Routers[i]
}

const (
	area0     = "1-2 10/30, 1-2 40/20, 1~2 5/6, 1~3 5/7, 1~5 5/8, 2~3 6/7, 2-5 50/55, 2~5 6/8, 3~5 7/8"
	isisLinks = "r1-r2 10/30, r1-r2 40/20, r1~r2 5/6, r1~r3 5/7, r2~r3 6/7, r3-r6 60/61"
)

func TestCaptures(t *testing.T) {
	for _, c := range []struct {
		files   string
		routers int
		links   string
	}{
		{"frr-ospf-router.json", 6, area0 + ", 3-6 60/61"},
		{"frr-ospf-router.json frr-ospf-network.json frr-ospf-te.json", 6, area0 + ", 3-6 60/61"},
		{"frr-ospf-te.json", 5, "1-2 10/30, 1-2 40/20, 2-5 50/55"},
		{"bird-ospf-all.txt", 5, area0},
		{"bird-ospf.txt", 4, area0},
		{"frr-isis.txt", 5, isisLinks},
		{"frr-isis-hostname.txt frr-isis.txt", 5, isisLinks},
		{"frr-isis-plain.txt", 5, "r-1-r-2 10/30, r-1-r-2 40/20, r-1~r-2 5/6, r-1~r-3 5/7, r-2~r-3 6/7, r-3-r-4 10/10"},
	} {
		t.Run(c.files, func(t *testing.T) {
			text := sample(t, strings.Fields(c.files)...)
			db := mustRead(t, text)
			if wantLinks(t, db, costs, c.links); len(db.Routers) != c.routers || !Detect([]byte(text[:min(len(text), 600)])) {
				t.Errorf("%d routers, want %d, or the format is not detected", len(db.Routers), c.routers)
			}
		})
	}
}

func TestFRRTrafficEngineering(t *testing.T) {
	db := mustRead(t, sample(t, "frr-ospf-router.json", "frr-ospf-te.json"))
	const want = "1-2 10 10000M 10.0.1.1 15005/30 10000M 10.0.1.2 15009, 1-2 40 100000M 10.0.2.1 15007/20 100000M 10.0.2.2 15005, 1~2 5 10000M 10.0.9.1 0/6 10000M 10.0.9.2 0,"
	if got := listed(db, details); !strings.HasPrefix(got, want) || router(t, db, "10.255.0.2").NodeSID != 16002 {
		t.Errorf("got %s\n%+v", got, db.Routers)
	}
	db = mustRead(t, sample(t, "frr-isis.txt"))
	if got := listed(db, details); !strings.HasSuffix(got, "r3-r6 60 40000M 10.0.5.1 0/61 40000M 10.0.5.2 0") || !router(t, db, "r6").Overloaded || router(t, db, "r3").Overloaded {
		t.Errorf("got %s\n%+v", got, db.Routers)
	}
}

func replaced(t *testing.T, text string, oldNew ...string) string {
	t.Helper()
	for pair := range slices.Chunk(oldNew, 2) {
		if !strings.Contains(text, pair[0]) {
			t.Fatalf("the sample lacks %q", pair[0])
		}
		text = strings.Replace(text, pair[0], pair[1], 1)
	}
	return text
}

func TestNetworkLSAShowsARouterGoneFromALAN(t *testing.T) {
	network := replaced(t, sample(t, "frr-ospf-network.json"), `"10.255.0.1": { "attachedRouterId": "10.255.0.1" },`, "")
	wantLinks(t, mustRead(t, sample(t, "frr-ospf-router.json")+network), costs, "1-2 10/30, 1-2 40/20, 2~3 6/7, 2-5 50/55, 2~5 6/8, 3~5 7/8, 3-6 60/61")
}

func TestBIRDIgnoresTheNetworkOfADeadDR(t *testing.T) {
	text := sample(t, "bird-ospf-all.txt") + "\n\trouter 10.255.0.9\n\t\tunreachable\n\t\tnetwork 10.0.9.0/24 metric 1\n" +
		"\n\tnetwork 10.0.9.0/24\n\t\tdr 10.255.0.9\n\t\tunreachable\n\t\trouter 10.255.0.9\n\t\trouter 10.255.0.1\n"
	wantLinks(t, mustRead(t, text), costs, area0)
}

func TestMaxAgeIsGone(t *testing.T) {
	age := regexp.MustCompile(`"lsaAge": \d+([^{]*"linkStateId": "10.255.0.5")`)
	text := age.ReplaceAllString(sample(t, "frr-ospf-router.json"), `"lsaAge": 3600$1`)
	wantLinks(t, mustRead(t, text), costs, "1-2 10/30, 1-2 40/20, 1~2 5/6, 1~3 5/7, 2~3 6/7, 3-6 60/61")
}
