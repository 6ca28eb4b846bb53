package table

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/rate"
)

// findUnits takes the unit of each column of rates or volumes from its heading, from a row of
// units below that, or from the titles.
func (t *Table) findUnits(titles []string) error {
	below := t.rows.ahead()
	unitsRow := !t.plain && t.records == nil && below.next() && below.err == nil && below.separator != ' ' &&
		!isComment(below.cells[0]) && !strings.ContainsAny(strings.Join(below.cells, ""), "0123456789")
	for at, heading := range t.header {
		if unitsRow && heading == "" && at < len(below.cells) && parseHeading(below.cells[at]).HasUnit() {
			return t.errorf("column %q has its heading in the row below: want one row of headings", input.Clip(below.cells[at]))
		}
	}
	for col, spec := range t.spec.Columns {
		if spec.Kind == Words || !t.Has(col) {
			continue
		}
		c, given := &t.columns[col], ""
		if unitsRow && c.at < len(below.cells) {
			given = below.cells[c.at]
		}
		unit := parseHeading("(" + strings.Trim(given, "()[]") + ")")
		if unit.HasUnit() {
			t.rows.follow(below)
		}
		find := t.rateUnit
		if spec.Kind == Volumes {
			find = t.volumeUnit
		}
		if err := find(c, unit, titles); err != nil {
			return t.errorf("the unit of column %q: %w", input.Clip(t.header[c.at]), err)
		}
	}
	return nil
}

var errTwoUnits = errors.New("the row below gives another unit: want one")

func (t *Table) rateUnit(c *column, below Heading, titles []string) (err error) {
	h := c.heading
	switch {
	case below.HasUnit() && h.Rate > 0 && h.Rate != below.Rate:
		return errTwoUnits
	case below.HasUnit():
		h = below
	case !h.HasUnit():
		if h, err = titleUnit(titles, Rates); h.Rate > 1 {
			t.Note(fmt.Sprintf("bare rates are read as %s, as a line above says", h.Text))
		}
	}
	c.unit, c.hasUnit = max(h.Rate, 1), h.Rate > 0
	if _, own := rate.Split(t.firstCell(c.at)); !c.hasUnit && own == "" && strings.ContainsAny(c.heading.Text, "([") {
		t.Note(fmt.Sprintf("no unit is known in the heading %q, so bare rates are read as bit/s", input.Clip(c.heading.Text)))
	}
	return cmp.Or(err, h.NoRate)
}

func (t *Table) volumeUnit(c *column, below Heading, titles []string) error {
	h, other := c.heading, below.Volume
	for _, err := range []error{h.NoRate, below.NoRate} {
		if errors.Is(err, errFactor) || errors.Is(err, errPer) {
			return err
		}
	}
	if h.HasUnit() && h.Volume.Scale == 0 || below.HasUnit() && other.Scale == 0 {
		return errVolume
	}
	if other.Scale == 0 && h.Volume.Scale <= 1 {
		title, err := titleUnit(titles, Volumes)
		if err != nil {
			return err
		}
		if other = title.Volume; other.Scale > 0 {
			t.Note(fmt.Sprintf("bare volumes are read as %s, as a line above says", title.Text))
		}
	}
	v := h.Volume
	switch {
	case other.Scale > 0 && v.Scale > 1 && v != other:
		return errTwoUnits
	case other.Scale > 0:
		v = Volume{Scale: other.Scale, Base: cmp.Or(other.Base, v.Base)}
	case v.Scale == 0 && (strings.Contains(h.Name, "byt") || strings.Contains(h.Name, "octet")):
		v = Volume{Scale: 1, Base: 8} // ibyt, dOctets
	}
	if v.Scale > 0 && v.Base == 0 {
		return errors.New("may be bits or bytes: want a unit such as MB or Mbit")
	}
	c.unit, c.base, c.hasUnit = v.Scale*v.Base, v.Base, v.Scale > 0
	return nil
}

// IsBytes reports whether a cell is an amount of bytes, or a unit of them.
func IsBytes(cell string) bool {
	var v Volume
	_, unit := rate.Split(cell)
	return v.add(unit) && v.Base == 8
}

// unitName spells the unit of a column's bare numbers.
func (c *column) unitName(kind Kind) string {
	scale, name := c.unit, "bit/s"
	switch {
	case kind == Volumes && c.base == 8:
		scale, name = scale/8, "byte"
	case kind == Volumes:
		name = "bit"
	case math.Mod(math.Round(100*math.Log10(scale)), 100) != 0:
		scale, name = scale/8, "byte/s"
	}
	if kind == Volumes {
		name += "s"
	}
	for i, prefix := range []string{"k", "M", "G", "T", "P"} {
		switch scale {
		case math.Pow(1000, float64(i+1)):
			return prefix + name
		case math.Pow(1024, float64(i+1)):
			return strings.ToUpper(prefix) + "i" + name
		}
	}
	return name
}
