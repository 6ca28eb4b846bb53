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

func (m *meter) add(key flowKey, bytes float64, room int) (fits bool) {
	v := m.flows[key]
	if v == nil {
		if len(m.flows) >= room {
			return false
		}
		if v = new(volume); m.flows == nil {
			m.flows = map[flowKey]*volume{}
		}
		m.flows[key] = v
	}
	v.open += bytes
	return true
}

// advance closes the slots that have ended. If flows, with the others of other exporters, are near
// their limit, it evicts the lightest so that a new heavy one finds room.
func (m *meter) advance(now time.Time, settings *config.Collector, others int) (evicted uint64) {
	if m.silent(now, settings) {
		*m = meter{}
		return 0
	}
	length := settings.Window / slots
	ended := int(now.Sub(m.opened) / length)
	if ended == 0 {
		return 0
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
	if excess := others + len(m.flows) - settings.MaxFlows*9/10; excess > 0 {
		// Each exporter gives up its share.
		return m.evict(int(math.Ceil(float64(excess) * float64(len(m.flows)) / float64(others+len(m.flows)))))
	}
	return 0
}

func (m *meter) evict(n int) (evicted uint64) {
	if n == 0 {
		return 0
	}
	totals := make([]float64, 0, len(m.flows))
	for _, v := range m.flows {
		totals = append(totals, v.total())
	}
	slices.Sort(totals)
	cut := totals[n-1]
	lighter, _ := slices.BinarySearch(totals, cut)
	ties := n - lighter
	for key, v := range m.flows {
		if total := v.total(); total < cut {
			delete(m.flows, key)
		} else if total == cut && ties > 0 {
			delete(m.flows, key)
			ties--
		}
	}
	return uint64(n)
}

// rate is a flow's mean over the closed slots, in bit/s.
func (m *meter) rate(v *volume, window time.Duration) int64 {
	seconds := window.Seconds() * float64(min(m.closed, slots)) / slots
	return int64(min(math.Round(8*v.total()/seconds), rate.Max))
}
