package metrics

import (
	"github.com/mppfd/mppfd/internal/network/counters"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
)

func (s *scrape) network(n *analysis.Network) {
	for _, r := range n.Routers {
		s.gauge("router_down", "1 if the router is cut off from the backbone, or is marked as down.", truth(r.Down), "router", r.Name)
	}
	for _, l := range n.Links {
		s.gauge("link_down", "1 if the topology or a port says that the link is down.", truth(l.Down), "link", l.Name)
		const help = "The IGP metric in force."
		s.gauge("link_cost", help, float64(l.Cost), "link", l.Name, "direction", l.A+" to "+l.B)
		s.gauge("link_cost", help, float64(l.ReverseCost), "link", l.Name, "direction", l.B+" to "+l.A)
	}
	for _, e := range n.Edges {
		s.gauge("edge_down", "1 if the edge's port is down.", truth(e.Down), "edge", e.Name)
	}
	for _, u := range n.Loads().All() {
		s.usage(u)
	}
}

func (s *scrape) usage(u utilization.Usage) {
	kind := string(u.Kind)
	labels := []string{kind, u.Name, "direction", u.Direction}
	s.gauge(kind+"_capacity_bps", "Capacity in one direction, in bit/s.", float64(u.Capacity), labels...)
	s.gauge(kind+"_in_force_load_bps", "Estimated load under the routes that are announced now, in bit/s.", float64(u.Now().Load), labels...)
	s.gauge(kind+"_load_bps", "Estimated load under the plan, in force or not, unplaced traffic included, in bit/s.", float64(u.Load), labels...)
	s.gauge(kind+"_bgp_load_bps", "Estimated load under plain BGP, in bit/s.", float64(u.Plain), labels...)
	if u.Measured != nil {
		s.gauge(kind+"_measured_load_bps", "The load that the port's counters show, in bit/s; absent if it is not read.", float64(*u.Measured), labels...)
		s.gauge(kind+"_background_bps", "The measured load that no flow explains, in bit/s. The estimated loads include it.", float64(u.Background), labels...)
	}
}

func (s *scrape) topology(now *status.Status) {
	for _, d := range now.Deviations {
		s.gauge("router_ignored_prefixes", "Steered prefixes whose route the router is seen not to have chosen.", float64(d.Prefixes), "router", d.Router)
	}
	for _, held := range now.Suspensions {
		s.gauge("edge_suspended", "1 while steering to the edge is suspended, and 0 if it only should be.", truth(!held.Until.IsZero()), "edge", held.Edge, "direction", held.Direction)
	}
	t := now.Topology
	if t == nil {
		return
	}
	s.gauge("topology_info", "Says where the topology comes from.", 1, "source", t.Source, "format", t.Format)
	if t.Learnt {
		s.gauge("topology_fresh", "0 while the source of topology fails, is stale or is not believed.", truth(t.Fresh))
		s.gauge("topology_differences", "How many routers, links and costs differ from the configuration.", float64(t.TotalDifferences))
		s.timestamp("topology", "When the source last gave a topology that was taken.", t.ReadAt)
	}
	for _, a := range t.Agents {
		labels := []string{"router", a.Router, "protocol", a.Protocol}
		s.gauge("agent_up", "1 if the router's port counters arrive.", truth(a.State == counters.Live), labels...)
		s.gauge("agent_ports", "The edges and link ends that are read from it.", float64(a.Ports), labels...)
		s.counter("agent_timeouts", "Requests that got no answer.", int(a.Timeouts), labels...)
	}
}
