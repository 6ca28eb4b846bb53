package daemon_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/billing"
	"github.com/mppfd/mppfd/internal/planning/whatif"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/status"
)

// billed has par send 4G to south, while north's commit of 5G is idle.
func billed(t *testing.T, oldNew ...string) *testbed.Bed {
	t.Helper()
	b := testbed.New(t, testbed.Beside+`optimizer: {algorithm: selective, paths: igp}
savings: {file: samples.gz}
billing:
  - {name: north, edges: [fra-out], price_per_mbps: 1, commit: 5G}
  - {name: south, edges: [par-out], price_per_mbps: 2}
`)
	b.Edit(oldNew...)
	b.Write("traffic.csv", "router,prefix,rate\npar,"+far+",4G\n")
	b.Announce(north, far, route{})
	b.Announce(south, far, route{})
	return b
}

func printed(t *testing.T, s *status.Status) string {
	t.Helper()
	var text strings.Builder
	if err := s.Print(&text); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestAnIdleCommitIsFilled(t *testing.T) {
	testbed.Parallel(t)
	b := billed(t, "mode: steer", "mode: observe").Start()
	b.Await("a plan that saves", func() bool { s := b.Status(); return s.Plan.Prefixes == 1 && len(s.Billing) == 2 })
	for _, want := range []string{"13000 expected, the same as plain BGP's", "would be 5000 under the plans, 61.5% less", "1 for the bill", "estimates"} {
		if text := printed(t, b.Status()); !strings.Contains(text, want) || exitOf(b, far) != "" {
			t.Errorf("in observe mode the status lacks %q:\n%s", want, text)
		}
	}

	reload(t, b, "mode: observe", "mode: steer")
	awaitExit(t, b, far, "fra")
	if e := ask[explain.Explanation](t, b, "explain?prefix="+far); !strings.Contains(e.Summary, "it keeps contract south to its level") {
		t.Errorf("explain says %q", e.Summary)
	}
	cfg, err := config.Load(b.Path())
	if err != nil {
		t.Fatal(err)
	}
	d, err := whatif.Preview(context.Background(), status.Client{Address: b.HTTP}, cfg, *ask[[]traffic.Flow](t, b, "preview/traffic"))
	if err != nil || d.Added+d.Removed+d.Moved > 0 {
		t.Errorf("a preview of the same configuration gives %+v, %v", d, err)
	}

	for _, change := range [][2]string{
		{"samples.gz}", "samples.gz, max_extra_cost: 19}"}, {"paths: igp}", "paths: igp, only_overloads: true}"}, {"billing:", "x-billing:"},
	} {
		reload(t, b, change[0], change[1])
		awaitExit(t, b, far, "")
		reload(t, b, change[1], change[0])
		awaitExit(t, b, far, "fra")
	}
}

func TestSamplesOutlastARestartAndReachAStandby(t *testing.T) {
	testbed.Parallel(t)
	testbed.ManyDaemons(t)
	samples := func(b *testbed.Bed) []billing.Sample { return ask[billing.Mirror](t, b, "samples").Contracts["north"] }
	primary := billed(t)
	primary.Write("samples.gz", "what a full disk has left")
	primary.Start()
	awaitWarning(t, primary, "it has been set aside as samples.gz.damaged-")
	awaitExit(t, primary, far, "fra")
	primary.Await("a sample", func() bool { return len(samples(primary)) > 0 })
	first := samples(primary)[0].Slot
	primary.Restart()
	primary.Await("the stored sample", func() bool { got := samples(primary); return len(got) > 0 && got[0].Slot == first })

	standby := billed(t, "savings:", fmt.Sprintf("standby: {primary: %q, takeover_after: 500ms}\nsavings:", primary.HTTP)).Start()
	standby.Await("the primary's sample", func() bool { return len(samples(standby)) > 0 && len(standby.Status().Billing) == 2 })
	primary.Stop()
	standby.Await("the takeover", func() bool { return standby.Status().Role == status.Acting })
	if got := samples(standby); got[0].Slot != first || got[0].Source != billing.Estimates {
		t.Errorf("the standby has %+v", got)
	}
}
