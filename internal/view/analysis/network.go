package analysis

import (
	"maps"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/learnt"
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
	// Position is nil unless the configuration gives one.
	Position *Position `json:"position,omitempty"`
	// Learnt marks one that is not in the configuration.
	Learnt bool `json:"learnt,omitempty"`
	Service
}

// Position is a place on the map. X grows to the east, and Y to the north.
type Position struct {
	X float64 `json:"x"`
	Y float64 `json:"y"`
}

// Service marks what is out of service.
type Service struct {
	Drained bool `json:"drained,omitempty"`
	Down    bool `json:"down"`
	// LostAt is set while all sessions of an edge or a neighbor are down, or that to a router. It is when the last one went.
	LostAt time.Time `json:"sessions_down_since,omitzero"`
}

// Link is a link on the map.
type Link struct {
	Name string `json:"name"`
	A    string `json:"a"`
	B    string `json:"b"`
	// Cost is the one in force from A to B, and ReverseCost that from B to A.
	Cost        int64 `json:"cost"`
	ReverseCost int64 `json:"reverse_cost"`
	// Learnt marks one that is not in the configuration.
	Learnt bool `json:"learnt,omitempty"`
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
	Service
}

// Network returns the map with its loads, if those are known.
func (s *Picture) Network() *Network {
	n := Map(s.facts.Config)
	if p := s.facts.Problem; s.Usage != nil {
		for i := range n.Routers {
			n.Routers[i].Down = p.Routers[i].Down
		}
		for i := range n.Links {
			n.Links[i].Usage, n.Links[i].Down = s.Usage.Links[2*i:2*i+2], p.Links[i].Down
		}
		for i := range n.Edges {
			n.Edges[i].Usage, n.Edges[i].Down = s.Usage.Edges[2*i:2*i+2], p.Edges[i].Down
		}
	}
	return n
}

// NetworkOf is Network for a configuration that may be newer than the picture's. What is new has no loads yet.
func (s *Picture) NetworkOf(cfg *config.Config) *Network {
	old := s.Network()
	if s.facts.Config == cfg || s.facts.Config.AsWritten() != cfg.AsWritten() {
		return old
	}
	n, usage := Map(cfg), make(map[string][]utilization.Usage, len(old.Links))
	for _, l := range old.Links {
		usage[l.Name] = l.Usage
	}
	for i, l := range n.Links {
		n.Links[i].Usage = append(n.Links[i].Usage, usage[l.Name]...)
	}
	for i := range n.Edges {
		n.Edges[i].Usage = old.Edges[i].Usage
	}
	for i, r := range cfg.AsWritten().Routers {
		n.Routers[i].Down = cfg.Routers[i].Gone || r.Down && old.Routers[i].Down
	}
	return n
}

// MarkLost notes what has lost all its sessions.
func (n *Network) MarkLost(sessions []learnt.Session) *Network {
	lost, alive := map[Subject]time.Time{}, map[Subject]bool{}
	for _, s := range sessions {
		for _, subject := range []Subject{{"router", s.Router}, {"edge", s.Edge}, {"neighbor", s.Neighbor}} {
			// A session that has never had a route says nothing against those that are seen to be down.
			if alive[subject] = alive[subject] || s.State == learnt.Up || s.State == learnt.Loading; s.State == learnt.Down && s.Since.After(lost[subject]) {
				lost[subject] = s.Since
			}
		}
	}
	maps.DeleteFunc(lost, func(subject Subject, _ time.Time) bool { return alive[subject] })
	for i := range n.Routers {
		n.Routers[i].LostAt = lost[Subject{"router", n.Routers[i].Name}]
	}
	for i := range n.Edges {
		n.Edges[i].LostAt = lost[Subject{"edge", n.Edges[i].Name}]
	}
	for i := range n.Neighbors {
		n.Neighbors[i].LostAt = lost[Subject{"neighbor", n.Neighbors[i].Name}]
	}
	return n
}

// Map returns the map of a configuration, without loads.
func Map(cfg *config.Config) *Network {
	n := &Network{Version: status.Version, ASN: cfg.ASN, Routers: []Router{}, Links: []Link{}, Edges: []Edge{}, Neighbors: []Neighbor{}}
	for _, r := range cfg.Routers {
		router := Router{Name: r.Name, Learnt: r.Learnt, Service: Service{Drained: r.Drain, Down: r.Down || r.Gone}}
		if r.Position.Given {
			router.Position = &Position{r.Position.X, r.Position.Y}
		}
		n.Routers = append(n.Routers, router)
	}
	for _, l := range cfg.Links {
		n.Links = append(n.Links, Link{l.Name, l.A, l.B, l.Cost, l.CostBack(), l.Learnt, Service{Drained: l.Drain, Down: l.Down}, []utilization.Usage{}})
	}
	onEdge := map[string][]string{}
	for _, h := range cfg.Neighbors {
		edges := []string{}
		for _, s := range h.Sessions {
			if !slices.Contains(edges, s.Edge) {
				edges, onEdge[s.Edge] = append(edges, s.Edge), append(onEdge[s.Edge], h.Name)
			}
		}
		n.Neighbors = append(n.Neighbors, Neighbor{Name: h.Name, ASN: h.ASN, Role: h.Role, Edges: edges})
	}
	for _, e := range cfg.Edges {
		n.Edges = append(n.Edges, Edge{e.Name, e.Router, append([]string{}, onEdge[e.Name]...), Service{Drained: e.Drain, Down: e.Down}, []utilization.Usage{}})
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
