package history

import (
	"slices"
	"sync"
	"time"

	"github.com/mppfd/mppfd/internal/view/utilization"
)

// keptFor is how far back the loads go.
const keptFor = 24 * time.Hour

// resolution is the time that one sample of some age stands for. A day then has about 550.
func resolution(age time.Duration) time.Duration {
	switch {
	case age < 2*time.Minute:
		return time.Second
	case age < 10*time.Minute:
		return 10 * time.Second
	case age < time.Hour:
		return 30 * time.Second
	}
	return 5 * time.Minute
}

// The lines of a graph.
const (
	capacity = iota
	inForce
	planned
	plain
	measured
	lines
)

// unread stands for the measured load of a port without counters. Any peak is above it.
const unread = -1

// Loads holds the loads of every edge and link over the last day. It is safe for concurrent use, and the zero value is empty.
type Loads struct {
	mu      sync.Mutex
	samples []sample
	last    *utilization.Loads
}

// sample has, for each line, the peak of each direction from its time until the next sample's. Equal lists are shared, and never change.
type sample struct {
	at time.Time
	// ports is nil if the loads were not known.
	ports *ports
	lines [lines][]float32
}

// ports says what the entries of a line stand for.
type ports struct {
	list  []direction
	index map[direction]int
}

type direction struct {
	kind      utilization.Kind
	name, way string
}

func directionOf(u utilization.Usage) direction { return direction{u.Kind, u.Name, u.Direction} }

// Add takes the loads at a time, or nil if they are not known.
func (l *Loads) Add(at time.Time, loads *utilization.Loads) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var next sample
	if n := len(l.samples); n > 0 && loads != nil {
		next = l.samples[n-1]
	}
	if loads != nil && loads != l.last {
		next = newSample(loads.All(), next)
	}
	next.at, l.last = at.Round(0), loads
	kept := l.samples[:0]
	for _, s := range l.samples {
		switch n, width := len(kept)-1, resolution(at.Sub(s.at)); {
		case at.Sub(s.at) > keptFor+width || !s.at.Before(at): // the clock may be set back
		case n >= 0 && kept[n].at.Truncate(width).Equal(s.at.Truncate(width)):
			kept[n] = merge(kept[n], s)
		default:
			kept = append(kept, s)
		}
	}
	clear(l.samples[len(kept):])
	l.samples = append(l.samples[:len(kept)], next)
}

func newSample(all []utilization.Usage, before sample) sample {
	s := sample{ports: before.ports}
	if s.ports == nil || !slices.EqualFunc(s.ports.list, all, func(d direction, u utilization.Usage) bool { return d == directionOf(u) }) {
		s.ports = &ports{index: make(map[direction]int, len(all))}
		for i, u := range all {
			s.ports.list, s.ports.index[directionOf(u)] = append(s.ports.list, directionOf(u)), i
		}
	}
	for line := range s.lines {
		s.lines[line] = make([]float32, len(all))
	}
	for i, u := range all {
		values := [lines]int64{capacity: u.Capacity, inForce: u.Now().Load, planned: u.Load, plain: u.Plain, measured: unread}
		if u.Measured != nil {
			values[measured] = *u.Measured
		}
		for line, value := range values {
			s.lines[line][i] = float32(value)
		}
	}
	s.share(before)
	return s
}

// share replaces each line by an equal one that is kept already.
func (s *sample) share(others ...sample) {
	for line := range s.lines {
		known := slices.Clone(s.lines[:line])
		for _, other := range others {
			known = append(known, other.lines[line])
		}
		if i := slices.IndexFunc(known, func(values []float32) bool { return slices.Equal(values, s.lines[line]) }); i >= 0 {
			s.lines[line] = known[i]
		}
	}
}

// merge keeps the peaks of two samples, and the lower capacity, for the ports of the later one.
func merge(early, late sample) sample {
	if late.ports == nil {
		return early
	}
	merged := late
	if merged.at = early.at; early.ports == nil {
		return merged
	}
	for line := range merged.lines {
		values := slices.Clone(late.lines[line])
		for i := range values {
			j, known := i, true
			if early.ports != late.ports {
				j, known = early.ports.index[late.ports.list[i]]
			}
			if known && line == capacity {
				values[i] = min(values[i], early.lines[line][j])
			} else if known {
				values[i] = max(values[i], early.lines[line][j])
			}
		}
		merged.lines[line] = values
	}
	merged.share(early, late)
	return merged
}

// Graph is the history of an edge or a link. Each value holds from its time until the next, and is the peak of that span. It is nil
// where the load was not known.
type Graph struct {
	// Times are in seconds since 1970, oldest first.
	Times      []float64 `json:"times"`
	Directions []Lines   `json:"directions"`
}

// Lines is one direction of a Graph.
type Lines struct {
	Direction string   `json:"direction"`
	Capacity  []*int64 `json:"capacity_bps"`
	InForce   []*int64 `json:"in_force_load_bps"`
	Planned   []*int64 `json:"load_bps"`
	Plain     []*int64 `json:"bgp_load_bps"`
	Measured  []*int64 `json:"measured_load_bps"`
}

// Graph returns the history of some directions.
func (l *Loads) Graph(of []utilization.Usage) Graph {
	l.mu.Lock()
	defer l.mu.Unlock()
	g := Graph{Times: make([]float64, len(l.samples)), Directions: []Lines{}}
	for t, s := range l.samples {
		g.Times[t] = float64(s.at.UnixMilli()) / 1000
	}
	for _, u := range of {
		var values [lines][]*int64
		for line := range values {
			values[line] = make([]*int64, len(l.samples))
			for t, s := range l.samples {
				if s.ports == nil {
					continue
				}
				if i, known := s.ports.index[directionOf(u)]; known && s.lines[line][i] != unread {
					values[line][t] = new(int64(s.lines[line][i]))
				}
			}
		}
		g.Directions = append(g.Directions, Lines{u.Direction, values[capacity], values[inForce], values[planned], values[plain], values[measured]})
	}
	return g
}
