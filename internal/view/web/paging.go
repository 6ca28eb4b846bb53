package web

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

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

// paged serves a list by the parameters offset, limit and q, which the text of an item must hold.
func paged[T any](list func() []T, text func(*T) string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		part, err := parseWindow(query)
		if !wellFormed(w, err) {
			return
		}
		items := list()
		if q := strings.ToLower(query.Get("q")); q != "" {
			var found []T
			for i := range items {
				if strings.Contains(strings.ToLower(text(&items[i])), q) {
					found = append(found, items[i])
				}
			}
			items = found
		}
		reply(w, listing[T]{status.Version, len(items), part.offset, cut(items, part)})
	}
}
