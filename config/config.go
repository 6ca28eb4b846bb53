// Package config reads and validates mppfd's configuration file into plain structs.
package config

import (
	"cmp"
	"net/netip"
	"time"
)

// Config is a whole configuration, with defaults filled in and paths made absolute.
type Config struct {
	ASN       uint32     `key:"asn"`
	Mode      Mode       `key:"mode" oneof:"steer observe"`
	BGP       BGP        `key:"bgp"`
	BMP       BMP        `key:"bmp"`
	HTTP      Listener   `key:"http"`
	Log       Log        `key:"log"`
	Routers   []Router   `key:"routers"`
	Links     []Link     `key:"links"`
	Edges     []Edge     `key:"edges"`
	Neighbors []Neighbor `key:"neighbors"`
	Topology  Topology   `key:"topology"`
	Ports     Ports      `key:"ports"`
	Checks    Checks     `key:"checks"`
	Routes    Routes     `key:"routes"`
	Traffic   Traffic    `key:"traffic"`
	Optimizer Optimizer  `key:"optimizer"`
	Steering  Steering   `key:"steering"`
	Inbound   Inbound    `key:"inbound"`
	Billing   []Contract `key:"billing"`
	Savings   Savings    `key:"savings"`
	Standby   Standby    `key:"standby"`
	LSP       LSP        `key:"lsp"`

	// Written is the configuration as it was loaded, if this is that with what has been learnt of the network. Otherwise it is nil.
	Written *Config `json:"-"`
	// Unmapped says that the links are left to a source of topology, and that it has given none yet.
	Unmapped bool

	source   source
	notes    []string
	warnings []string
}

// AsWritten returns the configuration without what has been learnt.
func (c *Config) AsWritten() *Config { return cmp.Or(c.Written, c) }

// Mode says whether plans are put into force.
type Mode string

// The modes.
const (
	Steer   Mode = "steer"
	Observe Mode = "observe"
)

// Log configures the daemon's log.
type Log struct {
	Level  string `key:"level" oneof:"debug info warn error"`
	Format string `key:"format" oneof:"text json"`
}

// Routes names the routes for planning offline.
type Routes struct {
	File Path `key:"file"`
	// Sheet is the sheet to read, if the file is a workbook.
	Sheet   string       `key:"sheet"`
	Columns RouteColumns `key:"columns"`
}

// Optimizer says how plans are made.
type Optimizer struct {
	Algorithm      string  `key:"algorithm" oneof:"selective refined mppf btf mppf-ni ics bgp"`
	MaxUtilization float64 `key:"max_utilization" range:"0.01 1"`
	// OnlyOverloads keeps selective from steering a prefix for gain, or for a bill.
	OnlyOverloads bool `key:"only_overloads"`
	// Exits is "best" for those that tie for the best LOCAL_PREF, or "any".
	Exits string `key:"exits" oneof:"best any"`
	// Paths is "lsp" for any path, or "igp" for shortest paths only.
	Paths     string        `key:"paths" oneof:"lsp igp"`
	TimeLimit time.Duration `key:"time_limit" range:"10ms 1h"`
	// MaxASPathLength rules out exits with a longer AS_PATH. Zero means no limit.
	MaxASPathLength int `key:"max_as_path_length" range:"0 255"`
	// MaxExtraASHops rules out exits whose AS_PATH exceeds that of BGP's choice by more.
	MaxExtraASHops int `key:"max_extra_as_hops" range:"0 255"`
	// RespectMED keeps for overloads the exits to which their neighbor has given a higher MED than to another.
	RespectMED bool `key:"respect_med"`
}

// Steering says what is steered, and how calmly.
type Steering struct {
	MaxPrefixes    int           `key:"max_prefixes" range:"1 10000000"`
	MaxTags        int           `key:"max_tags" range:"4 300"`
	Settle         time.Duration `key:"settle" range:"1ms 10m"`
	StartupTimeout time.Duration `key:"startup_timeout" range:"1ms 1h"`
	MassWithdrawal int           `key:"mass_withdrawal" range:"1 10000000"`
	MinGain        float64       `key:"min_gain" range:"0 1"`
	MaxMoves       int           `key:"max_moves" range:"0 10000000"`
	MoveInterval   time.Duration `key:"move_interval" range:"0s 24h"`
	HoldDown       time.Duration `key:"hold_down" range:"0s 168h"`
	// HandBack is how long a steered route stays, with the least LOCAL_PREF, before a planned withdrawal.
	HandBack   time.Duration  `key:"hand_back" range:"0s 20s"`
	Pins       []Pin          `key:"pins"`
	LeaveAlone []netip.Prefix `key:"leave_alone"`
}

// Pin allows a prefix, and those inside it, only one exit.
type Pin struct {
	Prefix netip.Prefix `key:"prefix"`
	Edge   string       `key:"edge"`
}

// Standby makes this instance mirror another.
type Standby struct {
	// Primary is the other instance's HTTP address.
	Primary       netip.AddrPort `key:"primary"`
	TakeoverAfter time.Duration  `key:"takeover_after" range:"100ms 10m"`
}

func defaults() *Config {
	return &Config{
		Mode: Steer,
		BGP:  defaultBGP(),
		HTTP: Listener{netip.MustParseAddrPort("127.0.0.1:8179")},
		Log:  Log{Level: "info", Format: "text"},
		Optimizer: Optimizer{
			Algorithm: "refined", MaxUtilization: 1, Exits: "best", Paths: "lsp",
			TimeLimit: 30 * time.Second, MaxExtraASHops: 255,
		},
		Steering: Steering{
			MaxPrefixes: 50000, MaxTags: 200, MassWithdrawal: 1000,
			Settle: time.Second, StartupTimeout: 2 * time.Minute,
			MinGain: 0.05, MaxMoves: 100, MoveInterval: time.Minute, HoldDown: 15 * time.Minute, HandBack: 2 * time.Second,
		},
		Inbound:  defaultInbound(),
		Topology: defaultTopology(),
		Ports:    Ports{Interval: 10 * time.Second},
		Checks:   Checks{Tolerance: 0.05, Patience: 45 * time.Second, Suspension: time.Hour},
		Savings:  Savings{MaxExtraCost: 1<<32 - 1, MaxExtraASHops: 2},
		Traffic:  Traffic{Collector: defaultCollector()},
		Standby:  Standby{TakeoverAfter: 3 * time.Second},
		LSP:      defaultLSP(),
	}
}

func (c *Config) checkSteering(f *faults, edges names) {
	pinned := map[netip.Prefix]bool{}
	for i, pin := range c.Steering.Pins {
		at := place("steering.pins").index(i)
		if f.require(at, "prefix") && pin.Prefix.IsValid() && pinned[pin.Prefix] {
			f.add(at.key("prefix"), "is pinned already: want each prefix once")
		}
		pinned[pin.Prefix] = true
		edges.refer(f, at, "edge", pin.Edge)
	}
	if c.Standby.Primary.IsValid() && c.Standby.Primary == c.HTTP.AddrPort {
		f.add("standby.primary", "is this instance's own http address: want the other instance's")
	}
}
