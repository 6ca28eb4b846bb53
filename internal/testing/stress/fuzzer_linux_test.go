package stress

import (
	"context"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mppfd/mppfd/internal/testing/testbed"
)

const poolSize = 100

// pool holds the prefixes that are announced most, so that routes meet.
func pool(is4 bool) (prefixes []netip.Prefix) {
	if is4 {
		return table(0, poolSize)
	}
	for i := range poolSize {
		prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom16([16]byte{0x3F, 0xFF, 5: byte(i)}), 48))
	}
	return prefixes
}

// fuzzer is a speaker whose messages are mostly right, so that its sessions last and its routes get far.
type fuzzer struct {
	*rand.Rand
	from string
	asn  uint32
	// exit is where its routes lead.
	exit  exit
	hello testbed.Hello
}

var numbers = testbed.Numbers

func (f *fuzzer) oneIn(n int) bool { return f.IntN(n) == 0 }

func oneOf[T any](f *fuzzer, choices ...T) T { return choices[f.IntN(len(choices))] }

// bytes favours the small numbers of which types and lengths are made.
func (f *fuzzer) bytes(n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = oneOf(f, 0, 0, byte(f.IntN(16)), byte(f.Uint32()))
	}
	return data
}

func (f *fuzzer) repeat(most int, item func() []byte) (list []byte) {
	for range 1 + f.IntN(most) {
		list = append(list, item()...)
	}
	return list
}

// spoil changes data once in so many times.
func (f *fuzzer) spoil(odds int, data []byte) []byte {
	if !f.oneIn(odds) || len(data) == 0 {
		return data
	}
	at := f.IntN(len(data))
	return slices.Concat(data[:at], f.bytes(f.IntN(3)), data[oneOf(f, at, at+1, len(data)):])
}

func (f *fuzzer) run(ctx context.Context, b *testbed.Bed, sent, connections *atomic.Int64) {
	// While a router is away nothing is steered to it, so routers do less that ends a session.
	calm := 1
	if f.asn == testbed.ASN {
		calm = 8
	}
	for ctx.Err() == nil {
		open, changed := f.open(calm)
		r := b.Call(f.from, f.hello)
		if r == nil {
			return // the test notices that mppfd is gone
		}
		connections.Add(1)
		r.Unchecked.Store(changed)
		r.Send(open, testbed.Message(testbed.TypeKeepalive))
		select {
		case <-r.Up:
		case <-r.Done:
			time.Sleep(10 * time.Millisecond)
		}
		r.Send(testbed.EndOfRIB())
		for ; r.Ended() == "" && ctx.Err() == nil && !f.oneIn(2000*calm); time.Sleep(3 * time.Millisecond) {
			r.Send(f.message(calm))
			sent.Add(1)
		}
		r.Close()
	}
}

func (f *fuzzer) open(calm int) (message []byte, changed bool) {
	f.hello = testbed.Hello{ASN: f.asn, Narrow: f.oneIn(3), Long: f.oneIn(4), AddPath: oneOf[byte](f, 0, 2, 3, 3, 3)}
	for range f.IntN(4) {
		value := oneOf(f, f.bytes(f.IntN(15)), []byte{1, 'a', 1, 'b'}, []byte{0, 1, 0, 1, 0, 2})
		f.hello.More = slices.Concat(f.hello.More, []byte{oneOf[byte](f, 2, 3, 4, 5, 6, 9, 64, 70, 71, 73, 75, 128, 200), byte(len(value))}, value)
	}
	body := f.hello.Message(numbers(4, 1+f.Uint32N(5)))[19:]
	spoilt := f.spoil(4*calm, body)
	return testbed.Message(testbed.TypeOpen, spoilt), !slices.Equal(body, spoilt)
}

func (f *fuzzer) message(calm int) []byte {
	switch {
	case f.oneIn(3000 * calm):
		return f.spoil(2, testbed.Message(byte(f.IntN(8)), f.bytes(f.IntN(30))))
	case f.oneIn(200):
		return testbed.Message(testbed.TypeRefresh, oneOf(f, []byte{0, 1, 0, 1}, []byte{0, 2, 0, 1}, f.bytes(4+f.IntN(9))))
	}
	is4 := !f.oneIn(3)
	var withdrawn, announced []byte
	var attrs [][]byte
	switch {
	case f.oneIn(10) && is4:
		withdrawn = f.nlri(true)
	case f.oneIn(10):
		attrs = [][]byte{testbed.Attribute(0x80, 15, []byte{0, 2, 1}, f.nlri(false))}
	case is4 && !f.oneIn(20):
		attrs, announced = append(f.attrs(), f.attr(0x40, 3, f.nextHop(true))), f.nlri(true)
	default:
		hop, afi := f.nextHop(is4 && f.oneIn(2)), map[bool]byte{true: 1, false: 2}[is4]
		reach := slices.Concat([]byte{0, afi, 1, byte(len(hop))}, hop, []byte{0}, f.nlri(is4))
		if f.oneIn(30) {
			reach = slices.Concat(oneOf(f, []byte{0, 1, 128}, []byte{0, 25, 70}, []byte{0x40, 4, 71}, []byte{0, 1, 133}), f.bytes(f.IntN(40)))
		}
		attrs = append(f.attrs(), testbed.Attribute(0x80, 14, reach))
	}
	f.Shuffle(len(attrs), func(i, j int) { attrs[i], attrs[j] = attrs[j], attrs[i] })
	list := slices.Concat(attrs...)
	body := f.spoil(500*calm, slices.Concat(numbers(2, uint32(len(withdrawn))), withdrawn, numbers(2, uint32(len(list))), list, announced))
	if len(body) > 4096-19 && f.asn != testbed.ASN && !f.oneIn(50) {
		return testbed.Message(testbed.TypeKeepalive)
	}
	return testbed.Message(testbed.TypeUpdate, body)
}

func (f *fuzzer) nextHop(is4 bool) []byte {
	hop := netip.MustParseAddr(f.exit.hop).AsSlice()
	switch {
	case is4 && f.oneIn(40):
		return f.bytes(4)
	case is4:
		return hop
	case f.oneIn(20):
		return oneOf(f, f.bytes(16), f.bytes(32), make([]byte, 32), netip.MustParseAddr("::ffff:10.0.0.1").AsSlice())
	}
	return []byte{0x20, 0x01, 0x0D, 0xB8, 0, hop[2], 15: 2}
}

func (f *fuzzer) nlri(is4 bool) []byte {
	prefixes := pool(is4)
	return f.repeat(oneOf(f, 1, 1, 1, 5, 30), func() (item []byte) {
		if f.hello.AddPath&2 != 0 && f.asn == testbed.ASN {
			item = numbers(4, oneOf[uint32](f, 1, 1, 1, 1, 1, 0, 1<<32-1))
		}
		prefix := oneOf(f, prefixes...)
		bits, addr := prefix.Bits(), prefix.Addr().AsSlice()
		if f.oneIn(30) {
			if bits, addr = f.IntN(8*len(addr)+1), f.bytes(len(addr)); !is4 && f.oneIn(3) {
				addr = netip.MustParseAddr("::ffff:20.0.0.0").AsSlice()
			}
		}
		return slices.Concat(item, []byte{byte(bits)}, addr[:(bits+7)/8])
	})
}

func (f *fuzzer) attr(flags, code byte, value []byte) []byte {
	if f.oneIn(10) {
		flags |= oneOf[byte](f, 0x10, 0x20, 0x0F)
	}
	if f.oneIn(300) {
		flags = byte(f.Uint32())
	}
	return testbed.Attribute(flags, code, f.spoil(60, value))
}

func (f *fuzzer) path(width int) []byte {
	value := testbed.Segments(2, width, f.exit.asn)
	for range f.IntN(3) {
		path := make([]uint32, oneOf(f, 1, 1, 2, 3, 1+f.IntN(4), 1+f.IntN(oneOf(f, 3, 3, 3, 900))))
		for i := range path {
			path[i] = oneOf[uint32](f, 65001, 65002, 23456, 4_200_000_001)
		}
		if f.oneIn(20) {
			path[0] = oneOf[uint32](f, 0, testbed.ASN, heldAS(hostile), 1<<32-1)
		}
		value = append(value, testbed.Segments(oneOf[byte](f, 2, 2, 2, 2, 2, 2, 2, 2, 1, 1, byte(f.IntN(6))), width, path...)...)
	}
	if f.oneIn(50) {
		return oneOf(f, nil, value[2+width:])
	}
	return value
}

// tlvs nests, with types and lengths of the given widths.
func (f *fuzzer) tlvs(widths ...int) []byte {
	if len(widths) == 0 {
		return f.bytes(oneOf(f, 0, 2, 7, 8, 22, f.IntN(30)))
	}
	return f.repeat(3, func() []byte {
		value := f.tlvs(widths[2:]...)
		return slices.Concat(numbers(widths[0], f.Uint32N(17)), numbers(widths[1], uint32(len(value))), value)
	})
}

func (f *fuzzer) attrs() [][]byte {
	width := map[bool]int{true: 2, false: 4}[f.hello.Narrow]
	attrs := [][]byte{f.attr(0x40, 1, []byte{0}), f.attr(0x40, 2, f.path(width)), f.attr(0x40, 5, numbers(4, 100))}
	community := func() []byte {
		return oneOf(f, f.bytes(4), f.bytes(4), numbers(2, 0xFFFF, oneOf[uint32](f, 0, 6, 7, 666, 0xFF01, 0xFF02, 0xFF03)))
	}
	tag := func() []byte { return oneOf(f, f.bytes(12), numbers(4, testbed.ASN, 7000+f.Uint32N(12), f.Uint32N(4))) }
	for range f.IntN(5) {
		attrs = append(attrs, oneOf(f,
			func() []byte { return f.attr(0x80, oneOf[byte](f, 4, 4, 4, 9, 10), f.bytes(4)) },
			func() []byte { return f.attr(0x40, 6, nil) },
			func() []byte {
				return f.attr(0xC0, 7, slices.Concat(numbers(width, oneOf[uint32](f, 23456, 65001, 4_200_000_001)), f.bytes(4)))
			},
			func() []byte { return f.attr(0xC0, 8, f.repeat(2, community)) },
			func() []byte { return f.attr(0xC0, 8, make([]byte, 4*oneOf(f, 1, 900+f.IntN(120)))) },
			func() []byte { return f.attr(0xC0, 16, f.bytes(8*(1+f.IntN(4)))) },
			func() []byte { return f.attr(0xC0, 17, f.path(4)) },
			func() []byte { return f.attr(0xC0, 18, f.bytes(8)) },
			func() []byte { return f.attr(0xC0, 23, f.tlvs(2, 2, 1, 1)) },
			func() []byte { return f.attr(0xC0, 32, f.repeat(4, tag)) },
			func() []byte { return f.attr(0xC0, 35, numbers(4, oneOf(f, f.exit.asn, 65001))) },
			func() []byte { return f.attr(0xC0, 40, f.tlvs(1, 2)) },
			func() []byte {
				return f.attr(oneOf[byte](f, 0x80, 0xC0), oneOf[byte](f, 0, 22, 24, 26, 28, 29, 33, 255), f.tlvs(1, 2))
			},
			func() []byte { return f.attr(0xC0, byte(16+f.IntN(240)), f.bytes(oneOf(f, 0, 4, 20, f.IntN(60)))) },
		)())
	}
	return attrs
}

// serveRTR plays an RPKI cache.
func (f *fuzzer) serveRTR(listener net.Listener) {
	pdu := func(kind byte, body ...[]byte) []byte {
		all := f.spoil(200, slices.Concat(body...))
		return slices.Concat([]byte{0, kind, 0, 1}, numbers(4, uint32(8+len(all))), all)
	}
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		for ; err == nil; time.Sleep(100 * time.Millisecond) {
			roa := oneOf(f, pool(true)[poolSize-10:]...)
			_, err = conn.Write(slices.Concat(pdu(3),
				pdu(4, []byte{byte(f.IntN(2)), 24, 24, 0}, roa.Addr().AsSlice(), numbers(4, oneOf[uint32](f, 0, 65001, 1<<32-1))),
				pdu(6, []byte{1, byte(f.IntN(129)), 128, 0}, f.bytes(20)),
				oneOf(f, pdu(0, f.bytes(4)), pdu(8), pdu(10, make([]byte, 8)), pdu(byte(11+f.IntN(9)), f.bytes(f.IntN(9)))),
				pdu(7, f.bytes(4))))
		}
		conn.Close()
	}
}
