package problem

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/optimizer"
)

// markDrains finds the prefixes that a drain wants steered, beyond those that plain BGP sends out by a drained edge.
func (b *builder) markDrains() {
	if !slices.ContainsFunc(b.Edges, func(e optimizer.Edge) bool { return e.Drained || b.Routers[e.Router].Drained }) {
		return
	}
	// A prefix stays off an edge for as long as that is drained, or it would return with the edge's sessions.
	stays := map[netip.Prefix]*optimizer.Bottleneck{}
	for p := range b.live.InForce.Steered() {
		if why := p.Why; why != nil && why.Reason == optimizer.ForDrain && why.Bottleneck != nil && why.Bottleneck.From == "" {
			if edge := b.selector.Edge(why.Bottleneck.Name); edge != exits.None && b.selector.Drained(edge) {
				stays[p.Prefix] = why.Bottleneck
			}
		}
	}
	for k := range b.Prefixes {
		b.Prefixes[k].Drain = cmp.Or(stays[b.Prefixes[k].Prefix], b.drainedEntrance(k))
	}
}

// drainedEntrance returns one by which traffic to prefix k may come in. Only a steered route can tell its neighbor to leave.
func (b *builder) drainedEntrance(k int) *optimizer.Bottleneck {
	p := &b.Prefixes[k]
	for _, f := range p.Flows {
		if f.Neighbor == optimizer.None || !b.reaches(k, &b.selector.Config().Neighbors[f.Neighbor]) {
			continue
		}
		edges := b.Neighbors[f.Neighbor].Edges6
		if p.Prefix.Addr().Is4() {
			edges = b.Neighbors[f.Neighbor].Edges4
		}
		for _, edge := range edges {
			if b.selector.Drained(edge) && !b.Routers[b.Edges[edge].Router].Down && (f.Ingress == edge || f.Ingress == optimizer.None) &&
				(len(edges) > 1 || !slices.Contains(p.FixedMED, edge)) {
				return &optimizer.Bottleneck{Kind: "ingress", Name: b.Edges[edge].Name}
			}
		}
	}
	return nil
}

// leavesByDrained reports whether one of the routes that BGP ranks best is drained.
func leavesByDrained(p *optimizer.Prefix) bool {
	best := slices.MinFunc(p.Exits, func(a, b optimizer.Exit) int { return cmp.Compare(a.Rank, b.Rank) }).Rank
	return slices.ContainsFunc(p.Exits, func(x optimizer.Exit) bool { return x.Rank == best && x.Ineligible == exits.Drained })
}
