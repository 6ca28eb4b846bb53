package wire

import (
	"encoding/binary"
	"net/netip"
)

// Cursor reads big-endian fields. Past the end it gives zeros and sets Short, so that a decoder
// checks once.
type Cursor struct {
	Rest  []byte
	Short bool
}

// NewCursor starts at the first byte.
func NewCursor(data []byte) *Cursor { return &Cursor{Rest: data} }

// Bytes takes n bytes, or nil if there are fewer.
func (c *Cursor) Bytes(n int) []byte {
	if n < 0 || n > len(c.Rest) {
		c.Rest, c.Short = nil, true
		return nil
	}
	field := c.Rest[:n]
	c.Rest = c.Rest[n:]
	return field
}

// Uint8 takes one byte.
func (c *Cursor) Uint8() uint8 {
	if b := c.Bytes(1); b != nil {
		return b[0]
	}
	return 0
}

// Uint16 takes two bytes.
func (c *Cursor) Uint16() uint16 {
	if b := c.Bytes(2); b != nil {
		return binary.BigEndian.Uint16(b)
	}
	return 0
}

// Uint32 takes four bytes.
func (c *Cursor) Uint32() uint32 {
	if b := c.Bytes(4); b != nil {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

// Addr takes an address.
func (c *Cursor) Addr(is6 bool) netip.Addr {
	size := 4
	if is6 {
		size = 16
	}
	addr, _ := netip.AddrFromSlice(c.Bytes(size))
	return addr
}

// Prefix takes a prefix in NLRI form.
func (c *Cursor) Prefix(is6 bool) netip.Prefix {
	prefix, size := CutPrefix(c.Rest, is6)
	if size == 0 {
		size = -1
	}
	c.Bytes(size)
	return prefix
}
