package topology

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func parseMap(name string, data []byte, capacity int64) (*Map, error) {
	file, err := input.FromBytes(name, data)
	if err != nil {
		return nil, err
	}
	return Read(file, Options{Capacity: capacity})
}

// load returns the configuration that a draft writes.
func load(dir string, d Draft) (*config.Config, error) {
	d.ASN, d.EdgeCapacity = 64500, 1e10
	content, _, err := d.YAML()
	if err != nil {
		return nil, err
	}
	path := filepath.Join(dir, "mppfd.yaml")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		return nil, err
	}
	return config.Load(path)
}

func TestRealMapsLoad(t *testing.T) {
	for name, want := range map[string]string{
		"Abilene.graphml":        "11 14 New York-Chicago 1146 9953280000\n",
		"Geant2012.graphml":      "40 61 NL-BE 173 10000000000\n",
		"rf1755_real_hard.graph": "87 161 ",
		"rf3257_real_hard.graph": "161 328 ",
		"rf3967_real_hard.graph": "79 147 ",
		"rf6461_real_hard.graph": "138 372 ",
		"rf1239_real_hard.graph": "315 972 San+Jose,+CA4062-Anaheim,+CA4101 250 10000000000\n",
	} {
		data, err := os.ReadFile(testenv.Data(t, "data", "topologies", name))
		if err != nil {
			t.Fatal(err)
		}
		m, err := parseMap(name, data, 1e10)
		if err != nil {
			t.Fatal(err)
		}
		cfg, err := load(t.TempDir(), Draft{Map: *m})
		if err != nil {
			t.Fatal(err)
		}
		if l := cfg.Links[0]; !strings.HasPrefix(fmt.Sprintln(len(cfg.Routers), len(cfg.Links), l.Name, l.Cost, l.Capacity), want) {
			t.Errorf("%s: got %d routers, %d links, the first %+v; want %s", name, len(cfg.Routers), len(cfg.Links), l, want)
		}
	}
}

func TestPeersOfADumpLoad(t *testing.T) {
	file, err := input.Open(testenv.Data(t, "data", "mrt", "rib6.20151101.0600.bz2"), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	peers, _, err := ReadPeers(file, false)
	if err != nil {
		t.Fatal(err)
	}
	if cfg, err := load(t.TempDir(), Draft{Peers: peers}); err != nil || len(cfg.Edges) != 27 {
		t.Fatalf("got %+v, %v; want 27 edges", cfg, err)
	}
}

func smallMaps() map[string]string {
	const graph = `<graphml><key id="w" for="edge" attr.name="weight"><default>7</default></key><key id="l" for="node" attr.name="label"/>
		<graph edgedefault="directed"><node id="1"><data key="l">x</data></node><node id="2"><data key="l">x</data></node>`
	return map[string]string{
		"From;To;Metric;Speed (Gbit/s)\nams;fra;10;2,5\nFRA;ams;20;10\nams;fra;;\nams;ams;1;1": "[ams fra] 0-1:20:2500000000 0-1:20:99000",
		"ams,fra,10,100G":                                                                      "[ams fra] 0-1:10:100000000000",
		"a,b,cost,capacity\nams,fra,10,100":                                                    "m:2: capacity \"100\": is too slow",
		"a,b,cost\nams,fra,0":                                                                  "want a cost from 1",
		"a,b,cost,speed\nams,fra,50,400000":                                                    `in column "speed": is too slow`,
		"a,b,speed,unit\nams,fra,400000,Mbps":                                                  "[ams fra] 0-1:1:400000000000",
		"a,b,cost,metric,capacity\nams,fra,900,50,2x100G":                                      "[ams fra] 0-1:50:200000000000",
		"a,b,Cost (EUR/month),Traffic (Gbps)\nams,fra,900,3":                                   "[ams fra] 0-1:1:99000",
		"a,b,TE metric,IGP metric,speed,capacity\nams,fra,7,50,100GE,40G":                      "[ams fra] 0-1:50:40000000000",
		"a,b,ospf_cost,isis_metric\nams,fra,1,2":                                               `each of "ospf_cost", "isis_metric" could be the cost`,
		"a,b,cost,weight\nams,fra,1,2":                                                         `each of "cost", "weight" could be the cost`,
		"a,b,speed,bandwidth\nams,fra,100G,10G":                                                `each of "speed", "bandwidth" could be the capacity`,
		"a,b,cost\n":                                                                           "no routers",
		"NODES 2\nh\nx 0 0\ny 0 0\nEDGES 2\nh\nl 0 1 5 100 1\n":                                "cut off",
		"NODES 1\nh\nx 0 0\nEDGES 1\nh\nl 0 1 5 100 1\n":                                       "m:6:",
		graph + `<edge source="1" target="2"/><edge source="2" target="1"/></graph></graphml>`: "[x x-2] 0-1:7:99000",
		graph + `<edge source="1" target="3"/></graph></graphml>`:                              "want the ids",
		graph: "want GraphML",
	}
}

func TestSmallMaps(t *testing.T) {
	for content, want := range smallMaps() {
		m, err := parseMap("m", []byte(content), 99000)
		if err != nil {
			if !strings.Contains(err.Error(), want) {
				t.Errorf("%q: got %v, want %s", content, err, want)
			}
			continue
		}
		got := fmt.Sprint(m.Routers)
		for _, l := range m.Links {
			got += fmt.Sprintf(" %d-%d:%d:%d", l.A, l.B, l.Cost, l.Capacity)
		}
		if got != want {
			t.Errorf("%q: got %s, want %s", content, got, want)
		}
	}
}

func TestLookalikeNamesAreNoted(t *testing.T) {
	m, err := parseMap("m", []byte("a,b\nams,fra\nams.,fra\n"), 99000)
	if err != nil || !strings.Contains(fmt.Sprint(m.Notes), `"ams" and "ams." were taken as two routers`) {
		t.Errorf("got %+v, %v", m, err)
	}
}

func TestDoubtfulColumnsAreNoted(t *testing.T) {
	m, err := parseMap("m", []byte("a,b,cost,metric,bandwidth,members\nams,fra,900,5,10000000,4\n"), 99000)
	for _, want := range []string{`"cost" is not used`, `"members" is not used`, `in the heading "bandwidth"`} {
		if err != nil || !strings.Contains(fmt.Sprint(m.Notes), want) {
			t.Errorf("got %+v, %v; want %s", m, err, want)
		}
	}
}

func TestAnyNameSurvives(t *testing.T) {
	dir := t.TempDir()
	testenv.Property(t, func(t *rapid.T) {
		name := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{"null", "~", "<<", "010", "a: b", "#x", "[", "1e3"}))
		m := Map{Routers: rapid.SliceOfN(name, 2, 4).Draw(t, "routers"), Links: []Link{{A: 0, B: 1, Cost: 1, Capacity: 1}}}
		if err := m.tidyNames(); err != nil {
			t.Fatal(err)
		}
		cfg, err := load(dir, Draft{Map: m})
		if err != nil {
			t.Fatal(err)
		}
		for i, r := range cfg.Routers {
			if r.Name != m.Routers[i] {
				t.Fatalf("got %q, want %q", r.Name, m.Routers[i])
			}
		}
	})
}

func FuzzWhatImportsLoads(f *testing.F) {
	for content := range smallMaps() {
		f.Add([]byte(content))
	}
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, err := parseMap("m", data, 1e9); err == nil {
			if _, err := load(dir, Draft{Map: *m}); err != nil {
				t.Fatal(err)
			}
		}
	})
}
