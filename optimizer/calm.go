package optimizer

import (
	"cmp"
	"context"
	"slices"
)

// mover changes a plan by moving as few prefixes as it can.
type mover struct {
	*state
	Calm
	// partial lets a prefix take an exit that has room for only some of its flows.
	partial bool
	// before holds the ways of the plan in force, as far as they are still allowed.
	before     []way
	beforeExit []*exit
	causes     []Cause   // by prefix: why it left them
	least      []float64 // by prefix: its cost in an empty network, once that is known
	deferred   int
	old, trial place
}

func newMover(s *state, calm Calm, partial bool) *mover {
	return &mover{
		state: s, Calm: calm, partial: partial,
		before: slices.Clone(s.ways), beforeExit: slices.Clone(s.exitOf), causes: make([]Cause, len(s.prefixes)),
		least: make([]float64, len(s.prefixes)),
	}
}

// replan turns the resumed plan into a valid one, then improves it as far as Calm allows. It turns to
// the plan that p would make from nothing only if much is new, or that places more.
func (m *mover) replan(ctx context.Context, p *planner) error {
	var total, withoutExit, displaced int64
	for k, prefix := range m.prefixes {
		if x := m.exitOf[k]; m.partial && x != nil && m.tooSmall(x) {
			m.removePrefix(k)
			m.blameOverload(k)
		}
		if total += prefix.total; m.exitOf[k] == nil && len(prefix.exits) > 0 {
			if withoutExit += prefix.total; m.causes[k] != "" {
				displaced += prefix.total
			}
		}
	}
	m.relieve(nil)
	// What has lost its exit is put right by repairs. What is new needs a plan.
	if p.algorithm == Refined && m.repairs() {
		withoutExit -= displaced
	}
	if withoutExit > total/10 {
		guide, err := p.afresh(ctx)
		if err != nil {
			return err
		}
		m.follow(guide)
	}
	if err := m.improve(ctx); err != nil || !m.wantsRoom() {
		return err
	}
	if p.algorithm == Refined && p.fresh == nil && m.repairs() {
		if settled, err := m.repairAll(ctx, total); settled || err != nil {
			return err
		}
	}
	if p.algorithm == Refined && m.nearTheMost(ctx, p.price(ctx), total) {
		return nil
	}
	guide, err := p.afresh(ctx)
	if err != nil {
		return err
	}
	return m.placeAsMuchAs(ctx, guide, total)
}

// slight is a gain in traffic that is not worth the moves, in a network that is overloaded anyway.
func (m *mover) slight(total int64) int64 { return min(total/200, (total-m.placed)/4) }

// nearTheMost reports whether the prices prove that not all can fit, and that no plan places much more.
func (m *mover) nearTheMost(ctx context.Context, p *pricer, total int64) bool {
	most := p.mostPlaced(ctx)
	return most < p.ideal.placed && most-m.placed < m.slight(total)
}

// placeAsMuchAs makes room as a guide does, if it is worth that.
func (m *mover) placeAsMuchAs(ctx context.Context, guide *state, total int64) error {
	if guide.placed <= m.placed || guide.placed-m.placed < m.slight(total) && guide.wantsRoom() {
		return nil
	}
	m.makeRoom(guide)
	return m.improve(ctx)
}

// follow puts the prefixes that have no exit where guide has them, if they fit there.
func (m *mover) follow(guide *state) {
	for k := range m.prefixes {
		if m.exitOf[k] == nil {
			if m.copyPrefix(guide, k); !m.sound(k) {
				m.removePrefix(k)
			}
		}
	}
}

// improve places what it can and moves prefixes for gain, until neither changes anything.
func (m *mover) improve(ctx context.Context) error {
	const rounds = 12 // the first two or three do nearly all
	for range rounds {
		placed, cost := m.placed, m.cost
		for k := range m.prefixes {
			if err := canceled(ctx, k); err != nil {
				return err
			}
			m.placeRest(k)
			m.leaveBackup(k)
		}
		if m.moveForGain(); m.placed == placed && m.cost == cost {
			break
		}
	}
	return nil
}

// placeRest places prefix k's unplaced flows: toward its exit, or else by moving it.
func (m *mover) placeRest(k int) {
	if len(m.prefixes[k].exits) == 0 || m.measure(k).unplaced == 0 {
		return
	}
	if x := m.exitOf[k]; x != nil {
		m.assign(k, x)
	}
	if now := m.measure(k); now.unplaced > 0 {
		// Trading one unplaced flow for another must be worth a move.
		margin := m.MinGain * (float64(m.prefixes[k].total) - now.unplaced)
		was := m.score
		if then := m.try(k); then.unplaced == 0 || then.unplaced < now.unplaced-max(margin, 0) {
			if m.put(k, m.trial); was.beats(m.score) {
				m.put(k, m.old) // it placed only flows of rate zero
			}
		}
	}
	if m.moved(k) {
		m.blameOverload(k)
	}
}

// try finds the best place for prefix k, and leaves it in m.trial without moving there.
func (m *mover) try(k int) outcome { return m.tryWithin(k, outcome{infinity, infinity}) }

// tryWithin is try, but leaves the prefix unplaced if no place is better than worst.
func (m *mover) tryWithin(k int, worst outcome) outcome {
	m.save(k, &m.old)
	m.removePrefix(k)
	room := m.prefixes[k].total
	if m.partial {
		room = 0
	}
	if x := m.cheapestExit(k, room, worst); x != nil {
		m.assign(k, x)
	}
	o := m.measure(k)
	m.save(k, &m.trial)
	m.put(k, m.old)
	return o
}

// gain returns what prefix k would save at m.trial, or zero if it may not move for that.
func (m *mover) gain(k int) float64 {
	p := &m.prefixes[k]
	if m.exitOf[k] == nil || m.beforeExit[k] != nil && (p.Held || m.exitOf[k].surcharge > 0) {
		return 0
	}
	now := m.measure(k)
	// The small factor keeps rounding from looking like a gain.
	wanted := now.weight * (1 - 1e-12)
	if m.beforeExit[k] != nil {
		wanted *= 1 - m.MinGain
	}
	if now.unplaced == 0 && m.leastCost(k) >= wanted {
		return 0
	}
	worth := outcome{infinity, infinity}
	if now.unplaced == 0 && m.beforeExit[k] != nil && p.end > p.first && m.flows[p.end-1].rate > 0 {
		worth = outcome{0, wanted}
	}
	if then := m.tryWithin(k, worth); then.unplaced == now.unplaced && then.weight < wanted {
		return now.weight - then.weight
	}
	return 0
}

func (m *mover) leastCost(k int) float64 {
	if m.least[k] == 0 {
		m.least[k] = m.idealFor(m.plain, &m.prefixes[k]).cost.Float()
	}
	return m.least[k]
}

// moveForGain takes the biggest gains first. A prefix that is new, or moves anyway, is not counted.
func (m *mover) moveForGain() {
	type candidate struct {
		k    int
		gain float64
	}
	var candidates []candidate
	for k := range m.prefixes {
		if gain := m.gain(k); gain > 0 {
			candidates = append(candidates, candidate{k, gain})
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.gain, a.gain) })
	m.deferred = 0
	for _, c := range candidates {
		counts := m.beforeExit[c.k] != nil && m.causes[c.k] == ""
		switch {
		case counts && m.MaxMoves <= 0:
			m.deferred++
		case m.gain(c.k) > 0:
			if m.put(c.k, m.trial); counts {
				m.MaxMoves--
				m.causes[c.k] = CauseGain
			}
		}
	}
}

func (m *mover) blameOverload(k int) {
	if m.causes[k] == "" || m.causes[k] == CauseGain {
		m.causes[k] = CauseOverload
	}
}

// moved reports whether prefix k has left its exit, or a flow of it its way, in the plan in force.
func (m *mover) moved(k int) bool {
	for i := m.prefixes[k].first; i < m.prefixes[k].end; i++ {
		if m.before[i].path != nil && m.ways[i] != m.before[i] {
			return true
		}
	}
	return m.beforeExit[k] != nil && m.exitOf[k] != m.beforeExit[k]
}

func (m *mover) export(algorithm Algorithm) *Plan {
	plan := m.state.export(algorithm)
	plan.Deferred = m.deferred
	for k, cause := range m.causes {
		if cause == CauseLost || m.moved(k) {
			plan.Moves = append(plan.Moves, Move{m.prefixes[k].Prefix.Prefix, cmp.Or(cause, CauseOverload)})
		}
	}
	return plan
}

// wantsRoom reports whether more capacity would place another flow.
func (s *state) wantsRoom() bool {
	for i, at := range s.ways {
		if at.path == nil && forWantOfRoom(s.whyUnplaced(&s.flows[i])) {
			return true
		}
	}
	return false
}

// sameAs reports whether two states of a model are the same plan.
func (s *state) sameAs(other *state) bool {
	for i, at := range s.ways {
		there, k := other.ways[i], s.flows[i].prefix
		if (at.path == nil) != (there.path == nil) || at.path != nil &&
			(at.ingress != there.ingress || s.exitOf[k] != other.exitOf[k] || !slices.Equal(at.path.arcs, there.path.arcs)) {
			return false
		}
	}
	return true
}
