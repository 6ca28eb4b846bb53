package optimizer

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
)

// model is a Problem laid out for planning. Nothing changes it once a state uses it, so states on
// several goroutines may share it.
type model struct {
	*indexed.Problem
	bgp *plainbgp.Model
	// limit is what placed flows may take of each resource.
	limit []int64
	// prefixes and, within each, flows are heaviest first: the paper's lists K and T.
	prefixes []prefix
	flows    []flow
	// parts maps flows back to the Problem's: see flow.part.
	parts []int32
	// offered is the traffic of the prefixes that have an exit.
	offered int64
	// entrances holds In(h) for each neighbor and family, then the parts of those that FixedMED leaves, then from
	// firstGiven on each port alone, then nothing.
	entrances  [][]portSide
	firstGiven int32
	// narrowed has the entrances of the flows that get such a part, by their number in the Problem.
	narrowed map[int]int32
	// terminal numbers the routers at which paths may start or end.
	terminal  []int32
	terminals []int // the router of each number
}

type prefix struct {
	*indexed.Prefix
	total      int64
	first, end int // its flows
	exits      []exit
}

// flow is what gets one entrance: a Flow, or all that a neighbor who follows MED has to a prefix.
type flow struct {
	rate        int64
	source      int32
	entrances   int32 // in model.entrances
	prefix      int32
	part, parts int32 // model.parts[part:part+parts] index the Prefix's Flows
}

// size is the rate, except that it makes a flow of rate zero prefer short paths too.
func (f *flow) size() float64 { return float64(max(f.rate, 1)) }

// portSide is one direction of a port.
type portSide struct{ port, resource, router, terminal int32 }

type exit struct {
	portSide
	edge, neighbor int32 // what rule 3 bars, or None
	cost           int64
	// surcharge is what a bit/s on a backup route weighs beyond its cost.
	surcharge int64
	// need is the room that the exit must have for Refined to give it the prefix: see guardExits.
	need int64
}

// newModel lays out a valid problem. With allGiven, no neighbor follows MED.
func newModel(b *plainbgp.Model, allGiven bool) *model {
	m := &model{Problem: b.Problem, bgp: b, limit: b.Limits(b.UnsteeredLoad())}
	m.numberTerminals()
	m.listEntrances()
	exits := 0
	for k := range m.Prefixes {
		exits += len(m.Prefixes[k].Exits)
	}
	m.prefixes = make([]prefix, len(b.Prefixes))
	m.flows = make([]flow, 0, b.Flows)
	m.parts = make([]int32, 0, b.Flows)
	pool, seen := make([]exit, 0, exits), make([]int, m.Sources())
	for k := range m.Prefixes {
		given, first, start := &m.Prefixes[k], len(m.flows), len(pool)
		m.addFlows(k, given, allGiven, seen)
		pool = m.appendExits(pool, given)
		m.prefixes[k] = prefix{Prefix: given, total: given.Total, first: first, end: len(m.flows), exits: pool[start:]}
		if len(pool) > start {
			m.offered += given.Total
			m.guardExits(&m.prefixes[k])
		}
	}
	m.surchargeBackups(pool)
	return m
}

func (m *model) numberTerminals() {
	used := make([]bool, len(m.Routers))
	for _, e := range m.Ports[:m.Edges] {
		used[e.Router] = true
	}
	for k := range m.Prefixes {
		for _, x := range m.Prefixes[k].Exits {
			if x.Edge == None {
				used[m.Ports[x.Port].Router] = true
			}
		}
		for _, f := range m.Prefixes[k].Flows {
			if f.Neighbor == None {
				used[m.Ports[m.OwnPort(&f)].Router] = true
			}
		}
	}
	m.terminal = make([]int32, len(m.Routers))
	for r := range m.Routers {
		if m.terminal[r] = None; used[r] {
			m.terminal[r] = int32(len(m.terminals))
			m.terminals = append(m.terminals, r)
			m.bgp.IGP.Toward(r) // now, while only one goroutine runs
		}
	}
}

func (m *model) portSide(port, resource int) portSide {
	router := m.Ports[port].Router
	return portSide{int32(port), int32(resource), int32(router), m.terminal[router]}
}

func (m *model) listEntrances() {
	add := func(numbers ...int) {
		var ports []portSide
		for _, port := range slices.Compact(slices.Sorted(slices.Values(numbers))) {
			if m.limit[m.Ingress(port)] != closed {
				ports = append(ports, m.portSide(port, m.Ingress(port)))
			}
		}
		m.entrances = append(m.entrances, ports)
	}
	for _, h := range m.Neighbors {
		add(h.Edges[0]...)
		add(h.Edges[1]...)
	}
	m.narrowed = map[int]int32{}
	known := map[string]int32{}
	for k := range m.Prefixes {
		prefix := &m.Prefixes[k]
		for i := 0; len(prefix.FixedMED) > 1 && i < len(prefix.Flows); i++ {
			if f := &prefix.Flows[i]; f.FollowsMED() {
				// One MED steers all that a neighbor sends.
				first := slices.IndexFunc(prefix.Flows, func(g indexed.Flow) bool { return g.FollowsMED() && g.Neighbor == f.Neighbor })
				edges := m.bgp.Choices(prefix, first)
				key := fmt.Sprint(f.Neighbor, edges)
				if _, listed := known[key]; !listed {
					known[key] = int32(len(m.entrances))
					add(edges...)
				}
				m.narrowed[prefix.First+i] = known[key]
			}
		}
	}
	m.firstGiven = int32(len(m.entrances))
	for port := range len(m.Ports) {
		add(port)
	}
	add()
}

// onlyEntrance returns the place in m.entrances of a port alone, or of nothing for None.
func (m *model) onlyEntrance(port int32) int32 {
	if port == None {
		return int32(len(m.entrances) - 1)
	}
	return m.firstGiven + port
}

func (m *model) addFlows(k int, given *indexed.Prefix, allGiven bool, seen []int) {
	first, repeats := len(m.flows), false
	for i, f := range given.Flows {
		source := f.Source
		entrances := 2*f.Neighbor + int32(given.Family())
		if allGiven || f.IgnoresMED || f.Neighbor == None {
			entrances = m.onlyEntrance(m.bgp.Entrance[given.First+i])
		} else {
			repeats = repeats || seen[source] == k+1
			if seen[source] = k + 1; len(given.FixedMED) > 1 {
				entrances = m.narrowed[given.First+i]
			}
		}
		m.flows = append(m.flows, flow{
			rate: f.Rate, source: source, entrances: entrances, prefix: int32(k), part: int32(len(m.parts)), parts: 1,
		})
		m.parts = append(m.parts, int32(i))
	}
	if repeats {
		m.mergeFlows(first)
	}
	slices.SortFunc(m.flows[first:], func(a, b flow) int {
		if a.rate != b.rate {
			return cmp.Compare(b.rate, a.rate)
		}
		return cmp.Or(cmp.Compare(a.source, b.source), cmp.Compare(a.entrances, b.entrances), cmp.Compare(a.part, b.part))
	})
}

// mergeFlows joins the last prefix's flows that one MED steers together.
func (m *model) mergeFlows(first int) {
	flows := slices.Clone(m.flows[first:])
	start := flows[0].part
	slices.SortStableFunc(flows, func(a, b flow) int { return cmp.Compare(a.entrances, b.entrances) })
	m.flows = m.flows[:first]
	for i, f := range flows {
		m.parts[int(start)+i] = f.part - start
		if i > 0 && f.entrances == flows[i-1].entrances && !m.isGiven(&f) {
			last := &m.flows[len(m.flows)-1]
			last.rate += f.rate
			last.parts++
			continue
		}
		f.part = start + int32(i)
		m.flows = append(m.flows, f)
	}
}

// appendExits appends the paper's Out(k), in the order of the edges.
func (m *model) appendExits(exits []exit, given *indexed.Prefix) []exit {
	start, onlyBackups := len(exits), true
	for _, x := range given.Exits {
		if port := int(x.Port); given.Unsteered == "" && !x.Ineligible && m.limit[m.Egress(port)] != closed {
			exits = append(exits, exit{portSide: m.portSide(port, m.Egress(port)), edge: x.Edge, neighbor: x.Neighbor, cost: m.Ports[port].EgressCost})
			if onlyBackups = onlyBackups && x.Backup; x.Backup {
				exits[len(exits)-1].surcharge = 1
			}
		}
	}
	if onlyBackups && !m.bgp.MustSteer(given) {
		return exits[:start] // plain BGP uses a better route, which a plan may not
	}
	slices.SortFunc(exits[start:], func(a, b exit) int { return cmp.Compare(a.port, b.port) })
	return exits
}

// guardExits keeps step 8.3's test wherever waiving it could do harm. Refined may give a prefix an exit
// that takes only some of its flows, but the others then leave there too. That is worse than plain BGP
// if that would use an exit that plans may not, or has more room for a prefix that is far too heavy.
func (m *model) guardExits(p *prefix) {
	rank, room, elsewhere := math.MaxInt, int64(0), false
	for _, x := range p.Exits {
		port := int(x.Port)
		if x.Rank > rank || m.Ports[port].Down {
			continue
		}
		if x.Rank < rank {
			rank, room, elsewhere = x.Rank, 0, false
		}
		limit := m.limit[m.Egress(port)]
		room, elsewhere = room+min(max(limit, 0), p.total), elsewhere || x.Ineligible || limit == closed
	}
	for j := range p.exits {
		if limit := m.limit[p.exits[j].resource]; elsewhere || limit < room && limit < p.total-p.total/4 {
			p.exits[j].need = p.total
		}
	}
}

// tooSmall reports whether Refined could not use an exit even if it were empty.
func (m *model) tooSmall(x *exit) bool { return m.limit[x.resource] < x.need }

// isGiven reports whether a plan has no say in the flow's entrance.
func (m *model) isGiven(f *flow) bool { return f.entrances >= m.onlyEntrance(0) }

// givenEntrance returns the port by which a flow must enter, or None.
func (m *model) givenEntrance(f *flow) int {
	if !m.isGiven(f) || f.entrances == m.onlyEntrance(None) {
		return None
	}
	return int(f.entrances - m.onlyEntrance(0))
}

// restoreMED undoes allGiven, once planning is over.
func (m *model) restoreMED() {
	for i := range m.flows {
		f := &m.flows[i]
		given := m.prefixes[f.prefix].Prefix
		if origin := given.Flows[m.parts[f.part]]; origin.Neighbor != None && !origin.IgnoresMED {
			f.entrances = 2*origin.Neighbor + int32(given.Family())
		}
	}
}

// withoutCapacities returns the model with unlimited room on all that is open.
func (m *model) withoutCapacities() *model {
	free := *m
	free.limit = slices.Clone(m.limit)
	for r, limit := range free.limit {
		if limit != closed {
			free.limit[r] = unlimited
		}
	}
	return &free
}
