package mrt

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

// Subtypes of TABLE_DUMP_V2.
const (
	peerIndexTable    = 1
	ribIPv4           = 2
	ribIPv6           = 4
	ribGeneric        = 6
	ribIPv4AddPath    = 8
	ribIPv6AddPath    = 10
	ribGenericAddPath = 12
)

// tableDump reads RFC 6396 section 4.2. Subtypes 3 and 4, with AS numbers of four bytes, are
// in no RFC, but RIPE's early dumps have them.
func (r *reader) tableDump(subtype uint16, c *wire.Cursor) error {
	if subtype < 1 || subtype > 4 {
		r.Skipped++
		return nil
	}
	is6, narrow := subtype%2 == 0, subtype <= 2
	if r.path.Dump == nil || r.path.Dump.Peers != nil {
		r.start(&Dump{})
	}
	c.Bytes(4) // view and sequence number
	addr := c.Addr(is6)
	prefix := netip.PrefixFrom(addr, int(c.Uint8())).Masked()
	c.Bytes(5) // status and time
	peer := Peer{Address: c.Addr(is6).Unmap()}
	peer.AS = readAS(c, !narrow)
	attrs := c.Bytes(int(c.Uint16()))
	if c.Short || !prefix.IsValid() {
		return errMalformed
	}
	r.path.Prefix, r.path.Peer, r.path.PathID = prefix, peer, 0
	return r.emit(attrs, narrow)
}

func readAS(c *wire.Cursor, wide bool) uint32 {
	if wide {
		return c.Uint32()
	}
	return uint32(c.Uint16())
}

func (r *reader) tableDumpV2(subtype uint16, c *wire.Cursor) error {
	if subtype == peerIndexTable {
		return r.peerTable(c)
	}
	c.Bytes(4) // sequence number
	var afi uint16
	switch subtype {
	case ribIPv4, ribIPv4AddPath:
		afi = wire.AFIIPv4
	case ribIPv6, ribIPv6AddPath:
		afi = wire.AFIIPv6
	case ribGeneric, ribGenericAddPath:
		if afi = c.Uint16(); c.Uint8() != wire.SAFIUnicast {
			afi = 0
		}
	}
	if afi != wire.AFIIPv4 && afi != wire.AFIIPv6 {
		r.Skipped++
		return nil
	}
	if r.path.Dump == nil {
		return errors.New("routes come before any peer table")
	}
	// RFC 8050 section 4.2 keeps the path id of a generic record in its NLRI.
	if r.path.PathID = 0; subtype == ribGenericAddPath {
		r.path.PathID = c.Uint32()
	}
	r.path.Prefix = c.Prefix(afi == wire.AFIIPv6)
	return r.entries(c, subtype == ribIPv4AddPath || subtype == ribIPv6AddPath)
}

func (r *reader) entries(c *wire.Cursor, addPath bool) error {
	peers := r.path.Dump.Peers
	for range c.Uint16() {
		index := int(c.Uint16())
		c.Bytes(4) // time
		if addPath {
			r.path.PathID = c.Uint32()
		}
		attrs := c.Bytes(int(c.Uint16()))
		if c.Short {
			break
		}
		if index >= len(peers) {
			return fmt.Errorf("it names peer %d, but the peer table has %d", index, len(peers))
		}
		r.path.Peer = peers[index]
		if err := r.emit(attrs, false); err != nil {
			return err
		}
	}
	if c.Short {
		return errMalformed
	}
	return nil
}

func (r *reader) peerTable(c *wire.Cursor) error {
	const peerIPv6, peerAS4 = 1, 2
	dump := &Dump{RouterID: c.Addr(false), Peers: []Peer{}}
	dump.View = string(c.Bytes(int(c.Uint16())))
	for n := c.Uint16(); n > 0 && !c.Short; n-- {
		kind := c.Uint8()
		id := c.Uint32()
		address := c.Addr(kind&peerIPv6 != 0).Unmap()
		dump.Peers = append(dump.Peers, Peer{address, readAS(c, kind&peerAS4 != 0), id})
	}
	if c.Short {
		return errMalformed
	}
	r.start(dump)
	return nil
}
