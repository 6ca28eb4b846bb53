package daemon_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/snmpagent"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/status"
)

// polled is a network in which par has an SNMP agent. Its ports carry what the plan expects.
func polled(t *testing.T, settings string) (*testbed.Bed, *snmpagent.Agent) {
	b := network(t, testbed.Beside)
	subnet := func(text string) []netip.Prefix { return []netip.Prefix{netip.MustParsePrefix(text)} }
	agent := snmpagent.Start(t,
		snmpagent.Interface{Name: "acme", Addresses: subnet("100.64.2.1/30"), Speed: 10e9, In: 4e9},
		snmpagent.Interface{Name: "south", Addresses: subnet("100.64.4.1/30"), Speed: 10e9, Out: 4e9},
	)
	b.Write("community", snmpagent.Community+"\n")
	b.Edit("{name: par,", fmt.Sprintf("{name: par, snmp_address: '%s',", agent.Addr()),
		"neighbors:\n", "ports: {interval: 200ms, window: 1s, snmp: [{routers: [par], community_file: community}]"+settings+"}\nneighbors:\n")
	return b, agent
}

func fetch(ctx context.Context, b *testbed.Bed, path string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+b.HTTP.String()+path, nil)
	if err != nil {
		return "", err
	}
	answer, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	if answer.StatusCode != http.StatusOK {
		return "", fmt.Errorf("%s: %s", path, answer.Status)
	}
	return string(text), err
}

func awaitMetric(t *testing.T, b *testbed.Bed, start string) {
	t.Helper()
	b.Await(start, func() bool { text, _ := fetch(t.Context(), b, "/metrics"); return strings.Contains(text, "\n"+start) })
}

func TestTrafficLeavesAPortThatIsSlowOrDown(t *testing.T) {
	b, agent := polled(t, ", feedback: false")
	awaitExit(t, b.Start(), far, "par")
	awaitMetric(t, b, `mppfd_edge_measured_load_bps{direction="out",edge="par-out"}`)
	wantPrinted(t, b, "Ports 2 read, from 1 of 1 agent", "MEASURED", "snmp v2c live")

	agent.SetSpeed("south", 2.5e9)
	awaitExit(t, b, far, "fra")
	awaitWarning(t, b, "the port of edge par-out runs at 2.5G")
	awaitEvent(t, b, status.NetworkChanged, "edge par-out now has 2.5G")
	agent.SetSpeed("south", 10e9)
	awaitExit(t, b, far, "par")

	stallPlanner(t, b)
	agent.SetDown("south", true)
	awaitExit(t, b, far, "")
	awaitWarning(t, b, "the port of edge par-out is down")
	awaitMetric(t, b, `mppfd_edge_down{edge="par-out"} 1`)
}

func TestASilentPortKeepsItsSpeed(t *testing.T) {
	b, agent := polled(t, ", feedback: false")
	agent.SetSpeed("south", 2.5e9)
	awaitExit(t, b.Start(), far, "fra")
	agent.SetSilent(true)
	awaitWarning(t, b, "the ports of router par are not read by SNMP")
	b.Await("the readings to lapse", func() bool { return b.Status().Topology.Agents[0].Ports == 0 })
	awaitMetric(t, b, `mppfd_agent_up{protocol="snmp v2c",router="par"} 0`)
	if capacity := b.Network().Edges[3].Usage[1].Capacity; capacity != 2.5e9 || exitOf(b, far) != "fra" {
		t.Errorf("par-out has %d, and far goes to %q", capacity, exitOf(b, far))
	}
}

func TestCountersEndAnOverloadThatTheEstimatesHide(t *testing.T) {
	b, agent := polled(t, "")
	agent.SetRate("acme", 8e9, 0)
	agent.SetRate("south", 0, 8e9)
	awaitExit(t, b.Start(), far, "fra")
}

func TestSNMPSecretsAreNeverShown(t *testing.T) {
	const password = "correct horse"
	b, agent := polled(t, "")
	b.Write("password", password)
	b.Edit("level: info", "level: debug", "{name: fra,", fmt.Sprintf("{name: fra, snmp_address: '%s',", agent.Addr()),
		"snmp: [", "snmp: [{routers: [fra], user: u, auth_protocol: sha, auth_password_file: password, privacy_protocol: aes, privacy_password_file: password}, ")
	awaitWarning(t, b.Start(), "the ports of router fra are not read by SNMP") // the agent knows only version 2c
	reload(t, b)
	for _, secret := range []string{password, snmpagent.Community} {
		for _, path := range strings.Fields("status network plan events mirror preview/state preview/network preview/settings ../../metrics ../../") {
			if text, err := fetch(t.Context(), b, "/api/v1/"+path); err != nil || strings.Contains(text, secret) {
				t.Errorf("%s shows %q, or fails: %v", path, secret, err)
			}
		}
		if b.Logged(secret) {
			t.Errorf("the log shows %q", secret)
		}
	}
}

func TestANearlyFullPortIsWarnedOf(t *testing.T) {
	b := network(t, testbed.Beside)
	b.Traffic("acme," + far + ",4.8G")
	awaitWarning(t, b.Start(), "edge par-out (out) is planned at 96%")
	b.Traffic("acme," + far + ",4.75G")
	awaitNoWarning(t, b)
}
