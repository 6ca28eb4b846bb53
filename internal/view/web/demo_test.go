package web_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/demo"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

// guest knows of a running demo only what that has printed.
type guest struct {
	t      *testing.T
	http   netip.AddrPort
	gobgp  []string
	config string
	reload chan os.Signal
}

func visitDemo(t *testing.T) *guest {
	testbed.ManyDaemons(t)
	testenv.Program(t, "gobgp")
	g := &guest{t: t, reload: make(chan os.Signal, 1)}
	ctx, stop := context.WithCancel(context.Background())
	reader, writer := io.Pipe()
	done := make(chan error, 1)
	go func() {
		defer writer.Close()
		done <- demo.Run(ctx, demo.Options{
			Stay: true, API: testbed.FreePort(t).String(), HTTP: testbed.FreePort(t).String(), Reload: g.reload, Out: writer, Log: io.Discard,
		})
	}()
	t.Cleanup(func() {
		stop()
		if _, _ = io.Copy(io.Discard, reader); t.Failed() {
			t.Log(<-done)
		} else if err := <-done; err != nil {
			t.Error(err)
		}
	})
	invitation := regexp.MustCompile(`(?s)http://(\S+)/ .*?(gobgp -u \S+ -p \d+) global rib.* reload (\S+)\n`)
	var printed string
	for lines := bufio.NewScanner(reader); lines.Scan(); {
		printed += lines.Text() + "\n"
		if m := invitation.FindStringSubmatch(printed); m != nil {
			g.http, g.gobgp, g.config = netip.MustParseAddrPort(m[1]), strings.Fields(m[2]), m[3]
			go func() { _, _ = io.Copy(io.Discard, reader) }()
			return g
		}
	}
	t.Fatalf("the demo printed no invitation:\n%s", printed)
	return nil
}

// attribute is the gobgp CLI's JSON for any attribute.
type attribute struct {
	Type    int
	NextHop netip.Addr
	Value   json.RawMessage
}

type cliPath struct{ Attrs []attribute }

func (p cliPath) attribute(kind int) attribute {
	if i := slices.IndexFunc(p.Attrs, func(a attribute) bool { return a.Type == kind }); i >= 0 {
		return p.Attrs[i]
	}
	return attribute{}
}

const nextHopType, localPrefType, largeCommunityType = 3, 5, 32

func (g *guest) rib(args ...string) (paths map[string][]cliPath) {
	g.t.Helper()
	out, err := exec.CommandContext(g.t.Context(), g.gobgp[0], slices.Concat(g.gobgp[1:], args, []string{"-j"})...).Output()
	if err == nil {
		err = json.Unmarshal(out, &paths)
	}
	if err != nil {
		g.t.Fatalf("gobgp %s: %v", args, err)
	}
	return paths
}

// announced gives the exits of each steered prefix, as the gobgp CLI shows them.
func (g *guest) announced(cfg *config.Config) (exits map[string][]string, routes int) {
	exits = map[string][]string{}
	for prefix, paths := range g.rib("global", "rib") {
		for _, s := range cfg.Sessions() {
			if slices.ContainsFunc(paths, func(path cliPath) bool {
				return string(path.attribute(localPrefType).Value) == fmt.Sprint(cfg.BGP.LocalPref) && path.attribute(nextHopType).NextHop == s.Address
			}) {
				exits[prefix] = append(exits[prefix], s.Edge)
				routes++
			}
		}
	}
	return exits, routes
}

// agree waits until the routes are those of a plan in which one leaves by an edge, or none does.
// It then holds every report against the gobgp CLI.
func (g *guest) agree(p *tab, edge string, used bool) {
	t := g.t
	cfg, err := config.Load(g.config)
	if err != nil {
		t.Fatal(err)
	}
	var exits map[string][]string
	var routes int
	var s *status.Status
	for deadline := time.Now().Add(patience); ; time.Sleep(100 * time.Millisecond) {
		exits, routes = g.announced(cfg)
		s = get[status.Status](t, g.http, "/api/v1/status")
		if len(exits) >= 3 && strings.Contains(fmt.Sprint(exits), edge) == used && s.Plan.Prefixes == len(exits) &&
			s.Plan.Deferred == 0 && s.At.Sub(s.Plan.MadeAt) > time.Second+cfg.Steering.HandBack {
			break
		}
		if time.Now().After(deadline) {
			t.Fatalf("the demo stays at %v", exits)
		}
	}
	if s.Steered != routes || routes == len(exits) || s.Plan.Selection.Unsteered == 0 {
		t.Errorf("the status counts %d steered routes of %v; the demo must show a set and an untouched prefix", s.Steered, exits)
	}
	p.shows("#tiles", fmt.Sprintf("Prefixes steered now %d of 6 %d routes", len(exits), routes))

	sent := g.rib("neighbor", cfg.Routers[0].Address.String(), "adj-out")
	for prefix, members := range exits {
		e := get[explain.Explanation](t, g.http, "/api/v1/explain?prefix="+prefix)
		if e.State != explain.Steered || !slices.Equal(slices.Sorted(slices.Values(e.Members)), slices.Sorted(slices.Values(members))) || len(e.Flows) == 0 {
			t.Errorf("%s is announced by %s, but explained as %+v", prefix, members, e)
		}
		p.search(prefix)
		p.shows("#panel", prefix+" steered")
		p.shows("#panel", members...)
		if len(sent[prefix]) != len(members) {
			t.Fatalf("%s has the members %s, but a router is sent %+v", prefix, members, sent[prefix])
		}
		tags := string(sent[prefix][0].attribute(largeCommunityType).Value)
		for _, f := range e.Flows {
			if len(f.MEDs) != 2 {
				t.Errorf("%s: %s has two sessions, but the MEDs %v", prefix, f.Neighbor, f.MEDs)
			}
			for _, m := range f.MEDs {
				tagged := strings.Contains(tags, fmt.Sprintf(`"LocalData1":7001,"LocalData2":%d}`, m.Session))
				if tagged != (m.Edge == f.Ingress) || tagged != (m.MED == cfg.BGP.MED.Preferred) {
					t.Errorf("%s enters at %s with %+v, but a router is sent %s", prefix, f.Ingress, m, tags)
				}
				p.shows("#panel", fmt.Sprintf("%d at %s", m.MED, m.Edge))
			}
		}
	}
	samples, leaving := []string{fmt.Sprint("steered_routes ", routes), fmt.Sprint("steered_prefixes ", len(exits))}, map[string]int64{}
	for _, placement := range get[optimizer.Plan](t, g.http, "/api/v1/plan").Prefixes {
		for _, f := range placement.Flows {
			leaving[placement.Egress] += f.Rate
		}
	}
	for exit, rate := range leaving {
		samples = append(samples, fmt.Sprintf(`edge_load_bps{direction="out",edge=%q} %g`, exit, float64(rate)))
	}
	metrics := fetch(t, g.http, "/metrics")
	for _, sample := range samples {
		if !strings.Contains(metrics, "\nmppfd_"+sample+"\n") {
			t.Errorf("the metrics lack %s", sample)
		}
	}
}

func (g *guest) edit(old, replacement string) {
	data, err := os.ReadFile(g.config)
	if err == nil {
		err = os.WriteFile(g.config, []byte(strings.Replace(string(data), old, replacement, 1)), 0o600)
	}
	if err != nil || !strings.Contains(string(data), old) {
		g.t.Fatalf("cannot replace %q: %v", old, err)
	}
	g.reload <- syscall.SIGHUP
}

func TestEveryViewOfTheDemoAgreesWithItsRoutes(t *testing.T) {
	g := visitDemo(t)
	p := open(t, home(g.http))
	p.shows("#badges", "Steering ✓ Healthy")
	g.agree(p, "fra-north", true)

	g.edit("{name: fra-north,", "{name: fra-north, drain: true,")
	g.agree(p, "fra-north", false)
}

func TestTheDemoShowsThePapersPlan(t *testing.T) {
	testbed.ManyDaemons(t)
	var out strings.Builder
	options := demo.Options{Algorithm: optimizer.MPPF, API: testbed.FreePort(t).String(), HTTP: testbed.FreePort(t).String(), Out: &out, Log: io.Discard}
	if err := demo.Run(t.Context(), options); err != nil {
		t.Fatal(err)
	}
	if text := out.String(); !strings.Contains(text, "MED 0 at") || strings.Contains(text, "left to plain BGP") || strings.Contains(text, "; LOCAL_PREF") {
		t.Errorf("want every prefix steered to one exit:\n%s", text)
	}
}
