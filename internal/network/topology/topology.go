// Package topology turns maps of a backbone, and the peer tables of MRT dumps, into configuration.
package topology

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/input/table"
	"github.com/mppfd/mppfd/internal/input/workbook"
	"github.com/mppfd/mppfd/internal/network/linkstate"
)

const (
	maxCost = 1<<24 - 1
	maxName = 190
	// These are more than a configuration can hold.
	maxMap   = 64 << 20
	maxLinks = 1_000_000
)

// Map is a backbone.
type Map struct {
	Routers []string
	// Identities is empty, or has one for each router.
	Identities []Identity
	Links      []Link
	// Reading says in one line how a table was read, and Notes what had to be assumed.
	Reading string
	Notes   []string
}

// Link joins two routers, given by index. While a map is read, a zero stands for what it does not say.
type Link struct {
	Name           string
	A, B           int
	Cost, Capacity int64
	// Only an IGP gives these. A ReverseCost of 0 means Cost.
	ReverseCost int64
	AEnd, BEnd  End

	// oneWay marks a link whose other direction may be listed too.
	oneWay bool
}

// Options say how a map is read.
type Options struct {
	// Capacity is that of links whose speed is not given.
	Capacity int64
	Columns  LinkColumns
	Sheet    string
}

// Read reads a link-state database, GraphML, a REPETITA map or a table of links, told apart by content.
func Read(file *input.File, opts Options) (*Map, error) {
	name := file.Name
	m, err := parse(file, opts)
	if err != nil {
		return nil, err
	}
	if len(m.Routers) == 0 {
		return nil, fmt.Errorf("%s: the file has no routers", name)
	}
	if err := m.tidyNames(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	m.pairDirections()
	m.fillIn(opts.Capacity)
	m.noteIslands()
	m.noteLookalikes()
	return m, nil
}

func parse(file *input.File, opts Options) (*Map, error) {
	if workbook.Detect(file) {
		return parseLinks(table.Open(file, linksSpec(opts)))
	}
	if head, _ := file.Peek(linkstate.HeadSize); linkstate.Detect(head) {
		return readDatabase(file)
	}
	text, err := file.Text()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	parseWhole := parseGraphML
	switch start := strings.TrimSpace(text.Head); {
	case strings.HasPrefix(start, "NODES "):
		parseWhole = parseRepetita
	case !strings.HasPrefix(start, "<"):
		return parseLinks(table.OpenText(file, text, linksSpec(opts)))
	}
	var content strings.Builder
	if n, err := io.Copy(&content, io.LimitReader(text, maxMap+1)); err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name, err)
	} else if n > maxMap {
		return nil, fmt.Errorf("%s: the map is too large: want at most %d MiB, uncompressed", file.Name, maxMap>>20)
	}
	return parseWhole(file.Name, content.String())
}

func (m *Map) notef(format string, args ...any) {
	m.Notes = append(m.Notes, fmt.Sprintf(format, args...))
}

// tidyNames makes every name fit for the configuration, and unique.
func (m *Map) tidyNames() (err error) {
	guessed, renamed := "", 0
	tidy := func(name string, taken map[string]int) string {
		if !utf8.ValidString(name) {
			if guessed = input.Western(name); strings.ContainsRune(guessed, utf8.RuneError) {
				err = errors.New("a name is not UTF-8, and its code page cannot be told: want the file saved as UTF-8")
			}
			name = guessed
		}
		runes := []rune(strings.Join(strings.FieldsFunc(name, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }), " "))
		base := string(runes[:min(len(runes), maxName)])
		if base == "" {
			base = "unnamed"
		}
		for name = base; taken[name] > 0; name = fmt.Sprint(base, "-", taken[base]) {
			taken[base]++
		}
		if taken[name]++; name != base {
			renamed++
		}
		return name
	}
	routers, links := map[string]int{}, map[string]int{}
	for i, name := range m.Routers {
		m.Routers[i] = tidy(name, routers)
	}
	for i, l := range m.Links {
		if l.Name != "" {
			m.Links[i].Name = tidy(l.Name, links)
		}
	}
	if guessed != "" {
		m.notef("the file is not UTF-8; as Windows-1252 it says %q", guessed)
	}
	if renamed > 0 {
		m.notef("repeated names that were given a number: %d", renamed)
	}
	return err
}

// pairDirections makes one link of two opposite ones, with the worse of their values.
func (m *Map) pairDirections() {
	var links []Link
	waiting := map[[2]int][]int{}
	loops, paired, unequal := 0, 0, 0
	for _, l := range m.Links {
		switch back := waiting[[2]int{l.B, l.A}]; {
		case l.A == l.B:
			loops++
		case l.oneWay && len(back) > 0:
			first := &links[back[0]]
			if waiting[[2]int{l.B, l.A}], paired = back[1:], paired+1; first.Cost != l.Cost || first.Capacity != l.Capacity {
				unequal++
			}
			first.Cost = max(first.Cost, l.Cost)
			if first.Capacity == 0 || l.Capacity != 0 && l.Capacity < first.Capacity {
				first.Capacity = l.Capacity
			}
		default:
			if l.oneWay {
				waiting[[2]int{l.A, l.B}] = append(waiting[[2]int{l.A, l.B}], len(links))
			}
			links = append(links, l)
		}
	}
	m.Links = links
	if loops > 0 {
		m.notef("links from a router to itself, left out: %d", loops)
	}
	if paired > 0 {
		m.notef("pairs of opposite links, each taken as one link: %d", paired)
	}
	if paired > 0 && paired < len(links) {
		m.notef("links listed in one direction, taken to carry both: %d", len(links)-paired)
	}
	if unequal > 0 {
		m.notef("links whose directions differ, given the higher cost and the lower capacity: %d", unequal)
	}
}

// noteIslands points out routers that no path joins to the first, as a misspelt name leaves them.
func (m *Map) noteIslands() {
	adjacent := make([][]int, len(m.Routers))
	for _, l := range m.Links {
		adjacent[l.A], adjacent[l.B] = append(adjacent[l.A], l.B), append(adjacent[l.B], l.A)
	}
	reached, queue := make([]bool, len(m.Routers)), []int{0}
	reached[0] = true
	for i := 0; i < len(queue); i++ {
		for _, next := range adjacent[queue[i]] {
			if !reached[next] {
				reached[next], queue = true, append(queue, next)
			}
		}
	}
	if i := slices.Index(reached, false); i >= 0 {
		m.notef("routers that no path joins to %q: %d, such as %q", m.Routers[0], len(reached)-len(queue), m.Routers[i])
	}
}

// noteLookalikes points out two names that differ only in punctuation, as a slip in typing leaves them.
func (m *Map) noteLookalikes() {
	seen := map[string]string{}
	for _, name := range m.Routers {
		key := strings.Join(strings.FieldsFunc(input.Fold(name), func(r rune) bool { return unicode.IsPunct(r) || r == ' ' }), " ")
		if other, found := seen[key]; found {
			m.notef("%q and %q were taken as two routers", other, name)
			return
		}
		seen[key] = name
	}
}

func (m *Map) fillIn(capacity int64) {
	var costs []int64
	for _, l := range m.Links {
		if l.Cost > 0 {
			costs = append(costs, l.Cost)
		}
	}
	slices.Sort(costs)
	median, slow := int64(1), 0
	if len(costs) > 0 {
		median = costs[len(costs)/2]
	}
	for i := range m.Links {
		l := &m.Links[i]
		if l.Cost == 0 {
			l.Cost = median
		}
		if l.Capacity == 0 {
			l.Capacity, slow = capacity, slow+1
		}
	}
	if n := len(m.Links) - len(costs); n > 0 {
		m.notef("%d of %d links have no cost: assumed %d", n, len(m.Links), median)
	}
	if slow > 0 {
		m.notef("%d of %d links have no capacity: assumed %s", slow, len(m.Links), rate.Exact(capacity))
	}
}
