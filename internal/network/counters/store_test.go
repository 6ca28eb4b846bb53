package counters

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/testing/snmpagent"
)

const mega, giga = 1_000_000, 1_000_000_000

func prefixes(all ...string) (list []netip.Prefix) {
	for _, s := range all {
		list = append(list, netip.MustParsePrefix(s))
	}
	return list
}

// polling has the router ams, with an edge of the same name on each interface.
func polling(addr netip.AddrPort, interfaces ...string) *config.Config {
	cfg := &config.Config{
		Routers: []config.Router{{Name: "ams", SNMPAddress: config.Agent{AddrPort: addr}}},
		Ports:   config.Ports{Interval: 100 * time.Millisecond, Window: 600 * time.Millisecond, SNMP: []config.SNMP{{Community: snmpagent.Community}}},
	}
	for _, name := range interfaces {
		cfg.Edges = append(cfg.Edges, config.Edge{Name: name, Router: "ams", Interface: name})
	}
	return cfg
}

// rig is a running store.
type rig struct {
	*Store
	t       testing.TB
	changes atomic.Int64
}

func run(t testing.TB, cfg *config.Config) *rig {
	r := &rig{t: t}
	r.Store = New(func() {
		r.Readings() // would hang if a lock were held
		r.changes.Add(1)
	})
	r.Configure(cfg)
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	t.Cleanup(func() {
		stop()
		running.Wait()
	})
	return r
}

func (r *rig) await(what string, holds func() bool) {
	r.t.Helper()
	for start := time.Now(); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > 30*time.Second {
			for port, reading := range r.Readings() {
				in, out, ok := reading.Rate(time.Time{})
				r.t.Log(port, reading.Interface, reading.Speed, reading.Up, in, out, ok)
			}
			r.t.Fatalf("want %s\nstatus %+v\nfaults %v", what, r.Status(), r.Faults())
		}
	}
}

func (r *rig) edge(name string) Reading { return r.Readings()[Port{Edge: name}] }

func near(got, want int64, share float64) bool {
	return math.Abs(float64(got-want)) <= share*float64(want)
}

// awaitRate also fails if a rate on the way is four times too high, which no delay on a busy machine explains.
func (r *rig) awaitRate(edge string, in, out int64) {
	r.t.Helper()
	since := time.Now()
	r.await(fmt.Sprintf("%d and %d bit/s on %s", in, out, edge), func() bool {
		if gotIn, gotOut, _ := r.edge(edge).Rate(time.Time{}); gotIn+gotOut > 4*(in+out) {
			r.t.Fatalf("%s reads %d and %d bit/s, want %d and %d", edge, gotIn, gotOut, in, out)
		}
		gotIn, gotOut, ok := r.edge(edge).Rate(since)
		return ok && near(gotIn, in, 0.05) && near(gotOut, out, 0.05)
	})
}

func (r *rig) awaitFault(words ...string) {
	r.t.Helper()
	for _, w := range words {
		r.await("a fault with "+w, func() bool { return strings.Contains(fmt.Sprint(r.Faults()), w) })
	}
}

// awaitPoll returns once a poll has ended that began after the call.
func (r *rig) awaitPoll() {
	r.t.Helper()
	now := time.Now()
	r.await("a poll", func() bool {
		s := r.Status()[0]
		return s.LastAnswer.Sub(now).Seconds() > s.PollSeconds
	})
}

func (r *rig) wantNoSecret(secrets ...string) {
	r.t.Helper()
	status, err := json.Marshal(r.Status())
	shown := fmt.Sprint(string(status), r.Faults())
	if err != nil || slices.ContainsFunc(secrets, func(s string) bool { return strings.Contains(shown, s) }) {
		r.t.Errorf("got %s (%v), want no secret", shown, err)
	}
}

func TestEachPortFindsItsInterface(t *testing.T) {
	t.Parallel()
	var interfaces []snmpagent.Interface
	for i, addresses := range [][]netip.Prefix{
		nil, nil, nil, prefixes("192.0.2.1/30"), prefixes("2001:db8:5::1/64"), prefixes("198.51.100.9/24"), nil, nil,
		prefixes("10.0.0.1/31"), prefixes("203.0.113.1/24"), prefixes("100.64.0.1/29"), prefixes("100.64.0.3/29"), prefixes("192.0.0.1/16"),
	} {
		interfaces = append(interfaces, snmpagent.Interface{
			Name: fmt.Sprint("et", i+1), Description: fmt.Sprint("Ethernet", i+1), Addresses: addresses, Speed: 10 * giga, In: mega, Out: 2 * mega,
		})
	}
	cfg := polling(snmpagent.Start(t, interfaces...).Addr(), "et1", "Ethernet2", "3", "Ethernt7", "99")
	for edge, addr := range map[string]string{
		"v4": "192.0.2.2", "v6": "2001:db8:5::2", "exported": "172.16.0.1", "lan-a": "203.0.113.2", "lan-b": "203.0.113.3", "vrf": "100.64.0.2", "far": "172.16.0.2",
	} {
		cfg.Edges = append(cfg.Edges, config.Edge{Name: edge, Router: "ams"})
		cfg.Neighbors = append(cfg.Neighbors, config.Neighbor{Sessions: []config.Session{{Edge: edge, Address: netip.MustParseAddr(addr)}}})
	}
	cfg.Edges = append(cfg.Edges, config.Edge{Name: "ix", Router: "ams", Subnets: prefixes("198.51.100.0/24")})
	cfg.Traffic.Collector.Exporters = []config.Exporter{{Router: "ams", Interfaces: []config.Interface{{Index: 7, Edge: "exported"}, {Index: 8, Edge: "exported"}}}}
	cfg.Links = []config.Link{{Name: "core", A: "fra", B: "ams", BAddress: netip.MustParseAddr("10.0.0.1")}, {Name: "unknown", A: "ams", B: "fra"}}
	r := run(t, cfg)
	r.awaitRate("exported", 2*mega, 4*mega)
	var got []string
	for port, reading := range r.Readings() {
		_, _, rated := reading.Rate(time.Time{})
		got = append(got, fmt.Sprint(port.Edge+port.Link, " ", reading.Interface, " ", reading.Speed/giga, " ", rated && reading.Up))
	}
	slices.Sort(got)
	want := "3 et3 10 true, Ethernet2 et2 10 true, core et9 10 true, et1 et1 10 true, exported et7+et8 20 true, ix et6 10 true, " +
		"lan-a et10 10 false, lan-b et10 10 false, v4 et4 10 true, v6 et5 10 true"
	if strings.Join(got, ", ") != want || r.Readings()[Port{Link: "core", AtB: true}].Router != "ams" || len(r.Faults()) != 4 {
		t.Errorf("got %s\nwant %s\nfaults %v", strings.Join(got, ", "), want, r.Faults())
	}
	r.awaitFault(`the nearest is "Ethernet7"`, `named "99"`, "edge vrf is not read:it is ambiguous", "edge far is not read:no interface has its neighbors")
}

func TestANewPortDoesNotWaitForTheNextPoll(t *testing.T) {
	t.Parallel()
	a := snmpagent.Start(t, snmpagent.Interface{Name: "et1"}, snmpagent.Interface{Name: "et2"})
	hourly := func(interfaces ...string) *config.Config {
		cfg := polling(a.Addr(), interfaces...)
		cfg.Ports.Interval = time.Hour
		return cfg
	}
	r := run(t, hourly("et1"))
	r.await("the first port", func() bool { return r.edge("et1").Up })
	r.Configure(hourly("et1", "et2"))
	r.await("the new port", func() bool { return r.edge("et2").Up })
}

func TestRatesOutliveWrapsRestartsAndRenumbering(t *testing.T) {
	t.Parallel()
	a := snmpagent.Start(t,
		snmpagent.Interface{Name: "light", Speed: 100 * giga, In: mega, Out: 2 * mega, InOctets: math.MaxUint64 - mega/16},
		snmpagent.Interface{Name: "heavy", Speed: 100 * giga, In: giga, Out: giga},
		snmpagent.Interface{Name: "old", Speed: 100 * mega, In: 80 * mega, Only32: true, InOctets: math.MaxUint32 - 3*mega})
	a.SetUptime(math.MaxUint32*10*time.Millisecond - 300*time.Millisecond)
	r := run(t, polling(a.Addr(), "light", "heavy", "old"))
	r.awaitRate("old", 80*mega, 0)
	r.awaitRate("light", mega, 2*mega)
	if s := r.Status()[0]; s.Restarts != 0 || s.Ports != 3 || s.State != Live {
		t.Errorf("after sysUpTime wrapped, got %+v", s)
	}
	a.Renumber(map[string]uint32{"light": 2, "heavy": 1})
	r.awaitRate("light", mega, 2*mega)
	a.Restart()
	r.awaitRate("light", mega, 2*mega)
	a.Set("light", func(i *snmpagent.Interface) { i.InOctets, i.Discontinuity = i.InOctets+giga, 7 })
	r.awaitRate("light", mega, 2*mega)
	a.Set("light", func(i *snmpagent.Interface) { i.InOctets += 1 << 50 })
	r.awaitRate("light", mega, 2*mega)
	if s := r.Status()[0]; s.Restarts != 1 || s.Renumberings != 1 || len(r.Faults()) > 0 {
		t.Errorf("got %+v and %v", s, r.Faults())
	}
}

func TestSilenceIsNotDown(t *testing.T) {
	t.Parallel()
	a, other := snmpagent.Start(t, snmpagent.Interface{Name: "et1", In: mega}), snmpagent.Start(t, snmpagent.Interface{Name: "et1", In: mega})
	cfg := polling(a.Addr(), "et1")
	cfg.Routers = append(cfg.Routers, config.Router{Name: "fra", SNMPAddress: config.Agent{AddrPort: other.Addr()}})
	cfg.Edges = append(cfg.Edges, config.Edge{Name: "other", Router: "fra", Interface: "et1"})
	r := run(t, cfg)
	r.await("both ports", func() bool { return r.changes.Load() >= 2 })
	a.SetSilent(true)
	r.await("word that it is stale", func() bool { return r.changes.Load() >= 3 && r.edge("et1").Source == "" })
	r.awaitFault("does not answer")
	r.awaitRate("other", mega, 0)
	if s := r.Status()[0]; s.State != Silent || s.Timeouts < missedPolls {
		t.Errorf("got %+v", s)
	}
	r.wantNoSecret(snmpagent.Community)

	cfg.Routers[0].Gone = true
	if r.Configure(cfg); len(r.Faults()) > 0 || len(r.Status()) != 1 {
		t.Errorf("of a router that is gone, got %v and %+v", r.Faults(), r.Status())
	}
	if _, _, ok := r.edge("other").Rate(time.Time{}); !ok {
		t.Error("the other router lost its history")
	}
	cfg.Routers[0].Gone = false
	a.SetSilent(false)
	r.Configure(cfg)
	r.awaitRate("et1", mega, 0)
}

func TestABundleIsAsFastAsItsMembers(t *testing.T) {
	t.Parallel()
	a := snmpagent.Start(t,
		snmpagent.Interface{Name: "et1", Speed: 10 * giga}, snmpagent.Interface{Name: "et2", Speed: 10 * giga}, snmpagent.Interface{Name: "et3", Speed: 10 * giga},
		snmpagent.Interface{Name: "ae0", Speed: 30 * giga, Over: []string{"et1", "et2", "et3"}},
		snmpagent.Interface{Name: "ae0.5", Over: []string{"ae0"}})
	r := run(t, polling(a.Addr(), "ae0", "ae0.5"))
	members := func(names ...string) func() {
		return func() { a.Set("ae0", func(i *snmpagent.Interface) { i.Over = names }) }
	}
	for i, step := range []struct {
		change func()
		want   int64
	}{
		{func() {}, 30}, {func() { a.SetDown("et1", true) }, 20}, {members("et1", "et2"), 10}, {func() { a.SetDown("et1", false) }, 20},
		{a.Restart, 20}, {members("et1", "et2", "et3"), 30}, {func() { a.SetSpeed("ae0", 5*giga) }, 5},
	} {
		before, speed := r.changes.Load(), r.edge("ae0").Speed
		step.change()
		if r.awaitPoll(); r.edge("ae0").Speed != step.want*giga || r.edge("ae0.5").Speed != step.want*giga {
			t.Fatalf("step %d: got %+v, want %dG", i, r.Readings(), step.want)
		}
		r.await("word of the change", func() bool { return speed == step.want*giga || r.changes.Load() > before })
	}
}

func TestAPortThatIsDownMayLoseItsAddressAndMove(t *testing.T) {
	t.Parallel()
	a := snmpagent.Start(t, snmpagent.Interface{Name: "et1", Addresses: prefixes("192.0.2.1/24")})
	cfg := polling(a.Addr())
	cfg.Edges = []config.Edge{{Name: "ix", Router: "ams", Subnets: prefixes("192.0.2.0/24")}}
	r := run(t, cfg)
	r.awaitRate("ix", 0, 0)
	a.Set("et1", func(i *snmpagent.Interface) { i.Down, i.Addresses = true, nil })
	a.Restart()
	if r.awaitPoll(); r.edge("ix").Interface != "et1" || r.edge("ix").Up {
		t.Errorf("got %+v and %v", r.Readings(), r.Faults())
	}
	a.Add(snmpagent.Interface{Name: "et2", Addresses: prefixes("192.0.2.1/24")})
	r.await("the port on et2", func() bool { return r.edge("ix").Interface == "et2" && r.edge("ix").Up })
}

func TestAnOldAgentWithSmallPackets(t *testing.T) {
	t.Parallel()
	a := snmpagent.Start(t, snmpagent.Interface{Name: "Serial0", Speed: 1_544_000, In: mega}, snmpagent.Interface{Name: "Gi0", Speed: 4 * giga})
	a.SetHabits(snmpagent.Habits{MostValues: 4, Without: []string{".1.3.6.1.2.1.31"}, Broken: ".1.3.6.1.2.1.4.34"})
	cfg := polling(a.Addr(), "Serial0", "Gi0", "Gi1")
	r := run(t, cfg)
	if r.awaitRate("Serial0", mega, 0); r.edge("Serial0").Speed != 1_544_000 {
		t.Errorf("got %+v", r.edge("Serial0"))
	}
	a.Add(snmpagent.Interface{Name: "Gi1", In: mega})
	r.awaitRate("Gi1", mega, 0)
	cfg.Ports.Interval, cfg.Ports.Window = 10*time.Second, time.Minute
	r.Configure(cfg)
	if r.awaitFault("Gi0 has only 32-bit counters", "under 8.589s"); !r.edge("Gi0").Up || r.edge("Gi0").parts != nil {
		t.Errorf("got %+v, want its state and no rate", r.edge("Gi0"))
	}
}

func TestDiscover(t *testing.T) {
	t.Parallel()
	a := snmpagent.Start(t,
		snmpagent.Interface{Name: "et1", Alias: "to north\x1b", Speed: 400 * giga, Addresses: prefixes("192.0.2.1/31", "2001:db8::1/127", "fe80::1/64")},
		snmpagent.Interface{Name: "et2", Index: 513, Speed: 1_544_000, Down: true})
	got, err := Discover(t.Context(), a.Addr(), &config.SNMP{Community: snmpagent.Community})
	if want := "[{1 et1 to north 400000000000 true [192.0.2.1/31 2001:db8::1/127]} {513 et2  1544000 false []}]"; fmt.Sprint(got) != want {
		t.Errorf("got %v (%v)\nwant %s", got, err, want)
	}
}
