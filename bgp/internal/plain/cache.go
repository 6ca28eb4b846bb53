package plain

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"golang.org/x/net/netutil"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

const cacheRetry = 5 * time.Second

// cache stands between GoBGP's RTR client and an RPKI cache, and passes on only what GoBGP can read.
type cache struct {
	addr, alias netip.AddrPort
	up          atomic.Int32
}

func (g *GoBGP) startRPKI(addrs []netip.AddrPort) error {
	const mostCallers = 4 // GoBGP is one; another local user gets only what the cache tells anyone
	for _, addr := range addrs {
		listener, err := net.Listen("tcp4", "127.0.0.1:0")
		if err != nil {
			return fmt.Errorf("bgp.rpki %s: %w", addr, err)
		}
		c := &cache{addr: addr, alias: netip.MustParseAddrPort(listener.Addr().String())}
		g.caches = append(g.caches, c)
		g.tasks.Go(func() { g.serveCache(c, netutil.LimitListener(listener, mostCallers)) })
		if err := g.Server.AddRpki(g.ctx, &api.AddRpkiRequest{Address: c.alias.Addr().String(), Port: uint32(c.alias.Port())}); err != nil {
			return fmt.Errorf("bgp.rpki %s: %w", addr, err)
		}
	}
	if len(addrs) > 0 {
		g.tasks.Go(func() { g.followRPKI(g.ctx) })
	}
	return nil
}

// Reveal turns a cache's alias into its address, and reports whether mppfd is connected to it.
func (g *GoBGP) Reveal(conf *api.RPKIConf) (up bool) {
	for _, c := range g.caches {
		if conf.GetRemotePort() == uint32(c.alias.Port()) {
			conf.Address, conf.RemotePort = c.addr.Addr().String(), uint32(c.addr.Port())
			return c.up.Load() > 0
		}
	}
	return false
}

func (g *GoBGP) serveCache(c *cache, listener net.Listener) {
	context.AfterFunc(g.ctx, func() { listener.Close() })
	for g.ctx.Err() == nil {
		client, err := listener.Accept()
		if err != nil {
			g.pause(time.Second)
			continue
		}
		go func() {
			defer client.Close()
			query := make([]byte, pduHeader)                        // GoBGP asks at once, so an idle caller is someone else
			_ = client.SetReadDeadline(time.Now().Add(time.Second)) // the read reports a connection that is gone
			if _, err := io.ReadFull(client, query); err != nil || client.SetReadDeadline(time.Time{}) != nil {
				return
			}
			if err := g.passOn(c, client, query); g.ctx.Err() == nil {
				g.log.WithError(err).WithField("cache", c.addr.String()).Warn("lost the connection to an RPKI cache")
				g.pause(cacheRetry) // GoBGP calls again at once
			}
		}()
	}
	_ = g.Server.DeleteRpki(context.Background(), &api.DeleteRpkiRequest{Address: c.alias.String()}) // or it would call for good
}

func (g *GoBGP) pause(length time.Duration) {
	select {
	case <-g.ctx.Done():
	case <-time.After(length):
	}
}

// passOn keeps GoBGP waiting until the cache answers. Each time that GoBGP loses a connection it starts a timer
// that ends the ROAs, and it stops only the last.
func (g *GoBGP) passOn(c *cache, client net.Conn, query []byte) error {
	dialer := net.Dialer{Timeout: cacheRetry}
	server, err := dialer.DialContext(g.ctx, "tcp", c.addr.String())
	if err != nil && g.ctx.Err() == nil {
		g.log.WithError(err).WithField("cache", c.addr.String()).Warn("cannot reach an RPKI cache, and will try again")
	}
	for ; err != nil; server, err = dialer.DialContext(g.ctx, "tcp", c.addr.String()) {
		if g.pause(cacheRetry); g.ctx.Err() != nil {
			return err
		}
	}
	defer server.Close()
	defer context.AfterFunc(g.ctx, func() { server.Close() })()
	c.up.Add(1)
	defer c.up.Add(-1)
	go func() {
		_, _ = io.Copy(server, io.MultiReader(bytes.NewReader(query), client)) // however it ends, the connection is over
		server.Close()
	}()
	return copyPDUs(client, server)
}

// PDU types (RFC 6810 section 5).
const (
	serialNotify, cacheResponse, ipv4Prefix, ipv6Prefix, endOfData, cacheReset, errorReport = 0, 3, 4, 6, 7, 8, 10

	pduHeader, maxPDU = 8, 64 << 10
)

func copyPDUs(to io.Writer, from io.Reader) error {
	r, w := bufio.NewReaderSize(from, maxPDU), bufio.NewWriter(to)
	for {
		head, err := r.Peek(pduHeader)
		if err != nil {
			return err
		}
		size := binary.BigEndian.Uint32(head[4:])
		if size < pduHeader || size > maxPDU {
			return fmt.Errorf("a PDU claims %d bytes: want %d to %d", size, pduHeader, maxPDU)
		}
		pdu, err := r.Peek(int(size))
		if err != nil {
			return err
		}
		switch usable, wellFormed := vetPDU(pdu); {
		case !wellFormed:
			return errors.Join(fmt.Errorf("a PDU of type %d and %d bytes is malformed", pdu[1], size), w.Flush())
		case usable:
			_, _ = w.Write(pdu) // Flush reports a failure
		}
		// Prefixes are followed by End of Data, and so may wait.
		if _, _ = r.Discard(len(pdu)); pdu[1] != ipv4Prefix && pdu[1] != ipv6Prefix || r.Buffered() == 0 {
			if err := w.Flush(); err != nil {
				return err
			}
		}
	}
}

func vetPDU(pdu []byte) (usable, wellFormed bool) {
	c := wire.NewCursor(pdu[pduHeader:])
	switch kind := pdu[1]; kind {
	case cacheResponse, cacheReset:
	case serialNotify, endOfData:
		c.Uint32() // serial number
	case ipv4Prefix, ipv6Prefix:
		c.Uint8() // flags
		bits, most, _ := int(c.Uint8()), int(c.Uint8()), c.Uint8()
		addr, asn := c.Addr(kind == ipv6Prefix), c.Uint32()
		if asn == noOrigin {
			clear(pdu[len(pdu)-len(c.Rest)-4:][:4]) // AS 0 matches nothing
		}
		wellFormed = !c.Short && bits <= most && most <= addr.BitLen()
		// GoBGP takes a mapped address for IPv4, and does not clear the bits beyond the length.
		return wellFormed && !addr.Is4In6() && netip.PrefixFrom(addr, bits).Masked().Addr() == addr, wellFormed
	case errorReport:
		c.Bytes(int(c.Uint32())) // the PDU at fault
		c.Bytes(int(c.Uint32())) // text
	default:
		return false, true
	}
	return !c.Short, !c.Short
}
