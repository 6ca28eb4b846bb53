package lab_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/lab"
)

// The routers' policy is in force before mppfd first runs, and after it has ended.
func TestPolicyWithoutMppfd(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		const refused4, refused6, forged = "198.18.1.0/24", "2001:db8:f::/48", "198.18.2.0/24"
		s.Refuse["ams"] = []string{refused4, refused6}  // on import from solo
		s.Refuse["fra"] = []string{lab.Solo4, lab.Own6} // on export to south
		s.Routes["solo"] = append(s.Routes["solo"], lab.Routes(nil, refused4, refused6)...)
		l := lab.Start(t, s)

		l.WantExit("ams-2", all...)
		l.WantPing("solo", "ams-3", "ams-2", all...)
		wantMEDs(l, "acme", own[:1], 50, 50)
		wantMEDs(l, "north", own, 50)
		wantNoLeak(t, l)

		l.Node("north").Announce(lab.Route{Prefix: forged, Communities: []string{
			"64500:6999:1", "64500:7000:0", "64500:7002:1", "64500:7099:5", "64500:7100:1", "164500:7000:0",
		}})
		wantTags(l, "fra", forged, "164500:7000:0", "64500:6999:1", "64500:7002:3", "64500:7100:1")
		wantTags(l, "acme", forged, "164500:7000:0", "64500:6999:1", "64500:7100:1")
		wantNoRoute(l, "south", forged)

		wantTags(l, "south", lab.Solo6)
		wantNoRoute(l, "south", lab.Solo4, lab.Own6)
		wantNoRoute(l, "north", refused4, refused6)

		l.Node("north").Withdraw(heavy...)
		l.WantPing("solo", "ams-3", "fra-2", lab.Heavy6)
		l.Node("north").Shut("ams-2")
		l.WantExit("fra-2", all...)
	})
}

func TestColorsStayOutAndSteeredRoutesDoNotGoBack(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		const colored = "198.18.2.0/24"
		s.BIRD = append(s.BIRD, "acme", "north")
		s.Files["traffic.csv"] += "acme," + lab.Solo4 + ",1M\nacme," + lab.Solo6 + ",1M\n"
		l := lab.Start(t, s)
		l.Node("north").Announce(lab.Route{Prefix: colored, Color: 3})
		wantTags(l, "acme", colored)
		for node, want := range map[string]bool{"north": true, "acme": false} {
			if out := l.Node(node).Command("show route all " + colored); strings.Contains(out, "0x30b") != want {
				t.Errorf("%s has:\n%s", node, out)
			}
		}
		l.StartDaemon()
		for prefix, session := range map[string]string{lab.Solo4: "100.64.3.2", lab.Solo6: "2001:db8:0:3::2"} {
			wantMEDs(l, "acme", []string{prefix}, 0, 100)
			if out := advertised(l.Node("ams"), slices.Contains(s.BIRD, "ams"), session); strings.Contains(out, prefix) || !strings.Contains(out, "/") {
				t.Errorf("solo is sent its own prefix, or nothing:\n%s", out)
			}
		}
	})
}

// advertised lists what a router's export policy lets pass on a session.
func advertised(router *lab.Node, isBIRD bool, session string) string {
	if !isBIRD {
		family := map[bool]string{false: "ipv4", true: "ipv6"}[strings.Contains(session, ":")]
		return router.Command("show bgp " + family + " unicast neighbors " + session + " advertised-routes")
	}
	for i := 0; ; i++ {
		if strings.Contains(router.Command(fmt.Sprint("show protocols all peer", i)), "address: "+session+"\n") {
			return router.Command(fmt.Sprint("show route export peer", i))
		}
	}
}

// As the manual says: the policy is made from a live router's configuration, and loaded into it.
func TestPolicyLoadsIntoRunningFRR(t *testing.T) {
	t.Parallel()
	s := lab.Standard("acme", "solo", "north", "south")
	s.Refuse["ams"] = []string{lab.Own6}
	s.EditPolicy = func(string, string) string { return "" }
	l := lab.Start(t, s)
	wantTags(l, "north", lab.Own4)
	wantMEDs(l, "south", heavy, -1) // a leak, which the policy must end
	connections := l.Connections()

	for _, name := range slices.Repeat(routers, 2) { // a second run must do no harm
		l.Node(name).LoadPolicy()
	}
	wantMEDs(l, "north", own[:1], 50)
	wantNoLeak(t, l)
	wantNoRoute(l, "north", lab.Own6)
	if now := l.Connections(); !slices.Equal(now, connections) {
		t.Errorf("a session was reset:\n%q\n%q", connections, now)
	}
	wantPlanInForce(t, l, l.StartDaemon())
}

// No LSP exists here, so this is also the fall-back to the IGP.
func TestFRRColorsOnlyIPv4(t *testing.T) {
	t.Parallel()
	s := lab.Standard("acme", "solo", "north", "south")
	s.Config = lab.Edit(s.Config, "{name: fra,", "{name: fra, node_sid: 16002,")
	l := lab.Start(t, s)
	wantPlanInForce(t, l, l.StartDaemon())
	for hop, want := range map[string]int{"10.255.0.2": 2, "2001:db8:ffff::2": 1} { // tracked once for each colour
		if out := l.Node("ams").Command("show bgp nexthop"); strings.Count(out, " "+hop+" valid") != want {
			t.Errorf("want %s tracked %d times in:\n%s", hop, want, out)
		}
	}
}
