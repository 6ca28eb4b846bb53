package tracker

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/internal/testing/synth"
)

const (
	byFile  = "topology: {file: lsdb, capacity: 10G}\n"
	byBGPLS = "topology: {bgp_ls: [r0, r3], capacity: 10G}\n"
	links   = "links: [{a: r0, b: r1, cost: 7}, {a: r1, b: r2, cost: 7}, {a: r2, b: r3, cost: 7}, {a: r3, b: r4, cost: 7}]\n"
)

// rig is a tracker of five routers.
type rig struct {
	*Tracker
	t   testing.TB
	dir string

	mu      sync.Mutex
	changes []Change
}

func newRig(t testing.TB, rest string) *rig {
	r, log := &rig{t: t, dir: t.TempDir()}, logrus.New()
	log.SetOutput(io.Discard)
	r.Tracker = New(r.load(synth.RingRouters(5)+rest), task.NewAlerts(log), func(c Change) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.changes = append(r.changes, c)
	})
	return r
}

// running runs a test on a fake clock, on which the tracker takes its first look after a moment.
func running(t *testing.T, rest string, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, rest)
		go func() {
			time.Sleep(time.Millisecond)
			r.Run(t.Context())
		}()
		test(r)
	})
}

func (r *rig) put(name string, content []byte, age time.Duration) {
	path, at := filepath.Join(r.dir, name), time.Now().Add(-age)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		r.t.Fatal(err)
	}
	if err := os.Chtimes(path, at, at); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) load(text string) *config.Config {
	r.put("mppfd.yaml", []byte(text), 0)
	cfg, err := config.Load(filepath.Join(r.dir, "mppfd.yaml"))
	if err != nil {
		r.t.Fatal(err)
	}
	return cfg
}

func (r *rig) wait(length time.Duration) *rig {
	time.Sleep(length)
	synctest.Wait()
	return r
}

// write and feed wait for longer than the tracker takes to follow.
func (r *rig) write(states ...synth.IGP) *rig {
	for _, n := range states {
		r.put("lsdb", n.FRROSPF(), 0)
		r.wait(4 * time.Second)
	}
	return r
}

func (r *rig) feed(n synth.IGP, routers ...string) *rig {
	for _, router := range routers {
		r.Feeds.Open(router)
		for _, route := range n.BGPLS() {
			r.Feeds.Update(router, route.Announce[wire.HeaderSize:])
		}
	}
	if _, err := r.Feeds.Database(0); err != nil { // in place of End-of-RIB
		r.t.Fatal(err)
	}
	return r.wait(time.Second)
}

// want takes what is down, with a ! after a router that is excused, and a part of the reason why the source is not fresh.
func (r *rig) want(down, fault string) {
	r.t.Helper()
	s := r.Status()
	var got []string
	for _, router := range r.Config().Routers {
		if router.Gone {
			got = append(got, router.Name+map[bool]string{true: "!"}[router.Excused])
		}
	}
	if text := strings.Join(append(got, s.DownLinks...), " "); text != down || s.Fresh != (fault == "") || !strings.Contains(s.Error, fault) {
		r.t.Errorf("got %q down, fresh %v, %q: want %q down, and %q", text, s.Fresh, s.Error, down, fault)
	}
}

func (r *rig) published() []Change {
	r.mu.Lock()
	defer r.mu.Unlock()
	changes := r.changes
	r.changes = nil
	return changes
}

func TestOnlyChangesArePublished(t *testing.T) {
	running(t, byFile, func(r *rig) {
		if r.Ready() || !r.Config().Unmapped {
			t.Error("it is ready before its first look")
		}
		ring := synth.Ring(5)
		r.write(ring, ring, ring.Cut(1), ring.Cut(1)).want("r1-r2", "")
		var events []string
		for _, c := range r.published() {
			events = append(events, strings.Join(c.Events, ", "))
		}
		if want := []string{"the topology was learnt", "link r1-r2 went down"}; !slices.Equal(events, want) || !r.Ready() {
			t.Errorf("got %q, want %q", events, want)
		}
		if s := r.Status(); s.Format != "FRR's OSPF" || s.Routers != 5 || s.Links != 5 || time.Since(s.ReadAt) > 2*time.Second {
			t.Errorf("got %+v", s)
		}
	})
}

func TestASourceInTroubleChangesNoLinkAndExcusesNoRouter(t *testing.T) {
	ring := synth.Ring(5)
	for fault, trouble := range map[string]func(*rig){
		"no such file":       func(r *rig) { _ = os.Remove(filepath.Join(r.dir, "lsdb")) },
		"want":               func(r *rig) { r.put("lsdb", []byte("ospfd is not running\n"), 0) },
		"topology.max_age":   func(r *rig) { r.put("lsdb", ring.FRROSPF(), time.Hour) },
		"it was written at":  func(r *rig) { r.put("lsdb", ring.FRROSPF(), -time.Hour) },
		"joins only 2 of th": func(r *rig) { r.put("lsdb", ring.Dead(2, 3, 4).FRROSPF(), 0) },
		"hears nothing new":  func(r *rig) { r.put("lsdb", ring.Dead(0).FRROSPF(), 0) },
	} {
		running(t, byFile, func(r *rig) {
			r.write(ring, ring.Dead(2)).want("r2! r1-r2 r2-r3", "")
			trouble(r)
			r.wait(time.Minute).want("r2 r1-r2 r2-r3", fault)
			if alerts := fmt.Sprint(r.alerts.List()); !strings.Contains(alerts, "is not used, so no link changes") {
				t.Errorf("%s: got the alerts %s", fault, alerts)
			}
			if r.write(ring.Dead(2)).want("r2! r1-r2 r2-r3", ""); len(r.alerts.List()) > 0 {
				t.Errorf("%s: the alert stays", fault)
			}
		})
	}
}

func TestAFileGoesStaleByTimeAlone(t *testing.T) {
	running(t, byFile, func(r *rig) {
		r.write(synth.Ring(5), synth.Ring(5).Dead(2)).wait(4*time.Minute).want("r2! r1-r2 r2-r3", "")
		r.wait(time.Minute).want("r2 r1-r2 r2-r3", "max_age")
	})
}

func TestAStaleFileServesOnlyWhereNoLinksAreConfigured(t *testing.T) {
	for rest, cost := range map[string]int64{"": 10, links: 7} {
		running(t, byFile+rest, func(r *rig) {
			r.put("lsdb", synth.Ring(5).FRROSPF(), time.Hour)
			if r.wait(5*time.Second).want("", "max_age"); r.Config().Unmapped || r.Config().Links[0].Cost != cost || !r.Ready() {
				t.Errorf("with %q: got %+v", rest, r.Config().Links)
			}
		})
	}
}

func TestTheLossOfHalfTheLinksMustLast(t *testing.T) {
	ring := synth.Ring(5)
	mesh := ring
	for i := range 5 {
		mesh = mesh.Join(i, (i+2)%5, 10)
	}
	running(t, byFile, func(r *rig) {
		r.write(mesh, ring).wait(20*time.Second).want("", "lost half its links")
		r.write(ring.Dead(1, 2, 3)).wait(time.Minute).want("", "joins only")
		r.write(ring).wait(20*time.Second).want("", "lost half its links")
		r.wait(10*time.Second).want("r0-r2 r0-r3 r1-r3 r1-r4 r2-r4", "")
	})
}

func TestAHeldLinkReturnsThoughTheSourceStandsStill(t *testing.T) {
	running(t, byFile, func(r *rig) {
		up, down := synth.Ring(5), synth.Ring(5).Cut(1)
		r.write(up, down, up, down, up, down, up).wait(20*time.Second).want("r1-r2", "")
		r.wait(10*time.Second).want("", "")
	})
}

func TestFeeds(t *testing.T) {
	ring := synth.Ring(5)
	running(t, byBGPLS, func(r *rig) {
		if r.wait(time.Second).want("", "no session is up"); r.Ready() {
			t.Error("it is ready without a feed")
		}
		r.feed(ring, "r0", "r3").want("", "")
		r.Feeds.Close("r3")
		r.feed(ring.Dead(3), "r0").want("r3! r2-r3 r3-r4", "")
		r.Feeds.Close("r0")
		r.wait(time.Second).want("r3 r2-r3 r3-r4", "no session is up")
		r.feed(ring.Dead(0), "r0").want("r3 r2-r3 r3-r4", "r0, which is cut off")
	})
}

func TestALostFeedTakesNoLinksWithIt(t *testing.T) {
	ring := synth.Ring(5)
	running(t, byBGPLS, func(r *rig) {
		r.feed(ring, "r3").feed(ring.Cut(1), "r0").want("", "") // as if that link were in another area
		r.Feeds.Close("r3")
		r.wait(time.Minute).want("", "the feed of router r3 is lost")
		r.Reconfigure(r.load(strings.Replace(synth.RingRouters(5), "r3,", "r3, down: true,", 1) + byBGPLS))
		r.wait(time.Second).want("r1-r2", "")
	})
}

func TestAFeedThatNeverRestsIsTakenAllTheSame(t *testing.T) {
	running(t, byBGPLS, func(r *rig) {
		ring := synth.Ring(5)
		r.feed(ring, "r0")
		for cost := range int64(30) {
			for _, route := range ring.With(0, func(l *synth.IGPLink) { l.Cost = 11 + cost }).BGPLS() {
				r.Feeds.Update("r0", route.Announce[wire.HeaderSize:])
			}
			r.wait(100 * time.Millisecond)
		}
		if changes := r.published(); len(changes) != 2 || r.Config().Links[0].Cost == 10 {
			t.Errorf("got %d changes, and %+v", len(changes), r.Config().Links[0])
		}
	})
}

func TestReloads(t *testing.T) {
	running(t, byFile, func(r *rig) {
		ring := synth.Ring(5)
		r.write(ring, ring.Dead(2)).published()
		r.Reconfigure(r.load(synth.RingRouters(5) + byFile))
		r.want("r2! r1-r2 r2-r3", "")
		if changes := r.published(); len(changes) != 1 || !changes[0].Reloaded || changes[0].Config != r.Config() {
			t.Errorf("got %+v", changes)
		}

		r.wait(time.Second).Reconfigure(r.load(synth.RingRouters(9) + byFile))
		if first := r.published()[0]; first.Config.Routers[2].Excused {
			t.Error("a topology that shows under half the routers excuses one")
		}
		r.wait(time.Second).want("r2 r1-r2 r2-r3", "joins only 4 of the 9")

		r.Reconfigure(r.load(synth.RingRouters(5) + strings.Replace(byFile, "lsdb", "other", 1)))
		r.wait(time.Second).want("r2 r1-r2 r2-r3", "no such file")

		plain := r.load(synth.RingRouters(5))
		r.Reconfigure(plain)
		if s := r.wait(time.Minute).Status(); r.Config() != plain || s.Learnt || s.Error != "" || s.Source != "the configuration" || len(r.alerts.List()) > 0 {
			t.Errorf("got %+v and %q", s, r.alerts.List())
		}
	})
}

func TestALinkThatStaysDownIsForgotten(t *testing.T) {
	const slow = "topology: {file: lsdb, capacity: 10G, interval: 30m, max_age: 1000h}\n"
	synctest.Test(t, func(t *testing.T) {
		r, ring := newRig(t, slow), synth.Ring(5)
		f := follower{Tracker: r.Tracker}
		lookAfter := func(pause time.Duration) *rig {
			time.Sleep(pause)
			f.look(t.Context(), r.Config().AsWritten())
			return r
		}
		r.write(ring.Join(0, 2, 10))
		lookAfter(0).write(ring)
		lookAfter(0).Reconfigure(r.load(synth.RingRouters(5) + slow))
		lookAfter(0).want("r0-r2", "")
		lookAfter(2*time.Hour).want("r0-r2", "")
		r.Reconfigure(r.load(synth.RingRouters(5) + slow))
		lookAfter(0).want("", "")

		r.write(ring.Cut(1))
		lookAfter(0)
		lookAfter(6*24*time.Hour).want("r1-r2", "")
		lookAfter(2*24*time.Hour).want("", "")
	})
}

func TestCommands(t *testing.T) {
	t.Parallel()
	for command, fault := range map[string]string{
		"[cat, lsdb]": "",
		"[sh, -c, 'cat lsdb; echo refused >&2; exit 3', hunter2]": `exit status 3; its output ends "refused"`,
		"[sh, -c, 'echo ospfd is not running; false']":            "ospfd is not running",
		"[sleep, 100], timeout: 10ms":                             "still running after topology.timeout",
		"[./missing]":                                             "no such file",
	} {
		r := newRig(t, "topology: {command: "+command+"}\n")
		r.put("lsdb", synth.Ring(5).FRROSPF(), time.Hour)
		facts, err := ReadOnce(t.Context(), r.Config().AsWritten())
		if text := fmt.Sprint(err); (err == nil) != (fault == "") || !strings.Contains(text, fault) || strings.Contains(text, "hunter2") || facts.Fresh != (err == nil) {
			t.Errorf("%s: got %v, want %q", command, err, fault)
		}
	}
}
