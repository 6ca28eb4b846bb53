package linkstate

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func wantError(t *testing.T, text, want string) {
	t.Helper()
	if _, err := Read([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%.60q: got %v, want %q", text, err, want)
	}
}

func TestRefusals(t *testing.T) {
	ospf, bird, isis := sample(t, "frr-ospf-router.json"), sample(t, "bird-ospf.txt"), sample(t, "frr-isis.txt")
	for text, want := range map[string]string{
		" \n":                                 "the output is empty",
		"{}\n":                                "no router LSAs",
		"r1# show\n% OSPF is not running\n":   `line 2: the router says "% OSPF is not running"`,
		"BIRD 2.0.12 ready.\no: is not up\n":  "line 2: the router says",
		"\na,b,cost\n":                        `line 2: "a,b,cost" is of no known format`,
		`{"areas":[{"area":{"name":"x"}}]}`:   "the text of `show isis database detail`",
		`{"routerId":"1.1.1.1","areas":{}}`:   "this summary has no links",
		`{"x":` + strings.Repeat("[", 1000):   "line 1",
		ospf[:len(ospf)/2]:                    "line 1: ",
		ospf[:len(ospf)-3]:                    "cut off",
		ospf + ospf:                           "want one LSA of each router",
		bird + bird[20:]:                      "want one block for router",
		isis[:strings.LastIndex(isis, "\nr")]: "cut off",
		strings.Repeat("\xff", 16) + "\x00":   "message 1, at byte 0: the file is cut off",

		replaced(t, ospf, `"tos0Metric": 10`, `"tos0Metric": -1`):           "line 1: -1 }: want a number from 0 to 65535",
		replaced(t, ospf, `"tos0Metric": 10`, `"metric": 10`):               "and tos0Metric",
		replaced(t, bird, "metric 40", "metric 4O"):                         `line 8: "router 10.255.0.2 metric 4O": want a metric`,
		bird[:strings.Index(bird, "metric 40")+8]:                           "line 8: the output is cut off",
		replaced(t, isis, "0002.00 (Metric: 10)", "0002.00 (Metr\nic: 10)"): "want a metric",
		regexp.MustCompile(`(?m)^ +[A-Z\[].*\n`).ReplaceAllString(isis, ""): "as `show isis database detail` prints",
	} {
		wantError(t, text, want)
	}
	for _, other := range []string{"a,b,cost\nams,fra,1\n", `{"routes": []}`, "<graphml>", ""} {
		if Detect([]byte(other)) {
			t.Errorf("%q is taken for a database", other)
		}
	}
}

func texts(t *testing.T) map[string]string {
	return map[string]string{
		"FRR's OSPF": sample(t, "frr-ospf-router.json", "frr-ospf-network.json", "frr-ospf-te.json"), "FRR's IS-IS": sample(t, "frr-isis.txt"),
		"BIRD": sample(t, "bird-ospf-all.txt"), "IOS XR": vendor(t, iosxrFile), "Junos": vendor(t, junosFile),
	}
}

// paged puts a pager's residue before every seventh line.
func paged(residue string) func(string) string {
	return func(text string) string {
		all := strings.SplitAfter(text, "\n")
		for i := 6; i < len(all); i += 7 {
			all[i] = residue + all[i]
		}
		return strings.Join(all, "")
	}
}

func TestCopiesFromATerminal(t *testing.T) {
	erase := strings.Repeat("\b", 3)
	for how, change := range map[string]func(string) string{
		"CRLF":      func(s string) string { return "\ufeff" + strings.ReplaceAll(s, "\n", "\r\n") },
		"prompts":   func(s string) string { return "{master}\nme@r1> show it\n" + s + "\n{master}\nme@r1> " },
		"no indent": func(s string) string { return regexp.MustCompile(`(?m)^\s+`).ReplaceAllString(s, "") },
		"Cisco":     paged(" --More-- " + erase + "   " + erase),
		"Junos":     paged("---(more 45%)---\r          \r"),
		"less":      paged("\x1b[7m--More--\x1b[27m\x1b[K"),
		"later": func(s string) string {
			return strings.NewReplacer(`"lsaAge": 5`, `"lsaAge": 1`, "0x0000000", "0x0000001", "0x8000", "0x8001").Replace(s)
		},
		"UTF-16": func(s string) string {
			wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(s) // it is ASCII
			return wide
		},
	} {
		for format, text := range texts(t) {
			if got, err := Read([]byte(change(text))); err != nil || !reflect.DeepEqual(got, mustRead(t, text)) {
				t.Errorf("%s, %s: reads otherwise: %v", format, how, err)
			}
		}
	}
}

func directions(db *Database) (list []string) {
	for _, l := range db.Links {
		list = append(list, fmt.Sprint(db.Routers[l.From].ID, " to ", db.Routers[l.To].ID, " at ", l.Cost))
	}
	return list
}

// A text that is cut anywhere may lose whole records, but never gives a cost that the whole does not have.
func TestCutOff(t *testing.T) {
	for format, text := range texts(t) {
		whole := directions(mustRead(t, text))
		for end := 0; end < len(text); end += 1 + len(text)/300 {
			db, err := Read([]byte(text[:end]))
			if err != nil {
				continue
			}
			for _, link := range directions(db) {
				if !slices.Contains(whole, link) {
					t.Errorf("%s, cut at %d, gives %s", format, end, link)
				}
			}
		}
	}
}

func loopback(i int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 255, byte((i + 1) >> 8), byte(i + 1)})
}

func numbered(i int, l synth.IGPLink) synth.IGPLink {
	l.AAddress = addressFrom(0xAC100001 + 4*uint32(i))
	l.BAddress = l.AAddress.Next()
	return l
}

func announcements(n synth.IGP) (stream []byte) {
	for _, route := range n.BGPLS() {
		stream = append(stream, route.Announce...)
	}
	return stream
}

var writers = map[string]func(synth.IGP) []byte{"FRR": synth.IGP.FRROSPF, "BIRD": synth.IGP.BIRDOSPF, "BGP-LS": announcements}

func TestAnyNetworkInAnyOrder(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		var n synth.IGP
		want := map[string]int{}
		for i := range rapid.IntRange(2, 6).Draw(t, "routers") {
			n.Routers = append(n.Routers, synth.IGPRouter{Loopback: loopback(i)})
		}
		for i := range rapid.IntRange(0, 14).Draw(t, "links") {
			ends, cost := rapid.Permutation(n.Routers).Draw(t, "ends"), rapid.Int64Range(1, 4)
			l := numbered(i, synth.IGPLink{
				A: ends[0].Loopback, B: ends[1].Loopback, Cost: cost.Draw(t, "cost"), ReverseCost: cost.Draw(t, "back"), OneWay: rapid.IntRange(0, 5).Draw(t, "one way") == 0,
			})
			l.OneWay = l.OneWay && l.A.Less(l.B) // to OSPF, opposite halves of two links are one
			if n.Links = append(n.Links, l); !l.OneWay {
				want[fmt.Sprint(l.A, l.B, l.Cost, l.ReverseCost)]++
				want[fmt.Sprint(l.B, l.A, l.ReverseCost, l.Cost)]++
			}
		}
		shuffled := synth.IGP{Routers: rapid.Permutation(n.Routers).Draw(t, "order"), Links: rapid.Permutation(n.Links).Draw(t, "order")}
		for _, format := range slices.Sorted(maps.Keys(writers)) {
			db, got := mustRead(t, string(writers[format](n))), map[string]int{}
			for _, l := range db.Links {
				got[fmt.Sprint(db.Routers[l.From].RouterIDs[0], db.Routers[l.To].RouterIDs[0], l.Cost, db.Links[l.Reverse].Cost)]++
			}
			if !maps.Equal(got, want) {
				t.Fatalf("%s gives %v, want %v", format, got, want)
			}
			again := mustRead(t, string(writers[format](shuffled)))
			if again.Own = db.Own; !reflect.DeepEqual(db, again) { // the first router prints it
				t.Fatalf("%s depends on the order:\n%+v\n%+v", format, db, again)
			}
		}
	})
}

func TestHugeLAN(t *testing.T) {
	lan := func(size int) string {
		var routers, attached strings.Builder
		for i := range size {
			fmt.Fprintf(&routers, "router %s\ndistance 1\nnetwork 10.0.0.0/8 metric 1\n", loopback(i))
			fmt.Fprintf(&attached, "router %s\n", loopback(i))
		}
		return "area 0.0.0.0\n" + routers.String() + "network 10.0.0.0/8\ndr 10.255.0.1\ndistance 1\n" + attached.String()
	}
	if db := mustRead(t, lan(100)); len(db.Links) != 9900 {
		t.Errorf("%d links", len(db.Links))
	}
	wantError(t, lan(5000), "the largest has 5000 routers")
}

func FuzzRead(f *testing.F) {
	for _, name := range []string{"frr-ospf-router.json", "frr-ospf-te.json", "frr-isis-plain.txt", "frr-isis.txt", "bird-ospf-all.txt"} {
		f.Add([]byte(sample(f, name)))
	}
	f.Add([]byte(iosxrVerbose))
	f.Add([]byte(junosDetail))
	f.Add(announcements(triangle()))
	f.Fuzz(func(t *testing.T, data []byte) {
		Detect(data)
		db, err := Read(data)
		if err != nil {
			return
		}
		checkSound(t, db)
		if again, _ := Read(data); !reflect.DeepEqual(db, again) { // nil, with an error
			t.Errorf("two readings differ:\n%+v\n%+v", db, again)
		}
	})
}

// large has 5,000 routers and 15,000 two-way links.
func large() (n synth.IGP) {
	const size = 5000
	for i := range size {
		n.Routers = append(n.Routers, synth.IGPRouter{Loopback: loopback(i), Name: fmt.Sprint("r", i), NodeSID: 16000 + uint32(i)})
		for _, step := range []int{1, 17, 289} {
			n.Links = append(n.Links, numbered(len(n.Links), synth.IGPLink{A: loopback(i), B: loopback((i + step) % size), Cost: int64(step), Bandwidth: 100e9, ASID: 24000, BSID: 24001}))
		}
	}
	return n
}

func BenchmarkRead(b *testing.B) {
	inputs, n := map[string][]byte{}, large()
	for format, write := range writers {
		inputs[format] = write(n)
	}
	var indented bytes.Buffer
	if err := json.Indent(&indented, inputs["FRR"], "", "  "); err != nil {
		b.Fatal(err)
	}
	inputs["FRR indented"] = indented.Bytes()
	for _, format := range slices.Sorted(maps.Keys(inputs)) {
		b.Run(format, func(b *testing.B) {
			b.ReportAllocs()
			b.SetBytes(int64(len(inputs[format])))
			for b.Loop() {
				if db, err := Read(inputs[format]); err != nil || len(db.Links) != 30000 {
					b.Fatal(err)
				}
			}
		})
	}
}
