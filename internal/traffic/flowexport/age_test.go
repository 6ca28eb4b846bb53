package flowexport

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestOutputAndAge(t *testing.T) {
	// Each is exported 0x60000000 s after 1970, and 100 s after its exporter started.
	exported := func(sets ...[]byte) []byte {
		message := ipfixMessage(sets...)
		message[4] = 0x60
		return message
	}
	one := func(field, value string) []byte {
		return exported(set(2, "0100 0002 000e0001"+field), set(256, "09"+value))
	}
	sFlow := func(output string) []byte {
		return unhex(sFlowHead + "00000001" + tagged(1, "00000001 00000007 00000064 00000000 00000000 00000007"+output+"00000000"))
	}
	const boot, start = 0x60000000*1000 - 100_000, 0x60000000*1000 - 30_000
	upTimes := slices.Concat(set(2, "0100 0003 000e0001 00160004 00150004"), set(256, "09 00011170 00013880"))
	for name, s := range map[string]sample{
		"sFlow":                {sFlow("00000009"), "9 0s true"},
		"sFlow, to the device": {sFlow("3fffffff"), "0 0s true"},
		"sFlow, flooded":       {sFlow("80000009"), "0 0s true"},
		"NetFlow v5": {
			unhex("00050001 000186a0" + strings.Repeat("00", 16+14) + "0009 00000000 00000000 00011170" + strings.Repeat("00", 20)), "9 30s true",
		},
		"NetFlow v9, across the uptime's wrap": {v9Message(set(0, "0100 0002 000e0001 00160004"), set(256, "09 ffff8ad0")), "9 30s true"},
		"seconds":                              {one("00960004", "5fffffe2"), "9 30s true"},
		"milliseconds":                         {one("00980008", fmt.Sprintf("%016x", int64(start))), "9 30s true"},
		"NTP":                                  {one("009a0008", "e3aa7e62 80000000"), "9 29.5s true"},
		"a delta":                              {one("009e0004", "01c9c380"), "9 30s true"},
		"a duration":                           {one("00a10004", "00007530"), "9 30s false"},
		"a start in the future":                {one("00960004", "60000010"), "9 0s false"},
		"uptimes alone":                        {exported(upTimes), "9 10s false"},
		"uptimes after the time of boot": {
			exported(set(3, "0101 0002 0001 008f0001 00a00008"), set(257, fmt.Sprintf("01 %016x", int64(boot))), upTimes), "9 30s true",
		},
	} {
		var got string
		if err := new(Decoder).Decode(0, s.datagram, func(r *Record) { got = fmt.Sprint(r.Output, r.Age, r.Dated) }); err != nil || got != s.want {
			t.Errorf("%s: got %s (%v), want %s", name, got, err, s.want)
		}
	}
}
