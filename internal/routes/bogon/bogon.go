// Package bogon knows the prefixes and AS numbers that have no place on the Internet. Those for documentation and
// benchmarks are not among them, so that labs work.
package bogon

import (
	"math"
	"net/netip"
	"slices"
)

// Prefixes returns the private and reserved address space.
func Prefixes() (list []netip.Prefix) {
	for _, text := range []string{
		"0.0.0.0/8", "127.0.0.0/8", // RFC 1122
		"10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", // RFC 1918
		"100.64.0.0/10",  // RFC 6598
		"169.254.0.0/16", // RFC 3927
		"192.0.0.0/24",   // RFC 6890
		"192.88.99.0/24", // RFC 7526
		"224.0.0.0/3",    // multicast, and reserved
		// All but 2000::/3: loopback, mapped, discard, unique local, link-local, multicast and unassigned.
		"::/3", "4000::/2", "8000::/1",
		"2001:10::/28", // RFC 4843
		"2002::/16",    // RFC 7526
		"3ffe::/16",    // RFC 3701
	} {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
}

// Within reports whether a prefix is one of a list, or lies inside one.
func Within(list []netip.Prefix, prefix netip.Prefix) bool {
	return slices.ContainsFunc(list, func(outer netip.Prefix) bool { return outer.Bits() <= prefix.Bits() && outer.Contains(prefix.Addr()) })
}

// Kind is what an AS number is for.
type Kind uint8

// The kinds. Private and Reserved are bogons.
const (
	Public        Kind = iota
	Documentation      // RFC 5398
	Private            // RFC 6996
	Reserved           // RFC 7607, RFC 6793, RFC 7300, and IANA's 65552 to 131071
)

// KindOf classifies an AS number.
func KindOf(asn uint32) Kind {
	switch {
	case asn == 0, asn == 23456, asn == math.MaxUint16, asn >= 65552 && asn <= 131071, asn == math.MaxUint32:
		return Reserved
	case asn >= 64496 && asn <= 64511, asn >= 65536 && asn <= 65551:
		return Documentation
	case asn >= 64512 && asn <= 65534, asn >= 4_200_000_000:
		return Private
	}
	return Public
}

// AS reports whether an AS number is private or reserved.
func AS(asn uint32) bool { return KindOf(asn) >= Private }
