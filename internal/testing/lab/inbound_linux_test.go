package lab_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/internal/testing/snmpagent"
)

// The providers' edges in lab.Access, and the limit of each: 90% of 10M.
const (
	north, south = "ams-north", "fra-south"
	inboundLimit = 9_000_000
)

var (
	stepLines = regexp.MustCompile(`.*msg="an inbound step.*`)
	providers = []string{"north", "south"}
	// senders are the remote ASes that plain BGP leads to north.
	senders = []string{"near", "far", "loyal"}

	// heavyDemand is the kbit/s that each remote AS sends to the four prefixes of one family, and lightDemand to those of the other.
	// With the pings, north gets 14M. loyal alone sends more than the limit, so prepends cannot do. The light family is less
	// than the excess, so the heavy one needs steps. South has room for two heavy prefixes, but not for three.
	heavyDemand = map[string][4]int64{
		"near":     {400, 0, 200, 1900},
		"far":      {0, 300, 0, 500},
		"loyal":    {3900, 2600, 2400, 700},
		"southern": {200, 200, 200, 200},
	}
	lightDemand = map[string][4]int64{"near": {100, 100, 100, 100}, "loyal": {150, 150, 150, 150}}
)

// Each kind of router meets each family and each way to measure.
func TestStepsEndAnInboundOverload(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		bird         bool
		heavy, light []string
		measure      func(*lab.Scenario, demand) func(*lab.Lab)
	}{
		"frr IPv4 counters":  {false, lab.Access4, lab.Access6, byCounters},
		"frr IPv6 flows":     {false, lab.Access6, lab.Access4, byFlows},
		"bird IPv4 flows":    {true, lab.Access4, lab.Access6, byFlows},
		"bird IPv6 counters": {true, lab.Access6, lab.Access4, byCounters},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, rates := withSteps(lab.Access(c.bird)), demand{}
			rates.add(c.heavy, heavyDemand)
			rates.add(c.light, lightDemand)
			startMeasuring := c.measure(&s, rates)
			o := &overload{Lab: lab.Start(t, s), t: t}
			o.wantPlain()
			o.send(rates)
			startMeasuring(o.Lab)
			history := listen(o.Lab)
			d := o.StartDaemon()
			steps := o.awaitRelief(d)
			t.Log(strings.Join(stepLines.FindAllString(d.Log(), -1), "\n"))
			o.wantFewChanges(history, steps)
			o.wantNoPingLost()
			d.Signal(syscall.SIGKILL)
			o.wantPlain()
		})
	}
}

// demand is in bit/s, by prefix and remote AS.
type demand map[string]map[string]int64

func (d demand) add(prefixes []string, kilobits map[string][4]int64) {
	for i, prefix := range prefixes {
		d[prefix] = map[string]int64{}
		for remote, rates := range kilobits {
			if rates[i] > 0 {
				d[prefix][remote] = 1000 * rates[i]
			}
		}
	}
}

// byCounters has mppfd read snmpd. Its estimates are a fifth too low, and say nothing of who sends.
func byCounters(s *lab.Scenario, d demand) func(*lab.Lab) {
	s.Config += "traffic: {file: traffic.csv}\nports: {interval: 500ms, window: 6s, snmp: [{routers: [ams, fra], community_file: community}]}\n"
	s.Files["community"], s.Files["traffic.csv"] = snmpagent.Community, "neighbor,prefix,rate\n"
	for _, prefix := range listed {
		s.Files["traffic.csv"] += fmt.Sprintf("north,%s,%d\n", prefix, (d[prefix]["near"]+d[prefix]["far"]+d[prefix]["loyal"])*4/5)
	}
	return func(l *lab.Lab) {
		l.Node("ams").StartSnmpd()
		l.Node("fra").StartSnmpd()
	}
}

// byFlows has softflowd export both providers' edges. There are no estimates.
func byFlows(s *lab.Scenario, _ demand) func(*lab.Lab) {
	s.Config += `traffic:
  collector:
    listen: [10.0.0.10:2055]
    window: 6s
    silence: 20s
    exporters:
      - {router: ams, sampling_rate: 1, interfaces: [{index: 7, edge: ams-north}]}
      - {router: fra, sampling_rate: 1, interfaces: [{index: 7, edge: fra-south}]}
`
	return func(l *lab.Lab) {
		for router, edge := range map[string]string{"ams": north, "fra": south} {
			// It gets packets only by the full buffer. Without -C and -m, they come in lumps of a tenth of a window.
			l.Node(router).Spawn("softflowd", "-d", "-6", "-i", "7:"+l.Interface(edge), "-n", "10.0.0.10:2055", "-v", "9",
				"-C", "1500", "-m", "1", "-c", "none", "-t", "maxlife=1", "-t", "expint=1", "inbound")
		}
	}
}

// overload is lab.Access with north's port at 140%.
type overload struct {
	*lab.Lab
	t       *testing.T
	traffic *lab.Traffic
	pingers map[[2]string]*lab.Pinger
}

func (o *overload) wantPlain() {
	for _, prefix := range listed {
		for _, provider := range providers {
			wantHeard(o.Lab, provider, prefix, plainRoute(prefix).at(0))
		}
	}
	for _, remote := range senders {
		o.WantEntrance(remote, north, listed...)
	}
	o.WantEntrance("southern", south, listed...)
}

func (o *overload) send(d demand) {
	o.Node("par").Discard()
	o.Node("solo").Discard()
	o.pingers = map[[2]string]*lab.Pinger{}
	var flows []lab.Flow
	for _, prefix := range listed {
		for remote, rate := range d[prefix] {
			flows = append(flows, o.Node(remote).FlowTo(prefix, rate))
		}
		for _, remote := range senders {
			wantReaches(o.Lab, remote, prefix)
			o.pingers[[2]string{remote, prefix}] = o.Node(remote).StartPinging(prefix, "-i0.04", "-s16")
		}
	}
	o.traffic = o.Pour(flows...)
	o.Eventually(func() error {
		if loads := o.traffic.Inbound(time.Second); loads[north] < 13.7e6 || loads[north] > 14.3e6 {
			return fmt.Errorf("the loads are %v, want 14M on %s", loads, north)
		}
		return nil
	})
}

type inboundStatus struct {
	Steps []struct {
		Prefix, Neighbor, State string
		Step                    int
		InForce                 bool `json:"in_force"`
	}
	Changes   int
	Overloads []struct{ Name, Why string }
}

// awaitRelief watches the kernels' counters without a break, until north is under its limit and mppfd has no more to try.
func (o *overload) awaitRelief(d *lab.Daemon) inboundStatus {
	const patience, calm = 3 * time.Minute, 3 // a step takes several measurements
	var status struct{ Inbound inboundStatus }
	var relieved time.Duration
	var mostSouth int64
	for start, quiet := time.Now(), 0; ; {
		loads := o.traffic.Inbound(time.Second)
		status.Inbound = inboundStatus{}
		if err := d.Get("/api/v1/status", &status); err != nil {
			o.t.Fatal(err)
		}
		if mostSouth = max(mostSouth, loads[south]); mostSouth > inboundLimit || time.Since(start) > patience {
			o.t.Fatalf("after %v the loads are %v, and mppfd has %+v", time.Since(start), loads, status.Inbound)
		}
		if loads[north] > inboundLimit {
			relieved = time.Since(start)
		}
		if quiet++; loads[north] > inboundLimit || !status.Inbound.done() {
			quiet = 0
		}
		if quiet == calm {
			o.t.Logf("relieved after %.0f s: north carries %.2fM, and south %.2fM (at most %.2fM)",
				relieved.Seconds(), float64(loads[north])/1e6, float64(loads[south])/1e6, float64(mostSouth)/1e6)
			return status.Inbound
		}
	}
}

func (s inboundStatus) done() bool {
	for _, step := range s.Steps {
		if step.State != "kept" || !step.InForce {
			return false
		}
	}
	return len(s.Overloads) == 0
}

// wantFewChanges checks all that the providers have heard, and that mppfd's account of it is true.
func (o *overload) wantFewChanges(history func(provider, prefix string) []string, status inboundStatus) {
	kept := map[string]int{}
	for _, step := range status.Steps {
		kept[step.Prefix] = step.Step
	}
	var changes []string
	for _, prefix := range listed {
		r := plainRoute(prefix)
		for _, heard := range history("north", prefix) {
			step := slices.Index([]string{r.at(0), r.at(1), r.at(2), r.at(3)}, heard)
			if changes = append(changes, fmt.Sprint(prefix, " to ", step)); step < 0 {
				o.t.Errorf("north heard %s as %q, which is no step", prefix, heard)
			}
		}
		wantHeard(o.Lab, "north", prefix, r.at(kept[prefix]))
		if heard := history("south", prefix); len(heard) > 0 {
			o.t.Errorf("south heard %s as %q, want no change", prefix, heard)
		}
	}
	if o.t.Logf("%d steps: %s", len(changes), strings.Join(changes, ", ")); len(changes) > 6 || len(changes) != status.Changes {
		o.t.Errorf("want at most 6, and mppfd counts %d", status.Changes)
	}
}

func (o *overload) wantNoPingLost() {
	var all, allLost int
	for pair, pinger := range o.pingers {
		sent, lost := pinger.Stop()
		if all, allLost = all+sent, allLost+len(lost); len(lost) > 0 {
			o.t.Errorf("%s lost these of %d pings to %s: %v", pair[0], sent, pair[1], lost)
		}
	}
	o.t.Logf("%d pings, %d lost", all, allLost)
}
