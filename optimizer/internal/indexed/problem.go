// Package indexed is a problem and a plan as algorithms and the verifier see them: with numbers in
// place of names, each link as two arcs, and the failure of a router passed on to what it holds.
//
// A port is where traffic enters or leaves the backbone: the edges, then one for each router, of
// unlimited capacity, for the AS's own traffic. A source is a neighbor or a router, numbered
// likewise. A resource is anything with a capacity: the arcs, then each port's ingress and egress.
package indexed

import (
	"math"
	"net/netip"

	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

const (
	// None stands for a number that is not known.
	None = -1
	// Unlimited is the capacity of a router's own port.
	Unlimited = 1 << 62
	// Closed is the limit of what may not carry even a flow of rate zero.
	Closed = -1
)

// Problem is a valid optimizer.Problem. Its fields mean what they do there.
type Problem struct {
	Routers []Router
	// Arcs holds each link from A to B, then from B to A.
	Arcs  []Arc
	Ports []Port
	// Edges is how many of the ports are edges.
	Edges     int
	Neighbors []Neighbor
	// Prefixes are heaviest first, the order in which nearly everything visits them.
	Prefixes []Prefix
	// Flows is how many all prefixes have.
	Flows int

	MaxUtilization float64
	MaxPaths       int
	IGPPaths       bool
	LabelSwitched  bool
	MaxSteered     int
	Levels         []Level
	MaxExtraCost   int64
}

// Level is the most that some resources should carry together.
type Level struct {
	Contract  string
	Out       bool
	Resources []int
	Rate      int64
	Price     float64
	Free      int
}

// Router is a node of the backbone.
type Router struct {
	Name                 string
	ID                   uint32
	Reflector, Multipath bool
}

// Arc is one direction of a link.
type Arc struct {
	spf.Arc
	Link                 string
	Capacity, Background int64
	Drained              bool
}

// Port is an edge, or else a router's own, which has no name.
type Port struct {
	Edge                                        string
	Router                                      int
	IngressCapacity, EgressCapacity, EgressCost int64
	Drained, Down                               bool
	// Background is inward, then outward.
	Background [2]int64
}

// Neighbor is an adjacent AS, with its edges for IPv4 and for IPv6.
type Neighbor struct {
	Name  string
	Edges [2][]int
}

// Prefix is a destination with the traffic toward it.
type Prefix struct {
	Prefix netip.Prefix
	Exits  []Exit
	Flows  []Flow
	// Given is its place in the optimizer.Problem.
	Given int
	// First is the number of its first flow among all of the problem's, and Total the sum of their rates.
	First                 int
	Total                 int64
	Unsteered             string
	Held, Pinned, OneExit bool
	Drain                 *Bottleneck
	FixedMED              []int
	// OnlyStepped says that an inbound step is all that makes it Pinned.
	OnlyStepped bool
}

// Exit is a port that has a route to a prefix.
type Exit struct {
	// Edge is the port, or None if that is a router's own.
	Port, Edge, Neighbor                                       int32
	TieBreak, PathClass                                        int32
	Ineligible, LosesOnMED, Hidden, Inferior, Backup, NoSaving bool
	Rank                                                       int
}

// Flow is the traffic of one source to a prefix.
type Flow struct {
	Rate int64
	// Neighbor is the source, or None if that is a router.
	Source, Neighbor, Ingress int32
	IgnoresMED, Assumed       bool
}

// Returns reports whether a flow that came in by a port would go back to its sender, or out by that port.
func (x *Exit) Returns(f *Flow, entrance int32) bool {
	return x.Edge == entrance || f.Neighbor != None && x.Neighbor == f.Neighbor
}

// Ties reports whether routers would choose between the steered copies of two routes by distance alone.
func (x *Exit) Ties(other *Exit) bool {
	return x.PathClass == other.PathClass && (x.PathClass != 0 || x.Rank == other.Rank)
}

// FollowsMED reports whether a plan has a say in the flow's entrance.
func (f *Flow) FollowsMED() bool { return f.Neighbor != None && !f.IgnoresMED }

// Family is 0 for IPv4 and 1 for IPv6.
func (p *Prefix) Family() int {
	if p.Prefix.Addr().Is4() {
		return 0
	}
	return 1
}

// ExitAt returns the exit at a port, or nil.
func (p *Prefix) ExitAt(port int32) *Exit {
	for j := range p.Exits {
		if p.Exits[j].Port == port {
			return &p.Exits[j]
		}
	}
	return nil
}

// Sources counts the neighbors and the routers.
func (p *Problem) Sources() int { return len(p.Neighbors) + len(p.Routers) }

// Resources counts all that has a capacity.
func (p *Problem) Resources() int { return len(p.Arcs) + 2*len(p.Ports) }

// Ingress returns the resource by which traffic enters at a port.
func (p *Problem) Ingress(port int) int { return len(p.Arcs) + 2*port }

// Egress returns the resource by which traffic leaves at a port.
func (p *Problem) Egress(port int) int { return len(p.Arcs) + 2*port + 1 }

// PortOf returns the port of a resource that is not an arc.
func (p *Problem) PortOf(resource int) int { return (resource - len(p.Arcs)) / 2 }

// OwnPort returns the port at which a router's flow starts.
func (p *Problem) OwnPort(f *Flow) int { return p.Edges + int(f.Source) - len(p.Neighbors) }

// EdgesOf returns the paper's In(h) for the prefix's address family.
func (p *Problem) EdgesOf(neighbor int32, prefix *Prefix) []int {
	return p.Neighbors[neighbor].Edges[prefix.Family()]
}

// SourceNames returns a neighbor's name or a router's, and an empty string for the other.
func (p *Problem) SourceNames(f *Flow) (neighbor, router string) {
	if f.Neighbor == None {
		return "", p.Routers[int(f.Source)-len(p.Neighbors)].Name
	}
	return p.Neighbors[f.Neighbor].Name, ""
}

// PortNames returns an edge's name or a router's, and an empty string for the other.
func (p *Problem) PortNames(port int) (edge, router string) {
	if port < p.Edges {
		return p.Ports[port].Edge, ""
	}
	return "", p.Routers[port-p.Edges].Name
}

// Background returns the load of a resource that belongs to no flow.
func (p *Problem) Background(resource int) int64 {
	if resource < len(p.Arcs) {
		return p.Arcs[resource].Background
	}
	return p.Ports[p.PortOf(resource)].Background[resource%2]
}

// Room returns what the background leaves of a resource's capacity.
func (p *Problem) Room(resource int) int64 {
	capacity, _ := p.Capacity(resource)
	return max(0, capacity-p.Background(resource))
}

// Capacity returns what a resource can carry, and whether it is down or drained.
func (p *Problem) Capacity(resource int) (capacity int64, shut bool) {
	if resource < len(p.Arcs) {
		arc := &p.Arcs[resource]
		return min(arc.Capacity, Unlimited), arc.Down || arc.Drained
	}
	port := &p.Ports[p.PortOf(resource)]
	if capacity = port.IngressCapacity; resource%2 == 1 {
		capacity = port.EgressCapacity
	}
	return min(capacity, Unlimited), port.Down || port.Drained
}

// Limits returns how much of each resource a plan may fill, given what is taken already.
func (p *Problem) Limits(taken []int64) []int64 {
	limits := make([]int64, p.Resources())
	for resource := range limits {
		capacity, shut := p.Capacity(resource)
		if u := p.MaxUtilization; u > 0 && u < 1 && capacity < Unlimited {
			// The nudge undoes rounding: 0.29 × 100 is 28.999999999999996.
			capacity = int64(math.Floor(float64(capacity) * u * (1 + 1e-15)))
		}
		if limits[resource] = max(0, capacity-taken[resource]-p.Background(resource)); shut {
			limits[resource] = Closed
		}
	}
	return limits
}

// Bottleneck is an optimizer.Bottleneck.
type Bottleneck struct{ Kind, Name, From, To string }

func (b Bottleneck) String() string {
	switch b.Kind {
	case "ingress":
		return "edge " + b.Name + " in"
	case "egress":
		return "edge " + b.Name + " out"
	}
	return "link " + b.Name + " from " + b.From + " to " + b.To
}

// Describe names a resource of an edge or a link.
func (p *Problem) Describe(resource int) Bottleneck {
	if resource < len(p.Arcs) {
		arc := &p.Arcs[resource]
		return Bottleneck{Kind: "link", Name: arc.Link, From: p.Routers[arc.From].Name, To: p.Routers[arc.To].Name}
	}
	return Bottleneck{Kind: [2]string{"ingress", "egress"}[resource%2], Name: p.Ports[p.PortOf(resource)].Edge}
}
