package optimizer

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
)

// harm weighs the ways of prefixes that do not fit. Such traffic follows the IGP, and counts in full on all that it crosses.
type harm struct {
	*model
	// full is the limit of each resource before anything has taken from it.
	full, unsteered []int64
	// inForce has the exit's port of each prefix in the plan in force.
	inForce func(k int) (port int32, steered bool)
	trial   map[int]int64
}

func newHarm(m *model, previous *matcher) *harm {
	h := &harm{
		model: m, full: m.Limits(make([]int64, m.Resources())), unsteered: m.bgp.UnsteeredLoad(),
		trial: map[int]int64{},
	}
	var ports map[netip.Prefix]int32
	h.inForce = func(k int) (int32, bool) {
		if ports == nil {
			ports = map[netip.Prefix]int32{}
			for placement := range previous.plan.Steered() {
				ports[placement.Prefix] = int32(previous.portNamed(placement.Egress, placement.EgressRouter))
			}
		}
		port, steered := ports[m.Prefixes[k].Prefix]
		return port, steered
	}
	return h
}

// entranceOf returns the port by which an unplaced flow of a steered prefix enters, or None.
func (m *model) entranceOf(f *flow) int32 {
	if m.isGiven(f) {
		return int32(m.givenEntrance(f))
	}
	usual, open := m.bgp.Entrance[m.prefixes[f.prefix].First+int(m.parts[f.part])], m.entrances[f.entrances]
	if usual != None && m.Ports[usual].Drained && len(open) > 0 {
		return open[0].port
	}
	return usual
}

// each visits the loads of prefix k if it left by x, or for nil as plain BGP sends it. It returns their cost, and
// whether every flow has a way.
func (h *harm) each(k int, x *exit, visit func(resource int, load int64)) (cost float64, possible bool) {
	p := &h.prefixes[k]
	send := func(entrance, exit int32, rate int64) bool {
		distance, reachable := h.bgp.Distance(entrance, exit)
		if !reachable {
			return false
		}
		cost += float64(rate) * float64(distance)
		visit(h.Ingress(int(entrance)), rate)
		visit(h.Egress(int(exit)), rate)
		spread := h.bgp.IGP.Spread(h.Ports[entrance].Router, h.Ports[exit].Router)
		for i, arc := range spread.Arcs {
			visit(int(arc), int64(spread.Share(i)*float64(rate)))
		}
		return true
	}
	for i := 0; x == nil && i < len(p.Flows); i++ {
		for _, part := range h.bgp.Parts(p.First + i) {
			send(h.bgp.Entrance[p.First+i], part.Exit, part.Rate)
		}
	}
	possible = x == nil
	for i := p.first; x != nil && i < p.end; i++ {
		f := &h.flows[i]
		if entrance := h.entranceOf(f); entrance != None {
			if possible = f.source != x.neighbor && entrance != x.edge && send(entrance, x.port, f.rate); !possible {
				break
			}
		}
	}
	return cost, possible
}

func (h *harm) add(k int, x *exit, loads ...[]int64) {
	h.each(k, x, func(resource int, load int64) {
		for _, sum := range loads {
			sum[resource] += load
		}
	})
}

// over is the part of a load that is beyond the limit. What is drained is not a matter of amounts.
func (h *harm) over(resource int, load int64) int64 {
	if h.full[resource] == closed {
		return 0
	}
	return max(0, load-h.full[resource])
}

// choose returns the exit at which prefix k adds least overload to the traffic that cannot make way, and then to all
// that is there. It is nil for plain BGP's way.
func (h *harm) choose(k int, captive, current []int64) (best *exit) {
	const displaced, inertia = 0.02, 0.05
	p := &h.prefixes[k]
	port, steered := h.inForce(k)
	least, cheapest := math.Inf(1), 0.0
	consider := func(x *exit, stays bool) {
		clear(h.trial)
		cost, possible := h.each(k, x, func(resource int, load int64) { h.trial[resource] += load })
		var lasting, passing int64
		for r, load := range h.trial {
			lasting += h.over(r, captive[r]+load) - h.over(r, captive[r])
			passing += h.over(r, current[r]+load) - h.over(r, current[r])
		}
		score := float64(lasting) + displaced*float64(passing)
		if stays {
			score -= inertia * float64(p.total)
		}
		if x != nil {
			cost += float64(p.total) * float64(x.surcharge)
		}
		if possible && cmp.Or(cmp.Compare(score, least), cmp.Compare(cost, cheapest)) < 0 {
			best, least, cheapest = x, score, cost
		}
	}
	if !h.bgp.MustSteer(p.Prefix) {
		consider(nil, !steered)
	}
	for j := range p.exits {
		consider(&p.exits[j], steered && port == p.exits[j].port)
	}
	return best
}

// captive returns the load that no plan for a model can take off the ports.
func (h *harm) captive(m *model) []int64 {
	load := slices.Clone(h.unsteered)
	for k := range m.prefixes {
		p := &m.prefixes[k]
		if len(p.exits) == 1 {
			load[p.exits[0].resource] += p.total
		}
		for i := p.first; i < p.end && len(p.exits) > 0; i++ {
			if ports := m.entrances[m.flows[i].entrances]; len(ports) == 1 {
				load[ports[0].resource] += m.flows[i].rate
			}
		}
	}
	return load
}

// loadOf returns the load of what a state has placed, and of what may not be steered.
func (h *harm) loadOf(s *state) []int64 {
	load := slices.Clone(h.unsteered)
	for r := range load {
		load[r] += s.limit[r] - s.room[r]
	}
	return load
}

// strain is a plan's overload, with all that it does not place: the sum, and the greatest as a share of its limit.
type strain struct{ excess, fullest float64 }

func (h *harm) strainOf(r *matcher) (s strain, err error) {
	if err := r.match(); err != nil {
		return s, err
	}
	placed, unplaced := r.loads()
	more := unplaced.Finish()
	for resource, load := range placed.Finish() {
		over := float64(h.over(resource, load+more[resource]))
		s.excess, s.fullest = s.excess+over, max(s.fullest, over/float64(max(h.full[resource], 1)))
	}
	return s, nil
}

// force gives an exit to each prefix that a pin or a drain wants steered, and of which nothing is placed.
func (h *harm) force(d draft) {
	var load []int64
	for k := range d.prefixes {
		if p := &d.prefixes[k]; len(p.exits) == 0 || d.forced[k] || d.placesSome(k) || !h.bgp.MustSteer(p.Prefix) {
			continue
		}
		if load == nil {
			load = h.loadOf(d.state)
		}
		x := h.choose(k, load, load)
		h.add(k, x, load)
		h.steer(d, k, x)
	}
}

func (s *state) placesSome(k int) bool {
	return slices.ContainsFunc(s.waysOf(k), func(at way) bool { return at.path != nil })
}

// steer sends prefix k, which is out of the plan, to an exit with all that fits there and all that does not. Nil leaves it to plain BGP.
func (h *harm) steer(d draft, k int, x *exit) {
	if d.exitOf[k] = x; x != nil {
		if d.assign(k, x); d.forced == nil {
			d.forced = map[int]bool{}
		}
		d.forced[k] = !d.placesSome(k)
	}
	if d.mover == nil {
		return
	}
	switch port, steered := h.inForce(k); {
	case !steered || x != nil && x.port == port:
		d.mover.causes[k] = ""
	case slices.ContainsFunc(d.prefixes[k].exits, func(x exit) bool { return x.port == port }):
		d.mover.causes[k], d.mover.beforeExit[k] = CauseOverload, &exit{}
	}
}
