package selective

import (
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

// path is an LSP, or all the IGP's paths between two routers.
type path struct {
	indexed.Path
	hops spf.Spread
	cost float64
	pair *pair
	// flows counts the steered legs on an LSP.
	flows int
}

// pair is a head and a tail, between which the IGP has a path.
type pair struct {
	head, tail int
	igp        *path
	// lsps holds those in use, and a few that were found lately.
	lsps  []*path
	inUse int
	// searched is the round of the last search.
	searched int
}

const spareLSPs = 3

func (p *path) same(other *path) bool {
	return p == other || p.pair == other.pair && p.Unsteered == other.Unsteered && slices.Equal(p.Arcs, other.Arcs)
}

func (p *path) use(n int) {
	if p.Unsteered {
		return
	}
	if p.flows == 0 {
		if p.pair.inUse++; !slices.Contains(p.pair.lsps, p) {
			p.pair.lsps = append(p.pair.lsps, p)
		}
	}
	if p.flows += n; p.flows == 0 {
		p.pair.inUse--
	}
}

// pathTable makes paths.
type pathTable struct {
	model  *plainbgp.Model
	closed []bool // by resource
	pairs  spf.Pairs[*pair]

	visits []visit // by router
	visit  int
	queue  spf.Queue
}

type visit struct {
	number int
	weight float64
	via    int32
}

func newPathTable(m *plainbgp.Model, closed []bool) pathTable {
	return pathTable{model: m, closed: closed, pairs: spf.NewPairs[*pair](len(m.Routers)), visits: make([]visit, len(m.Routers))}
}

func (t *pathTable) pair(head, tail int) *pair {
	between := t.pairs.At(int32(head), int32(tail))
	if *between == nil {
		*between = &pair{head: head, tail: tail}
	}
	return *between
}

func (t *pathTable) overIGP(between *pair) *path {
	if between.igp == nil {
		igp, tree := t.model.IGP, t.model.IGP.Toward(between.tail)
		p := &path{pair: between, cost: tree.Dist[between.head]}
		p.Path = indexed.Path{Head: between.head, Tail: between.tail, Arcs: igp.Walk(nil, tree, between.head), Unsteered: true}
		p.hops = igp.Spread(between.head, between.tail)
		between.igp = p
	}
	return between.igp
}

// lsp returns the pair's LSP over some arcs.
func (t *pathTable) lsp(between *pair, arcs []int32) *path {
	if i := slices.IndexFunc(between.lsps, func(p *path) bool { return slices.Equal(p.Arcs, arcs) }); i >= 0 {
		return between.lsps[i]
	}
	p := &path{pair: between, hops: spf.Spread{Arcs: arcs}, Path: indexed.Path{Head: between.head, Tail: between.tail, Arcs: arcs}}
	for _, arc := range arcs {
		p.cost += t.model.IGP.Cost[arc]
	}
	// The first is the shortest, and stays.
	if len(between.lsps) > between.inUse+spareLSPs {
		if i := slices.IndexFunc(between.lsps[1:], func(p *path) bool { return p.flows == 0 }); i >= 0 {
			between.lsps = slices.Delete(between.lsps, i+1, i+2)
		}
	}
	between.lsps = append(between.lsps, p)
	return p
}

// mayUse reports whether a path is within MaxPaths.
func (t *pathTable) mayUse(p *path) bool {
	return p.Unsteered || p.flows > 0 || t.model.MaxPaths == 0 || p.pair.inUse < t.model.MaxPaths
}

// search returns the LSP of least weight if that is below within, and otherwise nil. An arc weighs its
// cost and a surcharge, so the IGP's distances can guide the search (A*).
func (t *pathTable) search(between *pair, within float64, surcharge func(arc int32) float64) *path {
	igp := t.model.IGP
	ahead := igp.Toward(between.tail).Dist
	t.visit++
	t.queue, t.visits[between.head] = t.queue[:0], visit{number: t.visit, via: none}
	for t.queue.Push(ahead[between.head], int32(between.head)); len(t.queue) > 0; {
		key, at := t.queue.Pop()
		weight := t.visits[at].weight
		if int(at) == between.tail {
			return t.lsp(between, t.arcsTo(at))
		}
		if key > weight+ahead[at] {
			continue
		}
		for _, h := range igp.Hops[at] {
			via, v := weight+igp.Cost[h.Arc], &t.visits[h.To]
			if t.closed[h.Arc] || via+ahead[h.To] >= within {
				continue
			}
			if via += surcharge(h.Arc); via+ahead[h.To] < within && (v.number != t.visit || via < v.weight) {
				*v = visit{t.visit, via, h.Arc}
				t.queue.Push(via+ahead[h.To], h.To)
			}
		}
	}
	return nil
}

func (t *pathTable) arcsTo(router int32) (arcs []int32) {
	for arc := t.visits[router].via; arc != none; arc = t.visits[t.model.IGP.Head[arc^1]].via {
		arcs = append(arcs, arc)
	}
	slices.Reverse(arcs)
	return arcs
}
