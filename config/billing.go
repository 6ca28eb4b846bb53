package config

import (
	"cmp"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // a server may have none

	"github.com/mppfd/mppfd/internal/input/rate"
)

// Contract is what a provider bills as one: the sum of some edges, sampled every 5 minutes.
type Contract struct {
	Name  string   `key:"name"`
	Edges []string `key:"edges"`
	// Price is for each Mbit/s of a period's percentile, or of Commit if that is more.
	Price      float64    `key:"price_per_mbps" range:"0 1000000000"`
	Commit     Rate       `key:"commit"`
	Percentile Percentile `key:"percentile"`
	// StartDay is the day of the month at whose first moment in TimeZone a period starts. A shorter month has its last.
	StartDay int      `key:"start_day" range:"1 31"`
	TimeZone TimeZone `key:"time_zone"`
	Count    Count    `key:"count" oneof:"greater each_sample out"`
}

// Count is how a contract's two directions are billed.
type Count string

// The ways to count.
const (
	// GreaterDirection takes each direction's percentile, and then the greater.
	GreaterDirection Count = "greater"
	// GreaterSample takes the greater direction of each sample, and then the percentile.
	GreaterSample Count = "each_sample"
	OutboundOnly  Count = "out"
)

// Percentile is in hundredths of a percent.
type Percentile int

func parsePercentile(text string) (Percentile, error) {
	n, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(strings.TrimSuffix(text, "%"), "th")), 64)
	if err != nil || math.IsNaN(n) || n < 50 || n > 100 {
		return 0, errors.New("want a percentile from 50 to 100, such as 95")
	}
	return Percentile(math.Round(100 * n)), nil
}

// TimeZone is a name from the IANA's database.
type TimeZone string

func parseTimeZone(text string) (TimeZone, error) {
	// The machine's own would make a standby count otherwise than its primary.
	if _, err := time.LoadLocation(text); err != nil || text == "Local" {
		return "", errors.New("want a time zone such as UTC, Europe/Berlin or America/New_York")
	}
	return TimeZone(text), nil
}

// Location is UTC for a name that Load has not checked, and is none.
func (z TimeZone) Location() *time.Location {
	location, _ := time.LoadLocation(string(z))
	return cmp.Or(location, time.UTC)
}

// Savings says what a lower bill may cost, and where its samples are kept.
type Savings struct {
	File Path `key:"file"`
	// MaxExtraCost and MaxExtraASHops bound by how much a flow's way may exceed plain BGP's.
	MaxExtraCost   int64 `key:"max_extra_cost" range:"0 4294967295"`
	MaxExtraASHops int   `key:"max_extra_as_hops" range:"0 255"`
}

// SamplesFile is savings.file, or else one in the state directory that systemd has made. It is "" without either.
func (c *Config) SamplesFile() string { return stateFile(c.Savings.File, "billing.json.gz") }

func stateFile(given Path, name string) string {
	if dir, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":"); given == "" && dir != "" {
		return filepath.Join(dir, name)
	}
	return string(given)
}

// Saves reports whether plans steer for a lower bill.
func (c *Config) Saves() bool {
	return len(c.Billing) > 0 && c.Optimizer.Algorithm == "selective" && !c.Optimizer.OnlyOverloads
}

func (c *Config) checkBilling(f *faults, edges names) {
	contracts, billed, capacities := names{kind: "contract"}, map[string]place{}, map[string]Rate{}
	for _, e := range c.Edges {
		capacities[e.Name] = max(e.IngressCapacity, e.EgressCapacity)
	}
	for i := range c.Billing {
		b, at := &c.Billing[i], place("billing").index(i)
		contracts.declare(f, at, b.Name)
		if f.require(at, "edges", "price_per_mbps"); len(b.Edges) == 0 {
			f.add(at.key("edges"), "want at least one edge")
		}
		if strings.HasSuffix(f.given[at.key("price_per_mbps")], "%") {
			f.add(at.key("price_per_mbps"), "want a price, without a currency, such as 0.25")
		}
		var capacity Rate
		for j, name := range b.Edges {
			if edges.know(f, at.key("edges").index(j), name) {
				unique(f, billed, at.key("edges").index(j), name)
			}
			capacity += capacities[name]
		}
		if _, unit := rate.Split(f.given[at.key("commit")]); b.Commit > 0 && b.Commit < 1e6 && unit == "" {
			f.add(at.key("commit"), "is in bit/s without a unit: want one, as in 500M or 10G")
		} else if b.Commit > capacity && capacity > 0 {
			f.warn(at.key("commit"), "is more than its edges can carry (%s)", rate.Format(int64(capacity)))
		}
		b.Percentile, b.StartDay, b.TimeZone, b.Count = cmp.Or(b.Percentile, 9500), cmp.Or(b.StartDay, 1), cmp.Or(b.TimeZone, "UTC"), cmp.Or(b.Count, GreaterDirection)
	}
	if len(c.Billing) > 0 && !c.Saves() {
		f.warn("billing", "is only counted: to lower the bill, want optimizer.algorithm: selective, without only_overloads")
	}
}
