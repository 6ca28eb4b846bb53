package counters

import (
	"context"
	"errors"
	"maps"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
)

// Interface is one of a router's.
type Interface struct {
	Index uint32
	// Name is ifName, or else ifDescr.
	Name, Alias string
	// Speed is in bit/s, and 0 if unknown.
	Speed int64
	Up    bool
	// Addresses are its own, each with the length of its subnet. IPv6's link-local ones are left out.
	Addresses []netip.Prefix
}

// Discover lists an agent's interfaces, in order of index.
func Discover(ctx context.Context, addr netip.AddrPort, login *config.SNMP) ([]Interface, error) {
	if login == nil {
		return nil, errors.New("there is no login: want an entry of ports.snmp")
	}
	s := &session{addr: addr, login: login, timeout: 2 * time.Second}
	defer s.close()
	t, layers, err := s.discover(ctx)
	if err != nil {
		return nil, err
	}
	indexes := slices.Sorted(maps.Keys(t))
	var groups [][]string
	for _, index := range indexes {
		groups = append(groups, append(layers.objects(index), instance(ifAlias, index)))
	}
	got, err := s.get(ctx, groups...)
	if err != nil {
		return nil, err
	}
	var list []Interface
	for _, index := range indexes {
		speed, up := layers.state(got, index, maxDepth)
		list = append(list, Interface{index, t.label(index), got[instance(ifAlias, index)].text(), speed, up, t[index].addresses})
	}
	return list, nil
}

func (s *session) discover(ctx context.Context) (table, stack, error) {
	t := table{}
	for _, c := range []struct {
		column string
		set    func(*row, value)
	}{
		{ifName, func(r *row, v value) { r.name = v.text() }},
		{ifDescr, func(r *row, v value) { r.description = v.text() }},
		{ifOperStatus, func(r *row, v value) { r.up = v.up() }},
	} {
		if err := s.walk(ctx, c.column, func(index []uint32, v value) {
			if t[index[0]] == nil {
				t[index[0]] = new(row)
			}
			c.set(t[index[0]], v)
		}); err != nil {
			return nil, nil, err
		}
	}
	addresses, err := s.addresses(ctx)
	if err != nil {
		return nil, nil, err
	}
	for _, addr := range slices.SortedFunc(maps.Keys(addresses), netip.Addr.Compare) {
		a := addresses[addr]
		if r, p := t[a.index], netip.PrefixFrom(addr, a.bits); r != nil && p.IsValid() && !a.broadcast {
			r.addresses = append(r.addresses, p)
		}
	}
	layers := stack{}
	return t, layers, s.walkOptional(ctx, ifStackStatus, layers.add)
}

type address struct {
	index     uint32
	bits      int
	broadcast bool
}

// addresses reads both tables, as many agents have only the old one for IPv4, and some only the new.
func (s *session) addresses(ctx context.Context) (map[netip.Addr]*address, error) {
	const broadcast = 3
	setIndex := func(a *address, v value) { a.index = uint32(v.orZero()) }
	all := map[netip.Addr]*address{}
	for _, c := range []struct {
		column string
		parse  func([]uint32) netip.Addr
		set    func(*address, value)
	}{
		{ipAddressIfIndex, inetAddress, setIndex},
		{ipAddressType, inetAddress, func(a *address, v value) { a.broadcast = v.orZero() == broadcast }},
		{ipAddressPrefix, inetAddress, func(a *address, v value) {
			// It points to a row of ipAddressPrefixTable, whose index ends in the length, or is 0.0.
			pointer, _ := v.pdu.Value.(string)
			if oid := numbers(pointer); oid[len(oid)-1] > 0 {
				a.bits = int(oid[len(oid)-1])
			}
		}},
		{ipAdEntIfIndex, plainAddress, setIndex},
		{ipAdEntNetMask, plainAddress, func(a *address, v value) {
			mask, _ := v.pdu.Value.(string)
			if bits, _ := net.IPMask(net.ParseIP(mask).To4()).Size(); bits > 0 {
				a.bits = bits
			}
		}},
	} {
		if err := s.walkOptional(ctx, c.column, func(index []uint32, v value) {
			addr := c.parse(index)
			if !addr.IsValid() || addr.Is6() && addr.IsLinkLocalUnicast() {
				return
			}
			if all[addr] == nil {
				all[addr] = &address{bits: addr.BitLen()}
			}
			c.set(all[addr], v)
		}); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// inetAddress reads an index of a type, a length and the bytes (RFC 4001 section 4.1). Some agents leave out the length.
func inetAddress(index []uint32) netip.Addr {
	const ipv4, ipv6 = 1, 2
	size := map[uint32]int{ipv4: 4, ipv6: 16}[index[0]]
	if extra := len(index) - size; extra != 1 && extra != 2 {
		return netip.Addr{}
	}
	return plainAddress(index[len(index)-size:])
}

func plainAddress(index []uint32) netip.Addr {
	data := make([]byte, len(index))
	for i, n := range index {
		data[i] = byte(n)
	}
	addr, _ := netip.AddrFromSlice(data)
	return addr
}
