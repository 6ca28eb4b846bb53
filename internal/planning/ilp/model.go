// Package ilp states a planning problem as the integer program of Chim, Yeung and Lui, equations
// 3-8, and solves it with CBC. It shares none of the optimizer's search, so each checks the other.
package ilp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/optimizer"
)

// maxSize is the most variables and constraints in a model: about 400 MB of text.
const maxSize = 5_000_000

// Model is a problem, ready to be written or solved.
type Model struct {
	*network
	prefixes []prefix
	// flows are those that the solver decides: they have a rate, and would fit if they were alone.
	flows []*flow
	// leastUnplaced is how much of those flows no choice of exits can carry.
	leastUnplaced int64
	bgpCost       int64
	wideBGPCost   float64
}

type prefix struct {
	*optimizer.Prefix
	exits []exit  // the paper's Out(k)
	flows []*flow // heaviest first
}

type exit struct{ arc, neighbor int }

// flow is what gets one entrance: all that a neighbor who follows MED sends to a prefix, or else
// one of the problem's flows.
type flow struct {
	id       int // in Model.flows, or none
	neighbor int
	rate     int64
	parts    []optimizer.Flow
	// entrances are the paper's In(h), or the one that is given.
	entrances []int
	// assumed names the given entrance, if it is only from an even spread.
	assumed string
	// The arcs for which the flow has a variable.
	ins, links, outs []int
}

func (f *flow) arcs() []int { return slices.Concat(f.ins, f.links, f.outs) }

// New builds the model, or says why there is none.
func New(ctx context.Context, p *optimizer.Problem) (*Model, error) {
	if p.IGPPaths {
		return nil, errors.New("the model gives each flow one path of its choice, so it cannot express optimizer.paths: igp; want lsp")
	}
	plain, err := optimizer.Loads(p, nil)
	if err != nil {
		return nil, err
	}
	if err = checkSize(leastSize(p)); err != nil {
		return nil, err
	}
	taken, err := optimizer.Loads(withoutExits(p, func(k *optimizer.Prefix) bool { return k.Unsteered == "" }), nil)
	if err != nil {
		return nil, err
	}
	spread, err := evenSpread(ctx, p)
	if err != nil {
		return nil, err
	}
	m := &Model{network: newNetwork(p, taken), bgpCost: plain.Cost, wideBGPCost: plain.WideCost}
	for k := range p.Prefixes {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		m.addPrefix(&p.Prefixes[k], spread[p.Prefixes[k].Prefix])
	}
	return m, checkSize(m.size())
}

func checkSize(size int) error {
	if size > maxSize {
		return fmt.Errorf("the model would have about %d variables and constraints: want at most %d; "+
			"give --traffic fewer flows, or use `mppfd plan`, which reports a lower bound", size, maxSize)
	}
	return nil
}

// leastSize is a quick estimate, which spares building a model that is far too large.
func leastSize(p *optimizer.Problem) (size int) {
	for _, k := range p.Prefixes {
		if k.Unsteered == "" && len(k.Exits) > 0 {
			size += len(k.Flows) * (2*len(p.Links) + len(p.Routers))
		}
	}
	return size
}

func (m *Model) size() (size int) {
	for _, f := range m.flows {
		size += len(f.ins) + len(f.links) + 2*len(f.outs) + len(m.Routers)
	}
	for _, k := range m.prefixes {
		for f := range m.meetings(k) {
			size += len(f.links)
		}
	}
	return size
}

// withoutExits returns a problem whose traffic enters as p's does, but to some prefixes goes nowhere.
func withoutExits(p *optimizer.Problem, which func(*optimizer.Prefix) bool) *optimizer.Problem {
	changed := *p
	changed.Prefixes = slices.Clone(p.Prefixes)
	for k := range changed.Prefixes {
		if which(&changed.Prefixes[k]) {
			changed.Prefixes[k].Exits = nil
		}
	}
	return &changed
}

// evenSpread returns the edge that the optimizer assumes for each flow of each prefix, or "" where
// it assumes none. With no exits, a BGP plan lists them all as unplaced, in order.
func evenSpread(ctx context.Context, p *optimizer.Problem) (map[netip.Prefix][]string, error) {
	plan, err := optimizer.Solve(ctx, withoutExits(p, func(*optimizer.Prefix) bool { return true }), optimizer.Options{Algorithm: optimizer.BGP})
	if err != nil {
		return nil, err
	}
	spread := map[netip.Prefix][]string{}
	for _, u := range plan.Unplaced {
		spread[u.Prefix] = append(spread[u.Prefix], u.AssumedIngress)
	}
	return spread, nil
}

func (m *Model) addPrefix(given *optimizer.Prefix, spread []string) {
	k := prefix{Prefix: given}
	for _, x := range given.Exits {
		if a := m.exitAt(x.Edge, x.Router); given.Unsteered == "" && x.Ineligible == "" && m.arcs[a].limit != closed {
			k.exits = append(k.exits, exit{a, x.Neighbor})
		}
	}
	steered := map[int]*flow{} // by neighbor
	for i, part := range given.Flows {
		follows := part.Neighbor != none && !part.IgnoresMED
		f := steered[part.Neighbor]
		if f == nil || !follows {
			f = m.newFlow(given, part, spread[i])
			k.flows = append(k.flows, f)
		}
		if follows {
			steered[part.Neighbor] = f
		}
		f.rate, f.parts = f.rate+part.Rate, append(f.parts, part)
	}
	slices.SortStableFunc(k.flows, func(f, g *flow) int { return cmp.Compare(g.rate, f.rate) })

	var total, most int64
	carried := map[int]int64{} // by exit
	for _, f := range k.flows {
		if m.addVariables(k, f); f.id != none {
			total += f.rate
		}
		for _, out := range f.outs {
			carried[out] += f.rate
			most = max(most, carried[out])
		}
	}
	m.leastUnplaced += total - most
	m.prefixes = append(m.prefixes, k)
}

func (m *Model) newFlow(to *optimizer.Prefix, part optimizer.Flow, assumed string) *flow {
	f := &flow{id: none, neighbor: part.Neighbor}
	if part.Neighbor == none {
		f.entrances = []int{m.entranceAt(none, part.Router)}
		return f
	}
	edges := m.Neighbors[part.Neighbor].Edges6
	if to.Prefix.Addr().Is4() {
		edges = m.Neighbors[part.Neighbor].Edges4
	}
	if part.IgnoresMED {
		f.assumed = assumed
	}
	for _, e := range slices.Compact(slices.Sorted(slices.Values(edges))) {
		if !part.IgnoresMED || m.Edges[e].Name == assumed || assumed == "" && e == part.Ingress {
			f.entrances = append(f.entrances, m.entranceAt(e, none))
		}
	}
	return f
}

// addVariables gives a flow the entrances, links and exits that it could use if it were alone.
func (m *Model) addVariables(k prefix, f *flow) {
	if f.rate == 0 {
		return
	}
	fits := func(a int) bool { return m.arcs[a].limit >= f.rate }
	for _, x := range k.exits {
		for _, in := range f.entrances {
			if !fits(in) || !fits(x.arc) || m.turnsBack(f, in, x) {
				continue
			}
			if _, found := m.path(m.arcs[in].to, m.arcs[x.arc].from, fits); found {
				f.ins, f.outs = append(f.ins, in), append(f.outs, x.arc)
			}
		}
	}
	if len(f.ins) == 0 {
		return
	}
	slices.Sort(f.ins)
	f.ins, f.outs = slices.Compact(f.ins), slices.Compact(f.outs)
	for a := range 2 * len(m.Links) {
		if fits(a) {
			f.links = append(f.links, a)
		}
	}
	f.id = len(m.flows)
	m.flows = append(m.flows, f)
}

// turnsBack reports whether a flow would leave by the edge it entered on, or return to its sender.
func (m *Model) turnsBack(f *flow, in int, x exit) bool {
	return f.neighbor != none && (f.neighbor == x.neighbor || m.arcs[in].edge == m.arcs[x.arc].edge)
}

// meetings yields each two flows of a prefix that may enter at one router, the heavier first.
func (m *Model) meetings(k prefix) func(yield func(f, g *flow) bool) {
	return func(yield func(f, g *flow) bool) {
		for i, f := range k.flows {
			for _, g := range k.flows[i+1:] {
				meet := slices.ContainsFunc(f.ins, func(in int) bool { return len(m.entrancesAt(g, m.arcs[in].to)) > 0 })
				if meet && !yield(f, g) {
					return
				}
			}
		}
	}
}

func (m *Model) entrancesAt(f *flow, router int) (arcs []int) {
	for _, in := range f.ins {
		if m.arcs[in].to == router {
			arcs = append(arcs, in)
		}
	}
	return arcs
}
