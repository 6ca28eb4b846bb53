package lsp

import (
	"fmt"
	"net/netip"
)

// Network is the backbone. Building needs only names and capacities; each format needs some more.
type Network struct {
	Routers []Router
	Links   []Link
}

// Router is a node of the backbone.
type Router struct {
	Name                string
	Loopback, Loopback6 netip.Addr
	// NodeSID is the label that leads here by the shortest path from every router, or zero.
	NodeSID uint32
}

// Link joins two routers, with Capacity in each direction. Cost is its IGP metric.
type Link struct {
	Name           string
	A, B           End
	Cost, Capacity int64
	Drained        bool
	// ReverseCost is the metric from B to A. Zero means Cost.
	ReverseCost int64
	// Down marks a link that the IGP does not have at present.
	Down bool
}

// End is where a link meets a router.
type End struct {
	Router    string
	Interface string
	Address   netip.Addr
	// SID is the adjacency label by which this router sends over the link, or zero.
	SID uint32
}

// hop is a link in one direction.
type hop struct {
	link     *Link
	from, to End
}

// cost is the metric of a link from one of its routers.
func (l *Link) cost(from string) int64 {
	if from == l.B.Router && l.ReverseCost != 0 {
		return l.ReverseCost
	}
	return max(l.Cost, 0)
}

// lacks names the configuration key that a format misses at one end of the hop.
func (h hop) lacks(end End, key string) error {
	side := "a"
	if end.Router == h.link.B.Router {
		side = "b"
	}
	return fmt.Errorf("link %q lacks %s_%s", h.link.Name, side, key)
}

// topology is a Network indexed by router.
type topology struct {
	routers map[string]Router
	out     map[string][]hop
}

func (n *Network) index() topology {
	t := topology{map[string]Router{}, map[string][]hop{}}
	for _, r := range n.Routers {
		t.routers[r.Name] = r
	}
	for i := range n.Links {
		l := &n.Links[i]
		t.out[l.A.Router] = append(t.out[l.A.Router], hop{l, l.A, l.B})
		t.out[l.B.Router] = append(t.out[l.B.Router], hop{l, l.B, l.A})
	}
	return t
}

// hops follows a path over the named links or, without names, over those that are not drained.
func (t topology) hops(path, links []string) ([]hop, error) {
	if len(links) > 0 && len(links) != len(path)-1 {
		return nil, fmt.Errorf("path %q has the links %q: want one for each hop", path, links)
	}
	hops := make([]hop, len(path)-1)
	for i := range hops {
		for _, h := range t.out[path[i]] {
			if h.to.Router == path[i+1] && (len(links) == 0 || h.link.Name == links[i]) && (hops[i].link == nil || hops[i].link.Drained || hops[i].link.Down) {
				hops[i] = h
			}
		}
		if hops[i].link == nil {
			return nil, fmt.Errorf("the link from router %q to %q is not in the network", path[i], path[i+1])
		}
	}
	return hops, nil
}
