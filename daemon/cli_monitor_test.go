package daemon_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/testbed"
)

// monitor is a running `gobgp monitor`.
type monitor struct {
	args  string
	mu    sync.Mutex
	lines []string
}

func startMonitor(t *testing.T, b *testbed.Bed, args string) *monitor {
	m, cmd := &monitor{args: args}, cliCommand(t, b, "monitor "+args)
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	var reading sync.WaitGroup
	reading.Go(func() {
		for lines := bufio.NewScanner(out); lines.Scan(); {
			m.mu.Lock()
			m.lines = append(m.lines, lines.Text())
			m.mu.Unlock()
		}
	})
	t.Cleanup(func() {
		reading.Wait()
		if _ = cmd.Wait(); t.Failed() { // the test's end has killed it
			t.Logf("gobgp monitor %s printed:\n%s", args, m.text())
		}
	})
	return m
}

func (m *monitor) text() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return strings.Join(m.lines, "\n")
}

var monitorRow = regexp.MustCompile(`\[(DEL)?ROUTE\] (\S+) via (\S+) aspath \[(.*?)\]`)

// table replays what was printed. A route replaces the one whose row starts with the same fields.
func (m *monitor) table(keyFields int) []string {
	table := map[string]string{}
	apply := func(row string, withdrawn bool) {
		key := fmt.Sprint(strings.Fields(row)[:keyFields])
		if table[key] = row; withdrawn {
			delete(table, key)
		}
	}
	for line := range strings.Lines(m.text()) {
		var paths []jsonPath
		if match := monitorRow.FindStringSubmatch(line); match != nil {
			apply(strings.TrimSpace(strings.Join(match[2:], " ")), match[1] != "")
		} else if json.Unmarshal([]byte(line), &paths) == nil {
			for _, p := range paths {
				apply(p.row(), p.Withdrawal)
			}
		}
	}
	return slices.Sorted(maps.Values(table))
}

func awaitMonitors(b *testbed.Bed, monitors []*monitor, keyFields int, want ...string) {
	slices.Sort(want)
	for _, m := range monitors {
		b.Await(fmt.Sprintf("monitor %s to show %q", m.args, want), func() bool { return slices.Equal(m.table(keyFields), want) })
	}
}

func TestMonitorsFollowTheRoutes(t *testing.T) {
	bothSpeakers(t, func(t *testing.T, b *testbed.Bed) {
		northHop, southHop := b.Config.Neighbors[1].Sessions[0].Address.String(), b.Config.Neighbors[2].Sessions[0].Address.String()
		originate(b, route{}, far6)
		own, northFar, southFar := row(far6, "2001:db8::1"), row(far, northHop, northAS), row(far, southHop, southAS)
		awaitExit(t, b.Start(), far, "par")
		best := []*monitor{startMonitor(t, b, "global rib --current"), startMonitor(t, b, "global rib --current --batch-size 1 -j")}
		in := []*monitor{startMonitor(t, b, "adj-in --current"), startMonitor(t, b, "adj-in --current -j")}
		awaitMonitors(b, best, 1, own, southFar)
		awaitMonitors(b, in, 2, own, northFar, southFar)

		// These print nothing until something changes, so it has to change until they have started.
		later, laterIn := startMonitor(t, b, "global rib"), startMonitor(t, b, "adj-in")
		var northOther string
		for origin := uint32(200_000); later.text() == "" || laterIn.text() == ""; origin++ {
			northOther = announced(b, north, other, northHop, northAS, origin)
			awaitMonitors(b, best, 1, own, southFar, northOther)
		}
		southOther := announced(b, south, other, southHop, southAS)
		awaitMonitors(b, best, 1, own, southFar, southOther)
		awaitMonitors(b, []*monitor{later}, 1, southOther)
		awaitMonitors(b, []*monitor{laterIn}, 2, northOther, southOther)

		b.Withdraw(north, other)
		b.Router("ams").Announce(families["ipv6"], 1, nil)
		awaitMonitors(b, in, 2, northFar, southFar, southOther)
		awaitMonitors(b, best, 1, southFar, southOther)
		if strings.Count(later.text(), southHop) != 1 || !strings.Contains(best[0].text(), "LocalPref: 1000") {
			t.Error("a route that was not best made news, or the steered one is missing")
		}

		b.Session(south).Shut(true)
		awaitMonitors(b, best, 1, northFar)
		awaitMonitors(b, in, 2, northFar)
	})
}

func TestMonitorsFollowTheSessions(t *testing.T) {
	b := network(t, testbed.Held).Start()
	monitors := map[*monitor]string{
		startMonitor(t, b, "neighbor "+fromNorth):       `\[NEIGH\] 127.0.2.3 fsm: IDLE.*\n.*\[NEIGH\] 127.0.2.3 fsm: ESTABLISHED admin: UP$`,
		startMonitor(t, b, "neighbor"):                  `\[NEIGH\] \(127.0.2.3\) fsm: IDLE.*\n.*\[NEIGH\] \(127.0.2.3\) fsm: ESTABLISHED admin: UP$`,
		startMonitor(t, b, "neighbor "+fromNorth+" -j"): `"peer_asn":64701.*"session_state":1.*\n.*"session_state":6.*$`,
	}
	another := startMonitor(t, b, "neighbor "+fromSouth)
	b.Await("the monitors to start, and to show a flap", func() bool {
		sessions := b.Session(north).Sessions()
		b.Session(north).Shut(true)
		b.Session(north).Shut(false)
		b.Await("the session", func() bool { return b.Session(north).Sessions() > sessions })
		awaitMatch(t, b, "neighbor", fromNorth+` .*Establ +\| +1`)
		for m, want := range monitors {
			if !regexp.MustCompile(want).MatchString(m.text()) {
				return false
			}
		}
		return true
	})
	if another.text() != "" {
		t.Error("south's monitor has printed something")
	}
}
