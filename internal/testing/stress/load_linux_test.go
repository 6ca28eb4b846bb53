package stress

import (
	"bytes"
	"context"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mppfd/mppfd/internal/testing/testbed"
)

// Each of these is one event. Give them -benchtime 1x.

// defaults undoes what the testbed does to make tests quick.
var defaults = []string{"  settle: 100ms\n  move_interval: 0s\n  hold_down: 0s\n  hand_back: 200ms\n", "  settle: 1s\n"}

func report(b *testing.B, value float64, unit string) {
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(value, unit)
}

func timed(do func()) float64 {
	start := time.Now()
	do()
	return time.Since(start).Seconds()
}

func BenchmarkDeathWithAStuckLog(b *testing.B) {
	reader, writer, err := os.Pipe()
	if err != nil {
		b.Fatal(err)
	}
	defer reader.Close()
	must(writer.Write(make([]byte, must(unix.FcntlInt(writer.Fd(), unix.F_GETPIPE_SZ, 0)))))
	n := newNetwork(b, 100, writer, defaults...)
	report(b, timed(func() { n.par.Close(); n.awaitSteered(0) }), "s-to-withdraw")
}

func BenchmarkFalseAlarm(b *testing.B) {
	n, idle := newNetwork(b, 2000, nil, defaults...), table(2000, 1200)
	n.par.Send(south.announce(idle, 10, 0))
	time.Sleep(2 * time.Second)
	n.par.Send(withdraw(idle[:400]...), withdraw(idle[400:800]...), withdraw(idle[800:]...))
	time.Sleep(500 * time.Millisecond)
	report(b, timed(func() { n.par.Send(south.announce(idle, 10, 0)); n.awaitSteered(2000) }), "s-to-return")
}

// The router writes as fast as its socket takes the UPDATEs, and then closes it.
func BenchmarkDeathBehindABacklog(b *testing.B) {
	n, backlog := newNetwork(b, 100, nil, defaults...), south.announce(table(100, 400_000), 1, 0)
	report(b, timed(func() { n.par.Send(backlog) }), "s-to-write")
	report(b, timed(func() {
		if err := n.par.Conn.CloseWrite(); err != nil {
			b.Fatal(err)
		}
		n.awaitSteered(0)
	}), "s-to-withdraw")
	report(b, n.peak(), "peak-MiB")
}

func BenchmarkRouterThatStopsReading(b *testing.B) {
	n := newNetwork(b, 10_000, nil, defaults...)
	report(b, timed(func() { n.stall(); n.awaitSteered(0) }), "s-to-withdraw")
}

// worstWithdrawal withdraws steered prefixes one by one.
func (n *network) worstWithdrawal() (worst float64) {
	for _, prefix := range n.steered[:40] {
		worst = max(worst, timed(func() {
			n.par.Send(withdraw(prefix))
			n.Await("the withdrawal", func() bool { return !n.viaSouth(prefix) })
		}))
		time.Sleep(200 * time.Millisecond)
	}
	return worst
}

func (n *network) viaSouth(prefix netip.Prefix) bool {
	return bytes.HasPrefix(n.ams.Route(prefix.String())[2].Value, testbed.Numbers(2, 0x0202, 0, south.asn))
}

func BenchmarkQueriesOfALargeTable(b *testing.B) {
	n, bulk := newNetwork(b, 100, nil, defaults...), table(100, 300_000)
	n.par.Send(south.announce(bulk, 5, 0))
	n.awaitInGoBGP(atPar, bulk[len(bulk)-1])
	before := n.resident()
	ctx, cancel := context.WithCancel(b.Context())
	var queries sync.WaitGroup
	for range 2 {
		queries.Go(func() {
			for ctx.Err() == nil {
				_ = n.gobgp(ctx, "neighbor "+atPar+" adj-in").Run() // it may be refused
			}
		})
	}
	for range 20 {
		queries.Go(func() { _, _ = n.suspendDump(ctx) }) // most are refused
		time.Sleep(10 * time.Millisecond)
	}
	report(b, n.worstWithdrawal(), "worst-s-to-withdraw")
	report(b, n.peak()-before, "more-MiB")
	cancel()
	queries.Wait()
}

func BenchmarkStalledReaders(b *testing.B) {
	n := newNetwork(b, 50_000, nil, defaults...)
	time.Sleep(5 * time.Second)
	before := n.resident()
	n.stallReaders("/api/v1/mirror?version=2", 100)
	n.stallReaders("/api/v1/plan", 8)
	report(b, timed(func() {
		if n.get("/metrics") != 200 || n.get("/api/v1/status") != 200 {
			b.Error("no answer")
		}
	}), "s-to-answer")
	report(b, n.peak()-before, "more-MiB")
}

// netFlow5 is a datagram of records from interface 7, sampled 1 in 100.
func netFlow5(sequence uint32, to []netip.Prefix, octets func() uint32) []byte {
	data := testbed.Numbers(4, 5<<16|uint32(len(to)), 0, 0, 0, sequence, 100)
	for _, prefix := range to {
		data = append(append(data, 192, 0, 2, 1), prefix.Addr().Next().AsSlice()...)
		data = append(data, testbed.Numbers(4, 0, 7<<16, 1, octets(), 0, 0, 0, 0, 0, 0)...)
	}
	return data
}

// Each second, 5,000 prefixes have a record of real traffic, and 100,000 of a million one of a scan.
func BenchmarkScan(b *testing.B) {
	const heavy, all, perSecond = 5000, 1_000_000, 100_000
	collector, prefixes := testbed.FreePort(b), table(0, all)
	bed := testbed.New(b, testbed.Beside)
	bed.Edit(append(defaults, "  settle: 1s\n", "  settle: 1s\n  max_prefixes: 5000\n", "  api:", "  keep_tables: false\n  api:", "traffic: {file: traffic.csv}",
		"traffic: {collector: {listen: ['"+collector.String()+"'], window: 20s, exporters: [{router: ams, interfaces: [{index: 7, edge: ams-in}]}]}}")...)
	d := spawn(b, bed, nil)
	ams := bed.Open(atAms, router)
	bed.Open(atFra, router).Send(north.announce(prefixes, 10, 0))
	bed.Open(atPar, router).Send(south.announce(prefixes, 10, 0))
	exporter := must(net.DialUDP("udp", &net.UDPAddr{IP: net.ParseIP(atAms)}, net.UDPAddrFromAddrPort(collector)))
	random, sequence := rand.New(rand.NewPCG(1, 1)), uint32(0)
	export := func(seconds, scanned int) {
		const steps, records = 200, 25
		ticks := time.NewTicker(time.Second / steps)
		defer ticks.Stop()
		for step := range seconds * steps {
			<-ticks.C
			must(exporter.Write(netFlow5(sequence, prefixes[step%steps*records:][:records], func() uint32 { return 600 })))
			sequence += records
			for range scanned / steps / records {
				must(exporter.Write(netFlow5(sequence, prefixes[heavy+random.IntN(all-heavy-records):][:records], func() uint32 { return 40 })))
				sequence += records
			}
		}
	}
	export(20, 0)
	bed.Await("the heavy prefixes", func() bool { return ams.Count() == heavy })
	report(b, d.peak(), "MiB-before")
	export(60, perSecond)
	replaced := 0
	for _, prefix := range prefixes[:heavy] {
		if ams.Route(prefix.String()) == nil {
			replaced++
		}
	}
	report(b, d.peak(), "peak-MiB")
	report(b, float64(replaced), "replaced")
	report(b, float64(bed.Status().Traffic.Live.Collector.SocketDrops), "lost-datagrams")
}

// At each interval, one of the providers changes a route to a steered prefix, or withdraws it and brings it back.
// With "moving", half of the prefixes are on the dearer exit meanwhile, and move as fast as the churn limit allows.
func BenchmarkLightChurn(b *testing.B) {
	const steered, length = 50_000, 150 * time.Second
	for _, c := range []struct {
		name     string
		interval time.Duration
		moving   int
	}{{"100ms", 100 * time.Millisecond, 0}, {"2s", 2 * time.Second, 0}, {"moving", 100 * time.Millisecond, steered / 2}} {
		b.Run(c.name, func(b *testing.B) {
			n := newNetwork(b, steered, nil, defaults...)
			if moving := n.steered[:c.moving]; len(moving) > 0 {
				for part := range slices.Chunk(moving, 500) {
					n.par.Send(withdraw(part...))
				}
				time.Sleep(15 * time.Second)
				n.par.Send(south.announce(moving, 10, 0))
			}
			time.Sleep(10 * time.Second)
			random, used := rand.New(rand.NewPCG(1, 1)), n.cpu()
			for start := time.Now(); time.Since(start) < length; time.Sleep(c.interval) {
				i, x, at := random.IntN(steered), north, n.fra
				if random.IntN(2) == 0 {
					x, at = south, n.par
				}
				if random.IntN(3) == 0 {
					at.Send(withdraw(n.steered[i]))
					time.Sleep(50 * time.Millisecond)
				}
				at.Send(x.announce(n.steered[i:i+1], 1, random.Uint32N(1<<20)))
			}
			report(b, float64(n.cpu()-used)/float64(length), "cores")
			report(b, float64(n.Status().Plan.Deferred), "deferred-moves")
		})
	}
}
