package bmp

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

// Message types (RFC 7854 section 4.1).
const (
	routeMonitoring = 0
	peerDown        = 2
	peerUp          = 3
	initiation      = 4
	termination     = 5
)

const (
	version    = 3
	headerSize = 6
	// maxMessage is sixteen times the largest BGP message (RFC 8654).
	maxMessage = 1 << 20
	maxPeers   = 1 << 16
)

// feed reads one connection.
type feed struct {
	asn  uint32
	log  logrus.FieldLogger
	sink Sink

	// frr is set for FRRouting, which writes routes as it would send them back to the neighbor.
	frr    bool
	peers  map[netip.Addr]*peer
	update wire.Update
	state  Router
	loc    locRIB

	mu        sync.Mutex
	published Router
}

func newFeed(router string, asn uint32, log logrus.FieldLogger, sink Sink) *feed {
	state := Router{Name: router, Connected: true, Since: time.Now()}
	return &feed{asn: asn, log: log, sink: sink, peers: map[netip.Addr]*peer{}, state: state, published: state}
}

func (f *feed) snapshot() Router {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.published
}

func (f *feed) publish() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.published = f.state
}

// read takes messages until the stream ends or is not BMP, and then withdraws all its routes.
func (f *feed) read(stream io.Reader) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("message %d: %v", f.state.Messages, cause)
		}
		if f.state.PostPolicy {
			f.sink.Monitoring(f.state.Name, false)
		}
		for _, p := range f.peers {
			f.down(p)
		}
		f.state.Connected, f.state.Since = false, time.Now()
		f.publish()
	}()
	return f.readMessages(bufio.NewReaderSize(stream, 64<<10))
}

func (f *feed) readMessages(stream io.Reader) error {
	var header [headerSize]byte
	var body []byte
	for {
		if _, err := io.ReadFull(stream, header[:]); err != nil {
			return err
		}
		size := int64(binary.BigEndian.Uint32(header[1:]))
		if header[0] != version {
			return fmt.Errorf("a message has version %d: want BMP version %d", header[0], version)
		}
		if size < headerSize || size > maxMessage {
			return fmt.Errorf("a message claims %d bytes: want %d to %d", size, headerSize, maxMessage)
		}
		body = slices.Grow(body[:0], int(size))[:size-headerSize]
		if _, err := io.ReadFull(stream, body); err != nil {
			return err
		}
		if f.state.Messages++; int(header[5]) < len(f.state.ByType) {
			f.state.ByType[header[5]]++
		}
		if err := f.message(header[5], wire.NewCursor(body)); err != nil {
			return err
		}
		f.publish()
	}
}

func (f *feed) message(kind byte, c *wire.Cursor) error {
	switch kind {
	case initiation:
		f.initiate(c)
		return nil
	case termination:
		return io.EOF
	case routeMonitoring, peerDown, peerUp:
	default:
		return nil // statistics, mirroring, and what RFC 7854 section 4.1 says to ignore
	}
	h := readPeerHeader(c)
	switch {
	case c.Short:
		return errors.New("a message is too short to name its peer")
	case len(f.peers) >= maxPeers:
		return fmt.Errorf("the router names more than %d peers", maxPeers)
	case h.locRIB:
		if f.loc.take(kind, h, c, &f.update); kind == routeMonitoring {
			f.state.Skipped.OtherInstance++
			f.state.OnlyLocRIB = f.loc.isSent() && !f.state.givesExits()
		}
	case kind == routeMonitoring:
		f.monitor(h, c)
		f.state.OnlyLocRIB = f.state.OnlyLocRIB && !f.state.givesExits()
	case !h.global || !h.external(f.asn):
	case kind == peerUp:
		f.up(h, readSession(c))
	case f.peers[h.addr] != nil:
		f.down(f.peers[h.addr])
	default:
		f.peers[h.addr] = &peer{}
	}
	return nil
}

func (f *feed) initiate(c *wire.Cursor) {
	const sysDescr = 1
	for len(c.Rest) > 0 {
		kind := c.Uint16()
		if value := c.Bytes(int(c.Uint16())); kind == sysDescr {
			f.state.Software = input.Clip(strings.ToValidUTF8(strings.TrimSpace(string(value)), "?"))
			f.frr = strings.HasPrefix(f.state.Software, "FRRouting")
		}
	}
}

// monitor takes a route monitoring message, if it is from an external peer's Adj-RIB-In after policy.
func (f *feed) monitor(h peerHeader, c *wire.Cursor) {
	body, skipped := bgpBody(c, wire.TypeUpdate), &f.state.Skipped
	hasRoute := !isEndOfRIB(body)
	switch {
	case !h.global:
		skipped.OtherInstance++
		return
	case h.flags&flagOutbound != 0:
		skipped.Outbound++
		return
	case h.flags&flagPostPolicy == 0:
		if skipped.PrePolicy++; hasRoute && f.state.firstPrePolicy.IsZero() {
			f.state.firstPrePolicy = time.Now()
		}
		return
	}
	f.state.hasPostPolicy = f.state.hasPostPolicy || hasRoute
	if f.start(hasRoute); !h.external(f.asn) {
		skipped.Internal++ // each border router speaks for its own exits, and this keeps our steered routes out
		return
	}
	if f.peers[h.addr] == nil {
		f.up(h, session{})
	}
	if p := f.peers[h.addr]; p.source == nil {
		skipped.PeerDown++
	} else if err := f.apply(p, body, h.flags&flagNarrow != 0); err != nil {
		if skipped.Malformed++; !p.unreadable {
			f.log.WithError(err).WithField("address", h.addr.String()).Error("gave up a session of a BMP feed until it restarts")
			p.unreadable = true
			f.state.Unreadable++
			f.sink.Garbled(p.source)
		}
	}
}
