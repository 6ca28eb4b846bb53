package lab

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// port returns where the kernel sends packets for a prefix.
func (n *Node) port(prefix string) (port, error) {
	var dev string
	if err := n.ns.do(func() error {
		routes, err := netlink.RouteGet(host(netip.MustParsePrefix(prefix)).Next().AsSlice())
		if err != nil {
			return err
		}
		link, err := net.InterfaceByIndex(routes[0].LinkIndex)
		if err == nil {
			dev = link.Name
		}
		return err
	}); err != nil {
		return port{}, fmt.Errorf("%s has no route to %s: %w", n.Name, prefix, err)
	}
	p, ok := n.ports[dev]
	if !ok {
		return port{}, fmt.Errorf("%s sends %s to %s, which is no link or edge", n.Name, prefix, dev)
	}
	return p, nil
}

// Edge follows the kernels' tables from this node, and returns the first edge that packets to a
// prefix cross: a router's exit, or a neighbor's entrance.
func (n *Node) Edge(prefix string) (string, error) {
	_, edge, err := n.Trace(prefix)
	return edge, err
}

// Trace is Edge that also lists the nodes on the way, this one first.
func (n *Node) Trace(prefix string) (path []string, edge string, err error) {
	at := n
	for range n.lab.nodes {
		p, err := at.port(prefix)
		if path = append(path, at.Name); err != nil || p.router == nil {
			return path, p.edge, err
		}
		at = p.router
	}
	return path, "", fmt.Errorf("packets from %s to %s loop: %v", n.Name, prefix, path)
}

// Uses checks that Edge gives this edge.
func (n *Node) Uses(prefix, edge string) error {
	got, err := n.Edge(prefix)
	if err == nil && got != edge {
		return fmt.Errorf("%s sends %s over %s, want %s", n.Name, prefix, got, edge)
	}
	return err
}

// Exits checks that every router's kernel sends the prefixes to an edge.
func (l *Lab) Exits(edge string, prefixes ...string) error {
	for _, prefix := range prefixes {
		for _, r := range l.cfg.Routers {
			if err := l.nodes[r.Name].Uses(prefix, edge); err != nil {
				return err
			}
		}
	}
	return nil
}

// WantExit waits until every router's kernel sends the prefixes to an edge.
func (l *Lab) WantExit(edge string, prefixes ...string) {
	l.t.Helper()
	l.Eventually(func() error { return l.Exits(edge, prefixes...) })
}

// WantEntrance waits until a neighbor's kernel sends the prefixes to an edge.
func (l *Lab) WantEntrance(neighbor, edge string, prefixes ...string) {
	l.t.Helper()
	for _, prefix := range prefixes {
		l.Eventually(func() error { return l.Node(neighbor).Uses(prefix, edge) })
	}
}

// WantPing waits until a neighbor's ping to each prefix is answered, and was seen to cross just
// this entrance and this exit.
func (l *Lab) WantPing(neighbor, entrance, exit string, prefixes ...string) {
	l.t.Helper()
	want := []string{"in " + entrance, "out " + exit}
	for _, prefix := range prefixes {
		l.Eventually(func() error {
			crossed, err := l.trace(l.Node(neighbor), prefix)
			if err == nil && !slices.Equal(crossed, want) {
				return fmt.Errorf("a ping from %s to %s went %q, want %q", neighbor, prefix, crossed, want)
			}
			return err
		})
	}
}

// Address is the node's own address in the family of a prefix: one that replies can reach.
func (n *Node) Address(prefix string) netip.Addr {
	n.lab.t.Helper()
	i := slices.IndexFunc(n.originated, func(r Route) bool { return family(r.Prefix) == family(prefix) })
	if i < 0 {
		n.lab.t.Fatalf("%s originates no %s prefix", n.Name, family(prefix))
	}
	return host(netip.MustParsePrefix(n.originated[i].Prefix))
}

// Ping sends one ping to host 1 of a prefix, with further options for ping(8).
func (n *Node) Ping(prefix string, options ...string) error {
	_, err := n.Try("ping", slices.Concat([]string{"-nq", "-c1", "-W1", "-I", n.Address(prefix).String()},
		options, []string{host(netip.MustParsePrefix(prefix)).String()})...)
	return err
}

// Lost sends a hundred pings a second to host 1 of a prefix, and returns how many got no answer.
func (n *Node) Lost(prefix string, pings int) (lost int, err error) {
	out, err := n.Try("ping", "-nq", "-i0.01", "-W2", fmt.Sprint("-c", pings), "-I", n.Address(prefix).String(), host(netip.MustParsePrefix(prefix)).String())
	var sent, received int
	if _, summary, found := strings.Cut(out, "statistics ---\n"); found {
		_, err = fmt.Sscanf(summary, "%d packets transmitted, %d received", &sent, &received)
	}
	return pings - received, err
}

// trace pings with a payload of its own, and listens for it on every edge.
func (l *Lab) trace(from *Node, prefix string) ([]string, error) {
	taps := map[string]int{}
	for _, e := range l.cfg.Edges {
		tap, err := l.nodes[e.Router].tap(l.Interface(e.Name))
		if err != nil {
			return nil, err
		}
		defer unix.Close(tap)
		taps[e.Name] = tap
	}
	mark := []byte(rand.Text()[:8])
	if err := from.Ping(prefix, "-p", hex.EncodeToString(mark)); err != nil {
		return nil, err
	}
	var crossed []string
	packet := make([]byte, 2048)
	for edge, tap := range taps {
		for {
			size, addr, err := unix.Recvfrom(tap, packet, unix.MSG_DONTWAIT)
			if err != nil {
				break
			}
			if !bytes.Contains(packet[:size], mark) || destination(packet) != host(netip.MustParsePrefix(prefix)) {
				continue
			}
			if link, ok := addr.(*unix.SockaddrLinklayer); ok && link.Pkttype == unix.PACKET_OUTGOING {
				crossed = append(crossed, "out "+edge)
			} else {
				crossed = append(crossed, "in "+edge)
			}
		}
	}
	slices.Sort(crossed)
	return crossed, nil
}

func destination(packet []byte) netip.Addr {
	if packet[0]>>4 == 4 {
		return netip.AddrFrom4([4]byte(packet[16:20]))
	}
	return netip.AddrFrom16([16]byte(packet[24:40]))
}

// tap opens a socket that gets every packet on an interface, without its Ethernet header.
func (n *Node) tap(dev string) (fd int, err error) {
	all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	err = n.ns.do(func() error {
		link, err := net.InterfaceByName(dev)
		if err != nil {
			return err
		}
		if fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err != nil {
			return err
		}
		return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: link.Index})
	})
	return fd, err
}

// Sources returns a function that gives the source address for an IPv4 destination, and so the
// interface that the kernel would use. It takes microseconds, where Edge takes far longer: it
// connects a UDP socket, and sends nothing.
func (n *Node) Sources() func(to netip.Addr) netip.Addr {
	n.lab.t.Helper()
	var fd int
	n.lab.must(n.ns.do(func() (err error) {
		fd, err = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		return err
	}))
	n.lab.t.Cleanup(func() { unix.Close(fd) })
	return func(to netip.Addr) netip.Addr {
		// Connecting to AF_UNSPEC makes the socket forget its last source.
		var none unix.RawSockaddr
		if _, _, errno := unix.Syscall(unix.SYS_CONNECT, uintptr(fd), uintptr(unsafe.Pointer(&none)), unsafe.Sizeof(none)); errno != 0 {
			n.lab.t.Fatal(errno)
		}
		if unix.Connect(fd, &unix.SockaddrInet4{Addr: to.As4(), Port: 9}) != nil {
			return netip.Addr{} // no route
		}
		local, err := unix.Getsockname(fd)
		n.lab.must(err)
		return netip.AddrFrom4(local.(*unix.SockaddrInet4).Addr)
	}
}

// Segment is a TCP segment on the LAN.
type Segment struct {
	From, To netip.Addr
	// At is when it passed mppfd's interface, by the kernel's clock.
	At time.Time
}

// WatchUpdates starts to listen at mppfd. The function that it returns lists the IPv4 segments since
// then that are longer than a KEEPALIVE.
func (l *Lab) WatchUpdates() func() []Segment {
	l.t.Helper()
	tap, err := l.Node(primaryHost).tap("lan")
	l.must(err)
	l.t.Cleanup(func() { unix.Close(tap) })
	l.must(unix.SetsockoptInt(tap, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1))
	l.must(unix.SetsockoptInt(tap, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 1<<29))
	return func() (segments []Segment) {
		const headers, keepalive = 20 + 32, 19
		packet, control := make([]byte, 2048), make([]byte, 64)
		for {
			size, _, _, _, err := unix.Recvmsg(tap, packet, control, unix.MSG_DONTWAIT)
			if err != nil {
				return segments
			}
			if stamp := control[unix.CmsgLen(0):]; size > headers+keepalive && packet[0]>>4 == 4 && packet[9] == unix.IPPROTO_TCP {
				at := time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))
				segments = append(segments, Segment{netip.AddrFrom4([4]byte(packet[12:16])), destination(packet), at})
			}
		}
	}
}

// Connections lists the established BGP connections of every node. A reset changes a port in it.
func (l *Lab) Connections() []string {
	l.t.Helper()
	var connections []string
	for _, n := range l.nodes {
		for line := range strings.Lines(n.Run("ss", "-Htn", "state", "established", "sport = :179")) {
			connections = append(connections, strings.Join(strings.Fields(line)[2:], " "))
		}
	}
	slices.Sort(connections)
	return connections
}
