package flowexport

import "net/netip"

const (
	// maxGap is the longest jump of a sequence number that counts as loss. A longer one is a restart.
	maxGap = 1 << 16
	// maxLost bounds the correction of a sample, since the exporter's counters may be wrong.
	maxLost = 99
	// memory is about how many samples or datagrams a loss is spread over.
	memory = 256
)

// loss holds sums that fade.
type loss struct{ came, lost float64 }

func (l *loss) add(came, lost float64) {
	const kept = 1 - 1.0/memory
	l.came, l.lost = l.came*kept+came, max(0, l.lost*kept+lost)
}

// LossShare is the part of the exporter's recent output that never came.
func (d *Decoder) LossShare() float64 { return d.loss.lost / max(1, d.loss.came+d.loss.lost) }

// streamKey names what has sequence numbers of its own.
type streamKey struct {
	agent         netip.Addr
	source        uint64
	domain        uint32
	port, version uint16
}

type stream struct {
	sampleCounts
	last load
	loss
	// pooled is how many samples the growth of the pool calls for, fading as loss does.
	pooled loss
}

// sampleCounts are the counters in each sample of sFlow. Other protocols have only the first.
type sampleCounts struct{ sequence, pool, drops uint32 }

// load is a datagram's records, without and with those of options.
type load struct{ flows, all uint32 }

// stream returns nil if there is nothing yet to compare the counts with.
func (d *Decoder) stream(key streamKey, now sampleCounts, records load) *stream {
	s := d.streams[key]
	if s == nil || now.sequence-s.sequence > maxGap && s.sequence-now.sequence > memory {
		d.streams = put(d.streams, key, &stream{sampleCounts: now, last: records})
		return nil
	}
	return s
}

func (d *Decoder) tally(came uint32, lost int64) {
	d.loss.add(float64(came), float64(lost))
	d.Lost = uint64(max(0, int64(d.Lost)+lost))
}

// follow notes a datagram of NetFlow or IPFIX. Exporters disagree on what their sequence numbers count, so every
// reading is allowed, and a loss is only reported: a correction could be thirty times too large.
func (d *Decoder) follow(key streamKey, sequence uint32, records load, countsDatagrams bool) {
	s := d.stream(key, sampleCounts{sequence: sequence}, records)
	if s == nil {
		return
	}
	step, expected := sequence-s.sequence, s.last.all
	if countsDatagrams {
		expected = 1
	}
	switch {
	case step > maxGap: // it is late, and was counted as lost
		d.tally(expected, -int64(expected))
		return
	case step <= max(1, expected), step == s.last.flows, step == s.last.all, step == records.flows, step == records.all:
		d.tally(expected, 0)
	default:
		d.tally(expected, int64(step-expected))
	}
	s.sequence, s.last = sequence, records
}

// followSamples returns how many samples of an sFlow source were lately lost, in the router or on the way, for each that came.
func (d *Decoder) followSamples(key streamKey, now sampleCounts, sampling float64) float64 {
	s := d.stream(key, now, load{})
	if s == nil {
		return 0
	}
	var lost int64
	var pooled float64
	if step := now.sequence - s.sequence; step > maxGap {
		lost = -1 // it is late
	} else {
		if lost = int64(max(step, 1) - 1); now.drops-s.drops <= maxGap {
			lost += int64(now.drops - s.drops)
		}
		pooled, s.sampleCounts = float64(now.pool-s.pool)/max(1, sampling), now
	}
	d.tally(1, lost)
	s.add(1, float64(lost))
	s.pooled.add(pooled, 0)
	share := s.lost / s.came
	if s.pooled.came > 0 { // an agent may give each source the drops of all
		share = min(share, max(0, s.pooled.came/s.came-1))
	}
	return min(share, maxLost)
}
