package paper

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/optimizer"
)

// tiny has the shape of sectionV at a small part of its cost.
func tiny() study {
	s := setting{"tiny", 20, 10, 4, 5}
	return study{
		small: capacitySweep(s, 1000, 30, 60), smallTightLinks: capacitySweep(s, 1, 1000), large: capacitySweep(s, 1000, 1000),
		smallMED: medSweep(s, 1000, 1000), largeMED: medSweep(s, 1000, 1000),
	}
}

// output runs the tiny study, and returns its files by name, with its summary and progress.
func output(t *testing.T, seed uint64) map[string]string {
	t.Helper()
	var summary, progress strings.Builder
	dir := filepath.Join(t.TempDir(), "new", "figures")
	if err := tiny().run(t.Context(), Options{Runs: 2, Seed: seed, Directory: dir, Summary: &summary, Progress: &progress}); err != nil {
		t.Fatal(err)
	}
	got := map[string]string{"summary": summary.String(), "progress": progress.String()}
	entries, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range entries {
		text, err := os.ReadFile(filepath.Join(dir, e.Name()))
		if err != nil {
			t.Fatal(err)
		}
		got[e.Name()] = string(text)
	}
	return got
}

func TestOutput(t *testing.T) {
	got := output(t, 1)
	want := strings.Fields("fig4.csv fig4.svg fig5.csv fig5.svg fig6.csv fig6.svg fig7.csv fig7.svg med.csv med.svg progress summary")
	if names := slices.Sorted(maps.Keys(got)); !slices.Equal(names, want) {
		t.Fatalf("got %v, want %v", names, want)
	}
	for name, text := range got {
		if strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
			t.Errorf("%s has something that is not a number:\n%s", name, text)
		}
		if strings.HasSuffix(name, ".svg") {
			if err := xml.Unmarshal([]byte(text), new(struct{})); err != nil || !strings.Contains(text, ">refined<") {
				t.Errorf("%s: want XML with a legend; error %v", name, err)
			}
		}
	}
	if !strings.HasSuffix(got["progress"], "planning: 100% (28/28)\n") {
		t.Errorf("progress does not reach the end:\n%s", got["progress"])
	}

	// With room to spare, MPPF is ICS; nothing with one exit a prefix beats that.
	rows, err := csv.NewReader(strings.NewReader(got["fig7.csv"])).ReadAll()
	if err != nil || len(rows) != 6 {
		t.Fatalf("fig7.csv: %d rows, error %v", len(rows), err)
	}
	for _, row := range rows[1:] {
		cell := func(column string) string { return row[slices.Index(rows[0], column)] }
		cost, _ := strconv.ParseFloat(cell("cost"), 64)
		ideal := cell("algorithm") != "btf" && cell("algorithm") != "mppf-ni"
		if cell("sent_percent") != "100.000" || cell("runs_all_sent") != "2" || cost < 1 || ideal && cost != 1 {
			t.Errorf("fig7.csv has %v", row)
		}
	}

	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	if !maps.Equal(got, output(t, 1)) {
		t.Error("the same seed gives other files on one core")
	}
	if got["fig4.csv"] == output(t, 2)["fig4.csv"] {
		t.Error("another seed gives the same numbers")
	}
}

func TestNetworksFollowSectionV(t *testing.T) {
	for _, s := range []setting{sectionV().small.setting, sectionV().large.setting} {
		for run := range 10 {
			p := s.problem(1, run, point{extBW: 7, intBW: 9, ignoring: 3})
			within := func(what string, v, least, most int) {
				t.Helper()
				if v < least || v > most {
					t.Fatalf("%s, run %d: %s is %d, want %d to %d", s, run, what, v, least, most)
				}
			}
			within("the number of links", len(p.Links), 197, 197)
			for _, l := range p.Links {
				within("a link's cost", int(l.Cost), 1, 10)
				within("a link's capacity", int(l.Capacity), 9*unit, 9*unit)
			}
			degree := map[int]int{}
			for _, e := range p.Edges {
				degree[e.Router]++
				within("a border router's degree", degree[e.Router], 1, 3)
			}
			within("X", len(degree), s.borders, s.borders)
			for _, n := range p.Neighbors {
				within("the size of In(h)", len(n.Edges4), 2, 3)
			}
			for _, prefix := range p.Prefixes {
				within("the size of Out(k)", len(prefix.Exits), 2, 5)
				for h, n := range p.Neighbors {
					announces := slices.ContainsFunc(prefix.Exits, func(x optimizer.Exit) bool { return slices.Contains(n.Edges4, x.Edge) })
					i := slices.IndexFunc(prefix.Flows, func(f optimizer.Flow) bool { return f.Neighbor == h })
					if announces == (i >= 0) || i >= 0 && prefix.Flows[i].IgnoresMED != (h < 3) {
						t.Fatalf("%s, run %d: neighbor %d on %v does not fit %+v", s, run, h, n.Edges4, prefix)
					}
				}
				for _, f := range prefix.Flows {
					within("a rate", int(f.Rate), 1, 20*unit)
				}
			}
		}
	}
}

func TestARunIsOneNetworkAtEveryPoint(t *testing.T) {
	s := sectionV().small
	first := s.problem(1, 0, s.points[0])
	if !reflect.DeepEqual(first.Prefixes, s.problem(1, 0, s.points[1]).Prefixes) {
		t.Error("the traffic changes with the capacity")
	}
	if reflect.DeepEqual(first.Links, s.problem(1, 1, s.points[0]).Links) {
		t.Error("two runs have the same links")
	}
}

func TestStatistics(t *testing.T) {
	const a, b = optimizer.MPPF, optimizer.BTF
	w := &sweep{
		points: []point{{extBW: 100}, {extBW: 200}},
		outcomes: [][]map[optimizer.Algorithm]outcome{
			{{a: {0.6, 1}, b: {0.5, 1}}, {a: {0.7, 1}, b: {0.5, 1}}},
			{{a: {1, 1}, b: {1, 1.1}}, {a: {1, 2}, b: {0.99, 2.6}}},
		},
	}
	for _, c := range []struct{ got, want string }{
		{extreme(sent, a, b, +1)(w), "+30.0% ± 10.0 at 100"},
		{extreme(sent, a, b, -1)(w), "+0.5% ± 0.5 at 200"},
		{lastCost(b, a)(w), "+20.0% ± 10.0 at 200"},
		{firstCost(b, a)(w), "+20.0% ± 10.0 at 200"},
		{w.enough(a), "200"},
		{w.enough(b), "over 200"},
		{estimateOf([]float64{0.25}).percent(), "+25.0%"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
	if y := costPanel(w).y; !math.IsNaN(y(0, a)) || y(1, a) != 1.5 {
		t.Errorf("costs drawn are %v and %v: want none where traffic is left out, then 1.5", y(0, a), y(1, a))
	}
}

func TestABadDirectoryFailsBeforeTheWork(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(file, nil, 0o644); err != nil {
		t.Fatal(err)
	}
	var progress bytes.Buffer
	err := tiny().run(t.Context(), Options{Runs: 1, Directory: file, Summary: io.Discard, Progress: &progress})
	if err == nil || !strings.Contains(err.Error(), file) || progress.Len() > 0 {
		t.Errorf("got %v after %q", err, &progress)
	}
}

func TestAnInterruptWritesNothing(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	dir := t.TempDir()
	err := Run(ctx, Options{Runs: 20, Directory: dir, Summary: io.Discard, Progress: io.Discard})
	if files, _ := os.ReadDir(dir); !errors.Is(err, context.Canceled) || len(files) > 0 {
		t.Errorf("got %v and the files %v", err, files)
	}
}
