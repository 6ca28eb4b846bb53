package task

import (
	"cmp"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
)

// Bounded returns a listener that has at most so many connections. It makes room for a new one by closing the one
// that has been still for longest, so that idle clients keep no one out.
func Bounded(listener net.Listener, most int) net.Listener {
	return &boundedListener{Listener: listener, most: most, open: map[*boundedConn]struct{}{}}
}

type boundedListener struct {
	net.Listener
	most int
	// events numbers the reads and writes of all connections.
	events atomic.Uint64

	mu   sync.Mutex
	open map[*boundedConn]struct{}
}

func (l *boundedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	c := &boundedConn{Conn: conn, listener: l}
	c.touch()
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.open) >= l.most {
		stillest := slices.MinFunc(slices.Collect(maps.Keys(l.open)), func(a, b *boundedConn) int { return cmp.Compare(a.last.Load(), b.last.Load()) })
		stillest.Conn.Close()
		delete(l.open, stillest)
	}
	l.open[c] = struct{}{}
	return c, nil
}

type boundedConn struct {
	net.Conn
	listener *boundedListener
	last     atomic.Uint64
}

func (c *boundedConn) touch() { c.last.Store(c.listener.events.Add(1)) }

func (c *boundedConn) Read(buffer []byte) (int, error) {
	defer c.touch()
	return c.Conn.Read(buffer)
}

func (c *boundedConn) Write(data []byte) (int, error) {
	defer c.touch()
	return c.Conn.Write(data)
}

func (c *boundedConn) Close() error {
	c.listener.mu.Lock()
	delete(c.listener.open, c)
	c.listener.mu.Unlock()
	return c.Conn.Close()
}
