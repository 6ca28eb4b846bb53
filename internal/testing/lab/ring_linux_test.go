package lab_test

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/optimizer"
)

var ringHeavy = []string{lab.Wide4, lab.Wide6, lab.Narrow4, lab.Narrow6}

// ring is a running lab.Ring.
type ring struct {
	*lab.Lab
	t *testing.T
	d *lab.Daemon
	// links are as OSPF has them. One that is cut costs nothing.
	links []analysis.Link
	// plan is the one that steers the heavy prefixes.
	plan optimizer.Plan
	// dead names a router whose own traffic has no way.
	dead string
}

func TestRing(t *testing.T) {
	t.Parallel()
	for _, bird := range []bool{false, true} {
		for _, reflector := range []bool{false, true} {
			t.Run(map[bool]string{false: "frr", true: "bird"}[bird]+map[bool]string{false: " mesh", true: " reflector"}[reflector], func(t *testing.T) {
				t.Parallel()
				s := lab.Ring(bird, reflector)
				s.Config += checks
				r := &ring{Lab: lab.Start(t, s), t: t}
				r.d = r.StartDaemon()
				r.observe()
				r.steer()
				r.wantHealthy()
				r.loseAMember()
				r.handBack()
				r.changeTheBackboneUnseen()
				r.cutEdgesUnseen()
			})
		}
	}
}

// Eventually is the lab's, but makes up for the routes that FRR may lose on their way to the kernel.
func (r *ring) Eventually(check func() error) {
	r.t.Helper()
	next := time.Now().Add(15 * time.Second)
	r.Lab.Eventually(func() error {
		err := check()
		if err != nil && time.Now().After(next) {
			r.t.Log("reinstalling FRR's routes, since", err)
			r.Reinstall()
			next = time.Now().Add(15 * time.Second)
		}
		return err
	})
}

func (r *ring) wantAllReach() {
	for _, router := range lab.RingRouters {
		for _, prefix := range ringHeavy {
			r.Eventually(func() error { return r.Node(router).Ping(prefix) })
		}
	}
}

// predicted checks that the loads which follow from the kernels' tables are those that mppfd shows.
func (r *ring) predicted(load func(utilization.Usage) int64) error {
	var plan optimizer.Plan
	var network analysis.Network
	if err := errors.Join(r.d.Get("/api/v1/plan", &plan), r.d.Get("/api/v1/network", &network)); err != nil {
		return err
	}
	stranded := plan.Offered - plan.Placed
	for _, u := range plan.Unplaced {
		if r.dead != "" && u.Router == r.dead {
			stranded -= u.Rate
		}
	}
	if stranded > 0 {
		return fmt.Errorf("%d flows are unplaced", len(plan.Unplaced))
	}
	r.plan, r.links = plan, network.Links
	loads := map[string]int64{}
	for _, p := range plan.Prefixes {
		for _, f := range p.Flows {
			path, edge, err := r.Node(f.Router).Trace(p.Prefix.String())
			if err != nil {
				return err
			}
			loads[edge+" out"] += f.Rate
			for i := range path[1:] {
				loads[path[i]+" to "+path[i+1]] += f.Rate
			}
		}
	}
	shown := map[string]int64{}
	for _, e := range network.Edges {
		shown[e.Name+" out"] = load(e.Usage[1])
	}
	for _, l := range network.Links {
		shown[l.Usage[0].Direction], shown[l.Usage[1].Direction] = load(l.Usage[0]), load(l.Usage[1])
	}
	if maps.DeleteFunc(shown, func(_ string, load int64) bool { return load == 0 }); !maps.Equal(loads, shown) {
		return fmt.Errorf("the tables give\n%v, and mppfd shows\n%v", loads, shown)
	}
	return nil
}

func (r *ring) observe() {
	r.Eventually(func() error { return r.predicted(func(u utilization.Usage) int64 { return u.Plain }) })
	r.Eventually(func() error {
		var s status.Status
		if err := r.d.Get("/api/v1/status", &s); err != nil || s.IgnoredRoutes > 0 || len(s.OneExit) > 0 || s.Plan.Load.Plain.Overloaded != 1 {
			return fmt.Errorf("want one overload, sets of exits and no ignored route: %+v, %w", s, err)
		}
		return nil
	})
}

func (r *ring) steer() {
	r.d.Reload("mode: observe", "mode: steer")
	r.wantSteered()
}

// wantSteered waits until just the heavy prefixes are steered, to every exit but the full one.
func (r *ring) wantSteered() {
	wide, narrow := []string{"e1", "e2", "e4", "e5"}, []string{"e1", "e4"}
	want := map[string][]string{lab.Wide4: wide, lab.Wide6: wide, lab.Narrow4: narrow, lab.Narrow6: narrow}
	r.Eventually(func() error {
		if err := r.predicted(func(u utilization.Usage) int64 { return u.Load }); err != nil {
			return err
		}
		if sets := r.sets(); !maps.EqualFunc(sets, want, slices.Equal) {
			return fmt.Errorf("the sets are %v", sets)
		}
		for prefix, set := range want {
			for _, router := range lab.RingRouters {
				if n := len(slices.DeleteFunc(r.Node(router).Paths(prefix), func(p lab.Path) bool { return p.From.String() != "10.0.0.10" || p.LocalPref < 999 })); n != len(set) {
					return fmt.Errorf("%s has %d steered routes to %s", router, n, prefix)
				}
			}
		}
		return r.nearestMembers()
	})
}

func (r *ring) sets() map[string][]string {
	sets := map[string][]string{}
	for p := range r.plan.Steered() {
		sets[p.Prefix.String()] = p.Exits
	}
	return sets
}

// nearest returns the member that is nearest to a router, by OSPF's present costs.
func (r *ring) nearest(router string, set []string) string {
	distance := map[string]int64{}
	for _, name := range lab.RingRouters {
		distance[name] = math.MaxInt32
	}
	distance[router] = 0
	for range lab.RingRouters {
		for _, l := range r.links {
			if l.Cost > 0 {
				distance[l.A], distance[l.B] = min(distance[l.A], distance[l.B]+l.Cost), min(distance[l.B], distance[l.A]+l.Cost)
			}
		}
	}
	return slices.MinFunc(set, func(a, b string) int { return int(distance["r"+a[1:]] - distance["r"+b[1:]]) })
}

// nearestMembers checks that each router's packets leave by its nearest member, and that those of other prefixes leave.
func (r *ring) nearestMembers() error {
	sets := r.sets()
	for _, p := range r.plan.Prefixes {
		for _, f := range p.Flows {
			prefix := p.Prefix.String()
			edge, err := r.Node(f.Router).Edge(prefix)
			if err != nil {
				return err
			}
			if set := sets[prefix]; set != nil && edge != r.nearest(f.Router, set) {
				return fmt.Errorf("%s sends %s to %s, want %s", f.Router, prefix, edge, r.nearest(f.Router, set))
			}
		}
	}
	return nil
}

// wantNoLoss pings the heavy prefixes from the routers that pings picks, from before a change until after it.
func (r *ring) wantNoLoss(what string, pings func(router, prefix string) bool, change func()) {
	var group sync.WaitGroup
	defer group.Wait()
	r.wantAllReach()
	for _, router := range lab.RingRouters {
		for _, prefix := range ringHeavy {
			if pings(router, prefix) {
				group.Go(func() {
					if lost, err := r.Node(router).Lost(prefix, 600); lost > 0 || err != nil {
						r.t.Errorf("%s: %s lost %d pings to %s: %v", what, router, lost, prefix, err)
					}
				})
			}
		}
	}
	time.Sleep(time.Second)
	change()
}

func (r *ring) loseAMember() {
	sets := r.sets()
	r.wantNoLoss("a member is lost", func(router, prefix string) bool { return r.nearest(router, sets[prefix]) != "e2" }, func() {
		r.Node("n2").Shut("e2")
		r.Eventually(func() error { return r.Node("r3").Uses(lab.Wide6, "e4") })
	})
	r.Node("n2").Open("e2")
	r.wantSteered()
}

func (r *ring) handBack() {
	everyone := func(string, string) bool { return true }
	r.wantNoLoss("a clean stop", everyone, func() {
		r.d.Signal(syscall.SIGTERM)
		r.d.Wait()
	})
	r.d = r.StartDaemon()
	r.wantSteered()
	r.wantNoLoss("a hand-back", everyone, func() {
		r.d.Reload("egress_capacity: 1G", "egress_capacity: 9G")
		r.Eventually(func() error {
			var s status.Status
			if err := r.d.Get("/api/v1/status", &s); err != nil || s.Steered > 0 {
				return fmt.Errorf("%d routes are steered: %w", s.Steered, err)
			}
			return nil
		})
	})
	r.d.Reload("egress_capacity: 9G", "egress_capacity: 1G")
	r.wantSteered()
}

// changeTheBackboneUnseen goes from each change straight to the next, since OSPF takes seconds for either.
func (r *ring) changeTheBackboneUnseen() {
	r.d.Signal(syscall.SIGSTOP)
	for i := range r.links {
		cost := r.links[i].Cost
		r.SetLink(i, false)
		r.links[i].Cost = 0
		r.Eventually(r.nearestMembers)
		r.links[i].Cost = cost + 2560
		r.SetCost(i, r.links[i].Cost)
		r.SetLink(i, true)
		r.Eventually(r.nearestMembers)
		r.links[i].Cost = cost - 896
		r.SetCost(i, r.links[i].Cost)
		r.Eventually(func() error { return errors.Join(r.nearestMembers(), r.adjacent(r.links[i])) })
		r.links[i].Cost = cost
		r.SetCost(i, cost)
	}
	r.d.Signal(syscall.SIGCONT)
}

// adjacent checks that both ends of a link reach each other's own prefixes over it.
func (r *ring) adjacent(l analysis.Link) error {
	for _, ends := range [][2]string{{l.A, l.B}, {l.B, l.A}} {
		for _, prefix := range []string{"198.19." + ends[1][1:] + ".0/24", "2001:db8:e" + ends[1][1:] + "::/48"} {
			if path, _, _ := r.Node(ends[0]).Trace(prefix); len(path) != 2 || path[1] != ends[1] {
				return fmt.Errorf("%s reaches %s by %v", ends[0], prefix, path)
			}
		}
	}
	return nil
}

// cutEdgesUnseen needs the hold time: a member's next hop is its router's loopback, which outlives the edge.
func (r *ring) cutEdgesUnseen() {
	r.d.Reload("hold_time: 10m", "hold_time: 4s")
	for _, edge := range []string{"e1", "e2", "e4", "e5", "e6"} {
		r.d.Signal(syscall.SIGKILL)
		r.d.Wait()
		r.Eventually(func() error { return r.Node("r"+edge[1:]).Uses("2001:db8:100::/48", edge) })
		r.d = r.StartDaemon()
		r.wantSteered()
		r.d.Signal(syscall.SIGSTOP)
		r.SetEdge(edge, false)
		r.Node("r" + edge[1:]).Shut(edge) // as BFD would: a multihop session does not follow the cable
		r.wantAllReach()
		r.SetEdge(edge, true)
		r.Node("r" + edge[1:]).Open(edge)
		r.Eventually(func() error {
			return errors.Join(r.Node("r"+edge[1:]).Uses("2001:db8:100::/48", edge), r.Node("r"+edge[1:]).Uses("198.18.0.0/24", edge))
		})
	}
}
