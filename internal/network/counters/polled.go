package counters

import (
	"errors"
	"fmt"
	"time"
)

var errNoOctets = errors.New("the agent has no octet counters for its interface")

// polled is an interface that some port uses.
type polled struct {
	series
	// label is the name that it had when its samples began.
	label         string
	narrow        bool
	discontinuity uint64
	// downSince is zero while it is up.
	downSince time.Time
}

// count adds a sample, or returns why the interface's octets are of no use.
func (in *polled) count(got values, index uint32, speed int64, j job) error {
	inObject, outObject := instance(ifHCInOctets, index), instance(ifHCOutOctets, index)
	if in.narrow {
		inObject, outObject = instance(ifInOctets, index), instance(ifOutOctets, index)
	}
	inOctets, hasIn := got[inObject].number()
	outOctets, hasOut := got[outObject].number()
	if discontinuity := got[instance(ifCounterDiscontinuityTime, index)].orZero(); discontinuity != in.discontinuity {
		in.discontinuity = discontinuity
		in.reset()
	}
	switch {
	case !hasIn || !hasOut:
		return errNoOctets
	case in.narrow && canWrapTwice(speed, j.interval):
		lap := time.Duration(wrap32 / float64(speed) * float64(time.Second)).Truncate(time.Millisecond)
		return fmt.Errorf("%s has only 32-bit counters, which can wrap twice in a poll: want ifHCInOctets, or a ports.interval under %s", in.label, lap)
	}
	in.add(got[inObject].at, octets{inOctets, outOctets, in.narrow}, speed, j.window+memory)
	return nil
}
