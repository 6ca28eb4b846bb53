// Package utilization says how full each edge and link is: in force now, under a plan, and under plain BGP.
package utilization

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/optimizer"
)

// Kind tells an edge from a link.
type Kind string

// The kinds.
const (
	Edge Kind = "edge"
	Link Kind = "link"
)

// Usage is one direction of an edge or a link.
type Usage struct {
	Kind Kind   `json:"kind"`
	Name string `json:"name"`
	// Direction is "in" or "out" for an edge, and "A to B" for a link.
	Direction string `json:"direction"`
	Capacity  int64  `json:"capacity_bps"`
	// Load is all traffic under the plan, and Unplaced the part of it that is not steered.
	Load     int64 `json:"load_bps"`
	Unplaced int64 `json:"unplaced_bps"`
	// Plain is the load under plain BGP.
	Plain int64 `json:"bgp_load_bps"`
	// InForce is the load under the routes that are announced now. It is nil offline.
	InForce *int64 `json:"in_force_load_bps,omitempty"`
	// Measured is what the port's counters show, or nil. Background is the part of each load that they show and no flow explains.
	Measured   *int64 `json:"measured_load_bps,omitempty"`
	Background int64  `json:"background_bps,omitempty"`
}

// Loads is the traffic on every edge and link, each in both directions.
type Loads struct {
	Edges, Links []Usage
	// Cost is that of all traffic, placed or not, and PlainCost that under plain BGP.
	Cost, PlainCost int64
	// The wide costs are as in an optimizer.Plan.
	WideCost, WidePlainCost float64
}

// Costs returns Cost and PlainCost, whatever their size.
func (l *Loads) Costs() (planned, plain float64) {
	return optimizer.Widen(l.Cost, l.WideCost), optimizer.Widen(l.PlainCost, l.WidePlainCost)
}

// All lists the edges, then the links.
func (l *Loads) All() []Usage { return slices.Concat(l.Edges, l.Links) }

// Measure works out the loads under a plan and under plain BGP.
func Measure(p *optimizer.Problem, plan *optimizer.Plan) (*Loads, error) {
	load, err := optimizer.Loads(p, plan)
	if err != nil {
		return nil, err
	}
	plain, err := optimizer.Loads(p, nil)
	if err != nil {
		return nil, err
	}
	return Of(p, load, plain), nil
}

// Of names the loads under a plan and under plain BGP.
func Of(p *optimizer.Problem, load, plain *optimizer.Load) *Loads {
	return &Loads{
		Edges: edges(p, load, plain), Links: links(p, load, plain),
		Cost: load.Cost, PlainCost: plain.Cost, WideCost: load.WideCost, WidePlainCost: plain.WideCost,
	}
}

// edges lists each edge inward, then outward.
func edges(p *optimizer.Problem, load, plain *optimizer.Load) []Usage {
	all := make([]Usage, 0, 2*len(p.Edges))
	for i, e := range p.Edges {
		l, b := load.Edges[i], plain.Edges[i]
		all = append(all,
			usage(Edge, e.Name, "in", e.IngressCapacity, e.BackgroundIn, l.In, b.In), usage(Edge, e.Name, "out", e.EgressCapacity, e.BackgroundOut, l.Out, b.Out))
	}
	return all
}

// links lists each link from A to B, then back.
func links(p *optimizer.Problem, load, plain *optimizer.Load) []Usage {
	all := make([]Usage, 0, 2*len(p.Links))
	for i, link := range p.Links {
		l, b, from, to := load.Links[i], plain.Links[i], p.Routers[link.A].Name, p.Routers[link.B].Name
		all = append(all,
			usage(Link, link.Name, from+" to "+to, link.Capacity, link.BackgroundAB, l.AB, b.AB),
			usage(Link, link.Name, to+" to "+from, link.Capacity, link.BackgroundBA, l.BA, b.BA))
	}
	return all
}

func usage(kind Kind, name, direction string, capacity, background int64, planned, plain optimizer.Traffic) Usage {
	return Usage{
		Kind: kind, Name: name, Direction: direction, Capacity: capacity,
		Load: planned.Total(), Unplaced: planned.Unplaced, Plain: plain.Total(), Background: background,
	}
}

func (u Usage) String() string { return fmt.Sprintf("%s %s (%s)", u.Kind, u.Name, u.Direction) }

// Share is the load's share of the capacity.
func (u Usage) Share() float64 {
	switch {
	case u.Load == 0:
		return 0
	case u.Capacity == 0:
		return math.Inf(1)
	}
	return float64(u.Load) / float64(u.Capacity)
}

// Unsteered returns the usage under plain BGP.
func (u Usage) Unsteered() Usage {
	u.Load, u.Unplaced = u.Plain, u.Plain
	return u
}

// Now returns the usage in force. Offline that is the plan's.
func (u Usage) Now() Usage {
	if u.InForce != nil {
		u.Load, u.Unplaced = *u.InForce, 0
	}
	return u
}

// fuller returns the usage in force or as measured, whichever is more.
func (u Usage) fuller() Usage {
	if u = u.Now(); u.Measured != nil {
		u.Load = max(u.Load, *u.Measured)
	}
	return u
}

// Unsteered returns a whole list under plain BGP.
func Unsteered(all []Usage) []Usage { return each(all, Usage.Unsteered) }

// Now returns a whole list as it is in force.
func Now(all []Usage) []Usage { return each(all, Usage.Now) }

func each(all []Usage, as func(Usage) Usage) []Usage {
	list := make([]Usage, len(all))
	for i, u := range all {
		list[i] = as(u)
	}
	return list
}

// Fullest returns up to n that carry traffic under the plan, fullest first.
func Fullest(all []Usage, n int) []Usage { return fullest(all, n, func(u Usage) Usage { return u }) }

// FullestNow is Fullest for the loads in force, or the measured ones where those are more.
func FullestNow(all []Usage, n int) []Usage { return fullest(all, n, Usage.fuller) }

func fullest(all []Usage, n int, as func(Usage) Usage) []Usage {
	all = slices.DeleteFunc(append([]Usage{}, all...), func(u Usage) bool { return as(u).Load == 0 })
	slices.SortStableFunc(all, func(a, b Usage) int { return cmp.Compare(as(b).Share(), as(a).Share()) })
	return all[:min(n, len(all))]
}

// Strain sums up a whole network.
type Strain struct {
	// Overloaded counts the directions that carry more than their capacity, and Excess adds that up.
	Overloaded int   `json:"overloaded"`
	Excess     int64 `json:"excess_bps"`
	// Fullest is zero if nothing carries traffic.
	Fullest Usage `json:"fullest,omitzero"`
}

// Sum returns the strain of a network.
func Sum(all []Usage) (s Strain) {
	for _, u := range all {
		if u.Load > u.Capacity {
			s.Overloaded++
			s.Excess += u.Load - u.Capacity
		}
		if u.Share() > s.Fullest.Share() {
			s.Fullest = u
		}
	}
	return s
}

func (s Strain) String() string {
	overloaded := "nothing"
	if s.Overloaded > 0 {
		overloaded = terminal.Count(s.Overloaded, "edge or link", "edges or links")
	}
	return fmt.Sprintf("%s overloaded, the fullest at %s", overloaded, terminal.Percent(s.Fullest.Share()))
}

// Named is String with the name of the fullest.
func (s Strain) Named() string {
	if s.Fullest.Name == "" {
		return s.String()
	}
	return s.String() + ": " + s.Fullest.String()
}

// Table adds a list of edges, or of links, to the output.
func Table(out *terminal.Output, title, kind string, list []Usage) {
	var rows [][]string
	for _, u := range list {
		unplaced := ""
		if u.Unplaced > 0 {
			unplaced = rate.Format(u.Unplaced)
		}
		rows = append(rows, []string{
			u.Name, u.Direction, rate.Format(u.Load), unplaced, rate.Format(u.Capacity),
			terminal.Percent(u.Share()), terminal.Percent(u.Unsteered().Share()),
		})
	}
	out.Table(title, []string{kind, "DIRECTION", "LOAD", "OF IT UNPLACED", "CAPACITY", "USE", "PLAIN BGP"}, rows)
}

// TableNow is Table for a running daemon: what is in force comes first.
func TableNow(out *terminal.Output, title, kind string, list []Usage) {
	const measuredColumn = 4
	rows := [][]string{{kind, "DIRECTION", "LOAD NOW", "CAPACITY", "MEASURED", "IN FORCE", "PLAN", "PLAIN BGP"}}
	for _, u := range list {
		measured := ""
		if u.Measured != nil {
			measured = terminal.Percent(Usage{Load: *u.Measured, Capacity: u.Capacity}.Share())
		}
		rows = append(rows, []string{
			u.Name, u.Direction, rate.Format(u.Now().Load), rate.Format(u.Capacity), measured,
			terminal.Percent(u.Now().Share()), terminal.Percent(u.Share()), terminal.Percent(u.Unsteered().Share()),
		})
	}
	if !slices.ContainsFunc(list, func(u Usage) bool { return u.Measured != nil }) {
		for i := range rows {
			rows[i] = slices.Delete(rows[i], measuredColumn, measuredColumn+1)
		}
	}
	out.Table(title, rows[0], rows[1:])
}
