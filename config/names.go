package config

import (
	"maps"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxName = 200

// names are the routers, links, edges or neighbors declared so far.
type names struct {
	kind string
	at   map[string]place
}

func (n *names) has(name string) bool { return n.at[name] != "" }

func (n *names) add(at place, name string) {
	if n.at == nil {
		n.at = map[string]place{}
	}
	n.at[name] = at
}

func (n *names) declare(f *faults, at place, name string) {
	switch {
	case !f.require(at, "name"):
	case n.has(name):
		f.add(at.key("name"), "is already the name of %s", n.at[name])
	default:
		if strings.ContainsFunc(name, unicode.IsControl) || utf8.RuneCountInString(name) > maxName {
			f.add(at.key("name"), "want one line of at most %d characters", maxName)
		}
		n.add(at, name)
	}
}

func (n *names) refer(f *faults, at place, key, name string) {
	if f.require(at, key) {
		n.know(f, at.key(key), name)
	}
}

// know reports whether a name is declared, and adds a fault if not.
func (n *names) know(f *faults, at place, name string) bool {
	switch {
	case n.has(name):
		return true
	case len(n.at) == 0:
		f.add(at, "no %s is configured", n.kind)
	default:
		f.add(at, "no %s has this name; the nearest is %q", n.kind, nearest{name, maps.Keys(n.at)})
	}
	return false
}
