// Package mrt streams the unicast routes of MRT table dumps (RFC 6396, RFC 8050).
package mrt

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

// Record types.
const (
	typeTableDump   = 12
	typeTableDumpV2 = 13
	typeBGP4MP      = 16
	typeBGP4MPET    = 17
)

const (
	// HeaderSize is how many bytes Detect needs.
	HeaderSize = 12
	// maxRecord holds one prefix from 65,535 peers with 256 bytes of attributes each.
	maxRecord = 16 << 20
)

// Peer is a BGP neighbor of the router that wrote the dump.
type Peer struct {
	Address netip.Addr
	AS      uint32
	// ID is the BGP identifier, which only TABLE_DUMP_V2 gives.
	ID uint32
}

// Dump is one table, of one router at one time. A file may hold several.
type Dump struct {
	RouterID netip.Addr
	View     string
	// Peers is the peer table. TABLE_DUMP has none.
	Peers []Peer
}

// Path is one route of a dump.
type Path struct {
	Dump    *Dump
	Peer    Peer
	Prefix  netip.Prefix
	PathID  uint32
	NextHop netip.Addr
	// Attrs are as on the wire, but with AS numbers of four bytes and without MP_REACH_NLRI.
	// They are valid only during the visit, and empty for some routes of the router's own.
	Attrs []byte
}

// Summary says what was read.
type Summary struct {
	Dumps []*Dump
	Paths int
	// Skipped counts records of other families and types, Updates those of them that are BGP4MP.
	Skipped, Updates int
	// Malformed counts paths left out because their attributes could not be read.
	Malformed int
}

// TruncatedError says that a dump ends within a record. All before it were visited.
type TruncatedError struct {
	Paths  int
	Prefix netip.Prefix
}

func (e *TruncatedError) Error() string {
	if e.Paths == 0 {
		return "the file is cut off before its first route"
	}
	return fmt.Sprintf("the file is cut off after %d paths, the last to %s", e.Paths, e.Prefix)
}

// Tolerate turns the error of a cut-off file into a note if that is allowed, and else says how to allow it.
func Tolerate(err error, allowTruncated bool) (notes []string, _ error) {
	switch _, cut := errors.AsType[*TruncatedError](err); {
	case !cut:
		return nil, err
	case allowTruncated:
		return []string{err.Error()}, nil
	}
	return nil, fmt.Errorf("%w; --allow-truncated uses that much", err)
}

// Detect reports whether a file that starts with these bytes is MRT. Text has no such bytes, but
// for UTF-16 that has a line end there, and the record's length tells that apart.
func Detect(head []byte) bool {
	return len(head) >= HeaderSize && head[4] == 0 && head[6] == 0 && head[7] < ' ' &&
		slices.Contains([]byte{typeTableDump, typeTableDumpV2, typeBGP4MP, typeBGP4MPET}, head[5]) &&
		(head[8] != 0 || head[9] < '\t')
}

type reader struct {
	Summary
	visit func(*Path) error
	path  Path
	attrs wire.Attrs
}

var errMalformed = errors.New("it is malformed")

// Read visits each path of an uncompressed stream, which should be buffered.
func Read(stream io.Reader, visit func(*Path) error) (Summary, error) {
	r := reader{visit: visit}
	var header [HeaderSize]byte
	var body []byte
	for record, offset := 1, int64(0); ; record++ {
		if _, err := io.ReadFull(stream, header[:]); errors.Is(err, io.EOF) {
			return r.Summary, r.end()
		} else if record == 1 && !Detect(header[:]) {
			return r.Summary, errors.New("this is not an MRT table dump")
		} else if err != nil {
			return r.Summary, r.readError(err)
		}
		size := int(binary.BigEndian.Uint32(header[8:]))
		if size < 0 || size > maxRecord {
			return r.Summary, fmt.Errorf("record %d at byte %d claims %d bytes: want at most %d", record, offset, size, maxRecord)
		}
		body = slices.Grow(body[:0], size)[:size]
		if _, err := io.ReadFull(stream, body); err != nil {
			return r.Summary, r.readError(err)
		}
		if err := r.record(binary.BigEndian.Uint16(header[4:]), binary.BigEndian.Uint16(header[6:]), body); err != nil {
			return r.Summary, fmt.Errorf("record %d at byte %d: %w", record, offset, err)
		}
		offset += int64(HeaderSize + size)
	}
}

func (r *reader) end() error {
	if len(r.Dumps) == 0 && r.Skipped == 0 {
		return errors.New("the file is empty")
	}
	if len(r.Dumps) == 0 && r.Updates > 0 {
		return errors.New("the file holds BGP updates (BGP4MP), not a table: want a RIB dump")
	}
	return nil
}

func (r *reader) readError(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return &TruncatedError{r.Paths, r.path.Prefix}
	}
	return fmt.Errorf("after %d paths: %w", r.Paths, err)
}

func (r *reader) record(kind, subtype uint16, body []byte) error {
	switch kind {
	case typeTableDump:
		return r.tableDump(subtype, wire.NewCursor(body))
	case typeTableDumpV2:
		return r.tableDumpV2(subtype, wire.NewCursor(body))
	case typeBGP4MP, typeBGP4MPET:
		r.Updates++
	}
	r.Skipped++
	return nil
}

func (r *reader) start(dump *Dump) {
	r.path.Dump, r.Dumps = dump, append(r.Dumps, dump)
}

// emit completes the current path with its attributes and visits it.
func (r *reader) emit(attrs []byte, narrow bool) error {
	if r.attrs.Split(attrs, narrow) != nil {
		r.Malformed++
		return nil //nolint:nilerr // one bad path does not spoil a table (RFC 7606)
	}
	r.path.Attrs, r.path.NextHop = r.attrs.Plain, r.attrs.NextHop
	if hop := reachHop(r.attrs.Reach); hop.IsValid() && (r.path.Prefix.Addr().Is6() || !r.path.NextHop.IsValid() || r.path.NextHop.IsUnspecified()) {
		r.path.NextHop = hop
	}
	r.Paths++
	return r.visit(&r.path)
}

// reachHop reads MP_REACH_NLRI in RFC 6396's short form or, as Quagga wrote it, in full. The full
// form starts with the AFI's zero byte, the short one with the next hop's length.
func reachHop(reach []byte) netip.Addr {
	c := wire.NewCursor(reach)
	if len(reach) > 0 && reach[0] == 0 {
		c.Bytes(3)
	}
	return wire.Hop(c.Bytes(int(c.Uint8())))
}
