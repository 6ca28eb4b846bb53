package testbed

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
)

// This file reads UPDATEs as the strictest router would. It shares no code with what it checks.

// Attr is a path attribute as it came.
type Attr struct {
	Flags byte
	Value []byte
}

// Attrs are a route's attributes by their codes.
type Attrs map[byte]Attr

// fields panics past the end.
type fields []byte

func (f *fields) take(n int) fields {
	head := (*f)[:n:len(*f)]
	*f = (*f)[n:]
	return head[:n:n]
}

func (f *fields) number(size int) (n int) {
	for _, b := range f.take(size) {
		n = n<<8 | int(b)
	}
	return n
}

func want(ok bool, format string, args ...any) {
	if !ok {
		panic(fmt.Sprintf(format, args...))
	}
}

// dialect is what was negotiated for the UPDATEs that mppfd sends.
type dialect struct{ narrow, external, pathIDs bool }

type strictUpdate struct {
	withdrawn, announced []routeKey
	attrs                Attrs
}

func (d dialect) parse(body []byte) (u strictUpdate, err error) {
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("%v in UPDATE %x", fault, body)
		}
	}()
	f := fields(slices.Clip(body))
	u.withdrawn, u.attrs = d.prefixes(f.take(f.number(2)), 4), Attrs{}
	last := -1
	for list := f.take(f.number(2)); len(list) > 0; {
		flags, code, width := byte(list.number(1)), byte(list.number(1)), 1
		if flags&0x10 != 0 {
			width = 2
		}
		u.attrs[code] = Attr{flags, list.take(list.number(width))}
		d.checkAttr(code, u.attrs[code])
		if code == 14 || code == 15 {
			want(len(u.attrs) == 1, "attribute %d is not first", code)
		} else {
			want(int(code) > last, "attribute %d is out of order, or there twice", code)
			last = int(code)
		}
	}
	u.announced = d.prefixes(f, 4)
	has := func(code byte) bool { _, found := u.attrs[code]; return found }
	want(has(3) == (len(u.announced) > 0), "NEXT_HOP is missing or needless")
	if v := fields(u.attrs[14].Value); has(14) {
		want(v.number(4) == 0x00020110 && v.take(17)[16] == 0, "MP_REACH_NLRI is not for IPv6")
		u.announced = append(u.announced, d.prefixes(v, 16)...)
	}
	if v := fields(u.attrs[15].Value); has(15) {
		want(v.number(3) == 0x000201, "MP_UNREACH_NLRI is not for IPv6")
		u.withdrawn = append(u.withdrawn, d.prefixes(v, 16)...)
	}
	want(len(u.announced) == 0 || has(1) && has(2) && has(5) != d.external, "a mandatory attribute is missing, or LOCAL_PREF leaks")
	return u, nil
}

func (d dialect) prefixes(f fields, size int) (list []routeKey) {
	for len(f) > 0 {
		var key routeKey
		if d.pathIDs {
			key.pathID = uint32(f.number(4))
		}
		bits, octets := f.number(1), make([]byte, size)
		copy(octets, f.take((bits+7)/8))
		addr, _ := netip.AddrFromSlice(octets)
		key.prefix = netip.PrefixFrom(addr, bits)
		want(key.prefix.IsValid() && key.prefix == key.prefix.Masked(), "a prefix is malformed")
		list = append(list, key)
	}
	return list
}

func (d dialect) checkAttr(code byte, a Attr) {
	v, width, kind := fields(a.Value), 4, byte(0xC0)
	if d.narrow {
		width = 2
	}
	switch code {
	case 1, 2, 3, 5, 6:
		kind = 0x40
	case 4, 14, 15:
		kind = 0x80
	}
	want(a.Flags&0xCF == kind && (kind == 0xC0 || a.Flags&0x20 == 0), "attribute %d has flags %#x", code, a.Flags)
	size, fixed := map[byte]int{1: 1, 3: 4, 4: 4, 5: 4, 6: 0, 7: width + 4, 18: 8, 28: 0, 35: 4}[code]
	want(!fixed || len(v) == size, "attribute %d has %d bytes", code, len(v))
	item, isList := map[byte]int{8: 4, 16: 8, 25: 20, 32: 12}[code]
	want(!isList || len(v) > 0 && len(v)%item == 0, "attribute %d has %d bytes", code, len(v))
	want(!slices.Contains([]byte{0, 9, 10, 24, 26, 29, 33}, code) && (d.narrow || code != 17 && code != 18), "attribute %d is passed on", code)
	switch code {
	case 1:
		want(v[0] <= 2, "ORIGIN is %d", v[0])
	case 2:
		want(!d.external || v[0] == 2 && v[1] > 0 && binary.BigEndian.Uint16(v[width:]) == ASN, "the path does not start with our AS")
		checkPath(v, width, !d.external)
	case 17:
		want(len(v) > 0, "AS4_PATH is empty")
		checkPath(v, 4, false)
	case 7:
		want(v.number(width) != 0, "AGGREGATOR has AS 0")
	case 23:
		for want(len(v) > 0, "attribute 23 is empty"); len(v) > 0; {
			v.take(2)
			for subs := v.take(v.number(2)); len(subs) > 0; {
				subs.take(subs.number(1 + subs.number(1)/128))
			}
		}
	case 40:
		for want(len(v) > 0, "attribute 40 is empty"); len(v) > 0; {
			kind := v.number(1)
			value := v.take(v.number(2))
			want(kind != 0 && (kind != 1 || len(value) == 7), "attribute 40 has a bad TLV of type %d", kind)
		}
	}
}

func checkPath(v fields, width int, confederated bool) {
	for len(v) > 0 {
		kind, n := v.number(1), v.number(1)
		want(n > 0 && (kind == 1 || kind == 2 || confederated && (kind == 3 || kind == 4)), "a segment of type %d has %d numbers", kind, n)
		for range n {
			want(v.number(width) != 0, "the path has AS 0")
		}
	}
}
