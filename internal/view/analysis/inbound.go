package analysis

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/optimizer"
)

// Inbound returns each edge's inbound load under the plan, and names what is overloaded now of all that inbound traffic goes
// on to: links, and exits to customers. Both are nil while the loads are not known.
func (s *Picture) Inbound() (planned map[string]int64, strained []string) {
	if s.Usage == nil {
		return nil, nil
	}
	planned, toCustomer := map[string]int64{}, map[string]bool{}
	for n, session := range s.Config.Sessions() {
		toCustomer[session.Edge] = toCustomer[session.Edge] || n.Role == config.Customer
	}
	for _, u := range s.Usage.All() {
		switch isEdge := u.Kind == utilization.Edge; {
		case isEdge && u.Direction == "in":
			planned[u.Name] = u.Load
		case u.Now().Load > u.Capacity && (!isEdge || toCustomer[u.Name]):
			strained = append(strained, string(u.Kind)+" "+u.Name+" ("+u.Direction+")")
		}
	}
	return planned, strained
}

// WithoutSteps notes the overloads that inbound steps might end, while none is configured. What a customer sends they cannot move.
func (s *Picture) WithoutSteps() (notes []string) {
	if s.Usage == nil || len(s.Config.Inbound.Prefixes) > 0 {
		return nil
	}
	upstream := map[string]bool{}
	for n, session := range s.Config.Sessions() {
		upstream[session.Edge] = upstream[session.Edge] || n.Role != config.Customer
	}
	over := slices.DeleteFunc(utilization.Now(s.Usage.Edges), func(u utilization.Usage) bool {
		return u.Direction != "in" || u.Load <= u.Capacity || !upstream[u.Name]
	})
	for _, u := range utilization.Fullest(over, shown) {
		notes = append(notes, fmt.Sprintf("%s is overloaded, and no inbound step is configured: inbound.prefixes and a neighbor's inbound_steps "+
			"can move traffic to another provider", u))
	}
	return notes
}

// Unplanned holds the prefixes that the plan was asked to steer for an inbound step, and does not.
func (s *Analysis) Unplanned() map[netip.Prefix]bool { return s.unplanned() }

func unplanned(p *optimizer.Problem, plan *optimizer.Plan) map[netip.Prefix]bool {
	all := map[netip.Prefix]bool{}
	for k := 0; p != nil && k < len(p.Prefixes); k++ {
		if p.Prefixes[k].Stepped {
			all[p.Prefixes[k].Prefix] = true
		}
	}
	for placement := range plan.Steered() {
		delete(all, placement.Prefix)
	}
	return all
}

// InboundBeside returns the known traffic that comes in by an edge now, and is for nothing within some prefixes.
func (s *Picture) InboundBeside(edge string, prefixes []netip.Prefix) (bps int64) {
	var within bart.Lite
	for _, prefix := range prefixes {
		within.Insert(prefix)
	}
	index := slices.IndexFunc(s.now.cfg.Edges, func(e config.Edge) bool { return e.Name == edge })
	if b := s.now.breakdown(); b != nil && index >= 0 {
		for leg := range b.Legs() {
			if leg.Ingress == index && !within.LookupPrefix(leg.Prefix) {
				bps += leg.Rate
			}
		}
	}
	return bps
}
