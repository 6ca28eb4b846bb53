package traffic

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
)

// fileCase is a file under a traffic.interval of 5m. Want is its flows, or a part of its refusal after a "!".
// Says is a part of its reading or notes.
type fileCase struct {
	name, file, want, says string
	set                    func(*config.Traffic)
}

func (c fileCase) check(t *testing.T) {
	cfg := network()
	if cfg.Traffic.Interval = 5 * time.Minute; c.set != nil {
		c.set(&cfg.Traffic)
	}
	file, err := parse("t.csv", []byte(c.file), cfg)
	if refusal, refused := strings.CutPrefix(c.want, "!"); refused && err != nil && strings.Contains(err.Error(), refusal) {
		return
	} else if err != nil {
		t.Fatalf("got %v, want %s", err, c.want)
	}
	said := strings.Join(append(file.Notes, file.Reading), "\n")
	if got := listed(file.Flows); got != c.want || !strings.Contains(said, c.says) {
		t.Errorf("got %s, want %s, saying %q in:\n%s", got, c.want, c.says, said)
	}
}

func checkAll(t *testing.T, cases []fileCase) {
	for _, c := range cases {
		t.Run(c.name, c.check)
	}
}

// fourG is 150 GB in five minutes.
const fourG = "acme 192.0.2.0/24 4000000000"

// with is a file of one row for acme, with more columns.
func with(headings, cells string) string {
	return "neighbor,prefix," + headings + "\nacme,192.0.2.0/24," + cells + "\n"
}

func columns(c config.TrafficColumns) func(*config.Traffic) {
	return func(t *config.Traffic) { t.Columns = c }
}

func planFor(s Statistic) func(*config.Traffic) {
	return func(t *config.Traffic) { t.Statistic = string(s) }
}

func noInterval(t *config.Traffic) { t.Interval = 0 }

var columnCases = []fileCase{
	{name: "megabytes", file: with("Bytes (MB)", "150000"), want: fourG, says: `volume from "Bytes (MB)" in Mbytes; volumes over 5m`},
	{name: "unit after the name", file: with("bytes_gb", "150"), want: fourG},
	{name: "unit alone", file: with("GB", "150"), want: fourG},
	{name: "unit in words", file: with("total_megabytes", "150000"), want: fourG},
	{name: "unit in camel", file: with("TotalKBytes", "150000000"), want: fourG},
	{name: "letter", file: with("octets [k]", "150000000"), want: fourG},
	{name: "binary", file: with("Volume (GiB)", "300"), want: "acme 192.0.2.0/24 8589934592", says: "in Gibytes"},
	{name: "traffic in bytes", file: with("Traffic (TB)", "0.15"), want: fourG},
	{name: "unit in the cell", file: with("volume", "150 GB"), want: fourG},
	{name: "cell's unit wins", file: with("Bytes (MB)", "150G"), want: fourG},
	{name: "unit column", file: with("bytes,unit", "150,GB"), want: fourG},
	{name: "units row", file: "neighbor,prefix,bytes\n,,GB\nacme,192.0.2.0/24,150", want: fourG},
	{name: "unit in title", file: "Volumes in GB\n" + with("bytes", "150"), want: fourG, says: "as a line above says"},
	{name: "volume without unit", file: with("volume", "150"), want: "!want an amount of data"},
	{name: "volume in the cells of traffic", file: with("traffic", "150 GB"), want: fourG},
	{name: "volume by the unit column", file: with("traffic,unit", "150,GB"), want: fourG},
	{name: "volume a while", file: with("Bytes (MB/5min)", "150"), want: `!"Bytes (MB/5min)": want a rate a second`},
	{name: "rate a minute", file: with("rate (Mbit per minute)", "150"), want: "!want a rate a second"},
	{name: "unknown unit", file: with("rate (Megs)", "4000000000"), want: fourG, says: `no unit is known in the heading "rate (Megs)"`},
	{name: "statistics in rows", file: with("rate,kind", "1G,avg\nacme,192.0.2.0/24,4G,max"), want: `!column "kind" names statistics`},
	{name: "sampling by its form", file: with("sFlow,bytes", "1:500,300000000"), want: fourG},
	{name: "sampling as a factor", file: with("multiplier,bytes", "500,300000000"), want: fourG},
	{name: "port and a day's volume", file: with("bandwidth,GB per day", "10G,9"), want: "!could be the rate"},
	{name: "factor", file: with("Bytes (thousands)", "150"), want: "!no factor"},
	{name: "factor in digits", file: with("bytes (x1000)", "150"), want: "!no factor"},
	{name: "rate under bytes", file: with("bytes", "4 Gbps"), want: "!want an amount of data"},
	{name: "bits", file: with("bits", "1200000000000"), want: fourG},
	{name: "volume in bits", file: with("volume (Gbit)", "1200"), want: fourG},
	{name: "Mbit is a rate", file: with("Mbit", "4000"), want: fourG, says: "in Mbit/s"},
	{name: "megabits may be either", file: with("megabits", "4000"), want: `!"megabits" may hold rates or volumes`},
	{name: "mb may be either", file: with("traffic_mb", "4000"), want: `!"traffic_mb" may hold`},
	{name: "total in Gbit may be either", file: with("total (Gbit)", "1200"), want: `!may hold`},
	{name: "named as a volume", file: with("megabits", "1200000"), want: fourG, set: columns(config.TrafficColumns{Volume: "Megabits"})},
	{name: "bytes a second", file: with("BytesPerSecond", "500000000"), want: fourG, says: "in byte/s"},
	{name: "packet size", file: with("bytes per packet,bytes", "900,150000000000"), want: fourG},
	{name: "two volumes", file: with("bytes,octets", "1,2"), want: `!each of "bytes", "octets" could be the volume`},
	{name: "period", file: with("bytes,seconds", "30000000000,60"), want: fourG, set: noInterval},
	{name: "period with unit", file: with("GB,Interval (min)", "1800,60"), want: fourG},

	{name: "sampling interval", file: with("sampling_interval,bytes", "500,300000000"), want: fourG, says: `sampling from "sampling_interval"`},
	{name: "sampling ratio", file: with("Sampling,bytes", "1:500,300000000"), want: fourG},
	{name: "sampling in words", file: with("Sample Rate,bytes", "1 in 500,300000000"), want: fourG},
	{name: "sampling fraction", file: with("samplerRandomInterval,bytes", "1/500,300000000"), want: fourG},
	{name: "sampling probability", file: with("sampling_probability,bytes", "0.002,300000000"), want: fourG},
	{name: "sampling percent", file: with("sampling,bytes", "0.2%,300000000"), want: fourG},
	{name: "sampling unreadable", file: with("sampling,bytes", "yes,1"), want: "!want a sampling rate"},
	{name: "sampling in a title", file: "Sampled 1:500\n" + with("bytes", "150000000000"), want: fourG, says: "a line above speaks of sampling"},
	{name: "sampled rates", file: with("bps,SamplingRate", "8000000,500"), want: `!"SamplingRate" gives a sampling rate`},
	{name: "sampled rates, scaled", file: with("bps,SamplingRate", "8000000,500"), want: fourG, set: columns(config.TrafficColumns{Sampling: "SamplingRate"})},
	{name: "rates scaled before", file: with("bps,SamplingRate", "4000000000,500"), want: fourG, says: `not used: "SamplingRate"`, set: columns(config.TrafficColumns{Sampling: "none"})},

	{name: "port and traffic", file: with("bandwidth,95th (Mbps)", "10G,4000"), want: fourG, says: `not used: "bandwidth"`},
	{name: "speed and traffic", file: with("Port speed (Gbps),Mbps", "10,4000"), want: fourG},
	{name: "commit and traffic", file: with("Commit (Gbps),bandwidth", "10,4G"), want: fourG},
	{name: "port and bytes", file: with("bandwidth,bytes", "10G,150000000000"), want: fourG},
	{name: "port and percent", file: with("bandwidth,utilization (%)", "10G,40"), want: `!each of "bandwidth", "utilization (%)"`},
	{name: "port and unknown rate", file: with("bandwidth,Verkehr", "10G,4G"), want: `!each of "bandwidth", "Verkehr"`},
	{name: "two plain rates", file: with("traffic,throughput", "1G,4G"), want: "!could be the rate"},
	{name: "in and out", file: with("inMbps,outMbps", "4000,1"), want: "!name it with traffic.columns or --traffic-column"},
	{name: "in and out under one heading", file: "neighbor,prefix,traffic,\n,,In (Mbps),Out (Mbps)\nacme,::/0,1,2", want: `!"Out (Mbps)" has its heading in the row below`},
	{name: "Akvorado's unit", file: with("l3bps", "4000000000"), want: fourG},
	{name: "in, named", file: with("inMbps,outMbps", "4000,1"), want: fourG, says: `not used: "outMbps"`, set: columns(config.TrafficColumns{Rate: "inMbps"})},
	{name: "bits and packets", file: with("rate (pps),rate (Mbps)", "9,4000"), want: fourG},
	{name: "peak by choice", file: with("avg,max", "1G,4G"), want: fourG, set: planFor(Peak)},
	{name: "no mean", file: with("p95 (Gbps),peak (Gbps)", "1,4"), want: "!could be the rate"},
	{name: "burst", file: with("duration,bytes,bps", "2.000,150000000000,600000000000"), want: fourG, says: `not used: "bps"`},
	{name: "rate beside a month's bytes", file: with("rate,bytes", "4G,9"), want: fourG, says: `not used: "bytes"`},
	{name: "bps and bytes, no interval", file: with("bps,bytes", "4000000000,9"), want: fourG, set: noInterval},
	{
		name: "unknown headings", file: "Kunde;Netz;Menge\nacme;192.0.2.0/24;4000", want: fourG,
		set: columns(config.TrafficColumns{Neighbor: "kunde", Prefix: "Netz", Rate: "Menge (Mbps)"}),
	},
	{name: "named and missing", file: with("rate", "1"), want: `!no column is headed "when", which is named as the time`, set: columns(config.TrafficColumns{Time: "when"})},
	{name: "both directions", file: with("direction,rate", "out,9G\nacme,192.0.2.0/24,in,4G"), want: fourG, says: "69.2% of the bits were counted on their way out"},
	{name: "only egress", file: with("direction,rate", "egress,4G"), want: fourG},
	{name: "odd direction", file: with("direction,rate", "north,4G"), want: "!want ingress or egress"},
	{name: "ingress of bytes", file: with("ingress,bytes", "ix,150000000000"), want: fourG + " ix"},

	{name: "AS with a name", file: head + "64601: Acme Ltd,192.0.2.0/24,1G\nAcme Ltd (64601),192.0.2.0/24,1G\nAS64601 ACME,192.0.2.0/24,1G\nACME [AS64601],192.0.2.0/24,1G", want: fourG},
	{name: "AS as a spreadsheet's number", file: head + "64601.0,192.0.2.0/24,1G\n\"64,601\",192.0.2.0/24,1G\n6.4601E+04,192.0.2.0/24,2G", want: fourG},
	{name: "AS that lost a digit", file: head + "6.460E+04,192.0.2.0/24,1G", want: "!no neighbor has this name"},
	{name: "slip in typing, of bytes", file: with("bytes", "9\nacme.,::/1,1"), want: `!the nearest is "acme"`},
	{name: "strays", file: head + "0,::/1,20k\nacme,192.0.2.0/24,4G\n64999,::/1,10k\nHooli,::/1,5k\nOther,Other,5k", want: fourG, says: "0.001% of the bits have no configured neighbor"},
	{name: "too many strays", file: head + "acme,192.0.2.0/24,4G\n64999,::/1,1G", want: "!such rows hold 20% of the traffic"},
	{name: "small slip in typing", file: head + "acme,192.0.2.0/24,4G\nacmee,::/1,1", want: `!the nearest is "acme"`},
	{name: "source address beside its AS", file: "src,dst,src_as,bytes\n203.0.113.1,192.0.2.0/24,64601,150000000000", want: fourG},
	{name: "destination AS", file: "src_as,dst_as,bps\n64601,64510,1", want: `!column "dst_as": a destination AS cannot stand for prefixes`},
	{name: "destination AS in the cells", file: "neighbor,destination,rate\nacme,AS64510,1", want: "!a destination AS cannot stand"},
	{name: "totals", file: "note," + head + ",acme,192.0.2.0/24,4G\n,acme,Total,4G\n,acme total,,4G\n,Grand Total,,4G", want: fourG, says: "totals was skipped (3 rows"},
	{name: "sum", file: head + strings.Repeat("acme,::/1,400T\nacme,::/2,400T\n", 20000), want: "!t.csv:4: the sum of the rates exceeds 1000T"},
	{name: "sum of volumes", file: with("TB", "9e9\nacme,::/1,9e9"), want: "!exceeds 1000T"},
}

func TestOneRuleForColumns(t *testing.T) { checkAll(t, columnCases) }

func exportCases(t testing.TB) []fileCase {
	sample := func(name, want string) fileCase {
		data, err := os.ReadFile("testdata/" + name)
		if err != nil {
			t.Fatal(err)
		}
		return fileCase{name: name, file: string(data), want: want}
	}
	const (
		form     = "acme 198.51.100.0/%d 8000000000|Zürich Net 192.0.2.0/%d 20000|acme 2001:db8:1234::/%d 80000000"
		kentik   = "Source Next Hop AS Number,Destination Route Prefix/LEN,Average Mbits/s,95th Percentile Mbits/s,Max Mbits/s,Last Datapoint Mbits/s\nTotal,,1,1,1,1\n\"ACME,NL (64601)\",192.0.2.0/24,\"1,000.00\",4000.00,5000.00,7.00\n"
		akvorado = "TimeReceived\tSamplingRate\tExporterAddress\tDstAddr\tDstNetMask\tSrcAS\tInIfBoundary\tInIfSpeed\tBytes\n"
	)
	records, aggregates := fmt.Sprintf(form, 24, 25, 48), fmt.Sprintf(form, 32, 32, 128)
	return []fileCase{
		sample("nfdump.csv", records), sample("nfdump.json", records), sample("nfdump-format.txt", records),
		sample("nfdump-aggregate.txt", aggregates), sample("nfdump-aggregate.csv", aggregates),
		sample("nfdump-shortened.txt", "!want nfdump run with -6"),
		sample("nfdump-by-as.txt", "!a destination AS cannot stand"),
		sample("nfdump-long.txt", "!nfdump -6 -A srcas,dstnet"),
		{
			name: "CSV of nfdump 1.7.5", want: fourG,
			file: "firstSeen,duration,srcAS,dstNet,packets,bytes,bps,bpp,flows\n2026-03-02 10:00:07.000,12.500,64601,192.0.2.0/24,1,150000000000,96000000000,1,1\n",
		},
		{name: "nfdump without flows", file: "ts,te,sas,da,ibyt\nNo matching flows\nSummary\nflows,bytes,packets\n0,0,0\n", says: "no rows"},
		{name: "Kentik", file: kentik, want: "acme 192.0.2.0/24 1000000000", says: `rate from "Average Mbits/s" in Mbit/s; not used: "95th Percentile Mbits/s", "Max Mbits/s"`},
		{name: "Kentik's 95th", file: kentik, want: fourG, set: planFor(P95)},
		{
			name: "Kentik's API", want: fourG,
			file: `{"results": [{"bucket": "x", "data": [{"src_as": 64601, "dst_route_prefix_len": "192.0.2.0/24", "avg_bits_per_sec": 4e9, "max_bits_per_sec": 5e9}]}]}`,
		},
		{name: "Akvorado's sums", file: "\"SrcAS\",\"DstNetPrefix\",\"bps\"\n64601,\"192.0.2.0/24\",4000000000\n", want: fourG},
		{
			name: "Akvorado's records", want: fourG, says: "entered by an internal interface",
			file: akvorado + "2026-03-02 10:00:00\t1000\t::ffff:10.0.0.2\t::ffff:192.0.2.7\t24\t64601\tinternal\t10000\t50000000\n" +
				"2026-03-02 10:00:00\t1000\t::ffff:10.0.0.1\t::ffff:192.0.2.7\t24\t64601\texternal\t10000\t50000000\n" +
				"2026-03-02 10:01:00\t2000\t::ffff:10.0.0.1\t::ffff:192.0.2.9\t24\t64601\texternal\t10000\t50000000\n",
		},
		{
			name: "ClickHouse's JSON", want: fourG,
			file: `{"meta": [{"name": "SrcAS"}], "data": [{"SrcAS": 64601, "DstNetPrefix": "192.0.2.0\/24", "sum(Bytes)": "150000000000"}], "rows": 1}`,
		},
		{
			name: "nProbe", want: fourG + "|acme 2001:db8::/32 8", says: `not used: "SRC_AS", "OUT_BYTES"`,
			file: "IPV4_DST_ADDR|IPV4_DST_MASK|IPV6_DST_ADDR|IPV6_DST_MASK|SRC_AS|BGP_PREV_ADJACENT_ASN|IN_BYTES|OUT_BYTES|FIRST_SWITCHED|LAST_SWITCHED\n" +
				"192.0.2.7|24|::|0|64999|64601|150000000000|77|1772445600|1772445660\n0.0.0.0|0|2001:db8::1|32|64999|64601|300|0|1772445700|1772445701\n",
		},
		{name: "several exporters", file: "ra,sas,dst_net,ibyt\n10.0.0.1,64601,192.0.2.0/24,75000000000\n10.0.0.2,64601,192.0.2.0/24,75000000000", want: fourG, says: "several exporters"},
	}
}

func TestExportsAsTheyAre(t *testing.T) { checkAll(t, exportCases(t)) }
