package table

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
)

// Kind says what unit a column's heading may give.
type Kind int

// The kinds of Column.
const (
	Words Kind = iota
	Rates
	Volumes
)

const (
	// NoRank is the rank of a heading that is not the column's.
	NoRank = -1
	// Guess is the rank of a heading that only may be the column's. Of several, the first is taken.
	Guess = 1000
	// None is the chosen heading of a column that the table does not have.
	None = "none"

	maxColumns = 1000
)

// Column is one that the caller wants.
type Column struct {
	// Names are its headings, best first, in lower case without punctuation. The first is its own name.
	Names []string
	// Rank, if set, ranks a heading in place of Names. The lowest wins, and a tie is refused.
	// The cell is the first below the heading, if that is known.
	Rank func(h Heading, cell string) int
	Kind Kind
	// Sparse lets its key first appear in any JSON record.
	Sparse bool
}

func (c *Column) rank(h Heading, cell string) int {
	if c.Rank != nil {
		return c.Rank(h, cell)
	}
	return slices.Index(c.Names, h.Name)
}

// Choice is what the user says where guessing cannot tell.
type Choice struct {
	// Headings maps a column's name to its heading, or to None. A unit in brackets may be added.
	Headings map[string]string
	Sheet    string
	// ColumnsBy and SheetBy name the key or flag for each, for messages.
	ColumnsBy, SheetBy string
}

// Fields returns the strings of a struct of the configuration, by key.
func Fields[Columns any](columns *Columns) map[string]*string {
	fields := map[string]*string{}
	for field, value := range reflect.ValueOf(columns).Elem().Fields() {
		fields[field.Tag.Get("key")], _ = reflect.TypeAssert[*string](value.Addr())
	}
	return fields
}

// Headings returns those that a struct of the configuration sets.
func Headings[Columns any](columns Columns) map[string]string {
	headings := map[string]string{}
	for key, heading := range Fields(&columns) {
		if *heading != "" {
			headings[key] = *heading
		}
	}
	return headings
}

// Chosen returns the heading that the user gave for a column, None, or "".
func (t *Table) Chosen(col int) string { return t.spec.Choice.Headings[t.spec.Columns[col].Names[0]] }

// match returns the column that a cell heads, or -1. A lower rank is a better match.
func (t *Table) match(cell, below string) (col, rank int, h Heading) {
	for col := range t.spec.Columns {
		chosen := t.Chosen(col)
		if chosen == "" || chosen == None || cell == "" {
			continue
		}
		name := input.Fold(input.Western(cell))
		if i := strings.LastIndexByte(chosen, '('); name == input.Fold(chosen) {
			return col, 0, parseHeading(cell)
		} else if i > 0 && name == input.Fold(chosen[:i]) {
			h = parseHeading(chosen[i:]) // the user's unit, in place of any other
			h.Text = cell
			return col, 1, h
		}
	}
	h = parseHeading(cell)
	for col := range t.spec.Columns {
		if rank := t.spec.Columns[col].rank(h, below); rank != NoRank {
			if t.Chosen(col) != "" {
				return -1, 0, h
			}
			return col, rank, h
		}
	}
	return -1, NoRank, h
}

// survey counts the wanted columns that cells would head, and names a needed one that they lack.
func (t *Table) survey(cells []string) (n int, missing error) {
	found := make([]bool, len(t.spec.Columns))
	var headings []Heading
	for _, cell := range cells[:min(len(cells), maxColumns)] {
		if cell == "" {
			continue
		}
		t.surveyed++
		col, _, h := t.match(cell, "")
		if headings = append(headings, h); col >= 0 && !found[col] {
			found[col] = true
			n++
		}
	}
	for _, group := range t.spec.Needs {
		if slices.ContainsFunc(group, func(col int) bool { return found[col] }) {
			continue
		}
		for _, col := range group {
			if chosen := t.Chosen(col); chosen != "" && chosen != None {
				return n, t.notFound(col, cells)
			}
		}
		if t.spec.Lacks != nil {
			if err := t.spec.Lacks(group[0], headings); err != nil {
				return n, err
			}
		}
		return n, fmt.Errorf("no column is headed %q: want columns such as %s%s; there are %s",
			t.spec.Columns[group[0]].Names[0], t.spec.Example, t.hint(", or name it with "), quoted(cells, 12))
	}
	return n, nil
}

func (t *Table) hint(lead string) string {
	if t.spec.Choice.ColumnsBy == "" {
		return ""
	}
	return lead + t.spec.Choice.ColumnsBy
}

func (t *Table) notFound(col int, cells []string) error {
	return fmt.Errorf("no column is headed %q, which is named as the %s: want one of %s", t.Chosen(col), t.spec.Columns[col].Names[0], quoted(cells, 50))
}

// quoted lists the first headings that are not empty.
func quoted(headings []string, most int) string {
	headings = slices.DeleteFunc(slices.Clone(headings), func(s string) bool { return s == "" })
	var list []string
	for _, h := range headings[:min(len(headings), most)] {
		list = append(list, fmt.Sprintf("%q", input.Clip(input.Western(h))))
	}
	if len(headings) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(list, ", "), len(headings)-most)
	}
	return strings.Join(list, ", ")
}

// bind gives each wanted column its place in the header. First is the first row, if there is one.
func (t *Table) bind(first, titles []string) error {
	ranks, ties := make([]int, len(t.columns)), make([][]string, len(t.columns))
	t.first, t.titles, t.rivals = first, titles, map[int]bool{}
	for i, cell := range t.header[:min(len(t.header), maxColumns)] {
		col, rank, h := t.match(cell, t.firstCell(i))
		t.headings = append(t.headings, h)
		switch t.rivals[i] = rank != NoRank; {
		case col < 0:
		case !t.Has(col) || rank < ranks[col]:
			t.columns[col].at, t.columns[col].heading, ranks[col], ties[col] = i, h, rank, []string{cell}
		case rank == ranks[col] && rank < Guess:
			ties[col] = append(ties[col], cell)
		}
	}
	for col := range t.columns {
		if t.columns[col].guessed = ranks[col] >= Guess; !t.Has(col) && t.Chosen(col) != "" && t.Chosen(col) != None {
			return t.errorf("%w", t.notFound(col, t.header))
		}
	}
	if t.spec.Settle != nil {
		if err := t.spec.Settle(t); err != nil {
			return t.errorf("%w", err)
		}
	}
	for col, tie := range ties {
		if len(tie) > 1 && t.Has(col) {
			return t.errorf("%w", t.Either(col, tie...))
		}
	}
	return t.findUnits(titles)
}

func (t *Table) firstCell(at int) string {
	if at < 0 || at >= len(t.first) {
		return ""
	}
	return t.first[at]
}

// Either is the error for several headings that could be one column's.
func (t *Table) Either(col int, headings ...string) error {
	return fmt.Errorf("each of %s could be the %s: want one such column%s", quoted(headings, 12), t.spec.Columns[col].Names[0], t.hint(", or name it with "))
}

// Has reports whether the table has a column.
func (t *Table) Has(col int) bool { return t.columns[col].at >= 0 }

// Heading returns a column's heading. It is empty if there is none.
func (t *Table) Heading(col int) Heading { return t.columns[col].heading }

// First returns a column's cell in the first row.
func (t *Table) First(col int) string { return t.firstCell(t.columns[col].at) }

// Guessed reports whether a column was taken at the rank Guess.
func (t *Table) Guessed(col int) bool { return t.Has(col) && t.columns[col].guessed }

// HasUnit reports whether the table says what a column's bare numbers stand for.
func (t *Table) HasUnit(col int) bool { return t.columns[col].hasUnit }

// Drop leaves columns unused. Reading names them.
func (t *Table) Drop(cols ...int) {
	for _, col := range cols {
		t.columns[col] = column{at: -1}
	}
}

// Move reads one column as another, which the table lacks.
func (t *Table) Move(from, to int) {
	t.columns[to] = t.columns[from]
	t.Drop(from)
}

// Unused returns the headings that no column has, each with the first cell below it.
func (t *Table) Unused() (headings []Heading, cells []string) {
	for at, h := range t.headings {
		if !t.uses(at) {
			headings, cells = append(headings, h), append(cells, t.firstCell(at))
		}
	}
	return headings, cells
}

func (t *Table) uses(at int) bool {
	return slices.ContainsFunc(t.columns, func(c column) bool { return c.at == at })
}

// Reading says in one line which columns were taken as what, and which were not used. What the
// caller has to add stands between the two.
func (t *Table) Reading(how ...string) string {
	var used, rivals, others []string
	for col, spec := range t.spec.Columns {
		if c := &t.columns[col]; t.Has(col) {
			text := spec.Names[0]
			if heading := t.header[c.at]; !t.plain && heading != text {
				text += " from " + quoted([]string{heading}, 1)
			}
			if c.hasUnit {
				text += " in " + c.unitName(spec.Kind)
			}
			used = append(used, text)
		}
	}
	for at, heading := range t.header {
		if t.rivals[at] && !t.uses(at) {
			rivals = append(rivals, heading)
		} else if !t.uses(at) && heading != "" {
			others = append(others, heading)
		}
	}
	parts := []string{"columns " + strings.Join(used, ", ")}
	if t.plain {
		parts[0] = "no header, so " + parts[0]
	} else if len(used) == 0 {
		parts[0] = "no columns"
	}
	parts = append(parts, slices.DeleteFunc(how, func(s string) bool { return s == "" })...)
	if len(rivals)+len(others) > 0 {
		parts = append(parts, "not used: "+quoted(append(rivals, others...), min(len(rivals), 20)+6))
	}
	return t.name + ": " + strings.Join(parts, "; ")
}
