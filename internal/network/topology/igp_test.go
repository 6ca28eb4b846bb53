package topology

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func TestLinkStateDatabases(t *testing.T) {
	captured := func(name string) string { return filepath.Join("..", "linkstate", "testdata", name) }
	vendor := func(name string) string { return testenv.Data(t, "data", "linkstate", name) }
	for path, want := range map[string][]string{
		captured("frr-ospf-te.json"): {
			"{name: 10.255.0.1, loopback: 10.255.0.1, node_sid: 16001}",
			"{a: 10.255.0.1, b: 10.255.0.2, cost: 40, reverse_cost: 20, capacity: 100G, a_address: 10.0.2.1, b_address: 10.0.2.2, a_sid: 15007, b_sid: 15005}",
		},
		captured("bird-ospf-all.txt"):                    {"{a: 10.255.0.2, b: 10.255.0.5, cost: 50, reverse_cost: 55, capacity: 1G}"},
		captured("frr-isis.txt"):                         {"{name: r6, loopback: 10.255.0.6}"},
		vendor("cisco-isis.bgp"):                         {"{a: 12K-1, b: 12K-2, cost: 10, capacity: 10M, a_address: 199.20.160.40, b_address: 199.20.160.41}"},
		vendor("exabgp-updates.bgp"):                     {"{name: router, router_id: 10.134.0.41}"},
		vendor("iosxr-show-isis-database-detail.txt"):    {"{name: R9, loopback: 10.69.9.9, "},
		vendor("junos-show-ospf-database-extensive.txt"): {"cost: 1, reverse_cost: 1000, "},
	} {
		file, err := input.Open(path, nil)
		if err != nil {
			t.Fatal(err)
		}
		m, err := Read(file, Options{Capacity: 1e9})
		if file.Close(); err != nil {
			t.Fatal(err)
		}
		content, _, err := (&Draft{ASN: 64500, Map: *m}).YAML()
		draft := filepath.Join(t.TempDir(), "mppfd.yaml")
		if err != nil || os.WriteFile(draft, content, 0o600) != nil {
			t.Fatal("the draft cannot be written:", err)
		}
		if _, err := config.Load(draft); err != nil {
			t.Errorf("%s: %v", path, err)
		}
		for _, line := range want {
			if !strings.Contains(string(content), line) {
				t.Errorf("%s: want %s in\n%s", path, line, content)
			}
		}
	}
}
