package optimizer

import (
	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
)

// Load is the traffic on each edge and link, indexed like the Problem's.
type Load struct {
	Edges []EdgeLoad
	Links []LinkLoad
	// Cost is that of all traffic, placed or not.
	Cost int64
	// WideCost is as in a Plan.
	WideCost float64
}

// EdgeLoad is the traffic into and out of the AS.
type EdgeLoad struct{ In, Out Traffic }

// LinkLoad is the traffic from a link's router A to its router B, and back.
type LinkLoad struct{ AB, BA Traffic }

// Traffic is a load in bit/s.
type Traffic struct{ Placed, Unplaced int64 }

// Total returns the whole load.
func (t Traffic) Total() int64 { return t.Placed + t.Unplaced }

// Loads returns what each edge and link carries under a plan. An unplaced flow counts where it
// would go: in by its neighbor's choice, then to its prefix's steered exit if there is one and else
// to plain BGP's, on its router's LSP if there is one and else over the IGP. The IGP splits traffic
// over equal-cost next hops. One that has a Way counts there. A nil plan steers nothing: all traffic is unplaced.
// The background always is.
func Loads(p *Problem, plan *Plan) (*Load, error) {
	r, err := match(p, plan)
	if err != nil {
		return nil, err
	}
	return r.load(), nil
}

func (r *matcher) load() *Load {
	placed, unplaced := r.loads()
	load := &Load{Edges: make([]EdgeLoad, r.Edges), Links: make([]LinkLoad, len(r.Arcs)/2)}
	load.Cost, load.WideCost = placed.Cost.Plus(unplaced.Cost).Fields()
	in, out := placed.Finish(), unplaced.Finish()
	on := func(resource int) Traffic { return Traffic{in[resource], out[resource] + r.Background(resource)} }
	for i := range load.Edges {
		load.Edges[i] = EdgeLoad{on(r.Ingress(i)), on(r.Egress(i))}
	}
	for i := range load.Links {
		load.Links[i] = LinkLoad{on(2 * i), on(2*i + 1)}
	}
	return load
}

func (r *matcher) loads() (placed, unplaced *plainbgp.Load) {
	placed, unplaced = r.NewLoad().Placed(r.ways), r.NewLoad()
	for k := range r.Prefixes {
		prefix := &r.Prefixes[k]
		for i := range prefix.Flows {
			if !r.ways[prefix.First+i].Placed() {
				r.addUnplaced(unplaced, prefix, i)
			}
		}
	}
	return placed, unplaced
}

func (r *matcher) addUnplaced(l *plainbgp.Load, prefix *indexed.Prefix, i int) {
	rate, ways := prefix.Flows[i].Rate, r.ways[prefix.First:prefix.First+len(prefix.Flows)]
	if ways[i].Excess {
		l.Add(prefix, i, &ways[i])
		return
	}
	entrance, exit := r.Entrance[prefix.First+i], int32(None)
	if assumed := ways[i].Entrance; r.plan != nil && assumed != None {
		entrance = assumed
	}
	for _, other := range ways {
		if other.Path == nil || entrance == None || r.plan.Algorithm == BGP || r.plan.Algorithm == Selective {
			continue
		}
		if exit = other.Exit; other.Path.Head == r.Ports[entrance].Router && !r.IGPPaths {
			l.OverPath(entrance, exit, rate, other.Path.Arcs)
			return
		}
	}
	if exit == None {
		l.Unsteered(prefix, i, entrance)
	} else {
		l.OverIGP(entrance, exit, rate)
	}
}
