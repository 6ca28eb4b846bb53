package flowexport

import (
	"math"
	"net/netip"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

// Counter records (sflow.org/sflow_version_5.txt, and sflow_openflow.txt for the name).
const (
	genericCounters = 1
	portName        = 1005
)

// InterfaceCounters is what a counter sample of sFlow says of an interface.
type InterfaceCounters struct {
	// Agent is the address by which the sender names itself.
	Agent netip.Addr
	Index uint32
	// Name is empty unless the agent sends it.
	Name string
	// Speed is in bit/s, and 0 if unknown.
	Speed int64
	Up    bool
	// InOctets and OutOctets mean nothing if NoOctets is set.
	InOctets, OutOctets uint64
	NoOctets            bool
	// Restarted is set if the octets do not continue those of the last sample.
	Restarted bool
}

// counterStream is the latest counter sample of a source.
type counterStream struct {
	sequence, uptime uint32
	// doubted is set if a sample has since been taken to be late.
	doubted bool
}

func (d *Decoder) readCounters(from streamKey, uptime uint32, c *wire.Cursor, expanded bool) {
	sequence := c.Uint32()
	if from.source = uint64(c.Uint32()); expanded {
		from.source = from.source<<32 | uint64(c.Uint32())
	}
	counters, found := InterfaceCounters{Agent: from.agent}, false
	for n := c.Uint32(); n > 0 && !c.Short; n-- {
		format := c.Uint32()
		switch record := wire.NewCursor(c.Bytes(int(c.Uint32()))); format {
		case genericCounters:
			found = counters.readGeneric(record)
		case portName:
			counters.Name = input.Clip(strings.ToValidUTF8(string(record.Bytes(int(record.Uint32()))), "?"))
		}
	}
	if found && !c.Short {
		var late bool
		if late, counters.Restarted = d.followCounters(from, counterStream{sequence: sequence, uptime: uptime}); !late {
			d.Interfaces = append(d.Interfaces, counters)
		}
	}
}

func (i *InterfaceCounters) readGeneric(c *wire.Cursor) (ok bool) {
	const operUp, unknown, inPackets = 2, math.MaxUint64, 6 * 4
	i.Index = c.Uint32()
	c.Uint32() // ifType
	if speed := number(c.Bytes(8)); speed <= math.MaxInt64 {
		i.Speed = int64(speed)
	}
	c.Uint32() // ifDirection
	i.Up = c.Uint32()&operUp != 0
	i.InOctets = number(c.Bytes(8))
	c.Bytes(inPackets)
	i.OutOctets = number(c.Bytes(8))
	i.NoOctets = i.InOctets == unknown || i.OutOctets == unknown
	return !c.Short
}

// followCounters tells a sample that was overtaken or repeated from one of an agent that has started again.
// An agent must reset the sequence number whenever it resets the counters.
func (d *Decoder) followCounters(key streamKey, now counterStream) (late, restarted bool) {
	const mostBehind, mostMilliseconds = 3, 120_000
	last, known := d.counters[key]
	behind, earlier := last.sequence-now.sequence, last.uptime-now.uptime
	if known && behind <= mostBehind && earlier <= mostMilliseconds && (behind == 0 || !last.doubted) {
		last.doubted = last.doubted || behind > 0
		d.counters[key] = last
		return true, false
	}
	d.counters = put(d.counters, key, now)
	return false, known && (behind == 0 || now.sequence-last.sequence > maxGap || int32(earlier) > 0)
}
