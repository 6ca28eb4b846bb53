package indexed

import (
	"errors"
	"math"
	"math/bits"
)

// Way is where a flow goes. Entrance and Exit are ports.
type Way struct {
	// Path is nil if the flow is unplaced. Entrance is then the one that the plan assumes, or None.
	Path           *Path
	Entrance, Exit int32
}

// Path leads from one router to another.
type Path struct {
	Head, Tail int
	Arcs       []int32
}

// ErrCostOverflow is what a CostSum notices.
var ErrCostOverflow = errors.New("the sum of rate × cost does not fit in 63 bits: want smaller link costs")

// CostSum adds up rate × cost, and notices overflow.
type CostSum struct {
	Total    int64
	Overflow bool
}

// Add counts a rate at a cost for each bit/s.
func (c *CostSum) Add(rate, cost int64) {
	high, low := bits.Mul64(uint64(rate), uint64(cost))
	if high != 0 || low > uint64(math.MaxInt64-c.Total) {
		c.Overflow = true
		return
	}
	c.Total += int64(low)
}
