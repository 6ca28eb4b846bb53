package flowexport

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func TestRealExporters(t *testing.T) {
	const asr, mx240, mikrotik = "netflow9_test_cisco_asr9k_", "ipfix_test_juniper_mx240_junos151r6s3_", "ipfix_test_mikrotik_"
	for _, c := range []struct {
		stem, files string
		// want is records, bytes, options, counter samples, sampling rates, and the first and last record.
		want string
	}{
		{"netflow5_test_", "juniper_mx80", "29 3989 0 0 [1000] &{192.168.0.2 1500 542} &{192.168.0.1 104 542}"},
		{asr, "tpl260 data260", "21 208031 0 0 [] &{10.0.31.81 40 110} &{10.0.15.38 112 75}"},
		{asr, "opttpl256 data256", "0 0 19 0 [] <nil> <nil>"},
		{asr, "opttpl257 opttpl334 tpl266", "0 0 0 0 [] <nil> <nil>"},
		{mx240, "opttpl512 data512", "0 0 1 0 [1000] <nil> <nil>"},
		{mikrotik, "tpl data258 data259", "46 103235 0 0 [] &{192.168.128.17 152 13} &{fe80::ff:fe00:1201 370 17}"},
		{"ipfix_test_viptela_", "tpl257 data257", "1 775 0 0 [] &{172.16.21.27 775 11} &{172.16.21.27 775 11}"},
		{"sflow_", "flow_sample", "1 490 0 0 [2048] &{10.243.0.45 490 1073741823} &{10.243.0.45 490 1073741823}"},
		{"sflow_", "flow_sample_eth_vlan", "1 62 0 0 [2000] &{10.243.13.15 62 53} &{10.243.13.15 62 53}"},
		{"sflow_", "counters_sample", "0 0 0 12 [] <nil> <nil>"},
	} {
		var paths []string
		for _, file := range strings.Fields(c.files) {
			paths = append(paths, testenv.Data(t, "data", "flows", c.stem+file+".dat"))
		}
		r, err := Inspect(paths...)
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprintln(r.Records, r.Bytes, r.Options, r.CounterSamples, r.SamplingRates, r.First, r.Last); got != c.want+"\n" {
			t.Errorf("%s%s: got %swant %s", c.stem, c.files, got, c.want)
		}
		if r.Options == 19 && !slices.Contains(r.Interfaces, InterfaceReport{Index: 104, Name: "TenGigE0_6_0_2"}) {
			t.Errorf("got interfaces %v", r.Interfaces)
		}
	}
}

func unhex(s string) []byte {
	data, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		panic(err)
	}
	return data
}

// set is a set of NetFlow v9 or IPFIX.
func set(id uint16, body string) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(id)<<16|uint32(4+len(unhex(body)))), unhex(body)...)
}

func ipfixMessage(sets ...[]byte) []byte {
	body := slices.Concat(sets...)
	return slices.Concat(binary.BigEndian.AppendUint32(nil, ipfix<<16|uint32(16+len(body))), make([]byte, 12), body)
}

func v9Message(sets ...[]byte) []byte {
	return slices.Concat([]byte{0, netFlow9}, make([]byte, 18), slices.Concat(sets...))
}

// tagged is a sample or a record of sFlow.
func tagged(format int, body string) string {
	return fmt.Sprintf("%08x %08x %s ", format, len(unhex(body)), body)
}

const (
	sFlowHead = "00000005 00000001 0a000001 00000000 00000001 00000000"
	toIPv4    = "45000064 00000000 40110000 0a000001 c0000201"
	// frame has two VLAN tags and a label.
	frame = "020000000001 020000000002 88a80001 81000002 8847 00010140" + toIPv4
)

type sample struct {
	datagram []byte
	// want is each record's destination, bytes, sampling, input, peer AS, source AS, MAC and direction.
	want string
}

func samples() map[string]sample {
	flows := set(2, "0100 0003 000c0004 00010002 000a0001")
	return map[string]sample{
		"a sampler's rate": {
			v9Message(
				set(1, "0101 0004 0008 00010004 00300001 00320004 0000"), set(257, "00000000 01 00000064 00000000 02 000003e8"),
				set(0, "0100 0004 000c0004 00010002 00300001 003d0001"), set(256, "c0000201 0064 01 00 c0000202 0064 02 01 c0000203 0064 03 00"), make([]byte, 8),
			),
			"{192.0.2.1 100 100 0 0 0 [0 0 0 0 0 0] false}{192.0.2.2 100 1000 0 0 0 [0 0 0 0 0 0] true}{192.0.2.3 100 0 0 0 0 [0 0 0 0 0 0] false}",
		},
		"an interface's interval and space": {
			ipfixMessage(set(3, "0101 0003 0001 000a0004 01310004 01320004"), set(257, "00000007 00000002 000003e6"), flows, set(256, "c0000201 0064 07 c0000201 0064 08")),
			"{192.0.2.1 100 500 7 0 0 [0 0 0 0 0 0] false}{192.0.2.1 100 0 8 0 0 [0 0 0 0 0 0] false}",
		},
		"an enterprise's field of the same number": {
			ipfixMessage(set(2, "0100 0004 00010002 8001ffff00007279 000c0004 00810004"), set(256, "0064 03ffffff c0000201 0000fc59 000000")),
			"{192.0.2.1 100 0 0 64601 0 [0 0 0 0 0 0] false}",
		},
		"a frame section": {
			ipfixMessage(set(2, "0100 0002 01380002 013bffff"), set(256, "05dc 2e"+frame)),
			"{192.0.2.1 1500 0 0 0 0 [2 0 0 0 0 2] false}",
		},
		"a physical interface, with each forwarding status and Juniper's direction": {
			ipfixMessage(set(2, "0100 0003 00fc0001 00590001 003d0001"), set(256, "07 00 00  07 40 ff  07 82 00  07 c3 00")),
			"{invalid IP 0 0 7 0 0 [0 0 0 0 0 0] false}{invalid IP 0 0 7 0 0 [0 0 0 0 0 0] false no direction}" +
				strings.Repeat("{invalid IP 0 0 7 0 0 [0 0 0 0 0 0] false discarded}", 2),
		},
		"a sample that an ACL dropped": {
			unhex(sFlowHead + "00000001" + tagged(1, "00000001 00000007 00000064 00000000 00000000 00000007 40000102 00000000")),
			"{invalid IP 0 100 7 0 0 [0 0 0 0 0 0] false discarded}",
		},
		"NetFlow v5 without a rate": {append([]byte{0, 5, 0, 1}, make([]byte, 20+48)...), "{0.0.0.0 0 0 0 0 0 [0 0 0 0 0 0] false}"},
		"a withdrawn template":      {ipfixMessage(flows, set(2, "0100 0000"), set(256, "c0000201 0064 07")), ""},
		"fields without length":     {ipfixMessage(set(2, "0100 0001 00010000"), set(256, "00000000")), ""},
		"an expanded sample, taken on the way out, after a vendor's": {
			unhex(sFlowHead + "00000002" + tagged(4413<<12|1, "ffffffff") + tagged(3, "00000001 00000000 00000009 00000200 00000000 00000000 00000000 00000007 00000000 00000009 00000002"+
				tagged(1, "00000001 000005dc 00000004 0000002e"+frame+"0000")+
				tagged(1003, "00000001 0a000002 0000fbf4 0000fde8 0000fc59 00000002 00000002 00000001 0000fde9 00000001 00000001 0000fdea 00000000 00000064"))),
			"{192.0.2.1 1500 512 7 64601 65000 [2 0 0 0 0 2] true}",
		},
		"a count of four billion": {
			unhex(sFlowHead + "00000001" + tagged(3, strings.Repeat("00000000", 10)+"ffffffff")), "a flow sample is cut off",
		},
		"NetFlow v5, cut off": {append([]byte{0, 5, 0, 2}, make([]byte, 20+48)...), "the datagram is cut off"},
		"too many fields":     {ipfixMessage(set(2, "0100 0201"+strings.Repeat("00010001", 513))), "set 2: template 256 has 513 fields: want at most 512"},
	}
}

func describe(r *Record) string {
	more := map[bool]string{true: " discarded"}[r.Discarded] + map[bool]string{true: " no direction"}[r.NoDirection]
	return fmt.Sprintf("{%v %v %v %v %v %v %v %v%s}", r.Destination, r.Bytes, r.Sampling, r.Input, r.PeerAS, r.SourceAS, r.SourceMAC, r.Outbound, more)
}

func TestEachProcessHasItsOwnTemplates(t *testing.T) {
	var d Decoder
	byInput, byBytes := set(2, "0100 0002 000a0001 00010001"), set(2, "0100 0002 00010001 000a0001")
	for i, step := range []struct {
		port uint16
		set  []byte
		want string
	}{
		{1, byInput, ""},
		{2, set(256, "0764"), "7"}, // port 1 may be only for templates
		{1, set(256, "0764"), "7"},
		{2, set(256, "0764"), ""},
		{2, byBytes, ""},
		{2, set(256, "6407"), "7"},
		{1, set(256, "0764"), "7"},
	} {
		got := ""
		if err := d.Decode(step.port, ipfixMessage(step.set), func(r *Record) { got += fmt.Sprint(r.Input) }); err != nil || got != step.want {
			t.Errorf("step %d: got input %q, %v; want %q", i, got, err, step.want)
		}
	}
}

func TestLostSamplesAreMadeUpFor(t *testing.T) {
	const rate = 100
	for name, c := range map[string]struct {
		// The first three are how far each counter goes from one sample to the next.
		sequence, pool, drops uint32
		want                  float64
	}{
		"none": {1, rate, 0, 0}, "in the router": {1, 10 * rate, 9, 9}, "on the way": {4, 4 * rate, 0, 3}, "without a pool": {1, 0, 9, 9},
		"another source's drops": {1, rate, 9, 0}, "counters that stand still": {0, 0, 0, 0}, "wild counters": {1 << 20, 0, 1 << 20, 0},
	} {
		var d Decoder
		var got float64
		for i := range uint32(50) {
			sample := fmt.Sprintf("%08x 00000007 %08x %08x %08x 00000007 00000008 00000000", i*c.sequence-3, rate, i*c.pool, i*c.drops)
			if err := d.Decode(0, unhex(sFlowHead+"00000001"+tagged(1, sample)), func(r *Record) { got = r.Lost }); err != nil {
				t.Fatal(err)
			}
		}
		if math.Abs(got-c.want) > 1e-6 {
			t.Errorf("%s: %v are lost for each, want %v", name, got, c.want)
		}
	}
}

func TestLostDatagramsAreCounted(t *testing.T) {
	const records = 5
	for name, c := range map[string]struct {
		version   int
		sequences []uint32
		want      uint64
	}{
		"IPFIX": {ipfix, []uint32{0, 5, 10}, 0}, "IPFIX with a gap": {ipfix, []uint32{0, 5, 20}, 10}, "IPFIX by datagrams": {ipfix, []uint32{1, 2, 3}, 0},
		"out of order": {ipfix, []uint32{0, 10, 5, 15}, 0}, "a restart": {ipfix, []uint32{1 << 30, 0, 5}, 0},
		"v9": {netFlow9, []uint32{1, 2, 3}, 0}, "v9 with a gap": {netFlow9, []uint32{1, 2, 12}, 9}, "v9 by records": {netFlow9, []uint32{0, 5, 10}, 0},
	} {
		var d Decoder
		for _, n := range c.sequences {
			data := set(256, strings.Repeat("00000064", records))
			datagram, at := ipfixMessage(set(2, "0100 0001 00010004"), data), 8
			if c.version == netFlow9 {
				datagram, at = v9Message(set(0, "0100 0001 00010004"), data), 12
			}
			binary.BigEndian.PutUint32(datagram[at:], n)
			if err := d.Decode(0, datagram, func(*Record) {}); err != nil {
				t.Fatal(err)
			}
		}
		if d.Lost != c.want || (d.LossShare() > 0.01) != (c.want > 0) {
			t.Errorf("%s: %d are lost, a share of %v; want %d", name, d.Lost, d.LossShare(), c.want)
		}
	}
}

func TestOtherForms(t *testing.T) {
	for name, s := range samples() {
		var got string
		if err := new(Decoder).decode(s.datagram, func(r *Record) { got += describe(r) }); err != nil {
			got += err.Error()
		}
		if got != s.want {
			t.Errorf("%s: got %s\nwant %s", name, got, s.want)
		}
	}
}

func TestTemplatesAreBounded(t *testing.T) {
	var d Decoder
	for id := range 3 * maxTemplates {
		if err := d.Decode(0, ipfixMessage(set(2, fmt.Sprintf("%04x 0001 00010004", 256+id))), nil); err != nil || len(d.templates) > maxTemplates {
			t.Fatalf("%d templates, %v", len(d.templates), err)
		}
	}
}

func capture(datagram []byte) []byte {
	packet := slices.Concat(unhex(frame+"08070807"), binary.BigEndian.AppendUint32(nil, uint32(8+len(datagram))<<16), datagram)
	size := binary.LittleEndian.AppendUint32(nil, uint32(len(packet)))
	return slices.Concat(unhex("d4c3b2a1 02000400 00000000 00000000 ffff0000 01000000 00000000 00000000"), size, size, packet)
}

func TestCapture(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.pcap")
	if err := os.WriteFile(path, capture(samples()["a sampler's rate"].datagram), 0o600); err != nil {
		t.Fatal(err)
	}
	if r, err := Inspect(path); err != nil || r.Volume != (Volume{3, 300}) || r.NoSamplingRate != 1 || r.Exporter.String() != "10.0.0.1" {
		t.Errorf("got %+v, %v", r, err)
	}
}

// decode is called directly, so that no panic is hidden.
func FuzzDecode(f *testing.F) {
	for _, s := range samples() {
		f.Add(s.datagram)
		f.Add(capture(s.datagram))
	}
	for _, s := range counterSamples() {
		f.Add(s.datagram)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		records := 0
		_ = new(Decoder).decode(data, func(r *Record) {
			if records++; records > len(data) || r.Sampling != 0 && !(r.Sampling >= 1) || r.Age < 0 {
				t.Fatalf("record %d is %+v", records, r)
			}
		})
		in := inspector{rates: map[float64]bool{}, interfaces: map[uint32]Volume{}}
		_ = in.file(data)
	})
}
