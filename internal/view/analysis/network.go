package analysis

import (
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
)

// Network is the map. It copies from the configuration only what anyone may see.
type Network struct {
	Version   int        `json:"version"`
	ASN       uint32     `json:"asn"`
	Routers   []Router   `json:"routers"`
	Links     []Link     `json:"links"`
	Edges     []Edge     `json:"edges"`
	Neighbors []Neighbor `json:"neighbors"`
}

// Router is a router on the map.
type Router struct {
	Name string `json:"name"`
	Service
}

// Service marks what is out of service. Only a what-if has a link or an edge Down.
type Service struct {
	Drained bool `json:"drained,omitempty"`
	Down    bool `json:"down,omitempty"`
}

// Link is a link on the map.
type Link struct {
	Name string `json:"name"`
	A    string `json:"a"`
	B    string `json:"b"`
	Cost int64  `json:"cost"`
	Service
	// Usage is from A to B, then back. It is empty while the loads are not known.
	Usage []utilization.Usage `json:"usage"`
}

// Edge is an edge on the map.
type Edge struct {
	Name      string   `json:"name"`
	Router    string   `json:"router"`
	Neighbors []string `json:"neighbors"`
	Service
	// Usage is inward, then outward. It is empty while the loads are not known.
	Usage []utilization.Usage `json:"usage"`
}

// Neighbor is a neighbor on the map.
type Neighbor struct {
	Name  string      `json:"name"`
	ASN   uint32      `json:"asn"`
	Role  config.Role `json:"role,omitempty"`
	Edges []string    `json:"edges"`
}

// Network returns the map with its loads, if those are known.
func (s *Analysis) Network() *Network {
	n := Map(s.Config)
	if loads, err := s.loads(); err == nil {
		for i := range n.Routers {
			n.Routers[i].Down = s.Problem.Routers[i].Down
		}
		for i := range n.Links {
			n.Links[i].Usage, n.Links[i].Down = loads.Links[2*i:2*i+2], s.Problem.Links[i].Down
		}
		for i := range n.Edges {
			n.Edges[i].Usage, n.Edges[i].Down = loads.Edges[2*i:2*i+2], s.Problem.Edges[i].Down
		}
	}
	return n
}

// Map returns the map of a configuration, without loads.
func Map(cfg *config.Config) *Network {
	n := &Network{Version: status.Version, ASN: cfg.ASN, Routers: []Router{}, Links: []Link{}, Edges: []Edge{}, Neighbors: []Neighbor{}}
	for _, r := range cfg.Routers {
		n.Routers = append(n.Routers, Router{r.Name, Service{Drained: r.Drain, Down: r.Down}})
	}
	for _, l := range cfg.Links {
		n.Links = append(n.Links, Link{l.Name, l.A, l.B, l.Cost, Service{Drained: l.Drain}, []utilization.Usage{}})
	}
	onEdge := map[string][]string{}
	for _, h := range cfg.Neighbors {
		edges := []string{}
		for _, s := range h.Sessions {
			if !slices.Contains(edges, s.Edge) {
				edges, onEdge[s.Edge] = append(edges, s.Edge), append(onEdge[s.Edge], h.Name)
			}
		}
		n.Neighbors = append(n.Neighbors, Neighbor{h.Name, h.ASN, h.Role, edges})
	}
	for _, e := range cfg.Edges {
		n.Edges = append(n.Edges, Edge{e.Name, e.Router, append([]string{}, onEdge[e.Name]...), Service{Drained: e.Drain}, []utilization.Usage{}})
	}
	return n
}

// Loads collects the usage of all edges and links. Its costs are zero: a map does not hold them.
func (n *Network) Loads() *utilization.Loads {
	loads := new(utilization.Loads)
	for _, e := range n.Edges {
		loads.Edges = append(loads.Edges, e.Usage...)
	}
	for _, l := range n.Links {
		loads.Links = append(loads.Links, l.Usage...)
	}
	return loads
}
