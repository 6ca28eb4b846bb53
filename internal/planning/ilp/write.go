package ilp

import (
	"bufio"
	"fmt"
	"io"
	"slices"
)

// Goal is one of the two steps to the best plan: first the least unplaced, then the least cost.
// The zero Goal is the paper's: the least cost at which everything is placed.
type Goal struct {
	// LeastUnplaced minimizes the unplaced traffic in place of the cost.
	LeastUnplaced bool
	// Unplaced is how many bit/s of the model's flows the cheapest plan may leave unplaced.
	Unplaced int64
}

// Write writes the model in LP format.
func (m *Model) Write(w io.Writer, goal Goal) error { return m.program(goal).write(w) }

// Solvers work to tolerances, so numbers are scaled to stay below these.
const (
	largestObjective = 1e7
	largestLimit     = 1e6
)

// program is a Model with a Goal.
type program struct {
	*Model
	Goal
	// objectiveUnit is what 1 in the objective stands for.
	objectiveUnit float64
	// coarse rounds the rates in each limit down to whole units, so that no sum lies within the
	// solver's tolerance of its limit. That loses no plan, but admits some that are over by a hair.
	coarse bool
	// covers are sets of variables that are known to be over a limit if all are 1.
	covers [][]variable
}

func (m *Model) program(goal Goal) *program {
	goal.Unplaced = max(goal.Unplaced, m.leastUnplaced)
	dearest, heaviest := int64(1), int64(0)
	for _, a := range m.arcs {
		if !goal.LeastUnplaced {
			dearest = max(dearest, a.cost)
		}
	}
	for _, f := range m.flows {
		heaviest = max(heaviest, f.rate)
	}
	return &program{Model: m, Goal: goal, objectiveUnit: unit(float64(dearest)*float64(heaviest), largestObjective)}
}

// unit returns the least power of ten in which value is at most largest.
func unit(value, largest float64) float64 {
	u := 1.0
	for value/u > largest {
		u *= 10
	}
	return u
}

func (p *program) mayDrop(f *flow) bool { return p.LeastUnplaced || f.rate <= p.Unplaced }

func (p *program) write(out io.Writer) error {
	w := lpFile{bufio.NewWriterSize(out, 1<<16)}
	p.legend(w)
	w.line("Minimize")
	w.row("eq3", p.objective(), "")
	w.line("Subject To")
	w.row("is_zero", []term{{1, zero}}, "= 0")
	for _, f := range p.flows {
		p.conservation(w, f)
	}
	p.limits(w)
	binaries := []variable{zero}
	for k := range p.prefixes {
		binaries = append(binaries, p.oneExit(w, k)...)
		binaries = append(binaries, p.onePath(w, k)...)
	}
	w.comment("Equation 6")
	w.line("Binary")
	for _, v := range binaries {
		w.line(" " + string(v))
	}
	for _, f := range p.flows {
		for _, a := range f.arcs() {
			w.line(" " + string(uses(f, a)))
		}
		if p.mayDrop(f) {
			w.line(" " + string(unplaced(f)))
		}
	}
	w.line("End")
	return w.Flush()
}

func (p *program) legend(w lpFile) {
	w.comment("Equations 3-8 of Chim, Yeung and Lui, with the rules of mppfd. See docs/paper.md.")
	if p.LeastUnplaced {
		w.comment("The objective is the unplaced traffic in bit/s, divided by %.0f.", p.objectiveUnit)
	} else {
		w.comment("The objective is the cost, divided by %.0f. At most %d bit/s may be unplaced.", p.objectiveUnit, p.Unplaced)
	}
	if p.MaxPaths > 0 {
		w.comment("Not in the model: at most %d paths from one router to another (lsp.max_colors).", p.MaxPaths)
	}
	w.comment("xF_A: flow F uses arc A. yK_A: prefix K leaves by arc A. uF: flow F is unplaced.")
	w.comment("sF_G: flows F and G enter at one router.")
	for a := range p.arcs {
		w.comment("arc %d: %s", a, p.describe(a))
	}
	for i, k := range p.prefixes {
		w.comment("prefix %d: %s", i, k.Prefix.Prefix)
		for _, f := range k.flows {
			neighbor, router := p.sourceNames(f)
			if f.id != none {
				w.comment("  flow %d: %d bit/s from %s", f.id, f.rate, quote(neighbor+router))
			} else if f.rate > 0 {
				w.comment("  left out, as no plan can place it: %d bit/s from %s", f.rate, quote(neighbor+router))
			}
		}
	}
}

// objective is equation 3.
func (p *program) objective() []term {
	terms := []term{{1, zero}}
	for _, f := range p.flows {
		if p.LeastUnplaced {
			terms = append(terms, term{float64(f.rate) / p.objectiveUnit, unplaced(f)})
			continue
		}
		for _, a := range f.arcs() {
			if cost := p.arcs[a].cost; cost > 0 {
				terms = append(terms, term{float64(f.rate) * float64(cost) / p.objectiveUnit, uses(f, a)})
			}
		}
	}
	return terms
}

// conservation is equations 4 and 5, and the rule that no flow leaves by the edge it entered on.
func (p *program) conservation(w lpFile, f *flow) {
	balance := make([][]term, len(p.Routers))
	for _, a := range f.arcs() {
		if r := p.arcs[a].from; r != none {
			balance[r] = append(balance[r], term{1, uses(f, a)})
		}
		if r := p.arcs[a].to; r != none {
			balance[r] = append(balance[r], term{-1, uses(f, a)})
		}
	}
	for r, terms := range balance {
		if len(terms) > 0 {
			w.row(fmt.Sprintf("eq4_%d_%d", f.id, r), terms, "= 0")
		}
	}
	var dropped []term
	if p.mayDrop(f) {
		dropped = []term{{1, unplaced(f)}}
	}
	w.row(fmt.Sprint("eq5_", f.id), append(sum(f, f.ins...), dropped...), "= 1")
	for _, in := range f.ins {
		if edge := p.arcs[in].edge; edge != none && slices.Contains(f.outs, p.exitAt(edge, none)) {
			w.row(fmt.Sprintf("turn_%d_%d", f.id, in), append(sum(f, in, p.exitAt(edge, none)), dropped...), "<= 1")
		}
	}
}

// budget is a limit on the summed rates of the flows whose variable is 1.
type budget struct {
	name      string
	limit     int64
	rates     []int64
	variables []variable
}

func (b *budget) add(f *flow, v variable) {
	b.rates, b.variables = append(b.rates, f.rate), append(b.variables, v)
}

// budgets returns each arc's limit and that on unplaced traffic, if the flows could exceed it.
func (p *program) budgets() []budget {
	all, dropped := make([]budget, len(p.arcs)), budget{name: "unplaced", limit: p.Unplaced}
	for a := range all {
		all[a] = budget{name: fmt.Sprint("eq7_", a), limit: max(0, p.arcs[a].limit)}
	}
	for _, f := range p.flows {
		for _, a := range f.arcs() {
			all[a].add(f, uses(f, a))
		}
		if !p.LeastUnplaced && p.mayDrop(f) {
			dropped.add(f, unplaced(f))
		}
	}
	return slices.DeleteFunc(append(all, dropped), func(b budget) bool {
		for _, rate := range b.rates {
			b.limit -= rate
		}
		return b.limit >= 0
	})
}

// limits is equation 7.
func (p *program) limits(w lpFile) {
	for _, b := range p.budgets() {
		u := unit(float64(b.limit), largestLimit)
		scaled := func(rate int64) float64 {
			if p.coarse {
				return float64(rate / int64(u))
			}
			return float64(rate) / u
		}
		var terms []term
		for i, rate := range b.rates {
			terms = append(terms, term{scaled(rate), b.variables[i]})
		}
		w.row(b.name, terms, atMost(scaled(b.limit)))
	}
	for i, cover := range p.covers {
		var terms []term
		for _, v := range cover {
			terms = append(terms, term{1, v})
		}
		w.row(fmt.Sprint("cover_", i), terms, atMost(float64(len(cover)-1)))
	}
}

// oneExit is equation 8, in a form that lets a flow be unplaced. It returns its new variables.
func (p *program) oneExit(w lpFile, k int) (added []variable) {
	var choice []term
	for _, f := range p.prefixes[k].flows {
		for _, out := range f.outs {
			y := leaves(k, out)
			w.row(fmt.Sprintf("eq8_%d_%d", f.id, out), []term{{1, uses(f, out)}, {-1, y}}, "<= 0")
			if !slices.Contains(added, y) {
				added, choice = append(added, y), append(choice, term{1, y})
			}
		}
	}
	if len(choice) > 0 {
		w.row(fmt.Sprint("exit_", k), choice, "= 1")
	}
	return added
}

// onePath is the rule that a router has one path for a prefix: of two flows that enter together,
// the lighter uses every link of the heavier. It returns its new variables.
func (p *program) onePath(w lpFile, k int) (added []variable) {
	for f, g := range p.meetings(p.prefixes[k]) {
		s := together(f, g)
		added = append(added, s)
		for r := range p.Routers {
			if mine, its := p.entrancesAt(f, r), p.entrancesAt(g, r); len(mine) > 0 && len(its) > 0 {
				w.row(fmt.Sprintf("meet_%d_%d_%d", f.id, g.id, r), slices.Concat(sum(f, mine...), sum(g, its...), []term{{-1, s}}), "<= 1")
			}
		}
		for _, a := range f.links {
			w.row(fmt.Sprintf("path_%d_%d_%d", f.id, g.id, a), []term{{1, uses(f, a)}, {-1, uses(g, a)}, {1, s}}, "<= 1")
		}
	}
	return added
}
