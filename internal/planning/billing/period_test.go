package billing_test

import (
	"math"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/billing"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func contract(name string, price float64, commit config.Rate) config.Contract {
	return config.Contract{Name: name, Edges: []string{name}, Price: price, Commit: commit, Percentile: 9500, StartDay: 1, TimeZone: "UTC", Count: config.GreaterDirection}
}

func at(text string) billing.Slot {
	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		panic(err)
	}
	return billing.SlotAt(t)
}

func TestPercentilesOfRealSeries(t *testing.T) {
	for _, c := range []struct {
		file  string
		first int
		want  int64 // in thousandths
	}{{"A5M.txt", 0, 7_777_542_392_000}, {"B5M.txt", 0, 7_906_997}, {"B5M.txt", 8640, 6_134_730}} {
		text, err := os.ReadFile(testenv.Data(t, "data", "billing", c.file))
		if err != nil {
			t.Fatal(err)
		}
		var samples []billing.Rates
		for _, line := range strings.Fields(string(text))[c.first : c.first+8640] {
			rate, err := strconv.ParseFloat(line, 64)
			if err != nil {
				t.Fatal(err)
			}
			samples = append(samples, billing.Rates{0, int64(math.Round(1000 * rate))})
		}
		if got := billing.Percentile(new(contract("c", 1, 0)), samples); got != c.want {
			t.Errorf("%s from line %d: got %d, want %d", c.file, c.first+1, got, c.want)
		}
	}
}

func TestPeriods(t *testing.T) {
	for _, c := range []struct {
		zone          config.TimeZone
		day           int
		within, first string
		samples, free int
	}{
		{"UTC", 1, "2027-02-28T23:59:59Z", "2027-02-01T00:00:00Z", 28 * 288, 403},
		{"UTC", 1, "2028-02-01T00:00:00Z", "2028-02-01T00:00:00Z", 29 * 288, 417},
		{"UTC", 1, "2027-04-15T12:00:00Z", "2027-04-01T00:00:00Z", 30 * 288, 432},
		{"UTC", 1, "2026-12-31T23:55:00Z", "2026-12-01T00:00:00Z", 31 * 288, 446},
		{"UTC", 15, "2027-01-14T23:55:00Z", "2026-12-15T00:00:00Z", 31 * 288, 446},
		{"UTC", 31, "2027-03-01T00:00:00Z", "2027-02-28T00:00:00Z", 31 * 288, 446},
		{"UTC", 31, "2027-02-27T00:00:00Z", "2027-01-31T00:00:00Z", 28 * 288, 403},
		{"Europe/Berlin", 1, "2027-02-28T23:00:00Z", "2027-02-28T23:00:00Z", 31*288 - 12, 445},
		{"Europe/Berlin", 1, "2027-10-31T22:55:00Z", "2027-09-30T22:00:00Z", 31*288 + 12, 447},
		{"Asia/Kathmandu", 1, "2027-06-10T00:00:00Z", "2027-05-31T18:15:00Z", 30 * 288, 432},
		// Summer time begins there at midnight, which that day does not have.
		{"America/Santiago", 3, "2023-09-10T00:00:00Z", "2023-09-03T04:00:00Z", 30*288 - 12, 431},
	} {
		terms := contract("c", 1, 0)
		terms.TimeZone, terms.StartDay = c.zone, c.day
		p := billing.PeriodOf(&terms, at(c.within))
		if p.First != at(c.first) || p.Len() != c.samples || billing.FreeOf(&terms, p.Len()) != c.free {
			t.Errorf("%+v: from %s, with %d samples", c, p.First.Start(), p.Len())
		}
		if billing.PeriodOf(&terms, p.End).First != p.End || billing.PeriodOf(&terms, p.First-1).End != p.First {
			t.Errorf("%+v: the periods around it do not adjoin", c)
		}
	}
}

func TestTheWaysToCount(t *testing.T) {
	samples := make([]billing.Rates, 40) // of which two are free
	copy(samples, []billing.Rates{{90e6, 0}, {80e6, 0}, {30e6, 0}, {0, 70e6}, {0, 60e6}, {0, 20e6}})
	for count, want := range map[config.Count]int64{config.GreaterDirection: 30e6, config.GreaterSample: 70e6, config.OutboundOnly: 20e6} {
		terms := contract("c", 0.5, 25e6)
		terms.Count = count
		if got := billing.Percentile(&terms, samples); got != want || billing.Bill(&terms, got) != float64(max(want, 25e6))/2e6 {
			t.Errorf("%s: got %d, which costs %v", count, got, billing.Bill(&terms, got))
		}
	}
}
