package daemon

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/steering/tag"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/traffic/collector"
	"github.com/mppfd/mppfd/internal/view/status"
)

// looksPerWindow is as often as the collector's window slides.
const looksPerWindow = 10

// liveTraffic hands the collector's measurements to the planner. Rates never stand still, so it holds
// one measurement for a whole window unless the traffic really changes. A nil one measures nothing.
type liveTraffic struct {
	*daemon
	triggers  *triggers
	collector *collector.Collector
	reloaded  bell
	held      atomic.Pointer[collector.Measurement]
}

func listenForTraffic(d *daemon, triggers *triggers) (l *liveTraffic, err error) {
	cfg := d.world.config()
	if len(cfg.Traffic.Collector.Listen) == 0 {
		return nil, nil
	}
	l = &liveTraffic{daemon: d, triggers: triggers, reloaded: newBell()}
	if l.collector, err = collector.Listen(cfg, d.world.table.Covering); err != nil {
		return nil, err
	}
	l.held.Store(l.collector.Measure())
	return l, nil
}

func (l *liveTraffic) reconfigure(cfg *config.Config) {
	if l != nil {
		l.collector.Reconfigure(cfg)
		l.reloaded.ring()
	}
}

// flows adds what is measured to the estimates that must stand in. Only those can be stale.
func (l *liveTraffic) flows(estimates []traffic.Flow, stale bool) ([]traffic.Flow, bool) {
	if l == nil {
		return estimates, stale
	}
	m := l.held.Load()
	estimates = m.Shortfall(estimates)
	return slices.Concat(m.Flows, estimates), stale && len(estimates) > 0
}

// ignoringMED names the neighbors with `honors_med: auto` that were found out.
func (l *liveTraffic) ignoringMED(cfg *config.Config) map[string]bool {
	names := map[string]bool{}
	for _, v := range l.verdicts(cfg) {
		names[v.Neighbor] = !v.Follows && v.HonorsMED == config.MEDMeasured
	}
	return names
}

func (l *liveTraffic) verdicts(cfg *config.Config) []status.MEDVerdict {
	list := []status.MEDVerdict{}
	if l == nil {
		return list
	}
	verdicts := l.collector.Verdicts()
	for _, n := range cfg.Neighbors {
		if v, judged := verdicts[n.Name]; judged && n.HonorsMED != config.MEDIgnored {
			list = append(list, status.MEDVerdict{Neighbor: n.Name, HonorsMED: n.HonorsMED, Verdict: v})
		}
	}
	return list
}

func (l *liveTraffic) run(ctx context.Context) {
	if l == nil {
		return
	}
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() { l.collector.Run(ctx) })
	tasks.Go(func() { l.watchFaults(ctx) })
	for {
		select {
		case <-ctx.Done():
			return
		case <-l.reloaded:
			l.look("the configuration was reloaded")
		case <-time.After(l.world.config().Traffic.Collector.Window / looksPerWindow):
			l.look("")
		}
	}
}

// look measures, and calls for a plan if there is a cause or it finds one.
func (l *liveTraffic) look(cause string) {
	v, held, now := l.world.view(), l.held.Load(), l.collector.Measure()
	judged := l.collector.Judge(now, func(neighbor string, prefix netip.Prefix) string { return l.recommended(v, neighbor, prefix) })
	switch {
	case cause != "":
	case judged:
		cause = "a neighbor was judged anew on following MEDs"
		l.logVerdicts(v.Config(), now.At)
	case !now.SameExporters(held):
		cause = "an exporter came or fell silent"
	case drifted(v, l.Planned(), held.Flows, now.Flows):
		cause = "the measured traffic changed"
	case now.At.Sub(held.At) >= v.Config().Traffic.Collector.Window && len(now.Flows)+len(held.Flows) > 0:
		cause = "the traffic was measured again"
	default:
		return
	}
	l.held.Store(now)
	l.triggers.add(cause)
}

func (l *liveTraffic) logVerdicts(cfg *config.Config, since time.Time) {
	for _, v := range l.verdicts(cfg) {
		if v.Since.Equal(since) {
			l.Log.WithFields(logrus.Fields{"neighbor": v.Neighbor, "follows_med": v.Follows, "share": v.Share}).Info("judged a neighbor")
		}
	}
}

// recommended reads the entrance from the route as it is announced: a plan may be only shown, or
// have more entrances than the route has room for.
func (l *liveTraffic) recommended(v *view, neighbor string, prefix netip.Prefix) (edge string) {
	cfg, h, route := v.Config(), v.Neighbor(neighbor), l.guard.announced(prefix)
	if route == nil || h == exits.None || cfg.Neighbors[h].HonorsMED == config.MEDIgnored {
		return ""
	}
	tags := tag.Range{ASN: cfg.ASN, Base: cfg.BGP.Communities}
	for _, s := range cfg.Neighbors[h].Sessions {
		if slices.Contains(route.Tags, tags.Entrance(s.ID)) {
			if edge != "" && edge != s.Edge {
				return ""
			}
			edge = s.Edge
		}
	}
	return edge
}

// drifted reports whether the load of an edge differs between two measurements by enough to plan at
// once. Whole edges are compared because the sampling noise of single flows cancels out there.
func drifted(v *view, planned *status.Planned, before, after []traffic.Flow) bool {
	const tolerance = 0.05 // of the capacity
	exitOf := map[netip.Prefix]string{}
	if planned != nil {
		for _, p := range planned.Plan.Prefixes {
			exitOf[p.Prefix] = p.Egress
		}
	}
	in, out := map[string]float64{}, map[string]float64{}
	var unplanned float64
	for sign, flows := range map[float64][]traffic.Flow{-1: before, 1: after} {
		for _, f := range flows {
			in[f.Ingress] += sign * float64(f.Rate)
			if edge, known := exitOf[f.Prefix]; known {
				out[edge] += sign * float64(f.Rate)
			} else {
				unplanned += sign * float64(f.Rate)
			}
		}
	}
	beyond := func(change float64, capacity config.Rate) bool {
		return capacity > 0 && max(change, -change) > tolerance*float64(capacity)
	}
	// Traffic that the plan does not place may leave anywhere.
	return slices.ContainsFunc(v.Config().Edges, func(e config.Edge) bool {
		return beyond(in[e.Name], e.IngressCapacity) || beyond(out[e.Name], e.EgressCapacity) || beyond(max(unplanned, 0), e.EgressCapacity)
	})
}

func (l *liveTraffic) watchFaults(ctx context.Context) {
	var overrun, overflow recent
	l.alerts.poll(ctx, func(faults map[string]error) {
		cfg, stats, evicted := l.world.config(), l.collector.Stats(), uint64(0)
		for _, e := range stats.Exporters {
			faults[fmt.Sprintf("estimates stand in for exporter %s of router %s", e.Address, e.Router)] = e.Fault()
			evicted += e.Dropped.TooManyFlows
		}
		window := cfg.Traffic.Collector.Window
		if overrun.grew(stats.SocketDrops, window) {
			faults["the collector loses datagrams, so rates read low"] = errors.New("sample less often, or raise net.core.rmem_max and restart")
		}
		if overflow.grew(evicted, window) {
			faults["the collector drops its lightest flows, so rates read low"] = errors.New("raise traffic.collector.max_flows")
		}
		for _, v := range l.verdicts(cfg) {
			if !v.Follows && v.HonorsMED == config.MEDHonored {
				faults["neighbor "+v.Neighbor+" does not follow MEDs, though plans rely on it"] = errors.New("set its honors_med to auto or false")
			}
		}
	})
}

// recent remembers when a count last grew.
type recent struct {
	count uint64
	at    time.Time
}

func (r *recent) grew(count uint64, within time.Duration) bool {
	if count > r.count {
		r.at = time.Now()
	}
	r.count = count
	return time.Since(r.at) < within
}

// reportFeeds adds the BMP station and the collector to a status.
func (d *daemon) reportFeeds(s *status.Status) {
	if d.station != nil {
		s.BMP = new(d.station.Status())
	}
	if l := d.live; l != nil {
		m := l.held.Load()
		s.Traffic.Live = &status.LiveTraffic{Flows: len(m.Flows), MeasuredAt: m.At, Collector: l.collector.Stats(), MED: l.verdicts(d.world.config())}
		for _, f := range m.Flows {
			s.Traffic.Live.Rate += f.Rate
		}
	}
}
