package steps

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"
)

const (
	day = 24 * time.Hour
	// mostDoublings bounds the waits that double at each setback, as multiples of inbound.step_back_after.
	mostDoublings = 3
)

// Target is a prefix toward a neighbor.
type Target struct {
	Prefix   netip.Prefix `json:"prefix"`
	Neighbor string       `json:"neighbor"`
}

func (t Target) compare(other Target) int {
	return cmp.Or(t.Prefix.Compare(other.Prefix), cmp.Compare(t.Neighbor, other.Neighbor))
}

// Mark is a step that is wanted. Steps count from 1.
type Mark struct {
	Target
	Step   int    `json:"step"`
	Action string `json:"action"`
}

// Memory is all that a standby, or the next start, needs to go on. It is stored: see package inbound. Its maps and slices are replaced, never changed.
type Memory struct {
	Records []Record `json:"records"`
	// Changes holds when each prefix was announced otherwise within a day, and Count how often any ever was.
	Changes map[netip.Prefix][]time.Time `json:"changes"`
	Count   int                          `json:"count"`
}

// Record is what is known of a target.
type Record struct {
	Target
	Actions []string `json:"actions"`
	// Step is the one that mppfd has chosen, at Since, for the sake of a port or, with ForBill, of a contract.
	Step    int       `json:"step"`
	Since   time.Time `json:"since"`
	Reason  string    `json:"reason"`
	ForBill bool      `json:"for_bill"`
	// Trial is set until the step has been judged.
	Trial *Trial `json:"trial,omitempty"`
	// Announced is the step that was last seen in force, since AnnouncedAt.
	Announced   int       `json:"announced"`
	AnnouncedAt time.Time `json:"announced_at"`
	// Before is the traffic ahead of that change, until the change has been measured.
	Before *Before `json:"before,omitempty"`
	// Effects is by step. Effective is the latest step in force whose effect is known, and Estimated the one that estimates allow for.
	Effects   map[int]Effect `json:"effects"`
	Effective int            `json:"effective"`
	Estimated int            `json:"estimated"`
	// No step from Barred on is tried before BarredUntil, or with BarredForBill only for a port.
	// Crowded says that one was lifted since it overloaded another edge later on.
	Barred        int       `json:"barred"`
	BarredUntil   time.Time `json:"barred_until"`
	BarredForBill bool      `json:"barred_for_bill"`
	Setbacks      int       `json:"setbacks"`
	Crowded       bool      `json:"crowded"`
	// Returns counts how often it was needed again after stepping back.
	SteppedBack bool `json:"stepped_back"`
	Returns     int  `json:"returns"`
}

// Trial is a step that may yet be undone.
type Trial struct {
	// Base is the last step that was worth having.
	Base int `json:"base"`
	// Limit names the one that it is to relieve.
	Limit    string   `json:"limit"`
	Strained []string `json:"strained"`
}

// Before is the traffic while a target had Step.
type Before struct {
	Step int `json:"step"`
	// Loads are all traffic, and Rates the prefix's, on the edges where they were measured.
	Loads Rates `json:"loads"`
	Rates Rates `json:"rates"`
	// Total is all that was offered to the prefix, and Own the part that a step could move.
	Total    float64 `json:"total"`
	Own      float64 `json:"own"`
	Itemized bool    `json:"itemized"`
	Dropping bool    `json:"dropping"`
}

// Effect is what a step does, against none.
type Effect struct {
	// Shift is the change on each edge, as a part of the prefix's traffic.
	Shift Rates `json:"shift"`
	// Share is how much of what the neighbor brought has left it, and Moved that in bit/s when it was measured.
	Share float64   `json:"share"`
	Moved float64   `json:"moved"`
	At    time.Time `json:"at"`
}

func (r *Record) knows(step int) bool {
	_, known := r.Effects[step]
	return known || step == 0
}

func (r *Record) learn(step int, e Effect) {
	r.Effects = maps.Collect(maps.All(r.Effects))
	r.Effects[step] = e
}

func (r *Record) bar(o *Observation, step int, forBill bool) {
	if o.Now.Before(r.BarredUntil) {
		step, forBill = min(step, r.Barred), forBill && r.BarredForBill
	}
	r.Barred, r.BarredUntil, r.BarredForBill = step, o.Now.Add(o.Settings.StepBackAfter<<min(r.Setbacks, mostDoublings)), forBill
	r.Setbacks++
}

func (r *Record) isBarred(step int, now time.Time, l *limit) bool {
	return step >= r.Barred && now.Before(r.BarredUntil) && (l.isBill || !r.BarredForBill)
}

// Memory returns a copy.
func (d *Decider) Memory() *Memory {
	m := &Memory{Changes: d.changes, Count: d.count}
	for _, r := range d.sorted() {
		m.Records = append(m.Records, *r)
	}
	return m
}

// Adopt takes another instance's memory in place of its own.
func (d *Decider) Adopt(m *Memory) {
	*d = Decider{records: map[Target]*Record{}, changes: m.Changes, count: m.Count}
	for _, r := range m.Records {
		if d.records[r.Target] = &r; r.AnnouncedAt.After(d.changedAt) {
			d.changedAt = r.AnnouncedAt
		}
	}
}

// Resume takes its own memory from before a restart, when nothing is announced. A step that was on trial is undone, and
// without keep all are. It changes m.
func (d *Decider) Resume(m *Memory, keep bool) error {
	for i := range m.Records {
		r := &m.Records[i]
		if r.Trial != nil {
			r.Step = r.Trial.Base
		}
		if r.Step < 0 || r.Step > len(r.Actions) || !r.knows(r.Step) || r.Setbacks < 0 || r.Returns < 0 {
			return fmt.Errorf("%s toward %q has step %d of %d, %d setbacks and %d returns: want a step that has been measured, and no negative number",
				r.Prefix, r.Neighbor, r.Step, len(r.Actions), r.Setbacks, r.Returns)
		}
		if r.Trial, r.Before, r.Announced, r.Effective = nil, nil, 0, 0; !keep {
			r.Step = 0
		}
	}
	m.Count = 0
	d.Adopt(m)
	return nil
}

func (d *Decider) sorted() []*Record {
	return slices.SortedFunc(maps.Values(d.records), func(a, b *Record) int { return a.compare(b.Target) })
}

// spent counts a prefix's changes within a day.
func (d *Decider) spent(prefix netip.Prefix, now time.Time) (n int) {
	for _, at := range d.changes[prefix] {
		if now.Sub(at) < day {
			n++
		}
	}
	return n
}

func (d *Decider) spend(prefixes []netip.Prefix, now time.Time) {
	changes := map[netip.Prefix][]time.Time{}
	for prefix, times := range d.changes {
		if n := d.spent(prefix, now); n > 0 {
			changes[prefix] = slices.Clip(times[len(times)-n:])
		}
	}
	for _, prefix := range prefixes {
		changes[prefix] = append(changes[prefix], now)
	}
	d.changes, d.count, d.changedAt = changes, d.count+len(prefixes), now
}
