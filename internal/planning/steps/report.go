package steps

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// Report is the result of a look. It does not change.
type Report struct {
	// Steps are those that are wanted: drains' first, then pins, then mppfd's own.
	Steps     []Step     `json:"steps"`
	Overloads []Overload `json:"overloads"`
	// WouldTry is set only in observe mode, or while inbound.max_steps is 0.
	WouldTry *Step `json:"would_try,omitempty"`
	// Changes counts how often a prefix has been announced otherwise.
	Changes int `json:"changes"`
	// Settling says that the last change has not been measured yet.
	Settling bool `json:"settling"`
	// Prefixes has each listed one, and Events what this look did.
	Prefixes map[netip.Prefix]*PrefixReport `json:"-"`
	Events   []Event                        `json:"-"`
}

// State says why a step is there.
type State string

// The states.
const (
	Trying    State = "trying"
	Kept      State = "kept"
	Pinned    State = "pinned"
	Drain     State = "drain"
	Suggested State = "suggested"
)

// precedence says which step stays, where both would leave no provider plain.
func (s State) precedence() int { return slices.Index([]State{Pinned, Drain}, s) }

// Step is a mark with its story.
type Step struct {
	Mark
	State   State     `json:"state"`
	Reason  string    `json:"reason"`
	Since   time.Time `json:"since,omitzero"`
	InForce bool      `json:"in_force"`
	// Obstacle says why it is not in force, if that is known.
	Obstacle string `json:"obstacle,omitempty"`
	// Moved is what left the neighbor when it was measured, or nil, and To the edges that got it. Of a suggestion it is a guess.
	Moved *int64   `json:"moved_bps,omitempty"`
	To    []string `json:"to,omitempty"`
}

// Unplanned is the one obstacle that does not end the wish for a steered route.
const Unplanned = "no plan can steer the prefix, as when its exit's neighbor also sends traffic to it"

// Overload is an edge or a contract that is over its inbound limit.
type Overload struct {
	Name   string `json:"name"`
	Load   int64  `json:"load_bps"`
	Limit  int64  `json:"limit_bps"`
	IsBill bool   `json:"contract,omitempty"`
	// Why says what is being done or, with Stuck, why nothing can be.
	Why   string `json:"why"`
	Stuck bool   `json:"stuck"`
}

func (o Overload) String() string {
	why := o.Why
	if o.Stuck {
		why = "no inbound step can help: " + why
	}
	return fmt.Sprintf("%s carries %s, over its limit of %s; %s", o.Name, format(float64(o.Load)), format(float64(o.Limit)), why)
}

// PrefixReport is all that is known of a listed prefix's steps.
type PrefixReport struct {
	// Steps includes a suggestion.
	Steps []Step `json:"steps"`
	// Tried has what each step moved when it was last measured.
	Tried []Tried `json:"tried"`
	// Obstacles say where it can have no step.
	Obstacles []string `json:"obstacles,omitempty"`
	// ChangesLeft is how many more inbound.max_steps allows today.
	ChangesLeft int `json:"changes_left"`
}

// Tried is a step that has been measured.
type Tried struct {
	Mark
	Moved int64     `json:"moved_bps"`
	To    []string  `json:"to,omitempty"`
	At    time.Time `json:"at"`
}

// Event is a change to a step, or its measurement. Step 0 is none.
type Event struct {
	Kind EventKind
	Mark
	Text string
}

// EventKind is a kind of Event.
type EventKind uint8

// The kinds.
const (
	Changed EventKind = iota
	Measured
)

func (m Mark) String() string {
	if m.Step == 0 {
		return fmt.Sprintf("%s goes plain to %s", m.Prefix, m.Neighbor)
	}
	return fmt.Sprintf("%s goes to %s with step %d (%s)", m.Prefix, m.Neighbor, m.Step, m.Action)
}

func markOf(target Target, actions []string, step int) Mark {
	m := Mark{Target: target, Step: step}
	if step > 0 && step <= len(actions) {
		m.Action = actions[step-1]
	}
	return m
}

func (d *Decider) tell(kind EventKind, r *Record, step int, text string) {
	d.events = append(d.events, Event{kind, markOf(r.Target, r.Actions, step), text})
}

// gainers names the edges that get a fair part of a change, the greatest first.
func (t *traffic) gainers(change Rates) []string {
	const least = 0.1
	shares := change.shares(t.names, nil)
	maps.DeleteFunc(shares, func(_ string, share float64) bool { return share < least })
	return slices.SortedFunc(maps.Keys(shares), func(a, b string) int { return cmp.Or(cmp.Compare(shares[b], shares[a]), cmp.Compare(a, b)) })
}

func (out outcome) describe(t *traffic) string {
	if out.moved == 0 {
		return "it moved nothing"
	}
	return fmt.Sprintf("it moved %s to %s", format(out.moved), cmp.Or(strings.Join(t.gainers(out.change), " and "), "other edges"))
}

func (o *option) suggestion(t *traffic, l *limit) Step {
	return Step{
		Mark: markOf(o.target(), o.offer.Actions, o.step), State: Suggested, Reason: t.describe(l),
		Moved: new(int64(-o.change.sum(l.edges))), To: t.gainers(o.change),
	}
}

func (d *Decider) describe(t *traffic, report *Report) {
	report.Steps, report.Changes, report.Events, report.Prefixes = []Step{}, d.count, d.events, map[netip.Prefix]*PrefixReport{}
	report.Overloads = append([]Overload{}, report.Overloads...)
	for _, listed := range t.Prefixes {
		p := t.prefixes[listed.Prefix]
		of := &PrefixReport{Steps: []Step{}, Tried: []Tried{}, ChangesLeft: max(0, t.Settings.MaxSteps-d.spent(listed.Prefix, t.Now))}
		for i := range p.Offers {
			d.describeOffer(t, p, &p.Offers[i], of)
		}
		if p.Obstacle != "" {
			of.Obstacles = []string{p.Obstacle}
		} else if len(of.Obstacles) == 0 && !slices.ContainsFunc(p.Offers, func(o Offer) bool { return len(o.Edges) > 0 }) {
			of.Obstacles = []string{"it is announced to no neighbor that has inbound_steps"}
		}
		if report.Steps = append(report.Steps, of.Steps...); report.WouldTry != nil && report.WouldTry.Prefix == listed.Prefix {
			of.Steps = append(of.Steps, *report.WouldTry)
		}
		report.Prefixes[listed.Prefix] = of
	}
	slices.SortStableFunc(report.Steps, func(a, b Step) int { return cmp.Compare(b.State.precedence(), a.State.precedence()) })
}

func (d *Decider) describeOffer(t *traffic, p *prefix, o *Offer, of *PrefixReport) {
	target := Target{p.Prefix.Prefix, o.Neighbor}
	r := cmp.Or(d.records[target], new(Record))
	for _, step := range slices.Sorted(maps.Keys(r.Effects)) {
		e := r.Effects[step]
		of.Tried = append(of.Tried, Tried{markOf(target, o.Actions, step), int64(e.Moved), t.gainers(e.Shift), e.At})
	}
	for _, edge := range slices.Sorted(maps.Keys(o.Obstacles)) {
		of.Obstacles = append(of.Obstacles, fmt.Sprintf("toward %s on %s: %s", o.Neighbor, edge, o.Obstacles[edge]))
	}
	s := Step{Mark: markOf(target, o.Actions, d.wanted(target.Prefix, o)), State: Kept, Reason: r.Reason, Since: r.Since}
	switch {
	case s.Step == 0:
		if o.Fixed == Pinned {
			of.Obstacles = append(of.Obstacles, "toward "+o.Neighbor+": inbound.pins keeps it plain")
		}
		return
	case o.Fixed == Pinned:
		s.State, s.Reason, s.Since = Pinned, "it is in inbound.pins", r.AnnouncedAt
	case o.Fixed == Drain:
		s.State, s.Reason, s.Since = Drain, "every edge of the neighbor is drained", r.AnnouncedAt
	case r.Trial != nil:
		s.State = Trying
	}
	if s.InForce = o.Announced == s.Step; !s.InForce {
		s.Obstacle = d.whyNotInForce(t, p, o)
	}
	if e, known := r.Effects[s.Step]; known && s.State != Trying {
		s.Moved, s.To = new(int64(e.Moved)), t.gainers(e.Shift)
	}
	of.Steps = append(of.Steps, s)
}

// whyNotInForce says what keeps a neighbor from being sent a step, or returns "".
func (d *Decider) whyNotInForce(t *traffic, p *prefix, o *Offer) string {
	yields := func(other Offer) bool {
		return other.Neighbor != o.Neighbor && len(other.Open) > 0 && (d.wanted(p.Prefix.Prefix, &other) == 0 || other.Fixed.precedence() < o.Fixed.precedence())
	}
	switch {
	case !t.Acts:
		return "the mode is observe"
	case p.Obstacle != "":
		return p.Obstacle
	case len(o.Edges) == 0 && len(o.Obstacles) > 0:
		return o.Obstacles[slices.Min(slices.Collect(maps.Keys(o.Obstacles)))]
	case len(o.Edges) == 0:
		return "the prefix is not announced to this neighbor"
	case !slices.ContainsFunc(p.Offers, yields):
		return "no other provider would get the prefix plain"
	case p.Unplanned:
		return Unplanned
	}
	return ""
}
