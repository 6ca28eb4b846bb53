package config

import (
	"net/netip"
	"time"

	"github.com/mppfd/mppfd/internal/input/rate"
)

// Traffic says where traffic estimates come from.
type Traffic struct {
	File Path `key:"file"`
	// MaxAge is the age beyond which the daemon does not act on the file. Zero means any age.
	MaxAge time.Duration `key:"max_age" range:"0s 87600h"`
	// Interval is the time covered by a file that counts bytes, as pmacct's do.
	Interval time.Duration `key:"interval" range:"1s 8784h"`
	// Statistic is what a series is planned for. Empty means mean.
	Statistic string `key:"statistic" oneof:"mean peak p95"`
	// Sheet is the sheet to read, if the file is a workbook.
	Sheet   string         `key:"sheet"`
	Columns TrafficColumns `key:"columns"`
	// Estimates add to those of the file.
	Estimates []Estimate `key:"estimates"`
	Collector Collector  `key:"collector"`
}

// TrafficColumns holds the headings of the traffic file's columns, where they cannot be guessed.
// The heading "none" says that there is no such column.
type TrafficColumns struct {
	Neighbor  string `key:"neighbor"`
	Router    string `key:"router"`
	Ingress   string `key:"ingress"`
	Prefix    string `key:"prefix"`
	Length    string `key:"length"`
	Rate      string `key:"rate"`
	Volume    string `key:"volume"`
	Sampling  string `key:"sampling"`
	Time      string `key:"time"`
	End       string `key:"end"`
	Duration  string `key:"duration"`
	Period    string `key:"period"`
	Direction string `key:"direction"`
	Boundary  string `key:"boundary"`
	Exporter  string `key:"exporter"`
	Interface string `key:"interface"`
}

// RouteColumns is the same for a table of routes.
type RouteColumns struct {
	Prefix      string `key:"prefix"`
	Length      string `key:"length"`
	Edge        string `key:"edge"`
	Neighbor    string `key:"neighbor"`
	Router      string `key:"router"`
	NextHop     string `key:"next_hop"`
	LocalPref   string `key:"local_pref"`
	ASPath      string `key:"as_path"`
	MED         string `key:"med"`
	Origin      string `key:"origin"`
	Communities string `key:"communities"`
}

// Estimate is a flow from Neighbor or, if it starts inside the AS, from Router.
type Estimate struct {
	Neighbor string       `key:"neighbor"`
	Router   string       `key:"router"`
	Prefix   netip.Prefix `key:"prefix"`
	Rate     Rate         `key:"rate"`
	// Ingress is the edge on which the flow enters unsteered, if known.
	Ingress string `key:"ingress"`
}

func (c *Config) checkEstimates(f *faults, routers, edges, neighbors names) {
	meets := map[[2]string]bool{}
	for n, s := range c.Sessions() {
		meets[[2]string{n.Name, s.Edge}] = true
	}
	var total Rate
	for i, e := range c.Traffic.Estimates {
		at := place("traffic.estimates").index(i)
		if total <= rate.Max {
			if total += e.Rate; total > rate.Max {
				f.add(at.key("rate"), "with the estimates above, it exceeds 1000T")
			}
		}
		f.require(at, "prefix", "rate")
		switch {
		case e.Router == "":
			neighbors.refer(f, at, "neighbor", e.Neighbor)
		case e.Neighbor != "" || e.Ingress != "":
			f.add(at.key("router"), "is for traffic that starts inside the AS: want no neighbor or ingress with it")
		default:
			routers.refer(f, at, "router", e.Router)
		}
		if e.Ingress != "" && neighbors.has(e.Neighbor) {
			if edges.refer(f, at, "ingress", e.Ingress); !meets[[2]string{e.Neighbor, e.Ingress}] {
				f.add(at.key("ingress"), "neighbor %q has no session on this edge", e.Neighbor)
			}
		}
	}
}
