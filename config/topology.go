package config

import (
	"slices"
	"time"
)

// Topology names the source from which routers, links and costs are learnt. At most one of BGPLS, Command and File is set.
type Topology struct {
	// BGPLS names the routers whose session also carries BGP-LS.
	BGPLS []string `key:"bgp_ls"`
	// Command is a program, with its arguments, that prints a link-state database.
	Command []string `key:"command"`
	File    Path     `key:"file"`
	// Interval is how often the command is run or the file is read.
	Interval time.Duration `key:"interval" range:"100ms 1h"`
	Timeout  time.Duration `key:"timeout" range:"10ms 10m"`
	// MaxAge is the age of the file beyond which it is stale.
	MaxAge time.Duration `key:"max_age" range:"100ms 87600h"`
	// HoldUp is how long a link or router that keeps failing must stay up before it counts again.
	HoldUp time.Duration `key:"hold_up" range:"0s 1h"`
	// Capacity is that of a learnt link for which nothing else gives one.
	Capacity Rate `key:"capacity"`
}

// HasSource reports whether the topology is learnt at all.
func (t *Topology) HasSource() bool { return len(t.BGPLS) > 0 || len(t.Command) > 0 || t.File != "" }

// Dir is the folder of the configuration's file.
func (c *Config) Dir() string { return c.source.dir }

func defaultTopology() Topology {
	return Topology{Interval: 2 * time.Second, Timeout: 10 * time.Second, MaxAge: 5 * time.Minute, HoldUp: 30 * time.Second}
}

func (c *Config) checkTopology(f *faults, routers names) {
	const at = place("topology")
	t := &c.Topology
	switch {
	case t.File != "" && len(t.BGPLS)+len(t.Command) > 0:
		f.add(at.key("file"), "is a second source: want only one of bgp_ls, command and file")
	case len(t.BGPLS) > 0 && len(t.Command) > 0:
		f.add(at.key("command"), "is a second source: want only one of bgp_ls, command and file")
	}
	if _, given := f.given[at.key("capacity")]; given && t.Capacity == 0 {
		f.add(at.key("capacity"), "want a rate above 0, or the key left out")
	}
	named := map[string]place{}
	for i, name := range t.BGPLS {
		unique(f, named, at.key("bgp_ls").index(i), name)
		if routers.know(f, at.key("bgp_ls").index(i), name) && !slices.ContainsFunc(c.Routers, func(r Router) bool { return r.Name == name && r.Address.IsValid() }) {
			f.add(at.key("bgp_ls").index(i), "has no session: want a router with an address")
		}
	}
}
