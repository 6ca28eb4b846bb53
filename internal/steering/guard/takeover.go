package guard

import (
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// A router that takes a steered route stops advertising its own, and a reflector passes the steered one on. Either can
// reach another router before our UPDATE does, and leave it without a route or send it the wrong way. So a drain first
// steers a prefix to just the exits that plain BGP uses, and raises them at those routers last.

// takeover says where the members of a prefix that comes from plain BGP are still lowered.
type takeover uint8

const (
	taken takeover = iota
	butForReflectors
	butForExitsAndReflectors
)

func (t takeover) next(v *learnt.Snapshot) takeover {
	if t == butForExitsAndReflectors && len(butForReflectors.lowered(v, nil)) > 0 {
		return butForReflectors
	}
	return taken
}

// lowered returns the tags that lower every member where it must be.
func (t takeover) lowered(v *learnt.Snapshot, members []member) (list []tag.Tag) {
	if t == taken {
		return nil
	}
	for r, router := range v.Config().Routers {
		if v.Reflects(r) || t == butForExitsAndReflectors && slices.ContainsFunc(members, func(m member) bool { return m.real.Router == r }) {
			list = append(list, tag.Of(v.Config()).Leaving(router.Number()))
		}
	}
	return list
}

// takeoverOf returns how far that of a prefix has come. Its drained members keep count, or those that are being raised.
func takeoverOf(members []member) (t takeover) {
	for _, m := range members {
		if m.inUse() {
			t = max(t, m.takeover)
		}
	}
	return t
}

// withDrainedExits gives a prefix that a drain takes from plain BGP its drained exits too, as members that leave. So
// it goes the same way as one that was steered already.
func (g *Guard) withDrainedExits(v *learnt.Snapshot, prefix netip.Prefix, in *intent, members []member) []member {
	if len(members) == 0 || v.Config().Steering.HandBack == 0 || v.OneExit(prefix.Addr().Is4()) != "" {
		return members
	}
	a, wanted := &g.assessment, len(members)
	for i := range a.Candidates {
		c := &a.Candidates[i]
		if c.Rank == a.Candidates[0].Rank && c.Unwanted && c.Ineligible == exits.Drained && !in.returns(v, c) &&
			!slices.ContainsFunc(members, func(m member) bool { return m.real.Router == c.Router }) {
			m := member{exit: exit{edge: v.Config().Edges[c.Edge].Name}, pathID: uint32(len(members) + 1), alone: true, outlasts: true}
			members = append(members, g.leaveAlone(v, prefix, m, c))
		}
	}
	byStages := len(members) > wanted && g.copiesPlainBGP(v, members)
	for i := wanted; i < len(members); i++ {
		if members[i].stage = besideTheOther; byStages {
			members[i].stage, members[i].takeover = whileAnotherJoins, butForExitsAndReflectors
		}
	}
	return members
}

// raiseByStages does the same for a prefix that may get inbound steps, since a provider would pass a moment's gap on as a flap.
func (g *Guard) raiseByStages(v *learnt.Snapshot, prefix netip.Prefix, members, old []member) {
	begins := old == nil && len(members) > 0 && v.MayStep(prefix) && v.Config().Steering.HandBack > 0 && g.copiesPlainBGP(v, members) &&
		!slices.ContainsFunc(members, func(m member) bool {
			return m.leaving != 0 || m.real.Held || m.real.Rank != g.assessment.Candidates[0].Rank
		})
	for i := range members {
		switch m, was := &members[i], slices.IndexFunc(old, members[i].isAt); {
		case begins:
			m.takeover, m.raising = butForExitsAndReflectors, g.beginWait(prefix, whileAnotherJoins)
		case was < 0 || old[was].raising == 0:
		case m.leaving != 0:
			m.takeover, m.raising = taken, 0
		case !g.over[old[was].raising]:
			m.takeover, m.raising = old[was].takeover, old[was].raising
		default:
			if m.takeover = old[was].takeover.next(v); m.takeover != taken {
				m.raising = g.beginWait(prefix, whileAnotherJoins)
			}
		}
	}
}

// copiesPlainBGP reports whether every router with a best route has that as a member, with room for the tags. Only then
// do routers that follow the members agree with those that do not yet.
func (g *Guard) copiesPlainBGP(v *learnt.Snapshot, members []member) bool {
	a, need := &g.assessment, baseTags+len(members)+len(butForExitsAndReflectors.lowered(v, members))
	for _, r := range bestRouters(a) {
		if !slices.ContainsFunc(members, func(m member) bool {
			attrs := m.real.Route.Attrs()
			return m.real.Router == r && m.real.Rank == a.Candidates[0].Rank && exits.TagRoom(&attrs) >= need
		}) {
			return false
		}
	}
	return len(a.Origins) == 0
}

// withoutNewExits holds back, during a takeover, the members that plain BGP does not use. They join afterwards.
func (g *Guard) withoutNewExits(members []member) []member {
	if takeoverOf(members) == taken {
		return members
	}
	return slices.DeleteFunc(members, func(m member) bool { return m.leaving == 0 && m.real.Rank != g.assessment.Candidates[0].Rank })
}
