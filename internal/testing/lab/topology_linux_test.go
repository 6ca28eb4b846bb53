package lab_test

import (
	"errors"
	"fmt"
	"regexp"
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

// patience is checks.patience. It must outlast the time that routers take to follow, on a busy machine too.
const patience = 3 * time.Second

var checks = fmt.Sprintf("checks: {patience: %s}\n", patience)

// The file has no links: they come from r1's database. r2 is a reflector.
func TestRingAsItIs(t *testing.T) {
	t.Parallel()
	for name, bird := range map[string]bool{"frr": false, "bird": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := lab.Ring(bird, true)
			s.Config = lab.Edit(s.Config, "mode: observe", "mode: steer", "hold_time: 10m", "hold_time: 9s") + checks
			r := &ring{Lab: lab.Start(t, s), t: t}
			r.Node("mppfd").Configure(regexp.MustCompile(`links:\n(  - .*\n)+`).FindString(s.Config),
				"topology: {capacity: 100G, command: "+r.Node("r1").DatabaseCommand()+"}\n")
			r.d = r.StartDaemon()
			r.wantSteered()
			r.wantHealthy()
			r.changeTheBackbone()
			r.ignoreSteeredRoutes()
			r.loseARouter()
		})
	}
}

// timed is Eventually, and logs how long that took from a time.
func (r *ring) timed(what string, since time.Time, check func() error) {
	r.t.Helper()
	r.Eventually(check)
	r.t.Logf("%s after %.1f s", what, time.Since(since).Seconds())
}

func (r *ring) statusIs(wanted func(*status.Status) bool) func() error {
	return func() error {
		var s status.Status
		if err := r.d.Get("/api/v1/status", &s); err != nil || !wanted(&s) {
			return errors.Join(err, fmt.Errorf("%d prefixes are steered, with the warnings %q and the sessions %+v", s.SteeredPrefixes, s.Warnings, s.Sessions))
		}
		return nil
	}
}

// wantHealthy watches for longer than checks.patience.
func (r *ring) wantHealthy() {
	r.t.Helper()
	quiet := r.statusIs(func(s *status.Status) bool { return len(s.Warnings) == 0 && s.SteeredPrefixes == len(ringHeavy) })
	r.Eventually(quiet)
	r.Throughout(patience+time.Second, quiet)
}

// ignoreSteeredRoutes uses r6, which has routes of its own to the heavy prefixes.
func (r *ring) ignoreSteeredRoutes() {
	r6 := r.Node("r6")
	named := func(prefixes int, cause string) func() error {
		return r.statusIs(func(s *status.Status) bool {
			return len(s.Deviations) == 1 && s.Deviations[0].Prefixes == prefixes && slices.ContainsFunc(s.Warnings, func(w string) bool {
				return strings.HasPrefix(w, "router r6 has not chosen") && strings.Contains(w, cause)
			})
		})
	}
	mended := r.statusIs(func(s *status.Status) bool { return slices.Equal(s.Warnings, []string{"link r1-r6 is down"}) })

	start := time.Now()
	r6.SetWeight(true)
	r.timed("a weight is reported", start, named(len(ringHeavy), "most likely it gives its own routes a weight"))
	r.Eventually(func() error { return r6.Uses(lab.Wide4, "e6") })
	r6.SetWeight(false)
	r.Eventually(mended)

	start = time.Now()
	r6.Hide("r1", "r4")
	r.timed("a next hop that does not resolve is reported", start, named(1, "most likely it cannot resolve the next hop 10.255.0.1"))
	r.Eventually(func() error { return r6.Uses(lab.Narrow4, "e6") })
	r6.Hide()
	r.Eventually(mended)
	r.Eventually(r.fits)
}

func (r *ring) shows(link string, wanted func(analysis.Link) bool) func() error {
	return func() error {
		var n analysis.Network
		if err := r.d.Get("/api/v1/network", &n); err != nil || !slices.ContainsFunc(n.Links, func(l analysis.Link) bool { return l.Name == link && wanted(l) }) {
			return errors.Join(err, fmt.Errorf("link %s is not as wanted: %+v", link, n.Links))
		}
		return nil
	}
}

// fits checks that a plan is in force which overloads nothing, and whose loads are those that the kernels' tables give.
func (r *ring) fits() error {
	return errors.Join(r.predicted(func(u utilization.Usage) int64 { return u.Load }), r.statusIs(func(s *status.Status) bool {
		return s.SteeredPrefixes == len(ringHeavy) && s.Plan.Enforced && s.InForce.Load.Overloaded == 0
	})())
}

// changeTheBackbone changes the ways of the heavy prefixes: r6 goes round by r5, and then leaves for e4 in place of e1.
func (r *ring) changeTheBackbone() {
	const r4r5, r6r1 = 3, 5
	start := time.Now()
	r.SetLink(r6r1, false)
	r.timed("a cut link shows", start, r.shows("r1-r6", func(l analysis.Link) bool { return l.Down }))
	r.timed("the plan fits", start, r.fits)
	r.Eventually(func() error { return r.Node("r6").Uses(lab.Narrow4, "e4") })

	start = time.Now()
	r.SetCost(r4r5, 9000)
	r.timed("a cost shows", start, r.shows("r4-r5", func(l analysis.Link) bool { return l.Cost == 9000 && l.ReverseCost == 9000 }))
	r.timed("the plan fits", start, r.fits)
	r.Eventually(func() error { return r.Node("r6").Uses(lab.Narrow4, "e1") })
}

// loseARouter takes a member of every set.
func (r *ring) loseARouter() {
	start := time.Now()
	r.dead = "r4"
	r.Node(r.dead).Unplug()
	r.timed("a dead router shows", start, func() error {
		var n analysis.Network
		if err := r.d.Get("/api/v1/network", &n); err != nil || !n.Routers[3].Down {
			return errors.Join(err, fmt.Errorf("r4 is not down: %+v", n.Routers))
		}
		return nil
	})
	r.timed("the plan fits", start, r.fits)
	r.Eventually(r.statusIs(func(s *status.Status) bool {
		return slices.ContainsFunc(s.Sessions, func(s learnt.Session) bool { return s.Router == "r4" && s.Neighbor == "" && s.State != learnt.Up && s.Excused })
	}))
	r.Throughout(time.Second, r.fits)
}
