package web_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/demo/transit"
	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/internal/testing/testbed"
)

func TestPageShowsTheContracts(t *testing.T) {
	b := network(t, strings.Replace(testbed.Beside, "mode: steer", "mode: observe", 1)+`optimizer: {algorithm: selective, paths: igp}
savings: {file: samples.gz}
billing:
  - {name: "`+markup+`", edges: [fra-out], price_per_mbps: 1, commit: 8G}
  - {name: south, edges: [par-out], price_per_mbps: 2}
`).Start()
	p := open(t, home(b.HTTP))
	p.shows("#tiles", "Expected bill 22,000 ±0% against plain BGP Would be −63.6% under the plans")
	p.click("#tab-contracts")
	p.shows("#table", markup+" fra-out", "from estimates", "14,000 14,000 under plain BGP")
	p.click("#view-plan")
	p.shows("#table", "0.00 14,000 under plain BGP")
	p.is("document.images.length", "0")
}

func TestPageOfAReplay(t *testing.T) {
	network, _ := transit.Example()
	network.Totals = network.Totals[:9*288]
	dir := t.TempDir()
	configuration := strings.Replace(string(network.Config()), "name: north, edges", `name: "</script>`+markup+`", edges`, 1)
	for name, content := range map[string][]byte{"mppfd.yaml": []byte(configuration), "routes.csv": network.Routes(), "traffic.csv": network.Traffic()} {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	page, err := exec.Command(lab.Binary(t), "replay", "--config", filepath.Join(dir, "mppfd.yaml"), "--from", "2026-06-01", "--format", "html").Output()
	if err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(dir, "replay.html"), page, 0o600); err != nil {
		t.Fatal(err)
	}
	p := open(t, "file://"+filepath.Join(dir, "replay.html"))
	p.shows("#badges", "Replay mppfd.yaml, 2026-06-01 00:00 to 2026-06-03 00:00 UTC")
	p.shows("#notes", "no whole billing period")
	p.shows("#tiles", "Overloaded Never", "Moves a day")
	p.shows("#bills", "</script>"+markup+" 2026-06-01, in part")
	p.shows("#plots", "Contract west, out", "The fullest edge or link", "Backbone cost")
	p.is("document.querySelectorAll('#plots canvas').length", "7")
	p.is("document.images.length", "0")
}
