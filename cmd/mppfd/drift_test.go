package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/reload"
	"github.com/mppfd/mppfd/internal/steering/routerpolicy"
	"github.com/mppfd/mppfd/internal/testing/testbed"
)

const far = "198.51.100.0/24"

func execute(t *testing.T, cmd *cobra.Command, args ...string) (string, error) {
	var out bytes.Buffer
	cmd.SetArgs(args)
	cmd.SetOut(&out)
	cmd.SetErr(new(bytes.Buffer))
	cmd.SilenceUsage = true
	err := cmd.ExecuteContext(t.Context())
	return out.String(), err
}

// drifting is a daemon whose routers show the fingerprints of the policies that they were given.
type drifting struct {
	*testbed.Bed
	t *testing.T
	// loaded holds each router's policy, in all formats.
	loaded map[string]string
}

func startDrifting(t *testing.T) *drifting {
	testbed.Parallel(t)
	d := &drifting{Bed: testbed.New(t, testbed.Beside+"optimizer: {algorithm: refined, paths: lsp}\n", "acme,"+far+",4G"), t: t, loaded: map[string]string{}}
	d.Write("password", "hunter2\n")
	d.Announce(testbed.North, far, testbed.Route{})
	d.Announce(testbed.South, far, testbed.Route{})
	d.Start()
	return d
}

// printed leaves out the comments.
func (d *drifting) printed(router string) (all string) {
	for _, format := range routerpolicy.Formats() {
		text, err := execute(d.t, policyCommand(), "--config", d.Path(), "--router", router, "--format", format)
		if err != nil {
			d.t.Fatal(err)
		}
		all += regexp.MustCompile(`(?m)^[ \t]*[!#].*\n`).ReplaceAllString(text, "")
	}
	return all
}

// load has routers send their routes with the tags that their policy puts on them now.
func (d *drifting) load(routers ...string) {
	for _, name := range routers {
		d.loaded[name] = d.printed(name)
		tags := strings.Fields(regexp.MustCompile(`MPPFD-TO-\S+ permit 10\n set large-community (.*) additive`).FindStringSubmatch(d.loaded[name])[1])
		for i := range 3 {
			own := netip.MustParsePrefix(fmt.Sprintf("198.19.%d.0/24", i))
			d.Router(name).Announce(own, 1, &testbed.Route{NextHop: netip.MustParseAddr("10.255.0.9"), LocalPref: 100, Tags: tags})
		}
	}
}

func (d *drifting) effects() *reload.Effects {
	out, err := execute(d.t, checkCommand(), "--config", d.Path(), "--against-running", "--format", "json")
	var effects reload.Effects
	if err == nil {
		err = json.Unmarshal([]byte(out), &effects)
	}
	if err != nil {
		d.t.Fatal(err)
	}
	return &effects
}

// named lists the routers of which the daemon's warnings say that their policy is stale.
func (d *drifting) named() (routers []string) {
	warnings := d.Status().Warnings
	for _, r := range d.Config.Routers {
		if slices.ContainsFunc(warnings, regexp.MustCompile(`policy of .*router `+r.Name+`.* stale`).MatchString) {
			routers = append(routers, r.Name)
		}
	}
	return routers
}

func (d *drifting) awaitPolicies(want learnt.PolicyState) {
	d.Await("policies that are "+string(want), func() bool {
		return !slices.ContainsFunc(d.Status().Sessions, func(s learnt.Session) bool { return s.Router != "" && (s.Policy != want || s.State != learnt.Up) })
	})
}

func (d *drifting) resets() (n int) {
	for _, peer := range d.Peers() {
		n += peer.Sessions()
	}
	return n
}

func TestJustTheRoutersWhosePolicyChangesAreNamed(t *testing.T) {
	d, routers := startDrifting(t), []string{"ams", "fra", "par"}
	if d.awaitPolicies(learnt.UnknownPolicy); len(d.Status().Warnings) > 0 {
		t.Errorf("policies without a fingerprint are warned of: %q", d.Status().Warnings)
	}
	d.load(routers...)
	changes := [][2]string{
		{"mode: steer", "mode: observe"}, {"preferred: 0", "preferred: 7"}, {"other: 100", "other: 300"}, {"level: info", "level: warn"},
		{"\nbgp:\n", "\nbgp:\n  hold_time: 30s\n"}, {"\nbgp:\n", "\nbgp:\n  local_pref: 900\n"}, {"\nbgp:\n", "\nbgp:\n  next_hop: neighbor\n"},
		{"\nbgp:\n", "\nbgp:\n  communities: 8000\n"}, {"\nbgp:\n", "\nbgp:\n  keep_tables: false\n"}, {"\nbgp:\n", "\nbgp:\n  mesh_keeps_backups: true\n"},
		{"{directory: lsp", "{directory: lsp, max_colors: 3"}, {"{directory: lsp", "{directory: lsp, first_color: 50"}, {"paths: lsp", "paths: igp"},
		{"algorithm: refined", "algorithm: selective"}, {"10.255.0.2", "10.255.0.22"}, {"2001:db8::3", "2001:db8::33"},
		{"{name: fra,", "{name: fra, node_sid: 16002,"}, {"{name: fra,", "{name: fra, drain: true,"}, {"{name: ams,", "{name: ams, max_prefixes: 99,"},
		{"cost: 10,", "cost: 11,"}, {"egress_capacity: 5G", "egress_capacity: 6G"}, {"name: north", "name: nord"}, {"asn: 64702", "asn: 64709"},
		{"role: customer", "role: peer"}, {"id: 3,", "id: 33,"}, {"100.64.2.2", "100.64.2.3"}, {"id: 13, edge: fra-out", "id: 13, edge: ams-in"},
		{"      - {id: 14,", "      - {id: 24, edge: par-out, address: 100.64.9.2}\n      - {id: 14,"}, {"hold_down: 0s", "hold_down: 1s"},
	}
	// Each change is made on top of those before it, in an order that the seed gives.
	rand.New(rand.NewPCG(13, 0)).Shuffle(len(changes), func(i, j int) { changes[i], changes[j] = changes[j], changes[i] })
	for _, change := range changes {
		d.awaitPolicies(learnt.CurrentPolicy)
		resets := d.resets()
		d.Edit(change[0], change[1])
		want := slices.DeleteFunc(slices.Clone(routers), func(name string) bool { return d.printed(name) == d.loaded[name] })
		effects := d.effects()
		if result := d.Reload(); result.Error != "" || !slices.Equal(effects.Routers, want) || !slices.Equal(effects.NeedRestart, result.NeedRestart) {
			t.Fatalf("%q: check says %+v, want %q; the reload gives %+v", change[1], effects, want, result)
		}
		d.Await(fmt.Sprintf("the daemon to name %q after %q", want, change[1]), func() bool {
			return slices.Equal(d.named(), want) && !slices.ContainsFunc(d.Status().Sessions[:3], func(s learnt.Session) bool { return s.State != learnt.Up })
		})
		if len(effects.NeedRestart) > 0 {
			d.Edit(change[1], change[0])
			d.Reload()
		} else if d.Status().Mode == "observe" {
			d.Edit(change[1], change[0])
		} else if reset := d.resets() > resets; reset != (len(effects.Pauses) > 0) {
			t.Errorf("%q: a session was reset: %t, but check said %q", change[1], reset, effects.Pauses)
		}
		d.load(want...)
	}
}

func TestWhatAStalePolicyWouldGetWrongIsHeldBack(t *testing.T) {
	d := startDrifting(t)
	d.load("ams", "fra", "par")
	d.awaitPolicies(learnt.CurrentPolicy)
	awaitEntrances := func(want ...string) {
		t.Helper()
		d.Await(fmt.Sprint("the entrances ", want), func() bool {
			r := d.Router("ams").Route(far)
			return r != nil && slices.Equal(want, slices.DeleteFunc(slices.Clone(r.Tags), func(tag string) bool { return !strings.Contains(tag, ":7001:") }))
		})
	}
	awaitEntrances("64500:7001:2")

	d.Edit("neighbors:\n", "neighbors:\n  - {name: bolt, asn: 64602, role: customer, sessions: [{id: 6, edge: par-in, address: 100.64.6.2}]}\n")
	d.Reload()
	if warnings := strings.Join(d.Status().Warnings, "\n"); !strings.Contains(warnings, "router par is stale") || !strings.HasSuffix(warnings, "recommended to bolt") {
		t.Errorf("got %s", warnings)
	}
	d.Edit("id: 1,", "id: 99,", "id: 2,", "id: 1,", "id: 99,", "id: 2,")
	d.Reload()
	awaitEntrances()
	d.load("par")
	d.Await("par's policy", func() bool { return slices.Equal(d.named(), []string{"ams"}) })
	awaitEntrances()
	d.load("ams")
	awaitEntrances("64500:7001:1")

	// Routers with the old range would refuse the steered routes.
	d.Withdraw(testbed.North, far)
	d.Edit("  api:", "  communities: 8000\n  api:")
	d.Restart()
	d.Await("the warning", func() bool {
		return strings.Contains(strings.Join(d.Status().Warnings, "\n"), "no IPv4 prefix is steered: the policy of router ams is for another")
	})
}

func TestCheckSaysWhatWouldPauseSteering(t *testing.T) {
	d := startDrifting(t)
	const newRouter = "routers:\n  - {name: lon, address: 127.0.1.4"
	cases := map[string][2]string{
		"router lon is new, so all steering stops": {"routers:\n", newRouter + "}\n"},
		"":                                 {"routers:\n", newRouter + ", down: true}\n"},
		"router fra gets another password": {"{name: fra,", "{name: fra, password_file: password,"},
		"router fra gets other settings":   {"address: 127.0.1.2", "address: 127.0.1.9"},
		"the first session with speaker":   {"address: 100.64.3.2", "address: 127.0.2.3, speaker: mppfd, next_hop: 100.64.3.1"},
		"only a restart changes asn":       {"asn: 64500", "asn: 64501"},
	}
	for _, want := range slices.Sorted(maps.Keys(cases)) {
		d.Edit(cases[want][0], cases[want][1])
		out, err := execute(t, checkCommand(), "--config", d.Path(), "--against-running")
		if err != nil || !strings.Contains(out, want) || strings.Contains(out, "Steering would pause") != (want != "") || !strings.Contains(out, "Routers to reload") {
			t.Errorf("want %q, got %v:\n%s", want, err, out)
		}
		d.Edit(cases[want][1], cases[want][0])
	}
	d.Edit("{directory: lsp}", "{}")
	if out, _ := execute(t, checkCommand(), "--config", d.Path()); !strings.Contains(out, "Warning: optimizer.paths is lsp, but without lsp.directory") {
		t.Errorf("got:\n%s", out)
	}
}

func TestWaitDrained(t *testing.T) {
	d := startDrifting(t)
	wait := func(name, timeout string) (string, error) {
		return execute(t, statusCommand(), "--http", d.HTTP.String(), "--wait-drained", name, "--timeout", timeout)
	}
	if _, err := wait("par-out", "1ms"); err == nil || !strings.Contains(err.Error(), "has drain: true") {
		t.Errorf("got %v", err)
	}
	d.Edit("name: par-out,", "name: par-out, drain: true,")
	d.Reload()
	out, err := wait("edge:par-out", "30s")
	if err != nil || !strings.Contains(out, "edge par-out carries 0 in and 0 out, and is safe to unplug") || !d.Router("ams").Route(far).Tagged("64500:7003:184483842") {
		t.Errorf("got %v:\n%s", err, out)
	}
	d.Edit("{name: fra,", "{name: fra, drain: true, reflector: true,")
	d.Reload()
	if out, err = wait("fra", "2s"); err == nil || !strings.Contains(out, "it is the only reflector") {
		t.Errorf("got %v:\n%s", err, out)
	}
}
