package traffic

import (
	"errors"
	"hash/maphash"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/internal/input/rate"
)

const (
	maxFlows = 20_000_000
	// maxTotal bounds all rates together, which keeps every later sum far from overflow.
	maxTotal = rate.Max
)

var (
	errFlows = errors.New("the file has too many flows: want at most twenty million; add them up by destination prefix")
	errTotal = errors.New("the sum of the rates exceeds 1000T")
)

// sum adds up the rows with the same source and prefix. It indexes them by open addressing: for a
// million rows a map takes three times as long, and ten times the memory.
type sum struct {
	keys    []flowKey
	amounts []float64
	total   float64
	seed    maphash.Seed
	slots   []slot
}

// flowKey holds no pointer, so the garbage collector passes it by.
type flowKey struct {
	addr [16]byte
	// source is an index into senders.sources.
	source       int32
	bits, family uint16
}

func (k flowKey) prefix() netip.Prefix {
	addr := netip.AddrFrom16(k.addr)
	if k.family == 32 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, int(k.bits))
}

type slot struct {
	// hash saves looking at most flows that differ, and hashing again when the slots grow.
	hash uint32
	// flow is an index plus one.
	flow int32
}

func newSum() *sum { return &sum{seed: maphash.MakeSeed(), slots: make([]slot, 64)} }

func (s *sum) len() int { return len(s.keys) }

func (s *sum) add(source int32, prefix netip.Prefix, amount float64) (flow int32, repeated bool, err error) {
	key := flowKey{prefix.Addr().As16(), source, uint16(prefix.Bits()), uint16(prefix.Addr().BitLen())}
	hash, mask := uint32(maphash.Comparable(s.seed, key)), uint32(len(s.slots)-1)
	s.total += amount
	i := hash & mask
	for ; s.slots[i].flow != 0; i = (i + 1) & mask {
		if flow := s.slots[i].flow - 1; s.slots[i].hash == hash && s.keys[flow] == key {
			s.amounts[flow] += amount
			return flow, true, nil
		}
	}
	if s.len() == maxFlows {
		return 0, false, errFlows
	}
	s.keys, s.amounts = append(s.keys, key), append(s.amounts, amount)
	if s.slots[i] = (slot{hash, int32(s.len())}); 3*s.len() > 2*len(s.slots) {
		s.grow()
	}
	return int32(s.len() - 1), false, nil
}

func (s *sum) grow() {
	old := s.slots
	s.slots = make([]slot, 2*len(old))
	s.keys, s.amounts = slices.Grow(s.keys, s.len()), slices.Grow(s.amounts, s.len()) // append would take many small steps
	mask := uint32(len(s.slots) - 1)
	for _, moved := range old {
		if moved.flow != 0 {
			i := moved.hash & mask
			for s.slots[i].flow != 0 {
				i = (i + 1) & mask
			}
			s.slots[i] = moved
		}
	}
}
