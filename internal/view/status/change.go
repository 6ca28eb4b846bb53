package status

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/optimizer"
)

// Change is one change of plan.
type Change struct {
	At time.Time `json:"at"`
	// Cause names the events that led to the new plan.
	Cause   string `json:"cause"`
	Added   int    `json:"added"`
	Removed int    `json:"removed"`
	Moved   int    `json:"moved"`
	// Enforced is false for a plan that was only shown.
	Enforced bool `json:"enforced"`
	// Shifts holds the heaviest of the prefixes that changed.
	Shifts []Shift `json:"shifts,omitzero"`
}

// Shift is a prefix whose exit, or an entrance or path, differs between two plans.
type Shift struct {
	Prefix netip.Prefix `json:"prefix"`
	// From and To are its exits, several joined by " + ". From is empty if it was not steered, and To if it no longer is.
	From  string          `json:"from"`
	To    string          `json:"to"`
	Rate  int64           `json:"rate_bps"`
	Cause optimizer.Cause `json:"cause,omitempty"`
	// Because is selective's reason to steer it, in words.
	Because string `json:"because,omitempty"`
}

// Tally counts the changes of plan since the start.
type Tally struct {
	Plans int `json:"plans"`
	// Events is the number of the newest event.
	Events int `json:"events"`
	// Last is the newest, without its shifts.
	Last *Change `json:"last"`
	// Moves counts the prefixes that moved, by cause.
	Moves map[optimizer.Cause]int `json:"moves"`
}

// Move is a shift with the change that it was part of.
type Move struct {
	Shift
	At time.Time `json:"at"`
	// Event is the cause of the change.
	Event string `json:"event"`
	// Enforced is false if that plan was only shown.
	Enforced bool `json:"enforced"`
}

// NewChange sums up shifts, and keeps the first few of them.
func NewChange(at time.Time, cause string, shifts []Shift, keep int) Change {
	change := Change{At: at, Cause: cause, Shifts: append([]Shift{}, shifts[:min(len(shifts), keep)]...)}
	for _, shift := range shifts {
		switch {
		case shift.From == "":
			change.Added++
		case shift.To == "":
			change.Removed++
		default:
			change.Moved++
		}
	}
	return change
}

// Counts says in words how many prefixes changed.
func (c *Change) Counts() string {
	return fmt.Sprintf("%d moved, %d newly steered, %d no longer steered", c.Moved, c.Added, c.Removed)
}

// Brief is Counts without what is zero.
func (c *Change) Brief() string {
	var parts []string
	for i, n := range [...]int{c.Moved, c.Added, c.Removed} {
		what := [...]string{" moved", " newly steered", " no longer steered"}[i]
		if n > 0 && parts == nil {
			parts = append(parts, terminal.Count(n, "prefix", "prefixes")+what)
		} else if n > 0 {
			parts = append(parts, fmt.Sprint(n, what))
		}
	}
	return strings.Join(parts, ", ")
}

// Describe says in words where the prefix went.
func (s Shift) Describe() string {
	switch {
	case s.From == "":
		return "steered to " + s.To
	case s.To == "":
		return "no longer steered to " + s.From
	case s.From == s.To:
		return "new entrance or path to " + s.To
	}
	return "from " + s.From + " to " + s.To
}

// Why puts the cause of a shift in words, if it has one of its own.
func (s Shift) Why() string {
	if s.Because != "" && s.Cause != optimizer.CauseLost && s.Cause != optimizer.CauseUnneeded {
		return s.Because
	}
	switch s.Cause {
	case optimizer.CauseUnneeded:
		return "it is no longer needed there"
	case optimizer.CauseLost:
		return "its exit, an entrance or a link was lost"
	case optimizer.CauseOverload:
		return "to relieve an overload"
	case optimizer.CauseGain:
		return "it costs less"
	case optimizer.CauseBill:
		return "to lower the bill"
	}
	return ""
}

// steering is what a plan does with a prefix that it steers.
type steering struct {
	*optimizer.Placement
	// flows are those of all its placements.
	flows []optimizer.PlacedFlow
}

func steerings(plan *optimizer.Plan) map[netip.Prefix]steering {
	if plan != nil && plan.Algorithm == optimizer.BGP {
		plan = &optimizer.Plan{Prefixes: plan.Prefixes} // what-if compares plain BGP's ways too
	}
	all := map[netip.Prefix]steering{}
	for p := range plan.Steered() {
		if s, known := all[p.Prefix]; known {
			all[p.Prefix] = steering{s.Placement, slices.Concat(s.flows, p.Flows)}
		} else {
			all[p.Prefix] = steering{p, p.Flows}
		}
	}
	return all
}

// Compare lists the shifts from one plan, which may be nil, to another, heaviest first.
func Compare(old, next *optimizer.Plan) []Shift {
	before, causes := steerings(old), map[netip.Prefix]optimizer.Cause{}
	for _, move := range next.Moves {
		causes[move.Prefix] = move.Cause
	}
	var shifts []Shift
	for prefix, now := range steerings(next) {
		was, known := before[prefix]
		if delete(before, prefix); known && sameWay(was, now) {
			continue
		}
		shift := Shift{Prefix: prefix, To: Exits(now.Placement), Rate: now.rate(), Because: Because(now.Why)}
		if known || now.Why != nil {
			shift.Cause = causes[prefix]
		}
		if known {
			shift.From = Exits(was.Placement)
		}
		shifts = append(shifts, shift)
	}
	for prefix, was := range before {
		shifts = append(shifts, Shift{Prefix: prefix, From: Exits(was.Placement), Rate: was.rate(), Cause: causes[prefix]})
	}
	slices.SortFunc(shifts, func(a, b Shift) int {
		if a.Rate != b.Rate {
			return cmp.Compare(b.Rate, a.Rate)
		}
		return a.Prefix.Compare(b.Prefix)
	})
	return shifts
}

func (s steering) rate() int64 { return (&optimizer.Placement{Flows: s.flows}).Rate() }

// sameWay ignores rates, and the flows that only one of the two has.
func sameWay(a, b steering) bool {
	if Exits(a.Placement) != Exits(b.Placement) {
		return false
	}
	alike := func(f, g *optimizer.PlacedFlow) bool {
		return g.Ingress == f.Ingress && slices.Equal(g.Path, f.Path) && slices.Equal(g.Links, f.Links)
	}
	for i, f := range b.flows {
		// Most flows keep their place in the list.
		if i < len(a.flows) && a.flows[i].Neighbor == f.Neighbor && a.flows[i].Router == f.Router && alike(&f, &a.flows[i]) {
			continue
		}
		known, same := false, false
		for _, g := range a.flows {
			if g.Neighbor == f.Neighbor && g.Router == f.Router {
				known = true
				same = same || alike(&f, &g)
			}
		}
		if known && !same {
			return false
		}
	}
	return true
}
