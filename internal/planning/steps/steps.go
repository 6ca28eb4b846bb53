// Package steps decides which prefixes to make less attractive to which neighbor, so that inbound traffic comes by another.
// Nobody knows beforehand what a step will move, so it takes one, measures, and keeps or undoes it.
package steps

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

const (
	// An overload must last for inbound.settle, or for longestBurst, before it calls for a step.
	longestBurst = time.Minute
	// leastPatience is how long a step's routes may take to be announced, if inbound.settle is less.
	leastPatience = time.Minute
)

// Decider has no clock and no lock. The zero value has taken no step.
type Decider struct {
	records map[Target]*Record
	changes map[netip.Prefix][]time.Time
	count   int
	// changedAt is when the announced steps last changed, and started when it first looked.
	changedAt, started time.Time
	// overSince is by limit.
	overSince map[string]time.Time
	awaited   map[Target]time.Time
	samples   []sample
	// last is the previous observation, if that was settled.
	last   *traffic
	moves  []Move
	events []Event
}

// ChangedAt is when the announced steps last changed. Only what was measured since counts.
func (d *Decider) ChangedAt() time.Time { return d.changedAt }

// Decide takes a look, and at most one new step.
func (d *Decider) Decide(o *Observation) *Report {
	if d.records == nil {
		d.records = map[Target]*Record{}
	}
	d.started, d.events = cmp.Or(d.started, o.Now), nil
	untold := d.follow(o)
	t := d.workUp(o)
	for _, target := range untold {
		d.tellOf(t, d.records[target])
	}
	d.dropLapsed(t)
	d.await(t)
	settled := d.settled(t)
	if d.last = nil; settled && d.measure(t) {
		t = d.workUp(o) // with what has been learnt
	}
	report, isNew := &Report{Settling: !settled}, false
	if settled {
		d.last, isNew = t, d.sample(t)
	}
	if d.relieve(t, settled, report); isNew && d.idle(t) {
		d.stepBack(t)
	}
	d.describe(t, report)
	return report
}

func (d *Decider) wanted(prefix netip.Prefix, o *Offer) int {
	if r := d.records[Target{prefix, o.Neighbor}]; r != nil && o.Fixed == "" {
		return r.Step
	}
	return o.FixedStep
}

// settled reports whether all that is measured has been since the last change, and that has had its time.
func (d *Decider) settled(t *traffic) bool {
	return t.Now.Sub(d.changedAt) >= t.Settings.Settle && !slices.ContainsFunc(t.Edges, func(e Edge) bool { return e.measured() && e.Since.Before(d.changedAt) })
}

// idle reports whether no step is on trial, or on its way to the routers.
func (d *Decider) idle(t *traffic) bool {
	for _, r := range d.records {
		if r.Trial != nil {
			return false
		}
	}
	for _, since := range d.awaited {
		if t.Now.Sub(since) < leastPatience {
			return false
		}
	}
	return !slices.ContainsFunc(d.events, func(e Event) bool { return e.Kind == Changed })
}

// relieve reports each overload, and takes a step against the worst that one can help.
func (d *Decider) relieve(t *traffic, settled bool, report *Report) {
	over := slices.DeleteFunc(slices.Clone(t.limits), func(l limit) bool {
		return l.excess(t.loads) <= 0 || !l.isBill && t.edges[l.edges[0]].ToCustomers
	})
	slices.SortStableFunc(over, func(a, b limit) int {
		return cmp.Or(cmp.Compare(btoi(a.isBill), btoi(b.isBill)), cmp.Compare(b.excess(t.offered), a.excess(t.offered)))
	})
	since := d.overSince
	d.overSince = map[string]time.Time{}
	for i := range over {
		l := &over[i]
		d.overSince[l.name] = cmp.Or(since[l.name], t.Now)
		why, stuck := d.relieveOne(t, l, settled, report)
		report.Overloads = append(report.Overloads, Overload{l.name, int64(t.loads.sum(l.edges)), int64(l.rate), l.isBill, why, stuck})
	}
}

func btoi(b bool) int {
	if b {
		return 1
	}
	return 0
}

func (d *Decider) relieveOne(t *traffic, l *limit, settled bool, report *Report) (why string, stuck bool) {
	lasted := t.Now.Sub(d.overSince[l.name])
	switch mendable := !l.isBill && t.edges[l.edges[0]].Mendable; {
	case mendable && !t.Acts:
		return "the plan's MEDs would mend it", false
	case mendable && lasted < t.MEDPatience:
		return "the plan's MEDs should mend it", false
	case !d.idle(t) || !settled:
		return "the last change has yet to be measured", false
	}
	s := d.newSearch(t, l)
	switch {
	case s.find(s.all) == nil:
		return s.whyNone(), true
	case !l.measured:
		return "no step is taken on estimates, or on stale measurements: it needs port counters, flow export, or a traffic file that keeps changing", true
	case t.whyOnlySuggested() != "":
		report.WouldTry = cmp.Or(report.WouldTry, new(s.best.suggestion(t, l)))
		return t.whyOnlySuggested(), false
	case lasted < min(t.Settings.Settle, longestBurst):
		return "it may be only a burst", false
	}
	d.take(t, s.best, l)
	return "a step has just been taken", false
}

// stepBack lifts one step, as far as all that was measured for a long time allows.
func (d *Decider) stepBack(t *traffic) {
	for _, r := range d.sorted() {
		wait, p := t.Settings.StepBackAfter<<min(r.Returns, mostDoublings), t.prefixes[r.Prefix]
		if r.Step == 0 || p.offer(r.Neighbor).Fixed != "" || t.Now.Sub(r.Since) < wait || t.Now.Sub(d.started) < wait {
			continue
		}
		past := d.past(t, wait)
		for step := range r.Step {
			if r.knows(step) && (step == 0 || d.mayMark(t, p, p.offer(r.Neighbor))) && t.fits(r.between(r.Effective, step, p), fit{comfort, 0, r.ForBill}, past...) {
				r.SteppedBack = true
				d.goBack(r, step, t.Now, fmt.Sprintf("step %d has not been seen to be needed for %s", r.Step, wait))
				return
			}
		}
	}
}
