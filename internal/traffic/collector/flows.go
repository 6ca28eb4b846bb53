package collector

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/gaissmai/bart"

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
}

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
	m := &Measurement{make([]traffic.Flow, 0, c.flows), now, c.lookup, nil, map[sender]bool{}, map[sender]int{}, settings.Window}
	// A place is an edge, or with no edge the inside of a router.
	type place struct{ router, edge string }
	watched, unwatched, routerOf := map[place]bool{}, map[place]bool{}, map[string]string{}
	for _, e := range c.exporters {
		ready := e.meter.ready(now, settings)
		for _, in := range e.Interfaces {
			at := place{e.Router, in.Edge}
			watched[at], unwatched[at], routerOf[in.Edge] = true, unwatched[at] || !ready, e.Router
		}
		if ready {
			m.add(e)
		} else if e.meter.silent(now, settings) {
			c.flows, e.meter = c.flows-len(e.meter.flows), meter{}
		}
	}
	covered := func(at place) bool { return watched[at] && !unwatched[at] }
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

func (m *Measurement) add(e *exporter) {
	m.exporters = append(m.exporters, e.Addresses[0])
	sends := make([][2]bool, len(e.origins))
	for key, v := range e.meter.flows {
		o := e.origins[key.origin]
		f := traffic.Flow{Neighbor: o.neighbor, Ingress: o.edge, Prefix: key.prefix, Rate: e.meter.rate(v, e.window)}
		if key.origin == fromRouter {
			f.Router = e.Router
		}
		if f.Rate == 0 {
			continue
		}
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
