package optimizer

import (
	"iter"
	"net/netip"
	"slices"
)

// Steers reports whether the plan enforces one of its placements.
func (p *Plan) Steers(placement *Placement) bool {
	return p.Algorithm != BGP && (placement.Steered == nil || *placement.Steered)
}

// Steered yields the placements that the plan enforces; a nil plan has none. After those comes one
// for each unplaced flow that has a Way, with a rate of zero, since no room is reserved for it.
func (p *Plan) Steered() iter.Seq[*Placement] {
	return func(yield func(*Placement) bool) {
		if p == nil {
			return
		}
		sets, hasWays := map[netip.Prefix]*Placement{}, slices.ContainsFunc(p.Unplaced, func(u Unplaced) bool { return u.Way != nil })
		for i := range p.Prefixes {
			placement := &p.Prefixes[i]
			if !p.Steers(placement) {
				continue
			}
			if !yield(placement) {
				return
			}
			if hasWays {
				sets[placement.Prefix] = placement
			}
		}
		for i := range p.Unplaced {
			if u := &p.Unplaced[i]; u.Way != nil && sets[u.Prefix] != nil {
				placement := *sets[u.Prefix]
				placement.Egress, placement.EgressRouter, placement.Flows = u.Way.Egress, u.Way.EgressRouter, []PlacedFlow{u.Flow()}
				if placement.Flows[0].Rate = 0; !yield(&placement) {
					return
				}
			}
		}
	}
}

// SteeredPrefixes counts the prefixes that the plan steers.
func (p *Plan) SteeredPrefixes() (n int) {
	for i := range p.Prefixes {
		if p.Steers(&p.Prefixes[i]) && (i == 0 || p.Prefixes[i-1].Prefix != p.Prefixes[i].Prefix) {
			n++
		}
	}
	return n
}

// Flow returns an unplaced flow as it goes, which is known only if it has a Way.
func (u *Unplaced) Flow() PlacedFlow {
	f := PlacedFlow{Neighbor: u.Neighbor, Router: u.Router, Rate: u.Rate, Path: []string{}}
	if w := u.Way; w != nil {
		f.Ingress, f.BGPIngress, f.Assumed, f.Path, f.Links = w.Ingress, w.BGPIngress, u.AssumedIngress != "", w.Path, w.Links
	}
	return f
}

// Rate returns the traffic of a placement's flows.
func (p *Placement) Rate() (sum int64) {
	for i := range p.Flows {
		sum += p.Flows[i].Rate
	}
	return sum
}

// Members returns the edges to which a placement's prefix is steered or, for one of the AS's own, the routers.
func (p *Placement) Members() (edges, routers []string) {
	switch {
	case len(p.Exits)+len(p.ExitRouters) > 0:
		return p.Exits, p.ExitRouters
	case p.Egress == "":
		return nil, []string{p.EgressRouter}
	}
	return []string{p.Egress}, nil
}

// RecallEntrances gives flows the entrances that Selective's plan in force has for them under plain BGP.
// Otherwise a MED that works would look needless, since its flow is seen where the MED put it; and a new
// even spread would move flows on paper only.
func (p *Problem) RecallEntrances(inForce *Plan) {
	if inForce == nil || inForce.Algorithm != Selective {
		return
	}
	r := recollection{Problem: p, edges: make(map[string]int, len(p.Edges))}
	for i, e := range p.Edges {
		r.edges[e.Name] = i
	}
	for i := range inForce.Prefixes {
		for j := range inForce.Prefixes[i].Flows {
			r.recall(inForce.Prefixes[i].Prefix, &inForce.Prefixes[i].Flows[j])
		}
	}
	for i := range inForce.Unplaced {
		u := &inForce.Unplaced[i]
		f := u.Flow()
		if u.AssumedIngress != "" {
			f.Ingress, f.Assumed = u.AssumedIngress, true
		}
		r.recall(u.Prefix, &f)
	}
}

type recollection struct {
	*Problem
	edges    map[string]int
	prefixes map[netip.Prefix]*Prefix
	last     *Prefix
}

func (r *recollection) find(prefix netip.Prefix) *Prefix {
	if r.prefixes == nil {
		r.prefixes = make(map[netip.Prefix]*Prefix, len(r.Prefixes))
		for k := range r.Prefixes {
			r.prefixes[r.Prefixes[k].Prefix] = &r.Prefixes[k]
		}
	}
	if r.last == nil || r.last.Prefix != prefix {
		r.last = r.prefixes[prefix]
	}
	return r.last
}

func (r *recollection) recall(to netip.Prefix, was *PlacedFlow) {
	if was.Neighbor == "" {
		return
	}
	prefix := r.find(to)
	if prefix == nil {
		return
	}
	i := slices.IndexFunc(prefix.Flows, func(f Flow) bool {
		return within(f.Neighbor, r.Neighbors) && r.Neighbors[f.Neighbor].Name == was.Neighbor &&
			(f.Ingress == None || was.BGPIngress != "" && !f.Assumed && within(f.Ingress, r.Edges) && r.Edges[f.Ingress].Name == was.Ingress)
	})
	name := was.BGPIngress
	if name == "" {
		name = was.Ingress
	}
	if edge, known := r.edges[name]; i >= 0 && known {
		f := &prefix.Flows[i]
		f.Ingress, f.Assumed = edge, f.Ingress == None
	}
}
