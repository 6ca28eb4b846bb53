package planning

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/optimizer"
)

// Calm keeps the waits that follow moves for gain, or for a bill. The zero value has none.
type Calm struct {
	held     map[netip.Prefix]time.Time
	nextGain time.Time
}

// Expire ends the waits that are over.
func (c *Calm) Expire(now time.Time) {
	maps.DeleteFunc(c.held, func(_ netip.Prefix, until time.Time) bool { return !now.Before(until) })
	if !now.Before(c.nextGain) {
		c.nextGain = time.Time{}
	}
}

// Held lists the prefixes that wait.
func (c *Calm) Held() []netip.Prefix { return slices.Collect(maps.Keys(c.held)) }

// NextGain is until when all prefixes wait, or zero.
func (c *Calm) NextGain() time.Time { return c.nextGain }

// NextChance is when a move that had to wait may be made. The plan in force may be nil.
func (c *Calm) NextChance(current *Planned) (when time.Time) {
	for _, until := range c.held {
		when = task.Earliest(when, until)
	}
	if current != nil && current.Plan.Deferred > 0 {
		when = task.Earliest(when, c.nextGain)
	}
	return when
}

// Note starts the waits that follow a plan.
func (c *Calm) Note(now time.Time, steering *config.Steering, plan *optimizer.Plan) {
	for _, move := range plan.Moves {
		if move.Cause != optimizer.CauseGain && move.Cause != optimizer.CauseBill {
			continue
		}
		if c.nextGain = now.Add(max(steering.MoveInterval, steering.Settle)); steering.HoldDown > 0 {
			if c.held == nil {
				c.held = map[netip.Prefix]time.Time{}
			}
			c.held[move.Prefix] = now.Add(steering.HoldDown)
		}
	}
}
