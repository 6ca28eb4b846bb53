package collector

import (
	"maps"
	"net/netip"
	"sync"
	"time"

	"github.com/mppfd/mppfd/internal/traffic"
)

const (
	// strayShare is how much of its traffic a neighbor may send elsewhere and still follow MEDs.
	strayShare = 0.1
	// retrial is when a neighbor that ignores MEDs is trusted again. Until then plans recommend what
	// it does anyway, which can never prove it right.
	retrial = 24 * time.Hour
)

// Verdict says whether a neighbor enters where it is asked to.
type Verdict struct {
	Follows bool `json:"follows"`
	// Share is how much of the judged traffic entered as recommended, when the verdict was last confirmed.
	Share float64   `json:"share"`
	Since time.Time `json:"since"`
}

// Recommended returns the edge that the steered route now announced for a prefix recommends to a
// neighbor, or "".
type Recommended func(neighbor string, prefix netip.Prefix) (edge string)

type judge struct {
	mu       sync.Mutex
	advice   map[subject]advice
	verdicts map[string]Verdict
}

type subject struct {
	neighbor string
	prefix   netip.Prefix
}

type advice struct {
	edge  string
	since time.Time
	// asksMove is set if most of the traffic entered elsewhere when the advice was given.
	asksMove bool
}

// evidence is a neighbor's traffic under advice that has stood long enough to show in full.
type evidence struct{ all, strayed, moved float64 }

// Judge compares where traffic enters with what is recommended, and reports whether that changed who
// is known to ignore MEDs. It should be called about as often as the window slides.
func (c *Collector) Judge(m *Measurement, recommended Recommended) (changed bool) {
	var flows []traffic.Flow
	for _, f := range m.Flows {
		// Traffic that went where it was asked would not be seen on an edge without an exporter.
		if s := senderOf(&f); m.whole[s] && m.entrances[s] > 1 {
			flows = append(flows, f)
		}
	}
	// The extra half window lets the neighbor converge and the exporters flush.
	return c.judge.observe(m.At, m.window*3/2, flows, recommended)
}

// Verdicts returns those reached so far, by neighbor.
func (c *Collector) Verdicts() map[string]Verdict {
	c.judge.mu.Lock()
	defer c.judge.mu.Unlock()
	return maps.Clone(c.judge.verdicts)
}

// observe takes flows in which those of one neighbor and prefix are adjacent.
func (j *judge) observe(now time.Time, settle time.Duration, flows []traffic.Flow, recommended Recommended) (changed bool) {
	current, weighed := map[subject]advice{}, map[string]evidence{}
	j.mu.Lock()
	previous := j.advice
	j.mu.Unlock()
	for len(flows) > 0 {
		s := subject{flows[0].Neighbor, flows[0].Prefix}
		edge := recommended(s.neighbor, s.prefix)
		var all, followed float64
		for ; len(flows) > 0 && (subject{flows[0].Neighbor, flows[0].Prefix}) == s; flows = flows[1:] {
			if all += float64(flows[0].Rate); flows[0].Ingress == edge {
				followed += float64(flows[0].Rate)
			}
		}
		if edge == "" {
			continue
		}
		a := previous[s]
		if a.edge != edge {
			a = advice{edge, now, followed < all/2}
		}
		if current[s] = a; now.Sub(a.since) >= settle {
			e := weighed[s.neighbor]
			if e.all, e.strayed = e.all+all, e.strayed+all-followed; a.asksMove {
				e.moved += followed
			}
			weighed[s.neighbor] = e
		}
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.advice = current
	return j.rule(now, weighed)
}

func (j *judge) rule(now time.Time, weighed map[string]evidence) (changed bool) {
	if j.verdicts == nil {
		j.verdicts = map[string]Verdict{}
	}
	for neighbor, e := range weighed {
		old, known := j.verdicts[neighbor]
		ignored := known && !old.Follows
		v := Verdict{Follows: e.strayed <= strayShare*e.all || e.strayed < e.moved, Share: 1 - e.strayed/e.all, Since: now}
		if ignored && v.Follows && e.moved <= strayShare*e.all {
			continue // only a move clears it
		}
		if known && v.Follows == old.Follows {
			v.Since = old.Since
		}
		j.verdicts[neighbor], changed = v, changed || v.Follows == ignored
	}
	for neighbor, v := range j.verdicts {
		if !v.Follows && now.Sub(v.Since) > retrial {
			delete(j.verdicts, neighbor)
			maps.DeleteFunc(j.advice, func(s subject, _ advice) bool { return s.neighbor == neighbor })
			changed = true
		}
	}
	return changed
}
