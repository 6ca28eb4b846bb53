package metrics

import (
	"github.com/mppfd/mppfd/internal/routes/bmp"
	"github.com/mppfd/mppfd/internal/traffic/collector"
	"github.com/mppfd/mppfd/internal/view/status"
)

func (s *scrape) feeds(now *status.Status) {
	if now.BMP != nil {
		s.bmp(now.BMP)
	}
	live := now.Traffic.Live
	if live == nil {
		return
	}
	s.gauge("measured_bps", "The measured traffic that plans are made from, in bit/s.", float64(live.Rate))
	s.collector(&live.Collector)
	for _, v := range live.MED {
		s.gauge("neighbor_follows_med", "0 if the neighbor was seen to ignore MEDs; absent until it is judged.", truth(v.Follows), "neighbor", v.Neighbor)
		s.gauge("neighbor_med_followed_ratio", "The share of the neighbor's judged traffic that entered as recommended.", v.Share, "neighbor", v.Neighbor)
	}
}

func (s *scrape) bmp(station *bmp.Status) {
	s.counter("bmp_refused_connections", "BMP connections from addresses of no router.", int(station.Refused))
	for _, r := range station.Routers {
		s.gauge("bmp_feed_up", "1 if the router is connected by BMP and sends post-policy routes, or only its Loc-RIB.", truth(r.Connected && (r.PostPolicy || r.OnlyLocRIB)), "router", r.Name)
		s.counter("bmp_messages", "BMP messages on the router's latest connection.", int(r.Messages), "router", r.Name)
		for reason, n := range r.Skipped.ByReason() {
			s.counter("bmp_skipped_messages", "Route monitoring messages that gave no route.", int(n), "router", r.Name, "reason", reason)
		}
	}
}

func (s *scrape) collector(stats *collector.Stats) {
	s.gauge("collector_flows", "Flows that the collector holds, of at most traffic.collector.max_flows.", float64(stats.Flows))
	const help = "Datagrams that were not read: the socket had no room, or they came from no exporter."
	s.counter("collector_dropped_datagrams", help, int(stats.SocketDrops), "reason", "socket_full")
	s.counter("collector_dropped_datagrams", help, int(stats.Strangers), "reason", "unknown_exporter")
	for _, e := range stats.Exporters {
		address := e.Address.String()
		s.gauge("exporter_live", "1 if the exporter's measurements are used, 0 if estimates stand in.", truth(e.State == collector.Live), "router", e.Router, "address", address)
		s.counter("exporter_counted_records", "Flow records that were counted.", int(e.Counted), "router", e.Router, "address", address)
		s.gauge("exporter_loss_ratio", "The share of the exporter's recent samples or records that never came.", e.LossShare, "router", e.Router, "address", address)
		for reason, n := range e.Dropped.ByReason() {
			s.counter("exporter_dropped", "Flow records that were not counted; datagrams if malformed, and sets if without a template.",
				int(n), "router", e.Router, "address", address, "reason", reason)
		}
	}
}
