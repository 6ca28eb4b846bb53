package flowexport

import (
	"net/netip"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

// EtherTypes.
const (
	etherIPv4 = 0x0800
	etherIPv6 = 0x86DD
	etherMPLS = 0x8847
)

// ethernet returns a frame's source, and the IP packet that it carries, or nil.
func ethernet(frame []byte) (source [6]byte, packet []byte) {
	c := wire.NewCursor(frame)
	c.Bytes(6)
	copy(source[:], c.Bytes(6))
	for {
		switch c.Uint16() {
		case 0x8100, 0x88A8, 0x9100: // VLAN tags
			c.Uint16()
		case etherMPLS:
			return source, belowLabels(c.Rest)
		case etherIPv4, etherIPv6:
			return source, c.Rest
		default:
			return source, nil
		}
	}
}

func belowLabels(stack []byte) []byte {
	const bottom = 0x100
	c := wire.NewCursor(stack)
	for label := uint32(0); label&bottom == 0 && !c.Short; {
		label = c.Uint32()
	}
	return c.Rest
}

// ipPacket is the start of one. Its addresses are not valid if it is not IP.
type ipPacket struct {
	source, destination netip.Addr
	// udp is the UDP header and what follows, unless the packet is a later fragment.
	udp []byte
}

func readIP(data []byte) (p ipPacket) {
	const protocolUDP = 17
	switch {
	case len(data) >= 20 && data[0]>>4 == 4:
		p.source, p.destination = netip.AddrFrom4([4]byte(data[12:])), netip.AddrFrom4([4]byte(data[16:]))
		if size := 4 * int(data[0]&15); data[9] == protocolUDP && number(data[6:8])&0x1FFF == 0 && size <= len(data) {
			p.udp = data[size:]
		}
	case len(data) >= 40 && data[0]>>4 == 6:
		p.source, p.destination = netip.AddrFrom16([16]byte(data[8:])), netip.AddrFrom16([16]byte(data[24:]))
		if data[6] == protocolUDP {
			p.udp = data[40:]
		}
	}
	return p
}
