// Package session keeps BGP sessions (RFC 4271): it listens, dials, settles collisions and runs the timers.
// What the sessions carry is its user's matter.
package session

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/sirupsen/logrus"
)

const (
	acceptRetry = 100 * time.Millisecond
	// logPause paces the log of what anyone can bring about.
	logPause = time.Minute
)

// Listener takes connections for its peers, and refuses all others.
type Listener struct {
	log     logrus.FieldLogger
	sockets []*net.TCPListener
	tasks   sync.WaitGroup

	mu     sync.Mutex
	peers  map[netip.Addr]*Peer
	logged map[string]time.Time
}

// Listen opens a port at each address. Port 0 opens none, and leaves the peers to dial.
func Listen(addrs []netip.Addr, port uint16, log logrus.FieldLogger) (*Listener, error) {
	l := &Listener{log: log, peers: map[netip.Addr]*Peer{}, logged: map[string]time.Time{}}
	for _, addr := range addrs {
		if port == 0 {
			break
		}
		lc := net.ListenConfig{KeepAlive: -1, Control: func(_, _ string, c syscall.RawConn) error { return prepareListener(c, addr.Is6()) }}
		lc.SetMultipathTCP(false) // it has neither TCP-MD5 nor a least TTL
		socket, err := lc.Listen(context.Background(), network(addr), netip.AddrPortFrom(addr, port).String())
		if err != nil {
			l.Close()
			return nil, err
		}
		l.sockets = append(l.sockets, socket.(*net.TCPListener))
	}
	return l, nil
}

func network(addr netip.Addr) string {
	if addr.Is4() {
		return "tcp4"
	}
	return "tcp6"
}

// Serve starts to take connections. Until then they wait, so that peers can be added first.
func (l *Listener) Serve() {
	for _, socket := range l.sockets {
		l.tasks.Go(func() { l.accept(socket) })
	}
}

// Close stops listening. It leaves the peers open.
func (l *Listener) Close() {
	for _, socket := range l.sockets {
		socket.Close()
	}
	l.tasks.Wait()
}

func (l *Listener) accept(socket *net.TCPListener) {
	for {
		conn, err := socket.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // out of file descriptors, most likely
			l.warn(logrus.Fields{logrus.ErrorKey: err}, "cannot accept a BGP connection, and will try again")
			time.Sleep(acceptRetry)
			continue
		}
		from := addressOf(conn.RemoteAddr())
		l.mu.Lock()
		p := l.peers[from]
		l.mu.Unlock()
		if p == nil {
			conn.Close()
			l.warn(logrus.Fields{"address": from.String()}, "refused a connection from an unknown address")
		} else {
			p.take(conn)
		}
	}
}

func addressOf(end net.Addr) netip.Addr { return end.(*net.TCPAddr).AddrPort().Addr().Unmap() }

func (l *Listener) warn(fields logrus.Fields, message string) {
	l.mu.Lock()
	due := time.Since(l.logged[message]) > logPause
	if due {
		l.logged[message] = time.Now()
	}
	l.mu.Unlock()
	if due {
		l.log.WithFields(fields).Warn(message)
	}
}

// Add starts to keep a session. No other peer may have its address.
func (l *Listener) Add(cfg Config, handler Handler) (*Peer, error) {
	if cfg.Password != "" {
		if err := l.setPassword(cfg.Address, cfg.Password); err != nil {
			return nil, fmt.Errorf("cannot set its TCP-MD5 password: %w", err)
		}
	}
	p := newPeer(l, cfg, handler)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.peers[cfg.Address] = p
	p.tasks.Go(p.dial)
	return p, nil
}

func (l *Listener) remove(p *Peer) {
	l.mu.Lock()
	delete(l.peers, p.Address)
	l.mu.Unlock()
	if p.Password != "" {
		_ = l.setPassword(p.Address, "") // fails only once the listener is closed
	}
}

func (l *Listener) setPassword(peer netip.Addr, password string) error {
	for _, socket := range l.sockets {
		if addressOf(socket.Addr()).Is4() != peer.Is4() {
			continue
		}
		raw, err := socket.SyscallConn()
		if err == nil {
			err = setPassword(raw, peer, password)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
