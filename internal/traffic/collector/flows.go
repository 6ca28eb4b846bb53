package collector

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/gaissmai/bart"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/traffic"
)

// sender is a neighbor or a router, in one address family.
type sender struct {
	neighbor, router string
	is4              bool
}

func senderOf(f *traffic.Flow) sender { return sender{f.Neighbor, f.Router, f.Prefix.Addr().Is4()} }

// Measurement is what the exporters that are ready say at one moment. It does not change.
type Measurement struct {
	// Flows are in order of prefix, then sender.
	Flows []traffic.Flow
	At    time.Time

	lookup    Lookup
	exporters []netip.Addr
	// whole holds the senders that have traffic and are measured wherever they enter.
	whole map[sender]bool
	// entrances counts each neighbor's edges.
	entrances map[sender]int
	window    time.Duration
	// covered holds the edges whose exporters are all ready.
	covered map[string]bool
}

// Covers reports whether all that comes in by an edge is measured.
func (m *Measurement) Covers(edge string) bool { return m.covered[edge] }

// Began is the earliest time whose traffic counts.
func (m *Measurement) Began() time.Time { return m.At.Add(-m.window - m.window/slots) }

// Measure returns the rates over the last window.
func (c *Collector) Measure() *Measurement {
	m := c.snapshot()
	slices.SortFunc(m.Flows, compareFlows)
	merged := m.Flows[:0]
	for _, f := range m.Flows { // an edge may have several exporters
		if n := len(merged); n > 0 && compareFlows(merged[n-1], f) == 0 {
			merged[n-1].Rate += f.Rate
		} else {
			merged = append(merged, f)
		}
	}
	m.Flows = merged
	return m
}

func compareFlows(a, b traffic.Flow) int {
	if order := a.Prefix.Compare(b.Prefix); order != 0 {
		return order
	}
	return cmp.Or(strings.Compare(a.Neighbor, b.Neighbor), strings.Compare(a.Router, b.Router), strings.Compare(a.Ingress, b.Ingress))
}

func (c *Collector) snapshot() *Measurement {
	c.mu.Lock()
	defer c.mu.Unlock()
	settings, now := &c.cfg.Traffic.Collector, time.Now()
	m := &Measurement{make([]traffic.Flow, 0, min(c.flows, maxMeasured)), now, c.lookup, nil, map[sender]bool{}, map[sender]int{}, settings.Window, map[string]bool{}}
	// A place is an edge, or with no edge the inside of a router.
	type place struct{ router, edge string }
	watched, unwatched, routerOf := map[place]bool{}, map[place]bool{}, map[string]string{}
	floor := c.floor(now)
	for _, e := range c.exporters {
		ready := e.meter.ready(now, settings)
		for _, in := range e.Interfaces {
			at := place{e.Router, in.Edge}
			watched[at], unwatched[at], routerOf[in.Edge] = true, unwatched[at] || !ready, e.Router
		}
		if ready {
			m.add(e, floor)
		} else if e.meter.silent(now, settings) {
			c.flows, e.meter = c.flows-len(e.meter.flows), meter{}
		}
	}
	covered := func(at place) bool { return watched[at] && !unwatched[at] }
	for at := range watched {
		m.covered[at.edge] = covered(at)
	}
	for s := range m.whole {
		m.whole[s] = s.router == "" || covered(place{router: s.router})
	}
	type entrance struct {
		sender
		edge string
	}
	counted := map[entrance]bool{}
	for n, session := range c.cfg.Sessions() {
		s := sender{neighbor: n.Name, is4: session.Address.Is4()}
		m.whole[s] = m.whole[s] && covered(place{routerOf[session.Edge], session.Edge})
		if !counted[entrance{s, session.Edge}] {
			counted[entrance{s, session.Edge}] = true
			m.entrances[s]++
		}
	}
	return m
}

// maxMeasured bounds the flows of a measurement, and so the planner's memory and time, whatever scans the address space.
const maxMeasured = 100_000

// floor is 0 unless there are too many flows. Those below it are then sampled by priority (Duffield, Lund and Thorup,
// JACM 2007): the ones that are kept are raised to the floor, so that every sum of flows keeps its expected value.
func (c *Collector) floor(now time.Time) float64 {
	if c.flows <= maxMeasured {
		return 0
	}
	priorities := make([]float64, 0, c.flows)
	for _, e := range c.exporters {
		if e.meter.ready(now, &c.cfg.Traffic.Collector) {
			for key, v := range e.meter.flows {
				priorities = append(priorities, key.priority(e.meter.rate(v, e.window)))
			}
		}
	}
	if len(priorities) <= maxMeasured {
		return 0
	}
	slices.Sort(priorities)
	return priorities[len(priorities)-maxMeasured-1]
}

// priority divides a rate by a number between 0 and 1 that is as good as random, and always the same for a flow.
func (k flowKey) priority(bps int64) float64 {
	addr := k.prefix.Addr().As16()
	var random rand.PCG
	random.Seed(binary.BigEndian.Uint64(addr[:])+uint64(k.origin)<<8+uint64(k.prefix.Bits()), binary.BigEndian.Uint64(addr[8:]))
	return float64(bps) * (1 << 53) / float64(1+random.Uint64()>>11)
}

func (m *Measurement) add(e *exporter, floor float64) {
	m.exporters = append(m.exporters, e.Addresses[0])
	sends := make([][2]bool, len(e.origins))
	for key, v := range e.meter.flows {
		o := e.origins[key.origin]
		f := traffic.Flow{Neighbor: o.neighbor, Ingress: o.edge, Prefix: key.prefix, Rate: e.meter.rate(v, e.window)}
		if key.origin == fromRouter {
			f.Router = e.Router
		}
		if f.Rate == 0 || floor > 0 && key.priority(f.Rate) <= floor {
			continue
		}
		f.Rate = max(f.Rate, int64(min(floor, rate.Max)))
		m.Flows = append(m.Flows, f)
		if seen := &sends[key.origin][f.Prefix.Addr().BitLen()/128]; !*seen {
			*seen, m.whole[senderOf(&f)] = true, true
		}
	}
}

// Shortfall returns the estimates that must stand in where measurement falls short. A sender that is
// measured wherever it enters needs none. Of another's estimates, what is not measured remains.
func (m *Measurement) Shortfall(estimates []traffic.Flow) (rest []traffic.Flow) {
	type balance struct{ estimated, measured float64 }
	bySender := map[sender]*bart.Table[*balance]{}
	balances := make([]*balance, len(estimates))
	for i := range estimates {
		f := &estimates[i]
		s := senderOf(f)
		if m.whole[s] {
			continue
		}
		if bySender[s] == nil {
			bySender[s] = new(bart.Table[*balance])
		}
		bySender[s].Modify(m.learnt(f.Prefix), func(b *balance, _ bool) (*balance, bool) {
			if b == nil {
				b = new(balance)
			}
			b.estimated, balances[i] = b.estimated+float64(f.Rate), b
			return b, false
		})
	}
	for i := range m.Flows {
		if table := bySender[senderOf(&m.Flows[i])]; table != nil {
			if b, ok := table.LookupPrefix(m.Flows[i].Prefix); ok {
				b.measured += float64(m.Flows[i].Rate)
			}
		}
	}
	for i, f := range estimates {
		if b := balances[i]; b != nil && b.measured < b.estimated {
			f.Rate = int64(math.Round(float64(f.Rate) * (1 - b.measured/b.estimated)))
			rest = append(rest, f)
		}
	}
	return rest
}

// learnt widens an estimate's prefix to the one that its packets are counted under.
func (m *Measurement) learnt(prefix netip.Prefix) netip.Prefix {
	if wider, ok := m.lookup(prefix.Addr()); ok && wider.Bits() < prefix.Bits() {
		return wider
	}
	return prefix
}

// SameExporters reports whether two measurements come from the same exporters.
func (m *Measurement) SameExporters(other *Measurement) bool {
	return slices.Equal(m.exporters, other.exporters)
}
