package optimizer

import (
	"cmp"
	"slices"
)

// user is a prefix with what it puts on an overloaded resource.
type user struct {
	k   int
	use int64
	// relief is how much less a guide has it put there, once that is known.
	relief int64
	known  bool
}

const (
	// shortlist is how many prefixes are tried for each one that moves off an overloaded resource.
	shortlist = 24
	// moveCost weighs a move against the cost that it adds. Moving a bit/s counts as this share of
	// an average bit/s's cost.
	moveCost = 0.1
	// headroom is the share of an overloaded resource that a move is the better for leaving free:
	// traffic that has just grown is likely to grow again.
	headroom = 0.1
)

// relieve ends every overload. Without a guide, it leaves flows unplaced if it must. With one, it
// sends a prefix that fits nowhere to its place in guide instead, and relieves that place in turn.
func (m *mover) relieve(guide *state) {
	var guided []bool
	if guide != nil {
		guided = make([]bool, len(m.prefixes))
	}
	for again := true; again; {
		again = false
		for resource, users := range m.usersOfOverloads() {
			for len(users) > 0 && m.room[resource] < 0 {
				again = true
				users = m.evict(int32(resource), users, guide, guided)
			}
		}
	}
}

// usersOfOverloads returns, by resource, the prefixes on it, lightest first, if it is overloaded.
func (m *mover) usersOfOverloads() [][]user {
	users := make([][]user, len(m.room))
	add := func(resource, k int32, use int64) {
		if list := users[resource]; m.room[resource] >= 0 || use == 0 {
			return
		} else if last := len(list) - 1; last >= 0 && list[last].k == int(k) {
			list[last].use += use
			return
		}
		users[resource] = append(users[resource], user{k: int(k), use: use})
	}
	for i, at := range m.ways {
		if f := &m.flows[i]; at.path != nil {
			add(at.ingress, f.prefix, f.rate)
			add(m.exitOf[f.prefix].resource, f.prefix, f.rate)
			for hop, arc := range at.path.arcs {
				add(arc, f.prefix, at.path.on(hop, f.rate))
			}
		}
	}
	for _, list := range users {
		slices.SortStableFunc(list, func(a, b user) int { return cmp.Compare(a.use, b.use) })
	}
	return users
}

func (s *state) prefixUse(k int, resource int32) (use int64) {
	for i := s.prefixes[k].first; i < s.prefixes[k].end; i++ {
		use += s.use(i, resource)
	}
	return use
}

// nearest returns the places of up to n users around a size.
func nearest(users []user, size int64, n int) (from, to int) {
	enough, _ := slices.BinarySearchFunc(users, size, func(t user, use int64) int { return cmp.Compare(t.use, use) })
	from = max(0, min(enough-n/4, len(users)-n))
	return from, min(from+n, len(users))
}

// evict moves one of the users, and returns the others. It tries those nearest in size to the
// excess, with and without headroom, and takes the one that does least harm for each bit/s
// of that which it frees.
func (m *mover) evict(resource int32, users []user, guide *state, guided []bool) []user {
	excess := -m.room[resource]
	wanted := excess + int64(headroom*float64(max(m.limit[resource], 0)))
	from, to := nearest(users, excess, shortlist)
	resume, end := nearest(users, wanted, shortlist/4)
	unit := moveCost * max(1, m.cost.Float()/float64(max(m.placed, 1)))
	var best, was place
	chosen, least := None, outcome{infinity, infinity}
	for i := from; i < max(to, end); i++ {
		if i == to {
			i = max(i, resume)
		}
		k := users[i].k
		use := m.prefixUse(k, resource)
		if use == 0 {
			return slices.Delete(users, i, i+1) // it has moved since
		}
		m.save(k, &was)
		now := m.measure(k)
		m.vacate(k, resource, unit)
		then := m.measure(k)
		// The charge for a move at all is that of moving the whole excess: two moves count more than one.
		harm := outcome{then.unplaced - now.unplaced, then.weight - now.weight + unit*float64(m.shifted(k, was))}
		if m.causes[k] == "" {
			harm.weight += 4 * unit * float64(wanted)
		}
		freed := min(max(m.room[resource]+excess, 1), wanted)
		if harm = (outcome{max(harm.unplaced, 0) / float64(min(use, excess)), harm.weight / float64(freed)}); harm.before(least) {
			chosen, least = i, harm
			m.save(k, &best)
		}
		m.put(k, was)
	}
	if guide != nil && least.unplaced > 0 {
		if i := m.leavesInGuide(resource, users, guide, guided); i != None {
			k := users[i].k
			guided[k] = true
			m.copyPrefix(guide, k)
			m.blameOverload(k)
			return slices.Delete(users, i, i+1)
		}
	}
	m.put(users[chosen].k, best)
	m.blameOverload(users[chosen].k)
	return slices.Delete(users, chosen, chosen+1)
}

// vacate takes prefix k off an overloaded resource as far as needed: its lightest flows that will
// do, or all of it if that carries more or is cheaper by enough.
func (m *mover) vacate(k int, resource int32, unit float64) {
	p, x := &m.prefixes[k], m.exitOf[k]
	for m.room[resource] < 0 {
		pick := None
		for i := p.first; i < p.end; i++ {
			if use := m.use(i, resource); use > 0 && (pick == None || use >= -m.room[resource]) {
				pick = i
			}
		}
		if pick == None {
			break
		}
		m.removeFlow(pick, x)
	}
	m.assign(k, x)
	some := m.measure(k)
	all := m.try(k)
	if all.weight += unit * float64(p.total); all.before(some) || m.partial && x.need > 0 && x.resource == resource {
		m.put(k, m.trial)
	}
}

// shifted returns the traffic of prefix k that is no longer where it was.
func (m *mover) shifted(k int, was place) (rate int64) {
	for i, at := range m.waysOf(k) {
		if at != was.ways[i] || m.exitOf[k] != was.exit {
			rate += m.flows[m.prefixes[k].first+i].rate
		}
	}
	return rate
}

// leavesInGuide picks a user that guide has less of on the resource: the least that ends the
// overload, or else the most.
func (m *mover) leavesInGuide(resource int32, users []user, guide *state, guided []bool) int {
	chosen, best, excess := None, int64(0), -m.room[resource]
	for i := range users {
		t := &users[i]
		if !t.known {
			t.relief, t.known = m.prefixUse(t.k, resource)-guide.prefixUse(t.k, resource), true
		}
		if relief := t.relief; !guided[t.k] && (best < excess && relief > best || relief >= excess && relief < best) {
			chosen, best = i, relief
		}
	}
	return chosen
}

// makeRoom places as much as guide does, then takes back each move that proved needless.
func (m *mover) makeRoom(guide *state) {
	ways, exits, causes := slices.Clone(m.ways), slices.Clone(m.exitOf), slices.Clone(m.causes)
	for k := range m.prefixes {
		if guide.measure(k).unplaced < m.measure(k).unplaced {
			m.copyPrefix(guide, k)
		}
	}
	m.relieve(guide)
	usable := m.placed >= guide.placed
	for k := range m.prefixes {
		usable = usable && m.sound(k) // a mix of two plans may exceed MaxPaths
	}
	for k := 0; !usable && k < len(m.prefixes); k++ {
		m.copyPrefix(guide, k)
	}
	for again := true; again; {
		again = false
		for k, p := range m.prefixes {
			was := place{exits[k], ways[p.first:p.end]}
			if m.shifted(k, was) == 0 {
				continue
			}
			m.save(k, &m.old)
			placed := m.placed
			if m.put(k, was); m.placed >= placed && m.sound(k) {
				again, m.causes[k] = true, causes[k]
			} else {
				m.put(k, m.old)
				m.blameOverload(k)
			}
		}
	}
}
