// Package counters reads the speed, state and octets of edges and links, by SNMP and from sFlow's counter samples.
package counters

import (
	"math"
	"strings"
	"time"
)

// The values of Reading.Source.
const (
	SNMP  = "snmp"
	SFlow = "sflow"
)

// Port is an edge, or one end of a link.
type Port struct {
	Edge, Link string
	AtB        bool
}

// Reading is what is known of a port. It does not change.
type Reading struct {
	// Interface is the interface's name. Those of several are joined by "+".
	Router, Interface string
	Source            string
	// Speed is in bit/s, and 0 if unknown.
	Speed int64
	Up    bool
	// At is the time of the latest sample.
	At time.Time

	// parts has the octets of each interface, or nothing if they are not this port's alone.
	parts   []history
	expires time.Time
}

// Readings holds the fresh ones. It must not be changed.
type Readings map[Port]Reading

// Rate is the mean of the octets in and out, in bit/s, over the samples that lie after since and within the window.
// ok is false if they span too little, or if the interface serves other ports too.
func (r Reading) Rate(since time.Time) (in, out int64, ok bool) {
	var sumIn, sumOut float64
	for _, part := range r.parts {
		partIn, partOut, ok := part.rate(since)
		if !ok {
			return 0, 0, false
		}
		sumIn, sumOut = sumIn+partIn, sumOut+partOut
	}
	return int64(math.Round(sumIn)), int64(math.Round(sumOut)), len(r.parts) > 0
}

// combine makes a reading of each port from those of its interfaces, if all of them have one.
func combine(indexes map[Port][]uint32, interfaces map[uint32]Reading) Readings {
	users := map[uint32]int{}
	for _, all := range indexes {
		for _, index := range all {
			users[index]++
		}
	}
	readings := make(Readings, len(indexes))
	for port, all := range indexes {
		var parts []Reading
		shared := false
		for _, index := range all {
			if r, read := interfaces[index]; read {
				parts, shared = append(parts, r), shared || users[index] > 1
			}
		}
		if len(parts) == len(all) {
			r := sum(parts)
			if shared {
				r.parts = nil
			}
			readings[port] = r
		}
	}
	return readings
}

// sum treats several interfaces as a bundle.
func sum(all []Reading) Reading {
	if len(all) == 1 {
		return all[0]
	}
	total := Reading{Router: all[0].Router, Source: all[0].Source, expires: all[0].expires}
	var names []string
	speedKnown := true
	for _, r := range all {
		names, total.parts = append(names, r.Interface), append(total.parts, r.parts...)
		if r.Up {
			total.Up, total.Speed, speedKnown = true, total.Speed+r.Speed, speedKnown && r.Speed > 0
		}
		if r.At.After(total.At) {
			total.At = r.At
		}
		if r.expires.Before(total.expires) {
			total.expires = r.expires
		}
	}
	if total.Interface = strings.Join(names, "+"); !speedKnown {
		total.Speed = 0
	}
	if len(total.parts) < len(all) {
		total.parts = nil
	}
	return total
}

// A port that measures from Saturated up to Beyond of its capacity may be dropping, so that its load is only a lower bound.
const (
	Saturated = 0.97
	Beyond    = 1.05
)

// MayDrop reports whether a port is in that range.
func MayDrop(measured, capacity float64) bool {
	return measured >= Saturated*capacity && measured < Beyond*capacity
}
