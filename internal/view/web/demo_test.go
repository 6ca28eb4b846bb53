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
	Metric  uint32
	Value   json.RawMessage
}

type cliPath struct{ Attrs []attribute }

func (p cliPath) attribute(kind int) attribute {
	if i := slices.IndexFunc(p.Attrs, func(a attribute) bool { return a.Type == kind }); i >= 0 {
		return p.Attrs[i]
	}
	return attribute{}
}

const nextHopType, medType, localPrefType = 3, 4, 5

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

// announced gives the exit of each steered route, as the gobgp CLI shows it.
func (g *guest) announced(cfg *config.Config) map[string]string {
	exits := map[string]string{}
	for prefix, paths := range g.rib("global", "rib") {
		for _, path := range paths {
			for _, s := range cfg.Sessions() {
				if string(path.attribute(localPrefType).Value) == fmt.Sprint(cfg.BGP.LocalPref) && path.attribute(nextHopType).NextHop == s.Address {
					exits[prefix] = s.Edge
				}
			}
		}
	}
	return exits
}

// agree waits until as many routes are announced as wanted, and one leaves by an edge or none does.
// It then holds every report against the gobgp CLI.
func (g *guest) agree(p *tab, steered int, edge string, used bool) {
	t := g.t
	cfg, err := config.Load(g.config)
	if err != nil {
		t.Fatal(err)
	}
	var exits map[string]string
	var s *status.Status
	for deadline := time.Now().Add(patience); ; time.Sleep(100 * time.Millisecond) {
		exits, s = g.announced(cfg), get[status.Status](t, g.http, "/api/v1/status")
		if len(exits) == steered && strings.Contains(fmt.Sprint(exits), ":"+edge) == used && s.Plan.Prefixes == steered &&
			s.Plan.Deferred == 0 && s.At.Sub(s.Plan.MadeAt) > time.Second {
			break
		}
		if time.Now().After(deadline) {
			t.Fatalf("the demo stays at %v", exits)
		}
	}
	if s.Steered != len(exits) {
		t.Errorf("the status counts %d steered routes of %d", s.Steered, len(exits))
	}
	p.shows("#tiles", fmt.Sprint("Steered routes ", len(exits)))

	sent := map[uint32]map[string][]cliPath{}
	for _, session := range cfg.Sessions() {
		sent[session.ID] = g.rib("neighbor", session.Address.String(), "adj-out")
	}
	leaving := map[string]int64{}
	for prefix, exit := range exits {
		e := get[explain.Explanation](t, g.http, "/api/v1/explain?prefix="+prefix)
		if leaving[exit] += e.Rate; e.State != explain.Steered || e.Egress != exit || len(e.Flows) == 0 {
			t.Errorf("%s is announced by %s, but explained as %+v", prefix, exit, e)
		}
		p.search(prefix)
		p.shows("#panel", prefix+" steered")
		p.shows("#panel .chosen", exit)
		for _, f := range e.Flows {
			if len(f.MEDs) != 2 {
				t.Errorf("%s: %s has two sessions, but the MEDs %v", prefix, f.Neighbor, f.MEDs)
			}
			for _, m := range f.MEDs {
				paths := sent[m.Session][prefix]
				if len(paths) != 1 || paths[0].attribute(medType).Metric != m.MED || (m.MED == cfg.BGP.MED.Preferred) != (m.Edge == f.Ingress) {
					t.Errorf("%s enters at %s with %+v, but the session is sent %+v", prefix, f.Ingress, m, paths)
				}
				p.shows("#panel", fmt.Sprintf("%d at %s", m.MED, m.Edge))
			}
		}
	}
	samples := []string{fmt.Sprint("steered_routes ", len(exits))}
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
	g.agree(p, 5, "fra-north", true)

	g.edit("{name: fra-north,", "{name: fra-north, drain: true,")
	g.agree(p, 5, "fra-north", false)
}
