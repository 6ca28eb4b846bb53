package daemon_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/testbed"
)

// exporters plays the NetFlow v5 export of ams and par, on whose interface 1 acme sends to far.
type exporters struct {
	mu   sync.Mutex
	gbps map[string]float64
}

// send sets the rate at each router. A router that is not named falls silent.
func (e *exporters) send(gbps map[string]float64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.gbps = gbps
}

// netflow returns a datagram of so many bits that came in by interface 1.
func netflow(prefix string, bits float64) (datagram []byte) {
	const sampling = 1000
	bytes, to := uint32(bits/8/sampling), netip.MustParsePrefix(prefix).Addr().Next().As4()
	for _, word := range []uint32{5<<16 | 1, 0, 0, 0, 0, sampling, 0, binary.BigEndian.Uint32(to[:]), 0, 1 << 16, 1, bytes, 0, 0, 0, 0, 0, 0} {
		datagram = binary.BigEndian.AppendUint32(datagram, word)
	}
	return datagram
}

func dialCollector(t *testing.T, from *testbed.Peer, collector netip.AddrPort) net.Conn {
	t.Helper()
	conn, err := net.DialUDP("udp", &net.UDPAddr{IP: from.Address.AsSlice()}, net.UDPAddrFromAddrPort(collector))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func (e *exporters) run(ctx context.Context, router string, conn net.Conn) {
	for last := time.Now(); ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		e.mu.Lock()
		gbps, sends := e.gbps[router]
		e.mu.Unlock()
		now := time.Now()
		datagram := netflow(far, gbps*1e9*now.Sub(last).Seconds())
		if last = now; sends {
			_, _ = conn.Write(datagram) // the daemon may not listen yet
		}
	}
}

// measured is network with a collector in place of the traffic file.
func measured(t *testing.T, estimates string) (*testbed.Bed, *exporters) {
	t.Helper()
	b, e, collector := network(t, testbed.Beside), new(exporters), testbed.FreePort(t)
	b.Edit("traffic: {file: traffic.csv}", fmt.Sprintf(`traffic:
  estimates: [%s]
  collector:
    listen: [%s]
    window: 2s
    silence: 3s
    exporters:
      - {router: ams, interfaces: [{index: 1, edge: ams-in}]}
      - {router: par, interfaces: [{index: 1, edge: par-in}]}`, estimates, collector))
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	for _, router := range []string{"ams", "par"} {
		conn := dialCollector(t, b.Router(router), collector)
		running.Go(func() { e.run(t.Context(), router, conn) })
	}
	return b, e
}

func awaitOffered(t *testing.T, b *testbed.Bed, gbps float64) {
	t.Helper()
	b.Await(fmt.Sprint("a plan for ", gbps, "G"), func() bool {
		offered := float64(b.Plan().Offered) / 1e9
		return offered >= 0.85*gbps && offered <= 1.15*gbps
	})
}

func TestMeasuredTrafficTakesTheEstimatesPlace(t *testing.T) {
	b, e := measured(t, "{neighbor: acme, prefix: "+far+", rate: 1G}")
	b.Start()
	awaitExit(t, b, far, "par")
	e.send(map[string]float64{"ams": 0, "par": 8}) // more than south takes
	awaitExit(t, b, far, "fra")
	awaitOffered(t, b, 8)

	reload(t, b, "router: par, interfaces", "router: par, sampling_rate: 375, interfaces")
	awaitOffered(t, b, 3)
	awaitExit(t, b, far, "par")
	var text strings.Builder
	if err := b.Status().Print(&text); err != nil || !strings.Contains(text.String(), "NetFlow v5  live") {
		t.Errorf("got %v\n%s", err, &text)
	}

	e.send(map[string]float64{"ams": 0})
	awaitWarning(t, b, "estimates stand in for exporter 127.0.1.3 of router par: it sends nothing")
	awaitOffered(t, b, 1)
	wantNoReset(t, b)
}

func TestSteadyTrafficIsPlannedOnceAWindow(t *testing.T) {
	b, e := measured(t, "")
	b.Start()
	e.send(map[string]float64{"ams": 0, "par": 0.01})
	awaitExit(t, b, far, "par")
	taken := map[time.Time]bool{}
	b.Await("three measurements", func() bool {
		at := b.Status().Traffic.Live.MeasuredAt
		for other := range taken {
			if gap := at.Sub(other); gap > 0 && gap < 1900*time.Millisecond && len(taken) > 1 {
				t.Fatalf("the planner was given two measurements within %s", gap)
			}
		}
		taken[at.UTC()] = true
		return len(taken) == 4
	})
	e.send(nil)
	awaitExit(t, b, far, "")
}

func TestANeighborThatIgnoresMEDsIsFoundOut(t *testing.T) {
	b, e := measured(t, "")
	b.Start()
	e.send(map[string]float64{"ams": 1, "par": 0}) // though it is asked to enter at par
	awaitExit(t, b, far, "par")
	awaitWarning(t, b, "neighbor acme does not follow MEDs")
	if exitOf(b, far) != "par" {
		t.Error("the plan changed without honors_med: auto")
	}
	reload(t, b, "role: customer", "role: customer\n    honors_med: auto")
	awaitExit(t, b, far, "fra")
	if med := b.Status().Traffic.Live.MED; len(med) != 1 || med[0].Follows || med[0].Share != 0 {
		t.Errorf("got %+v", med)
	}
	b.Await("the warning to go", func() bool { return !strings.Contains(fmt.Sprint(b.Status().Warnings), "MEDs") })
}
