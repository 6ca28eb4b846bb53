package fulltable

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

func message(kind byte, body []byte) []byte {
	header := binary.BigEndian.AppendUint16(bytes.Repeat([]byte{0xFF}, 16), uint16(bgp.BGP_HEADER_LENGTH+len(body)))
	return slices.Concat(header, []byte{kind}, body)
}

func endOfRIB(is4 bool) []byte {
	if is4 {
		return message(bgp.BGP_MSG_UPDATE, make([]byte, 4))
	}
	return message(bgp.BGP_MSG_UPDATE, []byte{0, 0, 0, 6, 0x80, 15, 3, 0, 2, 1})
}

func open(as uint32, id netip.Addr, pathIDs bool, families ...bgp.RouteFamily) []byte {
	capabilities := []bgp.ParameterCapabilityInterface{bgp.NewCapFourOctetASNumber(as)}
	for _, family := range families {
		capabilities = append(capabilities, bgp.NewCapMultiProtocol(family))
		if pathIDs {
			capabilities = append(capabilities, bgp.NewCapAddPath([]*bgp.CapAddPathTuple{bgp.NewCapAddPathTuple(family, bgp.BGP_ADD_PATH_SEND)}))
		}
	}
	data, err := bgp.NewBGPOpenMessage(uint16(as), 9, id.String(), []bgp.OptionParameterInterface{bgp.NewOptionParameterCapability(capabilities)}).Serialize()
	if err != nil {
		panic(err)
	}
	return data
}

// ibgpStream is all that a router sends once its session is up.
func ibgpStream(r int, updates []update) (stream []byte) {
	for _, u := range updates {
		stream = append(stream, message(bgp.BGP_MSG_UPDATE, u.body(r, true))...)
	}
	return slices.Concat(stream, endOfRIB(true), endOfRIB(false))
}

func providerAS(r int) uint32 { return 64700 + uint32(r) }

// bmpStream is all that a router sends to a station.
func bmpStream(r int, updates []update) (stream []byte) {
	const monitoring, peerUp, postPolicy, ipv6 = 0, 3, 0x40, 0x80
	add := func(kind byte, is4 bool, body []byte) {
		header, addr := make([]byte, 42), neighborAddr(r, is4).AsSlice()
		if header[1] = postPolicy; !is4 {
			header[1] |= ipv6
		}
		copy(header[26-len(addr):], addr)
		binary.BigEndian.PutUint32(header[26:], providerAS(r))
		stream = append(binary.BigEndian.AppendUint32(append(stream, 3), uint32(6+len(header)+len(body))), kind)
		stream = append(append(stream, header...), body...)
	}
	for is4, family := range map[bool]bgp.RouteFamily{true: bgp.RF_IPv4_UC, false: bgp.RF_IPv6_UC} {
		add(peerUp, is4, slices.Concat(make([]byte, 20), open(ourAS, routerAddr(r), false, family), open(providerAS(r), neighborAddr(r, true), false, family)))
	}
	for _, u := range updates {
		add(monitoring, u.is4(), message(bgp.BGP_MSG_UPDATE, u.body(r, false)))
	}
	add(monitoring, true, endOfRIB(true))
	add(monitoring, false, endOfRIB(false))
	return stream
}

func (t *tables) streams(encode func(int, []update) []byte) (streams [routers][]byte) {
	for r := range routers {
		streams[r] = encode(r, t.updates[r])
	}
	return streams
}

// sendBMP connects each router to a station, and sends in the background.
func sendBMP(b *testing.B, station string, streams [routers][]byte) {
	for r, stream := range streams {
		dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: routerAddr(r).AsSlice()}}
		conn, err := dialer.Dial("tcp", station)
		if err != nil {
			b.Fatal(err)
		}
		b.Cleanup(func() { conn.Close() })
		go func() { _, _ = conn.Write(stream) }() // a failure shows as missing routes
	}
}

// speakers are the routers' ends of iBGP. They do no work beyond writing prepared bytes.
type speakers struct {
	ports [routers]int
	up    sync.WaitGroup
	start chan struct{}
	drops atomic.Int32
}

func newSpeakers(b *testing.B, streams [routers][]byte) *speakers {
	s := &speakers{start: make(chan struct{})}
	for r, stream := range streams {
		listener, err := net.Listen("tcp", netip.AddrPortFrom(routerAddr(r), 0).String())
		if err != nil {
			b.Fatal(err)
		}
		b.Cleanup(func() { listener.Close() })
		s.ports[r] = listener.Addr().(*net.TCPAddr).Port
		s.up.Add(1)
		go s.speak(listener, r, stream)
	}
	return s
}

func (s *speakers) speak(listener net.Listener, r int, stream []byte) {
	conn, err := listener.Accept()
	if s.up.Done(); err != nil {
		return
	}
	defer conn.Close()
	go func() {
		_, _ = io.Copy(io.Discard, conn)
		s.drops.Add(1)
	}()
	keepalive := message(bgp.BGP_MSG_KEEPALIVE, nil)
	_, err = conn.Write(append(open(ourAS, routerAddr(r), true, bgp.RF_IPv4_UC, bgp.RF_IPv6_UC), keepalive...))
	for start := s.start; err == nil; {
		select {
		case <-start:
			_, err = conn.Write(stream)
			start = nil
		case <-time.After(time.Second):
			_, err = conn.Write(keepalive)
		}
	}
}

// connected waits until each router has been dialled and its session has had time to come up.
func (s *speakers) connected() {
	s.up.Wait()
	time.Sleep(time.Second)
}

// await polls until done, and fails if a session drops first.
func (s *speakers) await(b *testing.B, done func() bool) {
	for deadline := time.Now().Add(20 * time.Minute); !done(); time.Sleep(20 * time.Millisecond) {
		if s.drops.Load() > 0 || time.Now().After(deadline) {
			b.Fatalf("the tables never arrived; %d sessions dropped", s.drops.Load())
		}
	}
}
