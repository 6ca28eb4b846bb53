package optimizer

// Algorithm names a way to plan.
type Algorithm string

// The algorithms. All but Selective, Refined and BGP are the paper's.
const (
	Selective Algorithm = "selective"
	Refined   Algorithm = "refined"
	MPPF      Algorithm = "mppf"
	BTF       Algorithm = "btf"
	MPPFNI    Algorithm = "mppf-ni"
	ICS       Algorithm = "ics"
	BGP       Algorithm = "bgp"
)

// Options chooses how Solve plans.
type Options struct {
	// Algorithm is Refined if empty.
	Algorithm Algorithm
	// Previous is the plan in force. If set, the new plan starts from it and obeys Calm. It may
	// name what is gone. ICS and BGP ignore it.
	Previous *Plan
	Calm     Calm
	// OnlyOverloads keeps Selective from steering a prefix for gain, or for a level.
	OnlyOverloads bool
	// LeastHarm makes the algorithms of one exit look after what they cannot place, as Selective always does. A
	// heavy prefix goes where it harms least and others make way, and pins and drains hold. That may place less.
	LeastHarm bool

	// noBounds leaves out what a plan only says of itself: its bounds and upgrades.
	noBounds bool
}

// Calm limits the moves that are made only to lower the cost.
type Calm struct {
	// MinGain is the share of its own cost that a prefix must save to move, or for Selective to be steered at all.
	MinGain float64
	// MaxMoves is how many prefixes may move for gain in one plan.
	MaxMoves int
}
