package lab_test

import (
	"fmt"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/internal/view/status"
)

// bulk gives south a table of routes, and steers some of them, spread evenly, to it. north announces
// only those. It returns an address in each of them.
func bulk(s *lab.Scenario, routes, steered int) (targets []netip.Addr) {
	var south, north, traffic strings.Builder
	for i := range routes {
		prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(20 + i>>16), byte(i >> 8), byte(i)}), 24)
		// NO_EXPORT spares the customers, which share the machine, from loading the table.
		route := fmt.Sprintf("route %s blackhole { bgp_community.add((65535, 65281)); bgp_path = +empty+; bgp_path.prepend(%d);", prefix, 100000+i/10)
		fmt.Fprintln(&south, route, "bgp_path.prepend(65002); };")
		if i%(routes/steered) == 0 {
			fmt.Fprintln(&north, route, "};")
			fmt.Fprintf(&traffic, "acme,%s,200k\n", prefix)
			targets = append(targets, prefix.Addr().Next())
		}
	}
	s.Extra["south"] = "protocol static own_bulk { ipv4;\n" + south.String() + "}"
	s.Extra["north"] = "protocol static own_bulk { ipv4;\n" + north.String() + "}"
	s.Files["traffic.csv"] = "neighbor,prefix,rate\n" + traffic.String()
	s.Config = lab.Edit(s.Config, ams2Capacity, "egress_capacity: 1k")
	return targets
}

// ways gives each router's address on the interface that leads to an exit.
var ways = map[string]map[string]string{
	"fra-2": {"ams": "10.1.0.1", "par": "10.1.1.1", "fra": "100.64.5.1"},
	"ams-2": {"ams": "100.64.2.1", "par": "10.1.0.2", "fra": "10.1.1.2"},
}

// whenAll returns the time at which the last router's kernel sent the last target to an exit, and how
// often it had to wait. Asking the kernels takes time, so this is a little late.
func whenAll(b *testing.B, l *lab.Lab, targets []netip.Addr, exit string) (at time.Time, waits int) {
	deadline := time.Now().Add(3 * time.Minute)
	for _, name := range routers {
		source, want := l.Node(name).Sources(), netip.MustParseAddr(ways[exit][name])
		for _, target := range targets {
			for ; source(target) != want; waits++ {
				if time.Now().After(deadline) {
					b.Fatalf("%s does not send %s to %s", name, target, exit)
				}
				time.Sleep(2 * time.Millisecond)
			}
		}
	}
	return time.Now(), waits
}

// settle waits until no router has had an UPDATE for two seconds.
func settle(l *lab.Lab) {
	for last, now := -1, 0; now != last; time.Sleep(2 * time.Second) {
		last, now = now, 0
		for _, name := range routers {
			for _, session := range l.Node(name).Sessions() {
				now += session.Updates
			}
		}
	}
}

// exchange finds fra's first UPDATE, and mppfd's last.
func exchange(segments []lab.Segment) (first, last time.Time) {
	for _, s := range segments {
		switch from := s.From.String(); {
		case from == "10.0.0.2" && first.IsZero():
			first = s.At
		case from == "10.0.0.10":
			last = s.At
		}
	}
	return first, last
}

// failover is a network whose traffic leaves by fra-2.
type failover struct {
	*lab.Lab
	scenario lab.Scenario
	daemon   *lab.Daemon
	targets  []netip.Addr
}

// eachSoftware runs a benchmark on BIRD routers and on FRR routers.
func eachSoftware(b *testing.B, routes, steered int, change func(*lab.Scenario), run func(*testing.B, failover)) {
	for _, software := range []string{"bird", "frr"} {
		b.Run(software, func(b *testing.B) {
			s := lab.Standard("acme", "solo", "north", "south")
			if software == "bird" {
				s.BIRD = append(s.BIRD, routers...)
			}
			targets := bulk(&s, routes, steered)
			if change != nil {
				change(&s)
			}
			l := lab.Start(b, s)
			n := failover{l, s, l.StartDaemon(), targets}
			whenAll(b, l, targets, "fra-2")
			settle(l)
			b.ReportMetric(0, "ns/op")
			run(b, n)
		})
	}
}

// plainBGP is the control: nothing is steered, and the routers prefer south by themselves.
func plainBGP(s *lab.Scenario) {
	s.Config = lab.Edit(s.Config, "mode: steer", "mode: observe")
	s.Extra["north"] = lab.Edit(s.Extra["north"], "; };", "; bgp_path.prepend(65001); bgp_path.prepend(65001); };")
}

func withBackups(s *lab.Scenario) {
	s.Config = lab.Edit(s.Config, "mesh_keeps_backups: false", "mesh_keeps_backups: true")
}

// BenchmarkFailover reports how long it takes until every router's kernel sends every steered prefix
// to the other exit: from the failure, and for a dead exit also from the first withdrawal that its
// router sent mppfd. Of that, s-in-mppfd passed until mppfd had sent its last withdrawal.
// Each result is one failure of a fresh network: give -benchtime 1x, and -count for more.
func BenchmarkFailover(b *testing.B) {
	const table, many = 200000, 5000
	withdraw := func(n failover) { n.Node("south").Command("disable own_bulk") }
	shut := func(n failover) { n.Node("south").Command("disable peer0") }
	for _, c := range []struct {
		name            string
		routes, steered int
		change          func(*lab.Scenario)
		deadExit        bool
		fail            func(failover)
	}{
		{"few-withdrawn", 10, 10, nil, true, withdraw},
		{"few-shut", 10, 10, nil, true, shut},
		{"table-withdrawn", table, many, nil, true, withdraw},
		{"table-withdrawn-backups", table, many, withBackups, true, withdraw},
		{"table-withdrawn-plain", table, many, plainBGP, true, withdraw},
		{"table-shut", table, many, nil, true, shut},
		{"table-shut-backups", table, many, withBackups, true, shut},
		{"table-shut-plain", table, many, plainBGP, true, shut},
		{"table-ibgp-lost", table, many, nil, false, func(n failover) { cutOff(n.Lab, n.scenario, "fra") }},
		{"kill", many, many, nil, false, func(n failover) { n.daemon.Signal(syscall.SIGKILL) }},
		{"stop", many, many, nil, false, func(n failover) { n.daemon.Signal(syscall.SIGSTOP) }},
		{"observe", many, many, nil, false, func(n failover) { n.daemon.Reload("mode: steer", "mode: observe") }},
	} {
		b.Run(c.name, func(b *testing.B) {
			eachSoftware(b, c.routes, c.steered, c.change, func(b *testing.B, n failover) {
				updates, start := n.WatchUpdates(), time.Now()
				c.fail(n)
				end, _ := whenAll(b, n.Lab, n.targets, "ams-2")
				b.ReportMetric(end.Sub(start).Seconds(), "s-from-failure")
				if !c.deadExit {
					return
				}
				settle(n.Lab)
				first, last := exchange(updates())
				b.ReportMetric(end.Sub(first).Seconds(), "s-from-withdrawal")
				if !last.IsZero() {
					b.ReportMetric(last.Sub(first).Seconds(), "s-in-mppfd")
				}
			})
		})
	}
	b.Run("kill-standby", func(b *testing.B) {
		eachSoftware(b, many, many, func(s *lab.Scenario) { *s = withStandby(*s) }, killWithStandby)
	})
}

// killWithStandby counts how often a route is seen off the plan, until well after the takeover.
func killWithStandby(b *testing.B, n failover) {
	standby := n.StartStandby()
	n.Eventually(func() error {
		var s status.Status
		if err := standby.Get("/api/v1/status", &s); err != nil || s.Steered != len(n.targets) {
			return fmt.Errorf("the standby steers %d routes: %w", s.Steered, err)
		}
		return nil
	})
	settle(n.Lab)
	n.daemon.Signal(syscall.SIGKILL)
	lapses := 0
	for start := time.Now(); time.Since(start) < 6*time.Second; time.Sleep(20 * time.Millisecond) {
		_, waits := whenAll(b, n.Lab, n.targets, "fra-2")
		lapses += waits
	}
	b.ReportMetric(float64(lapses), "lapses")
}
