package flowexport

import (
	"bytes"
	"errors"
	"net/netip"

	"github.com/netsampler/goflow2/v2/decoders/sflow"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

// Protocols of a sampled header, and the kinds of address (sflow.org/sflow_version_5.txt).
const (
	headerEthernet = 1
	headerIPv4     = 11
	headerIPv6     = 12
	headerMPLS     = 13

	addressIPv4 = 1
	addressIPv6 = 2
)

// outputDiscarded is the format of a sample's output that gives the reason why the packet was dropped.
const outputDiscarded = 1

// theDevice stands for the interface of a packet that began or ended in the agent's own device.
const theDevice = 0x3FFFFFFF

func readAddress(c *wire.Cursor) (addr netip.Addr) {
	if kind := c.Uint32(); kind == addressIPv4 || kind == addressIPv6 {
		addr = c.Addr(kind == addressIPv6)
	}
	return addr
}

func (d *Decoder) sFlow(datagram []byte, visit func(*Record)) error {
	c := wire.NewCursor(datagram[4:])
	from := streamKey{agent: readAddress(c), domain: c.Uint32()}
	c.Uint32() // sequence number
	uptime := c.Uint32()
	for n := c.Uint32(); n > 0; n-- {
		format := c.Uint32()
		sample := c.Bytes(int(c.Uint32()))
		if c.Short {
			break
		}
		switch format {
		case sflow.SAMPLE_FORMAT_COUNTER, sflow.SAMPLE_FORMAT_EXPANDED_COUNTER:
			d.CounterSamples++
			// One that is cut off is no reason to give up the flow samples behind it.
			d.readCounters(from, uptime, wire.NewCursor(sample), format == sflow.SAMPLE_FORMAT_EXPANDED_COUNTER)
		case sflow.SAMPLE_FORMAT_FLOW, sflow.SAMPLE_FORMAT_EXPANDED_FLOW:
			if !d.readSample(from, wire.NewCursor(sample), format == sflow.SAMPLE_FORMAT_EXPANDED_FLOW) {
				return errors.New("a flow sample is cut off")
			}
			visit(&d.record)
		}
	}
	if c.Short {
		return errCutOff
	}
	return nil
}

func (d *Decoder) readSample(from streamKey, c *wire.Cursor, expanded bool) (ok bool) {
	// A compact sample packs each kind and its index into one word.
	pair := func(indexBits int) (kind, index uint32) {
		if kind = c.Uint32(); expanded {
			return kind, c.Uint32()
		}
		return kind >> indexBits, kind & (1<<indexBits - 1)
	}
	r, sequence := &d.record, c.Uint32()
	sourceKind, source := pair(24)
	*r = Record{Sampling: float64(c.Uint32()), Dated: true}
	from.source = uint64(sourceKind)<<32 | uint64(source)
	r.Lost = d.followSamples(from, sampleCounts{sequence, c.Uint32(), c.Uint32()}, r.Sampling)
	_, r.Input = pair(30)
	outputKind, output := pair(30)
	if outputKind == 0 && output != theDevice {
		r.Output = output
	}
	r.Discarded = outputKind == outputDiscarded
	r.Outbound = sourceKind == 0 && outputKind == 0 && source != 0 && source == output && source != r.Input
	for n := c.Uint32(); n > 0 && !c.Short; n-- {
		header := sflow.RecordHeader{DataFormat: c.Uint32(), Length: c.Uint32()}
		r.readFlowData(&header, c.Bytes(int(header.Length)))
	}
	return !c.Short
}

// readFlowData takes what one of a sample's records says. The sampled header has the last word.
func (r *Record) readFlowData(header *sflow.RecordHeader, data []byte) {
	if header.DataFormat == sflow.FLOW_TYPE_EXT_GATEWAY { // goflow2 fails on a path of several segments
		c := wire.NewCursor(data)
		readAddress(c)
		c.Uint32() // the router's own AS
		r.SourceAS, r.PeerAS = c.Uint32(), c.Uint32()
	}
	if header.DataFormat > sflow.FLOW_TYPE_IPV6 {
		return
	}
	record, _ := sflow.DecodeFlowRecord(header, bytes.NewBuffer(data)) // one that fails has no Data
	switch data := record.Data.(type) {
	case sflow.SampledHeader:
		r.readHeader(data)
	case sflow.SampledEthernet:
		if r.SourceMAC == [6]byte{} {
			copy(r.SourceMAC[:], data.SrcMac)
		}
	case sflow.SampledIPv4:
		r.readSummary(data.SampledIPBase)
	case sflow.SampledIPv6:
		r.readSummary(data.SampledIPBase)
	}
}

func (r *Record) readHeader(h sflow.SampledHeader) {
	var packet []byte
	switch h.Protocol {
	case headerEthernet:
		r.SourceMAC, packet = ethernet(h.HeaderData)
	case headerIPv4, headerIPv6:
		packet = h.HeaderData
	case headerMPLS:
		packet = belowLabels(h.HeaderData)
	}
	r.Bytes = uint64(h.FrameLength)
	if destination := readIP(packet).destination; destination.IsValid() {
		r.Destination = destination
	}
}

func (r *Record) readSummary(ip sflow.SampledIPBase) {
	if !r.Destination.IsValid() {
		r.Destination, _ = netip.AddrFromSlice(ip.DstIP)
	}
	if r.Bytes == 0 {
		r.Bytes = uint64(ip.Length)
	}
}
