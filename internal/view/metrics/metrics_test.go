package metrics_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/counters"
	"github.com/mppfd/mppfd/internal/network/tracker"
	"github.com/mppfd/mppfd/internal/planning/billing"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/routes/bmp"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/feedback"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/internal/traffic/collector"
	"github.com/mppfd/mppfd/internal/traffic/live"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/metrics"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/optimizer"
)

// everything is a daemon that uses every feature, and so has every metric.
type everything struct{}

func (everything) Healthy() error { return nil }

func (everything) Status() *status.Status {
	at := time.Unix(1700000000, 0)
	return &status.Status{
		Mode: config.Steer, Role: status.Primary, Steered: 7, OneExit: map[string]string{"ipv4": "a router takes no ADD-PATH"}, Warnings: []string{"one"},
		InForce: &status.InForce{Routing: status.PartOfPlan, Load: &status.LoadInForce{Cost: 85, Strain: utilization.Strain{Overloaded: 1}}},
		Sessions: []learnt.Session{
			{Router: "ams", State: learnt.Up},
			{Neighbor: `a "b"`, ID: 1, Edge: "ams-1", State: learnt.Down},
			{Neighbor: "quiet", ID: 2, Edge: "ams-1", State: learnt.Unknown},
		},
		Traffic: status.Traffic{UpdatedAt: at, Live: &status.LiveTraffic{
			Collector: collector.Stats{Exporters: []collector.ExporterStats{{Router: "ams", Address: netip.MustParseAddr("10.0.0.1")}}},
			MED:       []live.MEDVerdict{{Neighbor: "quiet"}},
		}},
		Topology:    &tracker.Status{Source: "the file lsdb", Learnt: true, ReadAt: at, Agents: []counters.Source{{Router: "ams", Protocol: "sflow", State: counters.Live}}},
		Deviations:  []feedback.Deviation{{Router: "ams", Prefixes: 3}},
		Suspensions: []feedback.Suspension{{Edge: "ams-1", Direction: "out", Until: at}},
		Billing:     status.Statements{{Name: "north", Held: true, Level: 8, FreeLeft: 400, Actual: billing.Prospect{Percentile: 7, Bill: 1.5}, Plain: billing.Prospect{Bill: 2}}},
		BMP:         &bmp.Status{Routers: []bmp.Router{{Name: "ams"}}},
		Changes:     status.Tally{Moves: map[optimizer.Cause]int{optimizer.CauseLost: 3}},
		Reload:      status.Reload{Count: 1, At: at, Error: "refused"},
		Inbound: &steps.Report{Changes: 4, Overloads: []steps.Overload{{Stuck: true}, {}, {IsBill: true}}, Steps: []steps.Step{
			step("north", steps.Kept, true), step("north", steps.Kept, true), step("north", steps.Pinned, false),
		}},
		Plan: &status.PlanSummary{
			MadeAt: at, Complete: true, BGPCost: 90, Load: &status.Load{Cost: 80}, Unplaced: []status.Unplaced{{Reason: "no route", Rate: 5}},
			Selection: &status.Selection{Unsteered: 40, Reasons: map[optimizer.Reason]int{optimizer.ForGain: 2}},
		},
	}
}

func step(neighbor string, state steps.State, inForce bool) steps.Step {
	return steps.Step{Mark: steps.Mark{Target: steps.Target{Neighbor: neighbor}}, State: state, InForce: inForce}
}

func (everything) Network() *analysis.Network {
	return &analysis.Network{
		Routers: []analysis.Router{{Name: "ams"}},
		Edges: []analysis.Edge{{Usage: []utilization.Usage{
			{Kind: utilization.Edge, Name: "ams-1", Direction: "out", Capacity: 10, Load: 6, Plain: 12, InForce: new(int64(11)), Measured: new(int64(9))},
		}}},
		Links: []analysis.Link{{
			Name: "ams-fra", A: "ams", B: "fra", Cost: 10, ReverseCost: 20, Service: analysis.Service{Down: true},
			Usage: []utilization.Usage{{Kind: utilization.Link, Name: "ams-fra", Direction: "ams to fra", Measured: new(int64(0))}},
		}},
	}
}

func scrape(t *testing.T) string {
	t.Helper()
	response := httptest.NewRecorder()
	metrics.Handler(everything{}).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", http.NoBody))
	if response.Code != http.StatusOK {
		t.Fatal(response.Body)
	}
	return response.Body.String()
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testenv.Module(), path))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestSamplesFollowTheStatus(t *testing.T) {
	text := scrape(t)
	for _, sample := range []string{
		`steered_routes 7`, `warnings 1`, `mode{mode="steer"} 1`, `mode{mode="observe"} 0`, `last_reload_successful 0`,
		`traffic_timestamp_seconds 1.7e+09`, `prefix_moves_total{cause="lost"} 3`, `cost{routing="plan"} 80`, `cost{routing="bgp"} 90`,
		`neighbor_session_up{edge="ams-1",id="1",neighbor="a \"b\""} 0`, `unplaced_bps{by_rule="false",reason="no route"} 5`,
		`edge_load_bps{direction="out",edge="ams-1"} 6`, `edge_bgp_load_bps{direction="out",edge="ams-1"} 12`,
		`edge_in_force_load_bps{direction="out",edge="ams-1"} 11`, `in_force{routing="part"} 1`, `in_force_overloaded 1`, `in_force_cost 85`,
		`plan_steered_prefixes{reason="gain"} 2`, `plan_unsteered_prefixes 40`, `one_exit{family="ipv4"} 1`, `one_exit{family="ipv6"} 0`,
		`edge_measured_load_bps{direction="out",edge="ams-1"} 9`, `link_down{link="ams-fra"} 1`, `link_cost{direction="fra to ams",link="ams-fra"} 20`,
		`contract_expected_bill{contract="north",routing="bgp"} 2`, `contract_percentile_bps{contract="north",routing="in_force"} 7`, `contract_free_samples_left{contract="north"} 400`,
		`inbound_steps{in_force="true",neighbor="north",state="kept"} 2`, `inbound_steps{in_force="false",neighbor="north",state="pinned"} 1`, `inbound_changes_total 4`,
		`inbound_overloads{limit="edge"} 2`, `inbound_stuck_overloads{limit="edge"} 1`, `inbound_stuck_overloads{limit="contract"} 0`,
		`topology_fresh 0`, `agent_up{protocol="sflow",router="ams"} 1`, `router_ignored_prefixes{router="ams"} 3`, `edge_suspended{direction="out",edge="ams-1"} 1`,
	} {
		if !strings.Contains(text, "\nmppfd_"+sample+"\n") {
			t.Errorf("no sample %s", sample)
		}
	}
	if strings.Contains(text, `session_up{edge="ams-1",id="2"`) {
		t.Error("a session whose state is not known counts as up or down")
	}
	if regexp.MustCompile(`[{,]prefix=`).MatchString(text) {
		t.Error("a label names a prefix")
	}
}

func TestExamplesAndManualNameTheRealMetrics(t *testing.T) {
	metric := regexp.MustCompile(`\bmppfd_[a-z_]+`)
	served := metric.FindAllString(scrape(t), -1)
	for _, path := range []string{
		"examples/prometheus/alerts.yaml", "examples/prometheus/alerts_test.yaml", "examples/grafana/mppfd.json", "docs/monitoring.md",
	} {
		named := metric.FindAllString(read(t, path), -1)
		if len(named) == 0 {
			t.Errorf("%s names no metric", path)
		}
		for _, name := range named {
			if !slices.Contains(served, name) {
				t.Errorf("%s names %s, which is no metric", path, name)
			}
		}
	}
	manual := read(t, "docs/monitoring.md")
	alerts := regexp.MustCompile(`\bMppfd\w+`).FindAllString(read(t, "examples/prometheus/alerts.yaml"), -1)
	for _, name := range slices.Compact(slices.Concat(served, alerts)) {
		if !strings.Contains(manual, "`"+name+"`") {
			t.Errorf("docs/monitoring.md lacks %s", name)
		}
	}
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "promtool"), args...)
	cmd.Dir, cmd.Stdin = filepath.Join(testenv.Module(), "examples", "prometheus"), strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", args, err, out)
	}
}

func TestPromtoolAcceptsMetricsAndAlerts(t *testing.T) {
	promtool(t, scrape(t), "check", "metrics")
	promtool(t, "", "check", "config", "prometheus.yaml")
	promtool(t, "", "test", "rules", "alerts_test.yaml")
}

func TestPromtoolAcceptsTheDashboardsQueries(t *testing.T) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if err := json.Unmarshal([]byte(read(t, "examples/grafana/mppfd.json")), &dashboard); err != nil || len(dashboard.Panels) == 0 {
		t.Fatal("no panels:", err)
	}
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for i, panel := range dashboard.Panels {
		for j, target := range panel.Targets {
			rules += fmt.Sprintf("  - {record: panel%d_%d, expr: %q}\n", i, j, target.Expr)
		}
	}
	path := filepath.Join(t.TempDir(), "rules.yaml")
	if err := os.WriteFile(path, []byte(rules), 0o600); err != nil {
		t.Fatal(err)
	}
	promtool(t, "", "check", "rules", path)
}
