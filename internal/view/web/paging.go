package web

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
)

const defaultLimit, maxLimit = 100, 10000

// window is the part of a list that a request asks for.
type window struct{ offset, limit int }

func parseWindow(query url.Values) (w window, err error) {
	number := func(name string, otherwise, least, most int) int {
		if !query.Has(name) {
			return otherwise
		}
		n, fault := strconv.Atoi(query.Get(name))
		if fault != nil || n < least || n > most {
			err = fmt.Errorf("%s %q: want a whole number from %d to %d", name, query.Get(name), least, most)
		}
		return n
	}
	w = window{number("offset", 0, 0, 1<<30), number("limit", defaultLimit, 1, maxLimit)}
	return w, err
}

func cut[T any](list []T, w window) []T {
	list = list[min(w.offset, len(list)):]
	return append([]T{}, list[:min(w.limit, len(list))]...)
}

// listing is one page of a list. Total counts all items that match.
type listing[T any] struct {
	Version int `json:"version"`
	Total   int `json:"total"`
	Offset  int `json:"offset"`
	Items   []T `json:"items"`
}

func parseView(query url.Values, otherwise analysis.View) (analysis.View, error) {
	view := analysis.View(cmp.Or(query.Get("routing"), string(otherwise)))
	if view != analysis.InForce && view != analysis.Planned && view != analysis.Plain {
		return "", fmt.Errorf("routing %q: want in_force, plan or bgp", view)
	}
	return view, nil
}

// list says how items of one kind are found and sorted.
type list[T any] struct {
	// text is what the parameter q is looked for in.
	text func(*T) string
	// words is what a search looks at: all that the page shows of an item, its name first.
	words func(*T) []string
	// covers reports whether an item has a prefix that the page does not show, and that a word is part of. It may be nil.
	covers func(item *T, word string) bool
	orders map[string]func(a, b *T) int
}

// serve answers by the parameters routing, q, search, sort, offset and limit.
func (l list[T]) serve(usual analysis.View, all func(analysis.View) []T) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		part, badWindow := parseWindow(query)
		view, badView := parseView(query, usual)
		order, badOrder := l.parseOrder(query.Get("sort"))
		if !wellFormed(w, cmp.Or(badWindow, badView, badOrder)) {
			return
		}
		var found []match[T]
		items, q, words := all(view), strings.ToLower(query.Get("q")), strings.Fields(strings.ToLower(query.Get("search")))
		for i := range items {
			if item := &items[i]; q == "" || strings.Contains(strings.ToLower(l.text(item)), q) {
				if c := l.closeness(item, words); c > unlike {
					found = append(found, match[T]{item, c, i})
				}
			}
		}
		slices.SortFunc(found, func(a, b match[T]) int {
			if a.closeness != b.closeness {
				return int(b.closeness - a.closeness)
			}
			return cmp.Or(order(a.item, b.item), a.place-b.place)
		})
		answer := listing[T]{status.Version, len(found), part.offset, []T{}}
		for _, m := range cut(found, part) {
			answer.Items = append(answer.Items, *m.item)
		}
		reply(w, answer)
	}
}

// parseOrder reads the name of a field, with a minus for descending.
func (l list[T]) parseOrder(text string) (func(a, b *T) int, error) {
	name, descending := strings.CutPrefix(text, "-")
	switch order := l.orders[name]; {
	case text == "":
		return func(*T, *T) int { return 0 }, nil
	case order == nil:
		return nil, fmt.Errorf("sort %q: want one of %s, or that after a minus", text, strings.Join(slices.Sorted(maps.Keys(l.orders)), ", "))
	case descending:
		return func(a, b *T) int { return order(b, a) }, nil
	default:
		return order, nil
	}
}

type match[T any] struct {
	item      *T
	closeness closeness
	place     int
}

// closeness is how well an item matches a search. The page's table.js judges its own rows in the same way.
type closeness int8

const (
	unlike closeness = iota
	partOfAWord
	wholeWords
	sameName
)

func (l list[T]) closeness(item *T, search []string) closeness {
	if len(search) == 0 {
		return wholeWords
	}
	shown := l.words(item)
	text, c := " "+strings.ToLower(strings.Join(shown, " "))+" ", wholeWords
	for _, word := range search {
		switch {
		case !strings.Contains(text, word) && (l.covers == nil || !l.covers(item, word)):
			return unlike
		case !strings.Contains(text, " "+word+" "):
			c = partOfAWord
		}
	}
	if strings.EqualFold(shown[0], strings.Join(search, " ")) {
		return sameName
	}
	return c
}
