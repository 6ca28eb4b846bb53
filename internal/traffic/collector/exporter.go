package collector

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/traffic/flowexport"
)

// origin is who sends a flow: a neighbor by way of an edge, or else the exporter's router.
type origin struct{ neighbor, edge string }

// port is an interface at which traffic is counted. Its numbers index exporter.origins.
type port struct {
	// edge is empty if it is internal.
	edge string
	// sole is the origin of all its traffic, or else shared.
	sole  int32
	byMAC map[[6]byte]int32
	byAS  map[uint32]int32
	// inbound is when a record last came that was observed on the way in.
	inbound time.Time
}

const (
	fromRouter = 0
	shared     = -1
)

type exporter struct {
	*config.Exporter
	added  time.Time
	window time.Duration
	ports  map[uint32]*port
	// origins only grows, so that the meter's keys keep their meaning over a reload.
	origins []origin
	meter   meter
	stats   ExporterStats
}

func (e *exporter) configure(cfg *config.Config, settings *config.Exporter) {
	e.Exporter, e.window = settings, cfg.Traffic.Collector.Window
	if e.origins == nil {
		e.origins = []origin{fromRouter: {}}
	}
	previous, current := e.ports, map[int32]bool{fromRouter: true}
	e.ports = map[uint32]*port{}
	for _, in := range settings.Interfaces {
		p := &port{sole: fromRouter}
		if !in.Internal {
			p = e.edgePort(cfg, in.Edge, current)
		}
		if e.ports[in.Index] = p; previous[in.Index] != nil {
			p.inbound = previous[in.Index].inbound
		}
	}
	for key := range e.meter.flows {
		if !current[key.origin] {
			delete(e.meter.flows, key)
		}
	}
}

func (e *exporter) edgePort(cfg *config.Config, edge string, current map[int32]bool) *port {
	p, senders := &port{edge: edge, sole: shared, byMAC: map[[6]byte]int32{}, byAS: map[uint32]int32{}}, map[int32]bool{}
	for n, s := range cfg.Sessions() {
		if s.Edge != edge {
			continue
		}
		if !slices.Contains(e.origins, origin{n.Name, edge}) {
			e.origins = append(e.origins, origin{n.Name, edge})
		}
		id := int32(slices.Index(e.origins, origin{n.Name, edge}))
		p.sole, p.byAS[n.ASN], senders[id], current[id] = id, id, true, true
		if mac, err := net.ParseMAC(s.MAC); err == nil {
			p.byMAC[[6]byte(mac)] = id
		}
	}
	// An edge with subnets is an exchange, where others send too.
	exchange := slices.ContainsFunc(cfg.Edges, func(e config.Edge) bool { return e.Name == edge && len(e.Subnets) > 0 })
	if len(senders) != 1 || exchange {
		p.sole = shared
	}
	return p
}

// sender returns fromRouter, which is 0, if it cannot tell.
func (p *port) sender(r *flowexport.Record) int32 {
	switch {
	case p.sole != shared:
		return p.sole
	case p.byMAC[r.SourceMAC] != fromRouter:
		return p.byMAC[r.SourceMAC]
	}
	return p.byAS[cmp.Or(r.PeerAS, r.SourceAS)]
}

// receive counts a datagram.
func (e *exporter) receive(now time.Time, decoder *flowexport.Decoder, port uint16, datagram []byte, c *Collector) {
	stats := &e.stats
	counted, unscaled, early := stats.Counted, stats.Dropped.NoSamplingRate, decoder.NoTemplate
	err := decoder.Decode(port, datagram, func(r *flowexport.Record) { e.count(now, r, c) })
	stats.Datagrams, stats.LastHeard = stats.Datagrams+1, now
	stats.Dropped.NoTemplate += decoder.NoTemplate - early
	if err != nil {
		stats.Dropped.Malformed, stats.LastError = stats.Dropped.Malformed+1, err.Error()
	} else {
		stats.Protocol = decoder.Protocol
	}
	// Datagrams that cannot be used must not pass for a sign that there is no traffic.
	switch {
	case stats.Counted > counted:
		e.meter.hear(now)
	case err == nil && decoder.NoTemplate == early && stats.Dropped.NoSamplingRate == unscaled && e.meter.started():
		e.meter.hear(now)
	}
}

func (e *exporter) count(now time.Time, r *flowexport.Record, c *Collector) {
	stats, p := &e.stats, e.ports[r.Input]
	stats.Records++
	if len(c.exits) > 0 {
		c.checkExit(now, e, r)
	}
	sampling := cmp.Or(float64(e.SamplingRate), r.Sampling)
	switch {
	case p == nil:
		stats.Dropped.OtherInterface++
		return
	case !r.Outbound:
		p.inbound = now
	case now.Sub(p.inbound) < e.window: // else this port's packets are seen only as they leave
		stats.Dropped.SeenTwice++
		return
	}
	if r.Discarded {
		stats.Dropped.Discarded++
		return
	}
	if sampling == 0 {
		stats.Dropped.NoSamplingRate++
		return
	}
	var prefix netip.Prefix
	routed := r.Destination.IsGlobalUnicast()
	if routed {
		prefix, routed = c.lookup(r.Destination)
	}
	bytes, sender := float64(r.Bytes)*sampling*(1+r.Lost), p.sender(r)
	switch {
	case !routed:
		stats.Dropped.NoRoute++
	case bytes > maxRecordBytes:
		stats.Dropped.Implausible++
	default:
		c.add(e, flowKey{prefix, sender}, bytes)
		if stats.Counted++; sender == fromRouter && p.sole == shared {
			stats.UnknownSender++
		}
		if r.NoDirection {
			stats.UnknownDirection++
		}
	}
}

// maxRecordBytes is half an hour at 400 Gbit/s. More is a counter that has wrapped.
const maxRecordBytes = 1800 * 400e9 / 8
