package table

import (
	"errors"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

var errPrefix = errors.New("want a prefix such as 192.0.2.0/24 or 2001:db8::/32")

// Prefix reads a cell as a prefix. If it is a bare address, column length may give the length.
func (t *Table) Prefix(col, length int) (netip.Prefix, bool) {
	prefix, err := t.RawPrefix(col, length)
	if err != nil {
		t.Fault(col, err)
		return prefix, false
	}
	return t.Masked(prefix), true
}

// RawPrefix is Prefix with the host bits kept, and the fault left to the caller.
func (t *Table) RawPrefix(col, length int) (netip.Prefix, error) {
	cell := t.Cell(col)
	if strings.Contains(cell, "/") {
		if prefix, err := netip.ParsePrefix(cell); err == nil && !prefix.Addr().Is4In6() {
			return prefix, nil
		}
	}
	prefix, bare := loosePrefix(cell, t.Cell(length))
	if !prefix.IsValid() {
		return prefix, errPrefix
	}
	if bare {
		t.Note("an address without a length was read as one host")
	}
	return prefix, nil
}

// Masked clears a prefix's host bits, with a note if it had any.
func (t *Table) Masked(prefix netip.Prefix) netip.Prefix {
	masked := prefix.Masked()
	if masked != prefix {
		t.Note("the host bits of a prefix were cleared")
	}
	return masked
}

// IsPrefix reports whether a cell is a prefix or an address.
func IsPrefix(cell string) bool {
	prefix, _ := loosePrefix(cell, "")
	return prefix.IsValid()
}

// loosePrefix takes netmasks, brackets, spaces and IPv4-mapped addresses too.
func loosePrefix(cell, length string) (prefix netip.Prefix, bare bool) {
	cell = plainCell(cell)
	if i := strings.IndexAny(cell, "/ "); i >= 0 {
		if cell, length = cell[:i], strings.TrimPrefix(strings.TrimSpace(cell[i:]), "/"); length == "" {
			return prefix, false
		}
	}
	addr, err := netip.ParseAddr(strings.Trim(cell, "[]"))
	if err != nil || addr.Zone() != "" {
		return prefix, false
	}
	bits := addr.BitLen()
	if length != "" {
		bits = prefixLength(strings.Trim(length, "/ ]"), addr.Is4())
	}
	if addr.Is4In6() {
		if addr = addr.Unmap(); bits > 32 { // Akvorado gives the length of the IPv4 prefix
			bits -= 96
		}
	}
	return netip.PrefixFrom(addr, bits), length == ""
}

// prefixLength reads a length or an IPv4 netmask, or returns -1.
func prefixLength(s string, is4 bool) int {
	if n, err := strconv.ParseUint(Whole(s), 10, 8); err == nil {
		return int(n)
	}
	if mask, err := netip.ParseAddr(s); err == nil && is4 && mask.Is4() {
		if ones, bits := net.IPMask(mask.AsSlice()).Size(); bits > 0 {
			return ones
		}
	}
	return -1
}
