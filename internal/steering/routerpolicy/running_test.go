package routerpolicy

import (
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestFindsTheOperatorsRouteMap(t *testing.T) {
	const acme, north = "100.64.1.2", "2001:db8:0:2::2"
	for _, c := range []struct{ name, old, new, address, direction, want, wantErr string }{
		{name: "own beats the group's", address: acme, direction: "in", want: "FROM-ACME"},
		{name: "the group's", address: acme, direction: "out", want: "TO-CUSTOMERS"},
		{name: "only a prefix list", address: north, direction: "in"},
		{name: "Windows line ends", old: "\n", new: "\r\n", address: north, direction: "out", want: "TO-NORTH"},
		{name: "another spelling", old: north, new: "2001:DB8:0:2:0::2", address: north, direction: "out", want: "TO-NORTH"},
		{name: "unknown neighbor", address: "100.64.9.9", direction: "in", wantErr: "no neighbor 100.64.9.9"},
		{name: "undefined", old: "route-map TO-NORTH permit", new: "route-map X permit", address: north, direction: "out", wantErr: "TO-NORTH, is not defined"},
		{name: "no filter", old: "prefix-list SANE in", new: "weight 5", address: north, direction: "in", wantErr: "RFC 8212"},
		{name: "no filter needed", old: "neighbor " + north + " prefix-list SANE in", new: "no bgp ebgp-requires-policy", address: north, direction: "in"},
	} {
		text := strings.ReplaceAll(read(t, "running.conf"), c.old, c.new)
		got, err := running(t, text).routeMap(c.address, attachment{familyOf(netip.MustParseAddr(c.address)), c.direction})
		if got != c.want || (err == nil) != (c.wantErr == "") || err != nil && !strings.Contains(err.Error(), c.wantErr) {
			t.Errorf("%s: got %q, %v; want %q, %s", c.name, got, err, c.want, c.wantErr)
		}
	}
}

func TestAttachesNothingUnasked(t *testing.T) {
	policy := render(t, load(t), Options{Router: "ams", Format: "frr"})
	if s := statements(policy.Text); strings.Contains(s, "neighbor 100.64.1.2") || strings.Contains(s, "neighbor 2001:") {
		t.Errorf("a neighbor's route-map is replaced:\n%s", s)
	}
	if !strings.Contains(strings.Join(policy.ToDo, "\n"), "--running-config") {
		t.Errorf("the operator is not told: %q", policy.ToDo)
	}
}

func TestSecondRunChangesNothing(t *testing.T) {
	before := read(t, "running.conf")
	first := render(t, load(t), Options{Router: "ams", Format: "frr", Running: running(t, before)})
	second := render(t, load(t), Options{Router: "ams", Format: "frr", Running: running(t, before+first.Text)})
	if strings.Replace(first.Text, " neighbor 10.0.0.10 graceful-restart-disable\n", "", 1) != second.Text {
		t.Errorf("first:\n%s\nsecond:\n%s", first.Text, second.Text)
	}
}

func TestAPolicyRemovesWhatItReplaces(t *testing.T) {
	const operators = "route-map MPPFD-TO deny 15\n match as-path EXTERNAL\nexit\n"
	before := read(t, "running.conf")
	before += render(t, load(t), Options{Router: "ams", Format: "frr", Running: running(t, before)}).Text + operators
	cfg := load(t)
	cfg.Neighbors[0].Role, cfg.Neighbors[1].Sessions[0].ID, cfg.LSP.MaxColors = "", 4, 1
	policy := render(t, cfg, Options{Router: "ams", Format: "frr", Running: running(t, before)}).Text
	parse(t, "frr", policy)
	_, got, _ := strings.Cut(policy, "left behind.\n")
	if want := `no route-map MPPFD-FROM permit 2
route-map MPPFD-IN-1 permit 20
 no set large-community 64500:7002:1 additive
exit
no route-map MPPFD-IN-3
no route-map MPPFD-OUT-3-NO-TRANSIT
no bgp large-community-list standard MPPFD-COLOR-2
no bgp large-community-list standard MPPFD-DRAIN-3
no bgp large-community-list standard MPPFD-ENTRANCE-3
`; got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestFindsSessionsThatMppfdLacksAndWeights(t *testing.T) {
	const more = `router bgp 64500
 no bgp ebgp-requires-policy
 no bgp default ipv4-unicast
 bgp confederation peers 65001
 neighbor 10.9.9.9 remote-as 65001
 neighbor 10.9.9.9 activate
 neighbor 100.64.7.2 remote-as 64607
 neighbor 100.64.7.2 peer-group CUSTOMERS
 neighbor 100.64.8.2 remote-as 64608
 neighbor eth3 interface v6only remote-as external
 neighbor LAN peer-group
 neighbor LAN remote-as external
 bgp listen range 100.65.0.0/24 peer-group LAN
 address-family ipv4 unicast
  neighbor CUSTOMERS activate
  neighbor LAN activate
  neighbor LAN weight 7
 address-family ipv6 unicast
  neighbor eth3 activate
  neighbor 100.64.1.2 activate
route-map FROM-ACME permit 20
 call HEAVY
route-map HEAVY permit 10
 set weight 100
route-map TO-NORTH permit 20
 set weight 100
`
	before := read(t, "running.conf") + more
	policy := render(t, load(t), Options{Router: "ams", Format: "frr", Running: running(t, before)})
	parse(t, "frr", policy.Text)
	got := regexp.MustCompile(`\S+ route-map MPPFD-OTHER-OUT\S*`).FindAllString(policy.Text, -1)
	want := []string{
		"100.64.1.2 route-map MPPFD-OTHER-OUT", "100.64.7.2 route-map MPPFD-OTHER-OUT-TO-CUSTOMERS", "LAN route-map MPPFD-OTHER-OUT", "eth3 route-map MPPFD-OTHER-OUT",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	got = regexp.MustCompile(`weight of [^:]*`).FindAllString(strings.Join(policy.ToDo, "\n"), -1)
	if want = []string{"weight of neighbor LAN", "weight of route-map HEAVY"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	again := render(t, load(t), Options{Router: "ams", Format: "frr", Running: running(t, before+policy.Text)})
	if strings.Replace(policy.Text, " neighbor 10.0.0.10 graceful-restart-disable\n", "", 1) != again.Text {
		t.Errorf("a second run gives:\n%s", again.Text)
	}
}

func TestRefusesOtherFiles(t *testing.T) {
	for _, text := range []string{"", "protocol bgp {}", "router bgp many", "router bgp 64500 vrf blue"} {
		if _, err := ParseRunningConfig(text); err == nil {
			t.Errorf("%q is taken for a running configuration", text)
		}
	}
}

func FuzzParseRunningConfig(f *testing.F) {
	f.Add("router bgp 1\n neighbor 10.0.0.1 peer-group G\n neighbor G route-map M in\nroute-map M permit 1\n call N\n")
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := ParseRunningConfig(text); err == nil {
			name, _ := c.routeMap("10.0.0.1", attachment{"ipv4", "in"})
			if words := slices.Concat(c.mesh(), c.external(), []string{name}); strings.ContainsAny(strings.Join(words, ""), " \r\n") {
				t.Errorf("want single words: %q", words)
			}
		}
	})
}
