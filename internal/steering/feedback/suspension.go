package feedback

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/problem"
)

// Suspensions holds the edges to which nothing is steered for a while. It is safe for concurrent use. Set Changed first.
type Suspensions struct {
	// Changed is given the suspended exits after each change, with a sentence for it. It must not call back.
	Changed func(exits map[string]bool, event string)

	mu   sync.Mutex
	held map[problem.Direction]suspension
}

type suspension struct {
	reason string
	until  time.Time
	// neighbors are those on an entrance.
	neighbors []string
	// warnsOnly is set under checks.suspension: 0s.
	warnsOnly bool
}

func describe(d problem.Direction) string {
	if d.Back {
		return "steering to edge " + d.Edge
	}
	return "recommending entrances to the neighbors on edge " + d.Edge
}

// Add suspends an exit or an entrance.
func (s *Suspensions) Add(now time.Time, cfg *config.Config, d problem.Direction, reason string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, known := s.held[d]; known {
		return
	}
	next := suspension{reason: reason, until: now.Add(cmp.Or(cfg.Checks.Suspension, strikeMemory)), warnsOnly: cfg.Checks.Suspension == 0}
	for n, session := range cfg.Sessions() {
		if !d.Back && session.Edge == d.Edge {
			next.neighbors = append(next.neighbors, n.Name)
		}
	}
	if s.held == nil {
		s.held = map[problem.Direction]suspension{}
	}
	if s.held[d] = next; !next.warnsOnly {
		s.publish(describe(d) + " was suspended: " + reason)
	}
}

// End lifts those that are over at a time, or all if that is zero.
func (s *Suspensions) End(now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for d, held := range s.held {
		if now.IsZero() || now.After(held.until) {
			if delete(s.held, d); !held.warnsOnly {
				s.publish(describe(d) + " is no longer suspended")
			}
		}
	}
}

func (s *Suspensions) publish(event string) {
	exits := map[string]bool{}
	for d, held := range s.held {
		if d.Back && !held.warnsOnly {
			exits[d.Edge] = true
		}
	}
	s.Changed(exits, event)
}

// NoEntrances names the neighbors to which none may be recommended.
func (s *Suspensions) NoEntrances() map[string]bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	names := map[string]bool{}
	for _, held := range s.held {
		for _, name := range held.neighbors {
			names[name] = names[name] || !held.warnsOnly
		}
	}
	return names
}

// Suspension is one as the status shows it.
type Suspension struct {
	Edge string `json:"edge"`
	// Direction is "in" or "out".
	Direction string `json:"direction"`
	Reason    string `json:"reason"`
	// Until is zero if it is only a warning.
	Until time.Time `json:"until,omitzero"`
}

func (s Suspension) String() string {
	what := describe(problem.Direction{Edge: s.Edge, Back: s.Direction == "out"})
	if s.Until.IsZero() {
		return fmt.Sprintf("%s does harm, and checks.suspension is 0s: %s", what, s.Reason)
	}
	return fmt.Sprintf("%s is suspended until %s, or a reload: %s", what, s.Until.UTC().Format("15:04 UTC"), s.Reason)
}

// List is in order of edge.
func (s *Suspensions) List() (list []Suspension) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for d := range maps.Keys(s.held) {
		entry := Suspension{d.Edge, map[bool]string{false: "in", true: "out"}[d.Back], s.held[d].reason, s.held[d].until}
		if s.held[d].warnsOnly {
			entry.Until = time.Time{}
		}
		list = append(list, entry)
	}
	slices.SortFunc(list, func(a, b Suspension) int {
		return cmp.Or(cmp.Compare(a.Edge, b.Edge), cmp.Compare(a.Direction, b.Direction))
	})
	return list
}
