package config

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mppfd/mppfd/internal/routes/community"
)

// Inbound says which prefixes may be made less attractive to a neighbor, and how calmly.
type Inbound struct {
	// Prefixes are exact: one inside a listed one may be a customer's.
	Prefixes []netip.Prefix `key:"prefixes"`
	// Settle is how long a step gets before it is measured.
	Settle time.Duration `key:"settle" range:"1ms 24h"`
	// MaxSteps bounds the changes of one prefix in 24 hours, undoing included.
	MaxSteps int `key:"max_steps" range:"0 100"`
	// StepBackAfter is how long a step stays once it is no longer needed.
	StepBackAfter time.Duration `key:"step_back_after" range:"1ms 2160h"`
	// ForBills makes a contract's inbound level a limit.
	ForBills bool         `key:"for_bills"`
	Pins     []InboundPin `key:"pins"`
	// File is where the steps are kept across restarts.
	File Path `key:"file"`
}

// StepsFile is inbound.file, or else one in the state directory that systemd has made. It is "" without either.
func (c *Config) StepsFile() string { return stateFile(c.Inbound.File, "inbound.json.gz") }

// InboundPin holds a prefix at one of a neighbor's steps, counted from 1. Step 0 keeps it plain.
type InboundPin struct {
	Prefix   netip.Prefix `key:"prefix"`
	Neighbor string       `key:"neighbor"`
	Step     int          `key:"step" range:"0 9"`
}

// InboundStep is what a neighbor is sent in place of the plain route. Steps do not add up.
type InboundStep struct {
	// Prepend is how many more times our AS is in the path.
	Prepend     int         `key:"prepend" range:"0 10"`
	Communities []Community `key:"communities"`
}

// String is the same for steps that do the same.
func (s InboundStep) String() string {
	var parts []string
	if s.Prepend > 0 {
		parts = append(parts, fmt.Sprint("prepend ", s.Prepend))
	}
	for _, text := range s.Communities {
		p, _ := community.Parse(string(text))
		parts = append(parts, "community "+p.String())
	}
	return strings.Join(parts, ", ")
}

// StepsOf returns the steps that may be taken toward a neighbor: none while no prefix is listed.
func (c *Config) StepsOf(n *Neighbor) []InboundStep {
	if len(c.Inbound.Prefixes) == 0 {
		return nil
	}
	return n.InboundSteps
}

// A step's tag is 100 times its session's id, modulo stepIDs, plus its number. FRR's route-map has room for maxSteps.
const maxSteps, maxStepCommunities, stepIDs = 9, 8, 42_000_000

// StepCode names one of the session's steps, counted from 1, in a tag.
func (s *Session) StepCode(step int) uint32 { return s.ID%stepIDs*100 + uint32(step) }

// The wait to step back is over a day, so that a daily peak keeps its steps. Six changes 5 minutes apart stay below
// the penalty of 2,000 at which routers damp by default (RFC 7196).
func defaultInbound() Inbound {
	return Inbound{Settle: 5 * time.Minute, MaxSteps: 6, StepBackAfter: 26 * time.Hour}
}

func (c *Config) checkInbound(f *faults, neighbors names) {
	listed := map[netip.Prefix]bool{}
	for i, prefix := range c.Inbound.Prefixes {
		at := place("inbound.prefixes").index(i)
		switch {
		case listed[prefix]:
			f.add(at, "is listed already: want each prefix once")
		case prefix.Bits() == 0:
			f.add(at, "is a default route: want each prefix as it is announced")
		case slices.ContainsFunc(c.Steering.LeaveAlone, func(p netip.Prefix) bool { return p.Bits() <= prefix.Bits() && p.Overlaps(prefix) }):
			f.warn(at, "is in steering.leave_alone, so it gets no step")
		}
		listed[prefix] = true
	}
	codes, hasSteps := map[uint32]uint32{}, false
	for i := range c.Neighbors {
		n, at := &c.Neighbors[i], place("neighbors").index(i)
		if len(n.InboundSteps) == 0 {
			continue
		}
		hasSteps = true
		c.checkSteps(f, at.key("inbound_steps"), n)
		for j, s := range n.Sessions {
			if other, taken := codes[s.StepCode(0)]; taken && other != s.ID {
				f.add(sessionPlace(i, j).key("id"), "would give its steps the tags of session %d: want another id", other)
			}
			codes[s.StepCode(0)] = s.ID
		}
	}
	switch {
	case len(listed) == 0:
	case !hasSteps:
		f.warn("inbound.prefixes", "has no effect: want inbound_steps on a neighbor")
	case c.Optimizer.Algorithm == "bgp":
		f.warn("inbound.prefixes", "has no effect: a step needs a steered route, and optimizer.algorithm: bgp makes none")
	}
	if c.Inbound.File != "" && c.Inbound.File == c.Savings.File {
		f.add("inbound.file", "is savings.file: want another")
	}
	if c.Inbound.MaxSteps == 1 {
		f.add("inbound.max_steps", "leaves none to undo a step: want 2 or more, or 0 for pins and drains alone")
	}
	if c.Inbound.ForBills && !c.Saves() {
		f.warn("inbound.for_bills", "has no effect: want billing, and optimizer.algorithm: selective, without only_overloads")
	}
	c.checkInboundPins(f, neighbors, listed)
}

func (c *Config) checkSteps(f *faults, at place, n *Neighbor) {
	const blackholeValue = 666
	switch {
	case len(n.InboundSteps) > maxSteps:
		f.add(at, "want at most %d", maxSteps)
	case len(c.Inbound.Prefixes) == 0:
		f.warn(at, "has no effect: want the prefixes that may be touched in inbound.prefixes")
	case !slices.ContainsFunc(c.Neighbors, func(other Neighbor) bool { return other.Role == Provider && other.Name != n.Name }):
		f.warn(at, "has no effect: one provider always gets a prefix plain, and no other neighbor has role: provider")
	}
	for i, step := range n.InboundSteps {
		list := at.index(i).key("communities")
		switch {
		case len(step.Communities) > maxStepCommunities:
			f.add(list, "want at most %d", maxStepCommunities)
		case f.faulty[list] || f.faulty[at.index(i).key("prepend")]:
		case step.String() == "":
			f.add(at.index(i), "does nothing: want prepend: 1 to 10, or communities")
		case i > 0 && len(step.Communities) == 0 && step.Prepend <= n.InboundSteps[i-1].Prepend:
			f.warn(at.index(i), "prepends no more than the step before: steps do not add up, and the mildest comes first")
		}
		c.checkCommunities(f, list, step.Communities, func(p community.Pattern) string {
			switch {
			case !p.Exact():
				return "want one community, without *"
			case p.WellKnown() && !slices.Equal(p, community.GracefulShutdown()):
				return "is well-known, and could withhold the prefix or have its traffic discarded: want one of the provider's own"
			}
			return ""
		})
		for j, text := range step.Communities {
			if p, err := community.Parse(string(text)); err == nil && !p.WellKnown() && slices.Contains(p[1:], blackholeValue) {
				f.warn(list.index(j), "has many providers discard the prefix's traffic: make sure that this one does not")
			}
		}
	}
}

func (c *Config) checkInboundPins(f *faults, neighbors names, listed map[netip.Prefix]bool) {
	type target struct {
		prefix   netip.Prefix
		neighbor string
	}
	pinned := map[target]int{}
	for i, pin := range c.Inbound.Pins {
		at := place("inbound.pins").index(i)
		f.require(at, "prefix", "step")
		if pin.Prefix.IsValid() && !listed[pin.Prefix] {
			f.add(at.key("prefix"), "want one of inbound.prefixes")
		}
		neighbors.refer(f, at, "neighbor", pin.Neighbor)
		n := slices.IndexFunc(c.Neighbors, func(n Neighbor) bool { return n.Name == pin.Neighbor })
		if n < 0 || !pin.Prefix.IsValid() {
			continue
		}
		_, twice := pinned[target{pin.Prefix, pin.Neighbor}]
		pinned[target{pin.Prefix, pin.Neighbor}] = pin.Step
		switch steps := len(c.Neighbors[n].InboundSteps); {
		case twice:
			f.add(at.key("prefix"), "is pinned toward this neighbor already: want each pair once")
		case pin.Step > steps:
			f.add(at.key("step"), "want 0 for none, or the number of one of the neighbor's inbound_steps: it has %d", steps)
		case pin.Step > 0 && !slices.ContainsFunc(c.Neighbors, func(n Neighbor) bool { return n.Role == Provider && pinned[target{pin.Prefix, n.Name}] == 0 }):
			f.add(at.key("step"), "would mark the prefix toward every provider: want one with role: provider to get it plain")
		}
	}
}
