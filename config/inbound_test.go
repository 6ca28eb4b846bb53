package config

import (
	"strings"
	"testing"
)

func withSteps(steps, inbound string) string {
	return strings.Split(leastFile, "neighbors:")[0] + `neighbors:
  - {name: north, asn: 2, role: provider, sessions: [{id: 1, edge: e, address: 192.0.2.1}], inbound_steps: [` + steps + `]}
  - {name: south, asn: 3, role: provider, sessions: [{id: 2, edge: e, address: 192.0.2.2}], inbound_steps: [{prepend: 1}]}
inbound: {prefixes: [203.0.113.0/24], ` + inbound + "}\n"
}

func TestStepsAreReadAsPeopleWriteThem(t *testing.T) {
	cfg, err := parse("a.yaml", []byte(withSteps(`{prepend: "2"}, {communities: [64497:50, "64497:080", 64497:1:2], prepend: 3}`, "settle: 90s")))
	if err != nil {
		t.Fatal(err)
	}
	steps := cfg.StepsOf(&cfg.Neighbors[0])
	if got := steps[0].String() + "; " + steps[1].String(); got != "prepend 2; prepend 3, community 64497:50, community 64497:80, community 64497:1:2" || len(cfg.Warnings()) > 0 {
		t.Errorf("got %q, with the warnings %q", got, cfg.Warnings())
	}
}

func TestFaultsOfStepsAreNamed(t *testing.T) {
	for steps, want := range map[string]string{
		"{prepend: 11}":                      "from 0 to 10",
		"{prepend: 0}":                       "does nothing",
		"{}":                                 "is empty",
		"3":                                  "want keys from: communities, prepend",
		"{community: 64497:80}":              `the nearest is "communities"`,
		"{communities: 64497:80}":            "want a list",
		"{communities: [64497]}":             "want a community such as",
		`{communities: ["64497:*"]}`:         "without *",
		"{communities: [no-export]}":         "could withhold the prefix",
		"{communities: [65535:666]}":         "could withhold the prefix",
		"{communities: [1:7010:101]}":        "is one of mppfd's tags",
		`{communities: ["1:2; accept"]}`:     "want a community such as",
		strings.Repeat("{prepend: 1}, ", 10): "want at most 9",
	} {
		wantError(t, "a.yaml", withSteps(steps, ""), want)
	}
	pin := func(neighbor, step string) string {
		return "{prefix: 203.0.113.0/24, neighbor: " + neighbor + ", step: " + step + "}, "
	}
	for inbound, want := range map[string]string{
		"max_steps: 1": "leaves none to undo",
		"max_steps: ":  "lift a limit",
		"settle: 5":    "want a duration",
		"pins: [{prefix: 203.0.113.0/25, neighbor: north, step: 1}]": "want one of inbound.prefixes",
		"pins: [{prefix: 203.0.113.0/24, neighbor: north}]":          "step is missing",
		"pins: [" + pin("nort", "1") + "]":                           `the nearest is "north"`,
		"pins: [" + pin("north", "2") + "]":                          "it has 1",
		"pins: [" + pin("north", "1") + pin("north", "0") + "]":      "want each pair once",
		"pins: [" + pin("north", "1") + pin("south", "1") + "]":      "toward every provider",
	} {
		wantError(t, "a.yaml", withSteps("{prepend: 1}", inbound), want)
	}
	file := withSteps("{prepend: 1}", "")
	wantError(t, "a.yaml", strings.Replace(file, "id: 2", "id: 42000001", 1), "the tags of session 1")
	wantError(t, "a.yaml", strings.Replace(file, "203.0.113.0/24", "0.0.0.0/0", 1), "is a default route")
	wantError(t, "a.yaml", strings.Replace(file, "203.0.113.0/24", "203.0.113.0/24, 203.0.113.0/24", 1), "is listed already")
}

func TestStepsThatAreProbablyNotMeant(t *testing.T) {
	file := withSteps("{prepend: 1}", "")
	for text, want := range map[string]string{
		withSteps("{prepend: 1}, {prepend: 1}", ""):                              "steps do not add up",
		withSteps("{communities: [64497:666]}", ""):                              "discard the prefix's traffic",
		withSteps("{prepend: 1}", "for_bills: true"):                             "want billing",
		strings.Replace(file, "203.0.113.0/24", "", 1):                           "want the prefixes that may be touched",
		strings.ReplaceAll(file, "[{prepend: 1}]", "[]"):                         "want inbound_steps on a neighbor",
		strings.Replace(file, "asn: 3, role: provider", "asn: 3, role: peer", 1): "no other neighbor has role: provider",
		file + "steering: {leave_alone: [203.0.0.0/16]}":                         "is in steering.leave_alone",
		file + "optimizer: {algorithm: bgp}":                                     "makes none",
	} {
		if cfg, err := parse("a.yaml", []byte(text)); err != nil {
			t.Error(err)
		} else if got := strings.Join(cfg.Warnings(), "\n"); !strings.Contains(got, want) {
			t.Errorf("want %q in the warnings %q", want, got)
		}
	}
}
