package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/snmpagent"
	"github.com/mppfd/mppfd/internal/testing/testbed"
)

func TestAWhatIfAsksTheRunningDaemon(t *testing.T) {
	testbed.Parallel(t)
	agent := snmpagent.Start(t, snmpagent.Interface{Name: "north", Speed: 3e9})
	b := testbed.New(t, testbed.Beside+"topology: {bgp_ls: [ams], capacity: 100G}\n", "acme,"+far+",4G")
	b.Write("community", snmpagent.Community)
	b.Edit(testbed.Links, "ports: {feedback: false, snmp: [{routers: [fra], community_file: community}]}\n",
		"{name: fra,", fmt.Sprintf("{name: fra, snmp_address: '%s',", agent.Addr()), "{name: fra-out,", "{name: fra-out, interface: north,")
	b.Router("ams").LinkState = true
	b.Router("ams").SetTopology(testbed.Backbone())
	b.Announce(testbed.North, far, testbed.Route{})
	b.Announce(testbed.South, far, testbed.Route{})
	b.Start().Await("the slow port", func() bool { return strings.Contains(fmt.Sprint(b.Status().Warnings), "runs at 3G") })
	b.Await("a plan with it", func() bool { return b.Status().Plan.Enforced })

	for args, want := range map[string]string{
		"--fail edge:par-out":               "133.3%", // of the port's speed
		"--fail link:fra-par":               "fra-par",
		"--fail-each":                       "router:par",
		"--against-running":                 "par-out",
		"--fail edge:par-out --format html": "fra-out",
	} {
		out, err := execute(t, planCommand(), append(strings.Fields(args), "--config", b.Path())...)
		if err != nil || !strings.Contains(out, want) || strings.Contains(out, snmpagent.Community) {
			t.Errorf("plan %s: got %v, want %q and no secret in\n%.3000s", args, err, want, out)
		}
	}
	if out, err := execute(t, checkCommand(), "--config", b.Path()); err != nil || !strings.Contains(out, "3 links") {
		t.Errorf("check: got %v and\n%s", err, out)
	}
	b.Stop()
	if _, err := execute(t, planCommand(), "--config", b.Path(), "--fail", "edge:par-out"); !strings.Contains(fmt.Sprint(err), "or run the daemon") {
		t.Errorf("without a daemon: %v", err)
	}
}

func TestPlansOfflineTakeTheTopologyFromItsFile(t *testing.T) {
	b := testbed.New(t, testbed.Beside+"topology: {file: lsdb, capacity: 100G}\nroutes: {file: routes.csv}\n")
	b.Write("traffic.csv", "neighbor,prefix,rate,ingress\nacme,"+far+",4G,ams-in\n")
	b.Edit("role: customer", "role: customer\n    honors_med: false")
	b.Write("routes.csv", "prefix,edge,neighbor,as_path\n"+far+",fra-out,north,64701\n")
	b.Write("lsdb", string(testbed.Backbone().Cut(0).FRROSPF()))
	plan := func(want string) {
		t.Helper()
		out, err := execute(t, planCommand(), "--config", b.Path(), "--format", "json")
		if got := strings.Join(strings.Fields(out), "") + fmt.Sprint(err); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	plan(`["ams","par","fra"]`)
	if err := os.Remove(filepath.Join(b.Dir, "lsdb")); err != nil {
		t.Fatal(err)
	}
	plan(`["ams","fra"]`)
	b.Edit(testbed.Links, "")
	plan("no such file")
}
