package lab_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/internal/view/status"
)

const (
	inHeavy4 = "198.51.100.1"
	// fiveMegabits is the size of packet with which pour sends 5 Mbit/s.
	fiveMegabits = 625
)

// measuring starts a network with no estimates at all, and softflowd on acme's two edges. It samples
// one packet in five. north's edge takes 2M.
func measuring(t *testing.T, s lab.Scenario) (*lab.Lab, *lab.Daemon) {
	t.Helper()
	s.Files = nil
	s.Config = lab.Edit(s.Config, "egress_capacity: 300M", "egress_capacity: 2M", "traffic: {file: traffic.csv}", `traffic:
  collector:
    listen: [10.0.0.10:2055]
    window: 6s
    silence: 20s
    exporters:
      - {router: ams, interfaces: [{index: 7, edge: ams-1}]}
      - {router: fra, interfaces: [{index: 7, edge: fra-1}]}`)
	l := lab.Start(t, s)
	d := l.StartDaemon()
	for router, edge := range map[string]string{"ams": "ams-1", "fra": "fra-1"} {
		l.Node(router).Spawn("softflowd", "-d", "-i", "7:"+l.Interface(edge), "-n", "10.0.0.10:2055", "-v", "9", "-s", "5",
			"-c", "none", "-t", "maxlife=1", "-t", "expint=1", "inbound")
	}
	// softflowd sends nothing from an idle edge, which would pass for a silent exporter.
	for to, via := range map[string]string{"198.18.0.11": "100.64.1.1", "198.18.0.12": "100.64.4.1"} {
		l.Node("acme").Run("ip", "route", "add", to, "via", via)
		pour(l, to, 50)
	}
	return l, d
}

// pour has acme send 1,000 packets a second to an address, until the test ends.
func pour(l *lab.Lab, to string, size int) {
	l.Pour(lab.Flow{From: l.Node("acme"), To: netip.MustParseAddr(to), Size: size, Gap: time.Millisecond})
}

func wantLive(l *lab.Lab, d *lab.Daemon, holds func(*status.Status) bool) {
	l.Eventually(func() error {
		var now status.Status
		if err := d.Get("/api/v1/status", &now); err != nil || holds(&now) {
			return err
		}
		var text strings.Builder
		if err := now.Print(&text); err != nil {
			return err
		}
		return fmt.Errorf("the status is not as wanted:\n%s", &text)
	})
}

func judged(follows bool) func(*status.Status) bool {
	return func(now *status.Status) bool {
		med := now.Traffic.Live.MED
		return len(med) == 1 && med[0].Neighbor == "acme" && med[0].Follows == follows
	}
}

func TestSampledPacketsMoveAPrefix(t *testing.T) {
	t.Parallel()
	l, d := measuring(t, lab.Standard())
	l.WantPing("acme", "ams-1", "ams-2", lab.Heavy4, lab.Light4)
	pour(l, inHeavy4, fiveMegabits)
	l.WantPing("acme", "fra-1", "fra-2", lab.Heavy4)
	l.WantExit("ams-2", lab.Light4)
	wantLive(l, d, func(now *status.Status) bool { return now.Plan.Placed > 5.3e6 && now.Plan.Placed < 6.3e6 })
	wantLive(l, d, judged(true))
}

func TestANeighborThatResetsMEDIsFoundOut(t *testing.T) {
	t.Parallel()
	s := lab.Standard()
	s.Config = lab.Edit(s.Config, "asn: 64601", "asn: 64601\n    honors_med: auto")
	s.Extra["acme"] = `
route-map AMS permit 1
 set metric 1
exit
route-map FRA permit 1
 set metric 2
exit
router bgp 64601
 address-family ipv4 unicast
  neighbor 100.64.1.1 route-map AMS in
  neighbor 100.64.4.1 route-map FRA in
`
	l, d := measuring(t, s)
	l.WantPing("acme", "ams-1", "ams-2", lab.Heavy4)
	pour(l, inHeavy4, fiveMegabits)
	l.WantPing("acme", "ams-1", "fra-2", lab.Heavy4)
	wantLive(l, d, judged(false))
	// The plan now carries the traffic across the backbone, as the packets really go.
	wantLive(l, d, func(now *status.Status) bool { return now.Plan.Cost > 4e6*20 })
}
