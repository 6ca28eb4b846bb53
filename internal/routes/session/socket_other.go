//go:build !linux

package session

import (
	"errors"
	"net"
	"net/netip"
	"syscall"
)

func prepareListener(syscall.RawConn, bool) error { return nil }

func protect(_ syscall.RawConn, cfg *Config) error {
	if cfg.Password != "" || cfg.Hops > 0 {
		return errors.ErrUnsupported
	}
	return nil
}

func checkSYN(syscall.RawConn, *Config) error { return nil }

func setPassword(syscall.RawConn, netip.Addr, string) error { return errors.ErrUnsupported }

func statsOf(*net.TCPConn) (stats, error) { return stats{}, errors.ErrUnsupported }
