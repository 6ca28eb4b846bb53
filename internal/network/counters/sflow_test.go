package counters

import (
	"fmt"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/testing/snmpagent"
	"github.com/mppfd/mppfd/internal/traffic/flowexport"
)

func exporting(cfg *config.Config, interfaces ...config.Interface) *config.Config {
	cfg.Traffic.Collector.Exporters = []config.Exporter{{Router: "ams", Addresses: []netip.Addr{netip.MustParseAddr("127.0.0.1")}, Interfaces: interfaces}}
	return cfg
}

func TestCounterSamples(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cfg := exporting(polling(netip.AddrPort{}, "et1", "unsent name"), config.Interface{Index: 2, Edge: "unsent name"})
		cfg.Ports.SNMP, cfg.Ports.Window, cfg.Links = nil, 15*time.Second, []config.Link{{Name: "core", A: "ams", AInterface: "3"}}
		r := run(t, cfg)
		want := func(port Port, want string) {
			t.Helper()
			synctest.Wait()
			reading := r.Readings()[port]
			in, out, ok := reading.Rate(time.Time{})
			if got := fmt.Sprint(reading.Interface, " ", reading.Speed/giga, reading.Up, in/mega, out/mega, ok, r.changes.Load()); got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
		et1, c := Port{Edge: "et1"}, flowexport.InterfaceCounters{Index: 1, Name: "et1", Speed: giga, Up: true, InOctets: 5}
		next := func() {
			time.Sleep(20 * time.Second)
			c.InOctets, c.OutOctets = c.InOctets+20*mega, c.OutOctets+40*mega
			r.TakeSFlow("ams", c)
		}
		r.TakeSFlow("ams", c)
		want(et1, " 0 false 0 0 false 0")
		next()
		want(et1, "et1 1 true 0 0 false 1")
		next()
		r.Configure(cfg)
		want(et1, "et1 1 true 8 16 true 1")
		c.Restarted = true
		next()
		want(et1, "et1 1 true 0 0 false 1")
		c.Restarted, c.Speed = false, 10*giga
		next()
		want(et1, "et1 10 true 8 16 true 2")
		c.Index = 9
		next()
		want(et1, "et1 10 true 0 0 false 2")
		next()
		time.Sleep(60 * time.Second)
		want(et1, "et1 10 true 8 16 true 2")
		time.Sleep(11 * time.Second)
		want(et1, " 0 false 0 0 false 3")
		if s := r.Status()[0]; s.State != Silent || s.Restarts != 1 || s.Renumberings != 1 || len(r.Faults()) != 1 {
			t.Errorf("got %+v and %v", s, r.Faults())
		}

		r.TakeSFlow("ams", flowexport.InterfaceCounters{Index: 2, Speed: giga, NoOctets: true, Up: true})
		r.TakeSFlow("ams", flowexport.InterfaceCounters{Index: 3, Speed: giga})
		time.Sleep(89 * time.Second)
		want(Port{Edge: "unsent name"}, "2 1 true 0 0 false 5")
		want(Port{Link: "core"}, "3 1 false 0 0 false 5")
	})
}

func TestSNMPWinsWhileItIsFresh(t *testing.T) {
	t.Parallel()
	a := snmpagent.Start(t, snmpagent.Interface{Name: "et1", Speed: giga})
	r := run(t, exporting(polling(a.Addr(), "et1"), config.Interface{Index: 1, Edge: "et1"}))
	r.TakeSFlow("ams", flowexport.InterfaceCounters{Index: 1, InOctets: 1, OutOctets: 1, Up: true})
	r.await("SNMP", func() bool { return r.edge("et1").Source == SNMP })
	a.SetSilent(true)
	r.await("sFlow", func() bool { return r.edge("et1").Source == SFlow })
}
