package workbook

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

const (
	maxColumns = 1000
	maxDepth   = 64
	// maxCell bounds the XML elements of one cell.
	maxCell = 10_000
)

// layout is what the library's row reader does not tell: which cells are numbers and in what
// style, which are merged, and whether the sheet is whole.
type layout struct {
	// width and height reach to the last cells that have a value.
	width, height int
	numbers       []number
	hidden        map[int]bool
	// merged is sorted by first row, and open holds those that have begun.
	merged, open []mergedRange
}

type number struct{ row, column, style int32 }

// mergedRange is a column of cells that show the value of the first.
type mergedRange struct {
	column, first, last int
	value               string
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

func readLayout(source []byte) (*layout, error) {
	l, decoder := &layout{hidden: map[int]bool{}}, xml.NewDecoder(bytes.NewReader(source))
	var cell xml.StartElement
	row, column, depth, inCell := 0, 0, 0, 0
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			slices.SortFunc(l.merged, func(a, b mergedRange) int { return cmp.Compare(a.first, b.first) })
			return l, nil
		} else if err != nil {
			return nil, fmt.Errorf("it is damaged: %w", err)
		}
		if end, ok := token.(xml.EndElement); ok {
			if depth--; end.Name.Local == "c" {
				cell, inCell = xml.StartElement{}, 0
			}
		}
		element, ok := token.(xml.StartElement)
		if !ok {
			continue
		}
		if cell.Name.Local != "" {
			inCell++
		}
		inOrder := true
		switch depth++; element.Name.Local {
		case "row":
			if depth != 3 { // a drawing's anchor has one too
				break
			}
			next, _ := strconv.Atoi(attribute(element, "r"))
			inOrder, row, column = next == 0 || next > row, cmp.Or(next, row+1), 0
			if hidden, _ := strconv.ParseBool(attribute(element, "hidden")); hidden {
				l.hidden[row] = true
			}
		case "c":
			next, _, _ := excelize.CellNameToCoordinates(attribute(element, "r"))
			inOrder, column, cell = next <= 0 || next > column, max(next, column+1), element
		case "v", "is", "f":
			if cell.Name.Local != "" {
				l.addValue(cell, element.Name.Local, row, column)
			}
		case "mergeCell":
			l.addMerged(attribute(element, "ref"))
		}
		switch {
		case !inOrder || depth > maxDepth || inCell > maxCell || row > excelize.TotalRows || column > excelize.MaxColumns:
			return nil, fmt.Errorf("it is damaged in row %d", row)
		case l.width > maxColumns:
			return nil, fmt.Errorf("row %d is too wide: want at most %d columns", row, maxColumns)
		}
	}
}

func (l *layout) addValue(cell xml.StartElement, kind string, row, column int) {
	l.width, l.height = max(l.width, column), row
	if t := attribute(cell, "t"); kind == "v" && (t == "" || t == "n") {
		style, _ := strconv.ParseInt(attribute(cell, "s"), 10, 32)
		l.numbers = append(l.numbers, number{int32(row), int32(column), int32(style)})
	} else if kind == "v" && t == "b" {
		l.numbers = append(l.numbers, number{int32(row), int32(column), truthStyle})
	}
}

func (l *layout) addMerged(ref string) {
	from, to, _ := strings.Cut(ref, ":")
	column, first, err := excelize.CellNameToCoordinates(from)
	if _, last, _ := excelize.CellNameToCoordinates(to); err == nil && last > first && column <= l.width {
		l.merged = append(l.merged, mergedRange{column: column, first: first, last: last})
	}
}

// numbersIn yields the numbers of a row. Rows are asked for in order.
func (l *layout) numbersIn(row int) iter.Seq[number] {
	return func(yield func(number) bool) {
		for ; len(l.numbers) > 0 && int(l.numbers[0].row) <= row; l.numbers = l.numbers[1:] {
			if int(l.numbers[0].row) == row && !yield(l.numbers[0]) {
				return
			}
		}
	}
}

// fillMerged repeats a name down its merged cells. An amount stands once, or it would count in each row.
func (l *layout) fillMerged(row int, cells []string) {
	l.open = slices.DeleteFunc(l.open, func(m mergedRange) bool { return m.last < row })
	for _, m := range l.open {
		cells[m.column-1] = cmp.Or(cells[m.column-1], m.value)
	}
	for ; len(l.merged) > 0 && l.merged[0].first <= row; l.merged = l.merged[1:] {
		m := l.merged[0]
		if m.value = cells[m.column-1]; m.first == row && !isAmount.MatchString(m.value) && len(l.open) < maxColumns {
			l.open = append(l.open, m)
		}
	}
}
