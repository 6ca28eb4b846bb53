package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
)

const (
	// separators are tried in this order.
	separators = ",;\t| "
	// maxTitleLines is how many lines other than comments may stand above the header.
	maxTitleLines = 100
)

// search is what has been seen above the table.
type search struct {
	titles []string
	// commented is a header in a comment, which counts if there is no other.
	commented *rows
	// doubt is the first line that is no comment, and flaw what it would be as a header.
	doubt, lines int
	flaw         error
}

// openText looks for a header, or else for the first row of a table that has none.
func (t *Table) openText(content string) error {
	var s search
	at := rows{rest: content, separator: ','}
	for at.rest != "" && s.lines <= maxTitleLines {
		line, rest, _ := strings.Cut(at.rest, "\n")
		if t.rows.line = at.done + 1; len(line) > maxLine {
			return t.errorf("%w", errLongLine)
		}
		if line = trim(line); line == "" || len(s.titles) > maxTitleLines && t.isRemark(line[:strings.IndexAny(line+",", ",;\t")]) {
			at.rest, at.done = rest, at.done+1
			continue
		}
		switch header, data, flaw := t.classify(at); {
		case header != nil && isComment(line):
			s.commented = header
		case header != nil:
			return t.useHeader(*header, s.titles)
		case data != nil && s.commented != nil && len(s.commented.cells) >= len(data.cells):
			at.separator, at.cells, at.line = data.separator, s.commented.cells, s.commented.line
			return t.useHeader(at, s.titles)
		case data != nil && (s.doubt == 0 || titlesOnly(content, data)):
			at.separator = data.separator
			return t.usePlain(at, s.titles)
		case strings.Trim(line, separators+`"-=+`) == "":
		case data != nil:
			return t.noHeader(s)
		case isComment(line):
			s.titles = append(s.titles, line)
		default:
			if s.doubt == 0 || s.flaw == nil && flaw != nil {
				s.doubt, s.flaw = t.rows.line, flaw
			}
			s.titles, s.lines = append(s.titles, line), s.lines+1
		}
		at.rest, at.done = rest, at.done+1
	}
	if s.doubt > 0 {
		return t.noHeader(s)
	}
	return nil
}

func (t *Table) noHeader(s search) error {
	if t.rows.line = s.doubt; s.flaw != nil {
		return t.errorf("%w", s.flaw)
	}
	return t.errorf("this is neither a header nor a row that can be read: want columns such as %s", t.spec.Example)
}

// titlesOnly reports whether no line above the first row of data has several cells, as a bad row
// or an unknown header would.
func titlesOnly(content string, data *rows) bool {
	above := rows{rest: content, separator: data.separator}
	for above.next() && above.line < data.line {
		if first := above.cells[0]; !isComment(first) && (!blank(above.cells[1:]) || strings.ContainsAny(first, ",;\t")) {
			return false
		}
	}
	return true
}

// classify reads the next row with each separator, and returns it if it is a header or data. Of a
// row that is nearly a header it returns the flaw.
func (t *Table) classify(at rows) (header, data *rows, flaw error) {
	for i := range len(separators) {
		row := at
		row.separator, row.cells = separators[i], nil
		if !row.next() || row.err != nil || len(row.cells) < 2 {
			continue
		}
		comment := t.isRemark(row.cells[0])
		spaced := row.separator == ' '
		if comment && spaced {
			continue // prose
		}
		switch found, missing := t.survey(row.cells); {
		case missing == nil && (!spaced || aligned(row)):
			return &row, nil, nil
		case found > 1 && flaw == nil && !spaced:
			flaw = missing
		}
		if data == nil && !comment && t.spec.IsData(row.cells) {
			data = &row
		}
	}
	return nil, data, flaw
}

// aligned tells a header whose cells are parted by spaces from a title: the next row has as many.
func aligned(header rows) bool {
	below := header
	below.cells = nil
	for below.next() {
		if !blank(below.cells) && !isComment(below.cells[0]) {
			return len(below.cells) == len(header.cells) && strings.ContainsAny(strings.Join(below.cells, ""), "0123456789")
		}
	}
	return true
}

// survey counts the wanted columns that cells would head, and names a needed one that they lack.
func (t *Table) survey(cells []string) (n int, missing error) {
	const maxColumns = 1000
	found := make([]bool, len(t.spec.Columns))
	for _, cell := range cells[:min(len(cells), maxColumns)] {
		if col, _ := t.match(cell); col >= 0 && !found[col] {
			found[col] = true
			n++
		}
	}
	for _, group := range t.spec.Needs {
		if !slices.ContainsFunc(group, func(col int) bool { return found[col] }) {
			return n, fmt.Errorf("no column is headed %q: want columns such as %s", t.spec.Columns[group[0]].Names[0], t.spec.Example)
		}
	}
	return n, nil
}

// match returns the column that a cell heads, or -1. A lower rank is a better match.
func (t *Table) match(cell string) (col, rank int) {
	h := parseHeading(cell)
	for col, c := range t.spec.Columns {
		if rank := slices.Index(c.Names, h.name); rank >= 0 {
			return col, rank
		}
	}
	for col, c := range t.spec.Columns {
		if c.Rate && h.unit > 0 {
			return col, len(c.Names)
		}
	}
	return -1, 0
}

func (t *Table) usePlain(at rows, titles []string) error {
	t.rows, t.plain, t.header = at, true, make([]string, t.spec.Plain)
	t.rows.line = at.done + 1
	for col := range t.spec.Plain {
		t.columns[col].at = col
	}
	return t.findUnits(titles)
}

func (t *Table) useHeader(at rows, titles []string) error {
	t.rows, t.header = at, slices.Clone(at.cells)
	ranks := make([]int, len(t.columns))
	ties := make([]int, len(t.columns))
	for i, cell := range t.header {
		switch col, rank := t.match(cell); {
		case col < 0:
		case !t.Has(col) || rank < ranks[col]:
			t.columns[col].at, ranks[col], ties[col] = i, rank, 0
		case rank == ranks[col]:
			ties[col] = i
		}
	}
	for col, other := range ties {
		if other > 0 {
			return t.errorf("both %q and %q could be the %s: want one such column",
				input.Clip(t.header[t.columns[col].at]), input.Clip(t.header[other]), t.spec.Columns[col].Names[0])
		}
	}
	return t.findUnits(titles)
}

// findUnits takes the unit of each column of rates from its heading, from a row of units below
// that, or from the titles.
func (t *Table) findUnits(titles []string) error {
	below := t.rows
	below.cells = nil
	unitsRow := !t.plain && below.next() && below.err == nil && below.separator != ' ' && !isComment(below.cells[0]) &&
		!strings.ContainsAny(strings.Join(below.cells, ""), "0123456789")
	for col, c := range t.spec.Columns {
		if !c.Rate || !t.Has(col) {
			continue
		}
		at := t.columns[col].at
		h := parseHeading(t.header[at])
		if unitsRow && at < len(below.cells) {
			if unit := parseHeading("(" + strings.Trim(below.cells[at], "()[]") + ")"); unit.unit > 0 || unit.err != nil {
				if h.unit > 0 && h.unit != unit.unit {
					unit.err = errors.New("the row below gives another unit: want one")
				}
				h, t.rows = unit, below
			}
		}
		if h.unit == 0 && h.err == nil {
			if h = titleUnit(titles); h.unit > 1 {
				t.Note(fmt.Sprintf("bare rates are read as %s, as a line above says", h.name))
			}
		}
		if h.err != nil {
			return t.errorf("the unit of column %q: %w", input.Clip(t.header[at]), h.err)
		}
		t.columns[col].unit = max(h.unit, 1)
	}
	return nil
}
