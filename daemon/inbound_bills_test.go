package daemon_test

import (
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/testing/testbed"
)

func TestAContractsLevelIsALimitOnlyIfAsked(t *testing.T) {
	testbed.Parallel(t)
	senders := []sender{{Prefix: video, Rate: 4e9, YieldsAt: 1}, {Prefix: unlisted, Rate: 3e9, YieldsAt: never}, {Prefix: mail, Rate: 1e9}}
	b := access(t, testbed.Beside+`optimizer: {algorithm: selective, paths: igp}
savings: {file: samples.gz}
billing:
  - {name: north, edges: [fra-out], price_per_mbps: 2, commit: 4G}
  - {name: south, edges: [par-out], price_per_mbps: 1, commit: 8G}
`, senders).Start()
	b.Measure(senders...)
	if r := awaitReport(t, b, "some measurements", func(*steps.Report) bool { return b.Status().Reload.Count > 6 }); len(r.Overloads)+len(r.Steps) > 0 {
		t.Errorf("without inbound.for_bills, got %+v", r)
	}
	reload(t, b, settle, settle+"\n  for_bills: true")
	if step := awaitRelief(t, b, 1); !strings.HasPrefix(step.Reason, "contract north (in) carries 7G") {
		t.Errorf("the reason is %q", step.Reason)
	}
}
