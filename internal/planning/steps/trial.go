package steps

import (
	"fmt"
	"slices"
	"time"
)

func (d *Decider) take(t *traffic, o *option, l *limit) {
	r := d.recordOf(o.target(), o.offer)
	if o.step < r.Step {
		r.bar(t.Observation, o.step+1, l.isBill)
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
	if harm, toBill := t.harm(r, out); harm != "" {
		r.bar(t.Observation, r.Step, toBill)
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

func (d *Decider) undo(r *Record, now time.Time, why string) {
	d.goBack(r, r.Trial.Base, now, fmt.Sprintf("step %d is undone, since %s", r.Step, why))
}

func (d *Decider) lift(r *Record, now time.Time, why string) {
	if r.Step > 0 {
		d.goBack(r, 0, now, why)
	}
}

func (d *Decider) goBack(r *Record, step int, now time.Time, why string) {
	r.Step, r.Since, r.Trial, r.Before = step, now, nil, nil
	d.tell(Changed, r, step, why)
}
