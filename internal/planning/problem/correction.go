package problem

import (
	"encoding/json"
	"math"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/optimizer"
)

// Correction is what port counters say that the traffic has wrong. It does not change, and nil corrects nothing.
type Correction struct {
	// Rates take the place of estimates. They are absolute, so an estimate that is put right is not corrected twice.
	Rates map[FlowID]int64
	// Background is the load that no flow explains.
	Background map[Direction]int64
}

// FlowID is all traffic of a neighbor to a learnt prefix or, without one, all that starts inside the AS.
type FlowID struct {
	Prefix   netip.Prefix `json:"prefix"`
	Neighbor string       `json:"neighbor,omitempty"`
}

// Direction is one of an edge or a link.
type Direction struct {
	Edge string `json:"edge,omitempty"`
	Link string `json:"link,omitempty"`
	// Back is outward on an edge, and from B to A on a link.
	Back bool `json:"back,omitempty"`
}

// Directions lists a problem's: each edge inward and outward, then each link there and back.
func Directions(p *optimizer.Problem) []Direction {
	all := make([]Direction, 0, 2*len(p.Edges)+2*len(p.Links))
	for _, e := range p.Edges {
		all = append(all, Direction{Edge: e.Name}, Direction{Edge: e.Name, Back: true})
	}
	for _, l := range p.Links {
		all = append(all, Direction{Link: l.Name}, Direction{Link: l.Name, Back: true})
	}
	return all
}

// IDOf names the flows of a sender, which may be optimizer.None.
func IDOf(p *optimizer.Problem, prefix netip.Prefix, sender int) FlowID {
	if sender == optimizer.None {
		return FlowID{Prefix: prefix}
	}
	return FlowID{prefix, p.Neighbors[sender].Name}
}

// Apply corrects a problem that Build has just made, and returns the rates that it has replaced.
func (c *Correction) Apply(p *optimizer.Problem) (estimates map[FlowID]int64) {
	if c == nil {
		return nil
	}
	c.SetBackground(p)
	estimates = make(map[FlowID]int64, len(c.Rates))
	for k := 0; len(c.Rates) > 0 && k < len(p.Prefixes); k++ {
		for rest := p.Prefixes[k].Flows; len(rest) > 0; { // they are in order of neighbor
			n := slices.IndexFunc(rest, func(f optimizer.Flow) bool { return f.Neighbor != rest[0].Neighbor })
			if n < 0 {
				n = len(rest)
			}
			id := IDOf(p, p.Prefixes[k].Prefix, rest[0].Neighbor)
			if bps, corrected := c.Rates[id]; corrected {
				estimates[id] = scaleTo(rest[:n], bps)
			}
			rest = rest[n:]
		}
	}
	return estimates
}

// SetBackground gives none to what is down. Where that load goes instead is known only once it is measured.
func (c *Correction) SetBackground(p *optimizer.Problem) {
	if c == nil {
		return
	}
	both := func(d Direction, down bool) (there, back int64) {
		if down {
			return 0, 0
		}
		return c.Background[d], c.Background[Direction{d.Edge, d.Link, true}]
	}
	for i := range p.Edges {
		e := &p.Edges[i]
		e.BackgroundIn, e.BackgroundOut = both(Direction{Edge: e.Name}, e.Down || p.Routers[e.Router].Down)
	}
	for i := range p.Links {
		l := &p.Links[i]
		l.BackgroundAB, l.BackgroundBA = both(Direction{Link: l.Name}, l.Down || p.Routers[l.A].Down || p.Routers[l.B].Down)
	}
}

// Scaled returns the correction for traffic that has grown by a factor.
func (c *Correction) Scaled(factor float64) *Correction {
	if c == nil || factor == 1 {
		return c
	}
	return &Correction{scaled(c.Rates, factor), scaled(c.Background, factor)}
}

func scaled[K comparable](rates map[K]int64, factor float64) map[K]int64 {
	all := make(map[K]int64, len(rates))
	for key, bps := range rates {
		all[key] = int64(min(math.Ceil(float64(bps)*factor), rate.Max))
	}
	return all
}

// entry is one of a map whose keys JSON cannot have.
type entry[K comparable] struct {
	Of   K     `json:"of"`
	Rate int64 `json:"rate_bps"`
}

type correctionJSON struct {
	Rates      []entry[FlowID]    `json:"rates"`
	Background []entry[Direction] `json:"background"`
}

// MarshalJSON is part of json.Marshaler.
func (c *Correction) MarshalJSON() ([]byte, error) {
	var lists correctionJSON
	for id, bps := range c.Rates {
		lists.Rates = append(lists.Rates, entry[FlowID]{id, bps})
	}
	for d, bps := range c.Background {
		lists.Background = append(lists.Background, entry[Direction]{d, bps})
	}
	return json.Marshal(lists)
}

// UnmarshalJSON is part of json.Unmarshaler.
func (c *Correction) UnmarshalJSON(data []byte) error {
	var lists correctionJSON
	err := json.Unmarshal(data, &lists)
	*c = Correction{map[FlowID]int64{}, map[Direction]int64{}}
	for _, e := range lists.Rates {
		c.Rates[e.Of] = e.Rate
	}
	for _, e := range lists.Background {
		c.Background[e.Of] = e.Rate
	}
	return err
}

func scaleTo(flows []optimizer.Flow, bps int64) (was int64) {
	for _, f := range flows {
		was += f.Rate
	}
	for i := range flows {
		flows[i].Rate = max(1, int64(math.Round(float64(flows[i].Rate)*float64(bps)/float64(was))))
	}
	return was
}
