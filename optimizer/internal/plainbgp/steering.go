package plainbgp

import (
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
)

// DrainedExit returns a drained port by which some of a prefix's traffic leaves, or None.
func (m *Model) DrainedExit(prefix *indexed.Prefix) int32 {
	for i := 0; m.hasDrain && i < len(prefix.Flows); i++ {
		for _, part := range m.Parts(prefix.First + i) {
			if part.Rate > 0 && m.Ports[part.Exit].Drained {
				return part.Exit
			}
		}
	}
	return none
}

// MeetsDrain reports whether a prefix must be steered on account of a drain.
func (m *Model) MeetsDrain(prefix *indexed.Prefix) bool {
	return prefix.Drain != nil || m.DrainedExit(prefix) != none
}

// MustSteer reports whether the operator has asked for that, by a pin or a drain.
func (m *Model) MustSteer(prefix *indexed.Prefix) bool { return prefix.Pinned || m.MeetsDrain(prefix) }

// Choices returns the edges to which MEDs can draw a neighbor's flow i. Among several that send the same MED
// the neighbor chooses, so of those only the one that it uses now is a choice.
func (m *Model) Choices(prefix *indexed.Prefix, i int) []int {
	edges, fixed := m.EdgesOf(prefix.Flows[i].Neighbor, prefix), 0
	for _, e := range prefix.FixedMED {
		if !m.Ports[e].Down && slices.Contains(edges, e) {
			fixed++
		}
	}
	if fixed < 2 {
		return edges
	}
	return slices.DeleteFunc(slices.Clone(edges), func(e int) bool {
		return e != int(m.Entrance[prefix.First+i]) && slices.Contains(prefix.FixedMED, e)
	})
}
