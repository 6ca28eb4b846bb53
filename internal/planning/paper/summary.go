package paper

import (
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/mppfd/mppfd/optimizer"
)

// summarize writes the two Markdown tables of docs/paper.md.
func (s study) summarize(out io.Writer) error {
	const refined, mppf, btf, ni, ics, bgp = optimizer.Refined, optimizer.MPPF, optimizer.BTF, optimizer.MPPFNI, optimizer.ICS, optimizer.BGP
	var b strings.Builder
	row := func(cells ...string) { fmt.Fprintf(&b, "| %s |\n", strings.Join(cells, " | ")) }
	both := func(cell func(*sweep) string, heads ...string) { row(append(heads, cell(s.small), cell(s.large))...) }

	row("Claim", "Paper", "Small setting", "Large setting")
	row("---", "---", "---", "---")
	both(func(w *sweep) string { return "MPPF " + w.enough(mppf) + ", BTF " + w.enough(btf) },
		"ExtBW that sends all traffic in every run", "Less for MPPF than for BTF")
	both(extreme(sent, mppf, btf, +1), "Traffic sent, MPPF over BTF, at best", "+9.14% (small), +25% (large)")
	both(extreme(sent, mppf, btf, -1), "The same, at worst", "Not given")
	both(lastCost(btf, mppf), "Cost, BTF over MPPF", "About +10%")
	both(lastCost(ni, mppf), "Cost, MPPF_NI over MPPF", "+35% to +40%")
	both(lastCost(btf, ics), "Cost, BTF over ICS", "Does not converge")
	both(lastCost(mppf, ics), "Cost, MPPF over ICS", "Not given")

	b.WriteString("\n")
	row("Beyond the paper", "Small setting", "Large setting")
	row("---", "---", "---")
	both(func(w *sweep) string { return w.enough(refined) }, "ExtBW at which `refined` sends all traffic in every run")
	both(extreme(sent, refined, mppf, +1), "Traffic sent, `refined` over MPPF, at best")
	both(firstCost(refined, mppf), "Cost, `refined` over MPPF, once MPPF sends 99%")
	for _, i := range []int{0, len(s.smallMED.points) - 1} {
		who := "no"
		if i > 0 {
			who = "every"
		}
		row("Cost, `refined` over plain BGP, if "+who+" neighbor ignores MED",
			s.smallMED.excess(i, cost, refined, bgp).percent(), s.largeMED.excess(i, cost, refined, bgp).percent())
	}
	_, err := io.WriteString(out, b.String())
	return err
}

// enough returns the least ExtBW from which an algorithm sends all traffic in every run.
func (w *sweep) enough(a optimizer.Algorithm) string {
	i := len(w.points)
	for i > 0 && w.complete(i-1, a) == len(w.outcomes[i-1]) {
		i--
	}
	if i == len(w.points) {
		return fmt.Sprint("over ", w.points[i-1].extBW)
	}
	return fmt.Sprint(w.points[i].extBW)
}

// extreme gives a's excess over base where that is greatest, or least if sign is -1.
func extreme(m measure, a, base optimizer.Algorithm, sign float64) func(*sweep) string {
	return func(w *sweep) string {
		best := 0
		for i := range w.points {
			if sign*w.excess(i, m, a, base).mean > sign*w.excess(best, m, a, base).mean {
				best = i
			}
		}
		return w.excessAt(best, m, a, base)
	}
}

// lastCost compares costs at the greatest ExtBW.
func lastCost(a, base optimizer.Algorithm) func(*sweep) string {
	return func(w *sweep) string { return w.excessAt(len(w.points)-1, cost, a, base) }
}

// firstCost compares costs at the least ExtBW at which base sends nearly all.
func firstCost(a, base optimizer.Algorithm) func(*sweep) string {
	return func(w *sweep) string {
		for i := range w.points {
			if w.sendsNearlyAll(i, base) {
				return w.excessAt(i, cost, a, base)
			}
		}
		return "never"
	}
}

func (w *sweep) excessAt(i int, m measure, a, base optimizer.Algorithm) string {
	return fmt.Sprint(w.excess(i, m, a, base).percent(), " at ", w.points[i].extBW)
}

func (e estimate) percent() string {
	if math.IsNaN(e.stderr) {
		return fmt.Sprintf("%+.1f%%", 100*e.mean)
	}
	return fmt.Sprintf("%+.1f%% ± %.1f", 100*e.mean, 100*e.stderr)
}
