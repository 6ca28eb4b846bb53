package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func wantFaults(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || err.Error() != strings.TrimSpace(want) {
		t.Errorf("got\n%v\nwant%s", err, want)
	}
}

func TestAllFaultsComeAtOnce(t *testing.T) {
	_, err := parse("f.yaml", []byte(`asn: 64500
bgp: {local_perf: 900, med: {preferred: 200}}
routers:
  - {name: Ams}
  - {name: fra}
  - {name: fra}
  - {name: par}
links:
  - {a: Ams, b: fra, cost: 10, capacity: 10X}
edges:
  - {name: a, router: Ams, ingress_capacity: 1G, egress_capacity: 1G}
  - {name: f, router: fra, ingress_capacity: 1G}
  - {name: p, router: par, ingress_capacity: 1G, egress_capacity: 1G}
  - {name: x, router: ams, ingress_capacity: 1G, egress_capacity: 1G}
neighbors:
  - name: acme
    asn: 64500
    role: client
    prefixes: [192.0.2.1/24]
    sessions:
      - {id: 1, edge: a, address: 192.0.2.1, speaker: mppfd}
      - {id: 1, edge: f, address: 192.0.2.300}
`))
	wantFaults(t, err, `
f.yaml:2: bgp.local_perf is an unknown key; the nearest is "local_pref"
f.yaml:2: bgp.med: want preferred (200) below other (100): the lower MED wins
f.yaml:6: routers[2]: name "fra": is already the name of routers[1]
f.yaml:7: routers[3] (par) is cut off: it has edges, but no links lead from it to border router "Ams"
f.yaml:9: links[0]: capacity "10X": want a rate such as 400M or 10G
f.yaml:12: edges[1] (f): egress_capacity is missing
f.yaml:14: edges[3] (x): router "ams": no router has this name; the nearest is "Ams"
f.yaml:17: neighbors[0] (acme): asn "64500": is our own AS: want the neighbor's
f.yaml:18: neighbors[0] (acme): role "client": want one of: customer, peer, provider
f.yaml:19: neighbors[0] (acme): prefixes[0] "192.0.2.1/24": has host bits set: want 192.0.2.0/24
f.yaml:21: neighbors[0] (acme): sessions[0].next_hop is missing
f.yaml:22: neighbors[0] (acme): sessions[1].address "192.0.2.300": want a unicast address such as 192.0.2.1 or 2001:db8::1
f.yaml:22: neighbors[0] (acme): sessions[1].id "1": is already used by neighbors[0] (acme): sessions[0]
`)
}

func TestTheDaemonNeedsMoreThanPlanning(t *testing.T) {
	cfg, err := parse("f.yaml", []byte(`asn: 64500
routers: [{name: ams}]
edges: [{name: a, router: ams, ingress_capacity: 1G, egress_capacity: 1G}]
neighbors:
  - {name: north, asn: 64701}
  - {name: acme, asn: 64601, role: customer, sessions: [{id: 1, edge: a, address: "2001:db8::2", speaker: mppfd, next_hop: "2001:db8::1"}]}
optimizer: {algorithm: ics}
`))
	if err != nil {
		t.Fatal(err)
	}
	wantFaults(t, cfg.Runnable(), `
f.yaml: bgp.router_id is missing
f.yaml:2: routers[0] (ams): loopback is missing
f.yaml:2: routers[0] (ams): loopback6 is missing: it is the next hop of this router's IPv6 exits
f.yaml:5: neighbors[0] (north): role is missing
f.yaml:6: neighbors[1] (acme): prefixes: want all that this customer may announce, since mppfd holds its session
f.yaml:7: optimizer.algorithm "ics": ignores capacity: want selective, refined, mppf, btf or mppf-ni for the daemon
`)
}

func TestPasswordIsReadBesideTheFileAndNeverPrinted(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "secret"), []byte("open sesame\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	cfg, err := parse(filepath.Join(dir, "f.yaml"), []byte("asn: 1\nbgp: {router_id: 10.0.0.1}\nrouters: [{name: a, address: 10.0.0.2, password_file: secret}]"))
	if err == nil {
		err = cfg.Runnable()
	}
	if err != nil || cfg.Routers[0].Password != "open sesame" {
		t.Fatalf("the password was not read: %v", err)
	}
	if text := fmt.Sprintf("%v %+v %#v", cfg, cfg, cfg); strings.Contains(text, "sesame") {
		t.Error("the password prints")
	}
}

func TestAPositionNeedsBothItsNumbers(t *testing.T) {
	cfg, err := parse("f.yaml", []byte("asn: 64500\nrouters: [{name: a, position: {x: 0, y: -3.5}}, {name: b}]\n"))
	if err != nil || cfg.Routers[0].Position != (Position{0, -3.5, true}) || cfg.Routers[1].Position.Given {
		t.Fatalf("got %+v, %v", cfg, err)
	}
	for position, want := range map[string]string{"{x: 1}": "position.y", "{x: 1, y: north}": "want a number", "[1, 2]": "want keys from: x, y", "{x: .nan, y: 1}": "want a number"} {
		if _, err := parse("f.yaml", []byte("asn: 64500\nrouters: [{name: a, position: "+position+"}]\n")); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", position, err, want)
		}
	}
}
