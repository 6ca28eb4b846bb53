package selective

import "slices"

// admit decides which flows count as placed, those of the heaviest prefixes first. It returns Result.Full.
func (p *planner) admit() []int32 {
	var full []int32
	refuse := func(k, flow, resource int32) {
		if full == nil {
			full = slices.Repeat([]int32{none}, p.Flows)
		}
		full[p.Prefixes[k].First+int(flow)] = resource
	}
	p.restore(p.snapshot())
	prefixes := p.all
	if p.excessOf(p.load).none() {
		prefixes = p.steeredPrefixes() // a flow of rate zero may still lack an LSP
	}
	// Only what is overloaded or drained can turn a flow away.
	a := admission{planner: p, scarce: make([]bool, len(p.load))}
	for r, load := range p.load {
		a.scarce[r] = load > p.limit[r]+trifle || p.drained[r]
	}
	clear(p.load)
	for _, k := range prefixes {
		c := p.peek(k)
		for first, end := 0, 0; first < len(c.legs); first = end {
			for end < len(c.legs) && c.legs[end].flow == c.legs[first].flow {
				end++
			}
			if r := a.fit(c.legs[first:end], c.steered() && !p.IGPPaths); r != none {
				refuse(k, c.legs[first].flow, r)
			}
		}
	}
	return full
}

type admission struct {
	*planner
	scarce []bool
	// full is the resource that has no room for the flow at hand, or None.
	full int32
}

// fit adds the legs of a flow to the load, or else returns a resource that has no room for them.
func (a *admission) fit(legs []leg, needsLSP bool) int32 {
	a.full = none
	for _, l := range legs {
		for _, port := range [2]int{a.Ingress(int(l.entrance)), a.Egress(int(l.exit))} {
			if a.scarce[port] {
				a.add(int32(port), l.rate, needsLSP)
			}
		}
		for i, arc := range l.path.hops.Arcs {
			if a.scarce[arc] {
				a.add(arc, l.rate*l.path.hops.Share(i), needsLSP)
			}
		}
	}
	if a.full != none {
		a.undo(0)
	}
	a.saved = a.saved[:0]
	return a.full
}

// add blames a drain before an overload. No LSP may cross one, even with a rate of zero.
func (a *admission) add(r int32, load float64, needsLSP bool) {
	a.saved = append(a.saved, savedLoad{r, a.load[r]})
	a.load[r] += load
	if (a.load[r] > a.limit[r]+trifle || a.drained[r] && needsLSP) && (a.full == none || a.drained[r] && !a.drained[a.full]) {
		a.full = r
	}
}
