package routerpolicy

import (
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/steering/fingerprint"
)

func withSteps(t *testing.T) *config.Config {
	t.Helper()
	cfg := load(t)
	cfg.Inbound.Prefixes = []netip.Prefix{netip.MustParsePrefix("2001:db8:e::/48")}
	cfg.Neighbors[1].InboundSteps = []config.InboundStep{
		{Prepend: 1}, {Communities: []config.Community{"64701:080"}}, {Prepend: 3, Communities: []config.Community{"64701:70", "65535:0", "64701:1:4294967295"}},
	}
	return cfg
}

func TestStepsInEachFormat(t *testing.T) {
	for _, format := range Formats() {
		got := render(t, withSteps(t), Options{Router: "ams", Format: format}).Text
		parse(t, format, got)
		plain := strings.Split(render(t, load(t), Options{Router: "ams", Format: format}).Text, "\n")
		// Each line of the plain policy accounts for one of this.
		added := slices.DeleteFunc(strings.Split(got, "\n"), func(line string) bool {
			if len(plain) > 0 && (line == plain[0] || strings.Contains(line, "7008") && strings.Contains(plain[0], "7008") || line == " on-match goto 71") {
				plain = plain[1:]
				return true
			}
			return false
		})
		golden(t, format+"-steps", strings.Join(added, "\n")+"\n")
	}
}

func TestStepsCountOnlyWithPrefixes(t *testing.T) {
	sum := func(cfg *config.Config, router string) uint32 { return fingerprint.Of(cfg)[router].Sum() }
	plain, unlisted, respelt, other := load(t), withSteps(t), withSteps(t), withSteps(t)
	unlisted.Inbound.Prefixes, respelt.Neighbors[1].InboundSteps[1].Communities[0], other.Neighbors[1].InboundSteps[0].Prepend = nil, "64701:80", 2
	switch steps := sum(withSteps(t), "ams"); {
	case sum(unlisted, "ams") != sum(plain, "ams"), sum(withSteps(t), "fra") != sum(plain, "fra"), sum(respelt, "ams") != steps:
		t.Error("a policy that has not changed has another fingerprint")
	case steps == sum(plain, "ams"), steps == sum(other, "ams"):
		t.Error("a policy with other steps has the same fingerprint")
	}
}

// FRR merges what it loads, so a policy that is printed without the running configuration must leave the operator's filter in place.
func TestStepsMoveNoCall(t *testing.T) {
	o := Options{Router: "ams", Format: "frr", Running: running(t, read(t, "running.conf"))}
	calls := regexp.MustCompile(`(?m)^ call .*$`)
	if plain, steps := calls.FindAllString(render(t, load(t), o).Text, -1), calls.FindAllString(render(t, withSteps(t), o).Text, -1); !slices.Equal(plain, steps) {
		t.Errorf("with steps it has %q, and without %q", steps, plain)
	}
}

func TestAPolicyRemovesOldSteps(t *testing.T) {
	before := read(t, "running.conf")
	before += render(t, withSteps(t), Options{Router: "ams", Format: "frr", Running: running(t, before)}).Text
	cfg := withSteps(t)
	cfg.Neighbors[1].InboundSteps = cfg.Neighbors[1].InboundSteps[1:]
	policy := render(t, cfg, Options{Router: "ams", Format: "frr", Running: running(t, before)}).Text
	parse(t, "frr", policy)
	_, got, _ := strings.Cut(policy, "left behind.\n")
	if want := `no route-map MPPFD-OUT-3-NO-TRANSIT permit 3
route-map MPPFD-OUT-3-NO-TRANSIT permit 71
 no set as-path prepend 64500
exit
no route-map MPPFD-OUT-3-NO-TRANSIT permit 73
no bgp large-community-list standard MPPFD-STEP-3-3
`; got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}
