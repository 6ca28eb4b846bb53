package lab_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
)

// These follow docs/maintenance.md step by step.

// maintenance is a ring in which r2 and r5 are reflectors.
type maintenance struct {
	*ring
	// pinged has, in each family, a prefix that an overload keeps steered and one that only the drain steers.
	pinged  []string
	pingers map[[2]string]*lab.Pinger
	// steps has the names and times of those taken since the pings began.
	began time.Time
	steps []string
}

func TestMaintenanceLosesNoPing(t *testing.T) {
	t.Parallel()
	for name, bird := range map[string]bool{"frr": false, "bird": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := lab.Ring(bird, true)
			s.SecondReflector = "r5"
			m := &maintenance{ring: &ring{Lab: lab.Start(t, s), t: t}, pingers: map[[2]string]*lab.Pinger{}}
			m.d = m.StartDaemon()
			m.awaitSessions()
			m.steer()
			m.pinged = []string{lab.Narrow4, lab.Wide6, "198.18.0.0/24", "2001:db8:110::/48"}
			m.underPings("edge e1", m.edge)
			m.underPings("link r6-r1", m.link)
			m.underPings("border router r4", func() { m.router("r4") })
			m.pinged[3] = "2001:db8:100::/48" // e2 has no route to the other, so no drain of r2 steers it
			m.underPings("reflector r2", func() { m.router("r2") })
			m.drainIsNoExcuse()
		})
	}
}

func (m *maintenance) step(name string) {
	m.steps = append(m.steps, fmt.Sprintf("%s at %.1f s", name, time.Since(m.began).Seconds()))
}

func (m *maintenance) startPings(routers ...string) {
	for _, router := range routers {
		for _, prefix := range m.pinged {
			m.Eventually(func() error { return m.Node(router).Ping(prefix) })
			m.pingers[[2]string{router, prefix}] = m.Node(router).StartPinging(prefix)
		}
	}
}

func (m *maintenance) stopPings(routers ...string) (all int) {
	for _, router := range routers {
		for _, prefix := range m.pinged {
			sent, lost := m.pingers[[2]string{router, prefix}].Stop()
			if all += sent; len(lost) > 0 {
				m.t.Errorf("%s lost %d of %d pings to %s, from number %d on: %s", router, len(lost), sent, prefix, lost[0], strings.Join(m.steps, ", "))
			}
		}
	}
	return all
}

func (m *maintenance) underPings(what string, work func()) {
	m.startPings(lab.RingRouters...)
	m.began, m.steps = time.Now(), []string{what}
	work()
	m.wantSteered()
	m.awaitStatus(func(s *status.Status) bool { return s.SteeredPrefixes == len(ringHeavy) && len(s.Warnings) == 0 })
	m.t.Logf("%d pings: %s", m.stopPings(lab.RingRouters...), strings.Join(m.steps, ", "))
}

func (m *maintenance) awaitStatus(wanted func(*status.Status) bool) {
	m.t.Helper()
	m.Eventually(m.statusIs(wanted))
}

func (m *maintenance) awaitSessions() {
	m.t.Helper()
	m.awaitStatus(func(s *status.Status) bool {
		return !slices.ContainsFunc(s.Sessions, func(session learnt.Session) bool { return session.State != learnt.Up })
	})
}

// set adds a key to the entry that begins so, and reloads. The function that it returns undoes that.
func (m *maintenance) set(entry, key string) (undo func()) {
	m.step(key)
	m.d.Reload(entry, entry+" "+key+": true,")
	return func() {
		m.step("no " + key)
		m.d.Reload(" "+key+": true,", "")
	}
}

func (m *maintenance) waitDrained(name string) {
	m.d.Run(lab.Binary(m.t), "status", "--http", "10.0.0.10:8179", "--wait-drained", name)
	m.step("drained")
}

// pause stands for the time that an operator takes to see that the routers have converged.
func pause() { time.Sleep(time.Second) }

func (m *maintenance) edge() {
	undrain := m.set("name: e1,", "drain")
	m.waitDrained("e1")
	m.Node("r1").Shut("e1")
	pause()
	m.step("unplugged")
	m.SetEdge("e1", false)
	pause()
	m.SetEdge("e1", true)
	m.Node("r1").Open("e1")
	m.awaitSessions()
	pause()
	undrain()
}

func (m *maintenance) link() {
	const link, highest = 5, 65535
	// r1 and r6 use the link up to a cost of 4181, and r2 and r5 up to 2179 at most. A change across both costs has
	// r1 and r2 turn at once, and packets to r6 loop between them until the slower one has done so.
	const between = 3000
	undrain := m.set("a: r6, b: r1,", "drain")
	onlyItsEndsUseIt := func() {
		m.SetCost(link, between)
		m.Eventually(func() error { return errors.Join(m.adjacent(m.links[link]), m.crossedUpTo(2, m.links[link])) })
	}
	onlyItsEndsUseIt()
	m.SetCost(link, highest)
	m.Eventually(func() error { return m.crossedUpTo(0, m.links[link]) })
	m.waitDrained("r6-r1")
	// Under a link that is costed out, the kernels' tables give the loads that mppfd shows.
	m.Eventually(func() error { return m.predicted(func(u utilization.Usage) int64 { return u.Load }) })
	m.step("cut")
	m.SetLink(link, false)
	pause()
	m.SetLink(link, true)
	pause()
	m.step("costed in")
	onlyItsEndsUseIt()
	m.SetCost(link, m.links[link].Cost)
	undrain()
}

func (m *maintenance) router(name string) {
	router, edge := m.Node(name), "e"+name[1:]
	var links []int
	for i, l := range m.links {
		if l.A == name || l.B == name {
			links = append(links, i)
		}
	}
	power := func(on bool) {
		m.SetEdge(edge, on)
		for _, i := range links {
			m.SetLink(i, on)
		}
	}
	undrain := m.set("name: "+name+",", "drain")
	m.waitDrained(name)
	m.stopPings(name) // what starts at a router ends with it, and FRR loses some of that as it costs itself out
	m.step("costed out")
	router.SetStub(true)
	m.Eventually(func() error { return m.avoided(name) })
	pause()
	m.step("shut")
	router.Shut(edge)
	pause()
	router.SetMesh(false)
	up := m.set("name: "+name+",", "down")
	m.awaitStatus(func(s *status.Status) bool { return strings.Contains(fmt.Sprint(s.Warnings), "has down: true") })
	pause()
	m.step("off")
	router.SetMppfd(false)
	power(false)
	m.awaitStatus(func(s *status.Status) bool { return len(s.Drains[0].Notes) == 0 && s.Drains[0].Safe && s.Plan.Enforced })

	m.step("on")
	power(true)
	router.SetMppfd(true)
	router.SetMesh(true)
	m.step("meshed")
	router.Open(edge)
	m.awaitSessions()
	up()
	m.step("costed in")
	router.SetStub(false)
	for _, i := range links {
		m.Eventually(func() error { return m.adjacent(m.links[i]) })
	}
	pause()
	m.startPings(name)
	undrain()
}

// avoided checks that no router reaches another through this one.
func (m *maintenance) avoided(name string) error {
	return m.noPath(func(from, to string, path []string) bool {
		return from != name && to != name && slices.Contains(path, name)
	})
}

// crossedUpTo checks that no path of more routers than this crosses a link.
func (m *maintenance) crossedUpTo(routers int, l analysis.Link) error {
	return m.noPath(func(_, _ string, path []string) bool {
		a, b := slices.Index(path, l.A), slices.Index(path, l.B)
		return len(path) > routers && min(a, b) >= 0 && max(a, b) == min(a, b)+1
	})
}

func (m *maintenance) noPath(unwanted func(from, to string, path []string) bool) error {
	for _, from := range lab.RingRouters {
		for _, to := range lab.RingRouters {
			for _, prefix := range []string{"198.19." + to[1:] + ".0/24", "2001:db8:e" + to[1:] + "::/48"} {
				if path, _, _ := m.Node(from).Trace(prefix); unwanted(from, to, path) {
					return fmt.Errorf("%s reaches %s by %v", from, to, path)
				}
			}
		}
	}
	return nil
}

// drainIsNoExcuse shuts the session of a reflector that is drained, and still forwards.
func (m *maintenance) drainIsNoExcuse() {
	m.set("name: r2,", "drain")
	m.waitDrained("r2")
	m.Node("r2").SetMppfd(false)
	m.awaitStatus(func(s *status.Status) bool {
		return s.Steered == 0 && strings.Contains(fmt.Sprint(s.Warnings), "only `down: true`")
	})
	m.wantAllReach()
}

func TestADrainedEdgesNeighborIsSentGracefulShutdown(t *testing.T) {
	eachMix(t, func(t *testing.T, s lab.Scenario) {
		s.Files["traffic.csv"] += "acme," + lab.Own4 + ",10M\n"
		l := lab.Start(t, s)
		d := l.StartDaemon()
		wantMEDs(l, "acme", heavy, 0, 100)
		for _, edge := range []string{"fra-1", "ams-1"} {
			d.Reload("name: "+edge+",", "name: "+edge+", drain: true,")
			d.Run(lab.Binary(t), "status", "--http", "10.0.0.10:8179", "--wait-drained", edge)
			for _, prefix := range []string{lab.Heavy4, lab.Heavy6, lab.Own4} {
				l.Eventually(func() error {
					paths := fromUs(l, "acme", prefix)
					if len(paths) != 2 || paths[0].Shutdown == paths[1].Shutdown || slices.ContainsFunc(paths, func(p lab.Path) bool { return p.Shutdown && p.Best }) {
						return fmt.Errorf("acme has %+v", paths)
					}
					return nil
				})
				l.WantEntrance("acme", map[string]string{"fra-1": "ams-1", "ams-1": "fra-1"}[edge], prefix)
			}
			d.Reload(" drain: true,", "")
		}
		wantNoLeak(t, l)
	})
}
