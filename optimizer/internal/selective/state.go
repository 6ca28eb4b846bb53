package selective

import (
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

const (
	none     = indexed.None
	infinity = spf.Infinity
	// trifle is a load that rounds to nothing. Loads have fractions where the IGP splits a flow.
	trifle = 0.49
)

// choice is what is done with one prefix. It does not change.
type choice struct {
	// members has bit j set if the prefix's exit j is in its set. It is zero if the prefix is unsteered.
	members uint64
	// legs has the flows that have a way, in their order. Only plain BGP splits one into several.
	legs []leg
	cost float64
	// inferior is the traffic that leaves by routes which BGP ranks below its best.
	inferior float64
	// forDrain exempts it from MaxSteered.
	forDrain bool
}

// leg is a flow, or a part of one, on its way from port to port.
type leg struct {
	path           *path
	rate           float64
	flow           int32
	entrance, exit int32
}

func (c *choice) steered() bool { return c != nil && c.members != 0 }

// same reports whether two choices of a prefix send all its traffic alike.
func (c *choice) same(other *choice) bool {
	return c == other || c.steered() == other.steered() && slices.EqualFunc(c.legs, other.legs, func(a, b leg) bool {
		return a.entrance == b.entrance && a.exit == b.exit && a.path.same(b.path)
	})
}

// state is a plan in the making, with the load that it puts on each resource. All traffic counts, whether it fits or not.
type state struct {
	*plainbgp.Model
	pathTable
	// limit is what a plan may fill, and capacity what is there. Both are zero for what is drained.
	limit, capacity []float64
	drained         []bool
	plainLoad, load []float64

	// all numbers the prefixes, which are heaviest first.
	all []int32
	// chosen and plain are by prefix. An entry is nil until it is needed: the prefix is then unsteered.
	chosen, plain []*choice
	// touched lists the prefixes that have an entry in chosen.
	touched []int32
	// steered counts toward MaxSteered.
	steered int
	// saved lets a trial be undone exactly.
	saved   []savedLoad
	scratch choice
	// effort counts steps of work. It stands in for the time, which would not repeat.
	effort int
}

type savedLoad struct {
	resource int32
	load     float64
}

func newState(m *plainbgp.Model) *state {
	n := m.Resources()
	s := &state{
		Model: m, limit: make([]float64, n), capacity: make([]float64, n), drained: make([]bool, n), plainLoad: make([]float64, n),
		chosen: make([]*choice, len(m.Prefixes)), plain: make([]*choice, len(m.Prefixes)),
	}
	for r, limit := range m.Limits(make([]int64, n)) {
		if s.drained[r] = limit == indexed.Closed; !s.drained[r] {
			s.limit[r], s.capacity[r] = float64(limit), float64(m.Room(r))
		}
	}
	s.all = make([]int32, len(m.Prefixes))
	for k := range s.all {
		s.all[k] = int32(k)
	}
	s.pathTable = newPathTable(m, s.drained)
	s.sumPlainLoad()
	s.load = slices.Clone(s.plainLoad)
	return s
}

func (s *state) sumPlainLoad() {
	held := s.IGP.NewDemand()
	for flow, entrance := range s.Entrance {
		for _, part := range s.Parts(flow) {
			rate := float64(part.Rate)
			held.Add(s.Ports[entrance].Router, s.Ports[part.Exit].Router, rate)
			s.plainLoad[s.Ingress(int(entrance))] += rate
			s.plainLoad[s.Egress(int(part.Exit))] += rate
		}
	}
	held.Send(func(tail int, held []float64) { s.IGP.Forward(tail, held, s.plainLoad) })
}

// peek returns a prefix's choice without keeping it. The next call may overwrite it.
func (s *state) peek(k int32) *choice {
	if c := s.chosen[k]; c != nil {
		return c
	}
	return s.fillPlain(&s.scratch, k)
}

func (s *state) fillPlain(c *choice, k int32) *choice {
	prefix := &s.Prefixes[k]
	*c = choice{legs: c.legs[:0]}
	for i := range prefix.Flows {
		entrance := s.Entrance[prefix.First+i]
		for _, part := range s.Parts(prefix.First + i) {
			l := leg{s.overIGP(s.pair(s.Ports[entrance].Router, s.Ports[part.Exit].Router)), float64(part.Rate), int32(i), entrance, part.Exit}
			c.legs, c.cost = append(c.legs, l), c.cost+s.costOf(l)
		}
	}
	return c
}

func (s *state) costOf(l leg) float64 {
	return l.rate * (l.path.cost + float64(s.Ports[l.exit].EgressCost))
}

// current returns a prefix's choice, and from then on keeps that and its plain one.
func (s *state) current(k int32) *choice {
	if s.chosen[k] == nil {
		s.plain[k] = s.fillPlain(&choice{legs: make([]leg, 0, len(s.Prefixes[k].Flows))}, k)
		s.chosen[k], s.touched = s.plain[k], append(s.touched, k)
	}
	return s.chosen[k]
}

// each calls visit with every resource that a leg uses, and the load that it puts there.
func (s *state) each(l leg, visit func(resource int32, load float64)) {
	visit(int32(s.Ingress(int(l.entrance))), l.rate)
	visit(int32(s.Egress(int(l.exit))), l.rate)
	for i, arc := range l.path.hops.Arcs {
		visit(arc, l.rate*l.path.hops.Share(i))
	}
}

// try adds a leg's load, or with a sign of -1 takes it off, until undo.
func (s *state) try(l leg, sign float64) {
	s.each(l, func(r int32, load float64) {
		s.saved = append(s.saved, savedLoad{r, s.load[r]})
		s.load[r] += sign * load
	})
}

func (s *state) tryAll(c *choice, sign float64) {
	for _, l := range c.legs {
		s.try(l, sign)
	}
}

// undo takes back all that was tried since len(s.saved) was mark.
func (s *state) undo(mark int) {
	for _, old := range slices.Backward(s.saved[mark:]) {
		s.load[old.resource] = old.load
	}
	s.saved = s.saved[:mark]
}

// set changes a prefix's choice.
func (s *state) set(k int32, c *choice) {
	old := s.current(k)
	if old == c {
		return
	}
	s.tryAll(old, -1)
	s.tryAll(c, 1)
	s.saved = s.saved[:0]
	s.count(old, -1)
	s.count(c, 1)
	s.chosen[k] = c
}

// count notes that a choice comes into use, or goes out of it.
func (s *state) count(c *choice, n int) {
	if c.steered() {
		if !c.forDrain {
			s.steered += n
		}
		for _, l := range c.legs {
			l.path.use(n)
		}
	}
}

// snapshot returns the choices, for restore.
func (s *state) snapshot() []*choice {
	choices := make([]*choice, len(s.touched))
	for i, k := range s.touched {
		choices[i] = s.chosen[k]
	}
	return choices
}

// restore also adds the loads up anew, since many changes leave errors of rounding.
func (s *state) restore(choices []*choice) {
	for i, k := range s.touched {
		s.count(s.chosen[k], -1)
		if s.chosen[k] = s.plain[k]; i < len(choices) {
			s.chosen[k] = choices[i]
		}
		s.count(s.chosen[k], 1)
	}
	copy(s.load, s.plainLoad)
	for _, k := range s.touched {
		if c := s.chosen[k]; c.steered() {
			s.tryAll(s.plain[k], -1)
			s.tryAll(c, 1)
			s.saved = s.saved[:0]
		}
	}
}

// excess is the traffic where it should not be.
type excess struct {
	drained, overLimit, overCapacity float64
	// uneven sums the squares of the overloads, each as a share of its limit. It is least if they are spread evenly.
	uneven float64
}

// overload counts twice what is over capacity, since that is dropped.
func (e excess) overload() float64 { return e.overLimit + e.overCapacity }

func (e excess) none() bool { return e.drained <= 0 && e.overLimit <= 0 }

// note adds the excess of a load on a resource, or with a sign of -1 takes it off.
func (s *state) note(e *excess, r int32, load, sign float64) {
	switch over := load - s.limit[r]; {
	case over <= trifle:
	case s.drained[r]:
		e.drained += sign * over
	default:
		e.overLimit += sign * over
		e.uneven += sign * s.unevenness(r, over)
		if over = load - s.capacity[r]; over > trifle {
			e.overCapacity += sign * over
		}
	}
}

// unevenness grows no faster beyond ten times the limit, so that a limit of zero has one too.
func (s *state) unevenness(r int32, over float64) float64 {
	const most = 10
	if over > most*s.limit[r] {
		return most * (over - most*s.limit[r]/2)
	}
	return over * over / (2 * s.limit[r])
}

func (s *state) excessOf(load []float64) (e excess) {
	for r := range load {
		s.note(&e, int32(r), load[r], 1)
	}
	return e
}

// crosses reports whether a choice puts load on a resource that is loaded beyond its entry in levels.
func (s *state) crosses(c *choice, levels []float64) (found bool) {
	for _, l := range c.legs {
		s.effort += 4 + len(l.path.hops.Arcs)
		s.each(l, func(r int32, load float64) { found = found || load > 0 && s.load[r] > levels[r]+trifle })
		if found {
			break
		}
	}
	return found
}
