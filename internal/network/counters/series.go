package counters

import (
	"math"
	"time"
)

const (
	// slowestRefresh is the longest that a router serves a counter from its cache.
	slowestRefresh = 10 * time.Second
	// memory is how much is kept beyond the window, to learn the agent's rhythm from.
	memory = time.Minute
	// maxSamples bounds a series, however often an agent sends.
	maxSamples = 1 << 16
	// maxSpeed is more than any port carries, in bit/s.
	maxSpeed = 1e15
	// wrap32 is the bits that a Counter32 of octets holds.
	wrap32 = 8 << 32
)

// sample has octets that count from the start of its series.
type sample struct {
	at      time.Time
	in, out uint64
}

func (s sample) moved(from sample) bool { return s.in != from.in || s.out != from.out }

// octets are an interface's counters as the agent gives them.
type octets struct {
	in, out uint64
	// narrow is set if they have 32 bits.
	narrow bool
}

// series turns counters into samples. It only appends, so readings can share its slice.
type series struct {
	samples []sample
	last    octets
}

func (s *series) reset() { s.samples = nil }

// add takes the next counters, and starts afresh if they do not continue the last.
func (s *series) add(at time.Time, now octets, speed int64, keep time.Duration) {
	next := sample{at: at}
	if n := len(s.samples); n > 0 {
		previous := s.samples[n-1]
		gap := at.Sub(previous.at)
		in, inOK := growth(s.last.in, now.in, now.narrow, speed, gap)
		out, outOK := growth(s.last.out, now.out, now.narrow, speed, gap)
		if inOK && outOK && now.narrow == s.last.narrow {
			next.in, next.out = previous.in+in, previous.out+out
		} else {
			s.reset()
		}
	}
	s.samples, s.last = append(s.samples, next), now
	for len(s.samples) > maxSamples || len(s.samples) > 3 && at.Sub(s.samples[1].at) > keep {
		s.samples = s.samples[1:]
	}
}

// growth is what a counter gained. ok is false if it was cleared or jumped, or may have wrapped unseen.
func growth(from, to uint64, narrow bool, speed int64, gap time.Duration) (gain uint64, ok bool) {
	// The speed of a VLAN or a tunnel is often nominal, and far less than it carries.
	const nominal, leastSpeed = 10, 1e9
	seconds, limit := (gap + slowestRefresh).Seconds(), float64(maxSpeed)
	if speed > 0 {
		limit = max(nominal*float64(speed), leastSpeed)
	}
	if gain = to - from; narrow {
		if gain &= math.MaxUint32; canWrapTwice(speed, gap) {
			return 0, false
		}
		if to < from && speed > 0 { // only the speed tells a wrap from a counter that was cleared
			limit = float64(speed)
		}
	}
	return gain, 8*float64(gain) <= limit*seconds
}

// canWrapTwice reports whether a Counter32 can pass its last value again within a gap.
func canWrapTwice(speed int64, gap time.Duration) bool {
	return float64(speed)*gap.Seconds() >= wrap32
}

// quickest returns the least time between two moves of the counters, or 0 if they have not moved twice.
func (s *series) quickest() (least time.Duration) {
	const enough = 8
	var later time.Time
	for i, gaps := len(s.samples)-1, 0; i > 0 && gaps < enough; i-- {
		if at := s.samples[i].at; s.samples[i].moved(s.samples[i-1]) {
			if !later.IsZero() {
				if gaps++; least == 0 || later.Sub(at) < least {
					least = later.Sub(at)
				}
			}
			later = at
		}
	}
	return least
}
