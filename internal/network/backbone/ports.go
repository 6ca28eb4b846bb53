package backbone

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/network/counters"
)

// Port is what an edge's port says, or that at one end of a link.
type Port struct {
	Edge string `json:"edge,omitempty"`
	Link string `json:"link,omitempty"`
	AtB  bool   `json:"at_b,omitempty"`
	// Speed is 0 if it is not known.
	Speed int64 `json:"speed_bps"`
	Down  bool  `json:"down,omitempty"`
}

func (p Port) worseThan(other Port) bool {
	return !other.Down && (p.Down || p.Speed != 0 && (other.Speed == 0 || p.Speed < other.Speed))
}

// Ports damps what ports say. The zero value is ready.
type Ports struct {
	dampers map[counters.Port]damper[Port]
}

// Take returns the state that counts. A port that has fallen silent keeps its speed, and is not down.
func (p *Ports) Take(readings counters.Readings, now time.Time, holdUp time.Duration) (list []Port) {
	if p.dampers == nil {
		p.dampers = map[counters.Port]damper[Port]{}
	}
	for id := range readings {
		if _, known := p.dampers[id]; !known {
			p.dampers[id] = damper[Port]{}
		}
	}
	for id, d := range p.dampers {
		r, heard := readings[id]
		port := Port{id.Edge, id.Link, id.AtB, cmp.Or(r.Speed, d.latest.Speed), heard && !r.Up}
		list = append(list, d.take(port, now, holdUp))
		p.dampers[id] = d
	}
	slices.SortFunc(list, func(a, b Port) int {
		if order := cmp.Or(cmp.Compare(a.Edge, b.Edge), cmp.Compare(a.Link, b.Link)); order != 0 || a.AtB == b.AtB {
			return order
		} else if a.AtB {
			return 1
		}
		return -1
	})
	return list
}

// Forget drops the ports that have no reading, as they may no longer be configured.
func (p *Ports) Forget(readings counters.Readings) {
	maps.DeleteFunc(p.dampers, func(id counters.Port, _ damper[Port]) bool { return readings[id].At.IsZero() })
}

// takePorts only ever lowers a capacity that is given: that may be a rate limit, or what is paid for.
func (o *overlay) takePorts(ports []Port) {
	edges, links := map[string]Port{}, map[string]Port{}
	for _, p := range ports {
		if other := links[p.Link]; p.Link != "" {
			links[p.Link] = Port{Speed: leastKnown(p.Speed, other.Speed), Down: p.Down || other.Down}
		} else {
			edges[p.Edge] = p
		}
	}
	slows := func(kind, name string, p Port, capacity config.Rate) bool {
		slower := p.Speed > 0 && p.Speed < int64(capacity)
		if slower && !p.Down {
			o.report.warn(slowPort, "the port of %s %s runs at %s, so that takes the place of its capacity of %s", kind, name, rate.Format(p.Speed), rate.Format(int64(capacity)))
		}
		return slower
	}
	for i := range o.Edges {
		e := &o.Edges[i]
		p := edges[e.Name]
		if e.Down = p.Down; slows("edge", e.Name, p, max(e.IngressCapacity, e.EgressCapacity)) {
			e.IngressCapacity, e.EgressCapacity = min(e.IngressCapacity, config.Rate(p.Speed)), min(e.EgressCapacity, config.Rate(p.Speed))
		}
	}
	for i := range o.Links {
		l := &o.Links[i]
		p := links[l.Name]
		if l.Down = l.Down || p.Down; l.Capacity == 0 && !l.CapacityGiven || slows("link", l.Name, p, l.Capacity) {
			l.Capacity = config.Rate(p.Speed)
		}
	}
}
