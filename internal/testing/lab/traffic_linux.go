package lab

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
)

// Flow is a steady stream of UDP packets to the discard port.
type Flow struct {
	From *Node
	To   netip.Addr
	// Size is that of an IP packet, and Gap the time between two.
	Size int
	Gap  time.Duration
}

// FlowTo is a flow of full frames to host 1 of a prefix, at a rate as interfaces count it.
func (n *Node) FlowTo(prefix string, rate int64) Flow {
	const frame, ethernet = 1400, 14
	return Flow{n, host(netip.MustParsePrefix(prefix)), frame - ethernet, time.Second * 8 * frame / time.Duration(rate)}
}

// Discard has the node take flows in silence. An ICMP error would cost the sender a packet.
func (n *Node) Discard() {
	n.lab.t.Helper()
	n.lab.must(n.ns.do(func() error {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{Port: 9})
		if err == nil {
			n.lab.t.Cleanup(func() { conn.Close() })
		}
		return err
	}))
}

// Traffic is a set of flows that are being sent.
type Traffic struct {
	lab *Lab
	mu  sync.Mutex
	// sent is the time up to which all packets have gone.
	sent time.Time
}

// Pour sends flows until the test ends.
func (l *Lab) Pour(flows ...Flow) *Traffic {
	l.t.Helper()
	t := &Traffic{lab: l, sent: time.Now()}
	var senders []func()
	for _, f := range flows {
		conn, err := f.From.Dial(l.t.Context(), "udp", netip.AddrPortFrom(f.To, 9).String())
		l.must(err)
		l.t.Cleanup(func() { conn.Close() })
		headers := map[bool]int{true: 20 + 8, false: 40 + 8}[f.To.Is4()]
		payload, next := make([]byte, f.Size-headers), t.sent
		senders = append(senders, func() {
			for ; next.Before(t.sent); next = next.Add(f.Gap) {
				_, _ = conn.Write(payload) // now and then it reports an ICMP error instead
			}
		})
	}
	var running sync.WaitGroup
	l.t.Cleanup(running.Wait)
	running.Go(func() {
		for ; l.t.Context().Err() == nil; time.Sleep(20 * time.Millisecond) {
			t.mu.Lock()
			t.sent = time.Now()
			for _, send := range senders {
				send()
			}
			t.mu.Unlock()
		}
	})
	return t
}

// Inbound returns the bit/s that the routers' kernels count coming in on each edge over the next d. It goes by the sender's
// clock, so a sender that stalls and catches up makes no false peak.
func (t *Traffic) Inbound(d time.Duration) map[string]int64 {
	t.lab.t.Helper()
	start, before := t.received()
	for time.Sleep(d); ; time.Sleep(10 * time.Millisecond) {
		if end, loads := t.received(); end.Sub(start) >= d {
			for edge, bytes := range loads {
				loads[edge] = int64(float64(bytes-before[edge]) * 8 / end.Sub(start).Seconds())
			}
			return loads
		}
	}
}

func (t *Traffic) received() (time.Time, map[string]int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	l, bytes := t.lab, map[string]int64{}
	for _, e := range l.cfg.Edges {
		l.must(l.nodes[e.Router].ns.do(func() error {
			link, err := netlink.LinkByName(l.Interface(e.Name))
			if err == nil {
				bytes[e.Name] = int64(link.Attrs().Statistics.RxBytes)
			}
			return err
		}))
	}
	return t.sent, bytes
}
