package optimizer

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"
	"sync"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

// Breakdown says whose traffic the loads under a plan consist of. It is safe for concurrent use.
type Breakdown struct {
	mu sync.Mutex
	r  *matcher
}

// NewBreakdown takes what Loads does.
func NewBreakdown(p *Problem, plan *Plan) (*Breakdown, error) {
	r, err := match(p, plan)
	if err != nil {
		return nil, err
	}
	return &Breakdown{r: r}, nil
}

// Leg is a flow, or the part of one that leaves by one exit. It refers to the Problem by index.
type Leg struct {
	Prefix netip.Prefix
	Rate   int64
	// Sender and Receiver are neighbors, and Ingress and Egress edges. Each is None where there is none.
	Sender, Receiver, Ingress, Egress int
	Hops                              []Hop
}

// Hop is a link that carries a share of a leg, from its router A to its router B unless Back is set.
type Hop struct {
	Link  int
	Back  bool
	Share float64
}

// Legs yields all traffic that has a way, that of one prefix together. A leg is valid only until the next.
func (b *Breakdown) Legs() iter.Seq[*Leg] {
	return func(yield func(*Leg) bool) {
		b.mu.Lock()
		defer b.mu.Unlock()
		var leg Leg
		var prefix *indexed.Prefix
		r, load, more := b.r, b.r.NewLoad(), true
		load.Visit = func(entrance, exit int32, rate int64, over spf.Spread) {
			leg.Rate, leg.Ingress, leg.Egress, leg.Receiver, leg.Hops = rate, r.edgeAt(entrance), r.edgeAt(exit), None, leg.Hops[:0]
			if x := prefix.ExitAt(exit); x != nil {
				leg.Receiver = int(x.Neighbor)
			}
			for i, arc := range over.Arcs {
				leg.Hops = append(leg.Hops, Hop{int(arc / 2), arc%2 == 1, over.Share(i)})
			}
			more = more && yield(&leg)
		}
		for k := 0; more && k < len(r.Prefixes); k++ {
			prefix = &r.Prefixes[k]
			for i, f := range prefix.Flows {
				leg.Prefix, leg.Sender = prefix.Prefix, int(f.Neighbor)
				if way := &r.ways[prefix.First+i]; way.Placed() {
					load.Add(prefix, i, way)
				} else {
					r.addUnplaced(load, prefix, i)
				}
			}
		}
	}
}

func (r *matcher) edgeAt(port int32) int {
	if int(port) < r.Edges {
		return int(port)
	}
	return None
}

// Choice is an exit with the routers whose own traffic leaves there.
type Choice struct {
	// Egress is empty for one of the AS's own prefixes, which has EgressRouter in its place.
	Egress, EgressRouter string
	Routers              []int
}

// Choices says which router uses which exit for a prefix. It is empty for one without traffic.
func (b *Breakdown) Choices(to netip.Prefix) (choices []Choice) {
	b.mu.Lock()
	defer b.mu.Unlock()
	r := b.r
	k, known := r.names.prefix(to)
	if !known {
		return nil
	}
	members, probe, users := r.steeredTo(k), r.Prefixes[k], make([][]int, len(r.Ports))
	probe.Flows = []indexed.Flow{{Rate: 1 << 30, Neighbor: None, Ingress: None}}
	for router := range r.Routers {
		metric := func(port int32) float64 { return r.IGP.Toward(r.Ports[port].Router).Metric[router] }
		switch own := int32(r.Edges + router); {
		case r.Ports[own].Down:
		case members == nil:
			for _, part := range r.Route(nil, &probe, 0, own) {
				users[part.Exit] = append(users[part.Exit], router)
			}
		default:
			if nearest := slices.MinFunc(members, func(x, y int32) int { return cmp.Compare(metric(x), metric(y)) }); metric(nearest) < infinity {
				users[nearest] = append(users[nearest], router)
			}
		}
	}
	for port, routers := range users {
		if routers != nil {
			edge, router := r.PortNames(port)
			choices = append(choices, Choice{edge, router, routers})
		}
	}
	return choices
}

// steeredTo returns the members of prefix k, or nil if plain BGP routes it.
func (r *matcher) steeredTo(k int) []int32 {
	if r.plan == nil || r.plan.Algorithm == BGP || r.plan.Algorithm == Selective {
		return r.sets[int32(k)]
	}
	prefix := &r.Prefixes[k]
	for _, way := range r.ways[prefix.First : prefix.First+len(prefix.Flows)] {
		if way.Path != nil {
			return []int32{way.Exit}
		}
	}
	return nil
}
