package routerpolicy

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// FRR merges what it loads with what it has. So a policy ends by removing what an earlier one has left behind.

// definitions are the route-maps and lists of an FRR configuration whose names are ours.
type definitions struct {
	// entries holds the lines of each, by route-map and then by action and sequence number.
	entries map[string]map[string][]string
	// lists has the command that names each list.
	lists map[string]string
	// attached holds the route-map of each neighbor, family and direction, and callers those that call one.
	attached map[string]string
	callers  map[string][]string
}

// operatorsMap may have entries of the operator's: see docs/full-tables.md.
const operatorsMap = ourPrefix + "TO"

func readDefinitions(text string) *definitions {
	d := &definitions{entries: map[string]map[string][]string{}, lists: map[string]string{}, attached: map[string]string{}, callers: map[string][]string{}}
	var routeMap, entry, router, family string
	for line := range strings.Lines(text) {
		w := strings.Fields(line)
		name := slices.IndexFunc(w, func(word string) bool { return strings.HasPrefix(word, ourPrefix) })
		switch {
		case len(w) < 2 || w[0] == "!":
		case w[0] == "route-map" && len(w) == 4:
			if routeMap, entry = w[1], w[2]+" "+w[3]; name == 1 {
				if d.entries[routeMap] == nil {
					d.entries[routeMap] = map[string][]string{}
				}
				d.entries[routeMap][entry] = nil
			}
		case w[0] == "router":
			if routeMap, router, family = "", line, "ipv4"; isDefaultBGP(w) {
				router = ""
			}
		case w[0] == "address-family":
			family = strings.TrimSuffix(strings.Join(w[1:], " "), " unicast")
		case w[0] == "neighbor" && len(w) == 5 && w[2] == "route-map":
			d.attached[fmt.Sprint(router, w[1], " ", family, " ", w[4])] = w[3]
		case (w[0] == "bgp" || w[0] == "ip") && name > 1 && strings.HasSuffix(w[1], "-list"):
			d.lists[w[name]] = strings.Join(w[:name+1], " ")
		case routeMap != "" && (w[0] == "match" || w[0] == "set" || w[0] == "call"):
			if w[0] == "call" {
				d.callers[w[1]] = append(d.callers[w[1]], routeMap)
			}
			if d.entries[routeMap] != nil {
				d.entries[routeMap][entry] = append(d.entries[routeMap][entry], strings.Join(w, " "))
			}
		}
	}
	return d
}

// replaces reports whether loading one line of a route-map's entry takes the place of another.
func replaces(line, old string) bool {
	a, b := strings.Fields(line), strings.Fields(old)
	return a[0] == b[0] && (a[0] == "call" || a[1] == b[1])
}

// leftovers returns the commands that remove what a new policy does not define again, and nothing uses any more.
func (c *RunningConfig) leftovers(policy string) string {
	old, next := c.earlier, readDefinitions(policy)
	attached := maps.Clone(old.attached)
	maps.Copy(attached, next.attached)
	// kept collects the lines of the route-maps that stay as they are.
	var commands, kept []string
	for _, name := range slices.Sorted(maps.Keys(old.entries)) {
		inUse := slices.Contains(slices.Collect(maps.Values(attached)), name) ||
			slices.ContainsFunc(old.callers[name], func(caller string) bool { return old.entries[caller] == nil })
		switch {
		case name == operatorsMap || next.entries[name] == nil && inUse:
			kept = append(kept, slices.Concat(slices.Collect(maps.Values(old.entries[name]))...)...)
		case next.entries[name] == nil:
			commands = append(commands, "no route-map "+name)
		default:
			commands = append(commands, trim(name, old.entries[name], next.entries[name])...)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(old.lists)) {
		if next.lists[name] == "" && !slices.ContainsFunc(kept, func(line string) bool { return slices.Contains(strings.Fields(line), name) }) {
			commands = append(commands, "no "+old.lists[name])
		}
	}
	if len(commands) == 0 {
		return ""
	}
	return "!\n! What an earlier policy has left behind.\n" + strings.Join(commands, "\n") + "\n"
}

// trim removes the entries and lines that a route-map no longer has.
func trim(name string, old, next map[string][]string) (commands []string) {
	for _, entry := range slices.Sorted(maps.Keys(old)) {
		lines, stays := next[entry]
		if !stays {
			commands = append(commands, "no route-map "+name+" "+entry)
			continue
		}
		for _, was := range old[entry] {
			if !slices.ContainsFunc(lines, func(line string) bool { return replaces(line, was) }) {
				commands = append(commands, "route-map "+name+" "+entry, " no "+was, "exit")
			}
		}
	}
	return commands
}
