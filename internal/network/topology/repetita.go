package topology

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/rate"
)

// parseRepetita reads "NODES n", a header and n rows, then "EDGES m", a header and m directed links.
func parseRepetita(name, content string) (*Map, error) {
	m, promised := &Map{}, map[string]int{}
	section, header := "", false
	for i, line := range strings.Split(content, "\n") {
		var want string
		switch fields := strings.Fields(line); {
		case len(fields) == 0:
		case len(fields) == 2 && (fields[0] == "NODES" || fields[0] == "EDGES"):
			var err error
			section, header = fields[0], true
			if promised[section], err = strconv.Atoi(fields[1]); err != nil {
				want = "a count"
			}
		case header:
			header = false
		case section == "NODES":
			m.Routers = append(m.Routers, fields[0])
		default:
			link, ok := repetitaLink(fields, len(m.Routers))
			if m.Links = append(m.Links, link); !ok {
				want = fmt.Sprintf("a label, two nodes from 0 to %d, a weight from 1 to %d, and kbit/s", len(m.Routers)-1, maxCost)
			}
		}
		if want != "" {
			return nil, fmt.Errorf("%s:%d: %q: want %s", name, i+1, input.Clip(line), want)
		}
	}
	if section != "EDGES" || promised["NODES"] != len(m.Routers) || promised["EDGES"] != len(m.Links) {
		return nil, fmt.Errorf("%s: the file has %d nodes and %d edges, but promises %d and %d; is it cut off?",
			name, len(m.Routers), len(m.Links), promised["NODES"], promised["EDGES"])
	}
	m.notef("bandwidths were read as kbit/s, REPETITA's unit")
	return m, nil
}

func repetitaLink(fields []string, routers int) (l Link, ok bool) {
	if len(fields) < 5 {
		return l, false
	}
	a, errA := strconv.ParseUint(fields[1], 10, 31)
	b, errB := strconv.ParseUint(fields[2], 10, 31)
	cost, errCost := rate.Scale(fields[3], 1)
	capacity, errCapacity := rate.Scale(fields[4], 1000)
	l = Link{A: int(a), B: int(b), Cost: cost, Capacity: capacity, oneWay: true}
	return l, errA == nil && errB == nil && errCost == nil && errCapacity == nil && max(l.A, l.B) < routers && cost >= 1 && cost <= maxCost
}
