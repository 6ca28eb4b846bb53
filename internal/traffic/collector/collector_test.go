package collector

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/traffic"
)

const window = 100 * time.Second

func ams() netip.Addr { return netip.MustParseAddr("127.0.0.1") }
func fra() netip.Addr { return netip.MustParseAddr("127.0.0.2") }

// network has acme on ams-1 (interface 1) and fra-1 (1), and blue and green on ix (2 of ams).
func network() *config.Config {
	v4 := netip.MustParseAddr("100.64.0.1")
	return &config.Config{
		Neighbors: []config.Neighbor{
			{Name: "acme", ASN: 64601, Sessions: []config.Session{{Edge: "ams-1", Address: v4}, {Edge: "fra-1", Address: v4}}},
			{Name: "blue", ASN: 64602, Sessions: []config.Session{{Edge: "ix", Address: v4, MAC: "02:00:00:00:00:0b"}}},
			{Name: "green", ASN: 64603, Sessions: []config.Session{{Edge: "ix", Address: v4}}},
		},
		Traffic: config.Traffic{Collector: config.Collector{Window: window, Silence: 70 * time.Second, MaxFlows: 100, Exporters: []config.Exporter{
			{Router: "ams", Addresses: []netip.Addr{ams()}, Interfaces: []config.Interface{{Index: 1, Edge: "ams-1"}, {Index: 2, Edge: "ix"}, {Index: 3, Internal: true}}},
			{Router: "fra", Addresses: []netip.Addr{fra()}, Interfaces: []config.Interface{{Index: 1, Edge: "fra-1"}}},
		}}},
	}
}

// slash24 knows a route to every /24 but those of 10/8.
func slash24(addr netip.Addr) (netip.Prefix, bool) {
	return netip.PrefixFrom(addr, 24).Masked(), addr.As4()[0] != 10
}

// record is to 192.0.net.1 unless to is set.
type record struct {
	input, net, mac, outbound byte
	peerAS, bytes, sampling   uint32
	to                        [4]byte
}

// message is IPFIX with its template.
func message(records ...record) []byte {
	be, data := binary.BigEndian, make([]byte, 16)
	for _, word := range []uint16{2, 36, 256, 7, 10, 1, 61, 1, 56, 6, 12, 4, 129, 4, 1, 4, 34, 4, 256, uint16(4 + 24*len(records))} {
		data = be.AppendUint16(data, word)
	}
	for _, r := range records {
		if r.to == [4]byte{} {
			r.to = [4]byte{192, 0, r.net, 1}
		}
		data = append(append(data, r.input, r.outbound, 2, 0, 0, 0, 0, r.mac), r.to[:]...)
		data = be.AppendUint32(be.AppendUint32(be.AppendUint32(data, r.peerAS), r.bytes), r.sampling)
	}
	be.PutUint32(data, 10<<16|uint32(len(data)))
	return data
}

// kbps is a record that, sent each second, makes so many kbit/s.
func kbps(input, net byte, n uint32) record {
	return record{input: input, net: net, bytes: n, sampling: 125}
}

// feed sends each exporter's records every second.
func feed(c *Collector, d time.Duration, records map[netip.Addr][]record) {
	for range d / time.Second {
		for from, list := range records {
			c.receive(from, 0, message(list...))
		}
		time.Sleep(time.Second)
	}
}

func onFakeClock(t *testing.T, test func(*testing.T, *Collector)) {
	synctest.Test(t, func(t *testing.T) {
		c, err := Listen(network(), slash24)
		if err != nil {
			t.Fatal(err)
		}
		test(t, c)
	})
}

func flowsOf(c *Collector, estimates []traffic.Flow) []traffic.Flow {
	m := c.Measure()
	return append(m.Flows, m.Shortfall(estimates)...)
}

func wantFlows(t *testing.T, flows []traffic.Flow, want string) {
	t.Helper()
	var got []string
	for _, f := range flows {
		got = append(got, strings.Join(strings.Fields(fmt.Sprintln(f.Neighbor+f.Router, f.Ingress, f.Prefix.Addr().As4()[2], f.Rate)), " "))
	}
	if strings.Join(got, ", ") != want {
		t.Errorf("got %s\nwant %s", strings.Join(got, ", "), want)
	}
}

func TestEachPacketCountsOnceForItsSender(t *testing.T) {
	onFakeClock(t, func(t *testing.T, c *Collector) {
		feed(c, 2*window, map[netip.Addr][]record{
			ams(): {
				kbps(1, 1, 5), kbps(3, 2, 7), kbps(9, 1, 99), kbps(2, 5, 3),
				{input: 1, net: 1, outbound: 1, bytes: 5, sampling: 125},
				{input: 2, net: 3, mac: 0xb, peerAS: 64603, bytes: 1, sampling: 125},
				{input: 2, net: 4, peerAS: 64603, bytes: 2, sampling: 125},
				{input: 1, net: 6, bytes: 1},
				{input: 1, to: [4]byte{10, 0, 0, 1}, bytes: 1, sampling: 1},
				{input: 1, net: 7, bytes: 1 << 31, sampling: 1 << 31},
			},
			fra():                            {{input: 1, net: 1, outbound: 1, bytes: 4, sampling: 125}},
			netip.MustParseAddr("127.0.0.3"): {kbps(1, 1, 99)},
		})
		wantFlows(t, flowsOf(c, nil), "acme ams-1 1 5000, acme fra-1 1 4000, ams 2 7000, blue ix 3 1000, green ix 4 2000, ams 5 3000")
		stats := c.Stats()
		want := Dropped{OtherInterface: 200, SeenTwice: 200, NoSamplingRate: 200, NoRoute: 200, Implausible: 200}
		if got := stats.Exporters[0]; got.Dropped != want || got.UnknownSender != 200 || got.Counted != 1000 || stats.Strangers != 200 {
			t.Errorf("got %+v", stats)
		}
	})
}

func TestEstimatesFillIn(t *testing.T) {
	onFakeClock(t, func(t *testing.T, c *Collector) {
		estimates := []traffic.Flow{
			{Neighbor: "acme", Prefix: netip.MustParsePrefix("192.0.1.128/25"), Rate: 20000},
			{Neighbor: "acme", Prefix: netip.MustParsePrefix("192.0.9.0/24"), Rate: 9},
			{Neighbor: "blue", Prefix: netip.MustParsePrefix("192.0.1.0/24"), Rate: 8},
		}
		both := map[netip.Addr][]record{ams(): {kbps(1, 1, 5)}, fra(): {kbps(1, 1, 4)}}
		feed(c, window/4, both)
		wantFlows(t, flowsOf(c, estimates), "acme 1 20000, acme 9 9, blue 1 8")
		feed(c, window/2, both)
		const measured = "acme ams-1 1 5000, acme fra-1 1 4000, blue 1 8"
		wantFlows(t, flowsOf(c, estimates), measured)

		c.Reconfigure(network())
		delete(both, fra())
		feed(c, time.Minute, both)
		wantFlows(t, flowsOf(c, estimates), measured)
		feed(c, time.Minute, both)
		wantFlows(t, flowsOf(c, estimates), "acme ams-1 1 5000, acme 1 15000, acme 9 9, blue 1 8")
		if e := c.Stats().Exporters; e[0].Fault() != nil || !strings.Contains(fmt.Sprint(e[1].Fault()), "sends nothing") {
			t.Errorf("got %+v", e)
		}

		cfg := network()
		cfg.Neighbors[0].Name = "renamed"
		c.Reconfigure(cfg)
		wantFlows(t, flowsOf(c, nil), "")
	})
}

func TestRecordsWithoutARateAreNoMeasurement(t *testing.T) {
	onFakeClock(t, func(t *testing.T, c *Collector) {
		unscaled := map[netip.Addr][]record{ams(): {{input: 1, net: 1, bytes: 1}}}
		feed(c, window, unscaled)
		if e := c.Stats().Exporters[0]; !strings.Contains(fmt.Sprint(e.Fault()), "set its sampling_rate") {
			t.Errorf("got %+v", e)
		}
		cfg := network()
		cfg.Traffic.Collector.Exporters[0].SamplingRate = 1000
		c.Reconfigure(cfg)
		feed(c, window, unscaled)
		wantFlows(t, flowsOf(c, nil), "acme ams-1 1 8000")
	})
}

func TestBurstsEvenOutAndOldTrafficGoes(t *testing.T) {
	onFakeClock(t, func(t *testing.T, c *Collector) {
		for i := range 30 {
			c.receive(ams(), 0, message(kbps(1, byte(1+i/15), 50*6)))
			if i%15 > 2 {
				wantFlows(t, flowsOf(c, nil), fmt.Sprint("acme ams-1 ", 1+i/15, " 6000"))
			}
			time.Sleep(50 * time.Second)
		}
	})
}

func TestMemoryIsBoundedAndHeavyFlowsStay(t *testing.T) {
	onFakeClock(t, func(t *testing.T, c *Collector) {
		var light []record
		for net := range 200 {
			light = append(light, kbps(1, byte(net), 1))
		}
		feed(c, window, map[netip.Addr][]record{ams(): light})
		feed(c, 2*window, map[netip.Addr][]record{ams(): append([]record{kbps(1, 250, 1000)}, light...)})
		flows, stats := flowsOf(c, nil), c.Stats()
		if wantFlows(t, flows[len(flows)-1:], "acme ams-1 250 1000000"); stats.Flows > 100 || stats.Exporters[0].Dropped.TooManyFlows == 0 {
			t.Errorf("got %+v", stats)
		}
	})
}

// The heavy flows start when the table is already full, and are exported less often than the scan turns it over.
func TestAScanLeavesHeavyFlowsTheirPlace(t *testing.T) {
	onFakeClock(t, func(t *testing.T, c *Collector) {
		const heavy, scanned, limit = 200, 30_000, maxMeasured * 3 / 2
		cfg := network()
		cfg.Traffic.Collector.MaxFlows = limit
		c.Reconfigure(cfg)
		to := func(n uint32) [4]byte { return [4]byte(binary.BigEndian.AppendUint32(nil, 20<<24+n<<8+1)) }
		for step := range uint32(12) {
			var records []record
			for i := range uint32(scanned) {
				records = append(records, record{input: 1, to: to(heavy + step*scanned + i), bytes: 40 + i%20, sampling: 1000})
			}
			for i := uint32(0); step == 10 && i < heavy; i++ {
				records = append(records, record{input: 1, to: to(i), bytes: 1e6, sampling: 100})
			}
			for part := range slices.Chunk(records, 1000) {
				c.receive(ams(), 0, message(part...))
			}
			time.Sleep(window / slots)
		}
		var held, measured float64
		for _, v := range c.exporters[0].meter.flows {
			held += float64(c.exporters[0].meter.rate(v, window))
		}
		flows := c.Measure().Flows
		for i, f := range flows {
			if measured += float64(f.Rate); (f.Rate == 8e6) != (i < heavy) {
				t.Fatalf("flow %d is %+v", i, f)
			}
		}
		if len(flows) != maxMeasured || c.Stats().Flows > limit || math.Abs(measured-held) > 0.01*(held-heavy*8e6) {
			t.Errorf("%d flows of %d are measured, with %.0f of %.0f bit/s", len(flows), c.Stats().Flows, measured, held)
		}
	})
}

func TestJudge(t *testing.T) {
	onFakeClock(t, func(t *testing.T, c *Collector) {
		changes := 0
		// run has acme enter at one router while it is asked to enter on an edge.
		run := func(d time.Duration, at netip.Addr, advice, want string) {
			t.Helper()
			records := map[netip.Addr][]record{ams(): {kbps(3, 9, 1)}, fra(): {kbps(1, 8, 1)}}
			records[at] = append(records[at], kbps(1, 1, 1000))
			for range d / (window / slots) {
				feed(c, window/slots, records)
				if c.Judge(c.Measure(), func(_ string, p netip.Prefix) string { return map[byte]string{1: advice}[p.Addr().As4()[2]] }) {
					changes++
				}
			}
			got := "unknown"
			if v, known := c.Verdicts()["acme"]; known {
				got = fmt.Sprint("follows ", v.Follows)
			}
			if got = fmt.Sprint(got, ", changes ", changes); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		}
		run(2*window, ams(), "", "unknown, changes 0")
		run(window/4, ams(), "fra-1", "unknown, changes 0")
		run(3*window, fra(), "fra-1", "follows true, changes 0")
		run(3*window, fra(), "ams-1", "follows false, changes 1")
		run(9*window, fra(), "fra-1", "follows false, changes 1") // the plan works around it
		run(window/4, fra(), "ams-1", "follows false, changes 1")
		run(3*window, ams(), "ams-1", "follows true, changes 2")
		run(3*window, ams(), "fra-1", "follows false, changes 3")
		time.Sleep(retrial)
		run(window/4, ams(), "ams-1", "unknown, changes 4")
	})
}

// listen returns a collector on loopback and a socket connected to it. It reads once run is called.
func listen(t testing.TB, cfg *config.Config, lookup Lookup) (c *Collector, exporter net.Conn, run func()) {
	cfg.Traffic.Collector.Listen = []config.Listener{{AddrPort: netip.AddrPortFrom(ams(), 0)}}
	c, err := Listen(cfg, lookup)
	if err != nil {
		t.Fatal(err)
	}
	if exporter, err = net.Dial("udp", c.sockets[0].LocalAddr().String()); err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	t.Cleanup(func() { stop(); running.Wait(); exporter.Close() })
	return c, exporter, func() { running.Go(func() { c.Run(ctx) }) }
}

func TestEveryDatagramIsTakenOrCountedAsDropped(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux reports a socket's drops")
	}
	c, exporter, run := listen(t, network(), slash24)
	if err := c.sockets[0].SetReadBuffer(4096); err != nil {
		t.Fatal(err)
	}
	sent := uint64(0)
	send := func() {
		if _, err := exporter.Write(message(slices.Repeat([]record{kbps(1, 1, 1)}, 30)...)); err != nil {
			t.Fatal(err)
		}
		sent++
	}
	for range 100 {
		send()
	}
	run()
	for deadline := time.Now().Add(time.Minute); ; {
		send() // drops are told with the next datagram
		time.Sleep(20 * time.Millisecond)
		if s := c.Stats(); s.SocketDrops > 0 && s.SocketDrops+s.Exporters[0].Datagrams == sent {
			return
		} else if time.Now().After(deadline) {
			t.Fatalf("sent %d, got %+v", sent, s)
		}
	}
}
