package lsp

import "fmt"

// srPolicy is an LSP as segment routing has it (RFC 9256).
type srPolicy struct {
	LSP
	segments []uint32
}

// listName goes by the label, so that loading one path never leaves the end of another in a list.
func (l LSP) listName() string { return fmt.Sprintf("mppfd-%d", l.Label) }

func (p *page) srPolicies() []srPolicy {
	var policies []srPolicy
	igp := igp{p.topology, map[string]map[string]int64{}}
	for _, l := range p.headed(p.set.LSPs) {
		hops, ok := p.signalled(l)
		if !ok {
			continue
		}
		segments, err := igp.segments(hops)
		if err != nil {
			p.fault(l, err)
			continue
		}
		policies = append(policies, srPolicy{l, segments})
	}
	return policies
}

// igp knows where node SIDs lead.
type igp struct {
	topology
	distances map[string]map[string]int64
}

// segments returns a short label stack that allows only these hops. Routers can push few labels, so
// one node SID stands for a whole stretch where that is the only shortest path.
func (g igp) segments(hops []hop) ([]uint32, error) {
	var labels []uint32
	for len(hops) > 0 {
		first := hops[0]
		label, covered := first.from.SID, 1
		for i := 0; i < len(hops) && g.onlyWayIn(first.from.Router, hops[i]); i++ {
			if sid := g.routers[hops[i].to.Router].NodeSID; sid != 0 && (i > 0 || label == 0) {
				label, covered = sid, i+1
			}
		}
		switch {
		case label != 0:
			labels, hops = append(labels, label), hops[covered:]
		case g.onlyWayIn(first.from.Router, first):
			return nil, fmt.Errorf("%w, or router %q node_sid", first.lacks(first.from, "sid"), first.to.Router)
		default:
			return nil, fmt.Errorf("%w; a node_sid will not do, since the link is not the only shortest path", first.lacks(first.from, "sid"))
		}
	}
	return labels, nil
}

// onlyWayIn reports whether every shortest path from source to the hop's far end ends with that hop.
func (g igp) onlyWayIn(source string, last hop) bool {
	distance := g.from(source)
	for _, back := range g.out[last.to.Router] {
		before, reached := distance[back.to.Router]
		shortest := reached && !back.link.Down && before+back.link.cost(back.to.Router) == distance[last.to.Router]
		if shortest != (back.link == last.link) {
			return false
		}
	}
	return true
}

// from counts drained links too: the IGP may still use them.
func (g igp) from(source string) map[string]int64 {
	if distance, ok := g.distances[source]; ok {
		return distance
	}
	distance := map[string]int64{source: 0}
	for queue := []string{source}; len(queue) > 0; queue = queue[1:] {
		for _, h := range g.out[queue[0]] {
			d := distance[queue[0]] + h.link.cost(queue[0])
			if old, reached := distance[h.to.Router]; !h.link.Down && (!reached || d < old) {
				distance[h.to.Router] = d
				queue = append(queue, h.to.Router)
			}
		}
	}
	g.distances[source] = distance
	return distance
}

// segmentList is the same in IOS XR and FRR, up to the word that closes it.
func (p *page) segmentList(policy srPolicy, end string) {
	p.line("  ! %s", policy.summary())
	p.line("  segment-list %s", policy.listName())
	for i, label := range policy.segments {
		p.line("   index %d mpls label %d", 10*(i+1), label)
	}
	// The list may have been longer before a link or a SID changed.
	for i := len(policy.segments); i < len(policy.Links); i++ {
		p.line("   no index %d", 10*(i+1))
	}
	p.line("  %s", end)
}
