package optimizer

import (
	"cmp"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
)

// setExplainer is the Explainer of Selective's plan.
type setExplainer struct {
	*matcher
	room []int64 // by resource
}

func newSetExplainer(r *matcher) *setExplainer {
	return &setExplainer{r, r.Limits(r.NewLoad().Placed(r.ways).Finish())}
}

func (e *setExplainer) explain(k int, given *Problem) []Alternative {
	prefix := &e.Prefixes[k]
	alternatives := make([]Alternative, len(prefix.Exits))
	for j := range prefix.Exits {
		a, x := &alternatives[j], &prefix.Exits[j]
		a.Egress, a.EgressRouter = e.PortNames(int(x.Port))
		e.addOwnPart(a, prefix, x.Port)
		switch a.Chosen = slices.Contains(e.sets[int32(k)], x.Port) || a.Chosen; {
		case a.Chosen:
			a.Routers = e.nearestTo(x.Port, e.sets[int32(k)])
		case e.Ports[x.Port].Down:
			a.Reason = "it is down"
		case x.Ineligible || prefix.Unsteered != "" || e.Ports[x.Port].Drained:
			a.Reason = cmp.Or(given.Prefixes[prefix.Given].Exits[j].Ineligible, prefix.Unsteered, "it is drained")
		default:
			e.sendAll(a, prefix, x)
		}
	}
	return alternatives
}

func (e *setExplainer) nearestTo(member int32, set []int32) (routers []string) {
	distance := func(port int32, from int) float64 { return e.IGP.Toward(e.Ports[port].Router).Metric[from] }
	for r := 0; set != nil && r < len(e.Routers); r++ {
		if d := distance(member, r); d < infinity && !slices.ContainsFunc(set, func(other int32) bool { return distance(other, r) < d }) {
			routers = append(routers, e.Routers[r].Name)
		}
	}
	return routers
}

// addOwnPart counts the placed traffic that leaves by a port.
func (e *setExplainer) addOwnPart(a *Alternative, prefix *indexed.Prefix, port int32) {
	for i, f := range prefix.Flows {
		way := &e.ways[prefix.First+i]
		parts := []plainbgp.Part{{Rate: f.Rate, Exit: way.Exit}}
		if way.Split {
			parts = e.Parts(prefix.First + i)
		}
		for _, part := range parts {
			if !way.Placed() || part.Exit != port {
				continue
			}
			cost, _ := e.Distance(way.Entrance, port)
			if !way.Path.Unsteered {
				cost = e.Ports[port].EgressCost
				for _, arc := range way.Path.Arcs {
					cost += e.Arcs[arc].Cost
				}
			}
			a.Chosen = true
			a.add(part.Rate, cost)
		}
	}
}

// sendAll says what the prefix would get if one exit took all of it, from the present entrances and over the IGP.
func (e *setExplainer) sendAll(a *Alternative, prefix *indexed.Prefix, x *indexed.Exit) {
	resource := e.Egress(int(x.Port))
	room := e.room[resource]
	for i := range prefix.Flows {
		f, entrance := &prefix.Flows[i], e.Entrance[prefix.First+i]
		if way := &e.ways[prefix.First+i]; way.Path != nil {
			entrance = way.Entrance
		}
		if entrance == None {
			continue
		}
		switch cost, reachable := e.Distance(entrance, x.Port); {
		case x.Returns(f, entrance):
			a.Reason = backToSender
		case !reachable:
			a.Reason = noPath
		case f.Rate > room:
			a.Reason, a.Full = exitsFull, []Bottleneck{Bottleneck(e.Describe(resource))}
		default:
			a.add(f.Rate, cost)
			room -= f.Rate
		}
	}
}
