package optimizer_test

import (
	"net/netip"
	"testing"

	"github.com/mppfd/mppfd/optimizer"
)

func TestAPrefixWithAStepIsSteeredWhetherOrNotItsTrafficFits(t *testing.T) {
	const none = optimizer.None
	flows := map[string]optimizer.Flow{
		"none":     {Neighbor: none, Router: 1, Ingress: none},
		"too much": {Neighbor: 0, Rate: 140, Ingress: 0},
	}
	for name, flow := range flows {
		for _, algorithm := range []optimizer.Algorithm{optimizer.Selective, optimizer.Refined, optimizer.MPPF, optimizer.BTF, optimizer.ICS} {
			p := &optimizer.Problem{
				Routers: []optimizer.Router{{Name: "border"}, {Name: "core"}}, Links: []optimizer.Link{{Name: "l", B: 1, Cost: 1, Capacity: 1000}},
				Edges: []optimizer.Edge{{Name: "north", IngressCapacity: 100, EgressCapacity: 100}}, Neighbors: []optimizer.Neighbor{{Name: "north", Edges4: []int{0}}},
				Prefixes: []optimizer.Prefix{{
					Prefix: netip.MustParsePrefix("192.0.2.0/24"), Stepped: true, Exits: []optimizer.Exit{{Edge: none, Router: 1, Neighbor: none}}, Flows: []optimizer.Flow{flow},
				}},
			}
			plan, err := optimizer.Solve(t.Context(), p, optimizer.Options{Algorithm: algorithm, LeastHarm: true})
			if err != nil {
				t.Fatal(err)
			}
			if plan.SteeredPrefixes() != 1 || algorithm == optimizer.Selective && plan.Prefixes[0].Why.Reason != optimizer.ForInbound {
				t.Errorf("%s with %s: got %+v", algorithm, name, plan)
			}
		}
	}
}
