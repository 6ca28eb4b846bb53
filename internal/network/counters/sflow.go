package counters

import (
	"errors"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/traffic/flowexport"
)

const (
	// firstLife is how long a sample is fresh while its agent's interval is not known.
	firstLife = 90 * time.Second
	// leastLife allows for the second that an agent may hold a sample back.
	leastLife = 2 * time.Second
	// maxSampled bounds a router's interfaces.
	maxSampled = 1 << 14
)

var errNoSamples = errors.New("its counter samples have stopped")

// sampler holds a router's counter samples.
type sampler struct {
	addr       netip.Addr
	table      table
	interfaces map[uint32]*sampled
	readings   map[uint32]Reading
	indexes    map[Port][]uint32
	// expires is when the last of its readings does.
	heard, expires time.Time
	tally
}

type sampled struct {
	series
	agent netip.Addr
	// gap is the time between the last two samples.
	gap time.Duration
}

func (r *router) setExporter(e *config.Exporter) {
	if e == nil {
		r.sampler = nil
		return
	}
	if r.sampler == nil {
		r.sampler = &sampler{table: table{}, interfaces: map[uint32]*sampled{}, readings: map[uint32]Reading{}}
	}
	if len(e.Addresses) > 0 {
		r.sampler.addr = e.Addresses[0]
	}
}

// match finds the ports' interfaces. Few agents send names, so an edge falls back on its exporter's indexes.
func (s *sampler) match(ports map[Port]clues) {
	s.indexes = map[Port][]uint32{}
	for port, c := range ports {
		var found []uint32
		if c.name != "" {
			found = s.table.matching(c.name)
		}
		if len(found) != 1 {
			found, _ = s.table.numbered(c.exported...)
		}
		if len(found) > 0 {
			s.indexes[port] = found
		}
	}
}

// TakeSFlow takes a counter sample that has just come from one of a router's exporters.
func (s *Store) TakeSFlow(router string, c flowexport.InterfaceCounters) {
	// A probe such as pmacct makes up a speed, and counts one direction at most. A real port that is up has used both.
	if (c.InOctets == 0 || c.OutOctets == 0) && !c.NoOctets && c.Up {
		return
	}
	s.update(func() bool {
		r := s.routers[router]
		return r != nil && r.sampler != nil && r.sampler.take(r, c, s.window) && s.publish(r)
	})
}

// take reports whether any port may be concerned.
func (s *sampler) take(r *router, c flowexport.InterfaceCounters, window time.Duration) (concerns bool) {
	now := time.Now()
	if old := s.table[c.Index]; old == nil || c.Name != "" && c.Name != old.name {
		if !s.admit(c, now) {
			return false
		}
		s.match(r.ports)
		concerns = true
	}
	in, life := s.interfaces[c.Index], firstLife
	if last, known := s.readings[c.Index]; known {
		// The first gap may be short, as agents spread their samples over the interval.
		gap := now.Sub(last.At)
		life = max(leastLife, max(gap, in.gap)*(2*missedPolls+1)/2)
		if in.gap = gap; now.After(last.expires.Add(firstLife)) { // that was an outage
			life, in.gap = firstLife, 0
			in.reset()
		}
	}
	if c.Restarted {
		s.restarts++
	}
	if c.Restarted || c.NoOctets || c.Agent != in.agent {
		in.reset()
	}
	reading := Reading{Router: r.name, Interface: s.table.label(c.Index), Source: SFlow, Up: c.Up, At: now, expires: now.Add(life)}
	if c.Speed <= maxSpeed {
		reading.Speed = c.Speed
	}
	concerns = concerns || s.uses(c.Index)
	if in.agent = c.Agent; !c.NoOctets {
		var keep time.Duration
		if concerns {
			keep = window
		}
		in.add(now, octets{in: c.InOctets, out: c.OutOctets}, reading.Speed, keep)
		reading.parts = []history{{samples: in.samples, window: window}}
	}
	if s.readings[c.Index], s.heard = reading, now; reading.expires.After(s.expires) || len(s.readings) == 1 {
		s.expires = reading.expires
	}
	return concerns
}

func (s *sampler) uses(index uint32) bool {
	for _, all := range s.indexes {
		if slices.Contains(all, index) {
			return true
		}
	}
	return false
}

// admit makes room for an interface that is new, or has another name or index than before.
func (s *sampler) admit(c flowexport.InterfaceCounters, now time.Time) (ok bool) {
	full, renumbered := len(s.table) >= maxSampled, false
	maps.DeleteFunc(s.table, func(index uint32, r *row) bool {
		moved := r.name != "" && (index == c.Index || r.name == c.Name && s.interfaces[index].agent == c.Agent)
		gone := moved || full && now.After(s.readings[index].expires)
		if renumbered = renumbered || moved; gone {
			delete(s.interfaces, index)
			delete(s.readings, index)
		}
		return gone
	})
	if renumbered {
		s.renumberings++
	}
	if len(s.table) >= maxSampled {
		return false
	}
	s.table[c.Index], s.interfaces[c.Index] = &row{name: c.Name}, new(sampled)
	return true
}
