package billing

import (
	"cmp"
	"slices"

	"github.com/mppfd/mppfd/config"
)

const (
	// held is the share of its level that a contract is kept to, since traffic grows between two plans.
	held = 0.99
	// packed is the share of that which whole prefixes can be expected to fill.
	packed = 0.99
	// samePrice is the ratio within which a cheaper contract is not worth moving traffic to.
	samePrice = 1.02
)

// chooser finds the cheapest levels with which the free samples last to the end of the period, whichever of the weeks before repeats.
type chooser struct {
	accounts []*account
	reach    *Reach
	levels   []float64
	// demands has the traffic of each pool, by week.
	demands map[*pool][]curve
}

// choose returns each contract's level, and whether steering is needed to keep it to that.
func choose(accounts []*account, reach *Reach, steers bool) (levels []float64, steered []bool) {
	c := &chooser{accounts: accounts, reach: reach, demands: map[*pool][]curve{}}
	unsteered, linked := make([]float64, len(accounts)), newGroups(len(accounts))
	for i, a := range accounts {
		unsteered[i], c.levels = a.unsteered(), append(c.levels, a.paid)
	}
	if steered = make([]bool, len(accounts)); !steers {
		return unsteered, steered
	}
	for i := range accounts {
		c.levels[i] = least(c.levels[i], unsteered[i], func(level float64) bool { return c.holdsCaptives(i, level) })
	}
	// Inbound comes first: less of it can be moved, and outbound may then use what it has paid for.
	for direction := range reach {
		for i := range reach[direction].pools {
			p := &reach[direction].pools[i]
			c.raise(direction, p, unsteered)
			for _, member := range p.members {
				linked.join(p.members[0], member)
			}
		}
	}
	for _, members := range linked.list() {
		c.lower(members)
		var saving float64
		for _, i := range members {
			saving += accounts[i].Price * (unsteered[i] - c.levels[i])
		}
		for _, i := range members {
			if steered[i] = saving > 0; !steered[i] {
				c.levels[i] = unsteered[i]
			}
		}
	}
	return c.levels, steered
}

// holdsCaptives reports whether a level will do for the traffic that no other contract can take.
func (c *chooser) holdsCaptives(contract int, level float64) bool {
	a := c.accounts[contract]
	for direction := range c.reach {
		share := 1.0 // of a direction that is idle at present, nothing better is known
		if l := c.reach[direction].contracts[contract]; l.load > 0 {
			share = l.captive / l.load
		} else if c.isPooled(direction, contract) {
			share = 0
		}
		for _, future := range a.futures {
			if share > 0 && future[direction].above(level/share) > a.freeAt(direction, level) {
				return false
			}
		}
	}
	return true
}

func (c *chooser) poolOf(direction, contract int) *pool {
	pools := c.reach[direction].pools
	return &pools[slices.IndexFunc(pools, func(p pool) bool { return slices.Contains(p.members, contract) })]
}

func (c *chooser) isPooled(direction, contract int) bool {
	return len(c.poolOf(direction, contract).members) > 1
}

func (c *chooser) byPrice(members []int) []int {
	return slices.SortedStableFunc(slices.Values(members), func(a, b int) int { return cmp.Compare(c.accounts[a].Price, c.accounts[b].Price) })
}

// raise makes a pool's levels last, the cheapest first. Those of one price rise as plain BGP would load them, which needs the fewest moves.
func (c *chooser) raise(direction int, p *pool, unsteered []float64) {
	const leastWeight = 0.01
	for rest := c.byPrice(p.members); len(rest) > 0 && !c.lasts(direction, p); {
		n := 1
		for n < len(rest) && c.accounts[rest[n]].Price <= samePrice*c.accounts[rest[0]].Price {
			n++
		}
		floors := slices.Clone(c.levels)
		set := func(scale float64) bool {
			for _, i := range rest[:n] {
				capacity := c.reach[direction].contracts[i].capacity
				c.levels[i] = max(floors[i], min(capacity/held, scale*max(unsteered[i], leastWeight*capacity)))
			}
			return c.lasts(direction, p)
		}
		set(least(0, 2/leastWeight, set))
		rest = rest[n:]
	}
}

// lower takes back what a later rise has made needless, the dearest first. It may go below what a gap has most likely cost
// already, since that raises no other level: an unused commit is always filled.
func (c *chooser) lower(members []int) {
	const worthwhile = 0.97
	for _, i := range slices.Backward(c.byPrice(members)) {
		was := c.levels[i]
		willDo := func(level float64) bool {
			c.levels[i] = level
			return c.holdsCaptives(i, level) && c.lasts(In, c.poolOf(In, i)) && c.lasts(Out, c.poolOf(Out, i))
		}
		if c.levels[i] = least(c.accounts[i].certain, was, willDo); c.levels[i] > worthwhile*was {
			c.levels[i] = was
		}
	}
}

func (c *chooser) demand(direction int, p *pool) []curve {
	if c.demands[p] == nil {
		slots := 0
		for _, i := range p.members {
			slots = max(slots, c.accounts[i].left)
		}
		for week := range c.accounts[p.members[0]].patterns {
			c.demands[p] = append(c.demands[p], newCurve(slots, func(offset Slot) (rate float64) {
				for _, i := range p.members {
					rate += float64(c.accounts[i].patterns[week].at(offset)[direction])
				}
				return c.reach.billed(direction, p, rate)
			}))
		}
	}
	return c.demands[p]
}

// burster is what a contract can add to its pool's levels, and for how many slots.
type burster struct {
	room  float64
	slots int
}

// lasts reports whether a pool's free samples suffice at the present levels.
func (c *chooser) lasts(direction int, p *pool) bool {
	for week, demand := range c.demand(direction, p) {
		var base float64
		var bursters []burster
		for _, i := range p.members {
			a, capacity := c.accounts[i], c.reach[direction].contracts[i].capacity
			level, free := min(held*c.levels[i], capacity), a.freeAt(direction, c.levels[i])
			switch {
			case a.Count == config.OutboundOnly && direction == In, free >= a.left:
				level = capacity
			case a.Count == config.GreaterSample && direction == Out: // the two directions share them
				free -= a.futures[week][In].above(c.levels[i])
			case a.left < demand.above(0): // its next period brings more
				free += FreeOf(a.Contract, demand.above(0)-a.left)
			}
			if base += level; level < capacity {
				bursters = append(bursters, burster{capacity - level, free})
			}
		}
		if !covers(demand, packed*base, bursters) {
			return false
		}
	}
	return true
}

// covers gives the highest peaks to those with most room. What is beyond all capacities needs them all.
func covers(demand curve, base float64, bursters []burster) bool {
	slices.SortFunc(bursters, func(a, b burster) int { return cmp.Compare(b.room, a.room) })
	most := base
	for _, b := range bursters {
		most += b.room
	}
	for done := 0; min(demand.after(done), most) > base; {
		bursters = slices.DeleteFunc(bursters, func(b burster) bool { return b.slots <= 0 })
		n, enough, slots := 0, base, 0
		for ; enough < min(demand.after(done), most); n++ {
			if n == len(bursters) {
				return false
			}
			slots, enough = demand.above(enough)-done, enough+bursters[n].room
		}
		for _, b := range bursters[:n] {
			slots = min(slots, b.slots)
		}
		for i := range bursters[:n] {
			bursters[i].slots -= slots
		}
		done += slots
	}
	return true
}
