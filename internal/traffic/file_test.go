package traffic

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func network() *config.Config {
	on := func(edges ...string) (sessions []config.Session) {
		for _, e := range edges {
			sessions = append(sessions, config.Session{Edge: e})
		}
		return sessions
	}
	return &config.Config{
		ASN:     64500,
		Routers: []config.Router{{Name: "ams", Loopback: netip.MustParseAddr("10.255.0.1")}, {Name: "fra"}},
		Edges:   []config.Edge{{Name: "ams-1", Router: "ams"}, {Name: "ix", Router: "ams"}, {Name: "fra-1", Router: "fra"}},
		Neighbors: []config.Neighbor{
			{Name: "acme", ASN: 64601, Sessions: on("ams-1", "ix")},
			{Name: "Zürich Net", ASN: 64602, Sessions: on("ix")},
			{Name: "Москва", ASN: 64603}, {Name: "東京ネット", ASN: 64604},
			{Name: "#1 ISP", ASN: 64605}, {Name: `a, "b"; c`, ASN: 64606},
			{Name: "Twin", ASN: 64607}, {Name: "twin", ASN: 64607}, {Name: "Total", ASN: 64608},
		},
		Traffic: config.Traffic{Interval: 100 * time.Second},
	}
}

func parse(name string, data []byte, cfg *config.Config) (*File, error) {
	source, err := input.FromBytes(name, data)
	if err != nil {
		return nil, err
	}
	file, _, err := Read(source, cfg)
	return file, err
}

func listed(flows []Flow) string {
	var parts []string
	for _, f := range flows {
		source := f.Neighbor
		if f.Router != "" {
			source = "router " + f.Router
		}
		parts = append(parts, strings.TrimSpace(fmt.Sprint(source, " ", f.Prefix, " ", f.Rate, " ", f.Ingress)))
	}
	return strings.Join(parts, "|")
}

func encoded(e encoding.Encoding, s string) string {
	out, err := e.NewEncoder().String(s)
	if err != nil {
		panic(err)
	}
	return out
}

func zipped(s string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(s))
	w.Close()
	return out.String()
}

const (
	head = "neighbor,prefix,rate\n"
	one  = "acme 192.0.2.0/24 1500000"
)

func readable() map[string]struct{ file, want, note string } {
	return map[string]struct{ file, want, note string }{
		"empty":               {"", "", "no rows"},
		"header only":         {head, "", "no rows"},
		"no header":           {"acme,192.0.2.0/24,1.5M\nacme,192.0.3.0/24,1,ix", one + "|acme 192.0.3.0/24 1 ix", ""},
		"title, no header":    {"Traffic of March\n\nacme,192.0.2.0/24,1.5M", one, ""},
		"bom and cr":          {"\ufeffneighbor,prefix,rate\racme,192.0.2.0/24,1.5e6\r", one, ""},
		"utf-16":              {encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "neighbor\tprefix\trate\r\nacme\t192.0.2.0/24\t1500k\r\n"), one, ""},
		"utf-16 without mark": {encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), head+"acme,192.0.2.0/24,1500k"), one, ""},
		"windows-1252":        {encoded(charmap.Windows1252, "neighbor;prefix;rate\nZÜRICH NET;192.0.2.0/24;1\u00a0500"), "Zürich Net 192.0.2.0/24 1500", ""},
		"windows-1251":        {encoded(charmap.Windows1251, head+"Москва,192.0.2.0/24,1"), "Москва 192.0.2.0/24 1", ""},
		"shift jis":           {encoded(japanese.ShiftJIS, head+"東京ネット,192.0.2.0/24,1"), "東京ネット 192.0.2.0/24 1", ""},
		"decomposed":          {head + "Zu\u0308rich\u00a0Net,192.0.2.0/24,1", "Zürich Net 192.0.2.0/24 1", ""},
		"gzip":                {zipped(head + "acme,192.0.2.0/24,1.5M"), one, ""},
		"spreadsheet": {
			"sep=;\nTraffic, by neighbor and prefix;;;\n;;;\nNote; RATE (Mbit/s) ;Prefix;Neighbour\n\"a;\nb\";1,5; 192.0.2.0/24 ;AS64601;\n;;;\nSum;1,5;;\n",
			one, "t.csv:8: a row of totals",
		},
		"comments":         {"# it's \"x\n" + head + "// y\nacme,192.0.2.0/24,1.5M # peak, about\n", one, ""},
		"commented header": {"# prefix,neighbor,rate\n# neighbor,prefix,rate_mbps\nacme,192.0.2.0/24,1.5", one, ""},
		"aligned":          {"neighbor  prefix        rate\nacme      192.0.2.0/24  1.5M\n", one, ""},
		"markdown":         {"| Neighbor | Prefix | Mbps |\n|---|---|--:|\n| acme | 192.0.2.0/24 | 1.5 |", one, ""},
		"units row":        {head + ",,kbit/s\nacme,192.0.2.0/24,1500", one, ""},
		"unit column":      {"neighbor,prefix,rate,unit\nacme,192.0.2.0/24,1.5,Mbps", one, ""},
		"unit in title":    {"All rates in Mbps\n" + head + "acme,192.0.2.0/24,1.5", one, "read as Mbps"},
		"rate in title":    {"Our 100 Gbps backbone\n" + head + "acme,192.0.2.0/24,1500000", one, ""},
		"unit in words":    {"neighbor,prefix,Peak traffic in megabits per second\nacme,192.0.2.0/24,1.5", one, ""},
		"unit in camel":    {"neighbor,prefix,rateKbps\nacme,192.0.2.0/24,1500", one, ""},
		"bytes a second":   {"neighbor,prefix,rate (bytes/s)\nacme,192.0.2.0/24,187500", one, ""},
		"cell's unit wins": {"neighbor,prefix,rate [Gbps]\nacme,192.0.2.0/24,1.5 Mbps", one, ""},
		"thousands":        {head + `acme,192.0.2.0/24,"1,500,000"`, one, ""},
		"swiss":            {head + `acme,192.0.2.0/24,1'500'000`, one, ""},
		"settled as thousands": {
			head + "acme,192.0.3.0/24,\"1,500\"\nacme,192.0.2.0/24,1.5M", "acme 192.0.3.0/24 1500|" + one, "",
		},
		"settled as decimals": {
			"neighbor;prefix;Mbps\nacme;192.0.2.0/24;1,500\nacme;192.0.3.0/24;0,250", one + "|acme 192.0.3.0/24 250000", "",
		},
		"three decimals": {head + "acme,192.0.2.0/24,1.500M", one, ""},
		"repeats":        {head + "acme,192.0.2.0/24,1M\nACME,192.0.2.0/24,500k", one, "t.csv:3: repeated rows"},
		"host bits":      {head + "acme,192.0.2.9 255.255.255.0,1.5M", one, "host bits"},
		"bare address":   {head + "acme,2001:DB8:0::1,1", "acme 2001:db8::1/128 1", "one host"},
		"mapped":         {head + "acme,::ffff:192.0.2.0/120,1.5M", one, ""},
		"odd names": {
			head + "#1 ISP,::/0,1\n\"a, \"\"b\"\"; c\",::/0,2\ntwin,::/0,3\nTotal,::/0,4",
			`#1 ISP ::/0 1|a, "b"; c ::/0 2|twin ::/0 3|Total ::/0 4`, "",
		},
		"router":        {"source,prefix,rate\nAMS,192.0.2.0/24,1", "router ams 192.0.2.0/24 1", ""},
		"router column": {"neighbor,router,prefix,rate\n,fra,192.0.2.0/24,1\nacme,ams,192.0.2.0/24,1.5M", "router fra 192.0.2.0/24 1|" + one, ""},
		"json":          {`[{"neighbor":"acme","prefix":"192.0.2.0/24","rate_kbps":1.500},{"neighbor":64601,"prefix":"::/0","rate_kbps":"1M","ingress":"ix"}]`, "acme 192.0.2.0/24 1500|acme ::/0 1000000 ix", ""},
		"pmacct csv": {
			"--START (1)--\nPEER_SRC_AS,DST_IP,DST_MASK,SAMPLING_RATE,PACKETS,BYTES\n64601,192.0.2.0,24,1000,20,18750\n0,192.0.2.0,24,1000,9,6250\n--END--\n",
			one, "25% of the bytes",
		},
		"pmacct json": {
			`{"event_type": "purge_init", "writer_id": "x"}
			{"event_type": "purge", "peer_as_src": 64601, "net_dst": "192.0.2.0", "mask_dst": 24, "stamp_inserted": "2026-03-02 10:00:00", "packets": 1, "bytes": 30000000}
			{"event_type": "purge", "peer_as_src": 64601, "net_dst": "192.0.2.0", "mask_dst": 24, "stamp_inserted": "2026-03-02 10:01:40", "packets": 1, "bytes": 7500000}`,
			one, "",
		},
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for name, c := range readable() {
		t.Run(name, func(t *testing.T) {
			file, err := parse("t.csv", []byte(c.file), network())
			if err != nil {
				t.Fatal(err)
			}
			if got := listed(file.Flows); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
			if notes := strings.Join(file.Notes, "\n"); !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
				t.Errorf("got notes %q, want %q", notes, c.note)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	for file, want := range map[string]string{
		head + `acme,::/0,"1,500"`:                                     `t.csv:2: rate "1,500": is ambiguous`,
		"neighbor;prefix;Mbps\nacme;::/0;1.500":                        "is ambiguous",
		"acme;::/0;1,500\nacme;::/1;1,5\nacme;::/2;1.5":                `t.csv:1: rate "1,500": is ambiguous`,
		head + "acme,::/0,1,500,000":                                   "t.csv:2: the row has 5 cells",
		"neighbor,prefix,rate,\nacme,::/0,1,500":                       "go on after the comma",
		"neighbor,prefix,rate,note\nacme,::/0,1,500,":                  "go on after the comma",
		"neighbor prefix rate (Mbps)\nacme ::/0 1":                     "t.csv:1: this is neither",
		head + "acme,::/0,":                                            "rate is empty",
		head + "acme,::/0,-5":                                          "want a rate",
		head + "acme,::/0,NaN":                                         "want a rate",
		head + "acme,::/0,10⁹":                                         "want a rate",
		head + "acme,::/0,5 MB/s":                                      "want bits",
		head + "acme,::/0,2000T":                                       "at most 1000T",
		head + "acme,::/0,1000T\nacme,::/0,1":                          "exceeds 1000T",
		head + "acme,010.0.0.0/8,1":                                    "want a prefix",
		head + "acme,10.0.0.0/,1":                                      "want a prefix",
		head + "acne,::/0,1":                                           `the nearest is "acme"`,
		head + "#N/A,::/0,1":                                           "no neighbor has this name",
		head + "TWIN,::/0,1":                                           `may be "Twin" or "twin"`,
		head + "AS64607,::/0,1":                                        "want the exact name",
		head + "\xe9\xe9,::/0,1":                                       "not UTF-8",
		head + "\"acme,::/0,1\nacme,::/1,1":                            "t.csv:2: a quote is not closed",
		head + strings.Repeat("acne,::/0,1\n", 50):                     "t.csv:12: too many faults",
		head + strings.Repeat("x", 2<<20):                              "too long",
		"neighbor,prefix,rate (pps)\nacme,::/0,1":                      "want bits a second",
		"neighbor,prefix,rate (MB/s)\nacme,::/0,1":                     "want bits",
		"neighbor,prefix,rate (100 Mbps)\nacme,::/0,1":                 "no factor",
		"neighbor,prefix,in Mbps,out Mbps\nacme,::/0,1,2":              "could be the rate",
		"prefix,rate\n::/0,1":                                          `no column is headed "neighbor"`,
		"Kunde,Netz,Menge\nacme,::/0,1":                                "t.csv:1: this is neither",
		"acme,192.0.2/24,1\nacme,::/0,1":                               "t.csv:1: this is neither",
		"acme,::/0,1,fra-1":                                            "no session on this edge",
		"ams,::/0,1,ix":                                                "starts at router",
		"PK\x03\x04":                                                   "cut off or damaged",
		zipped(head + "acme,::/0,1")[:30]:                              "cut off",
		`[{"neighbor":"acme","prefix":"::/0","rate":1}`:                "cut off",
		"{\"neighbor\":\"acme\",\"prefix\":\"::/0\",\"rate\":1}\n{\"n": "t.csv:2: want a JSON object",
		"PEER_SRC_AS,DST_IP,DST_MASK,BYTES\n0,192.0.2.0,24,1":          "no row has",
	} {
		if got, err := parse("t.csv", []byte(file), network()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q: got %v, %v; want an error with %q", file, got, err, want)
		}
	}
}

func TestBytesNeedAnInterval(t *testing.T) {
	cfg := network()
	cfg.Traffic.Interval = 0
	_, err := parse("t.csv", []byte("PEER_SRC_AS,DST_IP,BYTES\n64601,192.0.2.1,1"), cfg)
	if err == nil || !strings.Contains(err.Error(), "traffic.interval") {
		t.Errorf("got %v", err)
	}
}

func TestCountersByInterface(t *testing.T) {
	cfg := network()
	cfg.Traffic.Collector.Exporters = []config.Exporter{{
		Router: "ams", Addresses: []netip.Addr{netip.MustParseAddr("10.255.0.1")},
		Interfaces: []config.Interface{{Index: 1, Edge: "ams-1"}, {Index: 2, Edge: "ix"}, {Index: 3, Internal: true}},
	}}
	file, err := parse("t.csv", []byte(`PEER_SRC_AS,PEER_SRC_IP,IN_IFACE,DST_IP,DST_MASK,BYTES
0,10.255.0.1,1,192.0.2.0,24,100
64602,10.255.0.1,2,192.0.2.0,24,200
0,10.255.0.1,3,192.0.2.0,24,300
64601,10.255.0.1,9,192.0.2.0,24,400`), cfg)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := listed(file.Flows), "acme 192.0.2.0/24 8 ams-1|Zürich Net 192.0.2.0/24 16 ix|router ams 192.0.2.0/24 24"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// Whatever a locale does to numbers, a file is read right or refused as ambiguous.
func TestNoSilentMisreading(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		style := rapid.SampledFrom([][3]string{
			{",", ".", ""}, {",", ".", ","}, {";", ",", ""}, {";", ",", "."}, {"\t", ",", "\u202f"}, {"\t", ".", ","}, {";", ".", "'"},
		}).Draw(t, "separator, mark and grouping")
		kbps := rapid.SliceOfN(rapid.Int64Range(0, 5e9), 1, 5).Draw(t, "kbit/s")
		file := strings.Join([]string{"neighbor", "prefix", "Mbps\n"}, style[0])
		for i, n := range kbps {
			cell := fmt.Sprint(n / 1000)
			for at := len(cell) - 3; at > 0; at -= 3 {
				cell = cell[:at] + style[2] + cell[at:]
			}
			if n%1000 != 0 {
				cell += style[1] + strings.TrimRight(fmt.Sprintf("%03d", n%1000), "0")
			}
			file += fmt.Sprintf("acme%s10.%d.0.0/16%[1]s\"%[3]s\"\n", style[0], i, cell)
		}
		got, err := parse("t.csv", []byte(file), network())
		if err != nil && !strings.Contains(err.Error(), "is ambiguous") {
			t.Fatalf("%s: %v", file, err)
		}
		if err == nil && !slices.EqualFunc(got.Flows, kbps, func(f Flow, n int64) bool { return f.Rate == 1000*n }) {
			t.Fatalf("%s: got %s", file, listed(got.Flows))
		}
	})
}

func FuzzRead(f *testing.F) {
	for _, c := range readable() {
		f.Add([]byte(c.file))
	}
	for _, c := range slices.Concat(columnCases, seriesCases, exportCases(f)) {
		f.Add([]byte(c.file))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		cfg := network()
		cfg.Traffic.Statistic = []string{"mean", "peak", "p95"}[len(data)%3]
		file, err := parse("t.csv", data, cfg)
		if err != nil {
			return
		}
		var total int64
		for _, flow := range file.Flows {
			if total += flow.Rate; flow.Rate < 0 || total > maxTotal || !flow.Prefix.IsValid() || flow.Prefix != flow.Prefix.Masked() || (flow.Neighbor == "") == (flow.Router == "") {
				t.Fatalf("got %+v", flow)
			}
		}
	})
}

func BenchmarkMillionRows(b *testing.B) {
	cfg, data := &config.Config{}, []byte(head)
	for i := range 60 {
		cfg.Neighbors = append(cfg.Neighbors, config.Neighbor{Name: fmt.Sprint("n", i)})
	}
	for i := range 1_000_000 {
		k := i / 5
		data = fmt.Appendf(data, "n%d,%d.%d.%d.0/24,%d\n", i*7%60, 16+k>>16, k>>8&255, k&255, 1000+i*37)
	}
	for b.Loop() {
		if file, err := parse("t.csv", data, cfg); err != nil || len(file.Flows) != 1_000_000 {
			b.Fatal(err)
		}
	}
}
