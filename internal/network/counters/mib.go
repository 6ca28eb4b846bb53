package counters

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/gosnmp/gosnmp"
)

// Objects of SNMPv2-MIB (RFC 3418), IF-MIB (RFC 2863) and IP-MIB (RFC 4293).
const (
	sysUpTime = ".1.3.6.1.2.1.1.3.0"

	ifDescr      = ".1.3.6.1.2.1.2.2.1.2"
	ifSpeed      = ".1.3.6.1.2.1.2.2.1.5"
	ifOperStatus = ".1.3.6.1.2.1.2.2.1.8"
	ifInOctets   = ".1.3.6.1.2.1.2.2.1.10"
	ifOutOctets  = ".1.3.6.1.2.1.2.2.1.16"

	ifName                     = ".1.3.6.1.2.1.31.1.1.1.1"
	ifHCInOctets               = ".1.3.6.1.2.1.31.1.1.1.6"
	ifHCOutOctets              = ".1.3.6.1.2.1.31.1.1.1.10"
	ifHighSpeed                = ".1.3.6.1.2.1.31.1.1.1.15"
	ifAlias                    = ".1.3.6.1.2.1.31.1.1.1.18"
	ifCounterDiscontinuityTime = ".1.3.6.1.2.1.31.1.1.1.19"
	ifStackStatus              = ".1.3.6.1.2.1.31.1.2.1.3"
	ifTableLastChange          = ".1.3.6.1.2.1.31.1.5.0"
	ifStackLastChange          = ".1.3.6.1.2.1.31.1.6.0"

	ipAdEntIfIndex   = ".1.3.6.1.2.1.4.20.1.2"
	ipAdEntNetMask   = ".1.3.6.1.2.1.4.20.1.3"
	ipAddressIfIndex = ".1.3.6.1.2.1.4.34.1.3"
	ipAddressType    = ".1.3.6.1.2.1.4.34.1.4"
	ipAddressPrefix  = ".1.3.6.1.2.1.4.34.1.5"
)

// active is that value of a RowStatus.
const active = 1

func instance(column string, index ...uint32) string {
	for _, n := range index {
		column += "." + strconv.FormatUint(uint64(n), 10)
	}
	return column
}

// value is an object's, with the time at which it came. The zero value is that of an object which the agent lacks.
type value struct {
	pdu gosnmp.SnmpPDU
	at  time.Time
}

// values holds them by object.
type values map[string]value

func (v value) number() (n uint64, ok bool) {
	switch v.pdu.Type {
	case gosnmp.Integer, gosnmp.Counter32, gosnmp.Gauge32, gosnmp.TimeTicks, gosnmp.Counter64, gosnmp.Uinteger32:
		big := gosnmp.ToBigInt(v.pdu.Value)
		return big.Uint64(), big.IsUint64()
	}
	return 0, false
}

func (v value) orZero() uint64 {
	n, _ := v.number()
	return n
}

// text is fit to be shown.
func (v value) text() string {
	const longest = 255 // of a DisplayString
	data, _ := v.pdu.Value.([]byte)
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return -1
		}
		return r
	}, string(data[:min(len(data), longest)]))
}

// up reads ifOperStatus. Only an agent that says so makes a port down.
func (v value) up() bool {
	const up, unknown = 1, 4
	status, ok := v.number()
	return !ok || status == up || status == unknown
}

// speedOf prefers ifHighSpeed, which is rounded to Mbit/s, unless ifSpeed says the same more exactly.
func speedOf(high, low value) int64 {
	const million = 1_000_000
	megabits, bits := high.orZero(), low.orZero()
	if bits < math.MaxUint32 && (megabits == 0 || megabits == bits/million || megabits == (bits+million/2)/million) {
		return int64(bits)
	}
	if megabits > maxSpeed/million {
		return 0
	}
	return int64(megabits) * million
}
