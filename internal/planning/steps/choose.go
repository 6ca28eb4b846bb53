package steps

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

const (
	// comfort is the share of a limit that steps aim to stay below, since traffic grows and wavers.
	comfort = 0.9
	// trifle is the share of a limit that is not worth a step.
	trifle = 0.005
	// doubt is how much more than is expected of a share may move, or go to one edge.
	doubt = 0.25
	// enoughTries is on how many prefixes a step must have failed before it is given up.
	enoughTries = 4
	// billWeight ranks a contract's excess behind a port's.
	billWeight = 0.01
)

// option is a step that could be taken, or one that could be gone back to.
type option struct {
	prefix *prefix
	offer  *Offer
	step   int
	// change is what it is expected to do, and most what it may.
	change, most Rates
	cost         float64
}

func (o *option) target() Target { return Target{o.prefix.Prefix.Prefix, o.offer.Neighbor} }

// search looks for the best way to relieve a limit.
type search struct {
	*Decider
	*traffic
	limit *limit
	past  []moment
	// lessons holds what each neighbor's steps have done to any prefix.
	lessons map[string]map[int]*lesson
	crowded map[string]bool
	// hopeful has the last step tried on a prefix, though it has moved little of the few that have had it.
	hopeful bool
	best    *option
	// obstacles holds the traffic that each reason keeps where it is.
	obstacles map[string]float64
}

func (d *Decider) newSearch(t *traffic, l *limit) *search {
	s := &search{
		Decider: d, traffic: t, limit: l, past: d.past(t, min(day, t.Settings.StepBackAfter)),
		lessons: map[string]map[int]*lesson{}, crowded: map[string]bool{}, obstacles: map[string]float64{},
	}
	for _, r := range d.sorted() {
		p := t.prefixes[r.Prefix]
		if s.lessons[r.Neighbor] == nil {
			s.lessons[r.Neighbor] = map[int]*lesson{}
		}
		s.crowded[r.Neighbor] = s.crowded[r.Neighbor] || r.Crowded && t.Now.Before(r.BarredUntil)
		for step, e := range r.Effects {
			sum := cmp.Or(s.lessons[r.Neighbor][step], new(lesson))
			sum.moved, sum.weight, sum.to = sum.moved+e.Share*(1+p.total), sum.weight+1+p.total, sum.to.plus(p.total, e.Shift)
			s.lessons[r.Neighbor][step] = sum
			sum.prefixes++
		}
	}
	return s
}

// find runs a search, and again with more hope if that finds nothing.
func (s *search) find(run func()) *option {
	if run(); s.best == nil {
		s.hopeful, s.obstacles = true, map[string]float64{}
		run()
	}
	return s.best
}

// all tries every prefix.
func (s *search) all() {
	for _, listed := range s.Prefixes {
		p := s.prefixes[listed.Prefix]
		for i := range p.Offers {
			s.lower(p, &p.Offers[i])
			s.raise(p, &p.Offers[i])
		}
	}
}

func (s *search) record(p *prefix, o *Offer) *Record {
	return cmp.Or(s.records[Target{p.Prefix.Prefix, o.Neighbor}], new(Record))
}

// lower considers lifting a step that has led traffic to the limit. Less excess in all is enough, since that is toward plain BGP.
func (s *search) lower(p *prefix, o *Offer) {
	r := s.record(p, o)
	if r.Step == 0 || r.Step != r.Effective || o.Fixed != "" || s.limit.isBill && !r.ForBill {
		return
	}
	for step := range r.Step {
		if !r.knows(step) || step > 0 && !s.mayMark(s.traffic, p, o) {
			continue
		}
		change := r.between(r.Step, step, p)
		if -change.sum(s.limit.edges) > trifle*s.limit.rate && s.excess(s.offered.plus(1, change)) < s.excess(s.offered) {
			s.consider(&option{prefix: p, offer: o, step: step, change: change})
		}
	}
}

// mayMark keeps a change in hand for each of a prefix's steps, to go back to plain.
func (d *Decider) mayMark(t *traffic, p *prefix, marked *Offer) bool {
	needed := 2
	for i := range p.Offers {
		if o := &p.Offers[i]; o != marked && o.Fixed == "" && d.wanted(p.Prefix.Prefix, o) > 0 {
			needed++
		}
	}
	return d.spent(p.Prefix.Prefix, t.Now)+needed <= t.Settings.MaxSteps || t.whyOnlySuggested() != ""
}

// raise considers each further step, up to the first whose effect on no prefix is known.
func (s *search) raise(p *prefix, o *Offer) {
	here, r := p.from[o.Neighbor].sum(s.limit.edges), s.record(p, o)
	if here <= 0 {
		return
	}
	if reason := s.obstacle(p, o, r); reason != "" {
		s.obstacles[reason] += here
		return
	}
	// After a setback, a step must have had room all day.
	reason, room, wary := "the steps that are left move too little", fit{1, trifle, s.limit.isBill}, s.crowded[o.Neighbor] || r.Setbacks > 0
	for step := r.Step + 1; step <= len(o.Actions); step++ {
		switch next := s.predict(p, o, r, step); {
		case r.isBarred(step, s.Now, s.limit):
			reason = "the steps that would help were undone lately, and must wait"
		case -next.change.sum(s.limit.edges) <= trifle*s.limit.rate:
		case s.fits(next.most, room, moment{s.offered, 1}) && (!wary || s.fits(next.change, room, s.past...)):
			s.consider(next)
		case here > s.offered.sum(s.limit.edges)/2:
			reason = fmt.Sprintf("one prefix, %s, carries all or most of it, and the other providers have no room for that much", p.Prefix.Prefix)
		default:
			reason = "the other providers have no room for what a step could move"
		}
		if s.lessons[o.Neighbor][step] == nil {
			break
		}
	}
	s.obstacles[reason] += here
}

func (s *search) obstacle(p *prefix, o *Offer, r *Record) string {
	marked := func(edge string) bool { return slices.Contains(o.Edges, edge) }
	switch {
	case len(o.Actions) == 0:
		return noSteps(o.Neighbor)
	case p.Obstacle != "":
		return p.Obstacle
	case !slices.ContainsFunc(s.limit.edges, marked):
		for _, edge := range s.limit.edges {
			if o.Obstacles[edge] != "" {
				return o.Obstacles[edge]
			}
		}
		return "the prefix is not announced there"
	case o.Fixed != "":
		return "the step is set by hand, or by a drain"
	case len(s.openTo(p, o)) == 0:
		return "no other provider would get the prefix plain: one must have a session that brings routes, and no drain or step"
	case r.Step != o.Announced:
		return "an earlier step is not in force"
	case r.Step == len(o.Actions):
		return "the last step has been taken"
	case !s.mayMark(s.traffic, p, o):
		return "inbound.max_steps allows no more today"
	}
	return ""
}

func noSteps(neighbor string) string {
	return "no step is configured: neighbor " + neighbor + " has no inbound_steps"
}

func (s *search) excess(loads Rates) float64 { return s.over(loads, 1) }

func (s *search) over(loads Rates, share float64) (sum float64) {
	for _, l := range s.limits {
		over := max(0, loads.sum(l.edges)-share*l.rate)
		if l.isBill {
			over *= billWeight
		}
		sum += over
	}
	return sum
}

// consider prefers the least excess, then the most room, now and at the worst time of the last day; then to move little, by a mild step.
func (s *search) consider(next *option) {
	const excessWeight, moveWeight, stepWeight = 4, 0.02, 0.001
	strain := func(m moment) float64 {
		loads := m.loads.plus(m.scale, next.change)
		return excessWeight*s.excess(loads) + s.over(loads, comfort)
	}
	var worst float64
	for _, m := range s.past {
		worst = max(worst, strain(m))
	}
	trouble := moveWeight*-next.change.sum(s.limit.edges) + stepWeight*float64(next.step)*s.limit.rate
	if s.limit.isBill {
		trouble *= billWeight
	}
	if next.cost = strain(moment{s.offered, 1}) + worst + trouble; s.best == nil || next.cost < s.best.cost {
		s.best = next
	}
}

// whyNone gives the reasons that hold most of the traffic.
func (s *search) whyNone() string {
	const mostReasons = 3
	reasons := slices.SortedFunc(maps.Keys(s.obstacles), func(a, b string) int { return cmp.Or(cmp.Compare(s.obstacles[b], s.obstacles[a]), cmp.Compare(a, b)) })
	if len(reasons) > 0 {
		return strings.Join(reasons[:min(len(reasons), mostReasons)], "; ")
	}
	for _, f := range s.Flows {
		if f.Prefix.IsValid() && f.Rate > 0 && slices.Contains(s.limit.edges, f.Edge) {
			return noSteps(f.Neighbor)
		}
	}
	return "none of its traffic is for one of inbound.prefixes"
}
