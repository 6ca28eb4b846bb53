package web

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
)

// The lists that may be too long for the page to sort and search by itself. Their words are those of page/tables.js.

func by[T any, K cmp.Ordered](key func(*T) K) func(a, b *T) int {
	return func(a, b *T) int { return cmp.Compare(key(a), key(b)) }
}

// shownRate writes a rate as the page does.
func shownRate(bps int64) string {
	n, units := float64(bps), []string{"", "k", "M", "G", "T", "P", "E"}
	for ; n >= 999.5; n /= 1000 {
		units = units[1:]
	}
	return strconv.FormatFloat(n*(1+1e-15), 'g', 3, 64) + " " + units[0] + "b/s" // a half rounds up
}

func prefixRows(s *analysis.Picture, view analysis.View) []analysis.Prefix {
	return s.Routing(view).Prefixes()
}

func steeredText(p *analysis.Prefix) string {
	if p.Steered {
		return cmp.Or(p.Why, "steered")
	}
	return "not steered"
}

var prefixList = list[analysis.Prefix]{
	text: func(p *analysis.Prefix) string {
		return p.Prefix.String() + " " + p.Egress + p.EgressRouter + " " + strings.Join(p.Exits, " ") + " " + p.Reason + " " + p.Why
	},
	words: func(p *analysis.Prefix) []string {
		words := append([]string{p.Prefix.String(), shownRate(p.Rate), strconv.Itoa(p.Flows), steeredText(p)}, p.Exits...)
		if p.Unplaced > 0 {
			words = append(words, shownRate(p.Unplaced)+":", p.Reason)
		}
		return words
	},
	covers: func(p *analysis.Prefix, word string) bool { return holds(p.Prefix, word) },
	orders: map[string]func(a, b *analysis.Prefix) int{
		"prefix":       func(a, b *analysis.Prefix) int { return a.Prefix.Compare(b.Prefix) },
		"rate_bps":     by(func(p *analysis.Prefix) int64 { return p.Rate }),
		"flows":        by(func(p *analysis.Prefix) int { return p.Flows }),
		"exits":        func(a, b *analysis.Prefix) int { return slices.CompareFunc(a.Exits, b.Exits, compareNames) },
		"steered":      by(steeredText),
		"unplaced_bps": by(func(p *analysis.Prefix) int64 { return p.Unplaced }),
	},
}

// holds reports whether a word is an address within a prefix.
func holds(prefix netip.Prefix, word string) bool {
	if strings.Count(word, ".") != 3 && !strings.Contains(word, ":") {
		return false
	}
	addr, err := netip.ParseAddr(word)
	return err == nil && prefix.Contains(addr)
}

// compareNames puts e2 before e10.
func compareNames(a, b string) int {
	for a != b && a != "" && b != "" {
		restA, restB := strings.TrimLeft(a, "0123456789"), strings.TrimLeft(b, "0123456789")
		if restA == a || restB == b {
			restA, restB = a[1:], b[1:]
		}
		if x, y := a[:len(a)-len(restA)], b[:len(b)-len(restB)]; x != y {
			return cmp.Or(len(x)-len(y), strings.Compare(x, y))
		}
		a, b = restA, restB
	}
	return len(a) - len(b)
}

// lspRow is an LSP with a count in place of its prefixes, which may be many.
type lspRow struct {
	Name      string   `json:"name"`
	Color     int      `json:"color"`
	Label     uint32   `json:"label"`
	Path      []string `json:"path"`
	Links     []string `json:"links"`
	Bandwidth int64    `json:"bandwidth_bps"`
	Count     int      `json:"prefix_count"`

	prefixes []netip.Prefix
}

// lspRows lists the widest first.
func lspRows(s *analysis.Picture, view analysis.View) []lspRow {
	rows := []lspRow{}
	for _, l := range s.LSPsOf(view) {
		rows = append(rows, lspRow{l.Name, l.Color, l.Label, l.Path, l.Links, l.Bandwidth, len(l.Prefixes), l.Prefixes})
	}
	slices.SortStableFunc(rows, func(a, b lspRow) int { return cmp.Compare(b.Bandwidth, a.Bandwidth) })
	return rows
}

var lspList = list[lspRow]{
	text: func(l *lspRow) string { return l.Name + " " + strings.Join(l.Path, " ") },
	words: func(l *lspRow) []string {
		return []string{l.Name, strings.Join(l.Path, " → "), strconv.Itoa(l.Color), fmt.Sprint(l.Label), shownRate(l.Bandwidth), strconv.Itoa(l.Count)}
	},
	covers: func(l *lspRow, word string) bool {
		return strings.ContainsAny(word, ".:") &&
			slices.ContainsFunc(l.prefixes, func(p netip.Prefix) bool { return strings.Contains(p.String(), word) || holds(p, word) })
	},
	orders: map[string]func(a, b *lspRow) int{
		"name":          func(a, b *lspRow) int { return compareNames(a.Name, b.Name) },
		"path":          func(a, b *lspRow) int { return slices.CompareFunc(a.Path, b.Path, compareNames) },
		"color":         by(func(l *lspRow) int { return l.Color }),
		"label":         by(func(l *lspRow) uint32 { return l.Label }),
		"bandwidth_bps": by(func(l *lspRow) int64 { return l.Bandwidth }),
		"prefix_count":  by(func(l *lspRow) int { return l.Count }),
	},
}

func shiftWords(shifts []status.Shift) (words []string) {
	for _, s := range shifts {
		words = append(words, s.Prefix.String(), s.Describe(), shownRate(s.Rate), s.Why())
	}
	return words
}

var changeList = list[status.Change]{
	text: func(c *status.Change) string {
		text := c.Cause
		for _, shift := range c.Shifts {
			text += fmt.Sprint(" ", shift.Prefix, " ", shift.From, " ", shift.To)
		}
		return text
	},
	words:  func(c *status.Change) []string { return append([]string{c.Cause}, shiftWords(c.Shifts)...) },
	orders: map[string]func(a, b *status.Change) int{"at": func(a, b *status.Change) int { return a.At.Compare(b.At) }},
}

func eventWords(e *status.Event) []string {
	return append([]string{"#" + strconv.Itoa(e.ID), string(e.Kind), e.Text, e.Cause, e.Router, e.Neighbor, e.Edge}, shiftWords(e.Shifts)...)
}

var eventList = list[status.Event]{
	text:  func(e *status.Event) string { return strings.Join(eventWords(e), " ") },
	words: eventWords,
	orders: map[string]func(a, b *status.Event) int{
		"id":    by(func(e *status.Event) int { return e.ID }),
		"kind":  by(func(e *status.Event) status.EventKind { return e.Kind }),
		"text":  func(a, b *status.Event) int { return compareNames(a.Text, b.Text) },
		"cause": by(func(e *status.Event) string { return e.Cause }),
	},
}
