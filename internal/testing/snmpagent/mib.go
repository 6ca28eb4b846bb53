package snmpagent

import (
	"cmp"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"
)

// Entries of IF-MIB (RFC 2863) and IP-MIB (RFC 4293).
const (
	ifEntry              = ".1.3.6.1.2.1.2.2.1"
	ifXEntry             = ".1.3.6.1.2.1.31.1.1.1"
	ifStackEntry         = ".1.3.6.1.2.1.31.1.2.1"
	ipAddrEntry          = ".1.3.6.1.2.1.4.20.1"
	ipAddressPrefixEntry = ".1.3.6.1.2.1.4.32.1"
	ipAddressEntry       = ".1.3.6.1.2.1.4.34.1"
)

type object struct {
	oid []uint32
	pdu gosnmp.SnmpPDU
	// refresh is nil for a value that changes only when a test says so.
	refresh func(*gosnmp.SnmpPDU)
}

func parseOID(text string) (oid []uint32) {
	for part := range strings.SplitSeq(strings.TrimPrefix(text, "."), ".") {
		n, _ := strconv.ParseUint(part, 10, 32)
		oid = append(oid, uint32(n))
	}
	return oid
}

func fixed[V int | uint32 | string](name string, kind gosnmp.Asn1BER, value V) object {
	return object{pdu: gosnmp.SnmpPDU{Name: name, Type: kind, Value: value}}
}

func moving[V uint32 | uint64](name string, kind gosnmp.Asn1BER, value func() V) object {
	return object{pdu: gosnmp.SnmpPDU{Name: name, Type: kind}, refresh: func(pdu *gosnmp.SnmpPDU) { pdu.Value = value() }}
}

func (a *Agent) mib() []object {
	all := []object{moving(".1.3.6.1.2.1.1.3.0", gosnmp.TimeTicks, func() uint32 { return uint32(time.Since(a.boot) / (10 * time.Millisecond)) })}
	for _, p := range a.interfaces {
		all = append(all, a.interfaceObjects(p)...)
		for _, prefix := range p.Addresses {
			all = append(all, addressObjects(p.Index, prefix)...)
		}
		for _, name := range p.Over {
			if lower := a.named(name); lower != nil {
				all = append(all, fixed(fmt.Sprintf("%s.3.%d.%d", ifStackEntry, p.Index, lower.Index), gosnmp.Integer, 1))
			}
		}
		if len(p.Over) == 0 {
			all = append(all, fixed(fmt.Sprintf("%s.3.%d.0", ifStackEntry, p.Index), gosnmp.Integer, 1))
		}
	}
	all = slices.DeleteFunc(all, func(o object) bool {
		return slices.ContainsFunc(a.habits.Without, func(tree string) bool { return strings.HasPrefix(o.pdu.Name+".", tree+".") })
	})
	for i := range all {
		all[i].oid = parseOID(all[i].pdu.Name)
	}
	slices.SortFunc(all, func(a, b object) int { return slices.Compare(a.oid, b.oid) })
	return slices.CompactFunc(all, func(a, b object) bool { return a.pdu.Name == b.pdu.Name })
}

func (a *Agent) interfaceObjects(p *port) []object {
	at := func(entry string, column int) string { return fmt.Sprintf("%s.%d.%d", entry, column, p.Index) }
	octets := func(direction int) uint64 {
		a.count(p)
		return p.shown[direction]
	}
	status := 1
	if p.Down {
		status = 2
	}
	all := []object{
		fixed(at(ifEntry, 1), gosnmp.Integer, int(p.Index)),
		fixed(at(ifEntry, 2), gosnmp.OctetString, cmp.Or(p.Description, p.Name)),
		fixed(at(ifEntry, 5), gosnmp.Gauge32, uint32(min(p.Speed, math.MaxUint32))),
		fixed(at(ifEntry, 8), gosnmp.Integer, status),
		moving(at(ifEntry, 10), gosnmp.Counter32, func() uint32 { return uint32(octets(0)) }),
		moving(at(ifEntry, 16), gosnmp.Counter32, func() uint32 { return uint32(octets(1)) }),
		fixed(at(ifXEntry, 1), gosnmp.OctetString, p.Name),
		fixed(at(ifXEntry, 15), gosnmp.Gauge32, uint32((p.Speed+500_000)/1_000_000)),
		fixed(at(ifXEntry, 18), gosnmp.OctetString, p.Alias),
		fixed(at(ifXEntry, 19), gosnmp.TimeTicks, p.Discontinuity),
	}
	if p.Only32 {
		return all
	}
	return append(all,
		moving(at(ifXEntry, 6), gosnmp.Counter64, func() uint64 { return octets(0) }),
		moving(at(ifXEntry, 10), gosnmp.Counter64, func() uint64 { return octets(1) }))
}

// addressObjects puts an address in ipAddressTable, and one of IPv4 in ipAddrTable too.
func addressObjects(index uint32, p netip.Prefix) []object {
	typed := func(addr netip.Addr) string {
		text := "2.16"
		if addr.Is4() {
			text = "1.4"
		}
		for _, b := range addr.AsSlice() {
			text += "." + strconv.Itoa(int(b))
		}
		return text
	}
	pointer := fmt.Sprintf("%s.5.%d.%s.%d", ipAddressPrefixEntry, index, typed(p.Masked().Addr()), p.Bits())
	all := []object{
		fixed(ipAddressEntry+".3."+typed(p.Addr()), gosnmp.Integer, int(index)),
		fixed(ipAddressEntry+".4."+typed(p.Addr()), gosnmp.Integer, 1),
		fixed(ipAddressEntry+".5."+typed(p.Addr()), gosnmp.ObjectIdentifier, pointer),
	}
	if p.Addr().Is6() {
		return all
	}
	return append(all,
		fixed(ipAddrEntry+".2."+p.Addr().String(), gosnmp.Integer, int(index)),
		fixed(ipAddrEntry+".3."+p.Addr().String(), gosnmp.IPAddress, net.IP(net.CIDRMask(p.Bits(), 32)).String()))
}
