package session

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/task"
)

const (
	// tick is how often the kernel is asked about the connection.
	tick = 100 * time.Millisecond
	// lastWords is how long a NOTIFICATION has to be written, and then to be read.
	lastWords = 200 * time.Millisecond
)

var errClosed = errors.New("the other end closed the connection")

// Counts holds the number of messages of each type.
type Counts [wire.TypeRefresh + 1]atomic.Uint64

// Session is a connection. Its fields are set once it is established.
type Session struct {
	Theirs  wire.Open
	Offered []wire.Capability
	// Families and HoldTime are as negotiated.
	Families wire.Families
	HoldTime time.Duration
	In, Out  wire.Encoding

	peer   *Peer
	conn   *net.TCPConn
	reader *bufio.Reader
	ctx    context.Context
	cancel context.CancelCauseFunc
	closed chan struct{}

	writing sync.Mutex
	// torn is set once a message has been written in part.
	torn bool
}

func newSession(conn *net.TCPConn, p *Peer) *Session {
	s := &Session{peer: p, conn: conn, closed: make(chan struct{})}
	s.reader = bufio.NewReaderSize(heldReader{s}, wire.MaxExtended+1)
	s.ctx, s.cancel = context.WithCancelCause(context.Background())
	context.AfterFunc(s.ctx, s.hangUp)
	return s
}

// Local returns our end of the connection.
func (s *Session) Local() netip.AddrPort { return s.conn.LocalAddr().(*net.TCPAddr).AddrPort() }

// Peer returns the other end.
func (s *Session) Peer() *Peer { return s.peer }

// Context ends with the session.
func (s *Session) Context() context.Context { return s.ctx }

// Done is closed when the session has ended, and Err then says why.
func (s *Session) Done() <-chan struct{} { return s.ctx.Done() }

// Err is nil until the session has ended.
func (s *Session) Err() error { return context.Cause(s.ctx) }

// Close ends the session, and never waits. The other end is told the reason if that is a wire.Notification.
func (s *Session) Close(reason error) { s.cancel(reason) }

func (s *Session) hangUp() {
	defer close(s.closed)
	defer s.conn.Close()
	// These fail only on a connection that is gone.
	_ = s.conn.SetReadDeadline(time.Now())
	_ = s.conn.SetWriteDeadline(time.Now().Add(lastWords))
	s.writing.Lock()
	defer s.writing.Unlock()
	if reason := new(wire.Notification); errors.As(s.Err(), &reason) && !s.torn && s.write(reason.Message()) == nil {
		// Closing a socket that has unread data resets it, and the other end may then never read the reason.
		for start := time.Now(); time.Since(start) < lastWords; time.Sleep(lastWords / 40) {
			if stats, err := statsOf(s.conn); err != nil || stats.ended {
				break
			}
		}
	}
	if stats, err := statsOf(s.conn); err == nil && stats.waiting {
		_ = s.conn.SetLinger(0) // or the kernel would go on offering stale routes to an end that does not read
	}
}

// Write sends whole messages. It ends the session if it fails.
func (s *Session) Write(messages []byte) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.Err() == nil {
		if err := s.write(messages); err != nil {
			s.Close(err)
		}
	}
	return s.Err()
}

func (s *Session) write(messages []byte) error {
	n, err := s.conn.Write(messages)
	s.torn = n < len(messages)
	for message := range wire.Messages(messages) {
		s.peer.Sent[message[wire.HeaderSize-1]].Add(1)
	}
	return err
}

// heldReader runs the hold timer only while we wait for the other end, so that our own delays never expire it.
type heldReader struct{ *Session }

func (r heldReader) Read(buffer []byte) (n int, err error) {
	// The second, short try is for a process that was stopped while the timer ran out.
	for _, patience := range [...]time.Duration{r.HoldTime, tick / 10} {
		if r.HoldTime > 0 {
			_ = r.conn.SetReadDeadline(time.Now().Add(patience)) // Read reports a connection that is gone
		}
		if r.Err() != nil {
			return 0, r.Err()
		}
		if n, err = r.conn.Read(buffer); !errors.Is(err, os.ErrDeadlineExceeded) {
			return n, err
		}
	}
	return 0, wire.Notify(wire.HoldTimerExpired, "it sent nothing for the hold time of %s", r.HoldTime)
}

func (s *Session) read() (wire.Type, []byte, error) {
	most := wire.MaxMessage
	if s.peer.Ours.ExtendedMessage {
		most = wire.MaxExtended
	}
	kind, body, err := wire.ReadMessage(s.reader, most)
	switch {
	case errors.Is(err, io.EOF):
		return 0, nil, errClosed
	case err != nil:
		return 0, nil, err
	}
	if s.peer.Received[kind].Add(1); kind == wire.TypeNotification {
		return 0, nil, wire.Notified(body)
	}
	return kind, body, nil
}

// Next returns the next UPDATE or ROUTE-REFRESH, whose body lasts until the next call. Once the session has
// ended, it fails without reading what is still queued.
func (s *Session) Next() (wire.Type, []byte, error) {
	for s.Err() == nil {
		switch kind, body, err := s.read(); {
		case err != nil:
			s.Close(err)
		case kind == wire.TypeOpen:
			s.Close(wire.Notify(wire.UnexpectedMessage, "it sent a second OPEN"))
		case kind != wire.TypeKeepalive:
			return kind, body, nil
		}
	}
	return 0, nil, s.Err()
}

func keepalive() []byte { return wire.AppendMessage(nil, wire.TypeKeepalive) }

func (s *Session) serve(handler Handler) {
	var timers sync.WaitGroup
	defer timers.Wait()
	defer s.Close(errClosed)
	timers.Go(func() { task.Every(s.ctx, s.HoldTime/3, func() { _ = s.Write(keepalive()) }) }) // a failure ends the session
	timers.Go(s.watch)
	handler.Serve(s)
}

// watch notices what reading alone would notice late or never: an end that has gone while its UPDATEs are
// still queued, and one that takes no more of ours (RFC 9687).
func (s *Session) watch() {
	var acked uint64
	var stalled time.Duration // counted in ticks, so that a process that was stopped blames no one
	task.Every(s.ctx, tick, func() {
		stats, err := statsOf(s.conn)
		switch {
		case err != nil:
		case stats.ended:
			time.Sleep(tick / 5) // a reader without a backlog has the better reason
			s.Close(errClosed)
		case !stats.waiting || stats.acked != acked:
			acked, stalled = stats.acked, 0
		default:
			if stalled += tick; stalled >= s.HoldTime-3*tick {
				s.Close(wire.Notify(wire.SendHoldTimerExpired, "it took nothing that was sent for the hold time of %s", s.HoldTime))
			}
		}
	})
}

// stats is what the kernel knows of a connection.
type stats struct {
	// ended says that the other end has closed or reset it, and waiting that it has not taken all that was written.
	ended, waiting bool
	acked          uint64
}
