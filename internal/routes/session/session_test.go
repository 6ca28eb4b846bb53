package session

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

// handler passes on what happens, and keeps each session until it ends.
type handler struct {
	up      chan *Session
	refused chan string
}

func (h handler) Refused(reason string) { h.refused <- reason }

func (h handler) Serve(s *Session) {
	h.up <- s
	for err := error(nil); err == nil; {
		_, _, err = s.Next()
	}
}

func freePort(t *testing.T) uint16 {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return netip.MustParseAddrPort(listener.Addr().String()).Port()
}

// end is 127.0.7.n, with identifier n, and has the other of 1 and 2 as its peer.
type end struct {
	handler
	*Listener
	cfg Config
}

func newEnd(t *testing.T, n byte, port uint16) *end {
	log, ours := logrus.New(), netip.AddrFrom4([4]byte{127, 0, 7, n})
	log.SetOutput(io.Discard)
	l, err := Listen([]netip.Addr{ours}, port, log)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.Close)
	return &end{handler{make(chan *Session, 9), make(chan string, 9)}, l, Config{
		Address: netip.AddrFrom4([4]byte{127, 0, 7, 3 - n}), Port: port, Local: ours, ASN: 64500,
		Ours: wire.Open{ASN: 64500, ID: uint32(n), HoldTime: 3 * time.Second, Families: wire.IPv4, WideAS: true},
	}}
}

func (e *end) add(t *testing.T) *Peer {
	p, err := e.Add(e.cfg, e.handler)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { p.Close(wire.Notify(wire.Shutdown, "the test is over")) })
	return p
}

func await[T any](t *testing.T, events <-chan T) (event T) {
	t.Helper()
	select {
	case event = <-events:
	case <-time.After(30 * time.Second):
		t.Fatal("gave up waiting")
	}
	return event
}

func TestEndsThatCallEachOtherAgreeOnOneConnection(t *testing.T) {
	for range 20 {
		t.Run("", func(t *testing.T) {
			t.Parallel()
			port := freePort(t)
			a, b := newEnd(t, 1, port), newEnd(t, 2, port)
			first, second := a.add(t), b.add(t) // both calls wait in the kernel
			a.Listener.Serve()
			b.Listener.Serve()
			for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
				if x, y := first.Status().Session, second.Status().Session; x != nil && y != nil && x.conn.LocalAddr().String() == y.conn.RemoteAddr().String() {
					return
				}
			}
			t.Error("they have no session")
		})
	}
}

func TestOpensThatAreRefused(t *testing.T) {
	for want, change := range map[string]func(*wire.Open){
		"its AS is 4200000000: want 64500":                         func(o *wire.Open) { o.ASN = 4_200_000_000 },
		"its BGP identifier is 0.0.0.0, or is bgp.router_id":       func(o *wire.Open) { o.ID = 1 },
		"it asks for a hold time of 2: give it one of 3 s or more": func(o *wire.Open) { o.HoldTime = 2 * time.Second },
		"it offers no unicast family that this session can carry":  func(o *wire.Open) { o.Families = wire.IPv6 },
	} {
		a := newEnd(t, 1, freePort(t))
		a.add(t)
		a.Listener.Serve()
		open := wire.Open{ASN: 64500, ID: 2, HoldTime: time.Minute, Families: wire.IPv4, WideAS: true}
		change(&open)
		if call(t, a, open.Message()); await(t, a.refused) != want {
			t.Errorf("want %q", want)
		}
	}
}

func call(t *testing.T, to *end, messages []byte) net.Conn {
	conn, err := net.DialTCP("tcp", &net.TCPAddr{IP: to.cfg.Address.AsSlice()}, net.TCPAddrFromAddrPort(netip.AddrPortFrom(to.cfg.Local, to.cfg.Port)))
	if err == nil {
		t.Cleanup(func() { conn.Close() })
		_, err = conn.Write(messages)
	}
	if err != nil {
		t.Fatal(err)
	}
	return conn
}

func TestSilenceEndsASession(t *testing.T) {
	t.Parallel()
	a := newEnd(t, 1, freePort(t))
	a.add(t)
	a.Listener.Serve()
	call(t, a, append((&wire.Open{ASN: 64500, ID: 2, HoldTime: time.Minute, Families: wire.IPv4}).Message(), keepalive()...))
	s := await(t, a.up)
	await(t, s.Done())
	if reason := new(wire.Notification); !errors.As(s.Err(), &reason) || reason.Code != wire.HoldTimerExpired {
		t.Errorf("it ended with %v", s.Err())
	}
}

func hasFailed(p *Peer) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.lastFailure != ""
}

// The caller sends its OPEN at once, with the usual TTL and no password. Its connection is there before the peer is.
func TestAnEarlyOrDistantCallerGetsNoSession(t *testing.T) {
	for name, protect := range map[string]func(*Config){"password": func(c *Config) { c.Password = "secret" }, "TTL": func(c *Config) { c.Hops = 1 }} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			port := freePort(t)
			a, b := newEnd(t, 1, port), newEnd(t, 2, port)
			protect(&a.cfg)
			protect(&b.cfg)
			stranger := call(t, a, append((&wire.Open{ASN: 64500, ID: 9, HoldTime: time.Minute, Families: wire.IPv4}).Message(), keepalive()...))
			a.cfg.Port = freePort(t) // so that only the stranger competes
			p := a.add(t)
			a.Listener.Serve()
			for deadline := time.Now().Add(30 * time.Second); len(a.up) == 0 && !hasFailed(p) && time.Now().Before(deadline); {
				time.Sleep(time.Millisecond)
			}
			stranger.Close()
			b.add(t)
			if s := await(t, a.up); s.Theirs.ID != 2 {
				t.Error("the stranger has the session")
			}
		})
	}
}
