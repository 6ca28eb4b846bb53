package collector

import (
	"encoding/binary"
	"net"

	"golang.org/x/sys/unix"
)

// reportDrops has the kernel tell, with each datagram, how many the socket had no room for.
func reportDrops(socket *net.UDPConn) {
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1) })
	}
}

func dropsSoFar(control []byte) (total uint32, ok bool) {
	if len(control) < unix.CmsgLen(4) {
		return 0, false
	}
	header, data, _, err := unix.ParseOneSocketControlMessage(control)
	if err != nil || header.Level != unix.SOL_SOCKET || header.Type != unix.SO_RXQ_OVFL || len(data) < 4 {
		return 0, false
	}
	return binary.NativeEndian.Uint32(data), true
}
