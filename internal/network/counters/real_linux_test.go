package counters

import (
	"context"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/testing/snmpagent"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/internal/traffic/collector"
)

// isolated runs the test again in namespaces of its own, which end with it, and reports whether this is that run.
func isolated(t *testing.T, programs ...string) bool {
	const marker = "MPPFD_ISOLATED"
	if os.Getenv(marker) != "" {
		shell(t, "ip link set lo up")
		return true
	}
	testenv.Root(t)
	for _, p := range append(programs, "ip") {
		testenv.Program(t, p)
	}
	t.Parallel()
	var out strings.Builder
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run", "^"+t.Name()+"$")
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), marker+"=1"), &out, &out
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWPID}
	if err := cmd.Start(); err != nil {
		testenv.Missing(t, "network namespaces: "+err.Error())
	}
	if err := cmd.Wait(); err != nil {
		t.Error(err)
	}
	t.Log(out.String())
	return false
}

func shell(t *testing.T, script string) {
	t.Helper()
	if out, err := exec.Command("sh", "-ec", script).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
}

// cable joins near to far, where nothing answers.
const cable = `ip link add near up type veth peer name far; ip link set far up
	ip addr add 192.0.2.1/24 dev near; ip addr add 2001:db8::1/64 dev near nodad; ip neigh replace 192.0.2.2 lladdr 02:00:00:00:00:02 dev near`

const load = 8 * mega

// transmit sends a constant load of frames from near until the test ends.
func transmit(t *testing.T) {
	const frame, headers = 1000, 42
	conn, err := net.Dial("udp", "192.0.2.2:9")
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		defer conn.Close()
		for start, sent := time.Now(), 0.0; t.Context().Err() == nil; time.Sleep(2 * time.Millisecond) {
			for ; sent < time.Since(start).Seconds()*load; sent += 8 * frame {
				_, _ = conn.Write(make([]byte, frame-headers)) // fails while the cable is out
			}
		}
	}()
}

func v3() config.SNMP {
	return config.SNMP{
		User: snmpagent.User, AuthProtocol: snmpagent.AuthProtocol, AuthPassword: snmpagent.AuthPassword,
		PrivacyProtocol: snmpagent.PrivacyProtocol, PrivacyPassword: snmpagent.PrivacyPassword,
	}
}

func snmpdAddr() netip.AddrPort { return netip.MustParseAddrPort("127.0.0.1:161") }

func TestRealSnmpd(t *testing.T) {
	if !isolated(t, "snmpd") {
		return
	}
	shell(t, cable)
	transmit(t)
	snmpd := snmpagent.StartSnmpd(t, nil, snmpdAddr(), map[string]int64{"near": 100 * mega})
	found, err := Discover(t.Context(), snmpdAddr(), new(v3()))
	if !slices.ContainsFunc(found, func(i Interface) bool {
		return i.Name == "near" && i.Up && i.Speed == 100*mega && fmt.Sprint(i.Addresses) == "[192.0.2.1/24 2001:db8::1/64]"
	}) {
		t.Errorf("got %+v (%v)", found, err)
	}
	var rigs []*rig
	for _, login := range []config.SNMP{{Community: snmpagent.Community}, v3()} {
		cfg := polling(snmpdAddr(), "far")
		cfg.Ports = config.Ports{Interval: 250 * time.Millisecond, Window: 6 * time.Second, SNMP: []config.SNMP{login}}
		cfg.Edges = append(cfg.Edges, config.Edge{Name: "near", Router: "ams", Subnets: prefixes("2001:db8::/64")})
		rigs = append(rigs, run(t, cfg))
	}
	each := func(what string, holds func(r *rig) bool) {
		t.Helper()
		for _, r := range rigs {
			r.await(what, func() bool { return holds(r) })
		}
	}
	each("the load", func(r *rig) bool {
		_, out, _ := r.edge("near").Rate(time.Time{})
		in, _, _ := r.edge("far").Rate(time.Time{})
		return near(out, load, 0.1) && near(in, load, 0.1)
	})
	snmpd.SetSpeed("near", 50*mega)
	each("half the speed, and still a rate", func(r *rig) bool {
		_, _, ok := r.edge("near").Rate(time.Time{})
		return r.edge("near").Speed == 50*mega && ok && r.Status()[0].Restarts == 0
	})
	snmpd.Stop()
	shell(t, "ip link del near; "+cable+"; ip link set far down")
	snmpd.Start()
	each("a restart with new indexes and a new engine id", func(r *rig) bool {
		s, near := r.Status()[0], r.edge("near")
		return s.Restarts == 1 && s.Renumberings == 1 && s.Ports == 2 && !near.Up && near.Speed == 50*mega && len(r.Faults()) == 0
	})
	shell(t, "ip link del near; "+cable)
	each("the interfaces that were made again", func(r *rig) bool { return r.edge("near").Up && r.edge("far").Up })
}

func TestRealSnmpdWithWrongLogins(t *testing.T) {
	if !isolated(t, "snmpd") {
		return
	}
	snmpagent.StartSnmpd(t, nil, snmpdAddr(), nil)
	const wrong = "not-the-secret"
	rigs := map[*rig]string{}
	for want, change := range map[string]func(*config.SNMP){
		"and the community":                func(s *config.SNMP) { *s = config.SNMP{Community: wrong} },
		`refuses the login of user "rig"`:  func(s *config.SNMP) { s.AuthPassword = wrong },
		`refuses the login of user "rigs"`: func(s *config.SNMP) { s.User += "s" },
		"the privacy password":             func(s *config.SNMP) { s.PrivacyPassword = wrong },
		"not at this security level":       func(s *config.SNMP) { s.PrivacyProtocol = "" },
	} {
		cfg := polling(snmpdAddr(), "lo")
		cfg.Ports.SNMP[0] = v3()
		change(&cfg.Ports.SNMP[0])
		rigs[run(t, cfg)] = want
	}
	for r, want := range rigs {
		r.awaitFault(want)
		r.wantNoSecret(wrong, snmpagent.AuthPassword, snmpagent.PrivacyPassword)
	}
}

// TestRateErrorOfRealSnmpd reports the error over MPPFD_MEASURE, such as 90s.
func TestRateErrorOfRealSnmpd(t *testing.T) {
	duration, err := time.ParseDuration(os.Getenv("MPPFD_MEASURE"))
	if err != nil {
		t.Skip("is a measurement: set MPPFD_MEASURE to its duration")
	}
	if !isolated(t, "snmpd") {
		return
	}
	shell(t, cable)
	transmit(t)
	snmpagent.StartSnmpd(t, nil, snmpdAddr(), nil)
	timings := [][2]time.Duration{{250, 6000}, {500, 6000}, {1000, 6000}, {1000, 15000}, {2000, 15000}, {10000, 60000}}
	rigs, errs := make([]*rig, len(timings)), make([][]float64, len(timings))
	for i, timing := range timings {
		cfg := polling(snmpdAddr(), "near")
		cfg.Ports.Interval, cfg.Ports.Window = timing[0]*time.Millisecond, timing[1]*time.Millisecond
		rigs[i] = run(t, cfg)
	}
	for start := time.Now(); time.Since(start) < duration; time.Sleep(time.Second) {
		for i, r := range rigs {
			if _, out, ok := r.edge("near").Rate(time.Time{}); ok {
				errs[i] = append(errs[i], 100*math.Abs(float64(out)/load-1))
			}
		}
	}
	for i, e := range errs {
		if slices.Sort(e); len(e) == 0 {
			t.Fatalf("%s gave no rate", rigs[i].interval)
		}
		t.Logf("every %s over %s: %d rates, median error %.2f%%, 95th percentile %.2f%%, worst %.2f%%",
			rigs[i].interval, rigs[i].window, len(e), e[len(e)/2], e[len(e)*95/100], e[len(e)-1])
	}
}

func TestRealOpenVSwitch(t *testing.T) {
	if !isolated(t, "ovs-vswitchd", "ovsdb-server") {
		return
	}
	cfg := exporting(polling(netip.AddrPort{}, "far"))
	cfg.Ports.SNMP, cfg.Ports.Window = nil, 3*time.Second
	settings := &cfg.Traffic.Collector
	settings.Listen, settings.Window, settings.Silence = []config.Listener{{AddrPort: netip.MustParseAddrPort("127.0.0.1:6343")}}, time.Second, time.Minute
	r := run(t, cfg)
	c, err := collector.Listen(cfg, func(netip.Addr) (netip.Prefix, bool) { return netip.Prefix{}, false })
	if err != nil {
		t.Fatal(err)
	}
	c.Counters = r.TakeSFlow
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	go c.Run(ctx)
	dir := t.TempDir()
	for _, name := range []string{"OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"} {
		t.Setenv(name, dir)
	}
	shell(t, cable+`; cd "$OVS_DBDIR"; ovsdb-tool create conf.db
		ovsdb-server conf.db --remote=punix:db.sock --detach; ovs-vswitchd --disable-system --detach
		ovs-vsctl --timeout=30 add-br br0 -- set bridge br0 datapath_type=netdev -- add-port br0 far \
			-- --id=@s create sflow agent=lo 'target="127.0.0.1:6343"' sampling=1000000 polling=1 -- set bridge br0 sflow=@s`)
	transmit(t)
	r.await("the load", func() bool {
		in, _, _ := r.edge("far").Rate(time.Time{})
		return near(in, load, 0.1)
	})
	if got := r.edge("far"); got.Source != SFlow || got.Speed != 10*giga || !got.Up || c.Stats().Exporters[0].State != collector.Silent {
		t.Errorf("got %+v and %+v", got, c.Stats())
	}
	shell(t, "ip link set near down")
	r.await("the port down", func() bool { return r.edge("far").Source == SFlow && !r.edge("far").Up })
}
