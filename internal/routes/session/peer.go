package session

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

const (
	// connectRetry is the least pause between calls, and half the longest.
	connectRetry = 2 * time.Second
	// idleHold keeps a session that fails at once from doing so without pause.
	idleHold = time.Second
	// openPatience is for a whole exchange of OPENs.
	openPatience = 30 * time.Second
)

// Config is all that a session depends on.
type Config struct {
	Address netip.Addr
	Port    uint16
	// Local is our end's address, if it matters.
	Local    netip.Addr
	Password string
	// Hops is how far away the other end may be (RFC 5082), or 0 for anywhere.
	Hops uint8
	// ASN is the other end's.
	ASN  uint32
	Ours wire.Open
}

// Handler is given a peer's sessions, one at a time.
type Handler interface {
	// Serve returns when the session has ended.
	Serve(*Session)
	// Refused says why the other end's OPEN cannot be accepted. It is not called again for the same reason.
	Refused(reason string)
}

// Peer is a configured other end.
type Peer struct {
	Config
	// Sent and Received count the messages of all its sessions.
	Sent, Received Counts

	listener *Listener
	handler  Handler
	ctx      context.Context
	cancel   context.CancelFunc
	tasks    sync.WaitGroup
	// handling orders the calls to handler.
	handling sync.Mutex
	refusal  string

	mu sync.Mutex
	// incoming and outgoing are the connections that are exchanging OPENs, of which one may be confirmed.
	incoming, outgoing, confirmed *Session
	status                        Status
	idleUntil                     time.Time
	lastFailure                   string
}

// Status is a peer's state.
type Status struct {
	// Session is nil unless one is established.
	Session *Session
	// Up and Down are when that last changed, and Flaps is how often it has gone down.
	Up, Down time.Time
	Flaps    int
	// Suspended says that no session is opened until Resume.
	Suspended bool
}

func newPeer(l *Listener, cfg Config, handler Handler) *Peer {
	p := &Peer{Config: cfg, listener: l, handler: handler}
	p.ctx, p.cancel = context.WithCancel(context.Background())
	return p
}

// Status returns the present state.
func (p *Peer) Status() Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.status
}

// Suspend keeps a new session from opening, or allows that again.
func (p *Peer) Suspend(suspended bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.status.Suspended = suspended
}

// Close ends the session for good, and returns when the handler has.
func (p *Peer) Close(reason *wire.Notification) {
	p.listener.remove(p)
	p.mu.Lock()
	p.cancel()
	for _, s := range []*Session{p.status.Session, p.incoming, p.outgoing} {
		if s != nil {
			s.Close(reason)
		}
	}
	p.mu.Unlock()
	p.tasks.Wait()
}

// wanted is called with the lock held.
func (p *Peer) wanted() bool {
	return p.ctx.Err() == nil && p.status.Session == nil && !p.status.Suspended
}

func (p *Peer) dial() {
	dialer := net.Dialer{Timeout: connectRetry, KeepAlive: -1, Control: func(_, _ string, c syscall.RawConn) error { return protect(c, &p.Config) }}
	dialer.SetMultipathTCP(false)
	if p.Local.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(p.Local, 0))
	}
	for p.ctx.Err() == nil {
		p.mu.Lock()
		wanted := p.wanted() && p.confirmed == nil
		p.mu.Unlock()
		if wanted {
			conn, err := dialer.DialContext(p.ctx, network(p.Address), netip.AddrPortFrom(p.Address, p.Port).String())
			if err != nil {
				p.listener.log.WithError(err).WithField("address", p.Address.String()).Debug("cannot connect")
			} else if s := p.admit(conn.(*net.TCPConn), &p.outgoing); s != nil {
				p.run(s)
			}
		}
		select {
		case <-p.ctx.Done():
		case <-time.After(connectRetry + rand.N(connectRetry)):
		}
	}
}

// take is given a connection from the peer's address.
func (p *Peer) take(conn *net.TCPConn) {
	raw, err := conn.SyscallConn()
	if local := addressOf(conn.LocalAddr()); err == nil && p.Local.IsValid() && local != p.Local {
		err = fmt.Errorf("it called %s: want %s", local, p.Local)
	}
	if err == nil {
		err = errors.Join(protect(raw, &p.Config), checkSYN(raw, &p.Config))
	}
	if err != nil {
		conn.Close()
		p.failed(err)
	} else if s := p.admit(conn, &p.incoming); s != nil {
		go p.run(s)
	}
}

// admit lets a connection take the place of the last one in its direction. Unless it returns nil, run must follow.
func (p *Peer) admit(conn *net.TCPConn, place **Session) *Session {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.wanted() {
		conn.Close()
		return nil
	}
	if *place != nil {
		(*place).Close(errCollision)
	}
	*place = newSession(conn, p)
	p.tasks.Add(1)
	return *place
}

var errCollision = wire.Notify(wire.Collision, "another connection took its place")

func (p *Peer) run(s *Session) {
	defer p.tasks.Done()
	err := p.open(s)
	if err == nil {
		p.handling.Lock()
		p.refusal = ""
		s.serve(p.handler)
		p.handling.Unlock()
	}
	s.Close(err)
	p.mu.Lock()
	for _, place := range []**Session{&p.incoming, &p.outgoing, &p.confirmed, &p.status.Session} {
		if *place == s {
			*place = nil
		}
	}
	if err == nil {
		p.status.Down, p.status.Flaps, p.lastFailure = time.Now(), p.status.Flaps+1, ""
	}
	lost := errors.Is(s.Err(), errCollision)
	if !lost {
		p.idleUntil = time.Now().Add(idleHold)
	}
	p.mu.Unlock()
	if err != nil && !lost && p.ctx.Err() == nil {
		p.failed(s.Err())
	}
	<-s.closed
}

// failed reports why a connection did not become a session, unless the last one failed alike.
func (p *Peer) failed(err error) {
	if refusal := new(wire.Notification); errors.As(err, &refusal) && p.handling.TryLock() {
		defer p.handling.Unlock()
		if p.refusal != refusal.Error() {
			p.refusal = refusal.Error()
			p.handler.Refused(p.refusal)
		}
		return
	}
	if cause := new(net.OpError); errors.As(err, &cause) {
		err = cause.Err // without the port, which differs each time
	}
	p.mu.Lock()
	again := p.lastFailure == err.Error() || p.status.Session != nil
	p.lastFailure = err.Error()
	p.mu.Unlock()
	if !again {
		p.listener.log.WithError(err).WithField("address", p.Address.String()).Info("a connection did not become a session")
	}
}
