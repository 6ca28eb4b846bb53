package guard

import (
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
)

// A member that joins or leaves a set does so for its own router first, or last. Otherwise that router and its neighbor
// could send to each other until both have heard. While only one router uses a member, packets that reach it leave
// there, so that step cannot loop whatever the IGP does.

// The stages of a member that leaves alone, before everywhere.
const (
	whileAnotherJoins stage = iota + 1
	besideTheOther
	atAllButOwn
)

// hasSuccessor reports whether a new member comes, on another router.
func (g *Guard) hasSuccessor(prefix netip.Prefix, router int, others []member) bool {
	return !slices.ContainsFunc(others, func(m member) bool { return m.real.Router == router }) &&
		slices.ContainsFunc(others, func(m member) bool { return !slices.ContainsFunc(g.steered[prefix].members, m.isAt) })
}

// leaveAlone takes a member to its next stage, if that is due.
func (g *Guard) leaveAlone(v *learnt.Snapshot, prefix netip.Prefix, m member, c *exits.Candidate) member {
	if m.takeover != taken && g.over[m.leaving] {
		m.takeover, m.leaving = m.takeover.next(v), g.beginWait(prefix, m.stage)
	} else if m.leaving == 0 || g.over[m.leaving] {
		if m.stage++; !m.outlasts {
			m.stage = max(m.stage, atAllButOwn)
		}
		if m.stage == atAllButOwn && v.Reflects(c.Router) { // it would pass its own copy on
			m.stage = everywhere
		}
		m.leaving = g.beginWait(prefix, m.stage)
	}
	if m.real = *c; m.stage == everywhere {
		m.route = leavingRoute(v.Config(), c, m.route, []uint32{everyRouter}, false)
	}
	return m
}

// inUse reports whether routers choose among a member and the wanted ones.
func (m member) inUse() bool { return m.leaving == 0 || m.alone && m.stage < everywhere }

// onlyAtOwn reports whether it is lowered at every router but its own.
func (m member) onlyAtOwn() bool { return m.joining != 0 || m.alone && m.stage == atAllButOwn }

// join holds the new members back, for as long as the other routers have an old one.
func (g *Guard) join(v *learnt.Snapshot, prefix netip.Prefix, members, old []member) {
	wasAt := func(m member) int { return slices.IndexFunc(old, m.isAt) }
	covered := slices.ContainsFunc(members, func(m member) bool {
		was := wasAt(m)
		return was >= 0 && old[was].joining == 0 && (m.leaving != 0 || old[was].leaving == 0) && m.inUse() && !m.onlyAtOwn()
	})
	for i := range members {
		switch m, was := &members[i], wasAt(members[i]); {
		case !covered || m.leaving != 0 || v.Config().Steering.HandBack == 0 || v.Reflects(m.real.Router):
		case was >= 0 && !g.over[old[was].joining]:
			m.joining = old[was].joining
		case was < 0 && !slices.ContainsFunc(old, func(o member) bool { return o.pathID == m.pathID }):
			m.joining = g.beginWait(prefix, whileAnotherJoins)
		}
	}
}
