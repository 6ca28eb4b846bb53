package config

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
)

// place is the path to a setting, such as edges[3].router.
type place string

// maxPlace is far longer than the place of any setting. Unknown keys are cut to it, since every value
// below them has a copy.
const maxPlace = 120

func (p place) key(key string) place {
	if p != "" {
		p += "."
	}
	return place(clip(string(p)+clip(key, maxPlace), maxPlace))
}

func clip(s string, bytes int) string {
	if len(s) <= bytes {
		return s
	}
	return strings.ToValidUTF8(s[:bytes], "") + "…"
}

func (p place) index(i int) place { return p + "[" + place(strconv.Itoa(i)) + "]" }

func (p place) parent() place { return p[:max(0, strings.LastIndexAny(string(p), ".["))] }

// source remembers what the file said where.
type source struct {
	file, dir string
	lines     map[place]int
	given     map[place]string
}

// One slip can make a fault of every line, and the first few tell of it.
const (
	maxFaults   = 100
	maxWarnings = 20
	// maxCounted ends the search for faults.
	maxCounted = 100_000
)

// fault is put into words only if it is shown.
type fault struct {
	at          place
	line        int
	item, value string
	format      string
	args        []any
}

// faults collects everything that is wrong with a file, one fault for each place.
type faults struct {
	source
	list   []fault
	faulty map[place]bool
	// doubts are about settings that are valid, and probably not meant.
	doubts []fault
	// keys caches keysOf.
	keys map[reflect.Type]map[string]reflect.StructField
}

func (f *faults) add(at place, format string, args ...any) {
	// What follows from a value that could not be read is noise.
	if f.full() || f.faulty[at] || at.parent() != "" && f.faulty[at.parent()] && f.given[at] == "" && f.lines[at] == 0 {
		return
	}
	if f.faulty == nil {
		f.faulty = map[place]bool{}
	}
	f.faulty[at] = true
	f.list = append(f.list, f.fault(at, format, args...))
}

func (f *faults) full() bool { return len(f.list) >= maxCounted }

func (f *faults) warn(at place, format string, args ...any) {
	f.doubts = append(f.doubts, f.fault(at, format, args...))
}

func (f *faults) fault(at place, format string, args ...any) fault {
	line := 0
	for p := at; line == 0 && p != ""; p = p.parent() {
		line = f.lines[p]
	}
	return fault{at, line, f.itemName(at), f.given[at], format, args}
}

func (f *faults) itemName(at place) string {
	if end := strings.IndexByte(string(at), ']') + 1; end > 0 && at[end:] != ".name" {
		return f.given[at[:end].key("name")]
	}
	return ""
}

func (f *faults) describe(at place) string {
	return fault{at: at, item: f.itemName(at), value: f.given[at]}.subject()
}

// subject gives the place with the name of the item that it lies in, and its value.
func (f fault) subject() string {
	text := string(f.at)
	if end := strings.IndexByte(text, ']') + 1; end > 0 {
		item, rest := text[:end], text[end:]
		if f.item != "" {
			quoted := fmt.Sprintf("%.*q", maxName, f.item)
			item += " (" + quoted[1:len(quoted)-1] + ")"
		}
		text = item + strings.Replace(rest, ".", ": ", 1)
	}
	if f.value != "" {
		text += fmt.Sprintf(" %.80q", f.value)
	}
	return text
}

// report words the first faults by line, and counts the rest.
func (f *faults) report(list []fault, most int, what string) (lines []string) {
	slices.SortStableFunc(list, func(a, b fault) int { return cmp.Compare(a.line, b.line) })
	for _, fault := range list[:min(most, len(list))] {
		where := f.file
		if fault.line > 0 {
			where += ":" + strconv.Itoa(fault.line)
		}
		text, separator := fmt.Sprintf(fault.format, fault.args...), " "
		if strings.HasPrefix(text, "want") || fault.value != "" {
			separator = ": "
		}
		lines = append(lines, where+": "+fault.subject()+separator+text)
	}
	if len(list) >= maxCounted {
		lines = append(lines, fmt.Sprintf("%s: these are %d of at least %d %s", f.file, most, maxCounted, what))
	} else if len(list) > most {
		lines = append(lines, fmt.Sprintf("%s: these are the first %d of %d %s", f.file, most, len(list), what))
	}
	return lines
}

func (f *faults) err() error {
	var errs []error
	for _, line := range f.report(f.list, maxFaults, "faults") {
		errs = append(errs, errors.New(line))
	}
	return errors.Join(errs...)
}

func (f *faults) require(at place, keys ...string) (present bool) {
	if f.full() {
		return false
	}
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

// nearest prints as the known word that is most like a word. The search is slow, so it waits until then.
type nearest struct {
	word  string
	known iter.Seq[string]
}

func (n nearest) String() string {
	const compared = 64
	word, best, least := strings.ToLower(clip(n.word, compared)), "", math.MaxInt
	for s := range n.known {
		if d := levenshtein.ComputeDistance(word, strings.ToLower(clip(s, compared))); d < least || d == least && s < best {
			best, least = s, d
		}
	}
	return clip(best, 4*maxName)
}
