// Package metrics turns the daemon's status into Prometheus metrics. No label names a prefix.
package metrics

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/optimizer"
)

// Source is what is read at each scrape.
type Source interface {
	Healthy() error
	Status() *status.Status
	Network() *analysis.Network
}

// Handler serves the metrics of a source, and those of the process.
func Handler(source Source) http.Handler {
	process := prometheus.NewRegistry()
	process.MustRegister(collectors.NewGoCollector(), collectors.NewBuildInfoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s := &scrape{descs: map[string]*prometheus.Desc{}}
		s.gauge("healthy", "1 unless the guard, the planner or the BGP speaker is stuck.", truth(source.Healthy() == nil))
		s.status(source.Status())
		s.network(source.Network())
		now := prometheus.NewRegistry()
		now.MustRegister(s)
		promhttp.HandlerFor(prometheus.Gatherers{process, now}, promhttp.HandlerOpts{}).ServeHTTP(w, r)
	})
}

// scrape holds the samples of one moment.
type scrape struct {
	descs   map[string]*prometheus.Desc
	samples []prometheus.Metric
}

// Describe names nothing: which metrics there are depends on the moment.
func (*scrape) Describe(chan<- *prometheus.Desc) {}

func (s *scrape) Collect(out chan<- prometheus.Metric) {
	for _, sample := range s.samples {
		out <- sample
	}
}

// add takes labels as a name, a value, a name, a value.
func (s *scrape) add(kind prometheus.ValueType, name, help string, value float64, labels []string) {
	var names, values []string
	for i := 0; i < len(labels); i += 2 {
		names, values = append(names, labels[i]), append(values, labels[i+1])
	}
	if s.descs[name] == nil {
		s.descs[name] = prometheus.NewDesc("mppfd_"+name, help, names, nil)
	}
	sample, err := prometheus.NewConstMetric(s.descs[name], kind, value, values...)
	if err != nil {
		sample = prometheus.NewInvalidMetric(s.descs[name], err)
	}
	s.samples = append(s.samples, sample)
}

func (s *scrape) gauge(name, help string, value float64, labels ...string) {
	s.add(prometheus.GaugeValue, name, help, value, labels)
}

func (s *scrape) counter(name, help string, value int, labels ...string) {
	s.add(prometheus.CounterValue, name+"_total", help, float64(value), labels)
}

func (s *scrape) timestamp(name, help string, t time.Time) {
	if !t.IsZero() {
		s.gauge(name+"_timestamp_seconds", help, float64(t.UnixMilli())/1000)
	}
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func (s *scrape) status(now *status.Status) {
	s.gauge("warnings", "How many things need attention, as mppfd status lists them.", float64(len(now.Warnings)))
	for _, mode := range []config.Mode{config.Steer, config.Observe} {
		s.gauge("mode", "1 for the mode in effect.", truth(now.Mode == mode), "mode", string(mode))
	}
	for _, role := range []status.Role{status.Primary, status.Mirroring, status.Acting} {
		s.gauge("role", "1 for this instance's part in a pair.", truth(now.Role == role), "role", string(role))
	}
	s.gauge("steered_routes", "Steered routes that are announced now.", float64(now.Steered))
	s.gauge("steered_prefixes", "Prefixes that have a steered route now.", float64(now.SteeredPrefixes))
	for _, family := range []string{"ipv4", "ipv6"} {
		s.gauge("one_exit", "1 while selective can give a prefix only one exit, and not a set.", truth(now.OneExit[family] != ""), "family", family)
	}
	s.gauge("ignored_routes", "Routers' routes whose next hop is on no configured session or subnet.", float64(now.IgnoredRoutes))
	s.gauge("traffic_flows", "Flows in the traffic file.", float64(now.Traffic.Flows))
	s.gauge("traffic_configured_flows", "Flows in traffic.estimates.", float64(now.Traffic.Configured))
	s.timestamp("traffic", "When the traffic file in force was written.", now.Traffic.UpdatedAt)

	s.counter("dropped_log_lines", "Lines that the log's output did not take.", int(now.DroppedLogLines))
	s.counter("reloads", "Reloads that have finished.", now.Reload.Count)
	s.gauge("last_reload_successful", "0 if the last reload was refused.", truth(now.Reload.Error == ""))
	s.gauge("keys_needing_restart", "Changed keys that keep their old values until a restart.", float64(len(now.Reload.NeedRestart)))
	s.timestamp("last_reload", "When the last reload finished.", now.Reload.At)

	s.counter("plan_changes", "Plans that differed from the one before.", now.Changes.Plans)
	for cause, n := range now.Changes.Moves {
		s.counter("prefix_moves", "Prefixes that changed their exit, an entrance or a path.", n, "cause", string(cause))
	}
	s.topology(now)
	for _, session := range now.Sessions {
		s.session(session)
	}
	s.feeds(now)
	for _, c := range now.Billing {
		s.contract(c)
	}
	if now.Inbound != nil {
		s.inbound(now.Inbound)
	}
	if now.InForce != nil {
		s.inForce(now.InForce)
	}
	if now.Plan != nil {
		s.plan(now.Plan)
	}
}

func (s *scrape) session(session learnt.Session) {
	kind, labels := "router", []string{"router", session.Router}
	if session.Router == "" {
		kind, labels = "neighbor", []string{"neighbor", session.Neighbor, "edge", session.Edge, "id", strconv.FormatUint(uint64(session.ID), 10)}
	}
	if session.State != learnt.Unknown {
		s.gauge(kind+"_session_up", "1 if the session is up, 0 if it is down; absent if that is not known.", truth(session.State != learnt.Down), labels...)
	}
	s.gauge(kind+"_session_drained", "1 if the session's edge or router is drained.", truth(session.Drained), labels...)
	s.gauge(kind+"_session_routes", "Routes learnt on the session.", float64(session.Routes), labels...)
	if session.Speaker != config.SpeakerRouter {
		s.counter(kind+"_session_malformed_updates", "UPDATEs whose routes could not be read, since the session came up.", int(session.Malformed), labels...)
	}
	if session.Router != "" {
		s.gauge("router_marked_down", "1 if the router has down: true, which excuses a missing session.", truth(session.Excused && !session.Gone), labels...)
		s.gauge("router_policy_stale", "1 if the router shows another policy than the configuration asks for.", truth(session.Policy == learnt.StalePolicy), labels...)
		s.gauge("router_unreadable_routes", "Routes of the router that cannot be read, whose prefixes are left to plain BGP.", float64(session.Unreadable), labels...)
	}
}

func (s *scrape) inForce(f *status.InForce) {
	for _, extent := range []status.Extent{status.WholePlan, status.PartOfPlan, status.PlainBGP} {
		s.gauge("in_force", "1 for what routes the traffic now: the plan, a part of it, or plain BGP.", truth(f.Routing == extent), "routing", string(extent))
	}
	if l := f.Load; l != nil {
		s.gauge("in_force_cost", "Rate times path cost, summed over all traffic, under the routes that are announced now.", optimizer.Widen(l.Cost, l.WideCost))
		s.gauge("in_force_overloaded", "Directions of edges and links above their capacity, under the routes that are announced now.", float64(l.Overloaded))
	}
}

func (s *scrape) plan(p *status.PlanSummary) {
	s.timestamp("plan", "When the latest plan was made.", p.MadeAt)
	s.gauge("plan_duration_seconds", "How long the latest plan took to make.", p.Seconds)
	s.gauge("plan_enforced", "0 while the plan is only shown, and plain BGP routes the traffic.", truth(p.Enforced))
	s.gauge("plan_prefixes", "Prefixes that the plan steers.", float64(p.Prefixes))
	if selection := p.Selection; selection != nil {
		s.gauge("plan_unsteered_prefixes", "Prefixes with traffic that selective leaves to plain BGP.", float64(selection.Unsteered))
		s.gauge("plan_steered_bps", "The traffic of the prefixes that selective steers, in bit/s.", float64(selection.Rate))
		for reason, n := range selection.Reasons {
			s.gauge("plan_steered_prefixes", "Prefixes that selective steers, by reason.", float64(n), "reason", string(reason))
		}
	}
	s.gauge("plan_lsps", "LSPs that the plan needs.", float64(p.LSPs))
	s.gauge("plan_deferred_moves", "Moves for gain that wait for a later plan.", float64(p.Deferred))
	s.gauge("offered_bps", "All traffic, in bit/s.", float64(p.Offered))
	s.gauge("placed_bps", "The traffic that the plan places, in bit/s.", float64(p.Placed))
	for _, u := range p.Unplaced {
		s.gauge("unplaced_bps", "The traffic that the plan does not place, in bit/s; by_rule if it is meant to be left to plain BGP.",
			float64(u.Rate), "reason", u.Reason, "by_rule", strconv.FormatBool(u.ByRule))
	}
	s.gauge("placed_cost", "Rate times path cost, summed over the placed traffic.", optimizer.Widen(p.Cost, p.WideCost))
	if p.Complete {
		s.gauge("placed_cost_lower_bound", "No plan that places all traffic costs less; absent while traffic does not fit.", optimizer.Widen(p.LowerBound, p.WideLowerBound))
	}
	if p.Load != nil {
		s.routing("plan", optimizer.Widen(p.Load.Cost, p.Load.WideCost), p.Load.Planned)
		s.routing("bgp", optimizer.Widen(p.BGPCost, p.WideBGPCost), p.Load.Plain)
	}
}

func (s *scrape) routing(name string, cost float64, strain utilization.Strain) {
	s.gauge("cost", "Rate times path cost, summed over all traffic, under the plan or plain BGP.", cost, "routing", name)
	s.gauge("overloaded", "Directions of edges and links above their capacity, under the plan or plain BGP.", float64(strain.Overloaded), "routing", name)
}
