package guard

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/bgp"
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/optimizer"
)

// steered is what is announced for a prefix. It does not change.
type steered struct {
	members []member
	// snapshot is the one that the members' indexes refer to.
	snapshot *learnt.Snapshot
	// intent is the last that it had, or nil. The routes carry flowTags of its entrances and colours, and had no room for cutTags more.
	intent   *intent
	flowTags []flowTag
	cutTags  int
}

// member is a steered route that the guard stands behind.
type member struct {
	exit
	real   exits.Candidate
	route  *bgp.Route
	pathID uint32
	// leaving is the number of the wait that it is in, or zero, and stage says where it is lowered meanwhile.
	leaving uint64
	stage   stage
	// reflectors are those at which it was lowered first. They are kept, since lowering changes what they send us.
	reflectors []int
	// alone marks a member that leaves while others stay, and outlasts one that also waits for its successor to join.
	alone, outlasts bool
	takeover        takeover
	// joining is the number of the wait during which only its own router uses it, or zero.
	joining uint64
	// raising is the number of the wait for the next stage of a takeover that no drain has begun, or zero.
	raising uint64
}

type memberOf struct {
	prefix netip.Prefix
	exit
}

// judge brings the steered routes of a prefix in line with its intent, which may be nil, and its real routes.
func (g *Guard) judge(w Routes, v *learnt.Snapshot, prefix netip.Prefix, in *intent) {
	old := g.steered[prefix]
	if reason := v.Blocked(prefix.Addr().Is4()); reason != "" || old.members == nil && (in == nil || v.Mode != config.Steer) {
		g.dropAll(prefix, in, reason)
		return
	}
	v.Assess(prefix, w.Table().Routes(prefix), &g.assessment)
	clear(g.obstacles)
	next := steered{snapshot: v, intent: cmp.Or(in, old.intent)}
	if in != nil && v.Mode == config.Steer {
		next.members = g.wanted(v, prefix, in)
	}
	var leaving []member
	for _, m := range old.members {
		if !slices.ContainsFunc(next.members, m.isAt) {
			if stays, ok := g.handBack(v, prefix, in, m, next.members); ok {
				leaving = append(leaving, stays)
			}
		}
	}
	next.members = number(next.members, old.members, leaving, v.OneExit(prefix.Addr().Is4()) != "")
	if old.members == nil {
		next.members = g.withDrainedExits(v, prefix, in, next.members)
	}
	g.raiseByStages(v, prefix, next.members, old.members)
	next.members = g.withoutNewExits(next.members)
	g.join(v, prefix, next.members, old.members)
	steps := g.stepTags(v, prefix, next.members)
	next.flowTags, next.cutTags = g.writeRoutes(v, prefix, in, next.members, len(steps))
	addSteps(next.members, steps)
	g.store(prefix, next)
}

func (m member) isAt(other member) bool { return m.exit == other.exit }

// wanted returns the members that may be announced.
func (g *Guard) wanted(v *learnt.Snapshot, prefix netip.Prefix, in *intent) (members []member) {
	lose := func(x exit, obstacle string) {
		if g.obstacles[x] = obstacle; obstacle != learnt.Losing {
			g.lost[memberOf{prefix, x}] = true
		}
	}
	for _, x := range in.exits {
		if g.lost[memberOf{prefix, x}] {
			continue
		}
		if c, obstacle := in.routeAt(x, v, &g.assessment, in.cfg != v.Config() && time.Now().Before(g.graceEnds)); c == nil {
			lose(x, obstacle)
		} else {
			members = append(members, member{exit: x, real: *c})
		}
	}
	if len(members) < 2 {
		return members
	}
	// Routers would ignore the others, but for those on which they are.
	best := slices.MinFunc(members, func(a, b member) int { return int(a.real.PathClass() - b.real.PathClass()) })
	oneExit, kept := v.OneExit(prefix.Addr().Is4()), members[:0]
	for _, m := range members {
		switch {
		case m.real.PathClass() != best.real.PathClass():
			lose(m.exit, "it no longer ties with the other members on AS_PATH length and ORIGIN")
		case oneExit != "" && len(kept) > 0:
			lose(m.exit, oneExit)
		case slices.ContainsFunc(kept, func(other member) bool { return other.real.Router == m.real.Router }):
			lose(m.exit, "another member is on its router")
		default:
			kept = append(kept, m)
		}
	}
	return kept
}

// number gives the members their path ids, and adds those that are leaving. A new member takes the id of one that
// goes, which replaces that at one stroke. With oneExit a prefix has one id, since a router might get only one route.
func number(members, old, leaving []member, oneExit bool) []member {
	free := slices.DeleteFunc(slices.Clone(old), func(m member) bool {
		return slices.ContainsFunc(members, m.isAt) || slices.ContainsFunc(leaving, func(l member) bool { return l.isAt(m) && l.outlasts && !oneExit })
	})
	var highest uint32
	for _, m := range old {
		highest = max(highest, m.pathID)
	}
	for i := range members {
		m := &members[i]
		switch was := slices.IndexFunc(old, m.isAt); {
		case was >= 0:
			m.pathID = old[was].pathID
		case len(free) > 0:
			m.pathID, leaving, free = free[0].pathID, slices.DeleteFunc(leaving, free[0].isAt), free[1:]
		default:
			highest++
			m.pathID = highest
		}
	}
	if members = append(members, leaving...); oneExit {
		return members[:min(1, len(members))]
	}
	return members
}

// store replaces what is announced for a prefix.
func (g *Guard) store(prefix netip.Prefix, next steered) {
	g.mu.Lock()
	defer g.mu.Unlock()
	old := g.steered[prefix]
	if !old.forwardsAs(next) {
		g.churn.Add(uint64((&optimizer.Placement{Flows: cmp.Or(next.intent, old.intent).flows}).Rate()))
		g.version.Add(1)
	}
	for _, m := range old.members {
		g.changes[bgp.Path{Prefix: prefix, ID: m.pathID}] = nil
		if g.onEdge[m.edge]--; g.onEdge[m.edge] == 0 {
			delete(g.onEdge, m.edge)
		}
	}
	for _, m := range next.members {
		g.changes[bgp.Path{Prefix: prefix, ID: m.pathID}] = m.route
		g.onEdge[m.edge]++
	}
	if g.steered[prefix] = next; len(next.members) == 0 {
		next.cutTags = 0
		delete(g.steered, prefix)
	}
	g.routes, g.cutTags = g.routes+len(next.members)-len(old.members), g.cutTags+next.cutTags-old.cutTags
}

// dropAll withdraws a prefix's routes at once, until the next plan. It is logged if there is a reason.
func (g *Guard) dropAll(prefix netip.Prefix, in *intent, reason string) {
	for i := 0; in != nil && i < len(in.exits); i++ {
		g.lost[memberOf{prefix, in.exits[i]}] = true
	}
	if _, wasAnnounced := g.steered[prefix]; wasAnnounced {
		g.withdrawn.add(reason, prefix)
		g.store(prefix, steered{})
	}
}

// dropDead is the quick pass over all routes: it needs no look at the table.
func (g *Guard) dropDead(v *learnt.Snapshot, plan intents, cause string) {
	for prefix, s := range g.steered {
		is4 := prefix.Addr().Is4()
		if reason := v.Blocked(is4); reason != "" {
			g.dropAll(prefix, plan[prefix], reason)
			continue
		}
		dead := func(m member) bool {
			return m.real.Route.Source.Closed() || s.snapshot.Config() == v.Config() && v.Unusable(m.real.Place, is4) != ""
		}
		if !slices.ContainsFunc(s.members, dead) {
			continue
		}
		var alive []member
		for _, m := range s.members {
			switch source := m.real.Route.Source; {
			case !dead(m):
				alive = append(alive, m)
				continue
			case source.Closed():
				g.withdrawn.add(learnt.DescribeSource(v.Config(), source)+" went down", prefix)
			case v.Unusable(m.real.Place, is4) == learnt.Losing: // it returns as soon as that ends
				g.withdrawn.add(cause, prefix)
				continue
			default:
				g.withdrawn.add(cause, prefix)
			}
			g.lost[memberOf{prefix, m.exit}] = true
		}
		s.members = alive
		g.store(prefix, s)
	}
}
