package indexed

// Way is where a flow goes. Entrance and Exit are ports.
type Way struct {
	// Path is nil if the plan gives the flow none. Entrance is then the one that the plan assumes, or None.
	Path           *Path
	Entrance, Exit int32
	// Split marks a flow that plain BGP splits, of which this is one part.
	Split bool
	// Excess marks a flow that is unplaced, although it has a path.
	Excess bool
}

// Placed reports whether the plan has room for the flow.
func (w *Way) Placed() bool { return w.Path != nil && !w.Excess }

// Path leads from one router to another.
type Path struct {
	Head, Tail int
	Arcs       []int32
	// Unsteered marks one of the IGP's shortest paths, which stands for them all.
	Unsteered bool
}
