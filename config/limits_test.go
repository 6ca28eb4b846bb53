package config

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func wantError(t *testing.T, name, content, want string) {
	t.Helper()
	if _, err := parse(name, []byte(content)); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s, %.200q: got %.500v, want %q", name, content, err, want)
	}
}

// aliasTower has levels that each hold the one below nine times.
func aliasTower(prefix, item string, levels int) string {
	text := prefix + "0: &t0 [leaf]\n"
	for level := 1; level <= levels; level++ {
		var items []string
		for i := range 9 {
			items = append(items, fmt.Sprintf("%s%d: *t%d", item, i, level-1))
		}
		text += fmt.Sprintf("%s%d: &t%[2]d {%s}\n", prefix, level, strings.Join(items, ", "))
	}
	return text
}

func TestLimitsAreNamed(t *testing.T) {
	nested := func(n int) string { return strings.Repeat("[", n) + strings.Repeat("]", n) }
	const deep = "is nested too deep: want at most 32 levels"
	for _, c := range []struct{ name, content, want string }{
		{"a.yaml", aliasTower("t", "k", 12), "want them to add at most 1000000 values"},
		{"a.yaml", aliasTower("t", strings.Repeat("k", 900), 5), "aliases such as *t4 grow too large"},
		{"a.yaml", aliasTower("x-", "k", 12) + "routers: *t12", "line 14: aliases such as *t12"},
		{"a.yaml", "x-a: &a " + strings.Repeat("a", 1<<20) + "\nlsp: {on_change: [" + strings.Repeat("*a, ", 40) + "]}", "32 MiB"},
		{"a.yaml", "asn: 1\nrouters: &r [*r]", "line 2: the alias *r holds itself"},
		{"a.yaml", "bgp: &b {<<: *b}", "holds itself"},
		{"a.yaml", "asn: 1\nrouters: " + nested(40), "line 2: the value " + deep},
		{"a.json", "{\n\"routers\": " + nested(40) + "}", "line 2: the value " + deep},
		{"a.toml", "asn = 1\nrouters = " + nested(40), "line 2: the value " + deep},
		{"a.toml", strings.Repeat("a.", 40) + "a = 1", deep},
		{"a.yaml", "routers: " + nested(1e5), deep},
		{"a.json", `{"routers": ` + nested(1e5) + "}", deep},
		{"a.toml", "routers = " + nested(1e5), deep},
		{"a.yaml", "routers: [" + strings.Repeat("a,", maxValues+1) + "]", "want at most 3000000 values"},
	} {
		wantError(t, c.name, c.content, c.want)
	}
}

func TestExtensionKeysHoldAnchors(t *testing.T) {
	cfg, err := parse("a.yaml", []byte(aliasTower("x-", "k", 12)+`X-Port: &port {router: A, ingress_capacity: 4x10GE, egress_capacity: 400GbE}
asn: 1
routers: [{name: A}]
edges: [{name: e, <<: *port}]`))
	if err != nil || cfg.Edges[0].IngressCapacity != 40e9 || cfg.Edges[0].EgressCapacity != 400e9 {
		t.Errorf("got %+v, %v", cfg, err)
	}
	for name, content := range map[string]string{
		"a.json": `{"x-by": {"tool": [1]}, "asn": 1, "routers": [{"name": "A"}]}`,
		"a.conf": "x-by = 'tool'\nasn = 1\nrouters = [{name = 'A'}]\n[x-more]\nmode = ''",
	} {
		if _, err := parse(name, []byte(content)); err != nil {
			t.Error(err)
		}
	}
	wantError(t, "a.yaml", leastFile+"bgp: {x-note: 1}", "bgp.x-note is an unknown key")
}

func TestEmptyValues(t *testing.T) {
	for _, empty := range []string{"", "~", "null", `""`, "{}", "*none"} {
		wantError(t, "a.yaml", "x-none: &none\nmode: "+empty+"\n"+leastFile, "a.yaml:2: mode is empty")
		wantError(t, "a.yaml", "x-none: &none\noptimizer:\n  max_utilization: "+empty+"\n"+leastFile, "a.yaml:3: optimizer.max_utilization is empty")
	}
	for _, template := range []string{"{{ mode }}", `"{{ mode }}"`, "${MODE}", "<no value>", "None", `" "`, "[]"} {
		wantError(t, "a.yaml", "mode: "+template+"\n"+leastFile, "a.yaml:1: mode")
	}
	wantError(t, "a.yaml", leastFile+"steering: {{ limits }}", "steering is a template's {{ }}")
	wantError(t, "a.yaml", leastFile+"steering.leave_alone:", "or [] for none")
	wantError(t, "a.json", `{"routers": [{"name": "A", "drain": null}]}`, "routers[0] (A): drain is empty")
	wantError(t, "a.toml", "[standby]\nprimary = ''", "a.toml:2: standby.primary is empty")

	cfg, err := parse("a.yaml", []byte(leastFile+"log:\nhttp: ~\nstandby: {}\nsteering: {leave_alone: [], settle: ''}\noptimizer:\noptimizer.max_utilization: 0.5"))
	if err != nil {
		t.Fatal(err)
	}
	if want := defaults(); cfg.Log != want.Log || cfg.HTTP != want.HTTP || cfg.Steering.Settle != want.Steering.Settle || cfg.Optimizer.MaxUtilization != 0.5 {
		t.Errorf("got %+v", cfg)
	}
	if w := cfg.Warnings(); len(w) != 1 || !strings.HasPrefix(w[0], "a.yaml:10: optimizer is empty, so its default holds") {
		t.Errorf("got warnings %q", w)
	}
}

func TestEveryKeyThatMayNotBeEmptyExists(t *testing.T) {
	for _, key := range slices.Concat(neverEmpty, seldomEmpty) {
		var setting any = ""
		for _, part := range slices.Backward(strings.Split(key, ".")) {
			name, isList := strings.CutSuffix(part, "[]")
			if isList {
				setting = []any{setting}
			}
			setting = map[string]any{name: setting}
		}
		f := &faults{source: source{given: map[place]string{}}}
		decode(f, "", setting, reflect.ValueOf(defaults()).Elem(), "")
		if said := f.report(slices.Concat(f.list, f.doubts), 2, ""); len(said) != 1 || !strings.Contains(said[0], "is empty") {
			t.Errorf("%s: got %q", key, said)
		}
	}
}

func TestASNumbers(t *testing.T) {
	files := map[string]string{
		"a.yaml": "asn: %s\nrouters: [{name: A}]", "a.json": `{"asn": %s, "routers": [{"name": "A"}]}`, "a.toml": "asn = %s\nrouters = [{name = 'A'}]",
	}
	for name, file := range files {
		for text, want := range map[string]uint32{
			"3.20": 196628, "3.2": 196610, `"3.200"`: 196808, `"2.0"`: 131072, `"AS64510"`: 64510, `"as 3.20"`: 196628,
			"65000.100": 4259840100, `"AS64.500"`: 4194804, "4294967295": 4294967295,
		} {
			if cfg, err := parse(name, fmt.Appendf(nil, file, text)); err != nil || cfg.ASN != want {
				t.Errorf("%s, %s: got %v, want %d", name, text, err, want)
			}
		}
		for _, text := range []string{"1.65536", "65536.1", "1.05", "64.500", `"64500.0"`, `"AS"`, `"1.2.3"`, "4294967296", "-1", `"AS0"`, `"0.23456"`} {
			wantError(t, name, fmt.Sprintf(file, text), ": asn ")
		}
	}
	if cfg, err := parse("a.json", fmt.Appendf(nil, files["a.json"], "64500.0")); err != nil || cfg.ASN != 64500 {
		t.Errorf("a whole number of JSON: %v", err)
	}
	cfg, err := parse("a.toml", []byte("asn = 1\nrouters = [{name = 'A'}]\n[[neighbors]]\nname = 'm'\nasn = 1.1\n[[neighbors]]\nname = 'n'\nasn = 1.10"))
	if err != nil || cfg.Neighbors[0].ASN != 65537 || cfg.Neighbors[1].ASN != 65546 {
		t.Errorf("got %+v, %v", cfg, err)
	}
}

func TestListsOfASNumbers(t *testing.T) {
	cfg, err := parse("a.yaml", []byte(leastFile+"bgp: {transit_asns: [AS174, 1.10, 3356]}"))
	if err != nil || !slices.Equal(cfg.BGP.TransitASNs, []uint32{174, 65546, 3356}) {
		t.Errorf("got %+v, %v", cfg, err)
	}
	wantError(t, "a.yaml", leastFile+"bgp: {transit_asns: [AS0]}", "want an AS number from 1")
}

func TestSmallCapacitiesGetAWarning(t *testing.T) {
	for capacity, want := range map[string]string{
		"400": "400bit/s", "40000": "40kbit/s", "100k": "100kbit/s", "1000000": "1Mbit/s", "10000000": "10Mbit/s",
		"0": "", "2M": "", "1000000000": "",
	} {
		file := strings.NewReplacer(" capacity: 1G", " capacity: "+capacity, "egress_capacity: 1G", "egress_capacity: 100G").Replace(leastFile)
		cfg, err := parse("a.yaml", []byte(file))
		if err != nil {
			t.Fatal(err)
		}
		got := strings.Join(cfg.Warnings(), "\n")
		if (got == "") != (want == "") || want != "" && !strings.HasPrefix(got, fmt.Sprintf("a.yaml:3: links[0]: capacity %q: is only %s,", capacity, want)) {
			t.Errorf("%s: got %q", capacity, got)
		}
	}
}

// renamedRouters has two faults in each link.
func renamedRouters(routers int) []byte {
	data := []byte("asn: 64500\nrouters:\n")
	for i := range routers {
		data = fmt.Appendf(data, "  - name: core%d.example.org\n", i)
	}
	data = append(data, "links:\n"...)
	for i := range 2 * routers {
		data = fmt.Appendf(data, "  - {a: core%d, b: core%d, cost: 5, capacity: 10G}\n", i/2, (i/2+1+i%2)%routers)
	}
	return data
}

func TestOnlyTheFirstFaultsAreListed(t *testing.T) {
	_, err := parse("a.yaml", renamedRouters(1000))
	lines := strings.Split(fmt.Sprint(err), "\n")
	if len(lines) != 101 || lines[100] != "a.yaml: these are the first 100 of 4000 faults" ||
		lines[0] != `a.yaml:1004: links[0]: a "core0": no router has this name; the nearest is "core0.example.org"` {
		t.Errorf("got %d lines, from %q to %q", len(lines), lines[0], lines[len(lines)-1])
	}
}

func BenchmarkFaultsOf5000Routers(b *testing.B) {
	data := renamedRouters(5000)
	for b.Loop() {
		if _, err := parse("a.yaml", data); err == nil {
			b.Fatal("accepted")
		}
	}
}
