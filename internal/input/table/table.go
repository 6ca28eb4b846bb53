// Package table reads tables as people and programs save them: in any common encoding and with any
// separator, as JSON records or in a workbook. What cannot be told for certain is refused, with its line.
package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/workbook"
)

const (
	// MaxFaults is how many bad rows are listed before reading stops.
	MaxFaults = 10
	// maxSkipped bounds the lines that are neither data nor empty.
	maxSkipped = 10_000_000
)

var errSkipped = errors.New("too many lines are comments, totals or empty cells: want at most ten million")

// Spec describes a kind of table.
type Spec struct {
	// Kind is what the table holds. A sheet of this name is preferred.
	Kind    string
	Columns []Column
	// Needs holds groups of columns. A header has one of each group.
	Needs [][]int
	// Lacks, if set, may give a better reason why a header without this column is of no use.
	Lacks func(col int, header []Heading) error
	// Settle, if set, decides between columns that exclude each other, before any tie is refused.
	Settle func(*Table) error
	// Plain is how many of the first columns a table without a header may have, in this order.
	Plain int
	// IsData reports whether cells are a row of a table without a header.
	IsData func(cells []string) bool
	// IsName reports whether a first cell that starts like a comment is data. It may be nil.
	IsName func(cell string) bool
	// Example is a header, for messages.
	Example string
	Choice  Choice
}

// Table is a table being read, one row at a time. Columns are named by their index in the Spec.
type Table struct {
	name string
	spec Spec
	file *input.File
	rows rows
	// records is set if the file is JSON. It puts each record in rows.
	records *records
	// start is rows as it was before the first row.
	start rows

	titles, header, first []string
	headings              []Heading
	// rivals marks the cells of the header that could have been a column's.
	rivals  map[int]bool
	plain   bool
	columns []column

	// surveyed counts the cells that were tried as headings.
	surveyed int

	hasRows, gaveUp bool
	// summary counts the rows of nfdump's summary that are still to come.
	summary, skipped int
	faults           []error
	stopped          error
	remarks          []remark
}

// column is where a wanted Column is, and how its cells are written.
type column struct {
	// at is the index of its cell, or -1.
	at      int
	heading Heading
	guessed bool
	// unit is the bit/s or bits that a bare number stands for, and base the bits in a volume's 1.
	unit, base float64
	hasUnit    bool
	// mark is the decimal mark, and order that of day and month, once they have been looked for.
	mark  byte
	order dateOrder
	// serial marks times that count days.
	serial bool
}

type remark struct {
	text         string
	first, count int
}

// Open finds the header. A file without rows is an empty table.
func Open(file *input.File, spec Spec) (*Table, error) {
	if workbook.Detect(file) {
		return openWorkbook(file, spec)
	}
	text, err := file.Text()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	return OpenText(file, text, spec)
}

// OpenText is Open for a file whose text has been looked at.
func OpenText(file *input.File, text *input.Text, spec Spec) (t *Table, err error) {
	t = &Table{name: file.Name, spec: spec, file: file, columns: make([]column, len(spec.Columns))}
	for i := range t.columns {
		t.columns[i] = column{at: -1, unit: 1}
	}
	if isJSON(text.Head) {
		err = t.openJSON(text)
	} else {
		err = t.openText(text)
	}
	if err != nil {
		return nil, err
	}
	t.start = t.rows.ahead()
	return t, nil
}

// Scan visits a column's cells in all rows, until visit returns false. Of a pipe it sees only the first few megabytes.
func (t *Table) Scan(col int, visit func(cell string) bool) {
	all := &Table{rows: t.start}
	if again := t.file.Again(); again != nil {
		if reopened, err := Open(again, t.spec); err == nil {
			all = reopened
		}
	} else if t.records != nil {
		all.records = &records{table: all, waiting: t.records.opening, ended: true}
	}
	for at := t.columns[col].at; all.nextRow(); {
		if cells := all.rows.cells; at < len(cells) && !isComment(cells[0]) && !all.inSummary(cells) && !visit(cells[at]) {
			return
		}
	}
}

// Title is the file's name, with that of its sheet.
func (t *Table) Title() string { return t.name }

// Above returns the lines above the header.
func (t *Table) Above() []string { return t.titles }

// Line is where the current row starts.
func (t *Table) Line() int { return t.rows.line }

func (t *Table) nextRow() bool {
	if t.records != nil {
		return t.records.next()
	}
	return t.rows.next()
}

// Next moves to the next row of data.
func (t *Table) Next() bool {
	for t.stopped == nil && t.nextRow() {
		if t.gaveUp = len(t.faults) >= MaxFaults; t.gaveUp {
			break
		}
		switch cells := t.rows.cells; {
		case t.rows.err != nil:
			t.Fault(-1, t.rows.err)
		case t.skips(cells):
			if t.skipped++; t.skipped > maxSkipped {
				t.Stop(errSkipped)
			}
		case len(cells) != len(t.header) && !t.fits(cells):
			t.Fault(-1, fmt.Errorf("the row has %d cells: want %d; quote a value that holds the separator", len(cells), len(t.header)))
		default:
			t.hasRows = true
			return true
		}
	}
	return false
}

// Stop ends reading at the current row, for a fault of the whole table.
func (t *Table) Stop(err error) { t.stopped = t.errorf("%w", err) }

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
	case !t.plain && first == t.header[0] && slices.Equal(cells, t.header),
		t.rows.separator == ' ' && first == "Date" && slices.Equal(joinHeadings(cells), t.header):
		t.Note("a repeated header was skipped")
		return true
	case t.inSummary(cells):
		return true
	case isTotal(cells[slices.IndexFunc(cells, func(cell string) bool { return cell != "" })]):
		if t.spec.IsName != nil && slices.ContainsFunc(cells, func(cell string) bool { return isTotal(cell) && t.spec.IsName(cell) }) || t.spec.IsData(cells) {
			return false
		}
		t.Note(Totals)
		return true
	}
	return false
}

// Totals is the note for a row of totals.
const Totals = "a row of totals was skipped"

// IsTotal reports whether a cell labels a row of totals, alone or after a name.
func IsTotal(cell string) bool { return isTotal(cell[strings.LastIndexByte(cell, ' ')+1:]) }

func isTotal(cell string) bool {
	if len(cell) < len("sum") || len(cell) > len("grand total:") {
		return false
	}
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
func (t *Table) Fault(col int, err error) { t.faults = append(t.faults, t.At(col, err)) }

// Faults records faults that have their place already.
func (t *Table) Faults(errs ...error) { t.faults = append(t.faults, errs...) }

// At adds to an error the place and value of a cell of the current row, or the row's place if col is negative.
func (t *Table) At(col int, err error) error {
	if col < 0 {
		return t.errorf("%w", err)
	}
	name, under := t.spec.Columns[col].Names[0], ""
	if heading := t.Heading(col).Text; heading != "" && !strings.EqualFold(heading, name) {
		under = " in column " + quoted([]string{heading}, 1)
	}
	if t.Cell(col) == "" {
		return t.errorf("%s%s is empty: %w", name, under, err)
	}
	return t.errorf("%s %q%s: %w", name, input.Clip(t.Cell(col)), under, err)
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
	switch {
	case t.stopped != nil:
		t.faults = append(t.faults, t.stopped)
	case t.rows.failed != nil:
		t.faults = append(t.faults, fmt.Errorf("%s: %w", t.name, t.rows.failed))
	case t.gaveUp:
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
