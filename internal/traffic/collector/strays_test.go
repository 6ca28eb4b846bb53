package collector

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/traffic/flowexport"
)

// leaving is NetFlow v5 of a flow to 192.0.net.1 that began age ago.
func leaving(net, input, output uint32, age time.Duration) []byte {
	return words(nil, 5<<16|1, 0, 0, 0, 0, 1, 0, 192<<24|net<<8|1, 0, input<<16|output, 1, 1500, uint32(-age.Milliseconds()), 0, 0, 0, 0, 0)
}

// undated is IPFIX of a flow to 192.0.1.1 by interface 2, with a forwarding status.
func undated(status uint32) []byte {
	return words(nil, 10<<16|52, 0, 0, 0, 2<<16|20, 256<<16|3, 12<<16|4, 14<<16|4, 89<<16|4, 256<<16|16, 192<<24|1<<8|1, 2, status)
}

func TestStrays(t *testing.T) {
	onFakeClock(t, func(t *testing.T, c *Collector) {
		one, two := netip.MustParsePrefix("192.0.1.0/24"), netip.MustParsePrefix("192.0.2.0/24")
		want := func(want string, datagrams ...[]byte) {
			t.Helper()
			for _, d := range datagrams {
				c.receive(ams(), 0, d)
			}
			var got []string
			for _, s := range c.Strays() {
				got = append(got, fmt.Sprint(s.Router, " ", s.Edge, " ", s.Prefix, s.Records, s.Last.Sub(s.First)))
			}
			if strings.Join(got, ", ") != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
		c.WatchExits(map[netip.Prefix][]string{one: {"ams-1", "fra-1"}, two: {"fra-1"}})
		want("", leaving(1, 1, 2, 0))
		time.Sleep(time.Minute)
		// By its exit, inward, unwatched, from a probe, too old, and perhaps too old.
		want("", leaving(1, 3, 1, 0), leaving(1, 1, 3, 0), leaving(3, 1, 2, 0), leaving(1, 2, 2, 0), leaving(1, 1, 2, time.Minute), undated(0x40))
		want("ams ix 192.0.1.0/24 1 0s, ams ams-1 192.0.2.0/24 1 0s", leaving(1, 99, 2, 50*time.Second), leaving(2, 3, 1, 0))
		time.Sleep(2 * time.Minute)
		c.WatchExits(map[netip.Prefix][]string{one: {"fra-1", "ams-1"}, two: {"ix"}})
		want("ams ix 192.0.1.0/24 2 2m0s", undated(0x40), undated(0x80), leaving(2, 3, 1, 0))
		time.Sleep(strayLife + time.Second)
		want("")
	})
}

func TestStraysAreBounded(t *testing.T) {
	onFakeClock(t, func(t *testing.T, c *Collector) {
		exits := map[netip.Prefix][]string{}
		for i := range maxStrays + 5 {
			exits[netip.PrefixFrom(netip.AddrFrom4([4]byte{192, byte(i >> 8), byte(i)}), 24)] = []string{"fra-1"}
		}
		c.WatchExits(exits)
		time.Sleep(time.Minute)
		for i := range uint32(len(exits)) {
			c.receive(ams(), 0, leaving(i, 99, 1, 0))
		}
		if got := len(c.Strays()); got != maxStrays {
			t.Errorf("got %d", got)
		}
	})
}

func TestCounterSamplesAreNoMeasurementOfFlows(t *testing.T) {
	onFakeClock(t, func(t *testing.T, c *Collector) {
		cfg := network()
		cfg.Traffic.Collector.Exporters[1].Router = "ams"
		c.Reconfigure(cfg)
		taken := map[string]int{}
		c.Counters = func(router string, sample flowexport.InterfaceCounters) {
			c.Stats() // would hang under the lock
			taken[fmt.Sprint(router, sample.Index)]++
		}
		for second := range uint32(200) {
			for _, index := range []uint32{1, 2, 9} { // 2 is the other exporter's
				datagram := append(words(nil, 5, 1, 0, 0, 0, 0, 1, 2, 108, second, index, 1, 1, 88), make([]byte, 88)...)
				binary.BigEndian.PutUint32(datagram[len(datagram)-88:], index)
				c.receive(fra(), 0, datagram)
			}
			time.Sleep(time.Second)
		}
		if fmt.Sprint(taken) != "map[ams1:200 ams9:200]" || c.Stats().Exporters[1].State != Silent {
			t.Errorf("got %v and %+v", taken, c.Stats())
		}
		wantFlows(t, flowsOf(c, []traffic.Flow{{Neighbor: "acme", Prefix: netip.MustParsePrefix("192.0.1.0/24"), Rate: 7}}), "acme 1 7")
	})
}
