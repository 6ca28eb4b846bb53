package topology

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/input/table"
)

// The columns of a table of links.
const (
	colA = iota
	colB
	colCost
	colCapacity
	colName
	colUnit
)

// LinkColumns holds the headings of a table of links, where they cannot be guessed.
type LinkColumns struct {
	A        string `key:"a"`
	B        string `key:"b"`
	Cost     string `key:"cost"`
	Capacity string `key:"capacity"`
	Name     string `key:"name"`
}

func linksSpec(opts Options) table.Spec {
	ends := func(letters, number string, words ...string) table.Column {
		var names []string
		for _, id := range strings.Split(letters+number, "") {
			names = append(names, id, id+"end", id+"side", "router"+id, "node"+id, "site"+id, "end"+id, id+"router")
		}
		return table.Column{Names: append(names, words...)}
	}
	return table.Spec{
		Kind: "links",
		Columns: []table.Column{
			colA:        ends("a", "1", "from", "source", "src", "local"),
			colB:        ends("bz", "2", "to", "target", "destination", "dest", "dst", "remote"),
			colCost:     {Names: []string{"cost"}, Rank: rankCost, Sparse: true},
			colCapacity: {Names: []string{"capacity"}, Rank: rankCapacity, Kind: table.Rates},
			colUnit:     {Names: []string{"unit", "units"}, Sparse: true},
			colName:     {Names: []string{"name", "link", "linkname", "circuit", "circuitid"}, Sparse: true},
		},
		Needs: [][]int{{colA}, {colB}},
		Plain: 4,
		IsData: func(cells []string) bool {
			startsWithDigit := func(s string) bool { return s != "" && s[0]-'0' <= 9 }
			return len(cells) > colCapacity && cells[colA] != "" && cells[colB] != "" &&
				startsWithDigit(cells[colCost]) && startsWithDigit(cells[colCapacity])
		},
		Example: "a,b,cost,capacity",
		Settle:  settleLinks,
		Choice:  table.Choice{Headings: table.Headings(opts.Columns), Sheet: opts.Sheet, ColumnsBy: "--column", SheetBy: "--sheet"},
	}
}

var price = regexp.MustCompile(`(?i)[$€£¥]|(^|[^a-z])(eur|euros?|usd|gbp|chf|month(ly)?|year(ly)?|price|mrc)([^a-z]|$)`)

// rankCost prefers what can only be the IGP's to "cost", which may be a price.
func rankCost(h table.Heading, _ string) int {
	switch {
	case price.MatchString(h.Text) || h.Has("te", "delay"):
		return table.NoRank
	case h.Has("igp", "ospf", "isis", "is") && (h.Has("cost", "metric", "weight") || len(h.Words) == 1),
		slices.Contains([]string{"igpmetric", "igpcost", "ospfcost", "ospfweight", "isismetric"}, h.Name):
		return 0
	case h.Has("metric"):
		return 1
	case h.Name == "cost" || h.Name == "weight" || h.Name == "linkcost":
		return 2
	}
	return table.NoRank
}

func rankCapacity(h table.Heading, _ string) int {
	switch {
	case h.Has("traffic", "load", "used", "usage", "utilization", "utilisation", "util", "peak", "avg", "average", "mean", "95th", "p95", "free", "available", "reserved"):
		return table.NoRank
	case h.Name == "capacity":
		return 0
	case slices.Contains([]string{"bandwidth", "speed", "linkspeed", "bw", "portspeed", "ifspeed", "linkcapacity", "linkbandwidth"}, h.Name):
		return 1
	case h.Name == "rate":
		return 2
	case h.Rate > 0:
		return 3
	}
	return table.NoRank
}

// settleLinks names the columns that look as if they should count.
func settleLinks(t *table.Table) error {
	headings, _ := t.Unused()
	for _, h := range headings {
		switch {
		case h.Has("cost", "metric", "weight"):
			t.Note(fmt.Sprintf("column %q is not used as the IGP's cost", h.Text))
		case h.Has("count", "members", "ports", "links", "lag", "status", "state", "enabled", "capacity", "speed", "bandwidth"):
			t.Note(fmt.Sprintf("column %q is not used: every row is one link, in service", h.Text))
		}
	}
	return nil
}

func parseLinks(t *table.Table, err error) (*Map, error) {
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
			i, index[strings.Clone(key)], m.Routers = len(m.Routers), len(m.Routers), append(m.Routers, strings.Clone(cell))
		} else if m.Routers[i] != cell {
			t.Note("names that differ only in case, spacing or Unicode form were taken as one router")
		}
		return i
	}
	for t.Next() {
		l, ok := Link{Name: strings.Clone(t.Cell(colName)), A: router(colA), B: router(colB), oneWay: true}, false
		if t.Cell(colCost) != "" {
			if l.Cost, ok = t.Number(colCost); ok && (l.Cost < 1 || l.Cost > maxCost) {
				t.Fault(colCost, fmt.Errorf("want a cost from 1 to %d", maxCost))
			}
		}
		if t.Cell(colCapacity) != "" {
			l.Capacity = readCapacity(t)
		}
		if m.Links = append(m.Links, l); len(m.Links) > maxLinks {
			t.Stop(errors.New("the table has too many links: want at most a million"))
		}
	}
	m.Reading = t.Reading()
	m.Notes, err = t.Finish()
	return m, err
}

const (
	// minCapacity catches a 100 that was meant as 100G. No backbone link is slower than a modem.
	minCapacity = 9600
	// Routers print speeds in Mbit/s or kbit/s, so a small bare number is refused, and a larger one noted.
	minBare, usualBare = 1_000_000, 1_000_000_000
)

var errSlow = errors.New("is too slow for a link: want a unit, in the value (10G), in the heading (capacity (Gbps)) or as --column 'capacity=HEADING (Mbps)'")

func readCapacity(t *table.Table) int64 {
	bps, ok := t.Rate(colCapacity, t.Cell(colUnit))
	_, own := rate.Split(t.Cell(colCapacity))
	switch bare := own == "" && t.Cell(colUnit) == "" && !t.HasUnit(colCapacity); {
	case !ok:
	case bps < minCapacity || bare && bps < minBare:
		t.Fault(colCapacity, errSlow)
	case bare && bps < usualBare:
		t.Note(fmt.Sprintf("a bare capacity under 1G was read as bit/s: if it is in kbit/s or Mbit/s, put that in the heading %q", t.Heading(colCapacity).Text))
	}
	return bps
}
