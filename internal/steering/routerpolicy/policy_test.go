package routerpolicy

import (
	"flag"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

var update = flag.Bool("update", false, "rewrite the golden files")

func load(t *testing.T) *config.Config {
	t.Helper()
	cfg, err := config.Load("testdata/mppfd.yaml")
	if err != nil {
		t.Fatal(err)
	}
	cfg.Routers[0].Password = "hunter2"
	return cfg
}

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func running(t *testing.T, text string) *RunningConfig {
	t.Helper()
	c, err := ParseRunningConfig(text)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func render(t rapid.TB, cfg *config.Config, o Options) Policy {
	t.Helper()
	policy, err := Render(cfg, o)
	if err != nil {
		t.Fatal(err)
	}
	return policy
}

// statements drops the comments.
func statements(text string) string {
	return regexp.MustCompile(`(?m)^[ \t]*[!#].*\n`).ReplaceAllString(text, "")
}

// parse has the real router read a policy.
func parse(t *testing.T, format, text string) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "policy.conf")
	var cmd *exec.Cmd
	switch format {
	case "frr":
		cmd = exec.Command(testenv.Program(t, "vtysh"), "--dryrun", "-f", file)
	case "bird":
		text = "router id 10.255.0.1;\nprotocol device {}\n" + text
		cmd = exec.Command(testenv.Program(t, "bird"), "-p", "-c", file)
	default:
		return
	}
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%s: %v\n%s\n%s", cmd, err, out, text)
	}
}

func golden(t *testing.T, name, got string) {
	t.Helper()
	if *update {
		if err := os.WriteFile("testdata/"+name+".golden", []byte(got), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got != read(t, name+".golden") {
		t.Errorf("%s differs from the golden file; -update rewrites it:\n%s", name, got)
	}
}

func TestGolden(t *testing.T) {
	own := []netip.Prefix{netip.MustParsePrefix("198.19.0.0/24"), netip.MustParsePrefix("2001:db8:e::/48")}
	cases := map[string]Options{"frr-running": {Router: "ams", Format: "frr", Running: running(t, read(t, "running.conf"))}}
	for _, format := range Formats() {
		cases[format] = Options{Router: "ams", Format: format, Own: own}
	}
	for name, o := range cases {
		t.Run(name, func(t *testing.T) {
			got := render(t, load(t), o).Text
			golden(t, name, got)
			if strings.Contains(got, "hunter2") {
				t.Error("the password is printed")
			}
			parse(t, o.Format, got)
		})
	}
}

func TestVariants(t *testing.T) {
	addr := netip.MustParseAddr
	for name, c := range map[string]struct {
		change       func(*config.Config)
		want, unwant string // patterns
	}{
		"listen":        {func(c *config.Config) { c.BGP.Listen.AddrPort = netip.MustParseAddrPort("10.9.9.9:179") }, `neighbor 10\.9\.9\.9`, `10\.0\.0\.10`},
		"local address": {func(c *config.Config) { c.Routers[0].LocalAddress = addr("10.8.8.8") }, `neighbor 10\.8\.8\.8`, `10\.0\.0\.10`},
		"over IPv6":     {func(c *config.Config) { c.Routers[0].Address, c.BGP.Listen6 = addr("fd00::1"), addr("fd00::a") }, `neighbor fd00::a`, `10\.0\.0\.10`},
		"no address":    {func(c *config.Config) { c.Routers[0].Address = netip.Addr{} }, `(?i)mppfd.(out|to).1`, `10\.0\.0\.10`},
		"igp paths":     {func(c *config.Config) { c.Optimizer.Paths = "igp" }, `7000`, `(?i)color`},
		"no segments":   {func(c *config.Config) { c.Routers[1].NodeSID = 0 }, `7000`, `sr-te`},
		"reflectors":    {func(c *config.Config) { c.BGP.NextHop = "neighbor" }, `7000`, `(?i)color`},
		"moved range":   {func(c *config.Config) { c.ASN, c.BGP.Communities = 4200000000, 12345 }, `4200000000\D+12346\D+3`, `70\d\d|64500`},
		"moved colours": {func(c *config.Config) { c.LSP.FirstColor = 5000 }, `7011|generic`, `color[ :](0:)?[1-9]\b|(?m)^  [1-9]$`},
		"held by mppfd": {func(c *config.Config) {
			c.Neighbors[0].Sessions[0].Speaker, c.Neighbors[1].Sessions[0].Speaker = config.SpeakerMppfd, config.SpeakerMppfd
		}, `7002`, `7001`},
		"no IPv6": {func(c *config.Config) { c.Routers[0].Loopback6, c.Neighbors = netip.Addr{}, c.Neighbors[:1] }, `ipv4|inet`, `ipv6|inet6`},
		"no role": {func(c *config.Config) { c.Neighbors[0].Role, c.Neighbors[1].Role = "", "" }, `7001`, `NO-TRANSIT|transit|(set large-community|add)\D+64500\D+7002|add mppfd-role`},
	} {
		for _, format := range Formats() {
			t.Run(name+"/"+format, func(t *testing.T) {
				t.Parallel()
				cfg := load(t)
				c.change(cfg)
				text := render(t, cfg, Options{Router: "ams", Format: format}).Text
				if s := statements(text); !regexp.MustCompile(c.want).MatchString(s) || regexp.MustCompile(c.unwant).MatchString(s) {
					t.Errorf("want %s and no %s in:\n%s", c.want, c.unwant, s)
				}
				parse(t, format, text)
			})
		}
	}
}

func TestStandbyLoadsBesidePrimary(t *testing.T) {
	standby := load(t)
	standby.Standby.Primary = netip.MustParseAddrPort("10.0.0.10:8179")
	for _, format := range Formats() {
		first := render(t, load(t), Options{Router: "ams", Format: format}).Text
		second := render(t, standby, Options{Router: "ams", Format: format, Address: netip.MustParseAddr("10.0.0.11")}).Text
		if !strings.Contains(second, "mppfd_10_0_0_11") || strings.Contains(second, "7001") {
			t.Errorf("want only the standby's own session in:\n%s", second)
		}
		parse(t, format, first+second)
	}
}

// Junos appends to a community's members, and a community matches only if all of them do.
func TestJunosReplacesWhatItLoadedBefore(t *testing.T) {
	deleted := map[string]bool{}
	for line := range strings.Lines(statements(render(t, load(t), Options{Router: "ams", Format: "junos"}).Text)) {
		if w := strings.Fields(line); len(w) > 3 && w[1] == "policy-options" && w[2] != "as-path" {
			if deleted[w[3]] = deleted[w[3]] || w[0] == "delete"; !deleted[w[3]] {
				t.Errorf("it is not deleted first: %s", line)
			}
		}
	}
}

func TestErrors(t *testing.T) {
	nowhere := load(t)
	nowhere.BGP.RouterID = netip.Addr{}
	for want, c := range map[string]struct {
		cfg *config.Config
		o   Options
	}{
		`no router is named "lon"`: {load(t), Options{Router: "lon", Format: "frr"}},
		"address is not known":     {nowhere, Options{Router: "ams", Format: "frr"}},
		"of the same family":       {load(t), Options{Router: "ams", Format: "frr", Address: netip.MustParseAddr("fd00::a")}},
		"of AS 65546, want 64500":  {load(t), Options{Router: "ams", Format: "frr", Running: running(t, "router bgp 1.10\n")}},
	} {
		if _, err := Render(c.cfg, c.o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestNamesStayInComments(t *testing.T) {
	plain := map[string]string{}
	for _, format := range Formats() {
		plain[format] = statements(render(t, load(t), Options{Router: "ams", Format: format}).Text)
	}
	cfg := load(t)
	testenv.Property(t, func(t *rapid.T) {
		name := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{
			"\"; accept; #", "a\nexit", "*/ }", "why?", "東京", `end\`, strings.Repeat("é", 5000),
		})).Draw(t, "name") + "."
		cfg.Routers[0].Name, cfg.Edges[0].Router, cfg.Edges[1].Router = name, name, name
		cfg.Neighbors[0].Name, cfg.Edges[0].Name, cfg.Neighbors[0].Sessions[0].Edge = name, name, name
		for _, format := range Formats() {
			text := render(t, cfg, Options{Router: name, Format: format}).Text
			// A question mark asks a router's command line for help, even in a comment.
			odd := strings.ContainsFunc(text, func(r rune) bool { return r > '~' || r == '?' || r == '\\' || r == '\r' })
			long := slices.ContainsFunc(strings.Split(text, "\n"), func(line string) bool { return len(line) > 250 })
			if statements(text) != plain[format] || odd || long {
				t.Fatalf("the name broke out:\n%s", text)
			}
		}
	})
}
