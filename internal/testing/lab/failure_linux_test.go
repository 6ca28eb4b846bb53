package lab_test

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/lab"
)

func TestPlainBGPReturnsWhenMppfdEnds(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		s.Config = lab.Edit(s.Config, "hold_time: 9s", "hold_time: 6s")
		l := lab.Start(t, s)
		d := l.StartDaemon()
		wantSteered(l)
		d.Signal(syscall.SIGKILL)
		wantPlainBGP(l)
		d.Wait()

		d = l.StartDaemon()
		wantSteered(l)
		d.Signal(syscall.SIGSTOP)
		wantPlainBGP(l)
		l.WantPing("solo", "ams-3", "ams-2", all...)
		d.Signal(syscall.SIGCONT)
		wantSteered(l)

		d.Signal(syscall.SIGTERM)
		wantPlainBGP(l)
		if code := d.Wait(); code != 0 {
			t.Errorf("SIGTERM gave exit code %d", code)
		}
	})
}

// cutOff shuts a router's session to mppfd.
func cutOff(l *lab.Lab, s lab.Scenario, router string) {
	if slices.Contains(s.BIRD, router) {
		l.Node(router).Command("disable mppfd_10_0_0_10")
	} else {
		l.Node(router).Command("configure", "router bgp", "neighbor 10.0.0.10 shutdown")
	}
}

// Steered routes hide the others from the mesh, so par would have no route at all.
func TestRouterLosesItsSession(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		l := lab.Start(t, s)
		l.StartDaemon()
		wantSteered(l)
		cutOff(l, s, "par")
		wantPlainBGP(l)
		wantReaches(l, "par", everywhere...)
		l.WantPing("solo", "ams-3", "ams-2", all...)
	})
}

func TestRouterLosesItsSessionWithBackups(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		// The lab has no tunnels, so steered traffic must not need par: it would send it back.
		withBackups(&s)
		s.Config = lab.Edit(s.Config, "links:\n", "links:\n  - {a: ams, b: fra, cost: 10, capacity: 100G}\n")
		l := lab.Start(t, s)
		l.StartDaemon()
		wantSteered(l)
		cutOff(l, s, "par")
		for _, prefix := range all {
			l.Eventually(func() error {
				if p := best(l.Node("par"), prefix); p.LocalPref != 100 {
					return fmt.Errorf("par has %s as %+v, want a backup", prefix, p)
				}
				return nil
			})
		}
		wantSteered(l)
		wantReaches(l, "par", everywhere...)
		l.Throughout(time.Second, func() error { return l.Exits("fra-2", heavy...) })

		cutOff(l, s, "fra")
		l.WantExit("ams-2", all...)
		if p := best(l.Node("ams"), lab.Light4); p.LocalPref != 1000 {
			t.Errorf("what exits at ams is no longer steered: %+v", p)
		}
	})
}

func withStandby(s lab.Scenario) lab.Scenario {
	s.Standby = lab.Edit(s.Config, "10.0.0.10", "10.0.0.11", "local_pref: 1000", "local_pref: 900") +
		"standby: {primary: 10.0.0.10:8179, takeover_after: 2s}\n"
	return s
}

// wantMirrored waits until every router has the standby's route for each prefix.
func wantMirrored(l *lab.Lab) {
	for _, router := range routers {
		for _, prefix := range all {
			l.Eventually(func() error {
				if !slices.ContainsFunc(l.Node(router).Paths(prefix), func(p lab.Path) bool { return p.LocalPref == 900 }) {
					return fmt.Errorf("%s has no route to %s from the standby", router, prefix)
				}
				return nil
			})
		}
	}
}

func TestStandby(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		l := lab.Start(t, withStandby(s))
		primary, standby := l.StartDaemon(), l.StartStandby()
		wantSteered(l)
		wantMirrored(l)

		t.Log("there is one kill switch")
		primary.Reload("mode: steer", "mode: observe")
		wantPlainBGP(l)
		primary.Reload("mode: observe", "mode: steer")
		wantSteered(l)
		wantMirrored(l)

		t.Log("the plan outlives the primary")
		primary.Signal(syscall.SIGKILL)
		l.Throughout(4*time.Second, func() error { return l.Exits("fra-2", heavy...) })
		wantPlanInForce(t, l, standby)

		t.Log("the standby guards and plans")
		l.Node("south").Withdraw(heavy...)
		l.WantExit("ams-2", heavy...)
		l.Node("south").Announce(s.Routes["south"]...)
		wantSteered(l)
	})
}
