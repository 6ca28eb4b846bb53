package lab_test

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/optimizer"
)

// wantSteered waits until the routers' kernels follow the standard network's plan. Plain BGP would
// send the heavy prefixes to ams-2.
func wantSteered(l *lab.Lab) {
	l.WantExit("fra-2", heavy...)
	l.WantExit("ams-2", light...)
}

// wantPlainBGP waits until nothing is steered.
func wantPlainBGP(l *lab.Lab) {
	l.WantExit("ams-2", all...)
	wantMEDs(l, "acme", all, -1, -1)
}

// wantPlanInForce checks the standard network's plan, and that everyone follows it.
func wantPlanInForce(t *testing.T, l *lab.Lab, d *lab.Daemon) {
	t.Helper()
	wantSteered(l)
	l.WantEntrance("acme", "fra-1", heavy...)
	l.WantEntrance("acme", "ams-1", light...)
	wantMEDs(l, "acme", all, 0, 100)
	l.Eventually(func() error {
		var plan optimizer.Plan
		if err := d.Get("/api/v1/plan", &plan); err != nil || len(plan.Prefixes) < len(all) || len(plan.Unplaced) > 0 {
			return fmt.Errorf("want all traffic placed: %+v, %w", plan, err)
		}
		for _, p := range plan.Prefixes {
			for _, flow := range p.Flows {
				l.WantPing(flow.Neighbor, flow.Ingress, p.Egress, p.Prefix.String())
			}
		}
		return nil
	})
	wantNoLeak(t, l)
}

// wantQuiet waits for a spell in which no node gets an UPDATE. It is as long as many planning cycles.
func wantQuiet(l *lab.Lab, during func()) {
	updates := func() map[string]int {
		counts := map[string]int{}
		for _, name := range []string{"ams", "fra", "par", "acme", "solo", "north", "south"} {
			for addr, session := range l.Node(name).Sessions() {
				counts[name+" from "+addr.String()] = session.Updates
			}
		}
		return counts
	}
	before, since := updates(), time.Now()
	l.Eventually(func() error { // what came before may still be under way
		if now := updates(); !maps.Equal(now, before) {
			before, since = now, time.Now()
		}
		if time.Since(since) < time.Second {
			return fmt.Errorf("UPDATEs keep coming: %v", before)
		}
		return nil
	})
	during()
	l.Throughout(2*time.Second, func() error {
		if now := updates(); !maps.Equal(now, before) {
			return fmt.Errorf("a quiet network got UPDATEs:\n%v\n%v", before, now)
		}
		return nil
	})
}

const (
	ams2Capacity = "egress_capacity: 300M"
	ams1Edge     = "{name: ams-1, router: ams, ingress_capacity: 10G, egress_capacity: 10G"
	ams3Edge     = "{name: ams-3, router: ams, ingress_capacity: 10G, egress_capacity: 10G"
)

// dual are prefixes that both customers announce.
var dual = []string{"198.18.9.0/24", "2001:db8:9::/48"}

// steer takes the standard network through the changes that must move traffic.
func steer(t *testing.T, s lab.Scenario) {
	s.Config = lab.Edit(s.Config, "prefixes: [", `prefixes: [198.18.9.0/24, "2001:db8:9::/48", `, ams1Edge, ams1Edge+", egress_cost: 5")
	s.Files["traffic.csv"] += "north,198.18.9.0/24,10M\nnorth,2001:db8:9::/48,10M\n"
	s.Routes["acme"] = append(s.Routes["acme"], lab.Routes(nil, dual...)...)
	s.Routes["solo"] = append(s.Routes["solo"], lab.Routes(nil, dual...)...)
	s.Routes["north"] = append(lab.Routes(nil, "198.18.7.0/24", "2001:db8:7::/48"), s.Routes["north"]...)
	l := lab.Start(t, s)
	d := l.StartDaemon()
	l.WantExit("ams-3", dual...)
	wantPlanInForce(t, l, d)
	l.WantPing("solo", "ams-3", "ams-2", light...) // from a neighbor that has no flow in the plan
	wantReaches(l, "north", own...)
	wantQuiet(l, func() { d.Reload() })

	t.Log("a lower capacity moves traffic, and resets no session")
	connections := l.Connections()
	d.Reload(ams2Capacity, "egress_capacity: 50M")
	l.WantExit("fra-2", all...)
	l.WantPing("solo", "ams-3", "fra-2", light...)
	d.Reload("egress_capacity: 50M", ams2Capacity)
	wantSteered(l)

	t.Log("the new exit's neighbor loses our old announcement")
	wantMEDs(l, "acme", dual, 100, 100)
	d.Reload(ams3Edge, lab.Edit(ams3Edge, "egress_capacity: 10G", "egress_capacity: 1M"))
	l.WantExit("ams-1", dual...)
	wantNoRoute(l, "acme", dual...)
	wantMEDs(l, "solo", dual, 100)
	if now := l.Connections(); !slices.Equal(now, connections) {
		t.Errorf("a session was reset:\n%q\n%q", connections, now)
	}

	t.Log("the exit's route gains our AS")
	south := l.Node("south")
	south.Announce(lab.Routes([]uint32{65002, 64500, 65001}, heavy...)...)
	l.WantExit("ams-2", heavy...)
	l.WantExit("fra-2", light...) // they make way for what does not fit
	l.WantPing("solo", "ams-3", "ams-2", heavy...)

	t.Log("the steered route copies what the exit's route gains")
	for _, prefix := range heavy {
		south.Announce(lab.Route{Prefix: prefix, Path: []uint32{65002, 65001}, Communities: []string{"64702:1:2", "64500:7001:1"}})
		l.WantExit("fra-2", prefix)
		wantTags(l, "acme", prefix, "64702:1:2")
	}
	l.WantEntrance("acme", "fra-1", lab.Heavy4) // not by session 1, whatever south forges

	t.Log("the exit's session is shut")
	south.Shut("fra-2")
	l.WantExit("ams-2", all...)
	l.WantPing("solo", "ams-3", "ams-2", heavy...)
	wantNoLeak(t, l)
}

func TestSteersBesideRouters(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		s.Files["password"] = "lab-secret\n"
		s.Config = lab.Edit(s.Config, "address: 10.0.0.1}", "address: 10.0.0.1, password_file: password, ttl_security: 1}")
		steer(t, s)
	})
}

func TestSteersOnItsOwnSessions(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		s.Files["password"] = "lab-secret\n"
		s.Config = lab.Edit(held(s.Config, `\d+`), "edge: fra-2,", "edge: fra-2, password_file: password, ttl_security: 2,")
		steer(t, s)
	})
}

// mppfd holds the sessions of acme at fra and of south. The routers hold the others.
func TestSteersWithBothSpeakers(t *testing.T) {
	t.Parallel()
	s := lab.Standard("fra", "north")
	s.Config = held(s.Config, "3|4|9|10")
	l := lab.Start(t, s)
	wantPlanInForce(t, l, l.StartDaemon())
}

// held gives mppfd the sessions whose ids match a pattern.
func held(config, ids string) string {
	session := regexp.MustCompile(`(\{id: (?:` + ids + `), .*address: ("?[^"}]*)2("?))\}`)
	config = session.ReplaceAllString(config, "$1, speaker: mppfd, next_hop: ${2}1$3}")
	// To acme's one router, each session needs an address of its own.
	return lab.Edit(config, "  hold_time:", "  listen6: fd00::10\n  allow: {asns: [65001, 65002]}\n  hold_time:",
		"{id: 3,", "{id: 3, local_address: 10.0.0.12,", "{id: 4,", "{id: 4, local_address: fd00::12,")
}

func TestOperatorsPolicyStillRefusesSteeredRoutes(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		s.Refuse["ams"] = heavy // so neither to acme and solo, nor from north
		l := lab.Start(t, s)
		l.StartDaemon()
		wantMEDs(l, "acme", light, 0, 100)
		wantMEDs(l, "acme", heavy, 0)
		l.Eventually(func() error {
			if p := best(l.Node("ams"), lab.Heavy6); p.LocalPref != 1000 {
				return fmt.Errorf("ams has no steered route: %+v", p)
			}
			return nil
		})
		wantNoRoute(l, "solo", heavy...)
	})
}

// wantPrinted waits until a command of mppfd's succeeds against the daemon and prints these words.
func wantPrinted(l *lab.Lab, d *lab.Daemon, command string, words ...string) {
	l.Eventually(func() error {
		out, err := d.Mppfd(append(strings.Fields(command), "--http", "10.0.0.10:8179")...)
		for _, word := range words {
			if err == nil && !strings.Contains(out, word) {
				return fmt.Errorf("mppfd %s does not print %q:\n%s", command, word, out)
			}
		}
		return err
	})
}

// These are the steps of docs/going-live.md, once the routers have their policy.
func TestGoingLive(t *testing.T) {
	t.Parallel()
	s := lab.Standard("ams", "south")
	s.Config = lab.Edit(s.Config, "mode: steer", "mode: observe", "1250M", "1290M") // under 95% for the heavy prefixes, and no room for a light one
	l := lab.Start(t, s)
	d := l.StartDaemon()
	l.Eventually(func() error {
		var plan optimizer.Plan
		if err := d.Get("/api/v1/plan", &plan); err != nil || len(plan.Prefixes) != len(all) {
			return fmt.Errorf("want a plan while observing: %+v, %w", plan, err)
		}
		return nil
	})
	wantQuiet(l, func() {})
	wantPlainBGP(l)
	out, err := d.Mppfd("status", "--http", "10.0.0.10:8179")
	for _, words := range []string{"observe", "13 of 13 up", "1 thing needs attention", "edge ams-2 (out) is overloaded under plain BGP"} {
		if err == nil || !strings.Contains(out, words) {
			t.Errorf("want status to fail with %q: %v\n%s", words, err, out)
		}
	}
	wantPrinted(l, d, "explain "+lab.Heavy4, "ams-2", "fra-2")

	const little = "steering: {max_prefixes: 10, leave_alone: [" + lab.Light4 + "], "
	d.Reload("mode: observe", "mode: steer", "steering: {", little)
	wantMEDs(l, "acme", heavy, 0, 100)
	wantMEDs(l, "acme", light[:1], -1, -1)
	wantPrinted(l, d, "explain "+lab.Heavy4, "ams-2", "fra-2") // the steered route hides neither

	d.Write("next.yaml", lab.Edit(s.Config, "mode: observe", "mode: steer"))
	wantPrinted(l, d, "check --config next.yaml --against-running", "is valid")
	d.Reload(little, "steering: {")
	wantPlanInForce(t, l, d)
	wantPrinted(l, d, "status", "steer", "nothing overloaded")
	d.Reload("mode: steer", "mode: observe")
	wantPlainBGP(l)

	d.Reload("mode: observe", "mode: steer", ams2Capacity, ams2Capacity+", drain: true")
	l.WantExit("fra-2", all...)
	d.Reload("{name: fra-1,", "{name: fra-1, drain: true,")
	l.WantPing("acme", "ams-1", "fra-2", all...)
}

// By default FRR holds its first UPDATE back for 1 s, and 50 ms for each peer. The lab's other scenarios turn that off.
func TestFirstPlanWaitsForASlowRouter(t *testing.T) {
	t.Parallel()
	s := lab.Standard()
	s.Extra["ams"] = "router bgp 64500\n coalesce-time 2000\nexit"
	l := lab.Start(t, s)
	l.WantExit("ams-2", all...)
	d := l.StartDaemon()
	var plan optimizer.Plan
	l.Eventually(func() error { return d.Get("/api/v1/plan", &plan) })
	exits := map[string]string{}
	for _, p := range plan.Prefixes {
		exits[p.Prefix.String()] = p.Egress
	}
	if want := map[string]string{lab.Heavy4: "fra-2", lab.Heavy6: "fra-2", lab.Light4: "ams-2", lab.Light6: "ams-2"}; !maps.Equal(exits, want) {
		t.Errorf("the first plan has the exits %v, want %v", exits, want)
	}
}

func TestRouterWithoutAddPath(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		s.EditPolicy = func(router, policy string) string {
			if router != "fra" {
				return policy
			}
			return regexp.MustCompile(`.*(addpath-tx|add paths on).*\n`).ReplaceAllString(policy, "")
		}
		s.Routes["south"] = lab.Routes(nil, heavy...) // fra's best routes, so mppfd does hear them
		s.Config = lab.Edit(s.Config, "steering:", "optimizer: {exits: any}\nsteering:", "mode: steer", "mode: observe")
		l := lab.Start(t, s)
		d := l.StartDaemon()
		for _, prefix := range heavy { // a route that came after a steered one would never be heard
			wantPrinted(l, d, "explain "+prefix, "its router offers no ADD-PATH")
		}
		d.Reload("mode: observe", "mode: steer")
		wantMEDs(l, "acme", light, 0, 100)
		wantQuiet(l, func() {})
		for _, prefix := range heavy {
			if p := best(l.Node("par"), prefix); p.LocalPref == 1000 {
				t.Errorf("%s is steered: %+v", prefix, p)
			}
		}
		if !strings.Contains(d.Log(), "ADD-PATH") {
			t.Error("the log does not say what is wrong")
		}
	})
}

func TestExchangeRouteServer(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		s.BIRD, s.RouteServer = append(slices.Clone(s.BIRD), "south"), "south"
		s.Config = lab.Edit(s.Config, "{name: fra-2,", `{name: fra-2, subnets: [100.64.5.0/24, "2001:db8:0:5::/64"],`)
		members := map[string]string{lab.Heavy4: "100.64.5.77", lab.Heavy6: "2001:db8:0:5::77", lab.Light4: "100.64.5.78", lab.Light6: "2001:db8:0:5::78"}
		s.Routes["south"] = nil
		for prefix, member := range members {
			s.Routes["south"] = append(s.Routes["south"], lab.Route{Prefix: prefix, Path: []uint32{65077, 65002, 65001}, NextHop: member})
		}
		l := lab.Start(t, s)
		wantPlanInForce(t, l, l.StartDaemon())
		for _, prefix := range heavy {
			if p := best(l.Node("fra"), prefix); p.NextHop.String() != members[prefix] || p.LocalPref != 1000 {
				t.Errorf("fra has %s as %+v, want it steered to the member at %s", prefix, p, members[prefix])
			}
		}
	})
}

// par reflects. lon has no session to mppfd, and gets the steered routes from par.
func TestRouteReflector(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		s.Reflector = "par"
		s.Config = lab.Edit(s.Config, "  hold_time:", "  next_hop: neighbor\n  hold_time:",
			"links:\n", "  - {name: lon, loopback: 10.255.0.4, loopback6: \"2001:db8:ffff::4\"}\nlinks:\n  - {a: lon, b: par, cost: 10, capacity: 100G}\n")
		l := lab.Start(t, s)
		wantPlanInForce(t, l, l.StartDaemon())
		wantQuiet(l, func() {})
		l.Node("south").Withdraw(heavy...)
		l.WantExit("ams-2", all...)
	})
}

// Only the entrance is steered: par originates these, and fra-1 has no room for them.
func TestOwnPrefixes(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		s.Files["traffic.csv"] += "acme," + lab.Own4 + ",100M\nacme," + lab.Own6 + ",100M\n"
		l := lab.Start(t, s)
		d := l.StartDaemon()
		wantMEDs(l, "acme", own, 0, 100)
		l.WantEntrance("acme", "ams-1", own...)
		wantReaches(l, "acme", own...)
		wantQuiet(l, func() {})
		d.Reload("{name: ams-1,", "{name: ams-1, drain: true,", "ingress_capacity: 1250M", "ingress_capacity: 10G")
		l.WantEntrance("acme", "fra-1", own...)
		wantNoLeak(t, l)

		l.Node("par").Withdraw(own...) // the steered route must not keep them alive
		wantNoRoute(l, "acme", own...)
		wantNoRoute(l, "north", own...)
	})
}

// The steered route wins everywhere, so only the guard can make way for these.
func TestMakesWayForCustomersAndBlackholes(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		s.Config = lab.Edit(s.Config, "prefixes: [", `prefixes: [198.51.100.0/24, "2001:db8:a::/48", `)
		l := lab.Start(t, s)
		l.StartDaemon()
		wantSteered(l)
		l.Node("solo").Announce(lab.Routes(nil, heavy...)...)
		l.WantExit("ams-3", heavy...)
		l.Node("solo").Withdraw(heavy...)
		wantSteered(l)
		wantNoLeak(t, l)

		for _, prefix := range heavy {
			l.Node("north").Announce(lab.Route{Prefix: prefix, Path: []uint32{65001}, Communities: []string{"65535:666"}})
		}
		l.WantExit("ams-2", heavy...)
	})
}
