package status

import (
	"fmt"
	"io"
	"strings"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/view/terminal"
)

// Drain is an edge, a link or a router that is being taken out of service.
type Drain struct {
	Kind string `json:"kind"`
	Name string `json:"name"`
	// In and Out are the known traffic that is left on the edge, or on the router's. For a link they are from A to B, and back.
	In  int64 `json:"in_bps"`
	Out int64 `json:"out_bps"`
	// Safe says that there is nothing in Waits or Left.
	Safe bool `json:"safe"`
	// Waits says what time will mend, and Left what mppfd cannot.
	Waits []string `json:"waits,omitempty"`
	Left  []string `json:"left,omitempty"`
	// Notes say what mppfd cannot know.
	Notes []string `json:"notes,omitempty"`
}

func (d *Drain) String() string {
	state := "safe to unplug"
	if !d.Safe {
		state = "not yet safe: " + strings.Join(append(d.Left[:len(d.Left):len(d.Left)], d.Waits...), "; ")
	}
	traffic := "%s in and %s out"
	if d.Kind == "link" {
		traffic = "%s one way and %s back"
	}
	return fmt.Sprintf("%s %s carries "+traffic+", and is %s", d.Kind, d.Name, rate.Format(d.In), rate.Format(d.Out), state)
}

// Drains is the answer of a wait for some.
type Drains []Drain

// Print writes them for a person.
func (list Drains) Print(w io.Writer) error {
	var out terminal.Output
	list.add(&out)
	return out.Print(w)
}

func (list Drains) add(out *terminal.Output) {
	for _, d := range list {
		out.Line("Drain", "%s", &d)
		for _, note := range d.Notes {
			out.Line("", "%s", note)
		}
	}
}

// Stuck returns a warning for each drain that needs the operator.
func Stuck(drains []Drain) (warnings []string) {
	for _, d := range drains {
		if len(d.Left) > 0 {
			warnings = append(warnings, fmt.Sprintf("%s %s is drained, but %s", d.Kind, d.Name, strings.Join(d.Left, "; ")))
		}
	}
	return warnings
}
