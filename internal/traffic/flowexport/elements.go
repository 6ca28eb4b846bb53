package flowexport

import (
	"bytes"
	"cmp"
	"math"
	"net/netip"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
)

// Information elements, by their names in IANA's IPFIX registry. NetFlow v9 has the same numbers.
const (
	octetDeltaCount          = 1
	ingressInterface         = 10
	destinationIPv4Address   = 12
	egressInterface          = 14
	bgpSourceAsNumber        = 16
	postOctetDeltaCount      = 23
	destinationIPv6Address   = 28
	samplingInterval         = 34
	samplerID                = 48
	samplerRandomInterval    = 50
	sourceMacAddress         = 56
	flowDirection            = 61
	interfaceName            = 82
	interfaceDescription     = 83
	octetTotalCount          = 85
	forwardingStatus         = 89
	bgpPrevAdjacentAs        = 129
	flowEndReason            = 136
	initiatorOctets          = 231
	ingressPhysicalInterface = 252
	selectorID               = 302
	samplingPacketInterval   = 305
	samplingPacketSpace      = 306
	samplingSize             = 309
	samplingPopulation       = 310
	samplingProbability      = 311
	dataLinkFrameSize        = 312
	dataLinkFrameSection     = 315
	layer2OctetDeltaCount    = 352
)

// elements holds those of one record.
type elements struct {
	Record
	// The counters that stand in for octetDeltaCount, in this order.
	layer2, post, initiator, frame, total uint64
	// continues is set if more records of the flow will follow.
	continues bool
	// physical stands in for Input.
	physical  uint32
	hasOutput bool

	sampler              uint64
	hasSampler, hasInput bool
	// Of each picked+passed packets, or else each population, picked are sampled.
	picked, passed, population uint64

	name, description []byte
	times             times
}

func wanted(element uint16) bool { return new(elements).read(element, nil) }

func (e *elements) read(element uint16, field []byte) (known bool) {
	const activeTimeout, forwarded = 2, 1
	switch element {
	case octetDeltaCount:
		e.Bytes = number(field)
	case layer2OctetDeltaCount:
		e.layer2 = number(field)
	case postOctetDeltaCount:
		e.post = number(field)
	case initiatorOctets:
		e.initiator = number(field)
	case dataLinkFrameSize:
		e.frame = number(field)
	case octetTotalCount:
		e.total = number(field)
	case flowEndReason:
		e.continues = number(field) == activeTimeout
	case ingressInterface:
		e.Input, e.hasInput = uint32(number(field)), true
	case ingressPhysicalInterface:
		e.physical = uint32(number(field))
	case forwardingStatus: // its top two bits say unknown, forwarded, dropped or consumed (RFC 7270 section 4.12)
		e.Discarded = uint8(number(field))>>6 > forwarded
	case egressInterface:
		e.Output, e.hasOutput = uint32(number(field)), true
	case destinationIPv4Address, destinationIPv6Address:
		// A template may have both, and leave one zero.
		if addr, ok := netip.AddrFromSlice(field); ok && (!e.Destination.IsValid() || e.Destination.IsUnspecified()) {
			e.Destination = addr.Unmap()
		}
	case dataLinkFrameSection:
		var packet []byte
		e.SourceMAC, packet = ethernet(field)
		e.Destination = cmp.Or(e.Destination, readIP(packet).destination)
	case bgpSourceAsNumber:
		e.SourceAS = uint32(number(field))
	case bgpPrevAdjacentAs:
		e.PeerAS = uint32(number(field))
	case sourceMacAddress:
		copy(e.SourceMAC[:], field)
	case flowDirection:
		// Junos sends 255 for both directions, unless it has flow-key flow-direction.
		e.Outbound, e.NoDirection = number(field) == 1, number(field) > 1
	case interfaceName:
		e.name = field
	case interfaceDescription:
		e.description = field
	default:
		return e.times.read(element, field) || e.readSampling(element, field)
	}
	return true
}

func (e *elements) readSampling(element uint16, field []byte) (known bool) {
	switch n := number(field); element {
	case samplerID, selectorID:
		e.sampler, e.hasSampler = n, true
	case samplingInterval, samplerRandomInterval:
		e.Sampling = max(e.Sampling, float64(n))
	case samplingPacketInterval, samplingSize:
		e.picked = max(e.picked, n)
	case samplingPacketSpace:
		e.passed = n
	case samplingPopulation:
		e.population = n
	case samplingProbability:
		p := math.Float64frombits(n)
		if len(field) == 4 {
			p = float64(math.Float32frombits(uint32(n)))
		}
		if p > 1e-9 && p <= 1 {
			e.Sampling = 1 / p
		}
	default:
		return false
	}
	return true
}

func (e *elements) record() Record {
	e.Input = cmp.Or(e.Input, e.physical)
	r := e.Record
	// A probe such as softflowd has one interface, and its direction says only which address is lower.
	r.Outbound = r.Outbound && (!e.hasOutput || e.Output != r.Input)
	if r.Bytes = cmp.Or(r.Bytes, e.layer2, e.post, e.initiator, e.frame); r.Bytes == 0 && !e.continues {
		r.Bytes = e.total // a running total counts once, when its flow ends
	}
	return r
}

// rate is the sampling rate that the record itself gives, or 0 (RFC 5477 section 8.2).
func (e *elements) rate() float64 {
	switch picked := float64(e.picked); {
	case e.Sampling > 0 || picked == 0:
		return e.Sampling
	case e.population > 0:
		return max(1, float64(e.population)/picked)
	default:
		return (picked + float64(e.passed)) / picked
	}
}

// rateKey is what an exported sampling rate applies to.
type rateKey struct {
	scope scope
	// domain is everyDomain for the latest rate of any: some routers send options in one of their own.
	domain int64
	id     uint64
}

const everyDomain = -1

type scope uint8

const (
	ofSampler scope = iota
	ofInterface
	ofExporter
	// ofLastSampler serves records that name no sampler.
	ofLastSampler
)

func (d *Decoder) option(domain uint32, e *elements) {
	d.Options++
	d.boot = cmp.Or(e.times.boot, d.boot)
	name := e.name
	if len(name) == 0 {
		name = e.description
	}
	if name, _, _ = bytes.Cut(name, []byte{0}); e.hasInput && len(name) > 0 {
		d.Names = put(d.Names, e.Input, input.Clip(strings.ToValidUTF8(string(name), "?")))
	}
	rate := e.rate()
	if rate == 0 {
		return
	}
	for _, in := range [...]int64{int64(domain), everyDomain} {
		switch {
		case e.hasSampler:
			d.rates = put(put(d.rates, rateKey{ofSampler, in, e.sampler}, rate), rateKey{ofLastSampler, in, 0}, rate)
		case e.hasInput && e.Input != 0:
			d.rates = put(d.rates, rateKey{ofInterface, in, uint64(e.Input)}, rate)
		default:
			d.rates = put(d.rates, rateKey{ofExporter, in, 0}, rate)
		}
	}
}

// sampling finds a flow record's rate, from the narrowest scope that has one.
func (d *Decoder) sampling(domain uint32, e *elements) float64 {
	rate := e.rate()
	for _, in := range [...]int64{int64(domain), everyDomain} {
		if rate == 0 && e.hasSampler {
			rate = d.rates[rateKey{ofSampler, in, e.sampler}]
		}
		if rate == 0 {
			rate = cmp.Or(d.rates[rateKey{ofInterface, in, uint64(e.Input)}], d.rates[rateKey{ofExporter, in, 0}])
		}
		if rate == 0 && !e.hasSampler {
			rate = d.rates[rateKey{ofLastSampler, in, 0}]
		}
	}
	return rate
}

// Rates returns the sampling rates that the exporter has sent as options.
func (d *Decoder) Rates() (rates []float64) {
	for _, rate := range d.rates {
		rates = append(rates, rate)
	}
	return rates
}
