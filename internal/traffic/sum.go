package traffic

import (
	"errors"
	"hash/maphash"
	"math/bits"

	"github.com/mppfd/mppfd/internal/input/rate"
)

var errSum = errors.New("with the rows like it, it exceeds 1000T")

// sum adds up flows with the same source, prefix and ingress. It indexes the flows by open
// addressing: for a million rows a map takes three times as long, and ten times the memory.
type sum struct {
	flows []Flow
	seed  maphash.Seed
	slots []slot
}

type slot struct {
	// check is part of the hash, which saves looking at most flows that differ.
	check uint32
	// flow is an index plus one.
	flow uint32
}

// newSum makes room for at most n flows.
func newSum(n int) *sum {
	return &sum{make([]Flow, 0, n), maphash.MakeSeed(), make([]slot, 1<<bits.Len(uint(n+n/2)))}
}

func (s *sum) add(flow *Flow) (repeated bool, err error) {
	hash := maphash.Comparable(s.seed, flow.Prefix) + 3*maphash.String(s.seed, flow.Neighbor) +
		5*maphash.String(s.seed, flow.Router) + 7*maphash.String(s.seed, flow.Ingress)
	check, mask := uint32(hash>>32), uint64(len(s.slots)-1)
	for i := hash & mask; ; i = (i + 1) & mask {
		at := &s.slots[i]
		if at.flow == 0 {
			s.flows = append(s.flows, *flow)
			*at = slot{check, uint32(len(s.flows))}
			return false, nil
		}
		if at.check != check {
			continue
		}
		if old := &s.flows[at.flow-1]; old.Prefix == flow.Prefix && old.Neighbor == flow.Neighbor && old.Router == flow.Router && old.Ingress == flow.Ingress {
			if old.Rate > rate.Max-flow.Rate {
				return true, errSum
			}
			old.Rate += flow.Rate
			return true, nil
		}
	}
}
