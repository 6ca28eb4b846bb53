package table

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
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

// maxVolume is some thirty years at the highest rate, in bits.
const maxVolume = 1e24

var (
	errSplit  = errors.New("the number seems to go on after the comma: want it in quotes, or without commas")
	errVolume = errors.New("want an amount of data, such as 1500 bytes or 2.5 GB")
	errNumber = errors.New("want a plain number that is not negative")
)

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
		number, err = t.decimal(col, number, t.pointIsUsual() && scale > 1) // half a bit a second is not meant
	}
	if err == nil {
		bps, err = rate.Scale(number, ports*scale)
	}
	if err != nil {
		t.Fault(col, err)
	}
	return bps, err == nil
}

// Volume reads a cell as bits. A bare number is in the unit given, or else in the column's.
func (t *Table) Volume(col int, unit string) (bits float64, ok bool) {
	c := &t.columns[col]
	if n, ok := digits(t.Cell(col)); ok && unit == "" && c.hasUnit && c.unit <= 8 && !t.runsOn(col) {
		return float64(n) * c.unit, true
	}
	number, own := rate.Split(plainCell(t.Cell(col)))
	scale := c.unit
	if own = cmp.Or(own, unit); own != "" {
		v := Volume{Scale: 1, Base: c.base}
		if scale = 0; v.add(own) {
			scale = v.Scale * v.Base
		}
	}
	n, err := t.float(col, number, t.pointIsUsual() && scale > 8)
	if bits = n * scale; errors.Is(err, errNumber) || err == nil && (scale == 0 || bits > maxVolume) {
		err = errVolume
	}
	if err != nil {
		t.Fault(col, err)
	}
	return bits, err == nil
}

// pointIsUsual reports whether commas part the cells, so that 1.500G has a decimal point.
func (t *Table) pointIsUsual() bool { return t.rows.separator == ',' }

// Float reads a number of the current row's cell, which may be a part of that cell.
func (t *Table) Float(col int, number string) (float64, error) {
	return t.float(col, plainCell(number), false)
}

func (t *Table) float(col int, number string, assumePoint bool) (float64, error) {
	number, err := t.decimal(col, number, assumePoint)
	if err != nil && !errors.Is(err, rate.ErrSyntax) {
		return 0, err
	}
	n, err := strconv.ParseFloat(number, 64)
	if err != nil || strings.ContainsAny(number, "xX_") {
		return 0, errNumber
	}
	return n, nil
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
		err = errNumber
	}
	if err != nil {
		t.Fault(col, err)
	}
	return n, err == nil
}

var (
	groupedWhole  = regexp.MustCompile(`^(\d+)(?:[.,]0{1,2})?(?:e0)?$|^([1-9]\d{0,2}(?:[,.' ]\d{3})+)$`)
	exponentWhole = regexp.MustCompile(`^([1-9])[.,](\d+)[eE]\+?(\d+)$`)
)

// Whole returns the digits of a number that names something, such as an AS, once a spreadsheet has
// made it 64,501 or 64501.0. It returns any other cell as it is, and one that has lost digits.
func Whole(cell string) string {
	if allDigits(cell) {
		return cell
	}
	plain := plainCell(cell)
	if m := groupedWhole.FindStringSubmatch(plain); m != nil {
		joined, _ := ungroup(m[2])
		return cmp.Or(m[1], joined, cell)
	}
	if m := exponentWhole.FindStringSubmatch(plain); m != nil && whole(m[3]) == len(m[2]) {
		return m[1] + m[2]
	}
	return cell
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
	t.Scan(col, func(cell string) bool {
		number, _ := rate.Split(plainCell(cell))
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
		return c.mark != bothMarks
	})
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
