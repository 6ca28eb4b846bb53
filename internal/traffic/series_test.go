package traffic

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// over is a file with a row for acme at each of these cells.
func over(headings string, rows ...string) string {
	return with(headings, strings.Join(rows, "\nacme,192.0.2.0/24,"))
}

// at is 150 GB at each of these times.
func at(heading string, times ...string) string {
	return over(heading+",GB", strings.Join(times, ",150\nacme,192.0.2.0/24,")+",150")
}

var seriesCases = []fileCase{
	{name: "rates", file: over("time,rate", "2026-03-02 10:00:00,2G", "2026-03-02 10:05:00,3G", "2026-03-02 10:10:00,7G"), want: fourG, says: "mean of 3 intervals of 5m"},
	{name: "peak", file: over("time,rate", "10:00,2G", "10:05,4G", "10:10,1G"), want: fourG, says: "each flow's peak", set: planFor(Peak)},
	{name: "bytes", file: at("time", "2026-03-02 10:00:00", "2026-03-02 10:05:00", "2026-03-02 10:10:00"), want: fourG},
	{name: "out of order, in zones", file: at("timestamp", "2026-03-02T10:10:00Z", "2026-03-02T11:00:00+01:00", "2026-03-02 05:05:00 -0500"), want: fourG, says: "3 intervals of 5m"},
	{name: "epoch", file: at("ts", "1772445600", "1772445900"), want: fourG},
	{name: "milliseconds", file: at("Time (ms)", "1772445600000", "1772445900000"), want: fourG, set: noInterval},
	{name: "nfcapd's stamps", file: at("time", "202603021000", "202603021005"), want: fourG},
	{name: "American", file: at("Date", "3/2/2026 11:55 AM", "3/2/2026 12:00 PM"), want: fourG, says: "2 intervals of 5m"},
	{name: "day settled later", file: at("time", "12/03/2026 23:55", "13/03/2026 00:00"), want: fourG, says: "2 intervals of 5m"},
	{name: "day in doubt", file: at("time", "02/03/2026 23:55", "03/03/2026 00:00"), want: "!whether the day or the month"},
	{name: "day in doubt, of rates", file: over("time,rate", "02/03/2026,2G", "04/03/2026,6G"), want: fourG},
	{name: "of date(1)", file: at("time", "Mon Mar  2 10:00:00 UTC 2026", "20260302T100500Z"), want: fourG, says: "2 intervals of 5m"},
	{name: "a spreadsheet's days", file: at("time", "46083.9965277778", "46084", "46084.0034722222"), want: fourG, says: "3 intervals of 5m"},
	{name: "one day", file: at("day", "2026-03-02"), want: fourG, says: `"day" gives a day`},
	{name: "one of three missing", file: at("time", "10:00", "10:10"), want: fourG, says: "leaving out 1"},
	{name: "spelled", file: at("time", "2 Mar 2026 10:00", `"Mar 2, 2026 10:05:00"`), want: fourG},
	{name: "date and time apart", file: at("date,time", "2026-03-02,23:55", "2026-03-03,00:00"), want: fourG, says: "2 intervals of 5m"},
	{name: "date and hour apart", file: over("day,hour,rate", "Mon,1,2G", "Mon,2,3G", "Tue,1,7G"), want: fourG, says: "3 intervals"},
	{name: "unknown heading", file: at("Zeitpunkt", "02.03.2026 10:00", "02.03.2026 10:05"), want: fourG, says: `time from "Zeitpunkt"`},
	{name: "unknown heading of epochs", file: at("zeit", "1772445600", "1772445900"), want: fourG, says: `time from "zeit"`},
	{name: "numbered", file: over("interval,rate", "1,2G", "2,6G"), want: fourG},
	{name: "numbered volumes", file: at("interval", "1", "2", "3"), want: `!"interval"`},
	{name: "unreadable", file: at("time", "2026-03-02 10:00", "soon"), want: `!t.csv:3: time "soon"`},
	{name: "a rate without its time", file: over("time,rate", "2026-03-02 10:00,1G", ",1G"), want: "!t.csv:3: time is empty"},
	{name: "not the time", file: over("time,rate", "10:00,1G", "10:05,3G"), want: fourG, set: columns(config.TrafficColumns{Time: "none"})},
	{name: "last edits", file: with("rate,updated", "4G,2026-01-05\nacme,::/1,1,2026-02-07\nacme,::/2,2,never"), want: fourG + "|acme ::/1 1|acme ::/2 2", says: "no series"},
	{name: "terms of contracts", file: with("rate,start,end", "4G,2025-01-01,2027-01-01\nacme,::/1,1,2026-02-07,open"), want: fourG + "|acme ::/1 1"},
	{name: "a rate without its end", file: over("start,end,rate", "10:00,10:15,2G", "10:15,,10G"), want: "!lasts for no time"},
	{name: "absent is zero", file: over("time,rate", "10:00,4G", "10:05,4G\nacme,::/1,10:05,6"), want: fourG + "|acme ::/1 3"},
	{name: "missing interval", file: at("time", "10:00", "10:05", "10:20"), want: fourG, says: "leaving out 2 without any row"},
	{name: "jitter", file: at("time", "10:00:01", "10:05:04", "10:09:58"), want: fourG},
	{
		name: "staggered polls", want: fourG + "|acme ::/1 6",
		file: over("time,rate", "10:00:01,4G\nacme,::/1,10:01:07,6", "10:05:02,4G\nacme,::/1,10:06:05,6"),
	},
	{name: "uneven rates", file: over("time,rate", "10:00,2G", "10:05,3G", "10:17,7G"), want: fourG, says: "uneven"},
	{name: "uneven volumes", file: at("time", "10:00", "10:05", "10:17"), want: `!"time" are unevenly or oddly spaced`},
	{name: "minutes", file: over("time,GB", "10:00,30", "10:01,30", "10:02,30"), want: fourG, says: "intervals of 1m"},
	{name: "hours", file: over("time,GB", "10:00,1800", "11:00,1800", "12:00,1800"), want: fourG, says: "intervals of 1h"},
	{name: "two times far apart", file: at("time", "10:00", "11:00"), want: "!are 1h apart, and traffic.interval is 5m"},
	{name: "two of pmacct's far apart", file: at("stamp_inserted", "10:00", "11:00"), want: fourG},
	{name: "one time, no interval", file: at("time", "10:00"), want: "!traffic.interval", set: noInterval},
	{name: "start and end", file: over("start,end,GB", "10:00,10:01,20", "10:01,10:02,40"), want: fourG},
	{name: "from and to", file: over("from,to,GB", "10:00:00,10:04:59,100", "10:05:00,10:09:59,200"), want: fourG},
	{name: "periods that differ", file: over("time,period,GB", "10:00,1m,30", "10:01,2m,60"), want: fourG},
	{name: "rates by their length", file: over("start,end,rate", "10:00,10:15,2G", "10:15,10:20,10G"), want: fourG},
	{name: "end before start", file: over("start,end,GB", "10:05,10:00,1"), want: "!not before the start"},
	{name: "two records", file: over("time,GB", "10:00:03,50", "10:01:17,100"), want: fourG},
	{name: "records without an end", file: over("ts,te,td,GB", "10:00:00,,300,50", "10:01:00,,3,100"), want: fourG},
	{name: "records in one interval", file: over("ts,td,GB", "10:00:03,2.5,50", "10:01:17,100,50", "10:04:40,30,50"), want: fourG, says: "one interval of 5m"},
	{name: "records of three intervals", file: over("ts,td,GB", "10:00:00,2,100", "10:03:00,420,250", "10:14:00,55,100"), want: fourG, says: "3 intervals of 5m"},
	{name: "peak of records", file: over("ts,td,GB", "10:00:00,600,200", "10:06:00,1,50"), want: fourG, set: planFor(Peak)},
	{name: "records without interval", file: over("ts,td,GB", "10:00:00,10,30", "10:01:00,60,30"), want: fourG, set: noInterval},
	{name: "an hour's aggregate", file: over("Date first seen,Duration,GB", "2026-03-02 10:00:00.000,01:00:00.000,1800"), want: fourG},
	{name: "a flow that began long before", file: over("ts,td,GB", append(slices.Repeat([]string{"10:00:00,1,2", "10:04:00,60,2"}, 25), "09:35:00,1800,50")...), want: fourG},
}

func TestSeries(t *testing.T) { checkAll(t, seriesCases) }

// However a series is written and ordered, its steps and statistics are those of its rates.
func TestSeriesGivesItsRatesBack(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		step := rapid.SampledFrom([]time.Duration{time.Minute, 5 * time.Minute, time.Hour}).Draw(t, "step")
		layout := rapid.SampledFrom([]string{time.RFC3339, time.DateTime, "02.01.2006 15:04", "1/2/2006 3:04 PM"}).Draw(t, "layout")
		rates := rapid.SliceOfN(rapid.Int64Range(0, 1e6), 3, 45).Draw(t, "kbit/s")
		start, inBytes := time.Date(2026, 3, 31, 22, 0, 0, 0, time.UTC), rapid.Bool().Draw(t, "in bytes")
		var rows []string
		for i, kbps := range rates {
			when := start.Add(time.Duration(i) * step).Format(layout)
			if rows = append(rows, when+",acme,::/1,0"); inBytes {
				kbps *= 125 * int64(step.Seconds())
			}
			if kbps > 0 {
				rows = append(rows, fmt.Sprint(when, ",acme,::/2,", kbps))
			}
		}
		text := "time,neighbor,prefix," + map[bool]string{true: "bytes", false: "kbps"}[inBytes] + "\n" + strings.Join(rapid.Permutation(rows).Draw(t, "rows"), "\n")
		source, _ := input.FromBytes("t.csv", []byte(text))
		_, series, err := Read(source, network())
		if err != nil {
			t.Fatal(err)
		}
		total := func(flows []Flow) (bps int64) {
			for _, f := range flows {
				bps += f.Rate
			}
			return bps
		}
		steps, sum := slices.Collect(series.Steps()), 0.0
		for i, kbps := range rates {
			if s := steps[i]; len(steps) != len(rates) || !s.Start.Equal(start.Add(time.Duration(i)*step)) || s.Length != step || total(s.Flows) != 1000*kbps {
				t.Fatalf("step %d of %d: %+v", i, len(steps), s)
			}
			sum += float64(1000 * kbps)
		}
		slices.Sort(rates)
		for of, want := range map[Statistic]int64{
			Mean: int64(math.Round(sum / float64(len(rates)))), Peak: 1000 * rates[len(rates)-1], P95: 1000 * rates[len(rates)-1-len(rates)/20],
		} {
			if flows, err := series.Flows(of); err != nil || total(flows) != want {
				t.Fatalf("%s: got %v, %v; want %d", of, flows, err, want)
			}
		}
	})
}
