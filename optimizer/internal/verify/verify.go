// Package verify checks a plan against its problem alone. It knows nothing of how the plan was made.
package verify

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
)

const none = indexed.None

// Plan is what a plan says, with the rules that its algorithm is held to.
type Plan struct {
	// Ways has an entry for each flow, and Paths lists the paths that those point to.
	Ways  []indexed.Way
	Paths []*indexed.Path
	// Sets is nil unless the plan gives prefixes sets of exits. It has the ports of those that it steers.
	Sets map[int32][]int32
	// Placements is how many the plan lists.
	Placements                                      int
	Offered, Placed, Cost, LowerBound, PlacedAtMost int64
	WideCost, WideLowerBound                        float64

	// Unsteered marks plain BGP, NoMED a plan that recommends no entrance, and NoCapacities one that may overload.
	Unsteered, NoMED, NoCapacities bool
}

type verifier struct {
	*plainbgp.Model
	plan            *Plan
	offered, placed int64
	steered         int
	// For the prefix at hand: each router's path, and 1 + each neighbor's recommended entrance.
	fromRouter []*indexed.Path
	fromSource []int32
}

// Check returns the first rule or total that the plan breaks.
func Check(m *plainbgp.Model, plan *Plan) error {
	v := verifier{Model: m, plan: plan, fromRouter: make([]*indexed.Path, len(m.Routers)), fromSource: make([]int32, m.Sources())}
	for k := range m.Prefixes {
		if err := v.checkPrefix(&m.Prefixes[k], plan.Sets[int32(k)]); err != nil {
			return fmt.Errorf("%s: %w", m.Prefixes[k].Prefix, err)
		}
	}
	if !plan.Unsteered && plan.Sets == nil && v.steered != plan.Placements {
		return errors.New("a prefix is listed twice")
	}
	if err := cmp.Or(v.checkCount(), v.checkPaths()); err != nil {
		return err
	}
	return v.checkTotals()
}

func (v *verifier) checkTotals() error {
	plan, placed := v.plan, v.NewLoad().Placed(v.plan.Ways)
	cost, wide := placed.Cost.Fields()
	if got, want := [3]int64{plan.Offered, plan.Placed, plan.Cost}, [3]int64{v.offered, v.placed, cost}; got != want {
		return fmt.Errorf("offered, placed and cost are %d: want %d", got, want)
	}
	if math.Abs(plan.WideCost-wide) > 1e-12*wide {
		return fmt.Errorf("the wide cost is %g: want %g", plan.WideCost, wide)
	}
	if plan.NoCapacities {
		return nil
	}
	if (plan.LowerBound > plan.Cost || plan.WideLowerBound > plan.WideCost) && !slices.ContainsFunc(plan.Ways, func(w indexed.Way) bool { return !w.Placed() }) {
		return fmt.Errorf("the lower bound %d is above the cost %d", plan.LowerBound, plan.Cost)
	}
	if plan.PlacedAtMost != 0 && plan.PlacedAtMost < plan.Placed {
		return fmt.Errorf("it places %d bit/s, but says that no plan places more than %d", plan.Placed, plan.PlacedAtMost)
	}
	taken := make([]int64, v.Resources())
	if plan.Sets == nil {
		taken = v.UnsteeredLoad()
	}
	limits := v.Limits(taken)
	for resource, load := range placed.Finish() {
		if load > max(limits[resource], 0) {
			return fmt.Errorf("%s carries %d bit/s: want at most %d", v.Describe(resource), load, max(limits[resource], 0))
		}
	}
	return nil
}

func (v *verifier) checkPrefix(prefix *indexed.Prefix, set []int32) error {
	if err := v.checkSet(prefix, set); err != nil {
		return err
	}
	ways, exit := v.plan.Ways[prefix.First:prefix.First+len(prefix.Flows)], int32(none)
	for i, way := range ways {
		f := &prefix.Flows[i]
		if v.offered += f.Rate; way.Placed() {
			v.placed += f.Rate
		}
		if way.Path == nil && set != nil && len(v.Parts(prefix.First+i)) > 0 {
			return errors.New("it is steered, and a flow that plain BGP carries has no way")
		} else if way.Path == nil {
			continue
		}
		if exit != none && exit != way.Exit && !v.plan.Unsteered && v.plan.Sets == nil {
			return errors.New("it has two exits")
		}
		exit = way.Exit
		err := v.checkFlow(prefix, f, way)
		switch {
		case err != nil || v.plan.Unsteered:
		case set != nil:
			err = cmp.Or(v.checkMember(set, way), v.checkSteering(prefix, f, way, v.Entrance[prefix.First+i]))
		case v.plan.Sets != nil:
			err = v.checkUnsteered(prefix.First+i, way)
		default:
			err = v.checkSteering(prefix, f, way, v.Entrance[prefix.First+i])
		}
		if err != nil {
			neighbor, router := v.SourceNames(f)
			return fmt.Errorf("the flow from %q: %w", neighbor+router, err)
		}
	}
	if exit != none {
		v.steered++
	}
	for i, way := range ways {
		if way.Path != nil {
			v.fromRouter[way.Path.Head], v.fromSource[prefix.Flows[i].Source] = nil, 0
		}
	}
	return nil
}

// checkFlow checks what holds even for plain BGP.
func (v *verifier) checkFlow(prefix *indexed.Prefix, f *indexed.Flow, way indexed.Way) error {
	x, in, out := prefix.ExitAt(way.Exit), &v.Ports[way.Entrance], &v.Ports[way.Exit]
	switch {
	case x == nil:
		return errors.New("its exit has no route")
	case f.Neighbor != none && !slices.Contains(v.EdgesOf(f.Neighbor, prefix), int(way.Entrance)):
		return errors.New("its entrance is not one of the neighbor's")
	case in.Down || out.Down:
		return errors.New("its entrance or exit is down")
	case x.Returns(f, way.Entrance):
		return errors.New("it returns to its sender, or leaves where it entered")
	case way.Path.Head != in.Router || way.Path.Tail != out.Router:
		return errors.New("its path does not lead from its entrance to its exit")
	}
	return nil
}

func (v *verifier) checkSteering(prefix *indexed.Prefix, f *indexed.Flow, way indexed.Way, unsteered int32) error {
	ignores := f.IgnoresMED || v.plan.NoMED || f.Neighbor == none
	shared, recommended := v.fromRouter[way.Path.Head], &v.fromSource[f.Source]
	switch {
	case prefix.Unsteered != "":
		return fmt.Errorf("it must not be steered: %s", prefix.Unsteered)
	case prefix.ExitAt(way.Exit).Ineligible:
		return errors.New("its exit is not eligible")
	case v.Ports[way.Entrance].Drained && v.plan.Sets == nil && !way.Excess || v.Ports[way.Exit].Drained:
		return errors.New("its entrance or exit is drained")
	case ignores && (f.Ingress == unsteered || v.plan.Sets != nil) && way.Entrance != unsteered:
		return errors.New("it ignores MED, and enters elsewhere")
	case !ignores && *recommended != 0 && *recommended != way.Entrance+1:
		return errors.New("the neighbor has two recommended entrances")
	case shared != nil && shared != way.Path && !slices.Equal(shared.Arcs, way.Path.Arcs):
		return errors.New("its router has two paths for the prefix")
	}
	if v.fromRouter[way.Path.Head] = way.Path; !ignores {
		*recommended = way.Entrance + 1
	}
	return nil
}

// checkPaths checks each path, and how many distinct ones steer traffic between two routers.
func (v *verifier) checkPaths() error {
	between := map[[2]int][][]int32{}
	for _, path := range v.plan.Paths {
		ends := [2]int{path.Head, path.Tail}
		if !path.Unsteered && !slices.ContainsFunc(between[ends], func(arcs []int32) bool { return slices.Equal(arcs, path.Arcs) }) {
			between[ends] = append(between[ends], path.Arcs)
		}
		err := v.checkPath(path)
		if v.MaxPaths > 0 && len(between[ends]) > v.MaxPaths {
			err = fmt.Errorf("there are more than %d", v.MaxPaths)
		}
		if err != nil {
			return fmt.Errorf("paths from %q to %q: %w", v.Routers[path.Head].Name, v.Routers[path.Tail].Name, err)
		}
	}
	return nil
}

func (v *verifier) checkPath(path *indexed.Path) error {
	var cost int64
	for _, i := range path.Arcs {
		arc := &v.Arcs[i]
		if arc.Down || arc.Drained && !path.Unsteered && (v.plan.Sets == nil || !v.IGPPaths) {
			return fmt.Errorf("link %q is down or drained", arc.Link)
		}
		cost += arc.Cost
	}
	if (v.IGPPaths || path.Unsteered) && float64(cost) != v.IGP.Toward(path.Tail).Dist[path.Head] {
		return errors.New("one is not a shortest path")
	}
	return nil
}
