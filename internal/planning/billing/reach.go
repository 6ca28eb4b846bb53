package billing

import (
	"cmp"
	"slices"

	"github.com/gaissmai/bart"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/optimizer"
)

// usable is the share of a limit that moves for a level may fill: selective leaves the rest free.
const usable = 0.95

// Reach says, as of one moment, what can be moved between the contracts. They are numbered as in the configuration.
type Reach [2]struct {
	contracts []leeway
	pools     []pool
}

// leeway is that of one direction of a contract.
type leeway struct {
	capacity, load float64
	// captive is the part of the load that can go to no other edge but its own, and escaping the part that can go to one without a contract.
	captive, escaping float64
}

// pool is some contracts among which traffic can be moved.
type pool struct {
	members []int
	// outside is the edges without a contract that could take some of it.
	outside struct{ capacity, load float64 }
}

// NewReach takes a problem that was built under the configuration. With bySteps, it counts on inbound steps too.
func NewReach(cfg *config.Config, p *optimizer.Problem, bySteps bool) (*Reach, error) {
	contractOf, edges, r := contractsByEdge(cfg, p), [2][]leeway{}, new(Reach)
	var groups [2]groups
	// outside has, for each contract, the edges without one that its traffic can go to.
	var outside [2]map[[2]int]bool
	for d := range r {
		r[d].contracts, groups[d], outside[d] = make([]leeway, len(cfg.Billing)), newGroups(len(cfg.Billing)), map[[2]int]bool{}
		for _, e := range p.Edges {
			capacity, background := Rates{e.IngressCapacity, e.EgressCapacity}[d], float64(Rates{e.BackgroundIn, e.BackgroundOut}[d])
			if e.Down || e.Drained || p.Routers[e.Router].Down || p.Routers[e.Router].Drained {
				capacity = 0
			}
			edges[d] = append(edges[d], leeway{capacity: usable * cmp.Or(p.MaxUtilization, 1) * float64(capacity), load: background, captive: background})
		}
	}
	stepped := steppable(cfg, bySteps)
	err := optimizer.EachLeeway(p, func(l optimizer.Leeway) {
		d := Out
		if !l.Out {
			d, l.Others = In, append(l.Others, stepped(l)...)
		}
		e, own, moves, escapes := &edges[d][l.Edge], contractOf[l.Edge], false, false
		for _, other := range l.Others {
			switch to := contractOf[other]; {
			case own < 0 || to == own:
			case to < 0:
				moves, escapes, outside[d][[2]int{own, other}] = true, true, true
			default:
				moves = true
				groups[d].join(own, to)
			}
		}
		if e.load += float64(l.Rate); escapes {
			e.escaping += float64(l.Rate)
		} else if !moves {
			e.captive += float64(l.Rate)
		}
	})
	for d := range r {
		for i, e := range edges[d] {
			if contractOf[i] >= 0 {
				c := &r[d].contracts[contractOf[i]]
				*c = leeway{c.capacity + e.capacity, c.load + e.load, c.captive + e.captive, c.escaping + e.escaping}
			}
		}
		for _, members := range groups[d].list() {
			next := pool{members: members}
			for i, e := range edges[d] {
				if slices.ContainsFunc(members, func(c int) bool { return outside[d][[2]int{c, i}] }) {
					next.outside.capacity, next.outside.load = next.outside.capacity+e.capacity, next.outside.load+e.load
				}
			}
			r[d].pools = append(r[d].pools, next)
		}
	}
	return r, err
}

// steppable returns a function that lists the edges to which a step may move some inbound traffic.
func steppable(cfg *config.Config, bySteps bool) func(optimizer.Leeway) []int {
	var listed bart.Lite
	for _, prefix := range cfg.Inbound.Prefixes {
		listed.Insert(prefix)
	}
	others := make([][]int, len(cfg.Neighbors))
	for h := range cfg.Neighbors {
		for n, s := range cfg.Sessions() {
			if bySteps && len(cfg.Neighbors[h].InboundSteps) > 0 && n != &cfg.Neighbors[h] && n.Role == config.Provider {
				others[h] = append(others[h], slices.IndexFunc(cfg.Edges, func(e config.Edge) bool { return e.Name == s.Edge }))
			}
		}
	}
	return func(l optimizer.Leeway) []int {
		if l.Neighbor == optimizer.None || len(others[l.Neighbor]) == 0 || !listed.LookupPrefix(l.Prefix) {
			return nil
		}
		return others[l.Neighbor]
	}
}

// contractsByEdge has -1 for an edge without one.
func contractsByEdge(cfg *config.Config, p *optimizer.Problem) []int {
	byName := map[string]int{}
	for i, c := range cfg.Billing {
		for _, edge := range c.Edges {
			byName[edge] = i + 1
		}
	}
	all := make([]int, len(p.Edges))
	for i, e := range p.Edges {
		all[i] = byName[e.Name] - 1
	}
	return all
}

// billed returns what is left for a pool's contracts of some traffic. All other traffic is taken to grow with it.
func (r *Reach) billed(direction int, p *pool, rate float64) float64 {
	var load, escaping float64
	for _, c := range p.members {
		load, escaping = load+r[direction].contracts[c].load, escaping+r[direction].contracts[c].escaping
	}
	if escaping == 0 {
		return rate
	}
	return rate - max(0, min(escaping*rate/load, p.outside.capacity-p.outside.load*rate/load))
}

// groups has the number of each contract's group. That is its least member.
type groups []int

func newGroups(n int) groups {
	g := make(groups, n)
	for i := range g {
		g[i] = i
	}
	return g
}

func (g groups) join(a, b int) {
	stays, goes := min(g[a], g[b]), max(g[a], g[b])
	for i := 0; stays != goes && i < len(g); i++ {
		if g[i] == goes {
			g[i] = stays
		}
	}
}

func (g groups) list() [][]int {
	all := make([][]int, len(g))
	for i, group := range g {
		all[group] = append(all[group], i)
	}
	return slices.DeleteFunc(all, func(members []int) bool { return members == nil })
}
