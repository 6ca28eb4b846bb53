package rib

// pool holds one copy of each source's each set of attributes, for as long as a route uses it.
// Routes refer to it by index, which keeps them small and out of the garbage collector's way.
type pool struct {
	index map[shared]uint32
	slots []slot
	free  []uint32
	// last is the slot that was asked for last: an UPDATE's prefixes come one after another.
	last uint32
}

type shared struct {
	source *Source
	attrs  string
}

type slot struct {
	shared
	uses uint32
}

// entry is a route as the table stores it.
type entry struct{ slot, pathID uint32 }

func (p *pool) acquire(route Route) entry {
	key := shared{route.Source, route.attrs}
	if len(p.slots) == 0 || p.slots[p.last].shared != key {
		var known bool
		if p.last, known = p.index[key]; !known {
			p.last = p.insert(key)
		}
	}
	p.slots[p.last].uses++
	return entry{p.last, route.PathID}
}

func (p *pool) insert(key shared) (i uint32) {
	if n := len(p.free); n > 0 {
		i, p.free = p.free[n-1], p.free[:n-1]
	} else {
		i, p.slots = uint32(len(p.slots)), append(p.slots, slot{})
	}
	if p.index == nil {
		p.index = map[shared]uint32{}
	}
	p.slots[i].shared, p.index[key] = key, i
	return i
}

func (p *pool) release(e entry) {
	s := &p.slots[e.slot]
	if s.uses--; s.uses > 0 {
		return
	}
	delete(p.index, s.shared)
	if *s, p.free = (slot{}), append(p.free, e.slot); len(p.index) == 0 {
		*p = pool{} // a map never gives memory back
	}
}

func (p *pool) route(e entry) Route {
	s := &p.slots[e.slot]
	return Route{s.source, s.attrs, e.pathID}
}
