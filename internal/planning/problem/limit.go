package problem

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/optimizer"
)

// limit leaves all but the heaviest prefixes to plain BGP. Those that a drain moves do not count, and pins and inbound steps hold beyond it.
func (b *builder) limit(most int, inForce *optimizer.Plan) {
	type weight struct {
		prefix *optimizer.Prefix
		rate   int64
	}
	var steerable []weight
	for k := range b.Prefixes {
		switch p := &b.Prefixes[k]; {
		case p.Unsteered != "" || !slices.ContainsFunc(p.Exits, func(e optimizer.Exit) bool { return e.Ineligible == "" }):
		case p.Drain != nil || leavesByDrained(p):
		case p.Pinned || p.Stepped:
			most = max(0, most-1)
		default:
			w := weight{prefix: p}
			for _, f := range p.Flows {
				w.rate += f.Rate
			}
			steerable = append(steerable, w)
		}
	}
	if len(steerable) <= most {
		return
	}
	// Without a head start, noise would swap the prefixes around the cap at every plan.
	steered := map[netip.Prefix]bool{}
	for p := range inForce.Steered() {
		steered[p.Prefix] = true
	}
	for i, w := range steerable {
		if steered[w.prefix.Prefix] {
			steerable[i].rate += w.rate / 2
		}
	}
	slices.SortStableFunc(steerable, func(a, b weight) int { return cmp.Compare(b.rate, a.rate) })
	for _, w := range steerable[most:] {
		w.prefix.Unsteered = OverCap
	}
}
