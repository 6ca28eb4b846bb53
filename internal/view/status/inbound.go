package status

import "github.com/mppfd/mppfd/internal/planning/steps"

// StepEvent puts an inbound step's event into words.
func StepEvent(e steps.Event) Event {
	if e.Kind == steps.Measured {
		return Event{Kind: Stepped, Text: e.Mark.String() + ", and " + e.Text, Neighbor: e.Neighbor}
	}
	return Event{Kind: Stepped, Text: e.Mark.String(), Cause: e.Text, Neighbor: e.Neighbor}
}
