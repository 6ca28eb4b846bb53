// Package names finds the parts of a configuration by what a file calls them.
package names

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/table"
)

// Index finds neighbors, edges and routers. Each result is an index into the configuration's list.
type Index struct {
	Neighbors, Edges, Routers *table.Names

	meets map[[2]int]bool
}

// New indexes a configuration. A neighbor is also known by its AS number.
func New(cfg *config.Config) *Index {
	x := &Index{table.NewNames("neighbor"), table.NewNames("edge"), table.NewNames("router"), map[[2]int]bool{}}
	for _, r := range cfg.Routers {
		x.Routers.Add(r.Name)
	}
	for _, e := range cfg.Edges {
		x.Edges.Add(e.Name)
	}
	for i, n := range cfg.Neighbors {
		aliases := []string{fmt.Sprint(n.ASN), fmt.Sprint("AS", n.ASN), fmt.Sprint("AS ", n.ASN), fmt.Sprint("ASN", n.ASN)}
		if n.ASN > 0xFFFF {
			aliases = append(aliases, fmt.Sprintf("AS%d.%d", n.ASN>>16, n.ASN&0xFFFF), fmt.Sprintf("%d.%d", n.ASN>>16, n.ASN&0xFFFF)) // RFC 5396
		}
		x.Neighbors.Add(n.Name, aliases...)
		for _, s := range n.Sessions {
			if edge, err := x.Edges.Find(s.Edge); err == nil {
				x.meets[[2]int{i, edge}] = true
			}
		}
	}
	return x
}

// Meets reports whether a neighbor has a session on an edge.
func (x *Index) Meets(neighbor, edge int) bool { return x.meets[[2]int{neighbor, edge}] }

// withAS matches an AS number alone, or with a name as in "64501: Acme", "AS64501 Acme" and "Acme (64501)".
var withAS = regexp.MustCompile(`(?i)^(?:ASN? ?)?(\d+)(?:$|: | - | [(])|^ASN?(\d+)[ :]|[(\[](?:ASN? ?)?(\d+)[)\]]$| ASN?(\d+)$`)

// AS returns the AS number that a cell gives, or "".
func AS(cell string) string {
	if m := withAS.FindStringSubmatch(table.Whole(cell)); m != nil {
		return cmp.Or(m[1:]...)
	}
	return ""
}

// Neighbor finds a neighbor by its name, or by the AS number in a cell.
func (x *Index) Neighbor(cell string) (int, error) {
	i, err := x.Neighbors.Find(cell)
	if errors.Is(err, table.ErrUnknown) && AS(cell) != "" {
		if i, other := x.Neighbors.Find("AS" + AS(cell)); !errors.Is(other, table.ErrUnknown) {
			return i, other
		}
	}
	return i, err
}
