// Package flowexport decodes sFlow v5, NetFlow v5 and v9, and IPFIX into one kind of record.
//
// goflow2 decodes templates and fixed records, but the framing round them is walked here: goflow2 gives up a whole
// datagram for one part that it does not know, and allocates for every field and whatever a count field asks for.
package flowexport

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/netsampler/goflow2/v2/decoders/netflowlegacy"
)

// MaxDatagram is the most that UDP carries.
const MaxDatagram = 1<<16 - 1

// Record is a flow record or a sampled packet.
type Record struct {
	// Destination is not valid if the traffic is not IP.
	Destination netip.Addr
	// Bytes is not scaled by Sampling.
	Bytes uint64
	// Sampling is how many packets each counted one stands for, or 0 if the exporter has not said.
	Sampling float64
	// Input is the ifIndex of the interface on which the traffic came in.
	Input uint32
	// Output is that of the interface by which it left, or 0 if there were several or none, or the exporter has not said.
	Output uint32
	// Age is how long before its export the flow began, if it is Dated. Otherwise it is at least that.
	Age   time.Duration
	Dated bool
	// PeerAS and SourceAS are 0 if not known. Exporters of NetFlow v5 put either in SourceAS.
	PeerAS, SourceAS uint32
	SourceMAC        [6]byte
	// Outbound is set if the traffic was observed as it left, and NoDirection if the exporter says that it cannot tell.
	Outbound, NoDirection bool
	// Discarded is set if the router did not forward the traffic.
	Discarded bool
	// Lost is how many samples were lately lost for each that came.
	Lost float64
}

// Counts tally what a decoder has seen, other than records.
type Counts struct {
	Templates, Options, CounterSamples uint64
	// NoTemplate counts the sets of records that came before their template.
	NoTemplate uint64
	// Lost counts the samples, records or, of NetFlow v9, datagrams that the exporter made and that never came.
	Lost uint64
}

// Decoder reads the datagrams of one exporter. The zero value is ready.
type Decoder struct {
	Counts
	// Protocol is that of the last datagram.
	Protocol string
	// Names holds the interface names that the exporter has sent.
	Names map[uint32]string
	// Interfaces holds the counter samples of the last datagram, less those that came late.
	Interfaces []InterfaceCounters

	// port is the source port of the datagram that is being read.
	port      uint16
	templates map[templateKey]template
	// sendsData holds the ports from which records have come.
	sendsData map[uint16]bool
	streams   map[streamKey]*stream
	loss      loss
	rates     map[rateKey]float64
	record    Record
	counters  map[streamKey]counterStream
	exported  exportTime
	// boot is when the exporter started, in milliseconds from 1970, if its options say so.
	boot int64
}

var errCutOff = errors.New("the datagram is cut off")

// Decode visits each record of a datagram from a source port, up to any fault. The record is valid only during the visit.
func (d *Decoder) Decode(port uint16, datagram []byte, visit func(*Record)) (err error) {
	d.port, d.Interfaces = port, d.Interfaces[:0]
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the datagram is malformed: %v", cause)
		}
	}()
	return d.decode(datagram, visit)
}

func (d *Decoder) decode(datagram []byte, visit func(*Record)) error {
	switch {
	case bytes.HasPrefix(datagram, []byte{0, 0, 0, 5}):
		d.Protocol = "sFlow v5"
		return d.sFlow(datagram, visit)
	case bytes.HasPrefix(datagram, []byte{0, 5}):
		d.Protocol = "NetFlow v5"
		return d.netFlow5(datagram, visit)
	case bytes.HasPrefix(datagram, []byte{0, netFlow9}):
		d.Protocol = "NetFlow v9"
		return d.sets(datagram, visit)
	case bytes.HasPrefix(datagram, []byte{0, ipfix}):
		d.Protocol = "IPFIX"
		return d.sets(datagram, visit)
	}
	return errors.New("this is no datagram of sFlow v5, NetFlow v5 or v9, or IPFIX")
}

func (d *Decoder) netFlow5(datagram []byte, visit func(*Record)) error {
	const headerSize, recordSize, intervalBits = 24, 48, 0x3FFF
	if len(datagram) < headerSize || len(datagram) < headerSize+recordSize*int(number(datagram[2:4])) {
		return errCutOff
	}
	var packet netflowlegacy.PacketNetFlowV5
	if err := netflowlegacy.DecodeMessageVersion(bytes.NewBuffer(datagram), &packet); err != nil {
		return err
	}
	n := uint32(len(packet.Records))
	d.follow(streamKey{port: d.port, domain: uint32(packet.EngineType)<<8 | uint32(packet.EngineId)}, packet.FlowSequence, load{n, n}, false)
	for i := range packet.Records {
		r := &packet.Records[i]
		d.record = Record{
			Destination: netip.AddrFrom4([4]byte{byte(r.DstAddr >> 24), byte(r.DstAddr >> 16), byte(r.DstAddr >> 8), byte(r.DstAddr)}),
			Bytes:       uint64(r.DOctets), Input: uint32(r.Input), Output: uint32(r.Output), SourceAS: uint32(r.SrcAS),
			// Juniper sets the interval but not the mode, in the top two bits. Huawei samples, and leaves it 0.
			Sampling: float64(packet.SamplingInterval & intervalBits),
		}
		d.record.Age, d.record.Dated = ageOf(int64(int32(packet.SysUptime - r.First)))
		visit(&d.record)
	}
	return nil
}

// number reads an unsigned field of any size (RFC 7011 section 6.2).
func number(field []byte) (n uint64) {
	for _, b := range field {
		n = n<<8 | uint64(b)
	}
	return n
}
