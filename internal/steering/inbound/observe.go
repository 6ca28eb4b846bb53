package inbound

import (
	"net/netip"
	"slices"
	"time"

	"github.com/gaissmai/bart"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/counters"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/traffic/collector"
	"github.com/mppfd/mppfd/internal/traffic/estimates"
	"github.com/mppfd/mppfd/optimizer"
)

// Sources is what the daemon knows of the traffic at one moment.
type Sources struct {
	Estimates []traffic.Flow
	File      estimates.Rewrites
	// Measurement is nil without a collector.
	Measurement *collector.Measurement
	Readings    counters.Readings
	Levels      []optimizer.Level
	// Planned has each edge's inbound load under the plan, and is nil before the first. Strained names the links and customers' exits that are overloaded.
	Planned  map[string]int64
	Strained []string
	// Unplanned holds the prefixes that the plan was asked to steer for a step, and does not.
	Unplanned map[netip.Prefix]bool
}

// leastPeriod stands in for a shorter inbound.settle when the traffic file's pace is judged.
const leastPeriod = 15 * time.Second

// fileMeasures reports whether the traffic file is written often enough, and changes, to count as a measurement.
func fileMeasures(cfg *config.Config, f estimates.Rewrites, now time.Time) bool {
	pace := max(cfg.Inbound.Settle, leastPeriod)
	return !f.Changed.IsZero() && now.Sub(f.Changed) <= 12*pace && f.Period <= 5*pace/2 && now.Sub(f.Written) <= 3*pace &&
		(cfg.Traffic.MaxAge == 0 || now.Sub(f.Written) <= cfg.Traffic.MaxAge)
}

type observer struct {
	*steps.Observation
	Sources
	v     *learnt.Snapshot
	guard Guard
	// byFile says that the traffic file counts as a measurement.
	byFile bool
}

func (c *Controller) observe(v *learnt.Snapshot, sources Sources, now time.Time) *steps.Observation {
	cfg := v.Config()
	o := &observer{v: v, guard: c.Guard, byFile: fileMeasures(cfg, sources.File, now), Sources: sources, Observation: &steps.Observation{
		Now: now, Settings: &cfg.Inbound, Acts: v.Mode == config.Steer, MEDPatience: 2 * max(cfg.Inbound.Settle, cfg.Checks.Patience),
		Strained: sources.Strained,
	}}
	if !o.File.Changed.IsZero() {
		o.EstimatedAt = o.File.Written.Add(-o.File.Period)
	}
	o.addEdges(c.decider.ChangedAt())
	o.addFlows()
	o.addContracts()
	var a exits.Assessment
	for _, prefix := range cfg.Inbound.Prefixes {
		v.Assess(prefix, c.Routes.Table().Routes(prefix), &a)
		p, route, announced := steps.Prefix{Prefix: prefix, Unplanned: o.Unplanned[prefix]}, Route{Snapshot: v, Prefix: prefix, Assessment: &a}, c.Guard.Tags(prefix)
		route.Real, p.Obstacle = realRoute(v, prefix, &a)
		for i := range cfg.Neighbors {
			if n := &cfg.Neighbors[i]; n.Role == config.Provider || len(n.InboundSteps) > 0 {
				p.Offers = append(p.Offers, route.offer(n, announced))
			}
		}
		o.Prefixes = append(o.Prefixes, p)
	}
	return o.Observation
}

func (o *observer) exported(edge string) bool {
	return o.Measurement != nil && o.Measurement.Covers(edge)
}

func (o *observer) addEdges(changedAt time.Time) {
	cfg, hasOthers, upstream := o.v.Config(), map[string]bool{}, map[string]bool{}
	for n, s := range cfg.Sessions() {
		upstream[s.Edge] = upstream[s.Edge] || n.Role != config.Customer || len(n.InboundSteps) > 0
		hasOthers[s.Edge] = hasOthers[s.Edge] || slices.ContainsFunc(n.Sessions, func(other config.Session) bool { return other.Edge != s.Edge })
	}
	for _, given := range cfg.Edges {
		e := steps.Edge{Name: given.Name, Capacity: float64(given.IngressCapacity), Since: o.Now, ToCustomers: !upstream[given.Name]}
		e.Limit = min(cfg.Optimizer.MaxUtilization, counters.Saturated) * e.Capacity
		if planned, known := o.Planned[e.Name]; known {
			e.Mendable = hasOthers[e.Name] && float64(planned) <= cfg.Optimizer.MaxUtilization*e.Capacity
		}
		if o.exported(e.Name) {
			e.Itemized, e.Since = true, o.Measurement.Began()
		} else if o.byFile {
			e.Itemized, e.Since = true, o.EstimatedAt
		}
		// The first half of the wait is the Internet's, to converge in.
		reading := o.Readings[counters.Port{Edge: e.Name}]
		if bps, _, fresh := reading.Rate(changedAt.Add(cfg.Inbound.Settle / 2)); fresh {
			e.Counted = new(float64(bps))
		} else if bps, _, read := reading.Rate(time.Time{}); read {
			e.Counted, e.Since = new(float64(bps)), time.Time{}
		}
		o.Edges = append(o.Edges, e)
	}
}

// addFlows gives each to the longest listed prefix that covers it: what lies inside may not be announced at all.
func (o *observer) addFlows() {
	var listed bart.Table[netip.Prefix]
	for _, prefix := range o.Settings.Prefixes {
		listed.Insert(prefix, prefix)
	}
	sums := map[steps.Flow]int{}
	add := func(f steps.Flow, bps float64) {
		if _, known := sums[f]; !known {
			sums[f], o.Flows = len(o.Flows), append(o.Flows, f)
		}
		o.Flows[sums[f]].Rate += bps
	}
	unmeasured := o.Estimates
	if m := o.Measurement; m != nil {
		unmeasured = m.Shortfall(unmeasured)
		for _, f := range m.Flows {
			if prefix, _ := listed.LookupPrefix(f.Prefix); f.Neighbor != "" {
				add(steps.Flow{Prefix: prefix, Neighbor: f.Neighbor, Edge: f.Ingress}, float64(f.Rate))
			}
		}
	}
	for _, f := range unmeasured {
		prefix, _ := listed.LookupPrefix(f.Prefix)
		edges := o.entrances(&f)
		for _, edge := range edges {
			if !o.exported(edge) {
				add(steps.Flow{Prefix: prefix, Neighbor: f.Neighbor, Edge: edge}, float64(f.Rate)/float64(len(edges)))
			}
		}
	}
}

// entrances are the edges over which a flow of the traffic file is spread.
func (o *observer) entrances(f *traffic.Flow) (edges []string) {
	h := o.v.Neighbor(f.Neighbor)
	if h == exits.None {
		return nil
	}
	for _, s := range problem.Entrances(&o.v.Config().Neighbors[h], f.Prefix.Addr().Is4()) {
		if !slices.Contains(edges, s.Edge) {
			edges = append(edges, s.Edge)
		}
	}
	known := slices.Contains(edges, f.Ingress)
	if len(edges) > 1 && (!known || !o.byFile) {
		if edge := o.guard.Recommended(o.v, f.Neighbor, f.Prefix); edge != "" {
			return []string{edge}
		}
	}
	if known {
		return []string{f.Ingress}
	}
	return edges
}

func (o *observer) addContracts() {
	cfg := o.v.Config()
	for _, c := range cfg.Billing {
		for _, level := range o.Levels {
			if cfg.Inbound.ForBills && level.Contract == c.Name && !level.Out {
				o.Contracts = append(o.Contracts, steps.Contract{Name: c.Name, Edges: c.Edges, Level: float64(level.Rate)})
			}
		}
	}
}
