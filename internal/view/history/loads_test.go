package history_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/view/history"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
)

var start = time.Date(2026, 3, 1, 0, 0, 7, 0, time.UTC)

func edge(name string, inForce int64) utilization.Usage {
	return utilization.Usage{Kind: utilization.Edge, Name: name, Direction: "out", Capacity: 1000, InForce: &inForce, Load: 1, Plain: inForce + 5}
}

func TestEachPointIsThePeakOfItsTime(t *testing.T) {
	const seconds = 26 * 3600
	var loads history.Loads
	rng, values := rand.New(rand.NewPCG(1, 2)), make([]int64, seconds)
	var now *utilization.Loads
	for s := range values {
		if s == 0 || rng.IntN(40) == 0 {
			// Other edges come and go, which moves this one in the list.
			now = &utilization.Loads{Edges: append([]utilization.Usage{edge("x", 9999), edge("y", 9999)}[:rng.IntN(3)], edge("a", rng.Int64N(1000)))}
		}
		values[s] = *now.Edges[len(now.Edges)-1].InForce
		loads.Add(start.Add(time.Duration(s)*time.Second), now)
	}
	g := loads.Graph([]utilization.Usage{edge("a", 0)})
	offset := func(i int) int { return int(g.Times[i]) - int(start.Unix()) }
	if n, kept := len(g.Times), seconds-offset(0); n > 600 || kept < 24*3600 || kept > 24*3600+600 || offset(n-1) != seconds-1 {
		t.Fatalf("%d points cover %d s", n, kept)
	}
	for i := range len(g.Times) - 1 {
		peak, lines := slices.Max(values[offset(i):offset(i+1)]), g.Directions[0]
		if offset(i+1)-offset(i) > 300 || *lines.InForce[i] != peak || *lines.Plain[i] != peak+5 || *lines.Planned[i] != 1 || *lines.Capacity[i] != 1000 {
			t.Fatalf("from %d to %d s it has %d, want %d", offset(i), offset(i+1), *lines.InForce[i], peak)
		}
	}
}

func TestWhatWasNotKnownIsAGap(t *testing.T) {
	var loads history.Loads
	a, both := &utilization.Loads{Edges: []utilization.Usage{edge("a", 1)}}, &utilization.Loads{Edges: []utilization.Usage{edge("a", 2), edge("b", 3)}}
	for s, now := range []*utilization.Loads{a, nil, a, both} {
		loads.Add(start.Add(time.Duration(s)*time.Second), now)
	}
	g := loads.Graph(both.Edges)
	if a, b := g.Directions[0].InForce, g.Directions[1].InForce; a[1] != nil || *a[2] != 1 || b[2] != nil || *b[3] != 3 {
		t.Errorf("got %v and %v", a, b)
	}
	if loads.Add(start.Add(time.Second), a); len(loads.Graph(nil).Times) != 2 {
		t.Errorf("after the clock is set back, the times are %v", loads.Graph(nil).Times)
	}
}

func TestShownPlansDoNotPushOutWhatHappened(t *testing.T) {
	var h history.History
	h.Note(status.Event{Kind: status.SessionDown})
	for range 5000 {
		h.Note(status.Event{Kind: status.Planned})
	}
	if all := h.Events(); len(all) != 2000 || all[0].ID != 5001 || all[1999].Kind != status.SessionDown {
		t.Errorf("%d events are kept, from %+v back to %+v", len(all), all[0], all[len(all)-1])
	}
}

// BenchmarkADay is the worst case for 2,000 ports: all three loads of both directions differ from each other and at each sample, and the list of events is full.
func BenchmarkADay(b *testing.B) {
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc)
	}
	rng, all := rand.New(rand.NewPCG(1, 2)), make([]utilization.Usage, 4000)
	for i := range all {
		all[i] = utilization.Usage{Kind: utilization.Edge, Name: fmt.Sprint("edge-", i/2), Direction: []string{"in", "out"}[i%2], Capacity: 1e11, InForce: new(int64), Measured: new(int64)}
	}
	for b.Loop() {
		h, before := new(history.History), heap()
		for s := range 25 * 3600 {
			for i := range all {
				*all[i].InForce, *all[i].Measured, all[i].Load, all[i].Plain = rng.Int64N(1e11), rng.Int64N(1e11), rng.Int64N(1e11), rng.Int64N(1e11)
			}
			if h.Loads.Add(start.Add(time.Duration(s)*time.Second), &utilization.Loads{Edges: all}); s%30 == 0 {
				shifts := make([]status.Shift, 20)
				for i := range shifts {
					shifts[i] = status.Shift{From: fmt.Sprint("edge-1 + edge-", i), To: fmt.Sprint("edge-2 + edge-", i), Because: fmt.Sprint("edge edge-", i, " out is at 130% under plain BGP")}
				}
				h.Note(status.Event{Kind: status.Moved, Shifts: shifts})
			}
		}
		b.ReportMetric((heap()-before)/1e6, "MB")
		runtime.KeepAlive(h)
	}
}
