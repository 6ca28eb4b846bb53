package tracker

import (
	"time"

	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/network/counters"
)

// Status says where the topology came from, what is down, and what differs from the configuration.
type Status struct {
	// Source is "the configuration" unless Learnt.
	Source string `json:"source"`
	Learnt bool   `json:"learnt"`
	Format string `json:"format,omitempty"`
	// Fresh says that the source's latest answer was taken, at ReadAt. Otherwise Error says why not.
	Fresh   bool      `json:"fresh"`
	ReadAt  time.Time `json:"read_at,omitzero"`
	Error   string    `json:"error,omitempty"`
	Routers int       `json:"routers"`
	Links   int       `json:"links"`
	backbone.Report
	// Notes say what the reader of the source left out.
	Notes []string `json:"notes,omitempty"`
	// Agents are those that ports are read from.
	Agents []counters.Source `json:"agents,omitempty"`
}

// Status never waits for a source.
func (t *Tracker) Status() *Status {
	s := t.state.Load()
	status := &Status{
		Source: describe(&s.live.Topology), Learnt: s.live.Topology.HasSource(), Fresh: s.facts.Fresh, ReadAt: s.readAt,
		Routers: len(s.live.Routers), Links: len(s.live.Links), Report: *s.report, Notes: s.notes, Agents: t.Counters.Status(),
	}
	if s.facts.Topology != nil {
		status.Format = s.facts.Topology.Format
	}
	if s.fault != nil {
		status.Error = s.fault.Error()
	}
	return status
}
