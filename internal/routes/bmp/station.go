// Package bmp is a BMP station (RFC 7854). It passes on the unicast routes that configured routers
// have accepted from their external neighbors.
package bmp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// refusalPause paces the log of refused connections.
const refusalPause = time.Minute

// Sink takes the routes of all feeds.
type Sink interface {
	rib.Sink
	// Monitoring reports that a router has begun to send post-policy routes, before the first of its
	// sources opens; or that its feed has ended, before they close.
	Monitoring(router string, on bool)
	// Garbled reports that a source has sent prefixes that cannot be read. Until it closes, there is no
	// telling which of its routes are gone, or which are missing.
	Garbled(source *rib.Source)
}

// Station takes one connection from each router.
type Station struct {
	log      logrus.FieldLogger
	sink     Sink
	listener net.Listener

	mu          sync.Mutex
	asn         uint32
	steered     tag.Tag
	routers     map[netip.Addr]string
	connections map[string]*connection
	refused     uint64
	lastRefusal time.Time
}

// connection is a router's latest.
type connection struct {
	conn net.Conn
	from netip.Addr
	feed *feed
	// done is closed once its routes are withdrawn.
	done chan struct{}
}

// Listen opens bmp.listen. Run must be called, and closes it.
func Listen(cfg *config.Config, log logrus.FieldLogger, sink Sink) (*Station, error) {
	// BMP has no hold timer, so TCP must notice a router that is gone: this takes 9 s.
	lc := net.ListenConfig{KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 3 * time.Second, Interval: 2 * time.Second, Count: 3}}
	listener, err := lc.Listen(context.Background(), "tcp", cfg.BMP.Listen.String())
	if err != nil {
		return nil, fmt.Errorf("bmp.listen: %w", err)
	}
	s := &Station{log: log, sink: sink, listener: listener, asn: cfg.ASN, steered: tag.Of(cfg).Steered(), connections: map[string]*connection{}}
	s.Reconfigure(cfg)
	return s, nil
}

// Addr is where the station listens.
func (s *Station) Addr() net.Addr { return s.listener.Addr() }

// Reconfigure takes a new list of routers, and drops those that are no longer on it.
func (s *Station) Reconfigure(cfg *config.Config) {
	routers := map[netip.Addr]string{}
	for _, r := range cfg.Routers {
		for _, addr := range r.Addresses() {
			routers[addr] = r.Name
		}
	}
	for _, r := range cfg.BMP.Routers {
		routers[r.Address] = r.Router
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.routers = routers
	for router, c := range s.connections {
		if routers[c.from] != router {
			c.conn.Close()
		}
	}
}

// Run serves until ctx ends, and returns when every source is closed.
func (s *Station) Run(ctx context.Context) {
	var feeds sync.WaitGroup
	defer feeds.Wait()
	defer context.AfterFunc(ctx, func() { s.listener.Close() })()
	for {
		conn, err := s.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			s.log.WithError(err).Error("cannot accept a BMP connection")
			time.Sleep(time.Second) // out of file descriptors, most likely
			continue
		}
		if c, previous := s.admit(conn); c != nil {
			feeds.Go(func() { s.serve(ctx, c, previous) })
		}
	}
}

func (s *Station) admit(conn net.Conn) (c, previous *connection) {
	from := conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap().WithZone("")
	s.mu.Lock()
	defer s.mu.Unlock()
	router, known := s.routers[from]
	if !known {
		conn.Close()
		if s.refused++; time.Since(s.lastRefusal) > refusalPause {
			s.lastRefusal = time.Now()
			s.log.WithField("address", from.String()).Warn("refused a BMP connection: no router has this address; bmp.routers can add it")
		}
		return nil, nil
	}
	c = &connection{conn, from, newFeed(router, s.asn, s.log.WithField("router", router), s.sink), make(chan struct{})}
	c.feed.loc.steered = s.steered
	previous, s.connections[router] = s.connections[router], c
	return c, previous
}

func (s *Station) serve(ctx context.Context, c, previous *connection) {
	defer close(c.done)
	defer c.conn.Close()
	defer context.AfterFunc(ctx, func() { c.conn.Close() })()
	if previous != nil { // a router that restarts does not close its old connection
		previous.conn.Close()
		<-previous.done
	}
	c.feed.log.Info("BMP feed up")
	switch err := c.feed.read(c.conn); {
	case ctx.Err() != nil:
	case errors.Is(err, io.EOF), errors.Is(err, net.ErrClosed):
		c.feed.log.Warn("BMP feed down")
	default:
		c.feed.log.WithError(err).Error("BMP feed down")
	}
}

// Status is the state of the station.
type Status struct {
	// Routers holds those that have connected since the start, by name.
	Routers []Router `json:"routers"`
	// Refused counts connections from unknown addresses.
	Refused uint64 `json:"refused_connections"`
}

// Status returns the present state.
func (s *Station) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	status := Status{Routers: []Router{}, Refused: s.refused}
	for router, c := range s.connections {
		if s.routers[c.from] == router {
			status.Routers = append(status.Routers, c.feed.snapshot())
		}
	}
	slices.SortFunc(status.Routers, func(a, b Router) int { return strings.Compare(a.Name, b.Name) })
	return status
}
