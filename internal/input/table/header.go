package table

import (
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
	// maxSurveyed ends the search early in a wide file.
	maxSurveyed = 20_000
	// maxLinesAbove counts comments too.
	maxLinesAbove = 1_000_000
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
func (t *Table) openText(text *input.Text) error {
	var s search
	t.rows = rows{stream: text, separator: ','}
	for t.rows.advance() && s.lines <= maxTitleLines && (t.surveyed < maxSurveyed || s.doubt == 0) {
		at := t.rows.ahead()
		line, rest, _ := strings.Cut(at.rest, "\n")
		if t.rows.line = at.done + 1; len(line) > input.MaxLine {
			return t.errorf("%w", input.ErrLongLine)
		}
		if t.skipped++; t.skipped > maxLinesAbove {
			return t.errorf("no header is within the first million lines: want columns such as %s", t.spec.Example)
		}
		if line = trim(line); strings.Trim(line, separators+`"-=+`) == "" ||
			(len(s.titles) > maxTitleLines || t.surveyed > maxSurveyed) && t.isRemark(line[:strings.IndexAny(line+",", ",;\t")]) {
			t.rows.rest, t.rows.done = rest, at.done+1
			continue
		}
		switch header, data, flaw := t.classify(at); {
		case header != nil && isComment(line):
			s.commented, s.titles = header, append(s.titles, "")
		case header != nil:
			return t.useHeader(*header, s.titles)
		case data != nil && s.commented != nil && len(s.commented.cells) >= len(data.cells):
			at.separator, at.cells, at.line = data.separator, s.commented.cells, s.commented.line
			return t.useHeader(at, s.titles)
		case data != nil && (s.doubt == 0 || titlesOnly(text.Head, data)):
			at.separator = data.separator
			return t.usePlain(at, s.titles)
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
		t.rows.rest, t.rows.done = rest, at.done+1
	}
	if t.rows.failed != nil {
		return fmt.Errorf("%s: %w", t.name, t.rows.failed)
	}
	if s.doubt > 0 {
		return t.noHeader(s)
	}
	return nil
}

// noTable is the error for a text in which no table was found. It is near if a line is almost a header.
type noTable struct {
	error
	near bool
}

func (t *Table) noHeader(s search) error {
	if t.rows.line = s.doubt; s.flaw != nil {
		return noTable{t.errorf("%w", s.flaw), true}
	}
	return noTable{t.errorf("this is neither a header nor a row that can be read: want columns such as %s%s", t.spec.Example, t.hint(", or name them with ")), false}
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
		heads := row
		if spaced {
			heads.cells = joinHeadings(row.cells)
		}
		switch found, missing := t.survey(heads.cells); {
		case missing == nil && (!spaced || aligned(heads)):
			return &heads, nil, nil
		case found > 1 && flaw == nil && (!spaced || len(heads.cells) < len(row.cells)):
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
	below := header.ahead()
	below.width = len(header.cells)
	for below.next() {
		if !blank(below.cells) && !isComment(below.cells[0]) {
			return isSummary(below.cells) || len(below.cells) == len(header.cells) && strings.ContainsAny(strings.Join(below.cells, ""), "0123456789")
		}
	}
	return true
}

func (t *Table) usePlain(at rows, titles []string) error {
	t.rows.follow(at)
	t.plain, t.header, t.rows.line = true, make([]string, t.spec.Plain), at.done+1
	for col := range t.columns {
		if chosen := t.Chosen(col); chosen != "" && chosen != None {
			return t.errorf("the table has no header, so no column is headed %q", chosen)
		} else if col < t.spec.Plain && chosen == "" {
			t.columns[col].at = col
		}
	}
	return t.findUnits(titles)
}

func (t *Table) useHeader(at rows, titles []string) error {
	t.rows.follow(at)
	t.header, t.rows.width = slices.Clone(at.cells), len(at.cells)
	// Rows of units, of totals and comments do not show what a column holds.
	below := t.rows.ahead()
	for range maxTitleLines {
		if !below.next() {
			break
		}
		if !isComment(below.cells[0]) && !slices.ContainsFunc(below.cells, isTotal) && strings.ContainsAny(strings.Join(below.cells, ""), "0123456789") {
			return t.bind(below.cells, titles)
		}
	}
	return t.bind(nil, titles)
}
