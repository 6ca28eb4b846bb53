package collector

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/rate"
)

// slots is how many parts the window has. It slides by one at a time.
const slots = 10

type flowKey struct {
	prefix netip.Prefix
	origin int32
}

// volume is a flow's bytes in the open slot, and in each closed one.
type volume struct {
	open   float64
	closed [slots]float32
}

func (v *volume) total() (bytes float64) {
	for _, n := range v.closed {
		bytes += float64(n)
	}
	return bytes
}

// meter averages one exporter's flows. Its window slides only when the exporter is heard, so that
// rates hold rather than fade until the exporter counts as silent.
type meter struct {
	flows map[flowKey]*volume
	// opened is when the open slot began, and closed how many came before it.
	opened time.Time
	closed int
	heard  time.Time
}

func (m *meter) started() bool { return !m.opened.IsZero() }

func (m *meter) hear(now time.Time) {
	if m.heard = now; !m.started() {
		m.opened = now
	}
}

func (m *meter) silent(now time.Time, settings *config.Collector) bool {
	return now.Sub(m.heard) > settings.Silence
}

// ready reports whether there is half a window of data, which evens out NetFlow's bursts.
func (m *meter) ready(now time.Time, settings *config.Collector) bool {
	return m.closed >= slots/2 && !m.silent(now, settings)
}

// addTo counts bytes, if the flow is held.
func (m *meter) addTo(key flowKey, bytes float64) (held bool) {
	v := m.flows[key]
	if v != nil {
		v.open += bytes
	}
	return v != nil
}

func (m *meter) insert(key flowKey, bytes float64) {
	if m.flows == nil {
		m.flows = map[flowKey]*volume{}
	}
	m.flows[key] = &volume{open: bytes}
}

// advance closes the slots that have ended.
func (m *meter) advance(now time.Time, settings *config.Collector) {
	if m.started() && m.silent(now, settings) {
		*m = meter{}
	}
	if !m.started() {
		return
	}
	length := settings.Window / slots
	ended := int(now.Sub(m.opened) / length)
	if ended == 0 {
		return
	}
	for key, v := range m.flows {
		for i := range min(ended, slots+1) {
			v.closed[(m.closed+i)%slots], v.open = float32(v.open), 0
		}
		if v.total() == 0 {
			delete(m.flows, key)
		}
	}
	m.opened, m.closed = m.opened.Add(time.Duration(ended)*length), m.closed+ended
}

// evict drops about the lightest tenth of the flows. It finds their weight from a sample, since datagrams are waiting.
func (m *meter) evict() (evicted int) {
	const sampleSize, share = 2000, 10
	var weights []float64
	for _, v := range m.flows { // a map's order is as good as random
		if weights = append(weights, v.open+v.total()); len(weights) == sampleSize {
			break
		}
	}
	slices.Sort(weights)
	cut, enough := weights[len(weights)/share], 1+len(m.flows)/share
	for _, ties := range [...]bool{false, true} {
		for key, v := range m.flows {
			if ties && evicted >= enough {
				break
			}
			if weight := v.open + v.total(); weight < cut || ties && weight == cut {
				delete(m.flows, key)
				evicted++
			}
		}
	}
	return evicted
}

// rate is a flow's mean over the closed slots, in bit/s.
func (m *meter) rate(v *volume, window time.Duration) int64 {
	seconds := window.Seconds() * float64(min(m.closed, slots)) / slots
	return int64(min(math.Round(8*v.total()/seconds), rate.Max))
}
