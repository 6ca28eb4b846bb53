package traffic

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/input/table"
)

// clock collects the times of the rows.
type clock struct {
	// timed says that rows have a time or a length, and are kept as samples.
	timed   bool
	samples []sample
	// addedUp says that a flow has several rates for one time.
	addedUp bool

	// Rates need only to be told apart, so a time that cannot be read numbers its step. Doubt is the fault of the first.
	labels map[string]int
	doubt  error
	dated  bool

	// period is the first row's, if rows have no time.
	period        float64
	periodsDiffer bool

	// cell is the last time that was read, and at its value.
	cell string
	at   float64
}

const maxLabels = 1_000_000

// readTime returns the row as a sample, without its flow.
func (r *reader) readTime(amount float64) (s sample, ok bool) {
	s.amount, ok = amount, true
	if !r.clock.timed && !r.Has(colPeriod) {
		return s, true
	}
	if r.Has(colTime) {
		s.start, ok = r.readStart()
	}
	length, lengthOK := 0.0, true
	switch {
	case r.Has(colPeriod):
		if length, lengthOK = r.Duration(colPeriod); lengthOK && length == 0 {
			r.Fault(colPeriod, errors.New("want a time that is not 0"))
			return s, false
		}
	case r.Has(colDuration):
		if length, lengthOK = r.Duration(colDuration); !r.Has(colTime) && r.Has(colEnd) {
			s.start, ok = r.readEnd(0)
		}
		if !r.Has(colTime) {
			s.start -= length
		}
	case r.Has(colEnd) && ok && r.clock.doubt == nil:
		length, lengthOK = r.readEnd(s.start)
		length -= s.start
	}
	if s.length = float32(length); r.Has(colPeriod) && !r.clock.timed {
		s.amount, s.length, r.clock.period = amount/length, 0, cmp.Or(r.clock.period, length)
		r.clock.periodsDiffer = r.clock.periodsDiffer || length != r.clock.period
	}
	return s, ok && lengthOK
}

// timeCell joins a time of day to its date.
func (r *reader) timeCell(col int) (text string, dateIn int) {
	if cell := r.Cell(col); r.Has(colDate) && len(cell) < len("10:00:00.000 PM") && (!table.IsDate(cell) || table.IsClock(cell)) {
		if _, err := r.Time(col, cell); err != nil || table.IsClock(cell) { // it is no count of seconds
			date, _, _ := strings.Cut(r.Cell(colDate), " 00:00:00")
			return date + " " + cell, colDate
		}
	}
	return r.Cell(col), col
}

func (r *reader) readStart() (float64, bool) {
	c := &r.clock
	text, col := r.timeCell(colTime)
	if text == c.cell && text != "" {
		return c.at, true
	}
	at, err := r.Time(col, text)
	if err == nil && isUnset(text) {
		err = errors.New("want the time at which it was counted")
	}
	switch {
	case err == nil:
		c.dated = true
	case r.amount == colVolume && !r.Guessed(colTime) || len(c.labels) == maxLabels || len(text) > 100:
		r.Fault(col, fmt.Errorf("%w; if the column is not the row's time, set time to none with %s", err, columnsBy))
		return 0, false
	default:
		if c.doubt == nil {
			c.doubt, c.labels = r.At(col, err), map[string]int{}
		}
		if _, known := c.labels[text]; !known {
			c.labels[strings.Clone(text)] = len(c.labels)
		}
		at = float64(c.labels[text]) * defaultStep
	}
	c.cell, c.at = strings.Clone(text), at
	return at, true
}

func (r *reader) readEnd(start float64) (float64, bool) {
	if cell := r.Cell(colEnd); start > 0 && (cell == "" || isUnset(cell)) {
		return start, true
	}
	text, col := r.timeCell(colEnd)
	end, err := r.Time(col, text)
	if err == nil && end < start && table.IsClock(r.Cell(colEnd)) && start-end > 12*3600 {
		end += 24 * 3600
	}
	if err == nil && end < start {
		err = errors.New("want a time that is not before the start")
	}
	if err != nil && r.amount == colRate && start > 0 { // it matters only in a series
		r.clock.doubt, r.clock.labels = r.At(colEnd, err), map[string]int{}
		return start, true
	}
	if err != nil {
		r.Fault(colEnd, err)
	}
	return end, err == nil
}

func (r *reader) record(s sample) {
	c := &r.clock
	if !c.timed {
		return
	}
	if n := len(c.samples) - 1; n >= 0 && c.samples[n].flow == s.flow && c.samples[n].start == s.start && c.samples[n].length == s.length {
		c.samples[n].amount += s.amount
		c.addedUp = c.addedUp || s.flow != noFlow && r.amount == colRate
		return
	}
	if len(c.samples) == maxSamples {
		r.Stop(errSamples)
		return
	}
	if len(c.samples) == cap(c.samples) { // append grows a long slice in small steps, each a copy
		c.samples = slices.Grow(c.samples, min(len(c.samples), maxSamples-len(c.samples)))
	}
	c.samples = append(c.samples, s)
}
