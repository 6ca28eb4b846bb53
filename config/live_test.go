package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const twoRouters = "asn: 64500\nrouters: [{name: ams, address: 192.0.2.1}, {name: fra}]\n"

func TestFaultsOfTopologyPortsAndChecks(t *testing.T) {
	for text, want := range map[string]string{
		"links: [{a: ams, b: fra, capacity: 1G}]":                               "links[0]: cost is missing",
		"links: [{a: ams, b: fra, cost: 1, reverse_cost: 0, capacity: 1G}]":     `reverse_cost "0": want a whole number from 1`,
		"topology: {file: a, command: [b]}":                                     "is a second source",
		"topology: {bgp_ls: [ams], command: [b]}":                               "topology.command is a second source",
		"topology: {bgp_ls: [amz]}":                                             `the nearest is "ams"`,
		"topology: {bgp_ls: [fra]}":                                             "has no session",
		"topology: {bgp_ls: [ams, ams]}":                                        "is already used",
		"topology: {command: vtysh -c show}":                                    "want a list",
		"topology: {command: ['']}":                                             "topology.command[0] is empty",
		"topology: {file: a, interval: 2}":                                      "want a duration",
		"topology: {file: a, capacity: 0}":                                      "want a rate above 0",
		"ports: {interval: 10s, window: 15s}":                                   "want at least twice ports.interval",
		"ports: {feedback: }":                                                   "ports.feedback is empty",
		"ports: {snmp: [{routers: [ams]}]}":                                     "want only a community_file",
		"ports: {snmp: [{community: public}]}":                                  `the nearest is "community_file"`,
		"ports: {snmp: [{community_file: c, auth_protocol: sha}]}":              "want only a community_file",
		"ports: {snmp: [{community_file: c, user: u}]}":                         "is for version 2c",
		"ports: {snmp: [{community_file: c, routers: []}]}":                     "names no router",
		"ports: {snmp: [{community_file: c}, {community_file: d}]}":             "is already for all other routers",
		"ports: {snmp: [{user: u, routers: [ams]}, {user: v, routers: [ams]}]}": "is already used",
		"ports: {snmp: [{user: u, routers: [fra]}]}":                            "no address or loopback to poll",
		"ports: {snmp: [{user: u, auth_protocol: sha}]}":                        "auth_password_file is missing",
		"ports: {snmp: [{user: u, privacy_protocol: aes}]}":                     "auth_protocol is missing",
		"ports: {snmp: [{user: u, auth_protocol: sha1}]}":                       "want one of: md5, sha,",
		"checks: {tolerance: 5}":                                                "want a number from 0.005 to 1",
	} {
		wantError(t, "a.yaml", twoRouters+text, want)
	}
	for key, want := range map[string]string{
		"snmp_address: 192.0.2.1": "is not polled", "snmp_address: ams.example": "want an address, with or without a port", "router_id: '2001:db8::1'": "IPv4",
	} {
		wantError(t, "a.yaml", "asn: 64500\nrouters: [{name: ams, "+key+"}]", want)
	}
}

func TestASourceOfTopologyMakesUpForLinks(t *testing.T) {
	cfg, err := parse("a.yaml", []byte(twoRouters+"topology: {file: a, capacity: 100}\nlsp: {formats: [frr, junos]}\nlinks: [{a: ams, b: fra}]"))
	if err != nil {
		t.Fatal(err)
	}
	if w := fmt.Sprint(cfg.Warnings()); !strings.Contains(w, "topology.capacity") || cfg.Ports.Window != time.Minute {
		t.Errorf("got the warnings %s and the window %s", w, cfg.Ports.Window)
	}
	cfg.Links = nil
	if warning, _ := cfg.UnboundLSPs(); warning == "" {
		t.Error("no warning of LSPs that no router gets")
	}
}

func TestSNMPLogins(t *testing.T) {
	dir := t.TempDir()
	for name, secret := range map[string]string{"community": "\ufeffhunter2\r\n", "short": "hunter2\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(secret), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	cfg, err := parse(filepath.Join(dir, "a.yaml"), []byte(`asn: 64500
routers: [{name: ams, address: 192.0.2.1}, {name: fra, snmp_address: "[2001:db8::2]:1161"}, {name: par}]
ports: {snmp: [{community_file: community}, {routers: [fra], user: u, auth_protocol: SHA, auth_password_file: short}]}`))
	if err != nil {
		t.Fatal(err)
	}
	err = cfg.ReadSNMPSecrets()
	if text := fmt.Sprintf("%v %+v %#v", err, cfg.Ports, cfg.Ports); !strings.Contains(text, "want one line of 8 to 255 bytes") || strings.Contains(text, "hunter2") {
		t.Errorf("got %s", text)
	}
	ams, v2c := cfg.SNMPOf(&cfg.Routers[0])
	fra, v3 := cfg.SNMPOf(&cfg.Routers[1])
	if _, none := cfg.SNMPOf(&cfg.Routers[2]); ams.String() != "192.0.2.1:161" || v2c.Community != "hunter2" || fra.Port() != 1161 || v3.User != "u" || none != nil {
		t.Errorf("got %s, %s and %v", ams, fra, none)
	}
	if _, login := cfg.SNMPOf(&Router{Name: "stranger", Loopback: ams.Addr(), Learnt: true}); login != nil {
		t.Error("a router that only the IGP names is sent the community")
	}
}
