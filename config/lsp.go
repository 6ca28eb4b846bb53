package config

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"time"
)

// LSP says how LSP definitions are made and where they go.
type LSP struct {
	Directory Path     `key:"directory"`
	Formats   []string `key:"formats" oneof:"json junos iosxr frr linux"`
	// MaxColors caps the LSPs from one head to one tail. The routers' policy knows this many.
	MaxColors int `key:"max_colors" range:"1 89"`
	// FirstColor is the lowest of those colours.
	FirstColor    int        `key:"first_color" range:"1 2000000000"`
	BandwidthStep Rate       `key:"bandwidth_step"`
	Labels        LabelRange `key:"labels"`
	// OnChange is a program and its arguments. It runs in Directory when the files there change.
	OnChange        []string      `key:"on_change"`
	OnChangeTimeout time.Duration `key:"on_change_timeout" range:"10ms 1h"`
}

// ColorRank counts a colour from 1, as the tags do. It gives 0 for one that is not mppfd's.
func (l *LSP) ColorRank(color int) int {
	if rank := color - max(l.FirstColor, 1) + 1; rank >= 1 && rank <= l.MaxColors {
		return rank
	}
	return 0
}

// UnboundLSPs says why no route would follow the LSPs on which plans count, or returns "". With asked, the file
// itself sets optimizer.paths.
func (c *Config) UnboundLSPs() (warning string, asked bool) {
	const advice = "optimizer.paths is lsp, but %s, so traffic follows the IGP whatever the plan says: set optimizer.paths to igp, or %s"
	switch asked = c.source.given["optimizer.paths"] != ""; {
	case c.Optimizer.Paths != "lsp" || len(c.Links) == 0 && (!c.Topology.HasSource() || len(c.Routers) < 2):
	case c.BGP.NextHop == "neighbor":
		warning = fmt.Sprintf(advice, "bgp.next_hop: neighbor binds no route to an LSP", "bgp.next_hop to loopback")
	case c.LSP.Directory == "":
		warning = fmt.Sprintf(advice, "without lsp.directory no router gets the LSPs", "lsp.directory")
	}
	return warning, asked
}

// LabelRange is a block of MPLS labels, both ends included, that no router uses for anything else.
type LabelRange struct {
	Min uint32 `key:"min" range:"16 1048574"`
	Max uint32 `key:"max" range:"16 1048574"`
}

func defaultLSP() LSP {
	return LSP{
		Formats: []string{"json"}, MaxColors: 16, FirstColor: 1, BandwidthStep: 10e6,
		Labels: LabelRange{Min: 100000, Max: 199999}, OnChangeTimeout: 30 * time.Second,
	}
}

func (c *Config) checkLSP(f *faults) {
	const at = place("lsp")
	if l := c.LSP.Labels; l.Min > l.Max {
		f.add(at.key("labels"), "want min (%d) at most max (%d)", l.Min, l.Max)
	}
	if len(c.LSP.OnChange) > 0 && c.LSP.Directory == "" {
		f.add(at.key("on_change"), "has no files to load: want lsp.directory too")
	}
	nodeSIDs, hasNodeSID := map[uint32]place{}, map[string]bool{}
	for i, r := range c.Routers {
		at := place("routers").index(i).key("node_sid")
		unique(f, nodeSIDs, at, r.NodeSID)
		c.checkSID(f, at, r.NodeSID)
		hasNodeSID[r.Name] = r.NodeSID != 0
	}
	adjacencySIDs := map[string]map[uint32]place{}
	for i, l := range c.Links {
		at := place("links").index(i)
		for _, end := range []linkEnd{
			{"a", l.A, l.B, l.AAddress, l.AInterface, l.ASID},
			{"b", l.B, l.A, l.BAddress, l.BInterface, l.BSID},
		} {
			if adjacencySIDs[end.router] == nil {
				adjacencySIDs[end.router] = map[uint32]place{}
			}
			unique(f, adjacencySIDs[end.router], at.key(end.side+"_sid"), end.sid)
			c.checkLinkEnd(f, at, end, hasNodeSID[end.far])
		}
	}
}

type linkEnd struct {
	side, router, far string
	address           netip.Addr
	iface             string
	sid               uint32
}

// interfaceName is what Linux allows, less what a shell or iproute2 would misread.
var interfaceName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.@+-]{0,14}$`)

// checkLinkEnd asks for what lsp.formats need on every link, since any may carry an LSP one day.
func (c *Config) checkLinkEnd(f *faults, at place, end linkEnd, farHasNodeSID bool) {
	address, iface, sid := at.key(end.side+"_address"), at.key(end.side+"_interface"), at.key(end.side+"_sid")
	f.family(address, end.address, true)
	c.checkSID(f, sid, end.sid)
	if end.iface != "" && (slices.Contains(c.LSP.Formats, "linux") || len(c.Ports.SNMP)+len(c.Traffic.Collector.Exporters) == 0) && !interfaceName.MatchString(end.iface) {
		f.add(iface, "want the name of a Linux interface: up to 15 letters, digits and _ . @ + -")
	}
	for _, format := range c.LSP.Formats {
		if (format == "junos" || format == "linux") && !end.address.IsValid() && !c.Topology.HasSource() {
			f.add(address, "is missing: the LSP format %s needs it", format)
		}
		if format == "linux" && end.iface == "" {
			f.add(iface, "is missing: the LSP format %s needs it", format)
		}
		if (format == "iosxr" || format == "frr") && end.sid == 0 && !farHasNodeSID && !c.Topology.HasSource() {
			f.add(sid, "is missing: the LSP format %s needs it, or node_sid of router %q", format, end.far)
		}
	}
}

func (c *Config) checkSID(f *faults, at place, sid uint32) {
	if l := c.LSP.Labels; sid >= l.Min && sid <= l.Max && slices.Contains(c.LSP.Formats, "linux") {
		f.add(at, "want a label outside lsp.labels (%d to %d)", l.Min, l.Max)
	}
}
