// Package billing counts what transit contracts will cost, and chooses the level to which plans keep each one.
package billing

import (
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
)

// Interval is the time of one sample.
const Interval = 5 * time.Minute

// Slot numbers the intervals since 1970.
type Slot int64

const (
	day  = Slot(24 * time.Hour / Interval)
	week = 7 * day
)

// SlotAt returns the one that holds a time.
func SlotAt(t time.Time) Slot { return Slot(t.Truncate(Interval).Unix() / int64(Interval/time.Second)) }

// Start is in UTC.
func (s Slot) Start() time.Time { return time.Unix(int64(s)*int64(Interval/time.Second), 0).UTC() }

// MarshalText gives its start.
func (s Slot) MarshalText() ([]byte, error) { return s.Start().MarshalText() }

// UnmarshalText is part of encoding.TextUnmarshaler.
func (s *Slot) UnmarshalText(text []byte) error {
	var t time.Time
	err := t.UnmarshalText(text)
	*s = SlotAt(t)
	return err
}

// Period is the slots from First up to End, which is the first of the next.
type Period struct{ First, End Slot }

// PeriodOf returns a contract's period that holds a slot.
func PeriodOf(c *config.Contract, at Slot) Period {
	zone := c.TimeZone.Location()
	year, month, _ := at.Start().In(zone).Date()
	start := func(month time.Month) Slot {
		date := min(c.StartDay, time.Date(year, month+1, 0, 0, 0, 0, 0, time.UTC).Day())
		t := time.Date(year, month, date, 0, 0, 0, 0, zone)
		if t.Day() != date { // summer time skips that midnight
			_, t = t.ZoneBounds()
		}
		return SlotAt(t)
	}
	if at < start(month) {
		month--
	}
	return Period{start(month), start(month + 1)}
}

// Len counts its slots.
func (p Period) Len() int { return int(p.End - p.First) }

// The directions, as indexes of Rates.
const (
	In  = 0
	Out = 1
)

// Rates are in bit/s.
type Rates [2]int64

// Plus returns the sum.
func (r Rates) Plus(other Rates) Rates { return Rates{r[In] + other[In], r[Out] + other[Out]} }

// FreeOf returns how many of so many samples are not billed.
func FreeOf(c *config.Contract, samples int) int {
	return samples * (10000 - int(c.Percentile)) / 10000
}

// counted returns what a sample counts for in a direction.
func counted(c *config.Contract, r Rates, direction int) int64 {
	switch {
	case c.Count == config.GreaterSample:
		return max(r[In], r[Out])
	case c.Count == config.OutboundOnly && direction == In:
		return 0
	}
	return r[direction]
}

// Percentile returns the rate that some samples are billed at, but for the commit.
func Percentile(c *config.Contract, samples []Rates) int64 {
	return rank(c, samples).afterFree(FreeOf(c, len(samples)))
}

// ranking has what some samples count for in each direction, in rising order.
type ranking [2][]int64

func rank(c *config.Contract, samples []Rates) (r ranking) {
	for direction := range r {
		r[direction] = make([]int64, len(samples))
		for i, sample := range samples {
			r[direction][i] = counted(c, sample, direction)
		}
		slices.Sort(r[direction])
	}
	return r
}

// afterFree returns the greatest rate that is left once so many samples are dropped.
func (r ranking) afterFree(free int) int64 {
	i := len(r[In]) - 1 - free
	if i < 0 {
		return 0
	}
	return max(r[In][i], r[Out][i])
}

// Bill returns what a period costs at a percentile.
func Bill(c *config.Contract, percentile int64) float64 {
	return c.Price * float64(max(percentile, int64(c.Commit))) / 1e6
}
