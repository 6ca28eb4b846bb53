package steps

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
)

// follow notes which steps are announced, and forgets what no longer holds. It returns those whose change has not been told of.
func (d *Decider) follow(o *Observation) (untold []Target) {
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
				if offer.Fixed != "" || offer.Announced != r.Step || r.Since.Before(r.AnnouncedAt) || r.Since.IsZero() {
					untold = append(untold, target)
				}
				d.noteChange(r, offer, o.Now)
				changed = append(changed, p.Prefix)
			}
		}
	}
	for _, r := range d.sorted() {
		r.catchUp(o)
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
	return untold
}

// tellOf gives the reason for a change that is not one of mppfd's own choices.
func (d *Decider) tellOf(t *traffic, r *Record) {
	p, why := t.prefixes[r.Prefix], "it can be announced again"
	switch o := p.offer(r.Neighbor); {
	case r.Announced > 0 && r.Announced != d.wanted(r.Prefix, o):
		why = "it was asked for until just now"
	case r.Announced != d.wanted(r.Prefix, o):
		why = cmp.Or(d.whyNotInForce(t, p, o), "its steered route is withdrawn")
	case o.Fixed == Pinned:
		why = "it is pinned"
	case o.Fixed == Drain:
		why = "it is for a drain"
	case r.Announced == 0:
		why = "no pin or drain asks for a step any longer"
	}
	d.tell(Changed, r, r.Announced, why)
}

func (r *Record) catchUp(o *Observation) {
	if r.knows(r.Announced) {
		r.Effective = r.Announced
	}
	if o.EstimatedAt.After(r.AnnouncedAt) {
		r.Estimated = r.Effective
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
		case o.Fixed == Pinned:
			r.Step, r.Trial, r.Before = 0, nil, nil
		case o.Fixed == Drain: // a step that was kept is needed again afterwards
			if r.Trial != nil {
				r.Step, r.Trial, r.Before = r.Trial.Base, nil, nil
			}
		case r.Trial != nil && !t.all(o.Edges, (*Edge).measured):
			d.undo(r, t.Now, "there is no fresh measurement to judge it by")
		case r.Trial != nil && r.Announced == r.Step && d.changedAt.Sub(r.AnnouncedAt) > 3*max(t.Settings.Settle, leastPatience):
			d.undo(r, t.Now, "other steps keep changing, so it cannot be judged")
		case r.Announced == r.Step:
		case r.Trial != nil && r.AnnouncedAt.After(r.Since):
			d.undo(r, t.Now, "its steered route did not stay")
		case r.Trial != nil && (p.Unplanned || t.Now.Sub(r.Since) > max(t.Settings.Settle, leastPatience)):
			r.bar(t.Observation, r.Trial.Base+1, false)
			d.undo(r, t.Now, cmp.Or(d.whyNotInForce(t, p, o), "its steered route was not announced"))
		case r.Announced == 0 && r.Trial == nil && !d.mayMark(t, p, o):
			d.lift(r, t.Now, "its steered route comes and goes too often")
		}
	}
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
