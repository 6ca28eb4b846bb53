package selective

import (
	"maps"
	"slices"
)

// levels is what the planner knows of the contracts' levels. They yield to every capacity, so they are kept last.
type levels struct {
	// of has the level of each resource, or None. It is nil if no level counts.
	of []int32
	// room is what the background leaves of each level, and weight the penalty of a bit/s beyond that.
	room, weight []float64
	// keeping is set while the searches heed them. They ignore those that are loose.
	keeping bool
	loose   []bool
}

func (p *planner) indexLevels() {
	// Even a contract without a price is worth more than any detour.
	const leastWeight, priceWeight = 10, 1000
	if len(p.Levels) == 0 || p.OnlyOverloads {
		return
	}
	l, dearest := &p.levels, 1e-12
	l.of, l.loose = slices.Repeat([]int32{none}, len(p.load)), make([]bool, len(p.Levels))
	for _, level := range p.Levels {
		dearest = max(dearest, level.Price)
	}
	for i, level := range p.Levels {
		room := level.Rate
		for _, r := range level.Resources {
			l.of[r], room = int32(i), room-p.Background(r)
		}
		l.room, l.weight = append(l.room, float64(room)), append(l.weight, p.ceiling()*(leastWeight+priceWeight*level.Price/dearest))
	}
}

func (p *planner) levelLoad(level int32) (load float64) {
	for _, r := range p.Levels[level].Resources {
		load += p.load[r]
	}
	return load
}

// levelPenalty also asks a little for the headroom, so that the next rise needs no move.
func (p *planner) levelPenalty(level int32, load float64) float64 {
	l := &p.levels
	return l.weight[level]*max(0, load-l.room[level]) + p.ceiling()*max(0, load-(1-headroom)*l.room[level])
}

func (p *planner) addedToLevel(r int, rate float64) float64 {
	level := p.levels.of[r]
	if level == none || p.levels.loose[level] {
		return 0
	}
	load := p.levelLoad(level)
	return p.levelPenalty(level, load+rate) - p.levelPenalty(level, load)
}

func (p *planner) isOver(level int32) bool {
	return level != none && !p.levels.loose[level] && p.levelLoad(level) > p.levels.room[level]+trifle
}

// overLevels weighs the load beyond the levels that are not loose, and gives their whole penalty.
func (p *planner) overLevels() (excess, penalty float64) {
	for i, loose := range p.levels.loose {
		if loose {
			continue
		}
		load := p.levelLoad(int32(i))
		if penalty += p.levelPenalty(int32(i), load); load > p.levels.room[i]+trifle {
			excess += p.levels.weight[i] * (load - p.levels.room[i])
		}
	}
	return excess, penalty
}

// levelsOf gives those of a leg's entrance and exit.
func (p *planner) levelsOf(l leg) [2]int32 {
	return [2]int32{p.levels.of[p.Ingress(int(l.entrance))], p.levels.of[p.Egress(int(l.exit))]}
}

// tightestLevel is tightest for the levels.
func (p *planner) tightestLevel(from, to *choice) int32 {
	if p.levels.of == nil {
		return none
	}
	on := func(c *choice, level int32) (rate float64) {
		for _, l := range c.legs {
			if both := p.levelsOf(l); both[0] == level || both[1] == level {
				rate += l.rate
			}
		}
		return rate
	}
	tightest, fullest := int32(none), 1-margin
	for _, l := range to.legs {
		for _, level := range p.levelsOf(l) {
			if level == none {
				continue
			}
			more := on(to, level) - on(from, level)
			if share := (p.levelLoad(level) + more) / max(p.levels.room[level], 1e-9); more > 0.01 && share > fullest {
				tightest, fullest = level, share
			}
		}
	}
	return tightest
}

// tooFar reports whether a way costs more than a level is worth.
func (p *planner) tooFar(from *sender, to *exit, distance float64) bool {
	return to.noSaving || distance+to.cost > from.plainCost+float64(p.MaxExtraCost)
}

// maySave reports whether a prefix may have a choice for the sake of a level.
func (p *planner) maySave(k int32, to *choice) bool {
	if p.levels.of == nil {
		return false
	}
	c := p.candidatesOf(k)
	return !to.steered() || !slices.ContainsFunc(to.legs, func(l leg) bool {
		x := slices.IndexFunc(c.exits, func(x exit) bool { return x.port == l.exit })
		return p.tooFar(c.senderOf(l), &c.exits[x], l.path.cost)
	})
}

// steerAgainForLevels brings back those of some choices that a level needs, where there is room.
func (p *planner) steerAgainForLevels(choices map[int32]*choice) {
	for _, k := range slices.Sorted(maps.Keys(choices)) {
		now, was := p.chosen[k], choices[k]
		if now.steered() || p.atCap() || !p.maySave(k, was) || p.tightest(now, was) != none || !p.mayUsePaths(was) {
			continue
		}
		if p.set(k, was); p.tightestLevel(was, now) == none {
			p.set(k, now)
		}
	}
}
