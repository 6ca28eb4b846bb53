package testbed

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Message types.
const (
	TypeOpen = 1 + iota
	TypeUpdate
	TypeNotification
	TypeKeepalive
	TypeRefresh
)

// Message frames a body, whatever that holds.
func Message(kind byte, body ...[]byte) []byte {
	all := slices.Concat(body...)
	return slices.Concat(bytes.Repeat([]byte{0xFF}, 16), Numbers(2, uint32(19+len(all))), []byte{kind}, all)
}

// Numbers writes each in so many bytes.
func Numbers(size int, values ...uint32) (data []byte) {
	for _, n := range values {
		data = append(data, binary.BigEndian.AppendUint32(nil, n)[4-size:]...)
	}
	return data
}

// Attribute writes one, with a length of two bytes if it needs them or the flags say so.
func Attribute(flags, code byte, value ...[]byte) []byte {
	all := slices.Concat(value...)
	if len(all) > 255 || flags&0x10 != 0 {
		return slices.Concat([]byte{flags | 0x10, code}, Numbers(2, uint32(len(all))), all)
	}
	return slices.Concat([]byte{flags, code, byte(len(all))}, all)
}

// Segments writes the value of an AS_PATH, with AS numbers of a width.
func Segments(kind byte, width int, path ...uint32) (value []byte) {
	for part := range slices.Chunk(path, 255) {
		value = slices.Concat(value, []byte{kind, byte(len(part))}, Numbers(width, part...))
	}
	return value
}

// Hello is what a Raw speaker's OPEN says.
type Hello struct {
	ASN uint32
	// Narrow leaves out four-byte AS numbers, and Long writes the form of RFC 9072.
	Narrow, Long bool
	// AddPath is 1 to receive, 2 to send and 3 for both.
	AddPath byte
	// More holds further capabilities.
	More []byte
}

// Message is the OPEN of a speaker with an identifier.
func (h Hello) Message(id []byte) []byte {
	caps := slices.Concat([]byte{1, 4, 0, 1, 0, 1, 1, 4, 0, 2, 0, 1, 2, 0}, h.More)
	if !h.Narrow {
		caps = slices.Concat(caps, []byte{65, 4}, Numbers(4, h.ASN))
	}
	if h.AddPath != 0 {
		caps = append(caps, 69, 8, 0, 1, 1, h.AddPath, 0, 2, 1, h.AddPath)
	}
	params := []byte{byte(len(caps) + 2), 2, byte(len(caps))}
	if h.Long {
		params = slices.Concat([]byte{255, 255}, Numbers(2, uint32(len(caps)+3)), []byte{2}, Numbers(2, uint32(len(caps))))
	}
	return Message(TypeOpen, []byte{4}, Numbers(2, h.ASN, 90), id, params, caps)
}

// Raw is one connection that sends any bytes, and fails its test if mppfd sends any that are not well-formed.
type Raw struct {
	Conn *net.TCPConn
	// Deaf makes it stop reading, and go on sending KEEPALIVEs.
	Deaf atomic.Bool
	// Unchecked makes it skip UPDATEs, after an OPEN whose effect is not known.
	Unchecked atomic.Bool
	// Updates counts those received.
	Updates atomic.Int64
	// Up is closed at the first KEEPALIVE, and Done when the connection has ended.
	Up, Done chan struct{}

	mu           sync.Mutex
	routes       map[routeKey]Attrs
	notification string
}

// Take gives the test the address of a router or neighbor, in place of its Peer. It must precede Start.
func (b *Bed) Take(addresses ...string) {
	for _, address := range addresses {
		delete(b.peers, netip.MustParseAddr(address))
	}
}

// Open calls mppfd from an address, and returns once the session is up and has sent End-of-RIB.
func (b *Bed) Open(from string, hello Hello) (r *Raw) {
	b.t.Helper()
	b.Await("a session from "+from, func() bool {
		if r = b.Call(from, hello); r == nil {
			return false
		}
		r.Send(hello.Message(netip.MustParseAddr(from).AsSlice()), Message(TypeKeepalive))
		select {
		case <-r.Up:
			return true
		case <-r.Done:
			return false
		}
	})
	b.t.Cleanup(r.Close)
	r.Send(EndOfRIB())
	return r
}

// EndOfRIB is that of both families.
func EndOfRIB() []byte {
	return append(Message(TypeUpdate, make([]byte, 4)), Message(TypeUpdate, []byte{0, 0, 0, 6, 0x80, 15, 3, 0, 2, 1})...)
}

// Call connects, and sends nothing. UPDATEs are read as they are negotiated by hello. It returns nil if no one answers.
func (b *Bed) Call(from string, hello Hello) *Raw {
	conn, err := net.DialTCP("tcp", &net.TCPAddr{IP: net.ParseIP(from)}, net.TCPAddrFromAddrPort(b.Listen))
	if err != nil {
		return nil
	}
	r := &Raw{Conn: conn, Up: make(chan struct{}), Done: make(chan struct{}), routes: map[routeKey]Attrs{}}
	go func() {
		defer close(r.Done)
		defer conn.Close()
		if err := r.read(hello); err != nil {
			b.t.Errorf("%s was sent %v", from, err)
		}
	}()
	return r
}

// Close returns when the reader has.
func (r *Raw) Close() {
	r.Conn.Close()
	<-r.Done
}

// Send writes messages.
func (r *Raw) Send(messages ...[]byte) {
	_, _ = r.Conn.Write(slices.Concat(messages...)) // the reader notices a connection that has gone
}

func (r *Raw) read(hello Hello) error {
	d, up := dialect{narrow: hello.Narrow, external: hello.ASN != ASN}, sync.OnceFunc(func() { close(r.Up) })
	for head := make([]byte, 19); ; {
		for ; r.Deaf.Load(); time.Sleep(100 * time.Millisecond) {
			if _, err := r.Conn.Write(Message(TypeKeepalive)); err != nil {
				return nil //nolint:nilerr // the session has ended
			}
		}
		if _, err := io.ReadFull(r.Conn, head); err != nil {
			return nil //nolint:nilerr // the session has ended
		}
		size := int(binary.BigEndian.Uint16(head[16:]))
		if bytes.Count(head[:16], []byte{0xFF}) != 16 || size < 19 || size > 4096 {
			return fmt.Errorf("the header %x", head)
		}
		body := make([]byte, size-19)
		if _, err := io.ReadFull(r.Conn, body); err != nil {
			return nil //nolint:nilerr // the session has ended
		}
		switch kind := head[18]; {
		case kind == TypeOpen && len(body) >= 10 && int(body[9]) == len(body)-10:
			d.pathIDs = hello.AddPath&1 != 0 && bytes.Contains(body, []byte{69, 8, 0, 1, 1, 3})
		case kind == TypeKeepalive && len(body) == 0:
			up()
			go r.Send(Message(TypeKeepalive)) // a long Send may be under way
		case kind == TypeNotification && len(body) >= 2:
			r.mu.Lock()
			r.notification = fmt.Sprint(body[0], "/", body[1])
			r.mu.Unlock()
			return nil
		case kind == TypeUpdate && r.Unchecked.Load():
		case kind == TypeUpdate:
			u, err := d.parse(body)
			if err != nil {
				return err
			}
			r.learn(u)
		default:
			return fmt.Errorf("the message %x%x", head, body)
		}
	}
}

func (r *Raw) learn(u strictUpdate) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.Updates.Add(1)
	for _, key := range u.withdrawn {
		delete(r.routes, key)
	}
	for _, key := range u.announced {
		r.routes[key] = u.attrs
	}
}

// Route returns the route to a prefix, or nil, on a session that takes no ADD-PATH.
func (r *Raw) Route(prefix string) Attrs {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.routes[routeKey{prefix: netip.MustParsePrefix(prefix)}]
}

// Count is the number of routes held.
func (r *Raw) Count() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.routes)
}

// Ended returns "" while the connection lasts, and then the NOTIFICATION's code and subcode, or "closed".
func (r *Raw) Ended() string {
	select {
	case <-r.Done:
		return cmp.Or(r.notification, "closed")
	default:
		return ""
	}
}

// Steered reports whether a route has mppfd's first tag.
func (a Attrs) Steered() bool { return bytes.Contains(a[32].Value, Numbers(4, ASN, 7000, 0)) }
