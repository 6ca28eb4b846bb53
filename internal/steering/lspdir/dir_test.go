package lspdir_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/steering/lspdir"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

// rig is a Dir whose command records each set that it is given, and fails while told to.
type rig struct {
	*testing.T
	cfg  *config.Config
	dir  *lspdir.Dir
	work string
}

func newRig(t *testing.T) *rig {
	cfg, err := config.Load("testdata/mppfd.yaml")
	r := &rig{t, cfg, lspdir.New(), t.TempDir()}
	r.must(err)
	cfg.LSP.Directory = config.Path(filepath.Join(r.work, "lsp"))
	cfg.LSP.OnChange = []string{"sh", "-c", "cat lsps.json >>../calls; [ ! -e ../fail ] || { echo no route to host >&2; exit 3; }"}
	return r
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) path(name string) string { return filepath.Join(string(r.cfg.LSP.Directory), name) }

func (r *rig) text(name string) string {
	data, _ := os.ReadFile(r.path(name))
	return string(data)
}

func (r *rig) failing(fail bool) {
	if fail {
		r.must(os.WriteFile(filepath.Join(r.work, "fail"), nil, 0o644))
	} else {
		r.must(os.RemoveAll(filepath.Join(r.work, "fail")))
	}
}

// over is a plan with one prefix on each of the links.
func over(links ...string) *optimizer.Plan {
	plan := &optimizer.Plan{}
	for i, link := range links {
		plan.Prefixes = append(plan.Prefixes, optimizer.Placement{
			Prefix: netip.MustParsePrefix(fmt.Sprintf("10.%d.0.0/16", i)),
			Flows:  []optimizer.PlacedFlow{{Rate: 12e6, Path: []string{"ams", "fra"}, Links: []string{link}}},
		})
	}
	return plan
}

func (r *rig) prepare(plan *optimizer.Plan) *lsp.Set {
	r.Helper()
	set, err := r.dir.Prepare(r.Context(), r.cfg, plan)
	r.must(err)
	return set
}

func (r *rig) apply(plan *optimizer.Plan) *lsp.Set {
	r.Helper()
	set := r.prepare(plan)
	r.must(r.dir.Retire(r.Context(), r.cfg))
	return set
}

// calls returns the sets that the command has seen since the last time.
func (r *rig) calls() []*lsp.Set {
	decoder := json.NewDecoder(strings.NewReader(r.text("../calls")))
	r.must(os.RemoveAll(r.path("../calls")))
	var sets []*lsp.Set
	for decoder.More() {
		sets = append(sets, new(lsp.Set))
		r.must(decoder.Decode(sets[len(sets)-1]))
	}
	return sets
}

// brief gives each LSP as colour and link, with ~ if it is retiring and - if removed.
func brief(set *lsp.Set) string {
	var words []string
	for _, l := range set.LSPs {
		words = append(words, map[bool]string{true: "~"}[l.Retiring]+fmt.Sprint(l.Color, ":", l.Links[0]))
	}
	for _, l := range set.Removed {
		words = append(words, fmt.Sprint("-", l.Color, ":", l.Links[0]))
	}
	return strings.Join(words, " ")
}

func (r *rig) wantCalls(want ...string) {
	r.Helper()
	var got []string
	for _, set := range r.calls() {
		got = append(got, brief(set))
	}
	if !slices.Equal(got, want) {
		r.Fatalf("the command saw %q, want %q", got, want)
	}
}

func TestMakeBeforeBreak(t *testing.T) {
	r := newRig(t)
	r.apply(over("one"))
	r.wantCalls("1:one")
	if got := brief(r.prepare(over("two"))); got != "2:two -1:one" {
		t.Errorf("Prepare returned %q", got)
	}
	r.wantCalls("~1:one 2:two")
	r.must(r.dir.Retire(t.Context(), r.cfg))
	r.wantCalls("2:two -1:one")
	if text := r.text("junos/ams.conf"); !strings.Contains(text, "delete protocols mpls label-switched-path mppfd-ams-fra-1\n") {
		t.Errorf("no removal in:\n%s", text)
	}
	r.apply(nil)
	r.wantCalls("-2:two")
}

func TestNothingNewIsNeitherWrittenNorRun(t *testing.T) {
	r := newRig(t)
	r.apply(over("three"))
	r.apply(over("one", "two"))
	r.calls()
	stat := func(name string) os.FileInfo {
		file, err := os.Open(r.path(name)) // held open, so that its inode is not reused
		r.must(err)
		t.Cleanup(func() { file.Close() })
		info, err := file.Stat()
		r.must(err)
		return info
	}
	set, junos := stat(lspdir.SetFile), stat("junos/ams.conf")

	swing := over("one", "two")
	swing.Prefixes[0].Flows[0].Rate += 3e6
	r.apply(swing)
	if !os.SameFile(set, stat(lspdir.SetFile)) {
		t.Error("a small swing rewrote the set")
	}
	r.apply(over("two", "one"))
	r.wantCalls()
	stored, err := lspdir.Read(r.path(lspdir.SetFile))
	r.must(err)
	if !os.SameFile(junos, stat("junos/ams.conf")) || stored.LSPs[0].Prefixes[0].String() != "10.1.0.0/16" {
		t.Errorf("swapping prefixes must change the set alone; it is %+v", stored)
	}

	r.must(os.Remove(r.path("junos/fra.conf")))
	r.apply(over("two", "one"))
	r.wantCalls("2:one 3:two")
}

func TestFailuresAreReportedAndRetried(t *testing.T) {
	r := newRig(t)
	r.apply(over("one"))
	r.failing(true)
	if _, err := r.dir.Prepare(t.Context(), r.cfg, over("two")); err == nil || !strings.Contains(err.Error(), `exit status 3; its output ends "no route to host"`) {
		t.Fatalf("got %v", err)
	}
	r.failing(false)
	r.must(r.dir.Retire(t.Context(), r.cfg))
	r.wantCalls("1:one", "~1:one 2:two", "1:one -2:two")

	r.prepare(over("three"))
	r.failing(true)
	if r.dir.Retire(t.Context(), r.cfg) == nil {
		t.Fatal("no error")
	}
	r.failing(false)
	r.apply(over("three", "two"))
	r.wantCalls("~1:one 2:three", "2:three -1:one", "2:three 3:two -1:one")
}

func TestAPathWaitsForAColour(t *testing.T) {
	r := newRig(t)
	r.cfg.LSP.MaxColors = 1
	r.apply(over("one"))
	if set := r.apply(over("two")); len(set.LSPs) != 0 || set.Waiting != 1 {
		t.Fatalf("got %+v", set)
	}
	r.apply(over("two"))
	r.wantCalls("1:one", "-1:one", "1:two")
}

func TestRestartFromVersion1(t *testing.T) {
	r := newRig(t)
	stored, err := os.ReadFile("testdata/version1.json")
	r.must(err)
	r.must(os.MkdirAll(r.path(""), 0o755))
	r.must(os.WriteFile(r.path(lspdir.SetFile), stored, 0o644))
	r.must(r.dir.Retire(t.Context(), r.cfg))
	if set := r.apply(over("two", "one")); set.LSPs[1].Label != 100004 {
		t.Errorf("got %+v", set)
	}
	r.wantCalls("~1:three 3:one 4:two -2:gone", "3:one 4:two -1:three")
}

func TestAnUnreadableSetIsKept(t *testing.T) {
	for _, stored := range []string{"", `{"version": 1, "lsps": [{`, `{"version": 2, "lsps": []}`, "null"} {
		r := newRig(t)
		r.must(os.MkdirAll(r.path(""), 0o755))
		r.must(os.WriteFile(r.path(lspdir.SetFile), []byte(stored), 0o644))
		_, err := r.dir.Prepare(t.Context(), r.cfg, over("one"))
		if err == nil || !strings.Contains(err.Error(), r.path(lspdir.SetFile)) || r.text(lspdir.SetFile) != stored {
			t.Errorf("%q: got %v, and the file holds %q", stored, err, r.text(lspdir.SetFile))
		}
		r.must(os.Remove(r.path(lspdir.SetFile)))
		r.apply(over("one"))
		r.wantCalls("1:one")
	}
}

func TestAStandbyTakesOverWithThePrimarysColours(t *testing.T) {
	primary, standby := newRig(t), newRig(t)
	standby.apply(over("two"))
	standby.calls()
	primary.apply(over("one"))
	data, err := json.Marshal(primary.apply(over("two")))
	primary.must(err)
	var mirrored lsp.Set
	primary.must(json.Unmarshal(data, &mirrored))

	standby.dir.Adopt(&mirrored)
	standby.must(standby.dir.Retire(t.Context(), standby.cfg))
	standby.wantCalls()
	standby.apply(over("two"))
	standby.wantCalls("2:two -1:one")
}

func TestFilesFollowTheConfiguration(t *testing.T) {
	r := newRig(t)
	r.apply(over("one"))
	r.must(os.WriteFile(r.path("junos/mine.conf"), []byte("# mine\n"), 0o644))
	r.cfg.LSP.Formats = []string{"linux"}
	r.apply(over("one"))
	files, err := filepath.Glob(r.path("*/*"))
	r.must(err)
	want := []string{r.path("junos/mine.conf"), r.path("linux/_._b_r+31c316a6.sh"), r.path("linux/ams.sh"), r.path("linux/fra.sh")}
	if !slices.Equal(files, want) {
		t.Errorf("got %q, want %q", files, want)
	}
}

func TestWithoutBindingOrLSPs(t *testing.T) {
	r := newRig(t)
	r.cfg.LSP = config.LSP{MaxColors: 2, Labels: r.cfg.LSP.Labels}
	r.cfg.BGP.NextHop = "neighbor"
	if set := r.apply(over("one")); len(set.LSPs) != 1 || len(set.LSPs[0].Prefixes) != 0 {
		t.Errorf("with next_hop neighbor: %+v", set)
	}
	plan := over("one")
	plan.IGPPaths = true
	if set := r.apply(plan); len(set.LSPs) != 0 {
		t.Errorf("with paths igp: %+v", set)
	}
}

// A router takes what the command is given, or on a failure may or may not. Whatever happens, each
// colour that a route may carry leads over the link that it was handed out for.
func TestRoutesNeverPointAtAMissingLSP(t *testing.T) {
	r := newRig(t)
	r.cfg.LSP.MaxColors, r.cfg.LSP.Formats = 2, nil
	router, carried, current := map[int]string{}, map[int]string{}, map[int]string{}
	// Each step starts a process, so this is one long series and not a hundred short ones.
	type step struct {
		action      string
		links       []string
		fail, taken bool
	}
	steps := rapid.Custom(func(t *rapid.T) step {
		return step{
			rapid.SampledFrom([]string{"prepare", "retire", "prepare", "retire", "restart"}).Draw(t, "action"),
			rapid.SliceOfN(rapid.SampledFrom([]string{"one", "two", "three"}), 0, 2).Draw(t, "links"),
			rapid.IntRange(0, 3).Draw(t, "fail") == 3, rapid.Bool().Draw(t, "taken"),
		}
	})
	for seed := range 400 {
		s := steps.Example(seed)
		r.failing(s.fail)
		switch s.action {
		case "prepare":
			if set, err := r.dir.Prepare(t.Context(), r.cfg, over(s.links...)); err == nil {
				current = map[int]string{}
				for _, l := range set.LSPs {
					if link, ok := carried[l.Color]; ok && link != l.Links[0] {
						t.Fatalf("step %d: colour %d moved from %s to %s under its routes", seed, l.Color, link, l.Links[0])
					}
					current[l.Color], carried[l.Color] = l.Links[0], l.Links[0]
				}
			}
		case "retire":
			carried = maps.Clone(current)
			_ = r.dir.Retire(t.Context(), r.cfg)
		case "restart":
			r.dir, carried, current = lspdir.New(), map[int]string{}, map[int]string{}
		}
		for _, set := range r.calls() {
			if !s.fail || s.taken {
				for _, l := range set.Removed {
					delete(router, l.Color)
				}
				for _, l := range set.LSPs {
					router[l.Color] = l.Links[0]
				}
			}
		}
		for color, link := range carried {
			if router[color] != link {
				t.Fatalf("step %d (%+v): routes carry %v, the router holds %v", seed, s, carried, router)
			}
		}
	}
	r.failing(false)
	r.apply(nil)
	for _, set := range r.calls() {
		for _, l := range set.Removed {
			delete(router, l.Color)
		}
	}
	if len(router) > 0 {
		t.Errorf("left on the router: %v", router)
	}
}
