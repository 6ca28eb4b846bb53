package flowexport

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/internal/input"
)

// Report says what the datagrams of an exporter hold.
type Report struct {
	Version   int      `json:"version"`
	Protocols []string `json:"protocols"`
	// Exporter is known only from a capture.
	Exporter  netip.Addr `json:"exporter,omitzero"`
	Datagrams int        `json:"datagrams"`
	Volume
	SamplingRates []float64 `json:"sampling_rates"`
	// NoSamplingRate counts the records that the collector would need a configured rate for.
	NoSamplingRate int    `json:"records_without_sampling_rate"`
	Templates      uint64 `json:"templates"`
	Options        uint64 `json:"options_records"`
	CounterSamples uint64 `json:"counter_samples"`
	NoTemplate     uint64 `json:"sets_without_template"`
	// Malformed counts the datagrams of a capture that could not be read.
	Malformed  int               `json:"malformed_datagrams"`
	Interfaces []InterfaceReport `json:"interfaces"`
	First      *RecordReport     `json:"first_record,omitempty"`
	Last       *RecordReport     `json:"last_record,omitempty"`
}

// Volume counts flow records. Bytes is not scaled by sampling.
type Volume struct {
	Records int    `json:"records"`
	Bytes   uint64 `json:"bytes"`
}

// InterfaceReport is the traffic that came in on an interface.
type InterfaceReport struct {
	Index uint32 `json:"index"`
	Name  string `json:"name,omitempty"`
	Volume
}

// RecordReport is one record.
type RecordReport struct {
	Destination netip.Addr `json:"destination"`
	Bytes       uint64     `json:"bytes"`
	Input       uint32     `json:"input"`
}

type inspector struct {
	Report
	decoder    Decoder
	rates      map[float64]bool
	interfaces map[uint32]Volume
}

// Inspect reads files of one datagram each, or pcap captures, all from one exporter and in order.
func Inspect(paths ...string) (*Report, error) {
	in := inspector{Report: Report{Version: 1, Protocols: []string{}}, rates: map[float64]bool{}, interfaces: map[uint32]Volume{}}
	for _, path := range paths {
		data, err := input.ReadFile(path, input.MaxText)
		if err != nil {
			return nil, err
		}
		if err := in.file(data); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	d := &in.decoder
	in.Templates, in.Options, in.CounterSamples, in.NoTemplate = d.Templates, d.Options, d.CounterSamples, d.NoTemplate
	for _, rate := range d.Rates() {
		in.rates[rate] = true
	}
	in.SamplingRates, in.Interfaces = append([]float64{}, slices.Sorted(maps.Keys(in.rates))...), []InterfaceReport{}
	for index, volume := range in.interfaces {
		in.Interfaces = append(in.Interfaces, InterfaceReport{index, d.Names[index], volume})
	}
	for index, name := range d.Names {
		if _, listed := in.interfaces[index]; !listed {
			in.Interfaces = append(in.Interfaces, InterfaceReport{Index: index, Name: name})
		}
	}
	slices.SortFunc(in.Interfaces, func(a, b InterfaceReport) int { return cmp.Compare(a.Index, b.Index) })
	return &in.Report, nil
}

func (in *inspector) file(data []byte) error {
	switch magic := number(data[:min(4, len(data))]); {
	case magic == 0xA1B2C3D4 || magic == 0xA1B23C4D:
		return in.capture(data, binary.BigEndian)
	case magic == 0xD4C3B2A1 || magic == 0x4D3CB2A1:
		return in.capture(data, binary.LittleEndian)
	case magic == 0x0A0D0D0A:
		return errors.New("this is pcapng: want pcap, as `tcpdump -r FILE -w NEW` writes it")
	case len(data) > MaxDatagram:
		return fmt.Errorf("the file has %d bytes: want one datagram, or a pcap capture", len(data))
	}
	return in.datagram(0, data)
}

func (in *inspector) datagram(port uint16, data []byte) error {
	err := in.decoder.Decode(port, data, in.add)
	if err != nil {
		return err
	}
	if in.Datagrams++; !slices.Contains(in.Protocols, in.decoder.Protocol) {
		in.Protocols = append(in.Protocols, in.decoder.Protocol)
	}
	return nil
}

func (in *inspector) add(r *Record) {
	in.Last = &RecordReport{r.Destination, r.Bytes, r.Input}
	in.First = cmp.Or(in.First, in.Last)
	volume := in.interfaces[r.Input]
	in.interfaces[r.Input] = Volume{volume.Records + 1, volume.Bytes + r.Bytes}
	if in.Volume = (Volume{in.Records + 1, in.Bytes + r.Bytes}); r.Sampling == 0 {
		in.NoSamplingRate++
	} else {
		in.rates[r.Sampling] = true
	}
}

// capture reads the UDP packets of a pcap file.
func (in *inspector) capture(data []byte, order binary.ByteOrder) error {
	const fileHeader, packetHeader, udpHeader = 24, 16, 8
	if len(data) < fileHeader {
		return errors.New("the capture is cut off")
	}
	link, before := order.Uint32(data[20:])&0xFFFF, in.Datagrams
	for data = data[fileHeader:]; len(data) > 0; {
		if len(data) < packetHeader || int64(order.Uint32(data[8:])) > int64(len(data)-packetHeader) {
			return fmt.Errorf("the capture is cut off after %d datagrams", in.Datagrams-before)
		}
		end := packetHeader + int(order.Uint32(data[8:]))
		packet := readIP(unframe(link, data[packetHeader:end]))
		if data = data[end:]; len(packet.udp) < udpHeader {
			continue
		}
		size := min(len(packet.udp), max(udpHeader, int(number(packet.udp[4:6]))))
		switch err := in.datagram(uint16(number(packet.udp[:2])), packet.udp[udpHeader:size]); {
		case err != nil:
			in.Malformed++
		case in.Exporter.IsValid() && in.Exporter != packet.source:
			return fmt.Errorf("both %s and %s export: want one, as `tcpdump -r FILE -w NEW src %[1]s` picks it", in.Exporter, packet.source)
		default:
			in.Exporter = packet.source
		}
	}
	if in.Datagrams == before {
		return errors.New("the capture holds no flow export over UDP")
	}
	return nil
}

// unframe returns the IP packet in a frame of a pcap link type.
func unframe(link uint32, frame []byte) []byte {
	const loopback, ether, linuxCooked, linuxCooked2 = 0, 1, 113, 276
	skip := 0
	switch link {
	case ether:
		_, frame = ethernet(frame)
	case loopback:
		skip = 4
	case linuxCooked:
		skip = 16
	case linuxCooked2:
		skip = 20
	}
	return frame[min(skip, len(frame)):]
}
