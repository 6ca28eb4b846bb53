package backbone_test

import (
	"slices"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/network/counters"
)

func TestPortsOnlyLowerACapacity(t *testing.T) {
	w := newWorld(t, 3, ringLinks(3)+`edges:
  - {name: slow, router: r0, ingress_capacity: 10G, egress_capacity: 4G}
  - {name: fast, router: r0, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: dark, router: r0, ingress_capacity: 10G, egress_capacity: 10G}
`)
	w.Ports = []backbone.Port{
		{Edge: "slow", Speed: 5e9}, {Edge: "fast", Speed: 100e9}, {Edge: "dark", Down: true},
		{Link: "r0-r1", Speed: 100e9}, {Link: "r0-r1", AtB: true, Speed: 1e9}, {Link: "r1-r2", Speed: 100e9}, {Link: "r1-r2", AtB: true, Down: true},
	}
	live := w.live()
	if e := live.Edges; e[0].IngressCapacity != 5e9 || e[0].EgressCapacity != 4e9 || e[1].EgressCapacity != 10e9 || e[2].EgressCapacity != 10e9 {
		t.Errorf("got %+v", e)
	}
	w.wantWarnings("link r1-r2 is down", "the port of edge dark is down", "the port of edge slow runs at 5G", "the port of link r0-r1 runs at 1G")
	events, slower := backbone.Changes(w.cfg, live)
	if want := []string{"link r0-r1 now has 1G", "link r1-r2 went down", "edge slow now has 5G", "edge dark went down"}; !slices.Equal(events, want) || !slower {
		t.Errorf("got %q and %v, want %q", events, slower, want)
	}
	if _, slower := backbone.Changes(live, w.cfg); slower {
		t.Error("a recovery is taken as a loss")
	}
}

func TestPortsAreDampedAndRemembered(t *testing.T) {
	var ports backbone.Ports
	now := time.Unix(1e9, 0)
	says := func(speed int64, up bool) counters.Readings {
		return counters.Readings{{Edge: "e"}: {Speed: speed, Up: up, At: now}}
	}
	for i, step := range []struct {
		after    time.Duration
		readings counters.Readings
		speed    int64
		down     bool
	}{
		{0, says(20, true), 20, false},
		{time.Second, says(10, true), 10, false},
		{time.Second, nil, 10, false},
		{time.Second, says(0, false), 10, true},
		{time.Second, nil, 10, false},
		{time.Second, says(20, true), 20, false},
		{time.Second, says(10, true), 10, false}, // the third setback
		{time.Second, says(20, true), 10, false},
		{holdUp, says(20, true), 20, false},
	} {
		now = now.Add(step.after)
		if got, want := ports.Take(step.readings, now, holdUp), (backbone.Port{Edge: "e", Speed: step.speed, Down: step.down}); len(got) != 1 || got[0] != want {
			t.Fatalf("step %d: got %+v, want %+v", i, got, want)
		}
	}
	if ports.Forget(nil); len(ports.Take(nil, now, holdUp)) > 0 {
		t.Error("a port without a reading is not forgotten")
	}
}
