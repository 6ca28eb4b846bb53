package steps

import (
	"slices"
	"strings"
)

// outcome is what followed a step.
type outcome struct {
	// change is in bit/s, and moved the part of it that left the neighbor. Both are zero if that is within the noise.
	change Rates
	moved  float64
	// vanished says that traffic left, and came in nowhere else.
	vanished bool
}

func (t *traffic) before(p *prefix, o *Offer, step int) *Before {
	return &Before{
		Step: step, Loads: t.only(t.loads, (*Edge).measured), Rates: t.only(p.rates, isItemized), Total: p.total, Own: p.own(o), Itemized: t.itemized(o),
		Dropping: !t.all(o.Edges, func(e *Edge) bool { return !t.dropping(e) }),
	}
}

// only has an entry for each of some edges, and no other.
func (t *traffic) only(rates Rates, holds func(*Edge) bool) Rates {
	kept := Rates{}
	for name, e := range t.edges {
		if holds(e) {
			kept[name] = rates[name]
		}
	}
	return kept
}

func isItemized(e *Edge) bool { return e.Itemized }

func (t *traffic) itemized(o *Offer) bool { return t.all(o.Edges, isItemized) }

func (t *traffic) byFlows(b *Before, o *Offer) bool { return b.Itemized && t.itemized(o) }

// compare goes by the prefix's own flows if they are measured, and else by whole ports.
func (d *Decider) compare(t *traffic, p *prefix, o *Offer, b *Before) (out outcome) {
	const portNoise, prefixNoise, leastLoss = 0.02, 0.05, 0.1
	capacity := 0.0
	for _, edge := range o.Edges {
		capacity += t.edges[edge].Capacity
	}
	was, now, noise, sure := b.Loads, t.only(t.loads, (*Edge).measured), min(portNoise*capacity, b.Total/4), leastLoss*capacity
	if t.byFlows(b, o) {
		was, now, noise, sure = b.Rates, t.only(p.rates, isItemized), prefixNoise*(b.Own+b.Total/5), 0
	}
	seen := func(e *Edge) bool {
		_, before := was[e.Name]
		_, after := now[e.Name]
		return before && after
	}
	edges := slices.DeleteFunc(slices.Clone(t.names), func(edge string) bool { return !seen(t.edges[edge]) })
	others := slices.DeleteFunc(slices.Clone(edges), func(edge string) bool { return slices.Contains(o.Edges, edge) })
	whole, diff := t.all(d.openTo(p, o), seen), now.plus(-1, was)
	marked := slices.DeleteFunc(slices.Clone(edges), func(edge string) bool { return !slices.Contains(o.Edges, edge) })
	loss, gain := -diff.sum(marked), diff.sum(others)
	out.vanished = whole && t.all(others, func(e *Edge) bool { return !t.dropping(e) }) && loss > max(sure, b.Own/2, noise) && gain < loss/4
	switch {
	case b.Dropping: // the port shows less of the change than there is
		loss = max(loss, gain)
	case whole && was.sum(edges) > 0: // all traffic may have grown meanwhile
		diff = now.plus(-now.sum(edges)/was.sum(edges), was)
		loss = -diff.sum(marked)
	}
	if loss <= noise {
		return out
	}
	to, from := diff.shares(others, nil), Rates{}.plus(-1, diff).shares(marked, nil)
	if len(to) == 0 || !whole && diff.sum(others) < loss/2 {
		to = d.likelyTo(t, p, o)
	}
	if len(from) == 0 {
		from = was.shares(o.Edges, nil)
	}
	out.moved, out.change = loss, Rates{}.plus(loss, to).plus(-loss, from)
	return out
}

// remember notes the effect of the announced step, if that of the one before is known.
func (r *Record) remember(t *traffic, p *prefix, out outcome) {
	b, total := r.Before, r.Before.Total
	if b.Dropping && b.Itemized {
		total = max(total, p.total)
	}
	if base := r.Effects[b.Step]; r.knows(b.Step) && total > 0 {
		r.learn(r.Announced, Effect{
			Shift: base.Shift.plus(1/total, out.change), Share: base.Share + (1-base.Share)*min(1, out.moved/max(b.Own, 1)), Moved: base.Moved + out.moved, At: t.Now,
		})
		r.catchUp(t.Observation)
	}
}

// harm says how a step has made things worse, or returns "".
func (t *traffic) harm(r *Record, out outcome) (_ string, onlyToBill bool) {
	if out.vanished {
		return "its traffic came in nowhere else", false
	}
	if strained := slices.DeleteFunc(slices.Clone(t.Strained), func(s string) bool { return slices.Contains(r.Trial.Strained, s) }); len(strained) > 0 {
		return "it overloaded " + strings.Join(strained, " and "), false
	}
	// The loads of edges that are not measured do not show the step yet.
	loads := t.loads.plus(1, t.only(out.change, func(e *Edge) bool { return !e.measured() }))
	for _, l := range t.limits {
		if (r.ForBill || !l.isBill) && l.excess(loads) > 0 && out.change.sum(l.edges) > trifle*l.rate {
			return "it took " + l.name + " to " + format(loads.sum(l.edges)) + ", over its limit of " + format(l.rate), l.isBill
		}
	}
	return "", false
}
