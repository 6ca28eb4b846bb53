package daemon_test

import (
	"fmt"
	"net/http/httptest"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/status"
)

func TestAStandbyKeepsTheStepsAndGoesOn(t *testing.T) {
	testbed.Parallel(t)
	testbed.ManyDaemons(t)
	for name, configuration := range map[string]string{"held": testbed.Held, "beside": testbed.Beside + "optimizer: {algorithm: selective}\n"} {
		for _, end := range []string{"dies", "stops"} {
			t.Run(name+"/"+end, func(t *testing.T) { testbed.Parallel(t); takeStepsOver(t, configuration, end == "stops") })
		}
	}
}

// countLapses counts the times that north goes without the step for video, once it has had it.
func countLapses(b *testbed.Bed) *atomic.Int64 {
	var had atomic.Bool
	lapses, peer := new(atomic.Int64), b.Session(north)
	peer.Heard = func(prefix netip.Prefix, r *route) {
		if stepped := b.StepIn(north, r) == 1; prefix.String() == video && had.Swap(stepped) && !stepped {
			lapses.Add(1)
		}
	}
	peer.Lost = func(prefix netip.Prefix) { peer.Heard(prefix, nil) }
	return lapses
}

func standbyOf(t *testing.T, configuration, address string) *testbed.Bed {
	t.Helper()
	return access(t, configuration, crowd(1), "  api:", "  local_pref: 900\n  api:", "log:", fmt.Sprintf("standby: {primary: '%s', takeover_after: 1s}\nlog:", address))
}

func takeStepsOver(t *testing.T, configuration string, stops bool) {
	primary := access(t, configuration, crowd(1))
	// To a standby, a primary that dies is one that answers no more.
	line := httptest.NewServer(httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: primary.HTTP.String()}))
	defer line.Close()
	address := line.Listener.Addr().String()
	if stops {
		address = primary.HTTP.String()
	}
	second := standbyOf(t, configuration, address)
	lapses := countLapses(second)
	primary.Start().Measure(crowd(1)...)
	awaitRelief(t, primary, 1)
	second.Start()
	awaitStep(t, second, north, video, 1)
	wantExplained(t, second, video, "with step 1 (prepend 1): kept", "it moved 6G to par-out", "ask its primary")

	second.Measure(crowd(1)...)
	if line.Close(); stops {
		primary.Stop()
	}
	second.Await("the takeover", func() bool { s := second.Status(); return s.Role == status.Acting && s.Plan.Load != nil })
	awaitRelief(t, second, 1)
	wantExplained(t, second, video, "allows 5 more changes today", "north 1 (prepend 1) 6G to par-out")

	more := crowd(1)
	more[1].Rate, more[2].Rate = 1.5e9, 8.5e9
	second.Measure(more...)
	awaitStep(t, second, north, shop, 1)
	r := awaitReport(t, second, "the end of the second overload", func(r *steps.Report) bool { return len(r.Overloads) == 0 })
	if n := lapses.Load(); n > 0 || r.Changes != 2 {
		t.Errorf("the first step lapsed %d times, and the report is %+v", n, r)
	}
}

func TestStepsOutlastARestart(t *testing.T) {
	testbed.Parallel(t)
	testbed.ManyDaemons(t)
	for name, configuration := range map[string]string{"held": testbed.Held, "beside": testbed.Beside + "optimizer: {algorithm: selective}\n"} {
		t.Run(name, func(t *testing.T) {
			testbed.Parallel(t)
			primary := access(t, configuration, crowd(1), settle, settle+"\n  file: inbound.json.gz")
			second := standbyOf(t, configuration, primary.HTTP.String())
			lapses := countLapses(second)
			primary.Start().Measure(crowd(1)...)
			before := awaitRelief(t, primary, 1)
			awaitStep(t, second.Start(), north, video, 1)

			// A crash leaves the file as it is now, whatever a stop would make of it. A reload ends only once it is written.
			reload(t, primary)
			stored, err := os.ReadFile(filepath.Join(primary.Dir, "inbound.json.gz"))
			if err != nil {
				t.Fatal(err)
			}
			primary.Meanwhile(0, nil) // a file that stands still allows no new trial
			primary.Stop()
			second.Await("the takeover", func() bool { s := second.Status(); return s.Role == status.Acting && s.Plan.Load != nil })
			primary.Write("inbound.json.gz", string(stored))
			primary.Restart()
			awaitStep(t, primary, north, video, 1)
			after := awaitRelief(t, primary, 1)
			if plans := primary.Status().Changes.Plans; !after.Since.Equal(before.Since) || *after.Moved != *before.Moved || plans > 1 {
				t.Errorf("after %d plans the step is %+v, and it was %+v", plans, after, before)
			}

			// A pin shows when the standby follows again.
			reload(t, primary, settle, pinned(pin(shop, "north", 2)))
			awaitStep(t, second, north, shop, 2)
			if n := lapses.Load(); n > 0 {
				t.Errorf("the step lapsed %d times", n)
			}
		})
	}
}
