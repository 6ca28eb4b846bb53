package feedback

import (
	"math"
	"slices"
	"time"

	"github.com/mppfd/mppfd/internal/network/counters"
	"github.com/mppfd/mppfd/internal/planning/problem"
)

// A port's counter cannot tell estimates that are too low from traffic that none of them covers. The first reading is the safe one,
// since a prefix that is taken for heavier finds room where it is moved. So estimates are scaled, to at most scaleBound times what
// other evidence supports, and the rest is background. A flow that has moved shows its true rate at its new port.
const (
	scaleBound  = 2
	widestBound = 16
	// trustFor is how long that true rate is held to.
	trustFor  = 6 * time.Hour
	saturated = counters.Saturated
	// beyond is the least that a port which may be dropping is taken to be offered.
	beyond = counters.Beyond
	// agreement is the ratio within which two scales are the same, and within which an estimate is good.
	agreement = 1.25
)

func (p *port) mayDrop(measured float64) bool { return counters.MayDrop(measured, p.capacity) }

// belief is what is remembered of a flow.
type belief struct {
	// at is the port that it was last expected at, and arrived says that this has not been read since it came there.
	at      problem.Direction
	arrived bool
	// given and scale are those of the last fit.
	given, scale float64
	// shown is its scale after a move, or 0.
	shown   float64
	shownAt time.Time
	// sure says that the port which showed it was not dropping. A later port that differs has background, or the flow would
	// be blamed at each arrival there, and go back and forth.
	sure bool
}

// fit is one round of correcting a model by the settled loads.
type fit struct {
	*model
	now       time.Time
	tolerance float64
	watches   []*watch
	beliefs   []*belief
	// doubted says that a flow may not be where it is expected. One that is missing there is then no lighter for that.
	doubted bool
	// common is the scale on which edges agree, and witnessed that on which exits do.
	common, witnessed float64

	rates, background []float64
	// movable has, for each port, the parts that its counter scales.
	movable         [][]part
	changed, urgent bool
}

// commonScale is the ratio of measured to estimated load on which at least two ports, and half of them all, agree. Otherwise it is 1.
func commonScale(m *model, watches []*watch, counts func(*port) bool) float64 {
	const leastShare = 0.02
	var ratios []float64
	for i := range m.ports {
		if p := &m.ports[i]; watches[i].settled && counts(p) && p.estimated > leastShare*p.capacity {
			ratios = append(ratios, (watches[i].measured-(p.given-p.estimated))/p.estimated)
		}
	}
	if len(ratios) < 2 {
		return 1
	}
	slices.Sort(ratios)
	median := min(max(1, ratios[(len(ratios)-1)/2]), ratios[len(ratios)/2])
	agreeing := slices.DeleteFunc(slices.Clone(ratios), func(r float64) bool { return r > median*agreement || r < median/agreement })
	if len(agreeing) < 2 || 2*len(agreeing) < len(ratios) || median < 1.0/widestBound {
		return 1
	}
	return min(median, widestBound)
}

// run returns the next correction, or nil if the present one will do.
func (f *fit) run() *problem.Correction {
	const rounds = 8 // for flows that leave by several exits
	f.prepare()
	targets := make([]float64, len(f.ports))
	for at := range f.ports {
		if targets[at] = f.target(at); f.watches[at].settled && f.ports[at].Edge != "" {
			f.attribute(at, targets[at])
		}
	}
	for range rounds {
		for at := range f.ports {
			if f.watches[at].settled {
				f.scale(at, f.movable[at], targets[at], true)
			}
		}
	}
	if !f.changed {
		return nil
	}
	c, loads := &problem.Correction{Rates: map[problem.FlowID]int64{}, Background: map[problem.Direction]int64{}}, f.loadsAt(f.rates)
	for i, flow := range f.flows {
		if math.Abs(f.rates[i]-flow.given) > flow.given/1000 {
			c.Rates[flow.FlowID] = max(1, int64(f.rates[i]))
		}
	}
	for at, p := range f.ports {
		background := f.background[at]
		if f.watches[at].settled {
			background = targets[at] - loads[at]
		}
		if background > p.capacity/1000 {
			c.Background[p.Direction] = int64(min(background, 1e15))
		}
	}
	return c
}

// prepare gives each flow to the port that scales it: its exit, since nobody knows for sure where a neighbor enters.
func (f *fit) prepare() {
	f.common, f.witnessed = commonScale(f.model, f.watches, func(p *port) bool { return p.Edge != "" }), commonScale(f.model, f.watches, (*port).isExit)
	f.rates, f.background, f.movable = make([]float64, len(f.flows)), make([]float64, len(f.ports)), make([][]part, len(f.ports))
	read := func(at int) bool { return at != none && f.watches[at].read }
	for i, flow := range f.flows {
		b := f.beliefs[i]
		if f.now.Sub(b.shownAt) > trustFor {
			b.shown = 0
		}
		b.sure = b.sure && b.shown > 0
		_, corrected := f.Estimates[flow.FlowID]
		switch f.rates[i] = flow.rate; {
		case !corrected || !flow.measured && math.Abs(flow.given-b.given) <= b.given/100:
		case !flow.measured && b.scale > 0 && (read(flow.exit) || read(flow.entrance)):
			// A new estimate may be as far off as the last, or put right. Until the port says, the middle one of the three counts.
			guesses := []float64{flow.given, flow.rate, flow.given * b.scale}
			slices.Sort(guesses)
			f.rates[i], f.changed, b.shown = guesses[1], true, 0
		default:
			f.rates[i], f.changed, b.shown = flow.given, true, 0
		}
	}
	for at, p := range f.ports {
		if f.background[at] = p.background; p.background > 0 && f.watches[at].lapsed {
			f.background[at], f.changed = 0, true
		}
		for _, part := range p.parts {
			if flow := &f.flows[part.flow]; !flow.measured && (p.isExit() || !read(flow.exit)) {
				f.movable[at] = append(f.movable[at], part)
			}
		}
	}
}

// margin is how far a port's load may be off without a correction. A light port counts for less than its capacity, since its prefixes may
// be moved to a small one.
func (f *fit) margin(at int) float64 {
	p := &f.ports[at]
	return f.tolerance * max(min(p.capacity, 2*max(p.load, f.watches[at].measured)), p.capacity/50)
}

// target is the load that a port is to have in the model. It follows a rise at once, and a fall by halves, so that noise hands nothing back.
func (f *fit) target(at int) float64 {
	const riseShare, overShare = 0.4, 0.1
	p, w, margin := &f.ports[at], f.watches[at], f.margin(at)
	if !w.settled {
		return p.load
	}
	measured := w.measured
	if p.mayDrop(measured) {
		measured = max(beyond*p.capacity, p.load)
	}
	// Plans fill ports to their limits, so noise alone often passes them.
	switch over := measured > min(p.limit+riseShare*margin, saturated*p.capacity) && measured > p.limit && p.load <= p.limit; {
	case over && measured-p.load > overShare*margin:
		f.urgent = true
	case measured-p.load > riseShare*margin:
	case p.load-measured <= margin, f.doubted && p.load <= p.given+margin:
		return p.load
	case w.fitted && !w.moved:
		measured = (measured + p.load) / 2
	}
	f.changed = true
	return measured
}

// reference is the most that evidence supports for a flow, as a multiple of its estimate.
func (f *fit) reference(flow int, scale float64) float64 {
	return max(1, scale, f.beliefs[flow].shown) * f.flows[flow].given
}

func (f *fit) sum(parts []part) (load float64) {
	for _, part := range parts {
		load += part.share * f.rates[part.flow]
	}
	return load
}

// attribute puts down to the right flows what a plain scaling would spread over all.
func (f *fit) attribute(at int, target float64) {
	p, w := &f.ports[at], f.watches[at]
	arrived := slices.DeleteFunc(slices.Clone(f.movable[at]), func(part part) bool {
		b := f.beliefs[part.flow]
		return !b.arrived || b.at != p.Direction || b.sure
	})
	switch {
	case w.fitted && !f.doubted && f.sum(arrived) > f.margin(at):
		f.scale(at, arrived, target, false)
		for _, part := range arrived {
			b := f.beliefs[part.flow]
			b.shown, b.shownAt, b.sure = f.rates[part.flow]/f.flows[part.flow].given, f.now, !p.mayDrop(w.measured)
		}
	case w.moved: // what has left with the flows was no background
		f.background[at] = max(0, min(f.background[at], target-f.sum(p.parts)))
	case f.Acted && w.fitted && p.isExit() && p.load > p.capacity && w.measured >= saturated*p.capacity:
		// The plan has found no room for flows this heavy. They may be as given, and the rest background: a move will tell.
		var freed float64
		for _, part := range f.movable[at] {
			excess := max(0, f.rates[part.flow]-f.reference(part.flow, f.witnessed))
			f.rates[part.flow], freed = f.rates[part.flow]-excess, freed+part.share*excess
		}
		f.background[at], f.changed = f.background[at]+freed, f.changed || freed > f.margin(at)
	}
	f.reclaim(at)
}

// reclaim gives background to the flows that have less than evidence supports.
func (f *fit) reclaim(at int) {
	lack := func(part part) float64 {
		if f.beliefs[part.flow].shown > 0 {
			return 0
		}
		return max(0, f.reference(part.flow, f.witnessed)-f.rates[part.flow])
	}
	var wanted float64
	for _, part := range f.movable[at] {
		wanted += part.share * lack(part)
	}
	if given := min(wanted, f.background[at]); given > f.margin(at) {
		for _, part := range f.movable[at] {
			f.rates[part.flow] += lack(part) * given / wanted
		}
		f.background[at], f.changed = f.background[at]-given, true
	}
}

// scale brings a port to its target by some of its flows. With bounded, the background is scaled too.
func (f *fit) scale(at int, parts []part, target float64, bounded bool) {
	movable, all := f.sum(parts), f.sum(f.ports[at].parts)+f.background[at]
	if bounded {
		movable += f.background[at]
	}
	if len(parts) == 0 || movable == 0 {
		return
	}
	ratio := max(0, target-(all-movable)) / movable
	for _, part := range parts {
		rate, given := f.rates[part.flow], f.flows[part.flow].given
		most := widestBound * given
		if b := f.beliefs[part.flow]; bounded && b.sure {
			most = min(most, agreement*b.shown*given)
		} else if bounded {
			most = min(most, scaleBound*f.reference(part.flow, f.common))
		}
		f.rates[part.flow] = max(min(rate*math.Pow(ratio, part.share), max(most, rate)), given/widestBound)
		if f.doubted {
			f.rates[part.flow] = max(f.rates[part.flow], min(rate, given))
		}
	}
	if bounded {
		f.background[at] *= ratio
	}
}

// remember ends a round whose result is in force.
func (f *fit) remember() {
	for at, w := range f.watches {
		if !w.settled {
			continue
		}
		w.fitted, w.moved = true, false
		for _, part := range f.movable[at] {
			b := f.beliefs[part.flow]
			b.arrived = b.arrived && b.at != f.ports[at].Direction
		}
	}
	for i, flow := range f.flows {
		if b := f.beliefs[i]; flow.given > 0 {
			if b.given, b.scale = flow.given, flow.rate/flow.given; f.changed {
				b.scale = f.rates[i] / flow.given
			}
		}
	}
}
