// Package steps decides which prefixes to make less attractive to which neighbor, so that inbound traffic comes by another.
// Nobody knows beforehand what a step will move, so it takes one, measures, and keeps or undoes it.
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
	d.follow(o)
	t := d.workUp(o)
	d.dropLapsed(t)
	d.await(t)
	settled := d.settled(t)
	if d.last = nil; settled && d.measure(t) {
		t = d.workUp(o) // with what has been learnt
	}
	report, isNew := &Report{}, false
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

// follow notes which steps are announced, and forgets what no longer holds.
func (d *Decider) follow(o *Observation) {
	var changed []netip.Prefix
	listed := map[Target]bool{}
	for _, p := range o.Prefixes {
		for i := range p.Offers {
			offer, target := &p.Offers[i], Target{p.Prefix, p.Offers[i].Neighbor}
			r := d.records[target]
			if r != nil && !slices.Equal(r.Actions, offer.Actions) {
				d.lift(r, o.Now, "the neighbor's steps have been changed")
				*r = Record{Target: target, Actions: offer.Actions, Announced: r.Announced}
			}
			if listed[target] = true; r == nil && offer.Announced > 0 {
				r = d.recordOf(target, offer)
			}
			if r != nil && r.Announced != offer.Announced {
				d.noteChange(r, offer, o.Now)
				changed = append(changed, p.Prefix)
			}
		}
	}
	for _, r := range d.sorted() {
		if r.knows(r.Announced) {
			r.Effective = r.Announced
		}
		if o.EstimatedAt.After(r.AnnouncedAt) {
			r.Estimated = r.Effective
		}
		// The Internet changes, so what a step once did is not held against it for good.
		old := o.Now.Sub(r.AnnouncedAt) > o.Settings.StepBackAfter<<mostDoublings && o.Now.After(r.BarredUntil)
		if !listed[r.Target] || old && r.Step == 0 && r.Announced == 0 {
			d.lift(r, o.Now, "it is no longer configured")
			if delete(d.records, r.Target); r.Announced > 0 {
				changed = append(changed, r.Prefix)
			}
		}
	}
	if len(changed) > 0 {
		d.spend(slices.Compact(changed), o.Now)
	}
}

func (d *Decider) recordOf(target Target, o *Offer) *Record {
	if d.records[target] == nil {
		d.records[target] = &Record{Target: target, Actions: o.Actions}
	}
	return d.records[target]
}

// noteChange keeps the traffic from before a pin or a drain, to tell what that moves. A trial has done so already.
func (d *Decider) noteChange(r *Record, o *Offer, now time.Time) {
	asked := o.Fixed != "" && o.Announced == o.FixedStep
	if asked {
		d.tell(Changed, r, o.Announced, "it is "+map[State]string{Pinned: "pinned", Drain: "for a drain"}[o.Fixed])
	}
	if r.Trial == nil {
		if r.Before = nil; d.last != nil && d.last.prefixes[r.Prefix] != nil && asked && o.Announced > r.Announced && d.last.all(o.Edges, (*Edge).measured) {
			r.Before = d.last.before(d.last.prefixes[r.Prefix], o, r.Announced)
		}
	}
	r.Announced, r.AnnouncedAt = o.Announced, now
}

// dropLapsed gives up the steps that cannot be had, or cannot be judged.
func (d *Decider) dropLapsed(t *traffic) {
	for _, r := range d.sorted() {
		p := t.prefixes[r.Prefix]
		switch o := p.offer(r.Neighbor); {
		case r.Step == 0:
		case t.whyOnlySuggested() != "":
			d.lift(r, t.Now, t.whyOnlySuggested())
		case o.Fixed != "":
			d.lift(r, t.Now, "a pin or a drain takes its place")
		case r.Trial != nil && !t.all(o.Edges, (*Edge).measured):
			d.undo(r, t.Now, "there is no fresh measurement to judge it by")
		case r.Announced == r.Step:
		case r.Trial != nil && r.AnnouncedAt.After(r.Since):
			d.undo(r, t.Now, "its steered route did not stay")
		case r.Trial != nil && t.Now.Sub(r.Since) > max(t.Settings.Settle, leastPatience):
			r.bar(r.Trial.Base+1, t.Now, t.Settings.StepBackAfter)
			d.undo(r, t.Now, "its steered route was not announced")
		case r.Announced == 0 && r.Trial == nil && !d.mayMark(t, p, o):
			d.lift(r, t.Now, "its steered route comes and goes too often")
		}
	}
}

// settled reports whether all that is measured has been since the last change, and that has had its time.
func (d *Decider) settled(t *traffic) bool {
	return t.Now.Sub(d.changedAt) >= t.Settings.Settle && !slices.ContainsFunc(t.Edges, func(e Edge) bool { return e.measured() && e.Since.Before(d.changedAt) })
}

// await notes since when each step has been on its way to the routers. Another would be taken for an overload that this is about to end.
func (d *Decider) await(t *traffic) {
	last := d.awaited
	d.awaited = map[Target]time.Time{}
	for listed, p := range t.prefixes {
		for i := range p.Offers {
			if o, target := &p.Offers[i], (Target{listed, p.Offers[i].Neighbor}); o.Announced != d.wanted(listed, o) && d.whyNotInForce(t, p, o) == "" {
				d.awaited[target] = cmp.Or(last[target], t.Now)
			}
		}
	}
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

// measure judges the changes that have had their time, and reports whether there were any.
func (d *Decider) measure(t *traffic) bool {
	due := slices.DeleteFunc(d.sorted(), func(r *Record) bool { return r.Before == nil || r.Trial != nil && r.Announced != r.Step })
	for _, r := range due {
		p := t.prefixes[r.Prefix]
		o := p.offer(r.Neighbor)
		// Whole ports cannot tell several changes apart.
		if r.Trial == nil && (len(o.Edges) == 0 || !t.all(o.Edges, (*Edge).measured) || len(due) > 1 && !t.byFlows(r.Before, o)) {
			r.Before = nil
			continue
		}
		out := d.compare(t, p, o, r.Before)
		if r.remember(t, p, out); r.Trial != nil {
			d.judge(t, r, out)
		} else {
			d.tell(Measured, r, r.Announced, out.describe(t))
			r.Before = nil
		}
	}
	return len(due) > 0
}

func (d *Decider) judge(t *traffic, r *Record, out outcome) {
	d.tell(Measured, r, r.Step, out.describe(t))
	if harm := t.harm(r, out); harm != "" {
		r.bar(r.Step, t.Now, t.Settings.StepBackAfter)
		d.undo(r, t.Now, harm)
		return
	}
	if out.moved > 0 {
		r.Trial, r.Before = nil, nil
		return
	}
	p := t.prefixes[r.Prefix]
	if i := slices.IndexFunc(t.limits, func(l limit) bool { return l.name == r.Trial.Limit && l.excess(t.loads) > 0 }); i >= 0 {
		s := d.newSearch(t, &t.limits[i])
		if s.find(func() { s.raise(p, p.offer(r.Neighbor)) }) != nil {
			d.take(t, s.best, s.limit)
			return
		}
	}
	d.undo(r, t.Now, "it moved nothing")
}

// relieve reports each overload, and takes a step against the worst that one can help.
func (d *Decider) relieve(t *traffic, settled bool, report *Report) {
	over := slices.DeleteFunc(slices.Clone(t.limits), func(l limit) bool { return l.excess(t.loads) <= 0 })
	slices.SortStableFunc(over, func(a, b limit) int {
		return cmp.Or(cmp.Compare(btoi(a.isBill), btoi(b.isBill)), cmp.Compare(b.excess(t.offered), a.excess(t.offered)))
	})
	since := maps.Clone(d.overSince)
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

func (d *Decider) take(t *traffic, o *option, l *limit) {
	r := d.recordOf(o.target(), o.offer)
	if o.step < r.Step {
		r.bar(o.step+1, t.Now, t.Settings.StepBackAfter)
		r.Crowded = true
		d.goBack(r, o.step, t.Now, "it leads traffic to where there is no room: "+t.describe(l))
		return
	}
	base := r.Step
	if r.Trial != nil {
		base = r.Trial.Base
	}
	if r.SteppedBack {
		r.SteppedBack, r.Returns = false, r.Returns+1
	}
	r.Trial, r.Before = &Trial{base, l.name, t.Strained}, t.before(o.prefix, o.offer, r.Step)
	r.Step, r.Since, r.Reason, r.ForBill = o.step, t.Now, t.describe(l), l.isBill && (base == 0 || r.ForBill)
	d.tell(Changed, r, r.Step, fmt.Sprintf("%s; it may move about %s", r.Reason, format(-o.change.sum(l.edges))))
}

func (d *Decider) goBack(r *Record, step int, now time.Time, why string) {
	r.Step, r.Since, r.Trial, r.Before = step, now, nil, nil
	d.tell(Changed, r, step, why)
}

func (d *Decider) undo(r *Record, now time.Time, why string) {
	d.goBack(r, r.Trial.Base, now, fmt.Sprintf("step %d is undone, since %s", r.Step, why))
}

func (d *Decider) lift(r *Record, now time.Time, why string) {
	if r.Step > 0 {
		d.goBack(r, 0, now, why)
	}
}

// stepBack lifts one step, as far as all that was measured for a long time allows.
func (d *Decider) stepBack(t *traffic) {
	for _, r := range d.sorted() {
		wait, p := t.Settings.StepBackAfter<<min(r.Returns, mostDoublings), t.prefixes[r.Prefix]
		if r.Step == 0 || t.Now.Sub(r.Since) < wait || t.Now.Sub(d.started) < wait {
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
