package lab_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/status"
)

// wantPolicies waits until the daemon says so of ams, fra and par.
func wantPolicies(l *lab.Lab, d *lab.Daemon, want string) {
	l.Eventually(func() error {
		var s status.Status
		if err := d.Get("/api/v1/status", &s); err != nil {
			return err
		}
		if got := fmt.Sprint(s.Sessions[0].Policy, " ", s.Sessions[1].Policy, " ", s.Sessions[2].Policy); got != want {
			return fmt.Errorf("the policies are %s, want %s", got, want)
		}
		return nil
	})
}

func TestRoutersShowTheirPolicy(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		// fra originates a prefix, so it sends acme the halfway MED whatever the plan.
		const fras = "198.19.1.0/24"
		s.Routes["fra"] = lab.Routes(nil, fras)
		s.Files["traffic.csv"] += "acme," + fras + ",10M\n"
		l := lab.Start(t, s)
		d := l.StartDaemon()
		wantPolicies(l, d, "current current current")
		wantMEDs(l, "acme", []string{fras}, 50, 100)
		var e explain.Explanation
		if err := d.Get("/api/v1/explain?prefix="+fras, &e); err != nil || fmt.Sprint(e.Flows[0].MEDs) != "[{1 ams-1 100} {3 fra-1 50}]" {
			t.Errorf("explain gives %+v: %v", e.Flows, err)
		}

		d.Reload("  local_pref:", "  med: {preferred: 200, other: 300}\n  local_pref:")
		wantPolicies(l, d, "stale stale current")
		wantMEDs(l, "acme", heavy, 100, 100)
		l.Node("ams").LoadPolicy()
		wantPolicies(l, d, "current stale current")
		l.Node("fra").LoadPolicy()
		wantPolicies(l, d, "current current current")
		wantMEDs(l, "acme", heavy, 200, 300)
		wantNoLeak(t, l)
	})
}

func TestSwappedIdsInvertNoMEDAndLeaveNothingBehind(t *testing.T) {
	t.Parallel()
	l := lab.Start(t, lab.Standard("acme", "solo", "north", "south"))
	d := l.StartDaemon()
	wantPlanInForce(t, l, d)
	connections := l.Connections()
	d.Reload("id: 1,", "id: 99,", "id: 3,", "id: 1,", "id: 99,", "id: 3,", "role: customer\n    prefixes: [198.18", "role: peer\n    prefixes: [198.18")
	wantPolicies(l, d, "stale stale current")
	wantMEDs(l, "acme", heavy, 100, 100)
	for _, name := range []string{"ams", "fra"} {
		l.Node(name).LoadPolicy()
	}
	wantPolicies(l, d, "current current current")
	wantMEDs(l, "acme", heavy, 0, 100)
	l.Eventually(func() error {
		var e explain.Explanation
		if err := d.Get("/api/v1/explain?prefix="+lab.Heavy4, &e); err != nil {
			return err
		}
		return l.Node("acme").Uses(lab.Heavy4, e.Flows[0].Ingress)
	})
	wantNoRoute(l, "solo", all...)
	running := l.Node("ams").Vtysh("-c", "show running-config")
	for _, gone := range []string{"MPPFD-IN-1 ", "MPPFD-OUT-1 ", "MPPFD-ENTRANCE-1 ", "MPPFD-OUT-5 "} {
		if strings.Contains(running, gone) {
			t.Errorf("%s is left in:\n%s", gone, running)
		}
	}
	if now := l.Connections(); fmt.Sprint(now) != fmt.Sprint(connections) {
		t.Errorf("a session was reset:\n%q\n%q", connections, now)
	}
}
