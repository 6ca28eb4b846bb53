package collector

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mppfd/mppfd/internal/traffic/flowexport"
)

const (
	// convergence is what routers get to follow new exits, and to send the samples that they hold.
	convergence = 2 * time.Second
	// undatedAge is assumed of a flow whose record has no start time. One that gives its duration may have been held for exportDelay.
	undatedAge, exportDelay = 2 * time.Minute, time.Minute

	maxStrays = 10_000
	// strayLife is how long evidence is kept after its last record.
	strayLife = 15 * time.Minute
)

// Stray is traffic to a watched prefix that left by an edge which is none of its exits.
type Stray struct {
	Router  string       `json:"router"`
	Edge    string       `json:"edge"`
	Prefix  netip.Prefix `json:"prefix"`
	First   time.Time    `json:"first"`
	Last    time.Time    `json:"last"`
	Records int          `json:"records"`
}

type strayKey struct {
	prefix netip.Prefix
	edge   string
}

// exitSet holds the sorted edges by which traffic to a prefix may leave. It does not change.
type exitSet struct {
	edges []string
	since time.Time
}

// WatchExits replaces the watched prefixes. One whose exits are the same keeps its evidence.
func (c *Collector) WatchExits(exits map[netip.Prefix][]string) {
	c.watching.Lock()
	defer c.watching.Unlock()
	previous, now := c.exits, time.Now()
	watched := make(map[netip.Prefix]*exitSet, len(exits))
	var sorted []string
	for prefix, edges := range exits { // datagrams do not wait for this
		sorted = append(sorted[:0], edges...)
		slices.Sort(sorted)
		sorted = slices.Compact(sorted)
		set := previous[prefix]
		if set == nil || !slices.Equal(set.edges, sorted) {
			set = &exitSet{slices.Clone(sorted), now}
		}
		watched[prefix] = set
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.exits = watched
	maps.DeleteFunc(c.strays, func(key strayKey, _ Stray) bool { return watched[key.prefix] != previous[key.prefix] })
}

// Strays returns the evidence, in order of prefix and edge.
func (c *Collector) Strays() []Stray {
	c.mu.Lock()
	now := time.Now()
	maps.DeleteFunc(c.strays, func(_ strayKey, s Stray) bool { return now.Sub(s.Last) > strayLife })
	strays := slices.Collect(maps.Values(c.strays))
	c.mu.Unlock()
	slices.SortFunc(strays, func(a, b Stray) int { return cmp.Or(a.Prefix.Compare(b.Prefix), strings.Compare(a.Edge, b.Edge)) })
	return strays
}

func (c *Collector) checkExit(now time.Time, e *exporter, r *flowexport.Record) {
	out := e.ports[r.Output]
	// A probe has one interface, and gives it as both input and output whichever way a packet went.
	if out == nil || out.edge == "" || r.Output == 0 || r.Output == r.Input || r.Discarded || !r.Destination.IsGlobalUnicast() {
		return
	}
	prefix, _ := c.lookup(r.Destination)
	set, age := c.exits[prefix], r.Age
	if !r.Dated {
		age = max(undatedAge, age+exportDelay)
	}
	if set == nil || slices.Contains(set.edges, out.edge) || now.Sub(set.since) < age+convergence {
		return
	}
	key := strayKey{prefix, out.edge}
	s, known := c.strays[key]
	if !known {
		if len(c.strays) >= maxStrays {
			return
		}
		s = Stray{Edge: out.edge, Prefix: prefix, First: now}
	}
	s.Router, s.Last, s.Records = e.Router, now, s.Records+1
	c.strays[key] = s
}
