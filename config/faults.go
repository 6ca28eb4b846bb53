package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
)

// place is the path to a setting, such as edges[3].router.
type place string

func (p place) key(key string) place {
	if p == "" {
		return place(key)
	}
	return p + "." + place(key)
}

func (p place) index(i int) place { return p + "[" + place(strconv.Itoa(i)) + "]" }

func (p place) parent() place { return p[:max(0, strings.LastIndexAny(string(p), ".["))] }

// source remembers what the file said where.
type source struct {
	file, dir string
	lines     map[place]int
	given     map[place]string
}

type fault struct {
	at   place
	line int
	text string
}

// faults collects everything that is wrong with a file, one fault for each place.
type faults struct {
	source
	list []fault
	// doubts are about settings that are valid, and probably not meant.
	doubts []fault
	// keys caches keysOf.
	keys map[reflect.Type]map[string]reflect.StructField
}

func (f *faults) add(at place, format string, args ...any) {
	// What follows from a value that could not be read is noise.
	for _, old := range f.list {
		if old.at == at || old.at == at.parent() && old.at != "" && f.given[at] == "" && f.lines[at] == 0 {
			return
		}
	}
	f.list = append(f.list, f.fault(at, format, args...))
}

func (f *faults) warn(at place, format string, args ...any) {
	f.doubts = append(f.doubts, f.fault(at, format, args...))
}

func (f *faults) fault(at place, format string, args ...any) fault {
	line := 0
	for p := at; line == 0 && p != ""; p = p.parent() {
		line = f.lines[p]
	}
	where := f.file
	if line > 0 {
		where += ":" + strconv.Itoa(line)
	}
	text, separator := fmt.Sprintf(format, args...), " "
	if strings.HasPrefix(text, "want") || f.given[at] != "" {
		separator = ": "
	}
	return fault{at, line, where + ": " + f.describe(at) + separator + text}
}

// describe gives a place with the name of the item that it lies in, and its value.
func (f *faults) describe(at place) string {
	text := string(at)
	if end := strings.IndexByte(text, ']') + 1; end > 0 {
		item, rest := text[:end], text[end:]
		if name := f.given[place(item).key("name")]; name != "" && rest != ".name" {
			quoted := strconv.Quote(name)
			item += " (" + quoted[1:len(quoted)-1] + ")"
		}
		text = item + strings.Replace(rest, ".", ": ", 1)
	}
	if value := f.given[at]; value != "" {
		text += fmt.Sprintf(" %.80q", value)
	}
	return text
}

func (f *faults) err() error {
	slices.SortStableFunc(f.list, func(a, b fault) int { return cmp.Compare(a.line, b.line) })
	errs := make([]error, len(f.list))
	for i, fault := range f.list {
		errs[i] = errors.New(fault.text)
	}
	return errors.Join(errs...)
}

func (f *faults) require(at place, keys ...string) (present bool) {
	present = true
	for _, key := range keys {
		if _, ok := f.given[at.key(key)]; !ok {
			f.add(at.key(key), "is missing")
			present = false
		}
	}
	return present
}

func (f *faults) family(at place, addr netip.Addr, is4 bool) {
	switch {
	case addr.Is6() && is4:
		f.add(at, "want an IPv4 address")
	case addr.Is4() && !is4:
		f.add(at, "want an IPv6 address")
	}
}

func (f *faults) asn(at place, asn uint32) (valid bool) {
	const asTrans = 23456
	if !f.require(at, "asn") {
		return false
	}
	if asn == 0 || asn == asTrans {
		f.add(at.key("asn"), "want an AS number other than 0 and %d", asTrans)
		return false
	}
	return true
}

// unique reports a value, other than the zero one, that was seen before.
func unique[V comparable](f *faults, seen map[V]place, at place, value V) {
	var zero V
	if first, ok := seen[value]; ok && value != zero {
		f.add(at, "is already used by %s", f.describe(first.parent()))
		return
	}
	seen[value] = at
}

func nearest(word string, known []string) string {
	word = strings.ToLower(word)
	distance := func(s string) int { return levenshtein.ComputeDistance(word, strings.ToLower(s)) }
	return slices.MinFunc(known, func(a, b string) int { return cmp.Compare(distance(a), distance(b)) })
}
