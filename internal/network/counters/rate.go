package counters

import (
	"math"
	"slices"
	"time"
)

// history is an interface's samples, with what it takes to read them.
type history struct {
	samples []sample
	window  time.Duration
	// interval is that of the polls, or 0 if the agent sends fresh values when it likes.
	interval time.Duration
	// cache is the most by which a polled value may be older than its sample.
	cache time.Duration
}

// point is the octets at a time when they were true. Times are in seconds from the first sample.
type point struct {
	at, in, out float64
	// earliest is the soonest that the agent may have counted them.
	earliest float64
	// sample is its place in the history.
	sample int
}

// rate is the least-squares slope, in bit/s. The window ends at the last point, and stretches to hold two.
func (h history) rate(since time.Time) (in, out float64, ok bool) {
	points := h.points()
	if len(points) < 2 {
		return 0, 0, false
	}
	after := since.Sub(h.samples[0].at).Seconds()
	points = slices.DeleteFunc(points, func(p point) bool { return p.earliest < after })
	if len(points) < 2 {
		return 0, 0, false
	}
	end, jitter := points[len(points)-1].at, h.interval.Seconds()/4
	var least float64
	if h.interval > 0 {
		least = max(h.window/2, 2*h.interval).Seconds() - jitter
	}
	for len(points) > 2 && end-points[0].at > h.window.Seconds()+2*jitter && end-points[1].at >= least {
		points = points[1:]
	}
	if span := end - points[0].at; span < least || span <= 0 {
		return 0, 0, false
	}
	_, in = fit(len(points), func(i int) (x, y float64) { return points[i].at, points[i].in })
	_, out = fit(len(points), func(i int) (x, y float64) { return points[i].at, points[i].out })
	return 8 * max(0, in), 8 * max(0, out), true
}

// points leaves out the samples that may only repeat the agent's cache. A value is known to be new at the poll
// where it moved, and to be still true once it has stood for longer than the cache holds it.
func (h history) points() []point {
	points := make([]point, 0, len(h.samples))
	interval, cache := h.interval.Seconds(), h.cache.Seconds()
	var moves []int
	var previous, lastMove float64
	for i, s := range h.samples {
		at := s.at.Sub(h.samples[0].at).Seconds()
		p := point{sample: i, at: at, earliest: at, in: float64(s.in - h.samples[0].in), out: float64(s.out - h.samples[0].out)}
		switch {
		case h.interval == 0:
			points = append(points, p)
		case i > 0 && s.moved(h.samples[i-1]):
			p.earliest, lastMove = max(previous, at-cache), at
			if at-previous > 1.5*interval { // after missed polls it is older than usual
				p.at -= max(0, min(at-previous, cache-interval)-interval) / 2
			}
			moves, points = append(moves, len(points)), append(points, p)
		case at-cache > lastMove:
			p.at, p.earliest = at-cache, at-cache
			moves, points = moves[:0], append(points, p)
		}
		previous = at
	}
	even(points, moves, interval)
	return points
}

// even puts the latest moves at equal distances, if they fit an agent that refreshes by a timer. Each was seen up to
// a poll late, which over a short window would be a large error.
func even(points []point, moves []int, interval float64) {
	const most, least = 24, 3
	for n := min(len(moves), most); n >= least; n = n * 2 / 3 {
		run := moves[len(moves)-n:]
		start, period := fit(n, func(i int) (x, y float64) { return float64(i), points[run[i]].at })
		var worst float64
		for i, p := range run {
			worst = max(worst, math.Abs(points[p].at-start-period*float64(i)))
		}
		cached := points[run[n-1]].sample-points[run[0]].sample >= n // some poll saw no move
		if cached && worst < interval {
			for i, p := range run {
				points[p].at = start + period*float64(i)
			}
			return
		}
	}
}

// fit returns the least-squares line through n points, whose x must not all be the same.
func fit(n int, point func(i int) (x, y float64)) (intercept, slope float64) {
	var meanX, meanY, xx, xy float64
	for i := range n {
		x, y := point(i)
		meanX, meanY = meanX+x, meanY+y
	}
	meanX, meanY = meanX/float64(n), meanY/float64(n)
	for i := range n {
		x, y := point(i)
		xx, xy = xx+(x-meanX)*(x-meanX), xy+(x-meanX)*(y-meanY)
	}
	return meanY - xy/xx*meanX, xy / xx
}
