package selective

import (
	"cmp"
	"math"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
)

// mostExits is how many of a prefix's exits a choice has bits for.
const mostExits = 64

// candidates is what can be done with a prefix: the exits that a set may have, and where its flows may enter.
type candidates struct {
	prefix *indexed.Prefix
	exits  []exit
	// classes holds the exits that may share a set.
	classes []uint64
	heads   []head
	// senders are heaviest first.
	senders   []sender
	entrances []entrance
	// leastCost is at most the cost of any set of exits that BGP ranks best.
	leastCost float64
}

type exit struct {
	bit  uint64
	port int32
	// rivals are the exits that no set has beside this one, itself included.
	rivals   uint64
	cost     float64
	inferior bool
	// noSaving forbids it for the sake of a level.
	noSaving bool
}

// head is a router at which flows may enter.
type head struct {
	router int
	// nearest lists the exits that it reaches, nearest first.
	nearest []reach
	// fixed is the traffic that cannot enter elsewhere.
	fixed float64
}

type reach struct {
	bit  uint64
	exit int
	// distance is what a bit/s costs over the IGP, and metric what the router chooses by.
	distance, metric float64
	pair             *pair
}

// sender is what gets one entrance: a flow, or all that a neighbor who follows MED has to the prefix.
type sender struct {
	rate  float64
	flows []int32
	// Its entrances are those from first to end, plain BGP's first.
	first, end int
	// plainCost is the most that a bit/s of it costs under plain BGP. It is zero without levels.
	plainCost float64
}

type entrance struct {
	port int32
	head int
}

func (c *candidates) senderOf(l leg) *sender {
	return &c.senders[slices.IndexFunc(c.senders, func(s sender) bool { return slices.Contains(s.flows, l.flow) })]
}

// size makes a flow of rate zero prefer short paths too.
func (s *sender) size() float64 { return max(s.rate, 1e-6) }

// member returns the head's nearest in a set. There is none if it reaches none, or two tie, since routers
// break a tie as they like.
func (h *head) member(set uint64) *reach {
	for i := range h.nearest {
		if r := &h.nearest[i]; set&r.bit != 0 {
			for _, next := range h.nearest[i+1:] {
				if next.metric != r.metric {
					break
				} else if set&next.bit != 0 {
					return nil
				}
			}
			return r
		}
	}
	return nil
}

// candidatesOf returns nil for a prefix that cannot be steered.
func (p *planner) candidatesOf(k int32) *candidates {
	if c, known := p.candidates[k]; known {
		return c
	}
	c := &candidates{prefix: &p.Prefixes[k]}
	if p.listExits(c); len(c.exits) > 0 {
		p.listSenders(c)
	}
	if len(c.senders) == 0 {
		c = nil
	}
	const mostKept = 20_000
	if len(p.candidates) < mostKept {
		p.candidates[k] = c
	}
	return c
}

func (p *planner) listExits(c *candidates) {
	prefix, best := c.prefix, math.MaxInt
	if prefix.Unsteered != "" {
		return
	}
	for j := range prefix.Exits {
		if x := &prefix.Exits[j]; !p.Ports[x.Port].Down && !p.Ports[x.Port].Drained {
			best = min(best, x.Rank)
		}
	}
	var firsts []*indexed.Exit // of each class
	for j := range prefix.Exits[:min(len(prefix.Exits), mostExits)] {
		x := &prefix.Exits[j]
		// A member that leads to a sender would get that sender's traffic as soon as a nearer one failed.
		if x.Ineligible || p.drained[p.Egress(int(x.Port))] ||
			x.Neighbor != none && slices.ContainsFunc(prefix.Flows, func(f indexed.Flow) bool { return f.Neighbor == x.Neighbor }) {
			continue
		}
		c.exits = append(c.exits, exit{
			bit: 1 << j, port: x.Port, cost: float64(p.Ports[x.Port].EgressCost), inferior: x.Rank > best || x.Inferior || x.Backup, noSaving: x.NoSaving || x.Backup,
		})
		class := slices.IndexFunc(firsts, x.Ties)
		if class < 0 {
			class, firsts, c.classes = len(firsts), append(firsts, x), append(c.classes, 0)
		}
		c.classes[class] |= 1 << j
	}
	for i := range c.exits {
		x := &c.exits[i]
		class := c.classes[slices.IndexFunc(c.classes, func(class uint64) bool { return class&x.bit != 0 })]
		for _, y := range c.exits {
			if prefix.OneExit || class&y.bit == 0 || p.Ports[y.port].Router == p.Ports[x.port].Router {
				x.rivals |= y.bit
			}
		}
	}
}

// listSenders leaves out the flows that have no way under plain BGP.
func (p *planner) listSenders(c *candidates) {
	prefix := c.prefix
	for i := range prefix.Flows {
		f := &prefix.Flows[i]
		if len(p.Parts(prefix.First+i)) == 0 {
			continue
		}
		same := slices.IndexFunc(c.senders, func(s sender) bool {
			other := &prefix.Flows[s.flows[0]]
			return f.FollowsMED() && other.FollowsMED() && other.Neighbor == f.Neighbor
		})
		if same < 0 {
			same, c.senders = len(c.senders), append(c.senders, sender{})
		}
		s := &c.senders[same]
		s.rate, s.flows = s.rate+float64(f.Rate), append(s.flows, int32(i))
		for j := 0; p.levels.of != nil && j < len(p.Parts(prefix.First+i)); j++ {
			cost, _ := p.Distance(p.Entrance[prefix.First+i], p.Parts(prefix.First + i)[j].Exit)
			s.plainCost = max(s.plainCost, float64(cost))
		}
	}
	slices.SortStableFunc(c.senders, func(a, b sender) int { return cmp.Compare(b.rate, a.rate) })
	for i := range c.senders {
		s := &c.senders[i]
		f := &prefix.Flows[s.flows[0]]
		s.first = len(c.entrances)
		p.addEntrance(c, s, p.Entrance[prefix.First+int(s.flows[0])])
		if f.FollowsMED() {
			for _, port := range p.Choices(prefix, int(s.flows[0])) {
				if !p.drained[p.Ingress(port)] {
					p.addEntrance(c, s, int32(port))
				}
			}
		}
		if s.end-s.first == 1 {
			c.heads[c.entrances[s.first].head].fixed += s.rate
		}
		least := infinity
		for _, in := range c.entrances[s.first:s.end] {
			for _, r := range c.heads[in.head].nearest {
				if x := &c.exits[r.exit]; !x.inferior {
					least = min(least, r.distance+x.cost)
				}
			}
		}
		c.leastCost += s.rate * least
	}
}

func (p *planner) addEntrance(c *candidates, s *sender, port int32) {
	if slices.ContainsFunc(c.entrances[s.first:], func(in entrance) bool { return in.port == port }) {
		return
	}
	router := p.Ports[port].Router
	at := slices.IndexFunc(c.heads, func(h head) bool { return h.router == router })
	if at < 0 {
		h := head{router: router, nearest: make([]reach, 0, len(c.exits))}
		for j, x := range c.exits {
			tail := p.Ports[x.port].Router
			if tree := p.IGP.Toward(tail); tree.Dist[router] < infinity {
				h.nearest = append(h.nearest, reach{x.bit, j, tree.Dist[router], tree.Metric[router], p.pair(router, tail)})
			}
		}
		slices.SortStableFunc(h.nearest, func(a, b reach) int { return cmp.Compare(a.metric, b.metric) })
		at, c.heads = len(c.heads), append(c.heads, h)
	}
	c.entrances = append(c.entrances, entrance{port, at})
	s.end = len(c.entrances)
}

// hairpin reports whether traffic would leave by the edge on which it entered.
func (p *planner) hairpin(entrance, exit int32) bool { return entrance == exit && int(exit) < p.Edges }

// widen adds every exit that BGP ranks best and that would change nothing for the known traffic. Routers
// without such traffic then keep their nearest, and all have more to fall back on.
func (c *candidates) widen(chosen *choice, ports []indexed.Port) uint64 {
	set := chosen.members
	for _, x := range c.exits {
		if x.inferior || set&x.rivals != 0 {
			continue
		}
		if !slices.ContainsFunc(chosen.legs, func(l leg) bool {
			h := &c.heads[slices.IndexFunc(c.heads, func(h head) bool { return h.router == ports[l.entrance].Router })]
			return h.member(set|x.bit) != h.member(set)
		}) {
			set |= x.bit
		}
	}
	return set
}
