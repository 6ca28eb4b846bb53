package indexed

import (
	"math"
	"math/bits"
)

// CostSum adds up rate × cost in 128 bits: 600 Gbit/s at IS-IS's highest metric is too much for 63.
type CostSum struct{ high, low uint64 }

// CostOf cuts off the fraction of a cost. A negative one counts as zero.
func CostOf(cost float64) CostSum {
	cost = max(cost, 0)
	high := math.Floor(cost / 0x1p64)
	return CostSum{uint64(high), uint64(cost - high*0x1p64)}
}

// Add counts a rate at a cost for each bit/s.
func (c *CostSum) Add(rate, cost int64) {
	high, low := bits.Mul64(uint64(rate), uint64(cost))
	*c = c.Plus(CostSum{high, low})
}

// Remove undoes Add.
func (c *CostSum) Remove(rate, cost int64) {
	high, low := bits.Mul64(uint64(rate), uint64(cost))
	*c = c.minus(CostSum{high, low})
}

// Plus returns the sum of two.
func (c CostSum) Plus(other CostSum) CostSum {
	low, carry := bits.Add64(c.low, other.low, 0)
	return CostSum{c.high + other.high + carry, low}
}

func (c CostSum) minus(other CostSum) CostSum {
	low, borrow := bits.Sub64(c.low, other.low, 0)
	return CostSum{c.high - other.high - borrow, low}
}

// Above returns by how much c exceeds another, without losing a small difference to rounding.
func (c CostSum) Above(other CostSum) float64 {
	if c.Less(other) {
		return -other.minus(c).Float()
	}
	return c.minus(other).Float()
}

// Less orders costs.
func (c CostSum) Less(other CostSum) bool {
	return c.high < other.high || c.high == other.high && c.low < other.low
}

// Float returns the cost, rounded.
func (c CostSum) Float() float64 { return float64(c.high)*0x1p64 + float64(c.low) }

// Fields returns the cost as a Plan has it: exactly if it fits, and otherwise math.MaxInt64 with its size in wide.
func (c CostSum) Fields() (cost int64, wide float64) {
	if c.high > 0 || c.low > math.MaxInt64 {
		return math.MaxInt64, c.Float()
	}
	return int64(c.low), 0
}
