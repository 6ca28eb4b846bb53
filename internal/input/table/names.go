package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"

	"github.com/mppfd/mppfd/internal/input"
)

// Find remembers this many spellings, of this many bytes.
const maxSpellings, maxSpelling = 100_000, 256

// ErrUnknown is a name that nothing has.
var ErrUnknown = errors.New("has this name")

// Names finds things by name, however a file spells it. The zero value is not usable.
type Names struct {
	kind   string
	names  []string
	exact  map[string]int
	folded map[string][]int
}

// NewNames starts an empty set. The kind is for messages.
func NewNames(kind string) *Names {
	return &Names{kind: kind, exact: map[string]int{}, folded: map[string][]int{}}
}

// Add gives a name the next index. Aliases find it too, if nothing else has them.
func (n *Names) Add(name string, aliases ...string) {
	i := len(n.names)
	n.names, n.exact[name] = append(n.names, name), i
	for _, spelling := range append(aliases, name) {
		if key := input.Fold(spelling); !slices.Contains(n.folded[key], i) {
			n.folded[key] = append(n.folded[key], i)
		}
	}
}

// Find returns the index of a name. The exact spelling wins; else case, spacing, Unicode form and
// code page are ignored, as long as one name fits.
func (n *Names) Find(cell string) (int, error) {
	if i, ok := n.exact[cell]; ok {
		return i, nil
	}
	fits := n.candidates(cell)
	if name, _, found := strings.Cut(cell, " #"); found && len(fits) == 0 {
		fits = n.candidates(name)
	}
	switch len(fits) {
	case 0:
		return -1, unknownName{n, strings.Clone(cell)}
	case 1:
		if len(n.exact) < len(n.names)+maxSpellings && len(cell) < maxSpelling {
			n.exact[strings.Clone(cell)] = fits[0]
		}
		return fits[0], nil
	}
	return -1, fmt.Errorf("may be %q or %q: want the exact name", n.names[fits[0]], n.names[fits[1]])
}

// Resembles reports whether a cell is one slip in typing from a name.
func (n *Names) Resembles(cell string) bool {
	word := input.Fold(input.Clip(cell))
	return slices.ContainsFunc(n.names, func(name string) bool {
		return max(len(name), len(word))-min(len(name), len(word)) <= 2 &&
			levenshtein.ComputeDistance(word, input.Fold(name)) <= min(2, len(name)/2)
	})
}

// Has reports whether a cell is one of the names.
func (n *Names) Has(cell string) bool {
	_, exact := n.exact[cell]
	return exact || len(n.folded[input.Fold(cell)]) > 0
}

func (n *Names) candidates(cell string) []int {
	if utf8.ValidString(cell) {
		if fits := n.folded[input.Fold(cell)]; fits != nil || len(cell) == utf8.RuneCountInString(cell) {
			return fits
		}
	}
	var fits []int
	for reading := range input.Readings(cell) {
		fits = append(fits, n.folded[input.Fold(reading)]...)
	}
	slices.Sort(fits)
	return slices.Compact(fits)
}

// unknownName looks for the nearest name only if it is printed.
type unknownName struct {
	*Names
	cell string
}

func (unknownName) Unwrap() error { return ErrUnknown }

func (u unknownName) Error() string {
	switch {
	case u.cell == "":
		return fmt.Sprintf("want the %s's name", u.kind)
	case len(u.names) == 0:
		return fmt.Sprintf("no %s is configured", u.kind)
	case !utf8.ValidString(u.cell):
		return fmt.Sprintf("is not UTF-8, and no %s %v in any common code page", u.kind, ErrUnknown)
	}
	word := input.Fold(input.Clip(u.cell))
	distance := func(s string) int { return levenshtein.ComputeDistance(word, input.Fold(s)) }
	nearest := slices.MinFunc(u.names, func(a, b string) int { return cmp.Compare(distance(a), distance(b)) })
	return fmt.Sprintf("no %s %v; the nearest is %q", u.kind, ErrUnknown, nearest)
}

// Name reads a cell as one of names, and returns its index.
func (t *Table) Name(col int, names *Names) (index int, ok bool) {
	index, err := names.Find(t.Cell(col))
	if err != nil {
		t.Fault(col, err)
	}
	return index, err == nil
}
