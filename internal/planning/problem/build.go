package problem

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/optimizer"
)

// OverCap is why a light prefix is left to plain BGP.
const OverCap = "it is beyond steering.max_prefixes"

// Live is what only the daemon knows. The zero value is for planning offline.
type Live struct {
	// MaxPrefixes is how many of the heaviest prefixes may be steered, unless by selective, which keeps its own count.
	// Zero means all.
	MaxPrefixes int
	// InForce is the plan in force. Its prefixes keep their place under MaxPrefixes until others are clearly heavier.
	InForce *optimizer.Plan
	// Unannounced reports whether InForce's MEDs for a prefix are not announced, so that its traffic enters where it is seen. It may be nil.
	Unannounced func(netip.Prefix) bool
	// Down holds the sessions that cannot be an entrance at present.
	Down map[*config.Session]bool
	// IgnoresMED names the neighbors that were seen to enter where they like. That counts under `honors_med: auto`.
	IgnoresMED map[string]bool
	// NoEntrances names the neighbors to which none is recommended at present.
	NoEntrances map[string]bool
	// Held lists the prefixes that may not move for gain.
	Held []netip.Prefix
	// Levels have no edges yet. Those of a contract that is not configured are left out.
	Levels []optimizer.Level
	// Stepped lists the prefixes that need a steered route for an inbound step.
	Stepped []netip.Prefix
}

type builder struct {
	*optimizer.Problem
	selector *exits.Selector
	table    *rib.Table
	live     Live
	// index maps each prefix of the traffic, and each learnt one, to its place in Prefixes.
	index map[netip.Prefix]int32
	// toAll marks the prefixes that are announced to peers and providers, and not only customers.
	toAll      []bool
	assessment exits.Assessment
}

// Build makes the problem. The same input gives the same problem, in whatever order it came.
func Build(selector *exits.Selector, table *rib.Table, flows []traffic.Flow, live Live) *optimizer.Problem {
	b := &builder{
		Problem: network(selector, live.Down), selector: selector, table: table, live: live,
		index: make(map[netip.Prefix]int32, len(flows)/4),
	}
	b.addLevels()
	b.addFlows(flows)
	b.markDrains()
	b.markStepped()
	b.Prefixes = slices.DeleteFunc(b.Prefixes, func(p optimizer.Prefix) bool { return len(p.Flows) == 0 })
	slices.SortFunc(b.Prefixes, func(x, y optimizer.Prefix) int { return x.Prefix.Compare(y.Prefix) })
	if selector.Config().Optimizer.Algorithm == string(optimizer.Selective) {
		b.recallEntrances()
	} else if live.MaxPrefixes > 0 {
		b.limit(live.MaxPrefixes, live.InForce)
	}
	for _, prefix := range live.Held {
		if k, found := slices.BinarySearchFunc(b.Prefixes, prefix, func(p optimizer.Prefix, q netip.Prefix) int { return p.Prefix.Compare(q) }); found {
			b.Prefixes[k].Held = true
		}
	}
	return b.Problem
}

func (b *builder) addLevels() {
	cfg := b.selector.Config()
	if !cfg.Saves() {
		return
	}
	b.MaxExtraCost = cfg.Savings.MaxExtraCost
	for _, level := range b.live.Levels {
		if i := slices.IndexFunc(cfg.Billing, func(c config.Contract) bool { return c.Name == level.Contract }); i >= 0 {
			level.Edges = nil
			for _, name := range cfg.Billing[i].Edges {
				level.Edges = append(level.Edges, b.selector.Edge(name))
			}
			b.Levels = append(b.Levels, level)
		}
	}
}

func (b *builder) recallEntrances() {
	seen := map[*optimizer.Flow]int{}
	for k := 0; b.live.Unannounced != nil && k < len(b.Prefixes); k++ {
		prefix := &b.Prefixes[k]
		for i := range prefix.Flows {
			if f := &prefix.Flows[i]; f.Ingress != optimizer.None && !f.IgnoresMED && b.live.Unannounced(prefix.Prefix) {
				seen[f] = f.Ingress
			}
		}
	}
	b.RecallEntrances(b.live.InForce)
	for f, ingress := range seen {
		f.Ingress = ingress
	}
}

func (b *builder) addFlows(flows []traffic.Flow) {
	// Counting first lets all flows share one allocation.
	places, counts := make([]int32, len(flows)), []int{}
	for i, f := range flows {
		if i > 0 && f.Prefix == flows[i-1].Prefix {
			places[i] = places[i-1]
		} else {
			places[i] = b.place(f.Prefix)
		}
		counts = append(counts, make([]int, len(b.Prefixes)-len(counts))...)
		counts[places[i]]++
	}
	room := make([]optimizer.Flow, len(flows))
	for k, n := range counts {
		b.Prefixes[k].Flows, room = room[:0:n], room[n:]
	}
	for i, f := range flows {
		h, prefix := b.selector.Neighbor(f.Neighbor), &b.Prefixes[places[i]]
		if f.Router != "" && f.Rate > 0 && b.selector.Router(f.Router) != exits.None {
			prefix.Flows = append(prefix.Flows, optimizer.Flow{
				Neighbor: optimizer.None, Router: b.selector.Router(f.Router), Rate: f.Rate, Ingress: optimizer.None,
			})
		}
		if h == exits.None || f.Rate == 0 {
			continue
		}
		n := &b.selector.Config().Neighbors[h]
		prefix.Flows = append(prefix.Flows, optimizer.Flow{
			Neighbor: h, Rate: f.Rate, Ingress: b.selector.Edge(f.Ingress),
			IgnoresMED: !b.reaches(int(places[i]), n) || b.live.NoEntrances[n.Name] ||
				n.HonorsMED == config.MEDIgnored || n.HonorsMED == config.MEDMeasured && b.live.IgnoresMED[n.Name],
		})
	}
	for k := range b.Prefixes {
		b.Prefixes[k].Flows = merge(b.Prefixes[k].Flows)
	}
}

// markStepped gives a flow of rate zero to a prefix that has none, since only one with a flow is steered.
func (b *builder) markStepped() {
	for _, prefix := range b.live.Stepped {
		k := b.place(prefix)
		p := &b.Prefixes[k]
		i := slices.IndexFunc(p.Exits, func(x optimizer.Exit) bool { return x.Ineligible == "" })
		if p.Prefix != prefix || i < 0 {
			continue
		}
		if p.Stepped = true; len(p.Flows) > 0 {
			continue
		}
		router := p.Exits[i].Router
		if p.Exits[i].Edge != optimizer.None {
			router = b.Edges[p.Exits[i].Edge].Router
		}
		p.Flows = []optimizer.Flow{{Neighbor: optimizer.None, Router: router, Ingress: optimizer.None}}
	}
}

// reaches reports whether a neighbor is sent the route to prefix k, and so its MED.
func (b *builder) reaches(k int, n *config.Neighbor) bool {
	return b.toAll[k] || !n.Role.Restricted()
}

// place finds the longest learnt prefix that covers a destination, and adds it if it is new.
func (b *builder) place(destination netip.Prefix) int32 {
	k, known := b.index[destination]
	if known {
		return k
	}
	prefix := Longest(b.selector, b.table, destination, &b.assessment)
	if prefix.Bits() <= 0 {
		prefix = destination // no route, or a default route, which is never steered
	}
	if k, known = b.index[prefix]; !known {
		k = int32(len(b.Prefixes))
		b.add(prefix, &b.assessment)
		b.index[prefix] = k
	}
	if prefix != destination {
		b.index[destination] = k
	}
	return k
}

// Longest assesses the longest learnt prefix that covers a destination, and returns it if there is one.
func Longest(selector *exits.Selector, table *rib.Table, destination netip.Prefix, a *exits.Assessment) netip.Prefix {
	for {
		prefix, routes := table.Longest(destination)
		if !prefix.IsValid() {
			*a = exits.Assessment{Candidates: a.Candidates[:0]}
			return prefix
		}
		if selector.Assess(prefix, routes, a); a.Learnt {
			return prefix
		}
		destination = rib.Parent(prefix)
	}
}

func (b *builder) add(prefix netip.Prefix, a *exits.Assessment) {
	out, toAll := make([]optimizer.Exit, 0, len(a.Candidates)), len(a.Origins) > 0
	for place, c := range a.Candidates {
		exit := optimizer.Exit{
			Edge: c.Edge, Neighbor: c.Neighbor, Rank: c.Rank + 1, Ineligible: c.Ineligible,
			TieBreak: int32(place), PathClass: c.PathClass(), LosesOnMED: c.LosesOnMED, Hidden: c.Hidden, Backup: c.Backup, NoSaving: c.NoSaving,
		}
		switch i := slices.IndexFunc(out, func(e optimizer.Exit) bool { return e.Edge == c.Edge }); {
		case i < 0:
			out = append(out, exit)
		case out[i].Ineligible != "" && c.Ineligible == "":
			out[i].Neighbor, out[i].Ineligible, out[i].PathClass, out[i].Inferior = c.Neighbor, "", exit.PathClass, exit.Rank > out[i].Rank
			out[i].Backup, out[i].NoSaving = c.Backup, c.NoSaving
		case exit.Rank == out[i].Rank && !exit.Hidden:
			out[i].Hidden = false
		}
		toAll = toAll || c.Role == config.Customer || c.Role == ""
	}
	for _, c := range a.Origins {
		switch i := slices.IndexFunc(out, func(e optimizer.Exit) bool { return e.Edge == c.Edge && e.Router == c.Router }); {
		case i < 0:
			out = append(out, optimizer.Exit{
				Edge: optimizer.None, Router: c.Router, Neighbor: optimizer.None, Ineligible: c.Ineligible, PathClass: c.PathClass(),
			})
		case c.Ineligible == "":
			out[i].Ineligible = ""
		}
	}
	slices.SortFunc(out, func(x, y optimizer.Exit) int {
		return cmp.Or(cmp.Compare(x.Edge, y.Edge), cmp.Compare(x.Router, y.Router))
	})
	b.Prefixes = append(b.Prefixes, optimizer.Prefix{
		Prefix: prefix, Exits: out, Unsteered: a.Unsteered, Pinned: a.Pinned, OneExit: b.selector.OneExit(prefix.Addr().Is4()) != "",
		FixedMED: b.fixedMED(a),
	})
	b.toAll = append(b.toAll, toAll)
}

func (b *builder) fixedMED(a *exits.Assessment) (edges []int) {
	if len(a.Origins) == 0 {
		return nil
	}
	for _, s := range b.selector.Config().Sessions() {
		if edge := b.selector.Edge(s.Edge); a.HasFixedMED(b.selector, s) && !slices.Contains(edges, edge) {
			edges = append(edges, edge)
		}
	}
	return edges
}

// merge adds up the flows that a plan cannot tell apart. MED recommends one entrance, so a neighbor
// that follows it has one flow, known by the entrance of its heaviest part.
func merge(flows []optimizer.Flow) []optimizer.Flow {
	slices.SortFunc(flows, func(a, b optimizer.Flow) int {
		if a.Neighbor != b.Neighbor || a.Router != b.Router {
			return cmp.Or(cmp.Compare(a.Neighbor, b.Neighbor), cmp.Compare(a.Router, b.Router))
		}
		if a.IgnoresMED || a.Rate == b.Rate {
			return cmp.Compare(a.Ingress, b.Ingress)
		}
		return cmp.Compare(b.Rate, a.Rate)
	})
	merged := flows[:0]
	for _, f := range flows {
		if n := len(merged) - 1; n >= 0 && merged[n].Neighbor == f.Neighbor && merged[n].Router == f.Router &&
			(!f.IgnoresMED || merged[n].Ingress == f.Ingress) {
			merged[n].Rate += f.Rate
		} else {
			merged = append(merged, f)
		}
	}
	return merged
}
