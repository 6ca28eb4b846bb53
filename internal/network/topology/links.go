package topology

import (
	"errors"
	"fmt"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/table"
)

// The columns of a table of links.
const (
	colA = iota
	colB
	colCost
	colCapacity
	colName
)

func linksSpec() table.Spec {
	ends := func(letters, number string, words ...string) table.Column {
		var names []string
		for _, id := range strings.Split(letters+number, "") {
			names = append(names, id, id+"end", id+"side", "router"+id, "node"+id, "site"+id, "end"+id, id+"router")
		}
		return table.Column{Names: append(names, words...)}
	}
	return table.Spec{
		Columns: []table.Column{
			colA:        ends("a", "1", "from", "source", "src", "local"),
			colB:        ends("bz", "2", "to", "target", "destination", "dest", "dst", "remote"),
			colCost:     {Names: []string{"cost", "metric", "igpmetric", "igpcost", "weight", "ospfcost", "ospfweight", "isismetric"}},
			colCapacity: {Names: []string{"capacity", "bandwidth", "speed", "linkspeed", "bw", "rate"}, Rate: true},
			colName:     {Names: []string{"name", "link", "linkname", "circuit", "circuitid"}},
		},
		Needs: [][]int{{colA}, {colB}},
		Plain: 4,
		IsData: func(cells []string) bool {
			startsWithDigit := func(s string) bool { return s != "" && s[0]-'0' <= 9 }
			return len(cells) > colCapacity && cells[colA] != "" && cells[colB] != "" &&
				startsWithDigit(cells[colCost]) && startsWithDigit(cells[colCapacity])
		},
		Example: "a,b,cost,capacity",
	}
}

func parseLinks(name string, data []byte) (*Map, error) {
	t, err := table.Open(name, data, linksSpec())
	if err != nil {
		return nil, err
	}
	m, index := &Map{}, map[string]int{}
	router := func(col int) int {
		cell := t.Cell(col)
		if cell == "" {
			t.Fault(col, errors.New("want a router's name"))
		}
		key := input.Fold(input.Western(cell))
		i, known := index[key]
		if !known {
			i, index[key], m.Routers = len(m.Routers), len(m.Routers), append(m.Routers, cell)
		} else if m.Routers[i] != cell {
			t.Note("names that differ only in case, spacing or Unicode form were taken as one router")
		}
		return i
	}
	for t.Next() {
		l, ok := Link{Name: t.Cell(colName), A: router(colA), B: router(colB), oneWay: true}, false
		if t.Cell(colCost) != "" {
			if l.Cost, ok = t.Number(colCost); ok && (l.Cost < 1 || l.Cost > maxCost) {
				t.Fault(colCost, fmt.Errorf("want a cost from 1 to %d", maxCost))
			}
		}
		if t.Cell(colCapacity) != "" {
			if l.Capacity, ok = t.Rate(colCapacity, ""); ok && l.Capacity < minCapacity {
				t.Fault(colCapacity, errSlow)
			}
		}
		m.Links = append(m.Links, l)
	}
	m.Notes, err = t.Finish()
	return m, err
}

// minCapacity catches a 100 that was meant as 100G. No backbone link is slower than a modem.
const minCapacity = 9600

var errSlow = errors.New("is too slow for a link: want a unit, in the value (10G) or in the heading (capacity (Gbps))")
