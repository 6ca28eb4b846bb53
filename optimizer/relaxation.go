package optimizer

import (
	"cmp"
	"math"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/spf"
)

// relaxation lets each prefix choose its exit, entrances and paths as if it were alone, paying a price
// for each capacity that it uses and a penalty for each bit/s that it leaves unplaced.
type relaxation struct {
	*model
	penalty float64
	// free waives the costs, which leaves only prices and penalties to pay.
	free bool

	weight, load []float64   // by resource
	trees        []*spf.Tree // by terminal
	isTail       []bool      // by terminal
	held         *spf.Demand
	former       []float64 // the weights of the last call
	exits        []*exit   // one for each port that is an exit
	classes      []int32   // the values of flow.entrances
	narrowest    []int64   // by flow.entrances: the least limit among them

	// The quote for each class and exit, as quoteOf numbers them.
	column, row []int32
	// asked has, for each of exits, the classes that have a flow toward it. In a large network those are few.
	asked   [][]int32
	weights []float64
	ports   []*portSide
	// restricted lists the prefixes with a flow that is barred from an entrance or exit, or that do not
	// fit into an exit. For the others, the quotes are the whole answer.
	restricted []int
	// barred holds the exits that neither Refined nor a plan that places all it could can use.
	barred map[*exit]bool
	bids   []quote
	halves [2]chooser
	// simple lays the others out compactly, since choosing is bound by the speed of memory.
	simple      []simplePrefix
	simpleFlows []simpleFlow
	simpleRows  []int32
}

// worthSharing is how many prefixes make it worth starting a goroutine.
const worthSharing = 2000

// quote is the cheapest way from a set of entrances to an exit, with the traffic that takes it.
type quote struct {
	weight, traffic float64
	in              *portSide // nil if the penalty is cheaper
}

// simplePrefix says where a prefix starts in relaxation.simpleFlows and relaxation.simpleRows.
type simplePrefix struct{ flows, rows int32 }

type simpleFlow struct {
	rate   float64
	column int32
}

// chooser adds up, by quote, the traffic of some prefixes.
type chooser struct{ traffic []float64 }

func newRelaxation(m *model) *relaxation {
	n := m.Resources()
	rx := &relaxation{
		model: m, weight: make([]float64, n), former: make([]float64, n), load: make([]float64, n),
		trees: make([]*spf.Tree, len(m.terminals)), isTail: make([]bool, len(m.terminals)), held: m.bgp.IGP.NewDemand(),
		narrowest: make([]int64, len(m.entrances)), column: make([]int32, len(m.entrances)), row: slices.Repeat([]int32{None}, len(m.Ports)),
		simple: make([]simplePrefix, 1, len(m.prefixes)+1), simpleFlows: make([]simpleFlow, 0, len(m.flows)),
	}
	for _, f := range m.flows {
		if class := f.entrances; rx.narrowest[class] == 0 {
			rx.column[class], rx.classes, rx.narrowest[class] = int32(len(rx.classes)), append(rx.classes, class), unlimited
			for _, in := range m.entrances[class] {
				rx.narrowest[class] = min(rx.narrowest[class], max(1, m.limit[in.resource]))
			}
		}
	}
	for k := range m.prefixes {
		rx.addPrefix(k)
	}
	rx.barExits()
	quotes := len(rx.exits) * len(rx.classes)
	rx.listAsked(quotes)
	rx.weights, rx.ports = make([]float64, quotes), make([]*portSide, quotes)
	for i := range rx.halves {
		rx.halves[i].traffic = make([]float64, quotes)
	}
	return rx
}

func (m *relaxation) addPrefix(k int) {
	p, restricted := &m.prefixes[k], false
	flows := m.flows[p.first:p.end]
	for j := range p.exits {
		x := &p.exits[j]
		if m.row[x.port] == None {
			m.row[x.port], m.exits = int32(len(m.exits)*len(m.classes)), append(m.exits, x)
		}
		m.isTail[x.terminal] = true
		restricted = restricted || p.total > m.limit[x.resource] ||
			slices.ContainsFunc(flows, func(f flow) bool { return f.source == x.neighbor || f.rate > m.narrowest[f.entrances] })
	}
	if restricted {
		m.restricted = append(m.restricted, k)
	} else if len(p.exits) > 0 {
		for _, x := range p.exits {
			m.simpleRows = append(m.simpleRows, m.row[x.port])
		}
		for _, f := range flows {
			m.simpleFlows = append(m.simpleFlows, simpleFlow{float64(f.rate), m.column[f.entrances]})
		}
	}
	m.simple = append(m.simple, simplePrefix{int32(len(m.simpleFlows)), int32(len(m.simpleRows))})
}

func (m *relaxation) listAsked(quotes int) {
	asked := make([]bool, quotes)
	for _, f := range m.flows {
		for j := range m.prefixes[f.prefix].exits {
			asked[m.quoteOf(f.entrances, &m.prefixes[f.prefix].exits[j])] = true
		}
	}
	m.asked = make([][]int32, len(m.exits))
	for j, x := range m.exits {
		for _, class := range m.classes {
			if asked[m.quoteOf(class, x)] {
				m.asked[j] = append(m.asked[j], class)
			}
		}
	}
}

func (m *relaxation) barExits() {
	plain := newMetric(m.model, nil)
	m.barred = map[*exit]bool{}
	for _, k := range m.restricted {
		p := &m.prefixes[k]
		for j := range p.exits {
			if x := &p.exits[j]; m.tooSmall(x) && m.limit[x.resource] < m.idealFor(plain, p).placed {
				m.barred[x] = true
			}
		}
	}
}

func (m *relaxation) quoteOf(class int32, x *exit) int32 { return m.row[x.port] + m.column[class] }

// respond lets each prefix from first on choose. It fills m.load, and returns what they pay in all.
func (m *relaxation) respond(first int, prices []float64) (paid float64) {
	m.quoteAll(prices)
	clear(m.load)
	if middle := (first + len(m.prefixes)) / 2; middle-first < worthSharing {
		m.halves[0].choose(m, first, len(m.prefixes))
	} else {
		together(func() { m.halves[0].choose(m, first, middle) }, func() { m.halves[1].choose(m, middle, len(m.prefixes)) })
	}
	from, _ := slices.BinarySearch(m.restricted, first)
	for _, k := range m.restricted[from:] {
		paid += m.chooseRestricted(&m.prefixes[k])
	}
	for j, x := range m.exits {
		for _, class := range m.asked[j] {
			at := m.quoteOf(class, x)
			if traffic := m.halves[0].traffic[at] + m.halves[1].traffic[at]; traffic > 0 {
				paid += traffic * m.weights[at]
				m.send(m.ports[at], x, traffic)
				m.halves[0].traffic[at], m.halves[1].traffic[at] = 0, 0
			}
		}
	}
	m.held.Send(m.carry)
	return paid
}

func (m *relaxation) quoteAll(prices []float64) {
	m.former, m.weight = m.weight, m.former
	m.weigh(m.weight, prices)
	for r := 0; m.free && r < len(prices); r++ {
		if m.weight[r] < infinity {
			m.weight[r] = prices[r]
		}
	}
	same := slices.Equal(m.weight[:len(m.Arcs)], m.former[:len(m.Arcs)])
	for tail, t := range m.trees {
		switch {
		case !m.isTail[tail]:
		case t == nil:
			m.trees[tail] = m.distances(m.bgp.IGP.NewTree(), m.terminals[tail], m.weight)
		case !same:
			m.mend(t, m.terminals[tail], m.weight)
		}
	}
	for j, x := range m.exits {
		for _, class := range m.asked[j] {
			at, q := m.quoteOf(class, x), m.quote(class, x, 0)
			m.weights[at], m.ports[at] = q.weight, q.in
		}
	}
}

func (m *relaxation) quote(class int32, x *exit, rate int64) quote {
	q, dist := quote{weight: m.penalty}, m.trees[x.terminal].Dist
	for i := range m.entrances[class] {
		in := &m.entrances[class][i]
		if w := m.weight[in.resource] + dist[in.router] + m.weight[x.resource]; w < q.weight && in.port != x.edge && m.limit[in.resource] >= rate {
			q.weight, q.in = w, in
		}
	}
	return q
}

// choose books each simple prefix from first to end at the exit where it pays least.
func (c chooser) choose(m *relaxation, first, end int) {
	for k := first; k < end; k++ {
		from, to := m.simple[k], m.simple[k+1]
		flows := m.simpleFlows[from.flows:to.flows]
		// As integers, the sums keep their order and compare without a branch to mispredict.
		best, least := int32(0), uint64(math.MaxUint64)
		for _, row := range m.simpleRows[from.rows:to.rows] {
			weights, paid := m.weights[row:], 0.0
			for _, f := range flows {
				paid += f.rate * weights[f.column]
			}
			if bits := math.Float64bits(paid); bits < least {
				best, least = row, bits
			}
		}
		for _, f := range flows {
			c.traffic[best+f.column] += f.rate
		}
	}
}

// chooseRestricted books a restricted prefix, and returns what it pays.
func (m *relaxation) chooseRestricted(p *prefix) float64 {
	var best *exit
	least := infinity
	for j := range p.exits {
		if paid := m.bid(p, &p.exits[j]); paid < least {
			best, least = &p.exits[j], paid
		}
	}
	m.bid(p, best)
	for _, b := range m.bids {
		m.send(b.in, best, b.traffic)
	}
	return least
}

// bid returns what a prefix pays at x, and leaves in m.bids what it sends. If the exit is too small
// for the prefix alone, the cheapest traffic fills it.
func (m *relaxation) bid(p *prefix, x *exit) float64 {
	if m.bids = m.bids[:0]; m.tooSmall(x) && m.barred[x] {
		return float64(p.total) * m.penalty
	}
	for i := p.first; i < p.end; i++ {
		f := &m.flows[i]
		at := m.quoteOf(f.entrances, x)
		q := quote{weight: m.weights[at], in: m.ports[at]}
		if f.rate > m.narrowest[f.entrances] {
			q = m.quote(f.entrances, x, f.rate)
		}
		if q.traffic = float64(f.rate); f.source != x.neighbor && f.rate <= m.limit[x.resource] && q.in != nil {
			m.bids = append(m.bids, q)
		}
	}
	if p.total > m.limit[x.resource] {
		slices.SortStableFunc(m.bids, func(a, b quote) int { return cmp.Compare(a.weight, b.weight) })
	}
	paid, unplaced, room := 0.0, float64(p.total), float64(m.limit[x.resource])
	for i := range m.bids {
		b := &m.bids[i]
		b.traffic = min(b.traffic, room)
		paid, unplaced, room = paid+b.traffic*b.weight, unplaced-b.traffic, room-b.traffic
	}
	return paid + unplaced*m.penalty
}

func (m *relaxation) send(in *portSide, x *exit, rate float64) {
	if in != nil {
		m.load[in.resource] += rate
		m.load[x.resource] += rate
		m.held.Add(int(in.router), int(x.router), rate)
	}
}

// carry adds what the routers hold for a tail to the load of the arcs, and clears it.
func (m *relaxation) carry(tail int, held []float64) {
	if m.IGPPaths {
		m.bgp.IGP.Forward(tail, held, m.load)
	} else {
		m.bgp.IGP.Carry(m.trees[m.terminal[tail]], held, m.load)
	}
}
