package daemon_test

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
)

const (
	byBGPLS   = "topology: {bgp_ls: [ams], capacity: 100G}\n"
	byFile    = "topology: {file: lsdb, interval: 100ms, capacity: 100G}\n"
	byCommand = "topology: {command: [cat, lsdb], interval: 100ms, capacity: 100G}\n"

	// These index the routers and the links of testbed.Backbone.
	fra, par       = 1, 2
	amsFra, fraPar = 0, 1
)

// learning is a network with a source of topology, in which acme's traffic enters at ams. So far is cheapest by fra.
func learning(t *testing.T, source string) *testbed.Bed {
	b := network(t, testbed.Beside+source)
	b.Write("traffic.csv", "neighbor,prefix,rate,ingress\nacme,"+far+",4G,ams-in\n")
	b.Edit("role: customer", "role: customer\n    honors_med: false")
	b.Router("ams").LinkState = true
	show(b, testbed.Backbone())
	return b
}

// show has every kind of source give a network.
func show(b *testbed.Bed, n synth.IGP) {
	b.Router("ams").SetTopology(n)
	b.Write("lsdb", string(n.FRROSPF()))
}

func awaitNetwork(t *testing.T, b *testbed.Bed, what string, holds func(*analysis.Network) bool) {
	t.Helper()
	start := time.Now()
	b.Await(what, func() bool { return holds(b.Network()) })
	t.Logf("%s showed after %s", what, time.Since(start).Round(time.Millisecond))
}

func awaitNoWarning(t *testing.T, b *testbed.Bed) {
	t.Helper()
	var warnings []string
	defer func() {
		if t.Failed() {
			t.Logf("the warnings: %q", warnings)
		}
	}()
	b.Await("no warning", func() bool { warnings = b.Status().Warnings; return len(warnings) == 0 })
}

func awaitEvent(t *testing.T, b *testbed.Bed, kind status.EventKind, text string) {
	t.Helper()
	b.Await("the event "+text, func() bool {
		events, err := status.Get[struct{ Items []status.Event }](t.Context(), status.Client{Address: b.HTTP}, "/api/v1/events")
		return err == nil && slices.ContainsFunc(events.Items, func(e status.Event) bool { return e.Kind == kind && strings.Contains(e.Text, text) })
	})
}

func wantPrinted(t *testing.T, b *testbed.Bed, texts ...string) {
	t.Helper()
	wantTexts(t, "the status", b.Status().Print, texts)
}

// wantTexts takes each run of white space for one.
func wantTexts(t *testing.T, what string, printTo func(io.Writer) error, texts []string) {
	t.Helper()
	var printed strings.Builder
	if err := printTo(&printed); err != nil {
		t.Fatal(err)
	}
	for _, text := range texts {
		if !strings.Contains(strings.Join(strings.Fields(printed.String()), " "), text) {
			t.Errorf("%s lacks %q:\n%s", what, text, &printed)
		}
	}
}

func TestThePlanFollowsTheTopology(t *testing.T) {
	testbed.Parallel(t)
	for name, source := range map[string]string{"BGP-LS": byBGPLS, "file": byFile, "command": byCommand} {
		t.Run(name, func(t *testing.T) {
			b, whole := learning(t, source), testbed.Backbone()
			if name != "file" {
				b.Edit(testbed.Links, "")
			}
			awaitExit(t, b.Start(), far, "fra")
			awaitNoWarning(t, b)

			show(b, whole.Cut(amsFra))
			awaitNetwork(t, b, "a cut link", func(n *analysis.Network) bool { return n.Links[0].Name == "ams-fra" && n.Links[0].Down })
			awaitExit(t, b, far, "par")
			awaitWarning(t, b, "link ams-fra is down")
			awaitEvent(t, b, status.NetworkChanged, "link ams-fra went down")
			show(b, whole)
			awaitExit(t, b, far, "fra")

			show(b, whole.With(amsFra, func(l *synth.IGPLink) { l.Cost, l.ReverseCost = 100, 10 }))
			awaitNetwork(t, b, "a changed cost", func(n *analysis.Network) bool { return n.Links[0].Cost == 100 && n.Links[0].ReverseCost == 10 })
			if awaitExit(t, b, far, "par"); name == "file" {
				wantPrinted(t, b, "3 routers and 3 links, from the file", "Differs from the file", "link ams-fra costs 100 from ams and 10 from fra, and the file says 10")
			}

			b.Router("fra").Shut(true)
			awaitExit(t, b, far, "")
			show(b, whole.Dead(fra))
			awaitNetwork(t, b, "a dead router", func(n *analysis.Network) bool { return n.Routers[fra].Down })
			awaitExit(t, b, far, "par")
			wantPrinted(t, b, "Down router fra, link ams-fra, link fra-par", "router fra is cut off from the backbone")
		})
	}
}

func TestADeadRouterNeedsNoSessionOnlyWhileTheSourceIsSound(t *testing.T) {
	b, dead := learning(t, byFile), testbed.Backbone().Dead(fra)
	b.Start().Router("fra").Shut(true)
	path := filepath.Join(b.Dir, "lsdb")
	for fault, trouble := range map[string]func() error{
		"no such file":     func() error { return os.Remove(path) },
		"topology.max_age": func() error { return os.Chtimes(path, time.Time{}, time.Now().Add(-time.Hour)) },
		"joins only 1":     func() error { show(b, dead.Dead(par)); return nil },
	} {
		show(b, dead)
		awaitExit(t, b, far, "par")
		if err := trouble(); err != nil {
			t.Fatal(err)
		}
		awaitExit(t, b, far, "")
		awaitWarning(t, b, "no IPv4 prefix is steered: router fra has no session")
		b.Await(fault, func() bool { return strings.Contains(b.Status().Topology.Error, fault) })
		if s := b.Status().Topology; s.Fresh || fmt.Sprint(s.DownRouters, s.DownLinks) != "[fra] [ams-fra fra-par]" {
			t.Errorf("%s: got %+v", fault, s)
		}
	}
	awaitWarning(t, b, "is not used, so no link changes and no router is excused")
	wantPrinted(t, b, "which is stale")
}

func TestAFeedThatIsLostExcusesNoRouter(t *testing.T) {
	b := learning(t, "topology: {bgp_ls: [fra]}\n")
	b.Router("fra").LinkState = true
	b.Router("fra").SetTopology(testbed.Backbone())
	awaitExit(t, b.Start(), far, "fra")
	b.Router("fra").SetTopology(testbed.Backbone().Dead(fra))
	b.Await("the refusal", func() bool { return strings.Contains(b.Status().Topology.Error, "fra, which is cut off") })
	b.Router("fra").Shut(true)
	b.Await("the loss", func() bool { return strings.Contains(b.Status().Topology.Error, "no session is up") })
	if awaitExit(t, b, far, ""); len(b.Status().Topology.DownLinks) > 0 {
		t.Errorf("got %+v", b.Status().Topology)
	}
}

// fra's session and routes stay, as over a management network.
func TestTheGuardDropsAnIsolatedExit(t *testing.T) {
	b := learning(t, byBGPLS)
	awaitExit(t, b.Start(), far, "fra")
	reload(t, b, "settle: 100ms", "settle: 10m")
	show(b, testbed.Backbone().Cut(amsFra, fraPar))
	awaitExit(t, b, far, "")
	awaitExplanation(t, b, far, "its router is cut off from the backbone")
	wantNoReset(t, b)
}

func TestLSPsLeaveACutLink(t *testing.T) {
	b := learning(t, byBGPLS+"optimizer: {paths: lsp}\n")
	b.Edit(testbed.Links, "", "{directory: lsp}", "{directory: lsp, formats: [junos]}")
	b.Withdraw(south, far)
	awaitHop := func(address fmt.Stringer) {
		t.Helper()
		b.Await(fmt.Sprint("an LSP by ", address), func() bool {
			files, _ := filepath.Glob(filepath.Join(b.Dir, "lsp", "junos", "ams*"))
			return slices.ContainsFunc(files, func(file string) bool {
				text, _ := os.ReadFile(file)
				return strings.Contains(string(text), " "+address.String()+" strict")
			})
		})
	}
	whole := testbed.Backbone()
	b.Start()
	awaitHop(whole.Links[amsFra].BAddress)
	show(b, whole.Cut(amsFra))
	awaitHop(whole.Links[fraPar].AAddress)
	b.Await("the plan's new path", func() bool { return fmt.Sprint(b.Plan().Prefixes[0].Flows[0].Path) == "[ams par fra]" })
	b.Await("the route's new colour", func() bool { return b.Router("ams").Route(far).Tagged("64500:7012:184483841") })
}

func TestNothingIsSteeredWithoutAMap(t *testing.T) {
	b := learning(t, byCommand)
	b.Edit(testbed.Links, "")
	b.Write("lsdb", "ospfd is not running")
	b.Start()
	if awaitWarning(t, b, "no topology has been learnt"); exitOf(b, far) != "" {
		t.Error("a prefix is steered")
	}
	show(b, testbed.Backbone())
	awaitExit(t, b, far, "fra")
	awaitNoWarning(t, b)
}

func TestReloadsAddAndRemoveASource(t *testing.T) {
	b := learning(t, "# no source\n")
	show(b, testbed.Backbone().Cut(amsFra))
	awaitExit(t, b.Start(), far, "fra")

	b.Edit("# no source\n", byBGPLS, testbed.Links, "# no links\n")
	if notes := fmt.Sprint(preview(t, b).Notes); !strings.Contains(notes, "nothing would be steered until the topology has been learnt") {
		t.Errorf("got the notes %s", notes)
	}
	b.Edit(byBGPLS, byFile)
	if d := preview(t, b); len(d.Shifts) != 1 || d.Shifts[0].To != "par-out" {
		t.Errorf("the preview has %+v", d.Shifts)
	}
	reload(t, b)
	awaitExit(t, b, far, "par")
	reload(t, b, "egress_capacity: 5G", "egress_capacity: 6G")
	if s := b.Status().Topology; !s.Fresh || s.Links != 2 || exitOf(b, far) != "par" {
		t.Errorf("after a reload: %+v", s)
	}
	wantNoReset(t, b)

	reload(t, b, byFile, byBGPLS)
	b.Await("BGP-LS", func() bool { s := b.Status().Topology; return s.Fresh && s.Format == "BGP-LS" })
	reload(t, b, byBGPLS, "", "# no links\n", testbed.Links)
	awaitExit(t, b, far, "fra")
	awaitNoWarning(t, b)
}

func TestADrainIsNotSafeWhileTheOtherWayIsDown(t *testing.T) {
	b := learning(t, byBGPLS)
	b.Edit("{a: ams, b: par,", "{drain: true, a: ams, b: par,")
	show(b, testbed.Backbone().Cut(fraPar))
	b.Start().Await("the drain's obstacle", func() bool {
		return strings.Contains(fmt.Sprint(b.Status().Drains), "no other way leads from ams to par")
	})
}

// BenchmarkACutAmong5000Routers times a cut link from the source to the API, with the default interval.
func BenchmarkACutAmong5000Routers(b *testing.B) {
	const routers = 5000
	whole := testbed.Backbone()
	for i := 3; i < routers; i++ {
		whole.Routers = append(whole.Routers, synth.IGPRouter{Loopback: synth.Loopback(i)})
		whole = whole.Join(i, i-1, 100).Join(i, i/2, 100).Join(i, i/3, 100)
	}
	for name, source := range map[string]string{"BGP-LS": "bgp_ls: [ams]", "command": "command: [cat, lsdb]"} {
		b.Run(name, func(b *testing.B) {
			bed := testbed.New(b, testbed.Beside+"topology: {"+source+", capacity: 100G, hold_up: 0s}\n", "acme,"+far+",4G")
			bed.Router("ams").LinkState = true
			bed.Announce(north, far, route{})
			show(bed, whole)
			bed.Start()
			for cut := true; b.Loop(); cut = !cut {
				b.StopTimer()
				show(bed, map[bool]synth.IGP{true: whole.Cut(amsFra), false: whole}[cut])
				b.StartTimer()
				bed.Await("the change", func() bool { return bed.Network().Links[amsFra].Down == cut })
			}
		})
	}
}
