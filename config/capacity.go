package config

import (
	"github.com/mppfd/mppfd/internal/input/rate"
)

// checkCapacities warns of those that were probably meant in kbit/s, Mbit/s or Gbit/s, as routers print them.
func (c *Config) checkCapacities(f *faults) {
	each := func(visit func(place, Rate)) {
		for i, l := range c.Links {
			visit(place("links").index(i).key("capacity"), l.Capacity)
		}
		visit("topology.capacity", c.Topology.Capacity)
		for i, e := range c.Edges {
			visit(place("edges").index(i).key("ingress_capacity"), e.IngressCapacity)
			visit(place("edges").index(i).key("egress_capacity"), e.EgressCapacity)
		}
	}
	var largest Rate
	each(func(_ place, capacity Rate) { largest = max(largest, capacity) })
	each(func(at place, capacity Rate) {
		_, unit := rate.Split(f.given[at])
		// Zero is how a direction is closed.
		if capacity > 0 && (capacity < 1e6 || unit == "" && (capacity == 1e6 || capacity < min(1e9, largest/1000))) {
			f.warn(at, "is only %sbit/s, which is very small for a capacity: a bare number is in bit/s, so give the unit, as in 100G", rate.Format(int64(capacity)))
		}
	})
}
