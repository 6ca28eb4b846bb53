package selective

import (
	"context"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/lagrange"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

// Bound proves what no plan can beat. Under prices on the capacities, each heavy prefix takes its cheapest set of exits or
// stays unsteered. Each flow of the others takes its own cheapest exit, which no set does better. It may work beside Solve.
type Bound struct {
	// Prices are by resource. Unit is the cost of an average bit/s, and Ceiling the highest price.
	Prices        []float64
	Unit, Ceiling float64

	*plainbgp.Model
	limit        []int64
	weight, load []float64
	weighed      bool
	// trees are by router, for those that have an exit.
	trees []*spf.Tree
	held  *spf.Demand
	// bySets marks the heavy prefixes. It is nil while the prices are rough.
	bySets []bool
	ways   []pricedWay
	sets   setPricer
}

// pricedWay is where a flow goes, and what a bit/s pays there. There is no exit if the flow has no way.
type pricedWay struct {
	in, out int
	weight  float64
}

const (
	// Prices are found from the heaviest flows, and a sample of as many of the others.
	sampledFlows = 6000
	priceSteps   = 60
	priceStride  = 0.01
)

// NewBound finds the prices. A later plan of a large problem, which must be quick, gets rougher ones.
func NewBound(ctx context.Context, m *plainbgp.Model, plainCost float64, later bool) *Bound {
	s, n := measure(m, plainCost), m.Resources()
	b := &Bound{
		Model: m, Prices: make([]float64, n), Unit: s.unit, Ceiling: s.ceiling(), limit: m.Limits(make([]int64, n)),
		weight: make([]float64, n), load: make([]float64, n), trees: make([]*spf.Tree, len(m.Routers)), held: m.IGP.NewDemand(),
	}
	for k := range m.Prefixes {
		for j := range m.Prefixes[k].Exits {
			if tail := m.Ports[m.Prefixes[k].Exits[j].Port].Router; b.trees[tail] == nil {
				b.trees[tail] = m.IGP.NewTree()
			}
		}
	}
	heavy, light, weight := b.sample()
	dual := lagrange.Dual{Limit: b.limit, Load: b.load, MaxPrice: b.Ceiling, Respond: func(prices []float64) float64 {
		b.weigh(prices)
		paid := b.choose(heavy, 1) + b.choose(light, weight)
		b.carry()
		return max(paid, 1e-3*s.unit*s.offered) // the steps are in proportion to it, and it may start at zero
	}}
	if later && weight > 2 {
		dual.Ascend(ctx, b.Prices, b.limit, priceSteps/2, priceStride)
		return b
	}
	dual.Ascend(ctx, b.Prices, b.limit, priceSteps, priceStride)
	b.bySets = make([]bool, len(m.Prefixes))
	for _, k := range slices.Concat(heavy, light) {
		b.bySets[k] = true
	}
	dual.Ascend(ctx, b.Prices, b.limit, priceSteps/2, priceStride/4)
	return b
}

// sample returns the heaviest prefixes, and some of the rest with the factor that makes them stand for all.
func (b *Bound) sample() (heavy, light []int32, factor float64) {
	var all, sampled float64
	flows, every := 0, 1+max(b.Flows-sampledFlows, 0)/sampledFlows
	for k := range b.Prefixes {
		prefix := &b.Prefixes[k]
		if flows < sampledFlows {
			heavy, flows = append(heavy, int32(k)), flows+len(prefix.Flows)
		} else if all += float64(prefix.Total); (k-len(heavy))%every == every/2 {
			light, sampled = append(light, int32(k)), sampled+float64(prefix.Total)
		}
	}
	return heavy, light, all / max(sampled, 1)
}

// Ideal returns what each flow would cost if nothing were ever full. A plan that does not place all costs at least that for those it does.
func (b *Bound) Ideal() []float64 {
	b.weigh(make([]float64, len(b.Prices)))
	costs := make([]float64, b.Flows)
	for k := range b.Prefixes {
		prefix := &b.Prefixes[k]
		for i, f := range prefix.Flows {
			if way := b.cheapest(prefix, i); way.out != none {
				costs[prefix.First+i] = float64(f.Rate) * way.weight
			}
		}
	}
	return costs
}

// Least is at most the cost of any plan that places all traffic.
func (b *Bound) Least() float64 {
	prices, all := b.Prices, make([]int32, len(b.Prefixes))
	for k := range all {
		all[k] = int32(k)
	}
	b.weigh(prices)
	paid := b.choose(all, 1)
	if !slices.ContainsFunc(prices, func(price float64) bool { return price > 0 }) {
		return paid * (1 - 1e-10)
	}
	// This allows for the rounding of long sums, and of loads that the IGP splits.
	least := paid*(1-1e-9) - lagrange.Worth(prices, b.limit)*(1+1e-9)
	for _, price := range prices[:len(b.Arcs)] {
		least -= price
	}
	return max(0, least)
}

func (b *Bound) weigh(prices []float64) {
	arcs := len(b.Arcs)
	same := b.weighed
	b.weighed = true
	for r, price := range prices {
		weight := price
		if r < arcs {
			weight += b.IGP.Cost[r]
			same = same && weight == b.weight[r]
		} else if r%2 == 1 {
			weight += float64(b.Ports[b.PortOf(r)].EgressCost)
		}
		b.weight[r] = weight
	}
	for tail, t := range b.trees {
		switch {
		case t == nil || same:
		case b.IGPPaths:
			b.IGP.Weigh(t, tail, b.weight)
		case len(t.Order) == 0:
			b.IGP.Grow(t, tail, b.weight)
		default:
			b.IGP.Mend(t, b.weight)
		}
	}
	clear(b.load)
}

// choose sends each flow of some prefixes its cheapest way, at a multiple of its rate, and returns what they pay.
func (b *Bound) choose(prefixes []int32, factor float64) (paid float64) {
	for _, k := range prefixes {
		prefix := &b.Prefixes[k]
		b.ways = b.ways[:0]
		for i := range prefix.Flows {
			b.ways = append(b.ways, b.cheapest(prefix, i))
		}
		if b.bySets != nil && b.bySets[k] {
			b.keepToASet(prefix)
		}
		for i, way := range b.ways {
			if way.out != none {
				rate := factor * float64(prefix.Flows[i].Rate)
				paid += rate * way.weight
				b.load[b.Ingress(way.in)] += rate
				b.load[b.Egress(way.out)] += rate
				b.held.Add(b.Ports[way.in].Router, b.Ports[way.out].Router, rate)
			}
		}
	}
	return paid
}

func (b *Bound) price(in, out int) pricedWay {
	return pricedWay{in, out, b.weight[b.Ingress(in)] + b.trees[b.Ports[out].Router].Dist[b.Ports[in].Router] + b.weight[b.Egress(out)]}
}

// cheapest allows a flow plain BGP's way, and every way that steering could give it.
func (b *Bound) cheapest(prefix *indexed.Prefix, i int) pricedWay {
	f, parts := &prefix.Flows[i], b.Parts(prefix.First+i)
	best := pricedWay{none, none, infinity}
	if len(parts) == 0 {
		return best
	}
	entrances := []int{int(b.Entrance[prefix.First+i])}
	if f.FollowsMED() && prefix.Unsteered == "" {
		entrances = b.EdgesOf(f.Neighbor, prefix)
	}
	for j := range prefix.Exits {
		x := &prefix.Exits[j]
		exit := &b.Ports[x.Port]
		if exit.Down || (x.Ineligible || exit.Drained || prefix.Unsteered != "") && len(parts) == 1 && x.Port != parts[0].Exit {
			continue
		}
		dist, leaving := b.trees[exit.Router].Dist, b.weight[b.Egress(int(x.Port))]
		for _, port := range entrances {
			if w := b.weight[b.Ingress(port)] + dist[b.Ports[port].Router] + leaving; w < best.weight && !b.Ports[port].Down && !x.Returns(f, int32(port)) {
				best = pricedWay{port, int(x.Port), w}
			}
		}
	}
	return best
}

func (b *Bound) carry() {
	b.held.Send(func(tail int, held []float64) {
		if b.IGPPaths {
			b.IGP.Forward(tail, held, b.load)
		} else {
			b.IGP.Carry(b.trees[tail], held, b.load)
		}
	})
}
