package table

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/rate"
)

// What a column says of its decimal mark, if not '.' or ','.
const (
	noMark    = '?'
	bothMarks = '!'
)

var errSplit = errors.New("the number seems to go on after the comma: want it in quotes, or without commas")

// Rate reads a cell as bit/s. A bare number is in the unit given, or else in the column's.
func (t *Table) Rate(col int, unit string) (bps int64, ok bool) {
	scale := t.columns[col].unit
	if bps, ok := digits(t.Cell(col)); ok && scale == 1 && unit == "" && bps <= rate.Max && !t.runsOn(col) {
		return bps, true
	}
	ports, each := rate.Bundle(plainCell(t.Cell(col)))
	number, own := rate.Split(each)
	var err error
	if own != "" {
		scale, err = rate.Unit(own)
	} else if unit != "" {
		scale, err = rate.Unit(unit)
	}
	if err == nil {
		// Where commas part the cells, 1.500G has a decimal point. Half a bit a second is not meant.
		number, err = t.decimal(col, number, t.rows.separator == ',' && scale > 1)
	}
	if err == nil {
		bps, err = rate.Scale(number, ports*scale)
	}
	if err != nil {
		t.Fault(col, err)
	}
	return bps, err == nil
}

// Number reads a cell as a number that is not negative, rounded to a whole one.
func (t *Table) Number(col int) (n int64, ok bool) {
	if n, ok := digits(t.Cell(col)); ok && !t.runsOn(col) {
		return n, true
	}
	number, err := t.decimal(col, plainCell(t.Cell(col)), false)
	if err == nil {
		n, err = rate.Scale(number, 1)
	}
	if errors.Is(err, rate.ErrRange) {
		err = errors.New("want at most 1e15")
	} else if errors.Is(err, rate.ErrSyntax) {
		err = errors.New("want a plain number that is not negative")
	}
	if err != nil {
		t.Fault(col, err)
	}
	return n, err == nil
}

func digits(s string) (n int64, ok bool) {
	for i := range len(s) {
		if s[i]-'0' > 9 {
			return 0, false
		}
		n = 10*n + int64(s[i]-'0')
	}
	return n, s != "" && len(s) <= 18
}

// plainCell drops a comment, and turns wide digits and odd spaces into ASCII.
func plainCell(cell string) string {
	if i := strings.IndexByte(cell, '#'); i > 0 {
		cell = cell[:i]
	}
	if strings.ContainsFunc(cell, func(r rune) bool { return r >= utf8.RuneSelf }) {
		// Normalising would turn 10⁹ into 109.
		if strings.ContainsAny(input.Western(cell), "⁰¹²³⁴⁵⁶⁷⁸⁹") {
			return cell
		}
		cell = strings.ReplaceAll(norm.NFKC.String(input.Western(cell)), "’", "'")
	}
	return strings.TrimSpace(cell)
}

// runsOn reports whether digits follow the cell in a row that has more cells than headings.
func (t *Table) runsOn(col int) bool {
	next := t.columns[col].at + 1
	if t.rows.separator != ',' || next >= len(t.rows.cells) || t.rows.cells[next] == "" || t.rows.cells[next][0]-'0' > 9 {
		return false
	}
	return len(t.rows.cells) > len(t.header) || !t.plain && t.header[next] == ""
}

// decimal rewrites a number with a decimal point and no grouping.
func (t *Table) decimal(col int, number string, assumePoint bool) (string, error) {
	if t.runsOn(col) {
		return "", errSplit
	}
	point, pointOK := readAs(number, '.')
	comma, commaOK := readAs(number, ',')
	switch {
	case !pointOK && !commaOK:
		return "", rate.ErrSyntax
	case !commaOK || pointOK && point == comma:
		return point, nil
	case !pointOK:
		return comma, nil
	}
	switch mark := t.decimalMark(col); {
	case mark == ',':
		return comma, nil
	case mark == '.', mark == noMark && assumePoint && strings.Contains(number, "."):
		return point, nil
	}
	return "", fmt.Errorf("is ambiguous: it may be %s or %s, and no other row settles whether the decimal mark is a point or a comma; write it without a thousands separator, or with other than three decimals", point, comma)
}

// decimalMark looks through the whole column for numbers that can be read in only one way.
func (t *Table) decimalMark(col int) byte {
	c := &t.columns[col]
	if c.mark != 0 {
		return c.mark
	}
	c.mark = noMark
	all := t.first
	for all.next() && c.mark != bothMarks {
		if c.at >= len(all.cells) || isComment(all.cells[0]) {
			continue
		}
		number, _ := rate.Split(plainCell(all.cells[c.at]))
		_, point := readAs(number, '.')
		_, comma := readAs(number, ',')
		switch {
		case point == comma:
		case point && c.mark != ',':
			c.mark = '.'
		case comma && c.mark != '.':
			c.mark = ','
		default:
			c.mark = bothMarks
		}
	}
	return c.mark
}

// readAs reads a number whose decimal mark is given. The other mark, a space, an apostrophe or an
// underscore may group its digits.
func readAs(number string, mark byte) (plain string, ok bool) {
	number = strings.TrimPrefix(number, "+")
	end := strings.IndexAny(number, "eE")
	if end < 0 {
		end = len(number)
	}
	whole, fraction, marked := strings.Cut(number[:end], string(mark))
	if !allDigits(fraction) || whole == "" && fraction == "" {
		return "", false
	}
	if allDigits(whole) && (mark == '.' || !marked) {
		return number, true
	}
	if !allDigits(whole) {
		if whole, ok = ungroup(whole); !ok || end < len(number) {
			return "", false
		}
	}
	if marked {
		whole += "." + fraction
	}
	return whole + number[end:], true
}

func allDigits(s string) bool {
	for i := range len(s) {
		if s[i]-'0' > 9 {
			return false
		}
	}
	return true
}

// ungroup joins groups of three digits, or of two before the last, as in India.
func ungroup(whole string) (string, bool) {
	i := strings.IndexAny(whole, "., '_")
	if i < 1 || i > 3 || whole[0] == '0' {
		return "", false
	}
	groups := strings.Split(whole, whole[i:i+1])
	for j, group := range groups[1:] {
		if len(group) != 3 && (len(group) != 2 || whole[i] != ',' || j == len(groups)-2) {
			return "", false
		}
	}
	joined := strings.Join(groups, "")
	return joined, allDigits(joined)
}
