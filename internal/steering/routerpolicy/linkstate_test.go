package routerpolicy

import (
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/steering/fingerprint"
)

func TestBGPLS(t *testing.T) {
	plain, cfg := load(t), load(t)
	cfg.Topology.BGPLS = []string{"ams"}
	for _, r := range cfg.Routers {
		if changed := fingerprint.Of(cfg)[r.Name].Sum() != fingerprint.Of(plain)[r.Name].Sum(); changed != (r.Name == "ams") {
			t.Errorf("the fingerprint of %s changed: %v", r.Name, changed)
		}
	}
	for format, want := range map[string]struct {
		toDo       string
		statements []string
	}{
		"junos": {"TE database", []string{" family traffic-engineering unicast\n", " term link-state from family traffic-engineering\n", " term link-state then accept\n"}},
		"iosxr": {"distribute link-state", []string{"\n address-family link-state link-state\n neighbor ", " out\n  address-family link-state link-state\n"}},
		"frr":   {toDo: "has no BGP-LS"},
		"bird":  {toDo: "has no BGP-LS"},
	} {
		policy := render(t, cfg, Options{Router: "ams", Format: format})
		if !slices.ContainsFunc(policy.ToDo, func(task string) bool { return strings.Contains(task, want.toDo) }) {
			t.Errorf("%s: to do %q, want %q", format, policy.ToDo, want.toDo)
		}
		for _, statement := range want.statements {
			if !strings.Contains(statements(policy.Text), statement) {
				t.Errorf("%s lacks %q:\n%s", format, statement, policy.Text)
			}
		}
	}
}

func TestFRRGetsColoursWhereTheSIDsAreLearnt(t *testing.T) {
	cfg := load(t)
	cfg.Links = nil
	for i := range cfg.Routers {
		cfg.Routers[i].NodeSID = 0
	}
	cfg.Topology.File = "lsdb"
	for format, want := range map[string]bool{"json": false, "frr": true} {
		cfg.LSP.Formats = []string{format}
		if got := strings.Contains(render(t, cfg, Options{Router: "ams", Format: "frr"}).Text, "set sr-te color"); got != want {
			t.Errorf("with LSPs as %s: got %v", format, got)
		}
	}
}
