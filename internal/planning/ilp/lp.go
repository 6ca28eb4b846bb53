package ilp

import (
	"bufio"
	"fmt"
	"strconv"
)

// variable is the name of a 0-1 variable. Names are made of numbers alone, never of the user's text.
type variable string

func uses(f *flow, arc int) variable {
	return variable("x" + strconv.Itoa(f.id) + "_" + strconv.Itoa(arc))
}
func unplaced(f *flow) variable    { return variable(fmt.Sprintf("u%d", f.id)) }
func leaves(k, arc int) variable   { return variable(fmt.Sprintf("y%d_%d", k, arc)) }
func together(f, g *flow) variable { return variable(fmt.Sprintf("s%d_%d", f.id, g.id)) }

// zero keeps the objective and each section from being empty, which not every solver reads.
const zero variable = "zero"

type term struct {
	factor   float64
	variable variable
}

// sum adds up the flow's variables for the arcs.
func sum(f *flow, arcs ...int) (terms []term) {
	for _, a := range arcs {
		terms = append(terms, term{1, uses(f, a)})
	}
	return terms
}

// quote keeps a name on one short line of ASCII, where it stays part of a comment.
func quote(name string) string {
	const longest = 40
	for i := range name {
		if i >= longest {
			return strconv.QuoteToASCII(name[:i]) + "..."
		}
	}
	return strconv.QuoteToASCII(name)
}

// lpFile writes CPLEX's LP format. Its buffer keeps the first error for Flush.
type lpFile struct{ *bufio.Writer }

// termsPerLine keeps lines within the 255 characters that some readers allow.
const termsPerLine = 5

func (w lpFile) line(text string) {
	_, _ = w.WriteString(text)
	_ = w.WriteByte('\n')
}

func (w lpFile) comment(format string, args ...any) { w.line(`\ ` + fmt.Sprintf(format, args...)) }

// row writes "name: terms relation".
func (w lpFile) row(name string, terms []term, relation string) {
	text := append(append(append(w.AvailableBuffer(), ' '), name...), ':')
	for i, t := range terms {
		if i > 0 && i%termsPerLine == 0 {
			text = append(text, "\n  "...)
		}
		sign, size := " + ", t.factor
		if size < 0 {
			sign, size = " - ", -size
		}
		if text = append(text, sign...); size != 1 {
			text = append(strconv.AppendFloat(text, size, 'f', -1, 64), ' ')
		}
		text = append(text, t.variable...)
	}
	if relation != "" {
		text = append(append(text, ' '), relation...)
	}
	_, _ = w.Write(append(text, '\n'))
}

func atMost(limit float64) string { return "<= " + strconv.FormatFloat(limit, 'f', -1, 64) }
