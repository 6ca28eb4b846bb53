package routerpolicy

import (
	"fmt"
	"slices"

	"github.com/mppfd/mppfd/internal/routes/community"
	"github.com/mppfd/mppfd/internal/steering/fingerprint"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// step is an inbound step. Its texts are made from numbers, never from the user's.
type step struct {
	Number int
	Tag    tag.Tag
	// Prepends has our AS once for each prepend.
	Prepends, Standard, Large []string
}

// RouteTag carries the step past the operator's route-map in FRR, which may scrub large communities.
func (s step) RouteTag() uint32 { return 4_294_967_200 + uint32(s.Number) }

// Prepends reports whether any of the session's steps does.
func (s session) Prepends() bool {
	return slices.ContainsFunc(s.Steps, func(s step) bool { return len(s.Prepends) > 0 })
}

func (v *view) addSteps(steps map[uint32][]fingerprint.Step, format string) {
	for i := range v.Sessions {
		s := &v.Sessions[i]
		for j, given := range steps[s.ID] {
			next := step{Number: j + 1, Tag: v.Tags.Step(given.Code), Prepends: slices.Repeat([]string{fmt.Sprint(v.ASN)}, given.Prepend)}
			for _, text := range given.Communities {
				if p, _ := community.Parse(string(text)); p.Large() { // the configuration has been checked
					next.Large = append(next.Large, p.String())
				} else {
					next.Standard = append(next.Standard, p.String())
				}
			}
			s.Steps = append(s.Steps, next)
		}
		switch {
		case len(s.Steps) == 0:
		case format == "bird" && s.Prepends():
			v.ask("session %d: if your export filter tests bgp_path, call mppfd_to_%[1]d() after those tests, or a step's prepends could have it refuse the prefix", s.ID)
		case format == "junos":
			v.ask("session %d: your export policies run after a step, so they must not replace its communities or prepends, nor refuse a path for them", s.ID)
		}
	}
}
