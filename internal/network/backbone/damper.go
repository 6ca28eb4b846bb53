package backbone

import "time"

// Something flaps once it has had three setbacks within flapMemory times topology.hold_up.
const flapMemory = 10

type state[T any] interface {
	comparable
	worseThan(T) bool
}

// damper takes each change for the worse at once. While a thing flaps, one for the better must last first.
type damper[T state[T]] struct {
	inForce, latest T
	// since is when latest came, and is zero before the first.
	since time.Time
	// setbacks are the last three, oldest first.
	setbacks [3]time.Time
}

// take returns the state that counts.
func (d *damper[T]) take(next T, now time.Time, holdUp time.Duration) T {
	switch {
	case d.since.IsZero():
		d.inForce, d.latest, d.since = next, next, now
	case next != d.latest:
		if next.worseThan(d.latest) {
			d.setbacks = [3]time.Time{d.setbacks[1], d.setbacks[2], now}
		}
		d.latest, d.since = next, now
	}
	flaps := !d.setbacks[0].IsZero() && d.since.Sub(d.setbacks[0]) < flapMemory*holdUp
	if !flaps || next.worseThan(d.inForce) || now.Sub(d.since) >= holdUp {
		d.inForce = next
	}
	return d.inForce
}

func (d *damper[T]) holding() bool { return d.inForce != d.latest }
