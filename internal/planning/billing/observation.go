package billing

import (
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/optimizer"
)

// Observation is the network at one moment.
type Observation struct {
	// Problem is the traffic and the routes, under Config.
	Config  *config.Config
	Problem *optimizer.Problem
	Edges   map[string]EdgeLoad
	// Source is where Problem has its traffic from.
	Source Source
}

// EdgeLoad is what is expected under each routing, and what the port's counters show.
type EdgeLoad struct {
	InForce, Planned, Plain Rates
	// Measured is nil unless both directions are read.
	Measured *Rates
}

// sample also returns by how much the counters exceed what is expected. What would have been is shifted by as much.
func (o *Observation) sample(c *config.Contract, slot Slot) (s Sample, bias Rates) {
	s = Sample{Slot: slot, Source: Counters}
	for _, name := range c.Edges {
		e := o.Edges[name]
		if e.Measured == nil {
			s.Source, e.Measured = o.Source, &e.InForce
		}
		for d, measured := range e.Measured {
			off := measured - e.InForce[d]
			s.Actual[d], s.Planned[d], s.Plain[d], bias[d] = s.Actual[d]+measured, s.Planned[d]+max(0, e.Planned[d]+off), s.Plain[d]+max(0, e.Plain[d]+off), bias[d]+off
		}
	}
	return s, bias
}
