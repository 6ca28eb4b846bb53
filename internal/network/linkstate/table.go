package linkstate

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

const (
	formatBGPLS = "BGP-LS"
	// maxTable bounds a table's bytes, with routeOverhead for each route. 5,000 routers take a tenth of it.
	maxTable      = 256 << 20
	routeOverhead = 256
)

// Table holds the BGP-LS routes of one session (RFC 9552). Its zero value is ready. It is not safe for concurrent use.
type Table struct {
	// routes has the BGP-LS attribute of each NLRI, both as they came.
	routes map[string]string
	size   int
	// version rises with each change.
	version uint64
	// fault is set for good once it is unknown what the table should hold.
	fault error
}

// Heard is what an UPDATE held.
type Heard uint8

// What an UPDATE can hold.
const (
	NoLinkState Heard = iota
	Routes
	EndOfRIB
)

// Update applies the BGP-LS withdrawals and announcements in the body of an UPDATE. What it cannot read, Database reports.
func (t *Table) Update(body []byte) (heard Heard) {
	c := wire.NewCursor(body)
	c.Bytes(int(c.Uint16()))
	attrs := c.Bytes(int(c.Uint16()))
	if list, ok := linkStateFamily(wire.Find(attrs, wire.MPUnreach)); ok {
		if heard = Routes; len(list.Rest) == 0 {
			heard = EndOfRIB
		}
		t.each(list, t.withdraw)
	}
	if list, ok := linkStateFamily(wire.Find(attrs, wire.MPReach)); ok {
		heard = Routes
		list.Bytes(int(list.Uint8()) + 1)                     // the next hop, and a reserved byte
		attribute := string(wire.Find(attrs, wire.LinkState)) // whatever its flags: before RFC 7752 it was transitive
		t.each(list, func(nlri []byte) { t.announce(nlri, attribute) })
	}
	return heard
}

func linkStateFamily(value []byte) (*wire.Cursor, bool) {
	c := wire.NewCursor(value)
	return c, c.Uint16() == wire.AFILinkState && c.Uint8() == wire.SAFILinkState
}

func (t *Table) each(list *wire.Cursor, visit func(nlri []byte)) {
	for len(list.Rest) > 0 && t.fault == nil {
		whole := list.Rest
		kind := list.Uint16()
		if value := list.Bytes(int(list.Uint16())); !list.Short && kind >= nodeNLRI && kind <= prefix6NLRI && len(value) > 0 && protocol(value[0]).isIGP() {
			visit(whole[:tlvHeader+len(value)])
		}
	}
	if list.Short {
		t.fail(errors.New("an NLRI is longer than its UPDATE, so the table cannot be trusted until it is sent anew"))
	}
}

func (t *Table) fail(err error) {
	if t.fault == nil {
		*t = Table{fault: err, version: t.version + 1}
	}
}

func (t *Table) withdraw(nlri []byte) {
	if attribute, held := t.routes[string(nlri)]; held {
		delete(t.routes, string(nlri))
		t.size -= len(nlri) + len(attribute) + routeOverhead
		t.version++
	}
}

func (t *Table) announce(nlri []byte, attribute string) {
	if old, held := t.routes[string(nlri)]; held && old == attribute {
		return
	}
	t.withdraw(nlri)
	if t.size += len(nlri) + len(attribute) + routeOverhead; t.size > maxTable {
		t.fail(fmt.Errorf("the table is too large: want at most %d MiB", maxTable>>20))
		return
	}
	if t.routes == nil {
		t.routes = map[string]string{}
	}
	t.routes[string(nlri)] = attribute
	t.version++
}

// route is an NLRI with its BGP-LS attribute.
type route struct{ nlri, attribute string }

func (t *Table) snapshot() []route {
	routes := make([]route, 0, len(t.routes))
	for nlri, attribute := range t.routes {
		routes = append(routes, route{nlri, attribute})
	}
	return routes
}

// Database returns what the table holds now.
func (t *Table) Database() (*Database, error) {
	if t.fault != nil {
		return nil, t.fault
	}
	routes := t.snapshot()
	if err := checkLinks(routes); err != nil {
		return nil, err
	}
	g := new(graph)
	g.addRoutes("", routes)
	return g.database(formatBGPLS)
}

func isBGP(head []byte) bool {
	return len(head) >= 8 && binary.BigEndian.Uint64(head) == 1<<64-1 // half of the marker
}

// readMessages reads whole BGP messages, one after another.
func readMessages(data []byte) (*Database, error) {
	var table Table
	stream, carried := bufio.NewReaderSize(bytes.NewReader(data), wire.MaxExtended+1), false
	for number, at := 1, 0; at < len(data); number++ {
		kind, body, err := wire.ReadMessage(stream, wire.MaxExtended)
		switch {
		case errors.Is(err, io.EOF):
			err = errors.New("the file is cut off: want whole BGP messages")
		case kind == wire.TypeOpen && carried: // a new session sends its table anew
			table = Table{}
		case kind == wire.TypeUpdate:
			if err = new(wire.Update).Parse(body, wire.Encoding{}); err == nil {
				carried = table.Update(body) != NoLinkState || carried
				err = table.fault
			}
		}
		if err != nil {
			return nil, fmt.Errorf("message %d, at byte %d: %w", number, at, err)
		}
		at += wire.HeaderSize + len(body)
	}
	if !carried {
		return nil, errors.New("no UPDATE carries BGP-LS: want AFI 16388 and SAFI 71")
	}
	return table.Database()
}
