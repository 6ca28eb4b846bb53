package optimizer

import (
	"math"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
	"github.com/mppfd/mppfd/optimizer/internal/selective"
)

type selectiveWriter struct {
	*planWriter
	*selective.Result
	routes map[*indexed.Path]*route
}

// exportSelective returns a result as a Plan, heaviest prefix first. Two writers fill a half each.
func exportSelective(b *plainbgp.Model, result *selective.Result) *Plan {
	ends := [3]int{0, len(b.Prefixes) / 2, len(b.Prefixes)}
	var halves [2]*selectiveWriter
	var placements, unplaced [2]int
	inHalves(2, func(h int) {
		halves[h] = &selectiveWriter{newPlanWriter(b, Selective), result, map[*indexed.Path]*route{}}
		placements[h], unplaced[h] = halves[h].reserve(ends[h], ends[h+1])
	})
	plan := halves[0].plan
	plan.Prefixes, plan.Unplaced = make([]Placement, 0, placements[0]+placements[1]), make([]Unplaced, 0, unplaced[0]+unplaced[1])
	second := halves[1].plan
	second.Prefixes, second.Unplaced = plan.Prefixes[placements[0]:placements[0]], plan.Unplaced[unplaced[0]:unplaced[0]]
	inHalves(2, func(h int) { halves[h].write(ends[h], ends[h+1]) })
	plan.Prefixes, plan.Unplaced = plan.Prefixes[:placements[0]+len(second.Prefixes)], plan.Unplaced[:unplaced[0]+len(second.Unplaced)]
	plan.Offered, plan.Placed = plan.Offered+second.Offered, plan.Placed+second.Placed
	plan.Cost, plan.WideCost = halves[0].cost.Plus(halves[1].cost).Fields()
	for _, move := range result.Moves {
		plan.Moves = append(plan.Moves, Move{b.Prefixes[move.Prefix].Prefix, Cause(move.Cause)})
	}
	for _, level := range result.Bursts {
		plan.Bursts = append(plan.Bursts, Burst{b.Levels[level].Contract, b.Levels[level].Out})
	}
	plan.Deferred, plan.TimedOut = result.Deferred, result.TimedOut
	return plan
}

// reserve makes room for the flows of some prefixes, and counts the entries that the plan's lists will get.
func (w *selectiveWriter) reserve(first, end int) (placements, unplaced int) {
	flows, last := 0, make([]int, len(w.bgp.Ports)) // 1 + the last prefix that left there
	for k := first; k < end; k++ {
		given, steering, before := &w.bgp.Prefixes[k], w.Steered[int32(k)], placements
		for i := range given.Flows {
			parts := w.bgp.Parts(given.First + i)
			if len(parts) == 0 || w.Full != nil && w.Full[given.First+i] != None {
				unplaced++
				continue
			}
			if steering != nil {
				parts = []plainbgp.Part{{Exit: steering.Ways[i].Exit}}
			}
			for _, part := range parts {
				if flows++; last[part.Exit] != k+1 {
					last[part.Exit], placements = k+1, placements+1
				}
			}
		}
		if steering != nil && placements == before {
			placements++
		}
	}
	w.flows = make([]PlacedFlow, 0, flows)
	return placements, unplaced
}

func (w *selectiveWriter) write(first, end int) {
	steered, unsteered := new(true), new(false)
	for k := first; k < end; k++ {
		given := &w.bgp.Prefixes[k]
		if s := w.Steered[int32(k)]; s != nil {
			w.steered(given, s, Placement{Prefix: given.Prefix, Steered: steered})
			continue
		}
		for i, f := range given.Flows {
			if reason := w.whyFull(given, i); reason == "" {
				w.unsteered(given, i)
			} else {
				f.IgnoresMED = true
				w.unplaced(given, f, int(w.bgp.Entrance[given.First+i]), reason)
			}
		}
		w.endLegs(Placement{Prefix: given.Prefix, Steered: unsteered})
	}
}

// whyFull says why a flow that has a way is unplaced, or returns "".
func (w *selectiveWriter) whyFull(given *indexed.Prefix, i int) string {
	if w.Full == nil || w.Full[given.First+i] == None {
		return ""
	}
	resource, reasons := int(w.Full[given.First+i]), [3]string{pathsFull, entrancesFull, exitsFull}
	if _, drained := w.bgp.Capacity(resource); drained {
		reasons = [3]string{pathDrained, entranceDrained, exitDrained}
	}
	if resource < len(w.bgp.Arcs) {
		return reasons[0]
	}
	return reasons[1+resource%2]
}

func (w *selectiveWriter) steered(given *indexed.Prefix, s *selective.Steering, placement Placement) {
	if placement.Why = w.why(s.Why); placement.Why.Reason == ForDrain && placement.Why.Bottleneck == nil {
		placement.Why.Bottleneck = new(Bottleneck(*given.Drain))
	}
	w.listMembers(&placement, s.Members)
	for i, way := range s.Ways {
		if way.Path == nil {
			w.unsteered(given, i)
			continue
		}
		if w.routes[way.Path] == nil {
			w.routes[way.Path] = w.route(way.Path.Head, way.Path.Arcs)
		}
		l := leg{given.Flows[i], w.routes[way.Path], way.Entrance, way.Exit, w.bgp.Entrance[given.First+i]}
		if reason := w.whyFull(given, i); reason == "" {
			w.legs = append(w.legs, l)
		} else {
			w.excess(given, l, reason, way.Path.Unsteered && !w.bgp.IGPPaths)
		}
	}
	if len(w.legs) == 0 {
		i := slices.IndexFunc(s.Ways, func(way indexed.Way) bool { return way.Path != nil })
		w.endPrefix(placement, int(s.Ways[i].Exit))
	}
	w.endLegs(placement)
}

func (w *selectiveWriter) why(found selective.Why) *Why {
	why := &Why{Reason: Reason(found.Reason), Contract: found.Contract, BGPLoad: int64(math.Round(found.PlainLoad))}
	why.Cost, why.WideCost = indexed.CostOf(found.Cost).Fields()
	why.BGPCost, why.WideBGPCost = indexed.CostOf(found.PlainCost).Fields()
	if found.Resource != None {
		why.Bottleneck = new(Bottleneck(w.bgp.Describe(int(found.Resource))))
		why.Capacity, _ = w.bgp.Capacity(int(found.Resource))
		why.BGPLoad += w.bgp.Background(int(found.Resource))
	}
	return why
}
