package session

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

// unsent is how much the kernel may hold that it has not begun to send. A withdrawal waits behind no more than that.
const unsent = 16 << 10

func control(c syscall.RawConn, do func(fd int) error) (err error) {
	failure := c.Control(func(fd uintptr) { err = do(int(fd)) })
	return cmp.Or(failure, err)
}

// ttlOptions returns the level, and the options for the TTL that is sent and for the least that is taken.
func ttlOptions(is6 bool) (level, sent, least int) {
	if is6 {
		return unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, unix.IPV6_MINHOPCOUNT
	}
	return unix.IPPROTO_IP, unix.IP_TTL, unix.IP_MINTTL
}

// prepareListener answers with the TTL that RFC 5082 asks for, and keeps each SYN for checkSYN.
func prepareListener(c syscall.RawConn, is6 bool) error {
	return control(c, func(fd int) error {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_SAVE_SYN, 1) // later packets are checked without it
		level, sent, _ := ttlOptions(is6)
		return unix.SetsockoptInt(fd, level, sent, math.MaxUint8)
	})
}

// protect applies a session's password and TTLs to its socket.
func protect(c syscall.RawConn, cfg *Config) error {
	if cfg.Password != "" {
		if err := setPassword(c, cfg.Address, cfg.Password); err != nil {
			return err
		}
	}
	return control(c, func(fd int) error {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, unsent) // it only saves time
		level, sent, least := ttlOptions(cfg.Address.Is6())
		err := unix.SetsockoptInt(fd, level, sent, math.MaxUint8) // mppfd sits behind the border router
		if err == nil && cfg.Hops > 0 {
			err = unix.SetsockoptInt(fd, level, least, cfg.leastTTL())
		}
		return err
	})
}

func (cfg *Config) leastTTL() int { return math.MaxUint8 + 1 - int(cfg.Hops) }

// checkSYN looks at how a connection began. One listener serves all peers, so it takes a connection, and whatever that
// sends at once, from any distance; and without a password until it is given the peer's.
func checkSYN(c syscall.RawConn, cfg *Config) error {
	return control(c, func(fd int) error {
		var room [1024]byte
		size := uint32(len(room))
		_, _, failed := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.IPPROTO_TCP, unix.TCP_SAVED_SYN,
			uintptr(unsafe.Pointer(&room)), uintptr(unsafe.Pointer(&size)), 0)
		if failed != 0 || size == 0 {
			return nil //nolint:nilerr // none is kept under a flood of SYNs, and later packets are still checked
		}
		ttl, tcp := int(room[8]), room[4*(room[0]&0x0F):size]
		if cfg.Address.Is6() {
			ttl, tcp = int(room[7]), room[40:size]
		}
		switch {
		case cfg.Hops > 0 && ttl < cfg.leastTTL():
			return fmt.Errorf("its packets come with a TTL of %d: want %d or more, by ttl_security", ttl, cfg.leastTTL())
		case cfg.Password != "" && !isSigned(tcp):
			return errors.New("it called without a TCP-MD5 password")
		}
		return nil
	})
}

// isSigned finds the option of RFC 2385 in a TCP header. The kernel drops a segment whose signature it cannot confirm.
func isSigned(header []byte) bool {
	const fixedPart, end, padding, signature = 20, 0, 1, 19
	for options := wire.NewCursor(header[min(len(header), fixedPart):]); ; {
		switch kind := options.Uint8(); kind {
		case end, signature:
			return kind == signature
		case padding:
		default:
			options.Bytes(int(options.Uint8()) - 2)
		}
	}
}

// setPassword has a socket sign and check what it exchanges with a peer (RFC 2385). An empty one ends that.
func setPassword(c syscall.RawConn, peer netip.Addr, password string) error {
	const addr4, addr6 = 2, 6 // where it is in a sockaddr, after the family
	var key unix.TCPMD5Sig
	if len(password) > len(key.Key) {
		return errors.New("the password is too long")
	}
	key.Keylen = uint16(copy(key.Key[:], password))
	if peer.Is4() {
		key.Addr.Family = unix.AF_INET
		copy(key.Addr.Data[addr4:], peer.AsSlice())
	} else {
		key.Addr.Family = unix.AF_INET6
		copy(key.Addr.Data[addr6:], peer.AsSlice())
	}
	return control(c, func(fd int) error { return unix.SetsockoptTCPMD5Sig(fd, unix.IPPROTO_TCP, unix.TCP_MD5SIG, &key) })
}

func statsOf(conn *net.TCPConn) (s stats, _ error) {
	c, err := conn.SyscallConn()
	if err != nil {
		return s, err
	}
	err = control(c, func(fd int) error {
		info, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
		if err == nil {
			s = stats{
				ended:   info.State == unix.BPF_TCP_CLOSE || info.State == unix.BPF_TCP_CLOSE_WAIT,
				waiting: info.Unacked > 0 || info.Notsent_bytes > 0, acked: info.Bytes_acked,
			}
		}
		return err
	})
	return s, err
}
