package daemon_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/status"
)

func TestReloadMovesTrafficWithoutAReset(t *testing.T) {
	b := network(t, testbed.Held).Start()
	awaitMEDs(t, b, far, 100, 0)
	reload(t, b, "egress_capacity: 5G", "egress_capacity: 3G")
	awaitExit(t, b, far, "fra")
	awaitMEDs(t, b, far, 0, 100)
	reload(t, b, "{preferred: 0, other: 100}", "{preferred: 10, other: 20}")
	awaitMEDs(t, b, far, 10, 20)
	wantNoReset(t, b)
}

func TestChangedRoleReachesTheNeighbors(t *testing.T) {
	b := network(t, testbed.Held)
	b.Announce(acmeAms, acmes, route{})
	b.Announce(north, other, route{})
	b.Start()
	for range 2 {
		awaitHolds(t, b, b.Session(acmePar), far, other)
		awaitHolds(t, b, b.Session(north), acmes)
		reload(t, b, "role: customer", "role: peer")
		awaitHolds(t, b, b.Session(acmePar))
		awaitHolds(t, b, b.Session(north))
		reload(t, b, "role: peer", "role: customer")
	}
	awaitHolds(t, b, b.Session(north), acmes)
	reload(t, b, "[203.0.113.0/24, ", "[")
	awaitHolds(t, b, b.Session(north))
	wantNoReset(t, b)
}

func TestOnlyTheChangedSessionIsReset(t *testing.T) {
	b := network(t, testbed.Held).Start()
	awaitExit(t, b, far, "par")
	reload(t, b, "id: 4,", "id: 4, max_prefixes: 100,")
	b.Await("the new session", func() bool { return b.Session(south).Sessions() == 2 })
	awaitExit(t, b, far, "par")
	delete(b.Peers(), b.Session(south).Address)
	wantNoReset(t, b)
}

func TestBadConfigurationChangesNothing(t *testing.T) {
	b := network(t, testbed.Beside).Start()
	awaitExit(t, b, far, "par")
	b.Edit("mode: steer", "mode: observe", "egress_capacity: 5G", "egress_capacity: 5X")
	if result := b.Reload(); !strings.Contains(result.Error, `edges[3] (par-out): egress_capacity "5X"`) || !b.Logged("5X") {
		t.Errorf("the reload gave %+v", result)
	}
	if s := b.Status(); s.Mode != "steer" || exitOf(b, far) != "par" {
		t.Errorf("the status is %+v", s)
	}

	b.Edit("5X", "5G", "10.0.0.4", "10.0.0.5")
	if result := b.Reload(); result.Error != "" || !slices.Equal(result.NeedRestart, []string{"bgp.router_id"}) {
		t.Errorf("the reload gave %+v", result)
	}
	awaitWarning(t, b, "until a restart: bgp.router_id")
	awaitExit(t, b, far, "")
}

func TestKillSwitchWorksDespiteBadTraffic(t *testing.T) {
	b := network(t, testbed.Beside).Start()
	awaitExit(t, b, far, "par")
	stallPlanner(t, b)
	b.Traffic("acme," + far + ",fast")
	b.Edit("mode: steer", "mode: observe")
	if result := b.Reload(); !strings.Contains(result.Error, `"fast"`) {
		t.Errorf("the reload gave %+v", result)
	}
	awaitExit(t, b, far, "")
	b.Edit("mode: observe", "mode: steer", "settle: 10m", "settle: 100ms")
	b.Reload()
	awaitExit(t, b, far, "par")
}

func TestDoubtfulTrafficIsNotActedOn(t *testing.T) {
	b := network(t, testbed.Beside)
	rows := []string{"acme," + far + ",4G"}
	for i := range 30 {
		rows = append(rows, fmt.Sprintf("acme,20.0.%d.0/24,1M", i))
	}
	b.Traffic(rows...)
	b.Edit("{file: traffic.csv}", "{file: traffic.csv, max_age: 1h}")
	b.Start()
	refused := func(want string) {
		t.Helper()
		if result := b.Reload(); !strings.Contains(result.Error, want) || b.Status().Traffic.Flows != len(rows) {
			t.Errorf("want %q, and the old flows; the reload gave %+v", want, result)
		}
		awaitWarning(t, b, want)
	}
	b.Traffic()
	refused("suddenly empty")
	b.Write("traffic.csv", "neighbor,prefix,rate\n"+strings.Join(rows, "\n")+"\nacme,20.1.0.0/24,1")
	refused("want a line end")
	b.Traffic(rows[1:]...)
	if err := os.Chtimes(filepath.Join(b.Dir, "traffic.csv"), time.Time{}, time.Now().Add(-2*time.Hour)); err != nil {
		t.Fatal(err)
	}
	refused("traffic.max_age")
	b.Traffic(rows[:3]...)
	refused("reload twice")
	if reload(t, b); b.Status().Traffic.Flows != 3 {
		t.Error("the second reload did not take the smaller file")
	}
}

func TestReplacedTrafficFileIsNoticed(t *testing.T) {
	b := network(t, testbed.Beside).Start()
	awaitExit(t, b, far, "par")
	b.Traffic("acme," + far + ",6G")
	awaitExit(t, b, far, "fra")
}

func TestTrafficFileMayBeASeries(t *testing.T) {
	b := network(t, testbed.Beside)
	b.Write("traffic.csv", "time,neighbor,prefix,GB\n10:00,acme,"+far+",75\n10:05,acme,"+far+",225\n10:10,acme,"+far+",150\n")
	awaitExit(t, b.Start(), far, "par") // the mean is 4G
	reload(t, b, "{file: traffic.csv}", "{file: traffic.csv, statistic: peak}")
	awaitExit(t, b, far, "fra")
}

func TestDrainPinAndLeaveAlone(t *testing.T) {
	b := network(t, testbed.Beside).Start()
	for _, step := range []struct{ old, changed, exit string }{
		{"name: par-out,", "name: par-out, drain: true,", "fra"},
		{"name: par,", "name: par, drain: true,", "fra"},
		{"name: par-out,", "name: par-out, egress_cost: 11,", "fra"},
		{"log:", "optimizer: {max_utilization: 70%}\nlog:", "fra"},
		{"  settle:", "  pins: [{prefix: 198.51.0.0/16, edge: fra-out}]\n  settle:", "fra"},
		{"  settle:", "  leave_alone: [198.51.0.0/16]\n  settle:", ""},
	} {
		awaitExit(t, b, far, "par")
		reload(t, b, step.old, step.changed)
		awaitExit(t, b, far, step.exit)
		reload(t, b, step.changed, step.old)
	}
}

func TestStopWithdrawsBeforeItCloses(t *testing.T) {
	b := network(t, testbed.Beside).Start()
	awaitExit(t, b, far, "par")
	before := b.Router("ams").Updates()
	b.Stop()
	b.Await("the end of the session", func() bool { return !b.Router("ams").Up() })
	if got := b.Router("ams").Updates() - before; got != 3 {
		t.Errorf("got %d UPDATEs, want the two stages of the hand-back and the withdrawal", got)
	}
}

func TestStandbyMirrorsAndTakesOver(t *testing.T) {
	testbed.ManyDaemons(t)
	primary := network(t, testbed.Beside)
	standby := testbed.New(t, testbed.Beside, "acme,"+far+",1G")
	standby.Edit("  api:", "  local_pref: 900\n  api:", "log:", fmt.Sprintf("standby: {primary: '%s', takeover_after: 2s}\nlog:", primary.HTTP))
	standby.Announce(north, far, route{})
	standby.Announce(south, far, route{})
	primary.Traffic("acme," + far + ",6G")
	primary.Start()
	standby.Start()

	awaitExit(t, standby, far, "fra") // by its own traffic it would choose par
	if r := standby.Router("ams").Route(far); r.LocalPref != 900 || !r.Tagged("64500:7011:184483841") {
		t.Errorf("the standby announces %+v", r)
	}
	if _, err := os.Stat(filepath.Join(standby.Dir, "lsp")); err == nil {
		t.Error("the standby wrote LSPs while the primary was there")
	}
	standby.Withdraw(north, far)
	awaitExit(t, standby, far, "")
	standby.Announce(north, far, route{})
	awaitExit(t, standby, far, "fra")

	reload(t, primary, "mode: steer", "mode: observe")
	awaitExit(t, standby, far, "")
	reload(t, primary, "mode: observe", "mode: steer")
	awaitExit(t, standby, far, "fra")

	primary.Stop()
	awaitExit(t, standby, far, "par")
	if _, err := os.Stat(filepath.Join(standby.Dir, "lsp", "lsps.json")); err != nil || standby.Status().Role != status.Acting {
		t.Errorf("the standby has not taken over: %v", err)
	}
	primary.Edit("mode: steer", "mode: observe")
	primary.Restart()
	awaitExit(t, standby, far, "")
	primary.Stop()
	standby.Await("the second takeover", func() bool { return standby.Status().Role == status.Acting })
	if standby.Status().Mode != "observe" {
		t.Error("the primary's crash undid the kill switch")
	}
}
