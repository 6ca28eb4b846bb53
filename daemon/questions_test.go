package daemon_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/planning/whatif"
	"github.com/mppfd/mppfd/internal/routes/routefile"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/status"
)

// awaitExplanation waits until the text that explains a query holds each of some texts.
func awaitExplanation(t *testing.T, b *testbed.Bed, query string, texts ...string) {
	t.Helper()
	var printed strings.Builder
	defer func() {
		if t.Failed() {
			t.Log(&printed)
		}
	}()
	b.Await(fmt.Sprintf("the explanation %q", texts), func() bool {
		e, err := status.Get[explain.Explanation](t.Context(), status.Client{Address: b.HTTP}, "/api/v1/explain?prefix="+query)
		if printed.Reset(); err != nil || e.Print(&printed) != nil {
			t.Fatal(err)
		}
		flat := strings.Join(strings.Fields(printed.String()), " ")
		return !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(flat, text) })
	})
}

func TestExplainTellsTheLifeOfAPrefix(t *testing.T) {
	bothSpeakers(t, func(t *testing.T, b *testbed.Bed) {
		b.Announce(north, other, route{})
		b.Start()
		awaitExit(t, b, far, "par")
		awaitExplanation(t, b, "198.51.100.7", far+", the longest that covers 198.51.100.7 State steered", "LOCAL_PREF 1000, AS path 64702",
			"par-out south 64702 0 0 chosen", "fra-out north 64701 0 10 costs more than the chosen exit", "100 at ams-in, 0 at par-in")
		awaitExplanation(t, b, other, "State unsteered", "it has no traffic")
		awaitExplanation(t, b, "198.0.0.0/8", "State no route", "inside 198.0.0.0/8", far+" 4G par-out")

		b.Traffic("acme," + far + ",6G")
		awaitExit(t, b, far, "fra")
		awaitExplanation(t, b, far, "from par-out to fra-out: to relieve an overload", "ruled out: no room on edge par-out out",
			"acme 6G ams-in ams > fra ams-fra-1 0 at ams-in, 100 at par-in")

		stallPlanner(t, b)
		b.Announce(north, far, route{Communities: []uint32{testbed.GracefulShutdown}})
		awaitExit(t, b, far, "")
		awaitExplanation(t, b, far, "State planned", "plain BGP routes it now", "ruled out: its route carries GRACEFUL_SHUTDOWN")
		b.Withdraw(north, far)
		awaitExplanation(t, b, far, "State planned", "its route has gone since the plan was made")
	})
}

func TestExplainSaysWhyACheaperExitWaits(t *testing.T) {
	b := network(t, testbed.Held)
	b.Edit("hold_down: 0s", "hold_down: 0s\n  min_gain: 0.9", "{id: 2, edge: par-in,", "{id: 2, edge: ams-in,")
	b.Withdraw(north, far)
	b.Start()
	awaitExit(t, b, far, "par")
	b.Announce(north, far, route{})
	awaitExplanation(t, b, far, "costs 66.7% less than the chosen exit; a move must gain more than steering.min_gain")
	reload(t, b, "mode: steer", "mode: observe")
	awaitExplanation(t, b, far, "State planned", "the mode is observe")
}

func preview(t *testing.T, b *testbed.Bed) *whatif.Difference {
	t.Helper()
	cfg, err := config.Load(b.Path())
	if err != nil {
		t.Fatal(err)
	}
	files, err := problem.ReadFiles(cfg, routefile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	d, err := whatif.Preview(t.Context(), status.Client{Address: b.HTTP}, cfg, files.Flows)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func TestPreviewShowsWhatAReloadThenDoes(t *testing.T) {
	bothSpeakers(t, func(t *testing.T, b *testbed.Bed) {
		b.Announce(north, other, route{})
		b.Announce(south, other, route{Communities: []uint32{testbed.GracefulShutdown}})
		b.Traffic("acme,"+far+",4G", "acme,192.0.2.128/25,1G")
		b.Start()
		awaitExit(t, b, far, "par")
		awaitExit(t, b, other, "fra")
		if d := preview(t, b); len(d.Shifts)+len(d.Usage) > 0 || d.Before != d.After {
			t.Errorf("the same configuration would change %+v", d)
		}
		for _, edit := range [][]string{
			{"egress_capacity: 5G", "egress_capacity: 3G"},
			{"{a: ams, b: fra,", "{drain: true, a: ams, b: fra,"},
			{"  hold_down: 0s\n", "  hold_down: 0s\n  leave_alone: [" + other + "]\n"},
		} {
			b.Edit(edit...)
			before, plans := b.Plan(), b.Status().Changes.Plans
			d := preview(t, b)
			if b.Status().Changes.Plans != plans {
				t.Fatal("the preview changed the plan")
			}
			reload(t, b)
			b.Await("the new plan", func() bool { return b.Status().Changes.Plans > plans })
			if done := status.Compare(before, b.Plan()); len(done) == 0 || !slices.Equal(d.Shifts, done) {
				t.Errorf("with %q the preview has %+v, and the reload %+v", edit[1], d.Shifts, done)
			}
		}
		b.Edit("mode: steer", "mode: observe")
		if notes := fmt.Sprint(preview(t, b).Notes); !strings.Contains(notes, "every steered route would be withdrawn") {
			t.Error(notes)
		}
	})
}

func TestPreviewTellsWhatIsInForceFromWhatIsPlanned(t *testing.T) {
	b := network(t, testbed.Beside)
	b.Edit("mode: steer", "mode: observe")
	b.Write("traffic.csv", "neighbor,prefix,rate,ingress\nacme,"+far+",7G,par-in\n")
	b.Start()
	const overload, now = "1 edge or link overloaded, the fullest at 140%\n", "In force   plain BGP, since the mode is observe: "
	for _, then := range []string{"plain BGP routes the traffic: " + overload + "Planned    would have nothing overloaded", "nothing overloaded, the fullest at 70%"} {
		var text strings.Builder
		if err := preview(t, b).Print(&text); err != nil || !strings.Contains(text.String(), now+overload+"Then       "+then) {
			t.Errorf("got %v and\n%s", err, &text)
		}
		b.Edit("mode: ", "mode: steer # ")
	}
}

func TestPreviewPlansFromMeasuredTraffic(t *testing.T) {
	b, exporters := measured(t, "")
	exporters.send(map[string]float64{"ams": 0, "par": 3})
	b.Start()
	awaitExit(t, b, far, "par")
	b.Edit("{name: par-out,", "{name: par-out, drain: true,")
	if d := preview(t, b); len(d.Shifts) != 1 || d.Shifts[0].To != "fra-out" || d.After.Placed == 0 {
		t.Errorf("%+v", d)
	}
}
