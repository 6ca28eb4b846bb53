package rate

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "400M": 400e6, "2.5 Gbps": 2.5e9, "1.5e9": 1.5e9, " 10g ": 10e9, "3 kbit/s": 3000, "2 Mbytes/s": 16e6, "0.4": 0,
		"10GE": 10e9, "100GbE": 100e9, "2.5 GigE": 2.5e9, "1.6TbE": 1.6e12, "2x100G": 200e9, "4 × 10GE": 40e9, "3*400 Gbps": 1.2e12,
	} {
		if got, err := Parse(text); err != nil || got != want {
			t.Errorf("%q gives %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", "G", "10X", "-1", "1,500", "5 MB/s", "1GiB", "0x10", "NaN", "1001T", "1e999", "0x10G", "2x100", "2x", "x10G", "2x2x10G", "1.5x10G", "2x600T", "GE", "10E"} {
		if got, err := Parse(text); err == nil {
			t.Errorf("%q gives %d; want an error", text, got)
		}
	}
}

func TestWhatIsPrintedReadsBack(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		bps := rapid.Int64Range(0, Max/2).Draw(t, "bps")
		if got, err := Parse(Exact(bps)); err != nil || got != bps {
			t.Fatalf("%s gives %d, %v", Exact(bps), got, err)
		}
		if got, err := Parse(Format(bps)); err != nil || max(got-bps, bps-got) > bps/200 {
			t.Fatalf("%s gives %d, %v", Format(bps), got, err)
		}
	})
}
