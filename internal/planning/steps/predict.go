package steps

// lesson adds up effects, by the traffic that they were measured on.
type lesson struct {
	moved, weight float64
	to            Rates
	prefixes      int
}

// predict goes by what the step did to this prefix, or else to others. One that was never tried may move all, and is taken to move half.
func (s *search) predict(p *prefix, o *Offer, r *Record, step int) *option {
	next := &option{prefix: p, offer: o, step: step}
	if r.knows(step) && r.knows(r.Step) {
		next.change = r.between(r.Step, step, p)
		next.most = next.change
		return next
	}
	lessons, to := s.lessons[o.Neighbor], s.likelyTo(s.traffic, p, o)
	stays := func(step int) float64 {
		if l := lessons[step]; l != nil {
			return 1 - l.moved/l.weight
		}
		return 1
	}
	ahead := max(stays(r.Step), 0.05)
	share, most := 1-min(1, stays(step-1)/ahead)/2, 1.0
	if l := lessons[step]; l != nil {
		share = max(0, 1-stays(step)/ahead)
		most = min(1, share+doubt)
		if s.hopeful && step == len(o.Actions) && l.prefixes < enoughTries && share < doubt {
			share, most = 0.5, 1
		}
		// The others went there, but this prefix has other senders.
		to = to.plus(3, l.to.shares(s.openTo(p, o), o.Edges)).shares(s.names, nil)
	}
	next.change, next.most = Rates{}.plus(share*p.own(o), to).plus(-share*p.own(o), p.from[o.Neighbor].shares(o.Edges, nil)), Rates{}
	for edge, part := range to {
		next.most[edge] = most * p.own(o) * min(1, part+doubt)
	}
	// A contract does not pay for what moves among its own edges.
	next.most = next.most.plus(-most*p.own(o), p.from[o.Neighbor].shares(o.Edges, nil))
	return next
}

func (r *Record) between(from, to int, p *prefix) Rates {
	return Rates{}.plus(p.total, r.Effects[to].Shift).plus(-p.total, r.Effects[from].Shift)
}

// openTo lists the edges of the other providers that get a prefix plain.
func (d *Decider) openTo(p *prefix, marked *Offer) (edges []string) {
	for i := range p.Offers {
		if o := &p.Offers[i]; o != marked && d.wanted(p.Prefix.Prefix, o) == 0 {
			edges = append(edges, o.Open...)
		}
	}
	return edges
}

// likelyTo guesses where traffic will go: to big ports, and to those that draw traffic already.
func (d *Decider) likelyTo(t *traffic, p *prefix, o *Offer) Rates {
	open, capacities := d.openTo(p, o), Rates{}
	for _, e := range t.Edges {
		capacities[e.Name] = e.Capacity
	}
	return capacities.shares(open, o.Edges).plus(1, t.offered.shares(open, o.Edges)).shares(t.names, nil)
}
