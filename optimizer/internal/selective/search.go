package selective

import (
	"cmp"
	"math"
	"slices"
)

const (
	// mostNegotiators is how many of the heaviest prefixes negotiate. Lighter ones move only to end what excess is left.
	mostNegotiators = 3000
	// A negotiation has this many rounds, in which the stiffness grows from softest to stiffest. At a stiffness
	// of 1, an overload of 100% raises a price by the cost of an average bit/s.
	rounds            = 36
	softest, stiffest = 1.0, 3000.0
	// lastStep is how far a price follows its load in the last round. In the first it goes all the way.
	lastStep = 0.1
)

// heavy returns the prefixes, heaviest first, that could pay the charge if each bit/s saved so much.
func (p *planner) heavy(saving float64) []int32 {
	n, _ := slices.BinarySearchFunc(p.all, p.charge/saving, func(k int32, least float64) int {
		if float64(p.Prefixes[k].Total) >= least {
			return -1
		}
		return 1
	})
	return p.all[:n]
}

func (p *planner) negotiators() []int32 {
	heavy := p.heavy(p.dearest)
	return heavy[:min(len(heavy), mostNegotiators)]
}

// negotiate lets the heavy prefixes bid for room, by the method of multipliers. A resource has a price, which rises
// with its load while each prefix chooses, and which each round moves toward where its load has put it. The rise gets
// steeper with each round, so the heaviest prefixes settle first and lighter ones close the gaps. It gives up if the effort
// left would clearly not suffice.
func (p *planner) negotiate(prices []float64, from float64) (finished bool) {
	p.negotiating = true
	defer func() {
		p.negotiating = false
		copy(p.knee, p.comfortable)
		p.restore(p.snapshot())
	}()
	start := p.effort
	prefixes, target := p.negotiators(), slices.Clone(p.comfortable)
	for round := 0; round < rounds && !p.interrupted(); round++ {
		progress := float64(round) / (rounds - 1)
		stiffness, step := from*math.Pow(stiffest/from, progress), math.Pow(lastStep, progress)
		for r := range prices {
			p.slope[r] = stiffness * p.unit / max(p.limit[r], 1)
			if p.knee[r] = target[r] - prices[r]/p.slope[r]; p.drained[r] {
				p.knee[r] = trifle
			}
		}
		p.round++
		if p.sweep(prefixes, p.restless); round == 0 && start+(p.effort-start)*rounds/4 > p.budget {
			return false
		}
		for r := range prices {
			prices[r] += step * (min(max(p.slope[r]*(p.load[r]-p.knee[r]), 0), p.maxPrice) - prices[r])
		}
	}
	return true
}

// fullPenalty makes it worth any cost to end an excess. Where much is left, it is not worth a prefix to end a crumb of it.
func (p *planner) fullPenalty() float64 {
	return max(p.maxPrice, 5*p.dearest*p.offered/max(p.excessOf(p.load).overLimit, 1))
}

// relieve ends what excess it can, by single moves that add none. The penalty rises in steps, so the cheap moves come first.
func (p *planner) relieve() {
	overloaded := func(k int32) bool { return p.crosses(p.peek(k), p.limit) }
	for p.overloaded = p.unit / 4; p.overloaded < p.maxPrice && !p.excessOf(p.load).none(); p.overloaded *= 3 {
		p.sweepWhileExcess(p.heavy(2*p.overloaded), overloaded)
	}
	const passes = 4
	for range passes {
		p.overloaded = p.fullPenalty()
		prefixes := p.heavy(2 * p.overloaded)
		if p.excessOf(p.load).drained > 0 {
			prefixes = p.all
		}
		if p.sweepWhileExcess(prefixes, overloaded) == 0 {
			break
		}
	}
}

func (p *planner) sweepWhileExcess(prefixes []int32, wanted func(int32) bool) (moves int) {
	for some := range slices.Chunk(prefixes, 512) {
		if e := p.excessOf(p.load); e.none() || e.drained == 0 && p.effort > p.budget {
			break
		}
		moves += p.sweep(some, wanted)
	}
	return moves
}

// relieveWithFew ends what excess it can with the moves that end most.
func (p *planner) relieveWithFew() {
	p.overloaded = p.fullPenalty()
	p.bestFirst(p.all[:min(len(p.all), mostNegotiators)], func(k int32) move {
		if !p.crosses(p.peek(k), p.limit) || p.interrupted() {
			return move{}
		}
		return p.bestMove(k)
	}, func(m move) bool {
		p.set(m.k, m.to)
		return !p.excessOf(p.load).none()
	})
}

// polish makes the single moves that save cost, or put a prefix back at its baseline, and add no excess.
func (p *planner) polish() {
	const passes = 6
	for range passes {
		p.overloaded = p.fullPenalty()
		moves := p.sweep(p.moved(), func(int32) bool { return true })
		if p.gain {
			moves += p.sweep(p.heavy(p.dearest), func(k int32) bool { return !p.chosen[k].steered() && p.restless(k) })
		}
		if moves == 0 || p.effort > p.budget {
			break
		}
	}
}

// moved lists the prefixes that have left their baseline, lightest first.
func (p *planner) moved() (prefixes []int32) {
	for _, k := range p.touched {
		if p.chosen[k] != p.baseline(k) || p.lost[k] {
			prefixes = append(prefixes, k)
		}
	}
	slices.SortFunc(prefixes, lightestFirst)
	return prefixes
}

func lightestFirst(a, b int32) int { return cmp.Compare(b, a) }

func (p *planner) steeredPrefixes() (prefixes []int32) {
	for _, k := range p.touched {
		if p.chosen[k].steered() {
			prefixes = append(prefixes, k)
		}
	}
	slices.SortFunc(prefixes, lightestFirst)
	return prefixes
}

// trim hands back the prefixes that do least good, until MaxSteered holds.
func (p *planner) trim() {
	if p.MaxSteered == 0 || p.steered <= p.MaxSteered {
		return
	}
	p.overloaded = p.fullPenalty()
	p.bestFirst(slices.DeleteFunc(p.steeredPrefixes(), p.forced), func(k int32) move {
		now, plain := p.chosen[k], p.plain[k]
		defer p.lift(now)()
		steered, _ := p.weigh(now)
		unsteered, _ := p.weigh(plain)
		loss := unsteered + plain.cost - steered - now.cost
		if p.inForce[k] != nil && loss > 0 {
			loss *= 1.5 // or noise would swap the prefixes around the cap at every plan
		}
		return move{k, plain, loss}
	}, func(m move) bool {
		p.set(m.k, m.to)
		return p.steered > p.MaxSteered
	})
}

// finish turns the choices into a plan that keeps every rule, and returns that.
func (p *planner) finish() attempt {
	p.relieve()
	p.trim()
	p.capped = true
	if p.polish(); p.MaxSteered > 0 && p.steered == p.MaxSteered {
		p.relieve()
	}
	p.capped = false
	p.prune()
	return p.attempt()
}

// prune hands back each moved prefix that neither lessens an excess nor gains, whatever effort is left.
func (p *planner) prune() {
	for again := true; again; {
		again = false
		for _, k := range p.moved() {
			now, base := p.chosen[k], p.baseline(k)
			if now == base || p.forced(k) || p.mayGain(k) && p.gains(k, now) ||
				base.steered() && (!now.steered() || !p.mayUsePaths(base)) {
				continue
			}
			putBack := p.lift(now)
			moved, _ := p.weigh(now)
			unmoved, _ := p.weigh(base)
			if putBack(); unmoved <= moved {
				p.set(k, base)
				again = true
			}
		}
	}
}

// attempt is a whole plan, with what it achieves.
type attempt struct {
	choices []*choice
	excess
	// extra is its cost above plain BGP's, and value the same as moves see it.
	extra, value float64
	// relieving counts the prefixes that moved, but not for gain.
	relieving int
}

func (p *planner) attempt() attempt {
	a := attempt{choices: p.snapshot()}
	p.restore(a.choices)
	a.excess = p.excessOf(p.load)
	a.value = unevenWeight * p.maxPrice * a.uneven
	for _, k := range p.touched {
		c, base := p.chosen[k], p.baseline(k)
		a.extra += c.cost - p.plain[k].cost
		if a.value += p.price(k, c) - p.price(k, base); c != base && (!p.mayGain(k) || !p.gains(k, c)) {
			a.relieving++
		}
	}
	return a
}

// beats orders plans by their excess, then by their value. An overload that differs by less than the share slack is the same.
func (a attempt) beats(other attempt, slack float64) bool {
	switch mine, theirs := a.overload(), other.overload(); {
	case math.Abs(a.drained-other.drained) > trifle:
		return a.drained < other.drained
	case math.Abs(mine-theirs) > trifle+slack*max(mine, theirs):
		return mine < theirs
	}
	return a.value < other.value
}

// leaner reports whether a plan moves so many fewer prefixes than another that it is worth its cost: a quarter of them
// for a trifle more, or a twenty-fifth for twice what ending the overload costs the other.
func (p *planner) leaner(a, other attempt) bool {
	if a.drained > other.drained || a.overload() > other.overload() || a.uneven > other.uneven || a.relieving == 0 {
		return false
	}
	ideal := min(p.mostGain(), other.value)
	return 4*a.relieving <= other.relieving && a.value-other.value <= 0.002*p.plainCost ||
		25*a.relieving <= other.relieving && a.value-ideal <= 2*(other.value-ideal)
}
