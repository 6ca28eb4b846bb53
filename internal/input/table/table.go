// Package table reads tables as people and programs save them: in any common encoding and with any
// separator, or as JSON records. What cannot be told for certain is refused, with its line.
package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
)

// maxFaults is how many bad rows are listed before reading stops.
const maxFaults = 10

// Column is one that the caller wants.
type Column struct {
	// Names are its headings, best first, in lower case without punctuation.
	Names []string
	// Rate says that it holds rates, so that its heading may give their unit, or be only that.
	Rate bool
}

// Spec describes a kind of table.
type Spec struct {
	Columns []Column
	// Needs holds groups of columns. A header has one of each group.
	Needs [][]int
	// Plain is how many of the first columns a table without a header may have, in this order.
	Plain int
	// IsData reports whether cells are a row of a table without a header.
	IsData func(cells []string) bool
	// IsName reports whether a first cell that starts like a comment is data. It may be nil.
	IsName func(cell string) bool
	// Example is a header, for messages.
	Example string
}

// Table is a table being read, one row at a time. Columns are named by their index in the Spec.
type Table struct {
	name string
	spec Spec
	rows rows
	// first is rows as it was before the first row.
	first rows

	header  []string
	plain   bool
	columns []column

	hasRows bool
	faults  []error
	remarks []remark
}

// column is where a wanted Column is, and how its numbers are written.
type column struct {
	// at is the index of its cell, or -1.
	at int
	// unit is the bit/s that a bare number stands for.
	unit float64
	// mark is the decimal mark, once that has been looked for.
	mark byte
}

type remark struct {
	text         string
	first, count int
}

// Open finds the header. The name is for messages. A file without rows is an empty table.
func Open(name string, data []byte, spec Spec) (*Table, error) {
	content, err := input.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	t := &Table{name: name, spec: spec, columns: make([]column, len(spec.Columns))}
	for i := range t.columns {
		t.columns[i] = column{at: -1, unit: 1}
	}
	if content = input.Unfence(content); isJSON(content) {
		err = t.openJSON(content)
	} else {
		err = t.openText(content)
	}
	if err != nil {
		return nil, err
	}
	t.first = t.rows
	t.first.cells = nil
	return t, nil
}

// Has reports whether the table has a column.
func (t *Table) Has(col int) bool { return t.columns[col].at >= 0 }

// Heading returns a column's heading in lower case without punctuation, or "".
func (t *Table) Heading(col int) string {
	if !t.Has(col) || t.plain {
		return ""
	}
	return parseHeading(t.header[t.columns[col].at]).name
}

// MaxRows is an upper bound on the rows left.
func (t *Table) MaxRows() int {
	return min(strings.Count(t.rows.rest, "\n"), len(t.rows.rest)/6) + 1 + len(t.rows.records)
}

// Line is where the current row starts.
func (t *Table) Line() int { return t.rows.line }

// Next moves to the next row of data.
func (t *Table) Next() bool {
	for len(t.faults) < maxFaults && t.rows.next() {
		switch cells := t.rows.cells; {
		case t.rows.err != nil:
			t.Fault(-1, t.rows.err)
		case t.skips(cells):
		case len(cells) != len(t.header) && !t.fits(cells):
			t.Fault(-1, fmt.Errorf("the row has %d cells: want %d; quote a value that holds the separator", len(cells), len(t.header)))
		default:
			t.hasRows = true
			return true
		}
	}
	return false
}

// fits allows a row to leave out cells, or to add empty ones, where a separator marks each.
func (t *Table) fits(cells []string) bool {
	if len(cells) < len(t.header) {
		return t.plain || t.rows.separator != ' '
	}
	last, extra := cells[len(t.header)-1], cells[len(t.header):]
	return blank(extra) || strings.Contains(last, " # ") || t.rows.separator != ' ' && isComment(extra[0])
}

func (t *Table) skips(cells []string) bool {
	switch first := cells[0]; {
	case blank(cells):
		return true
	case isComment(first):
		return len(cells) == 1 || t.isRemark(first)
	case first == t.header[0] && !t.plain && slices.Equal(cells, t.header):
		t.Note("a repeated header was skipped")
		return true
	case len(first) >= len("sum") && len(first) <= len("grand total:") && isTotal(first):
		if t.spec.IsName != nil && t.spec.IsName(first) || t.spec.IsData(cells) {
			return false
		}
		t.Note("a row of totals was skipped")
		return true
	}
	return false
}

func isTotal(cell string) bool {
	if c := cell[0] | 0x20; c != 't' && c != 's' && c != 'g' {
		return false
	}
	switch strings.ToLower(strings.TrimSuffix(cell, ":")) {
	case "total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt":
		return true
	}
	return false
}

// blank reports whether a row is empty, or only a ruled line.
func blank(cells []string) bool {
	for _, cell := range cells {
		for i := range len(cell) {
			if c := cell[i]; c != '-' && c != '=' && c != ':' && c != '+' {
				return false
			}
		}
	}
	return true
}

// isRemark reports whether a first cell starts a comment, and is no name that only looks so.
func (t *Table) isRemark(cell string) bool {
	return isComment(cell) && (t.spec.IsName == nil || !t.spec.IsName(cell))
}

// isComment knows pmacct's markers too. A spreadsheet's errors, such as #N/A, are no comments.
func isComment(cell string) bool {
	if cell == "" || cell[0] > '/' {
		return false
	}
	if cell[0] == '#' {
		return !slices.Contains([]string{"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"}, cell)
	}
	return strings.HasPrefix(cell, "//") || strings.HasPrefix(cell, "--START") || strings.HasPrefix(cell, "--END")
}

// Cell returns a cell of the current row, or "" if there is none.
func (t *Table) Cell(col int) string {
	if at := t.columns[col].at; at >= 0 && at < len(t.rows.cells) {
		return t.rows.cells[at]
	}
	return ""
}

func (t *Table) errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", t.name, t.rows.line, fmt.Errorf(format, args...))
}

// Fault records what is wrong with a cell of the current row, or with the row if col is negative.
func (t *Table) Fault(col int, err error) {
	switch {
	case col < 0:
		err = t.errorf("%w", err)
	case t.Cell(col) == "":
		err = t.errorf("%s is empty: %w", t.spec.Columns[col].Names[0], err)
	default:
		err = t.errorf("%s %q: %w", t.spec.Columns[col].Names[0], input.Clip(t.Cell(col)), err)
	}
	t.faults = append(t.faults, err)
}

// Note records something that the user should know about the current row, and those like it.
func (t *Table) Note(text string) {
	for i := range t.remarks {
		if t.remarks[i].text == text {
			t.remarks[i].count++
			return
		}
	}
	t.remarks = append(t.remarks, remark{text, t.rows.line, 1})
}

// Finish returns the notes, or the faults, one to a line.
func (t *Table) Finish() (notes []string, err error) {
	if len(t.faults) >= maxFaults {
		t.faults = append(t.faults, t.errorf("too many faults; the rest was not read"))
	}
	if len(t.faults) > 0 {
		return nil, errors.Join(t.faults...)
	}
	if !t.hasRows {
		notes = append(notes, t.name+": the file has no rows")
	}
	for _, r := range t.remarks {
		note := fmt.Sprintf("%s:%d: %s", t.name, r.first, r.text)
		if r.count > 1 {
			note += fmt.Sprintf(" (%d rows in all)", r.count)
		}
		notes = append(notes, note)
	}
	return notes, nil
}
