package flowexport

import (
	"fmt"
	"strings"
	"testing"
)

const (
	tenGig  = "00000002540be400"
	allOnes = "ffffffffffffffff"
)

func generic(speed string, status int, in, out string) string {
	packets := strings.Repeat("ffffffff", 6)
	return tagged(genericCounters, fmt.Sprintf("00000007 00000006 %s 00000001 %08x %s %s %s %s", speed, status, in, packets, out, packets))
}

func counterDatagram(uptime uint32, samples ...string) []byte {
	return unhex(fmt.Sprintf("00000005 00000001 0a000001 00000000 00000001 %08x %08x", uptime, len(samples)) + strings.Join(samples, ""))
}

func compact(sequence uint32, records ...string) string {
	return tagged(2, fmt.Sprintf("%08x 00000007 %08x", sequence, len(records))+strings.Join(records, ""))
}

func counterSamples() map[string]sample {
	plain := generic(tenGig, 3, "0000000100000000", "0000000000000002")
	return map[string]sample{
		"compact": {counterDatagram(0, compact(1, plain)), "[{10.0.0.1 7  10000000000 true 4294967296 2 false false}]"},
		"expanded, with a name and a vendor's record": {
			counterDatagram(0, tagged(4, "00000001 00000000 00000007 00000003"+tagged(portName, "00000003 65743100")+tagged(4413<<12|1, "00000001")+plain)),
			"[{10.0.0.1 7 et1 10000000000 true 4294967296 2 false false}]",
		},
		"enabled but down, with unknown counters": {
			counterDatagram(0, compact(1, generic(allOnes, 1, allOnes, "0000000000000002"))), "[{10.0.0.1 7  0 false 18446744073709551615 2 true false}]",
		},
		"a host's, and one cut off": {counterDatagram(0, compact(1, tagged(2003, "00000000")), compact(1, tagged(genericCounters, "00000007"))), "[]"},
		"a name of four billion":    {counterDatagram(0, compact(1, plain, tagged(portName, "ffffffff"))), "[{10.0.0.1 7  10000000000 true 4294967296 2 false false}]"},
	}
}

func TestCounterSamples(t *testing.T) {
	for name, s := range counterSamples() {
		var d Decoder
		if err := d.Decode(0, s.datagram, nil); err != nil || fmt.Sprint(d.Interfaces) != s.want {
			t.Errorf("%s: got %v (%v), want %s", name, d.Interfaces, err, s.want)
		}
	}
}

func TestLateCounterSamplesAreToldFromRestarts(t *testing.T) {
	var d Decoder
	for i, step := range []struct {
		sequence, seconds uint32
		want              string
	}{
		{1<<32 - 1, 1000, "taken"}, {1, 1040, "taken"}, {0, 1020, "late"}, {1, 1040, "late"}, {50, 2000, "taken"},
		{1, 2020, "restarted"}, {2, 2040, "taken"}, {1, 2060, "restarted"}, {2, 2080, "taken"}, {1, 20, "restarted"}, {2, 40, "taken"},
		{3, 60, "taken"}, {1, 20, "late"}, {2, 40, "restarted"}, {9, 10, "restarted"},
	} {
		err := d.Decode(0, counterDatagram(1000*step.seconds, compact(step.sequence, generic(tenGig, 3, tenGig, tenGig))), nil)
		got := "late"
		if len(d.Interfaces) > 0 {
			got = map[bool]string{false: "taken", true: "restarted"}[d.Interfaces[0].Restarted]
		}
		if err != nil || got != step.want {
			t.Errorf("sample %d was %s (%v), want %s", i, got, err, step.want)
		}
	}
}
