// Package live gives the planner the traffic: what the collector measures, with estimates where it does not.
package live

import (
	"cmp"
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
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/traffic/collector"
	"github.com/mppfd/mppfd/internal/traffic/flowexport"
	"github.com/mppfd/mppfd/optimizer"
)

// looksPerWindow is as often as the collector's window slides.
const looksPerWindow = 10

// Routes is what has been learnt.
type Routes interface {
	Config() *config.Config
	Table() *rib.Table
}

// Estimates stand in for what is not measured.
type Estimates interface {
	Flows(*config.Config) (flows []traffic.Flow, stale bool)
}

// Steering is what measurements are compared with.
type Steering interface {
	// Recommended returns the entrance that a neighbor is asked to use, or "".
	Recommended(neighbor string, prefix netip.Prefix) (edge string)
	// Plan returns the latest plan, or nil.
	Plan() *optimizer.Plan
}

// Traffic holds one measurement for a whole window unless the traffic really changes, since rates
// never stand still. Set the exported fields, then call Listen.
type Traffic struct {
	Routes    Routes
	Estimates Estimates
	Steering  Steering
	Replan    func(cause string)
	Alerts    *task.Alerts
	Log       logrus.FieldLogger
	// Counters, if set, is given each counter sample of sFlow.
	Counters func(router string, c flowexport.InterfaceCounters)

	// collector is nil without traffic.collector.listen.
	collector *collector.Collector
	reloaded  task.Signal
	held      atomic.Pointer[collector.Measurement]
}

// Listen starts the collector, if one is configured.
func (l *Traffic) Listen() (err error) {
	cfg := l.Routes.Config()
	if len(cfg.Traffic.Collector.Listen) == 0 {
		return nil
	}
	l.reloaded = task.NewSignal()
	if l.collector, err = collector.Listen(cfg, l.Routes.Table().Covering); err != nil {
		return err
	}
	l.collector.Counters = l.Counters
	l.held.Store(l.collector.Measure())
	return nil
}

// Reconfigure takes a reloaded configuration.
func (l *Traffic) Reconfigure(cfg *config.Config) {
	if l.collector != nil {
		l.collector.Reconfigure(cfg)
		l.reloaded.Send()
	}
}

// Measurement returns the one that plans are made from, or nil without a collector.
func (l *Traffic) Measurement() *collector.Measurement { return l.held.Load() }

// Stats may be called only if there is a Measurement.
func (l *Traffic) Stats() collector.Stats { return l.collector.Stats() }

// WatchExits replaces the prefixes whose traffic should leave only by certain edges.
func (l *Traffic) WatchExits(exits map[netip.Prefix][]string) {
	if l.collector != nil {
		l.collector.WatchExits(exits)
	}
}

// Strays returns the traffic to watched prefixes that left by other edges.
func (l *Traffic) Strays() []collector.Stray {
	if l.collector == nil {
		return nil
	}
	return l.collector.Strays()
}

// Flows adds what is measured to the estimates that must stand in. Only those can be stale.
func (l *Traffic) Flows(cfg *config.Config) (flows []traffic.Flow, stale bool) {
	estimates, stale := l.Estimates.Flows(cfg)
	m := l.held.Load()
	if m == nil {
		return estimates, stale
	}
	estimates = m.Shortfall(estimates)
	return slices.Concat(m.Flows, estimates), stale && len(estimates) > 0
}

// IgnoringMED says of each neighbor that was judged whether it enters where it likes.
func (l *Traffic) IgnoringMED(cfg *config.Config) map[string]bool {
	names := map[string]bool{}
	for _, v := range l.Verdicts(cfg) {
		names[v.Neighbor] = !v.Follows
	}
	return names
}

// MEDVerdict says whether a neighbor was seen to follow MEDs.
type MEDVerdict struct {
	Neighbor  string           `json:"neighbor"`
	HonorsMED config.HonorsMED `json:"honors_med"`
	collector.Verdict
}

// Verdicts lists the neighbors that have been judged.
func (l *Traffic) Verdicts(cfg *config.Config) []MEDVerdict {
	list := []MEDVerdict{}
	if l.collector == nil {
		return list
	}
	verdicts := l.collector.Verdicts()
	for _, n := range cfg.Neighbors {
		if v, judged := verdicts[n.Name]; judged && n.HonorsMED != config.MEDIgnored {
			list = append(list, MEDVerdict{Neighbor: n.Name, HonorsMED: n.HonorsMED, Verdict: v})
		}
	}
	return list
}

// Run measures until ctx ends.
func (l *Traffic) Run(ctx context.Context) {
	if l.collector == nil {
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
		case <-time.After(l.Routes.Config().Traffic.Collector.Window / looksPerWindow):
			l.look("")
		}
	}
}

// look measures, and calls for a plan if there is a cause or it finds one.
func (l *Traffic) look(cause string) {
	cfg, held, now := l.Routes.Config(), l.held.Load(), l.collector.Measure()
	judged := l.collector.Judge(now, l.Steering.Recommended)
	switch {
	case cause != "":
	case judged:
		cause = "a neighbor was judged anew on following MEDs"
		l.logVerdicts(cfg, now.At)
	case !now.SameExporters(held):
		cause = "an exporter came or fell silent"
	case drifted(cfg, l.Steering.Plan(), held.Flows, now.Flows):
		cause = "the measured traffic changed"
	case now.At.Sub(held.At) >= cfg.Traffic.Collector.Window && len(now.Flows)+len(held.Flows) > 0:
		cause = "the traffic was measured again"
	case len(now.Flows)+len(held.Flows) == 0: // that there is none is news to an inbound step
		l.held.Store(now)
		return
	default:
		return
	}
	l.held.Store(now)
	l.Replan(cause)
}

func (l *Traffic) logVerdicts(cfg *config.Config, since time.Time) {
	for _, v := range l.Verdicts(cfg) {
		if v.Since.Equal(since) {
			l.Log.WithFields(logrus.Fields{"neighbor": v.Neighbor, "follows_med": v.Follows, "share": v.Share}).Info("judged a neighbor")
		}
	}
}

// drifted reports whether the load of an edge differs between two measurements by enough to plan at
// once. Whole edges are compared because the sampling noise of single flows cancels out there.
func drifted(cfg *config.Config, plan *optimizer.Plan, before, after []traffic.Flow) bool {
	const tolerance = 0.05 // of the capacity
	exitOf := exitsOf(plan)
	in, out := map[string]float64{}, map[string]float64{}
	var unplanned float64
	for sign, flows := range map[float64][]traffic.Flow{-1: before, 1: after} {
		for _, f := range flows {
			in[f.Ingress] += sign * float64(f.Rate)
			if edge, known := exitOf.find(f); known {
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
	return slices.ContainsFunc(cfg.Edges, func(e config.Edge) bool {
		return beyond(in[e.Name], e.IngressCapacity) || beyond(out[e.Name], e.EgressCapacity) || beyond(max(unplanned, 0), e.EgressCapacity)
	})
}

// flowExits says where a plan has the traffic to each prefix leave, and that of each sender who has another exit.
type flowExits map[flowKey]string

type flowKey struct {
	prefix           netip.Prefix
	neighbor, router string
}

func exitsOf(plan *optimizer.Plan) flowExits {
	all := flowExits{}
	for i := 0; plan != nil && i < len(plan.Prefixes); i++ {
		p := &plan.Prefixes[i]
		if i == 0 || plan.Prefixes[i-1].Prefix != p.Prefix {
			all[flowKey{prefix: p.Prefix}] = p.Egress
			continue
		}
		for _, f := range p.Flows {
			all[flowKey{p.Prefix, f.Neighbor, f.Router}] = p.Egress
		}
	}
	return all
}

func (e flowExits) find(f traffic.Flow) (edge string, known bool) {
	if edge, known = e[flowKey{f.Prefix, f.Neighbor, f.Router}]; !known {
		edge, known = e[flowKey{prefix: f.Prefix}]
	}
	return edge, known
}

func (l *Traffic) watchFaults(ctx context.Context) {
	const tolerableLoss = 0.02
	var overrun, overflow task.Recent
	undirected := map[netip.Addr]*task.Recent{}
	l.Alerts.Poll(ctx, func(faults map[string]error) {
		cfg, stats, evicted := l.Routes.Config(), l.collector.Stats(), uint64(0)
		window := cfg.Traffic.Collector.Window
		for _, e := range stats.Exporters {
			name := fmt.Sprintf("exporter %s of router %s", e.Address, e.Router)
			if e.LossShare > tolerableLoss && e.State != collector.Silent {
				faults["samples of "+name+" are being lost"] = errors.New("sample less often, or raise its export limit; only sFlow's rates are corrected for it")
			}
			if undirected[e.Address] = cmp.Or(undirected[e.Address], new(task.Recent)); undirected[e.Address].Grew(e.UnknownDirection, window) {
				faults[name+" gives no direction, so traffic counts twice if it samples output too"] = errors.New("on Junos, set flow-key flow-direction")
			}
			faults["estimates stand in for "+name] = e.Fault()
			evicted += e.Dropped.TooManyFlows
		}
		if overrun.Grew(stats.SocketDrops, window) {
			faults["the collector loses datagrams, so rates read low"] = errors.New("sample less often, or raise net.core.rmem_max and restart")
		}
		if overflow.Grew(evicted, window) {
			faults["the collector drops its lightest flows, so rates read low"] = errors.New("raise traffic.collector.max_flows")
		}
		for _, v := range l.Verdicts(cfg) {
			if !v.Follows && v.HonorsMED == config.MEDHonored {
				faults["neighbor "+v.Neighbor+" does not follow MEDs, though plans rely on it"] = errors.New("set its honors_med to auto or false")
			}
		}
	})
}
