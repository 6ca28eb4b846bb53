package config

import (
	"strings"
	"testing"
)

func withContract(keys string) string {
	return leastFile + "billing: [{name: c, edges: [e], " + keys + "}]\n"
}

func TestAContractIsReadAsPeopleWriteIt(t *testing.T) {
	for text, want := range map[string]Percentile{"95": 9500, "95%": 9500, "90th": 9000, "99.5": 9950, "100": 10000} {
		cfg, err := parse("a.yaml", []byte(withContract("price_per_mbps: .25, commit: 500 Mbps, time_zone: Asia/Kathmandu, count: OUT, percentile: "+text)))
		if err != nil {
			t.Fatal(err)
		}
		if c := cfg.Billing[0]; c.Percentile != want || c.Price != 0.25 || c.Commit != 500e6 || c.Count != OutboundOnly || c.TimeZone.Location().String() != "Asia/Kathmandu" {
			t.Errorf("%s: got %+v", text, c)
		}
		if warnings := strings.Join(cfg.Warnings(), "\n"); !strings.Contains(warnings, "billing is only counted") {
			t.Errorf("under refined the warnings are %q", warnings)
		}
	}
}

func TestFaultsOfAContractAreNamed(t *testing.T) {
	for keys, want := range map[string]string{
		"commit: 1G":                              "billing[0] (c): price_per_mbps is missing",
		"price_per_mbps: -1":                      "want a number from 0",
		"price_per_mbps: $0.25":                   `"$0.25": want a number`,
		"price_per_mbps: 5%":                      "want a price",
		"price_per_mbps: 0,25":                    "is an unknown key",
		"price_per_mbps: 1, commit: 1000":         "is in bit/s without a unit",
		"price_per_mbps: 1, percentile: 0.95":     "want a percentile from 50 to 100",
		"price_per_mbps: 1, percentile: .nan":     "want a percentile from 50 to 100",
		"price_per_mbps: 1, start_day: 0":         "from 1 to 31",
		"price_per_mbps: 1, time_zone: CEST":      "want a time zone such as",
		"price_per_mbps: 1, time_zone: Local":     "want a time zone such as",
		"price_per_mbps: 1, count: sum":           "want one of: greater, each_sample, out",
		"price_per_mbps: 1}, {name: c":            "is already the name of billing[0]",
		"price_per_mbps: 1}, {name: d, edges: []": "want at least one edge",
		"price_per_mbps: 1}, {edges: [e]":         "is already used by",
		"price_per_mbps: 1}, {edges: [f]":         "no edge has this name",
	} {
		wantError(t, "a.yaml", withContract(keys), want)
	}
	wantError(t, "a.yaml", leastFile+"savings: {max_extra_cost: }", "would switch steering on or lift a limit")
}

func TestSamplesGoToSystemdsStateDirectory(t *testing.T) {
	for dir, want := range map[string]string{"": "", "/var/lib/mppfd:/var/lib/other": "/var/lib/mppfd/billing.json.gz"} {
		if t.Setenv("STATE_DIRECTORY", dir); new(Config).SamplesFile() != want {
			t.Errorf("under %q the file is %q", dir, new(Config).SamplesFile())
		}
	}
}
