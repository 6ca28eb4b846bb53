// Package feedback checks that the network follows the plan. It corrects the traffic by what the ports measure, warns of
// routers and ports that differ from what is expected, and suspends steering that does harm.
package feedback

import (
	"fmt"

	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/optimizer"
)

// Expectation is where the routes in force should lead the traffic.
type Expectation struct {
	// Planned has the problem, with its correction.
	*planning.Planned
	InForce *optimizer.Breakdown
	// Plain is called only when it is needed. It may return nil.
	Plain func() *optimizer.Breakdown
	// Acted says that the plan in force is whole, and was made with that correction.
	Acted bool
	// Routes changes whenever the steered routes do.
	Routes uint64
}

// model is an Expectation by port. Rates are in bit/s.
type model struct {
	*Expectation
	ports []port
	flows []flow
	// plain is each port's load under plain BGP, before any correction. It is nil until it is asked for.
	plain []float64
}

// port is one direction of an edge or a link.
type port struct {
	problem.Direction
	name            string
	capacity, limit float64
	// load is what is expected, background included. given is what the flows add up to before any correction, and estimated is
	// the part of that which no exporter has measured.
	load, background, given, estimated float64
	// parts is empty on a link.
	parts []part
}

func (p *port) isExit() bool     { return p.Edge != "" && p.Back }
func (p *port) isEntrance() bool { return p.Edge != "" && !p.Back }

// part is the share of a flow that crosses a port.
type part struct {
	flow  int
	share float64
}

type flow struct {
	problem.FlowID
	// rate is given after the correction.
	rate, given float64
	measured    bool
	// exit and entrance are the ports of its largest part, or none.
	exit, entrance int
}

const none = optimizer.None

func entranceOf(edge int) int { return 2 * edge }
func exitOf(edge int) int     { return 2*edge + 1 }

func hopOf(p *optimizer.Problem, hop optimizer.Hop) int {
	if hop.Back {
		return 2*(len(p.Edges)+hop.Link) + 1
	}
	return 2 * (len(p.Edges) + hop.Link)
}

// crossings visits the ports of a leg, each with its share of it.
func crossings(p *optimizer.Problem, leg *optimizer.Leg, visit func(port int, share float64)) {
	if leg.Ingress != none {
		visit(entranceOf(leg.Ingress), 1)
	}
	if leg.Egress != none {
		visit(exitOf(leg.Egress), 1)
	}
	for _, hop := range leg.Hops {
		visit(hopOf(p, hop), hop.Share)
	}
}

func newModel(e *Expectation, measured map[problem.FlowID]bool) *model {
	m, p := &model{Expectation: e}, e.Problem
	m.addPorts()
	index, largest := map[problem.FlowID]int{}, []int64{}
	for leg := range e.InForce.Legs() {
		id := problem.IDOf(p, leg.Prefix, leg.Sender)
		i, known := index[id]
		if !known {
			i, index[id] = len(m.flows), len(m.flows)
			m.flows, largest = append(m.flows, flow{FlowID: id, measured: measured[id], exit: none, entrance: none}), append(largest, 0)
		}
		f, rate, given := &m.flows[i], float64(leg.Rate), m.givenOf(id, leg.Rate)
		f.rate, f.given = f.rate+rate, f.given+given
		crossings(p, leg, func(at int, share float64) {
			port := &m.ports[at]
			if port.load, port.given = port.load+share*rate, port.given+share*given; !f.measured {
				port.estimated += share * given
			}
			if port.Edge != "" && rate > 0 {
				port.parts = append(port.parts, part{i, rate})
			}
			if leg.Rate > largest[i] && port.isExit() {
				f.exit = at
			} else if leg.Rate > largest[i] && port.isEntrance() {
				f.entrance = at
			}
		})
		largest[i] = max(largest[i], leg.Rate)
	}
	for _, port := range m.ports {
		for j, part := range port.parts {
			port.parts[j].share /= m.flows[part.flow].rate
		}
	}
	return m
}

// givenOf undoes the correction of a leg.
func (m *model) givenOf(id problem.FlowID, rate int64) float64 {
	if estimate, corrected := m.Estimates[id]; corrected {
		return float64(rate) * float64(estimate) / float64(m.Correction.Rates[id])
	}
	return float64(rate)
}

func (m *model) addPorts() {
	p, directions := m.Problem, problem.Directions(m.Problem)
	add := func(capacity, background int64, format string, args ...any) {
		share := p.MaxUtilization
		if share == 0 {
			share = 1
		}
		m.ports = append(m.ports, port{
			Direction: directions[len(m.ports)], name: fmt.Sprintf(format, args...),
			capacity: float64(capacity), limit: share * float64(capacity), load: float64(background), background: float64(background),
		})
	}
	for _, e := range p.Edges {
		add(e.IngressCapacity, e.BackgroundIn, "edge %s (in)", e.Name)
		add(e.EgressCapacity, e.BackgroundOut, "edge %s (out)", e.Name)
	}
	for _, l := range p.Links {
		a, b := p.Routers[l.A].Name, p.Routers[l.B].Name
		add(l.Capacity, l.BackgroundAB, "link %s (%s to %s)", l.Name, a, b)
		add(l.Capacity, l.BackgroundBA, "link %s (%s to %s)", l.Name, b, a)
	}
}

// plainLoad is what a port would carry without steering, before any correction.
func (m *model) plainLoad(at int) float64 {
	if m.plain == nil {
		m.plain = make([]float64, len(m.ports))
		if b := m.Plain(); b != nil {
			for leg := range b.Legs() {
				given := m.givenOf(problem.IDOf(m.Problem, leg.Prefix, leg.Sender), leg.Rate)
				crossings(m.Problem, leg, func(at int, share float64) { m.plain[at] += share * given })
			}
		}
	}
	return m.plain[at]
}

// loadsAt adds up the flows on every port, if they had other rates.
func (m *model) loadsAt(rates []float64) []float64 {
	factors, loads := make(map[problem.FlowID]float64, len(rates)), make([]float64, len(m.ports))
	for i, f := range m.flows {
		if f.rate > 0 {
			factors[f.FlowID] = rates[i] / f.rate
		}
	}
	for leg := range m.InForce.Legs() {
		rate := float64(leg.Rate) * factors[problem.IDOf(m.Problem, leg.Prefix, leg.Sender)]
		crossings(m.Problem, leg, func(at int, share float64) { loads[at] += share * rate })
	}
	return loads
}
