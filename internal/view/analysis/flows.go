package analysis

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

// Flows is all that a plan says of one prefix.
type Flows struct {
	// Placements has an entry for each exit that carries traffic.
	Placements []*optimizer.Placement
	Unplaced   []*optimizer.Unplaced
}

// index arranges a plan by prefix.
type index struct {
	plan     *optimizer.Plan
	byPrefix map[netip.Prefix]Flows
}

func newIndex(plan *optimizer.Plan) *index {
	x := &index{plan, make(map[netip.Prefix]Flows, len(plan.Prefixes))}
	for i := range plan.Prefixes {
		p := &plan.Prefixes[i]
		flows := x.byPrefix[p.Prefix]
		flows.Placements = append(flows.Placements, p)
		x.byPrefix[p.Prefix] = flows
	}
	for i := range plan.Unplaced {
		u := &plan.Unplaced[i]
		flows := x.byPrefix[u.Prefix]
		flows.Unplaced = append(flows.Unplaced, u)
		x.byPrefix[u.Prefix] = flows
	}
	return x
}

// Flows returns what the plan does with the traffic to a prefix, and whether it has any.
func (s *Analysis) Flows(prefix netip.Prefix) (Flows, bool) {
	flows, ok := s.planned.index().byPrefix[prefix]
	return flows, ok
}

// CutOff lists the flows that have no way in, through or out, even unsteered.
func (s *Analysis) CutOff() []optimizer.Unplaced { return s.plain.index().plan.Unplaced }

// Prefix is a row of the list of prefixes that have traffic.
type Prefix struct {
	Prefix netip.Prefix `json:"prefix"`
	Rate   int64        `json:"rate_bps"`
	Flows  int          `json:"flows"`
	// Egress is empty if the prefix is not steered, or is one of the AS's own.
	Egress       string `json:"egress"`
	EgressRouter string `json:"egress_router,omitempty"`
	// Steered says whether the plan steers it. Exits is then its set, and otherwise the exits that plain BGP uses.
	Steered bool     `json:"steered"`
	Exits   []string `json:"exits,omitempty"`
	// Why is selective's reason to steer it.
	Why      string `json:"why,omitempty"`
	Unplaced int64  `json:"unplaced_bps"`
	// Reason is that of an unplaced flow.
	Reason string `json:"reason,omitempty"`
}

// Prefixes lists those that have traffic, heaviest first. Callers share the slice.
func (s *Analysis) Prefixes() []Prefix { return s.planned.Prefixes() }

func (x *index) list(isPlan bool) []Prefix {
	list := make([]Prefix, 0, len(x.byPrefix))
	for prefix, flows := range x.byPrefix {
		row := Prefix{Prefix: prefix, Flows: len(flows.Unplaced)}
		for _, p := range flows.Placements {
			if row.Steered = x.plan.Steers(p); row.Steered {
				row.Exits, row.Why = status.Members(p), status.Because(p.Why)
			} else {
				row.Exits = append(row.Exits, status.Members(p)...)
			}
			if isPlan && (p.Steered == nil || *p.Steered) {
				row.Egress, row.EgressRouter = cmp.Or(row.Egress, p.Egress), cmp.Or(row.EgressRouter, p.EgressRouter)
			}
			row.Flows, row.Rate = row.Flows+len(p.Flows), row.Rate+p.Rate()
		}
		for _, u := range flows.Unplaced {
			row.Rate, row.Unplaced, row.Reason = row.Rate+u.Rate, row.Unplaced+u.Rate, cmp.Or(row.Reason, u.Reason)
		}
		list = append(list, row)
	}
	slices.SortFunc(list, func(a, b Prefix) int {
		if a.Rate != b.Rate {
			return cmp.Compare(b.Rate, a.Rate)
		}
		return a.Prefix.Compare(b.Prefix)
	})
	return list
}

// Way is the traffic that shares an entrance, a path and an exit.
type Way struct {
	// Ingress is empty for traffic that starts inside the AS, and Egress for traffic that ends there.
	Ingress string   `json:"ingress"`
	Egress  string   `json:"egress"`
	Path    []string `json:"path"`
	Links   []string `json:"links,omitempty"`
	Rate    int64    `json:"rate_bps"`
	Flows   int      `json:"flows"`
}

// Ways adds up the flows that the plan gives a way, heaviest first.
func (f Flows) Ways() []Way {
	var all ways
	for _, p := range f.Placements {
		for i := range p.Flows {
			all.add(p.Egress, &p.Flows[i])
		}
	}
	for _, u := range f.Unplaced {
		if u.Way != nil {
			all.add(u.Way.Egress, new(u.Flow()))
		}
	}
	return all.heaviestFirst()
}

type ways struct {
	list []Way
	at   map[wayKey]int
}

type wayKey struct{ ingress, egress, path, links string }

func (w *ways) add(egress string, f *optimizer.PlacedFlow) {
	key := wayKey{f.Ingress, egress, strings.Join(f.Path, "\x00"), strings.Join(f.Links, "\x00")}
	i, known := w.at[key]
	if !known {
		if w.at == nil {
			w.at = map[wayKey]int{}
		}
		i, w.at[key] = len(w.list), len(w.list)
		w.list = append(w.list, Way{Ingress: f.Ingress, Egress: egress, Path: f.Path, Links: f.Links})
	}
	w.list[i].Rate += f.Rate
	w.list[i].Flows++
}

func (w *ways) heaviestFirst() []Way {
	list := append([]Way{}, w.list...)
	slices.SortStableFunc(list, func(a, b Way) int { return cmp.Compare(b.Rate, a.Rate) })
	return list
}

// Sent is the traffic that one neighbor sends.
type Sent struct {
	Version  int    `json:"version"`
	Neighbor string `json:"neighbor"`
	Rate     int64  `json:"rate_bps"`
	Unplaced int64  `json:"unplaced_bps"`
	// Ways are those of the plan, and PlainWays those of plain BGP. WaysInForce is nil offline.
	Ways        []Way `json:"ways"`
	PlainWays   []Way `json:"bgp_ways"`
	WaysInForce []Way `json:"in_force_ways,omitzero"`
}

// Sent returns where a neighbor's traffic goes.
func (s *Picture) Sent(neighbor string) *Sent {
	sent := &Sent{Version: status.Version, Neighbor: neighbor, Ways: waysOf(s.Plan, neighbor), PlainWays: waysOf(s.Routing(Plain).index().plan, neighbor)}
	if s.InForce != nil {
		sent.WaysInForce = waysOf(s.Routing(InForce).index().plan, neighbor)
	}
	for i := range s.Plan.Unplaced {
		if u := &s.Plan.Unplaced[i]; u.Neighbor == neighbor {
			if sent.Unplaced += u.Rate; u.Way == nil {
				sent.Rate += u.Rate
			}
		}
	}
	for _, way := range sent.Ways {
		sent.Rate += way.Rate
	}
	return sent
}

func waysOf(plan *optimizer.Plan, neighbor string) []Way {
	var all ways
	for i := range plan.Prefixes {
		p := &plan.Prefixes[i]
		for j := range p.Flows {
			if p.Flows[j].Neighbor == neighbor {
				all.add(p.Egress, &p.Flows[j])
			}
		}
	}
	for _, u := range plan.Unplaced {
		if u.Way != nil && u.Neighbor == neighbor {
			all.add(u.Way.Egress, new(u.Flow()))
		}
	}
	return all.heaviestFirst()
}
