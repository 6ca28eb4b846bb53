package routefile

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func network() *config.Config {
	return &config.Config{
		Routers:   []config.Router{{Name: "par"}},
		Edges:     []config.Edge{{Name: "ams-1"}, {Name: "fra-1"}},
		Neighbors: []config.Neighbor{{Name: "acme", ASN: 64601, Sessions: []config.Session{{Edge: "ams-1", Address: netip.MustParseAddr("192.168.0.10")}}}},
	}
}

func parse(name string, data []byte, cfg *config.Config, into *rib.Table) (Summary, error) {
	file, err := input.FromBytes(name, data)
	if err != nil {
		return Summary{}, err
	}
	return read(file, cfg, into, Options{})
}

func listed(table *rib.Table) (routes []string) {
	table.Walk(func(prefix netip.Prefix, all []rib.Route) {
		for _, r := range all {
			routes = append(routes, strings.TrimSpace(fmt.Sprint(prefix, " ", r.Source.Router+r.Source.Edge, " ", r.Source.Neighbor)))
		}
	})
	slices.Sort(routes)
	return routes
}

func TestLists(t *testing.T) {
	for content, want := range map[string]string{
		"prefix,edge\n192.0.2.0/24,ams-1\n192.0.2.0/24,fra-1\n192.0.2.1/24,FRA-1": "192.0.2.0/24 ams-1|192.0.2.0/24 fra-1",
		"2001:DB8::/32;ams-1;AS64601\r\n":                                         "2001:db8::/32 ams-1 acme",
		"Routes by prefix and edge\nExit\tNetwork\tMask\nams-1\t192.0.2.0\t25":    "192.0.2.0/25 ams-1",
		"prefix,edge,router\n::/0,,par\n::/1,PAR,\n::/2,ams-1,par":                "::/0 par|::/1 par|::/2 ams-1",
		"::/0,par,acme":              `r.csv:1: neighbor "acme": want the edge that it is on, not router "par"`,
		"192.0.2.0/24,ams-2":         `r.csv:1: edge "ams-2": no edge has this name; the nearest is "ams-1"`,
		"192.0.2.0/24,fra-1,acme":    `r.csv:1: neighbor "acme": has no session on edge "fra-1"`,
		"prefix,neighbor\n::/0,acme": `r.csv:1: no column is headed "edge": want columns such as prefix,edge, or name it with routes.columns or --routes-column; there are "prefix", "neighbor"`,
	} {
		var table rib.Table
		_, err := parse("r.csv", []byte(content), network(), &table)
		got := strings.Join(listed(&table), "|")
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%q: got %s, want %s", content, got, want)
		}
	}
}

func TestCutOffDumpNeedsConsent(t *testing.T) {
	data, err := os.ReadFile(testenv.Data(t, "data", "mrt", "quagga_rib"))
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "routes.csv") // the content counts, not the name
	if err := os.WriteFile(path, data[:len(data)-1], 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path, network(), &rib.Table{}, Options{}); err == nil || !strings.Contains(err.Error(), "cut off after 7 paths") {
		t.Errorf("got %v", err)
	}
	var table rib.Table
	summary, err := Read(path, network(), &table, Options{AllowTruncated: true})
	if notes := summary.Notes; err != nil || len(listed(&table)) != 7 || len(notes) != 2 || !strings.Contains(notes[1], "1 of 2 peers match no session") {
		t.Errorf("got %d routes, %q, %v", len(listed(&table)), notes, err)
	}
}

func TestLaterDumpReplacesEarlier(t *testing.T) {
	var table rib.Table
	summary, err := Read(testenv.Data(t, "data", "mrt", "bird-mrtdump_rib"), network(), &table, Options{})
	// Each dump has 9 paths, of which 3 are not BGP's.
	if notes := summary.Notes; err != nil || len(listed(&table)) != 6 || len(notes) != 1 {
		t.Errorf("got %q, %q, %v", listed(&table), notes, err)
	}
}

func Benchmark700000Rows(b *testing.B) {
	cfg, data := &config.Config{}, []byte("prefix,edge\n")
	for i := range 100 {
		cfg.Edges = append(cfg.Edges, config.Edge{Name: fmt.Sprint("e", i)})
	}
	for i := range 700_000 {
		k := 2 * i / 7
		data = fmt.Appendf(data, "%d.%d.%d.0/24,e%d\n", 16+k>>16, k>>8&255, k&255, i*7%100)
	}
	for b.Loop() {
		if _, err := parse("r.csv", data, cfg, &rib.Table{}); err != nil {
			b.Fatal(err)
		}
	}
}
