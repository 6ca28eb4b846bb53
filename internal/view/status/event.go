package status

import "time"

// Event is something that happened to the network or to mppfd.
type Event struct {
	// ID counts from 1 at each start.
	ID   int       `json:"id"`
	At   time.Time `json:"at"`
	Kind EventKind `json:"kind"`
	Text string    `json:"text"`
	// Cause may be empty.
	Cause string `json:"cause,omitempty"`
	// Router, or Neighbor and Edge, are those of a session.
	Router   string `json:"router,omitempty"`
	Neighbor string `json:"neighbor,omitempty"`
	Edge     string `json:"edge,omitempty"`
	// Prefixes counts those that changed, and Shifts holds the heaviest.
	Prefixes int     `json:"prefixes,omitempty"`
	Shifts   []Shift `json:"shifts,omitempty"`
}

// EventKind is a kind of Event.
type EventKind string

// The kinds.
const (
	Started         EventKind = "start"
	SteeringBegan   EventKind = "steering"
	SteeringStopped EventKind = "stop"
	SessionUp       EventKind = "up"
	SessionDown     EventKind = "down"
	Reloaded        EventKind = "reload"
	ReloadRefused   EventKind = "refused"
	RoleChanged     EventKind = "role"
	// NetworkChanged is a change to a router, link or port, and Suspended one to what may be steered to.
	NetworkChanged EventKind = "network"
	Suspended      EventKind = "suspension"
	// Stepped is a change to an inbound step, or its measurement.
	Stepped EventKind = "step"
	// Moved is a change to the announced routes, and Planned one to a plan that is not in force.
	Moved   EventKind = "moved"
	Planned EventKind = "planned"
)
