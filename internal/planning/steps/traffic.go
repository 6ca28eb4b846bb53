package steps

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/network/counters"
)

// beyond is the share of its capacity that a port is taken to be offered, if it may be dropping before anything of ours can count.
const beyond = 1.1

// traffic is an observation, worked up.
type traffic struct {
	*Observation
	edges map[string]*Edge
	names []string
	// loads are as measured, and offered what is thought to be sent.
	loads, offered Rates
	limits         []limit
	prefixes       map[netip.Prefix]*prefix
}

type prefix struct {
	*Prefix
	// rates are as measured. from is what is thought to be sent, by neighbor, and total its sum.
	rates Rates
	from  map[string]Rates
	total float64
}

// limit is a port's or a contract's.
type limit struct {
	name     string
	edges    []string
	rate     float64
	isBill   bool
	measured bool
}

func (l *limit) excess(loads Rates) float64 { return loads.sum(l.edges) - l.rate }

func (t *traffic) describe(l *limit) string {
	return fmt.Sprintf("%s carries %s, over its limit of %s", l.name, format(t.loads.sum(l.edges)), format(l.rate))
}

func format(bps float64) string { return rate.Format(int64(bps)) }

func (p *prefix) offer(neighbor string) *Offer {
	if i := slices.IndexFunc(p.Offers, func(o Offer) bool { return o.Neighbor == neighbor }); i >= 0 {
		return &p.Offers[i]
	}
	return nil
}

// own is the traffic that a step toward a neighbor could move.
func (p *prefix) own(o *Offer) float64 { return p.from[o.Neighbor].sum(o.Edges) }

func (p *prefix) add(neighbor, edge string, bps float64) (added float64) {
	if p.from[neighbor] == nil {
		p.from[neighbor] = Rates{}
	}
	added = max(bps, -p.from[neighbor][edge])
	p.from[neighbor][edge], p.rates[edge], p.total = p.from[neighbor][edge]+added, p.rates[edge]+added, p.total+added
	return added
}

// neighborAt returns the one whose traffic a step moves from or to an edge.
func (p *prefix) neighborAt(edge string, marked *Offer) string {
	if slices.Contains(marked.Edges, edge) {
		return marked.Neighbor
	}
	if i := slices.IndexFunc(p.Offers, func(o Offer) bool { return slices.Contains(o.Open, edge) }); i >= 0 {
		return p.Offers[i].Neighbor
	}
	return ""
}

func (d *Decider) workUp(o *Observation) *traffic {
	t := &traffic{Observation: o, edges: map[string]*Edge{}, loads: Rates{}, offered: Rates{}, prefixes: map[netip.Prefix]*prefix{}}
	for i := range o.Edges {
		e := &o.Edges[i]
		t.edges[e.Name], t.names = e, append(t.names, e.Name)
		t.limits = append(t.limits, limit{name: "edge " + e.Name + " (in)", edges: []string{e.Name}, rate: e.Limit, measured: e.measured()})
	}
	for _, c := range o.Contracts {
		t.limits = append(t.limits, limit{"contract " + c.Name + " (in)", c.Edges, c.Level, true, t.all(c.Edges, (*Edge).measured)})
	}
	for i := range o.Prefixes {
		t.prefixes[o.Prefixes[i].Prefix] = &prefix{Prefix: &o.Prefixes[i], rates: Rates{}, from: map[string]Rates{}}
	}
	for _, f := range o.Flows {
		if t.loads[f.Edge] += f.Rate; t.prefixes[f.Prefix] != nil {
			t.prefixes[f.Prefix].add(f.Neighbor, f.Edge, f.Rate)
		}
	}
	t.guess()
	d.moves = nil
	for _, r := range d.sorted() {
		d.allowFor(t, r)
	}
	t.scale()
	return t
}

func (t *traffic) all(edges []string, holds func(*Edge) bool) bool {
	return !slices.ContainsFunc(edges, func(name string) bool { return t.edges[name] == nil || !holds(t.edges[name]) })
}

// guess shares a port of which only the counters are known among the prefixes that are announced there.
func (t *traffic) guess() {
	for _, e := range t.Edges {
		if e.Counted == nil || e.Itemized || t.loads[e.Name] > 0 {
			continue
		}
		var sent []Target
		for _, p := range t.Prefixes {
			if i := slices.IndexFunc(p.Offers, func(o Offer) bool { return slices.Contains(o.Edges, e.Name) }); i >= 0 {
				sent = append(sent, Target{p.Prefix, p.Offers[i].Neighbor})
			}
		}
		for _, target := range sent {
			t.loads[e.Name] += t.prefixes[target.Prefix].add(target.Neighbor, e.Name, *e.Counted/float64(len(sent)))
		}
	}
}

// Move is how a step has put estimates out of date.
type Move struct {
	Target
	// Share of the neighbor's traffic to the prefix comes in by others now.
	Share float64
	// To has parts of 1 as its rates.
	To []Flow
}

// Moves are those of the last observation.
func (d *Decider) Moves() []Move { return d.moves }

// allowFor brings the flows that are not measured up to date with a step.
func (d *Decider) allowFor(t *traffic, r *Record) {
	if r.Effective == r.Estimated {
		return
	}
	p := t.prefixes[r.Prefix]
	o, total, move := p.offer(r.Neighbor), p.total, Move{Target: r.Target}
	shift, before := r.Effects[r.Effective].Shift.plus(-1, r.Effects[r.Estimated].Shift), p.from[r.Neighbor].sum(t.names)
	for _, edge := range t.names {
		if !t.edges[edge].Itemized && shift[edge] != 0 {
			t.loads[edge] += p.add(p.neighborAt(edge, o), edge, shift[edge]*total)
		}
	}
	to := shift.shares(t.names, o.Edges)
	for _, edge := range t.names {
		if neighbor := p.neighborAt(edge, o); to[edge] > 0 && neighbor != "" {
			move.To = append(move.To, Flow{r.Prefix, neighbor, edge, to[edge]})
		}
	}
	if left := before - p.from[r.Neighbor].sum(t.names); left > 0 && len(move.To) > 0 {
		move.Share = float64(int(1000*left/before)) / 1000 // so that noise calls for no plan
		d.moves = append(d.moves, move)
	}
}

// scale goes by the counters, and allows for what a full port drops.
func (t *traffic) scale() {
	factors := Rates{}
	for _, e := range t.Edges {
		flows := t.loads[e.Name]
		if e.Counted != nil {
			t.loads[e.Name] = *e.Counted
		}
		if t.offered[e.Name] = t.loads[e.Name]; t.dropping(&e) {
			t.offered[e.Name] = beyond * e.Capacity
		}
		if flows > 0 {
			factors[e.Name] = t.offered[e.Name] / flows
		}
	}
	for _, p := range t.prefixes {
		for _, rates := range p.from {
			for edge, bps := range rates {
				rates[edge], p.total = bps*factors[edge], p.total+bps*(factors[edge]-1)
			}
		}
	}
}

func (t *traffic) dropping(e *Edge) bool {
	return e.measured() && counters.MayDrop(t.loads[e.Name], e.Capacity)
}
