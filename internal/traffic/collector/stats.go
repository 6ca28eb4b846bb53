package collector

import (
	"errors"
	"net/netip"
	"time"
)

// Stats says what the collector has taken and dropped.
type Stats struct {
	Flows int `json:"flows"`
	// SocketDrops counts the datagrams that the kernel had no room for, on Linux.
	SocketDrops uint64 `json:"socket_drops"`
	// Strangers counts the datagrams from addresses of no exporter.
	Strangers    uint64          `json:"unknown_exporter_datagrams"`
	LastStranger netip.Addr      `json:"last_unknown_exporter,omitzero"`
	Exporters    []ExporterStats `json:"exporters"`
}

// State says whether an exporter's measurements are used.
type State string

// The states. Estimates stand in for an exporter unless it is Live.
const (
	Silent  State = "silent"
	Warming State = "warming"
	Live    State = "live"
)

// ExporterStats is one exporter's share.
type ExporterStats struct {
	Router    string     `json:"router"`
	Address   netip.Addr `json:"address"`
	State     State      `json:"state"`
	Protocol  string     `json:"protocol,omitempty"`
	LastHeard time.Time  `json:"last_heard,omitzero"`
	LastError string     `json:"last_error,omitempty"`
	Datagrams uint64     `json:"datagrams"`
	Records   uint64     `json:"records"`
	Counted   uint64     `json:"counted"`
	// UnknownSender counts the records on a shared edge that fit no neighbor. They are counted as
	// traffic that starts at the router.
	UnknownSender uint64 `json:"unknown_sender"`
	// UnknownDirection counts the records that may have been observed on the way out, and so count twice.
	UnknownDirection uint64 `json:"unknown_direction"`
	// Lost counts the samples, records or, of NetFlow v9, datagrams that never came, and LossShare is their part of late.
	Lost      uint64  `json:"lost"`
	LossShare float64 `json:"loss_share"`
	Dropped   Dropped `json:"dropped"`

	// due is set once it has had the time to be heard, and talks if it was heard in that time.
	due, talks bool
}

// Dropped counts records, by why they were not counted.
type Dropped struct {
	// Malformed counts datagrams, and NoTemplate sets of records.
	Malformed  uint64 `json:"malformed"`
	NoTemplate uint64 `json:"no_template"`

	OtherInterface uint64 `json:"other_interface"`
	SeenTwice      uint64 `json:"seen_twice"`
	NoSamplingRate uint64 `json:"no_sampling_rate"`
	NoRoute        uint64 `json:"no_route"`
	Implausible    uint64 `json:"implausible"`
	// Discarded is for traffic that the router did not forward.
	Discarded uint64 `json:"discarded"`
	// TooManyFlows counts evicted flows.
	TooManyFlows uint64 `json:"too_many_flows"`
}

// Stats returns the counts since the start.
func (c *Collector) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	settings, now := &c.cfg.Traffic.Collector, time.Now()
	stats := Stats{Flows: c.flows, SocketDrops: c.socketDrops, Strangers: c.strangers, LastStranger: c.lastStranger}
	for _, e := range c.exporters {
		s := e.stats
		s.Router, s.Address, s.State = e.Router, e.Addresses[0], Warming
		s.due, s.talks = now.Sub(e.added) > settings.Silence, now.Sub(s.LastHeard) <= settings.Silence
		for _, addr := range e.Addresses {
			s.Lost, s.LossShare = s.Lost+c.decoders[addr].Lost, max(s.LossShare, c.decoders[addr].LossShare())
		}
		if e.meter.silent(now, settings) {
			s.State = Silent
		} else if e.meter.ready(now, settings) {
			s.State = Live
		}
		stats.Exporters = append(stats.Exporters, s)
	}
	return stats
}

// Fault returns why a silent exporter is so, or nil.
func (s ExporterStats) Fault() error {
	var why string
	switch d := s.Dropped; {
	case s.State != Silent || !s.due:
		return nil
	case !s.talks:
		why = "it sends nothing"
	case d.NoSamplingRate > 0:
		why = "it has sent no sampling rate: set its sampling_rate, to 1 if it does not sample"
	case d.NoRoute > 0:
		why = "no route is known to the destinations of its records"
	case d.OtherInterface > 0:
		why = "no record is from one of its configured interfaces; `mppfd inspect flows` shows their indexes"
	case d.NoTemplate > 0:
		why = "it has sent no templates"
	case d.Malformed > 0:
		why = s.LastError
	default:
		why = "it sends no flow records"
	}
	return errors.New(why)
}

// ByReason returns the counts by their names in JSON.
func (d Dropped) ByReason() map[string]uint64 {
	return map[string]uint64{
		"malformed": d.Malformed, "no_template": d.NoTemplate, "other_interface": d.OtherInterface, "seen_twice": d.SeenTwice,
		"no_sampling_rate": d.NoSamplingRate, "no_route": d.NoRoute, "implausible": d.Implausible, "too_many_flows": d.TooManyFlows,
		"discarded": d.Discarded,
	}
}
