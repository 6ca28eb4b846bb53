package guard

import (
	"slices"

	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
)

// stage says where a member is lowered. Routers do not act at one moment, so lowering a whole set everywhere would have
// them turn to whichever route comes first, and send to each other meanwhile.
type stage uint8

const (
	// atOtherMembers: at the other members' routers, which then cannot turn to it, and at reflectors.
	atOtherMembers stage = iota + 1
	// atReflectorsChoice: also at the routers whose members the reflectors use, so that their routes reach those first.
	atReflectorsChoice
	// atExits: also at all routers with a best route. They use and advertise it, while the others still follow the set.
	atExits
	everywhere
)

// allButOwn stands for all routers but the member's own, which keeps it.
const allButOwn = -1

// stages has the routers that each stage adds.
type stages [everywhere][]int

// after returns the next stage that adds a router.
func (s *stages) after(done stage) stage {
	for done++; done < everywhere && len(s[done]) == 0; {
		done++
	}
	return done
}

func (s *stages) sparesOwn(at stage) bool {
	return at < everywhere && slices.Contains(s[at], allButOwn)
}

// upTo returns the numbers of the routers at which a member is lowered in a stage.
func (s *stages) upTo(v *learnt.Snapshot, last stage) (at []uint32) {
	if last < everywhere && !s.sparesOwn(last) {
		for _, r := range slices.Concat(s[:last+1]...) {
			at = append(at, v.Config().Routers[r].Number())
		}
	}
	if len(at) == 0 {
		return []uint32{everyRouter}
	}
	return slices.Compact(slices.Sorted(slices.Values(at)))
}

// stagesOf plans the hand-back of the member on router own. The reflectors are those that may be lowered first.
func (g *Guard) stagesOf(v *learnt.Snapshot, a *exits.Assessment, own int, members, reflectors []int) (s stages) {
	s[atOtherMembers] = slices.Concat(slices.DeleteFunc(slices.Clone(members), func(r int) bool { return r == own }), reflectors)
	for r := range v.Config().Routers {
		if v.Reflects(r) && !slices.Contains(reflectors, r) {
			// It would go on sending the exits' routers the set, so they keep their members until it has stopped.
			s[atExits] = []int{allButOwn}
			return s
		}
	}
	if len(a.Origins) > 0 {
		return s
	}
	best := bestRouters(a)
	s[atExits] = best
	for _, r := range reflectors {
		used := g.igp.Nearest(r, members)
		if slices.Contains(best, used) {
			s[atReflectorsChoice] = append(s[atReflectorsChoice], used)
		}
		// A reflector that turned to another exit would send through routers that still follow the set.
		if len(best) > 0 && g.igp.Nearest(r, best) != used {
			s[atExits] = nil
		}
	}
	return s
}

// bestRouters lists those that have a best route of their own.
func bestRouters(a *exits.Assessment) (routers []int) {
	for _, c := range a.Candidates {
		if c.Rank == a.Candidates[0].Rank && c.Router != exits.None {
			routers = append(routers, c.Router)
		}
	}
	return routers
}

func routersOf(v *learnt.Snapshot, a *exits.Assessment, set []member) (routers []int) {
	for _, m := range set {
		if c := m.find(v, a, func(*exits.Candidate) bool { return true }); c != nil {
			routers = append(routers, c.Router)
		}
	}
	return routers
}

// reflectorsFirst lists the reflectors, whose copies would outlast ours, unless one would then prefer another router's route.
func reflectorsFirst(v *learnt.Snapshot, a *exits.Assessment) (reflectors []int) {
	for r, router := range v.Config().Routers {
		if v.Reflects(r) && router.Number() != everyRouter {
			reflectors = append(reflectors, r)
		}
	}
	hasExit := slices.ContainsFunc(slices.Concat(a.Candidates, a.Origins), func(c exits.Candidate) bool { return v.Reflects(c.Router) })
	if a.Reflected || v.Config().BGP.MeshKeepsBackups || len(reflectors) > 1 && hasExit {
		return nil
	}
	return reflectors
}
