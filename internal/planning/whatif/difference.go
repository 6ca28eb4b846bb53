package whatif

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/optimizer"
)

// rows is the most that a table shows.
const rows = 10

// Outcome sums up a plan.
type Outcome struct {
	Offered int64 `json:"offered_bps"`
	Placed  int64 `json:"placed_bps"`
	// CutOff is the traffic that has no way in, through or out. That of a failed source does not count.
	CutOff int64 `json:"cut_off_bps"`
	// Cost is that of all traffic, placed or not.
	Cost     int64              `json:"cost"`
	WideCost float64            `json:"wide_cost,omitempty"`
	Planned  utilization.Strain `json:"plan"`
	Plain    utilization.Strain `json:"bgp"`
}

func (o *Outcome) cost() float64 { return optimizer.Widen(o.Cost, o.WideCost) }

// State is a plan as far as a difference needs it.
type State struct {
	Outcome
	Plan  *optimizer.Plan     `json:"whole_plan"`
	Usage []utilization.Usage `json:"usage"`
}

// Measure sums up the plan for a scenario.
func Measure(s *analysis.Analysis, scenario Scenario) (*State, error) {
	loads, err := s.Loads()
	if err != nil {
		return nil, err
	}
	return measure(s.Plan, loads, s.CutOff(), scenario), nil
}

func measure(plan *optimizer.Plan, loads *utilization.Loads, cutOff []optimizer.Unplaced, scenario Scenario) *State {
	all := loads.All()
	state := &State{Plan: plan, Usage: all, Outcome: Outcome{
		Offered: plan.Offered, Placed: plan.Placed, Cost: loads.Cost, WideCost: loads.WideCost,
		Planned: utilization.Sum(all), Plain: utilization.Sum(utilization.Unsteered(all)),
	}}
	for _, u := range cutOff {
		if !scenario.fails(Neighbor, u.Neighbor) && !scenario.fails(Router, u.Router) {
			state.CutOff += u.Rate
		}
	}
	return state
}

// Difference is how one plan differs from another.
type Difference struct {
	// Scenario says in words what has changed.
	Scenario string `json:"scenario"`
	// InForce is what routes the traffic now, and AfterInForce what would. Only a preview has them. Before and After are plans.
	InForce      *status.InForce `json:"in_force,omitempty"`
	AfterInForce status.Extent   `json:"after_in_force,omitempty"`
	Before       Outcome         `json:"before"`
	After        Outcome         `json:"after"`
	Added        int             `json:"added"`
	Removed      int             `json:"removed"`
	Moved        int             `json:"moved"`
	// Deferred counts the moves for gain that would come in later plans.
	Deferred int `json:"deferred_moves"`
	// Shifts lists every prefix that changes, heaviest first.
	Shifts []status.Shift `json:"shifts"`
	// Usage lists every edge and link whose load or capacity changes, fullest first.
	Usage []UsageChange `json:"usage"`
	Notes []string      `json:"notes,omitempty"`
}

// UsageChange is an edge or a link as it would be, and as it was.
type UsageChange struct {
	utilization.Usage
	LoadBefore     int64 `json:"load_before_bps"`
	CapacityBefore int64 `json:"capacity_before_bps"`
	// Now is the usage in force, in a preview.
	Now *utilization.Usage `json:"now,omitempty"`
}

// addInForce puts what is in force beside the two plans. With steers, the new one would come into force.
func (d *Difference) addInForce(r *Running, steers bool) {
	if d.InForce, d.AfterInForce = r.InForce, status.PlainBGP; steers {
		d.AfterInForce = status.WholePlan
	}
	now := map[string]*utilization.Usage{}
	for _, u := range r.UsageNow {
		now[u.String()] = new(u.Now())
	}
	for i := range d.Usage {
		d.Usage[i].Now = now[d.Usage[i].String()]
	}
}

// Compare finds how the plan for a scenario differs from the normal one.
func (b *Base) Compare(s Scenario, result *Result) (*Difference, error) {
	before, err := Measure(b.normal, Scenario{})
	if err != nil {
		return nil, err
	}
	after, err := Measure(result.Analysis, s)
	if err != nil {
		return nil, err
	}
	return compare(s.String(), before, after), nil
}

func compare(scenario string, before, after *State) *Difference {
	shifts := status.Compare(before.Plan, after.Plan)
	change := status.NewChange(time.Time{}, scenario, shifts, len(shifts))
	d := &Difference{
		Scenario: scenario, Before: before.Outcome, After: after.Outcome, Deferred: after.Plan.Deferred,
		Added: change.Added, Removed: change.Removed, Moved: change.Moved, Shifts: change.Shifts, Usage: []UsageChange{},
	}
	was := map[string]utilization.Usage{}
	for _, u := range before.Usage {
		was[u.String()] = u
	}
	for _, u := range after.Usage {
		if old := was[u.String()]; old.Load != u.Load || old.Capacity != u.Capacity {
			d.Usage = append(d.Usage, UsageChange{Usage: u, LoadBefore: old.Load, CapacityBefore: old.Capacity})
		}
	}
	slices.SortStableFunc(d.Usage, func(a, b UsageChange) int { return cmp.Compare(b.Share(), a.Share()) })
	return d
}

// Print writes the difference for a person.
func (d *Difference) Print(w io.Writer) error {
	var out terminal.Output
	out.Line("What if", "%s", d.Scenario)
	if f := d.InForce; f != nil && f.Load != nil {
		out.Line("In force", "%s: %s", f, f.Load.Strain)
	}
	if d.AfterInForce == status.PlainBGP {
		out.Line("Then", "plain BGP routes the traffic: %s", d.After.Plain)
		out.Line("Planned", "would have %s", d.verdict())
	} else {
		out.Line("Then", "%s", d.verdict())
	}
	out.Line("Prefixes", "%s", (&status.Change{Added: d.Added, Removed: d.Removed, Moved: d.Moved}).Counts())
	if d.Deferred > 0 {
		out.Line("", "%s in later plans", terminal.Count(d.Deferred, "move for gain follows", "moves for gain follow"))
	}
	out.Line("Cost", "%s before", terminal.Against(d.After.cost(), d.Before.cost()))
	for _, note := range d.Notes {
		out.Line("Note", "%s", note)
	}
	row := func(name string, cell func(*Outcome) string) []string {
		return []string{name, cell(&d.Before), cell(&d.After)}
	}
	out.Table("Totals under the plan", []string{"WHAT", "BEFORE", "AFTER"}, [][]string{
		row("traffic", func(o *Outcome) string { return rate.Format(o.Offered) }),
		row("unplaced", func(o *Outcome) string { return rate.Format(o.Offered - o.Placed) }),
		row("of it cut off", func(o *Outcome) string { return rate.Format(o.CutOff) }),
		row("overloaded", func(o *Outcome) string { return fmt.Sprint(o.Planned.Overloaded) }),
		row("fullest", func(o *Outcome) string { return terminal.Percent(o.Planned.Fullest.Share()) }),
		row("fullest under plain BGP", func(o *Outcome) string { return terminal.Percent(o.Plain.Fullest.Share()) }),
	})

	var cells [][]string
	for _, u := range d.Usage[:min(rows, len(d.Usage))] {
		before := utilization.Usage{Load: u.LoadBefore, Capacity: u.CapacityBefore}
		now := ""
		if u.Now != nil {
			now = terminal.Percent(u.Now.Share())
		}
		cells = append(cells, []string{
			u.String(), now, rate.Format(u.Load), rate.Format(u.Capacity), terminal.Percent(before.Share()), terminal.Percent(u.Share()),
		})
	}
	out.Table("Edges and links that change under the plan", []string{"WHAT", "IN FORCE", "LOAD", "CAPACITY", "BEFORE", "AFTER"}, cells)
	out.More(rows, len(d.Usage))
	cells = nil
	for _, s := range d.Shifts[:min(rows, len(d.Shifts))] {
		cells = append(cells, []string{s.Prefix.String(), rate.Format(s.Rate), s.Describe(), s.Why()})
	}
	out.Table("Prefixes that change", []string{"PREFIX", "RATE", "CHANGE", "WHY"}, cells)
	out.More(rows, len(d.Shifts))
	return out.Print(w)
}

func (d *Difference) verdict() string {
	text := d.After.Planned.String()
	if d.CutOff() > 0 {
		return rate.Format(d.CutOff()) + " is cut off; " + text
	}
	return text
}

// CutOff is the traffic that loses its way in, through or out.
func (d *Difference) CutOff() int64 { return max(0, d.After.CutOff-d.Before.CutOff) }
