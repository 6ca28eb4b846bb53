// Package terminal lays out labelled lines and tables for a terminal.
package terminal

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
)

// Output is text under construction. The zero value is empty.
type Output struct{ text strings.Builder }

// Print writes it all out.
func (s *Output) Print(w io.Writer) error {
	_, err := io.WriteString(w, s.text.String())
	return err
}

// Line adds a fact with its label.
func (s *Output) Line(label, format string, args ...any) {
	fmt.Fprintf(&s.text, "%-11s%s\n", label, Printable(fmt.Sprintf(format, args...)))
}

func (s *Output) title(title string) {
	if s.text.Len() > 0 {
		s.text.WriteByte('\n')
	}
	s.text.WriteString(Printable(title) + "\n")
}

// List adds nothing if there is no item. An item may have several lines.
func (s *Output) List(title string, items []string) {
	if len(items) > 0 {
		s.title(title)
	}
	for _, item := range items {
		mark := "  - "
		for line := range strings.SplitSeq(item, "\n") {
			s.text.WriteString(mark + Printable(line) + "\n")
			mark = "    "
		}
	}
}

// Table adds nothing if there is no row. Columns that are empty below the header are left out.
func (s *Output) Table(title string, header []string, rows [][]string) {
	if len(rows) == 0 {
		return
	}
	s.title(title)
	used := make([]bool, len(header))
	for i := range used {
		used[i] = slices.ContainsFunc(rows, func(row []string) bool { return row[i] != "" })
	}
	columns := tabwriter.NewWriter(&s.text, 0, 0, 2, ' ', 0)
	for _, row := range append([][]string{header}, rows...) {
		var shown []string
		for i, cell := range row {
			if used[i] {
				shown = append(shown, Printable(cmp.Or(cell, "-")))
			}
		}
		fmt.Fprintln(columns, "  "+strings.Join(shown, "\t"))
	}
	_ = columns.Flush() // a strings.Builder never fails
}

// More ends a table that shows only some of its rows.
func (s *Output) More(shown, all int) {
	if all > shown {
		fmt.Fprintf(&s.text, "  and %d more; --format json lists all\n", all-shown)
	}
}

// Printable keeps a name from breaking a table or driving the terminal.
func Printable(s string) string {
	if strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsGraphic(r) || r == unicode.ReplacementChar }) {
		return strconv.Quote(s)
	}
	return s
}

// Percent never rounds to 100% what is not exactly that.
func Percent(share float64) string {
	text := strconv.FormatFloat(100*share, 'f', 1, 64)
	switch {
	case math.IsInf(share, 1):
		return "no capacity"
	case text == "100.0" && share < 1:
		text = "99.9"
	case text == "100.0" && share > 1:
		text = "100.1"
	}
	return strings.TrimSuffix(text, ".0") + "%"
}

// Against compares a cost with another, as in "12% less than".
func Against(cost, other float64) string {
	switch {
	case cost == other:
		return "the same as"
	case other == 0:
		return "more than"
	case cost < other:
		return Percent(1-cost/other) + " less than"
	}
	return Percent(cost/other-1) + " more than"
}

// Cost prints a cost, given its field and its wide field.
func Cost(cost int64, wide float64) string {
	if wide > 0 {
		return fmt.Sprintf("%.10g", wide)
	}
	return fmt.Sprint(cost)
}

// Money prints an amount of no stated currency, with cents only if it is small.
func Money(amount float64) string {
	if amount < 1000 {
		return strconv.FormatFloat(amount, 'f', 2, 64)
	}
	return strconv.FormatFloat(amount, 'f', 0, 64)
}

// Count gives a number with its noun.
func Count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return strconv.Itoa(n) + " " + many
}

// Age gives a duration to its two largest units, as in "3h 20m".
func Age(d time.Duration) string {
	switch s := int64(max(d, 0).Seconds()); {
	case s < 60:
		return fmt.Sprintf("%ds", s)
	case s < 3600:
		return fmt.Sprintf("%dm %ds", s/60, s%60)
	case s < 86400:
		return fmt.Sprintf("%dh %dm", s/3600, s/60%60)
	default:
		return fmt.Sprintf("%dd %dh", s/86400, s/3600%24)
	}
}
