//go:build !linux

package collector

import "net"

func reportDrops(*net.UDPConn) {}

func dropsSoFar([]byte) (total uint32, ok bool) { return 0, false }
