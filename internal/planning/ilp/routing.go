package ilp

import (
	"fmt"
	"slices"
)

// routing says where each flow goes, in arcs.
type routing struct {
	*Model
	room []int64 // by arc
	// arcsOf holds each placed flow's entrance, links and exit, in that order.
	arcsOf map[*flow][]int
}

// readSolution reads the solver's variables back.
func (m *Model) readSolution(chosen map[variable]bool) (*routing, error) {
	s := &routing{Model: m, room: m.limits(), arcsOf: map[*flow][]int{}}
	for _, k := range m.prefixes {
		for _, f := range k.flows {
			if f.id == none || chosen[unplaced(f)] {
				continue
			}
			used := func(a int) bool { return chosen[uses(f, a)] }
			in, out := slices.IndexFunc(f.ins, used), slices.IndexFunc(f.outs, used)
			// The search for a path drops any loop that the solver left beside it.
			if in < 0 || out < 0 || !s.try(k, f, f.ins[in], f.outs[out], used) {
				return nil, fmt.Errorf("CBC's answer gives flow %d to %s no way through", f.id, k.Prefix.Prefix)
			}
		}
	}
	for _, k := range m.prefixes {
		for _, f := range k.flows {
			s.topUp(k, f)
		}
	}
	return s, nil
}

// try places a flow on its router's path for the prefix, or else on a new one, if all is usable.
func (s *routing) try(k prefix, f *flow, in, out int, usable func(arc int) bool) bool {
	links, found := s.path(s.arcs[in].to, s.arcs[out].from, usable)
	for _, other := range k.flows {
		if way := s.arcsOf[other]; way != nil && s.arcs[way[0]].to == s.arcs[in].to {
			links = way[1 : len(way)-1]
		}
	}
	way := slices.Concat([]int{in}, links, []int{out})
	if !found || slices.ContainsFunc(way, func(a int) bool { return !usable(a) }) {
		return false
	}
	s.arcsOf[f] = way
	for _, a := range way {
		s.room[a] -= f.rate
	}
	return true
}

// exitsOf returns the prefix's exit, or all that it may have if none of its flows is placed.
func (s *routing) exitsOf(k prefix) []exit {
	for _, f := range k.flows {
		if way := s.arcsOf[f]; way != nil {
			i := slices.IndexFunc(k.exits, func(x exit) bool { return x.arc == way[len(way)-1] })
			return k.exits[i : i+1]
		}
	}
	return k.exits
}

// topUp places a flow that is too small for the solver to see, such as one of rate zero.
func (s *routing) topUp(k prefix, f *flow) {
	for _, x := range s.exitsOf(k) {
		for _, in := range f.entrances {
			if s.arcsOf[f] == nil && !s.turnsBack(f, in, x) {
				s.try(k, f, in, x.arc, func(a int) bool { return s.room[a] >= f.rate })
			}
		}
	}
}

// unplaced returns how much of the model's flows is unplaced.
func (s *routing) unplaced() (rate int64) {
	for _, f := range s.flows {
		if s.arcsOf[f] == nil {
			rate += f.rate
		}
	}
	return rate
}
