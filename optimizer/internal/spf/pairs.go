package spf

// mostDense is the most routers for which a table has a place for every pair.
const mostDense = 512

// Pairs holds a value for each head and tail. In a large network, where few pairs have traffic,
// only those that are asked for take memory.
type Pairs[T any] struct {
	rows   [][]T // by tail, then head
	sparse map[[2]int32]*T
}

// NewPairs returns a table for the numbers below n.
func NewPairs[T any](n int) Pairs[T] {
	if n > mostDense {
		return Pairs[T]{sparse: map[[2]int32]*T{}}
	}
	return Pairs[T]{rows: make([][]T, n)}
}

// At returns a pair's value, which starts as the zero one and stays where it is.
func (p *Pairs[T]) At(head, tail int32) *T {
	if p.sparse == nil && p.rows[tail] != nil {
		return &p.rows[tail][head]
	}
	return p.find(head, tail)
}

func (p *Pairs[T]) find(head, tail int32) *T {
	if p.sparse == nil {
		p.rows[tail] = make([]T, len(p.rows))
		return &p.rows[tail][head]
	}
	value := p.sparse[[2]int32{head, tail}]
	if value == nil {
		value = new(T)
		p.sparse[[2]int32{head, tail}] = value
	}
	return value
}

// Demand is the traffic that routers hold for each tail.
type Demand struct {
	// A tail's traffic is listed as it comes, until a row with every router is the smaller.
	lists   [][]sent
	rows    [][]float64
	scratch []float64
}

type sent struct {
	head int
	rate float64
}

// NewDemand returns one without traffic.
func (g *Graph) NewDemand() *Demand {
	n := len(g.Hops)
	return &Demand{lists: make([][]sent, n), rows: make([][]float64, n), scratch: make([]float64, n)}
}

// Add counts traffic from one router to another.
func (d *Demand) Add(head, tail int, rate float64) {
	if row := d.rows[tail]; row != nil {
		row[head] += rate
	} else {
		d.list(head, tail, rate)
	}
}

func (d *Demand) list(head, tail int, rate float64) {
	if d.lists[tail] = append(d.lists[tail], sent{head, rate}); 8*len(d.lists[tail]) > len(d.rows) {
		d.rows[tail] = d.unlist(tail, make([]float64, len(d.rows)))
		d.lists[tail] = nil
	}
}

func (d *Demand) unlist(tail int, row []float64) []float64 {
	for _, s := range d.lists[tail] {
		row[s.head] += s.rate
	}
	d.lists[tail] = d.lists[tail][:0]
	return row
}

// Send empties the demand. It calls carry with each tail and what each router holds for it, which carry must clear.
func (d *Demand) Send(carry func(tail int, held []float64)) {
	for tail, row := range d.rows {
		if row != nil {
			carry(tail, row)
		} else if len(d.lists[tail]) > 0 {
			carry(tail, d.unlist(tail, d.scratch))
		}
	}
}
