package collector

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/routes/rib"
)

// encoding writes a datagram of records, each to the next address.
type encoding struct {
	name     string
	records  int
	datagram func(next func() uint32) []byte
}

func words(data []byte, all ...uint32) []byte {
	for _, w := range all {
		data = binary.BigEndian.AppendUint32(data, w)
	}
	return data
}

// templated has a Cisco router's fields, and repeats the template in each datagram.
func templated(version uint32, next func() uint32) []byte {
	fields := []uint32{2, 1, 8, 12, 10, 14, 21, 22, 7, 16, 17, 18, 9, 13, 4, 6, 34}
	data := words(nil, version<<16, 0, 0, 0, 0, uint32(8+4*len(fields)), 256<<16|uint32(len(fields)))
	if version == 10 {
		data = words(data[:16], 2<<16|uint32(8+4*len(fields)), 256<<16|uint32(len(fields)))
	}
	for _, f := range fields {
		data = words(data, f<<16|4)
	}
	data = words(data, 256<<16|uint32(4+19*4*len(fields)))
	for range 19 {
		data = words(data, 1, 1500, 0, next(), 1, 9, 0, 0, 0, 64601, 0, 0, 0, 0, 6, 0, 1000)
	}
	binary.BigEndian.PutUint16(data[2:], uint16(len(data)))
	return data
}

func encodings() []encoding {
	return []encoding{
		{"NetFlow5", 30, func(next func() uint32) []byte {
			data := words(nil, 5<<16|30, 0, 0, 0, 0, 1000)
			for range 30 {
				data = words(data, 0, next(), 0, 1<<16, 1, 1500, 0, 0, 0, 0, 0, 0)
			}
			return data
		}},
		{"NetFlow9", 19, func(next func() uint32) []byte { return templated(9, next) }},
		{"IPFIX", 19, func(next func() uint32) []byte { return templated(10, next) }},
		{"sFlow", 7, func(next func() uint32) []byte {
			data := words(nil, 5, 1, 0, 0, 0, 0, 7)
			for range 7 {
				header, to := make([]byte, 128), next()
				header[12], header[14] = 8, 0x45
				binary.BigEndian.PutUint32(header[30:], to)
				data = append(words(data, 1, 184, 0, 1, 1000, 0, 0, 1, 9, 1, 1, 144, 1, 1500, 4, 128), header...)
			}
			return data
		}},
	}
}

// BenchmarkOneCore sends over loopback UDP as fast as the collector takes it. Sender, collector and
// garbage collector share one core. The table has a million prefixes, and 200,000 get traffic.
func BenchmarkOneCore(b *testing.B) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var table rib.Table
	route := rib.NewRoute(&rib.Source{}, 0, rib.Attrs{})
	for i := range 1_000_000 {
		table.Add(netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(16 + i>>16), byte(i >> 8), byte(i)}), 24), route)
	}
	for _, e := range encodings() {
		b.Run(e.name, func(b *testing.B) {
			cfg, random := network(), rand.New(rand.NewPCG(1, 1))
			cfg.Traffic.Collector.MaxFlows = 500_000
			c, exporter, run := listen(b, cfg, table.Covering)
			datagrams := make([][]byte, 600_000/e.records)
			for i := range datagrams {
				datagrams[i] = e.datagram(func() uint32 { return 16<<24 + 5*random.Uint32N(200_000)<<8 + 1 })
			}
			run()
			const burst = 64 // fits the socket's default buffer
			sent := 0
			for b.Loop() {
				for range burst {
					if _, err := exporter.Write(datagrams[sent%len(datagrams)]); err != nil {
						b.Fatal(err)
					}
					sent++
				}
				for start := time.Now(); c.Stats().Exporters[0].Datagrams < uint64(sent); time.Sleep(time.Microsecond) {
					if time.Since(start) > 5*time.Second {
						b.Fatalf("datagrams were lost: %+v", c.Stats())
					}
				}
			}
			counted := c.Stats().Exporters[0].Counted
			b.ReportMetric(float64(counted)/b.Elapsed().Seconds(), "records/s")
			b.ReportMetric(float64(uint64(sent*e.records)-counted), "dropped")
		})
	}
}
