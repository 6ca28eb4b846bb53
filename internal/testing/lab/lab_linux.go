package lab

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// patience is how long anything may take on a loaded machine.
const patience = 60 * time.Second

// Lab is a running network.
type Lab struct {
	t         testing.TB
	scenario  Scenario
	cfg       *config.Config
	dir       string
	nodes     map[string]*Node
	processes []*Process
}

// Start builds the network and waits until its routers and neighbors have their sessions to each
// other. mppfd does not run yet. Everything is torn down when the test ends.
func Start(t testing.TB, s Scenario) *Lab {
	t.Helper()
	testenv.Root(t)
	for _, program := range []string{"ip", "ping", "bird", "birdc", "vtysh", frrDir + "bgpd"} {
		testenv.Program(t, program)
	}
	Binary(t)
	// t.TempDir is closed to FRR's user, and too long for the path of a socket.
	dir, err := os.MkdirTemp("", "mppfd-lab") //nolint:usetesting // see above
	l := &Lab{t: t, scenario: s, dir: dir, nodes: map[string]*Node{}}
	l.must(err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	l.must(os.Chmod(dir, 0o755))

	l.cfg = l.addHost(primaryHost, s.Config)
	for _, r := range l.cfg.Routers {
		l.addNode(r.Name)
	}
	for _, n := range l.cfg.Neighbors {
		l.addNode(n.Name)
	}
	hosts := map[string]*config.Config{primaryHost: l.cfg}
	if s.Standby != "" {
		hosts[standbyHost] = l.addHost(standbyHost, s.Standby)
	}
	l.wire(hosts)
	t.Cleanup(l.stop)
	l.startSpeakers(slices.Sorted(maps.Keys(hosts)))
	return l
}

// Node returns a router or neighbor by its name in the configuration, or the host "mppfd" or "standby".
func (l *Lab) Node(name string) *Node {
	l.t.Helper()
	if l.nodes[name] == nil {
		l.t.Fatalf("no node is named %q", name)
	}
	return l.nodes[name]
}

// Eventually polls until check returns nil, and fails the test with its last error otherwise.
func (l *Lab) Eventually(check func() error) {
	l.t.Helper()
	for start := time.Now(); ; {
		err := check()
		if err == nil {
			return
		}
		waited := time.Since(start)
		if waited > patience {
			l.t.Fatalf("after %v: %v", patience, err)
		}
		time.Sleep(min(10*time.Millisecond+waited/10, 250*time.Millisecond))
	}
}

// Throughout fails the test if check returns an error at any time within d.
func (l *Lab) Throughout(d time.Duration, check func() error) {
	l.t.Helper()
	for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(100 * time.Millisecond) {
		l.must(check())
	}
	l.must(check())
}

func (l *Lab) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

func (l *Lab) stop() {
	if l.t.Failed() {
		l.dump()
	}
	for _, p := range l.processes {
		_ = p.cmd.Process.Kill() // fails only if it has ended
	}
	for _, p := range l.processes {
		<-p.done
	}
}

func (l *Lab) dump() {
	for _, name := range slices.Sorted(maps.Keys(l.nodes)) {
		n, report := l.nodes[name], new(strings.Builder)
		section := func(title, text string, err error) {
			const most = 150
			lines := strings.Split(strings.TrimSpace(text), "\n")
			if len(lines) > most {
				lines = slices.Concat(lines[:most/2], []string{"[…]"}, lines[len(lines)-most/2:])
			}
			if err != nil {
				lines = append(lines, err.Error())
			}
			fmt.Fprintf(report, "\n--- %s: %s\n%s", name, title, strings.Join(lines, "\n"))
		}
		if n.speaker != nil {
			for _, command := range n.speaker.dumpCommands() {
				text, err := n.speaker.command(command)
				section(command, text, err)
			}
		}
		for _, family := range []string{"-4", "-6"} {
			text, err := n.Try("ip", family, "route")
			section("ip "+family+" route", text, err)
		}
		logs, _ := filepath.Glob(filepath.Join(n.Dir, "*.log")) // the pattern is well formed
		for _, log := range logs {
			text, err := os.ReadFile(log)
			section(filepath.Base(log), string(text), err)
		}
		l.t.Log(report)
	}
}
