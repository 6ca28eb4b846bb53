package traffic

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/names"
	"github.com/mppfd/mppfd/internal/input/table"
)

// source is where a flow starts: the Neighbor, Router and Ingress of a Flow.
type source struct{ neighbor, router, ingress string }

// sender is what a row's cells say of its source.
type sender struct {
	// source is an index into senders.sources, unless col has the fault err.
	source int32
	col    int
	err    error
	// stray says that the row may be left out. A slip in typing may not.
	stray bool
}

// port is an input interface of a router's exporter.
type port struct {
	exporter netip.Addr
	index    uint32
}

type attachment struct {
	router string
	config.Interface
}

// senderCells are the cells of colNeighbor, colIngress, colRouter, colExporter and colInterface.
type senderCells [5]string

// senders finds the source of each row.
type senders struct {
	*table.Table
	cfg   *config.Config
	index *names.Index

	ports     map[port]attachment
	exporters map[netip.Addr]string
	// sole is the one neighbor on an edge, or "" if there are several.
	sole map[string]string

	sources []source
	numbers map[source]int32
	// known remembers what cells were found to say. ByName is quicker for a row with the neighbor alone.
	known  map[senderCells]sender
	byName map[string]sender
	// heard is the first exporter, and several says that there are others.
	heard   string
	several bool
}

func newSenders(t *table.Table, cfg *config.Config, index *names.Index) *senders {
	s := &senders{
		Table: t, cfg: cfg, index: index,
		ports: map[port]attachment{}, exporters: map[netip.Addr]string{}, sole: map[string]string{},
		numbers: map[source]int32{}, known: map[senderCells]sender{}, byName: map[string]sender{},
	}
	if t.Has(colSourceAS) && s.namesNobody() {
		t.Move(colSourceAS, colNeighbor)
	}
	t.Drop(colSourceAS)
	for _, router := range cfg.Routers {
		for _, addr := range router.Addresses() {
			s.exporters[addr] = router.Name
		}
	}
	for _, e := range cfg.Traffic.Collector.Exporters {
		for _, addr := range e.Addresses {
			for _, in := range e.Interfaces {
				s.ports[port{addr, in.Index}] = attachment{e.Router, in}
			}
		}
	}
	for n, session := range cfg.Sessions() {
		if other, shared := s.sole[session.Edge]; shared && other != n.Name {
			s.sole[session.Edge] = ""
		} else {
			s.sole[session.Edge] = n.Name
		}
	}
	return s
}

// namesNobody reports whether the neighbor's column holds addresses, or only the 0 of an exporter that does not know.
func (s *senders) namesNobody() bool {
	if !s.Has(colNeighbor) || s.Chosen(colNeighbor) != "" {
		return !s.Has(colNeighbor)
	}
	if first := s.First(colNeighbor); first != "0" {
		return table.IsPrefix(first) && !s.index.Neighbors.Has(first)
	}
	nobody := true
	s.Scan(colNeighbor, func(cell string) bool {
		nobody = cell == "0" || cell == "" || cell == s.Heading(colNeighbor).Text
		return nobody
	})
	return nobody
}

// find returns the sender of the current row.
func (s *senders) find() sender {
	const maxKnown, maxCells = 200_000, 256
	cells := senderCells{s.Cell(colNeighbor), s.Cell(colIngress), s.Cell(colRouter), s.Cell(colExporter), s.Cell(colInterface)}
	alone := cells == senderCells{cells[0]}
	if found, ok := s.byName[cells[0]]; ok && alone {
		return found
	} else if found, ok := s.known[cells]; ok {
		return found
	}
	from, found := s.resolve()
	if found.err == nil {
		var numbered bool
		if found.source, numbered = s.numbers[from]; !numbered {
			found.source = int32(len(s.sources))
			s.sources, s.numbers[from] = append(s.sources, from), found.source
		}
		if exporter := s.Cell(colExporter); s.heard == "" {
			s.heard = strings.Clone(exporter)
		} else if exporter != s.heard {
			s.several = true
		}
	}
	if len(s.known) < maxKnown && len(strings.Join(cells[:], "")) < maxCells {
		for i := range cells {
			cells[i] = strings.Clone(cells[i])
		}
		if s.known[cells] = found; alone {
			s.byName[cells[0]] = found
		}
	}
	return found
}

var errBackbone = errors.New("is not among traffic.collector.exporters, so its traffic was counted at its entrance")

func (s *senders) resolve() (source, sender) {
	exporter, _ := netip.ParseAddr(s.Cell(colExporter))
	exporter = exporter.Unmap()
	index, _ := strconv.ParseUint(table.Whole(s.Cell(colInterface)), 10, 32)
	at, known := s.ports[port{exporter, uint32(index)}]
	cell := s.Cell(colNeighbor)
	switch known = known && s.Has(colInterface); {
	case known && at.Internal:
		return source{router: at.router}, sender{}
	case known && s.sole[at.Edge] != "":
		return source{neighbor: s.sole[at.Edge], ingress: at.Edge}, sender{}
	case !known && len(s.ports) > 0 && s.Has(colInterface) && exporter.IsValid() && !exporter.IsUnspecified():
		return source{}, sender{col: colInterface, err: errBackbone, stray: true}
	case cell == "" && s.Cell(colRouter) != "":
		router, err := s.index.Routers.Find(s.Cell(colRouter))
		if err != nil {
			return source{}, sender{col: colRouter, err: err}
		}
		return s.fromRouter(s.cfg.Routers[router].Name)
	}
	neighbor, err := s.index.Neighbor(cell)
	if err == nil {
		return s.fromNeighbor(neighbor, at.Edge)
	}
	if errors.Is(err, table.ErrUnknown) {
		if router, err := s.index.Routers.Find(cell); err == nil {
			return s.fromRouter(s.cfg.Routers[router].Name)
		}
		if router := s.seenAt(exporter); router != "" && names.AS(cell) == strconv.FormatUint(uint64(s.cfg.ASN), 10) {
			return s.fromRouter(router)
		}
	}
	isStray := s.isStranger(cell) && errors.Is(err, table.ErrUnknown) || s.Has(colVolume) && (cell == "" || names.AS(cell) != "")
	return source{}, sender{col: colNeighbor, err: err, stray: isStray}
}

// seenAt returns the router that counted the row, or "".
func (s *senders) seenAt(exporter netip.Addr) string {
	for _, col := range []int{colRouter, colExporter} {
		if router, err := s.index.Routers.Find(s.Cell(col)); err == nil {
			return s.cfg.Routers[router].Name
		}
	}
	return s.exporters[exporter]
}

// isStranger reports whether a cell names someone who is not configured, rather than a neighbor badly.
func (s *senders) isStranger(cell string) bool {
	return names.AS(cell) != "" || isRest(cell) ||
		cell != "" && cell[0] != '#' && !strings.ContainsAny(strings.ToValidUTF8(cell, "?"), "?\ufffd") && !s.index.Neighbors.Resembles(cell) && !s.index.Routers.Resembles(cell)
}

func (s *senders) fromNeighbor(neighbor int, port string) (source, sender) {
	from := source{neighbor: s.cfg.Neighbors[neighbor].Name}
	if s.noIngress() {
		if edge, err := s.index.Edges.Find(port); err == nil && s.index.Meets(neighbor, edge) {
			from.ingress = port
		}
		return from, sender{}
	}
	edge, err := s.index.Edges.Find(s.Cell(colIngress))
	if err == nil && !s.index.Meets(neighbor, edge) {
		err = fmt.Errorf("neighbor %q has no session on this edge", from.neighbor)
	}
	if err != nil {
		return from, sender{col: colIngress, err: err}
	}
	from.ingress = s.cfg.Edges[edge].Name
	return from, sender{}
}

func (s *senders) noIngress() bool {
	cell := s.Cell(colIngress)
	return cell == "" || (cell == "-" || cell[0] == '#') && !s.index.Edges.Has(cell)
}

func (s *senders) fromRouter(router string) (source, sender) {
	if !s.noIngress() {
		return source{}, sender{col: colIngress, err: fmt.Errorf("want none, since the flow starts at router %q", router)}
	}
	return source{router: router}, sender{}
}

func (s *senders) notes(exported bool) (notes []string) {
	if exported && slices.Contains(sourceASNames[:len(sourceASNames)-1], s.Heading(colNeighbor).Name) {
		notes = append(notes, "the source AS was taken as the neighbor's; export the previous AS (pmacct's peer_src_as) to count traffic from behind neighbors")
	}
	if s.several && (len(s.ports) == 0 || !s.Has(colInterface)) && !s.Has(colBoundary) {
		notes = append(notes, "the rows of several exporters were added up, so traffic that passes two of them counts twice; with the input interface and traffic.collector.exporters it counts only at its entrance")
	}
	return notes
}
